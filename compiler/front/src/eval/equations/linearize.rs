//! `linearize`: the linear system at an equilibrium, or along a periodic orbit.

use std::f64::consts::TAU;
use std::sync::Arc;

use pdsc_control::{Periodic, Plant};
use pdsc_exact::{Matrix, Rational};
use pdsc_grammar::{Argument, Span};
use pdsc_models::Interpolation;
use pdsc_models::equations::{Fixed, NoPoint, Point};

use crate::eval::{Eval, Evaluator, Unknown, Value, all, double};
use crate::item::Report;
use crate::model::{Header, Linearised, Nonlinear, Ripple, Role, TimeBase};
use crate::prose::{counted, quoted};
use crate::{Code, Diagnostic, System};

impl Nonlinear {
    fn name(&self, role: Role, index: usize) -> &str {
        &self.signals[role as usize][index].0
    }

    /// The linear system through these evenly spaced `points`.
    fn linear(&self, points: &[Point]) -> Option<System> {
        let (n, mut header) = (self.equations.states, Header::new(TimeBase::CONTINUOUS, true));
        header.cycle = self.cycle.clone().map(|cycle| (cycle, Arc::new(Interpolation::even(points.len()))));
        header.rotation = self.rotation.clone();
        let rate = self.rotation.as_ref().map_or(1.0, double);
        let source =
            Arc::new(Linearised { equations: self.equations.clone(), start: points[0].variables.clone(), rate });
        let mut signals = self.signals.clone();
        for role in Role::ALL {
            for (index, (_, origin)) in signals[role as usize].iter_mut().enumerate() {
                let value =
                    |point: &Point| [&point.variables[n..], &point.outputs, &point.variables][role as usize][index];
                let mean = value(&points[0])
                    + points.iter().map(|point| value(point) - value(&points[0])).sum::<f64>() / points.len() as f64;
                origin.operating_point = Some(Rational::from_float(mean)?);
                (origin.ripple, origin.source) =
                    (Ripple::of(&header, points.iter().map(value), mean), Some((source.clone(), index)));
            }
        }
        let (rows, cols) = points[0].jacobian.shape();
        let [a, b, c, d] = [(0..n, 0..n), (0..n, n..cols), (n..rows, 0..n), (n..rows, n..cols)].map(|(rows, cols)| {
            Periodic::try_from_fn(points.len(), |t| {
                Matrix::from_floats(&points[t].jacobian.view_range(rows.clone(), cols.clone()).into_owned())
            })
        });
        Some(System::new(Plant::new(a?, b?, c?, d?)?, Header { signals, ..header }))
    }
}

