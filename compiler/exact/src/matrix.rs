//! Dense rational matrices: construction, slicing and ring operations.

use std::collections::HashMap;
use std::fmt;
use std::ops::{Add, Mul, Neg, Sub};
use std::sync::Arc;

use dashu_int::fast_div::ConstDivisor;
use dashu_int::ops::{Abs, BitTest};
use dashu_int::{IBig, UBig};
use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::integers::{Entry, Integers};
use crate::meter::{Meter, checkpoint, spend_products};
use crate::number::{self, Rational};
use crate::product::Addend;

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
        let (own, mut twos) = (denominator.trailing_zeros().unwrap_or(0), usize::MAX);
        for zeros in numerators.iter().filter_map(Entry::trailing_zeros).chain([own]) {
            twos = twos.min(zeros).min(own);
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

    /// The exact value of `floats`; `None` when an entry is not finite.
    pub fn from_floats(floats: &DMatrix<f64>) -> Option<Self> {
        if !floats.iter().all(|x| x.is_finite()) {
            return None;
        }
        let (rows, cols) = floats.shape();
        let parts: Vec<_> = (0..rows * cols).map(|k| number::decode(floats[(k / cols, k % cols)])).collect();
        let least = parts.iter().map(|part| part.1).fold(0, i32::min);
        let numerators = parts.iter().map(|&(odd, exponent)| IBig::from(odd) << (exponent - least) as usize);
        Some(Self::over(rows, cols, numerators.collect(), UBig::ONE << -least as usize))
    }

    /// Every entry as a double, with a relative error below `2^-51` unless it overflows or
    /// underflows. An entry that is a double stays exact when the denominator is a power of two.
    pub fn to_floats(&self) -> DMatrix<f64> {
        let (divisor, down) = number::leading(Entry::of(self.denominator.as_ibig()));
        let mut floats = DMatrix::zeros(self.rows, self.cols);
        for i in (0..self.rows).filter(|_| self.cols > 0) {
            for (float, x) in floats.as_mut_slice()[i..].iter_mut().step_by(self.rows).zip(self.row(i)) {
                let (size, up) = number::leading(x);
                *float = number::scale(size / divisor, up - down);
            }
        }
        floats
    }

    /// Every entry as the nearest double, unless that is subnormal.
    pub fn to_nearest_floats(&self) -> DMatrix<f64> {
        let floats = self.numerators.iter().map(|x| number::nearest(&x.big(), &self.denominator));
        DMatrix::from_row_iterator(self.rows, self.cols, floats)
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

    /// Entry (i, j) as `-3/4` or `2`; quicker than printing [`Matrix::get`].
    pub fn entry_text(&self, i: usize, j: usize) -> String {
        match number::lowest_terms(&self.numerator(i, j).big(), &self.denominator) {
            (numerator, denominator) if denominator.is_one() => numerator.to_string(),
            (numerator, denominator) => format!("{numerator}/{denominator}"),
        }
    }

    /// Every [`Matrix::entry_text`], row by row; far quicker where the numbers are long.
    pub fn entry_texts(&self) -> Vec<String> {
        if self.denominator.bit_len() < 1000 {
            return (0..self.numerators.len()).map(|k| self.entry_text(k / self.cols, k % self.cols)).collect();
        }
        let (meter, ring) = (Meter::current(), ConstDivisor::new(self.denominator.clone()));
        let texts = |i: usize| {
            meter.run(checkpoint);
            let row = Vec::from_iter(self.row(i).map(Entry::big));
            // What any entry shares with the denominator divides this, which is mostly short.
            let nonzero = row.iter().filter(|x| !x.is_zero());
            let product = nonzero.fold(ring.reduce(1u8), |product, x| product * ring.reduce(x.clone()));
            let shared = number::gcd(&self.denominator, product.residue().as_ibig());
            let mut denominators = HashMap::new();
            let text = |x: &IBig| {
                let common = if x.is_zero() { self.denominator.clone() } else { number::gcd(&shared, x) };
                let below = denominators.entry(common.clone()).or_insert_with(|| match &self.denominator / &common {
                    one if one.is_one() => String::new(),
                    denominator => format!("/{denominator}"),
                });
                format!("{}{below}", x / common.as_ibig())
            };
            row.iter().map(text).collect::<Vec<_>>()
        };
        (0..self.rows).into_par_iter().flat_map_iter(texts).collect()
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

    /// The transpose.
    pub fn transpose(&self) -> Self {
        let mut numerators = Integers::with_capacity(self.numerators.len(), self.numerators.words());
        (0..self.cols).for_each(|j| (0..self.rows).for_each(|i| numerators.push(self.numerator(i, j))));
        Self::reduced(self.cols, self.rows, numerators, self.denominator.clone())
    }

    /// The given rows and columns, in the given order.
    pub fn select(&self, rows: impl IntoIterator<Item = usize>, cols: impl IntoIterator<Item = usize>) -> Self {
        let (rows, cols): (Vec<_>, Vec<_>) = (rows.into_iter().collect(), cols.into_iter().collect());
        if rows.iter().copied().eq(0..self.rows) && cols.iter().copied().eq(0..self.cols) {
            return self.clone();
        }
        let count = rows.len() * cols.len();
        let words = count * self.numerators.words().div_ceil(self.numerators.len().max(1));
        let mut numerators = Integers::with_capacity(count, words);
        rows.iter().for_each(|&i| cols.iter().for_each(|&j| numerators.push(self.numerator(i, j))));
        Self::over(rows.len(), cols.len(), numerators, self.denominator.clone())
    }

    /// The given rows.
    pub fn select_rows(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        self.select(rows, 0..self.cols)
    }

    /// The given columns.
    pub fn select_cols(&self, cols: impl IntoIterator<Item = usize>) -> Self {
        self.select(0..self.rows, cols)
    }

    /// Places each part with its first entry at `(row, column)` in a matrix of zeros. The parts lie side by side,
    /// or each below the last.
    fn assemble(rows: usize, cols: usize, parts: &[(usize, usize, &Matrix)]) -> Self {
        if let Some(whole) = parts.iter().find(|part| part.2.shape() == (rows, cols)) {
            return whole.2.clone();
        }
        let denominator = parts.iter().fold(UBig::ONE, |d, part| number::lcm(&d, &part.2.denominator));
        let factors = Vec::from_iter(parts.iter().map(|part| IBig::from(&denominator / &part.2.denominator)));
        let mut numerators =
            Integers::with_capacity(rows * cols, parts.iter().map(|part| part.2.numerators.words()).sum());
        for i in 0..rows {
            let passed = parts.partition_point(|(top, _, part)| top + part.rows <= i);
            let crossed = parts[passed..].iter().zip(&factors[passed..]).take_while(|((top, ..), _)| *top <= i);
            for (&(top, left, part), factor) in crossed {
                (numerators.len()..i * cols + left).for_each(|_| numerators.push(Entry::ZERO));
                part.row(i - top).for_each(|x| match factor.is_one() || x.is_zero() {
                    true => numerators.push(x),
                    false => numerators.push(Entry::of(&product(x.big(), factor))),
                });
            }
        }
        (numerators.len()..rows * cols).for_each(|_| numerators.push(Entry::ZERO));
        Self::reduced(rows, cols, numerators, denominator)
    }

    /// Parts of one width, one above the other; there is at least one.
    pub fn vcat<'a>(parts: impl IntoIterator<Item = &'a Matrix>) -> Self {
        let (mut rows, mut placed) = (0, Vec::new());
        for part in parts {
            placed.push((rows, 0, part));
            rows += part.rows;
        }
        let cols = placed[0].2.cols;
        assert!(placed.iter().all(|part| part.2.cols == cols), "widths differ");
        Self::assemble(rows, cols, &placed)
    }

    /// Parts of one height, side by side; there is at least one.
    pub fn hcat<'a>(parts: impl IntoIterator<Item = &'a Matrix>) -> Self {
        let (mut cols, mut placed) = (0, Vec::new());
        for part in parts {
            placed.push((0, cols, part));
            cols += part.cols;
        }
        let rows = placed[0].2.rows;
        assert!(placed.iter().all(|part| part.2.rows == rows), "heights differ");
        Self::assemble(rows, cols, &placed)
    }

    /// The parts along the diagonal.
    pub fn block_diagonal<'a>(parts: impl IntoIterator<Item = &'a Matrix>) -> Self {
        let (mut rows, mut cols, mut placed) = (0, 0, Vec::new());
        for part in parts {
            placed.push((rows, cols, part));
            rows += part.rows;
            cols += part.cols;
        }
        Self::assemble(rows, cols, &placed)
    }

    /// This matrix in the top left corner of a larger one of zeros.
    pub fn padded(&self, rows: usize, cols: usize) -> Self {
        assert!(self.rows <= rows && self.cols <= cols);
        Self::assemble(rows, cols, &[(0, 0, self)])
    }

    /// This matrix with zeros at the given rows and columns.
    pub fn cleared(&self, places: &[(usize, usize)]) -> Self {
        let mut numerators = Vec::from_iter(self.numerators.iter());
        places.iter().for_each(|&(i, j)| numerators[i * self.cols + j] = Entry::ZERO);
        Self::over(self.rows, self.cols, numerators.into_iter().collect(), self.denominator.clone())
    }

    /// Every entry times `factor`.
    pub fn scaled(&self, factor: &Rational) -> Self {
        if num_traits::One::is_one(factor) {
            return self.clone();
        }
        let (up, down) = number::split(factor);
        let numerators = self.numerators.iter().map(|x| x.big() * &up).collect();
        Self::over(self.rows, self.cols, numerators, &self.denominator * down)
    }

    fn sum(&self, other: &Matrix, sign: i8) -> Matrix {
        assert_eq!(self.shape(), other.shape(), "sizes differ in a sum");
        if other.is_zero() {
            return self.clone();
        }
        if self.is_zero() {
            return if sign > 0 { other.clone() } else { -other };
        }
        let denominator = number::lcm(&self.denominator, &other.denominator);
        let left = IBig::from(&denominator / &self.denominator);
        let right = IBig::from(&denominator / &other.denominator) * sign;
        let numerators =
            self.numerators.iter().zip(other.numerators.iter()).map(|(a, b)| match (a.is_zero(), b.is_zero()) {
                (true, _) => product(b.big(), &right),
                (_, true) => product(a.big(), &left),
                _ => product(a.big(), &left) + product(b.big(), &right),
            });
        Self::over(self.rows, self.cols, numerators.collect(), denominator)
    }

    fn plus(&self, other: &Matrix) -> Matrix {
        self.sum(other, 1)
    }

    fn minus(&self, other: &Matrix) -> Matrix {
        self.sum(other, -1)
    }

    fn times(&self, other: &Matrix) -> Matrix {
        assert_eq!(self.cols, other.rows, "sizes differ in a product");
        if self.is_identity() || other.is_identity() {
            return if self.is_identity() { other.clone() } else { self.clone() };
        }
        Self::over(
            self.rows,
            other.cols,
            crate::product::numerators(self, other, None),
            &self.denominator * &other.denominator,
        )
    }

    /// `self + left * right`, without the numbers between.
    pub fn plus_product(&self, left: &Matrix, right: &Matrix) -> Matrix {
        assert_eq!((self.shape(), left.cols), ((left.rows, right.cols), right.rows), "sizes differ in a product");
        if left.is_zero() || right.is_zero() {
            return self.clone();
        }
        if left.is_identity() || right.is_identity() || self.is_zero() {
            return self + left * right;
        }
        let below = &left.denominator * &right.denominator;
        let denominator = number::lcm(&self.denominator, &below);
        let [own, rest] = [&self.denominator, &below].map(|part| IBig::from(&denominator / part));
        let left = match rest.is_one() {
            true => left.clone(),
            false => Matrix {
                numerators: Arc::new(left.numerators.iter().map(|x| product(x.big(), &rest)).collect()),
                ..left.clone()
            },
        };
        let numerators = crate::product::numerators(&left, right, Some(Addend(&self.numerators, &own)));
        Self::over(self.rows, self.cols, numerators, denominator)
    }

    fn is_identity(&self) -> bool {
        let fits = |(k, x): (usize, Entry)| if k % (self.cols + 1) == 0 { x.is_one() } else { x.is_zero() };
        self.rows == self.cols && self.denominator.is_one() && self.numerators.iter().enumerate().all(fits)
    }
}

