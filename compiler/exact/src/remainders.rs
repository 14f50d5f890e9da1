//! From residues modulo many primes to short fractions: Chinese remaindering, and rational
//! reconstruction (von zur Gathen and Gerhard, *Modern Computer Algebra*, chapter 5).

use dashu_int::ops::{BitTest, UnsignedAbs};
use dashu_int::{IBig, UBig, Word};

use crate::field::Field;
use crate::meter::{spend, spend_products};

/// Remaindering for a fixed list of primes, by Lagrange's formula.
struct Interpolation {
    modulus: IBig,
    /// For each prime, the product of the others, and its inverse modulo that prime.
    others: Vec<(UBig, u64)>,
}

impl Interpolation {
    fn of(fields: &[Field]) -> Self {
        let modulus: UBig = fields.iter().map(|field| UBig::from(field.0)).product();
        let other = |field: &Field| {
            spend_products(4, modulus.bit_len(), 0);
            let product = &modulus / field.0;
            let inverse = field.inverse(field.of(product.as_ibig()));
            (product, inverse)
        };
        Interpolation { others: fields.iter().map(other).collect(), modulus: modulus.into() }
    }

    /// The integer of least size with the first of these residues.
    fn integer(&self, fields: &[Field], residues: impl Iterator<Item = u64>) -> IBig {
        spend_products(self.others.len(), self.modulus.bit_len(), 0);
        let mut sums = vec![0u128; self.modulus.as_sign_words().1.len() + 2];
        for (((product, inverse), field), residue) in self.others.iter().zip(fields).zip(residues) {
            let factor = u128::from(residue * inverse % field.0);
            sums.iter_mut().zip(product.as_words()).for_each(|(sum, &word)| *sum += factor * u128::from(word));
        }
        let mut carry = 0;
        let word = |sum: u128| {
            let whole = sum + carry;
            carry = whole >> Word::BITS;
            whole as Word
        };
        let x = IBig::from(UBig::from_words(&sums.into_iter().map(word).collect::<Vec<_>>())) % &self.modulus;
        if x.bit_len() + 1 >= self.modulus.bit_len() { x - &self.modulus } else { x }
    }
}

/// Reads fractions one after another. They share most of their denominator; once that is known,
/// half of the primes give a numerator, and no step of Euclid's is needed.
pub(crate) struct Fractions<'a> {
    fields: &'a [Field],
    all: Interpolation,
    /// For as many primes as the numerators so far have needed, where that is fewer.
    some: Option<Interpolation>,
    /// The denominator so far, and its residues.
    common: UBig,
    factors: Vec<u64>,
}

impl<'a> Fractions<'a> {
    pub fn new(fields: &'a [Field]) -> Self {
        Fractions {
            fields,
            all: Interpolation::of(fields),
            some: None,
            common: UBig::ONE,
            factors: vec![1; fields.len()],
        }
    }

    /// Goes on to fractions with another denominator.
    pub fn restart(&mut self) {
        self.common = UBig::ONE;
        self.factors.fill(1);
    }

    /// The likely numerator and denominator with the `residue` modulo each prime, if the primes are
    /// enough to show them. It is a guess, which the caller must check.
    pub fn next(&mut self, residue: impl Fn(usize) -> u64) -> Option<(IBig, UBig)> {
        let scaled =
            || self.fields.iter().zip(&self.factors).enumerate().map(|(k, (field, x))| residue(k) * x % field.0);
        if (0..self.fields.len()).all(|k| residue(k) == 0) {
            return Some((IBig::ZERO, UBig::ONE));
        }
        if let Some(some) = &self.some {
            let numerator = some.integer(self.fields, scaled());
            // A wrong guess would hardly match a further prime, which changes as the primes grow.
            let last = self.fields.len() - 1;
            if numerator.bit_len() + 30 < some.modulus.bit_len()
                && Some(self.fields[last].of(&numerator)) == scaled().next_back()
            {
                return Some((numerator, self.common.clone()));
            }
        }
        let (numerator, more) = reconstruct(self.all.integer(self.fields, scaled()), &self.all.modulus)?;
        if !more.is_one() {
            self.common *= more;
            if self.common.bit_len() > self.all.modulus.bit_len() / 2 {
                return None;
            }
            self.factors = self.fields.iter().map(|field| field.of(self.common.as_ibig())).collect();
        }
        let needed = numerator.bit_len() / 30 + 4;
        if 3 * needed < 2 * self.fields.len() && self.some.as_ref().is_none_or(|some| some.others.len() < needed) {
            self.some = Some(Interpolation::of(&self.fields[..needed]));
        }
        Some((numerator, self.common.clone()))
    }
}

