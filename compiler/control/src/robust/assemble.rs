//! The step that joins a reference model and a feedback.

use nalgebra::DVector;
use pdsc_exact::Matrix;

use super::block::{Block, Entry};
use super::feedback::Gains;
use super::problem::Problem;
use super::rounding::{exact, tidied};
use crate::floats::{Floats, rescaled};
use crate::{Decoupling, Disturbances, Matrices, Sensors, Signal, Step, Sum, UndecidedReason};
use pdsc_system::internal_model::Filter;

/// The bits of a feedback gain: those of an `f32`, so that neither target rounds it.
const BITS: i32 = 24;

/// The step `u = nominal + feedback(deviation)`. From rest the deviation is zero, so the feedback leaves the
/// response to references exactly as the model gives it.
pub(super) fn step(problem: &Problem, blocks: &[Block], gains: &Gains) -> Result<Step, UndecidedReason> {
    let (plant, goal) = (problem.task.plant, problem.task.goal);
    let entries = || blocks.iter().filter(|block| block.driver == Signal::Reference).flat_map(|block| &block.entries);
    let further = entries().filter_map(|entry| if let Entry::Further(output) = entry { Some(*output) } else { None });
    let references: Vec<_> = (0..plant.outputs()).chain(further).collect();
    let allocations: Vec<_> = entries()
        .filter_map(|entry| if let Entry::Allocation(output) = entry { Some(*output) } else { None })
        .collect();
    let command = if goal.governs() { Signal::Governed } else { Signal::Reference };

    let (mut next, mut models, mut nominal) = ([plant.outputs(), references.len()], Vec::new(), Vec::new());
    let mut offsets = Vec::new();
    for (k, block) in blocks.iter().enumerate() {
        let mut column = |entry: &Entry| {
            let counter = match entry {
                Entry::Own(index) => return *index,
                Entry::Further(_) => &mut next[0],
                Entry::Allocation(_) => &mut next[1],
            };
            std::mem::replace(counter, *counter + 1)
        };
        let (driver, width) = match block.driver {
            Signal::Reference => (command, references.len() + allocations.len()),
            driver => (driver, goal.claims.feedforward.len()),
        };
        let picked = Matrix::identity(width).select_rows(Vec::from_iter(block.entries.iter().map(&mut column)));
        offsets.extend(block.offset.iter().map(|offset| (driver, offset.map(|offset| offset * &picked))));
        models.push(Sum::new(
            Signal::Model(k),
            [(Signal::Model(k), block.a.clone()), (driver, block.b.map(|b| b * &picked))],
        ));
        nominal
            .extend([(Signal::Model(k), block.on_state.clone()), (driver, block.on_input.map(|gain| gain * &picked))]);
    }
    let mut sums = Vec::from_iter((!blocks.is_empty()).then(|| Sum::new(Signal::Nominal, merged(nominal))));
    sums.extend(feedback(problem, blocks, merged(offsets), gains).ok_or(UndecidedReason::IllConditioned)?);
    sums.extend(models);
    Step::new(plant, goal, sums, references, allocations).map_err(|unfit| UndecidedReason::Unproved(unfit.into()))
}

/// `terms` with one gain for each operand.
fn merged(terms: Vec<(Signal, Matrices)>) -> Vec<(Signal, Matrices)> {
    let mut merged = std::collections::BTreeMap::<Signal, Matrices>::new();
    for (operand, gain) in terms {
        let total = merged.get(&operand).map(|known| Matrices::from_fn(gain.period(), |t| &known[t] + &gain[t]));
        merged.insert(operand, total.unwrap_or(gain));
    }
    merged.into_iter().rev().collect()
}

/// For a regulator, the least state that shows the references at the outputs. The feedback acts on the distance from it.
fn set_point(problem: &Problem) -> Option<Matrices> {
    let (plant, sensors) = (problem.task.plant, problem.task.goal.target.observer.as_ref());
    let inverse = |t: usize| {
        let (states, outputs) = (problem.states[t].rows(0, plant.states(t)).into_owned(), &problem.sizes.outputs);
        let c = rescaled(&plant.c[t].to_floats(), Some(outputs), Some(&states));
        let gram = (&c * c.transpose()).pseudo_inverse(1e-12 * c.norm_squared()).ok()?;
        Some(rescaled(&(c.transpose() * gram), Some(&states.map(f64::recip)), Some(&outputs.map(f64::recip))))
    };
    let states = exact(&tidied(&Floats::try_from_fn(plant.period(), inverse)?), BITS)?;
    let late = sensors.filter(|sensors| sensors.delayed());
    Some(plant.each(|t| {
        let before = t + plant.period() - 1;
        late.map_or_else(|| states[t].clone(), |late| Matrix::vcat([&states[t], &(&late.c[before] * &states[before])]))
    }))
}

