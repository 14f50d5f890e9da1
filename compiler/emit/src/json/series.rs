//! Series, and the ranges of parameters over which they hold.

use nalgebra::DMatrix;
use pdsc_system::{self as system, MAX_PARAMETERS, Periodic};
use serde::{Deserialize, Serialize};

use super::numbers::rational;

/// The highest harmonic and degree, the most terms, and the most rows or columns that a file may hold.
const MOST_ORDER: u32 = 256;
const MOST_TERMS: usize = 10_000;
const MOST_SIZE: usize = 2_000;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Series {
    shape: (usize, usize),
    terms: Vec<Term>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Term {
    harmonic: i32,
    degrees: [u32; MAX_PARAMETERS],
    /// Row after row.
    entries: Vec<f64>,
}

impl Series {
    pub fn of(series: &system::Series) -> Self {
        let term = |(&system::Term { harmonic, degrees }, m): (_, &DMatrix<f64>)| Term {
            harmonic,
            degrees,
            entries: m.transpose().data.into(),
        };
        Series { shape: series.shape(), terms: series.terms().iter().map(term).collect() }
    }

    pub fn read(&self) -> Result<system::Series, String> {
        let ((rows, cols), key) =
            (self.shape, |term: &Term| system::Term { harmonic: term.harmonic, degrees: term.degrees });
        let fits = |term: &Term| {
            term.entries.len() == rows * cols
                && term.degrees.into_iter().chain([term.harmonic.unsigned_abs()]).all(|order| order <= MOST_ORDER)
        };
        if rows.max(cols) > MOST_SIZE
            || self.terms.len() > MOST_TERMS
            || !self.terms.iter().all(fits)
            || !self.terms.is_sorted_by(|a, b| key(a) < key(b))
        {
            return Err(format!(
                "the terms of a series must fit its shape, stand in order, and have no harmonic or degree above {MOST_ORDER}"
            ));
        }
        Ok(system::Series::new(
            self.shape,
            self.terms.iter().map(|term| (key(term), DMatrix::from_row_slice(rows, cols, &term.entries))),
        ))
    }
}

#[derive(PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Parameter {
    name: String,
    range: [String; 2],
}

impl Parameter {
    pub fn of(parameter: &system::Parameter) -> Self {
        Parameter { name: parameter.name.clone(), range: parameter.range.each_ref().map(ToString::to_string) }
    }

    fn read(&self) -> Result<system::Parameter, String> {
        let parameter = system::Parameter {
            name: self.name.clone(),
            range: [rational(&self.range[0])?, rational(&self.range[1])?],
        };
        let is_sound =
            parameter.range[0] <= parameter.range[1] && parameter.ends().iter().all(|end| end.abs() <= 1e100);
        if is_sound {
            Ok(parameter)
        } else {
            Err("a range must have its least value first, and lie within 1e100".into())
        }
    }
}

/// A plant over the ranges of its parameters.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Family {
    parameters: Vec<Parameter>,
    phases: Vec<Series>,
}

impl Family {
    pub fn of(family: &system::Family) -> Self {
        Family {
            parameters: family.parameters.iter().map(Parameter::of).collect(),
            phases: family.phases.iter().map(Series::of).collect(),
        }
    }

    /// The family, which must be known over just the ranges that are `claimed`.
    pub fn read(&self, claimed: &[Parameter]) -> Result<system::Family, String> {
        if self.parameters != claimed {
            return Err(
                "the goal's range is not the one over which the plant is given, so nothing is proved of it".into()
            );
        }
        if self.phases.is_empty() || !(1..=MAX_PARAMETERS).contains(&claimed.len()) {
            return Err(format!("a family must have phases, and from 1 to {MAX_PARAMETERS} parameters"));
        }
        let phases = Periodic::new(self.phases.iter().map(Series::read).collect::<Result<_, _>>()?);
        Ok(system::Family { parameters: claimed.iter().map(Parameter::read).collect::<Result<_, _>>()?, phases })
    }
}
