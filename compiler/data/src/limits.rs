//! The limits that bound time and memory on any file. `docs/data-files.md` lists them.

use crate::error::{Error, Result};

/// The largest source or data file, and the most that one compressed variable may unpack to.
pub const MAX_FILE_BYTES: usize = 64 << 20;
/// The largest table or JSON file. Text is slower to read, and so to refuse.
pub(crate) const MAX_TEXT_BYTES: usize = 16 << 20;
/// Entries in one variable, over all its phases.
pub(crate) const MAX_ENTRIES: usize = 4_000_000;
/// Rows, columns, phases or fields of one variable.
pub(crate) const MAX_LENGTH: usize = 100_000;
/// Variables in one `.mat` or `.npz` file.
pub(crate) const MAX_VARIABLES: usize = 10_000;
/// Coefficients, zeros and poles of one model.
pub(crate) const MAX_COEFFICIENTS: usize = 100_000;
/// Structs, cells or lists inside each other.
pub(crate) const MAX_DEPTH: usize = 16;
/// Digits of a number written as text, and the size of its exponent.
pub(crate) const MAX_DIGITS: usize = 1000;
/// Bits of one matrix's common denominator.
pub(crate) const MAX_DENOMINATOR_BITS: u64 = 1 << 14;
/// Bits that the exact matrices of one variable may take.
pub(crate) const MAX_EXACT_BITS: u64 = 1 << 30;

pub(crate) fn exceeded(limit: usize, what: &str) -> Error {
    Error::new(format!("the data pass the limit of {limit} {what}"))
}

pub(crate) fn check(count: usize, limit: usize, what: &str) -> Result<()> {
    if count > limit { Err(exceeded(limit, what)) } else { Ok(()) }
}

pub(crate) fn check_file(bytes: &[u8]) -> Result<()> {
    if bytes.len() > MAX_FILE_BYTES {
        return Err(Error::new(format!("the file is larger than the limit of {} MiB", MAX_FILE_BYTES >> 20)));
    }
    Ok(())
}

pub(crate) fn check_unpacked(size: u64) -> Result<()> {
    if size > MAX_FILE_BYTES as u64 { Err(exceeded(MAX_FILE_BYTES >> 20, "MiB when unpacked")) } else { Ok(()) }
}

/// The entries that a variable may still have. Readers pay before they allocate.
pub(crate) struct Budget(usize);

impl Budget {
    /// A cell, field or list takes about as much memory as this many entries.
    const ENTRIES_PER_NODE: usize = 8;

    pub(crate) fn new() -> Self {
        Budget(MAX_ENTRIES)
    }

    pub(crate) fn entries(&mut self, count: usize) -> Result<()> {
        self.0 = self.0.checked_sub(count).ok_or_else(|| exceeded(MAX_ENTRIES, "entries"))?;
        Ok(())
    }

    pub(crate) fn nodes(&mut self, count: usize) -> Result<()> {
        self.entries(count.saturating_mul(Self::ENTRIES_PER_NODE))
    }
}

/// The number of entries in an array of this shape.
pub(crate) fn count(shape: &[usize]) -> Result<usize> {
    shape.iter().try_fold(1usize, |product, &length| {
        check(length, MAX_LENGTH, "rows, columns or phases").map(|()| product.saturating_mul(length))
    })
}
