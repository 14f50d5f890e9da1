//! Fraction-free elimination, and the subspace operations built on it.
//!
//! A subspace is a matrix whose columns are a basis; its annihilator is one whose rows are.

use dashu_int::ops::{BitTest, UnsignedAbs};
use dashu_int::{IBig, UBig};

use crate::integers::Entry;
use crate::meter::spend_products;
use crate::{Image, Matrix, lifting, number};

/// Independent rows, reduced so that some columns form the identity.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Echelon {
    /// A basis of the row space; column `pivots[i]` is the i-th unit vector.
    pub rows: Matrix,
    /// The column where each row has its 1, ascending.
    pub pivots: Vec<usize>,
}

impl Echelon {
    /// All rows of this length.
    pub fn full(size: usize) -> Self {
        Echelon { rows: Matrix::identity(size), pivots: (0..size).collect() }
    }

    /// The number of rows.
    pub fn rank(&self) -> usize {
        self.pivots.len()
    }

    /// The rows that are orthogonal to these.
    pub fn dual(&self) -> Self {
        Echelon { rows: self.kernel().transpose(), pivots: self.free() }
    }

    /// The same row space, with its pivots in the given columns as far as they are independent.
    pub fn pivoted(&self, wanted: &[usize]) -> Self {
        let size = self.rows.cols();
        let order: Vec<_> = wanted.iter().copied().chain((0..size).filter(|j| !wanted.contains(j))).collect();
        let found = self.rows.select_cols(order.iter().copied()).echelon();
        let mut places: Vec<_> = found.pivots.iter().map(|&j| order[j]).zip(0..).collect();
        places.sort_unstable();
        let mut back: Vec<_> = (0..size).collect();
        back.sort_unstable_by_key(|&j| order[j]);
        let (pivots, rows): (_, Vec<_>) = places.into_iter().unzip();
        Echelon { rows: found.rows.select(rows, back), pivots }
    }

    /// The columns without a pivot, ascending.
    pub fn free(&self) -> Vec<usize> {
        (0..self.rows.cols()).filter(|j| self.pivots.binary_search(j).is_err()).collect()
    }

    /// A basis of the kernel, whose rows [`Echelon::free`] are the identity.
    pub fn kernel(&self) -> Matrix {
        let (free, size) = (self.free(), self.rows.cols());
        let mut numerators = vec![IBig::ZERO; size * free.len()];
        for (k, &j) in free.iter().enumerate() {
            numerators[j * free.len() + k] = self.rows.denominator.clone().into();
            for (i, &pivot) in self.pivots.iter().enumerate() {
                numerators[pivot * free.len() + k] = -self.rows.numerator(i, j).big();
            }
        }
        Matrix::over(size, free.len(), numerators.into_iter().collect(), self.rows.denominator.clone())
    }

    /// The `x` with `x * self.rows == rows`, if the row space holds `rows`.
    pub fn coordinates(&self, rows: &Matrix) -> Option<Matrix> {
        let (x, free) = (rows.select_cols(self.pivots.iter().copied()), self.free());
        (&x * self.rows.select_cols(free.iter().copied()) == rows.select_cols(free)).then_some(x)
    }
}

/// Divides a row by the greatest common divisor of its entries; `None` for a zero row.
fn primitive(row: Vec<IBig>) -> Option<Vec<IBig>> {
    let mut content = row.iter().find(|x| !x.is_zero())?.unsigned_abs();
    for x in &row {
        if content.is_one() {
            return Some(row);
        }
        content = number::gcd(&content, &(x % content.as_ibig()));
    }
    Some(row.iter().map(|x| x / content.as_ibig()).collect())
}

impl Matrix {
    /// The reduced row echelon form, without its zero rows.
    pub fn echelon(&self) -> Echelon {
        // Bareiss's numbers are as long as minors, even where the result is short.
        let size = self.rows().min(self.cols());
        let long = size >= 6 && size * self.bits() > 600;
        long.then(|| lifting::echelon(self)).flatten().unwrap_or_else(|| self.bareiss())
    }

    /// The same with the pivots as far to the right as may be: the form that [`Echelon::dual`] gives.
    pub fn echelon_from_right(&self) -> Echelon {
        let reversed = || (0..self.cols()).rev();
        let Echelon { rows, pivots } = self.select_cols(reversed()).echelon();
        Echelon {
            rows: rows.select((0..pivots.len()).rev(), reversed()),
            pivots: pivots.iter().rev().map(|j| self.cols() - 1 - j).collect(),
        }
    }

