//! The builtins, on arguments that have been evaluated.

mod data;
mod matrices;
mod numbers;
mod systems;

use super::{Call, Eval, Evaluator, Value};
use crate::builtins::Rule;

pub(super) fn run(rule: Rule, evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    match rule {
        Rule::Pi => numbers::pi(evaluator, call),
        Rule::Rounded => numbers::rounded(evaluator, call),
        Rule::Exact => numbers::exact(evaluator, call),
        Rule::OfTwo => numbers::of_two(evaluator, call),
        Rule::If => numbers::chosen(evaluator, call),
        Rule::Require => numbers::require(evaluator, call),
        Rule::Filled => matrices::filled(evaluator, call),
        Rule::Diag => matrices::diag(evaluator, call),
        Rule::Sum => matrices::sum(evaluator, call),
        Rule::Blkdiag => matrices::blkdiag(evaluator, call),
        Rule::Kron => matrices::kron(evaluator, call),
        Rule::Inv => matrices::inv(evaluator, call),
        Rule::Expm => matrices::expm(evaluator, call),
        Rule::Size => matrices::size(evaluator, call),
        Rule::Load => data::load(evaluator, call),
        Rule::Chop => data::chop(evaluator, call),
        Rule::Tf => evaluator.tf(call),
        Rule::Sample => systems::sample(evaluator, call),
        Rule::Delay => systems::delay(evaluator, call),
        Rule::Repeat => systems::repeat(evaluator, call),
        Rule::Connect => systems::connect(evaluator, call),
        Rule::Drop => systems::drop(evaluator, call),
        Rule::Rename => systems::rename(evaluator, call),
        Rule::Array => Ok(call[0].value.clone()),
    }
}
