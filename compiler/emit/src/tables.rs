//! The gains as the step functions hold them, alike in C and Rust.
//!
//! A step is `[u; memory] = table * [sensed; memory; v]`. Every table has the largest sizes over the
//! period, filled with zeros, so that each step does the same work.

use std::collections::HashMap;

use nalgebra::DMatrix;
use pdsc_control::{Precision, Proved};
use pdsc_exact::Matrix;
use pdsc_models::Hold;
use rayon::prelude::*;

use crate::names::{Names, comment, constants};

/// Generated lines are wrapped near this width.
pub(crate) const WIDTH: usize = 100;

/// The gains of one or more phases.
pub(crate) struct Table {
    /// The phases that use it, ascending.
    pub phases: Vec<usize>,
    /// Rows for `u` and the memory; columns for what is sensed, the memory and `v`.
    pub gains: DMatrix<f64>,
}

/// One of the step's vectors, with a constant for the index of each entry.
pub(crate) struct Signal {
    /// The parameter's name.
    pub letter: char,
    /// The name of the constant that holds its length.
    pub length: &'static str,
    /// What its entries are.
    pub meaning: &'static str,
    /// For each entry, its constant and a remark that is safe in a comment.
    pub entries: Vec<(String, String)>,
}

/// All that a step function is written from.
pub(crate) struct Layout<'a> {
    pub proved: &'a Proved,
    /// The states, or an observer's measurements.
    pub sensed: Signal,
    pub references: Signal,
    pub inputs: Signal,
    /// The law's own states, then one for each held input.
    pub memory: usize,
    /// Whether some sensed entry must go unread at some phase, since it may hold anything there.
    pub masked: bool,
    pub tables: Vec<Table>,
    /// The table of each phase.
    pub table_of: Vec<usize>,
}

impl<'a> Layout<'a> {
    pub fn new(proved: &'a Proved, names: &Names) -> Self {
        let (plant, law) = (proved.plant(), proved.law());
        let holds = held_inputs(proved);
        let (sensed, masked) = sensed(proved, names, &holds);
        let memory = law.memory.iter().fold(0, |most, &w| most.max(w)) + holds.len();
        let (mut tables, mut known) = (Vec::<Table>::new(), HashMap::new());
        let place = |t| {
            let gains = gains(proved, t, (sensed.entries.len(), memory), &holds);
            let bits: Vec<u64> = gains.iter().map(|x| x.to_bits()).collect();
            let index = *known.entry(bits).or_insert(tables.len());
            if index == tables.len() {
                tables.push(Table { phases: Vec::new(), gains });
            }
            tables[index].phases.push(t);
            index
        };
        let table_of = (0..plant.period()).map(place).collect();
        let held = |j| if holds.iter().any(|hold| hold.input == j) { ": repeated between its updates" } else { "" };
        let inputs = Signal::new('u', "INPUTS", "inputs to apply to the plant", &names.inputs, held);
        Layout { proved, sensed, references: references(proved, names), inputs, memory, masked, tables, table_of }
    }

    pub fn signals(&self) -> [&Signal; 3] {
        [&self.sensed, &self.references, &self.inputs]
    }

    pub fn period(&self) -> usize {
        self.table_of.len()
    }

    /// Whether a list must say which table each phase uses.
    pub fn indexed(&self) -> bool {
        1 < self.tables.len() && self.tables.len() < self.period()
    }

    pub fn single(&self) -> bool {
        self.proved.goal().target.precision == Precision::F32
    }

    /// The shortest literal that reads back as `value` in the target's type.
    pub fn literal(&self, value: f64) -> String {
        if self.single() { format!("{:?}", value as f32) } else { format!("{value:?}") }
    }

    /// For each sensed entry, whether `table` reads it.
    pub fn reads(&self, table: &Table) -> impl Iterator<Item = bool> {
        (0..self.sensed.entries.len()).map(|j| table.gains.column(j).iter().any(|&gain| gain != 0.0))
    }

    /// `write(table)` for each table, joined.
    pub fn each_table(&self, write: impl Fn(&Table) -> String + Sync + Send) -> String {
        let large = self.tables.len() * self.tables[0].gains.len() > 4096;
        if large { self.tables.par_iter().map(write).collect() } else { self.tables.iter().map(write).collect() }
    }

    /// Comment lines for `table`: its phases, and the exact gains where they are short.
    pub fn caption(&self, table: &Table) -> Vec<String> {
        let shown: Vec<_> = table.phases.iter().take(12).map(usize::to_string).collect();
        let (plural, more) =
            (if shown.len() > 1 { "s" } else { "" }, if table.phases.len() > 12 { ", ..." } else { "" });
        let (t, law) = (table.phases[0], self.proved.law());
        let exact = |(letter, matrix): (char, &Matrix)| {
            let small = matrix.bits() <= 64 && (1..WIDTH / 3).contains(&(matrix.rows() * matrix.cols()));
            small.then(|| format!("{letter}({t}) = {matrix}")).filter(|line| line.len() < WIDTH - 10)
        };
        let exact = [('F', &law.f[t]), ('G', &law.g[t])].map(exact).into_iter().collect::<Option<Vec<_>>>();
        [format!("Phase{plural} {}{more}", shown.join(", "))].into_iter().chain(exact.unwrap_or_default()).collect()
    }
}

