//! The checker: a plant, a specification, a step and a witness for each claim in; [`Proved`] or a [`Violation`] out.
//!
//! It has no search, thread or random number. What exact linear algebra can decide, it decides directly. For all
//! else it is handed a witness, which it checks in the ball arithmetic of `ball`. Every claim is about the step as
//! it runs, with its own copy of any stored inputs.

mod ball;
mod certificate;
mod channel;
mod deadbeat;
mod diagonal;
mod disturbances;
mod limits;
mod margin;
mod memory;
mod noise;
mod peaks;
mod prediction;
mod proved;
mod ranges;
mod rounding;
mod scheduled;
mod series;
mod settling;
mod stability;
#[cfg(test)]
mod tests;
mod transient;
mod violation;

use num_traits::{One, ToPrimitive};
use pdsc_exact::Rational;
use pdsc_system::geometry::Annihilator;
use pdsc_system::{
    Alternative, Claims, Decoupling, Law, Matrices, Plant, Response, Sensors, Signal, Specification, Start, Step,
    Wiring,
};

pub use ball::{Ball, Bound};
pub use certificate::{
    Basis, BoundedReal, Certificate, Covariance, Ellipsoids, Fading, Finder, Job, Peaks, Prediction, Rounding,
    Settling, Stability,
};
pub use diagonal::is_sealed;
pub use limits::AtLimits;
pub use margin::{Margin, degrees, floor_to_digits};
pub use noise::deviations;
pub use peaks::Bounds;
pub use prediction::{Column, GovernedModel};
pub use proved::Proved;
pub use rounding::{Arithmetic, Rounded, crosstalk_of_gains};
pub use scheduled::{Following, OverRange, ScheduledLoop, Sources, Tracking, Varying};
pub use series::SeriesBall;
pub use settling::{BAND, Envelope, step_response};
pub use stability::{Balls, Enclosed, discounted, enclosed, lyapunov};
pub use transient::Transient;
pub use violation::{Mode, Violation};

use certificate::given;
use channel::Channel;
use settling::{settles, single};
use stability::decays;

/// A step in closed loop, inside its limits.
pub struct Loop<'a> {
    /// The plant.
    pub plant: &'a Plant,
    /// What is claimed.
    pub specification: &'a Specification,
    /// The step.
    pub step: &'a Step,
    /// The linear law that it makes up as it runs.
    pub law: Law,
    /// The loop from the references to the outputs.
    pub closed: Plant,
}

impl<'a> Loop<'a> {
    /// That of `step`, which [`Step::new`] made for this `plant` and `specification`.
    pub fn new(plant: &'a Plant, specification: &'a Specification, step: &'a Step) -> Self {
        let law = step.compose(Wiring::AsRun).law();
        Loop { plant, specification, step, closed: law.close(plant), law }
    }

    fn with_step<'s>(&'s self, step: &'s Step) -> Loop<'s> {
        Loop::new(self.plant, self.specification, step)
    }

    /// The plant's inputs, over the loop's state.
    pub fn inputs(&self) -> Matrices {
        let Loop { plant, law, .. } = self;
        plant.each(|t| law.over_state(plant, t, &law.f[t].select_rows(0..plant.inputs())))
    }

    /// That its law stabilises tolerated plant number `index`.
    fn tolerates(&self, index: usize, slot: &mut Option<Stability>, finder: &dyn Finder) -> Result<(), Violation> {
        let Alternative { plant, sensors } = &self.specification.claims.tolerate[index];
        let (there, delayed) = (Law { sensors: sensors.clone(), ..self.law.clone() }, Sensors::delayed);
        if !there.fits(plant) || sensors.as_ref().map(delayed) != self.law.sensors.as_ref().map(delayed) {
            return Err(Violation::Shape);
        }
        decays(there.close(plant).a(), &Rational::one(), slot, finder).map_err(|why| match why {
            Violation::Unstable { .. } => Violation::NotTolerated { index },
            why => why,
        })
    }
}

