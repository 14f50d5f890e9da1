//! A function block in the Structured Text of IEC 61131-3, second edition, with no vendor's extension.
//!
//! The language has no scopes and ignores case. Signals' names stand behind a prefix, so none is a keyword.

use std::collections::HashSet;

use nalgebra::DMatrix;
use pdsc_check::Proved;
use pdsc_system::Precision;
use pdsc_system::program::{Function, Home, Id, Operator, Program, Status, Uses};

use crate::banner::banner;
use crate::interface::{Interface, Vector};
use crate::names::{Names, stem, unique};
use crate::printer::{Printer, Syntax, list, literal};
use crate::put;

/// The names that the block gives its own variables, beside those of the program.
const OWN: [&str; 14] = [
    "manual",
    "reset",
    "overridden",
    "use_angle",
    "period_angle",
    "status",
    "phase",
    "resuming",
    "was_manual",
    "earlier_status",
    "tables",
    "i",
    "j",
    "pass",
];

/// Names of the program that the standard or a common dialect reserves.
const RESERVED: [&str; 2] = ["reference", "parameter"];

/// The Structured Text for `proved`: the block `FB_STEM`, after the type of its tables and the small functions that it calls.
pub fn structured_text(proved: &Proved, names: &Names) -> String {
    let writer = Writer::new(Interface::new(proved, names), stem(&names.controller));
    let lines = banner(&writer.interface, names).into_iter().map(|line| format!(" * {}", plain(&line)));
    let lines = Vec::from_iter(lines.map(|line| line.trim_end().to_owned()));
    let mut text = format!("({}\n *)\n", lines.join("\n").trim_start());
    text += &writer.table_type();
    text.extend(writer.program().helpers.iter().map(|(_, function)| writer.function(function)));
    put!(text, "\nFUNCTION_BLOCK FB_{}", writer.prefix);
    text + &writer.signals() + &writer.variables() + &writer.constants() + &writer.body() + "END_FUNCTION_BLOCK\n"
}

/// A line that is safe in a comment of C, made so for this language: in ASCII, with no end of a comment and no pragma.
fn plain(line: &str) -> String {
    let mut text = String::new();
    for c in deunicode::deunicode(line).chars() {
        if matches!((text.chars().next_back(), c), (Some('*'), ')' | '/') | (Some('(' | '/'), '*')) {
            text.push(' ');
        }
        text.push(match c {
            '{' => '[',
            '}' => ']',
            c if c.is_control() => ' ',
            c => c,
        });
    }
    text
}

/// The lines of a block of declarations, or nothing if it is empty.
fn declarations(keyword: &str, lines: impl IntoIterator<Item = String>) -> String {
    let lines = String::from_iter(lines.into_iter().map(|line| format!("    {line}\n")));
    if lines.is_empty() { lines } else { format!("{keyword}\n{lines}END_VAR\n") }
}

/// The variable of each entry of `vector`, with this prefix in place of the vector's letter.
fn variables(vector: &Vector, prefix: &str) -> Vec<String> {
    vector.entries.iter().map(|(constant, _)| format!("{prefix}{}", constant[1..].to_ascii_lowercase())).collect()
}

struct Writer<'a> {
    interface: Interface<'a>,
    prefix: String,
    /// The name of each of the program's arrays.
    names: Vec<String>,
    /// `REAL` or `LREAL`.
    real: &'static str,
    /// What the block's body refers to.
    uses: Uses,
}

impl<'a> Writer<'a> {
    fn new(interface: Interface<'a>, prefix: String) -> Self {
        let program = &interface.program;
        let setter = Self::angle_setter(program).map_or(&[][..], |setter| &setter.body);
        let uses =
            Uses::of([&program.clear[..], &program.start, &program.step, &program.told, setter].into_iter().flatten());
        let mut taken = HashSet::from_iter(OWN.into_iter().chain(RESERVED).map(String::from));
        let mut names = Vec::from_iter(program.arrays.iter().enumerate().map(|(id, array)| match uses.has(id) {
            true => unique(&array.name.to_ascii_lowercase(), &mut taken),
            false => array.name.clone(),
        }));
        Self::angle_setter(program).inspect(|setter| names[setter.parameters[0]] = "period_angle".into());
        let real = if program.precision == Precision::F32 { "REAL" } else { "LREAL" };
        Writer { interface, prefix, names, real, uses }
    }

    fn angle_setter(program: &Program) -> Option<&Function> {
        program.phase_setters.iter().find(|setter| setter.name == "set_angle")
    }

