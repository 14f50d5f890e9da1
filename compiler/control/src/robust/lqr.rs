//! The periodic LQR and the Kalman filter, in doubles and in coordinates that are already scaled.

use nalgebra::DMatrix;
use pdsc_exact::Matrix;

use crate::floats::{Floats, is_finite};
use crate::state_space::StateSpace;
use crate::tuning::riccati;
use crate::{Matrices, Watch};

/// The cost of a state of unit size, which only keeps modes that no output shows off the circle.
const STATE_WEIGHT: f64 = 1e-7;

/// The `u = gain x` that minimises the summed square of the outputs of `s`, and the cost to go. Every
/// mode decays faster than `rate` a step. The columns of `d` must be independent.
pub(super) fn regulator(s: &StateSpace, rate: f64, watch: &dyn Watch) -> Option<[Floats; 2]> {
    // `u = idle x + white w` splits the cost into one on `x` and `|w|²`.
    let white = Floats::try_from_fn(s.period(), |t| {
        let lower = s.d[t].tr_mul(&s.d[t]).cholesky()?.l();
        Some(lower.solve_lower_triangular(&DMatrix::identity(lower.nrows(), lower.nrows()))?.transpose())
    })?;
    let idle = s.each(|t| -&white[t] * (&s.d[t] * &white[t]).tr_mul(&s.c[t]));
    let (a, b) = (s.each(|t| (&s.a[t] + &s.b[t] * &idle[t]) / rate), s.each(|t| &s.b[t] * &white[t] / rate));
    let q = s.each(|t| {
        let left = &s.c[t] + &s.d[t] * &idle[t];
        let least = s.d[t].column_iter().map(|column| column.norm_squared()).fold(1.0, f64::min);
        left.transpose() * &left + DMatrix::identity(left.ncols(), left.ncols()) * (STATE_WEIGHT * least)
    });
    let solution = riccati::solve(&a, &b, &q, 1e-4, watch)?;
    Some([s.each(|t| &idle[t] - &white[t] * &solution.gain[t]), solution.value])
        .filter(|[gain, _]| gain.iter().all(is_finite))
}

/// The gain that corrects an estimate by the innovation of the same step, for `x(t+1) = a x + b w` and
/// the measurements `c x + d v`, with unit white noises `w` and `v`.
pub(super) fn kalman(s: &StateSpace, rate: f64, watch: &dyn Watch) -> Option<Floats> {
    let dual = |m: Floats| m.map(DMatrix::transpose).time_reversed(1);
    let (noises, sensors) = (s.b[0].ncols(), s.d[0].ncols());
    let cost = [
        s.b.map(|b| b.clone().insert_columns(noises, sensors, 0.0)),
        s.d.map(|d| d.clone().insert_columns(0, noises, 0.0)),
    ];
    let [c, d] = cost.map(dual);
    let [_, value] = regulator(&StateSpace { a: dual(s.a.clone()), b: dual(s.c.clone()), c, d }, rate, watch)?;
    let covariance = value.time_reversed(0);
    Floats::try_from_fn(s.period(), |t| {
        let seen = &s.c[t] * &covariance[t] / (rate * rate);
        let spread = &seen * s.c[t].transpose() + &s.d[t] * s.d[t].transpose();
        Some(spread.lu().solve(&seen)?.transpose()).filter(is_finite)
    })
}

/// `gain` without the entries that are negligible in their row.
pub(super) fn tidied(gain: &Floats) -> Floats {
    gain.map(|gain| {
        let peaks = crate::state_space::row_peaks(gain);
        gain.map_with_location(|i, _, x| if x.abs() > 1e-13 * peaks[i].clamp(1e-6, 1e3) { x } else { 0.0 })
    })
}

/// The exact value of `gain`, with each entry rounded to this many `bits`.
pub(super) fn exact(gain: &Floats, bits: i32) -> Option<Matrices> {
    let short = |x: f64| {
        let (mantissa, exponent) = libm::frexp(x);
        libm::scalbn(libm::scalbn(mantissa, bits).round(), exponent - bits)
    };
    Matrices::try_from_fn(gain.period(), |t| Matrix::from_floats(&gain[t].map(short)))
}
