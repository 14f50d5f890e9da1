//! The body of a system.

use std::sync::Arc;

use pdsc_control::{Periodic, Plant};
use pdsc_exact::{Matrix, Rational, integer};
use pdsc_grammar::{Body, Name, Span};
use pdsc_models::Interpolation;

use super::lines::SYSTEM;
use super::phases::{Column, Columns};
use super::{Formulas, Role, System, Written, head, line_of};
use crate::eval::functions::cycle_at;
use crate::eval::{Eval, Evaluator, Frame, Operand, Unknown, shown};
use crate::limits::{MAX_PERIOD, MAX_SIGNALS, MAX_SNAPSHOTS, MAX_STATES, MAX_SYSTEM_ENTRIES};
use crate::prose::quoted;
use crate::{Code, Diagnostic};

fn names_of(body: &Body, role: Role) -> &[Name] {
    body.names(role.keyword())
}

fn exponential_work(plant: &Plant) -> u64 {
    let size = (plant.most_states() + plant.inputs()) as u64;
    plant.period() as u64 * (20_000 + size.pow(3) * 4 + size.pow(2) * 300)
}

impl<'db> Evaluator<'db> {
    pub fn system(&mut self, continuous: bool, body: &'db Body) -> Eval<System> {
        self.spend(20_000, body.span)?;
        self.once_each(body);
        // The period may need a constant, and a constant that loads data can use the period.
        let period = |this: &mut Self| {
            let period = this.setting(SYSTEM, body, "period", Self::period);
            this.frame.period = period.ok().flatten();
            period
        };
        let early = period(self);
        self.define(&mut self.constants_of(body, false));
        let period = early.or_else(|_| period(self));
        let step = self.setting(SYSTEM, body, "step", |this, value| this.as_positive(value, "the step"));
        let cycle = self.setting(SYSTEM, body, "cycle", |this, value| this.as_positive(value, "the cycle"));
        let (timing, names) = (self.check_timing(continuous, body), self.check_names(body));
        let speed = self.setting(SYSTEM, body, "rotates", Self::as_number);
        // The clock of a system that rotates is its angle.
        self.frame.cycle = line_of(body, "rotates").map(|_| cycle_at(&integer(1))).or(cycle.clone().ok().flatten());
        // Without a formula in `time`, the phases of a system with a `cycle` are its snapshots.
        let start =
            line_of(body, "cycle").or(line_of(body, "rotates")).filter(|_| self.reads_clock(body)).map(|_| integer(0));
        let columns = self.columns(SYSTEM, body, if start.is_some() { Ok(Some(1)) } else { period }, start.as_ref());
        let complete = self.require_matrices(body);
        let columns = columns?;
        let single = if columns.period == 1 && start.is_none() && matches!(period, Ok(None)) {
            self.single_phase(continuous, body)
        } else {
            Ok(())
        };
        let given = |column: &Column| {
            column.lines.iter().zip(&column.matrices).map(|(line, x)| line.zip(x.as_ref().map(Matrix::shape))).collect()
        };
        let (lines, rounded) = (columns.columns.iter().map(given).collect(), columns.rounded);
        let plant = self.plant(body, columns, continuous)?;
        timing.and(names).and(complete).and(single)?;
        let mut system = System { step: step?, cycle: cycle?, rounded, ..System::unnamed(plant, continuous) };
        self.afford_names(&system, body.span)?;
        let written = Arc::new(Written { item: self.frame.item.clone(), lines });
        for role in Role::ALL {
            self.name_signals(&mut system, role, names_of(body, role));
            let origins = system.origins[role as usize].iter_mut().enumerate();
            origins.for_each(|(index, origin)| origin.written = Some((written.clone(), index)));
        }
        if let Some(speed) = speed? {
            return self.rotating(system, speed, body);
        }
        match (system.cycle.clone(), system.plant.period()) {
            (None, _) => self.suspect_continuous(body, &system),
            (Some(cycle), 1) => {
                system.formulas =
                    Some(Arc::new(Formulas { item: self.frame.item.clone(), locals: self.frame.locals.clone(), cycle }))
            }
            (Some(_), count) => system.snapshots = Some(Arc::new(self.even_snapshots(count, body.span)?)),
        }
        Ok(system)
    }