    pub(crate) fn bareiss(&self) -> Echelon {
        let cols = self.cols();
        let mut rows: Vec<_> =
            (0..self.rows()).filter_map(|i| primitive(self.row(i).map(Entry::big).collect())).collect();
        let (mut pivots, mut previous) = (Vec::new(), IBig::ONE);
        for j in 0..cols {
            let rank = pivots.len();
            let live = (rank..rows.len()).filter(|&i| !rows[i][j].is_zero());
            let Some(best) = live.min_by_key(|&i| rows[i][j].as_sign_words().1.len()) else {
                continue;
            };
            rows.swap(rank, best);
            let lead = std::mem::take(&mut rows[rank]);
            for row in rows.iter_mut().filter(|row| !row.is_empty()) {
                let factor = std::mem::take(&mut row[j]);
                if factor.is_zero() && lead[j] == previous {
                    continue;
                }
                spend_products(3 * cols, lead[j].bit_len(), lead[j].bit_len());
                for (k, x) in row.iter_mut().enumerate().filter(|(k, _)| *k != j) {
                    *x *= &lead[j];
                    if !factor.is_zero() && !lead[k].is_zero() {
                        *x -= &factor * &lead[k];
                    }
                    if !previous.is_one() && !x.is_zero() {
                        *x /= &previous;
                    }
                }
            }
            previous = lead[j].clone();
            rows[rank] = lead;
            pivots.push(j);
        }
        let (sign, denominator): (_, UBig) = previous.into_parts();
        let numerators = rows.into_iter().take(pivots.len()).flatten().map(|x| x * sign).collect();
        Echelon { rows: Matrix::over(pivots.len(), cols, numerators, denominator), pivots }
    }

    /// The rank.
    pub fn rank(&self) -> usize {
        // Full rank modulo a prime is a proof.
        let most = self.rows().min(self.cols());
        if Image::closure_dimensions(&[Image::of(self)], &[]) == [most] { most } else { self.echelon().rank() }
    }

    /// A basis of the vectors that this matrix maps to zero.
    pub fn kernel(&self) -> Matrix {
        self.echelon().kernel()
    }

    /// The canonical basis of the column space.
    pub fn span(&self) -> Matrix {
        self.transpose().echelon().rows.transpose()
    }

    /// Independent rows whose kernel is the column space.
    pub fn annihilator(&self) -> Matrix {
        self.transpose().kernel().transpose()
    }

    /// One `x` with `self * x == right`, if there is any; its free entries are zero.
    pub fn solve(&self, right: &Matrix) -> Option<Matrix> {
        let (unknowns, width) = (self.cols(), right.cols());
        let Echelon { rows, pivots } = Matrix::hcat([self, right]).echelon();
        if pivots.last().is_some_and(|&j| j >= unknowns) {
            return None;
        }
        let mut numerators = vec![Entry::ZERO; unknowns * width];
        for (i, &pivot) in pivots.iter().enumerate() {
            for j in 0..width {
                numerators[pivot * width + j] = rows.numerator(i, unknowns + j);
            }
        }
        Some(Matrix::over(unknowns, width, numerators.into_iter().collect(), rows.denominator.clone()))
    }

    /// One `x` with `x * self == left`, if there is any.
    pub fn solve_left(&self, left: &Matrix) -> Option<Matrix> {
        Some(self.transpose().solve(&left.transpose())?.transpose())
    }

    /// A right inverse, if the rows are independent; the inverse of a square matrix.
    pub fn right_inverse(&self) -> Option<Matrix> {
        self.solve(&Matrix::identity(self.rows()))
    }

    /// A left inverse, if the columns are independent.
    pub fn left_inverse(&self) -> Option<Matrix> {
        self.solve_left(&Matrix::identity(self.cols()))
    }

    /// Columns of `other` that extend this column space to the sum of both.
    pub fn complement_in(&self, other: &Matrix) -> Matrix {
        let pivots = Matrix::hcat([self, other]).echelon().pivots;
        other.select_cols(pivots.into_iter().filter_map(|j| j.checked_sub(self.cols())))
    }

    /// A basis of the intersection of both column spaces.
    pub fn meet(&self, other: &Matrix) -> Matrix {
        (self * (other.annihilator() * self).kernel()).span()
    }
}
