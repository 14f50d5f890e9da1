//! Proofs that spare inputs and the memory allowed cannot decouple a plant.
//!
//! They hold for real gains, not just rational ones. `docs/method.md` has them written out.

use std::rc::Rc;

use fastrand::Rng;
use pdsc_exact::{Echelon, Matrix};

use super::Task;
use super::brunovsky::BrunovskyChains;
use super::decomposition::Decomposition;
use super::output_nulling::OutputNulling;
use super::packing::{Packer, Packing};
use crate::geometry::{Annihilator, Budget, TooLarge, eliminate};
use crate::stability::{discounted, exact_work};
use crate::{Matrices, Obstacle, Periodic, Plant, monodromy};

/// The least that any stable decoupled loop needs, in states at each phase.
pub(super) struct Needs {
    /// Those of each channel. It can only have more by the same number at every phase.
    channels: Vec<Periodic<usize>>,
    /// Those of the stable zeros, which no channel can use.
    zeros: Periodic<usize>,
}

/// The multipliers of `a` that do not decay as asked, unless counting them would take too long.
fn slow_count(a: &Matrices, task: &Task) -> Option<usize> {
    let a = discounted(a, &task.goal.rate());
    (exact_work(&a) <= 3e9).then(|| a[0].cols() - monodromy(&a, 0).charpoly().roots_inside())
}

impl Needs {
    pub fn of(task: &Task, decomposition: &Decomposition) -> Result<Self, TooLarge> {
        let (s, plain) = (&decomposition.core, task.is_all_plain());
        let mut channels = Vec::new();
        for (private, subsystem) in decomposition.private.iter().zip(&decomposition.subsystems) {
            let alone = s.feedback(&private.f, &private.spare).on_kernel(&private.r_star);
            let hidden = OutputNulling::of(&alone, &s.all_outputs(), task.watch)?;
            let (zeros, queue) = (slow_count(&hidden.zero_dynamics().0, task).unwrap_or(0), subsystem.evened(plain).0);
            channels.push(s.each(|t| hidden.v_star[t].rank() + zeros + queue[t]));
        }
        let zeros = decomposition.hidden.zero_dynamics().0;
        let slow = slow_count(&zeros, task).filter(|_| plain);
        Ok(Needs { channels, zeros: zeros.map(|zeros| slow.map_or(0, |slow| zeros.cols() - slow)) })
    }

    fn total(&self, t: usize) -> usize {
        self.zeros[t] + self.channels.iter().map(|sizes| sizes[t]).sum::<usize>()
    }

    /// Why no law with `memory` states at each phase exists, if that can be shown.
    pub fn obstacle(&self, task: &Task, decomposition: &Decomposition, memory: usize) -> Option<Obstacle> {
        let available = |t: usize| decomposition.core.states(t) + memory;
        let phase =
            (0..decomposition.core.period()).max_by_key(|&t| (self.total(t) as isize - available(t) as isize, !t))?;
        match available(phase).checked_sub(self.total(phase)) {
            None => Some(Obstacle::HiddenDynamics { phase, needed: self.total(phase), available: available(phase) }),
            Some(slack) if task.is_all_plain() => self.short_chains(task, decomposition, memory, slack).ok()?,
            Some(_) => None,
        }
    }

    /// Refutes every size of the channels, up to `slack` more states in all, and every way to share
    /// each channel's states among its generators.
    fn short_chains(
        &self,
        task: &Task,
        decomposition: &Decomposition,
        memory: usize,
        slack: usize,
    ) -> Result<Option<Obstacle>, TooLarge> {
        let mut budget = Budget::of_round(1);
        let decomposition @ Decomposition { core: s, hidden, .. } =
            &*decomposition.with_memory(task, memory, &mut budget)?;
        let mut refutation = Refutation { rng: Rng::with_seed(0), widest: None };
        for extra in 0..=slack {
            // Where the channels fill the state, the loop has no room to hide any of it.
            let full = |t: usize| self.zeros[t] == 0 && self.total(t) + extra == s.states(t);
            let end = nulling_within(
                s,
                s.each(|t| if full(t) { Echelon::full(s.states(t)) } else { hidden.v_star[t].clone() }),
            );
            let mut empty = Transversal { slots: vec![Vec::new(); s.period() + s.outputs()] };
            for t in 0..s.period() {
                let zeros = (0..self.zeros[t]).map(|_| Pick::from(end[t].kernel(), &mut refutation.rng));
                empty.slots[t].extend(zeros);
            }
            let packer = Packer::new(decomposition, &end, empty, &mut refutation, &mut budget, task.watch);
            if packer.pack(&self.channels, extra)?.is_some() {
                return Ok(None);
            }
        }
        Ok(refutation.widest.map(|(phase, needed, available)| Obstacle::ShortChains { phase, needed, available }))
    }
}

/// The rows of the largest subspace, inside the kernel of `rows`, where inputs can keep the state
/// with every output at zero.
fn nulling_within(s: &Plant, mut rows: Annihilator) -> Annihilator {
    loop {
        let before: usize = rows.iter().map(Echelon::rank).sum();
        for t in (0..s.period()).rev() {
            let stack = |now: &Matrix, step: &Matrix| Matrix::vcat([now, &(&rows[t + 1].rows * step)]);
            let kept = eliminate(&stack(&s.d[t], &s.b[t]), &stack(&s.c[t], &s.a[t])).2;
            rows[t] = Matrix::vcat([&rows[t].rows, &kept.rows]).echelon();
        }
        if before == rows.iter().map(Echelon::rank).sum() {
            return rows;
        }
    }
}

/// A subspace that must supply one vector, and a random vector of it.
struct Pick {
    space: Matrix,
    vector: Matrix,
}

impl Pick {
    fn from(space: Matrix, rng: &mut Rng) -> Rc<Self> {
        let vector = &space * Matrix::from_integers(space.cols(), 1, |_, _| rng.i64(-1000..=1000));
        Rc::new(Pick { space, vector })
    }
}

/// Sets of picks that must each be independent: the states of each phase, then each channel's outputs.
#[derive(Clone)]
struct Transversal {
    slots: Vec<Vec<Rc<Pick>>>,
}

struct Refutation {
    rng: Rng,
    /// The phase, the subspaces and their joint dimension in the widest clash, to show the engineer.
    widest: Option<(usize, usize, usize)>,
}

impl Packing for Transversal {
    type Shared = Refutation;

    /// Fails only on a proof: some `k` of the subspaces span fewer than `k` dimensions. The random
    /// vectors merely point at them.
    fn add(&mut self, chains: &Rc<BrunovskyChains>, refutation: &mut Refutation) -> Option<()> {
        let period = chains.laps[0].rows();
        let states = chains.placed().map(|(t, space)| (t % period, space.clone()));
        for (slot, space) in std::iter::once((period + chains.output, Matrix::hcat(&chains.laps))).chain(states) {
            let picks = &mut self.slots[slot];
            picks.push(Pick::from(space, &mut refutation.rng));
            let relations = Matrix::hcat(picks.iter().map(|pick| &pick.vector)).kernel();
            for relation in 0..relations.cols() {
                let involved: Vec<_> = (0..picks.len()).filter(|&k| !relations.is_zero_at(k, relation)).collect();
                let (needed, available) =
                    (involved.len(), Matrix::hcat(involved.iter().map(|&k| &picks[k].space)).rank());
                if available < needed {
                    if refutation.widest.is_none_or(|(_, widest, _)| slot < period && widest < needed) {
                        refutation.widest = Some((if slot < period { slot } else { chains.start }, needed, available));
                    }
                    return None;
                }
            }
        }
        Some(())
    }
}
