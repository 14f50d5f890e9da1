//! The lines of a controller that say how its loop must behave.

use nalgebra::Complex;
use num_traits::{One, Signed};
use pdsc_control::{Decoupling, Goal, Memory, Placement, Pole, Precision, Rejection};
use pdsc_exact::{Rational, ratio};
use pdsc_grammar::{Body, Expr, GoalLine, GoalWord, Line, LineKind, Name, Span};

use super::selection::Selection;
use super::{Role, System, goal_line};
use crate::eval::{Eval, Evaluator, Unknown, all, cost, difference, double, length, shown};
use crate::limits::MAX_STATES;
use crate::prose::figure;
use crate::{Code, Diagnostic};

/// `settle` asks that every mode fall to this share of its size in the time given.
const SETTLED: f64 = 0.02;

fn written(pole: &Complex<Rational>) -> String {
    format!("{}{}{}i", shown(&pole.re), if pole.im.is_negative() { "-" } else { "+" }, shown(&pole.im.abs()))
}

/// Of two bounds on the decay, the faster holds.
fn bound_decay(goal: &mut Goal, decay: Rational) {
    let within = &mut goal.claims.within;
    *within = within.take().filter(|other| difference(other, &decay).is_negative()).or(Some(decay));
}

impl<'db> Evaluator<'db> {
    /// Adds each line's demand to `goal`. Without the signals that are `chosen`, it still checks what it can.
    pub(super) fn goals(&mut self, body: &'db Body, chosen: Option<&Selection>, goal: &mut Goal) -> Eval<()> {
        let goals: Vec<_> = body.lines.iter().filter_map(Line::goal).collect();
        let named = |word: GoalWord| {
            body.lines.iter().filter(move |line| line.states(word)).filter_map(Line::goal).flat_map(GoalLine::pairs)
        };
        let distinct = all(GoalWord::ALL.iter().map(|&word| self.distinct(named(word).map(|pair| &pair.0)))).map(drop);
        // A pole is held against the decay, so the decay comes first.
        let (placed, others): (Vec<_>, Vec<_>) =
            goals.into_iter().partition(|line| matches!(line, GoalLine::Place { .. }));
        let stated = all(others.into_iter().chain(placed).map(|line| self.goal(body, line, chosen, goal)));
        if (goal.has_two_degrees() || named(GoalWord::Tolerate).next().is_some())
            && goal_line(body, GoalWord::Memory).is_none()
        {
            goal.claims.memory = Memory::Auto;
        }
        if body.lines.iter().any(|line| matches!(line.kind, LineKind::Broken { .. })) {
            return Err(Unknown);
        }
        stated.and(distinct).and(self.needs_decoupling(body, goal))?;
        let system = &chosen.ok_or(Unknown)?.system;
        self.suits_schedule(body, &chosen.ok_or(Unknown)?.whole, goal)?;
        self.complete_operating_point(body, chosen.ok_or(Unknown)?, goal)?;
        self.rests_within_limits(body, system, goal)
            .and(self.circles_fit(body, system, goal))
            .and(self.step_fits_target(body, system, goal))
    }

    /// The generated code holds the seconds in a step as a number of the target's type.
    fn step_fits_target(&mut self, body: &Body, system: &System, goal: &Goal) -> Eval<()> {
        let Some(step) = system.step.as_ref().filter(|step| !goal.target.precision.round(double(step)).is_normal())
        else {
            return Ok(());
        };
        let span = goal_line(body, GoalWord::Precision).map_or(self.frame.item.head(self.db).span, |line| line.span);
        let error = Diagnostic::new(
            Code::Rounding,
            span,
            format!("a step of {} s is beyond the range of the target's numbers", shown(step)),
        );
        Err(self.fail(error.hint("measure time in another unit, or use `precision f64`")))
    }

