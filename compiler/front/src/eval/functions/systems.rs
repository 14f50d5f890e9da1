//! Connecting systems, and choosing and naming their signals.

use pdsc_exact::{Matrix, integer};
use pdsc_grammar::Operator;

use crate::eval::{Call, Constant, Eval, Evaluator, Operand, Value, all};
use crate::model::{Entry, Role};
use crate::prose::counted;
use crate::{Code, Diagnostic, System};

/// The error for the first two arguments, whose sizes do not fit.
fn misfit(call: &Call, shapes: [(usize, usize); 2], message: &str) -> Diagnostic<pdsc_grammar::Span> {
    let [first, second] = shapes.map(|(p, m)| format!("{}, {}", counted(m, "input"), counted(p, "output")));
    Diagnostic::new(Code::ShapeMismatch, call.get(1).map_or(call.span, |second| second.span), message)
        .here(second)
        .label(call[0].span, first)
}

/// `series` and `parallel`, which keep all the states of both.
pub(super) fn connect(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    if !call[1].value.is_model() {
        evaluator.as_system(&call[0])?;
    }
    let shapes = [evaluator.shape(&call[0])?, evaluator.shape(&call[1])?];
    let message = match call.name {
        "series" if shapes[0].0 == shapes[1].1 => {
            return evaluator.cascade(&call[0], &call[1], call.span).map(Value::from);
        }
        "series" => "the first system's outputs must be as many as the second's inputs",
        _ if shapes[0] == shapes[1] => {
            return evaluator.gather(&[&call[0], &call[1]], [true, true], call.span).map(Value::from);
        }
        _ => "systems in parallel must have as many inputs, and as many outputs",
    };
    Err(evaluator.fail(misfit(call, shapes, message)))
}

pub(super) fn feedback(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    // As in MATLAB, a third argument alone is the sign.
    let is_short = call.get(3).or(call.get(4)).is_none();
    let (inputs, sign) = if is_short { (None, call.get(2)) } else { (call.get(2), call.get(4)) };
    let sign = match sign.map(|given| (evaluator.as_number(given), given.span)) {
        None => -1,
        Some((number, span)) => {
            let number = number?;
            [1, -1]
                .into_iter()
                .find(|&sign| number == integer(sign))
                .ok_or_else(|| evaluator.invalid(span, "the sign is +1 or -1"))?
        }
    };
    let unit = Operand { value: Value::whole(1), span: call.span };
    let (forward, mut backward) = (&call[0], call.get(1).unwrap_or(&unit).clone());
    if !backward.value.is_model() && !forward.value.is_model() {
        return Err(evaluator.expected("a system", forward));
    }
    let (p, m) = evaluator.shape(forward)?;
    let lists = all([(inputs, m, "input"), (call.get(3), p, "output")]
        .map(|(list, count, noun)| evaluator.positions(list, count, noun)))?;
    let (inputs, outputs) = (&lists[0], &lists[1]);
    if !backward.value.is_model() && evaluator.shape(&backward)? == (1, 1) && inputs.len() == outputs.len() {
        backward = evaluator.repeated(&backward, inputs.len())?;
    }
    let shape = evaluator.shape(&backward)?;
    if shape != (inputs.len(), outputs.len()) {
        let message = "the feedback path needs an input for each output that it reads, and an output for each input that it drives";
        return Err(evaluator.fail(misfit(call, [(p, m), shape], message)));
    }
    // One loop of transfer functions may have an improper part, such as a derivative.
    if let Some(parts) = evaluator
        .alike(&[forward, &backward])?
        .filter(|parts| parts.iter().all(|part| part.shape() == (1, 1) && !part.has_delay()))
    {
        let (g, h, mut closed) = (&parts[0].rows[0][0], &parts[1].rows[0][0], parts[0].clone());
        closed.rows[0][0] = evaluator.add_product(&Entry::constant(&integer(1)), sign > 0, g, h, call.span)?;
        let difference = Operand { value: closed.into(), span: call.span };
        return evaluator.combine_models(forward, (Operator::Divide, call.span), &difference);
    }
    let (parts, mut header) = evaluator.parts(&[forward, &backward], call.span)?;
    header.signals[..2].clone_from_slice(&parts[0].signals[..2]);
    let bits = parts.iter().map(|part| part.model.plant.d().iter().map(Matrix::bits).fold(0, usize::max)).sum();
    for _ in 0..parts.iter().map(|part| part.model.plant.period()).fold(1, usize::max) {
        evaluator.afford_elimination(outputs.len(), bits, call.span)?;
    }
    let closed = pdsc_models::feedback(&parts[0].model, &parts[1].model, [inputs, outputs], sign);
    evaluator.connected(closed, header, call.span).map(Value::from)
}

pub(super) fn dcgain(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let system = evaluator.as_system(&call[0])?;
    let (plant, span) = (&system.plant, call.span);
    if plant.period() > 1 || system.cycle.is_some() {
        return Err(evaluator.invalid(call[0].span, "a periodic system has no single steady-state gain"));
    }
    let rest = Matrix::identity(plant.states(0)).scaled(&integer((!system.continuous).into())) - &plant.a()[0];
    evaluator.afford_elimination(rest.rows(), rest.bits(), span)?;
    let inverse = rest
        .right_inverse()
        .ok_or_else(|| evaluator.invalid(call[0].span, "this system has an integrator, so it has no steady state"))?;
    let state = evaluator.product(&inverse, &plant.b()[0], span)?;
    Ok(Constant {
        matrices: vec![evaluator.product(&plant.c()[0], &state, span)? + &plant.d()[0]],
        rounded: system.rounded,
    }
    .into())
}

pub(super) fn keep(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let system = evaluator.as_system(&call[0])?;
    evaluator.select(&system, [call.get(1), call.get(2)], call.span).map(Value::from)
}

pub(super) fn sminreal(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let system = evaluator.as_system(&call[0])?;
    evaluator.refuse_formulas(&system, call[0].span)?;
    evaluator.prune(&system, |_| true, call.span).map(Value::from)
}

pub(super) fn drop(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let system = evaluator.as_system(&call[0])?;
    evaluator.refuse_formulas(&system, call[0].span)?;
    let dropped = all(Role::ALL.map(|role| {
        let Some(list) = call.get(1 + role as usize) else { return Ok(Vec::new()) };
        let indices = evaluator.chosen(&system, role, Some(list))?;
        if role != Role::State && (0..system.names(role).len()).all(|index| indices.contains(&index)) {
            return Err(evaluator.invalid(list.span, format!("a system needs at least one {}", role.noun())));
        }
        Ok(indices)
    }))?;
    evaluator.remove(&system, [&dropped[0], &dropped[1], &dropped[2]], call.span).map(Value::from)
}

pub(super) fn rename(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let mut system = System::clone(&*evaluator.as_system(&call[0])?);
    evaluator.afford_names(&system, call.span)?;
    let lists = all(Role::ALL.map(|role| match call.get(1 + role as usize) {
        None => Ok(&[][..]),
        Some(Operand { value: Value::Signals(names), .. }) => Ok(&names[..]),
        Some(other) => {
            let error = Diagnostic::new(Code::WrongKind, other.span, "expected the names of signals");
            Err(evaluator.fail(error.hint("write names without quotes, as in `[valve, pump]`")))
        }
    }))?;
    let distinct = evaluator.distinct(lists[0].iter().chain(lists[1])).and(evaluator.distinct(lists[2]));
    all(Role::ALL.map(|role| {
        let (names, signals) = (lists[role as usize], system.names(role).len());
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