    pub(super) fn even_snapshots(&mut self, count: usize, span: Span) -> Eval<Interpolation> {
        self.whole(&integer(count as i64), span, "the number of snapshots", 1, MAX_SNAPSHOTS).map(Interpolation::even)
    }

    pub(super) fn reads_clock(&self, body: &Body) -> bool {
        body.lines.iter().any(|line| self.frame.resolved.varying.contains(&line.span))
    }

    fn period(&mut self, given: &Operand) -> Eval<usize> {
        let number = self.as_number(given)?;
        if number.is_integer() {
            return self.whole(&number, given.span, "the period", 1, MAX_PERIOD);
        }
        let message = format!("the period is a whole number of steps, but this is {}", shown(&number));
        let hint = format!(
            "for a period in seconds, write `cycle {}` in a `continuous system`, and its formulas in `time`",
            self.quote(given.span).unwrap_or("...")
        );
        Err(self.fail(Diagnostic::new(Code::InvalidValue, given.span, message).hint(hint)))
    }

    /// Runs `action` with a function from a time to the matrices that `formulas` then give.
    pub fn along<T>(
        &mut self,
        formulas: &Formulas,
        span: Span,
        action: impl FnOnce(&mut dyn FnMut(&Rational) -> Eval<Plant>) -> T,
    ) -> Eval<T> {
        let body = formulas.item.declaration(self.db).and_then(|declaration| declaration.body()).ok_or(Unknown)?;
        let frame = Frame {
            locals: formulas.locals.clone(),
            cycle: Some(formulas.cycle.clone()),
            ..Frame::new(self.db, &formulas.item)
        };
        self.within(frame, span, |this| {
            Ok(action(&mut |time| {
                let columns = this.columns(SYSTEM, body, Ok(Some(1)), Some(time))?;
                let plant = this.plant(body, columns, true)?;
                // Three times share one exponential.
                this.spend(exponential_work(&plant) / 3, body.span).map(|()| plant)
            }))
        })
    }

    /// Charges for the matrix exponential of each phase.
    pub fn afford_exponential(&mut self, plant: &Plant, span: Span) -> Eval<()> {
        self.spend(exponential_work(plant), span)
    }

    fn plant(&mut self, body: &Body, mut columns: Columns, continuous: bool) -> Eval<Plant> {
        // As in MATLAB, `D = 0` and `D = []` stand for zeros of any size.
        let d = &mut columns.columns[3];
        for (matrix, line) in d.matrices.iter_mut().zip(&mut d.lines) {
            if matrix.take_if(|matrix| matches!(matrix.shape(), (0, 0) | (1, 1)) && matrix.is_zero()).is_some() {
                *line = None;
            }
        }
        self.check_sizes(body, &columns, continuous)?;
        let (period, mut lists) = (columns.period, columns.columns);
        let mut take = |k: usize| Periodic::try_from_fn(period, |t| lists[k].matrices[t].take()).ok_or(Unknown);
        let (a, b, c) = (take(0)?, take(1)?, take(2)?);
        let (n, m, p) = (a.iter().map(Matrix::cols).fold(0, usize::max), b[0].cols(), c[0].rows());
        self.limit_size(period, n, m, p, self.frame.item.head(self.db).span)?;
        let d = &mut lists[3];
        let d = Periodic::try_from_fn(period, |t| {
            if d.lines[t].is_some() { d.matrices[t].take() } else { Some(Matrix::zeros(p, m)) }
        });
        Plant::new(a, b, c, d.ok_or(Unknown)?).ok_or(Unknown)
    }

    /// Charges for the names of a system's signals.
    pub fn afford_names(&mut self, system: &System, span: Span) -> Eval<()> {
        self.spend(Role::ALL.iter().map(|&role| 1_000 * system.names(role).len() as u64).sum(), span)
    }