/// The fraction congruent to `residue` whose two parts are well below the root of `modulus`.
fn reconstruct(residue: IBig, modulus: &IBig) -> Option<(IBig, UBig)> {
    let bits = modulus.bit_len() / 2 - 3;
    let (sign, size) = residue.into_parts();
    let (mut before, mut now) = ((modulus.clone(), IBig::ZERO), (IBig::from(size), IBig::ONE * sign));
    while now.0.bit_len() > bits {
        if let Some([p, q, r, s]) = (now.0.bit_len() > bits + 128).then(|| leading_steps(&before.0, &now.0)).flatten() {
            spend(bits / 2);
            let mixed = |x: i64, y: i64| (&before.0 * x + &now.0 * y, &before.1 * x + &now.1 * y);
            (before, now) = (mixed(p, q), mixed(r, s));
            continue;
        }
        spend(bits / 16);
        let quotient = &before.0 / &now.0;
        before.0 -= &quotient * &now.0;
        before.1 -= quotient * &now.1;
        std::mem::swap(&mut before, &mut now);
    }
    (now.1.bit_len() <= bits).then(|| (now.0 * now.1.sign(), now.1.unsigned_abs()))
}

/// The matrix, row by row, of the steps of Euclid's algorithm that the leading bits of `a > b > 0` decide; `None`
/// if they decide none (Lehmer's method; Knuth, *Seminumerical Algorithms*, section 4.5.2).
fn leading_steps(a: &IBig, b: &IBig) -> Option<[i64; 4]> {
    let shift = a.bit_len().checked_sub(61)?;
    let (mut a, mut b) = (i64::try_from(a >> shift).ok()?, i64::try_from(b >> shift).ok()?);
    let [mut p, mut q, mut r, mut s] = [1, 0, 0, 1];
    while b + r > 0 && b + s > 0 && (a + p) / (b + r) == (a + q) / (b + s) {
        let quotient = (a + p) / (b + r);
        ([p, q, r, s], a, b) = ([r, s, p - quotient * r, q - quotient * s], b, a - quotient * b);
    }
    (q != 0).then_some([p, q, r, s])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_fractions_come_back_from_their_residues() {
        let mut rng = fastrand::Rng::with_seed(5);
        for words in (1..40).step_by(3) {
            let mut draw = || IBig::from(UBig::from_words(&Vec::from_iter((0..words).map(|_| rng.u64(..) as Word))));
            let (below, above) = (draw(), Vec::from_iter((0..16).map(|k| draw() * (1 - k % 2 * 2))));
            let fields = Vec::from_iter(Field::all().take(5 * words + 2));
            let images = Vec::from_iter(fields.iter().map(|field| field.of_all(&above.iter().cloned().collect())));
            let mut fractions = Fractions::new(&fields);
            for (i, x) in above.iter().enumerate() {
                let residue =
                    |k: usize| u64::from(images[k][i]) * fields[k].inverse(fields[k].of(&below)) % fields[k].0;
                let (numerator, denominator) = fractions.next(residue).unwrap();
                assert_eq!(numerator * &below, x * denominator);
            }
        }
    }
}
