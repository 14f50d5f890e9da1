//! Why neither a law nor a proof was found. None of this may read as "impossible".

use pdsc_control::{Memory, UndecidedReason, Violation};
use pdsc_grammar::{GoalLine, GoalWord};

use super::{Story, describe_violation};
use crate::Code;
use crate::item::{Place, Report};
use crate::model::Role;
use crate::prose::counted;

impl Story<'_> {
    pub(super) fn undecided(&self, reason: &UndecidedReason) -> Report {
        let undecided =
            |words: &[GoalWord], why: &str| self.report(Code::Undecided, words, why).here("this is left undecided");
        let report = match reason {
            UndecidedReason::Unproved(
                violation @ (Violation::RoundedUnstable
                | Violation::SlewBelowRounding { .. }
                | Violation::Overflow
                | Violation::Underflow
                | Violation::Crosstalk { .. }),
            ) => {
                return self.violation(violation);
            }
            UndecidedReason::SearchExhausted => match self.controller.goal.claims.memory {
                Memory::AtMost(0) => undecided(&[], "the search found no static law, though one may exist"),
                Memory::AtMost(most) => undecided(
                    &[GoalWord::Memory],
                    &format!("the search found no law with at most {}, though one may exist", counted(most, "state")),
                ),
                Memory::Auto => undecided(&[GoalWord::Memory], "the search found no law, though one may exist"),
            },
            UndecidedReason::OnEstimate(obstacle) => {
                let why = "feedback from an estimate of the state does not decouple this plant";
                let report = undecided(&[GoalWord::Observer], why).note(self.obstacle(obstacle).message);
                return report.note("a controller that puts the observer's states to another use may well exist");
            }
            UndecidedReason::TooLarge => undecided(&[], "pdsc gave up: the exact numbers grew past the limit on work")
                .hint("remove states that do not matter with `drop`, or give the entries fewer digits"),
            UndecidedReason::IllConditioned => undecided(
                &[GoalWord::Poles, GoalWord::Settle],
                "pdsc gave up: the plant is too ill-conditioned for gains to be computed",
            )
            .note(match pdsc_control::least_reached(&self.system.plant).as_slice() {
                [] => "its structure allows a law, but its states grow or fade too fast for doubles".to_owned(),
                [state] => format!(
                    "its structure allows a law; the inputs move {} least",
                    self.signals(Role::State, &[*state])
                ),
                states => format!(
                    "its structure allows a law; the states that the inputs can least move apart are {}",
                    self.signals(Role::State, states)
                ),
            })
            .hint("ask for a slower decay, sample at another rate, or `drop` states that the inputs barely reach"),
            UndecidedReason::ChannelOrder { output, order } => {
                let name = self.output(*output);
                let poles = if *order == 0 { "no pole".into() } else { format!("only {}", counted(*order, "pole")) };
                let mut report = undecided(&[], &format!("in this design the channel of {name} has {poles} to place"));
                report.labels[0].location = self.placement(*output);
                report.hint(if *order == 0 {
                    "remove this line".into()
                } else {
                    format!("list at most {order}; a complex pair counts as two")
                })
            }
            UndecidedReason::Untracked { output } => undecided(
                &[GoalWord::Track, GoalWord::Integral],
                &format!("no scaling of this design's reference makes {} track", self.output(*output)),
            )
            .hint("try `memory auto` or other poles, which give another design"),
            UndecidedReason::Unmeasured { output } => {
                let why = format!(
                    "{} needs {} to be measured",
                    if self.controller.goal.claims.integral { "integral action" } else { "`reject`" },
                    self.output(*output)
                );
                undecided(&[GoalWord::Observer], &why).hint("name it after `observer`, or write `track` for `integral`")
            }
            UndecidedReason::MarginOutOfReach { degrees, zero } => self.margin_out_of_reach(*degrees, *zero),
            UndecidedReason::Late { output, steps, zero } => self.late(*output, *steps, *zero),
            UndecidedReason::Overshoots { output, size, steps } => self.overshoots(*output, *size, *steps),
            UndecidedReason::Harsh { deviations, bandwidth } => self.too_harsh(deviations, *bandwidth),
            UndecidedReason::Unrejected => undecided(
                &[GoalWord::Reject],
                "no feedback was found that rejects this and keeps the loop stable",
            )
            .note("the plant may have a zero at such a frequency, so that no input can cancel a disturbance there")
            .hint("name only the frequencies or the harmonics that matter"),
            UndecidedReason::NoSteadyState => undecided(
                &[],
                "no steady inputs were found that hold each output at a value of its own",
            )
            .note(
                "the plant may have fewer inputs than outputs, a zero at 1, or an input that is slower than its output",
            )
            .hint("list fewer outputs, and measure the others with `observer`"),
            UndecidedReason::ZeroNearOne { state } => {
                let name = &self.system.states[*state];
                undecided(
                    &[GoalWord::Integral, GoalWord::Track, GoalWord::Respond],
                    "the plant has a zero within rounding of 1, so no design was found that holds a constant output",
                )
                .note(format!(
                    "while an output is held, `{name}` grows without end, as an angle does under a constant speed"
                ))
                .hint(format!("if it hardly acts on the rest, remove it with `drop(..., states = [{name}])`"))
            }
            UndecidedReason::Uncancelled { disturbance } => {
                let name = &self.controller.disturbances[self.controller.goal.claims.feedforward[*disturbance]];
                undecided(
                    &[GoalWord::Feedforward],
                    &format!("no steady input was found that cancels a step in `{name}`"),
                )
                .hint("name it after `disturbance` instead")
            }
            UndecidedReason::ModelTooLarge => undecided(
                &[GoalWord::Memory],
                "these goals need a reference model, and that has more states than `memory` allows",
            ),
            UndecidedReason::Unscheduled => {
                undecided(&[GoalWord::Schedule], "no gains were found whose margin is proved over this range")
                    .note("the gains are smooth in the parameter, and come from one set of weights")
                    .hint("ask for less `margin`, or take a shorter step")
            }
            UndecidedReason::Unproved(Violation::Rate) => {
                undecided(&[GoalWord::Schedule], "no controller was found that is proved at this rate")
                    .note("a loop must recover faster than its plant changes")
            }
            UndecidedReason::Unproved(Violation::Untolerated { point, is_unstable }) => {
                self.untolerated(point, *is_unstable)
            }
            UndecidedReason::Unproved(Violation::NotTolerated { index }) => {
                let message =
                    format!("no controller was found that is stable on `{}` too", self.controller.tolerated[*index]);
                Report::new(Code::Undecided, self.tolerated(*index), message)
                    .here("this is left undecided")
                    .hint("tolerate plants that are nearer to the nominal one, or design for one in their middle")
            }
            UndecidedReason::Unproved(violation @ Violation::NotRejected { .. }) => {
                undecided(&[GoalWord::Reject], &describe_violation(violation, &self.system.outputs))
                    .note("a disturbance reaches an output at once, and the state does not show that")
                    .hint("measure the outputs, with `observer`")
            }
            UndecidedReason::Unproved(
                violation @ (Violation::Late { .. } | Violation::Short { .. } | Violation::Overshoot { .. }),
            ) if self.controller.goal.claims.schedule.is_some() => {
                undecided(&[GoalWord::Respond], &describe_violation(violation, &self.system.outputs))
                    .note("the plant follows its reference model closely only where a response takes many steps")
                    .hint("take a shorter step, or ask for a slower response")
            }
            UndecidedReason::Unproved(violation) => undecided(
                &[],
                &format!("in the best design that was found, {}", describe_violation(violation, &self.system.outputs)),
            )
            .hint("relax the goals, or sample at another rate"),
            UndecidedReason::Algebraic { step, why } => match step {
                0 => undecided(&[], &format!("the algebraic method does not apply: {why}")),
                _ => undecided(&[], &format!("the algebraic method stops at step {step}: {why}")),
            }
            .hint("try the default method, without `--method algebraic`"),
        };
        report.note("a controller may well exist: pdsc has neither found one nor proved that there is none")
    }

    /// The line that gives the poles of `output`.
    pub(super) fn placement(&self, output: usize) -> Place {
        let wanted = &self.system.outputs[output];
        self.line(|line| matches!(line.goal(), Some(GoalLine::Place { output, .. }) if output.text == *wanted))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::path::{Path, PathBuf};

    use pdsc_control::Verdict;

    use super::*;
    use crate::Database;

    #[test]
    fn no_undecided_reason_reads_as_a_proof() {
        let text = "system P { A = 1; B = 1; C = 1 }\ncontroller K for P { decouple }";
        let db = Database::new(BTreeMap::from([(PathBuf::from("a.pds"), text.as_bytes().to_vec())]));
        let controller = &db.check(db.file(Path::new("a.pds"))).controllers[0];
        for reason in [
            UndecidedReason::SearchExhausted,
            UndecidedReason::TooLarge,
            UndecidedReason::OnEstimate(pdsc_control::Obstacle::NoHiddenDynamics),
            UndecidedReason::IllConditioned,
            UndecidedReason::NoSteadyState,
            UndecidedReason::ChannelOrder { output: 0, order: 1 },
            UndecidedReason::Untracked { output: 0 },
            UndecidedReason::Unmeasured { output: 0 },
            UndecidedReason::Unproved(Violation::Inconclusive),
            UndecidedReason::Unproved(Violation::Overflow),
            UndecidedReason::Algebraic { step: 7, why: "no lists were found".into() },
        ] {
            let outcome = Verdict::Undecided(reason).into();
            let words = format!("{:?}", crate::wording::reports(&db, &controller.item, &controller.value, &outcome));
            assert!(["impossible", "cannot", "no controller"].iter().all(|claim| !words.contains(claim)), "{words}");
            assert!(words.contains("may well exist") || words.contains("the exact law is proved"), "{words}");
        }
    }
}
