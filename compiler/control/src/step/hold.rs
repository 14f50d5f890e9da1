//! Inputs that a multirate plant takes only at some phases.

use num_traits::One;
use pdsc_exact::Matrix;

use crate::{Periodic, Plant};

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