    fn goal(&mut self, body: &Body, line: &'db GoalLine, chosen: Option<&Selection>, goal: &mut Goal) -> Eval<()> {
        let system = chosen.map(|chosen| &*chosen.system);
        match line {
            // These choose the signals, before any other goal is read.
            GoalLine::Decouple(_, None)
            | GoalLine::Observer(_)
            | GoalLine::Disturbance(_)
            | GoalLine::Feedforward(_) => {}
            GoalLine::Decouple(_, Some(bound)) => goal.claims.decoupling = self.crosstalk_bound(bound)?,
            GoalLine::Regulate(_) => goal.claims.decoupling = Decoupling::Unclaimed,
            GoalLine::Deadbeat => goal.claims.deadbeat = true,
            GoalLine::Within(value) => bound_decay(goal, self.decay(value)?),
            GoalLine::Settle(value) => bound_decay(goal, self.settling(value, system)?),
            GoalLine::Place { output, values } => self.place_poles(body, output, values, system, goal)?,
            GoalLine::Weight(weights) => {
                all(weights.iter().map(|(name, value)| self.weight(name, value, system, goal)))?;
            }
            GoalLine::Track => goal.claims.track = true,
            GoalLine::Integral => (goal.claims.track, goal.claims.integral) = (true, true),
            GoalLine::Margin(value) => goal.claims.margin = Some(self.margin(value)?),
            GoalLine::Respond { time, in_steps } => {
                (goal.claims.track, goal.claims.respond) = (true, Some(self.response_time(time, *in_steps, system)?));
            }
            GoalLine::Ignore(values) => {
                goal.claims.ignore.extend(all(values.iter().map(|value| self.harmonics_of_angle(value)))?.concat());
                goal.claims.ignore.sort_unstable();
                goal.claims.ignore.dedup();
            }
            // This one needs all the others, and is read after them.
            GoalLine::Schedule(..) => {}
            GoalLine::Tolerate(others, _) => {
                goal.claims.tolerate.extend(all(others.iter().map(|other| self.tolerated(other, chosen)))?)
            }
            GoalLine::Limit(pairs, circles) => {
                let ranges = all(pairs.iter().map(|(name, value)| self.limit(name, value, chosen, goal)));
                goal.claims
                    .circles
                    .extend(ranges.and(all(circles.iter().map(|circle| self.circle(body, circle, chosen))))?);
            }
            GoalLine::Slew(pairs) => drop(all(pairs.iter().map(|(name, value)| self.slew(name, value, chosen, goal)))?),
            GoalLine::Around(pairs) if pairs.is_empty() => self.around_own(body, chosen.ok_or(Unknown)?, goal)?,
            GoalLine::Around(pairs) => {
                drop(all(pairs.iter().map(|(name, value)| self.around(body, name, value, chosen, goal)))?)
            }
            GoalLine::RejectPeriodic => self.reject(body, Rejection::Periodic, system, goal)?,
            GoalLine::RejectHarmonics(values) => {
                drop(all(values.iter().map(|value| self.reject_harmonics(body, value, system, goal)))?)
            }
            GoalLine::Reject(values) => {
                drop(all(values.iter().map(|value| self.reject_frequencies(body, value, system, goal)))?)
            }
            GoalLine::Noise(pairs, bounds) => {
                let noise = |((name, value), &is_bound): (&'db (Name, Expr), &bool)| match is_bound {
                    true => self.noise_bound(body, name, value, chosen).map(|bound| goal.claims.noise.push(bound)),
                    false => self.noise(body, name, value, chosen).map(|noise| goal.target.noise.push(noise)),
                };
                all(pairs.iter().zip(bounds).map(noise))?;
            }
            GoalLine::Overshoot(value) => {
                (goal.claims.track, goal.claims.overshoot) = (true, Some(self.overshoot(value)?))
            }
            GoalLine::Bandwidth(value) => goal.claims.bandwidth = Some(self.bandwidth(value, system)?),
            GoalLine::Memory(None) => goal.claims.memory = Memory::Auto,
            GoalLine::Memory(Some(value)) => {
                let value = self.operand(value)?;
                goal.claims.memory = Memory::AtMost(self.as_whole(&value, "the number of states", 0, MAX_STATES)?);
            }
            GoalLine::Precision { single } => {
                goal.target.precision = if *single { Precision::F32 } else { Precision::F64 }
            }
            GoalLine::Crosstalk(value) => {
                let value = self.operand(value)?;
                let bound = self.as_number(&value)?;
                if bound.is_negative() {
                    return Err(self.invalid(value.span, "a bound on cross-talk cannot be negative"));
                }
                goal.claims.crosstalk = Some(bound);
            }
        }
        Ok(())
    }

    fn decay(&mut self, value: &'db Expr) -> Eval<Rational> {
        let operand = self.operand(value)?;
        let decay = self.as_number(&operand)?;
        if decay.is_positive() && decay.numer() <= decay.denom() {
            return Ok(decay);
        }
        let message = format!("a decay per step must be above 0 and at most 1, but is {}", shown(&decay));
        let hint =
            "0.9 shrinks every mode by a tenth a step; `settle` takes seconds, and `poles deadbeat` is the fastest";
        Err(self.fail(Diagnostic::new(Code::InvalidValue, value.span, message).hint(hint)))
    }

    /// The decay per step that settles in `value` seconds, rounded down to a short decimal.
    fn settling(&mut self, value: &'db Expr, system: Option<&System>) -> Eval<Rational> {
        let operand = self.operand(value)?;
        let time = self.as_positive(&operand, "a settling time")?;
        let Some(step) = &system.ok_or(Unknown)?.step else {
            let error = Diagnostic::new(
                Code::MissingLine,
                value.span,
                "`settle` is in seconds, but the plant's step is not known",
            );
            return Err(self.fail(
                error.hint("add `step 0.1` to the system, or bound the decay per step with `poles within 0.9`"),
            ));
        };
        let steps = double(&time) / double(step);
        if !(1.0..=1e9).contains(&steps) {
            return Err(
                self.invalid(value.span, format!("a settling time must be from 1 to 10^9 steps of {} s", shown(step)))
            );
        }
        let decay = libm::pow(SETTLED, 1.0 / steps);
        let scale = 10i64.pow((3.0 - libm::floor(libm::log10(1.0 - decay))) as u32);
        Ok(ratio((decay * scale as f64) as i64, scale))
    }

