//! Calls of functions, systems and builtins.

use std::ops::Index;

use num_traits::Zero;
use pdsc_grammar::{Argument, Expr, ExprKind, Name, Span};

use super::{Eval, Evaluator, Frame, Meaning, Operand, Unknown, Value, all};
use crate::builtins::{Rule, is_property};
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

    /// The argument for the parameter `name`, if the builtin has one and the call gives it.
    pub fn named(&self, name: &str) -> Option<&Operand> {
        let parameters = Builtin::named(self.name)?.parameters;
        self.get(parameters.iter().position(|known| known.trim_end_matches('?') == name)?)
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

/// An argument, with its name if it has one.
type Given<'db> = (Option<Name>, &'db Expr);

fn as_written(arguments: &[Argument]) -> Vec<Given<'_>> {
    arguments.iter().map(|argument| (argument.name.clone(), &argument.value)).collect()
}

/// The arguments of a constructor, with MATLAB's pairs such as `"InputDelay", 2` as named ones. The case of
/// a property does not count.
fn with_properties<'db>(arguments: &'db [Argument], parameters: &[Parameter]) -> Vec<Given<'db>> {
    let (mut rest, mut given) = (as_written(arguments).into_iter().peekable(), Vec::new());
    while let Some(mut argument) = rest.next() {
        if let (None, ExprKind::Text(text), false) = (&argument.0, &argument.1.kind, given.is_empty())
            && let Some((_, value)) = rest.next_if(|next| next.0.is_none())
        {
            argument = (Some(Name { text: text.clone(), span: argument.1.span }), value);
        }
        if let Some(Name { text, .. }) = &mut argument.0 {
            let meant = if ["ts", "dt"].contains(&&*text.to_lowercase()) { "step" } else { text.as_str() };
            *text = parameters
                .iter()
                .map(|known| known.0)
                .find(|known| known.eq_ignore_ascii_case(meant))
                .unwrap_or(meant)
                .to_owned();
        }
        given.push(argument);
    }
    given
}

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

    /// The argument for each of `parameters`, of which the first `positional` need no name.
    fn bind(
        &mut self,
        callee: &str,
        (parameters, positional): (&[Parameter], usize),
        arguments: &[Given<'db>],
        span: Span,
    ) -> Eval<Vec<Option<&'db Expr>>> {
        self.spend((parameters.len() * (arguments.len() + 1)) as u64 * 20, span)?;
        let names: Vec<&str> = parameters.iter().map(|parameter| parameter.0).collect();
        let error = |span, message: String| Diagnostic::new(Code::WrongArguments, span, message);
        let signature = || format!("it is `{callee}({})`", names.join(", "));
        let mut bound = vec![None; parameters.len()];
        for (position, &(ref name, value)) in arguments.iter().enumerate() {
            let slot = match name {
                Some(name) => names.iter().position(|known| *known == name.text).ok_or_else(|| {
                    let error = error(name.span, format!("`{callee}` has no parameter `{}`", name.text));
                    self.fail(match name.text.eq_ignore_ascii_case("variable") {
                        true => error.hint(
                            "with `const z = tf(\"z\", step = 0.1)`, write a formula such as `1 / (1 - 0.5 * z^-1)`",
                        ),
                        false => error.choices(&name.text, &names, "it has"),
                    })
                })?,
                None if (position > 0 && arguments[position - 1].0.is_some())
                    || (position >= positional && position < names.len()) =>
                {
                    let error = error(value.span, "this argument needs its name".into()).note(signature());
                    let both = arguments[position - 1].1.span.to(value.span);
                    return Err(self.fail(error.maybe_hint(self.quote(both).and_then(decimal_comma))));
                }
                None if position >= names.len() => {
                    let message =
                        format!("`{callee}` takes {}, but has {}", counted(names.len(), "argument"), arguments.len());
                    // Sizes are whole numbers.
                    let takes_sizes = matches!(callee.trim_start_matches("np."), "zeros" | "ones" | "eye" | "size");
                    let hint = self.quote(span).filter(|_| !takes_sizes).and_then(decimal_comma);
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
        if builtin.rule == Rule::Linearize {
            return self.linearize(arguments, span);
        }
        let mut parameters: Vec<Parameter> =
            builtin.parameters.iter().map(|name| (name.trim_end_matches('?'), !name.ends_with('?'))).collect();
        if builtin.parameters.last() == Some(&"...?") {
            parameters.resize(parameters.len().max(arguments.len()), ("...", false));
        }
        let (positional, given) = match parameters.iter().position(|parameter| is_property(parameter.0)) {
            Some(first) => (first, with_properties(arguments, &parameters)),
            None => (if builtin.rule == Rule::Sample { 2 } else { parameters.len() }, as_written(arguments)),
        };
        let mut bound = self.bind(builtin.name, (&parameters, positional), &given, span)?;
        if builtin.name == "if" {
            let condition = self.operand(bound[0].take().ok_or(Unknown)?)?;
            if condition.value.is_formula() {
                let branches = all(bound.into_iter().flatten().map(|branch| self.operand(branch)))?;
                return self.formula_choice(&condition, [&branches[0], &branches[1]]);
            }
            bound[if self.as_number(&condition)?.is_zero() { 1 } else { 2 }] = None;
        }
        let is_factored = builtin.rule == Rule::Zpk && bound[1].is_some();
        let mut evaluate = |position: usize, expr: &'db Expr| {
            let value = match (builtin.rule, position) {
                (_, 1..) if let Some(names) = expr.as_names().filter(|_| builtin.takes_signals()) => {
                    Value::Signals(names)
                }
                (_, 0 | 1) if is_factored => self.polynomials_with_roots(expr)?,
                (Rule::Tf, 0 | 1) => self.coefficients(expr)?,
                (Rule::Array, _) => self.expression(expr)?,
                _ => return self.operand(expr),
            };
            Ok(Operand { value, span: expr.span })
        };
        let argument =
            |(position, given): (usize, Option<&'db Expr>)| given.map(|expr| evaluate(position, expr)).transpose();
        let arguments = all(bound.into_iter().enumerate().map(argument))?;
        super::functions::run(builtin.rule, self, &Call { name: builtin.name, span, arguments })
    }

    /// An argument of `tf`. A list of lists would pass for one column of coefficients.
    fn coefficients(&mut self, expr: &'db Expr) -> Eval<Value> {
        let value = self.expression(expr)?;
        let is_nested = matches!(&expr.kind, ExprKind::Matrix(rows) if rows.len() > 1 && rows.iter().flatten().all(Expr::is_one_row));
        if is_nested && matches!(value, Value::Numbers(_)) {
            let error = Diagnostic::new(
                Code::Ambiguous,
                expr.span,
                "a list of lists may be one polynomial, a row of them, or a column",
            );
            return Err(self.fail(
                error.hint("write cells, as in `{[1, 2]; [3]}`, or a list for each output of a list for each input"),
            ));
        }
        Ok(value)
    }

    /// A function, or a system with parameters, on these arguments.
    pub(super) fn apply(&mut self, item: &Item, arguments: &'db [Argument], span: Span) -> Eval<Value> {
        let declaration = item.declaration(self.db).ok_or(Unknown)?;
        let is_plant = self.is_outermost() && matches!(item.evaluated(self.db).meaning, Some(Meaning::Template(_)));
        let overrides = if is_plant { self.overrides.clone() } else { Vec::new() };
        let set = |name: &str| overrides.iter().find(|pair| pair.0 == name).map(|pair| pair.1.clone());
        let parameters: Vec<Parameter> = declaration
            .parameters
            .iter()
            .map(|p| (&*p.name.text, p.default.is_none() && set(&p.name.text).is_none()))
            .collect();
        let bound = self.bind(&item.name, (&parameters, parameters.len()), &as_written(arguments), span)?;
        let values = all(bound.into_iter().map(|given| given.map(|expr| self.expression(expr)).transpose()))?;
        if declaration.body().is_some() && values.iter().flatten().any(Value::is_formula) {
            return Err(
                self.invalid(span, "a system's parameters cannot depend on the states or the inputs of another")
            );
        }
        self.within(Frame::new(self.db, item), span, |this| {
            for (parameter, value) in declaration.parameters.iter().zip(values) {
                let value = match (set(&parameter.name.text).or(value), &parameter.default) {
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
}
