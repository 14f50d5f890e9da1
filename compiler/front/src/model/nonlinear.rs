//! A system of differential equations, and what its linear model remembers of them.

use std::collections::BTreeMap;
use std::sync::Arc;

use num_traits::ToPrimitive;
use pdsc_exact::Rational;
use pdsc_models::Interpolation;
use pdsc_models::equations::{Equations, Id};

use super::{Header, Origin, Role, Signal, System};
use crate::item::Place;

#[derive(Debug, PartialEq)]
pub(crate) struct Nonlinear {
    pub equations: Arc<Equations>,
    /// By [`Role`].
    pub signals: [Vec<Signal>; 3],
    /// For each state and then each input.
    pub guess: Vec<Option<f64>>,
    pub cycle: Option<Rational>,
    pub rotation: Option<Rational>,
    /// The formula of each state's derivative, and then of each output.
    pub lines: Vec<Place>,
    /// The expression that made each node, by the first node that it made.
    pub places: BTreeMap<Id, Place>,
}

/// Equations at their operating point.
#[derive(Debug, PartialEq)]
pub(crate) struct Linearised {
    pub equations: Arc<Equations>,
    /// `[x; u]` at time 0.
    pub start: Vec<f64>,
    /// The change of their clock in a second.
    pub rate: f64,
}

/// How a signal's operating point moves about its mean.
#[derive(Debug, PartialEq)]
pub(crate) struct Ripple {
    rule: Arc<Interpolation>,
    values: Vec<f64>,
    /// The cycles in a second, which are negative in reverse.
    frequency: f64,
}

impl Ripple {
    /// That of a signal with these `values` at the snapshots of `header`, unless they are all alike.
    pub fn of(header: &Header, values: impl Iterator<Item = f64>, mean: f64) -> Option<Arc<Self>> {
        let ((cycle, rule), values) = (header.cycle.clone()?, Vec::from_iter(values.map(|value| value - mean)));
        let frequency = header
            .rotation
            .as_ref()
            .map_or(cycle.recip().to_f64(), |speed| Some(speed.to_f64()? / std::f64::consts::TAU))?;
        values
            .iter()
            .any(|value| value.abs() > 1e-12 * mean.abs())
            .then(|| Arc::new(Ripple { rule, values, frequency }))
    }
}

impl Origin {
    /// Forgets all that a connection makes untrue.
    pub fn disconnect(&mut self) {
        (self.operating_point, self.ripple, self.source) = (None, None, None);
    }

    /// How far its operating point is from the mean, at this `time` in seconds.
    pub fn ripple_at(&self, time: f64) -> f64 {
        self.ripple.as_deref().map_or(0.0, |Ripple { rule, values, frequency }| {
            rule.weights((time - self.lag) * frequency).iter().zip(values).map(|(weight, value)| weight * value).sum()
        })
    }

    /// The least and the greatest value of its operating point.
    pub fn extent(&self) -> Option<[f64; 2]> {
        let (mean, values) =
            (self.operating_point.as_ref()?.to_f64()?, self.ripple.iter().flat_map(|ripple| &ripple.values));
        Some(values.fold([mean; 2], |[low, high], value| [low.min(mean + value), high.max(mean + value)]))
    }
}

impl System {
    /// Each signal that has an operating point, with the least and the greatest value of that.
    pub fn levels(&self) -> Vec<(&str, [f64; 2])> {
        let signals = Role::ALL.into_iter().flat_map(|role| self.names(role).iter().zip(&self.origins[role as usize]));
        signals.filter_map(|(name, origin)| Some((name.as_str(), origin.extent()?))).collect()
    }
}
