//! One feedback on the deviation from the reference model: an LQR with an internal model, and a Kalman filter.
//!
//! A filter that trusts its measurements recovers the LQR's margins (Doyle and Stein, *Robustness with
//! observers*, 1979).

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;

use super::problem::{Case, Problem};
use crate::equations::Neighbour;
use crate::equations::lqr::{Lqr, STATE_WEIGHT, kalman};
use crate::floats::{Floats, stacked};
use crate::sizes::geometric_mean;
use crate::state_space::{StateSpace, beside};

/// What the search varies. All but the last are decimal logarithms of amplitudes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Weights {
    /// Of the outputs, against the inputs.
    pub outputs: f64,
    /// Of the integrators and the other states of the internal model, against the inputs.
    pub integrators: f64,
    /// Of disturbances at the inputs, against the noise of the measurements.
    pub recovery: f64,
    /// The power of the goal's decay by which the design is discounted.
    pub discount: f64,
}

impl Weights {
    pub const fn new(outputs: f64, integrators: f64, recovery: f64, discount: f64) -> Self {
        Weights { outputs, integrators, recovery, discount }
    }

    pub fn times(&self, by: f64) -> Self {
        Weights::new(self.outputs * by, self.integrators * by, self.recovery * by, self.discount * by)
    }

    /// These weights after a move, within the range in which doubles solve the Riccati equations.
    pub fn moved(&self, direction: &Weights, length: f64) -> Self {
        let by = direction.times(length);
        Weights {
            outputs: (self.outputs + by.outputs).clamp(-8.0, 3.0),
            integrators: (self.integrators + by.integrators).clamp(-13.0, 3.0),
            recovery: (self.recovery + by.recovery).clamp(-8.0, 3.0),
            discount: (self.discount + by.discount).clamp(0.0, 1.1),
        }
    }
}

/// In scaled units, `u = on_state (x + correction * innovation) + on_filter q`.
#[derive(Clone)]
pub(crate) struct Gains {
    pub on_state: Floats,
    pub on_filter: Floats,
    pub correction: Option<Floats>,
}

pub(crate) fn factor(factors: &[(usize, pdsc_exact::Rational)], index: usize) -> Option<f64> {
    factors.iter().find(|factor| factor.0 == index).and_then(|factor| factor.1.to_f64())
}

/// For each of `count` signals, the square root of the goal's factor on its weight.
pub(crate) fn factors(stated: &[(usize, pdsc_exact::Rational)], count: usize) -> DVector<f64> {
    DVector::from_fn(count, |i, _| factor(stated, i).unwrap_or(1.0).sqrt())
}

/// The amplitude of the weight of each input, which has these `sizes`, with a geometric mean of 1. Inputs whose noise is
/// bounded share the work in proportion to their bounds, which is Bryson's rule.
pub(crate) fn input_weights(goal: &crate::Goal, sizes: &DVector<f64>) -> DVector<f64> {
    let bounds = super::measure::Bounds::of(&goal.claims, sizes, 0.0).deviations;
    let (typical, mut weights) =
        (geometric_mean(bounds.iter().map(|bound| bound.1)), factors(&goal.tuning.input_weights, sizes.len()));
    bounds.into_iter().for_each(|(input, most)| weights[input] *= (typical / most).clamp(1e-3, 1e3));
    &weights / geometric_mean(weights.iter().copied())
}

/// The noise of each sensor for a Kalman filter with these `weights`. Those that are `stated` compare as they do, and
/// the others are typical.
pub(crate) fn sensor_noise(stated: &[Option<f64>], weights: &Weights) -> DMatrix<f64> {
    let typical = geometric_mean(stated.iter().flatten().copied());
    let noise = stated.iter().map(|noise| noise.unwrap_or(typical) / typical * libm::exp10(-weights.recovery));
    DMatrix::from_diagonal(&DVector::from_iterator(stated.len(), noise))
}

