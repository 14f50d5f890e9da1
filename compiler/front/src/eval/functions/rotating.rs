//! Systems that rotate: making one from snapshots, and sampling one from a timer.

use std::f64::consts::TAU;

use num_traits::{Signed, Zero};
use pdsc_control::Plant;
use pdsc_exact::{Rational, integer};
use pdsc_grammar::Span;
use pdsc_models::family::{is_resolved, matrices};

use super::HALF_TURN;
use crate::eval::{Call, Eval, Evaluator, Value, double};
use crate::{Code, Diagnostic, System};

/// The most angles at which a system that rotates is held.
pub(crate) const MOST_ANGLES: usize = 256;

/// The seconds of one turn at this `speed`. Standstill gets those of 1 rad/s, which nothing uses.
pub(crate) fn cycle_at(speed: &Rational) -> Rational {
    &*HALF_TURN * integer(2) / if speed.is_zero() { integer(1) } else { speed.abs() }
}

pub(super) fn rotating(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let system = evaluator.as_system(&call[0])?;
    let Some(cycle) = system.cycle.as_ref().filter(|_| system.snapshots.is_some()) else {
        let error = Diagnostic::new(Code::WrongKind, call[0].span, "expected the snapshots of a revolution");
        return Err(evaluator
            .fail(error.hint("for formulas, write `rotates speed` in the system's body, and let them read `angle`")));
    };
    let own = system.rotation.clone().unwrap_or_else(|| &*HALF_TURN * integer(2) / cycle);
    let speed = call.get(1).map_or(Ok(own), |speed| evaluator.as_number(speed))?;
    evaluator.afford_names(&system, call.span)?;
    let mut turning = System { cycle: Some(cycle_at(&speed)), rotation: Some(speed), ..System::clone(&system) };
    // An orbit belongs to its own speed.
    if turning.cycle != system.cycle || turning.rotation.as_ref().is_some_and(Signed::is_negative) {
        turning
            .origins
            .iter_mut()
            .flatten()
            .filter(|origin| origin.ripple.is_some() || origin.source.is_some())
            .for_each(|origin| origin.disconnect());
    }
    Ok(turning.into())
}

impl Evaluator<'_> {
    /// The steps of the continuous `system`, which rotates at this `speed`, from enough evenly spaced angles to show them all.
    pub(super) fn sample_angles(
        &mut self,
        system: &System,
        speed: &Rational,
        step: &Rational,
        span: Span,
    ) -> Eval<Plant> {
        let Some(rule) = system.snapshots.as_ref().filter(|rule| rule.count() > 1) else {
            self.afford_exponential(&system.plant, span)?;
            return pdsc_models::sample(&system.plant, step).map_err(|error| self.refuse(error, span));
        };
        let (part, size) =
            (double(&(speed * step)) / TAU, system.states.len() + system.inputs.len().max(system.outputs.len()));
        let mut count = rule.count().next_power_of_two().clamp(8, MOST_ANGLES);
        loop {
            self.limit_size(count, system.states.len(), system.inputs.len(), system.outputs.len(), span)?;
            self.spend(200 * (count * (size * size + 20)) as u64, span)?;
            let starts = Vec::from_iter((0..count).map(|k| k as f64 / count as f64));
            let plant = self.metered(span, |spend| rule.sample_from(&system.plant, step, part, &starts, spend));
            let plant = plant.map_err(|error| self.refuse(error, span))?;
            if is_resolved(&matrices(&plant), None) {
                return Ok(plant);
            }
            count *= 2;
            if count > MOST_ANGLES {
                let error = Diagnostic::new(
                    Code::CannotSample,
                    span,
                    "cannot sample: a step changes too quickly with the angle at which it starts",
                );
                return Err(self.fail(error.hint("take a shorter step, or fewer and smoother snapshots")));
            }
        }
    }

    /// Refuses a discrete system that rotates, where its phases would be taken for steps.
    pub(super) fn refuse_rotation(&mut self, system: &System, what: &str, span: Span) -> Eval<()> {
        if system.rotation.is_none() {
            return Ok(());
        }
        let error = Diagnostic::new(
            Code::WrongKind,
            span,
            format!("a system that rotates is stepped by a timer, and has no {what}"),
        );
        Err(self.fail(error.hint("for one speed, sample it with `phases = 12` in place of `step`")))
    }
}
