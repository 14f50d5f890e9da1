//! The line `rotates` of a system.

use std::sync::Arc;

use pdsc_control::{Periodic, Plant};
use pdsc_exact::{Rational, integer, ratio};
use pdsc_grammar::Body;
use pdsc_models::family::{is_resolved, matrices};

use super::{Formulas, System, line_of};
use crate::eval::functions::{MOST_ANGLES, cycle_at};
use crate::eval::{Eval, Evaluator, Unknown};
use crate::{Code, Diagnostic};

impl<'db> Evaluator<'db> {
    /// Refuses the lines that have no meaning beside `rotates`.
    pub(super) fn check_rotation(&mut self, continuous: bool, body: &Body) -> Eval<()> {
        let Some(own) = line_of(body, "rotates") else { return Ok(()) };
        if let Some(cycle) = line_of(body, "cycle") {
            return Err(self.conflict(
                cycle,
                own.span,
                "a system that rotates takes its cycle from its speed",
                "remove this line",
            ));
        }
        if let Some(period) = line_of(body, "period").filter(|_| self.reads_clock(body)) {
            return Err(self.conflict(
                period,
                own.span,
                "a system with formulas in `angle` has no `period`",
                "remove this line",
            ));
        }
        if !continuous && line_of(body, "step").is_none() {
            let error = Diagnostic::new(Code::MissingLine, own.span, "a discrete system that rotates needs its `step`");
            return Err(self.fail(
                error.hint("add `step 0.001`, in seconds; or write `continuous system` if `A x + B u` is `dx/dt`"),
            ));
        }
        Ok(())
    }

    /// `system` turning at this `speed`. Its formulas are taken at enough evenly spaced angles to show all their harmonics.
    pub(super) fn rotating(&mut self, mut system: System, speed: Rational, body: &'db Body) -> Eval<System> {
        let (span, turn) = (line_of(body, "rotates").map_or(body.span, |line| line.span), cycle_at(&integer(1)));
        if self.reads_clock(body) {
            let formulas =
                Formulas { item: self.frame.item.clone(), locals: self.frame.locals.clone(), cycle: turn.clone() };
            let first = system.plant.clone();
            let snapshots = self.along(&formulas, span, |at| {
                let mut known = vec![Plant::clone(&first)];
                // An angle beyond the first turn also shows whether the formulas repeat.
                let further = at(&integer(7))?;
                while known.len() < MOST_ANGLES {
                    let count = 2 * known.len();
                    let between = (1..count).step_by(2).map(|k| at(&(&turn * ratio(k as i64, count as i64))));
                    let between = between.collect::<Eval<Vec<_>>>()?;
                    known = known.into_iter().zip(between).flat_map(<[Plant; 2]>::from).collect();
                    let [a, b, c, d] = [Plant::a, Plant::b, Plant::c, Plant::d]
                        .map(|m| Periodic::from_fn(count, |t| m(&known[t])[0].clone()));
                    let fits = |plant: &Plant| {
                        known
                            .iter()
                            .chain([&further])
                            .all(|other| other.states(0) == plant.states(0) && other.d[0].shape() == plant.d[0].shape())
                    };
                    let Some(plant) = Plant::new(a, b, c, d).filter(fits) else { return Ok(None) };
                    if count >= 8 && is_resolved(&matrices(&plant), Some((7.0, &matrices(&further)[0]))) {
                        let is_still = known.iter().all(|other| *other == known[0]);
                        return Ok(Some(if is_still { known.swap_remove(0) } else { plant }));
                    }
                }
                Ok::<_, Unknown>(None)
            })??;
            let Some(snapshots) = snapshots else {
                let error = Diagnostic::new(
                    Code::InvalidValue,
                    span,
                    "the matrices are not smooth functions of `angle` that repeat in 2π",
                );
                let error = error
                    .note("they must keep their sizes, and have no jump or corner, and no harmonic above the 95th");
                return Err(self.fail(error.hint("write them in sines and cosines of whole multiples of `angle`")));
            };
            (system.plant, system.formulas) = (Arc::new(snapshots), system.continuous.then(|| Arc::new(formulas)));
        }
        if system.continuous {
            system.cycle = Some(cycle_at(&speed));
            system.snapshots = Some(Arc::new(self.even_snapshots(system.plant.period(), span)?));
        }
        Ok(System { rotation: Some(speed), ..system })
    }
}
