//! The Riccati equation of the cost `x' Q x ± u' u` a step (Bittanti and Colaneri, *Periodic Systems*, 2009).
//!
//! With the plus sign the input minimises the cost, as in an LQR. With the minus sign it maximises it, and a
//! solution exists only while the gain from `u` to `Q^½ x` is below 1, which is the bounded-real lemma.

use nalgebra::DMatrix;

use super::{MOST_DOUBLINGS, MOST_STEPS, Neighbour, OfPhase, is_small, sweep};
use crate::Watch;
use crate::floats::{congruent, inverse, is_finite};

/// What the input does to the cost.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Input {
    Minimises,
    Maximises,
}

/// The equation for `x(neighbour) = a x + b u`.
pub(crate) struct Riccati<'a, F> {
    pub a: &'a F,
    pub b: &'a F,
    pub q: &'a F,
    pub input: Input,
    pub neighbour: Neighbour,
}

/// The optimal `u = gain x`, and the cost to go `x' value x`.
pub(crate) struct Solution<F> {
    pub gain: F,
    pub value: F,
}

/// One step of the recursion.
struct Step {
    gain: DMatrix<f64>,
    closed: DMatrix<f64>,
    value: DMatrix<f64>,
    /// The inverse of the Hessian in `u`.
    inverse_hessian: DMatrix<f64>,
}

