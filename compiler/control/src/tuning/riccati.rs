//! The periodic Riccati equation, for the cost `x' Q x + u' u` a step, by the doubling algorithm
//! (Anderson and Moore, *Optimal Filtering*; Bittanti and Colaneri, *Periodic Systems*).

use nalgebra::DMatrix;

use crate::floats::{Floats, congruent, inverse, is_finite};
use crate::{Periodic, Watch};

/// The optimal `u = -gain x`, and the cost to go `x' value x`.
pub(crate) struct Solution {
    pub gain: Floats,
    pub value: Floats,
}

/// Doubling brings the value near its limit, however slow the modes; sweeps then polish it, until it
/// changes by no more than the part `tolerance` in a period.
pub(crate) fn solve(a: &Floats, b: &Floats, q: &Floats, tolerance: f64, watch: &dyn Watch) -> Option<Solution> {
    let mut solution = Solution { gain: b.map(DMatrix::transpose), value: q.clone() };
    let start = doubled(a, b, q, watch);
    let most_steps: usize = if start.is_some() { 200 } else { 5000 };
    solution.value[0] = start.unwrap_or(q[0].clone());
    for _ in 0..most_steps.div_ceil(a.period()).max(2) {
        watch.checkpoint();
        let before = solution.value[0].diagonal();
        for t in (0..a.period()).rev() {
            let step = Step::back(&a[t], &b[t], &q[t], &solution.value[t + 1])?;
            (solution.gain[t], solution.value[t]) = (step.gain, step.value);
        }
        if before.iter().zip(&solution.value[0].diagonal()).all(|(old, new)| (new - old).abs() <= tolerance * new) {
            break;
        }
    }
    solution.gain.iter().all(is_finite).then_some(solution)
}

struct Step {
    gain: DMatrix<f64>,
    closed: DMatrix<f64>,
    value: DMatrix<f64>,
    /// The inverse of the Hessian in `u`.
    inverse_hessian: DMatrix<f64>,
}

impl Step {
    /// One step back from the value `next`, in the form that keeps it positive.
    fn back(a: &DMatrix<f64>, b: &DMatrix<f64>, q: &DMatrix<f64>, next: &DMatrix<f64>) -> Option<Step> {
        let (weighted, identity) = (b.transpose() * next, DMatrix::identity(b.ncols(), b.ncols()));
        let hessian = (&weighted * b + &identity).lu();
        let solved = |right: DMatrix<f64>| if right.is_empty() { Some(right) } else { hessian.solve(&right) };
        let gain = solved(weighted * a)?;
        let closed = a - b * &gain;
        let value = congruent(&closed.transpose(), next) + gain.transpose() * &gain + q;
        Some(Step { gain, closed, value, inverse_hessian: solved(identity)? })
    }
}

/// The value at phase 0. A span of steps maps a final value `P` to `H + A' P (I + G P)^-1 A`, and
/// two equal spans join into one of the same form.
fn doubled(a: &Floats, b: &Floats, q: &Floats, watch: &dyn Watch) -> Option<DMatrix<f64>> {
    let n = a[0].ncols();
    let (mut map, mut g, mut h) = (DMatrix::identity(n, n), DMatrix::zeros(n, n), DMatrix::zeros(n, n));
    for t in (0..a.period()).rev() {
        let step = Step::back(&a[t], &b[t], &q[t], &h)?;
        g += congruent(&(&map * &b[t]), &step.inverse_hessian);
        (map, h) = (map * step.closed, step.value);
    }
    for _ in (0..60).filter(|_| n > 0) {
        watch.checkpoint();
        let inverse = inverse(DMatrix::identity(n, n) + &g * &h)?;
        let forward = &inverse * &map;
        let rise = map.transpose() * &h * &forward;
        g += congruent(&map, &(inverse * &g));
        h += (&rise + rise.transpose()) / 2.0;
        map *= forward;
        if !is_finite(&h) {
            return None;
        }
        if (0..n).all(|i| rise[(i, i)].abs() <= 1e-10 * h[(i, i)]) {
            break;
        }
    }
    h.diagonal().iter().all(|&x| x >= 0.0).then_some(h)
}

impl Solution {
    /// `A - B gain`.
    pub fn closed(&self, a: &Floats, b: &Floats) -> Floats {
        Periodic::from_fn(a.period(), |t| &a[t] - &b[t] * &self.gain[t])
    }
}
