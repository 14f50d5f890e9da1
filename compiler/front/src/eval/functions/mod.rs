//! The builtins, on arguments that have been evaluated.

mod constructors;
mod data;
mod loaded;
mod matrices;
mod numbers;
mod reduction;
mod rotating;
mod sampling;
mod systems;

use super::{Call, Eval, Evaluator, Value};
use crate::builtins::Rule;

pub(super) use numbers::HALF_TURN;
pub(super) use rotating::{MOST_ANGLES, cycle_at};

pub(super) fn run(rule: Rule, evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    if call.arguments.iter().flatten().any(|argument| argument.value.is_formula()) {
        return evaluator.formula_call(rule, call);
    }
    apply(rule, evaluator, call)
}

/// The same with no formula among the arguments.
pub(super) fn apply(rule: Rule, evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    match rule {
        Rule::Linearize => Err(super::Unknown),
        Rule::Pi => numbers::pi(evaluator, call),
        Rule::Rounded if call.name == "exp" && call[0].value.is_model() => constructors::dead_time(evaluator, call),
        Rule::Rounded => numbers::rounded(evaluator, call),
        Rule::Exact => numbers::exact(evaluator, call),
        Rule::OfTwo => numbers::of_two(evaluator, call),
        Rule::If => numbers::chosen(evaluator, call),
        Rule::Require => numbers::require(evaluator, call),
        Rule::Filled | Rule::NumpyFilled => matrices::filled(evaluator, call),
        Rule::Diag => matrices::diag(evaluator, call),
        Rule::Sum => matrices::sum(evaluator, call),
        Rule::Blkdiag => matrices::blkdiag(evaluator, call),
        Rule::Kron => matrices::kron(evaluator, call),
        Rule::Inv => evaluator.invert(&call[0]).map(|inverse| inverse.value),
        Rule::Expm => matrices::expm(evaluator, call),
        Rule::Size => matrices::size(evaluator, call),
        Rule::Load => data::load(evaluator, call),
        Rule::Chop => data::chop(evaluator, call),
        Rule::Tf | Rule::Zpk => constructors::transfer(evaluator, call),
        Rule::Ss => constructors::ss(evaluator, call),
        Rule::Length => matrices::length(evaluator, call),
        Rule::Linspace => matrices::linspace(evaluator, call),
        Rule::Conv => matrices::conv(evaluator, call),
        Rule::C2d => sampling::c2d(evaluator, call),
        Rule::Pade => sampling::pade(evaluator, call),
        Rule::Feedback => systems::feedback(evaluator, call),
        Rule::Keep => systems::keep(evaluator, call),
        Rule::Sminreal => systems::sminreal(evaluator, call),
        Rule::Reduce => reduction::reduce(evaluator, call),
        Rule::Dcgain => systems::dcgain(evaluator, call),
        Rule::Sample => sampling::sample(evaluator, call),
        Rule::Delay => sampling::delay(evaluator, call),
        Rule::Repeat => sampling::repeat(evaluator, call),
        Rule::Rotating => rotating::rotating(evaluator, call),
        Rule::Connect => systems::connect(evaluator, call),
        Rule::Drop => systems::drop(evaluator, call),
        Rule::Rename => systems::rename(evaluator, call),
        Rule::Array => Ok(matrices::array(&call[0].value)),
    }
}
