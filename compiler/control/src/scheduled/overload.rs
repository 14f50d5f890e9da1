//! Whether a scheduled plant can be lost at its limits. This is a search in doubles, and proves nothing.

use pdsc_check::ScheduledLoop;

use super::growth::{cost, fastest};
use super::scaled::Scaled;
use crate::floats::rescaled;
use crate::stuck::{WORK, patterns};
use crate::{Proved, Warning};

/// The warning for a plant that is unstable by itself, or else in its loop while some of the inputs are stuck.
pub(super) fn warning(proved: &Proved) -> Option<Warning> {
    let (plant, specification, step) = (proved.plant(), proved.specification(), proved.step());
    let schedule = specification.claims.schedule.as_ref().filter(|_| specification.claims.is_limited())?;
    let scaled = Scaled::new(plant, specification, schedule);
    if let Some((value, growth)) = fastest(&scaled.matrices()[0], schedule, WORK) {
        return Some(Warning::UnstableAtValue { value, growth });
    }
    let (limited, sizes) = (step.limited(), scaled.of_loop(step));
    let dynamics = |stuck: &[usize]| {
        let closed = ScheduledLoop::with_stuck(plant, specification, step, stuck).ok()?;
        let a = closed.next.centre().part(closed.sources.state.clone(), closed.sources.state.clone());
        Some(a.map(|a| rescaled(a, Some(&sizes), Some(&sizes))))
    };
    let patterns = patterns(proved, cost(&dynamics(&[])?).max(WORK / 64));
    patterns.iter().find_map(|pattern| {
        let inputs = Vec::from_iter(pattern.iter().map(|&k| limited[k]));
        let (value, growth) = fastest(&dynamics(&inputs)?, schedule, WORK / patterns.len())?;
        Some(Warning::UnstableWhenStuck { inputs, growth, value: Some(value) })
    })
}
