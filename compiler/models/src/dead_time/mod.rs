//! Dead time: exact sampling, delay lines, and Padé's approximation.
//!
//! The delays are first moved out to the inputs and outputs of groups of coupled states (`taps`).
//! Each group is then sampled exactly, and all share one line for each input and output (`lines`).

mod lines;
mod taps;

use std::collections::BTreeMap;

use nalgebra::DMatrix;
use num_traits::{Signed, ToPrimitive, Zero};
use pdsc_control::Plant;
use pdsc_exact::{Matrix, Poly, Rational, integer, ratio};

pub use lines::Lined;
use taps::{Group, Tapped, add};

use crate::connect::{StateSpace, combine};
use crate::exponential::{exponential, product};
use crate::{Error, Spend, Transfer, charge, delay, realise};

/// What sampling a system with dead time may assume and use.
pub struct Allowance<'a> {
    /// For each state, whether it has no meaning to keep, so that it may be delayed as a whole.
    pub movable: &'a [bool],
    /// The most states of the result.
    pub most_states: usize,
    /// The budget.
    pub spend: Spend<'a>,
}

impl StateSpace {
    /// This continuous system of period 1 with its input held for `step`.
    ///
    /// The result has the system's response at every sample, whatever the delays (Åström and
    /// Wittenmark, *Computer-Controlled Systems*, sampling of systems with time delay).
    pub fn sample(&self, step: &Rational, allowance: Allowance) -> Result<Lined, Error> {
        let tapped = Tapped::new(self, allowance.movable, allowance.spend)?;
        let mut sampler =
            Sampler { step, most_steps: allowance.most_states, spend: allowance.spend, direct: BTreeMap::new() };
        for (delay, gain) in &tapped.direct {
            let lag = sampler.steps_above(delay)?.0;
            add(&mut sampler.direct, lag, gain.clone());
        }
        let groups = tapped.groups.iter().map(|group| sampler.group(group)).collect::<Result<_, _>>()?;
        lines::share(Tapped { groups, direct: sampler.direct, size: tapped.size }, allowance.most_states)
    }

    /// This discrete system of period 1, with states for its delays, which are whole steps.
    pub fn absorb_delays(&self, allowance: Allowance) -> Result<Lined, Error> {
        if !self.delays.iter().all(Rational::is_integer) {
            return Err(Error::FractionalDelay);
        }
        let steps = |delay: &Rational| whole(delay, allowance.most_states);
        let lags = |taps: BTreeMap<Rational, Matrix>| {
            taps.into_iter().map(|(delay, gain)| Ok((steps(&delay)?, gain))).collect::<Result<_, Error>>()
        };
        let Tapped { groups, direct, size } = match Tapped::new(self, allowance.movable, allowance.spend) {
            // A loop is no obstacle in whole steps: each delay gets a line of its own.
            Err(Error::DelayInLoop) => {
                let steps = self.delays.iter().map(steps).collect::<Result<Vec<_>, _>>()?;
                whole(&integer((self.plant.states(0) + steps.iter().sum::<usize>()) as i64), allowance.most_states)?;
                let lines = delay(&StateSpace::gain(Matrix::identity(steps.len())).plant, &steps);
                let (inputs, outputs) = (vec![0; self.inputs()], vec![0; self.outputs()]);
                return Ok(Lined { plant: self.with_delays_as(&lines.into())?, moved: Vec::new(), inputs, outputs });
            }
            other => other?,
        };
        let group = |Group { states, moved, movable, a, b, c }| {
            Ok(Group { states, moved, movable, a, b: lags(b)?, c: lags(c)? })
        };
        let groups = groups.into_iter().map(group).collect::<Result<_, Error>>()?;
        lines::share(Tapped { groups, direct: lags(direct)?, size }, allowance.most_states)
    }

    /// This continuous system with Padé's all-pass approximation of this `order` for each delay.
    /// Their states come last.
    pub fn pade(&self, order: usize) -> Result<Plant, Error> {
        let filter = |delay: &Rational| {
            let (above, below) = pade(delay, order);
            Ok(realise(&[vec![Transfer::new(&above, &below)]])?.into())
        };
        let filters: Vec<StateSpace> = self.delays.iter().map(filter).collect::<Result<_, Error>>()?;
        self.with_delays_as(&combine(&filters.iter().collect::<Vec<_>>(), false, false)?)
    }
}

