//! Objects of MATLAB's class system, MCOS. A variable holds only a reference; the properties of all
//! objects lie in the file's subsystem, a list of cells whose first is an index.
//!
//! MathWorks does not document this. The layout is that described by the Python package mat-io.

use crate::binary::{Endian, Storage};
use crate::error::{Error, Result};
use crate::limits::{self, Budget, MAX_DEPTH};
use crate::value::{Array, Entries, Value};

/// The first word of a reference. Then come the number of axes, their lengths, the objects and the class.
const REFERENCE: u64 = 0xdd00_0000;
/// The cells before the first property's value.
const FIRST_VALUE: usize = 2;

/// A variable of this `class`, which stores `contents`.
pub(super) fn opaque(class: String, contents: Value) -> Value {
    if class == "FileWrapper__" || (is_needed(&class) && is_reference(&contents)) {
        contents
    } else {
        Value::Object(class, Vec::new())
    }
}

/// Only the objects that make up a model are unpacked.
fn is_needed(class: &str) -> bool {
    matches!(class, "ss" | "tf" | "zpk" | "string" | "ltipack.ssdata" | "ltipack.tfdata" | "ltipack.zpkdata")
}

fn is_reference(value: &Value) -> bool {
    value.unsigned().is_some_and(|words| words.len() >= 5 && words[0] == REFERENCE)
}

/// `value` with each reference replaced by its object. The `subsystem` is read only if there is one.
pub(super) fn resolve(mut value: Value, subsystem: impl Fn() -> Result<Value>) -> Value {
    let (mut store, mut budget) = (None, Budget::new());
    replace(&mut value, &mut |words| {
        let store = store.get_or_insert_with(|| subsystem().and_then(Store::new)).as_ref().map_err(Error::clone)?;
        store.objects(words, &mut budget, 0)
    });
    value
}

fn replace(value: &mut Value, object: &mut dyn FnMut(&[u64]) -> Result<Value>) {
    match value {
        Value::Cells(cells) | Value::Grid(cells) => cells.iter_mut().for_each(|cell| replace(cell, object)),
        Value::Record(fields) | Value::Object(_, fields) => {
            fields.iter_mut().for_each(|field| replace(&mut field.1, object))
        }
        _ if is_reference(value) => {
            *value = object(value.unsigned().unwrap_or_default()).unwrap_or_else(Value::Unreadable)
        }
        _ => {}
    }
}

/// About as many entries as take the memory of `value`.
fn size(value: &Value) -> usize {
    8 + match value {
        Value::Array(Array { shape, .. }) => shape.iter().product(),
        Value::Cells(cells) | Value::Grid(cells) => cells.iter().map(size).sum(),
        Value::Record(fields) | Value::Object(_, fields) => {
            fields.iter().map(|field| field.0.len() + size(&field.1)).sum()
        }
        Value::Text(rows) => rows.iter().map(|row| 3 + row.len()).sum(),
        Value::Complex(parts) => 2 * parts.len(),
        Value::System(_) | Value::Unreadable(_) => 0,
    }
}

struct Store {
    cells: Vec<Value>,
    /// The names of classes and properties, which the tables count from 1.
    names: Vec<String>,
    /// For each class: its package, its name, and two unused words.
    classes: Vec<usize>,
    /// For each object: its class, two unused words, its place in either list of properties, and one more.
    objects: Vec<usize>,
    /// For the objects that save themselves, and for the others: the name, kind and value of each property.
    properties: [Vec<Vec<[usize; 3]>>; 2],
}

fn unknown() -> Error {
    Error::new("its objects are damaged, or stored in a way that pdsc does not know")
        .help("run `[A, B, C, D] = ssdata(sys); save('-v7', 'plant.mat', 'A', 'B', 'C', 'D')`")
}

/// Lists that each start with their length, and are padded to an even number of words.
fn property_lists(mut words: &[usize]) -> Option<Vec<Vec<[usize; 3]>>> {
    let mut lists = Vec::new();
    while let Some((&count, rest)) = words.split_first() {
        let length = count.checked_mul(3)?;
        lists.push(rest.get(..length)?.as_chunks().0.to_vec());
        words = rest.get(length | 1..).unwrap_or_default();
    }
    Some(lists)
}

impl Store {
    fn new(subsystem: Value) -> Result<Self> {
        match subsystem.field("MCOS")? {
            Value::Cells(cells) => Self::index(cells).ok_or_else(unknown),
            other => Err(other.complaint().unwrap_or_else(unknown)),
        }
    }

