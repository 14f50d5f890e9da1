//! The verifier: plant, step and goal in, proof out.
//!
//! It sees only the step and the loop that it makes. It shares with the design the exact tools of
//! `geometry` and `stability`, and none of its logic.

mod channel;
mod deadbeat;
mod diagonal;
mod disturbances;
mod limits;
pub(crate) mod memory;
mod proved;
mod robustness;
mod rounding;
mod settling;

pub use proved::{BoundedReal, Certificate, Proved, Rounded, Stability};
pub(crate) use robustness::MarginHint;

use crate::floats::{approximate, stacked};
use crate::geometry::TooLarge;
use crate::response::BAND;
use crate::stability::{Decay, decay, discounted, lyapunov};
use crate::state_space::StateSpace;
use crate::step::Wiring;
use crate::watch::{both, side_by_side, watched};
use crate::{Blocks, Claims, Goal, Governor, Law, Margin, Matrices, Plant, Response, Signal, Step, Violation, Watch};

/// From this many states on, rounding is bounded without waiting for the exact proof.
const MANY_STATES: usize = 64;

impl From<TooLarge> for Violation {
    fn from(_: TooLarge) -> Self {
        Violation::Inconclusive
    }
}

/// Proves that `law` makes `plant` diagonal, nonsingular and stable, that it meets the rest of
/// `goal`, and that the loop stays stable once the gains are rounded.
pub fn verify(plant: &Plant, law: &Law, goal: &Goal) -> Result<Proved, Violation> {
    verify_watched(plant, law, goal, &())
}

/// [`verify`], with progress and cancellation.
pub fn verify_watched(plant: &Plant, law: &Law, goal: &Goal, watch: &dyn Watch) -> Result<Proved, Violation> {
    let attempt = |law: &Law| verify_step(plant, Step::of(plant, law, goal)?, goal, MarginHint::Nothing, watch);
    match attempt(law) {
        // An observer's gains round differently once they are multiplied out.
        Err(Violation::RoundedUnstable | Violation::Overflow | Violation::Underflow | Violation::Crosstalk { .. })
            if law.blocks.estimate =>
        {
            attempt(&Law { blocks: Blocks { estimate: false, ..law.blocks }, ..law.clone() })
        }
        result => result,
    }
}

pub(crate) fn verify_step(
    plant: &Plant,
    step: Step,
    goal: &Goal,
    hint: MarginHint,
    watch: &dyn Watch,
) -> Result<Proved, Violation> {
    watched(watch, |watch| prove(plant, step, goal, hint, watch)).unwrap_or(Err(Violation::Inconclusive))
}

/// The proof of `step`, in which the evidence in `claimed`, and any `margin` that it is for, must itself hold.
pub fn recheck(
    plant: &Plant,
    step: Step,
    goal: &Goal,
    claimed: &Certificate,
    margin: Option<&Margin>,
) -> Result<Proved, Violation> {
    let hint = margin.map_or(MarginHint::Nothing, |margin| MarginHint::Stated(margin, claimed.margin.as_ref()));
    let proved = verify_step(plant, step, goal, hint, &())?;
    let decays = match &claimed.stability {
        Stability::Lyapunov(x) => {
            lyapunov::holds(&approximate(&discounted(proved.law.close(plant).a(), &goal.rate())), None, x)
        }
        Stability::Monodromy => true,
    };
    // The rows of a channel are canonical, so true evidence is the same evidence.
    if decays && claimed.channels == proved.certificate.channels { Ok(proved) } else { Err(Violation::Evidence) }
}

/// A linear law of a step, and its loop from the references to the outputs.
struct Loop {
    law: Law,
    closed: Plant,
}

impl Loop {
    fn of(plant: &Plant, step: &Step, wiring: Wiring) -> Self {
        let law = step.compose(wiring).law();
        Loop { closed: law.close(plant), law }
    }

    /// What its step responses measure.
    fn response(&self, plant: &Plant, watch: &dyn Watch) -> Response {
        let (s, law, inputs) = (StateSpace::of(&self.closed), &self.law, 0..plant.inputs());
        let mut c = plant
            .each(|t| stacked(&s.c[t], &law.over_state(plant, t, &law.f[t].select_rows(inputs.clone())).to_floats()));
        let mut d = plant.each(|t| stacked(&s.d[t], &law.g[t].select_rows(inputs.clone()).to_floats()));
        for hold in plant.holds() {
            for t in (0..plant.period()).filter(|&t| hold.idle[t]) {
                [&mut c, &mut d].into_iter().for_each(|m| m[t].fill_row(plant.outputs() + hold.input, 0.0));
                c[t][(plant.outputs() + hold.input, hold.state)] = 1.0;
            }
        }
        Response::of(&StateSpace { c, d, ..s }.driven_by(&plant.all_outputs()).pruned(), watch)
    }
}