impl<F: OfPhase> Riccati<'_, F> {
    /// The stabilising solution, once a pass changes it by no more than the part `tolerance`. A minimising
    /// input's gain is of use before that too, so it is given once the passes are spent.
    pub fn solve(&self, tolerance: f64, watch: &dyn Watch) -> Option<Solution<F>> {
        let (count, maximises) = (self.a.nodes(), self.input == Input::Maximises);
        let (mut gain, mut value) = (self.b.clone(), self.q.clone());
        let passes = match F::IS_CYCLE.then(|| self.doubled(watch)) {
            None => {
                value = self.doubled_everywhere(watch)?;
                1
            }
            Some(None) if maximises => return None,
            Some(None) => MOST_STEPS.div_ceil(count).max(2),
            Some(Some(start)) => {
                value[self.neighbour.last(count)] = start;
                if maximises { 1 } else { 200usize.div_ceil(count).max(2) }
            }
        };
        let has_settled = |before: &DMatrix<f64>, after: &DMatrix<f64>| {
            is_small(&(after - before), after, tolerance, if maximises { 1e-12 * after.amax() } else { 0.0 })
        };
        let mut settled = false;
        for _ in 0..passes {
            watch.checkpoint();
            let step = |k: usize, next: &DMatrix<f64>| {
                let step = self.step(k, next)?;
                gain[k] = step.gain;
                Some(step.value)
            };
            settled = sweep(&mut value, self.neighbour, step, has_settled)?;
            if settled {
                break;
            }
        }
        ((settled || !maximises) && (0..count).all(|k| is_finite(&gain[k]))).then_some(Solution { gain, value })
    }

    /// The step at node `k` from the value `next`. Each sign has the form that adds only positive terms.
    fn step(&self, k: usize, next: &DMatrix<f64>) -> Option<Step> {
        let (a, b) = (&self.a[k], &self.b[k]);
        let (weighted, identity) = (b.transpose() * next, DMatrix::identity(b.ncols(), b.ncols()));
        let (curvature, cross) = (&weighted * b, weighted * a);
        let (gain, inverse_hessian) = match self.input {
            _ if b.ncols() == 0 => (cross.clone(), identity),
            Input::Minimises => {
                let hessian = (curvature + &identity).lu();
                (-hessian.solve(&cross)?, hessian.solve(&identity)?)
            }
            Input::Maximises => {
                let inverse = Some(identity - curvature).filter(is_finite)?.cholesky()?.inverse();
                (&inverse * &cross, -inverse)
            }
        };
        let closed = a + b * &gain;
        let mut value = match self.input {
            Input::Minimises => congruent(&closed.transpose(), next) + gain.transpose() * &gain + &self.q[k],
            Input::Maximises => congruent(&a.transpose(), next) + gain.transpose() * cross + &self.q[k],
        };
        value.fill_upper_triangle_with_lower_triangle();
        Some(Step { gain, closed, value, inverse_hessian })
    }

    /// The value at every node, where they form no cycle. The span of steps from each is joined to the one that follows it.
    fn doubled_everywhere(&self, watch: &dyn Watch) -> Option<F> {
        let sign = if self.input == Input::Maximises { -1.0 } else { 1.0 };
        let (mut e, mut g, mut h) =
            (self.a.clone(), self.b.with(|k| &self.b[k] * self.b[k].transpose() * sign), self.q.clone());
        for span in (0..MOST_DOUBLINGS).map(|doublings| 1 << doublings) {
            watch.checkpoint();
            let ([later_e, later_g, later_h], mut settled) =
                ([&e, &g, &h].map(|m| m.shifted_by(self.neighbour, span)), true);
            for k in 0..h.nodes() {
                let n = h[k].nrows();
                let inverse = inverse(DMatrix::identity(n, n) + &g[k] * &later_h[k])?;
                let forward = &inverse * &e[k];
                let rise = e[k].transpose() * (&later_h[k] * &forward);
                // The value only grows, but for the error of shifting it.
                let noise = 1e-6 * h[k].amax();
                if !is_finite(&rise) || sign < 0.0 && (0..n).any(|i| rise[(i, i)] < -0.01 * h[k][(i, i)] - noise) {
                    return None;
                }
                g[k] = &later_g[k] + congruent(&later_e[k], &(inverse * &g[k]));
                h[k] += (&rise + rise.transpose()) / 2.0;
                e[k] = &later_e[k] * forward;
                settled &= is_small(&rise, &h[k], 1e-4, 0.0);
            }
            if settled {
                return Some(h);
            }
        }
        None
    }

    /// The value at the last node of a cycle. A span of steps maps a final value `P` to `H + E' P (I + G P)⁻¹ E`,
    /// and two equal spans join into one of the same form (Anderson, 1978).
    fn doubled(&self, watch: &dyn Watch) -> Option<DMatrix<f64>> {
        let (n, maximises) = (self.q[self.neighbour.last(self.a.nodes())].nrows(), self.input == Input::Maximises);
        let (mut e, mut g, mut h) = (DMatrix::identity(n, n), DMatrix::zeros(n, n), DMatrix::zeros(n, n));
        for k in self.neighbour.order(self.a.nodes()) {
            let step = self.step(k, &h)?;
            g += congruent(&(&e * &self.b[k]), &step.inverse_hessian);
            (e, h) = (e * step.closed, step.value);
        }
        let mut settled = n == 0;
        for _ in (0..60).filter(|_| n > 0) {
            watch.checkpoint();
            let inverse = inverse(DMatrix::identity(n, n) + &g * &h)?;
            let forward = &inverse * &e;
            let rise = e.transpose() * &h * &forward;
            // A maximised value only grows while the gain over the span stays below 1.
            let noise = 1e-9 * h.amax();
            if !is_finite(&rise) || maximises && (0..n).any(|i| rise[(i, i)] < -1e-6 * h[(i, i)] - noise) {
                return None;
            }
            g += congruent(&e, &(inverse * &g));
            h += (&rise + rise.transpose()) / 2.0;
            e *= forward;
            e.apply(|x| *x = if x.abs() < 1e-120 { 0.0 } else { *x });
            // Passes polish a minimum, but a certificate needs every digit.
            settled = is_small(&rise, &h, if maximises { 1e-14 } else { 1e-10 }, 0.0);
            if settled {
                break;
            }
        }
        let is_sound = if maximises { settled } else { h.diagonal().iter().all(|&x| x >= 0.0) };
        (is_sound && is_finite(&h)).then_some(h)
    }
}
