//! The line `schedule`, and the goals that need it or have no meaning beside it.

use std::f64::consts::PI;
use std::sync::Arc;

use num_traits::Signed;
use pdsc_control::{Decoupling, Family, Goal, Layout, Memory, Periodic, Rejection, Schedule};
use pdsc_grammar::{Body, Expr, GoalLine, GoalWord, Line, Span};

use super::families::{Ranged, first_phases};
use super::lines::CONTROLLER;
use super::selection::Selection;
use super::{System, goal_line};
use crate::eval::{Eval, Evaluator, Unknown, all, double, shown};
use crate::prose::figure;
use crate::{Code, Diagnostic};

/// The highest harmonic of the angle that a goal may name.
const MOST_HARMONIC: usize = 60;

impl<'db> Evaluator<'db> {
    /// The parameter that `body` schedules, if it does, and the member of `plant` from which the signals are chosen: that
    /// in the middle of the range, at the angle 0.
    pub(super) fn scheduled_plant(&mut self, plant: &'db Expr, body: &'db Body) -> Eval<(Option<Ranged>, Arc<System>)> {
        let Some(GoalLine::Schedule(pairs, _)) = goal_line(body, GoalWord::Schedule).and_then(Line::goal) else {
            let system = self.discrete_plant(plant)?;
            return match &system.rotation {
                None => Ok((None, system)),
                Some(_) if CONTROLLER.may_hide(self.source(), body, "schedule") => Err(Unknown),
                Some(speed) => {
                    let error = Diagnostic::new(
                        Code::MissingLine,
                        plant.span,
                        "this plant rotates and is stepped by a timer, so its controller needs a `schedule`",
                    );
                    let error = error.hint(format!(
                        "name the parameter that sets its speed, as in `schedule speed = [0, {}]`",
                        shown(&speed.abs().max(pdsc_exact::integer(100)))
                    ));
                    Err(self.fail(
                        error.hint("or, for one speed and steps that follow the angle, sample it with `phases = 12`"),
                    ))
                }
            };
        };
        self.define(&mut self.constants_of(body, false));
        let parameter = self.ranged(plant, &pairs[0])?;
        let system = self.member(plant, std::slice::from_ref(&parameter), &parameter.0.middle_and_half()[..1])?;
        if system.rotation.is_none() && system.plant.period() > 1 {
            let error = Diagnostic::new(
                Code::Conflict,
                plant.span,
                format!("a scheduled plant is stepped by a timer, but this has {} phases", system.plant.period()),
            );
            return Err(self.fail(
                error.hint("write `rotates speed` in its body, and sample it with `step` in place of `phases`"),
            ));
        }
        Ok((Some(parameter), Arc::new(System { plant: first_phases(&system, 1), ..System::clone(&system) })))
    }

    /// The harmonics of the angle that `value` lists.
    pub(super) fn harmonics_of_angle(&mut self, value: &'db Expr) -> Eval<Vec<usize>> {
        let operand = self.operand(value)?;
        self.as_list(&operand)?
            .iter()
            .map(|harmonic| self.whole(harmonic, value.span, "a harmonic", 1, MOST_HARMONIC))
            .collect()
    }

    /// Refuses the goals that have no meaning beside a schedule, or without one.
    pub(super) fn suits_schedule(&mut self, body: &Body, system: &System, goal: &Goal) -> Eval<()> {
        let (own, rotates) = (goal_line(body, GoalWord::Schedule), system.rotation.is_some());
        let check = |line: &Line| {
            let Some(own) = own else {
                let error = Diagnostic::new(
                    Code::MissingLine,
                    line.span,
                    "`ignore` needs a `schedule` for a plant that rotates",
                );
                return if line.states(GoalWord::Ignore) {
                    Err(self.fail(error.hint("a range may be one value, as in `schedule speed = 300`")))
                } else {
                    Ok(())
                };
            };
            let (message, hint) = match line.goal() {
                Some(GoalLine::Decouple(_, None)) if goal.claims.decoupling == Decoupling::Exact => {
                    let error = Diagnostic::new(
                        Code::Conflict,
                        line.span,
                        "over a range, decoupling is proved to within a bound",
                    );
                    let error = error.label(own.span, "because of this").hint("write `decouple within 0.01`");
                    return Err(self.fail(error.fix("Add `within 0.01`", Span::at(line.span.end), " within 0.01")));
                }
                Some(GoalLine::Tolerate(..)) => (
                    "a scheduled controller is proved for its own range alone",
                    "cover other errors with `margin` and `bandwidth`",
                ),
                Some(GoalLine::Memory(Some(_))) => {
                    ("a scheduled controller takes the states that its goals need", "remove this line")
                }
                Some(GoalLine::Reject(_) | GoalLine::RejectPeriodic) => {
                    ("under a schedule, only harmonics of the angle are rejected", "write `reject harmonics 1, 2`")
                }
                Some(GoalLine::RejectHarmonics(_) | GoalLine::Ignore(_)) if !rotates => {
                    ("this plant has no angle, and so no harmonics", "write `rotates speed` in its body")
                }
                Some(GoalLine::Ignore(_)) if goal.target.observer.is_none() => {
                    ("`ignore` takes the harmonic out of the measurements of an observer", "add `observer`")
                }
                Some(GoalLine::Ignore(_))
                    if goal.claims.ignore.iter().any(|&k| goal.claims.reject.contains(&Rejection::Harmonic(k))) =>
                {
                    (
                        "a harmonic cannot be both rejected and ignored",
                        "keep `reject` to hold the outputs still, or `ignore` to spare the inputs",
                    )
                }
                None if matches!(&*line.head.text, "F" | "G") => (
                    "scheduled gains are designed, and cannot be supplied",
                    "to check fixed gains over a range, write `tolerate` in place of `schedule`",
                ),
                _ => return Ok(()),
            };
            Err(self.conflict(line, own.span, message, hint))
        };
        all(body.lines.iter().map(check)).map(drop)
    }

