//! A controller's plant sampled several times as often, to show its outputs between the samples.

use pdsc_control::{Periodic, Plant};
use pdsc_exact::integer;
use pdsc_grammar::Span;

use super::{Controller, Eval, Evaluator, Unknown};
use crate::limits::MAX_PERIOD;
use crate::{Database, Declared, System};

/// The parts into which a step is cut, in the order in which they are tried.
const SUBSTEPS: [usize; 3] = [8, 4, 2];

/// The continuous model behind a controller's plant, with its inputs held for a part of the step.
pub struct Oversampled {
    /// Its inputs are the driven ones and then the disturbances; its outputs are the decoupled ones.
    pub plant: Plant,
    /// Its steps in one of the controller's.
    pub substeps: usize,
    /// Whether its states are the first ones of the controller's plant. With dead time they are not.
    pub shares_states: bool,
}

impl Database {
    /// `None` unless the plant is the very result of `sample`, and finer steps stay within the limits.
    pub fn oversampled(&self, controller: &Declared<Controller>) -> Option<Oversampled> {
        let Controller { declared, system, disturbances, .. } = &*controller.value;
        let source = declared.sampled_from.as_ref().filter(|_| controller.value.goal.claims.schedule.is_none())?;
        let (plant, substeps) = SUBSTEPS.into_iter().find_map(|substeps| {
            Some((Evaluator::new(self, &controller.item).oversample(source, declared, substeps).ok()?, substeps))
        })?;
        let place = |names: &[String], name: &String| names.iter().position(|known| known == name);
        let inputs = system.inputs.iter().chain(disturbances).map(|name| place(&declared.inputs, name));
        let outputs = system.outputs.iter().map(|name| place(&declared.outputs, name));
        let (inputs, outputs) = (inputs.collect::<Option<Vec<_>>>()?, outputs.collect::<Option<Vec<_>>>()?);
        let b = plant.b().map(|b| b.select_cols(inputs.clone()));
        let c = plant.c().map(|c| c.select_rows(outputs.clone()));
        let d = plant.d().map(|d| d.select_rows(outputs.clone()).select_cols(inputs.clone()));
        Some(Oversampled {
            plant: Plant::new(plant.a().clone(), b, c, d)?,
            substeps,
            shares_states: !source.has_dead_time(),
        })
    }
}

impl Evaluator<'_> {
    /// The continuous `source` with `substeps` steps in each one of `sampled`.
    fn oversample(&mut self, source: &System, sampled: &System, substeps: usize) -> Eval<Plant> {
        let (span, step) = (Span::default(), sampled.step.as_ref().ok_or(Unknown)? / integer(substeps as i64));
        let Some(cycle) = &source.cycle else {
            if let Some(model) = &source.dead_time {
                let lined = self.with_lines(source.header(), span, |allowance| model.sample(&step, allowance))?;
                return Ok(Plant::clone(&lined.plant));
            }
            let short = pdsc_models::sample(&source.plant, &step).map_err(|_| Unknown)?;
            let period = if short.period() > 1 { substeps * short.period() } else { 1 };
            let [a, b, c, d] = [short.a(), short.b(), short.c(), short.d()]
                .map(|phases| Periodic::from_fn(period, |t| phases[t / substeps].clone()));
            return Plant::new(a, b, c, d).ok_or(Unknown);
        };
        let phases = self.whole(&(cycle / &step), span, "the number of phases", 1, MAX_PERIOD)?;
        self.sample_cycle(source, cycle, phases, span)?.map_err(|_| Unknown)
    }
}
