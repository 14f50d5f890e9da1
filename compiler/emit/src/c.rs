//! C99 with no heap and no library.
//!
//! In the templates `$` stands for the controller's prefix, and `@` for it in upper case.

use pdsc_check::Proved;
use pdsc_system::Precision;

use crate::banner::{banner, fnv};
use crate::interface::Interface;
use crate::names::{Names, stem};
use crate::printer::{Printer, Syntax, list, literal};
use crate::put;
use pdsc_system::program::{Array, Function, Helper, Home, Id, Operator, Program, Statement, Status, Uses};

/// A controller in C.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CCode {
    /// `NAME.h`.
    pub header: String,
    /// `NAME.c`.
    pub source: String,
}

const PRIMITIVES: &str = "
/* A call would cost more than these small functions do. */
#if defined(__GNUC__)
#define @_INLINE static inline __attribute__((always_inline))
#else
#define @_INLINE static inline
#endif

@_INLINE int $_is_finite($_real value)
{
    /* Zero times an infinity or a NaN is a NaN, which fails every comparison. */
    return value * ZERO >= ZERO;
}
";

const MAGNITUDE: &str = "
@_INLINE $_real $_magnitude($_real value)
{
#if defined(__GNUC__)
    return __builtin_fabsSUFFIX(value);
#else
    return value < ZERO ? -value : value;
#endif
}
";

const CAST: &str = "
#ifdef __cplusplus
#define @_CAST(type, value) static_cast<type>(value)
#else
#define @_CAST(type, value) ((type)(value))
#endif
";

/// The C for `proved`, with every symbol and macro prefixed by the controller's [`stem`].
pub fn c(proved: &Proved, names: &Names) -> CCode {
    let interface = Interface::new(proved, names);
    let lines: Vec<_> =
        banner(&interface, names).iter().map(|line| format!(" * {line}").trim_end().to_owned()).collect();
    let banner = format!("/{}\n */\n", lines.join("\n").trim_start());
    let writer = Writer { interface, prefix: stem(&names.controller) };
    let (header, source) = (writer.header(names), writer.source());
    // A build that is cut short may leave one new file beside an old one, and that pair must not compile.
    let build = format!("0x{:08x}ul", fnv(header.bytes().chain(source.bytes())) as u32);
    let opening = "\n#ifndef @_PDSC_H\n#define @_PDSC_H\n\n/* $.c compiles only with the header of its own build. */";
    let check = format!(
        "\n#include \"$.h\"\n\n#if !defined(@_BUILD) || @_BUILD != {build}\n#error \"$.h and $.c are from different builds; run pdsc build again\"\n#endif\n"
    );
    CCode {
        header: banner.clone() + &writer.fill(&format!("{opening}\n#define @_BUILD {build}\n\n")) + &header,
        source: banner + &writer.fill(&check) + &source,
    }
}

/// The smallest type that every C compiler counts to `most` in.
fn counter(most: usize) -> &'static str {
    if most <= 0xff { "unsigned char" } else { "unsigned short" }
}

struct Writer<'a> {
    interface: Interface<'a>,
    prefix: String,
}