/// `a b`, paid for where both are long.
fn product(a: IBig, b: &IBig) -> IBig {
    if b.is_one() {
        return a;
    }
    if a.as_sign_words().1.len() > 8 && b.as_sign_words().1.len() > 8 {
        spend_products(1, a.bit_len(), b.bit_len());
    }
    a * b
}

macro_rules! operator {
    ($name:ident, $method:ident, $with:ident) => {
        operator!($name, $method, $with, Matrix, Matrix);
        operator!($name, $method, $with, Matrix, &Matrix);
        operator!($name, $method, $with, &Matrix, Matrix);
        operator!($name, $method, $with, &Matrix, &Matrix);
    };
    ($name:ident, $method:ident, $with:ident, $left:ty, $right:ty) => {
        impl $name<$right> for $left {
            type Output = Matrix;
            fn $method(self, other: $right) -> Matrix {
                self.$with(&other)
            }
        }
    };
}

operator!(Add, add, plus);
operator!(Sub, sub, minus);
operator!(Mul, mul, times);

impl Neg for Matrix {
    type Output = Matrix;
    fn neg(self) -> Matrix {
        -&self
    }
}

impl Neg for &Matrix {
    type Output = Matrix;
    fn neg(self) -> Matrix {
        let mut numerators = Integers::with_capacity(self.numerators.len(), self.numerators.words());
        self.numerators.iter().for_each(|Entry(sign, words)| numerators.push(Entry(-sign, words)));
        Matrix::reduced(self.rows, self.cols, numerators, self.denominator.clone())
    }
}

/// Prints `[1, -3/4; 0, 2]`, or `zeros(0, 3)` when there is no entry.
impl fmt::Display for Matrix {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.rows * self.cols == 0 {
            return write!(out, "zeros({}, {})", self.rows, self.cols);
        }
        let row = |i| (0..self.cols).map(|j| self.entry_text(i, j)).collect::<Vec<_>>().join(", ");
        write!(out, "[{}]", (0..self.rows).map(row).collect::<Vec<_>>().join("; "))
    }
}

impl fmt::Debug for Matrix {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
