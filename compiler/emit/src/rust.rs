//! A Rust module that needs only `core`, and has no unsafe code and no path that panics.
//!
//! It has no inner attribute, so that `include!` takes it too. The engineer's own words go in plain
//! comments, which rustdoc neither renders nor runs.

use pdsc_check::Proved;

use crate::banner::{banner, precision_name};
use crate::interface::Interface;
use crate::names::Names;
use crate::printer::{Printer, Syntax, list, literal};
use crate::put;
use pdsc_system::program::{Function, Home, Id, Operator, Program, Statement, Status, Uses};

/// Lints that a table of numbers trips by chance.
const NUMBER_LINTS: &str = "clippy::approx_constant, clippy::excessive_precision, clippy::unreadable_literal";

/// Lints against code that spells out its arithmetic. Every index is a constant, or counts within its array.
const CODE_LINTS: &str = "\
    clippy::assign_op_pattern, clippy::collapsible_if, clippy::indexing_slicing, clippy::inline_always,
    clippy::manual_clamp, clippy::manual_memcpy, clippy::many_single_char_names, clippy::needless_range_loop,
    clippy::manual_midpoint, clippy::neg_cmp_op_on_partial_ord, clippy::useless_let_if_seq,
    clippy::similar_names, clippy::too_many_lines, clippy::trivially_copy_pass_by_ref, dead_code, unused_mut,
    unused_variables";

/// Lints against the conversions of a phase, which are within range.
const CAST_LINTS: &str =
    "clippy::cast_possible_truncation, clippy::cast_precision_loss, clippy::cast_sign_loss, clippy::nonminimal_bool";

/// The Rust for `proved`.
pub fn rust(proved: &Proved, names: &Names) -> String {
    let writer = Writer(Interface::new(proved, names));
    let banner: String =
        banner(&writer.0, names).iter().map(|line| format!("// {line}").trim_end().to_owned() + "\n").collect();
    banner + &writer.constants(names) + &writer.controller() + &writer.functions() + &writer.tables()
}

struct Writer<'a>(Interface<'a>);

/// The type of a matrix, or of a column as a vector.
fn table_type((rows, columns): (usize, usize)) -> String {
    if columns > 1 { format!("[[Real; {columns}]; {rows}]") } else { format!("[Real; {rows}]") }
}