    fn index(cells: Vec<Value>) -> Option<Self> {
        let bytes: Vec<u8> = cells.first()?.unsigned()?.iter().map(|&byte| byte as u8).collect();
        let words = |bytes: &[u8]| {
            Storage::Unsigned(4).words(bytes, Endian::Little).map(|word| word as usize).collect::<Vec<_>>()
        };
        // The version, the number of names, and the offsets of the tables. The names come before the first.
        let header = words(bytes.get(..40)?);
        let table = |k: usize| bytes.get(header[k + 2]..header[k + 3]).map(words);
        let names = bytes.get(40..header[2]).filter(|_| (2..=4).contains(&header[0]))?.split(|&byte| byte == 0);
        Some(Store {
            names: names
                .filter(|name| !name.is_empty())
                .map(|name| String::from_utf8_lossy(&name[..name.len().min(100)]).into())
                .collect(),
            classes: table(0)?,
            objects: table(2)?,
            properties: [property_lists(&table(1)?)?, property_lists(&table(3)?)?],
            cells,
        })
    }

    fn name(&self, index: usize) -> Result<&str> {
        self.names.get(index.wrapping_sub(1)).map(String::as_str).ok_or_else(unknown)
    }

    /// The object, or the list of objects, to which `words` refer.
    fn objects(&self, words: &[u64], budget: &mut Budget, depth: usize) -> Result<Value> {
        limits::check(depth, MAX_DEPTH, "levels of nesting")?;
        let first = (words[1] as usize).saturating_add(2);
        let each = words[..words.len() - 1].get(first..).ok_or_else(unknown)?.iter();
        let mut objects = each.map(|&id| self.object(id as u32 as usize, budget, depth)).collect::<Result<Vec<_>>>()?;
        Ok(if objects.len() == 1 { objects.remove(0) } else { Value::Cells(objects) })
    }

    fn object(&self, id: usize, budget: &mut Budget, depth: usize) -> Result<Value> {
        budget.nodes(4)?;
        let &[class, _, _, saved, plain, _] = self.objects.as_chunks().0.get(id).ok_or_else(unknown)?;
        let name = match *self.classes.as_chunks().0.get(class).ok_or_else(unknown)? {
            [0, name, _, _] => self.name(name)?.to_owned(),
            [package, name, _, _] => format!("{}.{}", self.name(package)?, self.name(name)?),
        };
        if !is_needed(&name) {
            return Ok(Value::Object(name, Vec::new()));
        }
        let list = if saved > 0 { self.properties[0].get(saved) } else { self.properties[1].get(plain) };
        let mut fields = Vec::new();
        for &[property, kind, value] in list.ok_or_else(unknown)? {
            let value = match kind {
                0 => &Value::Text(vec![self.name(value)?.into()]),
                1 => self.cells.get(value.saturating_add(FIRST_VALUE)).ok_or_else(unknown)?,
                _ => &Value::floats(vec![1, 1], true, vec![value as f64]),
            };
            self.add(&mut fields, self.name(property)?, value, budget, depth)?;
        }
        // The last cell holds, for each class, the values of the properties that an object leaves out.
        if let Some(Value::Cells(defaults)) = self.cells.last()
            && let Some(Value::Record(defaults)) = defaults.get(class)
        {
            defaults.iter().try_for_each(|(property, value)| self.add(&mut fields, property, value, budget, depth))?;
        }
        match (name.as_str(), fields.first()) {
            ("string", Some((_, Value::Array(Array { entries: Entries::Unsigned(words), .. })))) => {
                strings(words).ok_or_else(unknown)
            }
            _ => Ok(Value::Object(name, fields)),
        }
    }

    /// Adds a copy of `value` to `fields`, unless they have that `name` already.
    fn add(
        &self,
        fields: &mut Vec<(String, Value)>,
        name: &str,
        value: &Value,
        budget: &mut Budget,
        depth: usize,
    ) -> Result<()> {
        budget.entries(fields.len() + 1)?;
        if name != "UserData" && fields.iter().all(|field| field.0 != name) {
            budget.entries(size(value))?;
            let mut copy = value.clone();
            replace(&mut copy, &mut |words| self.objects(words, budget, depth + 1));
            fields.push((name.into(), copy));
        }
        Ok(())
    }
}

/// A string array: a version, the number of axes, their lengths, the length of each member, and UTF-16.
fn strings(words: &[u64]) -> Option<Value> {
    let (shape, rest) = words.get(2..)?.split_at_checked(*words.get(1)? as usize)?;
    let (lengths, packed) =
        rest.split_at_checked(shape.iter().try_fold(1u64, |count, &length| count.checked_mul(length))? as usize)?;
    let mut units = packed.iter().flat_map(|word| [0, 16, 32, 48].map(|shift| (word >> shift) as u16));
    // A missing string has the greatest length.
    let member = |&length: &u64| {
        String::from_utf16_lossy(
            &units.by_ref().take(if length == u64::MAX { 0 } else { length as usize }).collect::<Vec<_>>(),
        )
    };
    Some(Value::Text(lengths.iter().map(member).collect()))
}
