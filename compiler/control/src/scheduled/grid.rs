//! Matrix functions held by their values: at evenly spaced angles, and at Chebyshev's points of the parameter.
//!
//! The shift to a later angle is exact in the Fourier basis, so these serve as the phases of the Riccati equations.

use std::f64::consts::{PI, TAU};
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use nalgebra::DMatrix;
use num_integer::Integer;
use pdsc_exact::checkpoint;
use pdsc_system::{Series, Term, chebyshev};

use crate::equations::{Neighbour, OfPhase};

/// The most harmonics above the mean, the most points of the parameter, and the most nodes times cubed states.
const MOST_HARMONICS: usize = 64;
const MOST_POINTS: usize = 33;
pub(super) const MOST_WORK: usize = 40_000_000;
/// A grid starts with the harmonics that are more than this part of an entry.
const MARKED: f64 = 0.02;

#[derive(Clone, Debug)]
pub(super) struct Grid {
    /// The scaled parameter, from 1 down to -1.
    pub points: Vec<f64>,
    /// The multiples of the `fundamental` that it holds. It has twice as many angles, and one.
    harmonics: usize,
    fundamental: u32,
    advance: Option<Series>,
}

/// Its values at each point in turn, and there at each angle.
#[derive(Clone)]
pub(super) struct Gridded {
    pub grid: Arc<Grid>,
    pub values: Vec<DMatrix<f64>>,
}

fn lobatto(count: usize) -> Vec<f64> {
    let last = (count - 1).max(1) as f64;
    (0..count).map(|k| libm::sin(PI * ((count - 1) as f64 - 2.0 * k as f64) / (2.0 * last))).collect()
}

impl Grid {
    /// A first grid for the equations of `all` these series.
    pub fn covering(all: &[&Series], advance: Option<&Series>) -> Arc<Grid> {
        let harmonics = || all.iter().flat_map(|series| series.terms().keys()).map(|term| term.harmonic.unsigned_abs());
        let marked = all.iter().flat_map(|series| {
            let least = series.size().add_scalar(1e-3 * series.size().amax()) * MARKED;
            series.without_small(&least).terms().keys().map(|term| term.harmonic.unsigned_abs()).max()
        });
        let fundamental = harmonics().fold(0, |common, k| common.gcd(&k));
        let harmonics = marked
            .fold(0, u32::max)
            .checked_div(fundamental)
            .map_or(0, |highest| (3 * highest as usize / 2 + 2).min(MOST_HARMONICS));
        let varies = all.iter().copied().chain(advance).any(|series| series.degree(0) > 0);
        Arc::new(Grid {
            points: lobatto(if varies { 7 } else { 1 }),
            harmonics,
            fundamental: fundamental.max(1),
            advance: advance.cloned(),
        })
    }

    /// The same angles at these `points`. It gives no series unless there is just one.
    pub fn at(&self, points: &[f64]) -> Arc<Grid> {
        Arc::new(Grid { points: points.to_vec(), ..self.clone() })
    }

    pub fn angles(&self) -> usize {
        2 * self.harmonics + 1
    }

    pub fn nodes(&self) -> usize {
        self.angles() * self.points.len()
    }

    fn angle(&self, index: usize) -> f64 {
        TAU * index as f64 / (self.angles() as f64 * f64::from(self.fundamental))
    }

    /// The angle of one step at each point.
    pub fn advances(&self) -> Vec<f64> {
        self.points
            .iter()
            .map(|&point| self.advance.as_ref().map_or(0.0, |advance| advance.at(0.0, &[point])[0]))
            .collect()
    }

    /// The matrix that takes the values at its angles to those that are `turn` further on.
    pub fn shift(&self, turn: f64) -> DMatrix<f64> {
        let (count, turn) = (self.angles(), (turn * f64::from(self.fundamental)) % TAU);
        let weight = |gap: usize| {
            let angle = turn + TAU * gap as f64 / count as f64;
            (1..=self.harmonics).fold(1.0, |sum, k| sum + 2.0 * libm::cos(k as f64 * angle)) / count as f64
        };
        let weights = Vec::from_iter((0..count).map(weight));
        DMatrix::from_fn(count, count, |to, from| weights[(to + count - from) % count])
    }

    pub fn sample(self: &Arc<Self>, series: &Series) -> Gridded {
        let along = |point: &f64| {
            let along = series.along(&[*point]);
            (0..self.angles()).map(move |index| along.at(self.angle(index), &[]))
        };
        Gridded { grid: self.clone(), values: self.points.iter().flat_map(along).collect() }
    }

    /// For the angle and for the parameter, how many times the highest terms of `series` pass these `tolerances`.
    pub fn excess(&self, series: &Series, tolerances: &DMatrix<f64>) -> [f64; 2] {
        let over = |is_high: &dyn Fn(&Term) -> bool| {
            let high = series.terms().iter().filter(|(term, _)| is_high(term));
            high.map(|(_, m)| m.component_div(tolerances).amax()).fold(0.0, f64::max)
        };
        [
            over(&|term| 4 * (term.harmonic.unsigned_abs() / self.fundamental) as usize > 3 * self.harmonics),
            over(&|term| term.degrees[0] > 0 && term.degrees[0] as usize + 2 >= self.points.len()),
        ]
    }