    fn weight(&mut self, name: &Name, value: &'db Expr, system: Option<&System>, goal: &mut Goal) -> Eval<()> {
        let signal = system.ok_or(Unknown).and_then(|system| self.signal(system, &[Role::Output, Role::Input], name));
        let operand = self.operand(value)?;
        let factor = self.as_positive(&operand, "a weight")?;
        if !(1e-12..=1e12).contains(&double(&factor)) {
            let error = Diagnostic::new(Code::InvalidValue, value.span, "a weight must be from 1e-12 to 1e12");
            return Err(self.fail(error.note("it is a factor on a default that already allows for the signal's unit")));
        }
        let (role, index) = signal?;
        if role == Role::Output { &mut goal.tuning.output_weights } else { &mut goal.tuning.input_weights }
            .push((index, factor));
        Ok(())
    }

    fn place_poles(
        &mut self,
        body: &Body,
        output: &Name,
        values: &'db Expr,
        system: Option<&System>,
        goal: &mut Goal,
    ) -> Eval<()> {
        let index = system.ok_or(Unknown).and_then(|system| self.signal(system, &[Role::Output], output));
        let list = self.complex_list(values)?;
        self.whole(&Rational::from_integer(list.len().into()), values.span, "the number of poles", 1, MAX_STATES)?;
        all(list.iter().map(|(pole, span)| self.check_pole(body, pole, *span, system, goal)))?;
        let poles = self.pair_up(list)?;
        let (index, system) = (index?.1, system.ok_or(Unknown)?);
        let channel = goal
            .channels(system.outputs.len())
            .into_iter()
            .find(|channel| channel.contains(&index))
            .unwrap_or_default();
        if let Some(other) =
            goal.claims.placed.iter().find(|other| other.output != index && channel.contains(&other.output))
        {
            let message = format!(
                "`{}` shares its block with `{}`, whose poles are given",
                output.text, system.outputs[other.output]
            );
            return Err(self.fail(
                Diagnostic::new(Code::Duplicate, output.span, message).hint("list all the block's poles in one line"),
            ));
        }
        goal.claims.placed.push(Placement { output: index, poles });
        Ok(())
    }

    fn check_pole(
        &mut self,
        body: &Body,
        pole: &Complex<Rational>,
        span: Span,
        system: Option<&System>,
        goal: &Goal,
    ) -> Eval<()> {
        self.spend(cost(400, length(&pole.re) + length(&pole.im)), span)?;
        let size = libm::hypot(double(&pole.re), double(&pole.im));
        if !difference(&pole.norm_sqr(), &Rational::one()).is_negative() {
            let error =
                Diagnostic::new(Code::InvalidValue, span, format!("a pole of size {} is not stable", figure(size, 4)));
            let hint = "poles are discrete, over one period; a continuous pole `p` becomes `exp(p * step * period)`";
            return Err(self.fail(error.here("not inside the unit circle").hint(hint)));
        }
        let bound = goal
            .claims
            .within
            .as_ref()
            .zip(system)
            .map(|(decay, system)| libm::pow(double(decay), system.plant.period() as f64));
        let Some(bound) = bound.filter(|&bound| size >= bound && size > 0.0) else { return Ok(()) };
        let within = body
            .lines
            .iter()
            .find(|line| matches!(line.goal(), Some(GoalLine::Within(_))))
            .or(goal_line(body, GoalWord::Settle));
        let error = Diagnostic::new(
            Code::Conflict,
            span,
            format!("a pole of size {} is slower than the decay that is asked for", figure(size, 4)),
        );
        Err(self.fail(error.label(
            within.map_or(span, |line| line.span),
            format!("every multiplier must be below {}", figure(bound, 4)),
        )))
    }

    /// Joins each complex pole with its conjugate.
    fn pair_up(&mut self, mut list: Vec<(Complex<Rational>, Span)>) -> Eval<Vec<Pole>> {
        let mut poles = Vec::new();
        while !list.is_empty() {
            let (pole, span) = list.remove(0);
            let mirror = pole.conj();
            let same = |a: &Rational, b: &Rational| a.numer() == b.numer() && a.denom() == b.denom();
            match list.iter().position(|other| same(&other.0.re, &mirror.re) && same(&other.0.im, &mirror.im)) {
                _ if same(&pole.im, &mirror.im) => {}
                Some(position) => drop(list.remove(position)),
                None => {
                    let error = Diagnostic::new(
                        Code::InvalidValue,
                        span,
                        "a complex pole needs its conjugate, since gains are real",
                    );
                    return Err(self.fail(error.hint(format!("add `{}` to the list", written(&mirror)))));
                }
            }
            poles.push(Pole { im: pole.im.abs(), re: pole.re });
        }
        Ok(poles)
    }
}
