//! A scheduled step in a loop with its plant, while the parameter moves.

use std::f64::consts::TAU;

use nalgebra::DVector;
use pdsc_control::{Layout, Proved, Schedule, Signal};
use pdsc_emit::{Simulator, Status};

use super::plot::{Axis, BLUE, Cell, GREEN, GREY, Grid, ORANGE, RED, Style};
use super::table::{SCENARIO_HEAD, csv, number};
use super::{Faults, Scenario};
use crate::Subject;
use crate::numbers::significant;

/// A signal of this size has been lost, and the run ends.
const LOST: f64 = 1e150;

/// What drives the loop at one step.
pub(super) struct Drive {
    pub parameter: f64,
    /// The absolute references.
    pub references: Vec<f64>,
    /// What is added to each driven input, and then each named disturbance, as deviations.
    pub disturbances: DVector<f64>,
}

/// A run as it went.
pub struct Run {
    /// At each step the absolute outputs, inputs and references, and then the parameter.
    rows: Vec<Vec<f64>>,
    statuses: Vec<u8>,
    /// Whether it ended early, because a signal grew without bound.
    pub lost: bool,
}

impl Run {
    /// So many `steps` from rest at the angle 0. `drive` gets the step and the angle.
    pub(super) fn new(
        proved: &Proved,
        schedule: &Schedule,
        steps: usize,
        faults: &Faults,
        drive: impl Fn(usize, f64) -> Drive,
    ) -> Run {
        let (step, layout, mut controller) =
            (proved.step(), Layout::of(proved.plant(), proved.specification(), 0), Simulator::new(proved));
        let (mut x, mut angle, m) = (DVector::zeros(layout.disturbances.end), 0.0, layout.inputs.len());
        let absolute = |signal: Signal, deviations: &[f64]| {
            Vec::from_iter(step.offset(signal).iter().zip(deviations).map(|(a, b)| a + b))
        };
        let mut run = Run { rows: Vec::new(), statuses: Vec::new(), lost: false };
        while run.rows.len() < steps && !run.lost {
            let Drive { parameter, references, disturbances } = drive(run.rows.len(), angle);
            // The plant is known only within the range.
            let point = schedule.parameter().scaled(parameter);
            let matrices = schedule.matrices().at(angle, &[point]);
            x.rows_mut(layout.inputs.start, disturbances.len()).copy_from(&disturbances);
            let shown = &matrices * &x;
            let sensed = if layout.readings.is_empty() {
                &x.as_slice()[layout.states.clone()]
            } else {
                &shown.as_slice()[layout.readings.clone()]
            };
            let measured =
                Vec::from_iter(proved.specification().claims.feedforward.iter().map(|&j| disturbances[m + j]));
            let located = Vec::from_iter(schedule.advance.iter().map(|_| angle).chain([parameter]));
            let mut sensed =
                [absolute(Signal::Sensed, sensed), absolute(Signal::Disturbance, &measured), located].concat();
            faults.spoil(run.rows.len(), &mut sensed);
            let inputs = controller.step(&sensed, &references).to_vec();
            (0..m).for_each(|j| x[layout.inputs.start + j] += inputs[j] - step.offset(Signal::Applied)[j]);
            let next = matrices.rows_range(layout.next.clone()) * &x;
            x.rows_mut(0, next.len()).copy_from(&next);
            angle = (angle + schedule.advance_at(point)).rem_euclid(TAU);
            let row = [
                absolute(Signal::Reference, &shown.as_slice()[layout.outputs.clone()]),
                inputs,
                references,
                vec![parameter],
            ]
            .concat();
            run.lost = !row.iter().all(|value| value.abs() < LOST);
            if !run.lost {
                run.rows.push(row);
                run.statuses.push(controller.status());
            }
        }
        run
    }

