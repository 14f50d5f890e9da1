//! Parts of a value: entries of a matrix, signals of a system, and a system's fields.

use pdsc_exact::{Matrix, Rational};
use pdsc_grammar::{Argument, Expr, ExprKind, Name, Span};

use super::{Constant, Eval, Evaluator, Operand, Unknown, Value, all, scalar, shown, size};
use crate::model::Role;
use crate::prose::counted;
use crate::{Builtin, Code, Diagnostic};

/// What `end` means in the index at `position` of `count`, where all phases agree on it.
fn last_place(value: &Value, position: usize, count: usize) -> Option<usize> {
    let (rows, cols) = match value {
        Value::Numbers(constant) if constant.matrices.len() > 1 && count == 1 => {
            return Some(constant.matrices.len() - 1);
        }
        Value::Numbers(constant) | Value::Formula(constant) => {
            Some(constant.matrices[0].shape()).filter(|&shape| constant.matrices.iter().all(|x| x.shape() == shape))?
        }
        Value::Transfers(transfers) => transfers.shape(),
        Value::System(system) => (system.outputs.len(), system.inputs.len()),
        _ => return None,
    };
    if count == 1 { Some(rows * cols) } else { [rows, cols].get(position).copied() }
}

impl<'db> Evaluator<'db> {
    /// `M(rows, columns)` and `list(k)`, counted from 1; or `M(t)` where `M` has phases.
    pub(super) fn index(&mut self, callee: &'db Expr, arguments: &'db [Argument], span: Span) -> Eval<Value> {
        let operand = self.operand(callee);
        let outer = self.frame.end;
        let index = |(position, argument): (usize, &'db Argument)| {
            self.frame.end =
                operand.as_ref().map_or(Some(1), |operand| last_place(&operand.value, position, arguments.len()));
            if let ExprKind::All = argument.value.kind { Ok(None) } else { self.operand(&argument.value).map(Some) }
        };
        let indices = all(arguments.iter().enumerate().map(index));
        self.frame.end = outer;
        let operand = operand?;
        if operand.value.is_model() && arguments.iter().all(|argument| argument.name.is_none()) {
            return match &indices?[..] {
                [outputs, inputs] => self.pick_model(&operand, outputs, inputs, span),
                _ => {
                    let error = Diagnostic::new(
                        Code::WrongArguments,
                        span,
                        "a system takes an output and an input, as in `G(1, 2)` or `G(1:2, :)`",
                    );
                    Err(self.fail(error.maybe_hint(callee.as_name().is_none().then_some("a product needs its `*`"))))
                }
            };
        }
        let (Value::Numbers(constant) | Value::Formula(constant)) = &operand.value else {
            return Err(self.uncallable(callee));
        };
        if arguments.iter().any(|argument| argument.name.is_some()) {
            return Err(self.uncallable(callee));
        }
        let indices = indices?;
        if let ([Some(phase)], period @ 2..) = (&indices[..], constant.matrices.len()) {
            let t = self.as_whole(phase, "a phase", 0, usize::MAX)?;
            let Some(matrix) = constant.matrices.get(t) else {
                let message = format!("there is no phase {t}: the phases are 0 to {}", period - 1);
                return Err(self.fail(Diagnostic::new(Code::WrongPhase, phase.span, message)));
            };
            return Ok(Value::matrix(self.copy(matrix, span)?, constant.rounded));
        }
        self.rearranged(&[&operand], |this, matrix| this.pick(matrix[0], &indices, callee, span))
    }

    fn uncallable(&mut self, callee: &Expr) -> Unknown {
        let name = self.quote(callee.span).map_or("this".into(), |name| format!("`{name}`"));
        let hides =
            callee.as_name().and_then(Builtin::named).map(|_| format!("your {name} hides the builtin: rename it"));
        self.fail(Diagnostic::new(Code::WrongKind, callee.span, format!("{name} takes no arguments")).maybe_hint(hides))
    }

