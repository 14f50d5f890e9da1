//! The bounds that a governor keeps, a little inside the clamps.

use nalgebra::DMatrix;
use pdsc_check::GovernedModel;
use pdsc_system::{Clamp, Constraint, LengthClamp, Quantity, Signal, Source, Step, Wiring};

/// The part of the way to the nearer limit that a steady input leaves free, and the least part of half the range.
const RESERVE: f64 = 0.01;
const LEAST_RESERVE: f64 = 0.004;
/// The part that is left for the rounding of the governor's own tables and arithmetic.
const GUARD: f64 = 1.0 / 8192.0;
/// A slew must also cover the rounding of an input that is this many slews from zero.
const FAR: f64 = 16384.0;

/// For each input, about the most that rounding the absolute signals makes its demand jitter.
fn jitter(step: &Step) -> Vec<f64> {
    let gains = step.compose(Wiring::AsRun).sums_over(&[Signal::Demand], &[Source::Value(Signal::Sensed)]);
    let gains = Vec::from_iter(gains.iter().map(pdsc_exact::Matrix::to_floats));
    let through = |j: usize, (t, gain): (usize, &DMatrix<f64>)| {
        gain.row(j)
            .iter()
            .zip(step.offset_at(Signal::Sensed, t))
            .map(|(gain, offset)| (gain * offset).abs())
            .sum::<f64>()
    };
    let size = |(j, offset): (usize, &f64)| {
        offset.abs() + gains.iter().enumerate().map(|gain| through(j, gain)).fold(0.0, f64::max)
    };
    step.offset(Signal::Applied)
        .iter()
        .enumerate()
        .map(|input| 4.0 * step.precision().roundoff() * size(input))
        .collect()
}

/// One constraint on all phases for each range, slew and circle of `step`, with no tables yet.
pub(super) fn constraints(step: &Step) -> Vec<Constraint> {
    let (precision, jitter, q) = (step.precision(), jitter(step), step.most(Signal::Governed));
    let between = |quantity: Quantity, input: usize, [lower, upper]: [f64; 2]| {
        let guard = GUARD * upper.max(-lower) + jitter[input].min((upper - lower) / 20.0);
        let least = LEAST_RESERVE * (upper - lower) / 2.0;
        // An input that rests on its limit could never leave it, unless its model may pass that limit a little.
        let [lower, upper] = [(lower + guard).min(-least), (upper - guard).max(least)];
        let [centre, bound] = [f64::midpoint(lower, upper), (upper - lower) / 2.0].map(|x| precision.round(x));
        Constraint {
            quantity,
            phases: 0..step.period(),
            centre: vec![centre],
            steady_bound: precision.round(bound - (RESERVE * upper.min(-lower)).max(least)).max(centre.abs()),
            bound,
            level: DMatrix::zeros(0, 0),
            transient: Vec::new(),
            remainder: [vec![0.0; q], vec![0.0; q]],
        }
    };
    let of_clamp = |&Clamp { input, range, slew }: &Clamp| {
        let offset = step.offset(Signal::Applied)[input];
        let slew = slew.map(|slew| {
            let furthest = range.map_or(offset.abs() + FAR * slew, |[lower, upper]| upper.max(-lower));
            let room = |value: f64| slew - Clamp::ROUNDINGS * precision.roundoff() * value.abs();
            let room = room(furthest).max(room(offset) / 2.0);
            between(Quantity::Change(input), input, [-room, room])
        });
        range
            .map(|range| between(Quantity::Input(input), input, range.map(|bound| bound - offset)))
            .into_iter()
            .chain(slew)
    };
    let of_circle = |LengthClamp { inputs, most, .. }: &LengthClamp| {
        let centre = Vec::from_iter(inputs.iter().map(|&j| 0.0 - step.offset(Signal::Applied)[j]));
        let (rest, jitter) =
            (centre.iter().copied().fold(0.0, libm::hypot), inputs.iter().map(|&j| jitter[j]).sum::<f64>());
        let least = LEAST_RESERVE * most;
        let bound = precision.round((most - GUARD * most - jitter.min(most / 10.0)).max(rest + 2.0 * least));
        Constraint {
            steady_bound: precision.round(bound - (RESERVE * (bound - rest)).max(least)),
            centre,
            bound,
            ..between(Quantity::Length(inputs.clone()), inputs[0], [-most, *most])
        }
    };
    step.clamps().iter().flat_map(of_clamp).chain(step.circles().iter().map(of_circle)).collect()
}

/// `|mean| + ‖ripple‖` of column `j` of a constraint's `table`.
pub(super) fn distance(table: &DMatrix<f64>, j: usize) -> f64 {
    table[(0, j)].abs() + table.view_range(1.., j).norm()
}

/// The longest move of entry `j` that is worth trying. From one bound it must not reach past the other, since the
/// governor judges a move by its ends.
pub(super) fn longest_move(model: &GovernedModel, constraints: &[Constraint], j: usize) -> f64 {
    let m = model.step.most(Signal::Applied);
    let allowed = |constraint: &Constraint| {
        let at_once =
            model.columns[j].system.d().iter().map(|d| d.select_rows(constraint.quantity.rows(m)).to_floats().norm());
        let later = constraint.transient.iter().chain([&constraint.level]).map(|table| distance(table, j));
        1.5 * constraint.bound / at_once.chain(later).fold(0.0, f64::max)
    };
    constraints.iter().map(allowed).fold(model.step.precision().range()[1].sqrt(), f64::min)
}
