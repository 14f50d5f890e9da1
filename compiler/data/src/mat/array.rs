//! MATLAB's arrays: full, sparse, character, cell, struct and object.

use super::element::{Elements, MATRIX, UTF8};
use super::{characters, compressed_columns, objects};
use crate::binary::Storage;
use crate::error::{Error, Result};
use crate::limits::{self, Budget, MAX_DEPTH, MAX_LENGTH};
use crate::value::{Array, Entries, Value};

const CELL: usize = 1;
const STRUCT: usize = 2;
const OBJECT: usize = super::element::OBJECT as usize;
const CHAR: usize = 4;
const SPARSE: usize = 5;
const DOUBLE: usize = 6;
const UINT8: usize = 9;
const UINT32: usize = 13;
const UINT64: usize = 15;
const OPAQUE: usize = 17;

const LOGICAL: usize = 0x200;
const COMPLEX: usize = 0x800;

/// More dimensions than anyone uses.
const MAX_DIMENSIONS: usize = 64;

struct Header {
    class: usize,
    flags: usize,
    shape: Vec<usize>,
    name: String,
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next().unwrap_or_default()).into_owned()
}

fn header(parts: &mut Elements) -> Result<Header> {
    let flags = parts.next()?.sizes(1)?.pop().unwrap_or_default();
    let class = flags & 0xff;
    let mut shape = if class == OPAQUE { Vec::new() } else { parts.next()?.sizes(MAX_DIMENSIONS)? };
    while shape.len() > 3 && shape.last() == Some(&1) {
        shape.pop();
    }
    Ok(Header { class, flags, shape, name: text(parts.next()?.data) })
}

pub(super) fn name(mut parts: Elements) -> Result<String> {
    Ok(header(&mut parts)?.name)
}

/// A fault stays inside the value, so that it spoils no neighbouring field.
pub(super) fn read(parts: Elements, budget: &mut Budget, depth: usize) -> Value {
    value(parts, budget, depth).unwrap_or_else(Value::Unreadable)
}

fn value(mut parts: Elements, budget: &mut Budget, depth: usize) -> Result<Value> {
    let array = |shape, floats| Value::floats(shape, true, floats);
    if parts.is_empty() {
        return Ok(array(vec![0, 0], Vec::new()));
    }
    limits::check(depth, MAX_DEPTH, "levels of nesting")?;
    let header = header(&mut parts)?;
    if header.flags & COMPLEX != 0 {
        if header.class == SPARSE {
            return Err(Error::complex());
        }
        let (real, imaginary) = (full(&header, &mut parts, budget)?, full(&header, &mut parts, budget)?);
        return Ok(Value::Complex(real.into_iter().zip(imaginary).map(Into::into).collect()));
    }
    // Octave gives a sparse logical matrix the class of a full one, which has only one part.
    let mut rest = parts.clone();
    let sparse_logical = header.flags & LOGICAL != 0 && rest.next().and_then(|_| rest.next()).is_ok();
    match if sparse_logical { SPARSE } else { header.class } {
        UINT8 | UINT32 | UINT64 => {
            let stored = parts.clone().next()?;
            let floats = full(&header, &mut parts, budget)?;
            let words = match stored.storage()? {
                storage @ Storage::Unsigned(_) => storage.words(stored.data, stored.endian).collect(),
                _ => floats.into_iter().map(|x| x as u64).collect(),
            };
            Ok(Value::Array(Array { shape: header.shape, column_major: true, entries: Entries::Unsigned(words) }))
        }
        DOUBLE..UINT64 => full(&header, &mut parts, budget).map(|floats| array(header.shape, floats)),
        SPARSE => sparse(&header, parts, budget),
        CELL => Ok(Value::cells(&header.shape, children(limits::count(&header.shape)?, parts, budget, depth)?)),
        STRUCT => record(&header.shape, parts, budget, depth),
        OBJECT => match (text(parts.next()?.data), record(&header.shape, parts, budget, depth)?) {
            (class, Value::Record(fields)) => Ok(Value::Object(class, fields)),
            (_, other) => Ok(other),
        },
        OPAQUE => {
            let (_system, class) = (parts.next()?, text(parts.next()?.data));
            Ok(objects::opaque(class, children(1, parts, budget, depth)?.remove(0)))
        }
        CHAR => {
            let stored = parts.next()?;
            budget.entries(stored.data.len())?;
            let units: Vec<u16> = match stored.kind {
                UTF8 => String::from_utf8_lossy(stored.data).encode_utf16().collect(),
                _ => stored.numbers()?.map(|unit| unit as u16).collect(),
            };
            Ok(characters(header.shape.first().copied().unwrap_or(0), &units))
        }
        _ => Err(Error::new("it is a function handle, or of some other class that holds no numbers")),
    }
}

fn full(header: &Header, parts: &mut Elements, budget: &mut Budget) -> Result<Vec<f64>> {
    let count = limits::count(&header.shape)?;
    budget.entries(count)?;
    let numbers = parts.next()?.numbers()?;
    if numbers.len() != count {
        return Err(Error::damaged(format_args!("an array of {count} entries has {}", numbers.len())));
    }
    Ok(numbers.collect())
}

fn sparse(header: &Header, mut parts: Elements, budget: &mut Budget) -> Result<Value> {
    let [rows, cols] = header.shape[..] else { return Err(Error::damaged("a sparse matrix has no two axes")) };
    let count = limits::count(&header.shape)?;
    limits::check(count, limits::MAX_ENTRIES, "entries")?;
    let (indices, starts) = (parts.next()?.sizes(count)?, parts.next()?.sizes(cols + 1)?);
    // MATLAB mislabels the storage of a logical matrix, whose stored entries are all 1.
    let values: Vec<f64> = if header.flags & LOGICAL != 0 {
        vec![1.0; indices.len()]
    } else {
        parts.next()?.numbers()?.take(count).collect()
    };
    compressed_columns([rows, cols], &starts, &indices, &values, budget)
}

fn children(count: usize, mut parts: Elements, budget: &mut Budget, depth: usize) -> Result<Vec<Value>> {
    budget.nodes(count)?;
    let child = |_| match parts.next()? {
        element if element.kind == MATRIX => Ok(read(element.children(), budget, depth + 1)),
        _ => Err(Error::damaged("a cell or field holds no array")),
    };
    (0..count).map(child).collect()
}

/// A struct. In an array of structs, each field becomes a list over the phases.
fn record(shape: &[usize], mut parts: Elements, budget: &mut Budget, depth: usize) -> Result<Value> {
    let count = limits::count(shape)?;
    let width = parts.next()?.sizes(1)?.pop().unwrap_or_default().max(1);
    let names = parts.next()?.data.chunks_exact(width);
    limits::check(names.len(), MAX_LENGTH, "fields")?;
    budget.nodes(names.len())?;
    let values = children(count.saturating_mul(names.len()), parts, budget, depth)?;
    if count == 1 {
        return Ok(Value::Record(names.map(text).zip(values).collect()));
    }
    let mut lists: Vec<Vec<Value>> = names.clone().map(|_| Vec::new()).collect();
    for (index, value) in values.into_iter().enumerate() {
        lists[index % names.len()].push(value);
    }
    Ok(Value::Record(names.map(text).zip(lists.into_iter().map(|list| Value::cells(shape, list))).collect()))
}
