//! Stability from high powers of a product of matrices, in fixed point with an exact bound on the error.

use num_traits::Signed;

use crate::{Matrix, Rational, integer};

/// Products of words that one attempt may spend.
const BUDGET: f64 = 4e10;

/// A matrix within `error` of the true one, in the norm of the largest row sum.
struct Enclosure {
    centre: Matrix,
    norm: Rational,
    error: Rational,
}

impl Enclosure {
    /// `exact`, itself off by `error`, with this many `bits` after the point.
    fn of(exact: &Matrix, error: Rational, bits: usize) -> Self {
        let (centre, unit) = (exact.truncated(bits), num_bigint::BigInt::from(1) << bits);
        let units = (error.numer() << bits) / error.denom() + exact.cols() + 1u8;
        Enclosure { norm: centre.norm(), centre, error: Rational::new_raw(units, unit) }
    }

    fn times(&self, other: &Enclosure, bits: usize) -> Self {
        let error = (&self.norm + &self.error) * &other.error + &self.error * &other.norm;
        Self::of(&(&self.centre * &other.centre), error, bits)
    }
}

/// Whether the eigenvalues of the product of `maps`, the first of which acts first, lie inside the unit circle.
///
/// A power of norm below 1 proves that, and one with a trace above its size disproves it. `None` when `bits` after
/// the point show neither.
pub fn powers_decay(maps: &[Matrix], bits: usize) -> Option<bool> {
    let mut budget = BUDGET;
    let mut product = |left: &Enclosure, right: &Enclosure| {
        let words = |x: &Enclosure| (x.centre.bits() / 64 + 6) as f64;
        let count = left.centre.rows() * left.centre.cols() * right.centre.cols() + 1000;
        budget -= count as f64 * words(left) * words(right);
        (budget > 0.0).then(|| left.times(right, bits))
    };
    let mut power = Enclosure::of(&maps[0], integer(0), bits);
    for map in &maps[1..] {
        power = product(&Enclosure::of(map, integer(0), bits), &power)?;
    }
    let n = power.centre.rows();
    loop {
        if &power.norm + &power.error < integer(1) {
            return Some(true);
        }
        if power.error > power.norm {
            return None;
        }
        // The error moves the trace by at most `n` times its norm.
        let trace = (0..n).map(|i| power.centre.get(i, i)).sum::<Rational>().abs();
        if trace > (&power.error + integer(1)) * integer(n as i64) {
            return Some(false);
        }
        power = product(&power, &power)?;
    }
}