/// `items` between `open` and `close`, separated by commas, on as many lines as they need.
pub(crate) fn list(indent: usize, [open, close]: [&str; 2], items: impl IntoIterator<Item = String>) -> String {
    let mut text = format!("{:indent$}{open}", "");
    let mut line_start = 0;
    for (k, item) in items.into_iter().enumerate() {
        if k > 0 && text.len() - line_start + item.len() + 4 > WIDTH {
            line_start = text.len() + 2;
            text += &format!(",\n{:indent$} ", "");
        } else if k > 0 {
            text += ", ";
        }
        text += &item;
    }
    text + close
}

impl Signal {
    fn new<R: AsRef<str>>(
        letter: char,
        length: &'static str,
        meaning: &'static str,
        names: &[String],
        remark: impl Fn(usize) -> R,
    ) -> Self {
        let remarks = names.iter().enumerate().map(|(i, name)| format!("`{}`{}", comment(name), remark(i).as_ref()));
        Signal { letter, length, meaning, entries: constants(letter, names).into_iter().zip(remarks).collect() }
    }
}

/// The inputs whose last value the step repeats while the plant, and every sensor, ignores them.
fn held_inputs(proved: &Proved) -> Vec<Hold> {
    let sensed = |hold: &Hold| {
        let feedthrough = proved.law().sensors.iter().flat_map(|sensors| sensors.d.iter().enumerate());
        feedthrough.filter(|&(t, _)| hold.idle[t]).any(|(_, d)| !d.select_cols([hold.input]).is_zero())
    };
    pdsc_models::holds(proved.plant()).into_iter().filter(|hold| !sensed(hold)).collect()
}

/// What is fed back, and whether any of it is missing at some phase.
fn sensed(proved: &Proved, names: &Names, holds: &[Hold]) -> (Signal, bool) {
    let plant = proved.plant();
    let Some(sensors) = &proved.law().sensors else {
        let fewest = (0..plant.period()).map(|t| plant.states(t)).min().unwrap_or(0);
        let remark = |i| match i {
            _ if holds.iter().any(|hold| hold.state == i) => ": not read; the controller remembers it",
            _ if i >= fewest => ": not read at the phases that lack it",
            _ => "",
        };
        let masked = fewest < plant.most_states() || !holds.is_empty();
        return (Signal::new('x', "STATES", "states of the plant, now", &names.states, remark), masked);
    };
    let missing =
        |i| (0..plant.period()).any(|t| [&sensors.c[t], &sensors.d[t]].iter().all(|m| m.select_rows([i]).is_zero()));
    let remark = |i| if missing(i) { ": not read at the phases without a sample" } else { "" };
    let meaning =
        if sensors.delayed() { "measurements of the step before; zeros at first" } else { "measurements, now" };
    (Signal::new('y', "MEASUREMENTS", meaning, &names.measurements, remark), (0..sensors.c[0].rows()).any(missing))
}

fn references(proved: &Proved, names: &Names) -> Signal {
    let law = proved.law();
    let outputs: Vec<_> = law.references.iter().map(|&i| names.outputs[i].clone()).collect();
    let remark = |j: usize| {
        let further = if j >= names.outputs.len() { ", an offset on a later sample that is normally 0" } else { "" };
        let idle = law.g.iter().any(|g| (0..g.rows()).all(|i| g.is_zero_at(i, j)));
        format!("{further}{}", if idle { ": acts at some phases only" } else { "" })
    };
    Signal::new('v', "REFERENCES", "references", &outputs, remark)
}

/// The table of phase `t`, for a step that senses and remembers this many values.
fn gains(proved: &Proved, t: usize, (sensed, memory): (usize, usize), holds: &[Hold]) -> DMatrix<f64> {
    let (f, g) = (&proved.rounded().f[t], &proved.rounded().g[t]);
    let (inputs, own) = (proved.plant().inputs(), proved.law().memory[t]);
    let mut table = DMatrix::zeros(inputs + memory, sensed + memory + g.ncols());
    let parts = [
        (0, f.columns(0, f.ncols() - own)),
        (sensed, f.columns(f.ncols() - own, own)),
        (sensed + memory, g.columns(0, g.ncols())),
    ];
    for (column, part) in parts {
        // Adding turns a negative zero into zero, so that equal tables have equal bits.
        table.view_mut((0, column), part.shape()).copy_from(&part.add_scalar(0.0));
    }
    let cells = holds.iter().zip(memory - holds.len()..);
    if proved.law().sensors.is_none() {
        cells.clone().for_each(|(hold, cell)| table.swap_columns(hold.state, sensed + cell));
    }
    for (hold, cell) in cells {
        if hold.idle[t] {
            table.fill_row(hold.input, 0.0);
            table[(hold.input, sensed + cell)] = 1.0;
        }
        table.set_row(inputs + cell, &table.row(hold.input).into_owned());
    }
    table
}
