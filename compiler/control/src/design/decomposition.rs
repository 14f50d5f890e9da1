//! The geometric decomposition of a plant into `V_g` and its channels' subsystems, and the dynamic
//! extensions built from it (Morse and Wonham, *Decoupling and pole assignment by dynamic compensation*, 1970).

use std::borrow::Cow;

use pdsc_exact::Matrix;

use super::Task;
use super::extension::{ChannelSubsystem, Extension};
use super::output_nulling::OutputNulling;
use crate::floats::Scales;
use crate::geometry::{Annihilator, Budget, TooLarge, eliminate};
use crate::tuning::units::{all_conditioned, conditioned};
use crate::{Matrices, Periodic, Plant};

/// The subspaces of a stabilisable plant of full rank.
#[derive(Clone)]
pub(crate) struct Decomposition {
    /// The plant on its reachable subspace. All that follows refers to this.
    pub reachable: Plant,
    /// A basis of that subspace, and the usual sizes of its coordinates.
    basis: Matrices,
    sizes: Scales,
    /// `V*` and `R*` of all the outputs.
    pub nulling: OutputNulling,
    /// `V_g`, the largest stabilisability subspace in `V*`.
    pub v_g: Annihilator,
    /// For each channel `i`, the same of all the other outputs, and so `R*_i`.
    pub channel_nulling: Vec<OutputNulling>,
    /// For each channel, `(R*_i + V_g) / V_g`.
    pub subsystems: Vec<ChannelSubsystem>,
    /// The subsystems after their shortest buffers, and the excess of their extension.
    pub shortest: Vec<ChannelSubsystem>,
    pub excess: Periodic<usize>,
    /// The plant's real inputs; any others set memory.
    inputs: usize,
}

impl Decomposition {
    /// `annihilator` is that of the plant's reachable subspace.
    pub fn of(task: &Task, annihilator: &Annihilator) -> Result<Self, TooLarge> {
        let rows = all_conditioned(annihilator, &task.units.states);
        let sizes = task.plant.each(|t| task.units.states[t].select_rows(&rows[t].free()));
        Self::on(task, task.plant.on_kernel(&rows), rows.map(|rows| rows.kernel()), sizes)
    }

