//! Why the verifier does not pass a law.

use pdsc_control::{Decoupling, Precision, Violation};
use pdsc_grammar::{Expr, ExprKind, GoalLine, GoalWord, Line, LineKind};

use super::obstacle::is_unstable;
use super::{Story, the};
use crate::Code;
use crate::eval::shown;
use crate::item::{Place, Report};
use crate::model::Role;
use crate::prose::{counted, figure, plural};

/// A violation as one sentence without its full stop, given the names of the plant's outputs.
pub fn describe_violation(violation: &Violation, outputs: &[String]) -> String {
    let name =
        |index: &usize| outputs.get(*index).map_or_else(|| format!("number {}", index + 1), |name| format!("`{name}`"));
    match violation {
        Violation::Shape => "the gains do not have the sizes that the plant asks for".into(),
        Violation::Leak { reference, output, phase, steps, amount } => {
            let when = if *steps == 0 { "at once".into() } else { format!("{} later", counted(*steps, "step")) };
            let (reference, output, amount) = (name(reference), name(output), shown(amount));
            format!("a unit pulse on the reference of {reference} at phase {phase} moves {output} by {amount}, {when}")
        }
        Violation::Unstable { modes } => {
            let is = plural(modes.len().max(1), "is", "are");
            let slow = !modes.is_empty() && !modes.iter().any(is_unstable);
            format!(
                "{} of the loop {is} {}",
                the("mode", modes),
                if slow { "slower than the goal allows" } else { "unstable" }
            )
        }
        Violation::Inexact => "a goal needs exact decoupling, which is not claimed".into(),
        Violation::Short { output } => format!("{} is not proved to end near enough to its reference", name(output)),
        Violation::Inconclusive => "a claim could be neither proved nor refuted within the limit on work".into(),
        Violation::Singular { output } => format!("the references cannot steer {} at every step", name(output)),
        Violation::NotDeadbeat { output } => {
            format!("the response of {} never ends, though the goal is deadbeat", name(output))
        }
        Violation::NotFastest { output } => {
            format!("the response of {} ends, but not in the fewest steps", name(output))
        }
        Violation::FurtherPole { output } => {
            format!("the channel of {} has a further pole, which is neither listed nor zero", name(output))
        }
        Violation::NoIntegrator { output } => {
            format!("no state of the controller integrates the error of {}", name(output))
        }
        Violation::Memory { states, allowed } => {
            format!("the controller has {}, but its goals allow {allowed}", counted(*states, "state"))
        }
        Violation::Misplaced { output } => {
            format!("the channel of {} lacks a pole that the goal gives it", name(output))
        }
        Violation::Offset { output, phase, value } => {
            format!(
                "a constant unit reference leaves {} at {} at phase {phase}, and not at 1",
                name(output),
                shown(value)
            )
        }
        Violation::Margin { degrees } => format!("the loop's margin is only proved to be {}°", figure(*degrees, 3)),
        Violation::Late { output } => {
            format!("{} is not proved to stay within 2% of its reference in time", name(output))
        }
        Violation::Overshoot { output } => format!("{} is not proved to overshoot so little", name(output)),
        Violation::Bandwidth => "the loop is not proved to be within its bandwidth".into(),
        Violation::Noisy { input, times } => {
            format!("the noise may move input number {} by {} times its bound", input + 1, figure(*times, 3))
        }
        Violation::NotTolerated { index } => format!("the loop is unstable on tolerated plant number {}", index + 1),
        Violation::Untolerated { .. } => "the loop is not proved stable over the whole of the tolerated range".into(),
        Violation::Rate => "the loop is not proved for so quick a change of its scheduled parameter".into(),
        Violation::NotRejected { .. } => {
            "no states of the controller model the disturbance that it should reject".into()
        }
        Violation::Uncancelled { disturbance } => {
            format!("a step in measured disturbance number {} leaves a lasting error", disturbance + 1)
        }
        Violation::Ungoverned => "the step's clamps and governor are not proved to keep its limits".into(),
        Violation::SlewBelowRounding { input } => {
            format!(
                "at its operating point, input number {} cannot move by so little in the target's numbers",
                input + 1
            )
        }
        Violation::Windup => "with its inputs stuck at their limits, the controller is not proved stable".into(),
        Violation::Underflow => "a gain that matters is so small that it vanishes in the target's numbers".into(),
        Violation::Evidence => "the law is sound, but the certificate that came with it does not hold".into(),
        Violation::RoundedUnstable => "with its gains rounded for the target, the loop is not proved stable".into(),
        Violation::Overflow => {
            "a gain, a limit or an operating point is beyond the range of the target's numbers".into()
        }
        Violation::Crosstalk { bound } if bound.is_finite() => {
            format!("once rounded for the target, the loop's cross-talk is only proved below {}", figure(*bound, 2))
        }
        Violation::Crosstalk { .. } => {
            "no bound could be proved on the cross-talk and the other errors that rounding causes".into()
        }
    }
}

