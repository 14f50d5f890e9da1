//! What each figure of the page shows.

use nalgebra::Complex;
use num_traits::ToPrimitive;

use super::plot::{BLUE, Cell, GREEN, GREY, Grid, Map, ORANGE, Points, maps};
use super::response::Response;
use super::{Simulation, companions};
use crate::numbers::modulus;

/// The most rows and columns of a grid; the tables have the rest.
pub const SHOWN: usize = 8;

impl Simulation<'_> {
    /// The samples that exist of a signal, as far as they can be drawn.
    fn points(&self, response: &Response, row: usize, column: usize) -> Points {
        let samples = response.series(row, column).enumerate().filter(|&(t, _)| self.exists(row, t));
        samples.take_while(|(_, value)| value.abs() < 1e290).map(|(t, value)| (self.time(t), value)).collect()
    }

    fn cell(&self, response: &Response, row: usize, column: usize) -> Cell {
        Cell { line: self.points(response, row, column), colour: GREY, band: None, mark: None, includes: Vec::new() }
    }

    fn grid(
        &self,
        response: &Response,
        rows: &[String],
        (columns, suffix): (&[String], &str),
        cell: impl Fn(usize, usize) -> Cell,
    ) -> Grid {
        let rows = Vec::from_iter(rows.iter().take(SHOWN).cloned());
        let columns = Vec::from_iter(columns.iter().take(SHOWN).map(|name| format!("step in {name}{suffix}")));
        Grid {
            cells: (0..rows.len() * columns.len()).map(|k| cell(k / columns.len(), k % columns.len())).collect(),
            time_label: if self.subject.step.is_some() { "time (s)" } else { "time (steps)" },
            end: self.time(response.0.len() - 1),
            held: false,
            rows,
            columns,
        }
    }

    fn under_references(&self, rows: &[String], cell: impl Fn(usize, usize) -> Cell) -> Grid {
        self.grid(&self.closed, rows, (self.subject.outputs, " reference"), cell)
    }

    pub(super) fn before(&self) -> String {
        self.grid(&self.open, self.subject.outputs, (self.subject.inputs, ""), |i, j| self.cell(&self.open, i, j)).svg()
    }

    /// The plots of a row share one scale, so that their sizes can be compared.
    pub(super) fn after(&self) -> String {
        let companions = companions(self.proved);
        let cell = |i: usize, j: usize| {
            let all = || (0..companions.len()).flat_map(|j| self.closed.series(i, j));
            Cell {
                colour: if companions[i].contains(&j) { BLUE } else { GREY },
                mark: self.channels[i].settling.filter(|&steps| i == j && steps > 0).map(|steps| self.time(steps)),
                includes: vec![all().fold(0.0, f64::min), all().fold(0.0, f64::max)],
                ..self.cell(&self.closed, i, j)
            }
        };
        self.under_references(self.subject.outputs, cell).svg()
    }

    pub(super) fn inputs(&self) -> String {
        let p = self.subject.outputs.len();
        let cell = |i: usize, j: usize| {
            // Rounding noise beside an input's real moves must not fill a plot of its own.
            let floor = 1e-11 * (0..p).map(|j| self.closed.peak(p + i, j)).fold(0.0, f64::max);
            Cell { colour: GREEN, includes: vec![-floor, floor], ..self.cell(&self.closed, p + i, j) }
        };
        Grid { held: true, ..self.under_references(self.subject.inputs, cell) }.svg()
    }

    /// `None` when no trial was stable.
    pub(super) fn disturbed(&self) -> Option<String> {
        let (envelope, companions) = (self.trials.envelope.as_ref()?, companions(self.proved));
        let cell = |i: usize, j: usize| Cell {
            colour: if companions[i].contains(&j) { BLUE } else { ORANGE },
            band: Some(envelope.each_ref().map(|edge| self.points(edge, i, j))),
            includes: [-1e-11, 1e-11].map(|part| part * self.closed.peak(i, i)).to_vec(),
            ..self.cell(&self.closed, i, j)
        };
        Some(self.under_references(self.subject.outputs, cell).svg())
    }

    /// The maps of multipliers and zeros, and those of either that lie too far out to be shown.
    pub(super) fn planes(&self) -> (String, Vec<Complex<f64>>) {
        let ([open, closed], zeros) = (&self.multipliers, self.zeros.as_deref().unwrap_or_default());
        let all = [open, closed, zeros].concat();
        let period = self.subject.plant.period() as f64;
        let bound =
            self.proved.goal().claims.within.as_ref().and_then(ToPrimitive::to_f64).map(|rate| libm::pow(rate, period));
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
