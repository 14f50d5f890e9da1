//! The search that guesses the subspace which the loop hides, and then solves for generators.

use std::collections::BTreeSet;
use std::rc::Rc;

use fastrand::Rng;
use pdsc_exact::{Matrix, ratio};

use super::brunovsky::{self, BrunovskyChains};
use super::decomposition::Decomposition;
use super::delay_chains::{Chain, GENERIC, Taps};
use super::packing::{Packer, Packing};
use super::search::Search;
use crate::geometry::{Annihilator, TooLarge};
use crate::{Matrices, Periodic};

/// The search gives up after this many guesses in a row that it has tried before.
const STALE: usize = 60;

impl Search<'_> {
    /// Looks for a static law for the plant with `memory` more states, and says whether it found one.
    pub(super) fn guess_hidden(&mut self, decomposition: &Decomposition, memory: usize) -> Result<bool, TooLarge> {
        let decomposition = &*decomposition.with_memory(self.task, memory, &mut self.budget)?;
        let fits = |&extra: &usize| decomposition.least_memory(extra).iter().all(|&states| states == 0);
        let (mut tried, mut stale) = (BTreeSet::new(), 0);
        for extra in (0..=self.most_extra()).take_while(fits).cycle() {
            // A channel with no queue cannot adapt to the guess, so the guess had better suit it.
            let odds =
                |i: usize| if decomposition.shortest[i].state == decomposition.subsystems[i].state { 0.7 } else { 0.2 };
            let suited: Vec<_> = (0..decomposition.subsystems.len())
                .filter(|&i| self.rng.f64() < odds(i) / (1 + extra) as f64)
                .collect();
            let extension =
                decomposition.extension(&suited.iter().map(|&i| decomposition.shortest[i].clone()).collect::<Vec<_>>());
            self.spend_on(&extension, 10)?;
            let (taps, mut chains) = (Taps::of(&extension), Vec::new());
            let found = self.enough_chains(
                &taps,
                &extension.spare_phases(),
                &mut chains,
                &decomposition.excess.map(|states| states + extra),
            )?;
            let pattern: Vec<_> = chains.iter().map(|chain| (chain.start, chain.levels.len())).collect();
            stale += 1;
            if found && tried.insert((extra, suited, pattern)) {
                stale = 0;
                taps.quieten(
                    &mut chains,
                    &|chains, changed| taps.has_inputs_for(chains[changed].start, chains),
                    &mut self.rng,
                    2,
                );
                if self.pack(decomposition, &taps.hidden(&chains), extra)? {
                    return Ok(true);
                }
            } else if stale == STALE {
                break;
            }
        }
        Ok(false)
    }

    /// Extends `chains` at random to have at least `wanted` more rows at every phase, with none that
    /// ends in a row to spare. The loop would hide the unseen states on which they vanish.
    fn enough_chains(
        &mut self,
        taps: &Taps,
        slots: &[usize],
        chains: &mut Vec<Chain>,
        wanted: &Periodic<usize>,
    ) -> Result<bool, TooLarge> {
        if taps.uncovered(wanted.clone(), slots).iter().any(|&states| states > 0) {
            return Ok(false);
        }
        let Some((&start, later)) = slots.split_first() else { return Ok(true) };
        self.budget.spend(&taps.extension.state[start])?;
        // Short chains ask the least of the channels, so they are favoured.
        let mut spaces: Vec<_> = taps.choices(start, chains).iter().collect();
        spaces.sort_by_cached_key(|space| self.rng.usize(0..=4 * space.levels.len()));
        for space in spaces {
            let (chain, mut rest, mut useful) = (space.draw(&mut self.rng, GENERIC), wanted.clone(), false);
            for (t, _) in chain.placed() {
                useful = rest[t] > 0;
                rest[t] -= usize::from(useful);
            }
            if useful && taps.has_inputs_for(start, chains.iter().chain([&chain])) {
                chains.push(chain);
                if self.enough_chains(taps, later, chains, &rest)? {
                    return Ok(true);
                }
                chains.pop();
            }
        }
        let others = later.iter().take_while(|&&t| t == start).count();
        self.enough_chains(taps, &later[others..], chains, wanted)
    }

    /// Looks for generators that are independent of each other and of the kernel of `rows`.
    fn pack(&mut self, decomposition: &Decomposition, rows: &Annihilator, extra: usize) -> Result<bool, TooLarge> {
        let (s, empty) = (&decomposition.core, Generators::none(rows, decomposition.core.outputs()));
        let sizes: Vec<_> = decomposition.shortest.iter().map(|subsystem| subsystem.state.map(Matrix::cols)).collect();
        let packer = Packer::new(decomposition, rows, empty.clone(), &mut self.rng, &mut self.budget, self.task.watch);
        let Some(found) = packer.pack(&sizes, extra)? else { return Ok(false) };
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
            let own = |output: usize| {
                chosen.iter().map(|pick| &*pick.1).filter(|one| one.output == output).collect::<Vec<_>>()
            };
            let subsystems: Vec<_> = (0..s.outputs()).map(|output| brunovsky::subsystem(s, &own(output))).collect();
            sound |= self.offer(decomposition.on_plant(decomposition.extension_hiding(rows, &subsystems)));
        }
        Ok(sound)
    }
}

/// Generators that are independent so far.
#[derive(Clone)]
struct Generators {
    /// The space that each came from, and itself.
    chosen: Vec<(Rc<BrunovskyChains>, Rc<BrunovskyChains>)>,
    /// The rows that vanish on all states so far, and on each channel's outputs so far.
    states: Matrices,
    outputs: Vec<Matrix>,
}

impl Generators {
    fn none(hidden: &Annihilator, channels: usize) -> Self {
        let outputs = vec![Matrix::identity(hidden.period()); channels];
        Generators { chosen: Vec::new(), states: hidden.map(|rows| rows.rows.clone()), outputs }
    }

    /// Adds a generator with weights up to `size`, if it is independent of the others.
    fn add_draw(&mut self, chains: &Rc<BrunovskyChains>, rng: &mut Rng, size: i64) -> Option<()> {
        let narrow = |rows: &mut Matrix, vector: &Matrix| {
            let seen = Some(&*rows * vector).filter(|seen| !seen.is_zero())?;
            *rows = seen.annihilator() * &*rows;
            Some(())
        };
        let generator = chains.draw(rng, size);
        // Outputs that are independent at one value of the delay are so as polynomials.
        let (first, later) = generator.laps.split_first()?;
        let output = later.iter().fold(first.clone(), |sum, lap| sum.scaled(&ratio(17, 5)) + lap);
        narrow(&mut self.outputs[chains.output], &output)?;
        generator.placed().try_for_each(|(t, state)| narrow(&mut self.states[t], state))?;
        self.chosen.push((chains.clone(), Rc::new(generator)));
        Some(())
    }
}

impl Packing for Generators {
    type Shared = Rng;

    fn add(&mut self, chains: &Rc<BrunovskyChains>, rng: &mut Rng) -> Option<()> {
        self.add_draw(chains, rng, GENERIC)
    }
}
