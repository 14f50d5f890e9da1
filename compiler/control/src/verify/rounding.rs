//! The loop that the target runs: its gains, its stability, and a bound on its cross-talk.

use nalgebra::{DMatrix, DVector};
use num_traits::{One, ToPrimitive};
use pdsc_exact::{Matrix, Rational};

use super::Rounded;
use crate::floats::{Floats, approximate, growth, power_of_two};
use crate::stability::preconditioner::preconditioned;
use crate::stability::{decay, lyapunov};
use crate::{Goal, Law, Matrices, Periodic, Plant, Precision, Violation, Watch};

/// Covers the few roundings in each sum of bounds.
const SLACK: f64 = 1.0 + 1e-9;

pub(super) fn round(
    plant: &Plant,
    law: &Law,
    goal: &Goal,
    closed: &Plant,
    watch: &dyn Watch,
) -> Result<Rounded, Violation> {
    let (f, g) = (law.f.map(|f| nearest(f, goal.target.precision)), law.g.map(|g| nearest(g, goal.target.precision)));
    let exact =
        |x: &Floats| Periodic::try_from_fn(x.period(), |t| Matrix::from_floats(&x[t])).ok_or(Violation::Overflow);
    let running = Law { f: exact(&f)?, g: exact(&g)?, ..law.clone() };
    if running == *law {
        return Ok(Rounded { f, g, crosstalk: 0.0 });
    }
    let alone = goal.channels(plant.outputs()).len() == 1;
    let laws = || [law, &running].map(|law| law.on_state(plant));
    let crosstalk = if alone { None } else { crosstalk(plant, laws(), [closed.clone(), running.close(plant)], watch) };
    // A bound comes with a certificate for the rounded loop, which proves it stable.
    if crosstalk.is_none() && !decay(running.close(plant).a(), &Rational::one(), watch).is_stable() {
        return Err(Violation::RoundedUnstable);
    }
    let bound = crosstalk.unwrap_or(if alone { 0.0 } else { f64::INFINITY });
    match &goal.claims.crosstalk {
        Some(limit) if Rational::from_float(bound).is_none_or(|bound| bound > *limit) => {
            Err(Violation::Crosstalk { bound })
        }
        _ => Ok(Rounded { f, g, crosstalk: bound }),
    }
}

/// Subnormal gains become zero, since many targets would flush them.
fn nearest(exact: &Matrix, precision: Precision) -> DMatrix<f64> {
    DMatrix::from_fn(exact.rows(), exact.cols(), |i, j| {
        let double = if exact.is_zero_at(i, j) { 0.0 } else { exact.get(i, j).to_f64().unwrap_or(f64::INFINITY) };
        let (value, least) = match precision {
            Precision::F32 => (f64::from(double as f32), f64::from(f32::MIN_POSITIVE)),
            Precision::F64 => (double, f64::MIN_POSITIVE),
        };
        if value.abs() < least { 0.0 } else { value }
    })
}

/// Bounds how far the outputs of the rounded loop stray from those of the exact one.
///
/// Rounding adds `δu = δF x + δG v` to the input, where `x` is the exact loop's state. The
/// difference of the two loops is the rounded loop's response to that `δu`.
fn crosstalk(plant: &Plant, [exact, running]: [Law; 2], [ideal, real]: [Plant; 2], watch: &dyn Watch) -> Option<f64> {
    let difference = |a: &Matrices, b: &Matrices| plant.each(|t| &a[t] - &b[t]);
    let (c, d) = (difference(&running.f, &exact.f), difference(&running.g, &exact.g));
    let perturbation_bound = peaks(Plant { c, d, ..ideal }, watch)?;
    let sizes = Periodic::try_from_fn(plant.period(), |t| {
        Matrix::from_floats(&DMatrix::from_diagonal(&perturbation_bound[t]))
    })?;
    let open = plant.extended(&exact.memory).driven(&sizes);
    let error_bound = peaks(Plant { b: open.b, d: open.d, ..real }, watch)?;
    Some(error_bound.iter().map(DVector::amax).fold(0.0, f64::max))
}

/// [`ellipsoid_peaks`], in better coordinates where doubles do not suffice in the given ones.
fn peaks(mut s: Plant, watch: &dyn Watch) -> Option<Periodic<DVector<f64>>> {
    for _ in 0..3 {
        if let Some(bounds) = ellipsoid_peaks(&[&s.a, &s.b, &s.c, &s.d].map(approximate), watch) {
            return Some(bounds);
        }
        s = preconditioned(&s)?;
    }
    None
}

/// Upper bounds on `|c x + d v|` for `x(t+1) = a x + b v` from rest, with each `|v| <= 1`.
///
/// For `k` inputs and any `0 < ρ < 1`, `x` stays in ellipsoids that satisfy
/// `X(t+1) >= a X(t) a' / ρ + k b b' / (1 - ρ)`.
fn ellipsoid_peaks([a, b, c, d]: &[Floats; 4], watch: &dyn Watch) -> Option<Periodic<DVector<f64>>> {
    let n = a.iter().map(DMatrix::ncols).fold(1, usize::max) as f64;
    let stretch = 1.0 / growth(a, 40).max(n / (n + 1.0)).sqrt();
    let gap = Some(1.0 - 1.0 / (stretch * stretch) - 4.0 * f64::EPSILON).filter(|&gap| gap > 0.0)?;
    let size = power_of_two(b.iter().map(DMatrix::amax).fold(0.0, f64::max));
    let drive = b.map(|b| b * ((b.ncols() as f64 / gap).sqrt() * SLACK / size));
    let x = lyapunov::certificate(&a.map(|a| a * stretch), Some(&drive), watch)?;
    let bounds =
        Periodic::from_fn(a.period(), |t| (lyapunov::extents(&c[t], &x[t]) * size + d[t].abs().column_sum()) * SLACK);
    bounds.iter().flatten().all(|bound| bound.is_finite()).then_some(bounds)
}
