//! Lyapunov certificates: guessed in doubles, then checked with rigorous bounds on every rounding.
//!
//! The matrices given may each be off by 2^-49 of every entry; what is proved holds for the true
//! ones. The bounds are those of Higham, *Accuracy and Stability of Numerical Algorithms*, for
//! products and for Cholesky's method, and hold in any order of summation, fused or not.

use nalgebra::{DMatrix, DVector};

use crate::equations::lyapunov::covariance;
use crate::floats::{Floats, congruent, is_finite, power_of_two};
use crate::{Periodic, Watch};

/// Entries are kept within these ranges, so that what underflow loses is far below the slack.
const LARGEST_FACTOR: f64 = 1e60;
const LARGEST_FORM: f64 = 1e120;
const SMALLEST_MARGIN: f64 = 1e-90;

/// Positive definite `X(t)` with `X(t+1) - A X(t) A' - Z Z'` positive definite, where `Z` is
/// `drive`, with entries near 1, or else zero. It proves `a` stable.
pub(crate) fn certificate(a: &Floats, drive: Option<&Floats>, watch: &dyn Watch) -> Option<Floats> {
    let base = Periodic::from_fn(a.period(), |t| {
        let identity = DMatrix::identity(a[t].nrows(), a[t].nrows());
        drive.map_or_else(|| identity.clone(), |z| &z[t] * z[t].transpose() + &identity * 1e-50)
    });
    let mut x = covariance(a, &base, 1e-15)?;
    // A margin in proportion to each state's own size makes the check independent of units.
    for margin in [1e-10, 1e-7, 1e-4, 1e-1] {
        if holds(a, drive, &x) {
            return Some(x);
        }
        watch.checkpoint();
        // A state whose terms cancel, as an integrator's do on the model, is only known to within their size.
        let size = |t: usize| {
            let terms = a[t].abs() * x[t].diagonal().map(|x| x.abs().sqrt());
            x[t + 1]
                .diagonal()
                .zip_map(&terms, |own, terms| if own < 1e-10 * terms * terms { terms * terms } else { own })
        };
        let padded = |t| &base[t] + DMatrix::from_diagonal(&(size(t) * margin));
        x = covariance(a, &Periodic::from_fn(a.period(), padded), 1e-15)?;
    }
    holds(a, drive, &x).then_some(x)
}

/// Whether `x` is a [`certificate`].
pub(crate) fn holds(a: &Floats, drive: Option<&Floats>, x: &Floats) -> bool {
    let within = |m: &DMatrix<f64>, limit: f64| m.iter().all(|x| x.abs() <= limit);
    let fits = |t: usize| {
        let n = a[t].ncols();
        x[t].shape() == (n, n) && x[t] == x[t].transpose() && within(&x[t], LARGEST_FORM)
    };
    let decreases = |t: usize| {
        let none = DMatrix::zeros(a[t].nrows(), 0);
        let z = drive.map_or(&none, |drive| &drive[t]);
        let difference = &x[t + 1] - congruent(&a[t], &x[t]) - z * z.transpose();
        let (size, drive_size) = (a[t].abs(), z.abs());
        let unit = (2 * a[t].ncols() + z.ncols() + 40) as f64 * f64::EPSILON;
        let error = |d: &DVector<f64>| {
            (&size * (x[t].abs() * size.tr_mul(d)) + &drive_size * drive_size.tr_mul(d) + x[t + 1].abs() * d) * unit
        };
        within(&a[t], LARGEST_FACTOR) && within(z, LARGEST_FACTOR) && is_positive(difference, error)
    };
    x.period() == a.period()
        && (0..a.period()).all(fits)
        && is_positive(x[0].clone(), |d| d * 0.0)
        && (0..a.period()).all(decreases)
}

/// Whether every symmetric matrix within `E` of the lower triangle of `m` is positive definite,
/// where `error(d)` is `E d`.
fn is_positive(m: DMatrix<f64>, error: impl Fn(&DVector<f64>) -> DVector<f64>) -> bool {
    if !m.diagonal().iter().all(|&x| x >= SMALLEST_MARGIN) {
        return false;
    }
    let (n, d) = (m.nrows(), m.diagonal().map(|x| 1.0 / power_of_two(x.sqrt())));
    let mut scaled = m.map_with_location(|i, j, x| x * d[i] * d[j]);
    // Gershgorin covers `E`. A Cholesky factor that exists is exact for a matrix this near.
    let cholesky_error = (n + 4) as f64 * f64::EPSILON * scaled.trace();
    for (i, radius) in error(&d).component_mul(&d).iter().enumerate() {
        scaled[(i, i)] -= radius + cholesky_error;
    }
    is_finite(&scaled) && scaled.cholesky().is_some()
}

/// For each row `c` of `rows`, an upper bound on `c x` over the ellipsoid `x' X^-1 x <= 1`.
pub(crate) fn extents(rows: &DMatrix<f64>, x: &DMatrix<f64>) -> DVector<f64> {
    let form = |rows: &DMatrix<f64>, x: &DMatrix<f64>| (rows * x).component_mul(rows).column_sum();
    let unit = (2 * x.nrows() + 40) as f64 * f64::EPSILON;
    (form(rows, x) + form(&rows.abs(), &x.abs()) * unit).map(|square| (square + 1e-180).sqrt() * (1.0 + 1e-12))
}