impl Writer<'_> {
    fn constants(&self, names: &Names) -> String {
        let mut text = String::new();
        put!(
            text,
            "\n/// The number type of gains and signals.\npub type Real = {};\n",
            precision_name(self.program().precision)
        );
        put!(text, "/// The steps after which the gains repeat.\n#[allow(dead_code)]");
        put!(text, "pub const PERIOD: usize = {};", self.0.period());
        if let Some(step) = names.step {
            put!(text, "/// The seconds in a step.\n#[rustfmt::skip]\n#[allow(dead_code, {NUMBER_LINTS})]");
            put!(text, "pub const STEP_SECONDS: Real = {};", self.number(step));
        }
        for vector in self.0.vectors() {
            put!(text, "\n/// The length of `{}`: the {}.", vector.letter, vector.meaning);
            put!(text, "pub const {}: usize = {};", vector.length, vector.entries.len());
            for (index, (constant, remark)) in vector.entries.iter().enumerate() {
                put!(
                    text,
                    "/// In `{}`, {remark}.\n#[allow(dead_code)]\npub const {constant}: usize = {index};",
                    vector.letter
                );
            }
        }
        put!(text);
        for bit in self.0.statuses() {
            put!(
                text,
                "/// A bit of the status. {}.\npub const {}: u8 = {};",
                bit.describe().1,
                bit.describe().0,
                bit as u8
            );
        }
        text
    }

    fn controller(&self) -> String {
        let (mut fields, mut values) = (String::new(), String::new());
        let casts = if self.0.uses.truncation { format!(",\n    {CAST_LINTS}") } else { String::new() };
        for (id, array) in self.program().arrays.iter().enumerate() {
            let first = match &array.home {
                Home::Field(first, _) if first.iter().any(|&value| value != 0.0) => {
                    list(0, ["[", "]"], first.iter().map(|&value| self.number(value)))
                }
                Home::Field(..) | Home::Memory(_) => format!("[0.0; {}]", array.len),
                _ => continue,
            };
            if let Home::Field(_, meaning) = array.home {
                put!(fields, "    /// {}{}.", meaning[..1].to_ascii_uppercase(), &meaning[1..]);
            }
            put!(
                fields,
                "    {}{}: [Real; {}],",
                if self.program().governed == Some(id) { "pub " } else { "" },
                array.name,
                array.len
            );
            put!(values, "            {}: {first},", array.name);
        }
        format!(
            "
/// The controller, with all that changes from step to step.
#[derive(Clone, Debug)]
pub struct Controller {{
    /// The phase of the next step. It may be set, and counts modulo [`PERIOD`].
    pub phase: usize,
    /// The bits that the last step or start has raised; 0 after an ordinary step.
    pub status: u8,
    resuming: bool,
{fields}}}

impl Default for Controller {{
    fn default() -> Self {{
        Self::new()
    }}
}}

#[rustfmt::skip]
#[allow(
    {NUMBER_LINTS},
    {CODE_LINTS}{casts}
)]
impl Controller {{
    /// A controller at rest, at phase 0.
    #[must_use]
    pub const fn new() -> Self {{
        Self {{
            phase: 0,
            status: 0,
            resuming: false,
{values}        }}
    }}
"
        )
    }

    fn functions(&self) -> String {
        let (program, mut text) = (self.program(), String::new());
        let (sensed, [first, references, inputs]) =
            (format!("{}: &[Real; {}]", self.0.sensed.letter, self.0.sensed.length), program.arguments);
        put!(
            text,
            "\n    /// Takes over from manual control, at the present phase: the next step gives this `u`, and goes on from it."
        );
        put!(
            text,
            "    pub fn start(&mut self, {sensed}, u: &[Real; INPUTS]) {{\n{}        self.status = status;\n    }}\n",
            self.body(&program.start, &[first, inputs])
        );
        put!(text, "    /// Computes `u`, and moves on to the next phase.");
        put!(text, "    pub fn step(&mut self, {sensed}, v: &[Real; REFERENCES]) -> [Real; INPUTS] {{");
        self.0
            .exact_gains(0)
            .iter()
            .filter(|_| program.groups.len() == 1)
            .for_each(|line| put!(text, "        // {line}"));
        let next = if self.0.period() > 1 { "(self.phase % PERIOD).wrapping_add(1) % PERIOD" } else { "0" };
        put!(
            text,
            "{}        self.status = status;\n        self.phase = {next};\n        self.applied\n    }}",
            self.body(&program.step, &[first, references])
        );
        put!(
            text,
            "\n    /// Tells the controller which `u` really acted, if something else has changed it. Call it after that"
        );
        put!(
            text,
            "    /// step, and before the phase is set again.\n    pub fn applied(&mut self, u: &[Real; INPUTS]) {{"
        );
        put!(text, "{}        self.status |= status;\n    }}", self.body(&program.told, &[inputs]));
        text.extend(program.phase_setters.iter().map(|function| self.function(function)));
        put!(text, "\n    #[inline(always)]\n    fn clear(&mut self) {{\n{}    }}", self.statements(8, &program.clear));
        text.extend(program.helpers.iter().map(|(_, function)| self.function(function)));
        text + "}\n"
    }

    fn function(&self, Function { name, meaning, parameters, body, result }: &Function) -> String {
        let typed = |&id: &Id| match (self.array(id), &self.program().arrays[id].home) {
            // A period has a positive number of counts.
            (name, Home::Whole) if name == "counts" => {
                [format!("{name}: u32"), format!("        let {name} = i64::from({name});\n")]
            }
            (name, Home::Whole) => [format!("{name}: i64"), String::new()],
            (name, _) => [format!("{name}: Real"), String::new()],
        };
        let (parameters, widened): (Vec<_>, String) = parameters.iter().map(|id| <(_, _)>::from(typed(id))).unzip();
        let (parameters, body) = (parameters.join(", "), widened + &self.statements(8, body));
        match result {
            Some(result) => {
                let head = format!("#[inline(always)]\n    fn {name}({parameters}) -> Real");
                format!("\n    /// {meaning}\n    {head} {{\n{body}        {}\n    }}\n", self.expr(result))
            }
            None => {
                let head =
                    format!("#[allow(\n        {CAST_LINTS}\n    )]\n    pub fn {name}(&mut self, {parameters})");
                format!("\n    /// {meaning}\n    {head} {{\n{body}    }}\n")
            }
        }
    }

    /// `statements` after their declarations.
    fn body(&self, statements: &[Statement], arguments: &[Id]) -> String {
        let (uses, mut text) = (Uses::of(statements), String::new());
        if self.0.needs_phase(&uses) {
            let index = if self.0.is_indexed() {
                "usize::from(TABLE_OF[self.phase % PERIOD]) % TABLES.len()"
            } else {
                "self.phase % PERIOD"
            };
            put!(text, "        let table = &TABLES[{index}];");
        }
        for (_, array) in
            self.program().arrays.iter().enumerate().filter(|(id, array)| uses.has(*id) && array.home == Home::Local)
        {
            put!(text, "        let mut {}: [Real; {1}] = [0.0; {1}];", array.name, array.len);
        }
        arguments
            .iter()
            .filter(|&&argument| !uses.has(argument))
            .for_each(|&unused| put!(text, "        let _ = {};", self.array(unused)));
        text + "        let mut status = 0;\n\n" + &self.statements(8, statements)
    }

    fn tables(&self) -> String {
        let (interface, mut text) = (&self.0, String::new());
        let attributes = format!("#[rustfmt::skip]\n#[allow(dead_code, {NUMBER_LINTS})]");
        for (table, phases) in interface.tables(false) {
            let (name, one) = (self.program().arrays[table].name.to_ascii_uppercase(), table_type(phases[0].shape()));
            let whole = if phases.len() > 1 { format!("[{one}; PERIOD]") } else { one };
            put!(text, "\n{attributes}\nstatic {name}: {whole} =\n{};", self.alone(phases));
        }
        let (varying, groups) = (interface.tables(true), self.program().groups.len());
        if varying.is_empty() {
            return text;
        }
        let name = |table: Id| &self.program().arrays[table].name;
        put!(
            text,
            "\n/// The gains that change with the phase.\n#[allow(clippy::struct_field_names)]\nstruct Table {{"
        );
        varying
            .iter()
            .for_each(|(table, phases)| put!(text, "    {}: {},", name(*table), table_type(phases[0].shape())));
        put!(text, "}}\n");
        if interface.is_indexed() {
            put!(text, "#[rustfmt::skip]\nstatic TABLE_OF: [u{}; PERIOD] =", if groups <= 256 { 8 } else { 16 });
            put!(text, "{}\n", list(4, ["[", "];"], self.program().group_of.iter().map(usize::to_string)));
        }
        put!(text, "{attributes}\nstatic TABLES: [Table; {groups}] = [");
        let group = |group: &Vec<usize>| {
            let fields: String = varying
                .iter()
                .map(|(table, phases)| format!("        {}:\n{},\n", name(*table), self.table(12, &phases[group[0]])))
                .collect();
            format!("    // {}\n    Table {{\n{fields}    }},\n", interface.caption(group).join("\n    // "))
        };
        text + &self.each_group(group) + "];\n"
    }
}

