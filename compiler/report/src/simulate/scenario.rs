//! The loop under references and disturbances that the user has listed over time.

use nalgebra::DMatrix;
use pdsc_control::{Proved, Signal};
use pdsc_emit::Status;

use pdsc_models::equations::Machine;

use super::Faults;
use super::closed_loop::ClosedLoop;
use super::response::Response;
use crate::Subject;

/// Signals that hold each value until their next row. Those that are not listed stay at the operating point.
pub struct Scenario {
    /// The name of its file.
    pub name: String,
    /// The step from which each row holds, ascending. The last one ends the scenario.
    pub steps: Vec<usize>,
    /// An output, for its reference, with an absolute value for each row.
    pub references: Vec<(usize, Vec<f64>)>,
    /// A driven input that it is added to, or after those a named disturbance. A measured one is absolute.
    pub disturbances: Vec<(usize, Vec<f64>)>,
    /// A scheduled parameter at each row. It cannot jump, so it moves in a straight line to the next.
    pub parameter: Option<Vec<f64>>,
    /// What it runs on in place of the design's model, and the words for that.
    pub machine: Option<(Machine, String)>,
    /// The faults of the sensors.
    pub faults: Faults,
}

/// A scenario as it went.
pub struct Played {
    pub(super) name: String,
    /// The outputs and the inputs, as deviations from the mean operating point, in one column.
    pub(super) response: Response,
    /// At each step, the absolute references and then the listed disturbances.
    pub(super) given: Vec<Vec<f64>>,
    pub(super) disturbances: Vec<String>,
    pub(super) statuses: Vec<u8>,
    /// Where it ran on another plant: the words for that, and the response of the design's model with ideal sensors.
    pub(super) predicted: Option<(String, Response)>,
    /// Whether it ended early, because a signal grew without bound or left the domain of the equations.
    pub lost: bool,
}

impl Played {
    pub(super) fn new(scenario: &Scenario, subject: Subject, proved: &Proved) -> Self {
        let machine = scenario.machine.as_ref();
        let predicted = machine
            .map(|(_, words)| (words.clone(), Self::on(scenario, subject, proved, ClosedLoop::new(proved)).response));
        Played {
            predicted,
            ..Self::on(
                scenario,
                subject,
                proved,
                ClosedLoop::under(proved, machine.map(|machine| &machine.0), &scenario.faults),
            )
        }
    }

    /// The words for the plant on which it ran, unless that is the design's model.
    pub fn plant(&self) -> Option<&str> {
        self.predicted.as_ref().map(|predicted| predicted.0.as_str())
    }

    fn on(scenario: &Scenario, subject: Subject, proved: &Proved, mut closed: ClosedLoop) -> Self {
        let (step, m) = (proved.step(), subject.inputs.len());
        let name = |&(j, _): &(usize, _)| match j.checked_sub(m) {
            Some(named) => subject.disturbances[named].clone(),
            None => format!("{}_disturbance", subject.inputs[j]),
        };
        let offset = |j: usize| {
            let place = proved.specification().claims.feedforward.iter().position(|&named| m + named == j);
            place.map_or(0.0, |place| step.offset(Signal::Disturbance)[place])
        };
        let mut played = Played {
            name: scenario.name.clone(),
            response: Response(Vec::new()),
            given: Vec::new(),
            disturbances: scenario.disturbances.iter().map(name).collect(),
            statuses: Vec::new(),
            predicted: None,
            lost: false,
        };
        for t in 0..=scenario.steps.last().copied().unwrap_or(0) {
            let resting = &step.offset_at(Signal::Reference, t)[..subject.outputs.len()];
            let row = scenario.steps.partition_point(|&start| start <= t).checked_sub(1);
            let (mut stimulus, mut given) = (closed.rest(), resting.to_vec());
            for (i, values) in &scenario.references {
                given[*i] = row.map_or(resting[*i], |row| values[row]);
                stimulus.references[*i] = given[*i] - resting[*i];
            }
            for (j, values) in &scenario.disturbances {
                let value = row.map_or(offset(*j), |row| values[row]);
                given.push(value);
                stimulus.disturbances[*j] = value - offset(*j);
            }
            let Some(mut sample) = closed.step(&stimulus) else { return Played { lost: true, ..played } };
            sample
                .signals
                .iter_mut()
                .zip(resting)
                .zip(step.offset(Signal::Reference))
                .for_each(|((y, now), mean)| *y += now - mean);
            played.response.0.push(DMatrix::from_column_slice(sample.signals.len(), 1, sample.signals.as_slice()));
            played.given.push(given);
            played.statuses.push(sample.status);
        }
        played
    }

    /// The steps that were simulated.
    pub fn steps(&self) -> usize {
        self.statuses.len()
    }

    /// The steps at which the controller raised `status`.
    pub fn count(&self, status: Status) -> usize {
        self.statuses.iter().filter(|&&bits| bits & status as u8 != 0).count()
    }
}
