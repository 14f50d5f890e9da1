//! The dynamic extension: a larger system that regular feedback decouples, and that maps onto the plant
//! (Morse and Wonham, 1970; Wonham, *Linear Multivariable Control*, chapter 9).
//!
//! Each channel gets its own copy of the states that it needs. The kernel of the map onto the plant is
//! the *excess*: the controller must keep it as memory, or states of `R*` must hold it.

use pdsc_exact::Matrix;

use crate::floats::rescaled;
use crate::geometry::Annihilator;
use crate::tuning::units::{Units, or_one};
use crate::{Matrices, Periodic, Plant};

/// A system with state `z` and inputs `v`, each of whose trajectories is one of the plant's:
/// `x = state z` and `u = on_state z + on_input v`.
#[derive(Clone)]
pub(crate) struct Extension {
    pub plant: Plant,
    pub state: Matrices,
    pub on_state: Matrices,
    pub on_input: Matrices,
    /// How many of the inputs are references; the spare inputs follow them.
    pub references: Periodic<usize>,
    /// How many of the states, from the first, no output sees; zero once restricted.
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

    /// A rough measure, in bits, of how large and how long the gains that run this extension are.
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

    /// The extension under `v = F z + G v'`, on a subspace that this leaves invariant.
    pub fn restricted(&self, f: &Matrices, g: &Matrices, rows: &Annihilator) -> Extension {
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

/// The subsystem `(R*_i + V_g) / V_g` of one channel, as trajectories of the plant.
#[derive(Clone)]
pub(crate) struct ChannelSubsystem {
    /// The plant's state, for each of the subsystem's.
    pub state: Matrices,
    /// The plant's input, for each of the subsystem's states and then each of its inputs.
    pub input: Matrices,
    /// The subsystem's next state, likewise.
    pub step: Matrices,
}

/// The number of inputs or references at each phase.
pub(super) type Rates = Periodic<usize>;

impl ChannelSubsystem {
    pub fn inputs(&self, t: usize) -> usize {
        self.input[t].cols() - self.state[t].cols()
    }

    pub fn rates(&self) -> Rates {
        Periodic::from_fn(self.state.period(), |t| self.inputs(t))
    }

    /// The states of the shortest buffer that takes references at these `rates`, and passes them on
    /// as the subsystem can take them. Both must have the same total over a period.
    pub fn shortest_buffer(&self, rates: &Rates) -> Periodic<usize> {
        let mut level = 0;
        let levels = Periodic::from_fn(self.state.period(), |t| {
            let next = level + rates[t] as isize - self.inputs(t) as isize;
            std::mem::replace(&mut level, next)
        });
        let least = levels.iter().copied().fold(0, isize::min);
        levels.map(|level| (level - least) as usize)
    }

    /// This subsystem in series after its shortest buffer, lengthened by `more`. `order` gives, for
    /// each size, the map from the buffer and the new references to the subsystem's inputs and the
    /// next buffer; the identity is first in, first out.
    pub fn buffered(&self, rates: &Rates, more: usize, mut order: impl FnMut(usize) -> Matrix) -> ChannelSubsystem {
        let (length, period) = (self.shortest_buffer(rates).map(|length| length + more), rates.period());
        let fed = Periodic::from_fn(period, |t| {
            Matrix::block_diagonal([&Matrix::identity(self.state[t].cols()), &order(length[t] + rates[t])])
        });
        let each = |value: &dyn Fn(usize) -> Matrix| Periodic::from_fn(period, value);
        ChannelSubsystem {
            state: each(&|t| self.state[t].padded(self.state[t].rows(), self.state[t].cols() + length[t])),
            input: each(&|t| self.input[t].padded(self.input[t].rows(), fed[t].rows()) * &fed[t]),
            step: each(&|t| Matrix::block_diagonal([&self.step[t], &Matrix::identity(length[t + 1])]) * &fed[t]),
        }
    }
}