    /// A literal that takes its type from the variable that it initialises.
    fn untyped(&self, value: f64) -> String {
        match literal(self.program().precision, value) {
            text if text.contains('.') => text.replace('e', "E"),
            text => text.replace('e', ".0E"),
        }
    }

    /// `name : TYPE`, for a scalar or a vector.
    fn typed(&self, id: Id) -> String {
        let (name, array) = (&self.names[id], &self.program().arrays[id]);
        match array.home {
            Home::Scalar => format!("{name} : {}", self.real),
            Home::Whole => format!("{name} : DINT"),
            _ => format!("{name} : ARRAY[0..{}] OF {}", array.len.max(1) - 1, self.real),
        }
    }

    fn function(&self, Function { name, meaning, parameters, body, result }: &Function) -> String {
        let (name, declared) = (self.helper(name), |id: &Id| self.typed(*id) + ";");
        let locals = Vec::from_iter(Uses::of(body).declared);
        format!(
            "\n{}\nFUNCTION {name} : {}\n{}{}{}{}END_FUNCTION\n",
            self.comment(meaning),
            self.real,
            declarations("VAR_INPUT", parameters.iter().map(declared)),
            declarations("VAR", locals.iter().map(declared)),
            self.statements(4, body),
            String::from_iter(result.iter().map(|result| format!("    {name} := {};\n", self.expr(result)))),
        )
    }

    /// The block's inputs and outputs.
    fn signals(&self) -> String {
        let (Interface { sensed, references, inputs, .. }, real) = (&self.interface, self.real);
        let [sensed_at_rest, references_at_rest, inputs_at_rest] = self.interface.at_rest();
        let each = |vector: &Vector, prefix: &str, values: &[f64]| {
            let entries = variables(vector, prefix).into_iter().zip(&vector.entries).zip(values);
            Vec::from_iter(entries.map(|((variable, (_, remark)), &value)| {
                let remark = self.comment(&plain(&remark.replace('`', "")));
                format!("{variable} : {real} := {}; {remark}", self.untyped(value))
            }))
        };
        let titled = |vector: &Vector, values: &[f64]| {
            let title = self.comment(&format!("The {}.", vector.meaning));
            [vec![title], each(vector, &vector.letter.to_string(), values)].concat()
        };
        let lines = |lines: &[&str]| Vec::from_iter(lines.iter().map(|line| line.replace('$', real)));
        let is_periodic = self.interface.period() > 1;
        let given = [
            titled(sensed, &sensed_at_rest),
            titled(references, &references_at_rest),
            lines(&[
                "(* While TRUE, the outputs follow manual_..., inside their limits. They then go on with no bump. *)",
                "manual : BOOL;",
            ]),
            each(inputs, "manual", &inputs_at_rest),
            lines(&[
                "(* While TRUE, the outputs stand still, and the controller starts afresh from them at phase 0. *)",
                "reset : BOOL;",
                "(* TRUE if acted_... really reached the plant after the last call, in place of the outputs. *)",
                "overridden : BOOL;",
            ]),
            each(inputs, "acted", &inputs_at_rest),
            lines(match is_periodic {
                true => &[
                    "(* While TRUE, the phase is the one nearest to period_angle, of which one period has 2 pi. *)",
                    "use_angle : BOOL;",
                    "period_angle : $;",
                ],
                false => &[],
            }),
        ];
        let results = [
            titled(inputs, &inputs_at_rest),
            lines(&["status : WORD; (* The bits among the constants below; 0 after an ordinary call. *)"]),
            lines(if is_periodic { &["phase : DINT; (* That of the next call. *)"] } else { &[] }),
        ];
        declarations("VAR_INPUT", given.concat()) + &declarations("VAR_OUTPUT", results.concat())
    }

