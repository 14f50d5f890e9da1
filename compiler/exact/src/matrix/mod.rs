//! Dense rational matrices, and how they are made.

mod arithmetic;
mod blocks;
mod floats;
mod text;

use std::collections::HashMap;
use std::sync::Arc;

use dashu_int::ops::{Abs, BitTest};
use dashu_int::{IBig, UBig};

use crate::integers::{Entry, Integers};
use crate::meter::{checkpoint, spend_products};
use crate::number::{self, Rational};
use arithmetic::product;

/// A matrix over the rationals; either size may be zero.
///
/// Held in lowest terms over one denominator, so equal matrices compare and hash alike.
/// Operations panic on sizes that do not fit: callers check users' sizes first.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Matrix {
    rows: usize,
    cols: usize,
    /// Shared, so that a copy costs neither time nor memory.
    pub(crate) numerators: Arc<Integers>,
    pub(crate) denominator: UBig,
}

impl Matrix {
    /// Row-major `numerators` over a positive `denominator`, brought to lowest terms.
    pub(crate) fn over(rows: usize, cols: usize, mut numerators: Integers, mut denominator: UBig) -> Self {
        assert_eq!(numerators.len(), rows * cols);
        checkpoint();
        let own = denominator.trailing_zeros().unwrap_or(0);
        let mut twos = own;
        for zeros in numerators.iter().filter_map(Entry::trailing_zeros) {
            twos = twos.min(zeros);
            if twos == 0 {
                break;
            }
        }
        let mut odd = &denominator >> own;
        for x in (0..numerators.len()).rev().map(|k| numerators.get(k)).filter(|x| !x.is_zero()) {
            if odd.is_one() {
                break;
            }
            spend_products(1, odd.bit_len(), x.bit_len().saturating_sub(odd.bit_len()));
            odd = number::gcd(&odd, &(x.big() % odd.as_ibig()));
        }
        if twos > 0 {
            (numerators, denominator) = (numerators.shifted_down(twos), denominator >> twos);
        }
        if !odd.is_one() {
            let mut quotients = Integers::with_capacity(numerators.len(), numerators.words());
            for i in 0..rows {
                spend_products(cols, odd.bit_len(), denominator.bit_len() - odd.bit_len());
                numerators.run(i * cols, cols).for_each(|x| quotients.push(Entry::of(&(x.big() / odd.as_ibig()))));
            }
            (numerators, denominator) = (quotients, denominator / odd);
        }
        Self::reduced(rows, cols, numerators, denominator)
    }

    /// The same for numbers that are in lowest terms already.
    fn reduced(rows: usize, cols: usize, numerators: Integers, denominator: UBig) -> Self {
        Matrix { rows, cols, numerators: Arc::new(numerators.trimmed()), denominator }
    }

    /// Row-major numerators, each over its own positive denominator.
    pub(crate) fn from_fractions(rows: usize, cols: usize, entries: Vec<(IBig, UBig)>) -> Self {
        // Measured data repeat a few denominators, so each one's factor is found once.
        let mut factors = HashMap::new();
        let mut common = UBig::ONE;
        for (_, denominator) in &entries {
            if factors.insert(denominator, IBig::ONE).is_none() {
                common = number::lcm(&common, denominator);
            }
        }
        for (denominator, factor) in &mut factors {
            *factor = IBig::from(&common / *denominator);
        }
        let numerators = entries.iter().map(|(x, d)| product(x.clone(), &factors[d])).collect();
        Self::over(rows, cols, numerators, common)
    }

    /// The matrix of zeros.
    pub fn zeros(rows: usize, cols: usize) -> Self {
        Self::over(rows, cols, Integers::zeros(rows * cols), UBig::ONE)
    }

    /// The identity.
    pub fn identity(size: usize) -> Self {
        Self::from_integers(size, size, |i, j| i64::from(i == j))
    }

    /// The matrix whose entry (i, j) is `entry(i, j)`, called row by row.
    pub fn from_integers(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> i64) -> Self {
        let numerators = (0..rows * cols).map(|k| IBig::from(entry(k / cols, k % cols))).collect();
        Self::over(rows, cols, numerators, UBig::ONE)
    }