impl Writer<'_> {
    fn fill(&self, template: &str) -> String {
        template.replace('$', &self.prefix).replace('@', &self.prefix.to_ascii_uppercase())
    }

    fn signatures(&self) -> [String; 3] {
        let sensed = format!("$_state *s, const $_real *{}", self.interface.sensed.letter);
        [
            format!("void $_start({sensed}, const $_real *u)"),
            format!("void $_step({sensed}, const $_real *v, $_real *u)"),
            "void $_applied($_state *s, const $_real *u)".to_owned(),
        ]
    }

    fn signature(&self, function: &Function) -> String {
        let parameters = Vec::from_iter(function.parameters.iter().map(|&id| self.declaration(id))).join(", ");
        match function.result {
            Some(_) => format!("$_real $_{}({parameters})", function.name),
            None => format!("void $_{}($_state *s, {parameters})", function.name),
        }
    }

    fn function(&self, function: &Function) -> String {
        let result = function.result.iter().map(|result| format!("    return {};\n", self.expr(result)));
        format!(
            "{}\n{{\n{}{}}}",
            self.signature(function),
            self.statements(4, &function.body),
            String::from_iter(result)
        )
    }

    fn header(&self, names: &Names) -> String {
        let (interface, upper, mut text) = (&self.interface, self.fill("@"), String::new());
        put!(text, "#define {upper}_PERIOD {}u", interface.period());
        if let Some(step) = names.step {
            put!(text, "#define {upper}_STEP_SECONDS {}", self.number(step));
        }
        for vector in interface.vectors() {
            put!(text, "\n/* {}: the {}. */", vector.letter, vector.meaning);
            put!(text, "#define {upper}_{} {}", vector.length, vector.entries.len());
            for (index, (constant, remark)) in vector.entries.iter().enumerate() {
                put!(text, "#define {upper}_{constant} {index} /* {} */", remark.replace('`', ""));
            }
        }
        let mut rest = String::from("\n/* The bits of the status, which is 0 after an ordinary step. */\n");
        for bit in interface.statuses() {
            put!(rest, "#define @_{} {}u /* {}. */", bit.describe().0, bit as u8, bit.describe().1);
        }
        put!(rest, "\n#ifdef __cplusplus\nextern \"C\" {{\n#endif\n");
        put!(rest, "typedef {} $_real;\n", if self.program().precision == Precision::F32 { "float" } else { "double" });
        let [start, step, applied] = self.signatures();
        put!(rest, "{}\n/* Puts the controller at rest, at phase 0. */\nvoid $_init($_state *s);\n", self.state());
        put!(
            rest,
            "/* Takes over from manual control, after $_init and at the present phase: the next step gives\n * this u, and goes on from it. */\n{start};\n"
        );
        put!(rest, "/* Computes u, and moves on to the next phase. The arrays may overlap. */\n{step};\n");
        put!(
            rest,
            "/* Tells the controller which u really acted, if something else has changed it. Call it after\n * that step, and before the phase is set again. */\n{applied};\n"
        );
        for function in &self.program().phase_setters {
            put!(rest, "/* {} */\n{};\n", function.meaning, self.signature(function));
        }
        text + &self.fill(&rest) + "#ifdef __cplusplus\n}\n#endif\n\n#endif\n"
    }

    fn state(&self) -> String {
        let mut text = String::from("/* All that changes. The caller owns it, and may run any number of them. */\n");
        put!(
            text,
            "typedef struct $_state {{\n    unsigned phase; /* of the next step; may be set, and counts modulo the period */"
        );
        let blocks: Vec<_> =
            self.program().arrays.iter().filter(|array| matches!(array.home, Home::Memory(_))).collect();
        if !blocks.is_empty() {
            let parts: Vec<_> = blocks.iter().map(|block| format!("{}[{}]", block.name, block.len)).collect();
            put!(
                text,
                "    $_real memory[{}]; /* {} */",
                blocks.iter().map(|block| block.len).sum::<usize>(),
                parts.join(", ")
            );
        }
        for array in &self.program().arrays {
            if let Home::Field(_, meaning) = array.home {
                put!(text, "    $_real {}[{}]; /* {meaning} */", array.name, array.len);
            }
        }
        put!(
            text,
            "    unsigned status; /* of the last step or start */\n    unsigned resuming; /* whether the next step is the first after a start */\n}} $_state;"
        );
        text
    }

    fn source(&self) -> String {
        let (interface, program) = (&self.interface, self.program());
        let mut code = String::from(PRIMITIVES);
        if interface.uses.magnitude || !program.helpers.is_empty() || !program.phase_setters.is_empty() {
            code += &MAGNITUDE.replace("SUFFIX", if program.precision == Precision::F32 { "f" } else { "" });
        }
        code += if interface.uses.truncation { CAST } else { "" };
        for (helper, function) in &program.helpers {
            let linkage = if *helper == Helper::Length { "static" } else { "@_INLINE" };
            put!(code, "\n/* {} */\n{linkage} {}", function.meaning, self.function(function));
        }
        put!(code, "\nstatic void $_clear($_state *s)\n{{\n{}}}", self.body(&program.clear, &[]));
        put!(code, "\nvoid $_init($_state *s)\n{{\n    $_clear(s);\n    s->phase = 0u;\n    s->status = 0u;");
        if let Home::Field(first, _) = &program.arrays[program.applied].home {
            first
                .iter()
                .enumerate()
                .for_each(|(j, &value)| put!(code, "    s->applied[{j}] = {};", self.number(value)));
        }
        let ([start, step, applied], [sensed, references, inputs]) = (self.signatures(), program.arguments);
        put!(code, "}}\n\n{start}\n{{\n{}    s->status = status;\n}}\n", self.body(&program.start, &[sensed, inputs]));
        let exact = if program.groups.len() == 1 { interface.exact_gains(0) } else { Vec::new() };
        code.extend((!exact.is_empty()).then(|| format!("/* {} */\n", exact.join("\n * "))));
        put!(code, "{step}\n{{\n{}", self.body(&program.step, &[sensed, references]));
        match interface.inputs.entries.len() {
            count @ ..=4 => (0..count).for_each(|j| put!(code, "    u[{j}] = s->applied[{j}];")),
            _ => put!(code, "    for (int i = 0; i < @_INPUTS; i++) {{\n        u[i] = s->applied[i];\n    }}"),
        }
        let next = if interface.period() > 1 { "(s->phase % @_PERIOD + 1u) % @_PERIOD" } else { "0u" };
        put!(code, "    s->status = status;\n    s->phase = {next};\n}}");
        put!(code, "\n{applied}\n{{\n{}    s->status |= status;\n}}", self.body(&program.told, &[inputs]));
        code += if program.phase_setters.is_empty() { "" } else { CAST };
        program.phase_setters.iter().for_each(|function| put!(code, "\n{}", self.function(function)));
        self.tables() + &self.fill(&code.replace("ZERO", &self.number(0.0)))
    }

    /// `name[rows][columns]`, or `name[rows]` for a column. The phases come first in a table that is in no group.
    fn dimensions(&self, table: Id, shape: (usize, usize)) -> String {
        let is_apart = self.program().arrays[table].varying().is_some() && !self.interface.is_grouped(table);
        let phases = if is_apart { self.fill("[@_PERIOD]") } else { String::new() };
        let columns = if shape.1 > 1 { format!("[{}]", shape.1) } else { String::new() };
        format!("{}{phases}[{}]{columns}", self.program().arrays[table].name, shape.0)
    }

    fn tables(&self) -> String {
        let (interface, prefix, mut text) = (&self.interface, &self.prefix, String::new());
        for (table, phases) in interface.tables(false) {
            put!(
                text,
                "\nstatic const {prefix}_real {prefix}_{} =\n{};",
                self.dimensions(table, phases[0].shape()),
                self.alone(phases)
            );
        }
        let (varying, groups) = (interface.tables(true), self.program().groups.len());
        if varying.is_empty() {
            return text;
        }
        put!(text, "\n/* The gains that change with the phase. */\ntypedef struct {prefix}_table {{");
        varying.iter().for_each(|(table, phases)| {
            put!(text, "    {prefix}_real {};", self.dimensions(*table, phases[0].shape()))
        });
        put!(text, "}} {prefix}_table;\n\nstatic const {prefix}_table {prefix}_tables[{groups}] = {{");
        text += &self.each_group(|group| {
            let fields: Vec<_> = varying.iter().map(|(_, phases)| self.table(5, &phases[group[0]])).collect();
            format!(
                "    /* {} */\n    {{{}}},\n",
                interface.caption(group).join("\n     * "),
                fields.join(",\n").trim_start()
            )
        });
        put!(text, "}};");
        if interface.is_indexed() {
            text += &self.fill(&format!("\nstatic const {} $_table_of[@_PERIOD] =\n", counter(groups - 1)));
            put!(text, "{}", list(4, ["{", "};"], self.program().group_of.iter().map(usize::to_string)));
        }
        text
    }

    /// `statements` after their declarations. A function with `arguments` has a status.
    fn body(&self, statements: &[Statement], arguments: &[Id]) -> String {
        let (uses, mut text) = (Uses::of(statements), String::new());
        if self.interface.needs_phase(&uses) {
            let phase = "s->phase % @_PERIOD";
            put!(
                text,
                "    const $_table *const table = &$_tables[{}];",
                if self.interface.is_indexed() { format!("$_table_of[{phase}]") } else { phase.into() }
            );
        }
        for (_, array) in self.program().arrays.iter().enumerate().filter(|(id, _)| uses.has(*id)) {
            if let Home::Memory(offset) = array.home {
                put!(text, "    $_real *const {} = &s->memory[{offset}];", array.name);
            }
        }
        text += &self.locals(4, statements);
        text += if arguments.is_empty() { "" } else { "    unsigned status = 0u;\n" };
        text += if text.is_empty() { "" } else { "\n" };
        arguments
            .iter()
            .filter(|&&argument| !uses.has(argument))
            .for_each(|&unused| put!(text, "    (void){};", self.array(unused)));
        text + &self.statements(4, statements)
    }
}

