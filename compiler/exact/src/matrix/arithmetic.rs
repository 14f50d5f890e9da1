//! Sums and products of matrices.

use std::ops::{Add, Mul, Neg, Sub};
use std::sync::Arc;

use dashu_int::IBig;
use dashu_int::ops::BitTest;

use super::Matrix;
use crate::integers::{Entry, Integers};
use crate::meter::spend_products;
use crate::number::{self, Rational};
use crate::product::Addend;

impl Matrix {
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
pub(super) fn product(a: IBig, b: &IBig) -> IBig {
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
