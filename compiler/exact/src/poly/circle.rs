//! Counting the roots of a polynomial inside the unit circle, exactly.

use dashu_int::IBig;
use dashu_int::ops::{Abs, BitTest};

use super::Poly;
use crate::meter::spend_products;

impl Poly {
    /// Whether every root lies strictly inside the unit circle; false for zero.
    pub fn is_schur_stable(&self) -> bool {
        self.degree().is_some_and(|degree| self.roots_inside() == degree)
    }

    /// The number of roots strictly inside the unit circle, with multiplicity; 0 for zero.
    pub fn roots_inside(&self) -> usize {
        let Some(at_origin) = self.valuation() else { return 0 };
        let rest = &self.numerators()[at_origin..];
        let enclosed = [16, 256].into_iter().find_map(|bits| schur_cohn(rest, 64 + bits * rest.len()));
        at_origin + enclosed.unwrap_or_else(|| roots_left(&to_half_plane(rest)))
    }
}

/// Schur and Cohn's recursion on the leading `precision` bits, with a rigorous bound on the error.
///
/// `None` when a comparison is too close to call, as one always is when a root lies on the circle.
fn schur_cohn(coefficients: &[IBig], precision: usize) -> Option<usize> {
    let (mut list, mut error) = (coefficients.to_vec(), IBig::ZERO);
    let (mut inside, mut reflected) = (0, false);
    for degree in (1..list.len()).rev() {
        spend_products(2 * degree, precision, precision);
        let excess = list.iter().map(BitTest::bit_len).max()?.saturating_sub(precision);
        if excess > 0 {
            list.iter_mut().for_each(|x| *x >>= excess);
            error = (error >> excess) + 2;
        }
        let gap = (&list[degree]).abs() - (&list[0]).abs();
        if (&gap).abs() <= &error * 2 {
            return None;
        }
        if gap < IBig::ZERO {
            list.reverse();
            reflected = !reflected;
        }
        inside += usize::from(!reflected);
        let height = list.iter().map(Abs::abs).max()?;
        error = (height * 2 + &error) * error * 2;
        list = (1..=degree).map(|k| &list[degree] * &list[k] - &list[0] * &list[degree - k]).collect();
    }
    Some(inside)
}

/// `(1 - s)^n p((1 + s) / (1 - s))`: the roots inside the circle move to the left half-plane.
fn to_half_plane(coefficients: &[IBig]) -> Poly {
    let (up, down) = (Poly::from_integers(&[1, 1]), Poly::from_integers(&[1, -1]));
    let (mut sum, mut power) = (Poly::zero(), Poly::one());
    for x in coefficients.iter().rev() {
        sum = &(&sum * &up) + &(&power * &Poly::whole(vec![x.clone()]));
        power = &power * &down;
    }
    sum.primitive()
}

/// The number of roots with a negative real part, by Routh and Hurwitz's Cauchy index.
fn roots_left(p: &Poly) -> usize {
    let degree = p.degree().unwrap_or(0);
    // p(iw) is i^n (first(w) - i second(w)).
    let part = |parity: usize| {
        let term = |(k, x): (usize, &IBig)| match (degree - k) % 4 {
            gap if gap == parity => x.clone(),
            gap if gap == parity + 2 => -x,
            _ => IBig::ZERO,
        };
        Poly::whole(p.numerators().iter().enumerate().map(term).collect())
    };
    // The common divisor holds the roots on the axis, as its real roots, and the mirrored pairs.
    let (index, mut common) = cauchy_index(part(1), part(0));
    let mut on_axis = 0;
    while common.degree() > Some(0) {
        let (distinct, repeated) = cauchy_index(common.derivative(), common);
        on_axis += distinct;
        common = repeated;
    }
    (degree as isize + index - on_axis) as usize / 2
}

/// The Cauchy index over the real line of a strictly proper fraction of whole polynomials, and
/// their gcd. Sturm's sequence is scaled as the subresultants are, so its numbers grow linearly.
fn cauchy_index(numerator: Poly, denominator: Poly) -> (isize, Poly) {
    let (mut a, mut b) = (denominator, numerator);
    let (mut index, mut g, mut h) = (0, IBig::ONE, IBig::ONE);
    while let (Some(above), Some(lead)) = (a.numerators().last(), b.numerators().last()) {
        let drop = a.numerators().len() - b.numerators().len();
        if drop % 2 == 1 {
            index += if above.sign() == lead.sign() { 1 } else { -1 };
        }
        let size = lead.abs();
        let remainder = (&a * &Poly::whole(vec![size.pow(drop + 1)])).div_rem(&b).1;
        let divisor = -g * h.pow(drop);
        h = size.pow(drop) / h.pow(drop - 1);
        g = size;
        a = std::mem::replace(&mut b, Poly::whole(remainder.numerators().iter().map(|x| x / &divisor).collect()));
    }
    (index, a.primitive())
}