impl Printer for Writer<'_> {
    const SYNTAX: Syntax = Syntax::with_braces(["[", "]"]);

    fn program(&self) -> &Program {
        &self.0.program
    }

    fn number(&self, value: f64) -> String {
        literal(self.program().precision, value)
    }

    fn array(&self, array: Id) -> String {
        let (is_grouped, array) = (self.0.is_grouped(array), &self.program().arrays[array]);
        match array.home {
            Home::Field(..) | Home::Memory(_) => format!("self.{}", array.name),
            Home::Table(_) if is_grouped => format!("table.{}", array.name),
            Home::Table(_) if array.varying().is_some() => {
                format!("{}[self.phase % PERIOD]", array.name.to_ascii_uppercase())
            }
            Home::Table(_) => array.name.to_ascii_uppercase(),
            Home::Argument | Home::Local | Home::Scalar | Home::Whole => array.name.clone(),
        }
    }

    fn helper(&self, name: &str) -> String {
        format!("Self::{name}")
    }

    fn magnitude(&self, value: &str) -> String {
        format!("Real::abs({value})")
    }

    fn counted(&self, operator: Operator, left: &str, right: &str) -> String {
        format!("i64::wrapping_{}({left}, {right})", ["add", "sub", "rem"][operator as usize])
    }

    fn truncated(&self, value: &str) -> String {
        format!("i64::from({value} as i32)")
    }

    fn real(&self, whole: &str) -> String {
        format!("{whole} as Real")
    }

    fn is_finite(&self, value: &str) -> String {
        format!("Real::is_finite({value})")
    }

    fn lacks(&self, bit: Status) -> String {
        format!("status & {} == 0", bit.describe().0)
    }

    fn resuming(&self) -> &'static str {
        "self.resuming"
    }

    fn comment(&self, text: &str) -> String {
        format!("// {text}")
    }

    fn declaration(&self, scalar: Id) -> String {
        let is_whole = self.program().arrays[scalar].home == Home::Whole;
        format!("let mut {}: {}", self.array(scalar), if is_whole { "i64" } else { "Real" })
    }

    fn for_head(&self, counter: &str, count: usize) -> String {
        format!("for {counter} in 0..{count} {{")
    }

    fn if_head(&self, condition: &str) -> String {
        format!("if {condition} {{")
    }

    fn raise(&self, bit: Status) -> String {
        format!("status |= {}", bit.describe().0)
    }

    fn set_resuming(&self, resuming: bool) -> &'static str {
        if resuming { "self.resuming = true" } else { "self.resuming = false" }
    }

    fn set_phase(&self, phase: &str) -> String {
        format!("self.phase = {phase} as usize")
    }

    fn clear(&self, indent: usize) -> String {
        format!("{:indent$}self.clear();\n", "")
    }
}