impl Story<'_> {
    pub(super) fn violation(&self, violation: &Violation) -> Report {
        let message = describe_violation(violation, &self.system.outputs);
        let missed = |place: Place| Report::new(Code::GoalMissed, place, &message).here("the supplied gains miss this");
        let redesign = "remove `F` and `G` to have gains designed";
        match violation {
            Violation::Leak { phase, steps, .. } => {
                let report = self.report(Code::Leak, &[], message).here("the supplied gains do not do this");
                let report = report.label(self.gain("G", *phase), "the pulse enters here");
                let last = (phase + steps) % self.system.plant.period();
                let report = if *steps == 0 { report } else { self.feedback_labels(report, *phase, last, *steps) };
                report
                    .note("the law `u = F x + G v` is checked exactly, so gains cut to a few digits leak a little")
                    .hint(redesign)
            }
            Violation::Unstable { .. } => {
                let report = Report::new(Code::UnstableLoop, self.gain("F", 0), message).here("this closes the loop");
                let report = self
                    .decay_line()
                    .into_iter()
                    .fold(report, |report, line| report.label(line, "this bounds the decay"));
                report.note("the law is `u = F x + G v`, so MATLAB's `u = -K x` has `F = -K`").hint(redesign)
            }
            Violation::Singular { .. } => Report::new(Code::SingularLoop, self.gain("G", 0), message)
                .here("the references enter here")
                .hint("check `G` for a column of zeros, or for columns that depend on each other"),
            Violation::NotDeadbeat { .. } | Violation::NotFastest { .. } => {
                missed(self.line(|line| line.goal() == Some(&GoalLine::Deadbeat))).hint(redesign)
            }
            Violation::NoIntegrator { .. } => missed(self.line(|line| line.states(GoalWord::Integral))).hint(
                "give the controller a state `w(t+1) = w + v - y` for each output, or write `track` for `integral`",
            ),
            Violation::Memory { .. } => {
                let report = missed(self.line(|line| line.states(GoalWord::Memory))).note(
                    "beyond `memory`, `integral` allows a state for each output, and `observer` one for each state",
                );
                self.offer(report.hint("write `memory auto`"), "memory auto")
            }
            Violation::Misplaced { output } | Violation::FurtherPole { output } => {
                missed(self.placement(*output)).hint(redesign)
            }
            Violation::Offset { .. } | Violation::Short { .. } => {
                missed(self.line(|line| line.states(GoalWord::Track) || line.states(GoalWord::Integral)))
                    .hint("rescale that column of `G`")
                    .hint(redesign)
            }
            Violation::Margin { .. } => missed(self.line(|line| line.states(GoalWord::Margin))).hint(redesign),
            Violation::Late { .. } => missed(self.line(|line| line.states(GoalWord::Respond))).hint(redesign),
            Violation::Overshoot { .. } => missed(self.line(|line| line.states(GoalWord::Overshoot))).hint(redesign),
            Violation::Bandwidth => missed(self.line(|line| line.states(GoalWord::Bandwidth))).hint(redesign),
            Violation::Noisy { input, times } => {
                let name = self.signals(crate::model::Role::Input, &[*input]);
                let message = format!("the noise moves {name} by {} times its bound", figure(*times, 3));
                self.report(Code::GoalMissed, &[GoalWord::Noise], message)
                    .here("the supplied gains miss this")
                    .hint(redesign)
            }
            Violation::NotTolerated { index } => {
                let message = format!("the loop is unstable on `{}`", self.controller.tolerated[*index]);
                Report::new(Code::GoalMissed, self.tolerated(*index), message)
                    .here("the supplied gains miss this")
                    .hint(redesign)
            }
            Violation::NotRejected { .. } => missed(self.line(|line| line.states(GoalWord::Reject))).hint(redesign),
            Violation::Uncancelled { .. } => {
                missed(self.line(|line| line.states(GoalWord::Feedforward))).hint(redesign)
            }
            Violation::Ungoverned | Violation::Windup => {
                missed(self.line(|line| line.states(GoalWord::Limit) || line.states(GoalWord::Slew))).hint(redesign)
            }
            Violation::SlewBelowRounding { input } => {
                let name = self.signals(Role::Input, &[*input]);
                let message =
                    format!("the slew of {name} is finer than the target's numbers are at its operating point");
                let report = self
                    .report(Code::Rounding, &[GoalWord::Slew], message)
                    .here("rounding would take most of each step's change, or all of it")
                    .hint(format!("take the operating point of {name} out of `around`, and add it in your firmware"));
                match self.controller.goal.target.precision {
                    Precision::F32 => self.offer(report.hint("or use `precision f64`"), "precision f64"),
                    Precision::F64 => report,
                }
            }
            Violation::Untolerated { point, is_unstable } => self.untolerated(point, *is_unstable),
            Violation::Rate => missed(self.line(|line| line.states(GoalWord::Schedule))),
            Violation::Inexact => self.report(Code::Conflict, &[], message),
            Violation::Shape => Report::new(Code::ShapeMismatch, self.gain("F", 0), message),
            Violation::Inconclusive | Violation::Evidence => Report::new(Code::Undecided, self.gain("F", 0), message)
                .here("this is left undecided")
                .note("the gains may well be right, but pdsc emits only what it has proved")
                .hint(redesign),
            Violation::RoundedUnstable | Violation::Overflow | Violation::Underflow => {
                self.rounding(self.report(Code::Rounding, &[GoalWord::Precision], message))
            }
            Violation::Crosstalk { bound }
                if matches!(self.controller.goal.claims.decoupling, Decoupling::Within(_)) && bound.is_finite() =>
            {
                let code = if self.controller.law.is_some() { Code::GoalMissed } else { Code::Undecided };
                let message = format!("the cross-talk is only proved to be below {}", figure(*bound, 3));
                let report = self.report(code, &[GoalWord::Crosstalk], message).here("this asks for less");
                let report =
                    report.note("the bound is in the outputs' units, for references within ±1, and includes rounding");
                match self.controller.goal.target.precision {
                    Precision::F32 => report.hint("allow more, or try `precision f64`"),
                    Precision::F64 if self.controller.goal.claims.schedule.is_some() => {
                        report.hint("allow more, or a slower response")
                    }
                    Precision::F64 => report.hint("allow more, or write plain `decouple`"),
                }
            }
            Violation::Crosstalk { .. } => {
                self.rounding(self.report(Code::Rounding, &[GoalWord::Crosstalk], message).here("this asks for less"))
            }
        }
    }

    fn rounding(&self, report: Report) -> Report {
        let report = report.note("the exact law is proved; the target runs its gains rounded");
        let report = match self.controller.goal.target.precision {
            Precision::F32 => self.offer(report.hint("try `precision f64`"), "precision f64"),
            Precision::F64 => report,
        };
        report.hint("smaller gains round more safely: ask for slower poles, and keep modes away from the unit circle")
    }

    /// Labels the lines of `F` that act between a pulse at phase `first` and its leak at phase `last`.
    fn feedback_labels(&self, mut report: Report, first: usize, last: usize, steps: usize) -> Report {
        let period = self.system.plant.period();
        let phases = (1..=steps.min(period)).map(|k| (first + k) % period).filter(|&t| steps <= 3 || t == last);
        for place in phases.map(|t| self.gain("F", t)) {
            if report.labels.iter().all(|label| label.location != place) {
                report = report.label(place, "this feeds it back");
            }
        }
        report
    }

    /// The line that gives the gain `name` at `phase`.
    fn gain(&self, name: &str, phase: usize) -> Place {
        let numbered = |line: &Line| match &line.kind {
            LineKind::Matrix { phase: Some(Expr { kind: ExprKind::Number(number), .. }), .. } => {
                number.digits.parse::<usize>().ok()
            }
            _ => None,
        };
        let has_own = self.body.lines.iter().any(|line| line.head.text == name && numbered(line) == Some(phase));
        self.line(|line| line.head.text == name && numbered(line) == has_own.then_some(phase))
    }
}
