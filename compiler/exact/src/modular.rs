//! Row spaces modulo one prime.

use dashu_int::ops::BitTest;

use crate::Matrix;
use crate::field::Field;
use crate::meter::{spend, spend_products};

/// The numerators of a matrix modulo a prime. Its denominator changes no row space, and a dimension
/// modulo a prime is never above the true one.
#[derive(Clone)]
pub struct Image {
    cols: usize,
    entries: Vec<u32>,
}

impl Image {
    /// Modulo the first of the primes.
    pub fn of(matrix: &Matrix) -> Self {
        Self::modulo(Field::first(), matrix)
    }

    pub(crate) fn modulo(field: Field, matrix: &Matrix) -> Self {
        spend_products(matrix.numerators.len(), matrix.denominator.bit_len(), 0);
        Image { cols: matrix.cols(), entries: field.of_all(&matrix.numerators) }
    }

    /// That of the transpose of `matrix`.
    pub fn of_transpose(matrix: &Matrix) -> Self {
        let (Image { cols, entries }, rows) = (Self::of(matrix), matrix.rows());
        Image { cols: rows, entries: (0..entries.len()).map(|k| entries[k % rows * cols + k / rows]).collect() }
    }

    /// The rows that are `wanted`.
    pub fn rows_where(&self, wanted: impl Fn(usize) -> bool) -> Self {
        let rows = self.entries.chunks(self.cols.max(1)).enumerate().filter(|row| wanted(row.0));
        Image { cols: self.cols, entries: rows.flat_map(|row| row.1).copied().collect() }
    }

    /// A lower bound on the rank of the matrix with this image.
    pub fn rank(&self) -> usize {
        let nothing = Image { cols: self.cols, entries: vec![0; self.cols * self.cols] };
        Self::closure_dimensions(std::slice::from_ref(self), &[nothing])[0]
    }

    /// Lower bounds on the dimensions of the [`crate::closure`] of the matrices with these images.
    pub fn closure_dimensions(seeds: &[Image], maps: &[Image]) -> Vec<usize> {
        closure(Field::first(), seeds, maps).iter().map(|space| space.rows.len()).collect()
    }
}

/// `sum += factor * row`, reduced only as far as keeps each entry below 2^63.
fn accumulate(field: Field, sum: &mut [u64], factor: u32, row: &[u32]) {
    let relief = field.0 << 32;
    for (x, &y) in sum.iter_mut().zip(row) {
        *x += u64::from(factor) * u64::from(y);
        *x -= relief & (*x >> 63).wrapping_neg();
    }
}

/// A growing row space. Each row leads with a 1, and is zero where earlier rows lead.
pub(crate) struct Basis {
    field: Field,
    width: usize,
    rows: Vec<(usize, Vec<u32>)>,
}

impl Basis {
    fn is_full(&self) -> bool {
        self.rows.len() == self.width
    }

    /// `row` less its part in the span of `others`.
    fn remainder(field: Field, mut row: Vec<u64>, others: &[(usize, Vec<u32>)]) -> Vec<u32> {
        spend(others.len() * row.len());
        for (pivot, other) in others {
            let factor = field.reduce_word(row[*pivot]);
            if factor != 0 {
                accumulate(field, &mut row[*pivot..], (field.0 - factor) as u32, &other[*pivot..]);
            }
        }
        row.into_iter().map(|x| field.reduce_word(x) as u32).collect()
    }

    /// Adds `row`, and says whether the space grew.
    fn insert(&mut self, row: Vec<u64>) -> bool {
        let mut row = Self::remainder(self.field, row, &self.rows);
        let Some(pivot) = row.iter().position(|&x| x != 0) else { return false };
        let inverse = self.field.inverse(row[pivot].into());
        row.iter_mut().for_each(|x| *x = self.field.reduce_word(u64::from(*x) * inverse) as u32);
        self.rows.push((pivot, row));
        true
    }

    /// The pivots, and the entries in the other columns, of the reduced echelon form.
    pub fn reduced(mut self) -> (Vec<usize>, Vec<u32>) {
        self.rows.sort_unstable_by_key(|row| row.0);
        let pivots: Vec<_> = self.rows.iter().map(|row| row.0).collect();
        let free: Vec<_> = (0..self.width).filter(|j| pivots.binary_search(j).is_err()).collect();
        let mut entries = Vec::new();
        for i in (0..pivots.len()).filter(|_| !free.is_empty()) {
            let row = self.rows[i].1.iter().map(|&x| x.into()).collect();
            let row = Self::remainder(self.field, row, &self.rows[i + 1..]);
            entries.extend(free.iter().map(|&j| row[j]));
        }
        (pivots, entries)
    }
}

/// [`crate::closure`] modulo the prime; without `maps`, the row spaces of `seeds`.
pub(crate) fn closure(field: Field, seeds: &[Image], maps: &[Image]) -> Vec<Basis> {
    let mut spaces: Vec<_> = seeds.iter().map(|seed| Basis { field, width: seed.cols, rows: Vec::new() }).collect();
    let mut fresh = Vec::new();
    for (t, (seed, space)) in seeds.iter().zip(&mut spaces).enumerate() {
        for row in seed.entries.chunks(seed.cols.max(1)) {
            if !space.is_full() && space.insert(row.iter().map(|&x| x.into()).collect()) && !maps.is_empty() {
                fresh.push((t, space.rows.len() - 1));
            }
        }
    }
    while let Some((after, i)) = fresh.pop() {
        let t = (after + maps.len() - 1) % maps.len();
        if spaces[t].is_full() {
            continue;
        }
        let map = &maps[t].entries;
        let mut image = vec![0; spaces[t].width];
        for (&factor, row) in spaces[after].rows[i].1.iter().zip(map.chunks(image.len())).filter(|pair| *pair.0 != 0) {
            accumulate(field, &mut image, factor, row);
        }
        if spaces[t].insert(image) {
            fresh.push((t, spaces[t].rows.len() - 1));
        }
    }
    spaces
}
