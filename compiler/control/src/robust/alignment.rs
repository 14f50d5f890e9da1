//! Coordinates of a periodic reference model that mean the same at every phase.
//!
//! Firmware that takes its phase from an encoder skips or repeats one now and then. The model's state is then read in
//! a neighbouring phase's coordinates, so those must not jump. Here each phase's state is made white under a white
//! reference, and then turned as near as it can be to the state of one constant Laguerre filter (the orthogonal
//! Procrustes problem). The result does not depend on the coordinates that were given. A model that is time-invariant
//! in a rotating frame comes out time-invariant.

use nalgebra::DMatrix;
use pdsc_check::Basis;

use super::rounding::exact;
use crate::Matrices;
use crate::equations::lyapunov::covariance;
use crate::floats::{Floats, growth, rescaled, stacked};
use crate::state_space::{StateSpace, beside};
use crate::tuning::units::or_one;

/// `A` and `B` of orthonormal Laguerre filters with this `pole` on each of some `inputs`, with `order` states in all.
fn laguerre(order: usize, inputs: usize, pole: f64) -> [DMatrix<f64>; 2] {
    let rest = 1.0 - pole * pole;
    let a = DMatrix::from_fn(order, order, |i, j| match i.checked_sub(j).filter(|gap| gap % inputs == 0) {
        Some(0) => pole,
        Some(gap) => rest * (-pole).powi((gap / inputs - 1) as i32),
        None => 0.0,
    });
    let b = DMatrix::from_fn(order, inputs, |i, j| {
        f64::from(i % inputs == j) * rest.sqrt() * (-pole).powi((i / inputs) as i32)
    });
    [a, b]
}

/// Those coordinates for `z(t+1) = a z + b r`; `None` where its steady state is the same at every phase already, or
/// its order varies.
pub(super) fn aligned(a: &Floats, b: &Floats) -> Option<Basis> {
    let (n, inputs) = b[0].shape();
    let steady = StateSpace { a: a.clone(), b: b.clone(), c: a.clone(), d: b.clone() }.steady()?;
    let moves = |x: &DMatrix<f64>| x.iter().zip(&steady[0]).any(|(x, first)| (x - first).abs() > 1e-6 * first.abs());
    if a.iter().any(|a| a.shape() != (n, n)) || !steady.iter().any(moves) {
        return None;
    }
    let [filter, fed] = laguerre(n, inputs, growth(a, 24).min(0.9999));
    let zeros = DMatrix::zeros(n, n);
    let joint = a.map(|a| stacked(&beside(&[a, &zeros]), &beside(&[&zeros, &filter])));
    let drive = b.map(|b| stacked(b, &fed)).map(|b| b * b.transpose());
    let covariances = covariance(&joint, &drive, 1e-14)?;
    let to = Floats::try_from_fn(a.period(), |t| {
        let (own, shared) = (covariances[t].view((0, 0), (n, n)).into_owned(), covariances[t].view((0, n), (n, n)));
        let inverse_sizes = own.diagonal().map(|variance| or_one(variance.sqrt()).recip());
        let correlation = rescaled(&own, Some(&inverse_sizes.map(f64::recip)), Some(&inverse_sizes));
        let lower = (correlation + DMatrix::identity(n, n) * 1e-10).cholesky()?.l();
        let white = lower.solve_lower_triangular(&DMatrix::from_diagonal(&inverse_sizes))?;
        let svd = (&white * shared).try_svd(true, true, f64::EPSILON, 10_000)?;
        Some((svd.u? * svd.v_t?).transpose() * white)
    })?;
    let to = exact(&to, 44)?;
    Some(Basis { from: Matrices::try_from_fn(a.period(), |t| to[t].right_inverse())?, to })
}
