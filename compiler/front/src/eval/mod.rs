//! The evaluator, which is also the checker of kinds and sizes, since sizes depend on values.
//!
//! A value that an error has spoilt is unknown, and so is a parameter without an argument. An
//! operation on an unknown value is unknown in silence, but its other operands are still checked.

mod algebra;
mod between;
mod body;
mod budget;
mod call;
mod complex;
mod equations;
mod functions;
mod index;
mod kinds;
mod literal;
mod machine;
mod operators;
mod scalar;
mod signals;

use std::collections::HashMap;
use std::sync::Arc;

pub use between::Oversampled;
pub use body::Controller;
pub(crate) use budget::cost;
pub(crate) use call::Call;
use pdsc_exact::{Rational, ratio};
use pdsc_grammar::{Declaration, DeclarationKind, Expr, ExprKind, Span, Unit};
pub(crate) use scalar::{difference, double, length, scalar, shown};

use crate::database::Db;
use crate::item::{Item, Place, Report};
use crate::limits::{MAX_DEPTH, MAX_DIAGNOSTICS, MAX_WORK};
use crate::model::{Constant, Mention, Operand, Value, size};
use crate::resolve::{Resolved, Target};
use crate::{Builtin, Code, Diagnostic, File, Severity};

/// A value that cannot be had. If that is anyone's fault, it has been reported.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unknown;

pub(crate) type Eval<T> = Result<T, Unknown>;

/// What a declaration without errors stands for.
#[derive(Debug, PartialEq)]
pub(crate) enum Meaning {
    Value(Value),
    Function,
    /// A system with parameters, and its value if all of them have defaults.
    Template(Option<Value>),
    Controller(Arc<Controller>),
}

#[derive(Debug, Default, PartialEq)]
pub(crate) struct Evaluated {
    pub meaning: Option<Meaning>,
    pub reports: Vec<Report>,
    /// The names of signals in the declaration.
    pub signals: Vec<Mention>,
    pub work: u64,
    /// Whether it is made by a function of NumPy's.
    is_array: bool,
}

impl Item {
    /// Call it only once all that the item needs is evaluated and known to be free of cycles.
    pub fn evaluated<'db>(&self, db: &'db dyn Db) -> &'db Evaluated {
        evaluate(db, self.file, self.clone())
    }
}

#[salsa::tracked]
fn evaluate(db: &dyn Db, _file: File, item: Item) -> Evaluated {
    let Some(declaration) = item.declaration(db) else { return Evaluated::default() };
    let mut evaluator = Evaluator::new(db, &item);
    let meaning = evaluator.meaning(declaration).ok();
    let is_array = declaration.value().is_some_and(|value| evaluator.is_numpy(value));
    let (syntax, output) = (item.syntax_reports(db), evaluator.output);
    let mut reports = syntax.iter().chain(&item.resolved(db).reports).chain(&output.reports);
    let sound = reports.all(|report| report.severity == Severity::Warning);
    Evaluated { meaning: meaning.filter(|_| sound), is_array, ..output }
}

pub(crate) struct Evaluator<'db> {
    pub db: &'db dyn Db,
    pub frame: Frame<'db>,
    /// The call in the declaration under evaluation that led to the present frame.
    caller: Option<Place>,
    depth: usize,
    /// The values that a controller gives to parameters of the systems in its plant.
    overrides: Vec<(String, Value)>,
    /// The graph of the equations that are being read.
    lowered: equations::Lowered,
    output: Evaluated,
}

/// The declaration whose expressions are being read.
pub(crate) struct Frame<'db> {
    pub item: Item,
    pub resolved: &'db Resolved,
    /// The known parameters and constants by the spans of their names, and a body's fixed matrices by theirs.
    pub locals: HashMap<Span, Value>,
    /// The value of `t` or `time`.
    pub clock: Option<Value>,
    /// The period, where the body states one.
    pub period: Option<usize>,
    /// The cycle, where the body states one.
    pub cycle: Option<Rational>,
    /// The value of `end` in the present index.
    pub end: Option<usize>,
}

impl<'db> Frame<'db> {
    pub fn new(db: &'db dyn Db, item: &Item) -> Self {
        Frame {
            item: item.clone(),
            resolved: item.resolved(db),
            locals: HashMap::new(),
            clock: None,
            period: None,
            cycle: None,
            end: None,
        }
    }
}

/// All of `results`, which are all computed even after one fails.
pub(crate) fn all<T>(results: impl IntoIterator<Item = Eval<T>>) -> Eval<Vec<T>> {
    results.into_iter().collect::<Vec<_>>().into_iter().collect()
}

