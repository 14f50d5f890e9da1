//! Balanced truncation.

use pdsc_control::{Order, Reduced, Unreduced};

use crate::eval::{Call, Eval, Evaluator, Value, double};
use crate::limits::MAX_STATES;
use crate::model::{Header, Origin, Reduction, Role};
use crate::prose::counted;
use crate::{Code, Diagnostic, System};

/// The units of work for the cube of the states at each phase, and those that are spent once.
const EACH_PHASE: u64 = 20;
const ONCE: u64 = 30;

pub(super) fn reduce(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let system = evaluator.as_system(&call[0])?;
    let plant = &system.plant;
    let unfit = if system.continuous && (system.cycle.is_some() || plant.period() > 1) {
        Some(("a continuous system that varies must be sampled first", "write `reduce(sample(..., phases = 12), ...)`"))
    } else if system.has_dead_time() {
        Some(("a dead time has no finite number of states", "reduce the system before `delay`, or after `sample`"))
    } else if !(system.continuous || plant.unsampled.is_empty() && plant.holds().is_empty()) {
        Some(("a system with several rates cannot be reduced", "reduce it at one rate, and then give the slower ones"))
    } else {
        None
    };
    if let Some((message, hint)) = unfit {
        return Err(evaluator.fail(Diagnostic::new(Code::WrongKind, call[0].span, message).hint(hint)));
    }
    evaluator.refuse_rotation(&system, "phases to balance", call[0].span)?;
    let (order, span) = match (call.get(1), call.get(2)) {
        (Some(states), None) => {
            (Order::States(evaluator.as_whole(states, "the number of states", 0, MAX_STATES)?), states.span)
        }
        (None, Some(part)) => (Order::Within(double(&evaluator.as_positive(part, "the error")?)), part.span),
        _ => {
            let error = Diagnostic::new(Code::WrongArguments, call.span, "`reduce` needs either `states` or `within`");
            return Err(evaluator.fail(error.hint("write `reduce(Plant, 8)`, or `reduce(Plant, within = 0.01)`")));
        }
    };
    let from = plant.most_states();
    if from == 0 {
        return Ok(Value::System(system));
    }
    let size = (from + plant.inputs().max(plant.outputs()) + 4) as u64;
    let searches = if matches!(order, Order::Within(_)) && plant.period() > 1 { 2 } else { 1 };
    evaluator.spend(size.pow(3) * (ONCE + searches * EACH_PHASE * plant.period() as u64), call.span)?;
    let Reduced { plant, error } = pdsc_control::reduce(plant, system.continuous, order).map_err(|why| {
        evaluator.fail(match why {
            Unreduced::Unstable(count) => Diagnostic::new(
                Code::InvalidValue,
                span,
                format!("this is too few: the unstable modes and the integrators take {}", counted(count, "state")),
            )
            .note("`reduce` keeps every mode that does not fade"),
            Unreduced::Inseparable => {
                Diagnostic::new(Code::InvalidValue, call[0].span, "this system's modes cannot be separated in doubles")
                    .note("some mode grows very fast, or lies very near both the limit of stability and another mode")
            }
        })
    })?;
    let origin = Origin { reduced: Some(Reduction { from, to: plant.most_states(), error }), ..Origin::artificial() };
    let mut header = Header { rounded: true, ..system.header() };
    header.signals[Role::State as usize] =
        (0..plant.most_states()).map(|state| (Role::State.default_name(state), origin.clone())).collect();
    // The equations behind the signals have other states.
    header.signals.iter_mut().flatten().for_each(|(_, origin)| origin.source = None);
    Ok(System::new(plant, header).into())
}
