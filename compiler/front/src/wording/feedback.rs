//! Loops that are too harsh for their goals, and hazards that the margin at the inputs does not cover.

use std::f64::consts::TAU;

use pdsc_control::{Hazard, Remedy, unstable_pole};
use pdsc_grammar::{GoalLine, GoalWord};

use super::Story;
use crate::Code;
use crate::eval::double;
use crate::item::Report;
use crate::model::Role;
use crate::prose::{figure, listed};

/// What is offered lies this far beyond what a search has reached, which leaves the integrators room to act.
const ROOM: f64 = 1.2;

/// `value`, raised to two digits.
fn raised(value: f64) -> String {
    let unit = libm::exp10(libm::floor(libm::log10(value)) - 1.0);
    figure((value / unit).ceil() * unit, 3)
}

impl Story<'_> {
    /// A frequency of this many `cycles` a step, as the goal `bandwidth` takes it.
    fn frequency(&self, cycles: f64) -> f64 {
        cycles / self.system.step.as_ref().map_or(1.0, double)
    }

    fn frequency_unit(&self) -> &'static str {
        if self.system.step.is_some() { "Hz" } else { "cycles a step" }
    }

    pub(super) fn too_harsh(&self, deviations: &[f64], bandwidth: f64) -> Report {
        let claims = &self.controller.goal.claims;
        let noisy = claims.noise.iter().filter(|(input, most)| ROOM * deviations[*input] > double(most));
        let noisy = Vec::from_iter(noisy.map(|&(input, _)| (&self.system.inputs[input], input, deviations[input])));
        let wide =
            claims.bandwidth.iter().any(|most| ROOM * bandwidth > double(most)).then(|| self.frequency(bandwidth));
        let reached = noisy.iter().map(|(name, _, size)| format!("a deviation of {} at `{name}`", figure(*size, 2)));
        let reached =
            reached.chain(wide.map(|wide| format!("a bandwidth of {} {}", figure(wide, 2), self.frequency_unit())));
        let message = format!("the calmest feedback that was found has {}", listed(reached));
        let bounds = |line: &pdsc_grammar::Line| match line.goal() {
            Some(GoalLine::Noise(_, bounds)) => !noisy.is_empty() && bounds.contains(&true),
            _ => wide.is_some() && line.states(GoalWord::Bandwidth),
        };
        let report = Report::new(Code::Undecided, self.line(bounds), message).here("this asks for less");
        let report = report.note(match unstable_pole(&self.system.plant) {
            Some((pole, _)) => format!("the plant's unstable pole at {} takes a feedback that is quicker than it", super::multiplier(pole)),
            None => "each mode that must be moved takes some gain: integrators, undamped modes, and those that `settle` or `reject` name".into(),
        });
        let pairs = Vec::from_iter(noisy.iter().map(|(name, _, size)| format!("{name} <= {}", raised(ROOM * size))));
        let bandwidth = wide.map(|wide| format!("bandwidth {}", raised(ROOM * wide)));
        let lines =
            (!pairs.is_empty()).then(|| format!("noise {}", pairs.join(", "))).into_iter().chain(bandwidth.clone());
        let less = if claims.margin.is_some() { ", or for less `margin`" } else { "" };
        let report = report.hint(format!("ask for {}{less}", listed(lines.map(|line| format!("`{line}`")))));
        bandwidth.iter().fold(report, |report, line| self.offer(report, line))
    }

    pub(super) fn overshoots(&self, output: usize, size: f64, steps: Option<usize>) -> Report {
        let message = format!("no response was found in which {} overshoots so little", self.output(output));
        let line = format!("overshoot {}%", raised((100.0 * ROOM * size).max(0.01)));
        let report = self
            .report(Code::Undecided, &[GoalWord::Overshoot], message)
            .here(format!("a response that meets the other goals overshoots by {}%", figure(100.0 * size, 2)))
            .note("a response overshoots where it is quicker than a zero that it keeps, as `settle` or `poles` may force it to be");
        let slower = steps.map(|steps| format!(", or for `{}`", self.respond_line(steps))).unwrap_or_default();
        self.offer(report.hint(format!("ask for `{line}`{slower}")), &line)
    }

    pub(super) fn hazard(&self, hazard: &Hazard, remedy: Option<Remedy>) -> Report {
        let (report, cured, otherwise) = match hazard {
            Hazard::Sensors { degrees } => {
                let message = format!("the loop has only {}° of margin at the sensors", figure(*degrees, 2));
                let gain = figure(200.0 * libm::tan(degrees.to_radians() / 2.0), 1);
                let report = self
                    .report(Code::FragileSensors, &[], message)
                    .here(format!("an error of about {gain}% in the sensors' gains may make it unstable"))
                    .note(
                        "the feedback acts on small differences between large readings, which `margin` does not guard",
                    );
                (report, "the sensors then have a margin too", "name plants whose sensors are off after `tolerate`")
            }
            Hazard::Resonance { angles, change } => {
                let at = listed(angles.iter().map(|angle| figure(self.frequency(angle / TAU), 3)));
                let (modes, are) = if angles.len() > 1 { ("resonances", "are") } else { ("resonance", "is") };
                let message = format!(
                    "the loop is unstable if the {modes} at {at} {} {are} {}% {}",
                    self.frequency_unit(),
                    figure(100.0 * change.abs(), 2),
                    if *change > 0.0 { "higher" } else { "lower" },
                );
                let report = self
                    .report(Code::FragileResonance, &[], message)
                    .here("a real resonance is seldom known that well")
                    .note("a small change of frequency turns the plant's phase there by far more than any `margin` covers");
                (
                    report,
                    "the loop then holds with each resonance 10% off",
                    "name plants whose resonances are off after `tolerate`",
                )
            }
            Hazard::Opposed { output, inputs, times } => {
                let message = format!("{} work against each other", self.signals(Role::Input, inputs));
                let report = self
                    .report(Code::OpposedInputs, &[], message)
                    .here(format!(
                        "to hold {}, the inputs stay {} times as large as they need be",
                        self.output(*output),
                        figure(*times, 2)
                    ))
                    .note("the plant has spare inputs, and no output shows what they waste");
                (
                    report,
                    "a reference model then shares the work between them",
                    "raise the `weight` of one of them, or `drop` it",
                )
            }
        };
        let line = remedy.map(|remedy| match remedy {
            Remedy::Observer => "observer".to_owned(),
            Remedy::Margin(degrees) => format!("margin {degrees}"),
            Remedy::Bandwidth(cycles) => format!("bandwidth {}", figure(self.frequency(cycles), 3)),
        });
        match line {
            Some(line) => self.offer_with_memory(report.hint(format!("ask for `{line}`: {cured}")), &line),
            None if self.controller.law.is_some() => {
                report.hint("remove `F` and `G`, and ask for a `margin`, to have gains designed")
            }
            None => report.hint(otherwise),
        }
    }
}
