//! From a model or a file to designs and diagnostics.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use pdsc_driver::{Entries, Method, Model, Project, Severity, Terms, Timing, Transfer};
use pdsc_front::Disk;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::arrays::{Packed, unpack};
use crate::design::Design;
use crate::worker::{self, Cancel};

/// The attributes of `pdsc._plant.Plant` that make a [`Model`].
#[derive(FromPyObject)]
pub struct Plant {
    packed: [Vec<Packed<PyBackedBytes>>; 4],
    transfers: Vec<Vec<Transfer>>,
    continuous: Option<bool>,
    step: Option<f64>,
    names: [Vec<String>; 3],
    delays: [Vec<f64>; 2],
    family: Option<Family>,
}

/// The attributes of `pdsc._family.Family`.
#[derive(FromPyObject)]
struct Family {
    ranges: Vec<(String, [f64; 2])>,
    rotates: bool,
    terms: Vec<(i32, Vec<usize>)>,
}

impl Plant {
    fn model(self) -> PyResult<Model> {
        let [a, b, c, d] = self.packed.map(|phases| phases.iter().map(unpack).collect::<PyResult<_>>());
        let timing = match (self.continuous, self.step) {
            (Some(true), Some(step)) => Timing::Continuous(step),
            (Some(true), None) => return Err(PyValueError::new_err("a continuous plant needs a step")),
            (_, Some(step)) => Timing::Sampled(step),
            (Some(false), None) => Timing::Discrete,
            (None, None) => Timing::Unstated,
        };
        let ([inputs, outputs, states], matrices) = (self.names, [a?, b?, c?, d?]);
        let family = self.family.map(|Family { ranges, rotates, terms }| Terms { ranges, rotates, terms });
        Ok(Model {
            matrices,
            transfers: self.transfers,
            delays: self.delays,
            family,
            timing,
            inputs,
            outputs,
            states,
            tolerated: Vec::new(),
        })
    }

    fn tolerating(self, others: Vec<Plant>) -> PyResult<Model> {
        Ok(Model { tolerated: others.into_iter().map(Plant::model).collect::<PyResult<_>>()?, ..self.model()? })
    }
}

#[pyclass(frozen, get_all, module = "pdsc._native")]
pub struct Diagnostic {
    is_error: bool,
    code: &'static str,
    text: String,
    hints: Vec<String>,
    /// The verdict that it tells, and the name of that verdict's proof.
    verdict: Option<(&'static str, Option<&'static str>)>,
}

/// The proved controllers, and every diagnostic.
type Outcome = (Vec<Design>, Vec<Diagnostic>);

fn outcome(project: Project, cancel: &Cancel) -> Outcome {
    let designs = project.design(Method::default(), cancel);
    let sources = project.sources(&designs.diagnostics);
    let diagnostics = designs.diagnostics.iter().map(|found| {
        let owner = designs.controllers.iter().find(|designed| designed.design.diagnostics.contains(found));
        Diagnostic {
            is_error: found.severity == Severity::Error,
            code: found.code.name(),
            text: sources.human(found, false).trim_end().to_owned(),
            hints: found.hints.clone(),
            verdict: owner.map(|designed| designed.verdict()),
        }
    });
    let diagnostics = diagnostics.collect();
    let project = Arc::new(Mutex::new(project));
    (designs.controllers.into_iter().filter_map(|designed| Design::new(designed, &project)).collect(), diagnostics)
}

fn lines(goals: &[String]) -> Vec<&str> {
    goals.iter().map(String::as_str).collect()
}

#[pyfunction]
pub fn design_model(
    py: Python<'_>,
    plant: Plant,
    tolerated: Vec<Plant>,
    name: String,
    goals: Vec<String>,
) -> PyResult<Outcome> {
    let model = plant.tolerating(tolerated)?;
    let work = move |cancel: &Cancel| {
        Project::from_matrices(&model, &name, &lines(&goals)).map(|project| outcome(project, cancel))
    };
    worker::run(py, work)?.map_err(PyValueError::new_err)
}

#[pyfunction]
pub fn model_source(
    plant: Plant,
    tolerated: Vec<Plant>,
    name: &str,
    goals: Vec<String>,
    exact: bool,
) -> PyResult<String> {
    let entries = if exact { Entries::Exact } else { Entries::Short };
    plant.tolerating(tolerated)?.source(name, &lines(&goals), entries).map_err(PyValueError::new_err)
}

/// The outcome, and the file's text.
#[pyfunction]
pub fn design_file(py: Python<'_>, path: PathBuf) -> PyResult<(Outcome, String)> {
    worker::run(py, move |cancel| {
        let project = Project::open(Disk, &[path]);
        let text = project.text(project.files()[0]).unwrap_or_default().to_owned();
        (outcome(project, cancel), text)
    })
}
