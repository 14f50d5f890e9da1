//! Channels as sets of finite motions: the search that needs no queue to be guessed.
//!
//! A reachable channel with one input a step has one *generator* for each phase: a motion that
//! starts from rest there, keeps the other outputs at zero, and after some steps ends among the
//! states that the loop hides. Its states at each phase are a basis of the channel's. Conversely,
//! generators whose states are all independent define a static law. For given lengths they form
//! linear spaces, so a random choice is as good as any.

use fastrand::Rng;
use pdsc_exact::Matrix;

use super::extension::ChannelSubsystem;
use super::output_nulling::OutputNulling;
use crate::geometry::Annihilator;
use crate::{Matrices, Plant};

/// Generators with one start and length: a column for each.
pub(super) struct BrunovskyChains {
    pub output: usize,
    pub start: usize,
    /// The states after 1, 2, ... steps.
    pub states: Vec<Matrix>,
    /// The inputs after 0, 1, ... steps: one more than the states.
    inputs: Vec<Matrix>,
    /// The channel's output over each period in turn, a row for each phase.
    pub laps: Vec<Matrix>,
}

impl BrunovskyChains {
    /// All that keep the other outputs at zero, as `private` does, and end in the kernel of `end`.
    pub fn of(
        s: &Plant,
        private: &OutputNulling,
        output: usize,
        start: usize,
        length: usize,
        end: &Annihilator,
    ) -> Self {
        let times = start..=start + length;
        let width = times.clone().map(|t| private.spare[t].cols()).sum();
        let (mut x, mut used) = (Matrix::zeros(s.states(start), width), 0);
        let mut all = BrunovskyChains { output, start, states: Vec::new(), inputs: Vec::new(), laps: Vec::new() };
        let mut outputs = vec![Matrix::zeros(start, width)];
        for t in times {
            let fresh = Matrix::hcat([&Matrix::zeros(s.inputs_at(t), used), &private.spare[t]]);
            let u = &private.f[t] * &x + fresh.padded(fresh.rows(), width);
            used = fresh.cols();
            outputs.push(s.c[t].select_rows([output]) * &x + s.d[t].select_rows([output]) * &u);
            x = &s.a[t] * x + &s.b[t] * &u;
            all.states.push(x.clone());
            all.inputs.push(u);
        }
        all.states.pop();
        let (period, outputs) = (s.period(), Matrix::vcat(&outputs));
        let outputs = outputs.padded(outputs.rows().next_multiple_of(period), width);
        all.laps = (0..outputs.rows()).step_by(period).map(|t| outputs.select_rows(t..t + period)).collect();
        all.combined(&(&end[start + length + 1].rows * x).kernel())
    }

    fn combined(&self, weights: &Matrix) -> BrunovskyChains {
        let each = |all: &[Matrix]| all.iter().map(|m| m * weights).collect();
        BrunovskyChains { states: each(&self.states), inputs: each(&self.inputs), laps: each(&self.laps), ..*self }
    }

    /// One generator, with weights up to `size`.
    pub fn draw(&self, rng: &mut Rng, size: i64) -> BrunovskyChains {
        self.combined(&Matrix::from_integers(self.inputs[0].cols(), 1, |_, _| rng.i64(-size..=size)))
    }

    /// The phase of each state, not reduced by the period, with that state.
    pub fn placed(&self) -> impl Iterator<Item = (usize, &Matrix)> {
        (self.start + 1..).zip(&self.states)
    }
}

/// The channel with one of `generators` for each phase, in order.
pub(super) fn subsystem(s: &Plant, generators: &[&BrunovskyChains]) -> ChannelSubsystem {
    let period = s.period();
    // Each state of the copy is one generator after some steps.
    let mut stages = s.each(|_| Vec::new());
    for (start, generator) in generators.iter().enumerate() {
        (1..=generator.states.len()).for_each(|steps| stages[start + steps].push((start, steps)));
    }
    let sources = s.each(|t| [&stages[t][..], &[(t % period, 0)]].concat());
    ChannelSubsystem {
        state: s.each(|t| {
            let columns = stages[t].iter().map(|&(start, steps)| &generators[start].states[steps - 1]);
            Matrix::hcat([&Matrix::zeros(s.states(t), 0)].into_iter().chain(columns))
        }),
        input: sources
            .map(|sources| Matrix::hcat(sources.iter().map(|&(start, steps)| &generators[start].inputs[steps]))),
        step: Matrices::from_fn(period, |t| {
            let follows = |i: usize, j: usize| stages[t + 1][i] == (sources[t][j].0, sources[t][j].1 + 1);
            Matrix::from_integers(stages[t + 1].len(), sources[t].len(), |i, j| i64::from(follows(i, j)))
        }),
    }
}
