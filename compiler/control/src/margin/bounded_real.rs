//! The periodic bounded-real lemma (Bittanti and Colaneri, *Periodic Systems*, 2009).
//!
//! With `M = [A B; C D]`, a system is stable with an induced 2-norm below 1 if there are `X(t) > 0` with
//! `diag(X(t+1), I) - M diag(X(t), I) M' > 0`. A Riccati equation guesses `X`, and the inequality is
//! checked with a bound on every rounding.

use nalgebra::DMatrix;

use crate::Watch;
use crate::floats::{Floats, congruent, is_finite, stacked};
use crate::stability::lyapunov;
use crate::state_space::{StateSpace, beside};

/// Whether `x` proves that the norm of `s` is below 1. The entries of `s` may each be off by 2^-49.
pub(crate) fn holds(s: &StateSpace, x: &Floats) -> bool {
    let whole = s.each(|t| stacked(&beside(&[&s.a[t], &s.b[t]]), &beside(&[&s.c[t], &s.d[t]])));
    let widened = x.map(|x| {
        let (n, m) = (x.nrows(), s.d[0].ncols());
        let mut widened = DMatrix::identity(n + m, x.ncols() + m);
        widened.view_mut((0, 0), x.shape()).copy_from(x);
        widened
    });
    x.iter().all(DMatrix::is_square) && lyapunov::holds(&whole, None, &widened)
}

/// An `x` for which the lemma [`holds`], if doubles find one.
pub(crate) fn certificate(s: &StateSpace, watch: &dyn Watch) -> Option<Floats> {
    let least = solve(s, None, watch)?;
    // The inequality must be strict by more than the rounding of its terms, whatever the units.
    let sizes = s.each(|t| {
        let terms = s.a[t].abs() * least[t].diagonal().map(|x| x.abs().sqrt()) + s.b[t].abs().column_sum();
        DMatrix::from_diagonal(&terms.map(|term| term * term + 1e-60))
    });
    let n = s.most_states() as f64;
    let padded = |slack: f64| solve(s, Some(&sizes.map(|size| size * (slack * (n + 20.0) * f64::EPSILON))), watch);
    // Too much padding leaves no solution, and too little leaves one that the check cannot confirm.
    let usual = 3e3 * (n / 32.0).max(1.0).powi(2);
    match padded(usual) {
        Some(x) if holds(s, &x) => Some(x),
        Some(_) => [20.0, 400.0].into_iter().map_while(|more| padded(more * usual)).find(|x| holds(s, x)),
        None => padded(usual / 100.0).filter(|x| holds(s, x)),
    }
}

/// One step of the Riccati recursion from `x`, with its gain and the inverse that it took.
struct Advance {
    x: DMatrix<f64>,
    gain: DMatrix<f64>,
    inverse: DMatrix<f64>,
}

/// `None` once the norm is seen to reach 1.
fn advance(s: &StateSpace, padding: Option<&Floats>, t: usize, x: &DMatrix<f64>) -> Option<Advance> {
    let (a, b, c, d) = (&s.a[t], &s.b[t], &s.c[t], &s.d[t]);
    let seen = x * c.transpose();
    let room = DMatrix::identity(d.nrows(), d.nrows()) - d * d.transpose() - c * &seen;
    let inverse = Some(room).filter(is_finite)?.cholesky()?.inverse();
    let cross = a * seen + b * d.transpose();
    let gain = &cross * &inverse;
    let mut x = congruent(a, x) + b * b.transpose() + &gain * cross.transpose();
    padding.inspect(|padding| x += &padding[t]);
    x.fill_upper_triangle_with_lower_triangle();
    Some(Advance { x, gain, inverse })
}

/// The least periodic solution of the Riccati equation, by doubling; `None` if there seems to be none.
///
/// A span of steps maps a first value `X` to `H + E X (I - G X)⁻¹ E'`, and two equal spans join into one
/// of the same form (Anderson, 1978).
pub(crate) fn solve(s: &StateSpace, padding: Option<&Floats>, watch: &dyn Watch) -> Option<Floats> {
    let n = s.a[0].ncols();
    let (mut e, mut g, mut h) = (DMatrix::identity(n, n), DMatrix::zeros(n, n), DMatrix::zeros(n, n));
    for t in 0..s.period() {
        watch.checkpoint();
        let (step, shown) = (advance(s, padding, t, &h)?, &s.c[t] * &e);
        g += shown.transpose() * step.inverse * &shown;
        (e, h) = (&s.a[t] * e + step.gain * shown, step.x);
    }
    let (mut doublings, mut has_converged) = (0..56, n == 0);
    while !has_converged {
        watch.checkpoint();
        doublings.next()?;
        let inverse = crate::floats::inverse(DMatrix::identity(n, n) - &h * &g)?;
        let forward = &e * &inverse;
        let rise = &forward * &h * e.transpose();
        // The value only grows while the norm over the span stays below 1.
        let noise = 1e-9 * h.amax();
        if !is_finite(&rise) || (0..n).any(|i| rise[(i, i)] < -1e-6 * h[(i, i)] - noise) {
            return None;
        }
        g += e.transpose() * &g * inverse * &e;
        h += (&rise + rise.transpose()) / 2.0;
        e = forward * e;
        e.apply(|x| *x = if x.abs() < 1e-120 { 0.0 } else { *x });
        has_converged = (0..n).all(|i| rise[(i, i)].abs() <= 1e-14 * h[(i, i)].abs());
    }
    let mut x = vec![h];
    for t in 0..s.period() {
        watch.checkpoint();
        x.push(advance(s, padding, t, &x[t])?.x);
    }
    let last = x.pop()?;
    let noise = 1e-12 * last.amax();
    let agrees = |i: usize| (last[(i, i)] - x[0][(i, i)]).abs() <= 1e-4 * last[(i, i)].abs() + noise;
    (0..n).all(agrees).then(|| Floats::new(x))
}
