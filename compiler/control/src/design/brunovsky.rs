//! Channels in Brunovský form (Brunovský, *A classification of linear controllable systems*, 1970).
//!
//! A reachable channel has one chain for each of its references in a period: a trajectory that starts
//! from rest, keeps the other outputs at zero, and ends in the loop's unobservable subspace `V_0`. The
//! lengths are the controllability indices, and the chains' states at each phase are a basis of the
//! channel's. Conversely, chains whose states are independent modulo `V_0` define a static law. The
//! chains of one start and length form a linear space, so a generic one is as good as any.

use fastrand::Rng;
use pdsc_exact::Matrix;

use super::extension::ChannelSubsystem;
use super::output_nulling::OutputNulling;
use crate::geometry::Annihilator;
use crate::{Matrices, Plant};

/// A basis of the chains with one channel, start and length: a column for each.
pub(super) struct BrunovskyChains {
    pub channel: usize,
    pub start: usize,
    /// The states after 1, 2, ... steps.
    pub states: Vec<Matrix>,
    /// The state after the last step.
    pub end: Matrix,
    /// The inputs after 0, 1, ... steps: one more than the states.
    inputs: Vec<Matrix>,
    /// The channel's outputs over each period in turn, lifted into one column.
    pub lifted_output: Vec<Matrix>,
}

impl BrunovskyChains {
    /// All that keep every output but the channel's `own` at zero, and end in the kernel of `end`.
    pub fn of(
        s: &Plant,
        channel_nulling: &OutputNulling,
        (channel, own): (usize, &[usize]),
        start: usize,
        length: usize,
        end: &Annihilator,
    ) -> Self {
        let times = start..=start + length;
        let width = times.clone().map(|t| channel_nulling.spare[t].cols()).sum();
        let (mut x, mut used) = (Matrix::zeros(s.states(start), width), 0);
        let mut all = BrunovskyChains {
            channel,
            start,
            states: Vec::new(),
            end: x.clone(),
            inputs: Vec::new(),
            lifted_output: Vec::new(),
        };
        let mut outputs = vec![Matrix::zeros(start * own.len(), width)];
        for t in times {
            let fresh = Matrix::hcat([&Matrix::zeros(s.inputs_at(t), used), &channel_nulling.spare[t]]);
            let u = &channel_nulling.f[t] * &x + fresh.padded(fresh.rows(), width);
            used = fresh.cols();
            outputs.push(s.c[t].select_rows(own.to_vec()) * &x + s.d[t].select_rows(own.to_vec()) * &u);
            x = &s.a[t] * x + &s.b[t] * &u;
            all.states.push(x.clone());
            all.inputs.push(u);
        }
        all.states.pop();
        all.end = x;
        let (height, outputs) = (s.period() * own.len(), Matrix::vcat(&outputs));
        let outputs = outputs.padded(outputs.rows().next_multiple_of(height), width);
        all.lifted_output =
            (0..outputs.rows()).step_by(height).map(|top| outputs.select_rows(top..top + height)).collect();
        all.combined(&(&end[start + length + 1].rows * &all.end).kernel())
    }

    /// The chains with these `weights` on this space's basis.
    pub fn combined(&self, weights: &Matrix) -> BrunovskyChains {
        let each = |all: &[Matrix]| all.iter().map(|m| m * weights).collect();
        BrunovskyChains {
            states: each(&self.states),
            end: &self.end * weights,
            inputs: each(&self.inputs),
            lifted_output: each(&self.lifted_output),
            ..*self
        }
    }

    /// One chain, with random weights up to `size`.
    pub fn draw(&self, rng: &mut Rng, size: i64) -> BrunovskyChains {
        self.combined(&Matrix::from_integers(self.inputs[0].cols(), 1, |_, _| rng.i64(-size..=size)))
    }

    /// The phase of each state, not reduced by the period, with that state.
    pub fn placed(&self) -> impl Iterator<Item = (usize, &Matrix)> {
        (self.start + 1..).zip(&self.states)
    }
}

/// The channel that these chains generate.
pub(super) fn subsystem(s: &Plant, generators: &[&BrunovskyChains]) -> ChannelSubsystem {
    let period = s.period();
    // Each of its states is one chain after some steps.
    let mut stages = s.each(|_| Vec::new());
    for (k, generator) in generators.iter().enumerate() {
        (1..=generator.states.len()).for_each(|steps| stages[generator.start + steps].push((k, steps)));
    }
    let mut sources = stages.clone();
    generators.iter().enumerate().for_each(|(k, generator)| sources[generator.start].push((k, 0)));
    ChannelSubsystem {
        state: s.each(|t| {
            let columns = stages[t].iter().map(|&(k, steps)| &generators[k].states[steps - 1]);
            Matrix::hcat([&Matrix::zeros(s.states(t), 0)].into_iter().chain(columns))
        }),
        input: s.each(|t| {
            let columns = sources[t].iter().map(|&(k, steps)| &generators[k].inputs[steps]);
            Matrix::hcat([&Matrix::zeros(s.inputs_at(t), 0)].into_iter().chain(columns))
        }),
        step: Matrices::from_fn(period, |t| {
            let follows = |i: usize, j: usize| stages[t + 1][i] == (sources[t][j].0, sources[t][j].1 + 1);
            Matrix::from_integers(stages[t + 1].len(), sources[t].len(), |i, j| i64::from(follows(i, j)))
        }),
    }
}
