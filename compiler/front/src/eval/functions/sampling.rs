//! Sampling, several rates, and delays.

use std::sync::Arc;

use num_traits::{Signed, Zero};
use pdsc_control::Plant;
use pdsc_exact::{Poly, Rational, integer};
use pdsc_grammar::Span;
use pdsc_models::{Error, StateSpace, common_period, series};

use crate::eval::{Call, Eval, Evaluator, Operand, Unknown, Value, all, double, scalar, shown};
use crate::limits::{MAX_PERIOD, MAX_STATES};
use crate::model::{Entry, Header, Origin, Ratio, Role, Signal, TimeBase, Transfers};
use crate::prose::counted;
use crate::{Code, Diagnostic, System};

/// Past this order the coefficients of Padé's approximation span more digits than a double has.
const MOST_PADE_ORDER: usize = 20;

/// Why sampling failed: the integration, or else the formulas, which have been reported.
pub(crate) struct Failure(Option<Error>);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Failure(Some(error))
    }
}

pub(super) fn c2d(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    if let Some(method) = call.get(2)
        && evaluator.as_text(method)? != "zoh"
    {
        let error = Diagnostic::new(Code::InvalidValue, method.span, "the only method is \"zoh\"");
        return Err(evaluator
            .fail(error.note("the generated controller holds each input for a step, so only that model is exact")));
    }
    let arguments = vec![call.get(0).cloned(), call.get(1).cloned(), None, None, None];
    sample(evaluator, &Call { name: "sample", span: call.span, arguments })
}

pub(super) fn sample(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let system = evaluator.as_system(&call[0])?;
    evaluator.noting(
        || "`keep` chooses some of a system's inputs and outputs".into(),
        |evaluator| evaluator.limit_shape((system.outputs.len(), system.inputs.len()), call[0].span),
    )?;
    let rates = [Role::Input, Role::Output]
        .map(|role| steps(evaluator, call.get(2 + role as usize), &system, role, 1, MAX_PERIOD));
    let multirate = call.get(2).or(call.get(3)).is_some();
    let held = match (system.continuous, call.get(1).or(call.get(4))) {
        (true, _) => System { sampled_from: Some(system.clone()), ..held(evaluator, call, &system)? },
        (false, None) if multirate => System::clone(&system),
        (false, _) => {
            let error = Diagnostic::new(Code::WrongKind, call[0].span, "this system is discrete already");
            return Err(
                evaluator.fail(error.hint("if its `A x + B u` is `dx/dt`, declare it with `continuous system`"))
            );
        }
    };
    let [inputs, outputs] = rates;
    let (inputs, outputs, plant) = (inputs?, outputs?, &held.plant);
    if !multirate {
        return Ok(held.into());
    }
    evaluator.refuse_rotation(&held, "slower rates", call.span)?;
    let period = common_period(inputs.iter().chain(&outputs).copied().chain([plant.period()])).unwrap_or(usize::MAX);
    let slow = held.inputs.iter().zip(&inputs).filter(|(_, rate)| **rate > 1);
    let added = slow.map(|(name, _)| (format!("{name}_held"), Origin::default())).collect();
    extended(evaluator, call, &held, (period, added), |plant| pdsc_models::multirate(plant, &inputs, &outputs))
        .map(|system| System { sampled_from: held.sampled_from.clone(), ..system }.into())
}

/// `system` with the matrices that `extend` makes of its own, which have this `period` and the `added` states.
fn extended(
    evaluator: &mut Evaluator,
    call: &Call,
    system: &System,
    (period, added): (usize, Vec<Signal>),
    extend: impl FnOnce(&Plant) -> Plant,
) -> Eval<System> {
    evaluator.limit_size(
        period,
        system.states.len() + added.len(),
        system.inputs.len(),
        system.outputs.len(),
        call.span,
    )?;
    evaluator.afford_joining(&[&system.plant], period, added.len(), call.span)?;
    let mut header = system.header();
    header.signals[Role::State as usize].extend(added);
    Ok(System::new(extend(&system.plant), header))
}

