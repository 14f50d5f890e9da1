//! The search that guesses the loop's unobservable subspace, and then solves for Brunovský chains.

use std::collections::BTreeSet;
use std::rc::Rc;

use fastrand::Rng;
use pdsc_exact::{Matrix, ratio};

use super::brunovsky::{self, BrunovskyChains};
use super::decomposition::Decomposition;
use super::delay_chains::{DelayChain, DelayChains, GENERIC};
use super::extension::ChannelSubsystem;
use super::packing::{Packer, Packing, Shape};
use super::search::{RATE_KINDS, Search};
use crate::geometry::{Annihilator, Budget, TooLarge};
use crate::{Matrices, Periodic};

/// The search gives up after this many guesses in a row that it has tried before.
const STALE: usize = 60;

impl Search<'_> {
    /// Looks for a static law for the plant with `memory` more states, and says whether it found one.
    pub(super) fn guess_unobservable(
        &mut self,
        decomposition: &Decomposition,
        memory: usize,
    ) -> Result<bool, TooLarge> {
        let decomposition = &*decomposition.with_memory(self.task, memory, &mut self.budget)?;
        let (mut tried, mut stale) = (BTreeSet::new(), 0);
        let fits = |excess: &Periodic<usize>| decomposition.least_memory(excess).iter().all(|&states| states == 0);
        let may_fit = |&extra: &usize| fits(&decomposition.excess.map(|states| states + extra));
        for extra in (0..=self.most_extra()).take_while(may_fit).cycle() {
            let buffered = |(i, subsystem): (usize, &ChannelSubsystem)| {
                let kind = if self.task.is_all_scalar() { 0 } else { self.rng.usize(0..RATE_KINDS) };
                subsystem.buffered(&self.rates(decomposition, i, kind), 0, Matrix::identity)
            };
            let mut channels: Vec<_> = decomposition.subsystems.iter().enumerate().map(buffered).collect();
            if !fits(&decomposition.excess_with(&channels).map(|states| states + extra)) {
                channels = decomposition.shortest.clone();
            }
            // A channel with no buffer cannot adapt to the guess, so the guess had better suit it.
            let odds = |i: usize| if channels[i].state == decomposition.subsystems[i].state { 0.7 } else { 0.2 };
            let suited: Vec<_> =
                (0..channels.len()).filter(|&i| self.rng.f64() < odds(i) / (1 + extra) as f64).collect();
            let extension = decomposition.extension(&suited.iter().map(|&i| channels[i].clone()).collect::<Vec<_>>());
            let shapes: Vec<_> = channels
                .iter()
                .map(|channel| Shape { states: channel.state.map(Matrix::cols), rates: channel.rates() })
                .collect();
            self.spend_on(&extension, 10)?;
            let (delay_chains, mut chains) = (DelayChains::of(&extension), Vec::new());
            let found = self.enough_chains(
                &delay_chains,
                &extension.spare_phases(),
                &mut chains,
                &decomposition.excess_with(&channels).map(|states| states + extra),
            )?;
            let pattern: Vec<_> = chains.iter().map(|chain| (chain.start, chain.levels.len())).collect();
            let rates: Vec<_> = shapes.iter().flat_map(|shape| shape.rates.iter().copied()).collect();
            stale += 1;
            if found && tried.insert((extra, suited, pattern, rates)) {
                stale = 0;
                delay_chains.make_deadbeat(
                    &mut chains,
                    &|chains, changed| delay_chains.has_inputs_for(chains[changed].start, chains),
                    &mut self.rng,
                    2,
                );
                if self.pack(decomposition, &delay_chains.unobservable(&chains), &shapes, extra)? {
                    return Ok(true);
                }
            } else if stale == STALE {
                break;
            }
        }
        Ok(false)
    }

    /// Extends `chains` at random to have at least `wanted` more rows at every phase, with none that
    /// ends in a row to spare. The states of `V_g` on which they vanish are the guess.
    fn enough_chains(
        &mut self,
        delay_chains: &DelayChains,
        slots: &[usize],
        chains: &mut Vec<DelayChain>,
        wanted: &Periodic<usize>,
    ) -> Result<bool, TooLarge> {
        if delay_chains.uncovered(wanted.clone(), slots).iter().any(|&states| states > 0) {
            return Ok(false);
        }
        let Some((&start, later)) = slots.split_first() else { return Ok(true) };
        self.budget.spend(&delay_chains.extension.state[start])?;
        // Short chains ask the least of the channels, so they are favoured.
        let mut spaces: Vec<_> = delay_chains.choices(start, chains).iter().collect();
        spaces.sort_by_cached_key(|space| self.rng.usize(0..=4 * space.levels.len()));
        for space in spaces {
            let (chain, mut rest, mut useful) = (space.draw(&mut self.rng, GENERIC), wanted.clone(), false);
            for (t, _) in chain.placed() {
                useful = rest[t] > 0;
                rest[t] -= usize::from(useful);
            }
            if useful && delay_chains.has_inputs_for(start, chains.iter().chain([&chain])) {
                chains.push(chain);
                if self.enough_chains(delay_chains, later, chains, &rest)? {
                    return Ok(true);
                }
                chains.pop();
            }
        }
        let others = later.iter().take_while(|&&t| t == start).count();
        self.enough_chains(delay_chains, &later[others..], chains, wanted)
    }

    /// Looks for Brunovský chains that are independent modulo the kernel of `rows`.
    fn pack(
        &mut self,
        decomposition: &Decomposition,
        rows: &Annihilator,
        shapes: &[Shape],
        extra: usize,
    ) -> Result<bool, TooLarge> {
        let (s, empty) = (&decomposition.reachable, Generators::none(rows, &self.task.channels));
        let packer = Packer::new(decomposition, rows, empty.clone(), &mut self.rng, &mut self.budget, self.task);
        let Some(found) = packer.pack(shapes, extra)? else { return Ok(false) };
        // A few draws with small weights give a choice of small gains.
        let mut sound = false;
        for size in [1, 2, 2, 3] {
            let redrawn = |so_far: Generators, (space, _): &(Rc<BrunovskyChains>, _)| {
                (size..size + 6).find_map(|size| {
                    let mut next = so_far.clone();
                    next.add_draw(space, &mut self.rng, size).map(|()| next)
                })
            };
            let Generators { chosen, .. } =
                found.chosen.iter().try_fold(empty.clone(), redrawn).unwrap_or_else(|| found.clone());
            let own = |channel: usize| {
                chosen.iter().map(|pick| &*pick.1).filter(|one| one.channel == channel).collect::<Vec<_>>()
            };
            let subsystems: Vec<_> = (0..shapes.len()).map(|channel| brunovsky::subsystem(s, &own(channel))).collect();
            sound |= self.offer(decomposition.on_plant(decomposition.extension_modulo(rows, &subsystems)));
        }
        Ok(sound)
    }
}

