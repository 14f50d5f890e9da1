//! Matrices taken apart, and put together from blocks.

use dashu_int::{IBig, UBig};

use super::{Matrix, product};
use crate::integers::{Entry, Integers};
use crate::number;

impl Matrix {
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
}