/// A continuous system at a single rate.
fn held(evaluator: &mut Evaluator, call: &Call, system: &System) -> Eval<System> {
    let step = call.get(1).map(|step| evaluator.as_positive(step, "the step")).transpose();
    let phases =
        call.get(4).map(|phases| evaluator.as_whole(phases, "the number of phases", 1, MAX_PERIOD)).transpose();
    let header = |step| Header {
        time: TimeBase::discrete(Some(step)),
        rounded: true,
        cycle: None,
        rotation: None,
        ..system.header()
    };
    match (&system.rotation, step.clone()?, phases?) {
        (Some(speed), Some(step), None) => {
            let plant = evaluator.sample_angles(system, speed, &step, call.span)?;
            return Ok(System::new(plant, Header { rotation: Some(speed.clone()), ..header(step) }));
        }
        (Some(speed), None, Some(_)) if speed.is_zero() => {
            let error = Diagnostic::new(
                Code::CannotSample,
                call.span,
                "at standstill there is no cycle to divide into `phases`",
            );
            return Err(evaluator.fail(error.hint("give a `step` in seconds, or another speed")));
        }
        _ => {}
    }
    let (plant, step) = match (&system.cycle, step?, phases?) {
        (None, Some(step), None) => {
            evaluator.afford_copy(system, call.span)?;
            if let Some(model) = &system.dead_time {
                return evaluator
                    .with_lines(header(step.clone()), call.span, |allowance| model.sample(&step, allowance));
            }
            evaluator.afford_exponential(&system.plant, call.span)?;
            (pdsc_models::sample(&system.plant, &step).map_err(Failure::from), step)
        }
        (Some(cycle), step, phases) if step.is_some() != phases.is_some() => {
            let phases = step.map_or(phases.ok_or(Unknown), |step| steps_in(evaluator, call, cycle, &step))?;
            evaluator.limit_size(phases, system.states.len(), system.inputs.len(), system.outputs.len(), call.span)?;
            let size = system.states.len() + system.inputs.len().max(system.outputs.len());
            evaluator.spend(200 * (phases * (size * size + 20)) as u64, call.span)?;
            let plant = evaluator.sample_cycle(system, cycle, phases, call.span)?;
            (plant, cycle / integer(phases as i64))
        }
        (smooth, ..) => {
            let message = match smooth {
                Some(_) => "a system with a `cycle` is sampled with either `phases` or `step`",
                None => "a system without a `cycle` is sampled with `step`, in seconds, and no `phases`",
            };
            return Err(evaluator.fail(Diagnostic::new(Code::WrongArguments, call.span, message)));
        }
    };
    let plant = plant.map_err(|failure| failure.0.map_or(Unknown, |error| evaluator.refuse(error, call.span)))?;
    Ok(System::new(plant, header(step)))
}

impl Evaluator<'_> {
    /// The continuous `system`, sampled `phases` times in its `cycle`.
    pub(crate) fn sample_cycle(
        &mut self,
        system: &System,
        cycle: &Rational,
        phases: usize,
        span: Span,
    ) -> Eval<Result<Plant, Failure>> {
        match (&system.snapshots, &system.formulas) {
            (_, Some(formulas)) if let Some(speed) = &system.rotation => self.along(formulas, span, |at| {
                pdsc_models::sample_varying(cycle, phases, |time| at(&(time * speed)).map_err(|Unknown| Failure(None)))
            }),
            (Some(rule), _) if system.rotation.as_ref().is_some_and(Signed::is_negative) => {
                let (part, step) = (-1.0 / phases as f64, cycle / integer(phases as i64));
                let starts = Vec::from_iter((0..phases).map(|t| t as f64 * part));
                Ok(self
                    .metered(span, |spend| rule.sample_from(&system.plant, &step, part, &starts, spend))
                    .map_err(Failure::from))
            }
            (Some(rule), _) => {
                Ok(self.metered(span, |spend| rule.sample(&system.plant, cycle, phases, spend)).map_err(Failure::from))
            }
            (None, formulas) => self.along(formulas.as_ref().ok_or(Unknown)?, span, |at| {
                pdsc_models::sample_varying(cycle, phases, |time| at(time).map_err(|Unknown| Failure(None)))
            }),
        }
    }
}

