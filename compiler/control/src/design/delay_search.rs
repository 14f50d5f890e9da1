//! The search that guesses the channels' queues, and then solves for chains that hold the excess.
//!
//! Whether chains hold the excess depends, for all but special taps, only on their starts and
//! lengths. So those are searched in full, with random taps standing for all. The taps are chosen
//! afterwards, to make the modes that they leave behind decay.

use fastrand::Rng;
use pdsc_exact::Matrix;

use super::decomposition::Decomposition;
use super::delay_chains::{Chain, GENERIC, Taps};
use super::packing::shares;
use super::search::Search;
use crate::geometry::TooLarge;
use crate::{Matrices, Periodic};

/// The orders tried for a queue of a given size.
const ORDERS: [fn(usize, &mut Rng) -> Matrix; 4] = [|size, _| Matrix::identity(size), mixed, shuffled, shuffled];

/// A unit lower triangle times a unit upper one.
fn mixed(size: usize, rng: &mut Rng) -> Matrix {
    let mut triangle =
        || Matrix::from_integers(size, size, |i, j| if i > j { rng.i64(1..=3) } else { i64::from(i == j) });
    triangle() * triangle().transpose()
}

fn shuffled(size: usize, rng: &mut Rng) -> Matrix {
    let mut order: Vec<_> = (0..size).collect();
    rng.shuffle(&mut order);
    Matrix::identity(size).select_rows(order)
}

impl Search<'_> {
    /// Tries ever longer queues, in several orders, until the search `is_done`.
    pub(super) fn guess_queues(
        &mut self,
        decomposition: &Decomposition,
        is_done: &dyn Fn(&Search) -> bool,
    ) -> Result<(), TooLarge> {
        for extra in 0..=self.most_extra() {
            for (share, order) in shares(extra, decomposition.subsystems.len())
                .flat_map(|share| ORDERS.map(|order| (share.clone(), order)))
            {
                if !self.would_improve(&decomposition.least_memory(extra)) || extra > 0 && is_done(self) {
                    return Ok(());
                }
                let queued = |(i, more): (usize, usize)| {
                    decomposition.subsystems[i]
                        .queued(self.task.is_plain(&self.task.channels[i]), more, |size| order(size, &mut self.rng))
                };
                let extension = decomposition
                    .on_plant(decomposition.extension(&share.into_iter().enumerate().map(queued).collect::<Vec<_>>()));
                let taps = Taps::of(&extension);
                self.descend(&taps, &extension.spare_phases(), &mut Vec::new(), &taps.excess);
                self.spend_on(&extension, 20)?;
            }
        }
        Ok(())
    }

    /// Tries every length for the first of `slots`, the phases of the spare inputs still unspent.
    /// `left` is a basis of the excess that `chains` leave. The greedy path is free of charge.
    fn descend(&mut self, taps: &Taps, slots: &[usize], chains: &mut Vec<Chain>, left: &Matrices) {
        self.task.watch.checkpoint();
        let least = taps.uncovered(left.map(Matrix::cols), slots);
        if !self.would_improve(&least) {
            return;
        }
        let Some((&start, later)) = slots.split_first() else {
            return self.settle(taps, chains, &least);
        };
        let mut options = Vec::new();
        for space in taps.choices(start, chains) {
            let chain = space.draw(&mut self.rng, GENERIC);
            let (mut rest, mut gains) = (left.clone(), Vec::new());
            for (t, level) in chain.placed() {
                let kept = (level * &rest[t]).kernel();
                gains.push(kept.rows() - kept.cols());
                rest[t] = &rest[t] * kept;
            }
            // A chain whose tap ties nothing does no more than a shorter one.
            if gains.last() == Some(&1) && taps.has_inputs_for(start, chains.iter().chain([&chain])) {
                options.push((gains.iter().sum::<usize>(), chain, rest));
            }
        }
        options.sort_by_key(|option| std::cmp::Reverse(option.0));
        for (_, chain, rest) in options {
            chains.push(chain);
            self.descend(taps, later, chains, &rest);
            chains.pop();
            if self.budget.spend(&taps.extension.state[start]).is_err() {
                return;
            }
        }
        let others = later.iter().take_while(|&&t| t == start).count();
        self.descend(taps, &later[others..], chains, left);
    }

    /// Looks for taps like those of `generic` that leave no more than `left`, and only modes that decay.
    fn settle(&mut self, taps: &Taps, generic: &[Chain], left: &Periodic<usize>) {
        let holds = |chains: &[Chain], changed: usize| {
            let start = chains[changed].start;
            taps.has_inputs_for(start, chains)
                && chains[changed].placed().all(|(t, _)| taps.leftover(chains, t) <= left[t])
        };
        let mut accepted = 0;
        for round in 0..12 {
            let mut chains = generic.to_vec();
            taps.quieten(&mut chains, &holds, &mut self.rng, 1 + round / 3);
            accepted += usize::from(self.offer(taps.held(&chains)));
            // A few candidates give a choice of small gains.
            if accepted == 3 || chains.is_empty() || self.spend_on(taps.extension, 4).is_err() {
                break;
            }
        }
    }
}
