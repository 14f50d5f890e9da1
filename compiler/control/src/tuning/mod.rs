//! The free gains of a design: where the movable modes go, and how references enter.
//!
//! Doubles only choose among exact gains that all decouple, so no error here can couple the loop.

mod channel_gains;
mod channels;
mod deadbeat;
mod integral;
mod integrators;
pub(crate) mod observer;
mod optimal;
mod placement;
pub(crate) mod reference;
pub(crate) mod units;

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;
use pdsc_exact::{Matrix, Rational};

pub(crate) use channels::Tunable;
use deadbeat::deadbeat;
use optimal::{Cost, Regulator};
use units::Units;

use crate::floats::{Floats, Scales, approximate};
use crate::geometry::{Annihilator, on_quotient, reachable_subspace};
use crate::stability::decay;
use crate::{Goal, Matrices, Plant, UndecidedReason, Watch};

/// The cost of an output, or of an unobservable state, against that of inputs that would cause it. It
/// makes a first-order plant about three times as fast.
const OUTPUT_WEIGHT: f64 = 10.0;
/// The same for other states, which only keeps modes that nothing else prices off the circle.
const STATE_WEIGHT: f64 = 1e-3;

/// How modes are moved. When the verifier does not pass a design, the next level is tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RetryLevel {
    /// Short gains.
    Plain,
    /// Long gains; a deadbeat goal leaves the modes that no output sees to the LQR.
    Careful,
    /// Exact deadbeat gains throughout, for systems that defeat doubles.
    Exact,
}

impl RetryLevel {
    pub const ALL: [RetryLevel; 3] = [RetryLevel::Plain, RetryLevel::Careful, RetryLevel::Exact];
}

/// Moves modes as a goal asks.
pub(crate) struct Tuner<'a> {
    pub goal: &'a Goal,
    pub units: &'a Units,
    pub level: RetryLevel,
    pub watch: &'a dyn Watch,
}

impl Tuner<'_> {
    /// The LQR. States that no output sees are priced like outputs, given their sizes.
    fn optimal(
        &self,
        a: &Matrices,
        b: &Matrices,
        cost: &Cost,
        unobserved: Option<&Scales>,
    ) -> Result<Matrices, UndecidedReason> {
        match self.level {
            RetryLevel::Exact => deadbeat(a, b, self.watch).map_err(|_| UndecidedReason::IllConditioned),
            _ => self.regulator([a, b].map(approximate), cost, unobserved),
        }
    }

    /// The same in doubles alone, which is enough for modes outside the channels unless [`Tuner::is_exact`].
    fn regulator(
        &self,
        pair: [Floats; 2],
        cost: &Cost,
        unobserved: Option<&Scales>,
    ) -> Result<Matrices, UndecidedReason> {
        let (bits, state_weight, usual) = match self.level {
            RetryLevel::Plain => (8, unobserved.map_or(STATE_WEIGHT, |_| OUTPUT_WEIGHT), unobserved),
            _ => (32, OUTPUT_WEIGHT, None),
        };
        let regulator = Regulator { cost, state_weight, usual, rate: &self.goal.rate(), horizon: self.units.horizon };
        regulator.gains(pair, bits, self.watch).ok_or(UndecidedReason::IllConditioned)
    }

    /// Whether modes outside the channels are given deadbeat gains, which need the exact matrices.
    fn is_exact(&self) -> bool {
        self.level == RetryLevel::Exact || self.tries_deadbeat()
    }

    /// Whether a deadbeat goal is tried on those modes too.
    fn tries_deadbeat(&self) -> bool {
        self.goal.claims.deadbeat && self.level == RetryLevel::Plain
    }

    /// Feedback for modes outside the channels.
    fn unobservable_gains(
        &self,
        a: &Matrices,
        b: &Matrices,
        cost: &Cost,
        unobserved: Option<&Scales>,
    ) -> Result<Matrices, UndecidedReason> {
        match self.tries_deadbeat().then(|| deadbeat(a, b, self.watch)) {
            Some(Ok(gains)) => Ok(gains),
            _ => self.optimal(a, b, cost, unobserved),
        }
    }

    /// Feedback for `plant` that vanishes on the invariant kernel of `rows`, and settles the
    /// quotient. The input is already `used * x`; only the real inputs, which lead it, are spent.
    pub fn stabilise_quotient(
        &self,
        plant: &Plant,
        rows: &Annihilator,
        used: &Matrices,
        sizes: &Scales,
    ) -> Result<Matrices, UndecidedReason> {
        let weights = DMatrix::from_diagonal(&input_weights(self.goal, self.units));
        let real = 0..weights.nrows();
        let b = plant.each(|t| &rows[t + 1].rows * plant.b[t].select_cols(real.clone()));
        let x = plant.each(|t| &weights * used[t].select(real.clone(), rows[t].pivots.clone()).to_floats());
        let sizes = plant.each(|t| sizes[t].select_rows(&rows[t].pivots));
        let cost = Cost { x, u: plant.each(|_| weights.clone()) };
        let gains = self.unobservable_gains(&on_quotient(plant.a(), rows), &b, &cost, Some(&sizes))?;
        Ok(plant.each(|t| (&gains[t] * &rows[t].rows).padded(plant.inputs_at(t), plant.states(t))))
    }
}

/// The square root of each signal's weight, over its size.
fn weighted(sizes: &DVector<f64>, usual: f64, factors: &[(usize, Rational)]) -> DVector<f64> {
    let factor = |i: usize| factors.iter().find(|factor| factor.0 == i).and_then(|factor| factor.1.to_f64());
    sizes.map_with_location(|i, _, size| (usual * factor(i).unwrap_or(1.0)).sqrt() / size)
}

fn input_weights(goal: &Goal, units: &Units) -> DVector<f64> {
    weighted(&units.inputs, 1.0, &goal.tuning.input_weights)
}

/// Short dyadic `F` with `A + B F` proved stable, and zero when `A` is; `None` when none is found.
pub fn stabilise(plant: &Plant) -> Option<Matrices> {
    let goal = Goal::default();
    let none = plant.each(|t| Matrix::zeros(plant.inputs(), plant.states(t)));
    let stable =
        |f: &Matrices| decay(&plant.each(|t| &plant.a[t] + &plant.b[t] * &f[t]), &goal.rate(), &()).is_stable();
    if stable(&none) {
        return Some(none);
    }
    let (units, all) = (Units::of(plant), reachable_subspace(plant.a(), &plant.b.map(|b| b.select_cols([]))).ok()?);
    let attempt = |level| {
        Tuner { goal: &goal, units: &units, level, watch: &() }
            .stabilise_quotient(plant, &all, &none, &units.states)
            .ok()
    };
    RetryLevel::ALL.into_iter().filter_map(attempt).find(stable)
}
