//! A plant given as matrices. It becomes a source that loads them from memory, so that it meets the
//! same checks, goals and diagnostics as a file, and its doubles are taken exactly.

use std::collections::BTreeMap;
use std::path::PathBuf;

use nalgebra::DMatrix;
use pdsc_exact::Rational;
use pdsc_grammar::{TokenKind, tokens};

use crate::project::Project;

const SOURCE: &str = "model.pds";
const PLANT: &str = "Plant";
const SHORTENED: &str = "// These decimals stand for doubles, from which they may differ by a rounding error.";

/// A numerator and a denominator, highest power first. Each coefficient is taken as its shortest decimal.
pub type Transfer = [Vec<f64>; 2];

/// A linear periodic system.
#[derive(Clone, Debug, Default)]
pub struct Model {
    /// `A`, `B`, `C` and `D`. Each has a matrix for every phase, or one for them all; `D` may have none.
    pub matrices: [Vec<DMatrix<f64>>; 4],
    /// In place of the matrices: for each output, the transfer function from each input.
    pub transfers: Vec<Vec<Transfer>>,
    /// With this, the matrices are the coefficients of its terms, and not phases.
    pub family: Option<Terms>,
    /// What `A x + B u` is.
    pub timing: Timing,
    /// The dead time of each input and of each output, or none: in seconds, or in steps if it is discrete.
    pub delays: [Vec<f64>; 2],
    /// The names of the inputs; with none they are numbered. Likewise the next two.
    pub inputs: Vec<String>,
    /// The names of the outputs.
    pub outputs: Vec<String>,
    /// The names of the states.
    pub states: Vec<String>,
    /// Other plants that its controller must stabilise too.
    pub tolerated: Vec<Model>,
}

/// The terms of a [`Model`] that is a series in some parameters and an angle.
#[derive(Clone, Debug)]
pub struct Terms {
    /// Each parameter's name and range.
    pub ranges: Vec<(String, [f64; 2])>,
    /// Whether it rotates, at the speed of the first parameter.
    pub rotates: bool,
    /// Each term's harmonic, which is negative for a sine, and its Chebyshev degree in each parameter.
    pub terms: Vec<(i32, Vec<usize>)>,
}

/// How a [`Model`] moves in time. Steps are in seconds.
#[derive(Clone, Copy, Debug, Default)]
pub enum Timing {
    /// Nothing is said. It is taken as discrete, with a warning if it looks continuous.
    #[default]
    Unstated,
    /// `A x + B u` is the next state.
    Discrete,
    /// The same, with a known step.
    Sampled(f64),
    /// `A x + B u` is `dx/dt`, and is to be sampled with this step.
    Continuous(f64),
}

/// How a source that stands alone spells a model's doubles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entries {
    /// As the shortest decimals that round to them.
    Short,
    /// Exactly, as fractions where need be.
    Exact,
}

impl Project {
    /// The project of one `controller` for `model`. Each of `goals` is a line of a controller's body.
    ///
    /// It fails on a name that the language cannot spell. All else that is wrong is a diagnostic.
    pub fn from_matrices(model: &Model, controller: &str, goals: &[&str]) -> Result<Self, String> {
        let mut writer = Writer::default();
        let text = writer.source(model, controller, goals)?;
        writer.files.insert(SOURCE.into(), text.into());
        Ok(Project::open(writer.files, &[SOURCE.into()]))
    }
}

impl Model {
    /// The source of [`Project::from_matrices`], with the matrices written out.
    pub fn source(&self, controller: &str, goals: &[&str], entries: Entries) -> Result<String, String> {
        let mut writer = Writer { entries: Some(entries), ..Writer::default() };
        let text = writer.source(self, controller, goals)?;
        Ok(if writer.shortened { format!("{SHORTENED}\n{text}") } else { text })
    }

    /// The expression for `system` with its dead times.
    fn delayed(&self, system: &str) -> String {
        let given = ["inputs", "outputs"].into_iter().zip(&self.delays).filter(|(_, delays)| !delays.is_empty());
        let list = |delays: &Vec<f64>| Vec::from_iter(delays.iter().map(|&delay| decimal(delay))).join(", ");
        let lists = String::from_iter(given.map(|(group, delays)| format!(", {group} = [{}]", list(delays))));
        if lists.is_empty() { system.to_owned() } else { format!("delay({system}{lists})") }
    }

    /// The groups of signals that have names.
    fn signals(&self) -> impl Iterator<Item = (&str, &Vec<String>)> {
        let all = [("inputs", &self.inputs), ("outputs", &self.outputs), ("states", &self.states)];
        all.into_iter().filter(|(_, names)| !names.is_empty())
    }
}

