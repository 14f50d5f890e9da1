//! Systems from the models that files hold.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_traits::{One, Signed};
use pdsc_control::{Periodic, Plant};
use pdsc_data::{Form, Model, Polynomial, Time};
use pdsc_exact::{Matrix, Poly, Rational, integer, ratio};
use pdsc_grammar::Span;
use pdsc_models::{Interpolation, StateSpace};

use super::sampling::delayed;
use crate::eval::signals::identifier;
use crate::eval::{Eval, Evaluator, Unknown, cost, double, shown};
use crate::model::{Entry, Header, Origin, Ratio, Ripple, Role, TimeBase, Transfers};
use crate::prose::figure;
use crate::{Code, Diagnostic, System};

fn header(model: &Model) -> Header {
    let time = match &model.time {
        Time::Continuous => TimeBase::CONTINUOUS,
        Time::Discrete(step) => TimeBase::discrete(step.as_ref().map(|step| step * &model.time_unit)),
    };
    let mut header = Header::new(time, model.rounded);
    for (role, signals) in Role::ALL.into_iter().zip([&model.inputs, &model.outputs, &model.states]) {
        for (index, signal) in signals.iter().enumerate() {
            let mut name = identifier(&signal.name, role).unwrap_or_else(|| role.default_name(index));
            if role == Role::Output
                && header.signals[0].iter().take(crate::limits::MAX_SIGNALS).any(|input| input.0 == name)
            {
                name += "_output";
            }
            header.signals[role as usize]
                .push((name, Origin { operating_point: signal.operating_point.clone(), ..Origin::default() }));
        }
    }
    header
}

fn polynomial(evaluator: &mut Evaluator, given: &Polynomial, span: Span) -> Eval<Poly> {
    match given {
        Polynomial::Roots(roots) => evaluator.with_roots(roots, span),
        Polynomial::Coefficients(descending) => {
            evaluator.limit_degree(descending.len().saturating_sub(1), span)?;
            Ok(Poly::from_coefficients(&descending.iter().rev().cloned().collect::<Vec<_>>()))
        }
    }
}

/// The matrices of a model in state space, within the limits. It may have more signals than a
/// plant, so that some can be chosen.
fn matrices(evaluator: &mut Evaluator, matrices: &[Matrix; 4], span: Span) -> Eval<[Matrix; 4]> {
    evaluator.limit_size(1, matrices[0].rows(), 1, 1, span)?;
    matrices.iter().try_for_each(|matrix| evaluator.afford(matrix.shape(), matrix.bits(), span))?;
    Ok(matrices.clone())
}

/// The system of one `model`, from the file at `path`.
pub(super) fn system(evaluator: &mut Evaluator, path: &str, model: &Model, span: Span) -> Eval<System> {
    let mut header = header(model);
    let fault = |message: &str| Diagnostic::new(Code::DataFile, span, format!("in `{path}`: {message}"));
    let mut equations = match &model.form {
        Form::StateSpace { matrices: given, descriptor, internal_delays } => {
            let mut all = matrices(evaluator, given, span)?;
            if let Some(e) = descriptor {
                evaluator.spend(
                    cost(e.rows() * (e.rows() + all[1].cols()), e.bits()) + 4 * (e.rows() as u64).pow(3),
                    span,
                )?;
                if e.rank() < e.rows() {
                    evaluator.afford_elimination(e.rows(), e.bits() + all[0].bits(), span)?;
                }
                let kept;
                (all, kept) = pdsc_models::explicit(e, all).ok_or_else(|| {
                    let error = fault("`E` is singular, and the algebraic equations do not determine their states");
                    evaluator.fail(error.hint("save `ss(sys, 'explicit')`, which removes them if the model is proper"))
                })?;
                header = header.without([&[], &[], &Vec::from_iter((0..e.rows()).filter(|i| !kept.contains(i)))]);
            }
            let inner =
                StateSpace { delays: internal_delays.clone(), ..StateSpace::constant(all).map_err(|_| Unknown)? };
            let delays = [&model.inputs, &model.outputs]
                .map(|signals| signals.iter().map(|signal| signal.delay.clone()).collect());
            delayed(evaluator, inner, &delays, span)?
        }
        Form::Transfer(rows) => {
            let shape = (model.outputs.len(), model.inputs.len());
            evaluator.limit_shape(shape, span)?;
            let like = Transfers { rows: Vec::new(), time: header.time.clone(), rounded: true };
            let transfers = evaluator.tabulate_entries(&like, shape, |evaluator, i, j| {
                let given = &rows[i][j];
                let (above, below) =
                    (polynomial(evaluator, &given.numerator, span)?, polynomial(evaluator, &given.denominator, span)?);
                if below.is_zero() {
                    return Err(evaluator.fail(fault("a denominator is zero")));
                }
                let delay = &given.delay + &model.outputs[i].delay + &model.inputs[j].delay;
                evaluator.copy_entry(&Entry::delayed(delay, Ratio(above.scaled(&given.gain), below)), span)
            })?;
            evaluator.equations(&transfers, span)?
        }
    };
    if !model.time_unit.is_one() {
        let message = format!(
            "in `{path}`: the model's unit of time is {} s, and was changed to the second",
            shown(&model.time_unit)
        );
        let warning = Diagnostic::new(Code::AmbiguousData, span, message);
        evaluator
            .fail(warning.hint(
                "give steps and goals in seconds; `chgTimeUnit(sys, 'seconds')` before saving ends this warning",
            ));
        if header.time.continuous {
            equations = equations.in_seconds(&model.time_unit);
        }
    }
    if !header.time.continuous {
        evaluator.limit_shape((equations.outputs(), equations.inputs()), span)?;
    }
    evaluator.build(equations, header, span)
}

