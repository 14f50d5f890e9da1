//! The search that guesses the channels' buffers, and then solves for delay chains that hold the excess.
//!
//! Whether chains hold the excess depends, for all but special taps, only on their starts and
//! lengths. So those are searched in full, with random taps standing for all. The taps are chosen
//! afterwards, to make the modes that they leave behind decay.

use fastrand::Rng;
use pdsc_exact::Matrix;

use super::decomposition::Decomposition;
use super::delay_chains::{DelayChain, DelayChains, GENERIC};
use super::packing::shares;
use super::search::{RATE_KINDS, Search};
use crate::geometry::TooLarge;
use crate::{Matrices, Periodic};

/// The orders tried for a buffer of a given size.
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
    /// Tries ever longer buffers, in several orders, until the search `is_done`.
    pub(super) fn guess_buffers(
        &mut self,
        decomposition: &Decomposition,
        is_done: &dyn Fn(&Search) -> bool,
    ) -> Result<(), TooLarge> {
        let kinds = if self.task.is_all_scalar() { 1 } else { RATE_KINDS };
        for (extra, kind) in (0..=self.most_extra()).flat_map(|extra| (0..kinds).map(move |kind| (extra, kind))) {
            for (share, order) in shares(extra, decomposition.subsystems.len())
                .flat_map(|share| ORDERS.map(|order| (share.clone(), order)))
            {
                let least = decomposition.least_memory(&decomposition.excess.map(|states| states + extra));
                if !self.would_improve(&least) || extra + kind > 0 && is_done(self) {
                    return Ok(());
                }
                let buffered = |(i, more): (usize, usize)| {
                    let rates = self.rates(decomposition, i, kind);
                    decomposition.subsystems[i].buffered(&rates, more, |size| order(size, &mut self.rng))
                };
                let extension = decomposition.on_plant(
                    decomposition.extension(&share.into_iter().enumerate().map(buffered).collect::<Vec<_>>()),
                );
                let delay_chains = DelayChains::of(&extension);
                self.descend(&delay_chains, &extension.spare_phases(), &mut Vec::new(), &delay_chains.excess);
                self.spend_on(&extension, 20)?;
            }
        }
        Ok(())
    }

    /// Tries every length for the first of `slots`, the phases of the spare inputs still unspent.
    /// `left` is a basis of the excess that `chains` leave. The greedy path is free of charge.
    fn descend(&mut self, delay_chains: &DelayChains, slots: &[usize], chains: &mut Vec<DelayChain>, left: &Matrices) {
        self.task.watch.checkpoint();
        let least = delay_chains.uncovered(left.map(Matrix::cols), slots);
        if !self.would_improve(&least) {
            return;
        }
        let Some((&start, later)) = slots.split_first() else {
            return self.choose_taps(delay_chains, chains, &least);
        };
        let mut options = Vec::new();
        for space in delay_chains.choices(start, chains) {
            let chain = space.draw(&mut self.rng, GENERIC);
            let (mut rest, mut gains) = (left.clone(), Vec::new());
            for (t, level) in chain.placed() {
                let kept = (level * &rest[t]).kernel();
                gains.push(kept.rows() - kept.cols());
                rest[t] = &rest[t] * kept;
            }
            // A chain whose tap ties nothing does no more than a shorter one.
            if gains.last() == Some(&1) && delay_chains.has_inputs_for(start, chains.iter().chain([&chain])) {
                options.push((gains.iter().sum::<usize>(), chain, rest));
            }
        }
        options.sort_by_key(|option| std::cmp::Reverse(option.0));
        for (_, chain, rest) in options {
            chains.push(chain);
            self.descend(delay_chains, later, chains, &rest);
            chains.pop();
            if self.budget.spend(&delay_chains.extension.state[start]).is_err() {
                return;
            }
        }
        let others = later.iter().take_while(|&&t| t == start).count();
        self.descend(delay_chains, &later[others..], chains, left);
    }

    /// Looks for taps like those of `generic` that leave no more than `left`, and only modes that decay.
    fn choose_taps(&mut self, delay_chains: &DelayChains, generic: &[DelayChain], left: &Periodic<usize>) {
        let holds = |chains: &[DelayChain], changed: usize| {
            let start = chains[changed].start;
            delay_chains.has_inputs_for(start, chains)
                && chains[changed].placed().all(|(t, _)| delay_chains.leftover(chains, t) <= left[t])
        };
        let mut accepted = 0;
        for round in 0..12 {
            let mut chains = generic.to_vec();
            delay_chains.make_deadbeat(&mut chains, &holds, &mut self.rng, 1 + round / 3);
            accepted += usize::from(self.offer(delay_chains.held(&chains)));
            // A few candidates give a choice of small gains.
            if accepted == 3 || chains.is_empty() || self.spend_on(delay_chains.extension, 4).is_err() {
                break;
            }
        }
    }
}
