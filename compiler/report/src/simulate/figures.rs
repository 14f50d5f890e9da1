//! What each figure of the page shows.

use std::f64::consts::TAU;
use std::ops::Range;

use nalgebra::Complex;
use num_traits::ToPrimitive;
use pdsc_emit::Status;

use super::plot::{Axis, BLUE, Cell, GREEN, GREY, Grid, Map, ORANGE, Points, RED, Style, maps};
use super::response::Response;
use super::{Played, Simulation, Trials, Upset, companions, rounding};
use crate::numbers::{modulus, significant};

/// The most rows and columns of a grid; the tables have the rest.
pub const SHOWN: usize = 8;
/// The most steps that are drawn with what lies between their samples.
const CLOSE_UP: usize = 48;
/// The decibels below its peak at which a gain is cut off.
const DEPTH: f64 = 60.0;

fn grid(
    rows: &[String],
    columns: &[String],
    (label, axis): (&'static str, Axis),
    cell: impl Fn(usize, usize) -> Cell,
) -> String {
    let [rows, columns] = [rows, columns].map(|names| names[..names.len().min(SHOWN)].to_vec());
    let cells = (0..rows.len() * columns.len()).map(|k| cell(k / columns.len(), k % columns.len())).collect();
    Grid { rows, columns, label, axis, cells }.svg()
}

fn steps_in(names: &[String], suffix: &str) -> Vec<String> {
    names.iter().map(|name| format!("step in {name}{suffix}")).collect()
}

impl Simulation<'_> {
    /// The samples that exist of a signal, in absolute terms, as far as they can be drawn.
    fn points(&self, response: &Response, row: usize, column: usize) -> Points {
        let samples = response.series(row, column).enumerate().filter(|&(t, _)| self.exists(row, t));
        let samples = samples.take_while(|(_, value)| value.abs() < 1e290);
        samples.map(|(t, value)| (self.time(t), value + self.offset(row))).collect()
    }

    /// One signal, on an axis that has its operating point, and at least `floor` on either side of that.
    fn cell(&self, response: &Response, row: usize, column: usize, floor: f64) -> Cell {
        let includes = vec![self.offset(row) - floor, self.offset(row) + floor];
        Cell { line: self.points(response, row, column), colour: GREY, includes, ..Cell::default() }
    }

    /// The same for input `i`, with its limits. They are brought into view if the input gets this `part` of the way.
    fn input_cell(&self, response: &Response, i: usize, column: usize, part: f64) -> Cell {
        let row = self.subject.outputs.len() + i;
        // Rounding noise beside an input's real moves must not fill a plot of its own.
        let mut cell = self.cell(response, row, column, rounding(self.proved) * response.row_peak(row));
        cell.limits.extend(self.proved.step().range(i).into_iter().flatten());
        let is_near = |limit: &&f64| part * (**limit - self.offset(row)).abs() <= response.peak(row, column);
        cell.includes.extend(cell.limits.iter().filter(is_near));
        Cell { colour: GREEN, style: Style::Held, ..cell }
    }

    fn time_axis(&self, steps: usize) -> (&'static str, Axis) {
        let label = if self.subject.step.is_some() { "time (s)" } else { "time (steps)" };
        (label, Axis::linear(0.0..self.time(steps.max(2) - 1)))
    }

    fn under_references(&self, rows: &[String], steps: usize, cell: impl Fn(usize, usize) -> Cell) -> String {
        grid(rows, &steps_in(self.subject.outputs, " reference"), self.time_axis(steps), cell)
    }

    pub(super) fn before(&self) -> String {
        let (columns, axis) = (steps_in(self.subject.inputs, ""), self.time_axis(self.open.0.len()));
        grid(self.subject.outputs, &columns, axis, |i, j| self.cell(&self.open, i, j, 0.0))
    }

    /// The plots of a row share one scale, so that their sizes can be compared.
    pub(super) fn after(&self) -> String {
        let companions = companions(self.proved);
        self.under_references(self.subject.outputs, self.closed.0.len(), |i, j| {
            let all = || (0..companions.len()).flat_map(|j| self.closed.series(i, j));
            Cell {
                colour: if companions[i].contains(&j) { BLUE } else { GREY },
                mark: self.channels[i].settling.filter(|&steps| i == j && steps > 0).map(|steps| self.time(steps)),
                includes: [all().fold(0.0, f64::min), all().fold(0.0, f64::max)].map(|x| x + self.offset(i)).to_vec(),
                ..self.cell(&self.closed, i, j, 0.0)
            }
        })
    }

    pub(super) fn inputs(&self) -> String {
        self.under_references(self.subject.inputs, self.closed.0.len(), |i, j| {
            self.input_cell(&self.closed, i, j, 0.25)
        })
    }

    /// The first steps of the continuous outputs, with their samples; `None` unless the plant was sampled.
    pub(super) fn between_samples(&self) -> Option<String> {
        let ((between, count), companions) = (self.between.as_ref()?, companions(self.proved));
        let steps = (between.0.len() / count).min(CLOSE_UP);
        let samples = Response(self.closed.0[..steps].to_vec());
        Some(self.under_references(self.subject.outputs, steps, |i, j| {
            let values = between.series(i, j).take(steps.saturating_sub(1) * count + 1).enumerate();
            let sampled = self.cell(&samples, i, j, rounding(self.proved) * self.closed.peak(i, i));
            Cell {
                line: values.map(|(k, value)| (self.time(k) / *count as f64, value + self.offset(i))).collect(),
                colour: if companions[i].contains(&j) { BLUE } else { ORANGE },
                style: Style::Curve(sampled.line),
                ..sampled
            }
        }))
    }

    pub(super) fn under_disturbances(&self) -> String {
        let title = |(j, upset): (usize, &Upset)| {
            let place = if j < self.subject.inputs.len() { "at" } else { "in" };
            let size = if upset.size == 1.0 { "step".into() } else { significant(upset.size, 3) };
            format!("{size} {place} {}", upset.name)
        };
        // The named disturbances come first, since they must not be cut off.
        let mut order = Vec::from_iter(0..self.upsets.len());
        order.rotate_left(self.subject.inputs.len());
        let columns = Vec::from_iter(order.iter().map(|&j| title((j, &self.upsets[j]))));
        grid(self.subject.outputs, &columns, self.time_axis(self.disturbed.0.len()), |i, j| Cell {
            colour: ORANGE,
            ..self.cell(&self.disturbed, i, order[j], rounding(self.proved) * self.disturbed.row_peak(i))
        })
    }

    /// The bands of these `trials` about the linear response; `None` when no trial was stable.
    pub(super) fn bands(&self, trials: &[&Trials]) -> Option<String> {
        let envelopes = Vec::from_iter(trials.iter().filter_map(|trials| trials.envelope.as_ref()));
        let companions = companions(self.proved);
        let cell = |i: usize, j: usize| Cell {
            colour: if companions[i].contains(&j) { BLUE } else { ORANGE },
            bands: envelopes.iter().map(|edges| edges.each_ref().map(|edge| self.points(edge, i, j))).collect(),
            ..self.cell(&self.linear, i, j, rounding(self.proved) * self.linear.peak(i, i))
        };
        (!envelopes.is_empty()).then(|| self.under_references(self.subject.outputs, self.linear.0.len(), cell))
    }

    /// Each of the `gains` in decibels, with the exponent of its frequency, from the first that is not cut off.
    fn curve(&self, gains: &[f64]) -> Points {
        let floor = (20.0 * libm::log10(gains.iter().copied().fold(0.0, f64::max)) - DEPTH).max(-300.0);
        let point = |(angle, gain): (&f64, &f64)| {
            (libm::log10(angle / TAU / self.time(1)), (20.0 * libm::log10(*gain)).clamp(floor.min(300.0), 300.0))
        };
        self.sweep
            .angles
            .iter()
            .zip(gains)
            .map(point)
            .filter(|point| point.1.is_finite())
            .skip_while(|point| point.1 <= floor)
            .collect()
    }

    fn frequency_axis(&self) -> (&'static str, Axis) {
        let label = if self.subject.step.is_some() { "frequency (Hz)" } else { "frequency (cycles a step)" };
        let lowest = self.sweep.angles.first().map_or(1e-3, |angle| angle / TAU);
        let [first, last] = [lowest.min(0.05), 0.5].map(|cycles| libm::log10(cycles / self.time(1)));
        (label, Axis { range: first..last, logarithmic: true })
    }

    pub(super) fn sensitivity(&self) -> String {
        grid(&["gain (dB)".into()], &["S, and dashed I − S".into()], self.frequency_axis(), |_, _| {
            let [line, guide] = self.sweep.sensitivity.each_ref().map(|gains| self.curve(gains));
            let guide = guide.into_iter().map(|(x, y)| (x, y.max(-DEPTH))).collect();
            Cell {
                line,
                guide,
                colour: BLUE,
                style: Style::Curve(Vec::new()),
                includes: vec![-6.0, 6.0],
                ..Cell::default()
            }
        })
    }

    pub(super) fn noise(&self) -> String {
        let columns = Vec::from_iter(self.subject.inputs.iter().map(|name| format!("to {name}")));
        grid(&["gain (dB)".into()], &columns, self.frequency_axis(), |_, i| {
            let line = self.curve(&self.sweep.noise[i]);
            let includes = line.first().map_or(Vec::new(), |first| vec![first.1 - 3.0, first.1 + 3.0]);
            Cell { line, includes, colour: GREEN, style: Style::Curve(Vec::new()), ..Cell::default() }
        })
    }

    /// The stretches of `played` with this `status`. Gaps too short to see are closed.
    fn spans(&self, played: &Played, status: Status) -> Vec<Range<f64>> {
        let mut spans: Vec<Range<usize>> = Vec::new();
        for t in (0..played.steps() - 1).filter(|&t| played.statuses[t] & status as u8 != 0) {
            match spans.last_mut() {
                Some(last) if t <= last.end + played.steps() / 500 => last.end = t + 1,
                _ => spans.push(t..t + 1),
            }
        }
        spans.into_iter().map(|span| self.time(span.start)..self.time(span.end)).collect()
    }

    /// The outputs with their references, the inputs with their limits, and the disturbances.
    pub(super) fn scenario(&self, played: &Played) -> String {
        let (outputs, inputs, response) = (self.subject.outputs, self.subject.inputs, &played.response);
        let given =
            |k: usize| Vec::from_iter(played.given.iter().enumerate().map(|(t, given)| (self.time(t), given[k])));
        let shaded = |status, colour| self.spans(played, status).into_iter().map(|span| (span, colour)).collect();
        let predicted = |row: usize| {
            played
                .predicted
                .as_ref()
                .map_or(Vec::new(), |linear| self.points(&linear.1, row, 0).into_iter().take(played.steps()).collect())
        };
        let output = |i: usize| Cell {
            colour: BLUE,
            behind: predicted(i),
            guide: given(i),
            spans: shaded(Status::HeldBack, ORANGE),
            ..self.cell(
                response,
                i,
                0,
                1e-3 * (0..outputs.len()).map(|i| response.peak(i, 0)).fold(0.0, f64::max).min(1.0),
            )
        };
        let input = |i: usize| Cell {
            behind: predicted(outputs.len() + i),
            spans: shaded(Status::Clamped, RED),
            ..self.input_cell(response, i, 0, 0.0)
        };
        let disturbance =
            |k: usize| Cell { line: given(outputs.len() + k), colour: GREY, style: Style::Held, ..Cell::default() };
        let cells: [&dyn Fn(usize) -> Cell; 3] = [&output, &input, &disturbance];
        let kinds = [outputs, inputs, &played.disturbances[..]].into_iter().zip(cells);
        let rows = kinds.flat_map(|(names, cell)| names.iter().take(SHOWN).cloned().zip((0..names.len()).map(cell)));
        let ((rows, cells), (label, axis)) = (rows.unzip(), self.time_axis(played.steps()));
        Grid { rows, columns: vec![played.name.clone()], label, axis, cells }.svg()
    }

    /// The maps of multipliers and zeros, and those of either that lie too far out to be shown.
    pub(super) fn planes(&self) -> (String, Vec<Complex<f64>>) {
        let ([open, closed], zeros) = (&self.multipliers, self.zeros.as_deref().unwrap_or_default());
        let all = [open, closed, zeros].concat();
        let period = self.subject.plant.period() as f64;
        let bound = self
            .proved
            .specification()
            .claims
            .within
            .as_ref()
            .and_then(ToPrimitive::to_f64)
            .map(|rate| libm::pow(rate, period));
        let (title, reach) = ("plant".to_string(), Map::reach_for(&all));
        let plant = Map { title, centre: 0.0, reach, multipliers: [open, &[]], zeros, scatter: &[], bound: None };
        let looped = Map {
            title: "closed loop".into(),
            multipliers: [&[], closed],
            scatter: &self.trials.multipliers,
            bound,
            ..plant
        };
        let beyond = all.iter().filter(|z| !plant.shows(z)).copied().collect();

        // Fast sampling crowds the multipliers around 1.
        let near: Vec<_> = open.iter().chain(closed).map(|z| modulus(z - 1.0)).filter(|gap| *gap < 0.2).collect();
        let crowded = 4 * near.len() > open.len() + closed.len() || near.iter().any(|gap| *gap < 0.05);
        let wide = |gap: f64| {
            all.iter().any(|z| modulus(z - 1.0) <= gap && z.im.abs().max(z.re - 1.0 + 0.45 * gap) > 0.7 * gap)
        };
        let zoom = near.iter().copied().reduce(f64::max).filter(|_| crowded).map(|gap| gap.max(1e-4)).map(|gap| Map {
            title: "both, near 1".into(),
            multipliers: [open, closed],
            centre: 1.0 - if wide(gap) { 0.0 } else { 0.45 * gap },
            reach: if wide(gap) { 1.15 } else { 0.75 } * gap,
            ..looped
        });
        (maps(&Vec::from_iter([plant, looped].into_iter().chain(zoom))), beyond)
    }
}