/// Proves that `step` makes `plant` stable and as well decoupled as is claimed, that it meets every other claim, and
/// that the loop stays stable on the target. The `finder` is asked for whatever `certificate` and `step` lack; with `&()`, this
/// only checks.
pub fn check(
    plant: &Plant,
    specification: &Specification,
    mut step: Step,
    mut certificate: Certificate,
    finder: &dyn Finder,
) -> Result<Proved, Violation> {
    let Claims {
        decoupling,
        blocks,
        deadbeat,
        within,
        placed,
        track,
        integral,
        memory,
        crosstalk,
        margin,
        respond,
        overshoot,
        bandwidth,
        noise,
        tolerate,
        ranges,
        schedule,
        ignore,
        reject,
        feedforward,
        limits,
        circles,
    } = &specification.claims;
    match (schedule, step.schedule()) {
        (Some(_), _) => return scheduled::check(plant, specification, step, certificate, finder),
        (None, None) if ignore.is_empty() => {}
        (None, _) => return Err(Violation::Shape),
    }
    let Certificate {
        channels: rows,
        stability: [stability, rounded_stability],
        margin: stated_margin,
        bounded_real,
        sensor_margin,
        sensor_bounded_real,
        bandwidth: differenced,
        covariance,
        rounding,
        rounded_gains,
        leaks,
        responses,
        tolerated,
        prediction,
        stuck,
        over_range: _,
    } = &mut certificate;
    let (exact, p) = (&Loop::new(plant, specification, &step), plant.outputs());
    memory::within_bound(exact, *memory)?;
    let (is_exact, is_regulator) = (*decoupling == Decoupling::Exact, *decoupling == Decoupling::Unclaimed);
    let bound = if let Decoupling::Within(bound) = decoupling { Some(bound) } else { None };
    if !is_exact && (*deadbeat || !placed.is_empty()) || is_regulator && *track && !*integral {
        return Err(Violation::Inexact);
    }
    let exceeds = |found: f64, most: &Rational| Rational::from_float(found).is_none_or(|found| found > *most);
    // The claims on robustness and on the response must hold of the rounded gains too.
    let below = |most: &Rational| most.to_f64().map_or(0.0, f64::next_down);
    let overshoot = overshoot.as_ref().map(|most| Envelope::Overshoot(below(most)));
    let ends = bound.filter(|_| specification.tracks()).map(|bound| Envelope::Ends(below(bound).min(BAND)));
    let envelopes = respond.map(Envelope::Settles).into_iter().chain(overshoot).chain(ends);
    let envelopes = Vec::from_iter(envelopes.flat_map(|envelope| (0..p).map(move |output| (output, envelope))));
    let on_sensitivity = margin.is_some() || bandwidth.is_some();
    let is_rounded =
        on_sensitivity || !(envelopes.is_empty() && noise.is_empty() && tolerate.is_empty() && ranges.is_none());
    let rounded_step = is_rounded.then(|| step.rounded()).transpose()?;
    let running = rounded_step.as_ref().map(|step| exact.with_step(step));
    let channels = blocks.clone().unwrap_or_else(|| (0..p).map(|output| vec![output]).collect());
    rows.resize(if is_exact { channels.len() } else { 0 }, None);
    leaks.resize(bound.map_or(0, |_| channels.len()), None);
    responses.resize(envelopes.len(), [None, None]);
    tolerated.resize(tolerate.len(), [None, None]);

    let (mut of_exact, mut of_margin, mut of_rounding, mut start) = (None, None, None, step.start.clone());
    let exactly = || {
        let (closed, large, fewest) = (&exact.closed, exact.closed.a.is_large(), *deadbeat || !placed.is_empty());
        let unseen: Vec<Annihilator> = each(finder, large, rows.iter_mut().zip(&channels), |(slot, outputs)| {
            let rows = diagonal::unseen(closed, outputs, given(slot, || finder.channel(exact, outputs, fewest))?);
            let foreign = exact.law.references_where(|output| !outputs.contains(&output));
            rows.filter(|rows| is_sealed([&closed.b, &closed.d], &foreign, outputs, rows)).ok_or(Violation::Evidence)
        })?;
        decays(&closed.a, within.as_ref().unwrap_or(&Rational::one()), stability, finder)?;
        let leaked = each(finder, large, leaks.iter_mut().zip(&channels), |(slot, outputs)| {
            let leak = diagonal::leak(exact, outputs, slot, finder)?;
            let is_large = bound.is_some_and(|bound| exceeds(leak[0], bound));
            if is_large { Err(Violation::Crosstalk { bound: leak[0] }) } else { Ok(leak) }
        })?;
        let deadbeat = deadbeat.then(|| deadbeat::Deadbeat::of(plant, *integral)).transpose()?;
        let minimal = each(finder, large, channels.iter().zip(&unseen), |(outputs, rows)| {
            let channel = Channel::of(exact, outputs, rows, fewest)?;
            let placement = placed.iter().find(|placement| outputs.contains(&placement.output));
            channel.meets(plant, placement, deadbeat.as_ref(), *track || *integral || !envelopes.is_empty())?;
            Ok(channel)
        })?;
        let distances =
            each(finder, large, responses.iter_mut().zip(&envelopes), |([slot, _], &(output, envelope))| {
                // The minimal realisation is the smaller, and the loop's own coordinates may be the better conditioned.
                let own = minimal.iter().filter_map(|channel| channel.response_of(output));
                let realisations = Vec::from_iter(own.chain([single(closed, output, output)]));
                settles(&realisations, output, envelope, slot, finder)
            })?;
        integral.then(|| memory::integrates(plant, &step, is_regulator)).transpose()?;
        disturbances::rejects(exact, reject, feedforward)?;
        tolerated.iter_mut().enumerate().try_for_each(|(index, [slot, _])| exact.tolerates(index, slot, finder))?;
        let cancels = disturbances::feeds_forward(exact, feedforward, &unseen)?;
        let hold = || limits::hold(exact, (limits, circles), &unseen, (prediction, stuck), finder);
        let at_limits = specification.claims.is_limited().then(hold).transpose()?.unwrap_or_default();
        of_exact = Some((leaked, distances, cancels, at_limits));
        Ok(())
    };
    let on_target = || {
        of_rounding = Some(rounding::holds(exact, (rounding, rounded_stability), finder)?);
        Ok(())
    };
    let robustly = || {
        let loops = [exact].into_iter().chain(running.iter().filter(|_| on_sensitivity));
        let sensitivities = Vec::from_iter(loops.map(Loop::sensitivity));
        let find = || finder.margin(&sensitivities, margin.as_ref().and_then(ToPrimitive::to_f64));
        let found = margin::holds(&sensitivities, margin.as_ref(), (stated_margin, bounded_real), find, finder)?;
        if let Some(cycles) = bandwidth {
            let mut each = sensitivities.iter().zip(differenced);
            each.try_for_each(|(s, slot)| margin::is_within(s, cycles, &found, slot, finder))?;
        }
        of_margin = Some(found);
        given(&mut start, || finder.start(exact).ok_or(Violation::Evidence)).map(drop)
    };
    let mut of_sensors = None;
    let at_sensors = || {
        let (s, slots) = ([exact.sensor_sensitivity()], (sensor_margin, &mut sensor_bounded_real[..]));
        of_sensors = Some(margin::holds(&s, None, slots, || finder.sensor_margin(&s), finder)?);
        let mut loops = [exact].into_iter().chain(&running).zip(covariance).filter(|_| !noise.is_empty());
        loops.try_for_each(|(closed, slot)| noise::holds(closed, noise, slot, finder))
    };
    let jobs: Vec<Job> = vec![Box::new(exactly), Box::new(on_target), Box::new(robustly), Box::new(at_sensors)];
    finder.run(exact.closed.a.is_worth_a_thread(), jobs)?;
    let (
        Some((leaked, distances, cancels, (governor, at_limits))),
        Some(mut rounded),
        Some(margin),
        Some(sensor_margin),
    ) = (of_exact, of_rounding, of_margin, of_sensors)
    else {
        return Err(Violation::Inconclusive);
    };
    start.iter().all(|start| fits(&step, start)).then_some(()).ok_or(Violation::Shape)?;

    if let Some(leak) = leaked.into_iter().reduce(|a, b| a.max(&b)).filter(|_| channels.len() > 1) {
        rounded.crosstalk = (leak + &Bound::column([rounded.error]))[0];
    }
    if is_regulator {
        rounded.crosstalk = f64::INFINITY;
    }
    let mut of_gains = || crosstalk_of_gains(plant, &step, rounded_gains, finder).unwrap_or(f64::INFINITY);
    let misses = |most: &Rational| exceeds(rounded.crosstalk, most);
    let is_one_law = is_exact && !step.has_model();
    if bound.is_some_and(misses)
        || crosstalk.iter().any(|most| misses(most) && (!is_one_law || exceeds(of_gains(), most)))
    {
        return Err(Violation::Crosstalk { bound: rounded.crosstalk });
    }
    if let Some(running) = &running {
        let loops = [exact, running].into_iter().take(if exact.law == running.law { 1 } else { 2 });
        each(finder, true, loops.zip(ranges.iter().cycle()), |(closed, family)| {
            ranges::tolerates(closed, family, finder)
        })?;
        tolerated.iter_mut().enumerate().try_for_each(|(index, [_, slot])| running.tolerates(index, slot, finder))?;
        for ((distance, [_, slot]), (output, envelope)) in distances.into_iter().zip(responses).zip(envelopes) {
            if (distance + &Bound::column([rounded.error]))[0] >= envelope.limit() {
                settles(&[single(&running.closed, output, output)], output, envelope, slot, finder)?;
            }
        }
    }
    let law = if step.stored().is_empty() { exact.law.clone() } else { step.compose(step.shown()).law() };
    let rounded_law = [&law.f, &law.g].map(|gains| gains.map(|gain| step.precision().nearest(gain)));
    if !rounded_law.iter().flat_map(|gains| gains.iter().flatten()).all(|gain| gain.is_finite()) {
        return Err(Violation::Overflow);
    }
    (step.governor, step.start) = (governor, start);
    let (plant, specification, response) = (plant.clone(), specification.clone(), Response::default());
    Ok(Proved {
        plant,
        specification,
        step,
        certificate,
        law,
        rounded_law,
        rounded,
        margin,
        sensor_margin,
        cancels,
        at_limits,
        following: None,
        response,
    })
}

