//! MATLAB's MAT-files, of every version.

mod array;
mod element;
mod objects;
mod v4;
mod v5;
mod v73;

use crate::Axis;
use crate::binary::Endian;
use crate::error::{Error, Result};
use crate::limits::{self, Budget};
use crate::phases::Convention;
use crate::value::Value;

const HEADER: usize = 128;

pub(crate) enum Archive<'a> {
    V4(v4::Archive<'a>),
    V5(v5::Archive<'a>),
    V73(v73::Archive),
}

pub(crate) fn has_header(bytes: &[u8]) -> bool {
    bytes.starts_with(b"MATLAB 5.0 MAT-file") || bytes.starts_with(b"MATLAB 7.3 MAT-file")
}

/// Where the writer of this file puts the phase.
pub(crate) fn convention(bytes: &[u8]) -> Convention {
    // MATLAB and Octave put a comma here. SciPy does not, and stores arrays as its caller stacked them.
    let from_python = bytes[..bytes.len().min(HEADER)].windows(6).any(|word| word == b"Python" || word == b"hdf5st");
    let native = has_header(bytes) && bytes.get(19) == Some(&b',') && !from_python;
    if native { Convention::Always(Axis::Last) } else { Convention::Usually(Axis::Last) }
}

impl<'a> Archive<'a> {
    pub(crate) fn open(bytes: &'a [u8]) -> Result<Self> {
        let what = match (bytes.get(HEADER - 4..HEADER), bytes) {
            (Some(b"\0\x01IM"), _) => return v5::Archive::open(bytes, Endian::Little).map(Archive::V5),
            (Some(b"\x01\0MI"), _) => return v5::Archive::open(bytes, Endian::Big).map(Archive::V5),
            (Some(b"\0\x02IM" | b"\x02\0MI"), _) => return v73::Archive::open(bytes).map(Archive::V73),
            _ if has_header(bytes) => return Err(Error::damaged("its header is incomplete")),
            _ if bytes.starts_with(b"Octave-1-") => "in Octave's own binary format",
            (_, [0x89, b'H', b'D', b'F', ..]) => "a plain HDF5 file",
            (_, [0x1f, 0x8b, ..]) => "a gzip archive",
            (_, [_, _, 0, 0, ..] | [0, 0, ..]) => return v4::Archive::open(bytes).map(Archive::V4),
            _ => "not a MAT-file",
        };
        Err(Error::new(format!("this is {what}"))
            .help("load it in MATLAB or Octave and save it again with `save('-v7', 'plant.mat', 'A', 'B', 'C', 'D')`"))
    }

    pub(crate) fn names(&self) -> Vec<String> {
        match self {
            Archive::V4(archive) => archive.names(),
            Archive::V5(archive) => archive.names(),
            Archive::V73(archive) => archive.names(),
        }
    }

    pub(crate) fn read(&self, index: usize) -> Result<Value> {
        match self {
            Archive::V4(archive) => archive.read(index),
            Archive::V5(archive) => Ok(objects::resolve(archive.read(index)?, || archive.subsystem())),
            Archive::V73(archive) => Ok(objects::resolve(archive.read(index)?, || archive.subsystem())),
        }
    }
}

/// The rows of a character array, whose `units` run down its columns.
fn characters(rows: usize, units: &[u16]) -> Value {
    let row = |i: usize| String::from_utf16_lossy(&units.iter().copied().skip(i).step_by(rows).collect::<Vec<_>>());
    Value::Text((0..rows.min(units.len()).min(limits::MAX_LENGTH)).map(row).collect())
}

/// A sparse matrix made full: column `j` holds the `values` from `starts[j]` on, in the rows `indices`.
fn compressed_columns(
    shape: [usize; 2],
    starts: &[usize],
    indices: &[usize],
    values: &[f64],
    budget: &mut Budget,
) -> Result<Value> {
    let stored = indices.len().min(values.len());
    if starts.len() != shape[1] + 1 || starts[0] != 0 || !starts.is_sorted() || starts[shape[1]] > stored {
        return Err(Error::damaged("the indices of a sparse matrix do not fit it"));
    }
    let column =
        |j: usize| (starts[j]..starts[j + 1]).map(move |k| [indices[k] as f64 + 1.0, j as f64 + 1.0, values[k]]);
    Value::scattered(shape, (0..shape[1]).flat_map(column).collect(), budget)
}
