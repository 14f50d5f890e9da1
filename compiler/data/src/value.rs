//! The tree that every reader yields, and the way to a field in it.

use crate::error::{Error, Result, quote};
use crate::limits::{self, Budget};
use crate::model::Model;
use crate::number::Number;

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Array(Array),
    /// One value for each phase: a cell array, or a list of unequal matrices.
    Cells(Vec<Value>),
    /// A cell array of several rows and columns, column by column.
    Grid(Vec<Value>),
    Record(Vec<(String, Value)>),
    /// The class of an object, and its fields.
    Object(String, Vec<(String, Value)>),
    /// The rows of a character array, or the members of a string array.
    Text(Vec<String>),
    /// Real and imaginary parts, which only the poles and zeros of a model may have.
    Complex(Vec<[f64; 2]>),
    System(Box<Model>),
    /// An error only if it is asked for.
    Unreadable(Error),
}

/// Numbers in any number of dimensions; there are as many entries as the shape says.
#[derive(Clone, Debug)]
pub(crate) struct Array {
    pub shape: Vec<usize>,
    /// Whether the first index runs fastest, as in MATLAB and Fortran.
    pub column_major: bool,
    pub entries: Entries,
}

#[derive(Clone, Debug)]
pub(crate) enum Entries {
    Floats(Vec<f64>),
    Exact(Vec<Number>),
    /// MATLAB's unsigned integers, in which it also packs references and strings.
    Unsigned(Vec<u64>),
}

impl Value {
    /// A row-major array of numbers read from text.
    pub(crate) fn exact(shape: Vec<usize>, numbers: Vec<Number>) -> Value {
        Value::Array(Array { shape, column_major: false, entries: Entries::Exact(numbers) })
    }

    pub(crate) fn floats(shape: Vec<usize>, column_major: bool, floats: Vec<f64>) -> Value {
        Value::Array(Array { shape, column_major, entries: Entries::Floats(floats) })
    }

    /// The matrix with these triples of a row, a column and an entry, counted from 1.
    pub(crate) fn scattered(shape: [usize; 2], entries: Vec<[f64; 3]>, budget: &mut Budget) -> Result<Value> {
        let count = limits::count(&shape)?;
        budget.entries(count)?;
        let mut floats = vec![0.0; count];
        for [i, j, entry] in entries {
            if !(1.0..=shape[0] as f64).contains(&i) || !(1.0..=shape[1] as f64).contains(&j) {
                return Err(Error::damaged("the indices of a sparse matrix do not fit it"));
            }
            floats[(j as usize - 1) * shape[0] + i as usize - 1] += entry;
        }
        Ok(Value::floats(shape.to_vec(), true, floats))
    }

    /// A cell array of this shape.
    pub(crate) fn cells(shape: &[usize], cells: Vec<Value>) -> Value {
        if shape.iter().filter(|&&length| length > 1).count() > 1 { Value::Grid(cells) } else { Value::Cells(cells) }
    }

    /// The field `name` of a record or an object.
    pub(crate) fn get(&self, name: &str) -> Option<&Value> {
        let (Value::Record(fields) | Value::Object(_, fields)) = self else { return None };
        fields.iter().find(|field| field.0 == name).map(|field| &field.1)
    }

    /// The entries of MATLAB's unsigned array.
    pub(crate) fn unsigned(&self) -> Option<&[u64]> {
        match self {
            Value::Array(Array { entries: Entries::Unsigned(words), .. }) => Some(words),
            _ => None,
        }
    }

    /// The entries of a binary array, in their stored order.
    pub(crate) fn doubles(&self) -> Option<Vec<f64>> {
        match self {
            Value::Array(Array { entries: Entries::Floats(floats), .. }) => Some(floats.clone()),
            _ => Some(self.unsigned()?.iter().map(|&word| word as f64).collect()),
        }
    }

