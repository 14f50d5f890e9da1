//! Step responses in doubles, and what is measured on them.

use nalgebra::DMatrix;
use pdsc_control::{Periodic, Plant};
use pdsc_exact::Matrix;

/// The band within which a response has settled, as a part of its final size.
pub const BAND: f64 = 0.02;
/// The most steps, stored values and products of one simulation.
const STEPS: usize = 100_000;
const VALUES: usize = 4_000_000;
const PRODUCTS: usize = 1_000_000_000;

/// A system under unit steps, which run side by side as the columns of its state.
pub struct Stepped {
    a: Periodic<DMatrix<f64>>,
    b: Periodic<DMatrix<f64>>,
    c: Periodic<DMatrix<f64>>,
    d: Periodic<DMatrix<f64>>,
}

/// At each step from phase 0, the value of each signal (row) under each unit step (column).
#[derive(Clone)]
pub struct Response(pub Vec<DMatrix<f64>>);

impl Stepped {
    /// `system` with the constant inputs that are the columns of `steps`.
    pub fn new(system: &Plant, steps: &Matrix) -> Self {
        Stepped {
            a: system.a().map(Matrix::to_floats),
            b: system.b().map(|b| (b * steps).to_floats()),
            c: system.c().map(Matrix::to_floats),
            d: system.d().map(|d| (d * steps).to_floats()),
        }
    }

    /// The products in one step.
    pub fn cost(&self) -> usize {
        let states = self.a.iter().map(DMatrix::ncols).fold(1, usize::max);
        states * (states + self.d[0].nrows()) * self.d[0].ncols() + 200
    }

    /// The most steps that are simulated.
    pub fn longest(&self) -> usize {
        STEPS.min(VALUES / self.d[0].len().max(1)).min(PRODUCTS / self.cost()).max(2)
    }

    fn rest(&self) -> DMatrix<f64> {
        DMatrix::zeros(self.a[0].ncols(), self.d[0].ncols())
    }

    fn run(&self, mut state: DMatrix<f64>, steps: usize) -> Response {
        let step = |t: usize| {
            let signals = &self.c[t] * &state + &self.d[t];
            state = &self.a[t] * &state + &self.b[t];
            signals
        };
        Response((0..steps).map(step).collect())
    }

    /// The response from rest.
    pub fn respond(&self, steps: usize) -> Response {
        self.run(self.rest(), steps)
    }

    /// One period of the steady response of a stable system.
    pub fn steady(&self) -> Option<Response> {
        let identity = DMatrix::identity(self.a[0].ncols(), self.a[0].ncols());
        let ahead =
            |(map, push): (DMatrix<f64>, DMatrix<f64>), t: usize| (&self.a[t] * map, &self.a[t] * push + &self.b[t]);
        let (monodromy, push) = (0..self.a.period()).fold((identity.clone(), self.rest()), ahead);
        let start = if push.is_empty() { push } else { (identity - monodromy).lu().solve(&push)? };
        Some(self.run(start, self.a.period()))
    }
}

impl Response {
    /// One signal under one step.
    pub fn series(&self, row: usize, column: usize) -> impl DoubleEndedIterator<Item = f64> + ExactSizeIterator {
        self.0.iter().map(move |signals| signals[(row, column)])
    }

    /// The largest size that a signal takes under a step.
    pub fn peak(&self, row: usize, column: usize) -> f64 {
        self.series(row, column).map(f64::abs).fold(0.0, f64::max)
    }

    /// The largest size that a signal takes under any step.
    pub fn row_peak(&self, row: usize) -> f64 {
        self.0.iter().map(|signals| signals.row(row).amax()).fold(0.0, f64::max)
    }

    /// Its last whole period, from phase 0.
    pub fn last_period(&self, period: usize) -> Response {
        let start = (self.0.len() / period).saturating_sub(1) * period;
        Response(self.0[start..].iter().take(period).cloned().collect())
    }

    /// The first step from which a signal stays within the band around its `steady` period. Where
    /// that is near zero, the band is a part of the peak.
    pub fn settles(&self, steady: &Response, row: usize, column: usize) -> usize {
        let (last, peak) = (steady.peak(row, column), self.peak(row, column));
        self.settles_within(BAND * if last > 1e-6 * peak { last } else { peak }, steady, row, column)
    }

    /// The same for a `band` of this size.
    pub fn settles_within(&self, band: f64, steady: &Response, row: usize, column: usize) -> usize {
        let outside = |(t, value): &(usize, f64)| (value - steady.0[t % steady.0.len()][(row, column)]).abs() > band;
        self.series(row, column).enumerate().rfind(outside).map_or(0, |(t, _)| t + 1)
    }
}

/// The steps in which a multiplier of this `radius` changes a mode's size by `factor`.
pub fn steps_to(factor: f64, radius: f64, period: usize) -> usize {
    (period as f64 * libm::log(factor) / libm::log(radius)).ceil() as usize
}
