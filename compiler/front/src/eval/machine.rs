//! The plant on which a scenario runs, where that is not the controller's own linear model.

use nalgebra::DMatrix;
use pdsc_control::{Periodic, Signal, Step};
use pdsc_exact::Matrix;
use pdsc_models::equations::{Dynamics, Machine, Wire};

use super::{Controller, double};
use crate::System;
use crate::model::{Origin, Role};

/// The operating point of `origin` at this `time`.
fn level(origin: &Origin, time: f64) -> Option<f64> {
    Some(double(origin.operating_point.as_ref()?) + origin.ripple_at(time))
}

impl System {
    /// The signal of this `name`, in the first of `roles` that has it.
    fn find(&self, roles: &[Role], name: &str) -> Option<(Role, usize, &Origin)> {
        roles.iter().find_map(|&role| {
            let index = self.names(role).iter().position(|known| known == name)?;
            Some((role, index, self.origin(role, index)?))
        })
    }
}

impl Controller {
    /// The equations behind its plant, or else the `other` system, wired to the signals of its `step` by their names.
    /// `None` if that would only be its own linear model. The error says why `other` does not fit.
    pub fn machine(&self, step: &Step, other: Option<&System>) -> Result<Option<Machine>, String> {
        let plant = other.unwrap_or(&self.declared);
        if step.schedule().is_some() {
            return other.map_or(Ok(None), |_| Err("a scheduled controller runs only on its own plant".into()));
        }
        if plant.continuous || plant.rotation.is_some() || plant.time().shared(&self.declared.time()).is_none() {
            return Err("it must be sampled with the controller's own step".into());
        }
        match (self.wired(step, plant, true), other) {
            (Ok(machine), _) => Ok(Some(machine)),
            (Err(_), None) => Ok(None),
            (Err(_), Some(_)) => self.wired(step, plant, false).map(Some),
        }
    }

    fn wired(&self, step: &Step, plant: &System, on_equations: bool) -> Result<Machine, String> {
        let (seconds, n) = (plant.step.as_ref().map_or(1.0, double), plant.plant.most_states());
        let source = plant.origins[0].first().and_then(|origin| origin.source.as_ref()).filter(|_| on_equations);
        let (dynamics, outputs) = match source {
            Some((own, _)) => {
                let dynamics =
                    Dynamics::Nonlinear { equations: own.equations.clone(), start: own.start.clone(), rate: own.rate };
                (dynamics, own.equations.rows.len() - own.equations.states)
            }
            None if on_equations => return Err("it has no equations".into()),
            None => {
                let linear = &plant.plant;
                let whole = |t: usize| -> DMatrix<f64> {
                    let row = |left: &Matrix, right: &Matrix, rows: usize| {
                        Matrix::hcat([&left.padded(rows, n), &right.padded(rows, right.cols())])
                    };
                    Matrix::vcat([
                        &row(&linear.a()[t], &linear.b()[t], n),
                        &row(&linear.c()[t], &linear.d()[t], linear.outputs()),
                    ])
                    .to_floats()
                };
                (Dynamics::Linear { matrices: linear.each(whole), states: n }, linear.outputs())
            }
        };
        // `offset` is what the step takes for this signal's operating point, under `around`.
        let wire = |roles: &[Role], name: &str, offset: Option<&dyn Fn(usize) -> f64>| {
            let (role, index, origin) =
                plant.find(roles, name).ok_or_else(|| format!("it has no {} `{name}`", roles[0].noun()))?;
            let designed = self.declared.find(roles, name).map(|found| found.2);
            let rest = |t: usize| {
                let (time, offset) =
                    (t as f64 * seconds, offset.filter(|_| self.goal.target.operating_point.is_some()));
                let (own, nominal) =
                    (level(origin, time), offset.map(|offset| offset(t)).or_else(|| level(designed?, time)));
                if on_equations {
                    nominal.or(own).unwrap_or(0.0)
                } else {
                    nominal.zip(own).map_or(0.0, |(nominal, own)| nominal - own)
                }
            };
            let (index, lag) = match origin.source.as_ref().filter(|_| !name.ends_with("_shifted")) {
                _ if !on_equations => (index, 0.0),
                Some((_, index)) => (*index, (origin.lag / seconds * 1e9).round() / 1e9),
                None => return Err(format!("`{name}` is not in the equations")),
            };
            Ok(Wire {
                index: index + if role == Role::State { outputs } else { 0 },
                lag,
                rest: Periodic::from_fn(step.period(), rest),
            })
        };
        let driven = self
            .system
            .inputs
            .iter()
            .enumerate()
            .map(|(j, name)| wire(&[Role::Input], name, Some(&|_| step.offset(Signal::Applied)[j])));
        let undriven = self.disturbances.iter().enumerate().map(|(j, name)| {
            match self.goal.claims.feedforward.iter().position(|&fed| fed == j) {
                Some(place) => wire(&[Role::Input], name, Some(&|_| step.offset(Signal::Disturbance)[place])),
                None => wire(&[Role::Input], name, None),
            }
        });
        let inputs = driven.chain(undriven).collect::<Result<_, _>>()?;
        let shown = |(i, name): (usize, &String)| {
            wire(&[Role::Output], name, Some(&|t| step.offset_at(Signal::Reference, t)[i])).map(Some)
        };
        let observer = self.goal.target.observer.as_ref();
        let (names, roles) = if observer.is_some() {
            (&self.measurements, &[Role::Output, Role::State][..])
        } else {
            (&self.declared.states, &[Role::State][..])
        };
        // A measurement with feedthrough reaches the step one phase later.
        let later = usize::from(observer.is_some_and(|sensors| sensors.delayed()));
        let sensed = |(i, name): (usize, &String)| {
            let is_read = (0..step.period()).any(|t| step.reads(Signal::Sensed, t, i));
            is_read.then(|| wire(roles, name, Some(&|t| step.offset_at(Signal::Sensed, t + later)[i]))).transpose()
        };
        let probes = self
            .system
            .outputs
            .iter()
            .enumerate()
            .map(shown)
            .chain(names.iter().enumerate().map(sensed))
            .collect::<Result<_, _>>()?;
        Ok(Machine { dynamics, step: seconds, inputs, probes })
    }
}
