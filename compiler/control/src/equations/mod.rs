//! The Lyapunov and Riccati equations and the LQR, in doubles. They guess; nothing here proves anything.
//!
//! Each is written over "the next phase" of an [`OfPhase`]: the next one of a period, or the angle a step later.
//! Doubling finds the fixed point of its recursion, however slow the modes are.

pub(crate) mod lqr;
pub(crate) mod lyapunov;
pub(crate) mod riccati;
#[cfg(test)]
mod tests;

use std::ops::IndexMut;

use nalgebra::DMatrix;
use pdsc_exact::checkpoint;

use crate::floats::Floats;

/// The most steps of a recursion that doubling has not brought near its fixed point.
const MOST_STEPS: usize = 5000;
/// The most doublings of a span of steps that form no period.
const MOST_DOUBLINGS: u32 = 32;

/// The neighbour on which a recursion's value depends: the next phase for a cost to go, and the
/// previous one for a covariance.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Neighbour {
    Next,
    Previous,
}

/// A matrix function of the phase, which is held by its values at some nodes.
pub(crate) trait OfPhase: Clone + IndexMut<usize, Output = DMatrix<f64>> {
    /// Whether the phase after each node is the next node, and that after the last is the first.
    const IS_CYCLE: bool;

    /// The number of nodes.
    fn nodes(&self) -> usize;

    /// The function on the same phases with `value(k)` at node `k`.
    fn with(&self, value: impl FnMut(usize) -> DMatrix<f64>) -> Self;

    /// The function whose value at each phase is that of this one so many `steps` towards its `neighbour`.
    fn shifted_by(&self, neighbour: Neighbour, steps: u64) -> Self;

    /// The same for one step.
    fn shifted(&self, neighbour: Neighbour) -> Self {
        self.shifted_by(neighbour, 1)
    }

    /// [`OfPhase::with`], unless a value is missing.
    fn try_with(&self, value: impl FnMut(usize) -> Option<DMatrix<f64>>) -> Option<Self> {
        let mut values = (0..self.nodes()).map(value).collect::<Option<Vec<_>>>()?;
        Some(self.with(|k| std::mem::take(&mut values[k])))
    }
}

impl OfPhase for Floats {
    const IS_CYCLE: bool = true;

    fn nodes(&self) -> usize {
        self.period()
    }

    fn with(&self, value: impl FnMut(usize) -> DMatrix<f64>) -> Self {
        Floats::from_fn(self.period(), value)
    }

    fn shifted_by(&self, neighbour: Neighbour, steps: u64) -> Self {
        let (count, steps) = (self.period(), (steps % self.period() as u64) as usize);
        self.with(|t| self[t + if neighbour == Neighbour::Next { steps } else { count - steps }].clone())
    }
}

impl Neighbour {
    /// The neighbour of node `k` in a cycle of `count`.
    fn of(self, k: usize, count: usize) -> usize {
        (if self == Neighbour::Next { k + 1 } else { k + count - 1 }) % count
    }

    /// The nodes of a cycle, each after its neighbour.
    fn order(self, count: usize) -> impl Iterator<Item = usize> {
        (0..count).map(move |k| if self == Neighbour::Next { count - 1 - k } else { k })
    }

    /// The last node in that order.
    fn last(self, count: usize) -> usize {
        if self == Neighbour::Next { 0 } else { count - 1 }
    }
}

/// Whether no entry on the diagonal of `change` is more than the part `tolerance` of that of `value`, beyond `noise`.
fn is_small(change: &DMatrix<f64>, value: &DMatrix<f64>, tolerance: f64, noise: f64) -> bool {
    (0..value.nrows()).all(|i| change[(i, i)].abs() <= tolerance * value[(i, i)].abs() + noise)
}

/// One pass of `x[k] = step(k, x at the neighbour of k)`, and whether `has_settled(before, after)`. A cycle is
/// passed in order, so that its last node alone tells.
fn sweep<F: OfPhase>(
    x: &mut F,
    neighbour: Neighbour,
    mut step: impl FnMut(usize, &DMatrix<f64>) -> Option<DMatrix<f64>>,
    has_settled: impl Fn(&DMatrix<f64>, &DMatrix<f64>) -> bool,
) -> Option<bool> {
    let (count, mut settled) = (x.nodes(), true);
    let shifted = (!F::IS_CYCLE).then(|| x.shifted(neighbour));
    for (done, k) in neighbour.order(count).enumerate() {
        checkpoint();
        let value = step(k, shifted.as_ref().map_or(&x[neighbour.of(k, count)], |shifted| &shifted[k]))?;
        settled &= F::IS_CYCLE && done + 1 < count || has_settled(&x[k], &value);
        x[k] = value;
    }
    Some(settled)
}