fn steps_in(evaluator: &mut Evaluator, call: &Call, cycle: &Rational, step: &Rational) -> Eval<usize> {
    let steps = scalar(cycle).scaled(&step.recip()).get(0, 0);
    if steps.is_integer() {
        return evaluator.whole(&steps, call[1].span, "the number of phases", 1, MAX_PERIOD);
    }
    let message = format!("the cycle of {} s is not a whole number of steps", shown(cycle));
    let near = double(&steps).round().clamp(1.0, MAX_PERIOD as f64);
    Err(evaluator.fail(
        Diagnostic::new(Code::CannotSample, call[1].span, message).hint(format!("write `phases = {near}` instead"))
            .hint("to run it from a timer, make it rotate: with `rotates` in its body, or with `rotating(...)` around snapshots"),
    ))
}

/// A number for each of `count` signals of `role`, from a list or from one number for all.
fn per_signal(evaluator: &mut Evaluator, given: &Operand, count: usize, role: Role) -> Eval<Vec<Rational>> {
    let list = evaluator.as_list(given)?;
    if list.len() != 1 && list.len() != count {
        let message = format!("{} for {}", counted(list.len(), "number"), counted(count, role.noun()));
        return Err(evaluator.fail(Diagnostic::new(Code::ShapeMismatch, given.span, message)));
    }
    Ok(list.into_iter().cycle().take(count).collect())
}

/// A number of steps for each signal of `role`, which is `least` unless it is given.
fn steps(
    evaluator: &mut Evaluator,
    given: Option<&Operand>,
    system: &System,
    role: Role,
    least: usize,
    most: usize,
) -> Eval<Vec<usize>> {
    let count = system.names(role).len();
    let Some(given) = given else { return Ok(vec![least; count]) };
    let list = per_signal(evaluator, given, count, role)?;
    list.iter().map(|number| evaluator.whole(number, given.span, "a number of steps", least, most)).collect()
}

/// The delay of each of `count` signals of `role`, which is zero unless it is given.
pub(super) fn delays_of(
    evaluator: &mut Evaluator,
    given: Option<&Operand>,
    count: usize,
    role: Role,
) -> Eval<Vec<Rational>> {
    let Some(given) = given else { return Ok(vec![integer(0); count]) };
    let list = per_signal(evaluator, given, count, role)?;
    list.iter().try_for_each(|delay| evaluator.refuse_prediction(delay, given.span)).map(|()| list)
}

/// `model` with these delays, which are not negative, on its inputs and its outputs.
pub(super) fn delayed(
    evaluator: &mut Evaluator,
    model: StateSpace,
    delays: &[Vec<Rational>; 2],
    span: Span,
) -> Eval<StateSpace> {
    if delays.iter().flatten().all(Zero::is_zero) {
        return Ok(model);
    }
    evaluator.limit_shape((model.outputs(), model.inputs()), span)?;
    let [before, after] = delays.each_ref().map(|list| StateSpace::dead_time(list));
    evaluator.afford_joining(&[&before.plant, &model.plant, &after.plant], model.plant.period(), 0, span)?;
    series(&before, &model).and_then(|model| series(&model, &after)).map_err(|_| Unknown)
}

/// `system` with a note that each input (role 0) and each output (role 1) is later by so many `seconds`.
fn later(system: &System, seconds: impl Fn(usize, usize) -> f64) -> System {
    let mut system = system.clone();
    for (role, origins) in system.origins[..2].iter_mut().enumerate() {
        origins.iter_mut().enumerate().for_each(|(i, origin)| origin.lag += seconds(role, i));
    }
    system
}

