//! Margins on which a verdict or its gains hang.

use pdsc_control::{Precision, Unseen, Violation, Warning};
use pdsc_grammar::{GoalLine, GoalWord};

use super::{Story, describe_violation, multiplier, the};
use crate::Code;
use crate::item::Report;
use crate::model::Role;
use crate::prose::{figure, plural};

fn is_zero(number: &str) -> bool {
    number.parse() == Ok(0.0)
}

impl Story<'_> {
    pub(super) fn warning(&self, warning: &Warning) -> Report {
        match warning {
            Warning::TinyEntry { matrix, phase, row, column, value } => {
                self.tiny_entry(*matrix, *phase, *row, *column, *value)
            }
            Warning::NearlySingular { phase, condition, balanced } => {
                let message = format!("the decoupling matrix is nearly singular{}", self.at(*phase));
                let report = self.report(Code::NearlySingular, &[], message);
                if *balanced < 100.0 {
                    return report
                        .here(format!("its condition number is {} in the model's units", figure(*condition, 2)))
                        .label(self.declaration(), "some outputs respond far less than others in their first step")
                        .note("the gains are large, and so is the effect of noise on the small signals")
                        .hint(format!(
                            "check the units: with each signal sized by its effect it is {}",
                            figure(*balanced, 2)
                        ));
                }
                report
                    .here(format!(
                        "its condition number is {}, with each signal sized by its effect",
                        figure(*balanced, 2)
                    ))
                    .label(self.declaration(), "the outputs first respond to nearly the same combination of inputs")
                    .note("the gains are large, and a small error in the model will couple the outputs again")
                    .hint("sample at another rate, control other outputs, or let those that move alike share a block")
            }
            Warning::MarginalMode { multiplier: value } => {
                let message = format!(
                    "a mode that no decoupling law moves lies at {}, very near the unit circle",
                    multiplier(*value)
                );
                self.report(Code::MarginalMode, &[], message)
                    .here("the verdict hangs on which side it lies")
                    .label(self.declaration(), "rounding in this system's data may have put it there")
                    .note("a continuous zero at s = 0 lands on either side of the circle once it is sampled")
                    .hint("if the model has such a zero, control other outputs")
            }
            Warning::Crosstalk { bound } => {
                let is_single = self.controller.goal.channels(self.system.outputs.len()).len() == 1
                    || self.controller.goal.claims.decoupling == pdsc_control::Decoupling::Unclaimed;
                let message = match is_single && bound.is_finite() {
                    true => format!(
                        "rounding for the target is only proved to move an output by less than {}",
                        figure(*bound, 2)
                    ),
                    false => describe_violation(&Violation::Crosstalk { bound: *bound }, &[]),
                };
                let report = self
                    .report(Code::LargeCrosstalk, &[GoalWord::Precision], message)
                    .here("the exact law is proved, but the target rounds its gains and its arithmetic")
                    .note("the bound is in the outputs' units, for references within ±1; the true error may be far smaller");
                let report = match self.controller.goal.target.precision {
                    Precision::F32 => self.offer(report.hint("try `precision f64`"), "precision f64"),
                    Precision::F64 => report,
                };
                match self.controller.goal.claims.crosstalk {
                    Some(_) if !is_single => {
                        report.note("the rounded gains alone meet `crosstalk`; the step's own arithmetic adds the rest")
                    }
                    _ => report.hint("check the outputs' units, and state the most that you accept with `crosstalk`"),
                }
            }
            Warning::Fragile { degrees, cause, cure } => self.fragile(*degrees, cause, *cure),
            Warning::Ringing { input, travel, mode, cure } => self.ringing(*input, *travel, *mode, *cure),
            Warning::Hazard { hazard, remedy } => self.hazard(hazard, *remedy),
            Warning::Overshoot { output, size, wrong_way, is_for_decay: true, .. } => {
                self.strays_for_decay(*output, *size, *wrong_way)
            }
            Warning::Overshoot { output, size, wrong_way, zero, cure, is_for_decay: false } => {
                self.overshoot(*output, *size, *wrong_way, *zero, *cure)
            }
            Warning::Slow { output, steps, plant_steps, cure } => self.slow(*output, *steps, *plant_steps, *cure),
            Warning::UnstableAtLimits { multiplier } => self.unstable_at_limits(*multiplier),
            Warning::UnstableAtValue { value, growth } => self.unstable_at_value(*value, *growth),
            Warning::UnstableWhenStuck { inputs, growth, value } => self.unstable_when_stuck(inputs, *growth, *value),
            Warning::UnseenError { output, cause } => {
                let output = self.output(*output);
                let (cause, place) = match *cause {
                    Unseen::Disturbance(j) => (
                        format!("`{}` reaches {output} at once", self.controller.disturbances[j]),
                        self.line(|line| line.states(GoalWord::Disturbance)),
                    ),
                    Unseen::Tolerated(k) => (
                        format!("`{}` has another `C` or `D` for {output}", self.controller.tolerated[k]),
                        self.tolerated(k),
                    ),
                };
                let report = self
                    .report(
                        Code::UnseenError,
                        &[GoalWord::Integral],
                        format!("an offset can remain in {output}, since {cause}"),
                    )
                    .here("this sums the output as the model computes it from the states")
                    .label(place, "the states do not show this")
                    .hint("add `observer`, so that the measured output is summed");
                self.offer(report, "observer")
            }
            Warning::Lingering { modes } => {
                let decays = plural(modes.len().max(1), "decays", "decay");
                let message = format!("the outputs are deadbeat, but {} only {decays}", the("hidden mode", modes));
                Report::new(Code::LingeringMode, self.line(|line| line.goal() == Some(&GoalLine::Deadbeat)), message)
                    .note("no decoupling law moves such a mode; it shows in the inputs, and after a disturbance")
                    .hint("`pdsc simulate` shows how long the inputs take to settle")
            }
        }
    }

    fn tiny_entry(&self, matrix: char, phase: usize, row: usize, column: usize, value: f64) -> Report {
        let index = "ABCD".find(matrix).unwrap_or(0);
        let to = self.signals([Role::State, Role::Output][index / 2], &[row]);
        let from = self.signals([Role::State, Role::Input][index % 2], &[column]);
        let message = format!(
            "the design hangs on an entry of {} in `{matrix}`{}, from {from} to {to}",
            figure(value, 2),
            self.at(phase)
        );
        let entry = format!("row {}, column {}", row + 1, column + 1);
        let (place, label) = match self.written(index, phase, row, Some(column)) {
            // Sampling mixes the entries of `A` and `B`, so that what was written may not be what is tiny.
            Some((place, true)) if index >= 2 || !self.system.rounded || self.system.step.is_none() => {
                (place, "negligible beside its neighbours".into())
            }
            Some((place, true)) if !is_zero(&place.item.source(self.db)[place.span.range()]) => {
                (place, "this becomes that entry".into())
            }
            Some((place, _)) => (self.line_start(place), format!("this leads to the entry at {entry}")),
            None => (self.declaration(), format!("at {entry} of its `{matrix}`")),
        };
        let below = figure(libm::exp10(libm::floor(libm::log10(value.abs())) + 1.0).max(1e-300), 1);
        let report = Report::new(Code::TinyEntry, place, message)
            .here(label)
            .label(self.line(|_| false), "for this controller")
            .note("taken as zero, it changes the delays or the verdict; taken as real, it asks for huge gains")
            .hint(format!("if the model means 0, write 0, or `chop({}, {below})`", self.subject()));
        self.wrap(report, format!("Chop entries below {below}"), "chop", &below)
    }
}
