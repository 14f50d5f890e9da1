//! Functions from systems to systems.

use std::collections::HashSet;

use pdsc_control::Plant;
use pdsc_exact::{Matrix, Rational, integer};
use pdsc_grammar::{Name, Span};
use pdsc_models::{Error, common_period};

use crate::eval::{Call, Eval, Evaluator, Operand, Unknown, Value, all, cost, double, scalar, shown};
use crate::limits::{MAX_PERIOD, MAX_STATES};
use crate::model::{Origin, Role, Signal};
use crate::prose::counted;
use crate::{Code, Diagnostic, System};

/// Why sampling failed: the integration, or else the formulas, which have been reported.
struct Failure(Option<Error>);

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Failure(Some(error))
    }
}

pub(super) fn sample(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let system = evaluator.as_system(&call[0])?;
    let rates = [Role::Input, Role::Output].map(|role| {
        let given = call.get(2 + role as usize);
        given.map_or_else(
            || Ok(vec![1; system.names(role).len()]),
            |list| per_signal(evaluator, list, &system, role, 1, MAX_PERIOD),
        )
    });
    let multirate = call.get(2).or(call.get(3)).is_some();
    let held = match (system.continuous, call.get(1).or(call.get(4))) {
        (true, _) => held(evaluator, call, &system)?,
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
    let period = common_period(inputs.iter().chain(&outputs).copied().chain([plant.period()])).unwrap_or(usize::MAX);
    let added: Vec<String> = held
        .inputs
        .iter()
        .zip(&inputs)
        .filter(|(_, rate)| **rate > 1)
        .map(|(name, _)| format!("{name}_held"))
        .collect();
    afford(evaluator, call, &[plant], period, added.len())?;
    Ok(extended(&held, pdsc_models::multirate(plant, &inputs, &outputs), added).into())
}

/// A continuous system at a single rate.
fn held(evaluator: &mut Evaluator, call: &Call, system: &System) -> Eval<System> {
    let step = call.get(1).map(|step| evaluator.as_positive(step, "the step")).transpose();
    let phases =
        call.get(4).map(|phases| evaluator.as_whole(phases, "the number of phases", 1, MAX_PERIOD)).transpose();
    let (plant, step) = match (system.cycle.as_ref().zip(system.formulas.as_ref()), step?, phases?) {
        (None, Some(step), None) => {
            evaluator.afford_copy(system, call.span)?;
            evaluator.afford_exponential(&system.plant, call.span)?;
            (pdsc_models::sample(&system.plant, &step).map_err(Failure::from), step)
        }
        (Some((cycle, formulas)), step, phases) if step.is_some() != phases.is_some() => {
            let phases = step.map_or(phases.ok_or(Unknown), |step| steps_in(evaluator, call, cycle, &step))?;
            afford(evaluator, call, &[&system.plant], phases, 0)?;
            let plant = evaluator.along(formulas, call.span, |at| {
                pdsc_models::sample_varying(cycle, phases, |time| at(time).map_err(|Unknown| Failure(None)))
            })?;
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
    let plant = plant.map_err(|failure| failure.0.map_or(Unknown, |error| evaluator.fail(unsampled(call, error))))?;
    let mut sampled = system.with_plant(plant);
    (sampled.continuous, sampled.step, sampled.cycle, sampled.formulas, sampled.rounded) =
        (false, Some(step), None, None, true);
    Ok(sampled)
}

fn unsampled(call: &Call, error: Error) -> Diagnostic<Span> {
    let hint = match error {
        Error::Rough => "take more phases; give a system whose matrices jump a `period`, with one matrix a step",
        Error::Sizes => "the matrices of a continuous system must keep their sizes",
        _ => "take a shorter step, and check the units of `A`",
    };
    Diagnostic::new(Code::CannotSample, call.span, format!("cannot sample: {error}")).hint(hint)
}

fn steps_in(evaluator: &mut Evaluator, call: &Call, cycle: &Rational, step: &Rational) -> Eval<usize> {
    let steps = scalar(cycle).scaled(&step.recip()).get(0, 0);
    if steps.is_integer() {
        return evaluator.whole(&steps, call[1].span, "the number of phases", 1, MAX_PERIOD);
    }
    let message = format!("the cycle of {} s is not a whole number of steps", shown(cycle));
    let near = double(&steps).round().clamp(1.0, MAX_PERIOD as f64);
    Err(evaluator.fail(
        Diagnostic::new(Code::CannotSample, call[1].span, message).hint(format!("write `phases = {near}` instead")),
    ))
}

/// A whole number for each signal of `role`, from a list or from one number for all.
fn per_signal(
    evaluator: &mut Evaluator,
    given: &Operand,
    system: &System,
    role: Role,
    least: usize,
    most: usize,
) -> Eval<Vec<usize>> {
    let (list, signals) = (evaluator.as_list(given)?, system.names(role).len());
    if list.len() != 1 && list.len() != signals {
        let message = format!("{} for {}", counted(list.len(), "number"), counted(signals, role.noun()));
        return Err(evaluator.fail(Diagnostic::new(Code::ShapeMismatch, given.span, message)));
    }
    (0..signals).map(|k| evaluator.whole(&list[k % list.len()], given.span, "a number of steps", least, most)).collect()
}

/// Charges for a system of `period` that joins `parts` and `added` further states.
fn afford(evaluator: &mut Evaluator, call: &Call, parts: &[&Plant], period: usize, added: usize) -> Eval<()> {
    let most = |size: fn(&Plant) -> usize| parts.iter().map(|part| size(part)).fold(0, usize::max);
    let (m, p) = (most(Plant::inputs), most(Plant::outputs));
    let n = added + parts.iter().map(|part| part.most_states()).sum::<usize>();
    evaluator.limit_size(period, n, m, p, call.span)?;
    let longest = |plant: &&Plant| {
        [plant.a(), plant.b(), plant.c(), plant.d()].iter().flat_map(|list| list.iter()).map(Matrix::bits).max()
    };
    let bits = parts.iter().filter_map(longest).sum();
    evaluator.afford((1, 1), bits, call.span)?;
    evaluator.spend(cost(period * ((n + m) * (n + p) * (1 + m.max(p) / 10) + 20), bits), call.span)
}

/// `system` with the matrices of `plant`, which has the `added` states after its own.
fn extended(system: &System, plant: Plant, added: Vec<String>) -> System {
    let mut longer = system.with_plant(plant);
    set_states(
        &mut longer,
        system.signals(Role::State).into_iter().chain(added.into_iter().map(|name| (name, Origin::default()))),
    );
    longer
}

/// Names the states of `system`. Where sizes vary, a name fits only the phases with the most states.
fn set_states(system: &mut System, states: impl Iterator<Item = Signal>) {
    let mut taken = HashSet::new();
    let unique = states.take(system.plant.most_states()).enumerate().map(|(index, (name, origin))| {
        let is_default = origin.named.is_none() && name.starts_with('x') && name[1..].parse::<usize>().is_ok();
        let mut others = (1..)
            .map(|k| if is_default { Role::State.default_name(index + k - 1) } else { format!("{name}_{}", k + 1) });
        let name = if taken.insert(name.clone()) { None } else { others.find(|other| taken.insert(other.clone())) }
            .unwrap_or_else(|| name.clone());
        (name, origin)
    });
    system.set_signals(Role::State, unique.collect());
}

pub(super) fn delay(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let system = evaluator.as_system(&call[0])?;
    if system.continuous {
        let error =
            Diagnostic::new(Code::NotSampled, call[0].span, "a delay is in whole steps, but this system is continuous");
        return Err(evaluator.fail(error.hint("sample it first: `delay(sample(Model, step = 0.1), inputs = 2)`")));
    }
    let steps = per_signal(evaluator, &call[1], &system, Role::Input, 0, MAX_STATES)?;
    afford(evaluator, call, &[&system.plant], system.plant.period(), steps.iter().sum())?;
    let added = system
        .inputs
        .iter()
        .zip(&steps)
        .flat_map(|(name, &steps)| (1..=steps).map(move |k| format!("{name}_delay{k}")));
    Ok(extended(&system, pdsc_models::delay(&system.plant, &steps), added.collect()).into())
}

pub(super) fn repeat(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let system = evaluator.as_system(&call[0])?;
    if system.continuous {
        let error = Diagnostic::new(Code::NotSampled, call[0].span, "only a discrete system has phases to repeat");
        return Err(evaluator.fail(error.hint("sample it first: `repeat(sample(Model, step = 0.1), 2)`")));
    }
    let times = evaluator.as_whole(&call[1], "the number of repeats", 1, MAX_PERIOD)?;
    afford(evaluator, call, &[&system.plant], times * system.plant.period(), 0)?;
    Ok(extended(&system, system.plant.repeated(times), Vec::new()).into())
}

/// `series` and `parallel`.
pub(super) fn connect(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let part = |k: usize| {
        evaluator.as_system(&call[k]).and_then(|part| evaluator.refuse_smooth(&part, call[k].span).map(|()| part))
    };
    let parts = all([0, 1].map(part))?;
    let (first, second, series) = (&parts[0], &parts[1], call.name == "series");
    let differ = |code, message: &str, describe: &dyn Fn(&System) -> String| {
        Diagnostic::new(code, call[1].span, message).here(describe(second)).label(call[0].span, describe(first))
    };
    if first.continuous != second.continuous
        || first.step.as_ref().zip(second.step.as_ref()).is_some_and(|(a, b)| a != b)
    {
        let timing = |system: &System| match &system.step {
            Some(step) => format!("a step of {} s", shown(step)),
            None => if system.continuous { "continuous" } else { "discrete" }.into(),
        };
        let error = differ(Code::WrongKind, "these systems do not share one time base", &timing);
        return Err(evaluator.fail(error.hint("connect two continuous systems, or two with the same step")));
    }
    let period = common_period([first.plant.period(), second.plant.period()]).unwrap_or(usize::MAX);
    afford(evaluator, call, &[&first.plant, &second.plant], period, 0)?;
    let join = if series { pdsc_models::series } else { pdsc_models::parallel };
    let plant = join(&first.plant, &second.plant).map_err(|_| {
        let message = if series {
            "the first system's outputs must be as many as the second's inputs"
        } else {
            "systems in parallel must have as many inputs, and as many outputs"
        };
        let signals = |system: &System| {
            format!("{}, {}", counted(system.inputs.len(), "input"), counted(system.outputs.len(), "output"))
        };
        evaluator.fail(differ(Code::ShapeMismatch, message, &signals))
    })?;
    let mut joined = first.with_plant(plant);
    (joined.step, joined.rounded) = (first.step.clone().or(second.step.clone()), first.rounded || second.rounded);
    joined.set_signals(Role::Output, if series { second } else { first }.signals(Role::Output));
    set_states(&mut joined, first.signals(Role::State).into_iter().chain(second.signals(Role::State)));
    Ok(joined.into())
}

/// The names that a call of `drop` or `rename` lists for `role`.
fn listed(call: &Call, role: Role) -> &[Name] {
    match call.get(1 + role as usize).map(|given| &given.value) {
        Some(Value::Signals(names)) => names,
        _ => &[],
    }
}

pub(super) fn drop(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let system = evaluator.as_system(&call[0])?;
    evaluator.refuse_smooth(&system, call[0].span)?;
    let dropped = all(Role::ALL.map(|role| {
        let names = listed(call, role);
        let indices = all(names.iter().map(|name| Ok(evaluator.signal(&system, &[role], name)?.1)))?;
        evaluator.distinct(names)?;
        if role != Role::State && indices.len() == system.names(role).len() {
            return Err(
                evaluator.invalid(call[1 + role as usize].span, format!("a system needs at least one {}", role.noun()))
            );
        }
        Ok(indices)
    }))?;
    evaluator.afford_copy(&system, call.span)?;
    Ok(system.without([&dropped[0], &dropped[1], &dropped[2]]).into())
}

pub(super) fn rename(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let mut system = System::clone(&*evaluator.as_system(&call[0])?);
    evaluator.afford_names(&system, call.span)?;
    let [inputs, outputs, states] = Role::ALL.map(|role| listed(call, role));
    let distinct = evaluator.distinct(inputs.iter().chain(outputs)).and(evaluator.distinct(states));
    all(Role::ALL.map(|role| {
        let (names, signals) = (listed(call, role), system.names(role).len());
        evaluator.declare_signals(role, names);
        if let Some(given) = call.get(1 + role as usize).filter(|_| names.len() != signals) {
            let message = format!("{} for {}", counted(names.len(), "name"), counted(signals, role.noun()));
            return Err(evaluator.fail(Diagnostic::new(Code::ShapeMismatch, given.span, message)));
        }
        evaluator.name_signals(&mut system, role, names);
        Ok(())
    }))?;
    distinct.map(|()| system.into())
}
