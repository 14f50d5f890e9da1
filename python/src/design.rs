//! A proved controller: its figures, its matrices and its files.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use pdsc_driver::{Designed, Designs, FileKind, Matrices, Project, Proved, Realisation, Simulator};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;

use crate::arrays::{Fraction, Packed, doubles, fractions};
use crate::stepper::Stepper;
use crate::worker;

type Phases = Vec<Packed<Vec<u8>>>;

#[pyclass(frozen, module = "pdsc._native")]
pub struct Design(Arc<Designed>, Arc<Mutex<Project>>);

fn proved(designed: &Designed) -> &Proved {
    designed.proved().expect("only a proved controller becomes a design")
}

/// `F` and `G` as the JSON has them.
fn gains(proved: &Proved) -> [Matrices; 2] {
    let law = proved.law().on_state(proved.plant());
    [law.f, law.g]
}

impl Design {
    pub fn new(designed: Designed, project: &Arc<Mutex<Project>>) -> Option<Self> {
        designed.proved().is_some().then(|| Design(Arc::new(designed), project.clone()))
    }

    fn compute<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Proved) -> T + Send + 'static,
    ) -> PyResult<T> {
        let designed = self.0.clone();
        worker::run(py, move |_| work(proved(&designed)))
    }

    /// [`Design::compute`] for what only a law with fixed gains has.
    fn fixed<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Proved) -> T + Send + 'static,
    ) -> PyResult<T> {
        if proved(&self.0).step().schedule().is_some() {
            return Err(PyValueError::new_err(
                "a scheduled design has no fixed matrices; run it with stepper(), or read its series in the JSON",
            ));
        }
        self.compute(py, work)
    }

    fn realised(&self, py: Python<'_>, system: fn(&Proved) -> Realisation) -> PyResult<[Phases; 4]> {
        self.fixed(py, move |proved| system(proved).0.each_ref().map(doubles))
    }
}

#[pymethods]
impl Design {
    /// The names of the controller and of its system.
    fn title(&self) -> (&str, &str) {
        (&self.0.names.controller, &self.0.names.system)
    }

    /// The names of the inputs, the outputs and what is sensed, and the output of each reference.
    fn signals(&self) -> (Vec<String>, Vec<String>, Vec<String>, Vec<usize>) {
        let (names, law) = (&self.0.names, proved(&self.0).law());
        (names.inputs.clone(), names.outputs.clone(), self.0.sensed(), law.references.clone())
    }

    fn timing(&self) -> (usize, Option<f64>) {
        (proved(&self.0).plant().period(), self.0.names.step)
    }

    fn verdict(&self) -> &'static str {
        self.0.verdict().0
    }

    fn facts(&self) -> Vec<(&'static str, String)> {
        self.0.facts().into_iter().map(|fact| (fact.label, fact.text)).collect()
    }

    fn margin(&self) -> (f64, f64, Vec<f64>) {
        let margin = proved(&self.0).margin();
        (margin.disk, margin.degrees(), margin.scales.clone())
    }

    /// The settling steps; the peak inputs, the overshoots and the undershoots.
    fn response(&self) -> (Vec<Option<usize>>, [Vec<f64>; 3]) {
        let response = &proved(&self.0).response;
        (response.settling.clone(), [&response.peaks, &response.overshoot, &response.undershoot].map(Vec::clone))
    }

    fn gains(&self, py: Python<'_>) -> PyResult<[Phases; 2]> {
        self.fixed(py, |proved| gains(proved).each_ref().map(doubles))
    }

    fn exact_gains(&self, py: Python<'_>) -> PyResult<[Vec<Packed<Vec<Fraction>>>; 2]> {
        self.fixed(py, |proved| gains(proved).each_ref().map(fractions))
    }

    fn plant(&self, py: Python<'_>) -> PyResult<[Phases; 4]> {
        self.realised(py, Realisation::plant)
    }

    fn controller(&self, py: Python<'_>) -> PyResult<[Phases; 4]> {
        self.realised(py, Realisation::controller)
    }

    fn closed_loop(&self, py: Python<'_>) -> PyResult<[Phases; 4]> {
        self.realised(py, Realisation::closed_loop)
    }

    fn stepper(&self, py: Python<'_>) -> PyResult<Stepper> {
        self.compute(py, Simulator::new).map(Stepper)
    }

    fn report(&self, py: Python<'_>) -> PyResult<String> {
        let designs = Designs { controllers: vec![Designed::clone(&self.0)], diagnostics: Vec::new() };
        let project = self.1.clone();
        let simulate = move || project.lock().unwrap_or_else(PoisonError::into_inner).simulate(&designs, None);
        let page = worker::run(py, move |_| simulate().ok()?.page)?.expect("a proved controller has a page");
        Ok(String::from_utf8_lossy(&page.contents.to_vec()).into_owned())
    }
}

/// Writes the files of all `designs`, or none, and gives their names.
#[pyfunction]
pub fn write(
    py: Python<'_>,
    designs: Vec<PyRef<'_, Design>>,
    folder: PathBuf,
    kinds: Vec<String>,
) -> PyResult<Vec<String>> {
    let kind = |kind: &String| match kind.to_lowercase().as_str() {
        "c" => Ok(FileKind::C),
        "rust" => Ok(FileKind::Rust),
        "json" => Ok(FileKind::Json),
        "fmu" => Ok(FileKind::Fmu),
        "st" => Ok(FileKind::StructuredText),
        _ => Err(PyValueError::new_err(format!("emit takes 'c', 'rust', 'json', 'fmu' and 'st', and not '{kind}'"))),
    };
    let kinds = kinds.iter().map(kind).collect::<PyResult<Vec<_>>>()?;
    let designs = Vec::from_iter(designs.iter().map(|design| design.0.clone()));
    let files = worker::run(py, move |_| Vec::from_iter(designs.iter().flat_map(|designed| designed.files(&kinds))))?;
    let names = files.iter().map(|file| file.name.clone()).collect();
    // Not on a worker: after Ctrl-C, nothing may go on writing.
    let written = py.detach(|| pdsc_cli::deliver(&folder, files, "choose another folder"));
    written.map(|_| names).map_err(|failure| PyOSError::new_err(failure.0))
}