    /// Adds the schedule of `parameter` to `goal`.
    pub(super) fn schedule(
        &mut self,
        plant: &'db Expr,
        body: &'db Body,
        parameter: Ranged,
        chosen: &Selection,
        goal: &mut Goal,
    ) -> Eval<()> {
        let Some(GoalLine::Schedule(_, rate)) = goal_line(body, GoalWord::Schedule).and_then(Line::goal) else {
            return Err(Unknown);
        };
        let per_step = |value: &'db Expr| {
            let rate = self.operand(value).and_then(|operand| self.as_number(&operand))?;
            if rate.is_negative() {
                return Err(self.invalid(value.span, "a rate bounds the change either way, and cannot be negative"));
            }
            self.usual_size(&rate, value.span, "a rate")
                .map(|()| chosen.whole.step.as_ref().map_or(rate.clone(), |step| &rate * step))
        };
        let (rate, ((own, span), layout)) =
            (rate.as_ref().map(per_step).transpose()?, (&parameter, Layout::of(&chosen.system.plant, goal, 0)));
        // A speed that aliases makes the plant rough too, so the ends are looked at first.
        let highest = goal
            .claims
            .reject
            .iter()
            .filter_map(|rejection| if let Rejection::Harmonic(k) = rejection { Some(*k) } else { None });
        let highest = highest.chain(goal.claims.ignore.iter().copied()).max();
        for end in &own.range {
            let member = self.member(plant, std::slice::from_ref(&parameter), std::slice::from_ref(end))?;
            let turn = member
                .rotation
                .as_ref()
                .zip(member.step.as_ref())
                .map_or(0.0, |(speed, step)| double(&(speed * step)).abs());
            if turn * highest.unwrap_or(1) as f64 >= PI {
                let what = highest.filter(|&k| k > 1).map_or("the plant".to_owned(), |k| format!("harmonic {k}"));
                let message = format!(
                    "with `{} = {}`, {what} turns by {} rad in a step, so its samples alias",
                    own.name,
                    shown(end),
                    figure(turn * highest.unwrap_or(1) as f64, 3)
                );
                return Err(self.fail(
                    Diagnostic::new(Code::CannotSample, *span, message)
                        .note("it must turn by less than π")
                        .hint("take a shorter step, or a narrower range"),
                ));
            }
        }
        let [matrices, advance] =
            self.family(plant, std::slice::from_ref(&parameter), chosen)?.try_into().map_err(|_| Unknown)?;
        if !matrices.part(layout.outputs.start..layout.readings.end, layout.inputs).is_zero() {
            let error = Diagnostic::new(
                Code::Conflict,
                plant.span,
                "under a schedule, the inputs may have no direct way to the outputs or the measurements",
            );
            return Err(self.fail(
                error
                    .note("the step reads its sensors before it sets the inputs")
                    .hint("let the inputs act a step late, with `delay(..., inputs = 1)`"),
            ));
        }
        if own.range[0] != own.range[1] && matrices.degree(0) + advance.degree(0) == 0 {
            let error = Diagnostic::new(
                Code::InvalidValue,
                *span,
                format!("the plant is the same for every value of `{}`", own.name),
            );
            return Err(self.fail(error.hint(format!(
                "pass it on, as in `sample(Model({0}), ...)` or `rotating(Snapshots, {0})`",
                own.name
            ))));
        }
        let turns = Vec::from_iter((-50..=50).map(|k| advance.at(0.0, &[f64::from(k) / 50.0])[0]));
        if let Some(line) = goal_line(body, GoalWord::Reject).or(goal_line(body, GoalWord::Ignore))
            && turns.windows(2).any(|pair| pair[0] * pair[1] <= 0.0 || pair.iter().any(|turn| turn.abs() < 1e-12))
        {
            return Err(self.conflict(
                line,
                *span,
                "at standstill a harmonic of the angle is a constant, and its states drift",
                "take a range that leaves out standstill",
            ));
        }
        goal.tuning.at_rest = self.members_at_rest(plant, &parameter, chosen)?;
        let family = Family { parameters: vec![parameter.0], phases: Periodic::new(vec![matrices]) };
        goal.claims.schedule =
            Some(Schedule { family, advance: chosen.whole.rotation.as_ref().map(|_| advance), rate });
        goal.claims.memory = Memory::Auto;
        Ok(())
    }
}
