//! MATLAB's constructors of models: `tf`, `zpk`, `ss`, and `exp` for a dead time.

use std::sync::Arc;

use num_traits::{Signed, Zero};
use pdsc_control::{Periodic, Plant};
use pdsc_exact::{Matrix, Poly, Rational, integer};
use pdsc_models::StateSpace;

use super::sampling::{delayed, delays_of};
use crate::eval::signals::identifier;
use crate::eval::{Call, Eval, Evaluator, Operand, Value, all, shown, size};
use crate::model::{Entry, Header, Origin, Ratio, Role, TimeBase, Transfers};
use crate::prose::counted;
use crate::{Code, Diagnostic, System};

/// As in MATLAB, a step of 0 is continuous, and one of -1 is not known.
fn time_base(evaluator: &mut Evaluator, step: Option<&Operand>) -> Eval<TimeBase> {
    let Some(given) = step else { return Ok(TimeBase::CONTINUOUS) };
    match evaluator.as_number(given)? {
        step if step.is_zero() => Ok(TimeBase::CONTINUOUS),
        step if step == integer(-1) => Ok(TimeBase::discrete(None)),
        step if step.is_positive() => Ok(TimeBase::discrete(Some(step))),
        step => Err(evaluator.invalid(given.span, format!("the step must be above zero, but is {}", shown(&step)))),
    }
}

fn is_rounded(value: &Value) -> bool {
    match value {
        Value::Numbers(constant) => constant.rounded,
        Value::Cells(cells) => cells.rows.iter().flatten().any(is_rounded),
        _ => false,
    }
}

/// The polynomial of a list of coefficients, or that of each cell.
fn polynomials(evaluator: &mut Evaluator, given: &Operand) -> Eval<Vec<Vec<Poly>>> {
    let single = [vec![given.value.clone()]];
    let rows = if let Value::Cells(cells) = &given.value { &cells.rows[..] } else { &single };
    evaluator.limit_shape((rows.len(), rows.first().map_or(0, Vec::len)), given.span)?;
    let mut polynomial = |value: &Value| {
        let mut coefficients = evaluator.as_list(&Operand { value: value.clone(), span: given.span })?;
        evaluator.limit_degree(coefficients.len().saturating_sub(1), given.span)?;
        coefficients.reverse();
        Ok(Poly::from_coefficients(&coefficients))
    };
    rows.iter().map(|row| row.iter().map(&mut polynomial).collect()).collect()
}

/// The entries of a matrix of `shape`, from one as large or from one number for all.
fn per_entry(evaluator: &mut Evaluator, given: Option<&Operand>, shape: (usize, usize), default: i64) -> Eval<Matrix> {
    let ones = Matrix::from_integers(shape.0, shape.1, |_, _| 1);
    let Some(given) = given else { return Ok(ones.scaled(&integer(default))) };
    let matrix = evaluator.as_gain(given)?;
    evaluator.afford(shape, matrix.bits(), given.span)?;
    match matrix.shape() {
        (1, 1) => Ok(ones.scaled(&matrix.get(0, 0))),
        own if own == shape => Ok(matrix.clone()),
        _ => {
            let message = format!("this is {}, but the transfer functions are {}", size(matrix), size(&ones));
            Err(evaluator.fail(Diagnostic::new(Code::ShapeMismatch, given.span, message)))
        }
    }
}

/// Numerators over denominators; a single one on either side goes with all of the other.
fn ratios(evaluator: &mut Evaluator, call: &Call, below: &Operand) -> Eval<Vec<Vec<Entry>>> {
    let parts = all([&call[0], below].map(|given| polynomials(evaluator, given)))?;
    let [a, b] = [0, 1].map(|k| (parts[k].len(), parts[k][0].len()));
    if a != b && a != (1, 1) && b != (1, 1) {
        let error = Diagnostic::new(Code::ShapeMismatch, below.span, "each entry needs both of its lists");
        return Err(evaluator
            .fail(error.here(format!("{}×{} lists", b.0, b.1)).label(call[0].span, format!("{}×{} lists", a.0, a.1))));
    }
    if parts[1].iter().flatten().any(Poly::is_zero) {
        return Err(evaluator.invalid(below.span, "the denominator is zero"));
    }
    let shape = a.max(b);
    let gains = per_entry(evaluator, call.named("gain"), shape, 1)?;
    let part = |k: usize, i: usize, j: usize| &parts[k][i % parts[k].len()][j % parts[k][0].len()];
    let mut entry = |i, j| {
        evaluator.copy_entry(&Ratio(part(0, i, j).scaled(&gains.get(i, j)), part(1, i, j).clone()).into(), call.span)
    };
    (0..shape.0).map(|i| (0..shape.1).map(|j| entry(i, j)).collect()).collect()
}