/// `work` on each of `items`, in whatever order the `finder` runs them.
fn each<I: Send, T: Send>(
    finder: &dyn Finder,
    large: bool,
    items: impl Iterator<Item = I>,
    work: impl Fn(I) -> Result<T, Violation> + Sync,
) -> Result<Vec<T>, Violation> {
    let (items, work) = (Vec::from_iter(items), &work);
    let mut results = Vec::from_iter(items.iter().map(|_| None));
    let jobs = items.into_iter().zip(&mut results);
    finder.run(
        large,
        jobs.map(|(item, result)| Box::new(move || work(item).map(|done| *result = Some(done))) as Job).collect(),
    )?;
    results.into_iter().collect::<Option<_>>().ok_or(Violation::Inconclusive)
}

/// Whether `start` sets states of `step` to finite values, and lets its jump fade.
fn fits(step: &Step, Start { gains, decay }: &Start) -> bool {
    let given = |t: usize| [Signal::Sensed, Signal::Disturbance, Signal::Applied].map(|signal| step.size(signal, t));
    let fits = |(signal, gain): &(Signal, pdsc_system::Floats)| {
        (signal.is_state() || *signal == Signal::Governed)
            && step.most(*signal) > 0
            && gain.period() == step.period()
            && (0..step.period()).all(|t| gain[t].shape() == (step.size(*signal, t), given(t).iter().sum()))
            && gain.iter().flatten().all(|&gain| step.precision().round(gain).is_finite())
    };
    (0.0..1.0).contains(&step.precision().round(*decay)) && gains.iter().all(fits)
}
