//! The Lyapunov equation `X = A X° A' + Q`, where `X°` is `X` at a neighbouring phase.

use nalgebra::DMatrix;

use super::{MOST_DOUBLINGS, Neighbour, OfPhase, is_small};
use crate::floats::{congruent, is_finite};

/// The covariance of `x(next) = a x + w`, where `w` is white with the covariance `q`. Each variance is found
/// to about the part `tolerance`. `None` if one grows without bound.
pub(crate) fn covariance<F: OfPhase>(a: &F, q: &F, tolerance: f64) -> Option<F> {
    Some(solve(a, q, Neighbour::Previous, tolerance)?.shifted(Neighbour::Previous))
}

/// The `P` for which `x' P x` is the sum of `x' q x` along the motion `x(next) = a x`.
pub(crate) fn cost_to_go<F: OfPhase>(a: &F, q: &F, tolerance: f64) -> Option<F> {
    solve(&a.with(|k| a[k].transpose()), q, Neighbour::Next, tolerance)
}

fn solve<F: OfPhase>(a: &F, q: &F, neighbour: Neighbour, tolerance: f64) -> Option<F> {
    let step = |k: usize, x: &DMatrix<f64>| {
        let mut x = congruent(&a[k], x) + &q[k];
        x.fill_upper_triangle_with_lower_triangle();
        Some(x).filter(is_finite)
    };
    let mut x = q.clone();
    if F::IS_CYCLE {
        x[neighbour.last(a.nodes())] = doubled(a, q, neighbour, tolerance)?;
        for k in neighbour.order(a.nodes()).take(a.nodes() - 1) {
            x[k] = step(k, &x[neighbour.of(k, a.nodes())])?;
        }
        return Some(x);
    }
    let mut power = a.clone();
    for span in (0..MOST_DOUBLINGS).map(|doublings| 1 << doublings) {
        let (earlier, before) = (x.shifted_by(neighbour, span), power.shifted_by(neighbour, span));
        let terms = x.try_with(|k| Some(congruent(&power[k], &earlier[k])).filter(is_finite))?;
        (x, power) = (x.with(|k| &x[k] + &terms[k]), x.with(|k| &power[k] * &before[k]));
        if (0..x.nodes()).all(|k| is_small(&terms[k], &x[k], tolerance, 0.0)) {
            return Some(x);
        }
    }
    None
}

/// The value at the last node of a cycle, by Smith's doubling.
fn doubled<F: OfPhase>(a: &F, q: &F, neighbour: Neighbour, tolerance: f64) -> Option<DMatrix<f64>> {
    let mut order = neighbour.order(a.nodes());
    let (mut power, mut sum) = order.next().map(|first| (a[first].clone(), q[first].clone()))?;
    for k in order {
        (sum, power) = (congruent(&a[k], &sum) + &q[k], &a[k] * power);
    }
    for _ in 0..64 {
        let term = congruent(&power, &sum);
        sum += &term;
        if !is_finite(&sum) {
            return None;
        }
        if is_small(&term, &sum, tolerance, 0.0) {
            sum.fill_upper_triangle_with_lower_triangle();
            return Some(sum);
        }
        power = &power * &power;
    }
    None
}