#[derive(Default)]
struct Writer {
    /// Without this, matrices are loaded from `files`.
    entries: Option<Entries>,
    files: BTreeMap<PathBuf, Vec<u8>>,
    /// Whether some decimal may differ from its double.
    shortened: bool,
}

impl Writer {
    fn source(&mut self, model: &Model, controller: &str, goals: &[&str]) -> Result<String, String> {
        let signals = [model].into_iter().chain(&model.tolerated).flat_map(Model::signals);
        let mut names = signals
            .flat_map(|(_, names)| names.iter().map(String::as_str))
            .chain([controller])
            .chain(model.family.iter().flat_map(|family| family.ranges.iter().map(|range| &*range.0)));
        if let Some(name) = names.find(|name| tokens(name).map(|token| token.kind).ne([TokenKind::Name])) {
            return Err(format!("{name:?} is not a name: use letters, digits and `_`, and start with a letter"));
        }
        let mut text = String::new();
        let mut declare = |name: &str, model: &Model| {
            if let Some(family) = &model.family {
                text += &self.family(model, family);
                return if matches!(model.timing, Timing::Continuous(_)) {
                    name.to_owned()
                } else {
                    model.delayed(name)
                };
            }
            text += &if model.transfers.is_empty() { self.system(name, model) } else { transfers(name, model) };
            match model.timing {
                Timing::Continuous(step) => format!("sample({}, step = {})", model.delayed(name), decimal(step)),
                _ => model.delayed(name),
            }
        };
        let plant = declare(PLANT, model);
        let others = model.tolerated.iter().zip(1..).map(|(other, k)| declare(&format!("Tolerated{k}"), other));
        let others = Vec::from_iter(others).join(", ");
        let tolerate = (!others.is_empty()).then(|| format!("tolerate {others}"));
        let goals = Vec::from_iter(goals.iter().copied().chain(tolerate.as_deref())).join("\n    ");
        Ok(format!("{text}controller {controller} for {plant} {{\n    {goals}\n}}\n"))
    }

    fn system(&mut self, name: &str, model: &Model) -> String {
        let period = model.matrices.iter().map(Vec::len).fold(1, usize::max);
        let mut lines = Vec::from_iter((period > 1).then(|| format!("period {period}")));
        match model.timing {
            Timing::Sampled(step) => lines.push(format!("step {}", decimal(step))),
            Timing::Discrete if period == 1 => lines.push("period 1".into()),
            _ => {}
        }
        lines.extend(model.signals().map(|(group, names)| format!("{group} {}", names.join(", "))));
        for (letter, phases) in ["A", "B", "C", "D"].into_iter().zip(&model.matrices) {
            let file = if name == PLANT { letter.to_owned() } else { format!("{name}.{letter}") };
            let stacks = self.entries.is_none() && phases.len() == period;
            if phases.len() == 1 || stacks && phases.iter().all(|matrix| matrix.shape() == phases[0].shape()) {
                lines.push(self.line(letter, &file, phases));
            } else {
                let line = |t| self.line(&format!("{letter}({t})"), &format!("{file}{t}"), &phases[t..=t]);
                lines.extend((0..phases.len()).map(line));
            }
        }
        let kind = if matches!(model.timing, Timing::Continuous(_)) { "continuous system" } else { "system" };
        format!("{kind} {name} {{\n    {}\n}}\n\n", lines.join("\n    "))
    }

