//! What holds at the limits of the inputs.

use num_traits::{One, Zero};
use pdsc_exact::{Matrix, Rational};

use super::Loop;
use crate::geometry::{Annihilator, reachable_subspace};
use crate::stability::decay;
use crate::step::{Source, Wiring};
use crate::{Clamp, Goal, Governor, Limit, Plant, Signal, Step, Violation, Watch};

/// The step's governor, once three things are proved:
///
/// - its clamps lie inside the limits, so that no input breaks them whatever the step is given;
/// - on the model and from rest, the demand is the reference model's input, and every governed reference moves
///   its own channel alone. The governor keeps that input inside the limits, so the clamps never act;
/// - with its inputs stuck, the controller is stable by itself, so that nothing winds up.
///
/// `channels` annihilate what each channel never sees of the loop.
pub(super) fn governor(
    plant: &Plant,
    step: &Step,
    Loop { law, closed }: &Loop,
    goal: &Goal,
    channels: &[Annihilator],
    watch: &dyn Watch,
) -> Result<Governor, Violation> {
    let limits = &goal.claims.limits;
    let rest = |input: usize| {
        goal.target.operating_point.as_ref().map_or(Rational::zero(), |point| point.inputs[input].clone())
    };
    let is_clamped = |(limit, clamp): (&Limit, &Clamp)| is_inside(clamp, limit, &rest(limit.input));
    if limits.len() != step.clamps().len() || !limits.iter().zip(step.clamps()).all(is_clamped) {
        return Err(Violation::Ungoverned);
    }
    let governor = Governor::of(step, goal.target.precision, watch).ok_or(Violation::Ungoverned)?;

    let (composition, governed) = (step.compose(Wiring::Reported), [Source::Value(Signal::Governed)]);
    let [b, d] = law.driving(plant, &composition.gain_on(&governed));
    let named = step.references().iter().chain(step.allocations());
    for (outputs, rows) in goal.channels(plant.outputs()).iter().zip(channels) {
        let foreign: Vec<_> =
            named.clone().enumerate().filter(|(_, output)| !outputs.contains(output)).map(|(j, _)| j).collect();
        let sealed = |t: usize| {
            d[t].select(outputs.clone(), foreign.clone()).is_zero()
                && (&rows[t + 1].rows * b[t].select_cols(foreign.clone())).is_zero()
        };
        if !(0..plant.period()).all(sealed) {
            return Err(Violation::Ungoverned);
        }
    }
    let correction = |sources: &[Source]| {
        let [demand, nominal] =
            [Signal::Demand, Signal::Nominal].map(|signal| composition.sums_over(&[signal], sources));
        plant.each(|t| &demand[t] - &nominal[t])
    };
    let (on_state, reached) = (correction(&composition.fed_back()), reachable_subspace(closed.a(), &b, watch)?);
    let is_idle = |t: usize| reached[t].coordinates(&law.over_state(plant, t, &on_state[t])).is_some();
    if !(correction(&governed).iter().all(Matrix::is_zero) && (0..plant.period()).all(is_idle)) {
        return Err(Violation::Ungoverned);
    }

    let stuck = step.compose(Wiring::Stuck);
    let alone = stuck.sums_over(&step.states(), &stuck.fed_back()[1..]);
    if decay(&alone, &Rational::one(), watch).is_stable() { Ok(governor) } else { Err(Violation::Windup) }
}

/// Whether `clamp` keeps within `limit`, and that holds the input's value at `rest`.
fn is_inside(clamp: &Clamp, limit: &Limit, rest: &Rational) -> bool {
    let between = |value: f64, lower: &Rational, upper: &Rational| {
        Rational::from_float(value).is_some_and(|value| (lower..=upper).contains(&&value))
    };
    let in_range = |[lower, upper]: &[Rational; 2]| {
        (lower..=upper).contains(&rest)
            && clamp.range.is_some_and(|range| range.iter().all(|&bound| between(bound, lower, upper)))
    };
    clamp.input == limit.input
        && limit.range.as_ref().is_none_or(in_range)
        && limit.slew.as_ref().is_none_or(|most| clamp.slew.is_some_and(|slew| between(slew, &Rational::zero(), most)))
}