    /// What lasts between calls, and what lasts for one.
    fn variables(&self) -> String {
        let (program, parameter) =
            (self.program(), Self::angle_setter(self.program()).map(|setter| setter.parameters[0]));
        let (mut lasting, mut temporary) = (Vec::new(), Vec::new());
        for (id, array) in program.arrays.iter().enumerate() {
            match &array.home {
                Home::Field(first, meaning) => {
                    let values = Vec::from_iter(first.iter().map(|&value| self.untyped(value))).join(", ");
                    let values = first.iter().any(|&value| value != 0.0).then(|| format!(" := [{values}]"));
                    lasting.push(format!(
                        "{}{}; {}",
                        self.typed(id),
                        values.unwrap_or_default(),
                        self.comment(meaning)
                    ));
                }
                Home::Memory(_) => lasting.push(self.typed(id) + ";"),
                Home::Argument => temporary.push(self.typed(id) + ";"),
                Home::Local | Home::Scalar | Home::Whole if self.uses.has(id) && Some(id) != parameter => {
                    temporary.push(self.typed(id) + ";")
                }
                _ => {}
            }
        }
        lasting.push("resuming : BOOL; (* whether this step is the first after a start *)".into());
        lasting.push("was_manual : BOOL; (* whether the last call was in manual mode or in reset *)".into());
        temporary.extend(["earlier_status : WORD;".into(), "i, j, pass : DINT;".into()]);
        declarations("VAR", lasting) + &declarations("VAR_TEMP", temporary)
    }

    fn constants(&self) -> String {
        let (interface, program) = (&self.interface, self.program());
        let bit = |bit: Status| {
            format!("{} : WORD := 16#{:02X}; {}", bit.describe().0, bit as u8, self.comment(bit.describe().1))
        };
        let mut lines = Vec::from_iter(interface.statuses().map(bit));
        let largest = if program.precision == Precision::F32 { "3.4E38" } else { "1.79E308" };
        lines.push(format!("LARGEST : {} := {largest}; (* What is beyond this counts as not finite. *)", self.real));
        for (id, phases) in self.tables(false) {
            lines.push(format!("{} :=\n{}", self.table_declaration(id, &phases[0]), self.entries(8, &phases[0], ";")));
        }
        let varying = self.tables(true);
        if !varying.is_empty() {
            let phase = |t: usize| {
                let field = |(id, phases): &(Id, &[DMatrix<f64>])| {
                    format!("{} :=\n{}", self.names[*id], self.entries(12, &phases[t], ""))
                };
                let fields = Vec::from_iter(varying.iter().map(field)).join(",\n         ");
                format!("        (* phase {t} *)\n        ({fields})")
            };
            let (last, phases) = (interface.period() - 1, Vec::from_iter((0..interface.period()).map(phase)));
            lines.push(format!("tables : ARRAY[0..{last}] OF T_{} := [\n{}];", self.prefix, phases.join(",\n")));
        }
        declarations("VAR CONSTANT", lines)
    }

    /// The tables that do or do not `vary` with the phase.
    fn tables(&self, vary: bool) -> Vec<(Id, &[DMatrix<f64>])> {
        let all = [true, false].into_iter().flat_map(|grouped| self.interface.tables(grouped));
        all.filter(|(id, _)| self.program().arrays[*id].varying().is_some() == vary).collect()
    }

    /// The structure that holds one phase's tables, if any vary.
    fn table_type(&self) -> String {
        let field = |(id, phases): (Id, &[DMatrix<f64>])| format!("    {};\n", self.table_declaration(id, &phases[0]));
        match String::from_iter(self.tables(true).into_iter().map(field)) {
            fields if fields.is_empty() => fields,
            fields => format!(
                "\n(* The tables of one phase. *)\nTYPE T_{} :\nSTRUCT\n{fields}END_STRUCT;\nEND_TYPE\n",
                self.prefix
            ),
        }
    }

    fn table_declaration(&self, table: Id, matrix: &DMatrix<f64>) -> String {
        let sizes = [Some(matrix.nrows()), Some(matrix.ncols()).filter(|&columns| columns > 1)];
        let ranges = Vec::from_iter(sizes.into_iter().flatten().map(|size| format!("0..{}", size - 1))).join(", ");
        format!("{} : ARRAY[{ranges}] OF {}", self.names[table], self.real)
    }

    /// The list of the entries of `matrix`, row by row, and then `end`.
    fn entries(&self, indent: usize, matrix: &DMatrix<f64>, end: &str) -> String {
        list(indent, ["[", "]"], matrix.transpose().iter().map(|&value| self.untyped(value))) + end
    }

