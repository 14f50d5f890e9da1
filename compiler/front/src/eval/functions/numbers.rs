//! Functions of single entries.

use std::f64::consts::PI;
use std::sync::LazyLock;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{Signed, ToPrimitive, Zero};
use pdsc_exact::{Matrix, Rational};

use crate::eval::{Call, Constant, Eval, Evaluator, Value, difference, double, scalar, shown};

/// The double nearest to π, exactly. Arithmetic is exact, so its multiples can be recognised.
pub(crate) static HALF_TURN: LazyLock<Rational> = LazyLock::new(|| Rational::from_float(PI).expect("π is finite"));

pub(super) fn pi(_: &mut Evaluator, _: &Call) -> Eval<Value> {
    Ok(Value::matrix(scalar(&HALF_TURN), true))
}

/// `rule` on each entry of the first argument.
fn entrywise(
    evaluator: &mut Evaluator,
    call: &Call,
    mut rule: impl FnMut(&mut Evaluator, Rational) -> Eval<Matrix>,
) -> Eval<Constant> {
    evaluator.each_phase(&[&call[0]], |evaluator, x| {
        evaluator.afford_entrywise(x[0], call.span)?;
        evaluator.tabulate(x[0].shape(), call.span, |evaluator, i, j| rule(evaluator, x[0].get(i, j)))
    })
}

pub(super) fn exact(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let rule = match call.name {
        "abs" => Signed::abs,
        "sign" => Signed::signum,
        "floor" => Rational::floor,
        "ceil" => Rational::ceil,
        _ => Rational::round,
    };
    entrywise(evaluator, call, |_, x| Ok(scalar(&rule(&x)))).map(Value::from)
}

pub(super) fn rounded(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let mut rounded = false;
    let result = entrywise(evaluator, call, |evaluator, x| {
        if let Some(root) = (call.name == "sqrt").then(|| rational_root(&x)).flatten() {
            return Ok(scalar(&root));
        }
        rounded = true;
        evaluator.finite(approximate(call.name, &x), call.span, || format!("`{}({})`", call.name, shown(&x)))
    })?;
    Ok(Constant { rounded: rounded || result.rounded, ..result }.into())
}

fn rational_root(x: &Rational) -> Option<Rational> {
    let root = |square: &BigInt| {
        Some(square).filter(|square| !square.is_negative()).map(BigInt::sqrt).filter(|root| root * root == *square)
    };
    Some(Rational::new_raw(root(x.numer())?, root(x.denom())?))
}

fn approximate(name: &str, x: &Rational) -> f64 {
    let rule = match name {
        "sin" | "cos" | "tan" => {
            let (sine, cosine) = match part_of_half_turn(x) {
                Some((part, whole)) => (sine_of(part, whole), sine_of(2 * part + whole, 2 * whole)),
                None => libm::sincos(double(x)),
            };
            return if name == "sin" {
                sine
            } else if name == "cos" {
                cosine
            } else {
                sine / cosine
            };
        }
        "asin" => libm::asin,
        "acos" => libm::acos,
        "atan" => libm::atan,
        "sinh" => libm::sinh,
        "cosh" => libm::cosh,
        "tanh" => libm::tanh,
        "exp" => libm::exp,
        "log" => libm::log,
        "log10" => libm::log10,
        _ => libm::sqrt,
    };
    rule(double(x))
}

/// `x` as `pi * part / whole`, less whole turns, where `whole` is small.
fn part_of_half_turn(x: &Rational) -> Option<(i64, i64)> {
    let ratio = scalar(x).scaled(&HALF_TURN.recip()).get(0, 0);
    let whole = i64::from(ratio.denom().to_i32()?);
    Some((ratio.numer().mod_floor(&(2 * whole).into()).to_i64()?, whole))
}

/// `sin(π part / whole)`, folded into the first eighth of a turn so that every symmetry is exact.
fn sine_of(part: i64, whole: i64) -> f64 {
    let sign = if part % (2 * whole) < whole { 1.0 } else { -1.0 };
    let part = (part % whole).min(whole - part % whole);
    let angle = |part: i64, whole: i64| PI * (part as f64 / whole as f64);
    sign * match part {
        _ if 6 * part == whole => 0.5,
        _ if 4 * part < whole => libm::sin(angle(part, whole)),
        _ => libm::cos(angle(whole - 2 * part, 2 * whole)),
    }
}

pub(super) fn of_two(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let mut rule = |evaluator: &mut Evaluator, x: Rational, y: Rational| match call.name {
        "atan2" => evaluator.finite(libm::atan2(double(&x), double(&y)), call.span, || "this angle".into()),
        "mod" if y.is_zero() => Err(evaluator.invalid(call[1].span, "division by zero")),
        "mod" => {
            Ok(scalar(&x) - scalar(&y).scaled(&(x.numer() * y.denom()).div_floor(&(x.denom() * y.numer())).into()))
        }
        name => Ok(scalar(if difference(&x, &y).is_negative() == (name == "min") { &x } else { &y })),
    };
    let result = evaluator.each_phase(&[&call[0], &call[1]], |evaluator, pair| {
        evaluator.pairwise((pair[0], call[0].span), (pair[1], call[1].span), &mut rule)
    })?;
    Ok(Constant { rounded: result.rounded || call.name == "atan2", ..result }.into())
}

/// `if`, whose call holds only the branch that its condition chose.
pub(super) fn chosen(_: &mut Evaluator, call: &Call) -> Eval<Value> {
    Ok(call.get(1).unwrap_or_else(|| &call[2]).value.clone())
}

pub(super) fn require(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let message = evaluator.as_text(&call[1])?;
    if evaluator.as_number(&call[0])?.is_zero() {
        return Err(evaluator.invalid(call[0].span, message));
    }
    Ok(call.get(2).unwrap_or(&call[0]).value.clone())
}