    /// The matrix with these rows of integers, all of one length.
    pub fn from_table<const COLS: usize>(rows: &[[i64; COLS]]) -> Self {
        Self::from_integers(rows.len(), COLS, |i, j| rows[i][j])
    }

    /// The matrix with these row-major entries, which need not be in lowest terms.
    pub fn from_entries<'a>(rows: usize, cols: usize, entries: impl IntoIterator<Item = &'a Rational>) -> Self {
        Self::from_fractions(rows, cols, entries.into_iter().map(number::split).collect())
    }

    /// The matrix whose entry (i, j) is `entry(i, j)`, called row by row.
    pub fn from_fn(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> Rational) -> Self {
        let entries = (0..rows * cols).map(|k| number::split(&entry(k / cols, k % cols)));
        Self::from_fractions(rows, cols, entries.collect())
    }

    /// The matrix with row-major entries `digits * 10^exponent`. Callers bound the exponents.
    pub fn from_decimals(rows: usize, cols: usize, entries: &[(i128, i32)]) -> Self {
        let exponents = || entries.iter().filter(|e| e.0 != 0).map(|e| e.1);
        let least = exponents().fold(0, i32::min);
        let span = (exponents().fold(0, i32::max) - least) as usize;
        let powers: Vec<IBig> = std::iter::successors(Some(IBig::ONE), |x| Some(x * 10)).take(span + 1).collect();
        let numerator = |&(digits, exponent): &(i128, i32)| match digits {
            0 => IBig::ZERO,
            _ => IBig::from(digits) * &powers[(exponent - least) as usize],
        };
        Self::over(rows, cols, entries.iter().map(numerator).collect(), UBig::from(10u8).pow(-least as usize))
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows, self.cols)
    }

    pub(crate) fn numerator(&self, i: usize, j: usize) -> Entry<'_> {
        assert!(j < self.cols);
        self.numerators.get(i * self.cols + j)
    }

    /// The numerators of row `i`.
    pub(crate) fn row(&self, i: usize) -> impl Iterator<Item = Entry<'_>> + Clone {
        self.numerators.run(i * self.cols, self.cols)
    }

    /// Entry (i, j), in lowest terms.
    pub fn get(&self, i: usize, j: usize) -> Rational {
        number::fraction(&self.numerator(i, j).big(), &self.denominator)
    }

    /// The number from 1/2 to 1 whose product with this matrix has a power of two for its
    /// denominator; but 1 if the denominator's odd part is short anyway.
    pub fn dyadic_scale(&self) -> Rational {
        let odd = &self.denominator >> self.denominator.trailing_zeros().unwrap_or(0);
        if odd.bit_len() <= 32 {
            number::integer(1)
        } else {
            number::fraction(odd.as_ibig(), &(UBig::ONE << odd.bit_len()))
        }
    }

    /// Whether entry (i, j) is zero.
    pub fn is_zero_at(&self, i: usize, j: usize) -> bool {
        self.numerator(i, j).is_zero()
    }

    /// Whether every entry is zero.
    pub fn is_zero(&self) -> bool {
        self.numerators.words() == 0
    }

    /// The length in bits of the longest integer held: the measure of what arithmetic costs.
    pub fn bits(&self) -> usize {
        self.numerators.iter().map(Entry::bit_len).fold(self.denominator.bit_len(), usize::max)
    }

    /// Every entry rounded toward zero to a multiple of `2^-bits`.
    pub fn truncated(&self, bits: usize) -> Self {
        let numerators = self.numerators.iter().map(|x| (x.big() << bits) / self.denominator.as_ibig());
        Self::over(self.rows, self.cols, numerators.collect(), UBig::ONE << bits)
    }

    /// The largest sum of magnitudes in a row.
    pub fn norm(&self) -> Rational {
        let sums = (0..self.rows).map(|i| self.row(i).map(|x| x.big().abs()).sum::<IBig>());
        number::fraction(&sums.max().unwrap_or_default(), &self.denominator)
    }
}
