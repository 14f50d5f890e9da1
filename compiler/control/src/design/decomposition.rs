//! What every cover of a plant is built from, and how it is put together.

use std::borrow::Cow;

use pdsc_exact::Matrix;

use super::Task;
use super::extension::{ChannelSubsystem, Extension};
use super::output_nulling::OutputNulling;
use crate::floats::Scales;
use crate::geometry::{Annihilator, Budget, TooLarge, eliminate};
use crate::tuning::units::{all_conditioned, conditioned};
use crate::{Matrices, Periodic, Plant};

/// The pieces of a stabilisable plant of full rank.
#[derive(Clone)]
pub(crate) struct Decomposition {
    /// The plant on the states that its inputs reach.
    pub core: Plant,
    /// The plant's state for each of the core's, and their usual sizes.
    basis: Matrices,
    sizes: Scales,
    /// The motions of the core that no output sees.
    pub hidden: OutputNulling,
    /// The rows of `V_g`, the part of those that can be left to decay.
    v_g: Annihilator,
    /// For each channel, the motions that no other output sees.
    pub private: Vec<OutputNulling>,
    /// For each channel, its copy of `(R*_i + V_g) / V_g`.
    pub subsystems: Vec<ChannelSubsystem>,
    /// The copies behind their shortest queues, and the excess of their cover.
    pub shortest: Vec<ChannelSubsystem>,
    pub excess: Periodic<usize>,
    /// The plant's real inputs; any others set memory.
    inputs: usize,
}

impl Decomposition {
    /// `unreachable` are the rows of the plant's reachable states.
    pub fn of(task: &Task, unreachable: &Annihilator) -> Result<Self, TooLarge> {
        let rows = all_conditioned(unreachable, &task.units.states);
        let sizes = task.plant.each(|t| task.units.states[t].select_rows(&rows[t].free()));
        Self::on(task, task.plant.on_kernel(&rows), rows.map(|rows| rows.kernel()), sizes)
    }

    /// The parts of the plant with `memory` more states, each set by an input of its own.
    pub fn with_memory(&self, task: &Task, memory: usize, budget: &mut Budget) -> Result<Cow<'_, Self>, TooLarge> {
        if memory == 0 {
            return Ok(Cow::Borrowed(self));
        }
        let core = self.core.extended(&self.core.each(|_| memory));
        core.a().iter().try_for_each(|a| (0..20).try_for_each(|_| budget.spend(a)))?;
        let basis = self.basis.map(|basis| basis.padded(basis.rows(), basis.cols() + memory));
        let sizes = self.sizes.map(|sizes| sizes.clone().resize_vertically(sizes.len() + memory, 1.0));
        Ok(Cow::Owned(Self::on(task, core, basis, sizes)?))
    }

    fn on(task: &Task, core: Plant, basis: Matrices, sizes: Scales) -> Result<Self, TooLarge> {
        let hidden = OutputNulling::of(&core, &core.all_outputs(), task.watch)?;
        let v_g = all_conditioned(&hidden.v_g(task), &sizes);
        let (mut private, mut subsystems, mut shortest) = (Vec::new(), Vec::new(), Vec::new());
        for outputs in &task.channels {
            let others: Vec<_> = (0..core.outputs()).filter(|i| !outputs.contains(i)).collect();
            let own = OutputNulling::of(&core, &others, task.watch)?;
            let subsystem = subsystem(&core, &own, &hidden, &v_g, &sizes);
            shortest.push(subsystem.queued(task.is_plain(outputs), 0, Matrix::identity));
            subsystems.push(subsystem);
            private.push(own);
        }
        // The copies span the quotient by `V_g`, since the core is reachable.
        let excess = core.each(|t| {
            shortest.iter().map(|subsystem| subsystem.state[t].cols()).sum::<usize>().saturating_sub(v_g[t].rank())
        });
        Ok(Decomposition {
            core,
            basis,
            sizes,
            hidden,
            v_g,
            private,
            subsystems,
            shortest,
            excess,
            inputs: task.plant.inputs(),
        })
    }

    /// The excess that is left, with `extra` more states in the channels, if chains hold all they could.
    pub fn least_memory(&self, extra: usize) -> Periodic<usize> {
        self.core.each(|t| (self.excess[t] + extra).saturating_sub(self.hidden.r_star[t].free().len()))
    }

    /// The cover of the core with these copies. Its state is that on `V_g`, and then each copy's.
    pub fn extension(&self, subsystems: &[ChannelSubsystem]) -> Extension {
        self.extension_hiding(&self.v_g, subsystems)
    }

    /// [`Decomposition::extension`] on the kernel of `rows`, where inputs can keep the state with no output
    /// seeing it. Each copy's next state must be the plant's but for a part in that kernel.
    pub fn extension_hiding(&self, rows: &Annihilator, subsystems: &[ChannelSubsystem]) -> Extension {
        let (s, shared) = (&self.core, rows.map(|rows| rows.kernel()));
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

    /// A cover of the core as one of the plant.
    pub fn on_plant(&self, extension: Extension) -> Extension {
        let real = |m: &Matrix| m.select_rows(0..self.inputs);
        Extension {
            state: self.core.each(|t| &self.basis[t] * &extension.state[t]),
            on_state: extension.on_state.map(real),
            on_input: extension.on_input.map(real),
            ..extension
        }
    }
}

/// The motions `own` modulo the kernel of `decaying`, in some of the coordinates of that quotient.
fn subsystem(
    s: &Plant,
    own: &OutputNulling,
    hidden: &OutputNulling,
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
    let input = s.each(|t| Matrix::hcat([&(&own.f[t] * &state[t]), &hidden.spare[t].complement_in(&own.spare[t])]));
    let next = |t: usize| (&s.a[t] * &state[t]).padded(s.states(t + 1), input[t].cols()) + &s.b[t] * &input[t];
    ChannelSubsystem { step: s.each(|t| &coordinates[t + 1] * next(t)), state, input }
}