/// Brunovský chains that are independent so far.
#[derive(Clone)]
struct Generators {
    /// The space that each came from, and itself.
    chosen: Vec<(Rc<BrunovskyChains>, Rc<BrunovskyChains>)>,
    /// The annihilators of all their states, and of each channel's outputs.
    states: Matrices,
    outputs: Vec<Matrix>,
}

impl Generators {
    fn none(unobservable: &Annihilator, channels: &[Vec<usize>]) -> Self {
        let outputs = channels.iter().map(|outputs| Matrix::identity(unobservable.period() * outputs.len())).collect();
        Generators { chosen: Vec::new(), states: unobservable.map(|rows| rows.rows.clone()), outputs }
    }

    /// Adds a chain with random weights up to `size`, if it is independent of the others.
    fn add_draw(&mut self, chains: &Rc<BrunovskyChains>, rng: &mut Rng, size: i64) -> Option<()> {
        let narrow = |rows: &mut Matrix, vector: &Matrix| {
            let seen = Some(&*rows * vector).filter(|seen| !seen.is_zero())?;
            *rows = seen.annihilator() * &*rows;
            Some(())
        };
        let generator = chains.draw(rng, size);
        // Outputs that are independent at one value of the delay are so as polynomials.
        let (first, later) = generator.lifted_output.split_first()?;
        let output = later.iter().fold(first.clone(), |sum, lap| sum.scaled(&ratio(17, 5)) + lap);
        narrow(&mut self.outputs[chains.channel], &output)?;
        generator.placed().try_for_each(|(t, state)| narrow(&mut self.states[t], state))?;
        self.chosen.push((chains.clone(), Rc::new(generator)));
        Some(())
    }
}

impl Packing for Generators {
    type Shared = Rng;

    fn add(&mut self, chains: &Rc<BrunovskyChains>, rng: &mut Rng, budget: &mut Budget) -> Result<bool, TooLarge> {
        chains.states.iter().chain(&chains.lifted_output).try_for_each(|m| budget.spend(m))?;
        Ok(self.add_draw(chains, rng, GENERIC).is_some())
    }
}
