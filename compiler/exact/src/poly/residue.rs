//! Polynomials modulo a prime below 2^31.

use dashu_int::IBig;

use crate::field::Field;

/// A polynomial modulo a prime: ascending coefficients, without trailing zeros.
pub(super) type Residues = Vec<u64>;

impl Field {
    pub fn reduce(self, coefficients: &[IBig]) -> Residues {
        trimmed(coefficients.iter().map(|x| self.of(x)).collect())
    }

    /// `sum += factor * term`, over the length of the shorter.
    pub fn add_multiple(self, sum: &mut [u64], factor: u64, term: &[u64]) {
        if factor != 0 {
            sum.iter_mut().zip(term).for_each(|(x, y)| *x = (*x + factor * y) % self.0);
        }
    }

    pub fn minus(self, a: &[u64], b: &[u64]) -> Residues {
        let mut difference = a.to_vec();
        difference.resize(a.len().max(b.len()), 0);
        self.add_multiple(&mut difference, self.0 - 1, b);
        trimmed(difference)
    }

    pub fn times(self, a: &[u64], b: &[u64]) -> Residues {
        crate::checkpoint();
        let mut product = vec![0; a.len() + b.len()];
        a.iter().enumerate().for_each(|(k, &x)| self.add_multiple(&mut product[k..], x, b));
        trimmed(product)
    }

    /// Quotient and remainder by a monic `divisor`.
    pub fn div_rem(self, mut list: Residues, divisor: &[u64]) -> (Residues, Residues) {
        let degree = divisor.len() - 1;
        for k in (degree..list.len()).rev() {
            let factor = (self.0 - list[k]) % self.0;
            self.add_multiple(&mut list[k - degree..k], factor, divisor);
        }
        (list.split_off(degree.min(list.len())), trimmed(list))
    }

    pub fn monic(self, a: &[u64]) -> Residues {
        self.times(a, &[a.last().map_or(0, |&lead| self.inverse(lead))])
    }

    /// The monic gcd `g` of `a` and a monic `modulus`, and an `s` with `s a = g` modulo it.
    pub fn gcd(self, a: &[u64], modulus: &[u64]) -> (Residues, Residues) {
        let (mut old, mut new) = ((modulus.to_vec(), Vec::new()), (a.to_vec(), vec![1]));
        while let Some(&lead) = new.0.last() {
            let scale = [self.inverse(lead)];
            new = (self.times(&new.0, &scale), self.times(&new.1, &scale));
            let (quotient, remainder) = self.div_rem(old.0, &new.0);
            let cofactor = self.minus(&old.1, &self.times(&quotient, &new.1));
            old = std::mem::replace(&mut new, (remainder, cofactor));
        }
        old
    }

    pub fn times_modulo(self, a: &[u64], b: &[u64], modulus: &[u64]) -> Residues {
        self.div_rem(self.times(a, b), modulus).1
    }

    pub fn power_modulo(self, base: &[u64], exponent: u64, modulus: &[u64]) -> Residues {
        (0..u64::BITS - exponent.leading_zeros()).rev().fold(vec![1], |x, bit| {
            let square = self.times_modulo(&x, &x, modulus);
            if exponent >> bit & 1 == 1 { self.times_modulo(&square, base, modulus) } else { square }
        })
    }
}

pub(super) fn trimmed(mut list: Residues) -> Residues {
    while list.pop_if(|x| *x == 0).is_some() {}
    list
}

/// The representative of `x` modulo `modulus` that is least in size.
pub(super) fn centred(x: &IBig, modulus: &IBig) -> IBig {
    let x = x % modulus;
    let twice = &x << 1;
    if twice > *modulus {
        x - modulus
    } else if -twice > *modulus {
        x + modulus
    } else {
        x
    }
}