/// `tf` and `zpk`, whose zeros and poles arrive here as coefficients.
pub(super) fn transfer(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let variable = if let Value::Text(variable) = &call[0].value { Some(&**variable) } else { None };
    let step = call.named("step").or(call.get(1).filter(|_| variable.is_some()));
    let (time, rounded) =
        (time_base(evaluator, step)?, call.arguments.iter().flatten().any(|given| is_rounded(&given.value)));
    let unknown = || vec![vec![Ratio(Poly::x(), Poly::one()).into()]];
    let is_complete = call.name == "tf" || call.named("gain").is_some();
    let mut transfers = match (variable, call.get(1)) {
        (Some("s"), _) if time.continuous => Transfers { rows: unknown(), time, rounded },
        (Some("z"), _) if !time.continuous || step.is_none() => {
            Transfers { rows: unknown(), time: TimeBase::discrete(time.step), rounded }
        }
        (None, Some(below)) if is_complete => Transfers { rows: ratios(evaluator, call, below)?, time, rounded },
        (None, None) if step.is_none() && !matches!(call[0].value, Value::Cells(_)) => {
            match evaluator.alike(&[&call[0]])? {
                Some(mut parts) => parts.remove(0),
                None if call.arguments.iter().flatten().count() == 1 => return Ok(call[0].value.clone()),
                None => return Err(evaluator.expected("coefficients", &call[0])),
            }
        }
        _ => {
            let (needs, hint) = match call.name {
                "tf" => {
                    ("two lists of coefficients", "write `tf([1], [2, 1])`, `tf(\"s\")` or `tf(\"z\", step = 0.1)`")
                }
                _ => ("zeros, poles and a gain", "write `zpk([], [-1, -2], 3)` or `zpk(\"s\")`"),
            };
            let error = Diagnostic::new(
                Code::WrongArguments,
                call.span,
                format!("`{}` needs {needs}, or a variable", call.name),
            );
            return Err(evaluator.fail(error.hint(hint)));
        }
    };
    let (p, m) = transfers.shape();
    let ([before, after], between) =
        (delays(evaluator, call, [m, p])?, per_entry(evaluator, call.named("IODelay"), (p, m), 0)?);
    if ["InputDelay", "OutputDelay", "IODelay"].iter().any(|name| call.named(name).is_some()) {
        transfers = evaluator.tabulate_entries(&transfers, (p, m), |evaluator, i, j| {
            evaluator.refuse_prediction(&between.get(i, j), call.span)?;
            let late = Entry::delayed(between.get(i, j) + &before[j] + &after[i], Ratio(Poly::one(), Poly::one()));
            evaluator.multiply_entries(&transfers.rows[i][j], &late, call.span)
        })?;
    }
    if call.named("InputName").or(call.named("OutputName")).is_none() {
        return Ok(transfers.into());
    }
    let mut header = Header::new(transfers.time.clone(), transfers.rounded);
    name_signals(evaluator, call, &mut header, [m, p, 0])?;
    evaluator
        .equations(&transfers, call.span)
        .and_then(|model| evaluator.build(model, header, call.span))
        .map(Value::from)
}

/// The delays of so many inputs and outputs.
fn delays(evaluator: &mut Evaluator, call: &Call, [m, p]: [usize; 2]) -> Eval<[Vec<Rational>; 2]> {
    let inputs = delays_of(evaluator, call.named("InputDelay"), m, Role::Input);
    let outputs = delays_of(evaluator, call.named("OutputDelay"), p, Role::Output);
    Ok([inputs?, outputs?])
}

/// Gives `header` the names that the call has for so many signals of each role.
fn name_signals(evaluator: &mut Evaluator, call: &Call, header: &mut Header, counts: [usize; 3]) -> Eval<()> {
    for (role, property) in Role::ALL.into_iter().zip(["InputName", "OutputName", "StateName"]) {
        let Some(given) = call.named(property) else { continue };
        let (texts, count) = (evaluator.as_texts(given)?, counts[role as usize]);
        if texts.len() != count {
            let message = format!("{} for {}", counted(texts.len(), "name"), counted(count, role.noun()));
            return Err(evaluator.fail(Diagnostic::new(Code::ShapeMismatch, given.span, message)));
        }
        let signal = |(index, text): (usize, &str)| {
            (identifier(text, role).unwrap_or_else(|| role.default_name(index)), Origin::default())
        };
        header.signals[role as usize] = texts.into_iter().enumerate().map(signal).collect();
    }
    Ok(())
}