/// The numerator and denominator, each of this `order`, of Padé's approximation of `exp(-delay s)`.
pub fn pade(delay: &Rational, order: usize) -> (Poly, Poly) {
    let polynomial = |factor: Rational| {
        let mut coefficients = vec![integer(1)];
        for k in 0..order {
            coefficients
                .push(&coefficients[k] * &factor * ratio((order - k) as i64, ((2 * order - k) * (k + 1)) as i64));
        }
        Poly::from_coefficients(&coefficients)
    };
    (polynomial(-delay), polynomial(delay.clone()))
}

/// A whole number of states, if it is within the limit.
fn whole(number: &Rational, most: usize) -> Result<usize, Error> {
    let count = number.to_integer().to_usize().unwrap_or(usize::MAX);
    if count > most { Err(Error::TooManyStates(count)) } else { Ok(count) }
}

struct Sampler<'a> {
    step: &'a Rational,
    most_steps: usize,
    spend: Spend<'a>,
    /// The outputs' terms in past inputs alone.
    direct: BTreeMap<usize, Matrix>,
}

fn exact(floats: &DMatrix<f64>) -> Result<Matrix, Error> {
    Matrix::from_floats(floats).ok_or(Error::Overflow)
}

impl Sampler<'_> {
    /// The fewest steps that cover `delay`, and the time by which they exceed it. A delay that is a
    /// whole number of steps but for the rounding of a double counts as one.
    fn steps_above(&self, delay: &Rational) -> Result<(usize, Rational), Error> {
        let steps = delay / self.step;
        if (&steps - steps.round()).abs() <= &steps * ratio(1, 1 << 48) {
            return Ok((whole(&steps.round(), self.most_steps)?, integer(0)));
        }
        Ok((whole(&steps.ceil(), self.most_steps)?, (steps.ceil() - steps) * self.step))
    }

    /// `exp(A length)`, and the state that a held input reaches from rest in that time.
    fn hold(&mut self, a: &Matrix, b: &Matrix, length: &Rational) -> Result<[DMatrix<f64>; 2], Error> {
        let (n, m) = b.shape();
        let size = (n + m) as u64;
        charge(self.spend, 20_000 + 4 * size.pow(3) + 300 * size.pow(2))?;
        let generator = Matrix::hcat([a, b]).scaled(length).padded(n + m, n + m).to_floats();
        let transition = exponential(&generator, n)?;
        Ok([transition.view((0, 0), (n, n)).into_owned(), transition.view((0, n), (n, m)).into_owned()])
    }

    /// The state at `time` after a sample, in terms of the state then and of the inputs by their lag.
    fn advance(
        &mut self,
        group: &Group<Rational>,
        time: &Rational,
    ) -> Result<(Matrix, BTreeMap<usize, Matrix>), Error> {
        let (a, mut lagged) = (&group.a, BTreeMap::new());
        for (delay, b) in &group.b {
            // The older value acts first, and the newer one from `switch` on.
            let (lag, early) = self.steps_above(delay)?;
            let switch = self.step - early;
            if *time <= switch {
                add(&mut lagged, lag, exact(&self.hold(a, b, time)?[1])?);
                continue;
            }
            let ([_, older], [onward, newer]) = (self.hold(a, b, &switch)?, self.hold(a, b, &(time - &switch))?);
            add(&mut lagged, lag, exact(&product(&onward, &older))?);
            add(&mut lagged, lag - 1, exact(&newer)?);
        }
        Ok((exact(&self.hold(a, &Matrix::zeros(a.rows(), 0), time)?[0])?, lagged))
    }

    fn group(&mut self, group: &Group<Rational>) -> Result<Group<usize>, Error> {
        let ((a, b), mut c) = (self.advance(group, self.step)?, BTreeMap::new());
        for (delay, gain) in &group.c {
            let (lag, ahead) = self.steps_above(delay)?;
            if ahead.is_zero() {
                add(&mut c, lag, gain.clone());
                continue;
            }
            let (state, inputs) = self.advance(group, &ahead)?;
            add(&mut c, lag, gain * state);
            inputs.into_iter().for_each(|(older, reached)| add(&mut self.direct, lag + older, gain * reached));
        }
        Ok(Group { states: group.states.clone(), moved: group.moved.clone(), movable: group.movable, a, b, c })
    }
}
