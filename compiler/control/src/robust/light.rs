//! Reference models in doubles, for decoupling within a bound. Their numbers do not grow with the period or the delay.
//!
//! The lightest passes each reference through a few equal lags, and solves the regulator equations for the motion that
//! shows the last lag at that output alone. A zero that is as slow as the lags makes that motion jump with the
//! reference. Each reference then drives a copy of the plant, under an LQR that prices the other outputs highly.

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;

use super::block::{Block, Entry};
use super::francis::Equations;
use super::model::{LARGEST_GAIN, input_weights, weights};
use super::rounding::exact;
use super::shaping::{Shape, Trial, least_input};
use crate::design::Task;
use crate::equations::lqr::regulator;
use crate::floats::{Floats, Scales, power_of_two, rescaled, stacked};
use crate::state_space::{StateSpace, beside};
use crate::tuning::units::binary;
use crate::{Decoupling, Matrices, Precision, Signal, UndecidedReason};

/// The most lags for one reference.
pub(super) const MOST_LAGS: usize = 8;
/// The most states that the copies may have together.
pub(super) const MOST_STATES: usize = 1000;
/// Lags are not tried if their motion jumps by more than this part of its size,
const JUMP: f64 = 0.05;
/// or if their inputs are this many times those of a copy.
const HARSHER: f64 = 3.0;

/// The plant in units of its own, with its steady motion for each reference.
pub(super) struct Light<'a> {
    task: &'a Task<'a>,
    s: StateSpace,
    states: Scales,
    inputs: DVector<f64>,
    /// The outputs, the state and the input, with a column for each reference at its usual size.
    targets: Floats,
    steady: [Floats; 2],
}

impl<'a> Light<'a> {
    pub fn new(task: &'a Task<'a>) -> Result<Self, UndecidedReason> {
        let (plant, outputs) = (StateSpace::of(task.plant), &task.units.outputs);
        let (states, inputs) = (binary(&task.units.states), input_weights(task).map(f64::recip));
        let s = StateSpace {
            a: plant.each(|t| rescaled(&plant.a[t], Some(&states[t + 1]), Some(&states[t]))),
            b: plant.each(|t| rescaled(&plant.b[t], Some(&states[t + 1]), Some(&inputs))),
            c: plant.each(|t| rescaled(&plant.c[t], Some(outputs), Some(&states[t]))),
            d: plant.d.map(|d| rescaled(d, Some(outputs), Some(&inputs))),
        };
        let targets = s.each(|t| task.plant.sampling(t).to_floats());
        let none = s.a.map(|a| DMatrix::zeros(a.nrows(), outputs.len()));
        let steady = Equations::new(&s, 1.0).and_then(|equations| equations.solve(&none, &targets));
        Ok(Light { task, states, inputs, targets, steady: steady.ok_or(UndecidedReason::NoSteadyState)?, s })
    }

    /// `gain`, as numbers that the target holds, without the entries that are below its rounding.
    fn short(&self, gain: &Floats, rows: &dyn Fn(usize) -> DVector<f64>, per: f64) -> Option<Matrices> {
        let bits = if self.task.goal.target.precision == Precision::F32 { 24 } else { 40 };
        let floor = libm::scalbn(gain.iter().map(DMatrix::amax).fold(0.0, f64::max).min(1.0), -bits - 4);
        let kept = |t: usize| gain[t].map(|x| if x.abs() > floor { x / per } else { 0.0 });
        exact(&self.s.each(|t| rescaled(&kept(t), Some(&rows(t).map(f64::recip)), None)), bits)
    }

    /// The block for the reference of `output`, from its matrices in scaled units. Its state is in the output's units.
    fn block(&self, output: usize, [a, b, state, offset, on_state, on_input]: [&Floats; 6]) -> Option<Block> {
        let (size, ones) = (self.task.units.outputs[output], |t: usize| DVector::repeat(a[t].nrows(), 1.0));
        let (states, inputs) = (|t: usize| self.states[t].clone(), |_| self.inputs.clone());
        Some(Block {
            a: self.short(a, &ones, 1.0)?,
            b: self.short(b, &ones, 1.0)?,
            state: self.short(state, &states, size)?,
            offset: Some(self.short(offset, &states, size)?),
            on_state: self.short(on_state, &inputs, size)?,
            on_input: self.short(on_input, &inputs, size)?,
            driver: Signal::Reference,
            entries: vec![Entry::Own(output)],
        })
    }

    /// How a model with the dynamics `a` settles into its `steady` state, where `c` gives the output and the inputs.
    fn trial(&self, output: usize, [a, c, steady]: [&Floats; 3], band: f64) -> Trial {
        let levels = self.steady[1].map(|u| u.columns(output, 1).into_owned());
        let weights = DVector::repeat(self.inputs.len(), 1.0);
        Trial::of(a, c, &steady.map(|x| -x), &levels, &weights, self.task.goal.claims.respond, band)
    }

    /// For each reference, a copy of the plant and its response.
    pub fn copies(&self, band: f64) -> Result<(Vec<Block>, Vec<Trial>), UndecidedReason> {
        let copies = (0..self.task.plant.outputs()).map(|output| self.copy(output, band));
        copies.collect::<Option<_>>().ok_or(UndecidedReason::IllConditioned)
    }