impl<'db> Evaluator<'db> {
    pub(crate) fn linearize(&mut self, arguments: &'db [Argument], span: Span) -> Eval<Value> {
        let wrong = |span, message: &str| {
            Diagnostic::new(Code::WrongArguments, span, message).hint("write it as in `linearize(Tank, pump = 3)`")
        };
        let Some((first, rest)) = arguments.split_first() else {
            return Err(self.fail(wrong(span, "`linearize` needs `system`")));
        };
        let operand = self.operand(&first.value);
        let values = all(rest.iter().map(|given| self.operand(&given.value).and_then(|value| self.as_number(&value))));
        let operand = operand?;
        let Value::Nonlinear(system) = &operand.value else {
            return Err(self.expected("a system of differential equations, with `der` lines", &operand));
        };
        let names = all(rest.iter().map(|given| {
            given
                .name
                .as_ref()
                .ok_or_else(|| self.fail(wrong(given.value.span, "this value needs the name of its signal")))
        }))?;
        let (n, m, p) = (system.equations.states, system.equations.inputs, system.signals[Role::Output as usize].len());
        let [a, b, c, d] =
            [(n, n), (n, m), (p, n), (p, m)].map(|(rows, cols)| Periodic::new(vec![Matrix::zeros(rows, cols)]));
        let header = Header { signals: system.signals.clone(), ..Header::new(TimeBase::CONTINUOUS, true) };
        let named = System::new(Plant::new(a, b, c, d).ok_or(Unknown)?, header);
        let signals = all(names.iter().map(|name| self.signal(&named, &Role::ALL, name)))?;
        self.distinct(names.iter().copied())?;
        if let Some(other) =
            signals.iter().position(|signal| signal.0 != Role::Input).filter(|_| system.cycle.is_some())
        {
            let error = Diagnostic::new(
                Code::WrongArguments,
                names[other].span,
                "along an orbit only the inputs are constant, so only they can be fixed",
            );
            return Err(self.fail(error.note(format!("the inputs are {}", quoted(&named.inputs)))));
        }
        if signals.len() != m {
            let message = format!(
                "the system has {}, so its operating point takes {}, but {} given",
                counted(m, "input"),
                counted(m, "value"),
                match signals.len() {
                    1 => "1 is".to_owned(),
                    count => format!("{count} are"),
                }
            );
            let hint = format!(
                "name {}{}",
                quoted(&named.inputs),
                if system.cycle.is_none() { ", or outputs or states in their place" } else { "" }
            );
            return Err(self.fail(Diagnostic::new(Code::WrongArguments, span, message).hint(hint)));
        }
        let fixed = signals
            .iter()
            .map(|&(role, i)| [Fixed::Variable(n + i), Fixed::Output(i), Fixed::Variable(i)][role as usize]);
        let fixed = Vec::from_iter(fixed.zip(values?.iter().map(double)));
        let points = self.metered(span, |spend| match &system.cycle {
            None => system.equations.equilibrium(&fixed, &system.guess, spend).map(|point| vec![point]),
            Some(cycle) => {
                let mut inputs = vec![0.0; m];
                signals.iter().zip(&fixed).for_each(|(signal, fixed)| inputs[signal.1] = fixed.1);
                let clock = system
                    .rotation
                    .as_ref()
                    .map_or([double(cycle), double(cycle).recip()], |speed| [TAU, double(speed) / TAU]);
                system.equations.orbit(
                    &inputs,
                    &Vec::from_iter(system.guess[..n].iter().map(|x| x.unwrap_or(0.0))),
                    clock,
                    spend,
                )
            }
        });
        let points = points.map_err(|why| self.no_point(system, why, span))?;
        self.limit_size(points.len(), n, m, p, span)?;
        system
            .linear(&points)
            .map(Value::from)
            .ok_or_else(|| self.invalid(span, "the operating point is beyond the range of doubles"))
    }

    fn no_point(&mut self, system: &Nonlinear, why: NoPoint, span: Span) -> Unknown {
        let (n, sought) =
            (system.equations.states, if system.cycle.is_some() { "periodic orbit" } else { "equilibrium" });
        let error = |message: String| Report::new(Code::NoOperatingPoint, self.place(span), message);
        let report = match why {
            NoPoint::Spent => return Unknown,
            NoPoint::NoDerivative { node, at_guess } => {
                let message = if at_guess { "where the search starts" } else { "at this operating point" };
                let report = error(format!("the equations have no derivative {message}"));
                let place = system.places.range(..=node).next_back().map_or(&system.lines[0], |made| made.1);
                report.label(place.clone(), "this has no finite value or slope there").hint(match at_guess {
                    true => "a state or an input that has no `guess` starts at 0; add one, as in `guess h = 10`",
                    false => "move the point off this corner or edge, or smooth it: `tanh(v / 0.01)` for `sign(v)`",
                })
            }
            NoPoint::Singular { free } => {
                let name = if free < n { system.name(Role::State, free) } else { system.name(Role::Input, free - n) };
                let report = error(format!(
                    "the equations do not determine `{name}`, so the {sought} is not unique or does not exist"
                ));
                let report = report.note("their Jacobian is singular where the search starts");
                let report = if system.cycle.is_none() {
                    report.hint("if a state integrates, as a position does, fix it or its output in place of an input")
                } else {
                    report
                };
                report.hint(format!("if only the start is at fault, move it with `guess {name} = ...`"))
            }
            NoPoint::Stalled { residual } => {
                let what = match residual.checked_sub(n) {
                    Some(output) => format!("`{}` would not reach its value", system.name(Role::Output, output)),
                    None if system.cycle.is_some() => {
                        format!("`{}` would not come back to where it started", system.name(Role::State, residual))
                    }
                    None => format!("`der({})` would not fall to zero", system.name(Role::State, residual)),
                };
                let report = error(format!("no {sought} was found: {what}"))
                    .label(system.lines[residual].clone(), "this is the largest residual");
                report.hint("check that the machine can rest at these values; if it can, give a nearer `guess`")
            }
            NoPoint::Rough => error("the orbit has too many harmonics to be followed".into())
                .note("it takes at most 135, and fewer for a system of many states")
                .hint("smooth any corner or jump that the orbit crosses: `tanh(v / 0.01)` for `sign(v)`"),
        };
        self.report(report)
    }
}
