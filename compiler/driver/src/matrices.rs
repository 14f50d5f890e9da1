//! A plant given as matrices. It becomes a source that loads them from memory, so that it meets the
//! same checks, goals and diagnostics as a file, and its doubles are taken exactly.

use std::collections::BTreeMap;
use std::path::PathBuf;

use nalgebra::DMatrix;
use pdsc_grammar::{TokenKind, tokens};

use crate::project::Project;

const SOURCE: &str = "model.pds";

/// A linear periodic system.
#[derive(Clone, Debug, Default)]
pub struct Model {
    /// `A`, `B`, `C` and `D`. Each has a matrix for every phase, or one for them all; `D` may have none.
    pub matrices: [Vec<DMatrix<f64>>; 4],
    /// What `A x + B u` is.
    pub timing: Timing,
    /// The names of the inputs; with none they are numbered. Likewise the next two.
    pub inputs: Vec<String>,
    /// The names of the outputs.
    pub outputs: Vec<String>,
    /// The names of the states.
    pub states: Vec<String>,
}

/// How a [`Model`] moves in time. Steps are in seconds.
#[derive(Clone, Copy, Debug, Default)]
pub enum Timing {
    /// `A x + B u` is the next state.
    #[default]
    Discrete,
    /// The same, with a known step.
    Sampled(f64),
    /// `A x + B u` is `dx/dt`, and is to be sampled with this step.
    Continuous(f64),
}

impl Project {
    /// The project of one `controller` for `model`. Each of `goals` is a line of a controller's body.
    ///
    /// It fails on a name that the language cannot spell. All else that is wrong is a diagnostic.
    pub fn from_matrices(model: &Model, controller: &str, goals: &[&str]) -> Result<Self, String> {
        let signals = [("inputs", &model.inputs), ("outputs", &model.outputs), ("states", &model.states)];
        let mut names = signals.iter().flat_map(|(_, names)| names.iter().map(String::as_str)).chain([controller]);
        if let Some(name) = names.find(|name| tokens(name).map(|token| token.kind).ne([TokenKind::Name])) {
            return Err(format!("{name:?} is not a name: use letters, digits and `_`, and start with a letter"));
        }
        let period = model.matrices.iter().map(Vec::len).fold(1, usize::max);
        let mut lines = Vec::from_iter((period > 1).then(|| format!("period {period}")));
        let (kind, plant) = match model.timing {
            Timing::Discrete => ("system", "Plant".to_owned()),
            Timing::Sampled(step) => {
                lines.push(format!("step {step:?}"));
                ("system", "Plant".to_owned())
            }
            Timing::Continuous(step) => ("continuous system", format!("sample(Plant, step = {step:?})")),
        };
        let named = signals.iter().filter(|(_, names)| !names.is_empty());
        lines.extend(named.map(|(group, names)| format!("{group} {}", names.join(", "))));
        let mut files = BTreeMap::new();
        for (letter, phases) in ["A", "B", "C", "D"].into_iter().zip(&model.matrices) {
            lines.extend(define(letter, phases, period, &mut files));
        }
        let (system, goals) = (lines.join("\n    "), goals.join("\n    "));
        let text =
            format!("{kind} Plant {{\n    {system}\n}}\n\ncontroller {controller} for {plant} {{\n    {goals}\n}}\n");
        files.insert(SOURCE.into(), text.into());
        Ok(Project::open(files, &[SOURCE.into()]))
    }
}

/// The lines that define matrix `letter`; what they load is added to `files`.
fn define(letter: &str, phases: &[DMatrix<f64>], period: usize, files: &mut BTreeMap<PathBuf, Vec<u8>>) -> Vec<String> {
    let mut value = |name: String, phases: &[DMatrix<f64>]| {
        if phases[0].is_empty() {
            return format!("zeros({}, {})", phases[0].nrows(), phases[0].ncols());
        }
        files.insert(format!("{name}.npy").into(), npy(phases));
        format!("load(\"{name}.npy\"{})", if phases.len() > 1 { ", phases = \"first\"" } else { "" })
    };
    if [1, period].contains(&phases.len()) && phases.iter().all(|matrix| matrix.shape() == phases[0].shape()) {
        return vec![format!("{letter} = {}", value(letter.into(), phases))];
    }
    (0..phases.len()).map(|t| format!("{letter}({t}) = {}", value(format!("{letter}{t}"), &phases[t..=t]))).collect()
}

/// Matrices of one size in NumPy's format: one alone, or several along a first axis.
fn npy(phases: &[DMatrix<f64>]) -> Vec<u8> {
    let (rows, cols) = phases[0].shape();
    let count = if phases.len() > 1 { format!("{}, ", phases.len()) } else { String::new() };
    let header =
        format!("{:117}\n", format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({count}{rows}, {cols}), }}"));
    let mut bytes = [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()].concat();
    phases.iter().for_each(|matrix| bytes.extend(matrix.transpose().iter().flat_map(|entry| entry.to_le_bytes())));
    bytes
}