/// Every sum but those of the reference model, whose state has these `offsets`.
fn feedback(problem: &Problem, blocks: &[Block], offsets: Vec<(Signal, Matrices)>, gains: &Gains) -> Option<Vec<Sum>> {
    let (plant, goal, sensed) = (problem.task.plant, problem.task.goal, &problem.sensed.plant);
    let unscaled = |gain: &Floats, rows: &dyn Fn(usize) -> DVector<f64>, cols: &dyn Fn(usize) -> DVector<f64>| {
        let gain = tidied(gain);
        exact(&plant.each(|t| rescaled(&gain[t], Some(&rows(t).map(f64::recip)), Some(&cols(t).map(f64::recip)))), BITS)
    };
    let (inputs, filtered) = (|_| problem.sizes.inputs.clone(), |_| problem.filtered.clone());
    let (states, readings) = (|t: usize| problem.states[t].clone(), |t: usize| problem.readings[t].clone());
    let identity = |size: &dyn Fn(usize) -> usize| plant.each(|t| Matrix::identity(size(t)));
    let (observed, p, m) = (problem.has_observer(), plant.outputs(), plant.inputs());

    let mut deviation =
        vec![(if observed { Signal::Estimate } else { Signal::Sensed }, identity(&|t| sensed.states(t)))];
    let modelled = blocks.iter().enumerate().map(|(k, block)| (Signal::Model(k), block.state.clone())).chain(offsets);
    let modelled = Vec::from_iter(modelled);
    deviation.extend(
        modelled.iter().map(|(signal, x)| (*signal, plant.each(|t| -x[t].padded(sensed.states(t), x[t].cols())))),
    );
    let mut demand = vec![
        (Signal::Nominal, identity(&|_| m)),
        (Signal::Deviation, unscaled(&problem.on_plant_state(&gains.on_state), &inputs, &states)?),
    ];
    let mut error = vec![
        (Signal::Deviation, plant.c().clone()),
        (Signal::Applied, plant.d().clone()),
        (Signal::Nominal, plant.d().map(|d| -d)),
    ];
    let (mut before, mut after) = (Vec::new(), Vec::new());
    if let (Some(rows), Some(correction), Some(outputs)) =
        (&problem.sensed.readings, &gains.correction, &problem.from_readings)
    {
        let fed = problem.sensed.disturbances.select(&goal.claims.feedforward);
        before.push(Sum::new(
            Signal::Prediction,
            [(Signal::Estimate, rows.clone())]
                .into_iter()
                .chain(fed.sensed.map(|direct| (Signal::Disturbance, direct))),
        ));
        let sensors = goal.target.observer.as_ref()?;
        before.push(Sum::innovation(sensors));
        let at_once = plant.each(|t| &gains.on_state[t] * &correction[t]);
        let injection = problem.injection(correction);
        demand.push((Signal::Innovation, unscaled(&at_once, &inputs, &readings)?));
        error =
            vec![(Signal::Innovation, outputs.clone()), (Signal::Deviation, plant.each(|t| &outputs[t] * &rows[t]))];
        let injected = (Signal::Innovation, unscaled(&injection, &|t| states(t + 1), &readings)?);
        after.push(Sum::new(
            Signal::Estimate,
            [
                (Signal::Estimate, sensed.a().clone()),
                (Signal::Applied, sensed.b().clone()),
                (Signal::Disturbance, fed.b),
                injected,
            ],
        ));
        if sensors.delayed() && !blocks.is_empty() {
            // The memory is what the sensors would have read of the reference model.
            let read = modelled.iter().map(|(signal, x)| (*signal, plant.each(|t| &sensors.c[t] * &x[t])));
            let direct = Disturbances::of(plant, goal)
                .select(&goal.claims.feedforward)
                .sensed
                .map(|direct| (Signal::Disturbance, direct));
            after.push(Sum::new(Signal::Memory, read.chain([(Signal::Nominal, sensors.d.clone())]).chain(direct)));
            deviation.push((Signal::Memory, rows.map(|rows| -rows.transpose())));
        }
    }

    if goal.claims.decoupling == Decoupling::Unclaimed {
        // The error is exactly that of the outputs, however well the set point shows the references.
        let (point, late) = (set_point(problem)?, goal.target.observer.as_ref().is_some_and(Sensors::delayed));
        let shown = &error.iter().find(|term| term.0 == Signal::Deviation)?.1;
        let rest = plant.each(|t| &shown[t] * &point[t] - plant.sampling(t + usize::from(late) * (plant.period() - 1)));
        error.push((Signal::Reference, rest));
        deviation.push((Signal::Reference, point.map(|point| -point)));
    }
    for terms in [&mut demand, &mut error] {
        terms.retain(|term| term.0 != Signal::Nominal || !blocks.is_empty());
    }

    let (internal, count) = (&problem.internal, problem.filtered.len());
    if count > 0 {
        let on_filter = unscaled(&gains.on_filter, &inputs, &filtered)?;
        let anti_windup = unscaled(
            &crate::windup::gain(&problem.filter[0], &gains.on_filter, problem.task.watch)?,
            &filtered,
            &inputs,
        )?;
        after.insert(0, Sum::new(Signal::Error, error));
        let integrators = if problem.filters[0] == Filter::Integrator { p } else { 0 };
        for (signal, part) in [(Signal::Integrators, 0..integrators), (Signal::Resonators, integrators..count)] {
            let (own, rows) = (
                |m: &Matrices| m.map(|m| m.select(part.clone(), part.clone())),
                |m: &Matrices| m.map(|m| m.select_rows(part.clone())),
            );
            demand.push((signal, on_filter.map(|gain| gain.select_cols(part.clone()))));
            let terms = [
                (signal, own(&internal.s)),
                (signal, own(&internal.k)),
                (Signal::Error, rows(&internal.h)),
                (Signal::Excess, rows(&anti_windup)),
            ];
            after.push(Sum::new(signal, terms));
        }
    }
    Some([before, vec![Sum::new(Signal::Deviation, deviation), Sum::new(Signal::Demand, demand)], after].concat())
}
