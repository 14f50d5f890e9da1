//! From the lines `A = `, `A(0) = ` and `A(t) = ` of a body to one matrix for each phase.

use std::collections::BTreeSet;
use std::sync::Arc;

use pdsc_exact::{Matrix, Rational};
use pdsc_grammar::{Body, Expr, Line, LineKind, Span};

use super::lines::Form;
use super::{add_line, head};
use crate::eval::{Constant, Eval, Evaluator, Unknown, Value, double, scalar, shown};
use crate::limits::MAX_PERIOD;
use crate::prose::{listed, plural};
use crate::resolve::Target;
use crate::{Code, Diagnostic};

/// One of a body's matrices, by phase.
pub(super) struct Column {
    /// The index of the line that gives it.
    pub lines: Vec<Option<usize>>,
    /// Its value, where that is known.
    pub matrices: Vec<Option<Matrix>>,
}

/// All of a body's matrices, in the order of its [`Form`].
pub(super) struct Columns {
    pub period: usize,
    pub columns: Vec<Column>,
    pub rounded: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Coverage {
    All,
    /// Every phase that has no line of its own.
    Rest,
    Phase(usize),
}

/// A line that gives a matrix.
struct Definition<'db> {
    index: usize,
    name: &'db str,
    /// The part before `=`.
    head: Span,
    expr: &'db Expr,
    column: usize,
    coverage: Eval<Coverage>,
    /// `None` where the value depends on the clock.
    value: Option<Eval<Arc<Constant>>>,
}

impl<'db> Evaluator<'db> {
    /// The matrices of `body`. With no `period` stated, data with phases set it. The clock
    /// reads `time` if there is one, and else the phase.
    pub(super) fn columns(
        &mut self,
        form: Form,
        body: &'db Body,
        period: Eval<Option<usize>>,
        time: Option<&Rational>,
    ) -> Eval<Columns> {
        let lines = body.lines.iter().enumerate();
        let mut definitions: Vec<_> = lines.filter_map(|(index, line)| self.definition(form, index, line)).collect();
        let mut constants = self.constants_of(body, true);
        let Ok(stated) = period else {
            self.define(&mut constants);
            definitions.iter().filter(|d| d.value.is_none()).for_each(|d| drop(self.numbers(d.expr)));
            return Err(Unknown);
        };
        let known = || definitions.iter().filter_map(|d| d.value.as_ref()?.as_ref().ok());
        let period = stated.unwrap_or_else(|| known().map(|constant| constant.matrices.len()).fold(1, usize::max));
        self.whole(&pdsc_exact::integer(period as i64), body.span, "the period", 1, MAX_PERIOD)?;
        self.spend(500 * (4 * period + body.lines.len()) as u64, body.span)?;
        let in_range = self.phases_in_range(body, &definitions, period, stated.is_some());
        let owners: Vec<_> = (0..form.matrices.len())
            .map(|column| self.owners(form, body, &definitions, column, period, in_range))
            .collect();
        let lines =
            |owners: &Vec<Option<usize>>| owners.iter().map(|owner| owner.map(|k| definitions[k].index)).collect();
        let columns = owners.iter().map(|owners| Column { lines: lines(owners), matrices: Vec::new() }).collect();
        let mut result = Columns { period, columns, rounded: false };
        let varies = !self.frame.resolved.varying.is_empty();
        for t in 0..period {
            if varies {
                self.frame.clock =
                    Some(time.map_or_else(|| Value::whole(t), |time| Value::matrix(scalar(time), false)));
                self.noting(|| moment(body.clock(), t, time), |this| this.define(&mut constants));
            }
            for (column, owners) in result.columns.iter_mut().zip(&owners) {
                let found =
                    owners[t].and_then(|k| self.matrix_at(&mut definitions[k], body.clock(), t, period, time).ok());
                result.rounded |= found.as_ref().is_some_and(|found| found.1);
                column.matrices.push(found.map(|found| found.0));
            }
        }
        self.frame.clock = None;
        in_range.map(|()| result)
    }