    fn copy(&self, output: usize, band: f64) -> Option<(Block, Trial)> {
        let (Light { task, s, .. }, sizes) = (self, &self.task.units.outputs);
        let (p, m) = (sizes.len(), self.inputs.len());
        let own = weights(&DVector::repeat(p, 1.0), &task.goal.tuning.output_weights);
        let [x, u] = self.steady.each_ref().map(|m| m.map(|m| m.columns(output, 1).into_owned()));
        let channel = task.channels.iter().find(|channel| channel.contains(&output))?;
        // The cross-talk falls with the square of its price, and this leaves it far below the bound.
        let price = |i: usize, effort: f64| match &task.goal.claims.decoupling {
            Decoupling::Within(bound) if !channel.contains(&i) => {
                let scaled = bound.to_f64().unwrap_or(1.0) * sizes[output] / sizes[i];
                (100.0 / scaled.sqrt()).clamp(1e2, 1e5) * effort.max(own[output])
            }
            _ => own[i],
        };
        let attempt = |shape: Shape| {
            let priced = |m: &DMatrix<f64>| m.map_with_location(|i, _, x| x * price(i, shape.effort));
            let c = s.c.map(|c| priced(c).resize_vertically(p + m, 0.0));
            let d = s.d.map(|d| stacked(&priced(d), &(DMatrix::identity(m, m) * shape.effort)));
            let gain = regulator([&s.a, &s.b, &c, &d], shape.rate, task.watch)?;
            if shape.rate != Shape::usual(task).rate && gain.iter().any(|gain| gain.amax() > LARGEST_GAIN) {
                return None;
            }
            let a = s.each(|t| &s.a[t] + &s.b[t] * &gain[t]);
            let c = s.each(|t| stacked(&(&s.c[t] + &s.d[t] * &gain[t]).rows(output, 1).into_owned(), &gain[t]));
            let trial = self.trial(output, [&a, &c, &x], band);
            Some(((a, gain), trial))
        };
        let ((a, gain), trial) =
            least_input(task, task.goal.claims.respond, s.period() * s.most_states().pow(3), attempt)?;
        let direct = s.each(|t| &u[t] - &gain[t] * &x[t]);
        let (b, state) = (s.each(|t| &s.b[t] * &direct[t]), s.a.map(|a| DMatrix::identity(a.ncols(), a.ncols())));
        Some((self.block(output, [&a, &b, &state, &x.map(|x| x * 0.0), &gain, &direct])?, trial))
    }

    /// For each reference, `count` lags that are as quick as the goal asks, or else as the `copies` are.
    pub fn lags(&self, count: usize, copies: &[Trial], band: f64) -> Option<Vec<Block>> {
        copies.iter().enumerate().map(|(output, copy)| self.chain(output, count, copy, band)).collect()
    }

    fn chain(&self, output: usize, count: usize, copy: &Trial, band: f64) -> Option<Block> {
        let (Light { task, s, .. }, steps) = (self, self.task.goal.claims.respond.unwrap_or(copy.settling));
        let pole = slowest_pole(count, steps, band, Shape::usual(task).rate)?;
        let column = |m: &Floats| m.map(|m| m.columns(output, 1).into_owned());
        // Each lag's part of the motion is driven by the part of the lag that it feeds.
        let (equations, target) = (Equations::new(s, pole)?, column(&self.targets));
        let mut parts = vec![equations.solve(&s.a.map(|a| DMatrix::zeros(a.nrows(), 1)), &target)?];
        while parts.len() < count {
            let fed = s.each(|t| &parts[0][0][t + 1] * (1.0 - pole));
            parts.insert(0, equations.solve(&fed, &target.map(|y| y * 0.0))?);
        }
        let [state, on_state] =
            [0, 1].map(|k| s.each(|t| beside(&Vec::from_iter(parts.iter().map(|part| &part[k][t])))));
        // The reference itself makes up the steady motion.
        let ones = DMatrix::repeat(count, 1, 1.0);
        let [offset, on_input] = [(0, &state), (1, &on_state)]
            .map(|(k, m)| s.each(|t| self.steady[k][t].columns(output, 1) - &m[t] * &ones));
        let peak = |m: &Floats| m.iter().map(DMatrix::amax).fold(0.0, f64::max);
        let size = peak(&state).max(peak(&column(&self.steady[0])));
        let offset = offset.map(|offset| offset.map(|x| if x.abs() > 1e-11 * size { x } else { 0.0 }));
        let entry = |i: usize, j: usize| pole * f64::from(i == j) + (1.0 - pole) * f64::from(i == j + 1);
        let a = s.each(|_| DMatrix::from_fn(count, count, entry));
        let b = s.each(|_| DMatrix::identity(count, 1) * (1.0 - pole));
        let c = s.each(|t| stacked(&DMatrix::from_fn(1, count, |_, j| f64::from(j + 1 == count)), &on_state[t]));
        let is_fit = peak(&offset) <= JUMP * size
            && self.trial(output, [&a, &c, &s.each(|_| ones.clone())], band).peak <= HARSHER * copy.peak;
        is_fit.then(|| self.block(output, [&a, &b, &state, &offset, &on_state, &on_input])).flatten()
    }
}

/// The greatest pole below `most` with which `count` equal lags are within `band` of a step after `steps`. It is a
/// short binary fraction, so that no target rounds their gain of 1.
pub(crate) fn slowest_pole(count: usize, steps: usize, band: f64, most: f64) -> Option<f64> {
    // What is left of the step is the chance of fewer than `count` successes in `steps` trials.
    let left = |pole: f64| {
        let odds = |k: usize| steps.saturating_sub(k) as f64 / (k + 1) as f64 * (1.0 - pole) / pole;
        libm::pow(pole, steps as f64) * (0..count - 1).rfold(1.0, |rest, k| 1.0 + odds(k) * rest)
    };
    let (mut low, mut high) = (0.0, most);
    for _ in 0..50 {
        let middle = f64::midpoint(low, high);
        *if left(middle) <= band { &mut low } else { &mut high } = middle;
    }
    let grain = power_of_two(1.0 - low) / 256.0;
    (count <= steps).then(|| ((low / grain).ceil() - 1.0).max(0.0) * grain)
}
