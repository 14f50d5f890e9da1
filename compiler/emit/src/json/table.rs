//! Matrices as JSON holds them: lists over phases of lists of rows.
//!
//! A document may have tens of millions of entries, so those of a matrix are kept in one piece.

use std::fmt;
use std::ops::Deref;

use nalgebra::DMatrix;
use pdsc_exact::Matrix;
use pdsc_system::{Matrices, Periodic};
use rayon::prelude::*;
use serde::de::{DeserializeSeed, Deserializer, SeqAccess, Visitor};
use serde::{Deserialize, Serialize, Serializer};

/// The entries that are spelt at one time, where all of them would take much memory.
const BATCH: usize = 1 << 12;

/// A matrix of exact numbers for each phase. One that was read gives its tables through `Deref`.
#[derive(Deserialize)]
#[serde(transparent)]
pub(super) struct Exact {
    tables: Vec<Table<Fractions>>,
    /// In place of the tables, matrices that are spelt as they are written.
    #[serde(skip)]
    unspelt: Option<Matrices>,
}

impl Deref for Exact {
    type Target = [Table<Fractions>];

    fn deref(&self) -> &Self::Target {
        &self.tables
    }
}

impl Serialize for Exact {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Some(all) = self.unspelt.as_ref().map(|matrices| matrices.iter().as_slice()) else {
            return self.tables.serialize(serializer);
        };
        serializer.collect_seq(all.chunks((BATCH * all.len() / entries(all).max(1)).max(2)).flat_map(spelt))
    }
}

/// A matrix of doubles for each phase.
pub(super) type Floats = Vec<Table<Vec<f64>>>;

/// Long fractions are slow to spell, so that is done once. The short ones of a long period wait.
pub(super) fn exact(matrices: &Matrices) -> Exact {
    match matrices.period() > 64 && matrices.iter().all(|matrix| matrix.bits() < 1000) {
        true => Exact { tables: Vec::new(), unspelt: Some(matrices.clone()) },
        false => Exact { tables: spelt(matrices.iter().as_slice()), unspelt: None },
    }
}

fn entries(matrices: &[Matrix]) -> usize {
    matrices.iter().map(|matrix| matrix.rows() * matrix.cols()).sum()
}

fn spelt(matrices: &[Matrix]) -> Vec<Table<Fractions>> {
    let table = |matrix: &Matrix| {
        let ((rows, cols), mut entries) = (matrix.shape(), Fractions::default());
        matrix.entry_texts().iter().for_each(|text| entries.push(text));
        Table { rows, cols, ragged: false, entries }
    };
    match entries(matrices) > 1024 {
        true => matrices.par_iter().map(table).collect(),
        false => matrices.iter().map(table).collect(),
    }
}

pub(super) fn floats(matrices: &Periodic<DMatrix<f64>>) -> Floats {
    let table = |matrix: &DMatrix<f64>| {
        let entries = matrix.transpose().as_slice().to_vec();
        Table { rows: matrix.nrows(), cols: matrix.ncols(), ragged: false, entries }
    };
    matrices.iter().map(table).collect()
}

/// A list of rows.
#[derive(Default)]
pub(super) struct Table<E> {
    pub rows: usize,
    /// The length of the first row.
    pub cols: usize,
    /// Some other row has another length.
    ragged: bool,
    /// Row after row.
    pub entries: E,
}

impl<E> Table<E> {
    /// A list of no rows has any number of columns.
    pub fn has_shape(&self, (rows, cols): (usize, usize)) -> bool {
        !self.ragged && self.rows == rows && (rows == 0 || self.cols == cols)
    }
}

/// The store of a table's entries.
pub(super) trait Entries: Default {
    type Entry: Serialize + ?Sized;

    fn entry(&self, index: usize) -> &Self::Entry;

    /// Appends the next entry of `row`, and tells whether there was one.
    fn read_next<'de, A: SeqAccess<'de>>(&mut self, row: &mut A) -> Result<bool, A::Error>;
}

impl Entries for Vec<f64> {
    type Entry = f64;

    fn entry(&self, index: usize) -> &f64 {
        &self[index]
    }

    fn read_next<'de, A: SeqAccess<'de>>(&mut self, row: &mut A) -> Result<bool, A::Error> {
        Ok(row.next_element()?.map(|value| self.push(value)).is_some())
    }
}

/// Exact numbers as they are spelt, such as `-3/4`; the spelling is not yet checked.
#[derive(Default)]
pub(super) struct Fractions {
    text: String,
    ends: Vec<usize>,
}

impl Fractions {
    fn push(&mut self, entry: &str) {
        self.text += entry;
        self.ends.push(self.text.len());
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.ends.len()).map(|index| self.entry(index))
    }
}

impl Entries for Fractions {
    type Entry = str;

    fn entry(&self, index: usize) -> &str {
        &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    fn read_next<'de, A: SeqAccess<'de>>(&mut self, row: &mut A) -> Result<bool, A::Error> {
        #[derive(Deserialize)]
        struct Text<'a>(#[serde(borrow)] std::borrow::Cow<'a, str>);
        Ok(row.next_element()?.map(|Text(entry)| self.push(&entry)).is_some())
    }
}

impl<E: Entries> Serialize for Table<E> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let row = |i: usize| Vec::from_iter((0..self.cols).map(|j| self.entries.entry(i * self.cols + j)));
        serializer.collect_seq((0..self.rows).map(row))
    }
}

impl<'de, E: Entries> Deserialize<'de> for Table<E> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(Table::default())
    }
}

impl<'de, E: Entries> Visitor<'de> for Table<E> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list of rows")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut rows: A) -> Result<Self, A::Error> {
        while let Some(length) = rows.next_element_seed(Row(&mut self.entries))? {
            if self.rows == 0 {
                self.cols = length;
            }
            self.ragged |= length != self.cols;
            self.rows += 1;
        }
        Ok(self)
    }
}

/// Appends a row to the entries, and gives its length.
struct Row<'a, E>(&'a mut E);

impl<'de, E: Entries> DeserializeSeed<'de> for Row<'_, E> {
    type Value = usize;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<usize, D::Error> {
        deserializer.deserialize_seq(self)
    }
}

impl<'de, E: Entries> Visitor<'de> for Row<'_, E> {
    type Value = usize;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a row of a matrix")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut row: A) -> Result<usize, A::Error> {
        let mut length = 0;
        while self.0.read_next(&mut row)? {
            length += 1;
        }
        Ok(length)
    }
}
