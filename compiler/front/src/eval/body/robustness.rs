//! The goals on margin, response time, other plants, persistent disturbances and noise.

use num_traits::{Signed, ToPrimitive};
use pdsc_control::{Alternative, Goal, Periodic, Plant, Rejection};
use pdsc_exact::{Rational, integer, ratio};
use pdsc_grammar::{Body, Expr, ExprKind, GoalLine, GoalWord, Line, LineKind, Name, Span};

use super::selection::Selection;
use super::{Role, System, add_line, goal_line};
use crate::eval::{Eval, Evaluator, Unknown, double, shown};
use crate::limits::MAX_STATES;
use crate::prose::{counted, figure, quoted};
use crate::{Code, Diagnostic};

/// The longest response time, in steps.
const LONGEST: usize = 1_000_000;
/// A step that is a double may miss a whole number of steps, or a harmonic, by this part.
const ROUNDING: f64 = 1e-9;

impl<'db> Evaluator<'db> {
    pub(super) fn margin(&mut self, value: &'db Expr) -> Eval<Rational> {
        let operand = self.operand(value)?;
        let degrees = self.as_number(&operand)?;
        if (0.001..=89.9).contains(&double(&degrees)) {
            return Ok(degrees);
        }
        let error = Diagnostic::new(
            Code::InvalidValue,
            value.span,
            format!("a margin must be from 0.001 to 89.9 degrees, but is {}", shown(&degrees)),
        );
        Err(self.fail(error.hint("30 to 60 is usual; only a loop with no feedback at all has 90")))
    }

