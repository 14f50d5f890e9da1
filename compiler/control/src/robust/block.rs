//! One block of the reference model.

use pdsc_check::Basis;
use pdsc_exact::{Matrix, Rational, integer};

use super::alignment::aligned;
use crate::floats::approximate;
use crate::sizes::Sizes;
use crate::stability::preconditioner::against_growth;
use crate::state_space::StateSpace;
use crate::{Matrices, Plant, Signal};

/// The most that a block may amplify the rounding of its state.
const MOST_GROWTH: f64 = 300.0;

/// `z(t+1) = a z + b r`, where the plant's state is `state z + offset r` and its input `on_state z + on_input r`.
#[derive(Clone)]
pub(super) struct Block {
    pub a: Matrices,
    pub b: Matrices,
    pub state: Matrices,
    /// Only a model that is not exact has one. The plant's state cannot jump with it, and that is its cross-talk.
    pub offset: Option<Matrices>,
    pub on_state: Matrices,
    pub on_input: Matrices,
    /// What `r` is taken from: the references, or the measured disturbances.
    pub driver: Signal,
    /// For each entry of `r`, which of those.
    pub entries: Vec<Entry>,
}

/// One input of a [`Block`].
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Entry {
    /// The reference of this output, or this measured disturbance.
    Own(usize),
    /// A further reference of the channel of this output, which moves later samples alone.
    Further(usize),
    /// The reference of this output again, with its steady input spread another way.
    Allocation(usize),
}

impl Block {
    pub fn order(&self) -> usize {
        self.a.iter().map(Matrix::cols).fold(0, usize::max)
    }

    /// Its part of [`Sizes::squared_effort`].
    pub fn squared_effort(&self, sizes: &Sizes) -> f64 {
        let own = self.entries.iter().enumerate().filter_map(|(column, entry)| match entry {
            Entry::Own(output) if self.driver == Signal::Reference => Some((column, *output)),
            _ => None,
        });
        let (columns, outputs): (Vec<_>, Vec<_>) = own.unzip();
        let [a, b, c, d] = [&self.a, &self.b, &self.on_state, &self.on_input].map(approximate);
        sizes.squared_effort(&StateSpace { a, b, c, d }.driven_by(&columns), &outputs)
    }

    /// The same block, in input-normal coordinates if its own would amplify the target's rounding. A sparse
    /// block keeps them, since its zeros save the step's time.
    pub fn conditioned(&self) -> Block {
        let (a, b) = (approximate(&self.a), approximate(&self.b));
        let entries = || a.iter().flatten();
        let is_dense = 2 * entries().filter(|&&entry| entry != 0.0).count() > entries().count();
        self.in_basis(is_dense.then(|| against_growth(&a, &b, MOST_GROWTH)).flatten())
    }

    /// The same block, in coordinates that do not jump from phase to phase. The phases of a multirate `plant` are
    /// counted by the timer, and are never skipped.
    pub fn aligned(&self, plant: &Plant) -> Block {
        let rotates = plant.period() > 1 && plant.unsampled.is_empty() && plant.holds().is_empty();
        self.in_basis(rotates.then(|| aligned(&approximate(&self.a), &approximate(&self.b))).flatten())
    }

    fn in_basis(&self, basis: Option<Basis>) -> Block {
        let Some(Basis { from, to }) = basis else { return self.clone() };
        let each = |value: &dyn Fn(usize) -> Matrix| Matrices::from_fn(from.period(), value);
        Block {
            a: each(&|t| &to[t + 1] * (&self.a[t] * &from[t])),
            b: each(&|t| &to[t + 1] * &self.b[t]),
            state: each(&|t| &self.state[t] * &from[t]),
            on_state: each(&|t| &self.on_state[t] * &from[t]),
            ..self.clone()
        }
    }

    /// The same block behind a prefilter: the lag `q(t+1) = pole q + (1 - pole) r` hands it `q(t+1)` for `r`.
    pub fn prefiltered(&self, pole: &Rational) -> Block {
        let (identity, rest) = (Matrix::identity(self.entries.len()), integer(1) - pole);
        let each = |value: &dyn Fn(usize) -> Matrix| Matrices::from_fn(self.a.period(), value);
        let driven = each(&|t| Matrix::vcat([&self.b[t], &identity]));
        let joined = |on_state: &Matrix, on_input: &Matrix| {
            Matrix::hcat([&on_state.padded(on_input.rows(), on_state.cols()), &on_input.scaled(pole)])
        };
        Block {
            a: each(&|t| joined(&self.a[t], &driven[t])),
            b: driven.map(|b| b.scaled(&rest)),
            state: self.state.map(|state| state.padded(state.rows(), state.cols() + identity.cols())),
            on_state: each(&|t| joined(&self.on_state[t], &self.on_input[t])),
            on_input: self.on_input.map(|gain| gain.scaled(&rest)),
            ..self.clone()
        }
    }
}
