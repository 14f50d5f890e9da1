//! The operating point of what the step reads, where `around` stands alone or gives only that of the outputs.

use num_traits::Zero;
use pdsc_control::{Disturbances, Goal, Matrices, OperatingPoint};
use pdsc_exact::{Matrix, Rational};
use pdsc_grammar::{Body, GoalWord};

use super::actuators::{pair, stores};
use super::selection::Selection;
use super::{Role, goal_line};
use crate::eval::{Eval, Evaluator, Unknown, all, double};
use crate::model::Origin;
use crate::prose::{plural, quoted};
use crate::{Code, Diagnostic};

/// The most states for which the plant's equilibrium is tried as a further condition.
const MOST_STATES: usize = 40;

/// Each `[on the state, on the inputs]` of `rows`, at every phase that differs, as rows over `[x; 1]` under `inputs`.
fn equations([c, d]: [&Matrices; 2], inputs: &Matrix, rows: &[usize], levels: &[Rational]) -> Vec<Matrix> {
    let levels = Matrix::from_entries(rows.len(), 1, rows.iter().map(|&i| &levels[i]));
    let at = |t: usize| {
        Matrix::hcat([&c[t].select_rows(rows.to_vec()), &(d[t].select_rows(rows.to_vec()) * inputs - &levels)])
    };
    let mut all = Vec::from_iter((0..c.period()).map(at));
    all.dedup();
    all
}

/// For each sensed signal, its level if the `named` outputs and sensed signals determine that.
fn determined(
    Selection { system, .. }: &Selection,
    goal: &Goal,
    named: [&[usize]; 2],
) -> Option<Vec<Option<Rational>>> {
    let (plant, point, n) = (&system.plant, goal.target.operating_point.as_ref()?, system.plant.most_states());
    let fed = Disturbances::of(plant, goal).select(&goal.claims.feedforward);
    let levels = Vec::from_iter(point.inputs.iter().chain(&point.feedforward));
    let inputs = Matrix::from_entries(levels.len(), 1, levels);
    let beside = |driven: &Matrices, others: &Matrices| plant.each(|t| Matrix::hcat([&driven[t], &others[t]]));
    let [c, d] = match goal.target.observer.as_ref().zip(fed.sensed.as_ref()) {
        Some((sensors, fed)) => [sensors.c.clone(), beside(&sensors.d, fed)],
        None => [plant.each(|_| Matrix::identity(n)), plant.each(|_| Matrix::zeros(n, inputs.rows()))],
    };
    (0..plant.period()).all(|t| plant.states(t) == n).then_some(())?;
    let outputs = equations([plant.c(), &beside(plant.d(), &fed.d)], &inputs, named[0], &point.outputs);
    let mut known = Matrix::vcat(&[outputs, equations([&c, &d], &inputs, named[1], &point.sensed)].concat()).echelon();
    // A model that is linear in the absolute signals too, as a mass is in its position, rests at its operating point.
    if plant.period() == 1 && n <= MOST_STATES {
        let at_rest =
            Matrix::hcat([&(&plant.a()[0] - Matrix::identity(n)), &(&beside(plant.b(), &fed.b)[0] * &inputs)]);
        known = Some(Matrix::vcat([&known.rows, &at_rest]).echelon())
            .filter(|both| !both.pivots.contains(&n))
            .unwrap_or(known);
    }
    let solutions = Some(known.kernel()).filter(|_| !known.pivots.contains(&n))?;
    // The last solution is the one whose last entry is 1; the others may be added to it.
    let level = |i: usize| {
        let rows = equations([&c, &d], &inputs, &[i], &vec![Rational::zero(); i + 1]);
        let [row] = &rows[..] else { return None };
        let (values, last) = (row * &solutions, solutions.cols() - 1);
        values.select_cols(0..last).is_zero().then(|| values.get(0, last))
    };
    Some((0..point.sensed.len()).map(level).collect())
}