    /// The decomposition of the plant with `memory` more states, each set by an input of its own.
    pub fn with_memory(&self, task: &Task, memory: usize, budget: &mut Budget) -> Result<Cow<'_, Self>, TooLarge> {
        if memory == 0 {
            return Ok(Cow::Borrowed(self));
        }
        let reachable = self.reachable.extended(&self.reachable.each(|_| memory));
        reachable.a().iter().try_for_each(|a| (0..20).try_for_each(|_| budget.spend(a)))?;
        let basis = self.basis.map(|basis| basis.padded(basis.rows(), basis.cols() + memory));
        let sizes = self.sizes.map(|sizes| sizes.clone().resize_vertically(sizes.len() + memory, 1.0));
        Ok(Cow::Owned(Self::on(task, reachable, basis, sizes)?))
    }

    fn on(task: &Task, reachable: Plant, basis: Matrices, sizes: Scales) -> Result<Self, TooLarge> {
        let nulling = OutputNulling::of(&reachable, &reachable.all_outputs())?;
        let v_g = all_conditioned(&nulling.v_g(task), &sizes);
        let (mut channel_nulling, mut subsystems, mut shortest) = (Vec::new(), Vec::new(), Vec::new());
        for outputs in &task.channels {
            let others: Vec<_> = (0..reachable.outputs()).filter(|i| !outputs.contains(i)).collect();
            let own = OutputNulling::of(&reachable, &others)?;
            let subsystem = subsystem(&reachable, &own, &nulling, &v_g, &sizes);
            let rates = if task.is_scalar(outputs) { reachable.each(|_| 1) } else { subsystem.rates() };
            shortest.push(subsystem.buffered(&rates, 0, Matrix::identity));
            subsystems.push(subsystem);
            channel_nulling.push(own);
        }
        let excess = excess(&shortest, &v_g);
        Ok(Decomposition {
            reachable,
            basis,
            sizes,
            nulling,
            v_g,
            channel_nulling,
            subsystems,
            shortest,
            excess,
            inputs: task.plant.inputs(),
        })
    }

    /// The excess of the extension with these `subsystems`.
    pub fn excess_with(&self, subsystems: &[ChannelSubsystem]) -> Periodic<usize> {
        excess(subsystems, &self.v_g)
    }

    /// What is left of an `excess` if all the states of `R*` hold some of it.
    pub fn least_memory(&self, excess: &Periodic<usize>) -> Periodic<usize> {
        self.reachable.each(|t| excess[t].saturating_sub(self.nulling.r_star[t].free().len()))
    }

    /// The extension with these subsystems. Its state is that on `V_g`, and then each subsystem's.
    pub fn extension(&self, subsystems: &[ChannelSubsystem]) -> Extension {
        self.extension_modulo(&self.v_g, subsystems)
    }

    /// [`Decomposition::extension`] with any output-nulling subspace, the kernel of `rows`, for `V_g`.
    /// Each subsystem's next state must be the plant's modulo that subspace.
    pub fn extension_modulo(&self, rows: &Annihilator, subsystems: &[ChannelSubsystem]) -> Extension {
        let (s, shared) = (&self.reachable, rows.map(|rows| rows.kernel()));
        let state = s.each(|t| {
            Matrix::hcat([&shared[t]].into_iter().chain(subsystems.iter().map(|subsystem| &subsystem.state[t])))
        });
        let phases = s.each(|t| {
            let stack = |now: &Matrix, step: &Matrix| Matrix::vcat([now, &(&rows[t + 1].rows * step)]);
            let (l, k, _) = eliminate(&stack(&s.d[t], &s.b[t]), &(stack(&s.c[t], &s.a[t]) * &shared[t]));
            let (friend, spare) = (-l.solve(&k).expect("the rows of L are independent"), l.kernel());
            let halves = |pick: fn(&ChannelSubsystem) -> &Matrices| -> (Vec<_>, Vec<_>) {
                let halve = |m: &Matrix, n: usize| (m.select_cols(0..n), m.select_cols(n..m.cols()));
                subsystems.iter().map(|subsystem| halve(&pick(subsystem)[t], subsystem.state[t].cols())).unzip()
            };
            let (inputs, steps) = (halves(|subsystem| &subsystem.input), halves(|subsystem| &subsystem.step));
            let (f, g) =
                (Matrix::hcat([&friend].into_iter().chain(&inputs.0)), Matrix::hcat(inputs.1.iter().chain([&spare])));
            let own_a = Matrix::block_diagonal([&Matrix::zeros(0, shared[t].cols())].into_iter().chain(&steps.0));
            let own_b = Matrix::block_diagonal(steps.1.iter().chain([&Matrix::zeros(0, spare.cols())]));
            let copied = state[t + 1].select_cols(shared[t + 1].cols()..state[t + 1].cols());
            let whole = |next: Matrix, own: Matrix| {
                Matrix::vcat([&(next - &copied * &own).select_rows(rows[t + 1].free()), &own])
            };
            [whole(&s.a[t] * &state[t] + &s.b[t] * &f, own_a), whole(&s.b[t] * &g, own_b), f, g]
        });
        let [a, b, on_state, on_input] = [0, 1, 2, 3].map(|k| phases.map(|phase| phase[k].clone()));
        let (c, d) = (s.each(|t| &s.c[t] * &state[t] + &s.d[t] * &on_state[t]), s.each(|t| &s.d[t] * &on_input[t]));
        Extension {
            plant: Plant { a, b, c, d, unsampled: s.unsampled.clone() },
            references: s.each(|t| subsystems.iter().map(|subsystem| subsystem.inputs(t)).sum()),
            shared: shared.map(Matrix::cols),
            state,
            on_state,
            on_input,
        }
    }

    /// An extension of the reachable part as one of the whole plant.
    pub fn on_plant(&self, extension: Extension) -> Extension {
        let real = |m: &Matrix| m.select_rows(0..self.inputs);
        Extension {
            state: self.reachable.each(|t| &self.basis[t] * &extension.state[t]),
            on_state: extension.on_state.map(real),
            on_input: extension.on_input.map(real),
            ..extension
        }
    }
}

/// The `R*` of `own` modulo `V_g`, in some of the coordinates of that quotient.
fn subsystem(
    s: &Plant,
    own: &OutputNulling,
    nulling: &OutputNulling,
    v_g: &Annihilator,
    sizes: &Scales,
) -> ChannelSubsystem {
    let r_star = own.r_star.map(|rows| rows.kernel());
    let coordinates = s.each(|t| {
        let rows = (&v_g[t].rows * &r_star[t]).transpose().echelon().dual();
        v_g[t].rows.select_rows(conditioned(rows, &sizes[t].select_rows(&v_g[t].pivots)).free())
    });
    let state = s.each(|t| {
        &r_star[t] * (&coordinates[t] * &r_star[t]).right_inverse().expect("the coordinates are independent")
    });
    let input = s.each(|t| Matrix::hcat([&(&own.f[t] * &state[t]), &nulling.spare[t].complement_in(&own.spare[t])]));
    let next = |t: usize| (&s.a[t] * &state[t]).padded(s.states(t + 1), input[t].cols()) + &s.b[t] * &input[t];
    ChannelSubsystem { step: s.each(|t| &coordinates[t + 1] * next(t)), state, input }
}

/// The subsystems span the quotient by `V_g`, since the plant is reachable; the rest is excess.
fn excess(subsystems: &[ChannelSubsystem], v_g: &Annihilator) -> Periodic<usize> {
    let states = |t: usize| subsystems.iter().map(|subsystem| subsystem.state[t].cols()).sum::<usize>();
    Periodic::from_fn(v_g.period(), |t| states(t).saturating_sub(v_g[t].rank()))
}