    fn numbers(&mut self, expr: &'db Expr) -> Eval<Arc<Constant>> {
        let operand = self.operand(expr)?;
        match operand.value {
            Value::Numbers(constant) => Ok(constant),
            _ => Err(self.expected("a matrix", &operand)),
        }
    }

    /// The value of an expression that does not read the clock. An integration asks for it often.
    fn fixed(&mut self, expr: &'db Expr) -> Eval<Arc<Constant>> {
        if let Some(Value::Numbers(known)) = self.frame.locals.get(&expr.span) {
            return Ok(known.clone());
        }
        let value = self.numbers(expr)?;
        self.frame.locals.insert(expr.span, Value::Numbers(value.clone()));
        Ok(value)
    }

    fn definition(&mut self, form: Form, index: usize, line: &'db Line) -> Option<Definition<'db>> {
        let LineKind::Matrix { phase, value: expr } = &line.kind else { return None };
        let Some(column) = form.matrices.iter().position(|name| *name == line.head.text) else {
            self.fail(form.misnamed(self.source(), line, expr.span));
            return None;
        };
        let coverage = phase.as_ref().map_or(Ok(Coverage::All), |phase| self.coverage(phase));
        let value = (!self.frame.resolved.varying.contains(&line.span)).then(|| self.fixed(expr));
        Some(Definition {
            index,
            name: &line.head.text,
            head: head(self.source(), line),
            expr,
            column,
            coverage,
            value,
        })
    }

    fn coverage(&mut self, phase: &'db Expr) -> Eval<Coverage> {
        let resolved = self.frame.resolved;
        if resolved.targets.get(&phase.span) == Some(&Target::Clock) {
            return Ok(Coverage::Rest);
        }
        if resolved.varying.contains(&phase.span) {
            let error = Diagnostic::new(Code::WrongPhase, phase.span, "a line is for one fixed phase, or for `t`");
            return Err(self.fail(error.hint("shift the formula instead: `A(t) = f(t - 1)`")));
        }
        let operand = self.operand(phase)?;
        self.as_whole(&operand, "a phase", 0, MAX_PERIOD).map(Coverage::Phase)
    }

    /// One error for all the lines whose phase is past the period.
    fn phases_in_range(&mut self, body: &Body, definitions: &[Definition], period: usize, stated: bool) -> Eval<()> {
        let numbered = definitions
            .iter()
            .filter_map(|d| if let Ok(Coverage::Phase(t)) = d.coverage { Some((t, d)) } else { None });
        let Some((phase, first)) = numbered.clone().find(|(t, _)| *t >= period) else { return Ok(()) };
        let phases: BTreeSet<usize> = numbered.map(|(t, _)| t).collect();
        let (least, most) = (phases.first().copied().unwrap_or(0), phases.last().copied().unwrap_or(0));
        let from_one = least == 1 && (most == period || !stated);
        let range =
            if period == 1 { "the only phase is 0".into() } else { format!("the phases are 0 to {}", period - 1) };
        let mut error = Diagnostic::new(Code::WrongPhase, first.head, format!("there is no phase {phase}: {range}"));
        if from_one {
            error = error.hint("phases count from 0, not from 1 as in MATLAB: lower each by one");
        }
        if !stated && period == 1 && most > usize::from(from_one) {
            let line = format!("period {}", most + usize::from(!from_one));
            error = error.hint(format!("the period is 1 unless it is stated: add `{line}`"));
            error = error.fix(format!("Add `{line}`"), Span::at(body.span.start + 1), format!("\n    {line}"));
        }
        Err(self.fail(error))
    }

    /// For each phase, which of `definitions` gives the matrix of `column`.
    fn owners(
        &mut self,
        form: Form,
        body: &Body,
        definitions: &[Definition],
        column: usize,
        period: usize,
        in_range: Eval<()>,
    ) -> Vec<Option<usize>> {
        let own = || definitions.iter().enumerate().filter(|(_, d)| d.column == column);
        let (mut owners, mut general) = (vec![None; period], None);
        for (k, definition) in own() {
            let slot = match definition.coverage {
                Ok(Coverage::Phase(t)) if t < period => &mut owners[t],
                Ok(Coverage::All | Coverage::Rest) => &mut general,
                _ => continue,
            };
            let first = *slot.get_or_insert(k);
            if first != k {
                let error = Diagnostic::new(
                    Code::Duplicate,
                    definition.head,
                    format!("`{}` is given twice", form.matrices[column]),
                );
                self.fail(error.after(definitions[first].head));
            }
        }
        let (name, single) = (form.matrices[column], owners.iter().flatten().next().map(|&k| &definitions[k]));
        match (general.map(|k| &definitions[k]), single) {
            (Some(all), Some(single)) if matches!(all.coverage, Ok(Coverage::All)) => {
                let error =
                    Diagnostic::new(Code::Duplicate, single.head, format!("`{name}` is given twice for this phase"));
                let error = error
                    .label(all.head, "this is for all phases")
                    .hint(format!("`{name}(t) = ...` is for the phases that have no line of their own"));
                self.fail(error.fix(format!("Write `{name}(t)`"), all.head, format!("{name}(t)")));
            }
            (None, Some(single))
                if in_range.is_ok()
                    && own().all(|(_, d)| d.coverage.is_ok())
                    && !form.may_hide(self.source(), body, name) =>
            {
                self.missing_phases(body, single, &owners);
            }
            _ => {}
        }
        owners.into_iter().map(|owner| owner.or(general)).collect()
    }

    fn missing_phases(&mut self, body: &Body, given: &Definition, owners: &[Option<usize>]) {
        let missing: Vec<usize> = (0..owners.len()).filter(|&t| owners[t].is_none()).collect();
        let Some(first) = missing.first() else { return };
        let (name, phases) = (given.name, listed(missing.iter().map(usize::to_string)));
        let message = format!("`{name}` is missing at {} {phases}", plural(missing.len(), "phase", "phases"));
        let added = if missing.len() == 1 { format!("{name}({first})") } else { format!("{name}(t)") };
        let (span, text) =
            add_line(self.source(), body, &format!("{added} = {}", &self.source()[given.expr.span.range()]));
        let error = Diagnostic::new(Code::MissingPhase, given.head, message).here("this is for one phase alone");
        let error = error.hint(format!(
            "add `{name}({first}) = ...`, or `{name}(t) = ...` for every phase that has no line of its own"
        ));
        self.fail(error.fix(format!("Add `{added}` as a copy of this line"), span, text));
    }

    /// The matrix that `definition` gives at phase `t`, and whether it is rounded.
    fn matrix_at(
        &mut self,
        definition: &mut Definition<'db>,
        clock: &str,
        t: usize,
        period: usize,
        time: Option<&Rational>,
    ) -> Eval<(Matrix, bool)> {
        let span = definition.expr.span;
        let value = definition
            .value
            .clone()
            .unwrap_or_else(|| self.noting(|| moment(clock, t, time), |this| this.numbers(definition.expr)));
        let found = value.and_then(|constant| match constant.matrices.len() {
            phases if phases == 1 || phases == period => {
                Ok((self.copy(&constant.matrices[t % phases], span)?, constant.rounded))
            }
            phases if let Some((time, cycle)) = time.zip(self.frame.cycle.clone()) => {
                let rule = self.even_snapshots(phases, span)?;
                self.afford(constant.matrices[0].shape(), 64, span)?;
                self.spend(constant.matrices.iter().map(|x| 40 * (x.rows() * x.cols() + 4) as u64).sum(), span)?;
                let matrix = rule.at(constant.matrices.iter(), double(&(time / cycle)));
                Ok((matrix.map_err(|error| self.refuse(error, span))?, true))
            }
            phases => {
                let message = format!("this holds {phases} phases, but the period is {period}");
                Err(self.fail(Diagnostic::new(Code::ShapeMismatch, span, message)))
            }
        });
        if found.is_err() {
            definition.value = Some(Err(Unknown));
        }
        found
    }
}

fn moment(clock: &str, t: usize, time: Option<&Rational>) -> String {
    time.map_or_else(
        || format!("at phase {t}"),
        |time| format!("at {clock} {} {}", shown(time), if clock == "angle" { "rad" } else { "s" }),
    )
}
