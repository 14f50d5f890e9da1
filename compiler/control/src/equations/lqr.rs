//! The linear-quadratic regulator, and its dual, the Kalman filter.

use nalgebra::DMatrix;
use pdsc_exact::checkpoint;

use super::riccati::{Input, Riccati, Solution};
use super::{Neighbour, OfPhase};
use crate::Watch;
use crate::floats::{is_finite, stacked};

/// The cost of a state of unit size, which only keeps modes that no output shows off the circle.
pub(crate) const STATE_WEIGHT: f64 = 1e-7;

/// The problem of the least summed square of `c x + d u`, under `u = idle x + white w`. That splits the
/// cost into `x' q x + w' w`, along `x(neighbour) = free x + forced w`.
pub(crate) struct Lqr<F> {
    pub free: F,
    pub forced: F,
    q: F,
    idle: F,
    white: F,
    neighbour: Neighbour,
}

impl<F: OfPhase> Lqr<F> {
    /// That of `x(neighbour) = a x + b u`, discounted so that every mode decays faster than `rate` a step.
    pub fn new([a, b, c, d]: [&F; 4], rate: f64, neighbour: Neighbour) -> Self {
        let white = d.with(|k| whitening(&d[k]));
        let idle = d.with(|k| -&white[k] * (&d[k] * &white[k]).tr_mul(&c[k]));
        let q = c.with(|k| {
            let left = &c[k] + &d[k] * &idle[k];
            left.transpose() * &left
        });
        let (free, forced) = (a.with(|k| (&a[k] + &b[k] * &idle[k]) / rate), b.with(|k| &b[k] * &white[k] / rate));
        Lqr { free, forced, q, idle, white, neighbour }
    }

    /// The optimal gain to `u`, where the state has the further cost `x' on_state x`.
    pub fn solve(&self, on_state: &F, tolerance: f64, watch: &dyn Watch) -> Option<Solution<F>> {
        let q = self.q.with(|k| &self.q[k] + &on_state[k]);
        let equation =
            Riccati { a: &self.free, b: &self.forced, q: &q, input: Input::Minimises, neighbour: self.neighbour };
        let Solution { gain, value } = equation.solve(tolerance, watch)?;
        let gain = gain.try_with(|k| Some(&self.idle[k] + &self.white[k] * &gain[k]).filter(is_finite))?;
        Some(Solution { gain, value })
    }
}

/// `W` such that the columns of `m W` are orthonormal, or zero where those of `m` are dependent.
pub(crate) fn whitening(m: &DMatrix<f64>) -> DMatrix<f64> {
    let (mut w, mut images) = (DMatrix::identity(m.ncols(), m.ncols()), m.clone());
    for j in 0..m.ncols() {
        checkpoint();
        // Gram and Schmidt's step is accurate once it is repeated.
        for _ in 0..2 {
            let lowered = w.column(j) - w.columns(0, j) * images.columns(0, j).tr_mul(&images.column(j));
            images.set_column(j, &(m * &lowered));
            w.set_column(j, &lowered);
        }
        let length = images.column(j).norm();
        let factor = if length > 1e-14 * m.column(j).norm() { 1.0 / length } else { 0.0 };
        w.column_mut(j).scale_mut(factor);
        images.column_mut(j).scale_mut(factor);
    }
    w
}

/// The solution for a system in scaled units, whose states all have a size near 1.
fn scaled<F: OfPhase>(s: [&F; 4], rate: f64, neighbour: Neighbour, watch: &dyn Watch) -> Option<Solution<F>> {
    let [a, _, _, d] = s;
    let on_state = a.with(|k| {
        let least = d[k].column_iter().map(|column| column.norm_squared()).fold(1.0, f64::min);
        DMatrix::identity(a[k].ncols(), a[k].ncols()) * (STATE_WEIGHT * least)
    });
    Lqr::new(s, rate, neighbour).solve(&on_state, 1e-4, watch)
}

/// The `u = gain x` that minimises the summed square of the outputs of the scaled system `[a, b, c, d]`. Every
/// mode decays faster than `rate` a step.
pub(crate) fn regulator<F: OfPhase>(s: [&F; 4], rate: f64, watch: &dyn Watch) -> Option<F> {
    Some(scaled(s, rate, Neighbour::Next, watch)?.gain)
}

/// The gain that corrects an estimate by the innovation of the same step, for `x(next) = a x + b w` and
/// the measurements `c x + d v`, with unit white noises `w` and `v`.
pub(crate) fn kalman<F: OfPhase>([a, b, c, d]: [&F; 4], rate: f64, watch: &dyn Watch) -> Option<F> {
    let transposed = |m: &F| m.with(|k| m[k].transpose());
    let on_state = b.with(|k| stacked(&b[k].transpose(), &DMatrix::zeros(d[k].ncols(), b[k].nrows())));
    let on_input = d.with(|k| stacked(&DMatrix::zeros(b[k].ncols(), d[k].nrows()), &d[k].transpose()));
    let dual = scaled([&transposed(a), &transposed(c), &on_state, &on_input], rate, Neighbour::Previous, watch)?;
    let covariance = dual.value.shifted(Neighbour::Previous);
    c.try_with(|k| {
        let seen = &c[k] * &covariance[k] / (rate * rate);
        let spread = &seen * c[k].transpose() + &d[k] * d[k].transpose();
        if seen.is_empty() {
            Some(seen.transpose())
        } else {
            Some(spread.lu().solve(&seen)?.transpose()).filter(is_finite)
        }
    })
}