    /// The user's `scenario`. Without a column for it, the parameter stays in the middle of its range.
    pub(super) fn of(scenario: &Scenario, proved: &Proved, schedule: &Schedule) -> Run {
        let (step, layout) = (proved.step(), Layout::of(proved.plant(), proved.specification(), 0));
        let offset = |j: usize| {
            let place =
                proved.specification().claims.feedforward.iter().position(|&named| layout.inputs.len() + named == j);
            place.map_or(0.0, |place| step.offset(Signal::Disturbance)[place])
        };
        Run::new(proved, schedule, scenario.steps.last().map_or(0, |last| last + 1), &scenario.faults, |t, _| {
            let next = scenario.steps.partition_point(|&start| start <= t);
            let between = |values: &Vec<f64>| {
                let (from, to) = (next.saturating_sub(1), next.min(values.len() - 1));
                let part = if from == to {
                    0.0
                } else {
                    (t - scenario.steps[from]) as f64 / (scenario.steps[to] - scenario.steps[from]) as f64
                };
                values[from] + part * (values[to] - values[from])
            };
            let mut drive = Drive {
                parameter: scenario.parameter.as_ref().map_or(schedule.parameter().value(0.0), between),
                references: step.offset(Signal::Reference).to_vec(),
                disturbances: DVector::zeros(layout.disturbances.end - layout.inputs.start),
            };
            if let Some(row) = next.checked_sub(1) {
                scenario.references.iter().for_each(|(i, values)| drive.references[*i] = values[row]);
                scenario.disturbances.iter().for_each(|(j, values)| drive.disturbances[*j] = values[row] - offset(*j));
            }
            drive
        })
    }

    /// The steps that were simulated.
    pub fn steps(&self) -> usize {
        self.statuses.len()
    }

    /// The steps at which the controller raised `status`.
    pub fn count(&self, status: Status) -> usize {
        self.statuses.iter().filter(|&&bits| bits & status as u8 != 0).count()
    }

    /// Every signal, and the step's status.
    pub(super) fn csv(&self, subject: Subject, parameter: &str) -> Vec<u8> {
        let references = subject.outputs.iter().map(|name| format!("{name}_reference"));
        let first = SCENARIO_HEAD.split_terminator(',').chain(subject.step.map(|_| "time_s")).map(String::from);
        let head = first
            .chain([subject.outputs, subject.inputs].concat())
            .chain(references)
            .chain([parameter.to_owned()])
            .collect();
        let line = |t: usize| {
            let raised = Vec::from_iter(
                Status::ALL.into_iter().filter(|&bit| self.statuses[t] & bit as u8 != 0).map(|bit| bit.describe().0),
            );
            let time = subject.step.map(|step| significant(t as f64 * step, 12));
            [raised.join(" "), t.to_string()]
                .into_iter()
                .chain(time)
                .chain(self.rows[t].iter().map(|&value| number(value)))
                .collect()
        };
        csv([head].into_iter().chain((0..self.steps()).map(line)))
    }

    /// The parameter, and the first so many outputs and inputs, over time.
    pub(super) fn svg(&self, subject: Subject, proved: &Proved, parameter: &str, shown: usize) -> String {
        let (p, m, step) = (subject.outputs.len(), subject.inputs.len(), subject.step.unwrap_or(1.0));
        let line =
            |column: usize| Vec::from_iter(self.rows.iter().enumerate().map(|(t, row)| (t as f64 * step, row[column])));
        // Stretches that are closer than a pixel are joined.
        let spans = |status: Status, colour| {
            let (raised, gap) = (
                Vec::from_iter((0..self.steps()).filter(|&t| self.statuses[t] & status as u8 != 0)),
                self.steps() / 900 + 1,
            );
            Vec::from_iter(
                raised
                    .chunk_by(|a, b| b - a <= gap)
                    .map(|run| (run[0] as f64 * step..(run[run.len() - 1] + 1) as f64 * step, colour)),
            )
        };
        let mut cells = vec![Cell {
            line: line(2 * p + m),
            colour: GREY,
            spans: spans(Status::OutOfRange, RED),
            ..Cell::default()
        }];
        cells.extend((0..p.min(shown)).map(|i| Cell {
            line: line(i),
            guide: line(p + m + i),
            colour: BLUE,
            spans: spans(Status::HeldBack, ORANGE),
            ..Cell::default()
        }));
        cells.extend((0..m.min(shown)).map(|j| Cell {
            line: line(p + j),
            colour: GREEN,
            style: Style::Held,
            spans: spans(Status::Clamped, RED),
            limits: proved.step().range(j).into_iter().flatten().collect(),
            ..Cell::default()
        }));
        let rows =
            [&[parameter.to_owned()], &subject.outputs[..p.min(shown)], &subject.inputs[..m.min(shown)]].concat();
        let (label, axis) = (
            if subject.step.is_some() { "time (s)" } else { "step" },
            Axis::linear(0.0..self.steps().max(2) as f64 * step),
        );
        Grid { rows, columns: vec![String::new()], label, axis, cells }.svg()
    }
}
