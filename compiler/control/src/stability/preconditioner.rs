//! Exact changes of coordinates that bring an ill-conditioned system within reach of doubles.

use nalgebra::DMatrix;
use pdsc_exact::Matrix;

use crate::floats::{approximate, congruent};
use crate::{Periodic, Plant};

/// Beyond this size the exact inverse costs more than a bound is worth.
const MOST_STATES: usize = 60;

/// The same system in coordinates where its transient growth is smaller, by up to about 10^6.
pub(crate) fn preconditioned(s: &Plant) -> Option<Plant> {
    let a = Some(approximate(s.a())).filter(|_| s.most_states() <= MOST_STATES)?;
    // The ellipsoid that disturbances fill over some steps becomes a ball.
    let mut spread = a.map(|a| DMatrix::identity(a.ncols(), a.ncols()));
    for t in 0..2 * s.period() + 8 * s.most_states() {
        spread[t + 1] = congruent(&a[t], &spread[t]) + DMatrix::identity(a[t].nrows(), a[t].nrows());
    }
    let from = Periodic::try_from_fn(s.period(), |t| {
        let nudged = &spread[t] + DMatrix::from_diagonal(&(spread[t].diagonal() * 1e-12));
        Matrix::from_floats(&nudged.cholesky()?.l())
    })?;
    let to = Periodic::try_from_fn(s.period(), |t| from[t].right_inverse())?;
    let (a, b) = (s.each(|t| &to[t + 1] * (&s.a[t] * &from[t])), s.each(|t| &to[t + 1] * &s.b[t]));
    Some(Plant { a, b, c: s.each(|t| &s.c[t] * &from[t]), ..s.clone() })
}