/// The periodic system through snapshots of a rotor. Its time is 0 where the azimuth is.
pub(super) fn revolution(evaluator: &mut Evaluator, models: Vec<(&str, &Model)>, span: Span) -> Eval<System> {
    let fault = |message: String| Diagnostic::new(Code::DataFile, span, message);
    let ((first_path, first), count) = (models[0], integer(models.len() as i64));
    let names = |model: &Model| {
        [&model.inputs, &model.outputs, &model.states]
            .map(|list| list.iter().map(|signal| signal.name.clone()).collect::<Vec<_>>())
    };
    let mut snapshots = Vec::new();
    for &(path, model) in &models {
        let (Some(rotor), Form::StateSpace { matrices: given, .. }) = (&model.rotor, &model.form) else {
            let error = fault(format!("`{path}` states no azimuth, so it is no snapshot of a revolution"));
            return Err(evaluator.fail(error.hint("for the phases of a plant, save its matrices")));
        };
        if names(model) != names(first) {
            return Err(evaluator.fail(fault(format!("`{path}` does not have the signals of `{first_path}`"))));
        }
        snapshots.push((
            (double(&rotor.azimuth) / TAU).rem_euclid(1.0),
            &rotor.speed,
            path,
            matrices(evaluator, given, span)?,
        ));
    }
    let speed = snapshots.iter().map(|snapshot| snapshot.1).sum::<Rational>() / &count;
    if let Some((_, own, path, _)) =
        snapshots.iter().find(|snapshot| !speed.is_positive() || (snapshot.1 - &speed).abs() > &speed * ratio(1, 10))
    {
        let error = fault(format!(
            "the rotor does not turn steadily: `{path}` has {} rad/s, and the mean is {}",
            shown(own),
            shown(&speed)
        ));
        return Err(
            evaluator.fail(error.hint("load the files of one operating point; for a parked rotor, load one file"))
        );
    }
    snapshots.sort_by(|a, b| a.0.total_cmp(&b.0));
    let rule = Interpolation::new(snapshots.iter().map(|snapshot| snapshot.0).collect()).ok_or_else(|| {
        let azimuths =
            crate::prose::listed(snapshots.iter().map(|snapshot| format!("{}°", figure(360.0 * snapshot.0, 3))));
        let error =
            fault("the files do not cover one revolution evenly".into()).note(format!("their azimuths are {azimuths}"));
        evaluator.fail(error.hint("linearise at evenly spaced azimuths, as `CalcSteady` does"))
    })?;
    let mut header = header(first);
    let cycle = evaluator.finite(TAU / double(&speed), span, || "the time of a revolution".into())?.get(0, 0);
    header.cycle = Some((cycle, Arc::new(rule)));
    let (timed, mut models) = (header.clone(), models);
    let azimuth =
        |model: &Model| model.rotor.as_ref().map_or(0.0, |rotor| (double(&rotor.azimuth) / TAU).rem_euclid(1.0));
    models.sort_by(|a, b| azimuth(a.1).total_cmp(&azimuth(b.1)));
    for (role, signals) in header.signals.iter_mut().enumerate() {
        for (index, signal) in signals.iter_mut().enumerate() {
            let points = models
                .iter()
                .map(|(_, model)| [&model.inputs, &model.outputs, &model.states][role][index].operating_point.as_ref());
            signal.1.operating_point = points.clone().sum::<Option<Rational>>().map(|sum| sum / &count);
            signal.1.ripple = signal
                .1
                .operating_point
                .as_ref()
                .and_then(|mean| Ripple::of(&timed, points.flatten().map(double), double(mean)));
        }
    }
    let [a, b, c, d] = [0, 1, 2, 3].map(|k| {
        Periodic::new(
            snapshots.iter_mut().map(|snapshot| std::mem::replace(&mut snapshot.3[k], Matrix::zeros(0, 0))).collect(),
        )
    });
    Ok(System::new(Plant::new(a, b, c, d).ok_or(Unknown)?, header))
}
