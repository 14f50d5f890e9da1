//! The cover: a larger system that passes the regular test and maps onto the plant.
//!
//! Each channel gets its own copy of the states that it needs. The copies that the plant has no
//! room for are the *excess*: a controller must keep them, or hidden dynamics must hold them.

use pdsc_exact::Matrix;

use crate::floats::rescaled;
use crate::geometry::Annihilator;
use crate::tuning::units::{Units, or_one};
use crate::{Matrices, Periodic, Plant};

/// A system with state `z` and inputs `v`, each of whose motions is one of the plant's:
/// `x = state z` and `u = on_state z + on_input v`.
#[derive(Clone)]
pub(crate) struct Extension {
    pub plant: Plant,
    pub state: Matrices,
    pub on_state: Matrices,
    pub on_input: Matrices,
    /// How many of the inputs are references; the spare inputs follow them.
    pub references: Periodic<usize>,
    /// How many of the states, from the first, no output sees; zero once narrowed.
    pub shared: Periodic<usize>,
}

impl Extension {
    /// The states at each phase that the plant's state does not determine.
    pub fn excess(&self) -> Periodic<usize> {
        self.state.map(|state| state.cols() - state.rank())
    }

    /// The largest excess at any phase.
    pub fn memory(&self) -> usize {
        self.excess().iter().copied().fold(0, usize::max)
    }

    /// The phase of each spare input, ascending.
    pub fn spare_phases(&self) -> Vec<usize> {
        (0..self.plant.period()).flat_map(|t| vec![t; self.plant.inputs_at(t) - self.references[t]]).collect()
    }

    /// A rough measure, in bits, of how large and how long the gains that run this cover are.
    pub fn gain_size(&self, units: &Units) -> f64 {
        let size = |t: usize| {
            let x = rescaled(&self.state[t].to_floats(), Some(&units.states[t].map(or_one)), None);
            let u = rescaled(&self.on_state[t].to_floats(), Some(&units.inputs), None);
            let mut gram = x.tr_mul(&x);
            gram.set_diagonal(&gram.diagonal().map(|square| or_one(square * (1.0 + 1e-12))));
            gram.cholesky().map_or(f64::INFINITY, |factor| (u * factor.solve(&x.transpose())).norm_squared())
        };
        let length = self.state.iter().map(Matrix::bits).fold(0, usize::max);
        libm::log2(1.0 + (0..self.plant.period()).map(size).sum::<f64>()) / 2.0 + length as f64 / 8.0
    }

    /// The columns of `m` that go with the spare inputs of phase `t`.
    pub fn on_spare(&self, t: usize, m: &Matrix) -> Matrix {
        m.select_cols(self.references[t]..m.cols())
    }

    /// The cover under `v = F z + G v'`, on a subspace that this leaves invariant.
    pub fn narrowed(&self, f: &Matrices, g: &Matrices, rows: &Annihilator) -> Extension {
        let (s, basis) = (&self.plant, rows.map(|rows| rows.kernel()));
        Extension {
            plant: s.feedback(f, g).on_kernel(rows),
            state: s.each(|t| &self.state[t] * &basis[t]),
            on_state: s.each(|t| (&self.on_state[t] + &self.on_input[t] * &f[t]) * &basis[t]),
            on_input: s.each(|t| &self.on_input[t] * &g[t]),
            references: self.references.clone(),
            shared: s.each(|_| 0),
        }
    }
}

/// One channel's copy of `(R*_i + V_g) / V_g`, as motions of the plant.
#[derive(Clone)]
pub(crate) struct ChannelSubsystem {
    /// The plant's state, for each of the copy's.
    pub state: Matrices,
    /// The plant's input, for each of the copy's states and then each of its inputs.
    pub input: Matrices,
    /// The copy's next state, likewise.
    pub step: Matrices,
}

impl ChannelSubsystem {
    pub fn inputs(&self, t: usize) -> usize {
        self.input[t].cols() - self.state[t].cols()
    }

    /// This copy behind a queue of `length[t]` states. `order[t]` maps the queue and the new inputs
    /// to the copy's inputs and the next queue.
    fn behind(&self, length: &Periodic<usize>, order: &Matrices) -> ChannelSubsystem {
        let each = |value: &dyn Fn(usize) -> Matrix| Periodic::from_fn(length.period(), value);
        let fed = each(&|t| Matrix::block_diagonal([&Matrix::identity(self.state[t].cols()), &order[t]]));
        ChannelSubsystem {
            state: each(&|t| self.state[t].padded(self.state[t].rows(), self.state[t].cols() + length[t])),
            input: each(&|t| self.input[t].padded(self.input[t].rows(), fed[t].rows()) * &fed[t]),
            step: each(&|t| Matrix::block_diagonal([&self.step[t], &Matrix::identity(length[t + 1])]) * &fed[t]),
        }
    }

    /// The shortest queue that leaves the copy one input a step if it is `plain`, and else none;
    /// and the inputs that it then has.
    pub fn evened(&self, plain: bool) -> (Periodic<usize>, Periodic<usize>) {
        let inputs = Periodic::from_fn(self.state.period(), |t| if plain { 1 } else { self.inputs(t) });
        let mut level = 0;
        let levels = Periodic::from_fn(self.state.period(), |t| {
            let next = level + inputs[t] as isize - self.inputs(t) as isize;
            std::mem::replace(&mut level, next)
        });
        let least = levels.iter().copied().fold(0, isize::min);
        (levels.map(|level| (level - least) as usize), inputs)
    }

    /// This copy behind its shortest queue, lengthened by `more`. `order` gives the queue's map
    /// of each size; the identity is first in, first out.
    pub fn queued(&self, plain: bool, more: usize, mut order: impl FnMut(usize) -> Matrix) -> ChannelSubsystem {
        let (queue, inputs) = self.evened(plain);
        let order = Periodic::from_fn(queue.period(), |t| order(queue[t] + more + inputs[t]));
        self.behind(&queue.map(|length| length + more), &order)
    }
}
