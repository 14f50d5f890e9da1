//! Design by the paper's route alone.

use num_traits::{One, ToPrimitive};
use pdsc_control::{
    Goal, Law, Matrices, Outcome, Periodic, Plant, UndecidedReason, Verdict, Watch, admissible, stabilise, verify,
    watched,
};
use pdsc_exact::{Matrix, Rational};

use crate::obstacle::obstacle;
use crate::work::{Exhausted, Work};
use crate::{Cyclic, Miss, Standard, Theorem2};

/// The work that one design may spend.
const BUDGET: f64 = 2e10;
/// The same for a second opinion: about a second, which is enough for small plants only.
const BRIEF_BUDGET: f64 = 5e8;

/// Designs by Theorem 1, or failing that by Section VII, and passes the gains to the verifier.
///
/// The closed loop is a Hermite form, so its responses end after finitely many steps. Of the goals
/// this route honours `deadbeat`, `within`, `track` and those on rounding; it spends no memory.
pub fn design(plant: &Plant, goal: &Goal, watch: &dyn Watch) -> Outcome {
    design_within(BUDGET, plant, goal, watch)
}

/// [`design`] on a small budget, for a problem that the state-space route left undecided.
pub fn design_briefly(plant: &Plant, goal: &Goal, watch: &dyn Watch) -> Outcome {
    design_within(BRIEF_BUDGET, plant, goal, watch)
}

fn design_within(budget: f64, plant: &Plant, goal: &Goal, watch: &dyn Watch) -> Outcome {
    let proved = |watch: &dyn Watch| {
        let law = law(budget, plant, goal, watch)?;
        watch.stage("proof");
        verify(plant, &law, goal).map_err(|violation| Verdict::Undecided(UndecidedReason::Unproved(violation)))
    };
    let law = watched(watch, proved).unwrap_or(Err(Exhausted.into()));
    law.map_or_else(Outcome::from, |proved| Verdict::Decoupled(Box::new(proved)).into())
}

impl From<Exhausted> for Verdict {
    fn from(_: Exhausted) -> Self {
        Verdict::Undecided(UndecidedReason::TooLarge)
    }
}

fn nothing_at(step: usize, why: String) -> Verdict {
    Verdict::Undecided(UndecidedReason::Algebraic { step, why })
}

/// What is asked for that the paper has no counterpart of.
fn beyond_paper(plant: &Plant, goal: &Goal) -> Option<&'static str> {
    let sampled = (0..plant.period()).all(|t| (0..plant.outputs()).all(|output| plant.is_sampled(t, output)));
    let asked = [
        (goal.channels(plant.outputs()).len() < plant.outputs(), "decoupling in blocks"),
        (!sampled, "outputs that are sampled at some phases only"),
        (goal.claims.decoupling != pdsc_control::Decoupling::Exact, "`decouple within` or `regulate`"),
        (goal.claims.is_limited(), "limits"),
        (goal.target.observer.is_some(), "an observer"),
        (goal.claims.integral, "integral action"),
        (!goal.claims.placed.is_empty(), "poles at given places"),
        (!goal.tuning.input_weights.is_empty() || !goal.tuning.output_weights.is_empty(), "LQR weights"),
    ];
    asked.into_iter().find_map(|(asked, name)| asked.then_some(name))
}

fn law(budget: f64, plant: &Plant, goal: &Goal, watch: &dyn Watch) -> Result<Law, Verdict> {
    if let Some(asked) = beyond_paper(plant, goal) {
        return Err(nothing_at(0, format!("the paper's procedure does not cover {asked}")));
    }
    watch.stage("structure");
    admissible(plant, goal)?;
    // Gains that are stable for the plant with A and B over r give the plant the decay r.
    let rate = goal.claims.within.clone().unwrap_or_else(Rational::one);
    let [a, b] = [plant.a(), plant.b()].map(|x| x.map(|x| x.scaled(&rate.recip())));
    let scaled = Plant::new(a, b, plant.c().clone(), plant.d().clone()).expect("scaling keeps the sizes");
    let stabilising = stabilise(&scaled).ok_or(Verdict::Undecided(UndecidedReason::IllConditioned))?;
    let stable = scaled.feedback(&stabilising, &plant.each(|_| Matrix::identity(plant.inputs())));

    let work = &Work::new(budget, watch);
    let standard = Standard::canonical(&stable, work)?.expect("an admissible plant has full rank");
    let (f, g, closed_loop) = if standard.hermite.blemish().is_none() {
        standard.regular()
    } else if plant.inputs() == plant.outputs() {
        if goal.claims.memory != Default::default() {
            return Err(nothing_at(
                0,
                "Theorem 1 rules out a static law, and the paper's procedure does not cover memory".into(),
            ));
        }
        let scale = rate.pow(plant.period() as i32).to_f64().unwrap_or(1.0);
        return Err(Verdict::Impossible(obstacle(&stable, &standard.hermite, scale, work)?));
    } else {
        watch.stage("search");
        let solution = Theorem2::of(&stable, &standard, work)?.solution?.map_err(missed)?;
        (solution.f, solution.g, solution.closed_loop)
    };
    let scales = reference_scales(&closed_loop, &rate, goal.claims.track)?;
    Ok(Law::state_feedback(plant.each(|t| &stabilising[t] + &f[t]), plant.each(|t| &g[t] * &scales[t])))
}

fn missed(miss: Miss) -> Verdict {
    nothing_at(miss.step(), miss.to_string())
}

/// The diagonal factors on the references that make each first response 1, or with `track` each
/// steady one. The true loop is `closed_loop` with `rate / z` for `1 / z`.
fn reference_scales(closed_loop: &Cyclic, rate: &Rational, track: bool) -> Result<Matrices, Verdict> {
    let (period, size) = (closed_loop.period, closed_loop.rows.len());
    let p = size / period;
    let channel = |output: usize| {
        let entry = |i: usize, j: usize| closed_loop.entry(i * p + output, j * p + output);
        if !track {
            let first = |j| (0..period).map(|i| entry(i, j)).filter(|x| !x.is_zero()).min_by_key(|x| x.delay());
            let size = |j| first(j).map(|x| x.numerator().coefficient(0) * rate.pow(x.delay() as i32));
            return Ok(Matrix::from_fn(period, 1, |j, _| size(j).expect("the loop is nonsingular").recip()));
        }
        let steady = Matrix::from_fn(period, period, |i, j| entry(i, j).at(rate));
        let scales = steady.solve(&Matrix::from_integers(period, 1, |_, _| 1));
        scales
            .filter(|scales| (0..period).all(|t| !scales.is_zero_at(t, 0)))
            .ok_or(Verdict::Undecided(UndecidedReason::Untracked { output }))
    };
    let scales = (0..p).map(channel).collect::<Result<Vec<_>, _>>()?;
    Ok(Periodic::from_fn(period, |t| {
        Matrix::block_diagonal(&Vec::from_iter(scales.iter().map(|x| x.select_rows([t]))))
    }))
}