    /// What `solve` gives on the first grid that resolves it, or on the finest that is affordable for so many `states`.
    /// `solve` also gives its [`Grid::excess`].
    pub fn resolving<T>(
        self: &Arc<Self>,
        states: usize,
        mut solve: impl FnMut(&Arc<Grid>) -> Option<(T, [f64; 2])>,
    ) -> Option<(T, Arc<Grid>)> {
        let mut grid = self.clone();
        loop {
            pdsc_exact::spend(50 * grid.nodes() * (states + 4).pow(3));
            let (found, excess) = solve(&grid)?;
            let more = |count: usize, excess: f64, most: usize| match excess {
                ..=1.0 => count,
                _ => (count + (count as f64 * (0.25 * libm::log10(excess)).clamp(0.3, 1.0)) as usize + 1).min(most),
            };
            let points = lobatto(more(grid.points.len(), excess[1], MOST_POINTS));
            let finer =
                Grid { points, harmonics: more(grid.harmonics, excess[0], MOST_HARMONICS), ..Grid::clone(&grid) };
            if finer.nodes() == grid.nodes() || finer.nodes() * states.pow(3) > MOST_WORK {
                return Some((found, grid));
            }
            grid = Arc::new(finer);
        }
    }
}

impl Gridded {
    pub fn map(&self, change: impl FnMut(&DMatrix<f64>) -> DMatrix<f64>) -> Gridded {
        Gridded { grid: self.grid.clone(), values: self.values.iter().map(change).collect() }
    }

    pub fn mean(&self) -> DMatrix<f64> {
        self.values.iter().fold(&self[0] * 0.0, |sum, value| sum + value) / self.values.len() as f64
    }

    /// At each point, a column for each angle.
    fn columns(&self) -> impl Iterator<Item = DMatrix<f64>> {
        let of = |values: &[DMatrix<f64>]| {
            DMatrix::from_iterator(self[0].len(), values.len(), values.iter().flatten().copied())
        };
        self.values.chunks(self.grid.angles()).map(of)
    }

    /// The series that interpolates it.
    pub fn series(&self) -> Series {
        let (grid, (rows, cols)) = (&self.grid, self[0].shape());
        let (most, last) = (grid.harmonics as i32, grid.points.len() - 1);
        let harmonic = |k: usize| (k as i32 - most) * grid.fundamental as i32;
        let share = |k: usize| if harmonic(k) == 0 { 1.0 } else { 2.0 } / grid.angles() as f64;
        let fourier = DMatrix::from_fn(grid.angles(), grid.angles(), |j, k| {
            share(k) * Term::new(harmonic(k), 0).on_circle(grid.angle(j))
        });
        let spectra = Vec::from_iter(self.columns().map(|columns| columns * &fourier));
        let polynomials = Vec::from_iter(grid.points.iter().map(|&point| chebyshev(point, last as u32)));
        let halved = |k: usize| if last > 0 && k.is_multiple_of(last) { 0.5 } else { 1.0 };
        let terms = (0..=last).flat_map(|degree| {
            let weight = |j: usize| {
                if last == 0 { 1.0 } else { 2.0 * halved(j) * halved(degree) * polynomials[j][degree] / last as f64 }
            };
            let sum =
                spectra.iter().enumerate().fold(&spectra[0] * 0.0, |sum, (j, spectrum)| sum + spectrum * weight(j));
            (0..grid.angles()).map(move |k| {
                (
                    Term::new(harmonic(k), degree as u32),
                    DMatrix::from_column_slice(rows, cols, sum.column(k).as_slice()),
                )
            })
        });
        Series::new((rows, cols), terms)
    }
}

impl Index<usize> for Gridded {
    type Output = DMatrix<f64>;
    fn index(&self, node: usize) -> &DMatrix<f64> {
        &self.values[node]
    }
}

impl IndexMut<usize> for Gridded {
    fn index_mut(&mut self, node: usize) -> &mut DMatrix<f64> {
        &mut self.values[node]
    }
}

impl OfPhase for Gridded {
    const IS_CYCLE: bool = false;

    fn nodes(&self) -> usize {
        self.values.len()
    }

    fn with(&self, value: impl FnMut(usize) -> DMatrix<f64>) -> Self {
        Gridded { grid: self.grid.clone(), values: (0..self.nodes()).map(value).collect() }
    }

    fn shifted_by(&self, neighbour: Neighbour, steps: u64) -> Self {
        let ((rows, cols), steps) =
            (self[0].shape(), steps as f64 * if neighbour == Neighbour::Next { 1.0 } else { -1.0 });
        let mut values = Vec::with_capacity(self.nodes());
        for (columns, advance) in self.columns().zip(self.grid.advances()) {
            checkpoint();
            let shifted = columns * self.grid.shift(advance * steps).transpose();
            values
                .extend(shifted.column_iter().map(|column| DMatrix::from_column_slice(rows, cols, column.as_slice())));
        }
        Gridded { grid: self.grid.clone(), values }
    }
}