fn prove(plant: &Plant, step: Step, goal: &Goal, hint: MarginHint, watch: &dyn Watch) -> Result<Proved, Violation> {
    watch.stage("proof");
    let reported = Loop::of(plant, &step, Wiring::Reported);
    memory::within_bound(plant, &reported.law, goal)?;
    let own_holds = (step.most(Signal::Held) > 0).then(|| Loop::of(plant, &step, Wiring::AsRun));
    // The claims on robustness and on the response must hold of the rounded gains too.
    let Claims { margin, respond, tolerate, .. } = &goal.claims;
    let is_claimed = margin.is_some() || respond.is_some() || !tolerate.is_empty();
    let running = is_claimed
        .then(|| step.rounded(goal.target.precision))
        .transpose()?
        .map(|step| Loop::of(plant, &step, Wiring::AsRun));

    let exact = || {
        let certify = || certify(plant, &step, goal, &reported, watch);
        let loops = [&reported, own_holds.as_ref().unwrap_or(&reported)];
        let round = |watch: &dyn Watch| rounding::round(plant, &step, goal, loops, watch);
        if plant.most_states() < MANY_STATES {
            return Ok((certify()?, round(watch)?));
        }
        let (exact, rounded) = both(true, watch, certify, round);
        Ok::<_, Violation>((exact?, rounded?))
    };
    let (exact, (response, found)) = both(reported.closed.a().is_worth_a_thread(), watch, exact, |watch| {
        let loops = [&reported].into_iter().chain(&own_holds).chain(running.iter().filter(|_| margin.is_some()));
        let loops: Vec<_> = loops
            .map(|Loop { law, closed }| crate::margin::exact(plant, law, closed, step.most(Signal::Prediction) > 0))
            .collect();
        (reported.response(plant, watch), robustness::margin(&loops, margin.as_ref(), hint, watch))
    });
    let ((exact, rounded), (margin, x)) = (exact?, found?);
    if let Some(running) = &running {
        robustness::tolerates(&running.law, tolerate, watch)?;
        let is_near_edge = |&output: &usize| exact.distances[output] + rounded.error >= BAND;
        for (steps, output) in respond
            .iter()
            .flat_map(|&steps| (0..plant.outputs()).filter(is_near_edge).map(move |output| (steps, output)))
        {
            settling::within_band(settling::distance(&running.closed, (output, output), steps, watch), output)?;
        }
    }
    let Exact { channels, stability, governor, cancels, .. } = exact;
    let (plant, goal, certificate) = (plant.clone(), goal.clone(), Certificate { channels, stability, margin: x });
    Ok(Proved { plant, law: reported.law, step, goal, certificate, rounded, margin, response, governor, cancels })
}

/// What is proved of the exact loop.
struct Exact {
    channels: Vec<Matrices>,
    stability: Stability,
    /// For each output, how far from 1 it is once it must have responded.
    distances: Vec<f64>,
    governor: Option<Governor>,
    cancels: Vec<bool>,
}

fn certify(plant: &Plant, step: &Step, goal: &Goal, reported: &Loop, watch: &dyn Watch) -> Result<Exact, Violation> {
    // `channels` and `rate` give the blocks and the decay, and each channel checks its poles and its tracking.
    // The margin and the cross-talk are checked with the rounded gains.
    let Claims {
        blocks: _,
        within: _,
        deadbeat,
        placed: _,
        track: _,
        integral,
        crosstalk: _,
        margin: _,
        respond,
        tolerate,
        reject,
        feedforward,
        limits,
    } = &goal.claims;
    let (Loop { law, closed }, channels) = (reported, goal.channels(plant.outputs()));
    let (large, count) = (closed.a().is_large(), channels.len());
    let rows = side_by_side(large, watch, count, |k, watch| diagonal::rows(closed, law, goal, &channels[k], watch));
    let rows = rows.into_iter().collect::<Result<Vec<_>, _>>()?;
    let stability = match decay(closed.a(), &goal.rate(), watch) {
        Decay::Stable(stability) => stability,
        Decay::Unstable(mut modes) => {
            modes.iter_mut().for_each(|mode| mode.states.retain(|&state| state < plant.states(0)));
            return Err(Violation::Unstable { modes });
        }
        Decay::Unknown => return Err(Violation::Inconclusive),
    };
    let deadbeat = deadbeat.then(|| deadbeat::Deadbeat::of(plant, goal, watch)).transpose()?;
    let settled = side_by_side(large, watch, count, |k, watch| {
        let (outputs, mut distances) = (&channels[k], Vec::new());
        let channel = channel::Channel::of(closed, law, goal, outputs, &rows[k], watch)?;
        channel.meets(plant, goal, deadbeat.as_ref())?;
        for (&steps, (row, &output)) in
            respond.iter().flat_map(|steps| outputs.iter().enumerate().map(move |own| (steps, own)))
        {
            let column = channel.references.partition_point(|&reference| reference < output);
            // The minimal realisation is the smaller, and the loop's own coordinates may be the better conditioned.
            let distance = settling::distance(&channel.minimal, (row, column), steps, watch)
                .filter(|&distance| distance < BAND)
                .or_else(|| settling::distance(closed, (output, output), steps, watch));
            settling::within_band(distance, output)?;
            distances.push((output, distance.unwrap_or(BAND)));
        }
        Ok::<_, Violation>(distances)
    });
    let mut distances = vec![0.0; plant.outputs()];
    for found in settled {
        found?.into_iter().for_each(|(output, distance)| distances[output] = distance);
    }
    if *integral {
        memory::integrates(plant, law, watch)?;
    }
    if !reject.is_empty() {
        disturbances::rejects(plant, reported, goal, watch)?;
    }
    robustness::tolerates(law, tolerate, watch)?;
    let cancels = if feedforward.is_empty() {
        Vec::new()
    } else {
        disturbances::feeds_forward(plant, step, reported, goal, &rows, watch)?
    };
    let governor =
        (!limits.is_empty()).then(|| limits::governor(plant, step, reported, goal, &rows, watch)).transpose()?;
    let channels = rows.iter().map(|rows| rows.map(|rows| rows.rows.clone())).collect();
    Ok(Exact { channels, stability, distances, governor, cancels })
}
