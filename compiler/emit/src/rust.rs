//! A Rust module that needs only `core`, and has no unsafe code and no path that panics.
//!
//! It has no inner attribute, so that `include!` takes it too. The engineer's own words go in plain
//! comments, which rustdoc neither renders nor runs.

use pdsc_control::Proved;

use crate::banner::{banner, precision_name};
use crate::names::Names;
use crate::put;
use crate::tables::{Layout, Table, list};

/// Lints that a table of numbers trips by chance.
const NUMBER_LINTS: &str = "clippy::approx_constant, clippy::excessive_precision, clippy::unreadable_literal";

/// The Rust for `proved`.
pub fn rust(proved: &Proved, names: &Names) -> String {
    let layout = Layout::new(proved, names);
    let banner: String =
        banner(&layout, names).iter().map(|line| format!("// {line}").trim_end().to_owned() + "\n").collect();
    banner + &constants(&layout, names) + &controller(&layout) + &tables(&layout)
}

fn constants(layout: &Layout, names: &Names) -> String {
    let mut text = String::new();
    let real = precision_name(layout.proved.goal().target.precision);
    put!(text, "\n/// The number type of gains and signals.\npub type Real = {real};\n");
    put!(text, "/// The steps after which the gains repeat.\n#[allow(dead_code)]");
    put!(text, "pub const PERIOD: usize = {};", layout.period());
    if let Some(step) = names.step {
        put!(text, "/// The seconds in a step.\n#[rustfmt::skip]\n#[allow(dead_code, {NUMBER_LINTS})]");
        put!(text, "pub const STEP_SECONDS: Real = {};", layout.literal(step));
    }
    for signal in layout.signals() {
        put!(text, "\n/// The length of `{}`: the {}.", signal.letter, signal.meaning);
        put!(text, "pub const {}: usize = {};", signal.length, signal.entries.len());
        for (index, (constant, remark)) in signal.entries.iter().enumerate() {
            put!(
                text,
                "/// In `{}`, {remark}.\n#[allow(dead_code)]\npub const {constant}: usize = {index};",
                signal.letter
            );
        }
    }
    text
}

fn controller(layout: &Layout) -> String {
    let (memory, letter, length) = (layout.memory, layout.sensed.letter, layout.sensed.length);
    let (field, cleared) = match memory {
        0 => (String::new(), "Self { phase: 0 }".to_owned()),
        _ => (
            format!("    memory: [Real; {memory}],\n"),
            format!("Self {{\n            phase: 0,\n            memory: [0.0; {memory}],\n        }}"),
        ),
    };
    format!(
        "
/// The controller, with all that changes from step to step.
#[derive(Clone, Debug)]
pub struct Controller {{
    /// The phase of the next step. It may be set, and counts modulo [`PERIOD`].
    pub phase: usize,
{field}}}

impl Default for Controller {{
    fn default() -> Self {{
        Self::new()
    }}
}}

impl Controller {{
    /// A controller at rest, at phase 0.
    #[must_use]
    pub const fn new() -> Self {{
        {cleared}
    }}

    /// Computes `u`, and moves on to the next phase.
    #[allow(clippy::many_single_char_names, clippy::trivially_copy_pass_by_ref)]
    pub fn step(&mut self, {letter}: &[Real; {length}], v: &[Real; REFERENCES]) -> [Real; INPUTS] {{
{}    }}
}}
",
        step(layout).lines().map(|line| format!("        {line}\n")).collect::<String>()
    )
}

/// The body of the step function.
fn step(layout: &Layout) -> String {
    let mut text = String::new();
    if layout.period() > 1 {
        put!(text, "let phase = self.phase % PERIOD;\nself.phase = phase.wrapping_add(1) % PERIOD;");
    } else {
        put!(text, "self.phase = 0;");
    }
    if layout.indexed() {
        put!(text, "let index = TABLE_OF.get(phase).map_or(0, |&index| index as usize);");
    }
    if layout.tables.len() == 1 {
        put!(text, "let [table] = &TABLES;");
    } else {
        put!(text, "let [first, ..] = &TABLES;");
        put!(text, "let table = TABLES.get({}).unwrap_or(first);", if layout.indexed() { "index" } else { "phase" });
    }
    let memory = if layout.memory > 0 { ".chain(&self.memory)" } else { "" };
    put!(text, "let mut z = [0.0; COLUMNS];\nlet values = {}.iter(){memory}.chain(v);", layout.sensed.letter);
    put!(text, "for (entry, value) in z.iter_mut().zip(values) {{\n    *entry = *value;\n}}");
    if layout.masked {
        put!(
            text,
            "for (entry, &read) in z.iter_mut().zip(&table.reads) {{\n    *entry = if read {{ *entry }} else {{ 0.0 }};\n}}"
        );
    }
    let memory = if layout.memory > 0 { ".chain(&mut self.memory)" } else { "" };
    put!(text, "let mut u = [0.0; INPUTS];\nlet results = u.iter_mut(){memory};");
    put!(text, "for (result, gains) in results.zip(&table.gains) {{");
    put!(text, "    *result = gains.iter().zip(&z).fold(0.0, |sum, (g, z)| sum + g * z);\n}}\nu");
    text
}

fn tables(layout: &Layout) -> String {
    let (rows, columns) = layout.tables[0].gains.shape();
    let (sensed, memory) = (layout.sensed.letter, if layout.memory > 0 { "; memory" } else { "" });
    let mut text = format!("\nconst COLUMNS: usize = {columns};\n\nstruct Table {{\n");
    put!(text, "    /// `[u{memory}] = gains * [{sensed}{memory}; v]`\n    gains: [[Real; COLUMNS]; {rows}],");
    if layout.masked {
        put!(
            text,
            "    /// The other entries of `{sensed}` may hold anything.\n    reads: [bool; {}],",
            layout.sensed.length
        );
    }
    put!(text, "}}\n");
    if layout.indexed() {
        let bits = [8, 16].into_iter().find(|bits| layout.tables.len() <= 1 << bits).unwrap_or(32);
        put!(text, "#[rustfmt::skip]\nstatic TABLE_OF: [u{bits}; PERIOD] =");
        put!(text, "{}\n", list(4, ["[", "];"], layout.table_of.iter().map(usize::to_string)));
    }
    put!(text, "#[rustfmt::skip]\n#[allow({NUMBER_LINTS})]\nstatic TABLES: [Table; {}] = [", layout.tables.len());
    text + &layout.each_table(|entry| table(layout, entry)) + "];\n"
}

fn table(layout: &Layout, table: &Table) -> String {
    let mut text = String::new();
    put!(text, "    // {}\n    Table {{ gains: [", layout.caption(table).join("\n    // "));
    for row in table.gains.row_iter() {
        put!(text, "{}", list(8, ["[", "],"], row.iter().map(|&gain| layout.literal(gain))));
    }
    if layout.masked {
        put!(text, "{}", list(4, ["], reads: [", "] },"], layout.reads(table).map(|read| read.to_string())));
    } else {
        put!(text, "    ] }},");
    }
    text
}
