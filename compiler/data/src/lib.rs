//! Readers of text, of matrices and of whole models, as other programs save them.
//!
//! This crate opens no file. Each reader yields the same tree of values, from which [`load`] picks
//! a variable. Any input gives matrices, a model or an [`Error`], within fixed limits.

mod binary;
mod brackets;
mod console;
mod error;
mod file;
mod json;
mod limits;
mod lti;
mod market;
mod mat;
mod model;
mod npy;
mod npz;
mod number;
mod octave;
mod openfast;
mod phases;
mod table;
mod text;
mod value;
mod xlsx;

use pdsc_exact::Matrix;

pub use error::Error;
pub use limits::MAX_FILE_BYTES;
pub use model::{Form, Model, Polynomial, Rotor, Signal, Time, Transfer};
pub use table::{Column, Columns, columns};
pub use text::{Encoding, Text, decode};

use error::Result;
use file::File;
use value::Value;

/// The axis of a three-dimensional array that counts the phases.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Axis {
    /// `A[t]` is a matrix, as in NumPy.
    First,
    /// `A(:, :, t)` is a matrix, as in MATLAB.
    Last,
}

/// What to take from a data file.
#[derive(Clone, Copy, Debug, Default)]
pub struct Request<'a> {
    /// The file's name. Only its extension counts, and only where the bytes do not tell the format.
    pub file: &'a str,
    /// A variable, or a path of fields such as `plant.A`. A file with one variable needs none.
    pub variable: Option<&'a str>,
    /// The period of the system that loads the data, where it is known.
    pub period: Option<usize>,
    /// The phase axis, where the user has stated it.
    pub phases: Option<Axis>,
}

/// One matrix, or one for each phase.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Data {
    /// At least one matrix. The caller compares their number with the period.
    pub matrices: Vec<Matrix>,
    /// Whether the file lists phases, as opposed to one matrix for all of them.
    pub periodic: bool,
    /// Whether the entries were binary floating-point numbers. Decimal text is exact.
    pub rounded: bool,
    /// A warning that the file has a second reading; it says which one was taken.
    pub doubt: Option<Error>,
}

/// What a variable of a data file holds.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Loaded {
    /// Numbers.
    Matrices(Data),
    /// A whole system.
    Model(Box<Model>),
}

/// Reads the variable that `request` names from the bytes of a data file.
pub fn load(bytes: &[u8], request: &Request) -> Result<Loaded> {
    let mut file = File::open(request.file, bytes)?;
    let (convention, doubt) = (file.convention, file.doubt.take());
    match file.take(request.variable)? {
        (_, Value::System(model), _) => Ok(Loaded::Model(model)),
        (name, ref object @ Value::Object(ref class, _), _) if lti::is_model(class) => {
            let model = lti::read(class, object).map_err(|error| error.after(format_args!("cannot read {name}:")))?;
            Ok(Loaded::Model(Box::new(model)))
        }
        (name, value, own_doubt) => {
            let data = phases::cut(&name, value, convention, request)?;
            Ok(Loaded::Matrices(Data { doubt: doubt.or(own_doubt).or(data.doubt), ..data }))
        }
    }
}

/// The names of the variables in a data file; none when it cannot be read.
pub fn variables(file: &str, bytes: &[u8]) -> Vec<String> {
    File::open(file, bytes).map(|file| file.names()).unwrap_or_default()
}