    /// The step of `system`, or an error that says `what` needs it.
    fn step_of<'s>(
        &mut self,
        system: Option<&'s System>,
        span: Span,
        what: &str,
        otherwise: &str,
    ) -> Eval<&'s Rational> {
        system.ok_or(Unknown)?.step.as_ref().ok_or_else(|| {
            let error = Diagnostic::new(Code::MissingLine, span, format!("{what}, but the plant's step is not known"));
            self.fail(error.hint(format!("add `step 0.1` to the system{otherwise}")))
        })
    }

    /// The whole steps in a response time.
    pub(super) fn response_time(&mut self, value: &'db Expr, in_steps: bool, system: Option<&System>) -> Eval<usize> {
        let operand = self.operand(value)?;
        if in_steps {
            return self.as_whole(&operand, "a number of steps", 0, LONGEST);
        }
        let time = self.as_positive(&operand, "a response time")?;
        let step = self.step_of(system, value.span, "`respond` is in seconds", ", or write `respond 40 steps`")?;
        match double(&time) / double(step) * (1.0 + ROUNDING) {
            steps if (1.0..=LONGEST as f64 + 0.5).contains(&steps) => Ok(steps as usize),
            _ => {
                Err(self
                    .invalid(value.span, format!("a response time must be from 1 to 10^6 steps of {} s", shown(step))))
            }
        }
    }

    pub(super) fn tolerated(&mut self, value: &'db Expr, chosen: Option<&Selection>) -> Eval<Alternative> {
        let operand = self.operand(value)?;
        let (other, chosen) = (self.as_system(&operand)?, chosen.ok_or(Unknown)?);
        let (nominal, written) = (&chosen.whole, &self.source()[value.span.range()]);
        let period = nominal.plant.period();
        if other.rotation.is_some() && !other.continuous {
            return Err(
                self.invalid(value.span, "a tolerated plant has phases, so sample it with `phases` in place of `step`")
            );
        }
        if other.continuous {
            let error = Diagnostic::new(
                Code::NotSampled,
                value.span,
                "this plant is continuous, but the controller runs in steps",
            );
            let argument = match (&other.cycle, &nominal.step) {
                (Some(_), _) => format!("phases = {period}"),
                (None, step) => format!("step = {}", step.as_ref().map_or("1".into(), shown)),
            };
            let error = error.hint(format!(
                "sample it as the controller's own plant is: `sample({}, {argument})`",
                self.quote(value.span).unwrap_or("...")
            ));
            return Err(self.fail(error.fix(
                format!("Sample it with `{argument}`"),
                value.span,
                format!("sample({written}, {argument})"),
            )));
        }
        let reads_states =
            chosen.measured.as_ref().is_none_or(|measured| measured.iter().any(|signal| signal.0 == Role::State));
        if let Some(why) = difference(nominal, &other, reads_states) {
            let error = Diagnostic::new(
                Code::ShapeMismatch,
                value.span,
                format!("the controller cannot run on this plant: {why}"),
            );
            return Err(self.fail(error.note("a tolerated plant has the same step, period, inputs and measurements")));
        }
        self.afford_copy(&other, value.span)?;
        let s = &other.plant;
        let [a, b, c, d] = [s.a(), s.b(), s.c(), s.d()].map(|m| Periodic::from_fn(period, |t| m[t].clone()));
        let repeated = System { plant: Plant::new(a, b, c, d).ok_or(Unknown)?.into(), ..(*other).clone() };
        let (seen, sensors) = chosen.apply(&repeated.into());
        if sensors.as_ref().map(|sensors| sensors.delayed())
            != chosen.goal.target.observer.as_ref().map(|sensors| sensors.delayed())
        {
            let message = "the measurements of only one of the two plants have feedthrough, so the step would get them at other times";
            return Err(self.fail(Diagnostic::new(Code::ShapeMismatch, value.span, message)));
        }
        Ok(Alternative { plant: (*seen.plant).clone(), sensors })
    }

    /// Adds `rejection`, unless the internal models would then have too many states.
    pub(super) fn reject(
        &mut self,
        body: &Body,
        rejection: Rejection,
        system: Option<&System>,
        goal: &mut Goal,
    ) -> Eval<()> {
        let plant = &system.ok_or(Unknown)?.plant;
        if !goal.claims.reject.contains(&rejection) {
            goal.claims.reject.push(rejection);
        }
        let states = goal.granted(plant, 0).internal_models;
        if states <= MAX_STATES {
            return Ok(());
        }
        goal.claims.reject.clear();
        let span = goal_line(body, GoalWord::Reject).map_or(body.span, |line| line.span);
        let error = Diagnostic::new(
            Code::Limit,
            span,
            format!("rejecting this takes {states} states, and the limit is {MAX_STATES}"),
        );
        Err(self.fail(error.hint(
            "name the harmonics that matter, as in `reject harmonics 1, 2, 6`; each takes two states for each output",
        )))
    }

    pub(super) fn reject_harmonics(
        &mut self,
        body: &Body,
        value: &'db Expr,
        system: Option<&System>,
        goal: &mut Goal,
    ) -> Eval<()> {
        if goal_line(body, GoalWord::Schedule).is_some() {
            let harmonics = self.harmonics_of_angle(value)?;
            return harmonics
                .into_iter()
                .try_for_each(|harmonic| self.reject(body, Rejection::Harmonic(harmonic), system, goal));
        }
        let operand = self.operand(value)?;
        let (list, period) = (self.as_list(&operand)?, system.ok_or(Unknown)?.plant.period());
        if period == 1 {
            let error = Diagnostic::new(Code::InvalidValue, value.span, "a plant of period 1 has no harmonics");
            return Err(self.fail(error.hint("give the frequency in hertz, as in `reject 50`")));
        }
        list.iter().try_for_each(|harmonic| {
            let Some(harmonic) = (1..=period / 2).find(|&k| *harmonic == integer(k as i64)) else {
                let message = format!(
                    "a period of {period} steps shows the harmonics 1 to {}, and not {}",
                    period / 2,
                    shown(harmonic)
                );
                let error = Diagnostic::new(Code::InvalidValue, value.span, message);
                return Err(
                    self.fail(error.note("harmonic `k` needs `2 k` phases or more; `integral` rejects a constant"))
                );
            };
            self.reject(body, Rejection::Harmonic(harmonic), system, goal)
        })
    }

    pub(super) fn reject_frequencies(
        &mut self,
        body: &Body,
        value: &'db Expr,
        system: Option<&System>,
        goal: &mut Goal,
    ) -> Eval<()> {
        let operand = self.operand(value)?;
        let list = self.as_list(&operand)?;
        let step = self.step_of(system, value.span, "`reject` is in hertz", "")?;
        let halves = 2 * system.ok_or(Unknown)?.plant.period() as i64;
        list.iter().try_for_each(|hertz| {
            // A frequency that is a harmonic, or halfway between two, must be so exactly.
            let place = double(hertz) * double(step) * halves as f64;
            let snapped = place.round().to_i64().filter(|&whole| (place - whole as f64).abs() <= ROUNDING * place);
            let cycles = snapped.map_or_else(|| hertz * step, |whole| ratio(whole, halves));
            if hertz.is_positive() && cycles <= ratio(1, 2) && &cycles * integer(1_000_000) >= integer(1) {
                return self.reject(body, Rejection::Frequency(cycles), system, goal);
            }
            let [least, most] = [1e-6, 0.5].map(|cycles| figure(cycles / double(step), 6));
            let error = Diagnostic::new(
                Code::InvalidValue,
                value.span,
                format!("a frequency must be from {least} to {most} Hz, but is {}", shown(hertz)),
            );
            Err(self.fail(error.note("samples show nothing above half their rate; `integral` rejects a constant")))
        })
    }

    /// An overshoot, as a part of the step.
    pub(super) fn overshoot(&mut self, value: &'db Expr) -> Eval<Rational> {
        let operand = self.operand(value)?;
        let percentage = self.as_number(&operand)?;
        if (0.001..=1e4).contains(&double(&percentage)) {
            return Ok(percentage / integer(100));
        }
        let message = format!("an overshoot must be from 0.001% to 10000%, but is {}%", shown(&percentage));
        let error = Diagnostic::new(Code::InvalidValue, value.span, message);
        Err(self.fail(error.hint("the proof needs some room for rounding; for next to none, write `overshoot 0.01%`")))
    }

    /// A bandwidth, in cycles a step.
    pub(super) fn bandwidth(&mut self, value: &'db Expr, system: Option<&System>) -> Eval<Rational> {
        let operand = self.operand(value)?;
        let frequency = self.as_positive(&operand, "a bandwidth")?;
        let step = match (&value.kind, &system.ok_or(Unknown)?.step) {
            (ExprKind::Quantity(..), _) => self.step_of(system, value.span, "this bandwidth has a unit", "")?.clone(),
            (_, step) => step.clone().unwrap_or_else(|| integer(1)),
        };
        if (1e-8..=100.0).contains(&(double(&frequency) * double(&step))) {
            return Ok(frequency * step);
        }
        let [least, most] = [1e-8, 100.0].map(|cycles| figure(cycles / double(&step), 3));
        Err(self
            .invalid(value.span, format!("a bandwidth must be from {least} to {most}, but is {}", shown(&frequency))))
    }

    fn deviation(&mut self, value: &'db Expr) -> Eval<Rational> {
        let operand = self.operand(value)?;
        let deviation = self.as_positive(&operand, "a standard deviation")?;
        self.usual_size(&deviation, value.span, "a standard deviation").map(|()| deviation)
    }

    /// An input, and the most standard deviation that noise may give it.
    pub(super) fn noise_bound(
        &mut self,
        body: &Body,
        name: &Name,
        value: &'db Expr,
        chosen: Option<&Selection>,
    ) -> Eval<(usize, Rational)> {
        let (most, system) = (self.deviation(value), &chosen.ok_or(Unknown)?.system);
        let (role, input) = self.signal(system, &[Role::Input, Role::Output, Role::State], name)?;
        if role != Role::Input {
            let error = Diagnostic::new(Code::WrongKind, name.span, format!("`{}` is no input", name.text));
            return Err(self.fail(error.hint("`<=` bounds an input's noise, and `=` states a sensor's")));
        }
        let states_some =
            |line: &Line| matches!(line.goal(), Some(GoalLine::Noise(_, bounds)) if bounds.contains(&false));
        if !body.lines.iter().any(|line| states_some(line) || matches!(line.kind, LineKind::Broken { .. })) {
            let sensor = match &chosen.ok_or(Unknown)?.measured {
                Some(measured) => measured.first().and_then(|&(role, index)| chosen?.whole.names(role).get(index)),
                None => system.names(Role::State).first(),
            };
            let error =
                Diagnostic::new(Code::MissingLine, name.span, "this bounds the effect of noise, but none is stated");
            let example = sensor.map_or("y1", String::as_str);
            return Err(
                self.fail(error.hint(format!("give each sensor's standard deviation, as in `noise {example} = 0.01`")))
            );
        }
        Ok((input, most?))
    }

    /// A sensor's place, and the standard deviation of its noise. Without an observer, each state is a sensor.
    pub(super) fn noise(
        &mut self,
        body: &Body,
        name: &Name,
        value: &'db Expr,
        chosen: Option<&Selection>,
    ) -> Eval<(usize, Rational)> {
        let (deviation, chosen) = (self.deviation(value), chosen.ok_or(Unknown)?);
        let state = chosen.system.names(Role::State).iter().position(|state| *state == name.text);
        if let (Some(state), None) = (state, &chosen.measured) {
            return Ok((state, deviation?));
        }
        let signal = self.signal(&chosen.whole, &[Role::Output, Role::State, Role::Input], name)?;
        if signal.0 == Role::Input {
            let error =
                Diagnostic::new(Code::WrongKind, name.span, format!("`{}` is an input, and no sensor", name.text));
            let fix = Span::new(name.span.end, value.span.start);
            return Err(self.fail(error.hint("`<=` bounds an input's noise").fix("Change to `<=`", fix, " <= ")));
        }
        let Some(measured) = &chosen.measured else {
            let (span, text) = add_line(self.source(), body, "observer");
            let message = format!("this controller reads the states, and not `{}`", name.text);
            let error = Diagnostic::new(Code::MissingLine, name.span, message);
            return Err(self.fail(error.hint("add `observer`, or name states").fix("Add `observer`", span, text)));
        };
        let error = Diagnostic::new(Code::Conflict, name.span, format!("`{}` is not measured", name.text));
        let place = measured
            .iter()
            .position(|&known| known == signal)
            .ok_or_else(|| self.fail(error.hint("name it after `observer`")))?;
        Ok((place, deviation?))
    }

    /// Refuses a number whose square doubles could not hold.
    pub(super) fn usual_size(&mut self, number: &Rational, span: Span, what: &str) -> Eval<()> {
        let size = double(number).abs();
        if size <= 1e100 && (size >= 1e-100 || *number == integer(0)) {
            return Ok(());
        }
        Err(self.invalid(span, format!("{what} must be from 1e-100 to 1e100 in size")))
    }
}