    fn body(&self) -> String {
        let (interface @ Interface { sensed, references, inputs, .. }, program) = (&self.interface, self.program());
        let gathered = |indent: usize, argument: usize, vector: &Vector, prefix: &str| {
            let (array, entries) = (self.array(program.arguments[argument]), variables(vector, prefix));
            String::from_iter(
                entries.iter().enumerate().map(|(k, name)| format!("{:indent$}{array}[{k}] := {name};\n", "")),
            )
        };
        let mut text = format!("\n{}", gathered(4, 0, sensed, &sensed.letter.to_string()));
        put!(text, "{}    status := 16#00;\n", gathered(4, 1, references, "v"));
        put!(text, "    (* Correct the states for the inputs that really acted. *)\n    IF overridden THEN");
        put!(text, "{}{}    END_IF;\n", gathered(8, 2, inputs, "acted"), self.statements(8, &program.told));
        if let Some(setter) = Self::angle_setter(program) {
            put!(text, "    IF reset THEN\n        phase := 0;\n    END_IF;");
            put!(text, "    IF use_angle THEN\n{}    END_IF;\n", self.statements(8, &setter.body));
        }
        let [given, applied] = [program.arguments[2], program.applied].map(|array| self.array(array));
        put!(text, "    (* The bumpless start: from the manual values, or else from the last outputs. *)");
        put!(text, "    IF manual OR reset OR was_manual THEN\n        IF manual THEN");
        put!(
            text,
            "{}        ELSE\n            {given} := {applied};\n        END_IF;",
            gathered(12, 2, inputs, "manual")
        );
        put!(text, "{}    END_IF;\n    was_manual := manual OR reset;", self.statements(8, &program.start));
        put!(text, "    earlier_status := status;\n    status := 16#00;\n\n{}", self.statements(4, &program.step));
        for (j, output) in variables(inputs, "u").iter().enumerate() {
            put!(text, "    {output} := {applied}[{j}];");
        }
        put!(text, "    status := status OR earlier_status;");
        text.extend(
            (interface.period() > 1).then(|| format!("    phase := (phase + 1) MOD {};\n", interface.period())),
        );
        text
    }
}

impl Printer for Writer<'_> {
    const SYNTAX: Syntax = Syntax {
        brackets: ["[", "]"],
        assign: ":=",
        add_assign: None,
        not: "NOT ",
        between_indices: ", ",
        otherwise: "ELSE",
        end_if: "END_IF;",
        end_for: "END_FOR;",
    };

    fn program(&self) -> &Program {
        &self.interface.program
    }

    /// Some compilers read a plain literal as an `LREAL`, which is not the gain that is proved.
    fn number(&self, value: f64) -> String {
        let text = self.untyped(value);
        if text.parse() == Ok(value) { text } else { format!("REAL#{text}") }
    }

    fn array(&self, array: Id) -> String {
        let is_varying = self.program().arrays[array].varying().is_some();
        format!("{}{}", if is_varying { "tables[phase]." } else { "" }, self.names[array])
    }

    fn helper(&self, name: &str) -> String {
        format!("{}_{name}", self.prefix)
    }

    fn magnitude(&self, value: &str) -> String {
        format!("ABS({value})")
    }

    fn counted(&self, operator: Operator, left: &str, right: &str) -> String {
        format!("({left} {} {right})", ["+", "-", "MOD"][operator as usize])
    }

    fn truncated(&self, value: &str) -> String {
        format!("TRUNC({value})")
    }

    fn real(&self, whole: &str) -> String {
        format!("DINT_TO_{}({whole})", self.real)
    }

    fn is_finite(&self, value: &str) -> String {
        format!("ABS({value}) <= LARGEST")
    }

    fn lacks(&self, bit: Status) -> String {
        format!("(status AND {}) = 16#00", bit.describe().0)
    }

    fn resuming(&self) -> &'static str {
        "resuming"
    }

    fn comment(&self, text: &str) -> String {
        format!("(* {text} *)")
    }

    fn declaration(&self, scalar: Id) -> String {
        self.array(scalar)
    }

    fn for_head(&self, counter: &str, count: usize) -> String {
        format!("FOR {counter} := 0 TO {} DO", count as i64 - 1)
    }

    fn if_head(&self, condition: &str) -> String {
        format!("IF {condition} THEN")
    }

    fn raise(&self, bit: Status) -> String {
        format!("status := status OR {}", bit.describe().0)
    }

    fn set_resuming(&self, resuming: bool) -> &'static str {
        if resuming { "resuming := TRUE" } else { "resuming := FALSE" }
    }

    fn set_phase(&self, phase: &str) -> String {
        format!("phase := {phase}")
    }

    fn clear(&self, indent: usize) -> String {
        self.statements(indent, &self.program().clear)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_stay_comments() {
        assert_eq!(plain("a (*) b *) {IF x} ＊） Füll"), "a ( * ) b * ) [IF x] * ) Full");
    }
}
