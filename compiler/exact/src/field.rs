//! Numbers modulo a prime below 2^31.

use std::sync::LazyLock;

use dashu_int::{IBig, Sign, Word};

use crate::integers::{Entry, Integers};

/// The integers modulo an odd prime, small enough that a product and a sum fit a word.
///
/// With the prime go the residues of one word's base, and of that times 2^64, and its own
/// reciprocal for Barrett's reduction.
#[derive(Clone, Copy)]
pub(crate) struct Field(pub u64, [u64; 2], u64);

impl Field {
    pub fn new(prime: u64) -> Self {
        let shifted = |x: u64, bits: u32| ((u128::from(x) << bits) % u128::from(prime)) as u64;
        let base = shifted(1, Word::BITS);
        Field(prime, [base, shifted(base, 64)], u64::MAX / prime)
    }

    /// The fields of the primes below 2^31, descending.
    pub fn all() -> impl Iterator<Item = Field> {
        static FIRST: LazyLock<Vec<Field>> = LazyLock::new(|| Field::below(1 << 31).take(16).collect());
        FIRST.iter().copied().chain(Field::below(FIRST[15].0 - 1))
    }

    pub fn first() -> Field {
        Field::new((1 << 31) - 1)
    }

    fn below(even: u64) -> impl Iterator<Item = Field> {
        (9..even).rev().step_by(2).map(Field::new).filter(|field| field.is_prime())
    }

    /// `x` modulo the prime, with no division.
    pub fn reduce_word(self, x: u64) -> u64 {
        let rest = x - ((u128::from(x) * u128::from(self.2)) >> 64) as u64 * self.0;
        if rest >= self.0 { rest - self.0 } else { rest }
    }

    /// Miller and Rabin's test; these bases decide it below 3,215,031,751.
    fn is_prime(self) -> bool {
        let (last, twos) = (self.0 - 1, (self.0 - 1).trailing_zeros());
        [2, 3, 5, 7].into_iter().all(|base| {
            let first = self.power(base, last >> twos);
            first == 1
                || std::iter::successors(Some(first), |x| Some(x * x % self.0)).take(twos as usize).any(|x| x == last)
        })
    }

    fn power(self, base: u64, exponent: u64) -> u64 {
        (0..u64::BITS - exponent.leading_zeros()).rev().fold(1, |x, bit| {
            let square = self.reduce_word(x * x);
            if exponent >> bit & 1 == 1 { self.reduce_word(square * base) } else { square }
        })
    }

    pub fn inverse(self, x: u64) -> u64 {
        self.power(x, self.0 - 2)
    }

    pub fn of(self, x: &IBig) -> u64 {
        self.of_entry(Entry::of(x))
    }

    /// Horner's rule over the words, in which two products take the place of a division.
    fn of_entry(self, Entry(sign, words): Entry) -> u64 {
        let size = match words {
            [] => return 0,
            [word] => u128::from(*word),
            _ => {
                let [low, high] = self.1.map(u128::from);
                let step =
                    |sum: u128, &word: &Word| (sum >> 64) * high + u128::from(sum as u64) * low + u128::from(word);
                words.iter().rev().fold(0, step)
            }
        };
        self.signed(sign, size)
    }

    /// [`Field::of`] each of `numbers`. For many long ones, a table of the words' weights is quicker.
    pub fn of_all(self, numbers: &Integers) -> Vec<u32> {
        let words = numbers.most_words();
        if words < 8 || numbers.len() < 16 {
            return numbers.iter().map(|x| self.of_entry(x) as u32).collect();
        }
        let weights =
            Vec::from_iter(std::iter::successors(Some(1), |x| Some(self.reduce_word(x * self.1[0]))).take(words));
        let of = |Entry(sign, words)| {
            self.signed(sign, words.iter().zip(&weights).map(|(&x, &y)| u128::from(x) * u128::from(y)).sum()) as u32
        };
        numbers.iter().map(of).collect()
    }

    fn signed(self, sign: Sign, size: u128) -> u64 {
        let wrap = self.reduce_word(u64::MAX) + 1;
        let residue = self.reduce_word(self.reduce_word((size >> 64) as u64) * wrap + self.reduce_word(size as u64));
        if sign == Sign::Negative && residue != 0 { self.0 - residue } else { residue }
    }

    /// Chinese remaindering: `values`, known modulo `modulus`, become known modulo its product
    /// with this prime, where they are `residues`.
    pub fn extend(self, values: &mut [IBig], modulus: &mut IBig, residues: impl IntoIterator<Item = u64>) {
        let inverse = self.inverse(self.of(modulus));
        for (x, residue) in values.iter_mut().zip(residues) {
            *x += &*modulus * ((residue + self.0 - self.of(x)) * inverse % self.0);
        }
        *modulus *= self.0;
    }
}
