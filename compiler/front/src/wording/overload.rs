//! Plants that can be lost at their limits.

use nalgebra::Complex;
use pdsc_grammar::GoalWord;

use super::{Story, multiplier};
use crate::Code;
use crate::item::Report;
use crate::model::Role;
use crate::prose::{figure, plural};

/// How soon an error doubles, if it has this `growth` in a step.
fn doubling(growth: f64) -> String {
    let steps = (std::f64::consts::LN_2 / libm::log(growth)).ceil().max(1.0);
    format!("doubles within {} {}", figure(steps, 2), plural(steps as usize, "step", "steps"))
}

impl Story<'_> {
    pub(super) fn unstable_at_limits(&self, pole: Complex<f64>) -> Report {
        let message =
            format!("the plant has an unstable pole at {}, and can be lost at these limits", multiplier(pole));
        self.overload(message, None).here("no bounded input brings it back from every state")
    }

    pub(super) fn unstable_at_value(&self, value: f64, growth: f64) -> Report {
        self.overload("the plant is unstable, and can be lost at these limits".into(), Some(value))
            .here(format!("its motion {}, and no bounded input brings it back from every state", doubling(growth)))
    }

    pub(super) fn unstable_when_stuck(&self, inputs: &[usize], growth: f64, value: Option<f64>) -> Report {
        let (names, is) =
            (self.signals(Role::Input, inputs), plural(inputs.len(), "is at its limit", "are at their limits"));
        self.overload(format!("while {names} {is} and the other inputs are free, the loop is unstable"), value)
            .here(format!("an error then {}, and can keep the limit in force", doubling(growth)))
            .hint("a gentler feedback, or one without `integral`, may be safe there")
    }

    /// The warning with this `message`, which under a schedule holds at this `value` of the parameter.
    fn overload(&self, message: String, value: Option<f64>) -> Report {
        let message = match self.controller.goal.claims.schedule.as_ref().zip(value) {
            Some((schedule, value)) => format!("at `{} = {}`, {message}", schedule.parameter().name, figure(value, 3)),
            None => message,
        };
        self.report(Code::UnstableAtLimits, &[GoalWord::Limit, GoalWord::Slew], message)
            .note(match self.controller.goal.governs() && self.controller.law.is_none() {
                true => "the references are governed; a large disturbance, or a start far from rest, can cause that",
                false => "a large reference or disturbance, or a start far from rest, can cause that",
            })
            .hint("try the worst disturbance with `pdsc simulate`, and shut down if the status stays `CLAMPED`")
    }
}
