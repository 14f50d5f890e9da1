//! The body of a controller: its plant, its goals and any supplied gains.

use std::sync::Arc;

use pdsc_control::{Goal, Law, Matrices, Memory, Periodic};
use pdsc_grammar::{Body, Expr, GoalWord, Span};

use super::lines::CONTROLLER;
use super::phases::Columns;
use super::selection::Selection;
use super::{System, goal_line, head};
use crate::eval::{Eval, Evaluator, Meaning, Unknown, Value, all, cost, size};
use crate::item::Item;
use crate::prose::{counted, figure};
use crate::resolve::Target;
use crate::{Code, Diagnostic};

/// A plant, and what is asked of its controller.
#[derive(Clone, Debug, PartialEq)]
pub struct Controller {
    /// The name of the system that follows `for`.
    pub system_name: String,
    /// That system, which is discrete, with only the outputs that are decoupled.
    pub system: Arc<System>,
    /// The same with all its signals.
    pub(crate) declared: Arc<System>,
    /// The goal.
    pub goal: Goal,
    /// The gains, where they are supplied to be checked.
    pub law: Option<Law>,
    /// With an observer, the names of what it measures.
    pub measurements: Vec<String>,
    /// The names of the inputs that it does not drive.
    pub disturbances: Vec<String>,
    /// Each tolerated plant, as it is written.
    pub tolerated: Vec<String>,
}

impl<'db> Evaluator<'db> {
    pub fn controller(&mut self, plant: &'db Expr, body: &'db Body) -> Eval<Controller> {
        self.once_each(body);
        let (scheduled, whole) =
            self.scheduled_plant(plant, body).map_or((None, Err(Unknown)), |found| (found.0, Ok(found.1)));
        self.frame.period = whole.as_ref().ok().map(|system| system.plant.period());
        self.define(&mut self.constants_of(body, false));
        let gains = self.columns(CONTROLLER, body, self.frame.period.map(Some).ok_or(Unknown), None);
        let decouple = self.decouple_line(body);
        let chosen = whole.and_then(|whole| self.choose_signals(whole, decouple, body));
        let mut goal = chosen.as_ref().map(|chosen| chosen.goal.clone()).unwrap_or_default();
        let goals = self.goals(body, chosen.as_ref().ok(), &mut goal);
        let chosen = chosen?;
        let goals = goals.and(decouple.map(drop)).and_then(|()| match scheduled {
            Some(parameter) => self.schedule(plant, body, parameter, &chosen, &mut goal),
            None => self.tolerated_ranges(plant, body, &chosen, &mut goal),
        });
        let Selection { whole, system, measured, undriven, .. } = chosen;
        let law = self.supplied(body, gains?, &system, &goal, goals.is_ok())?;
        goals?;
        if law.is_some() && goal_line(body, GoalWord::Memory).is_none() {
            // Only a `memory` line bounds the states of supplied gains with `integral` or `observer`.
            goal.claims.memory = Memory::Auto;
        }
        let tolerated = crate::model::tolerated(body);
        let controller = Controller {
            system_name: self.system_name(plant),
            measurements: measured.iter().flatten().map(|&(role, i)| whole.names(role)[i].clone()).collect(),
            disturbances: undriven.iter().map(|&j| whole.inputs[j].clone()).collect(),
            tolerated: tolerated
                .map(|other| Vec::from_iter(self.source()[other.span.range()].split_whitespace()).join(" "))
                .collect(),
            declared: whole,
            system,
            goal,
            law,
        };
        self.suspect_unmeasured(plant, body, &controller);
        Ok(controller)
    }

    pub(super) fn discrete_plant(&mut self, plant: &'db Expr) -> Eval<Arc<System>> {
        let operand = self.operand(plant)?;
        let system = self.as_system(&operand)?;
        if !system.continuous {
            return Ok(system);
        }
        let rate = system
            .plant
            .a()
            .iter()
            .map(|a| a.to_floats().iter().fold(0.0, |most, x| x.abs().max(most)))
            .fold(0.0, f64::max);
        let step = if rate.is_normal() { libm::exp10(libm::floor(libm::log10(0.5 / rate))) } else { 1.0 };
        let argument = if system.cycle.is_some() && system.rotation.is_none() {
            "phases = 12".into()
        } else {
            format!("step = {}", figure(step, 1))
        };
        let name = self.system_name(plant);
        let error = Diagnostic::new(
            Code::NotSampled,
            plant.span,
            format!("`{name}` is continuous, but a controller runs in steps"),
        );
        let error = error.hint(format!(
            "sample it at the rate of your hardware: `sample({}, {argument})`",
            self.quote(plant.span).unwrap_or("...")
        ));
        let sampled = format!("sample({}, {argument})", &self.source()[plant.span.range()]);
        Err(self.fail(error.fix(format!("Sample it with `{argument}`"), plant.span, sampled)))
    }

