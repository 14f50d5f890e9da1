//! Calls of functions, systems and builtins, and entries picked from a matrix.

use std::ops::Index;

use num_traits::Zero;
use pdsc_exact::Matrix;
use pdsc_grammar::{Argument, Expr, ExprKind, Name, Span};

use super::{Constant, Eval, Evaluator, Frame, Meaning, Operand, Unknown, Value, all, shown, size};
use crate::item::Item;
use crate::prose::{counted, quoted};
use crate::resolve::Target;
use crate::suggest::decimal_comma;
use crate::{Builtin, Code, Diagnostic};

/// The arguments of a builtin, in the order of its parameters. Indexing gives a required one.
pub(crate) struct Call {
    pub name: &'static str,
    pub span: Span,
    pub arguments: Vec<Option<Operand>>,
}

impl Call {
    pub fn get(&self, position: usize) -> Option<&Operand> {
        self.arguments[position].as_ref()
    }
}

impl Index<usize> for Call {
    type Output = Operand;
    fn index(&self, position: usize) -> &Operand {
        self.get(position).expect("binding has checked the required arguments")
    }
}

/// The name of a parameter, and whether a call must give it.
type Parameter<'a> = (&'a str, bool);

impl<'db> Evaluator<'db> {
    pub(super) fn call(&mut self, callee: &'db Expr, arguments: &'db [Argument], span: Span) -> Eval<Value> {
        match self.frame.resolved.targets.get(&callee.span) {
            Some(Target::Builtin(name)) => self.builtin(Builtin::named(name).ok_or(Unknown)?, arguments, span),
            Some(Target::Item(item))
                if matches!(item.evaluated(self.db).meaning, Some(Meaning::Function | Meaning::Template(_))) =>
            {
                self.apply(item, arguments, span)
            }
            _ => self.index(callee, arguments, span),
        }
    }

