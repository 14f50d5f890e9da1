//! Why no law exists. Each of these rests on a proof.

use pdsc_control::{Memory, Mode, Obstacle};
use pdsc_grammar::GoalWord;

use super::{Story, the};
use crate::Code;
use crate::eval::double;
use crate::item::Report;
use crate::model::Role;
use crate::prose::{counted, figure, plural, quoted};

/// The indices of `A` to `C` among a system's matrices.
const A: usize = 0;
const B: usize = 1;
const C: usize = 2;

pub(super) fn is_unstable(mode: &Mode) -> bool {
    mode.multiplier.norm_sqr() >= 1.0 - 1e-12
}

/// The states that carry `modes`, each once.
fn carriers(modes: &[Mode]) -> Vec<usize> {
    let states: std::collections::BTreeSet<usize> = modes.iter().flat_map(|mode| mode.states.iter().copied()).collect();
    states.into_iter().collect()
}

impl Story<'_> {
    pub(super) fn obstacle(&self, obstacle: &Obstacle) -> Report {
        match obstacle {
            Obstacle::Unstabilisable { modes, idle } => self.unstabilisable(modes, idle),
            Obstacle::Rank { rank, needed, output } => self.rank(*rank, *needed, *output),
            Obstacle::Coupling { phase, outputs } => self.coupling(*phase, outputs),
            Obstacle::FixedMode { modes, outputs } => self.fixed_mode(modes, outputs),
            Obstacle::HiddenDynamics { phase, needed, available } => {
                let (needed, at) = (counted(*needed, "state"), self.at(*phase));
                self.hidden(format!("the channels need {needed}{at}, and the inputs reach only {available}"))
            }
            Obstacle::NoHiddenDynamics => {
                self.hidden("every state that the spare inputs reach shows in an output".into())
            }
            Obstacle::ShortChains { phase, needed, available } => {
                self.hidden("the inputs cannot set enough of them in time".into()).note(format!(
                    "this holds however the channels are arranged; one way needs {needed}{}, and has {available}",
                    self.at(*phase)
                ))
            }
            Obstacle::FastPole { modes } => self.fast_pole(modes),
            Obstacle::Intolerable { index, modes } => self.intolerable(*index, modes),
            Obstacle::Undetectable { modes } => self.undetectable(modes),
            Obstacle::ZeroAtOne { output } => {
                let message = format!("no steady state holds {} at its reference alone", self.output(*output));
                let report = self
                    .report(Code::ZeroAtOne, &[GoalWord::Track, GoalWord::Integral], message)
                    .here("this cannot be met");
                self.label_rows(report, C, 0, &[*output], |name| format!("{name} is defined here"))
                    .note("the plant has a zero at 1, which blocks constant signals under any feedback")
                    .hint("control this output's integral (a position for a speed), or do without tracking")
            }
        }
    }

    /// Whether `modes` stand in the way only of the decay that the goal asks for.
    fn only_slow(&self, modes: &[Mode]) -> bool {
        self.controller.goal.claims.within.is_some() && !modes.iter().any(is_unstable)
    }

    /// `unstable`, or `slow` where the modes are stable.
    fn defect_of(&self, modes: &[Mode]) -> &'static str {
        if self.only_slow(modes) { "slow" } else { "unstable" }
    }

    /// Where `modes` are only too slow, blames the goal and says which decay they allow.
    fn blame_decay(&self, mut report: Report, modes: &[Mode]) -> Report {
        let (Some(line), Some(within)) =
            (self.decay_line().filter(|_| self.only_slow(modes)), &self.controller.goal.claims.within)
        else {
            return report;
        };
        let period = self.system.plant.period() as f64;
        let slowest = modes.iter().map(|mode| libm::hypot(mode.multiplier.re, mode.multiplier.im)).fold(0.0, f64::max);
        let bound = libm::pow(double(within), period);
        report.labels[0].location = line;
        let allowed = figure(libm::pow(slowest, 1.0 / period), 6);
        report
            .here(format!("this asks for multipliers below {}", figure(bound, 6)))
            .hint(format!("ask for less: a decay per step above {allowed}"))
    }

    fn unstabilisable(&self, modes: &[Mode], idle: &[usize]) -> Report {
        let message =
            format!("no input of `{}` reaches {}", self.name(), the(&format!("{} mode", self.defect_of(modes)), modes));
        let message = if idle.is_empty() {
            message
        } else {
            format!(
                "{message}, in the idle {} {}",
                plural(idle.len(), "state", "states"),
                self.signals(Role::State, idle)
            )
        };
        let report = self.report(Code::Unstabilizable, &[], message).here("no controller can make this loop stable");
        let (states, last) =
            (if idle.is_empty() { carriers(modes) } else { idle.to_vec() }, self.system.plant.period() - 1);
        let report = match states.is_empty() {
            true => report.label(self.declaration(), "the mode is in this system"),
            false => self.label_rows(report, A, last, &states, |names| format!("the mode lives in {names}")),
        };
        let report = self.blame_decay(report, modes).note("feedback moves only the modes that an input reaches");
        if idle.is_empty() {
            let report = match self.written(B, last, states.first().copied().unwrap_or(0), None) {
                Some((place, _)) => report.label(place, "the inputs enter here"),
                None => report,
            };
            return report.hint("check `B` and the couplings in `A`, or add an actuator that acts on this mode");
        }
        let names: Vec<&str> = idle.iter().map(|&state| &*self.system.states[state]).collect();
        let (quoted, argument) = (self.signals(Role::State, idle), format!("states = [{}]", names.join(", ")));
        let (affects, them) = if idle.len() == 1 { ("affects", "it") } else { ("affect", "them") };
        let hint = format!(
            "{quoted} {affects} no output and no other state: remove {them} with `drop({}, {argument})`",
            self.subject()
        );
        self.wrap(report.hint(hint), format!("Drop {quoted}"), "drop", &argument)
    }

    fn rank(&self, rank: usize, needed: usize, output: usize) -> Report {
        if let Some(report) = self.blind(output) {
            return report;
        }
        let (plant, name) = (&self.system.plant, self.output(output));
        let message = match output {
            _ if plant.inputs() < plant.outputs() && self.controller.goal.claims.blocks.is_none() => {
                format!(
                    "{} cannot steer {} independently",
                    counted(plant.inputs(), "input"),
                    counted(plant.outputs(), "output")
                )
            }
            0 => format!("the inputs cannot steer {name} at every step"),
            _ => format!(
                "the inputs cannot steer {name} independently of {}",
                self.signals(Role::Output, &Vec::from_iter(0..output))
            ),
        };
        let counted =
            if plant.period() == 1 { counted(needed, "output") } else { format!("{needed} samples of a period") };
        let report = self.report(Code::RankDeficient, &[], message).here("no controller can do this");
        let report = self.label_rows(report, C, 0, &[output], |name| format!("{name} cannot be steered freely"));
        let report = report.note(format!("at most {rank} of the {counted} can be chosen freely, with any feedback"));
        match &self.system.outputs[..] {
            [_] => report.hint("check `B`, `C` and `D`: some sample of the output depends on no input of its own"),
            outputs => report.hint(format!(
                "add an input, let outputs share a block, or give one up with `drop({}, outputs = [{}])`",
                self.subject(),
                outputs[output]
            )),
        }
    }

    /// The plainest cause of a lack of rank: an output alone in its channel has a zero row in `C` and `D`.
    fn blind(&self, output: usize) -> Option<Report> {
        let (plant, name) = (&self.system.plant, self.output(output));
        if self.controller.goal.claims.blocks.as_ref().is_some_and(|blocks| !blocks.contains(&vec![output])) {
            return None;
        }
        let is_blind = |t: &usize| [plant.c(), plant.d()].iter().all(|m| m[*t].select_rows([output]).is_zero());
        let phase = (0..plant.period()).filter(|&t| plant.is_sampled(t, output)).find(is_blind)?;
        let message = format!("{name} is zero{}, whatever the state and the inputs", self.at(phase));
        let report = self.report(Code::RankDeficient, &[], message).here("no controller can steer it");
        let report = self.label_rows(report, C, phase, &[output], |name| format!("the row of {name} is zero"));
        let (subject, outputs) = (self.subject(), &self.system.outputs);
        Some(report.hint(match (0..plant.period()).all(|t| is_blind(&t)) {
            true if outputs.len() == 1 => "check `C` and `D`".into(),
            true => format!("check `C`, or give it up with `drop({subject}, outputs = [{}])`", outputs[output]),
            false => {
                format!("if it is a slow sensor, list each output's interval in `sample({subject}, outputs = [...])`")
            }
        }))
    }

    fn coupling(&self, phase: usize, outputs: &[usize]) -> Report {
        let (names, at) = (self.signals(Role::Output, outputs), self.at(phase));
        let message = match outputs.len() {
            1 => format!("{names} has no input of its own{at}"),
            _ => format!("{names} first respond to the same combination of inputs{at}"),
        };
        let cause = match outputs.len() {
            1 => {
                "each output must first respond to exactly one combination of each step's inputs, and this one does not"
            }
            _ => "the decoupling matrix is singular: whatever first moves one of these outputs moves another too",
        };
        let report = self.report(Code::CoupledOutputs, &[], message).here("no static state feedback can do this");
        let report = self.label_rows(report, C, phase, outputs, |names| format!("this gives {names}"));
        let inputs = self.written(B, phase, 0, None).map(|(place, _)| self.line_start(place));
        inputs
            .into_iter()
            .fold(report, |report, place| report.label(place, format!("the inputs enter here{at}")))
            .note(cause)
            .note("the plant has no spare input that could make up for it")
            .hint("add an input, or control other outputs")
    }

    fn fixed_mode(&self, modes: &[Mode], outputs: &[usize]) -> Report {
        let (names, defect) = (self.signals(Role::Output, outputs), self.defect_of(modes));
        let (zeros, is) = (the("zero", modes), plural(modes.len().max(1), "is", "are"));
        let tie = match outputs.len() {
            0 | 1 => format!("{zeros} {is} in no single channel"),
            _ => format!("{zeros} {is} shared by {names}"),
        };
        let left = if defect == "slow" { "a slow mode" } else { "an unstable mode" };
        let message = format!("{tie}, so any decoupling state feedback leaves {left} there");
        let report = self.report(Code::FixedMode, &[], message).here("no static state feedback does this stably");
        let report = match outputs.is_empty() {
            true => report.label(self.declaration(), "the zero is in this system"),
            false => self.label_rows(report, C, 0, outputs, |names| format!("the zero shows in {names}")),
        };
        self.blame_decay(report, modes)
            .note("one output's own zero can stay in its channel; a shared one is cancelled by a mode of the loop")
            .hint("move the zero by changing the plant: its operating point, its sensors, or an extra input")
    }

    fn hidden(&self, shortage: String) -> Report {
        let goal = &self.controller.goal;
        let (words, law, label): (&[GoalWord], _, _) = match goal.claims.memory {
            Memory::AtMost(most @ 1..) => {
                (&[GoalWord::Memory], format!("a law with {}", counted(most, "state")), "this is too little memory")
            }
            _ if goal.claims.integral || goal.target.observer.is_some() => {
                (&[], "a law without `memory`".into(), "the states that these goals bring are too few")
            }
            _ => (&[], "a static law".into(), "no static state feedback can do this"),
        };
        let message = format!("`{}` has too few hidden states for {law}: {shortage}", self.name());
        let (inputs, outputs) =
            (counted(self.system.inputs.len(), "input"), counted(self.system.outputs.len(), "output"));
        self.report(Code::HiddenDynamics, words, message)
            .here(label)
            .label(self.declaration(), format!("{inputs}, {outputs}"))
            .note("the delays and zeros that the channels lack must be held in states that no output sees")
            .note("the proof covers laws with the plant's own period")
    }

    fn undetectable(&self, modes: &[Mode]) -> Report {
        let message = format!("no measurement sees {}", the(&format!("{} mode", self.defect_of(modes)), modes));
        let report = self.report(Code::Undetectable, &[GoalWord::Observer], message);
        let report = report.here(format!("this measures {}", quoted(&self.controller.measurements)));
        let states = carriers(modes);
        let report = self.label_rows(report, A, self.system.plant.period() - 1, &states, |names| {
            format!("the mode lives in {names}")
        });
        let report = self
            .blame_decay(report, modes)
            .note("an observer cannot correct its estimate of a mode that it does not see");
        match states.first() {
            Some(&state) => {
                let measured = self.controller.measurements.join(", ");
                report.hint(format!("measure more, as in `observer {measured}, {}`", self.system.states[state]))
            }
            None => report.hint("name further outputs or states after `observer`"),
        }
    }
}
