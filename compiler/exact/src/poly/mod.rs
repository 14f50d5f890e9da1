//! Polynomials in one variable over the rationals.

mod charpoly;
mod circle;
mod factor;
mod residue;
#[cfg(test)]
mod tests;

use std::fmt;
use std::ops::{Add, Mul, Neg, Sub};
use std::sync::Arc;

use dashu_int::ops::{BitTest, UnsignedAbs};
use dashu_int::{IBig, UBig};

use crate::Matrix;
use crate::integers::Entry;
use crate::meter::spend_products;
use crate::number::{self, Rational};

/// A polynomial over the rationals.
///
/// Held as the row of its coefficients, ascending and without trailing zeros, so equal polynomials
/// compare and hash alike. The row's numerators stand beside it, as numbers to compute with.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Poly(Matrix, Arc<[IBig]>);

impl Poly {
    fn over(mut numerators: Vec<IBig>, denominator: UBig) -> Self {
        numerators.truncate(numerators.iter().rposition(|x| !x.is_zero()).map_or(0, |k| k + 1));
        let row = Matrix::over(1, numerators.len(), numerators.iter().map(Entry::of).collect(), denominator.clone());
        let numerators = if row.denominator == denominator { numerators } else { row.numerators.to_vec() };
        Poly(row, numerators.into())
    }

    fn whole(coefficients: Vec<IBig>) -> Self {
        Self::over(coefficients, UBig::ONE)
    }

    fn numerators(&self) -> &[IBig] {
        &self.1
    }

    /// The polynomial with these coefficients, the constant first.
    pub fn from_coefficients(coefficients: &[Rational]) -> Self {
        Self::from_row(Matrix::from_entries(1, coefficients.len(), coefficients))
    }

    /// The polynomial with these whole coefficients, the constant first.
    pub fn from_integers(coefficients: &[i64]) -> Self {
        Self::whole(coefficients.iter().map(|&x| x.into()).collect())
    }

    /// The polynomial whose coefficients are the entries of a row or column, the constant first.
    pub fn from_row(row: Matrix) -> Self {
        Self::over(row.numerators.to_vec(), row.denominator)
    }

    /// Zero.
    pub fn zero() -> Self {
        Self::from_integers(&[])
    }

    /// One.
    pub fn one() -> Self {
        Self::from_integers(&[1])
    }

    /// The variable.
    pub fn x() -> Self {
        Self::from_integers(&[0, 1])
    }

    /// The coefficients, the constant first; none for zero.
    pub fn coefficients(&self) -> Vec<Rational> {
        (0..self.0.cols()).map(|k| self.0.get(0, k)).collect()
    }

    /// The coefficient of `x^power`.
    pub fn coefficient(&self, power: usize) -> Rational {
        if power < self.0.cols() { self.0.get(0, power) } else { number::integer(0) }
    }