impl Evaluator<'_> {
    /// `around` alone: the plant's own operating point, at each phase.
    pub(super) fn around_own(&mut self, body: &Body, chosen: &Selection, goal: &mut Goal) -> Eval<()> {
        let lines = Vec::from_iter(body.lines.iter().filter(|line| line.states(GoalWord::Around)));
        let (line, Selection { whole, system, measured, undriven, .. }) = (*lines.first().ok_or(Unknown)?, chosen);
        if let Some(other) = lines.get(1) {
            return Err(self.conflict(
                other,
                line.span,
                "`around` alone gives the whole operating point",
                "keep one of these lines",
            ));
        }
        if let Some(schedule) = goal_line(body, GoalWord::Schedule) {
            let hint =
                "name a fixed point, as in `around pump = 3, level = 6`, or subtract the moving one in your firmware";
            return Err(self.conflict(
                line,
                schedule.span,
                "under a schedule, the plant's own operating point may move with the parameter",
                hint,
            ));
        }
        let of = |role: Role, i: usize| {
            let name = &whole.names(role)[i];
            match whole.inputs.iter().position(|input| role == Role::State && stores(name, input)) {
                Some(input) => (name, &whole.origins[Role::Input as usize][input]),
                None => (name, &whole.origins[role as usize][i]),
            }
        };
        let sensed = measured.clone().unwrap_or_else(|| (0..whole.states.len()).map(|i| (Role::State, i)).collect());
        let own = |role: Role| Vec::from_iter(system.names(role).iter().zip(&system.origins[role as usize]));
        let fed = Vec::from_iter(goal.claims.feedforward.iter().map(|&k| of(Role::Input, undriven[k])));
        let lists = [own(Role::Input), own(Role::Output), sensed.iter().map(|&(role, i)| of(role, i)).collect(), fed];
        if let Some((name, _)) = lists.iter().flatten().find(|signal| signal.1.operating_point.is_none()) {
            let error =
                Diagnostic::new(Code::MissingLine, line.span, format!("the plant has no operating point for `{name}`"));
            let error = error.note("one comes from `linearize` or an OpenFAST file, and lasts through `keep`, `drop`, `rename`, `delay` and `sample`");
            return Err(self.fail(error.hint("state it, as in `around pump = 3, level = 6.2`")));
        }
        let swings = |origin: &Origin| {
            origin.extent().is_some_and(|[low, high]| high - low > 1e-4 * high.abs().max(low.abs()) + 1e-12)
        };
        if let Some((name, _)) = lists[0].iter().chain(&lists[3]).find(|signal| swings(signal.1)) {
            let warning = Diagnostic::new(
                Code::PartialOperatingPoint,
                line.span,
                format!("the operating point of `{name}` changes over the cycle, and the step takes its mean"),
            );
            self.fail(
                warning.hint(
                    "the feedback meets the rest as a periodic disturbance; `reject periodic` removes its effect",
                ),
            );
        }
        let means = lists
            .each_ref()
            .map(|list| Vec::from_iter(list.iter().filter_map(|signal| signal.1.operating_point.clone())));
        all(means.iter().flatten().map(|level| self.usual_size(level, line.span, "an operating point")))?;
        let moves = lists[1..3].iter().flatten().any(|signal| signal.1.ripple.is_some());
        let (period, step) = (system.plant.period() * usize::from(moves), system.step.as_ref().map_or(1.0, double));
        self.spend(20_000 * (period * (lists[1].len() + lists[2].len())) as u64, line.span)?;
        // A measurement with feedthrough is that of the step before.
        let late = f64::from(goal.target.observer.as_ref().is_some_and(|sensors| sensors.delayed()));
        let at = |list: &[(&String, &Origin)], t: f64| {
            list.iter().map(|signal| Rational::from_float(signal.1.ripple_at(t * step)).unwrap_or_default()).collect()
        };
        let ripple = (0..period).map(|t| [at(&lists[1], t as f64), at(&lists[2], t as f64 - late)]).collect();
        let [inputs, outputs, sensed, feedforward] = means;
        goal.target.operating_point = Some(OperatingPoint { inputs, outputs, sensed, feedforward, ripple });
        Ok(())
    }

    /// Gives each sensed signal that `around` leaves out the level that the others determine, or warns that it is 0.
    pub(super) fn complete_operating_point(&mut self, body: &Body, chosen: &Selection, goal: &mut Goal) -> Eval<()> {
        let (Some(point), Some(line)) = (&goal.target.operating_point, goal_line(body, GoalWord::Around)) else {
            return Ok(());
        };
        if line.goal().is_some_and(|goal| goal.pairs().is_empty()) {
            return Ok(());
        }
        let Selection { whole, system, measured, .. } = chosen;
        let sensed: Vec<&String> = match measured {
            Some(measured) => measured.iter().map(|&(role, i)| &whole.names(role)[i]).collect(),
            None => whole.names(Role::State).iter().collect(),
        };
        let is_named = |name: &String| pair(body, GoalWord::Around, name).is_some();
        let is_given = |name: &String| is_named(name) || whole.inputs.iter().any(|input| stores(name, input));
        let outputs = Vec::from_iter((0..system.outputs.len()).filter(|&i| is_named(&system.outputs[i])));
        // A decoupled output that is left out is at 0 as a reference, and so must be as a measurement.
        let (given, missing): (Vec<_>, Vec<_>) = (0..sensed.len())
            .partition(|&i| is_given(sensed[i]) || measured.is_some() && system.outputs.contains(sensed[i]));
        if missing.is_empty() || point.outputs.iter().all(Rational::is_zero) {
            return Ok(());
        }
        self.afford_copy(system, line.span)?;
        let levels = determined(chosen, goal, [&outputs, &given]).unwrap_or_default();
        let mut unknown = Vec::new();
        for i in missing {
            match (levels.get(i).cloned().flatten(), &mut goal.target.operating_point) {
                (Some(level), Some(point)) => point.sensed[i] = level,
                _ => unknown.push(sensed[i]),
            }
        }
        if let Some(first) = unknown.first() {
            let (is, its) = (plural(unknown.len(), "is", "are"), plural(unknown.len(), "its", "their"));
            let message = format!("{} {is} taken to be 0 at the operating point", quoted(&unknown));
            let warning = Diagnostic::new(Code::PartialOperatingPoint, line.span, message)
                .here(format!("these do not determine {its} level"))
                .note("the step subtracts the operating point from all that it reads, and drives what is left to zero")
                .hint(format!("add `{first} = ...`, with 0 if that is right"));
            self.fail(
                warning
                    .maybe_hint(measured.is_none().then_some("or add `observer`, so that the step reads only outputs")),
            );
        }
        Ok(())
    }
}
