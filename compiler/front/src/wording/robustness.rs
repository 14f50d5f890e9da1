//! What stands between a proved law and one that can be switched on: margin, calm inputs and pace.

use nalgebra::Complex;
use pdsc_control::{Fragility, MarginCure, Memory, Mode};
use pdsc_grammar::GoalWord;

use super::{Story, multiplier, the};
use crate::Code;
use crate::eval::double;
use crate::item::{Place, Report};
use crate::model::{Role, goal_line};
use crate::prose::{counted, figure};

/// `degrees` rounded down to what is worth asking for.
fn askable(degrees: f64) -> String {
    let unit = if degrees >= 2.0 { 1.0 } else { libm::exp10(libm::floor(libm::log10(degrees))) };
    figure((degrees / unit).floor() * unit, 3)
}

impl Story<'_> {
    /// A time of this many `steps`, in seconds where those are known.
    fn duration(&self, steps: usize) -> String {
        self.system
            .step
            .as_ref()
            .map_or(counted(steps, "step"), |step| format!("{} s", figure(steps as f64 * double(step), 3)))
    }

    /// The goal to respond in this many `steps`, or a little more.
    pub(super) fn respond_line(&self, steps: usize) -> String {
        let Some(step) = &self.system.step else { return format!("respond {steps} steps") };
        let seconds = steps as f64 * double(step);
        let unit = libm::exp10(libm::floor(libm::log10(seconds)) - 1.0);
        format!("respond {}", figure((seconds / unit * (1.0 - 1e-12)).ceil() * unit, 3))
    }

    /// Offers a goal that needs a reference model, and lifts any cap on memory with it.
    pub(super) fn offer_with_memory(&self, report: Report, line: &str) -> Report {
        let cap = goal_line(self.body, GoalWord::Memory).filter(|_| self.controller.goal.claims.memory != Memory::Auto);
        match cap.filter(|_| !self.controller.goal.has_two_degrees()) {
            Some(cap) => {
                let report = report.note("that takes states for a reference model, so it replaces the line `memory`");
                report.fix(format!("Change to `{line}`"), self.item.at(cap.span), line)
            }
            None => self.offer(report, line),
        }
    }

    fn offer_margin(&self, report: Report, cure: MarginCure, effect: &str) -> Report {
        let (MarginCure::Reached(degrees) | MarginCure::Untried(degrees)) = cure;
        let line = format!("margin {}", askable(degrees));
        let hint = match cure {
            MarginCure::Reached(_) => format!("add `{line}`: {effect}"),
            MarginCure::Untried(_) => format!("try `{line}`; if that is out of reach, pdsc says how much it can have"),
        };
        self.offer_with_memory(report.hint(hint), &line)
    }

    pub(super) fn fragile(&self, degrees: f64, cause: &Fragility, cure: MarginCure) -> Report {
        let stated = if degrees < 0.1 { degrees } else { (degrees * 10.0 + 1e-9).floor() / 10.0 };
        let message = match degrees {
            0.0 => "no margin could be proved for this loop".to_owned(),
            _ => format!("the loop has only {}° of margin at the inputs", figure(stated, 3)),
        };
        let gain = figure(200.0 * libm::tan(degrees.to_radians() / 2.0), 1);
        let label = if degrees > 0.0 {
            format!("an error of about {gain}% in the actuators' gains may make it unstable")
        } else {
            "a small error in the model may make it unstable".into()
        };
        let report = self.report(Code::Fragile, &[], message).here(label).note(match cause {
            Fragility::UnstablePole { multiplier: pole, most } => {
                format!(
                    "the plant's unstable pole at {} allows no controller more than {}° at this rate",
                    multiplier(*pole),
                    figure(*most, 2)
                )
            }
            Fragility::LightlyDamped { multiplier: mode } => {
                format!(
                    "the law inverts the plant inside the loop, and that leaves the mode at {} barely damped",
                    multiplier(*mode)
                )
            }
            Fragility::Inversion => {
                "the law inverts the plant inside the loop, which takes large gains on exact knowledge of it".to_owned()
            }
            Fragility::Plant => {
                "the feedback was tuned for margin, and no more was found with these measurements".to_owned()
            }
        });
        let report =
            if matches!(cause, Fragility::UnstablePole { .. }) { report.hint("sample faster") } else { report };
        if self.controller.law.is_some() || self.controller.goal.has_two_degrees() {
            let line = format!("margin {}", askable(degrees * 0.95));
            let report = report.hint("to accept this margin, state it as a goal");
            return if degrees >= 0.002 { self.offer(report, &line) } else { report };
        }
        self.offer_margin(report, cure, "a reference model then decouples, and a separate feedback keeps that margin")
    }

    pub(super) fn ringing(&self, input: usize, travel: f64, mode: Option<Complex<f64>>, cure: MarginCure) -> Report {
        let (name, claims) = (self.signals(Role::Input, &[input]), &self.controller.goal.claims);
        let message =
            format!("{name} rings: after a step in a reference it travels {} times its peak", figure(travel, 2));
        let report = self
            .report(Code::Ringing, &[GoalWord::Poles, GoalWord::Respond], message)
            .here("this wears the actuator, and the outputs may ripple between samples");
        let report = report.note(match mode {
            Some(mode) => {
                format!("the outputs hide the mode at {}, as where a zero of the plant is cancelled", multiplier(mode))
            }
            None => "the inputs keep a lightly damped mode of the plant from showing in the outputs".to_owned(),
        });
        match () {
            _ if self.controller.law.is_some() => {
                report.hint("remove `F` and `G`, and ask for a `margin`, to have calm gains designed")
            }
            _ if claims.deadbeat || !claims.placed.is_empty() => {
                report.hint("state the pace with `respond` in place of `poles`; its design leaves such a zero alone")
            }
            _ if self.controller.goal.has_two_degrees() => report.hint("allow the response more time, with `respond`"),
            _ => self.offer_margin(report, cure, "its reference model leaves such a zero alone"),
        }
    }

    fn strays(&self, output: usize, size: f64, wrong_way: bool) -> String {
        let motion = if wrong_way { "goes the wrong way" } else { "overshoots" };
        format!("{} {motion} by {} times a step in its reference", self.output(output), figure(size, 2))
    }

    pub(super) fn strays_for_decay(&self, output: usize, size: f64, wrong_way: bool) -> Report {
        let place = self.decay_line().unwrap_or_else(|| self.line(|_| false));
        Report::new(Code::Overshoot, place, self.strays(output, size, wrong_way))
            .here("this makes every mode that quick, also one that would cancel a slow zero of the plant")
            .note("a response overshoots where it is quicker than a zero that it keeps")
            .hint("remove this line; `respond` sets the pace of the response, and `bandwidth` or `noise` that of the feedback")
    }

    pub(super) fn overshoot(
        &self,
        output: usize,
        size: f64,
        wrong_way: bool,
        zero: Option<Complex<f64>>,
        cure: Option<usize>,
    ) -> Report {
        let message = self.strays(output, size, wrong_way);
        let report = self
            .report(Code::Overshoot, &[GoalWord::Poles, GoalWord::Respond, GoalWord::Settle], message)
            .here("the plant may leave the range in which its model holds");
        let report = report.note(match zero {
            Some(zero) => {
                format!(
                    "the plant's unstable zero at {} makes a quick response start off the wrong way",
                    multiplier(zero)
                )
            }
            None => "a response overshoots where it is quicker than a zero that it keeps".to_owned(),
        });
        match (cure.map(|steps| self.respond_line(steps)), self.controller.goal.claims.respond) {
            _ if self.controller.law.is_some() => {
                report.hint("remove `F` and `G`, and state the time that you need with `respond`")
            }
            (Some(line), _) => {
                self.offer(report.hint(format!("with `{line}`, it strays by less than half the step")), &line)
            }
            (None, Some(_)) => report.hint("allow the response more time, or ramp the reference"),
            (None, None) => report.hint("state the time that you need with `respond`, whose design avoids overshoot"),
        }
    }

    pub(super) fn slow(&self, output: usize, steps: Option<usize>, plant_steps: usize, cure: Option<usize>) -> Report {
        let time = steps.map_or("over 10^9 steps".to_owned(), |steps| self.duration(steps));
        let report = self
            .report(Code::SlowLoop, &[], format!("{} takes {time} to settle", self.output(output)))
            .here(format!("the plant's typical mode takes {}", self.duration(plant_steps)))
            .note("no goal sets the pace, so the design spares the inputs, and a slow pole or zero stays nearly where it is");
        let line = self.respond_line(cure.unwrap_or(plant_steps));
        match (cure, &self.controller.law) {
            (_, Some(_)) => report.hint("remove `F` and `G`, and state the time that you need with `respond`"),
            (Some(_), None) => {
                self.offer_with_memory(report.hint(format!("add `{line}`, or the time that you need")), &line)
            }
            (None, None) => report
                .hint("state the time that you need with `respond`; if that is out of reach, pdsc says what limits it"),
        }
    }

    pub(super) fn fast_pole(&self, modes: &[Mode]) -> Report {
        let asked = self.controller.goal.claims.margin.as_ref().map_or(0.0, double);
        let report = self.report(
            Code::UnstablePole,
            &[GoalWord::Margin],
            format!("no loop around {} has {}° of margin", the("unstable pole", modes), figure(asked, 4)),
        );
        let most = pdsc_control::unstable_pole(&self.system.plant).map_or(asked, |pole| pole.1);
        report
            .here(format!("no controller has more than {}°", figure(most, 3)))
            .label(self.declaration(), "this grows too much in one step")
            .note("a pole that grows by a factor `g` in a step bounds the margin by `asin(1 / g)`")
            .hint("sample faster, or ask for less")
    }

    /// The place of the tolerated plant `index`.
    pub(super) fn tolerated(&self, index: usize) -> Place {
        let mut others = crate::model::tolerated(self.body);
        self.item.at(others.nth(index).map_or(self.plant.span, |other| other.span))
    }

    pub(super) fn intolerable(&self, index: usize, modes: &[Mode]) -> Report {
        let message =
            format!("no input of `{}` reaches {}", self.controller.tolerated[index], the("unstable mode", modes));
        Report::new(Code::Unstabilizable, self.tolerated(index), message)
            .here("no controller can make this plant stable")
    }

    pub(super) fn margin_out_of_reach(&self, degrees: f64, zero: Option<Complex<f64>>) -> Report {
        let message = format!("the best feedback that was found has {}° of margin", figure(degrees, 3));
        let mut report = self.report(Code::Undecided, &[GoalWord::Margin], message).here("this asks for more");
        let pole = pdsc_control::unstable_pole(&self.system.plant);
        report.notes.extend(pole.map(|(pole, most)| {
            format!("the plant's unstable pole at {} alone bounds the margin by {}°", multiplier(pole), figure(most, 3))
        }));
        let observed = self.controller.goal.target.observer.is_some();
        report.notes.extend(zero.filter(|_| observed).map(|zero| {
            format!("its unstable zero at {} bounds how fast an observer can follow it", multiplier(zero))
        }));
        if report.notes.is_empty() {
            report = report.note("each mode that must be moved costs margin: integrators, undamped modes, and those that `poles within`, `settle` or `reject` name");
        }
        let line = format!("margin {}", askable(degrees * 0.97));
        let more = if observed { "measure more, or sample faster" } else { "sample faster" };
        self.offer(report.hint(format!("ask for `{line}`; for more, {more}")), &line)
    }

    pub(super) fn late(&self, output: usize, steps: Option<usize>, zero: Option<Complex<f64>>) -> Report {
        let message = format!("no response was found in which {} settles in time", self.output(output));
        let report =
            self.report(Code::Undecided, &[GoalWord::Respond], message).here("this asks for too quick a response");
        let report = report.note(match zero {
            Some(zero) => format!(
                "the plant's unstable zero at {} makes a quicker response start off the wrong way",
                multiplier(zero)
            ),
            None => "no response is quicker than the plant's delays, or than any `poles` that are given".to_owned(),
        });
        match steps.map(|steps| self.respond_line(steps)) {
            Some(line) => {
                self.offer(report.hint(format!("a response in {} was found", self.duration(steps.unwrap_or(0)))), &line)
            }
            None => report.hint("allow much more time"),
        }
    }
}
