//! What holds at the limits of the inputs.

use num_traits::{One, Signed, Zero};
use pdsc_exact::{Matrix, Rational, integer};
use pdsc_system::geometry::{Annihilator, reachable_subspace};
use pdsc_system::{Clamp, Constraint, Governor, Limit, Quantity, Signal, Source, Step, Wiring};

use crate::certificate::given;
use crate::diagonal::is_sealed;
use crate::stability::decays;
use crate::{Finder, GovernedModel, Loop, Prediction, Stability, Violation};

/// The step's governor, and whether it keeps the clamps from acting, once these are proved:
///
/// - the clamps lie inside the `limits`, so that no input breaks them whatever the step is given;
/// - on the model and from rest, the demand is the reference model's input, and every governed reference moves
///   its own channel alone;
/// - the governor's prediction of that input is right;
/// - with all its inputs stuck, the controller is stable by itself, so that nothing winds up.
///
/// `channels` annihilate what each channel never sees of the `exact` loop.
pub(crate) fn hold(
    exact: &Loop,
    limits: &[Limit],
    channels: &[Annihilator],
    (prediction, stuck): (&mut Option<Prediction>, &mut Option<Stability>),
    finder: &dyn Finder,
) -> Result<(Governor, bool), Violation> {
    let step = exact.step;
    if limits.len() != step.clamps().len() {
        return Err(Violation::Ungoverned);
    }
    limits.iter().zip(step.clamps()).try_for_each(|(limit, clamp)| is_clamped(exact, limit, clamp))?;
    let model = GovernedModel::of(step).ok_or(Violation::Ungoverned)?;
    follows_model(exact, channels)?;
    let mut governor = step.governor.clone();
    let governor = given(&mut governor, || {
        let (governor, witness) = finder.governor(&model).ok_or(Violation::Ungoverned)?;
        *prediction = Some(witness);
        Ok(governor)
    })?;
    if !prediction.as_ref().is_some_and(|witness| model.is_predicted(governor, witness)) {
        return Err(Violation::Ungoverned);
    }
    let all = Vec::from_iter(0..exact.plant.inputs());
    let alone = step.compose(Wiring::Stuck(&all));
    let alone = alone.sums_over(&step.states(), &alone.fed_back()[1..]);
    decays(&alone, &Rational::one(), stuck, finder).map_err(|why| why.or(Violation::Windup))?;
    Ok((governor.clone(), step.clamps().iter().all(|clamp| stays_inside(step, governor, clamp))))
}

/// The value of a finite double.
fn exactly(value: f64) -> Rational {
    Rational::from_float(value).expect("the numbers of a step are finite")
}

/// The most that `clamp` lets its input change from the operating point.
fn room(step: &Step, clamp: &Clamp) -> Option<Rational> {
    let offset = exactly(step.offset(Signal::Applied)[clamp.input]).abs();
    Some(exactly(clamp.slew?) - offset * exactly(Clamp::ROUNDINGS * step.precision().roundoff()))
}

/// That `clamp` keeps within `limit`, which holds the operating point, and lets its input leave that.
fn is_clamped(Loop { step, specification, .. }: &Loop, limit: &Limit, clamp: &Clamp) -> Result<(), Violation> {
    let Limit { input, range, slew } = limit;
    let rest =
        specification.target.operating_point.as_ref().map_or(Rational::zero(), |point| point.inputs[*input].clone());
    let in_range = |[lower, upper]: &[Rational; 2]| {
        let is_inside = |value: &Rational| lower <= value && value <= upper;
        is_inside(&rest) && clamp.range.is_some_and(|range| range.map(exactly).iter().all(is_inside))
    };
    // The room is rounded once. Rounding its sum with the last value `a` adds at most a roundoff of each, and the
    // room has been cut by more than that of `a`.
    let rounded_twice = (exactly(step.precision().roundoff()) + integer(1)).pow(2);
    let in_slew = |most: &Rational| clamp.slew.is_some_and(|slew| exactly(slew) * &rounded_twice <= *most);
    if clamp.input != *input || !range.as_ref().is_none_or(in_range) || !slew.as_ref().is_none_or(in_slew) {
        return Err(Violation::Ungoverned);
    }
    match room(step, clamp).zip(slew.as_ref()).is_some_and(|(room, slew)| room * integer(2) < *slew) {
        true => Err(Violation::SlewBelowRounding { input: *input }),
        false => Ok(()),
    }
}

/// That every governed entry moves its own channel alone, and leaves the feedback idle.
fn follows_model(exact: &Loop, channels: &[Annihilator]) -> Result<(), Violation> {
    let Loop { plant, specification, step, law, closed } = exact;
    let (composition, governed) = (step.compose(Wiring::AsRun), [Source::Value(Signal::Governed)]);
    let [b, d] = law.driving(plant, &composition.gain_on(&governed));
    let named = Vec::from_iter(step.references().iter().chain(step.allocations()));
    let is_decoupled = specification.channels(plant.outputs()).iter().zip(channels).all(|(outputs, rows)| {
        is_sealed([&b, &d], &Vec::from_iter((0..named.len()).filter(|&j| !outputs.contains(named[j]))), outputs, rows)
    });
    let correction = |sources: &[Source]| {
        let [demand, nominal] =
            [Signal::Demand, Signal::Nominal].map(|signal| composition.sums_over(&[signal], sources));
        plant.each(|t| &demand[t] - &nominal[t])
    };
    let (on_state, reached) = (correction(&composition.fed_back()), reachable_subspace(closed.a(), &b)?);
    let is_idle = |t: usize| reached[t].coordinates(&law.over_state(plant, t, &on_state[t])).is_some();
    let follows = is_decoupled && correction(&governed).iter().all(Matrix::is_zero) && (0..plant.period()).all(is_idle);
    follows.then_some(()).ok_or(Violation::Ungoverned)
}

/// Whether the constraints of `governor` hold at rest, and keep the model's input inside `clamp` at every phase.
/// They cannot where the operating point is on a limit, since the input could then never leave it.
fn stays_inside(step: &Step, governor: &Governor, clamp: &Clamp) -> bool {
    let covers = |quantity: Quantity, lower: Rational, upper: Rational| {
        let is_inside = |constraint: &&Constraint| {
            let (centre, bound) = (exactly(constraint.centre[0]), exactly(constraint.bound));
            constraint.quantity == quantity
                && constraint.centre[0].abs() <= constraint.steady_bound
                && lower <= &centre - &bound
                && centre + bound <= upper
        };
        let inside = Vec::from_iter(governor.constraints.iter().filter(is_inside));
        (0..step.period()).all(|t| inside.iter().any(|constraint| constraint.phases.contains(&t)))
    };
    let offset = exactly(step.offset(Signal::Applied)[clamp.input]);
    let in_range = |range: [f64; 2]| {
        let [lower, upper] = range.map(|bound| exactly(bound) - &offset);
        covers(Quantity::Input(clamp.input), lower, upper)
    };
    clamp.range.is_none_or(in_range)
        && room(step, clamp).is_none_or(|room| covers(Quantity::Change(clamp.input), -&room, room))
}