    /// Why this is no matrix, if it is none and holds none.
    pub(crate) fn complaint(&self) -> Option<Error> {
        Some(match self {
            Value::Array(_) | Value::Cells(_) | Value::Record(_) => return None,
            Value::Unreadable(error) => error.clone(),
            Value::Complex(_) => Error::complex(),
            Value::Text(_) => Error::new("it is text, not numbers"),
            Value::Grid(_) => Error::new("it is a table of cells or structs, so the order of its phases is unclear")
                .help("save one row of cells, with a cell for each phase"),
            Value::System(_) => {
                Error::new("it is a system").help("load it whole, and then write `Plant.A` for its matrix")
            }
            Value::Object(class, _) => {
                Error::new(format!("it is an object of class {}", quote(class))).help(match class.as_str() {
                    "ss" | "tf" | "zpk" => "load one system whole, and then write `Plant.A` for its matrix",
                    "table" => "save `table2array(T)`",
                    "frd" | "idfrd" => {
                        "a frequency response has no states: fit a model with `ssest`, and save `ss(model)`"
                    }
                    _ => {
                        "if it is a linear model, save `ss(model)`; or else save its matrices as variables of their own"
                    }
                })
            }
        })
    }

    pub(crate) fn field_names(&self) -> Vec<String> {
        match self {
            Value::Record(fields) => fields.iter().map(|(name, _)| name.clone()).collect(),
            _ => Vec::new(),
        }
    }

    /// The member of a cell array or a struct array at `index`, which counts from 1 and ends with its bracket.
    fn member(self, index: &str) -> Result<Value> {
        let mut members = match self {
            Value::Cells(members) | Value::Grid(members) => members,
            Value::Array(_) => {
                return Err(Error::new("it holds numbers, and no cells").help("index the result of `load`"));
            }
            single => vec![single],
        };
        let place = index.strip_suffix(['}', ')']).and_then(|index| index.trim().parse::<usize>().ok());
        match place.filter(|place| (1..=members.len()).contains(place)) {
            Some(place) => Ok(members.swap_remove(place - 1)),
            None => Err(Error::new(format!("it takes one index, from 1 to {}", members.len()))),
        }
    }

    /// The field `name`; of a list of records, the list of their fields.
    pub(crate) fn field(self, name: &str) -> Result<Value> {
        if let Some(index) = name.strip_prefix(['{', '(']) {
            return self.member(index);
        }
        let names = self.field_names();
        match self {
            Value::Record(mut fields) => {
                let mut places = (0..names.len()).filter(|&index| names[index] == name);
                match (places.next(), places.next()) {
                    (Some(index), None) => Ok(fields.swap_remove(index).1),
                    (Some(_), Some(_)) => Err(Error::new(format!("the file defines {} twice", quote(name)))),
                    (None, _) => Err(missing("the data", name, &names)),
                }
            }
            Value::Cells(cells) => {
                cells.into_iter().map(|cell| cell.field(name)).collect::<Result<_>>().map(Value::Cells)
            }
            other => Err(other
                .complaint()
                .unwrap_or_else(|| Error::new(format!("an array of numbers has no field {}", quote(name))))),
        }
    }
}

/// The names and the indices along `path`. One of the file's own `names` is never split at its dots.
pub(crate) fn steps<'a>(path: &'a str, names: &[String]) -> Vec<&'a str> {
    match path {
        "" => Vec::new(),
        _ if names.iter().any(|name| name == path) => vec![path],
        _ => {
            let cuts = path.match_indices(['.', '{', '(']).map(|cut| cut.0).chain([path.len()]);
            cuts.scan(0, |start, end| Some(&path[std::mem::replace(start, end)..end]))
                .map(|step| step.strip_prefix('.').unwrap_or(step))
                .collect()
        }
    }
}

fn listed(names: &[String]) -> String {
    const SHOWN: usize = 12;
    let list = names.iter().take(SHOWN).map(|name| quote(name)).collect::<Vec<_>>().join(", ");
    match names.len() {
        0 => "nothing".to_owned(),
        1..=SHOWN => list,
        count => format!("{list} and {} more", count - SHOWN),
    }
}

pub(crate) fn missing(owner: &str, name: &str, names: &[String]) -> Error {
    if names.is_empty() {
        return Error::new(format!("there is no variable in {owner}"));
    }
    Error::new(format!("there is no {} in {owner}", quote(name))).help(format!("choose from {}", listed(names)))
}

/// Asks for one of `names`, which are reached by writing `prefix` before them.
pub(crate) fn which(owner: &str, prefix: &str, names: &[String]) -> Error {
    let error = Error::new(format!("{owner} holds {}", listed(names)));
    match names.first() {
        Some(first) => {
            let example = quote(&format!("\"{prefix}{first}\""));
            error.help(format!("name a matrix in the second argument of `load`, such as {example}"))
        }
        None => error,
    }
}