    /// The matrix whose entry (i, j) is the coefficient that `place(i, j)` names by polynomial and
    /// power, or zero. Much quicker than taking each [`Poly::coefficient`].
    pub fn table<'a>(rows: usize, cols: usize, place: impl Fn(usize, usize) -> Option<(&'a Poly, usize)>) -> Matrix {
        let fraction = |(p, power): (&Poly, usize)| Some((p.numerators().get(power)?.clone(), p.0.denominator.clone()));
        let entry = |k: usize| place(k / cols, k % cols).and_then(fraction).unwrap_or((IBig::ZERO, UBig::ONE));
        Matrix::from_fractions(rows, cols, (0..rows * cols).map(entry).collect())
    }

    /// The coefficients as a row, the constant first.
    pub fn row(&self) -> &Matrix {
        &self.0
    }

    /// The degree; `None` for zero.
    pub fn degree(&self) -> Option<usize> {
        self.0.cols().checked_sub(1)
    }

    /// The highest power of `x` that divides this; `None` for zero.
    pub fn valuation(&self) -> Option<usize> {
        self.numerators().iter().position(|x| !x.is_zero())
    }

    /// Whether this is zero.
    pub fn is_zero(&self) -> bool {
        self.degree().is_none()
    }

    /// Every coefficient times `factor`.
    pub fn scaled(&self, factor: &Rational) -> Self {
        Self::from_row(self.0.scaled(factor))
    }

    /// The multiple with leading coefficient 1; zero stays zero.
    pub fn monic(&self) -> Self {
        let Some(lead) = self.numerators().last() else { return self.clone() };
        Self::over(self.numerators().iter().map(|x| x.clone() * lead.sign()).collect(), lead.unsigned_abs())
    }

    /// The multiple with coprime whole coefficients and a positive leading one.
    fn primitive(&self) -> Self {
        Self::whole(self.monic().0.numerators.to_vec())
    }

    /// The coefficients in reverse order: `x^n p(1/x)`, with `n` the degree.
    pub fn reversed(&self) -> Self {
        Self::over(self.numerators().iter().rev().cloned().collect(), self.0.denominator.clone())
    }

    /// `x^shift p(x^stride)`, for a positive `stride`.
    pub fn spread(&self, stride: usize, shift: usize) -> Self {
        let mut numerators = vec![IBig::ZERO; shift + self.0.cols() * stride];
        for (k, x) in self.numerators().iter().enumerate() {
            numerators[shift + k * stride] = x.clone();
        }
        Self::over(numerators, self.0.denominator.clone())
    }

    /// The derivative.
    pub fn derivative(&self) -> Self {
        let numerators = self.numerators().iter().enumerate().skip(1).map(|(k, x)| x * k);
        Self::over(numerators.collect(), self.0.denominator.clone())
    }

    /// This polynomial to a power.
    pub fn pow(&self, exponent: usize) -> Self {
        (0..exponent).fold(Self::one(), |product, _| &product * self)
    }

    /// Quotient and remainder; `divisor` is not zero.
    pub fn div_rem(&self, divisor: &Poly) -> (Poly, Poly) {
        let (lead, rest) = divisor.numerators().split_last().expect("a polynomial is divided by zero");
        // Both results share one list, over one denominator that grows only when a step is inexact.
        let (mut list, mut denominator) = (self.0.numerators.to_vec(), self.0.denominator.clone());
        let size = lead.unsigned_abs();
        for k in (rest.len()..list.len()).rev() {
            spend_products(list.len(), list[k].bit_len(), size.bit_len());
            let missing = &size / number::gcd(&size, &(&list[k] % lead));
            if !missing.is_one() {
                list.iter_mut().for_each(|x| *x *= missing.as_ibig());
                denominator *= missing;
            }
            let (below, digit) = list[k - rest.len()..=k].split_at_mut(rest.len());
            digit[0] /= lead;
            below.iter_mut().zip(rest).for_each(|(x, y)| *x -= &digit[0] * y);
        }
        let quotient = list.split_off(rest.len().min(list.len()));
        let quotient = quotient.into_iter().map(|x| x * divisor.0.denominator.as_ibig()).collect();
        (Self::over(quotient, denominator.clone()), Self::over(list, denominator))
    }

    /// The monic greatest common divisor; zero when both are zero.
    ///
    /// Read from the digits of the integer gcd of both values at a large power of two (Char, Geddes
    /// and Gonnet). Past twice the smaller height, a candidate that divides both is the gcd; a
    /// spurious factor is bounded by a resultant, so a large enough power always succeeds.
    pub fn gcd(&self, other: &Poly) -> Poly {
        match (self.degree(), other.degree()) {
            (None, _) => return other.monic(),
            (_, None) => return self.monic(),
            (Some(0), _) | (_, Some(0)) => return Self::one(),
            _ => {}
        }
        let (a, b) = (self.primitive(), other.primitive());
        let mut width = a.0.bits().max(b.0.bits()) + 16;
        loop {
            let value = |p: &Poly| p.numerators().iter().rev().fold(IBig::ZERO, |sum, x| (sum << width) + x);
            let candidate = Self::from_digits(number::gcd(&value(&a).unsigned_abs(), &value(&b)), width).primitive();
            if candidate.degree() == Some(0) || [&a, &b].iter().all(|p| p.div_rem(&candidate).1.is_zero()) {
                return candidate.monic();
            }
            width *= 2;
        }
    }

    /// The polynomial of the signed digits of `value` in base `2^width`.
    fn from_digits(mut value: UBig, width: usize) -> Self {
        let mut digits = Vec::new();
        while !value.is_zero() {
            let (low, high) = value.split_bits(width);
            let carry = u8::from(low.bit(width - 1));
            digits.push(IBig::from(low) - (IBig::from(carry) << width));
            value = high + carry;
        }
        Self::whole(digits)
    }

    /// The value at a number.
    pub fn at(&self, x: &Rational) -> Rational {
        self.at_matrix(&Matrix::from_entries(1, 1, [x])).get(0, 0)
    }

    /// The value at a square matrix.
    pub fn at_matrix(&self, x: &Matrix) -> Matrix {
        let identity = Matrix::identity(x.rows());
        let zero = Matrix::zeros(x.rows(), x.rows());
        self.coefficients().iter().rev().fold(zero, |sum, c| sum * x + identity.scaled(c))
    }

    fn widened(&self, other: &Poly) -> Matrix {
        self.0.padded(1, self.0.cols().max(other.0.cols()))
    }
}

impl Add for &Poly {
    type Output = Poly;
    fn add(self, other: &Poly) -> Poly {
        Poly::from_row(self.widened(other) + other.widened(self))
    }
}

impl Sub for &Poly {
    type Output = Poly;
    fn sub(self, other: &Poly) -> Poly {
        Poly::from_row(self.widened(other) - other.widened(self))
    }
}

impl Mul for &Poly {
    type Output = Poly;
    fn mul(self, other: &Poly) -> Poly {
        let (mut numerators, bits) = (vec![IBig::ZERO; self.0.cols() + other.0.cols()], other.0.bits());
        for (i, a) in self.numerators().iter().enumerate().filter(|(_, a)| !a.is_zero()) {
            spend_products(other.0.cols(), a.bit_len(), bits);
            numerators[i..].iter_mut().zip(other.numerators()).for_each(|(sum, b)| *sum += a * b);
        }
        Poly::over(numerators, &self.0.denominator * &other.0.denominator)
    }
}

impl Neg for &Poly {
    type Output = Poly;
    fn neg(self) -> Poly {
        Poly::from_row(-&self.0)
    }
}

/// Prints `z^2 - 3/4 z + 1`.
impl fmt::Display for Poly {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(degree) = self.degree() else { return write!(out, "0") };
        for power in (0..=degree).rev().filter(|&k| !self.0.is_zero_at(0, k)) {
            let text = self.0.entry_text(0, power);
            let size = text.trim_start_matches('-');
            match (power == degree, size == text) {
                (true, true) => {}
                (true, false) => write!(out, "-")?,
                (false, positive) => write!(out, " {} ", if positive { '+' } else { '-' })?,
            }
            match (size, power) {
                (_, 0) => write!(out, "{size}")?,
                ("1", _) => write!(out, "z")?,
                _ => write!(out, "{size} z")?,
            }
            if power > 1 {
                write!(out, "^{power}")?;
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Poly {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
