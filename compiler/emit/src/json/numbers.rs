//! Exact numbers and matrices from untrusted text, in bounded time and memory.

use std::collections::HashSet;

use dashu_int::UBig;
use dashu_int::ops::{BitTest, Gcd};
use nalgebra::DMatrix;
use pdsc_exact::{Matrix, Rational};
use pdsc_system::{Matrices, Periodic};

use super::table::{Exact, Floats, Fractions, Table};

/// The most digits above or below the line in a matrix: thirty times what a source can give a design.
const MAX_DIGITS: usize = 1_000_000;
/// The same in a goal, whose numbers come from the source, and so have at most 100,000 bits.
const MAX_GOAL_DIGITS: usize = 31_000;

/// The digits above (with their sign) and below the line of `-3/4` or `2`.
fn parts(text: &str, most_digits: usize) -> Result<(&str, &str), String> {
    let (above, below) = text.split_once('/').unwrap_or((text, "1"));
    let digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    if above.len().max(below.len()) > most_digits {
        Err(format!("a number has more than {most_digits} digits"))
    } else if digits(above.strip_prefix('-').unwrap_or(above)) && digits(below.trim_start_matches('0')) {
        Ok((above, below))
    } else {
        Err(format!("{:?} is not an exact number such as \"-3/4\"", text.chars().take(40).collect::<String>()))
    }
}

/// The value of [`parts`], not reduced.
fn value((above, below): (&str, &str)) -> Rational {
    let whole = |digits: &str| digits.parse().expect("the digits are checked");
    Rational::new_raw(whole(above), whole(below))
}

/// One number of a goal.
pub(super) fn rational(text: &str) -> Result<Rational, String> {
    Ok(value(parts(text, MAX_GOAL_DIGITS)?).reduced())
}

/// Checks that `tables` has `period` phases, and phase `t` the size `shape(t)`.
fn check_sizes<T>(
    key: &str,
    tables: &[Table<T>],
    period: usize,
    shape: &impl Fn(usize) -> (usize, usize),
) -> Result<(), String> {
    if tables.len() != period {
        return Err(format!("`{key}` has {} phases, but the period is {period}", tables.len()));
    }
    match (0..period).find(|&t| !tables[t].has_shape(shape(t))) {
        Some(t) => Err(format!("`{key}` must be {} by {} at phase {t}", shape(t).0, shape(t).1)),
        None => Ok(()),
    }
}

/// Reads the matrices of one document, within a budget on their size in memory.
pub(super) struct Reader {
    period: usize,
    bits_left: usize,
}

impl Reader {
    /// A matrix is held over one denominator, so entries with unrelated denominators would take
    /// far more room than their text. The budget is 64 times the document, and the 256 MiB that a source may fill.
    pub fn new(period: usize, document_bytes: usize) -> Self {
        Reader { period, bits_left: document_bytes.saturating_mul(64 * 8).saturating_add(1 << 31) }
    }

    pub fn floats(
        &self,
        key: &str,
        tables: &Floats,
        shape: impl Fn(usize) -> (usize, usize),
    ) -> Result<Periodic<DMatrix<f64>>, String> {
        check_sizes(key, tables, self.period, &shape)?;
        Ok(Periodic::from_fn(self.period, |t| DMatrix::from_row_slice(shape(t).0, shape(t).1, &tables[t].entries)))
    }

    pub fn exact(
        &mut self,
        key: &str,
        tables: &Exact,
        shape: impl Fn(usize) -> (usize, usize),
    ) -> Result<Matrices, String> {
        check_sizes(key, tables, self.period, &shape)?;
        let phase =
            |t: usize| self.matrix(&tables[t], shape(t)).map_err(|why| format!("in `{key}` at phase {t}, {why}"));
        (0..tables.len()).map(phase).collect::<Result<_, _>>().map(Periodic::new)
    }

    fn matrix(&mut self, table: &Table<Fractions>, (rows, cols): (usize, usize)) -> Result<Matrix, String> {
        let entries = table.entries.iter().map(|entry| parts(entry, MAX_DIGITS)).collect::<Result<Vec<_>, _>>()?;
        let filled = entries.iter().filter(|&&entry| entry != ("0", "1")).count();
        let (mut common, mut seen) = (UBig::ONE, HashSet::new());
        for &(_, below) in entries.iter().filter(|entry| seen.insert(entry.1)) {
            let below: UBig = below.parse().expect("the digits are checked");
            common *= &below / (&common).gcd(&below);
            if common.bit_len() > 4 * MAX_DIGITS || common.bit_len().saturating_mul(filled) > self.bits_left {
                return Err("the common denominator is too long to work with".into());
            }
        }
        self.bits_left -= common.bit_len() * filled;
        Ok(Matrix::from_entries(rows, cols, &entries.into_iter().map(value).collect::<Vec<_>>()))
    }
}
