//! Matrices and their entries as text.

use std::collections::HashMap;
use std::fmt;

use dashu_int::IBig;
use dashu_int::fast_div::ConstDivisor;
use dashu_int::ops::BitTest;
use rayon::prelude::*;

use super::Matrix;
use crate::integers::Entry;
use crate::meter::{Meter, checkpoint};
use crate::number;

impl Matrix {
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
