//! Between exact matrices and doubles.

use dashu_int::{IBig, UBig};
use nalgebra::DMatrix;

use super::Matrix;
use crate::integers::Entry;
use crate::number;

impl Matrix {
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
}
