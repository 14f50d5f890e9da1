//! What the printers share: the layout of statements, expressions and lists.

use pdsc_system::Precision;
use rayon::prelude::*;

use crate::put;
use pdsc_system::program::{Condition, Counter, Expr, Home, Id, Index, Operator, Place, Program, Statement, Status};

/// Generated lines are wrapped near this width.
pub(crate) const WIDTH: usize = 100;

/// The shortest literal that reads back as `value` in the target's type.
pub(crate) fn literal(precision: Precision, value: f64) -> String {
    if precision == Precision::F32 { format!("{:?}", value as f32) } else { format!("{value:?}") }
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

fn name(counter: Counter) -> &'static str {
    ["i", "j", "pass"][counter as usize]
}

fn index(index: &Index) -> String {
    let strides = index.strides.iter().map(|&(counter, stride)| {
        if stride == 1 { name(counter).into() } else { format!("{stride} * {}", name(counter)) }
    });
    let offset = (index.offset > 0 || index.strides.is_empty()).then(|| index.offset.to_string());
    strides.chain(offset).collect::<Vec<_>>().join(" + ")
}

/// `line` at this indent, broken before a sign or after a comma where it is too long.
fn wrapped(indent: usize, line: &str) -> String {
    let (mut text, mut rest, mut margin) = (String::new(), line, indent);
    while margin + rest.len() > WIDTH {
        let is_outside = |&at: &usize| rest[..at].matches('[').count() == rest[..at].matches(']').count();
        let signs = || {
            (1..rest.len().min(2 * WIDTH) - 2)
                .filter(|&at| matches!(&rest[at..at + 3], " + " | " - ") || &rest[at - 1..at + 1] == ", ")
                .filter(is_outside)
        };
        let Some(at) = signs().take_while(|at| margin + at <= WIDTH).last().or(signs().next()) else { break };
        put!(text, "{:margin$}{}", "", &rest[..at]);
        (rest, margin) = (&rest[at + 1..], indent + 4);
    }
    text + &format!("{:margin$}{rest}\n", "")
}

/// The fixed words of a language.
pub(crate) struct Syntax {
    /// Around a table's rows.
    pub brackets: [&'static str; 2],
    pub assign: &'static str,
    /// Adds to a variable, if the language has such an operator.
    pub add_assign: Option<&'static str>,
    pub not: &'static str,
    /// Between two indices of one array.
    pub between_indices: &'static str,
    /// The line between two branches, and those that end a condition and a loop.
    pub otherwise: &'static str,
    pub end_if: &'static str,
    pub end_for: &'static str,
}

impl Syntax {
    /// That of C and its heirs.
    pub const fn with_braces(brackets: [&'static str; 2]) -> Syntax {
        Syntax {
            brackets,
            assign: "=",
            add_assign: Some("+="),
            not: "!",
            between_indices: "][",
            otherwise: "} else {",
            end_if: "}",
            end_for: "}",
        }
    }
}

/// How one language spells the parts of a [`Program`]. The provided methods put them together.
pub(crate) trait Printer: Sync {
    const SYNTAX: Syntax;

    fn program(&self) -> &Program;
    fn number(&self, value: f64) -> String;
    /// An array, before its indices.
    fn array(&self, array: Id) -> String;
    /// One of the program's helpers, by its `name`.
    fn helper(&self, name: &str) -> String;
    fn magnitude(&self, value: &str) -> String;
    /// An operation on whole numbers, and the conversions to and from them. Each may stand as an operand.
    fn counted(&self, operator: Operator, left: &str, right: &str) -> String;
    fn truncated(&self, value: &str) -> String;
    fn real(&self, whole: &str) -> String;
    fn is_finite(&self, value: &str) -> String;
    fn lacks(&self, bit: Status) -> String;
    fn resuming(&self) -> &'static str;
    fn comment(&self, text: &str) -> String;
    /// The declaration of a scalar, up to the assignment.
    fn declaration(&self, scalar: Id) -> String;
    /// The first lines of a loop and of a condition.
    fn for_head(&self, counter: &str, count: usize) -> String;
    fn if_head(&self, condition: &str) -> String;
    /// Whole statements, up to their semicolons.
    fn raise(&self, bit: Status) -> String;
    fn set_resuming(&self, resuming: bool) -> &'static str;
    fn set_phase(&self, phase: &str) -> String;
    /// The lines that run [`Program::clear`].
    fn clear(&self, indent: usize) -> String;

    /// The declarations at the start of a branch, in a language that does not make them all at once.
    fn locals(&self, _indent: usize, _block: &[Statement]) -> String {
        String::new()
    }

    fn place(&self, Place { array, row, column }: &Place) -> String {
        match self.program().arrays[*array].home {
            Home::Scalar | Home::Whole => self.array(*array),
            _ => {
                let indices = [row].into_iter().chain(column).map(index);
                format!("{}[{}]", self.array(*array), Vec::from_iter(indices).join(Self::SYNTAX.between_indices))
            }
        }
    }