    /// The declarations of the plant whose matrices are the series of `family`.
    fn family(&mut self, model: &Model, family: &Terms) -> String {
        let mut lines = Vec::from_iter(family.rotates.then(|| format!("rotates {}", family.ranges[0].0)));
        if let Timing::Sampled(step) = model.timing {
            lines.push(format!("step {}", decimal(step)));
        }
        lines.extend(model.signals().map(|(group, names)| format!("{group} {}", names.join(", "))));
        for (k, (name, ends)) in family.ranges.iter().enumerate() {
            let [low, high] = ends.map(|end| if end < 0.0 { format!("({})", decimal(end)) } else { decimal(end) });
            let degrees = 1..=family.terms.iter().map(|term| term.1[k]).max().unwrap_or(0);
            lines.extend(degrees.map(|degree| match degree {
                1 => format!("const T1_{name} = (2 * {name} - {low} - {high}) / ({high} - {low})"),
                2 => format!("const T2_{name} = 2 * T1_{name}^2 - 1"),
                _ => {
                    format!("const T{degree}_{name} = 2 * T1_{name} * T{}_{name} - T{}_{name}", degree - 1, degree - 2)
                }
            }));
        }
        for (letter, matrices) in ["A", "B", "C", "D"].into_iter().zip(&model.matrices) {
            let (mut terms, mut clock) = (Vec::new(), "");
            for (k, ((harmonic, degrees), matrix)) in family.terms.iter().zip(matrices).enumerate() {
                if matrix.iter().all(|&x| x == 0.0) {
                    continue;
                }
                let polynomials = degrees.iter().zip(&family.ranges).filter(|(degree, _)| **degree > 0);
                let mut factors = Vec::from_iter(polynomials.map(|(degree, range)| format!("T{degree}_{}", range.0)));
                if *harmonic != 0 {
                    factors.push(format!("{}({} * angle)", if *harmonic < 0 { "sin" } else { "cos" }, harmonic.abs()));
                    clock = "(angle)";
                }
                factors.push(self.value(&format!("{letter}{k}"), std::slice::from_ref(matrix), 12));
                terms.push(factors.join(" * "));
            }
            let zeros = matrices.first().map(|matrix| format!("zeros({}, {})", matrix.nrows(), matrix.ncols()));
            let sum = if terms.is_empty() { zeros } else { Some(terms.join(" +\n        ")) };
            lines.extend(sum.map(|sum| format!("{letter}{clock} = {sum}")));
        }
        let middle =
            |(name, [low, high]): &(String, [f64; 2])| format!("{name} = {}", decimal(f64::midpoint(*low, *high)));
        let (defaults, body) = (Vec::from_iter(family.ranges.iter().map(middle)).join(", "), lines.join("\n    "));
        let Timing::Continuous(step) = model.timing else {
            return format!("system {PLANT}({defaults}) {{\n    {body}\n}}\n\n");
        };
        let names = Vec::from_iter(family.ranges.iter().map(|range| &*range.0)).join(", ");
        let sampled = format!(
            "system {PLANT}({defaults}) = sample({}, step = {})",
            model.delayed(&format!("Family({names})")),
            decimal(step)
        );
        format!("continuous system Family({names}) {{\n    {body}\n}}\n\n{sampled}\n\n")
    }

    /// The line that defines `target`.
    fn line(&mut self, target: &str, file: &str, phases: &[DMatrix<f64>]) -> String {
        format!("{target} = {}", self.value(file, phases, target.len() + 8))
    }

    /// A matrix whose later rows start in the column `indent`. Only a `file` can hold several `phases`.
    fn value(&mut self, file: &str, phases: &[DMatrix<f64>], indent: usize) -> String {
        let first = &phases[0];
        if first.is_empty() {
            return format!("zeros({}, {})", first.nrows(), first.ncols());
        }
        let Some(entries) = self.entries else {
            self.files.insert(format!("{file}.npy").into(), npy(phases));
            let axis = if phases.len() > 1 { ", phases = \"first\"" } else { "" };
            return format!("load(\"{file}.npy\"{axis})");
        };
        let mut entry = |&x: &f64| {
            // Such a number has at most 15 digits, so its shortest decimal is exact.
            let is_short = x.abs() < 1e5 && (x * 1024.0).fract() == 0.0;
            self.shortened |= !is_short && entries == Entries::Short;
            let exact = (!is_short && entries == Entries::Exact).then(|| Rational::from_float(x)).flatten();
            exact.map_or_else(|| decimal(x), |fraction| fraction.to_string())
        };
        let rows = first.row_iter().map(|row| Vec::from_iter(row.iter().map(&mut entry)).join(", "));
        format!("[{}]", Vec::from_iter(rows).join(&format!("\n{:indent$}", "")))
    }
}

fn decimal(x: f64) -> String {
    format!("{:?}", x + 0.0).trim_end_matches(".0").to_owned()
}

/// The declaration of a model that is given by its transfer functions.
fn transfers(name: &str, model: &Model) -> String {
    let [numerators, denominators] = [0, 1].map(|part| {
        let entry =
            |entry: &Transfer| format!("[{}]", Vec::from_iter(entry[part].iter().map(|&x| decimal(x))).join(", "));
        Vec::from_iter(model.transfers.iter().map(|row| Vec::from_iter(row.iter().map(entry)).join(", "))).join("; ")
    });
    let step = match model.timing {
        Timing::Unstated | Timing::Discrete => ", step = -1".to_owned(),
        Timing::Sampled(step) => format!(", step = {}", decimal(step)),
        Timing::Continuous(_) => String::new(),
    };
    let system = format!("tf({{{numerators}}},\n       {{{denominators}}}{step})");
    let names: String =
        model.signals().map(|(group, names)| format!(",\n    {group} = [{}]", names.join(", "))).collect();
    format!("system {name} = {}\n\n", if names.is_empty() { system } else { format!("rename(\n    {system}{names})") })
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
