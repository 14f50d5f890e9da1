//! The step of a law that is given as the matrices `F` and `G`.

use std::ops::Range;

use pdsc_exact::Matrix;

use super::{Signal, Step, Sum, Unfit};
use crate::{Blocks, Law, Periodic, Plant, Sensors, Specification};

impl Step {
    /// The step that computes `law`, with a signal for each of its [`Blocks`]. An estimate is written as
    /// an observer that sees the applied input.
    pub fn of(plant: &Plant, law: &Law, specification: &Specification) -> Result<Step, Unfit> {
        let Blocks { estimate, integrators } = law.blocks;
        let (first, last) = (|t| usize::from(estimate) * plant.states(t), usize::from(integrators) * plant.outputs());
        if !law.fits(plant)
            || law.sensors != specification.target.observer
            || (0..plant.period()).any(|t| first(t) + last > law.memory[t])
        {
            return Err(Unfit::Shape);
        }
        let blocks = [
            (Signal::Estimate, plant.each(|t| 0..first(t))),
            (Signal::Memory, plant.each(|t| first(t)..law.memory[t] - last)),
            (Signal::Integrators, plant.each(|t| law.memory[t] - last..law.memory[t])),
        ];
        let shifted = |range: &Range<usize>, by: usize| range.start + by..range.end + by;
        let sum = |signal: Signal, rows: Periodic<Range<usize>>| {
            let sensed = |t: usize| law.f[t].cols() - law.memory[t];
            let on_block = |(block, part): &(Signal, Periodic<Range<usize>>)| {
                (*block, plant.each(|t| law.f[t].select(rows[t].clone(), shifted(&part[t], sensed(t)))))
            };
            let on_sensed = (Signal::Sensed, plant.each(|t| law.f[t].select(rows[t].clone(), 0..sensed(t))));
            let on_references = (Signal::Reference, plant.each(|t| law.g[t].select_rows(rows[t].clone())));
            Sum::new(signal, [on_sensed].into_iter().chain(blocks.iter().map(on_block)).chain([on_references]))
        };
        let mut sums = vec![sum(Signal::Demand, plant.each(|_| 0..plant.inputs()))];
        sums.extend(
            blocks.iter().map(|(block, part)| sum(*block, plant.each(|t| shifted(&part[t + 1], plant.inputs())))),
        );
        if let Some(sensors) = law.sensors.as_ref().filter(|sensors| estimate && !sensors.delayed()) {
            sums = with_innovation(plant, sensors, sums);
        }
        Step::new(plant, specification, sums, law.references.clone(), Vec::new())
    }
}

/// The same `sums`, where the second is the next estimate, with that one in the form
/// `A estimate + B applied + L innovation`. Whatever the gains hold beyond that form stays as further terms.
fn with_innovation(plant: &Plant, sensors: &Sensors, mut sums: Vec<Sum>) -> Vec<Sum> {
    let mut terms = vec![(Signal::Applied, plant.b().clone())];
    let mut add = |operand: Signal, gain: crate::Matrices| match terms.iter_mut().find(|term| term.0 == operand) {
        Some((_, total)) => *total = plant.each(|t| &total[t] + &gain[t]),
        None => terms.push((operand, gain)),
    };
    let from_demand =
        sums[0].terms.iter().map(|(operand, gain)| (*operand, plant.each(|t| -(&plant.b()[t] * &gain[t]))));
    for (operand, gain) in sums[1].terms.iter().cloned().chain(from_demand) {
        if operand == Signal::Sensed {
            add(Signal::Estimate, plant.each(|t| &gain[t] * &sensors.c[t]));
        }
        add(if operand == Signal::Sensed { Signal::Innovation } else { operand }, gain);
    }
    terms.sort_by_key(|term| (term.0 == Signal::Innovation, term.0));
    sums[1] = Sum::new(Signal::Estimate, terms);
    let prediction = Sum::new(Signal::Prediction, [(Signal::Estimate, sensors.c.clone())]);
    [vec![prediction, Sum::innovation(sensors)], sums].concat()
}

impl Sum {
    /// The measurements less their prediction, and zero where `sensors` have no sample.
    pub fn innovation(sensors: &Sensors) -> Sum {
        let sampled = sensors.c.map(|c| {
            let has_sample = |i: usize| (0..c.cols()).any(|j| !c.is_zero_at(i, j));
            Matrix::from_integers(c.rows(), c.rows(), |i, j| (i == j && has_sample(i)).into())
        });
        Sum::new(Signal::Innovation, [(Signal::Sensed, sampled.clone()), (Signal::Prediction, sampled.map(|m| -m))])
    }
}