/// Why a controller for `nominal` cannot run on `other`. The states count only if it `reads_states`.
pub(super) fn difference(nominal: &System, other: &System, reads_states: bool) -> Option<String> {
    let (own, period) = (&other.plant, nominal.plant.period());
    if !period.is_multiple_of(own.period()) {
        return Some(format!("its period is {}, and not {period}", own.period()));
    }
    let steps = other.step.as_ref().zip(nominal.step.as_ref());
    // A periodic machine at another speed has another step, and the same phases.
    if let Some((own, step)) =
        steps.filter(|(own, step)| period == 1 && (double(own) / double(step) - 1.0).abs() > ROUNDING)
    {
        return Some(format!("its step is {} s, and not {} s", shown(own), shown(step)));
    }
    if reads_states && (0..period).any(|t| own.states(t) != nominal.plant.states(t)) {
        return Some(format!(
            "it has {}, and the controller reads those of a plant with {}",
            counted(own.most_states(), "state"),
            nominal.plant.most_states()
        ));
    }
    Role::ALL.into_iter().filter(|&role| reads_states || role != Role::State).find_map(|role| {
        let (own, wanted) = (other.names(role), nominal.names(role));
        let is_moved = |(i, name): (usize, &String)| wanted.contains(name) && wanted[i] != *name;
        match own.len() == wanted.len() {
            false => Some(format!("it has {}, and not {}", counted(own.len(), role.noun()), wanted.len())),
            true => own
                .iter()
                .enumerate()
                .any(is_moved)
                .then(|| format!("its {} are {}, in another order", role.keyword(), quoted(own))),
        }
    })
}
