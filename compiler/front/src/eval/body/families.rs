//! The lines `schedule` and `tolerate name = [...]`: the plant over a range of its parameters.

use std::sync::Arc;

use nalgebra::DMatrix;
use num_traits::Zero;
use pdsc_control::{Alternative, Family, Goal, MAX_PARAMETERS, Parameter, Periodic, Series};
use pdsc_exact::{Rational, integer};
use pdsc_grammar::{Body, Expr, GoalLine, Name, Span};
use pdsc_models::family::{Misfit, fit, fourier, matrices};

use super::robustness::difference;
use super::selection::Selection;
use super::{Role, System};
use crate::eval::{Eval, Evaluator, Meaning, Unknown, Value, all, double, scalar, shown};
use crate::limits::{MAX_FAMILY_WORK, MAX_WORK};
use crate::prose::listed;
use crate::{Code, Diagnostic};

/// A parameter, and the place of its range.
pub(super) type Ranged = (Parameter, Span);

impl<'db> Evaluator<'db> {
    /// The parameter `name` of the systems in `plant`, with the range `value`.
    pub(super) fn ranged(&mut self, plant: &Expr, (name, value): &'db (Name, Expr)) -> Eval<Ranged> {
        let named = self.frame.resolved.needs().filter(|(span, _)| plant.span.touches(span.start)).map(|need| need.1);
        let systems = Vec::from_iter(named.map(|item| (item, &item.evaluated(self.db).meaning)));
        let templates = systems.iter().filter(|system| matches!(system.1, Some(Meaning::Template(_))));
        let declared = templates.filter_map(|(item, _)| Some((*item, item.declaration(self.db)?)));
        let known = Vec::from_iter(
            declared.flat_map(|(item, own)| own.parameters.iter().map(move |parameter| (item, &parameter.name))),
        );
        let list = self.operand(value).and_then(|operand| self.as_list(&operand));
        match known.iter().find(|known| known.1.text == name.text) {
            Some((item, own)) => self.mention((name.span, crate::NameKind::Parameter, Some(item.at(own.span)))),
            None if systems.iter().any(|system| system.1.is_none()) => return Err(Unknown),
            None => {
                let error = Diagnostic::new(
                    Code::UnknownName,
                    name.span,
                    format!("the plant has no parameter `{}`", name.text),
                );
                let names = Vec::from_iter(known.iter().map(|known| known.1.text.as_str()));
                return Err(self.fail(match names.is_empty() {
                    true => error.hint(format!(
                        "give it one, as in `system Plant({0} = 1) = sample(Model({0}), step = 0.001)`",
                        name.text
                    )),
                    false => error.choices(&name.text, &names, "it has"),
                }));
            }
        }
        let range = match list?.as_slice() {
            [only] => [only.clone(), only.clone()],
            [low, high] if low <= high => [low.clone(), high.clone()],
            [low, high] => {
                let error = Diagnostic::new(
                    Code::InvalidValue,
                    value.span,
                    format!("this range is empty: {} is above {}", shown(low), shown(high)),
                );
                return Err(self.fail(error.hint(format!(
                    "the least value comes first: `[{}, {}]`",
                    shown(high),
                    shown(low)
                ))));
            }
            _ => return Err(self.invalid(value.span, "a range is two numbers: the least and the greatest value")),
        };
        all(range.iter().map(|end| self.usual_size(end, value.span, "the end of a range")))?;
        Ok((Parameter { name: name.text.clone(), range }, value.span))
    }

    /// `plant` with these `values` for its `parameters`.
    pub(super) fn member(&mut self, plant: &'db Expr, parameters: &[Ranged], values: &[Rational]) -> Eval<Arc<System>> {
        let pairs = || parameters.iter().map(|parameter| &parameter.0.name).zip(values);
        self.overrides = pairs().map(|(name, value)| (name.clone(), Value::matrix(scalar(value), false))).collect();
        let note = || format!("with {}", listed(pairs().map(|(name, value)| format!("`{name} = {}`", shown(value)))));
        let system = self.noting(note, |this| this.discrete_plant(plant));
        self.overrides.clear();
        system
    }

