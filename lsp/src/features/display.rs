//! Numbers, matrices and sizes, short enough for a hover.

use nalgebra::Complex;
use pdsc_control::Plant;
use pdsc_driver::state_count;
use pdsc_exact::Matrix;
use pdsc_front::System;
use pdsc_prose::counted;

/// Rows, columns or items of a list.
const MOST_SHOWN: usize = 10;
const MOST_PHASES: usize = 6;
const DIGITS: usize = 5;
/// A fraction with more characters says less than its leading digits do.
const LONGEST_FRACTION: usize = 8;

pub(super) fn code(language: &str, text: &str) -> String {
    // A fence longer than any run of backticks inside keeps the text from ending it.
    let fence = "`".repeat(text.split(|c| c != '`').map(str::len).fold(2, usize::max) + 1);
    format!("{fence}{language}\n{}\n{fence}", text.trim_end())
}

/// The first few of `items`.
pub(super) fn list(items: impl ExactSizeIterator<Item = String>) -> String {
    let hidden = items.len().saturating_sub(MOST_SHOWN);
    let more = (hidden > 0).then(|| format!("and {hidden} more"));
    let shown = items.take(MOST_SHOWN).chain(more).collect::<Vec<_>>().join(", ");
    if shown.is_empty() { "none".to_owned() } else { shown }
}

pub(super) fn real(value: f64) -> String {
    let short: f64 = format!("{value:.*e}", DIGITS - 1).parse().unwrap_or(value);
    if short == 0.0 || (1e-4..1e6).contains(&short.abs()) { format!("{}", short + 0.0) } else { format!("{short:e}") }
}

/// Real values, and each conjugate pair once.
pub(super) fn spectrum(values: &[Complex<f64>]) -> String {
    let text = |z: &Complex<f64>| if z.im == 0.0 { real(z.re) } else { format!("{} ± {}i", real(z.re), real(z.im)) };
    list(values.iter().filter(|z| z.im >= 0.0).map(text).collect::<Vec<_>>().into_iter())
}

/// An entry, and whether that is its exact value.
fn entry(matrix: &Matrix, row: usize, column: usize) -> (String, bool) {
    let single = matrix.select([row], [column]);
    let decimal = real(single.to_floats()[0]);
    let (mantissa, exponent) = decimal.split_once('e').unwrap_or((&decimal, "0"));
    let places = mantissa.split_once('.').map_or(0, |(_, part)| part.len() as i32);
    let parts = mantissa.replace('.', "").parse().ok().zip(exponent.parse::<i32>().ok());
    if parts.is_some_and(|(digits, exponent)| Matrix::from_decimals(1, 1, &[(digits, exponent - places)]) == single) {
        return (decimal, true);
    }
    let fraction = (single.bits() < 64).then(|| single.entry_text(0, 0)).filter(|text| text.len() <= LONGEST_FRACTION);
    fraction.map_or((decimal, false), |fraction| (fraction, true))
}

/// `name = [...]` with aligned columns; `≈` where digits were dropped.
fn assignment(name: &str, matrix: &Matrix) -> String {
    let (rows, cols) = (matrix.rows().min(MOST_SHOWN), matrix.cols().min(MOST_SHOWN));
    if rows * cols == 0 {
        return format!("{name} = {matrix}");
    }
    let entries: Vec<Vec<_>> = (0..rows).map(|i| (0..cols).map(|j| entry(matrix, i, j)).collect()).collect();
    let head = format!("{name} {} ", if entries.iter().flatten().all(|entry| entry.1) { '=' } else { '≈' });
    if matrix.shape() == (1, 1) {
        return head + &entries[0][0].0;
    }
    let width = |j: usize| entries.iter().map(|row| row[j].0.len()).max().unwrap_or(0);
    let line = |row: &Vec<(String, bool)>| {
        let cells = row.iter().enumerate().map(|(j, entry)| format!("{:>1$}", entry.0, width(j)));
        cells.chain((cols < matrix.cols()).then(|| "…".to_owned())).collect::<Vec<_>>().join("  ")
    };
    let lines: Vec<_> = entries.iter().map(line).chain((rows < matrix.rows()).then(|| "⋮".to_owned())).collect();
    format!("{head}[{}]", lines.join(&format!("\n{} ", " ".repeat(head.chars().count()))))
}

/// A matrix at each phase from `first` on, or once if it does not change.
pub(super) fn by_phase(name: &str, matrices: &[Matrix], first: usize) -> String {
    let period = matrices.len();
    if matrices.iter().all(|matrix| *matrix == matrices[0]) {
        return assignment(name, &matrices[0]);
    }
    let first = if period > MOST_PHASES { first } else { 0 };
    let phases = (first..first + period.min(MOST_PHASES)).map(|t| t % period);
    let shown = phases.map(|t| assignment(&format!("{name}({t})"), &matrices[t]));
    let more = (period > MOST_PHASES).then(|| format!("// and {}", counted(period - MOST_PHASES, "more phase")));
    shown.chain(more).collect::<Vec<_>>().join("\n")
}

/// `2×3`, or the size at each phase where they differ.
pub(super) fn sizes(matrices: &[&Matrix]) -> String {
    let varies = matrices.iter().any(|matrix| matrix.shape() != matrices[0].shape());
    let shown = if varies { matrices } else { &matrices[..matrices.len().min(1)] };
    list(shown.iter().map(|matrix| format!("{}×{}", matrix.rows(), matrix.cols())))
}

/// `4 states, 2 inputs, 2 outputs, period 6`.
pub(super) fn system_sizes(system: &System) -> String {
    let plant: &Plant = &system.plant;
    let sizes = [
        state_count((0..plant.period()).map(|t| plant.states(t))),
        counted(plant.inputs(), "input"),
        counted(plant.outputs(), "output"),
    ];
    let period = (plant.period() > 1).then(|| format!("period {}", plant.period()));
    sizes.into_iter().chain(period).collect::<Vec<_>>().join(", ")
}
