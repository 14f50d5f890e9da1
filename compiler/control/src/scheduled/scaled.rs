//! A scheduled plant in units of its own, which are the same over the whole range.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use pdsc_system::{Layout, Schedule, Series};

use super::grid::Grid;
use crate::floats::{Floats, rescaled};
use crate::sizes::{Sizes, first_responses};
use crate::state_space::StateSpace;
use crate::tuning::units::{Units, or_one};
use crate::{Plant, Signal, Specification, Step};

/// The points at which a range is sampled, where three must stand for it.
pub(super) const ENDS_AND_MIDDLE: [f64; 3] = [-1.0, 0.0, 1.0];

pub(super) struct Scaled<'a> {
    pub schedule: &'a Schedule,
    pub layout: Layout,
    /// The sizes by which the signals are divided. Without an observer, the readings are the states.
    pub sizes: Sizes,
    pub states: DVector<f64>,
    pub readings: DVector<f64>,
    pub disturbances: DVector<f64>,
    /// All its matrices, as the `layout` says.
    pub whole: Series,
    pub grid: Arc<Grid>,
}

/// `parts`, one after the other.
pub(super) fn joined<'a>(parts: impl IntoIterator<Item = &'a DVector<f64>>) -> DVector<f64> {
    DVector::from_vec(parts.into_iter().flatten().copied().collect())
}

/// `series` for signals that are multiplied by these sizes.
pub(super) fn unscaled(series: &Series, rows: &DVector<f64>, cols: &DVector<f64>) -> Series {
    series.map(|m| m.map_with_location(|i, j, x| x * rows[i] / cols[j]))
}

impl<'a> Scaled<'a> {
    /// The sizes even out the first steps of response of the frozen plants, in the mean over the angles. So two inputs
    /// that a rotation turns into each other have one size.
    pub fn new(plant: &Plant, specification: &Specification, schedule: &'a Schedule) -> Self {
        let (layout, matrices) = (Layout::of(plant, specification, 0), schedule.matrices());
        let (n, m, p) = (layout.states.len(), layout.inputs.len(), layout.outputs.len());
        let frozen = Grid::covering(&[matrices], None).at(&ENDS_AND_MIDDLE).sample(matrices);
        // The rows are the outputs, the measurements and the states, and the columns all the inputs.
        let energies = frozen.map(|whole| {
            let shown =
                crate::floats::stacked(&whole.rows_range(n..).into_owned(), &DMatrix::identity(n, whole.ncols()));
            let parts = [
                whole.view_range(..n, ..n),
                whole.view_range(..n, n..),
                shown.view_range(.., ..n),
                shown.view_range(.., n..),
            ];
            let [a, b, c, d] = parts.map(|part| Floats::new(vec![part.into_owned()]));
            first_responses(&StateSpace { a, b, c, d }, None).0
        });
        let (energy, usual) = (energies.mean(), Units::of(plant));
        let sizes = Sizes::of_responses((energy.view_range(..p, ..m).into_owned(), 0), &usual);
        let on_outputs = energy.view_range(..p, m..).tr_mul(&sizes.outputs.map(|size| size.powi(-2)));
        let disturbances = on_outputs.map(|sum| or_one(1.0 / sum.sqrt()));
        let moved = (&energy * joined([&sizes.inputs, &disturbances]).map(|size| size * size)).map(f64::sqrt);
        let driven = (energy.columns(0, m) * sizes.inputs.map(|size| size * size)).map(f64::sqrt);
        let shown = driven.zip_map(&moved, |driven, moved| if driven.is_normal() { driven } else { or_one(moved) });
        let (measured, states) =
            (shown.rows(p, layout.readings.len()).into_owned(), shown.rows(p + layout.readings.len(), n).into_owned());
        let (rows, cols) =
            (joined([&states, &sizes.outputs, &measured]), joined([&states, &sizes.inputs, &disturbances]));
        let whole = matrices.map(|m| rescaled(m, Some(&rows), Some(&cols)));
        let grid = Grid::covering(&[&whole], schedule.advance.as_ref());
        let readings = if measured.is_empty() { states.clone() } else { measured };
        Scaled { schedule, layout, sizes, states, readings, disturbances, whole, grid }
    }

    /// `A`, `B`, `C`, and what the sensors read of the state.
    pub fn matrices(&self) -> [Series; 4] {
        let Layout { next, outputs, readings, states, inputs, .. } = &self.layout;
        let [a, b, c, read] = [(next, states), (next, inputs), (outputs, states), (readings, states)]
            .map(|(rows, cols)| self.whole.part(rows.clone(), cols.clone()));
        [a, b, c, if readings.is_empty() { DMatrix::identity(states.len(), states.len()).into() } else { read }]
    }

    /// The size of each state of the loop that `step` makes, but for its lags.
    pub fn of_loop(&self, step: &Step) -> DVector<f64> {
        let own = |state: Signal| match state {
            Signal::Estimate => self.states.clone(),
            Signal::Stored => self.states.select_rows(step.stored()),
            Signal::Model(_) => DVector::zeros(0),
            _ => {
                let sizes = if state == Signal::Memory { &self.readings } else { &self.sizes.outputs };
                DVector::from_fn(step.most(state), |i, _| sizes[i % sizes.len()])
            }
        };
        joined(&Vec::from_iter([self.states.clone()].into_iter().chain(step.states().into_iter().map(own))))
    }
}
