//! Version 7.3 MAT-files, which are HDF5 with MATLAB's classes as attributes and its axes reversed.

use std::collections::HashMap;

use hdf5_pure::{AttrValue, Dataset, File, Group, Object};

use super::{characters, compressed_columns, objects};
use crate::binary::{Endian, Storage};
use crate::error::{Error, Result};
use crate::limits::{self, Budget, MAX_DEPTH, MAX_LENGTH, MAX_VARIABLES};
use crate::value::{Array, Entries, Value};

pub(crate) struct Archive {
    file: File,
    names: Vec<String>,
}

impl From<hdf5_pure::Error> for Error {
    fn from(error: hdf5_pure::Error) -> Self {
        let cause = error.to_string().replace(char::is_control, " ");
        Error::new(format!("its HDF5 contents are damaged, cut short or of an unusual kind: {cause}"))
            .help("save it again with `save('-v7', ...)`")
    }
}

fn members(group: &Group) -> Result<Vec<String>> {
    let mut names = [group.datasets()?, group.groups()?].concat();
    limits::check(names.len(), MAX_VARIABLES, "variables")?;
    names.sort();
    Ok(names)
}

fn member(group: &Group, name: &str) -> Result<Object> {
    match group.dataset(name) {
        Ok(dataset) => Ok(Object::Dataset(Box::new(dataset))),
        Err(_) => Ok(Object::Group(group.group(name)?)),
    }
}

impl Archive {
    pub(super) fn open(bytes: &[u8]) -> Result<Self> {
        let file = File::from_bytes(bytes.to_vec())?;
        let mut names = members(&file.root())?;
        names.retain(|name| !name.starts_with('#'));
        Ok(Archive { file, names })
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    pub(super) fn read(&self, index: usize) -> Result<Value> {
        Ok(read(&member(&self.file.root(), &self.names[index])?, &mut Budget::new(), 0))
    }

    /// The struct that holds the insides of objects.
    pub(super) fn subsystem(&self) -> Result<Value> {
        record(&self.file.group("#subsystem#")?, &mut Budget::new(), 0).map(Value::Record)
    }
}

struct Attributes(HashMap<String, AttrValue>);

impl Attributes {
    fn class(&self) -> &str {
        self.0.get("MATLAB_class").and_then(AttrValue::as_str).unwrap_or_default().trim_end_matches('\0')
    }

    fn number(&self, name: &str) -> Option<u64> {
        self.0.get(name).and_then(AttrValue::as_u64)
    }
}

/// A fault stays inside the value, so that it spoils no neighbouring field.
fn read(object: &Object, budget: &mut Budget, depth: usize) -> Value {
    // An object of HDF5 takes as long to open as this many cells take to read from other files.
    const NODES: usize = 4;
    let checked = limits::check(depth, MAX_DEPTH, "levels of nesting").and_then(|()| budget.nodes(NODES));
    let value = checked.and_then(|()| match object {
        Object::Dataset(data) => dataset(data, budget, depth),
        Object::Group(inner) => group(inner, budget, depth),
        _ => Err(Error::new("it is neither an array nor a struct")),
    });
    value.unwrap_or_else(Value::Unreadable)
}

fn group(group: &Group, budget: &mut Budget, depth: usize) -> Result<Value> {
    let attributes = Attributes(group.attrs()?);
    if let Some(rows) = attributes.number("MATLAB_sparse") {
        let mut part = |name: &str| match group.dataset(name) {
            Ok(data) => dataset(&data, budget, depth)?.doubles().ok_or_else(Error::complex),
            // A matrix of zeros has only the starts of its columns.
            Err(_) => Ok(Vec::new()),
        };
        let sizes = |floats: Vec<f64>| floats.into_iter().map(|x| x as usize).collect::<Vec<_>>();
        let (starts, indices, values) = (sizes(part("jc")?), sizes(part("ir")?), part("data")?);
        return compressed_columns([rows as usize, starts.len().saturating_sub(1)], &starts, &indices, &values, budget);
    }
    let fields = record(group, budget, depth)?;
    Ok(match attributes.class() {
        "struct" | "" => Value::Record(fields),
        class => Value::Object(class.into(), fields),
    })
}

/// The fields of a struct. In an array of structs, each is a list of references, as a cell array is.
fn record(group: &Group, budget: &mut Budget, depth: usize) -> Result<Vec<(String, Value)>> {
    let names = members(group)?;
    budget.nodes(names.len())?;
    names.into_iter().map(|name| Ok((name.clone(), read(&member(group, &name)?, budget, depth + 1)))).collect()
}

fn dataset(data: &Dataset, budget: &mut Budget, depth: usize) -> Result<Value> {
    let attributes = Attributes(data.attrs()?);
    let class = attributes.class();
    let lengths = |stored: Vec<u64>| stored.into_iter().rev().map(|length| length as usize).collect::<Vec<_>>();
    let mut shape = lengths(data.shape()?);
    let count = shape.iter().fold(1, |count: usize, &length| count.saturating_mul(length));
    let chunk = data.chunk_shape()?.unwrap_or_default().into_iter().fold(1, u64::saturating_mul);
    limits::check_unpacked(data.element_size()?.saturating_mul(chunk.max(count as u64)))?;
    budget.entries(count)?;
    if attributes.number("MATLAB_empty").is_some_and(|empty| empty != 0) {
        // An empty array stores its size in place of its entries.
        let shape: Vec<usize> = data.read_u64()?.into_iter().take(3).map(|length| length as usize).collect();
        return match (class, limits::count(&shape)?) {
            (_, 1..) => Err(Error::damaged("an empty array has entries")),
            ("cell" | "struct", _) => Ok(Value::Cells(Vec::new())),
            ("char", _) => Ok(Value::Text(Vec::new())),
            _ => Ok(Value::floats(shape, true, Vec::new())),
        };
    }
    // The lists of a sparse matrix and of the subsystem are no matrices, and may be longer.
    if shape.iter().filter(|&&length| length > 1).count() > 1 || (count > MAX_LENGTH && class == "double") {
        limits::count(&shape)?;
    }
    while shape.len() > 3 && shape.last() == Some(&1) {
        shape.pop();
    }
    let value = match data.datatype()? {
        hdf5_pure::Datatype::Reference { .. } => {
            budget.nodes(count)?;
            Value::cells(&shape, data.dereference()?.iter().map(|cell| read(cell, budget, depth + 1)).collect())
        }
        hdf5_pure::Datatype::Compound { .. } if data.element_size()? == 16 && class == "double" => {
            let parts: Vec<f64> = Storage::Double.read(&data.read_raw()?, Endian::Little).collect();
            Value::Complex(parts.as_chunks().0.to_vec())
        }
        hdf5_pure::Datatype::Compound { .. } => return Err(Error::complex()),
        _ if class == "char" => characters(shape.first().copied().unwrap_or(1), &data.read_u16()?),
        _ if class.starts_with("uint") || attributes.number("MATLAB_object_decode").is_some() => {
            let entries = Entries::Unsigned(whole(data.read_u64()?, count)?);
            Value::Array(Array { shape, column_major: true, entries })
        }
        _ => Value::floats(shape, true, whole(data.read_f64()?, count)?),
    };
    Ok(if attributes.number("MATLAB_object_decode").is_some() { objects::opaque(class.into(), value) } else { value })
}

fn whole<T>(entries: Vec<T>, count: usize) -> Result<Vec<T>> {
    if entries.len() == count { Ok(entries) } else { Err(Error::damaged("an array does not have its stated size")) }
}