    /// The argument for each of `parameters`.
    fn bind(
        &mut self,
        callee: &str,
        parameters: &[Parameter],
        arguments: &'db [Argument],
        span: Span,
    ) -> Eval<Vec<Option<&'db Expr>>> {
        self.spend((parameters.len() * (arguments.len() + 1)) as u64 * 20, span)?;
        let names: Vec<&str> = parameters.iter().map(|parameter| parameter.0).collect();
        let error = |span, message: String| Diagnostic::new(Code::WrongArguments, span, message);
        let signature = || format!("it is `{callee}({})`", names.join(", "));
        let mut bound = vec![None; parameters.len()];
        for (position, Argument { name, value }) in arguments.iter().enumerate() {
            let slot = match name {
                Some(name) => names.iter().position(|known| *known == name.text).ok_or_else(|| {
                    let error = error(name.span, format!("`{callee}` has no parameter `{}`", name.text));
                    self.fail(error.choices(&name.text, &names, "it has"))
                })?,
                None if (position > 0 && arguments[position - 1].name.is_some())
                    || (callee == "sample" && position > 1) =>
                {
                    let error = error(value.span, "this argument needs its name".into()).note(signature());
                    let both = arguments[position - 1].value.span.to(value.span);
                    return Err(self.fail(error.maybe_hint(self.quote(both).and_then(decimal_comma))));
                }
                None if position >= names.len() => {
                    let message =
                        format!("`{callee}` takes {}, but has {}", counted(names.len(), "argument"), arguments.len());
                    let hint = self.quote(span).and_then(decimal_comma);
                    return Err(self.fail(error(value.span, message).note(signature()).maybe_hint(hint)));
                }
                None => position,
            };
            if let Some(first) = bound[slot].replace(value) {
                let message = format!("`{}` is given twice", names[slot]);
                return Err(self.fail(error(value.span, message).after(first.span)));
            }
        }
        let missing = parameters.iter().zip(&bound).filter(|(parameter, given)| parameter.1 && given.is_none());
        match missing.map(|(parameter, _)| parameter.0).collect::<Vec<_>>() {
            missing if missing.is_empty() => Ok(bound),
            missing => Err(self.fail(error(span, format!("`{callee}` needs {}", quoted(missing))).note(signature()))),
        }
    }

    pub(super) fn builtin(&mut self, builtin: &Builtin, arguments: &'db [Argument], span: Span) -> Eval<Value> {
        let mut parameters: Vec<Parameter> =
            builtin.parameters.iter().map(|name| (name.trim_end_matches('?'), !name.ends_with('?'))).collect();
        if builtin.parameters.last() == Some(&"...?") {
            parameters.resize(parameters.len().max(arguments.len()), ("...", false));
        }
        let mut bound = self.bind(builtin.name, &parameters, arguments, span)?;
        if builtin.name == "if" {
            let condition = self.operand(bound[0].take().ok_or(Unknown)?)?;
            bound[if self.as_number(&condition)?.is_zero() { 1 } else { 2 }] = None;
        }
        let argument = |(position, given): (usize, Option<&'db Expr>)| match given {
            Some(expr) if position > 0 && builtin.takes_signals() => self.signal_names(expr).map(Some),
            given => given.map(|expr| self.operand(expr)).transpose(),
        };
        let arguments = all(bound.into_iter().enumerate().map(argument))?;
        super::functions::run(builtin.rule, self, &Call { name: builtin.name, span, arguments })
    }

    /// One bare name, or several in brackets.
    fn signal_names(&mut self, list: &'db Expr) -> Eval<Operand> {
        let entries = if matches!(list.kind, ExprKind::Matrix(_)) { list.children() } else { vec![list] };
        let name =
            |entry: &Expr| match entry.as_name() {
                Some(name) => Ok(Name { text: name.into(), span: entry.span }),
                None => {
                    let error = Diagnostic::new(Code::WrongKind, entry.span, "expected the names of signals");
                    Err(self.fail(error.hint(
                        "write names without quotes, as in `[x2, x3]`; the defaults are `u1`, `y1`, `x1` and so on",
                    )))
                }
            };
        Ok(Operand { value: Value::Signals(entries.into_iter().map(name).collect::<Eval<_>>()?), span: list.span })
    }

    /// A function, or a system with parameters, on these arguments.
    pub(super) fn apply(&mut self, item: &Item, arguments: &'db [Argument], span: Span) -> Eval<Value> {
        let declaration = item.declaration(self.db).ok_or(Unknown)?;
        let parameters: Vec<Parameter> =
            declaration.parameters.iter().map(|p| (&*p.name.text, p.default.is_none())).collect();
        let bound = self.bind(&item.name, &parameters, arguments, span)?;
        let values = all(bound.into_iter().map(|given| given.map(|expr| self.expression(expr)).transpose()))?;
        self.within(Frame::new(self.db, item), span, |this| {
            for (parameter, value) in declaration.parameters.iter().zip(values) {
                let value = match (value, &parameter.default) {
                    (None, Some(default)) => this.expression(default)?,
                    (value, _) => value.ok_or(Unknown)?,
                };
                this.frame.locals.insert(parameter.name.span, value);
            }
            this.contents(declaration)
        })
    }

    /// Runs `action` in `frame`, on behalf of the call at `span`.
    pub fn within<T>(&mut self, frame: Frame<'db>, span: Span, action: impl FnOnce(&mut Self) -> Eval<T>) -> Eval<T> {
        self.spend(2_000, span)?;
        let caller = self.caller.clone();
        self.caller = caller.clone().or_else(|| Some(self.place(span)));
        let outer = std::mem::replace(&mut self.frame, frame);
        // A system's body takes as much of the stack as several expressions.
        self.depth += 3;
        let result = action(self);
        self.depth -= 3;
        (self.frame, self.caller) = (outer, caller);
        result
    }

    /// `M(rows, columns)` and `list(k)`, counted from 1; or `M(t)` where `M` has phases.
    fn index(&mut self, callee: &'db Expr, arguments: &'db [Argument], span: Span) -> Eval<Value> {
        let operand = self.operand(callee);
        let index = |argument: &'db Argument| match argument.value.kind {
            ExprKind::All => Ok(None),
            _ => self.operand(&argument.value).map(Some),
        };
        let (indices, operand) = (all(arguments.iter().map(index)), operand?);
        let Value::Numbers(constant) = &operand.value else { return Err(self.uncallable(callee)) };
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
        let picked: Constant =
            self.each_phase(&[&operand], |this, matrix| this.pick(matrix[0], &indices, callee, span))?;
        Ok(picked.into())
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
        let (rows, cols) = (self.positions(rows, matrix.rows(), "row"), self.positions(cols, matrix.cols(), "column"));
        let (rows, cols) = (rows?, cols?);
        self.spend((matrix.rows() + 1) as u64 * (matrix.cols() + 1) as u64 * 4, span)?;
        self.afford((rows.len(), cols.len()), matrix.bits(), span)?;
        Ok(matrix.select(rows, cols))
    }

    fn positions(&mut self, index: &Option<Operand>, length: usize, noun: &str) -> Eval<Vec<usize>> {
        let Some(index) = index else { return Ok((0..length).collect()) };
        let list = self.as_list(index)?;
        let position = |number: &pdsc_exact::Rational| match usize::try_from(number.numer()) {
            Ok(position) if number.is_integer() && (1..=length).contains(&position) => Ok(position - 1),
            _ => {
                let message = format!("there is no {noun} {} in a matrix of {}", shown(number), counted(length, noun));
                let error = Diagnostic::new(Code::InvalidValue, index.span, message);
                Err(self.fail(error.note("rows and columns count from 1, as in MATLAB; only phases count from 0")))
            }
        };
        list.iter().map(position).collect()
    }
}
