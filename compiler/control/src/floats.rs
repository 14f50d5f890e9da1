//! Helpers in double precision. They guide and display; nothing here proves anything.

use nalgebra::{DMatrix, DVector};
use pdsc_exact::checkpoint;
pub(crate) use pdsc_system::Floats;

use crate::{Matrices, Periodic};

/// A large symmetric product is formed in panels of this many columns, from the diagonal down.
const PANEL: usize = 32;

/// The usual magnitude of each entry of a vector, at each phase.
pub(crate) type Scales = Periodic<DVector<f64>>;

pub(crate) fn approximate(exact: &Matrices) -> Floats {
    exact.each_parallel(|t| exact[t].to_floats())
}

pub(crate) fn centres(balls: &pdsc_check::Balls) -> Floats {
    balls.map(|ball| ball.centre().clone())
}

pub(crate) fn is_finite(a: &DMatrix<f64>) -> bool {
    a.iter().all(|x| x.is_finite())
}

/// The largest power of two not above `x`; 1 unless `x` is positive and finite.
pub(crate) fn power_of_two(x: f64) -> f64 {
    if x.is_normal() && x > 0.0 { f64::from_bits(x.to_bits() >> 52 << 52) } else { 1.0 }
}

/// `a` with row `i` divided by `rows[i]` and column `j` multiplied by `cols[j]`.
pub(crate) fn rescaled(a: &DMatrix<f64>, rows: Option<&DVector<f64>>, cols: Option<&DVector<f64>>) -> DMatrix<f64> {
    a.map_with_location(|i, j, x| x / rows.map_or(1.0, |rows| rows[i]) * cols.map_or(1.0, |cols| cols[j]))
}

/// `top` above `bottom`.
pub(crate) fn stacked(top: &DMatrix<f64>, bottom: &DMatrix<f64>) -> DMatrix<f64> {
    let mut both = top.clone().resize_vertically(top.nrows() + bottom.nrows(), 0.0);
    both.rows_mut(top.nrows(), bottom.nrows()).copy_from(bottom);
    both
}

/// `a x a'`, for a symmetric `x`.
pub(crate) fn congruent(a: &DMatrix<f64>, x: &DMatrix<f64>) -> DMatrix<f64> {
    checkpoint();
    let (n, left, right) = (a.nrows(), a * x, a.transpose());
    let (mut product, width) = (DMatrix::zeros(n, n), if n < 2 * PANEL { n.max(1) } else { PANEL });
    for first in (0..n).step_by(width) {
        let columns = first..n.min(first + width);
        let mut panel = product.view_range_mut(first.., columns.clone());
        panel.gemm(1.0, &left.rows_range(first..), &right.columns_range(columns), 0.0);
    }
    product.fill_upper_triangle_with_lower_triangle();
    product
}

/// Divides `a` by a power of two near its largest entry, and returns the exponent.
pub(crate) fn normalise(a: &mut DMatrix<f64>) -> f64 {
    checkpoint();
    let size = power_of_two(a.amax());
    // Entries this far below the largest would turn subnormal, and slow, in the next product.
    a.apply(|x| *x = if x.abs() > size * 1e-150 { *x / size } else { 0.0 });
    libm::log2(size)
}

/// The monodromy at phase 0, as a matrix and an exponent of two.
pub(crate) fn monodromy(a: &Floats) -> (DMatrix<f64>, f64) {
    let (mut product, mut exponent) = (a[0].clone(), 0.0);
    for step in a.iter().skip(1) {
        exponent += normalise(&mut product);
        product = step * product;
    }
    (product, exponent)
}

/// The growth per step of the largest multiplier, from the size of a high power. A large matrix is squared fewer
/// times, once the result is known to a small part of its distance from 1.
pub(crate) fn growth(a: &Floats, squarings: usize) -> f64 {
    let (mut power, mut exponent) = monodromy(a);
    let (mut steps, mut rates) = (a.period() as f64, [f64::NAN; 2]);
    for done in 0..squarings {
        exponent += normalise(&mut power);
        let rate = exponent / steps;
        if power.nrows() > 32 && done > 8 && rates.iter().all(|earlier| (rate - earlier).abs() < 3e-3 * rate.abs()) {
            break;
        }
        (power, exponent, steps, rates) = (&power * &power, 2.0 * exponent, 2.0 * steps, [rates[1], rate]);
    }
    if is_finite(&power) { libm::exp2((exponent + libm::log2(power.amax())) / steps) } else { f64::INFINITY }
}

/// The inverse of a square matrix. A large one is split in blocks, whose products are far quicker than
/// elimination; that pivots only within a block, so it is redone plainly if it proves inaccurate.
pub(crate) fn inverse(m: DMatrix<f64>) -> Option<DMatrix<f64>> {
    fn by_blocks(m: DMatrix<f64>) -> Option<DMatrix<f64>> {
        let (n, half) = (m.nrows(), m.nrows() / 2);
        if n <= 16 {
            return m.lu().try_inverse();
        }
        let first = by_blocks(m.view_range(..half, ..half).into_owned())?;
        let (right, below) = (&first * m.view_range(..half, half..), m.view_range(half.., ..half) * &first);
        let last = by_blocks(m.view_range(half.., half..) - m.view_range(half.., ..half) * &right)?;
        let (above, mut whole) = (-right * &last, m);
        whole.view_range_mut(..half, ..half).copy_from(&(first - &above * &below));
        whole.view_range_mut(..half, half..).copy_from(&above);
        whole.view_range_mut(half.., ..half).copy_from(&(-&last * below));
        whole.view_range_mut(half.., half..).copy_from(&last);
        Some(whole)
    }
    let is_accurate = |inverse: &DMatrix<f64>| {
        let probe = DVector::from_fn(m.nrows(), |i, _| libm::cos(2.4 * i as f64));
        let (residual, size) = (&m * (inverse * &probe) - &probe, m.abs() * (inverse.abs() * probe.abs()));
        residual.iter().zip(&size).all(|(residual, size)| residual.abs() <= 1e-13 * size)
    };
    (m.nrows() > 16).then(|| by_blocks(m.clone()).filter(is_accurate)).flatten().or_else(|| m.lu().try_inverse())
}