/// `exp` of each entry of a matrix of transfer functions.
pub(super) fn dead_time(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let parts =
        evaluator.alike(&[&call[0]])?.ok_or_else(|| evaluator.expected("a number, or a multiple of `s`", &call[0]))?;
    let (exponents, mut rounded) = (&parts[0], parts[0].rounded);
    if !exponents.time.continuous {
        let error = Diagnostic::new(Code::WrongKind, call.span, "a dead time in seconds belongs to a continuous model");
        return Err(evaluator.fail(error.hint("write `z^-3` for a delay of 3 steps")));
    }
    let delays = evaluator.tabulate_entries(exponents, exponents.shape(), |evaluator, i, j| {
        let (entry, is_rounded) = evaluator.exponential(&exponents.rows[i][j], call[0].span)?;
        rounded |= is_rounded;
        Ok(entry)
    })?;
    Ok(Transfers { rounded, ..delays }.into())
}

/// The plant with the matrices of the call, which may have phases.
fn plant(evaluator: &mut Evaluator, call: &Call) -> Eval<Plant> {
    let given = [&call[0], &call[1], &call[2], &call[3]];
    let mut lists: [Vec<Matrix>; 4] = Default::default();
    evaluator.each_phase(&given, |evaluator, x| {
        // As in MATLAB, `D = 0` stands for zeros of any size, and a gain has empty matrices.
        let (p, m) =
            if x[0].shape() == (0, 0) && x[1].shape() == (0, 0) { x[3].shape() } else { (x[2].rows(), x[1].cols()) };
        evaluator
            .limit_size(lists[0].len() + 1, x[0].cols(), m, p, call.span)
            .and(evaluator.limit_shape((p, m), call.span))?;
        for (k, shape) in [x[0].shape(), (x[0].rows(), m), (p, x[0].cols()), (p, m)].into_iter().enumerate() {
            let is_blank = x[k].shape() == (0, 0) && (k == 3 || shape.0 * shape.1 == 0)
                || (k == 3 && x[k].shape() == (1, 1) && x[k].is_zero());
            lists[k].push(if is_blank { Matrix::zeros(shape.0, shape.1) } else { evaluator.copy(x[k], call.span)? });
        }
        Ok(Matrix::zeros(0, 0))
    })?;
    let sizes = lists.each_ref().map(|list| size(&list[0]));
    let [a, b, c, d] = lists.map(Periodic::new);
    Plant::new(a, b, c, d).ok_or_else(|| {
        let error = Diagnostic::new(Code::ShapeMismatch, call.span, "the sizes of these matrices do not fit");
        let error = given.iter().zip(sizes).fold(error, |error, (matrix, size)| error.label(matrix.span, size));
        evaluator.fail(error.note("for n states, m inputs and p outputs they are n×n, n×m, p×n and p×m"))
    })
}

pub(super) fn ss(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let rounded = call.arguments.iter().flatten().any(|given| is_rounded(&given.value));
    let header = Header::new(time_base(evaluator, call.named("step"))?, rounded);
    let system = match (1..4).filter(|&k| call.get(k).is_some()).count() {
        0 if call[0].value.is_model() && call.named("step").is_none() => evaluator.as_system(&call[0])?,
        0 => {
            let gain = evaluator.as_gain(&call[0])?;
            evaluator.limit_shape(gain.shape(), call.span)?;
            Arc::new(System::new(StateSpace::gain(gain.clone()).plant, header))
        }
        3 => Arc::new(System {
            step: header.time.step,
            rounded,
            ..System::unnamed(plant(evaluator, call)?, header.time.continuous)
        }),
        _ => {
            let error =
                Diagnostic::new(Code::WrongArguments, call.span, "`ss` needs all four matrices, or one gain or model");
            return Err(evaluator.fail(error.hint("write `ss(A, B, C, 0)` where `D` is zero")));
        }
    };
    evaluator.refuse_formulas(&system, call[0].span)?;
    evaluator.afford_copy(&system, call.span)?;
    let (counts, mut header) = (Role::ALL.map(|role| system.names(role).len()), system.header());
    name_signals(evaluator, call, &mut header, counts)?;
    let delays = delays(evaluator, call, [counts[0], counts[1]])?;
    delayed(evaluator, system.model(), &delays, call.span)
        .and_then(|model| evaluator.build(model, header, call.span))
        .map(Value::from)
}