    fn pick(&mut self, matrix: &Matrix, indices: &[Option<Operand>], callee: &Expr, span: Span) -> Eval<Matrix> {
        let (rows, cols) = match (indices, matrix.shape()) {
            ([_], (1, 1)) if callee.as_name().is_none() => {
                let error = Diagnostic::new(Code::WrongKind, span, "a product needs its `*`");
                return Err(self.fail(error.fix("Add `*`", Span::at(callee.span.end), "*")));
            }
            ([rows, cols], _) => (rows, cols),
            ([only], (_, 1)) => (only, &None),
            ([only @ Some(_)], (1, _)) => (&None, only),
            _ => {
                let message =
                    format!("a {} matrix takes a row and a column, as in `M(1, 2)` or `M(1:2, :)`", size(matrix));
                return Err(self.fail(Diagnostic::new(Code::WrongArguments, span, message)));
            }
        };
        let (rows, cols) = (
            self.positions(rows.as_ref(), matrix.rows(), "row"),
            self.positions(cols.as_ref(), matrix.cols(), "column"),
        );
        let (rows, cols) = (rows?, cols?);
        self.spend((matrix.rows() + 1) as u64 * (matrix.cols() + 1) as u64 * 4, span)?;
        self.afford((rows.len(), cols.len()), matrix.bits(), span)?;
        Ok(matrix.select(rows, cols))
    }

    pub(super) fn positions(&mut self, index: Option<&Operand>, length: usize, noun: &str) -> Eval<Vec<usize>> {
        let Some(index) = index else { return Ok((0..length).collect()) };
        let list = self.as_list(index)?;
        let position = |number: &pdsc_exact::Rational| match usize::try_from(number.numer()) {
            Ok(position) if number.is_integer() && (1..=length).contains(&position) => Ok(position - 1),
            _ => {
                let owner = if matches!(noun, "row" | "column") { "matrix" } else { "system" };
                let message = format!("there is no {noun} {} in a {owner} of {}", shown(number), counted(length, noun));
                let error = Diagnostic::new(Code::InvalidValue, index.span, message);
                Err(self.fail(error.note(format!("{noun}s count from 1, as in MATLAB; only phases count from 0"))))
            }
        };
        list.iter().map(position).collect()
    }

    /// `Plant.A` and its like.
    pub(super) fn field(&mut self, inner: &'db Expr, field: &Name) -> Eval<Value> {
        let operand = self.operand(inner)?;
        if matches!(operand.value, Value::Numbers(_)) && field.text == "T" {
            let span = Span::new(inner.span.end, field.span.end);
            let error = Diagnostic::new(Code::ForeignSyntax, span, "`.T` is NumPy's transpose").hint("write `'`");
            return Err(self.fail(error.fix("Write `'`", span, "'")));
        }
        let system = self.as_system(&operand)?;
        let plant = &system.plant;
        let matrices = match &*field.text {
            "A" => plant.a(),
            "B" => plant.b(),
            "C" => plant.c(),
            "D" => plant.d(),
            "Ts" => {
                let step = system.step.clone().or(system.continuous.then(Rational::default));
                return Ok(Value::matrix(
                    scalar(&step.ok_or_else(|| self.invalid(field.span, "this system states no step"))?),
                    false,
                ));
            }
            name if let Some(role) = ["u0", "y0", "x0"].iter().position(|known| *known == name) => {
                let Some(point) = system.operating_point(Role::ALL[role]) else {
                    let error = Diagnostic::new(Code::InvalidValue, field.span, "this system has no operating point");
                    return Err(self.fail(error.note("one comes from `linearize` or an OpenFAST file, and lasts through `keep`, `drop`, `rename`, `delay` and `sample`")));
                };
                return Ok(Value::matrix(Matrix::from_entries(point.len(), 1, &point), system.rounded));
            }
            other => {
                let error = Diagnostic::new(Code::UnknownName, field.span, format!("a system has no `{other}`"));
                return Err(self.fail(error.choices(other, &["A", "B", "C", "D", "Ts", "u0", "y0", "x0"], "it has")));
            }
        };
        self.refuse_formulas(&system, operand.span)?;
        if system.has_dead_time() && field.text != "A" {
            let warning = Diagnostic::new(
                Code::DroppedDelay,
                field.span,
                format!("`{}` leaves out this system's dead time", field.text),
            );
            self.fail(
                warning.hint(
                    "`sample` it first, whose matrices hold the delays; or write `pade(..., 0)` to leave them out",
                ),
            );
        }
        let matrices = matrices.iter().map(|matrix| self.copy(matrix, field.span)).collect::<Eval<_>>()?;
        Ok(Constant { matrices, rounded: system.rounded }.into())
    }
}