    /// The series for `plant` over the range of its `parameters`: one for each phase, and then the angle of a step.
    pub(super) fn family(&mut self, plant: &'db Expr, parameters: &[Ranged], chosen: &Selection) -> Eval<Vec<Series>> {
        let (nominal, before, mut spent) = (&chosen.whole, self.output.work, 0);
        let vary = Vec::from_iter(parameters.iter().map(|(parameter, _)| parameter.range[0] != parameter.range[1]));
        let fitted = fit(&vary, |point| {
            let value = |((parameter, _), &x): (&Ranged, &f64)| {
                let [middle, half] = parameter.middle_and_half();
                Rational::from_float(x).map(|x| middle + half * x).ok_or(Unknown)
            };
            let values = parameters.iter().zip(point).map(value).collect::<Eval<Vec<_>>>()?;
            // Each member has the budget of a declaration, and all of them have a larger one.
            self.output.work = 0;
            let member = self.member(plant, parameters, &values)?;
            spent += self.output.work + 1_000_000;
            if spent > MAX_FAMILY_WORK {
                let error = Diagnostic::new(
                    Code::Limit,
                    parameters[0].1,
                    "the plant takes more work to evaluate over this range than the limit",
                );
                return Err(self.fail(error.hint("take a narrower range, fewer parameters, or a smaller model")));
            }
            let phases = if member.rotation.is_some() { 1 } else { member.plant.period() };
            let frozen = System { plant: first_phases(&member, phases), ..System::clone(&member) };
            let same_period = (phases != nominal.plant.period())
                .then(|| format!("its period is {phases}, and not {}", nominal.plant.period()));
            let same_turn = (member.rotation.is_some() != nominal.rotation.is_some())
                .then(|| "only one of the two rotates".to_owned());
            if let Some(why) = same_period.or(same_turn).or_else(|| difference(nominal, &frozen, true)) {
                let at = listed(
                    parameters
                        .iter()
                        .zip(&values)
                        .map(|((parameter, _), value)| format!("`{} = {}`", parameter.name, shown(value))),
                );
                let error = Diagnostic::new(
                    Code::ShapeMismatch,
                    parameters[0].1,
                    format!("the plant changes over this range: with {at}, {why}"),
                );
                return Err(
                    self.fail(error.note("all its members must have the same step, period, states and signals"))
                );
            }
            let each = Vec::from_iter(
                matrices(&member.plant)
                    .iter()
                    .enumerate()
                    .map(|(t, whole)| chosen.arranged(whole, member.plant.states(t))),
            );
            let advance =
                member.rotation.as_ref().zip(member.step.as_ref()).map_or(0.0, |(speed, step)| double(&(speed * step)));
            if !advance.is_finite() || !each.iter().flatten().all(|x| x.is_finite()) {
                return Err(
                    self.invalid(parameters[0].1, "over this range, the plant's entries pass the range of doubles")
                );
            }
            let series = if member.rotation.is_some() {
                vec![fourier(&each)]
            } else {
                each.into_iter().map(Series::from).collect()
            };
            Ok([series, vec![DMatrix::repeat(1, 1, advance).into()]].concat())
        });
        self.output.work = if self.output.work == MAX_WORK { MAX_WORK } else { before };
        fitted.map_err(|misfit| match misfit {
            Misfit::Member(unknown) => unknown,
            Misfit::Rough(axis) => {
                let (parameter, span) = &parameters[axis];
                let error = Diagnostic::new(
                    Code::InvalidValue,
                    *span,
                    format!("the plant is not a smooth function of `{}` over this range", parameter.name),
                );
                let error = error.note(
                    "no polynomial of degree 62 matches it to 10 digits; it may have a jump, a corner or a pole there",
                );
                self.fail(
                    error.hint("take a narrower range, or replace `abs`, `sign`, `if` and the like by smooth formulas"),
                )
            }
        })
    }

    /// Adds the ranges that the lines `tolerate` give to the parameters of `plant`.
    pub(super) fn tolerated_ranges(
        &mut self,
        plant: &'db Expr,
        body: &'db Body,
        chosen: &Selection,
        goal: &mut Goal,
    ) -> Eval<()> {
        let lines =
            body.lines.iter().filter_map(|line| line.goal().filter(|goal| matches!(goal, GoalLine::Tolerate(..))));
        let parameters = all(lines.flat_map(GoalLine::pairs).map(|pair| self.ranged(plant, pair)))?;
        if let Some((_, span)) = parameters.get(MAX_PARAMETERS) {
            let error = Diagnostic::new(
                Code::Limit,
                *span,
                format!("at most {MAX_PARAMETERS} parameters can have a range at once"),
            );
            return Err(
                self.fail(error.hint("list the plants at the others' ends instead, as in `tolerate Plant(k = 2)`"))
            );
        }
        if !parameters.is_empty() {
            let mut phases = self.family(plant, &parameters, chosen)?;
            phases.pop();
            let parameters = parameters.into_iter().map(|ranged| ranged.0).collect();
            goal.claims.ranges = Some(Family { parameters, phases: Periodic::new(phases) });
        }
        Ok(())
    }

    /// The members at the ends and the middle of the range, and at 0, that are time-invariant.
    pub(super) fn members_at_rest(
        &mut self,
        plant: &'db Expr,
        parameter: &Ranged,
        chosen: &Selection,
    ) -> Eval<Vec<(Rational, Alternative)>> {
        let ([low, high], [middle, _]) = (parameter.0.range.clone(), parameter.0.middle_and_half());
        let mut values = vec![integer(0).clamp(low.clone(), high.clone()), low, middle, high];
        values.sort();
        values.dedup();
        let mut members = Vec::new();
        for value in values {
            let member = self.member(plant, std::slice::from_ref(parameter), std::slice::from_ref(&value))?;
            let is_alike = Role::ALL.iter().all(|&role| member.names(role).len() == chosen.whole.names(role).len());
            if is_alike && (member.plant.period() == 1 || member.rotation.as_ref().is_some_and(Zero::is_zero)) {
                let (seen, sensors) =
                    chosen.apply(&Arc::new(System { plant: first_phases(&member, 1), ..System::clone(&member) }));
                members.push((value, Alternative { plant: (*seen.plant).clone(), sensors }));
            }
        }
        Ok(members)
    }
}

/// The plant of `system` with only its first `count` phases, which keep their sizes.
pub(super) fn first_phases(system: &System, count: usize) -> Arc<pdsc_control::Plant> {
    let s = &system.plant;
    if count == s.period() {
        return s.clone();
    }
    let [a, b, c, d] = [&s.a, &s.b, &s.c, &s.d].map(|m| Periodic::from_fn(count, |t| m[t].clone()));
    Arc::new(pdsc_control::Plant { a, b, c, d, unsampled: Vec::new() })
}