    /// The first system that `plant` names.
    fn system_name(&self, plant: &Expr) -> String {
        let is_number =
            |item: &Item| matches!(item.evaluated(self.db).meaning, Some(Meaning::Value(Value::Numbers(_))));
        let named = self.frame.resolved.targets.iter().find_map(|(span, target)| match target {
            Target::Item(item) if plant.span.touches(span.start) && !is_number(item) => Some(item.name.to_string()),
            _ => None,
        });
        named.unwrap_or_else(|| "plant".into())
    }

    /// The law that the lines `F` and `G` give, if there are any.
    fn supplied(
        &mut self,
        body: &Body,
        gains: Columns,
        system: &System,
        goal: &Goal,
        goal_known: bool,
    ) -> Eval<Option<Law>> {
        let given = |name: &str| body.lines.iter().find(|line| line.head.text == name);
        let Some(first) = given("F").or(given("G")) else { return Ok(None) };
        let span = head(self.source(), first);
        let designed =
            [(GoalWord::Weight, "weights tune a design"), (GoalWord::Feedforward, "feedforward is part of a design")];
        for (line, why) in designed.into_iter().filter_map(|(word, why)| Some((goal_line(body, word)?, why))) {
            self.conflict(line, span, format!("{why}, but these gains are supplied"), "remove this line, or the gains");
        }
        if let Some(name) =
            ["F", "G"].into_iter().find(|name| given(name).is_none() && !CONTROLLER.may_hide(self.source(), body, name))
        {
            let error =
                Diagnostic::new(Code::MissingLine, span, format!("`{}` is supplied without `{name}`", first.head.text));
            self.fail(
                error
                    .note("the law is `u = F x + G v`")
                    .hint("supply both to have them checked, or neither to have them designed"),
            );
        }
        let plant = &system.plant;
        let fed = |t: usize| goal.target.observer.as_ref().map_or(plant.states(t), |sensors| sensors.c[t].rows());
        let dynamic = goal.claims.memory != Memory::AtMost(0)
            || goal.target.observer.is_some()
            || goal.claims.integral
            || !goal_known;
        let [f, g] = [0, 1].map(|k| Periodic::try_from_fn(gains.period, |t| gains.columns[k].matrices[t].clone()));
        let memory = plant.each(|t| f.as_ref().filter(|_| dynamic).map_or(0, |f| f[t].cols().saturating_sub(fed(t))));
        let shape = |k: usize, t: usize| (plant.inputs() + memory[t + 1], [fed(t) + memory[t], plant.outputs()][k]);
        let known = if dynamic && f.is_none() { 0 } else { 2 };
        all((0..known).map(|k| self.check_gain(body, &gains, k, |t| shape(k, t), goal.target.observer.is_some())))?;
        let most = memory.iter().copied().fold(0, usize::max);
        if let (Memory::AtMost(allowed), Some(line), false) = (
            goal.claims.memory,
            goal_line(body, GoalWord::Memory),
            goal.target.observer.is_some() || goal.claims.integral,
        ) && most > allowed
            && goal_known
        {
            let message =
                format!("the gains have {}, but `memory` allows {allowed}", counted(most, "controller state"));
            return Err(self.conflict(line, span, message, "write `memory auto`"));
        }
        self.limit_size(plant.period(), plant.most_states() + most, plant.inputs(), plant.outputs(), span)?;
        let (f, g) = f.zip(g).ok_or(Unknown)?;
        Ok(Some(Law { memory, sensors: goal.target.observer.clone(), ..Law::state_feedback(f, g) }))
    }

    fn check_gain(
        &mut self,
        body: &Body,
        gains: &Columns,
        k: usize,
        shape: impl Fn(usize) -> (usize, usize),
        observed: bool,
    ) -> Eval<()> {
        let (column, name) = (&gains.columns[k], CONTROLLER.matrices[k]);
        let check = |t: usize| {
            let (Some(matrix), Some(line), (rows, cols)) = (&column.matrices[t], column.lines[t], shape(t)) else {
                return Ok(());
            };
            if matrix.shape() == (rows, cols) {
                return Ok(());
            }
            let at = if gains.period > 1 { format!(" at phase {t}") } else { String::new() };
            let message = format!("`{name}` is {}{at}, but must be {rows}×{cols}", size(matrix));
            let counted = [if observed { "measurement" } else { "state" }, "output"][k];
            let error = Diagnostic::new(Code::ShapeMismatch, head(self.source(), &body.lines[line]), message);
            let error = error.note(format!("it has a row for each input, and a column for each {counted}"));
            let larger = k == 0 && matrix.rows() > rows && matrix.cols() > cols;
            Err(self.fail(
                error.maybe_hint(larger.then_some("gains over states of the controller's own need `memory auto`")),
            ))
        };
        all((0..gains.period).map(check)).map(drop)
    }

    /// Charges for a system of the size of this one.
    pub fn afford_copy(&mut self, system: &System, span: Span) -> Eval<()> {
        let plant = &system.plant;
        let matrices = [plant.a(), plant.b(), plant.c(), plant.d()].into_iter().flat_map(Matrices::iter);
        self.spend(matrices.map(|matrix| cost(matrix.rows() * matrix.cols() + 4, matrix.bits())).sum(), span)
    }
}
