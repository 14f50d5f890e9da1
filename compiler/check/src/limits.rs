//! What holds at the limits of the inputs.

use num_traits::{One, Signed, Zero};
use pdsc_exact::{Matrix, Rational, integer};
use pdsc_system::geometry::{Annihilator, reachable_subspace};
use pdsc_system::{
    Circle, Clamp, Constraint, Governor, LengthClamp, Limit, Quantity, Signal, Source, Specification, Step, Wiring,
};

use crate::certificate::given;
use crate::diagonal::is_sealed;
use crate::stability::decays;
use crate::{Finder, GovernedModel, Loop, Prediction, Stability, Violation};

/// What is proved at the limits, besides that no input breaks them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AtLimits {
    /// On the model and from rest, no reference makes a clamp act.
    pub stays_inside: bool,
    /// With all its inputs stuck, the controller is stable by itself, so that nothing winds up.
    pub unwinds: bool,
}

/// The step's governor if it is governed, and what holds at the limits.
///
/// The clamps must lie inside the `limits` and the `circles`, so that no input breaks them whatever the step is given.
/// A governed step must not wind up, and its governor must predict the reference model's input rightly. If the `exact`
/// loop is exactly decoupled, `channels` annihilate what each channel never sees of it. Then, on the model and from
/// rest, the demand must be that input, and every governed reference must move its own channel alone.
pub(crate) fn hold(
    exact: &Loop,
    (limits, circles): (&[Limit], &[Circle]),
    channels: &[Annihilator],
    (prediction, stuck): (&mut Option<Prediction>, &mut Option<Stability>),
    finder: &dyn Finder,
) -> Result<(Option<Governor>, AtLimits), Violation> {
    let step = exact.step;
    are_clamped(exact.specification, step, (limits, circles))?;
    let all = Vec::from_iter(0..exact.plant.inputs());
    let alone = step.compose(Wiring::Stuck(&all));
    let unwinds = decays(&alone.sums_over(&step.states(), &alone.fed_back()[1..]), &Rational::one(), stuck, finder);
    if !step.is_governed() {
        return Ok((None, AtLimits { stays_inside: false, unwinds: unwinds.is_ok() }));
    }
    unwinds.map_err(|why| why.or(Violation::Windup))?;
    let model = GovernedModel::of(step).ok_or(Violation::Ungoverned)?;
    let follows = (!channels.is_empty()).then(|| follows_model(exact, channels)).transpose()?.is_some();
    let mut governor = step.governor.clone();
    let governor = given(&mut governor, || {
        let (governor, witness) = finder.governor(&model).ok_or(Violation::Ungoverned)?;
        *prediction = Some(witness);
        Ok(governor)
    })?;
    if !prediction.as_ref().is_some_and(|witness| model.is_predicted(governor, witness)) {
        return Err(Violation::Ungoverned);
    }
    let stays_inside = follows
        && step.clamps().iter().all(|clamp| stays_inside(step, governor, clamp))
        && step.circles().iter().all(|clamp| stays_in_circle(step, governor, clamp));
    Ok((Some(governor.clone()), AtLimits { stays_inside, unwinds: true }))
}

/// That the clamps of `step` lie inside the `limits` and the `circles`.
pub(crate) fn are_clamped(
    specification: &Specification,
    step: &Step,
    (limits, circles): (&[Limit], &[Circle]),
) -> Result<(), Violation> {
    if (limits.len(), circles.len()) != (step.clamps().len(), step.circles().len()) {
        return Err(Violation::Ungoverned);
    }
    limits.iter().zip(step.clamps()).try_for_each(|(limit, clamp)| is_clamped(specification, step, limit, clamp))?;
    if !circles.iter().zip(step.circles()).all(|(circle, clamp)| is_scaled(step, circle, clamp)) {
        return Err(Violation::Ungoverned);
    }
    Ok(())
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
fn is_clamped(specification: &Specification, step: &Step, limit: &Limit, clamp: &Clamp) -> Result<(), Violation> {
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

/// Whether `clamp` keeps within `circle`, which holds the inputs at rest. They must be held at the same phases, since
/// scaling cannot change one that the plant holds.
fn is_scaled(step: &Step, Circle { inputs, radius }: &Circle, clamp: &LengthClamp) -> bool {
    let rounding = exactly(LengthClamp::rounding(inputs.len(), step.precision()));
    let square = |&j: &usize| exactly(step.at_rest()[j]).pow(2);
    let is_apart = |other: &LengthClamp| other.inputs.iter().all(|j| !inputs.contains(j));
    clamp.inputs == *inputs
        && step.circles().iter().filter(|other| !is_apart(other)).count() == 1
        && exactly(clamp.most) <= radius * (integer(1) - &rounding)
        && exactly(clamp.scaled) <= exactly(clamp.most) * (integer(1) - rounding)
        && inputs.iter().map(square).sum::<Rational>() <= radius * radius
        && (0..step.period()).all(|t| inputs.iter().all(|&j| step.is_held(j, t) == step.is_held(inputs[0], t)))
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
        cover_all_phases(step, governor.constraints.iter().filter(is_inside))
    };
    let offset = exactly(step.offset(Signal::Applied)[clamp.input]);
    let in_range = |range: [f64; 2]| {
        let [lower, upper] = range.map(|bound| exactly(bound) - &offset);
        covers(Quantity::Input(clamp.input), lower, upper)
    };
    clamp.range.is_none_or(in_range)
        && room(step, clamp).is_none_or(|room| covers(Quantity::Change(clamp.input), -&room, room))
}

/// The same for a circle.
fn stays_in_circle(step: &Step, governor: &Governor, LengthClamp { inputs, most, .. }: &LengthClamp) -> bool {
    let centre = Vec::from_iter(inputs.iter().map(|&j| -step.offset(Signal::Applied)[j]));
    let stretch = integer(1) + exactly(LengthClamp::excess(inputs.len(), step.precision()));
    let is_inside = |constraint: &&Constraint| {
        constraint.quantity == Quantity::Length(inputs.clone())
            && constraint.centre == centre
            && centre.iter().map(|&x| exactly(x).pow(2)).sum::<Rational>() <= exactly(constraint.steady_bound).pow(2)
            && exactly(constraint.bound) * &stretch < exactly(*most)
    };
    cover_all_phases(step, governor.constraints.iter().filter(is_inside))
}

fn cover_all_phases<'a>(step: &Step, constraints: impl Iterator<Item = &'a Constraint>) -> bool {
    let constraints = Vec::from_iter(constraints);
    (0..step.period()).all(|t| constraints.iter().any(|constraint| constraint.phases.contains(&t)))
}
