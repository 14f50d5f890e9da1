//! The regulator equations of a periodic plant (Francis, *The linear multivariable regulator problem*, 1977), in doubles.

use nalgebra::DMatrix;
use nalgebra_sparse::factorization::CscCholesky;
use nalgebra_sparse::{CooMatrix, CscMatrix};
use pdsc_exact::checkpoint;

use crate::floats::{Floats, is_finite, stacked};
use crate::state_space::{StateSpace, beside};

/// The ridge that lets equations be dependent, and the refinements that take its bias out again.
const RIDGE: f64 = 1e-13;
const REFINEMENTS: usize = 8;
/// The residual, over the right side, above which there is no solution.
const RESIDUAL: f64 = 1e-7;

/// `A x(t) + B u(t) - pole x(t+1) = f(t)` and `C x(t) + D u(t) = y(t)` over a whole period, for many right sides.
pub(super) struct Equations<'a> {
    s: &'a StateSpace,
    matrix: CscMatrix<f64>,
    /// The factor of `matrix * matrix'`, which is block tridiagonal but for its corners.
    normal: CscCholesky<f64>,
    /// The first unknown of each phase.
    columns: Vec<usize>,
}

impl<'a> Equations<'a> {
    /// Those of `s`, whose signals are of like sizes.
    pub fn new(s: &'a StateSpace, pole: f64) -> Option<Self> {
        let blocks = s.each(|t| stacked(&beside(&[&s.a[t], &s.b[t]]), &beside(&[&s.c[t], &s.d[t]])));
        let starts = |size: fn(&DMatrix<f64>) -> usize| {
            blocks.iter().fold(vec![0], |mut starts, block| {
                starts.push(starts[starts.len() - 1] + size(block));
                starts
            })
        };
        let (rows, columns, period) = (starts(DMatrix::nrows), starts(DMatrix::ncols), s.period());
        let mut entries = CooMatrix::new(rows[period], columns[period]);
        for t in 0..period {
            let height = blocks[t].nrows();
            for (k, &entry) in blocks[t].iter().enumerate().filter(|entry| *entry.1 != 0.0) {
                entries.push(rows[t] + k % height, columns[t] + k / height, entry);
            }
            (0..s.a[t].nrows()).for_each(|i| entries.push(rows[t] + i, columns[(t + 1) % period] + i, -pole));
        }
        checkpoint();
        let matrix = CscMatrix::from(&entries);
        let normal = &matrix * &matrix.transpose();
        let ridge = RIDGE * normal.values().iter().copied().fold(0.0, f64::max);
        let normal = CscCholesky::factor(&(normal + CscMatrix::identity(rows[period]) * ridge)).ok()?;
        Some(Equations { s, matrix, normal, columns })
    }

    /// The least `[x, u]` that solve them, with a column for each of `f` and `y`.
    pub fn solve(&self, f: &Floats, y: &Floats) -> Option<[Floats; 2]> {
        let (s, count) = (self.s, y[0].ncols());
        let column = |j: usize| (0..s.period()).flat_map(move |t| [&f[t], &y[t]].map(|m| m.column(j).into_owned()));
        let entries = (0..count).flat_map(column).flat_map(|part| Vec::from(part.data));
        let right = DMatrix::from_iterator(self.matrix.nrows(), count, entries);
        let (transposed, mut found) = (self.matrix.transpose(), DMatrix::zeros(self.matrix.ncols(), count));
        for _ in 0..REFINEMENTS {
            checkpoint();
            found += &transposed * self.normal.solve(&(&right - &self.matrix * &found));
        }
        let solves = is_finite(&found) && (&right - &self.matrix * &found).amax() <= RESIDUAL * right.amax();
        let part = |t: usize, first: usize, rows: usize| found.rows(self.columns[t] + first, rows).into_owned();
        solves.then(|| [s.each(|t| part(t, 0, s.a[t].ncols())), s.each(|t| part(t, s.a[t].ncols(), s.b[t].ncols()))])
    }
}