impl Problem<'_> {
    /// The decay in a step that every mode must beat.
    pub fn decay(&self) -> f64 {
        self.task.goal.rate().to_f64().unwrap_or(1.0)
    }

    pub fn output_factors(&self) -> DVector<f64> {
        factors(&self.task.goal.tuning.output_weights, self.sizes.outputs.len())
    }

    pub fn input_factors(&self) -> DVector<f64> {
        factors(&self.task.goal.tuning.input_weights, self.sizes.inputs.len())
    }

    /// The noise of `sensor` at phase `t` in scaled units, where the goal states it.
    pub fn stated_noise(&self, t: usize, sensor: usize) -> Option<f64> {
        Some(factor(&self.task.goal.target.noise, sensor)? / self.readings[t][sensor])
    }

    /// The LQG with these `weights`.
    pub fn lqg(&self, weights: &Weights) -> Option<Gains> {
        let (rate, q) = (libm::pow(self.decay(), weights.discount), self.filtered.len());
        let gain = self.regulator(weights, rate)?;
        Some(Gains {
            on_state: gain.map(|k| k.columns(0, k.ncols() - q).into_owned()),
            on_filter: gain.map(|k| k.columns(k.ncols() - q, q).into_owned()),
            correction: if self.has_observer() { Some(self.correction(weights, rate)?) } else { None },
        })
    }

    /// The LQR's gain on the states of the plant and of the internal model.
    fn regulator(&self, weights: &Weights, rate: f64) -> Option<Floats> {
        let (s, outputs, inputs) =
            (&self.augmented, self.output_factors(), input_weights(self.task.goal, &self.sizes.inputs));
        let (on_outputs, on_filter) = (libm::exp10(weights.outputs), libm::exp10(weights.integrators));
        let on_inputs = DMatrix::from_diagonal(&inputs);
        let weighed = |m: &DMatrix<f64>| m.map_with_location(|i, _, x| x * outputs[i] * on_outputs);
        let c = s.c.map(|c| weighed(c).resize_vertically(outputs.len() + inputs.len(), 0.0));
        let d = s.d.map(|d| stacked(&weighed(d), &on_inputs));
        let on_state = s.a.map(|a| {
            let plant =
                std::iter::repeat_n(STATE_WEIGHT * on_outputs.min(1.0).powi(2), a.ncols() - self.filtered.len());
            let filter = self.internal.sizes.iter().map(|&(output, _)| (outputs[output] * on_filter).powi(2));
            DMatrix::from_diagonal(&DVector::from_iterator(a.ncols(), plant.chain(filter)))
        });
        Some(Lqr::new([&s.a, &s.b, &c, &d], rate, Neighbour::Next).solve(&on_state, 1e-4, self.task.watch)?.gain)
    }

    /// The Kalman filter's gain.
    fn correction(&self, weights: &Weights, rate: f64) -> Option<Floats> {
        let Case { system: s, readings: [rows, _] } = &self.cases[0];
        let stated = Vec::from_iter((0..rows[0].nrows()).map(|sensor| self.stated_noise(0, sensor)));
        let noise = sensor_noise(&stated, weights);
        kalman([&s.a, &s.b, rows, &s.each(|_| noise.clone())], rate, self.task.watch)
    }

    /// The controller, from the measurements to the inputs.
    pub fn controller(&self, gains: &Gains) -> StateSpace {
        let (Case { system: s, readings: [rows, _] }, [a, h], m) =
            (&self.cases[0], &self.filter, self.sizes.inputs.len());
        let Some(correction) = &gains.correction else {
            let (through, on_state) = (s.each(|t| &h[t] * &self.errors[1][t]), self.on_plant_state(&gains.on_state));
            return with_own_copy(
                s,
                &self.stored,
                StateSpace {
                    a: s.each(|t| &a[t] + &through[t] * &gains.on_filter[t]),
                    b: s.each(|t| &h[t] * &self.errors[0][t] + &through[t] * &on_state[t]),
                    c: gains.on_filter.clone(),
                    d: on_state,
                },
            );
        };
        let (d, injection) = (s.each(|t| &gains.on_state[t] * &correction[t]), s.each(|t| &s.a[t] * &correction[t]));
        let c = s.each(|t| beside(&[&(&gains.on_state[t] - &d[t] * &rows[t]), &gains.on_filter[t]]));
        let next = |t: usize| {
            let estimate = (&s.a[t] - &injection[t] * &rows[t]).resize_horizontally(c[t].ncols(), 0.0)
                + s.b[t].columns(0, m) * &c[t];
            stacked(&estimate, &a[t].clone().insert_columns(0, s.a[t].ncols(), 0.0))
        };
        let b = s.each(|t| stacked(&(&injection[t] + s.b[t].columns(0, m) * &d[t]), &(&h[t] * &self.errors[0][t])));
        StateSpace { a: s.each(next), b, c, d }
    }
}

/// The state feedback `k`, reading the `stored` inputs of `s` from a copy that comes first in its state. The
/// copy sees neither noise nor an actuator's error.
pub(crate) fn with_own_copy(s: &StateSpace, stored: &[usize], k: StateSpace) -> StateSpace {
    let m = k.d[0].nrows();
    if stored.is_empty() {
        return k;
    }
    let unread = |gain: &DMatrix<f64>| gain.map_with_location(|_, j, x| if stored.contains(&j) { 0.0 } else { x });
    let (c, d) = (s.each(|t| beside(&[&k.d[t].select_columns(stored), &k.c[t]])), k.d.map(unread));
    let taken = s.b.map(|b| b.columns(0, m).select_rows(stored));
    let next = |t: usize| {
        let kept = s.a[t].select_rows(stored).select_columns(stored).resize_horizontally(c[t].ncols(), 0.0);
        stacked(&(kept + &taken[t] * &c[t]), &beside(&[&k.b[t].select_columns(stored), &k.a[t]]))
    };
    StateSpace { a: s.each(next), b: s.each(|t| stacked(&(&taken[t] * &d[t]), &unread(&k.b[t]))), c, d }
}