    fn expr(&self, expr: &Expr) -> String {
        let tight = |inner: &Expr| {
            if matches!(inner, Expr::Sum(_) | Expr::Difference(_)) {
                format!("({})", self.expr(inner))
            } else {
                self.expr(inner)
            }
        };
        let factor = |inner: &Expr| match inner {
            Expr::Product(_) | Expr::Quotient(_) => format!("({})", self.expr(inner)),
            _ => tight(inner),
        };
        match expr {
            Expr::Number(value) => self.number(*value),
            Expr::At(place) => self.place(place),
            Expr::Negated(inner) => format!("-{}", tight(inner)),
            Expr::Sum(both) => format!("{} + {}", self.expr(&both[0]), tight(&both[1])),
            Expr::Difference(both) => format!("{} - {}", self.expr(&both[0]), tight(&both[1])),
            Expr::Product(both) => format!("{} * {}", tight(&both[0]), factor(&both[1])),
            Expr::Quotient(both) => format!("{} / {}", tight(&both[0]), factor(&both[1])),
            Expr::Magnitude(inner) => self.magnitude(&self.expr(inner)),
            Expr::Whole(value) => value.to_string(),
            Expr::Counted(operator, both) => self.counted(*operator, &self.expr(&both[0]), &self.expr(&both[1])),
            Expr::Truncated(inner) => self.truncated(&tight(inner)),
            Expr::Real(inner) => self.real(&self.expr(inner)),
            Expr::Call(helper, arguments) => format!(
                "{}({})",
                self.helper(self.program().helper(*helper).name),
                Vec::from_iter(arguments.iter().map(|inner| self.expr(inner))).join(", ")
            ),
        }
    }

    fn condition(&self, condition: &Condition) -> String {
        match condition {
            Condition::Greater(a, b) => format!("{} > {}", self.expr(a), self.expr(b)),
            Condition::Less(a, b) => format!("{} < {}", self.expr(a), self.expr(b)),
            Condition::Finite(value) => self.is_finite(&self.expr(value)),
            Condition::Lacks(bit) => self.lacks(*bit),
            Condition::Resuming => self.resuming().to_owned(),
        }
    }

    fn negated(&self, condition: &Condition) -> String {
        let (not, text) = (Self::SYNTAX.not, self.condition(condition));
        let is_call = matches!(condition, Condition::Finite(_)) && text.ends_with(')');
        if is_call { format!("{not}{text}") } else { format!("{not}({text})") }
    }

    fn statements(&self, indent: usize, statements: &[Statement]) -> String {
        let (mut text, line) = (String::new(), |line: String| wrapped(indent, &line));
        let Syntax { assign, add_assign, end_if, end_for, .. } = Self::SYNTAX;
        let set = |target: String, value: &Expr| line(format!("{target} {assign} {};", self.expr(value)));
        for statement in statements {
            let inner = |body: &[Statement]| self.locals(indent + 4, body) + &self.statements(indent + 4, body);
            text += &match statement {
                Statement::Comment(comment) => {
                    format!("{}{:indent$}{}\n", if text.is_empty() { "" } else { "\n" }, "", self.comment(comment))
                }
                Statement::Let(scalar, value) => set(self.declaration(*scalar), value),
                Statement::Set(place, value) => set(self.place(place), value),
                Statement::Add(place, value) => match add_assign {
                    Some(add) => line(format!("{} {add} {};", self.place(place), self.expr(value))),
                    None => set(self.place(place), &(Expr::At(place.clone()) + value.clone())),
                },
                Statement::For(counter, count, body) => {
                    line(self.for_head(name(*counter), *count)) + &inner(body) + &line(end_for.into())
                }
                Statement::If(condition, then, otherwise) if then.is_empty() => {
                    line(self.if_head(&self.negated(condition))) + &inner(otherwise) + &line(end_if.into())
                }
                Statement::If(condition, then, otherwise) => {
                    let otherwise = match otherwise.is_empty() {
                        true => String::new(),
                        false => line(Self::SYNTAX.otherwise.into()) + &inner(otherwise),
                    };
                    line(self.if_head(&self.condition(condition))) + &inner(then) + &otherwise + &line(end_if.into())
                }
                Statement::Raise(bit) => line(self.raise(*bit) + ";"),
                Statement::SetResuming(resuming) => line(format!("{};", self.set_resuming(*resuming))),
                Statement::SetPhase(phase) => line(self.set_phase(&self.expr(phase)) + ";"),
                Statement::Clear => self.clear(indent),
            };
        }
        text
    }

    /// The literal of a matrix, or of a column as a vector, from the start of a line to its last bracket.
    fn table(&self, indent: usize, table: &nalgebra::DMatrix<f64>) -> String {
        let [open, close] = Self::SYNTAX.brackets;
        if table.ncols() == 1 {
            return list(indent, Self::SYNTAX.brackets, table.iter().map(|&value| self.number(value)));
        }
        let rows = table
            .row_iter()
            .map(|row| list(indent + 1, Self::SYNTAX.brackets, row.iter().map(|&value| self.number(value))));
        format!("{:indent$}{open}{}{close}", "", rows.collect::<Vec<_>>().join(",\n").trim_start())
    }

    /// That of a table that stands alone, with a matrix for each of its `phases` if they are several.
    fn alone(&self, phases: &[nalgebra::DMatrix<f64>]) -> String {
        let ([open, close], each) = (Self::SYNTAX.brackets, phases.iter().map(|table| self.table(5, table)));
        match phases {
            [table] => self.table(4, table),
            _ => format!("    {open}{}{close}", Vec::from_iter(each).join(",\n").trim_start()),
        }
    }

    /// `write` of the phases of each group, joined; on all cores where the tables are large.
    fn each_group(&self, write: impl Fn(&Vec<usize>) -> String + Sync + Send) -> String {
        let program = self.program();
        let entries: usize = program.arrays.iter().filter_map(|array| Some(array.varying()?[0].len())).sum();
        if entries * program.groups.len() > 4096 {
            program.groups.par_iter().map(write).collect()
        } else {
            program.groups.iter().map(write).collect()
        }
    }
}