pub(super) fn delay(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let (system, roles) = (evaluator.as_system(&call[0])?, [Role::Input, Role::Output]);
    evaluator.refuse_formulas(&system, call[0].span)?;
    if call.get(1).or(call.get(2)).is_none() {
        return Err(evaluator.fail(Diagnostic::new(
            Code::WrongArguments,
            call.span,
            "`delay` needs `inputs` or `outputs`",
        )));
    }
    if system.continuous {
        let [inputs, outputs] =
            roles.map(|role| delays_of(evaluator, call.get(1 + role as usize), system.names(role).len(), role));
        let delays = [inputs?, outputs?];
        let model = delayed(evaluator, system.model(), &delays, call.span)?;
        return evaluator
            .build(model, later(&system, |role, i| double(&delays[role][i])).header(), call.span)
            .map(Value::from);
    }
    let steps = all(roles.map(|role| steps(evaluator, call.get(1 + role as usize), &system, role, 0, MAX_STATES)))?;
    evaluator.limit_size(1, steps.iter().flatten().sum(), 1, 1, call.span)?;
    let mut added = Vec::new();
    for (name, &count) in system.inputs.iter().zip(&steps[0]) {
        added.extend((1..=count).map(|k| (format!("{name}_delay{k}"), Origin::default())));
    }
    for (name, &count) in system.outputs.iter().zip(&steps[1]) {
        added.extend((0..count).rev().map(|k| (format!("{name}_ahead{k}"), Origin::artificial())));
    }
    let extend = |plant: &Plant| pdsc_models::delay_outputs(&pdsc_models::delay(plant, &steps[0]), &steps[1]);
    let system = later(&system, |role, i| steps[role][i] as f64 * system.step.as_ref().map_or(0.0, double));
    extended(evaluator, call, &system, (system.plant.period(), added), extend).map(Value::from)
}

pub(super) fn pade(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let order = call.get(1).map_or(Ok(1), |order| evaluator.as_whole(order, "the order", 0, MOST_PADE_ORDER))?;
    let transfers = match &call[0].value {
        Value::Numbers(constant) => {
            let late = Entry::delayed(evaluator.as_number(&call[0])?, Ratio(Poly::one(), Poly::one()));
            Some(Transfers { rows: vec![vec![late]], time: TimeBase::CONTINUOUS, rounded: constant.rounded })
        }
        _ => evaluator.alike(&[&call[0]])?.and_then(|mut parts| parts.pop()),
    };
    if let Some(exact) = transfers.filter(|transfers| transfers.time.continuous) {
        let entry =
            |evaluator: &mut Evaluator, i: usize, j: usize| evaluator.approximated(&exact.rows[i][j], order, call.span);
        return evaluator.tabulate_entries(&exact, exact.shape(), entry).map(Value::from);
    }
    let system = evaluator.as_system(&call[0])?;
    if !system.continuous {
        return Err(evaluator.expected("a continuous system", &call[0]));
    }
    let Some(model) = &system.dead_time else { return Ok(Value::System(Arc::clone(&system))) };
    evaluator.afford_joining(&[&model.plant, &model.plant], 1, order * model.delays.len(), call.span)?;
    for delay in &model.delays {
        evaluator.afford((order + 1, (order + 1).pow(2)), order * crate::eval::length(delay), call.span)?;
    }
    evaluator.connected(model.pade(order).map(Into::into), system.header(), call.span).map(Value::from)
}

pub(super) fn repeat(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let system = evaluator.as_system(&call[0])?;
    if system.continuous {
        let error = Diagnostic::new(Code::NotSampled, call[0].span, "only a discrete system has phases to repeat");
        return Err(evaluator.fail(error.hint("sample it first: `repeat(sample(Model, step = 0.1), 2)`")));
    }
    evaluator.refuse_rotation(&system, "period to repeat", call[0].span)?;
    let times = evaluator.as_whole(&call[1], "the number of repeats", 1, MAX_PERIOD)?;
    let period = times * system.plant.period();
    extended(evaluator, call, &system, (period, Vec::new()), |plant| plant.repeated(times)).map(Value::from)
}
