//! The responses as CSV: one line for each unit step and time.

use pdsc_emit::Status;

use super::Simulation;
use super::response::Response;
use crate::numbers::significant;

/// How the closed loop's table starts.
pub const CLOSED_LOOP_HEAD: &str = "stepped_reference,step,";
/// How the open loop's table starts.
pub const OPEN_LOOP_HEAD: &str = "stepped_input,step,";
/// How a scenario's table starts.
pub const SCENARIO_HEAD: &str = "status,step,";

pub(super) fn csv(lines: impl IntoIterator<Item = Vec<String>>) -> Vec<u8> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let (mut lines, mut taken) = (lines.into_iter(), std::collections::HashSet::new());
    // A signal may be named as another column is.
    let mut distinct = |name: String| {
        [name.clone()].into_iter().chain((2..).map(|k| format!("{name}_{k}"))).find(|name| taken.insert(name.clone()))
    };
    let head = lines.next().map(|names| Vec::from_iter(names.into_iter().filter_map(&mut distinct)));
    let written = head.into_iter().chain(lines).try_for_each(|line| writer.write_record(line));
    written.ok().and_then(|()| writer.into_inner().ok()).expect("lines of one length are written to memory")
}

pub(super) fn number(value: f64) -> String {
    format!("{:?}", value + 0.0)
}

impl Simulation<'_> {
    /// The outputs and inputs of the closed loop, under a unit step in each reference in turn.
    pub fn closed_loop_csv(&self) -> Vec<u8> {
        let signals = [self.subject.outputs, self.subject.inputs].concat();
        self.table(CLOSED_LOOP_HEAD, self.subject.outputs, &signals, &self.closed)
    }

    /// The outputs of the plant alone, under a unit step in each input in turn.
    pub fn open_loop_csv(&self) -> Vec<u8> {
        self.table(OPEN_LOOP_HEAD, self.subject.inputs, self.subject.outputs, &self.open)
    }

    /// Every signal of the scenario, if there is one, and the step's status.
    pub fn scenario_csv(&self) -> Option<Vec<u8>> {
        let (played, outputs) = (self.played.as_ref()?, self.subject.outputs);
        let predicted = played.predicted.as_ref().map(|predicted| &predicted.1);
        let linear = Vec::from_iter(
            outputs
                .iter()
                .chain(self.subject.inputs)
                .filter(|_| predicted.is_some())
                .map(|name| format!("{name}_linear")),
        );
        let references = Vec::from_iter(outputs.iter().map(|name| format!("{name}_reference")));
        let head = self
            .head(SCENARIO_HEAD, &[outputs, self.subject.inputs, &references, &played.disturbances, &linear].concat());
        let line = |t: usize| {
            let raised = Status::ALL.into_iter().filter(|&bit| played.statuses[t] & bit as u8 != 0);
            let mut line =
                self.line(Vec::from_iter(raised.map(|bit| bit.describe().0)).join(" "), &played.response, t, 0);
            line.extend(played.given[t].iter().map(|&value| number(value)));
            let foreseen = predicted.and_then(|response| response.0.get(t));
            line.extend(
                (0..linear.len())
                    .map(|row| foreseen.map_or(String::new(), |values| number(values[row] + self.offset(row)))),
            );
            line
        };
        Some(csv([head].into_iter().chain((0..played.steps()).map(line))))
    }

    fn head(&self, start: &str, signals: &[String]) -> Vec<String> {
        let first = start.split_terminator(',').chain(self.subject.step.map(|_| "time_s"));
        first.map(String::from).chain(signals.iter().cloned()).collect()
    }

    /// The line that starts with `first`, for step `t` of one `column` of `response`.
    fn line(&self, first: String, response: &Response, t: usize, column: usize) -> Vec<String> {
        let (time, values) = (self.subject.step.map(|_| significant(self.time(t), 12)), response.0[t].column(column));
        let value = |row| if self.exists(row, t) { number(values[row] + self.offset(row)) } else { String::new() };
        [first, t.to_string()].into_iter().chain(time).chain((0..values.len()).map(value)).collect()
    }

    fn table(&self, start: &str, stepped: &[String], signals: &[String], response: &Response) -> Vec<u8> {
        let lines = stepped.iter().enumerate().flat_map(|(column, name)| {
            (0..response.0.len()).map(move |t| self.line(name.clone(), response, t, column))
        });
        csv([self.head(start, signals)].into_iter().chain(lines))
    }
}