    /// Refuses a system past the limits, and charges for its entries.
    pub fn limit_size(&mut self, period: usize, states: usize, inputs: usize, outputs: usize, span: Span) -> Eval<()> {
        let entries =
            period.saturating_mul(states.saturating_add(inputs)).saturating_mul(states.saturating_add(outputs));
        for (size, what, most) in [
            (period, "the period", MAX_PERIOD),
            (states, "the number of states", MAX_STATES),
            (inputs, "the number of inputs", MAX_SIGNALS),
            (outputs, "the number of outputs", MAX_SIGNALS),
            (entries, "the number of entries over all phases", MAX_SYSTEM_ENTRIES),
        ] {
            self.whole(&Rational::from_integer(size.into()), span, what, 0, most)?;
        }
        self.spend(20 * entries as u64, span)
    }

    fn require_matrices(&mut self, body: &Body) -> Eval<()> {
        let lacks = |name: &&str| {
            body.lines.iter().all(|line| line.head.text != *name) && !SYSTEM.may_hide(self.source(), body, name)
        };
        let missing: Vec<&str> = ["A", "B", "C"].into_iter().filter(lacks).collect();
        if missing.is_empty() {
            return Ok(());
        }
        let message = format!("`{}` lacks {}", self.frame.item.name, quoted(&missing));
        let error = Diagnostic::new(Code::MissingLine, self.frame.item.head(self.db).span, message);
        Err(self.fail(error.note("a system needs `A`, `B` and `C`; only `D` defaults to zero")))
    }

    fn check_names(&mut self, body: &Body) -> Eval<()> {
        let [inputs, outputs, states] = Role::ALL.map(|role| names_of(body, role));
        Role::ALL.into_iter().for_each(|role| self.declare_signals(role, names_of(body, role)));
        // An output may be named after the state that it reads.
        self.distinct(inputs.iter().chain(outputs)).and(self.distinct(states))
    }

    pub(super) fn check_timing(&mut self, continuous: bool, body: &Body) -> Eval<()> {
        let name = self.frame.item.head(self.db).span;
        self.check_rotation(continuous, body)?;
        let (line, other, message, hint) =
            match (continuous, line_of(body, "step"), line_of(body, "cycle"), line_of(body, "period")) {
                (true, Some(step), ..) => {
                    (step, name, "a continuous system has no `step`", "give the step to `sample`")
                }
                (false, _, Some(cycle), _) => (
                    cycle,
                    name,
                    "only a continuous system has a `cycle`",
                    "write `continuous system`, or state a `period` in steps",
                ),
                (_, _, Some(cycle), Some(period)) if self.reads_clock(body) => (
                    period,
                    cycle.span,
                    "a system with formulas in `time` has no `period`",
                    "choose the period with `sample(..., phases = 12)`",
                ),
                _ => return Ok(()),
            };
        Err(self.conflict(line, other, message, hint))
    }

    /// Objects to a formula in `t` where no period is stated, since `t` is then always 0.
    fn single_phase(&mut self, continuous: bool, body: &Body) -> Eval<()> {
        let Some(line) = body.lines.iter().find(|line| self.frame.resolved.varying.contains(&line.span)) else {
            return Ok(());
        };
        let span = head(self.source(), line);
        if continuous {
            let error = Diagnostic::new(Code::Ambiguous, span, "`t` is the whole-numbered phase, and not the time");
            let hint =
                "for a formula in seconds, state `cycle 7.9` and write `time`; for one matrix a step, state a `period`";
            return Err(self.fail(error.here("this reads `t`").hint(hint)));
        }
        let warning = Diagnostic::new(Code::SinglePhase, span, "`t` is always 0 here, since no `period` is stated");
        self.fail(warning.here("this reads `t`").hint("state the number of phases, as in `period 2`"));
        Ok(())
    }

    /// Refuses a system whose matrices are known only as formulas in time.
    pub fn refuse_formulas(&mut self, system: &System, span: Span) -> Eval<()> {
        if system.formulas.is_none() || system.snapshots.is_some() {
            return Ok(());
        }
        let error = Diagnostic::new(Code::NotSampled, span, "a system with formulas in `time` must be sampled first");
        Err(self.fail(error.hint("write `sample(..., phases = 12)`")))
    }
}
