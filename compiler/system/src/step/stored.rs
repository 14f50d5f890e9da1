//! States of a plant that only store its past inputs: the holds of a multirate plant, and delay lines.
//!
//! No sensor gives those, so under state feedback the step keeps its own copy. The copy does not see an actuator's
//! error, and every proof is about the loop with that copy.

use num_traits::One;
use pdsc_exact::Matrix;

use super::{Signal, Sum};
use crate::{Disturbances, Periodic, Plant, Sensors, Specification};

/// A zero-order hold: an input that the plant takes only at some phases, and keeps in a state at the others.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hold {
    /// The input.
    pub input: usize,
    /// The state that is the value last taken.
    pub state: usize,
    /// The phases at which the input has no effect, and the state stays.
    pub idle: Periodic<bool>,
}

impl Plant {
    /// The holds that the exact matrices contain. From rest, a controller that remembers what it applied
    /// knows such a state without reading it.
    pub fn holds(&self) -> Vec<Hold> {
        let lasting = (0..self.period()).map(|t| self.states(t)).min().unwrap_or(0);
        let hold = |input: usize| {
            let ignores = |matrix: &Matrix| (0..matrix.rows()).all(|i| matrix.is_zero_at(i, input));
            let idle = self.each(|t| ignores(&self.b[t]) && ignores(&self.d[t]));
            if idle[0] || !idle.iter().any(|&idle| idle) {
                return None;
            }
            let holds_at = |t: usize, state: usize| {
                let (a, b) = (&self.a[t], &self.b[t]);
                let (from, column, other) = if idle[t] { (a, state, b) } else { (b, input, a) };
                (0..other.cols()).all(|j| other.is_zero_at(state, j))
                    && (0..from.cols()).all(|j| j == column || from.is_zero_at(state, j))
                    && from.get(state, column).is_one()
            };
            let state = (0..lasting).rfind(|&state| (0..self.period()).all(|t| holds_at(t, state)))?;
            Some(Hold { input, state, idle })
        };
        (0..self.inputs()).filter_map(hold).collect()
    }
}

/// The holds of `plant` that no sensor sees through.
pub(super) fn hidden_holds(plant: &Plant, sensors: Option<&Sensors>) -> Vec<Hold> {
    let sensed = |hold: &Hold| {
        let feedthrough = sensors.iter().flat_map(|sensors| sensors.d.iter().enumerate());
        feedthrough.filter(|&(t, _)| hold.idle[t]).any(|(_, d)| !d.select_cols([hold.input]).is_zero())
    };
    plant.holds().into_iter().filter(|hold| !sensed(hold)).collect()
}

impl Specification {
    /// The states of `plant` that the step does not read, since it keeps its own copy; none with an observer.
    /// Their next values depend only on each other and on the driven inputs.
    pub fn stored_inputs(&self, plant: &Plant) -> Vec<usize> {
        if self.target.observer.is_some() {
            return Vec::new();
        }
        let mut stored: Vec<_> = plant.holds().iter().map(|hold| hold.state).collect();
        let (holds, disturbed) = (stored.len(), Disturbances::of(plant, self).b);
        let is_line = |&state: &usize| {
            (0..plant.period()).all(|t| state < plant.states(t + 1) && disturbed[t].select_rows([state]).is_zero())
        };
        let lines = self.target.delay_lines.iter().copied().filter(is_line);
        stored.extend(Vec::from_iter(lines.filter(|state| !stored.contains(state))));
        let reads_others = |stored: &[usize], state: usize| {
            plant.a.iter().any(|a| (0..a.cols()).any(|j| !a.is_zero_at(state, j) && !stored.contains(&j)))
        };
        while let Some(k) = (holds..stored.len()).find(|&k| reads_others(&stored, stored[k])) {
            stored.remove(k);
        }
        stored
    }
}

/// `sums` reading the `stored` states from the step's own copy, and then the sum that keeps the copy.
pub(super) fn with_own_copy(plant: &Plant, stored: &[usize], mut sums: Vec<Sum>) -> Vec<Sum> {
    for sum in &mut sums {
        let mut moved = Vec::new();
        for (_, gain) in sum.terms.iter_mut().filter(|(operand, _)| *operand == Signal::Sensed) {
            moved.push((Signal::Stored, gain.map(|gain| gain.select_cols(stored.to_vec()))));
            let columns = |rows: usize| stored.iter().flat_map(move |&state| (0..rows).map(move |i| (i, state)));
            *gain = gain.map(|gain| gain.cleared(&Vec::from_iter(columns(gain.rows()))));
        }
        sum.terms.extend(moved);
        let mut moved = Vec::new();
        for (_, gain) in sum.varying.iter_mut().filter(|(operand, _)| *operand == Signal::Sensed) {
            moved.push((Signal::Stored, gain.map(|m| m.select_columns(stored))));
            *gain = gain.map(|m| m.map_with_location(|_, j, x| if stored.contains(&j) { 0.0 } else { x }));
        }
        sum.varying.extend(moved);
        sum.terms.retain(|(_, gain)| !gain.iter().all(Matrix::is_zero));
    }
    let taken = plant.b.map(|b| b.select_rows(stored.to_vec()));
    let kept = plant.a.map(|a| a.select(stored.to_vec(), stored.to_vec()));
    sums.push(Sum::new(Signal::Stored, [(Signal::Applied, taken), (Signal::Stored, kept)]));
    sums
}