impl Printer for Writer<'_> {
    const SYNTAX: Syntax = Syntax::with_braces(["{", "}"]);

    fn program(&self) -> &Program {
        &self.interface.program
    }

    fn number(&self, value: f64) -> String {
        literal(self.program().precision, value) + if self.program().precision == Precision::F32 { "f" } else { "" }
    }

    fn array(&self, array: Id) -> String {
        let (is_grouped, array) = (self.interface.is_grouped(array), &self.program().arrays[array]);
        match array.home {
            Home::Field(..) => format!("s->{}", array.name),
            Home::Table(_) if is_grouped => format!("table->{}", array.name),
            Home::Table(_) if array.varying().is_some() => self.fill(&format!("$_{}[s->phase % @_PERIOD]", array.name)),
            Home::Table(_) => format!("{}_{}", self.prefix, array.name),
            Home::Argument | Home::Memory(_) | Home::Local | Home::Scalar | Home::Whole => array.name.clone(),
        }
    }

    fn helper(&self, name: &str) -> String {
        format!("{}_{name}", self.prefix)
    }

    fn magnitude(&self, value: &str) -> String {
        format!("{}_magnitude({value})", self.prefix)
    }

    fn counted(&self, operator: Operator, left: &str, right: &str) -> String {
        format!("({left} {} {right})", ["+", "-", "%"][operator as usize])
    }

    fn truncated(&self, value: &str) -> String {
        self.fill(&format!("@_CAST(long, {value})"))
    }

    fn real(&self, whole: &str) -> String {
        self.fill(&format!("@_CAST($_real, {whole})"))
    }

    fn locals(&self, indent: usize, block: &[Statement]) -> String {
        let declare = |array: &Array| format!("{:indent$}{}_real {}[{}];\n", "", self.prefix, array.name, array.len);
        self.program().locals_of(block).map(declare).collect()
    }

    fn is_finite(&self, value: &str) -> String {
        format!("{}_is_finite({value})", self.prefix)
    }

    fn lacks(&self, bit: Status) -> String {
        self.fill(&format!("(status & @_{}) == 0u", bit.describe().0))
    }

    fn resuming(&self) -> &'static str {
        "s->resuming != 0u"
    }

    fn comment(&self, text: &str) -> String {
        format!("/* {text} */")
    }

    fn declaration(&self, scalar: Id) -> String {
        match self.program().arrays[scalar].home {
            Home::Whole => format!("long {}", self.array(scalar)),
            _ => format!("{}_real {}", self.prefix, self.array(scalar)),
        }
    }

    fn for_head(&self, counter: &str, count: usize) -> String {
        format!("for (int {counter} = 0; {counter} < {count}; {counter}++) {{")
    }

    fn if_head(&self, condition: &str) -> String {
        format!("if ({condition}) {{")
    }

    fn raise(&self, bit: Status) -> String {
        self.fill(&format!("status |= @_{}", bit.describe().0))
    }

    fn set_resuming(&self, resuming: bool) -> &'static str {
        if resuming { "s->resuming = 1u" } else { "s->resuming = 0u" }
    }

    fn set_phase(&self, phase: &str) -> String {
        self.fill(&format!("s->phase = @_CAST(unsigned, {phase})"))
    }

    fn clear(&self, indent: usize) -> String {
        format!("{:indent$}{}_clear(s);\n", "", self.prefix)
    }
}