impl<'db> Evaluator<'db> {
    fn new(db: &'db dyn Db, item: &Item) -> Self {
        Evaluator {
            db,
            frame: Frame::new(db, item),
            caller: None,
            depth: 0,
            overrides: Vec::new(),
            lowered: Default::default(),
            output: Evaluated::default(),
        }
    }

    pub fn place(&self, span: Span) -> Place {
        self.frame.item.at(span)
    }

    /// The source at `span`, if it is short enough to quote.
    pub fn quote(&self, span: Span) -> Option<&'db str> {
        Some(&self.frame.item.source(self.db)[span.range()])
            .filter(|text| text.len() <= 60 && !text.contains(['\r', '\n']))
    }

    pub fn fail(&mut self, diagnostic: Diagnostic<Span>) -> Unknown {
        self.report(self.frame.item.report(diagnostic))
    }

    /// Records `report`. What goes wrong inside a call is the caller's fault, since the callee
    /// has passed its own check.
    pub fn report(&mut self, mut report: Report) -> Unknown {
        if let Some(caller) = &self.caller {
            if report.labels[0].message.is_empty() {
                report.labels[0].message = "it arises here".into();
            }
            report.labels.insert(0, crate::Label { location: caller.clone(), message: "in this call".into() });
            report.fixes.clear();
        }
        let reports = &mut self.output.reports;
        let is_known = reports.iter().any(|known| known.code == report.code && known.labels[0] == report.labels[0]);
        if !is_known && reports.len() <= MAX_DIAGNOSTICS {
            reports.push(report);
        }
        Unknown
    }

    /// Whether the present frame is the declaration's own, and not that of a call.
    pub fn is_outermost(&self) -> bool {
        self.caller.is_none()
    }

    /// Runs `action`, and adds `note` to what it reports.
    pub fn noting<T>(&mut self, note: impl Fn() -> String, action: impl FnOnce(&mut Self) -> T) -> T {
        let known = self.output.reports.len();
        let result = action(self);
        self.output.reports[known..].iter_mut().for_each(|report| report.notes.push(note()));
        result
    }

    /// Records the name of a signal for the editor.
    pub fn mention(&mut self, mention: Mention) {
        if self.caller.is_none() {
            self.output.signals.push(mention);
        }
    }

    fn meaning(&mut self, declaration: &'db Declaration) -> Eval<Meaning> {
        let is_function = matches!(declaration.kind, DeclarationKind::Function(_));
        for parameter in &declaration.parameters {
            let default = parameter.default.as_ref().and_then(|default| self.expression(default).ok());
            self.frame.locals.extend(default.filter(|_| !is_function).map(|value| (parameter.name.span, value)));
        }
        if let DeclarationKind::Controller { plant, body } = &declaration.kind {
            return Ok(Meaning::Controller(Arc::new(self.controller(plant, body)?)));
        }
        let value = self.contents(declaration);
        match declaration.parameters.iter().all(|parameter| parameter.default.is_some()) {
            _ if is_function => Ok(Meaning::Function),
            _ if declaration.parameters.is_empty() => value.map(Meaning::Value),
            true => Ok(Meaning::Template(Some(value?))),
            false => Ok(Meaning::Template(None)),
        }
    }

    /// The value of a declaration, with the frame's arguments.
    fn contents(&mut self, declaration: &'db Declaration) -> Eval<Value> {
        match &declaration.kind {
            DeclarationKind::Const(value) | DeclarationKind::Function(value) => self.expression(value),
            DeclarationKind::System { continuous, body } if body.has_equations() => self.nonlinear(*continuous, body),
            DeclarationKind::System { continuous, body } => self.system(*continuous, body).map(Value::from),
            DeclarationKind::Derived { continuous, value } => {
                let operand = self.operand(value)?;
                if matches!(operand.value, Value::Nonlinear(_)) {
                    return Ok(operand.value);
                }
                let system = self.as_system(&operand)?;
                if *continuous && !system.continuous {
                    let error = Diagnostic::new(
                        Code::WrongKind,
                        value.span,
                        "expected a continuous system, found a discrete one",
                    );
                    return Err(self.fail(error.hint("remove `continuous`")));
                }
                Ok(Value::System(system))
            }
            DeclarationKind::Use(_) | DeclarationKind::Controller { .. } | DeclarationKind::Broken => Err(Unknown),
        }
    }

    /// The value of `expr`, where nested lists that join as blocks are a matrix.
    pub fn operand(&mut self, expr: &'db Expr) -> Eval<Operand> {
        let value = match self.expression(expr)? {
            Value::Cells(ref cells) if let Some(matrix) = &cells.joined => matrix.clone(),
            value => value,
        };
        Ok(Operand { value, span: expr.span })
    }

    /// The result of `action`; if it fails within the budget, nothing is reported.
    fn attempt<T>(&mut self, action: impl FnOnce(&mut Self) -> Eval<T>) -> Option<T> {
        let known = self.output.reports.len();
        let result = action(self).ok();
        if result.is_none() && self.output.work < MAX_WORK {
            self.output.reports.truncate(known);
        }
        result
    }

    pub fn expression(&mut self, expr: &'db Expr) -> Eval<Value> {
        self.spend(budget::STEP, expr.span)?;
        if self.depth >= MAX_DEPTH {
            let message = format!("expressions and calls nest more than {MAX_DEPTH} deep");
            return Err(self.fail(Diagnostic::new(Code::Limit, expr.span, message)));
        }
        self.depth += 1;
        let value = match &expr.kind {
            ExprKind::Number(number) => self.decimal(number, expr.span).map(|number| Value::matrix(number, false)),
            ExprKind::Text(text) => Ok(Value::Text(text.as_str().into())),
            ExprKind::Name(name) => self.name(name, expr.span),
            ExprKind::Group(inner) => self.expression(inner),
            ExprKind::Table(table) => self.table(table, expr.span),
            ExprKind::Matrix(rows) => self.matrix(rows, expr.span),
            ExprKind::Cells(rows) => self.cells(rows),
            ExprKind::Negate(inner) => self.negate(inner),
            ExprKind::Transpose(inner) => self.transpose(inner, expr.span),
            ExprKind::Chain(first, links) => self.chain(first, links),
            ExprKind::Call(callee, arguments) => self.call(callee, arguments, expr.span),
            ExprKind::Field(inner, field) => self.field(inner, field),
            ExprKind::Quantity(inner, unit) => self.quantity(inner, *unit),
            ExprKind::Imaginary(_) => Err(self.misplaced(
                expr,
                "a complex number can only be written in `poles ... at [...]`, or in the lists of `zpk`",
            )),
            ExprKind::All => Err(self.misplaced(expr, "`:` alone can only pick all rows or all columns of a matrix")),
        };
        self.depth -= 1;
        value
    }

    /// A number of `unit` in seconds, hertz or degrees.
    fn quantity(&mut self, number: &'db Expr, unit: Unit) -> Eval<Value> {
        let operand = self.operand(number)?;
        let factor = match unit {
            Unit::Seconds(numerator, denominator) => ratio(numerator, denominator),
            Unit::Hertz(factor) => ratio(factor, 1),
            Unit::RadiansPerSecond => Rational::from_float(std::f64::consts::TAU).ok_or(Unknown)?.recip(),
            Unit::Degree => ratio(1, 1),
        };
        let Constant { matrices, rounded } = self.as_numbers(&operand)?;
        matrices.iter().try_for_each(|matrix| self.afford_entrywise(matrix, operand.span))?;
        let matrices = matrices.iter().map(|matrix| matrix.scaled(&factor)).collect();
        Ok(Constant { matrices, rounded: *rounded || unit == Unit::RadiansPerSecond }.into())
    }

    fn misplaced(&mut self, expr: &Expr, message: &str) -> Unknown {
        self.fail(Diagnostic::new(Code::WrongKind, expr.span, message))
    }

    fn name(&mut self, name: &str, span: Span) -> Eval<Value> {
        let error = |what| Diagnostic::new(Code::WrongKind, span, format!("`{name}` is {what}"));
        let uncalled = || {
            error("a function, and needs its arguments").hint(format!("write `{name}(...)`, with no space before `(`"))
        };
        let error = match self.frame.resolved.targets.get(&span).ok_or(Unknown)? {
            Target::Local(local) => return self.frame.locals.get(local).cloned().ok_or(Unknown),
            Target::Clock => return self.frame.clock.clone().ok_or(Unknown),
            Target::End => match self.frame.end {
                Some(last) => return Ok(Value::whole(last)),
                None => error("the last place in an index, and there is none here"),
            },
            Target::Builtin(name) => match Builtin::named(name).filter(|builtin| builtin.parameters.is_empty()) {
                Some(constant) => return self.builtin(constant, &[], span),
                None => uncalled(),
            },
            Target::Item(item) => match item.evaluated(self.db).meaning.as_ref().ok_or(Unknown)? {
                Meaning::Template(_) if self.is_outermost() && !self.overrides.is_empty() => {
                    return self.apply(item, &[], span);
                }
                Meaning::Value(value) | Meaning::Template(Some(value)) => return Ok(value.clone()),
                Meaning::Template(None) => return self.apply(item, &[], span),
                Meaning::Function => uncalled(),
                Meaning::Controller(_) => error("a controller, which has no value"),
            },
            Target::ParameterOf(_) => return Err(Unknown),
        };
        Err(self.fail(error))
    }
}
