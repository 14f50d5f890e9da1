//! How hard a proved loop is on its actuators. These are figures in doubles, and prove nothing.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;
use pdsc_check::Loop;

use crate::Proved;
use crate::floats::approximate;
use crate::margin::{Sensitivity, peak_gain};
use crate::sizes::Sizes;
use crate::state_space::StateSpace;
use crate::tuning::units::Units;

/// By default, noise on the sensors moves the inputs at most this many times as much as a reference of its size.
pub const CALM: f64 = 4.0;

/// What a loop asks of its actuators.
#[derive(Clone, Debug, PartialEq)]
pub struct Harshness {
    /// The inputs' deviation under white noise on every sensor, over their peak after steps of the same size in
    /// the references.
    pub noise_gain: f64,
    /// Each input's greatest standard deviation over the phases, where noise is stated.
    pub deviations: Option<Vec<f64>>,
    /// The least that the goal `bandwidth` could state, in cycles a step.
    pub bandwidth: f64,
}

impl Harshness {
    /// That of `proved`.
    pub fn of(proved: &Proved) -> Self {
        if let Some(profile) = crate::Profile::of(proved) {
            return profile.harshness();
        }
        let exact = Loop::new(proved.plant(), proved.specification(), proved.step());
        let (Loop { plant, law, closed, .. }, noisy) = (&exact, StateSpace::of(&exact.sensors_to_inputs()));
        let variances = |noise: &DVector<f64>| {
            let sized = |m: &DMatrix<f64>| m * DMatrix::from_diagonal(noise);
            let each =
                StateSpace { b: noisy.b.map(sized), d: noisy.d.map(sized), ..noisy.clone() }.pruned().variances();
            DMatrix::from_fn(plant.inputs(), plant.period(), |j, t| {
                each.as_ref().map_or(f64::INFINITY, |at| at[t][j].abs())
            })
        };

        let open = StateSpace::of(plant);
        let sizes = Sizes::of(&open, &Units::of(plant));
        let states = || open.a.map(|a| DMatrix::identity(a.ncols(), a.ncols()));
        let sensors = match &law.sensors {
            Some(sensors) => {
                sizes.sensors(&StateSpace { c: approximate(&sensors.c), d: approximate(&sensors.d), ..open.clone() })
            }
            None => sizes.sensors(&open.showing(states())),
        };
        let moved = variances(&sensors).column_mean().component_div(&sizes.inputs.map(|size| size * size)).sum();
        let direct = law.g.map(|g| g.to_floats().rows(0, plant.inputs()).into_owned());
        let response = StateSpace { b: approximate(closed.b()), d: direct, ..noisy.clone() };
        let effort = sizes.squared_effort(&response.driven_by(&plant.all_outputs()), &plant.all_outputs());

        let stated = &proved.specification().target.noise;
        let noise = |i: usize| stated.iter().find(|noise| noise.0 == i).and_then(|noise| noise.1.to_f64());
        let deviations = (!stated.is_empty()).then(|| {
            let variances = variances(&DVector::from_fn(sensors.len(), |i, _| noise(i).unwrap_or(0.0)));
            variances.row_iter().map(|phases| phases.max().sqrt()).collect()
        });
        let scales = DVector::from_column_slice(&proved.margin().scales);
        let bandwidth = peak_gain(&Sensitivity(StateSpace::of(&exact.sensitivity())).differenced(TAU, &scales));
        Harshness { noise_gain: (moved / effort.max(f64::MIN_POSITIVE)).sqrt(), deviations, bandwidth }
    }
}
