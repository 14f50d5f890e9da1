//! Morgan's problem: the search for an extension whose excess spare inputs can hold, with the least memory.
//!
//! A law has two unknowns that cannot be solved for together: the order in which each channel's buffer
//! passes its references on, and the loop's unobservable subspace. Either one, once guessed, leaves a
//! linear problem. So the search guesses buffers and solves for delay chains, and then guesses the
//! subspace and solves for Brunovský chains. It is seeded, and its budget is counted in work.

use fastrand::Rng;
use pdsc_exact::Matrix;

use super::decomposition::Decomposition;
use super::extension::{Extension, Rates};
use super::{Regular, Task};
use crate::Periodic;
use crate::geometry::{Budget, TooLarge};
use crate::stability::decay;
use crate::tuning::reference::steady_state;

/// The kinds of [`Search::rates`].
pub(super) const RATE_KINDS: usize = 3;

pub(super) struct Search<'a> {
    pub task: &'a Task<'a>,
    pub rng: Rng,
    pub budget: Budget,
    /// The most memory allowed at a phase.
    cap: usize,
    /// The best extension so far, after its excess over a period and the size of its gains.
    best: Option<((usize, f64), Extension)>,
}

/// The best extension found whose excess is at most `cap` at every phase. It cannot be below `fewest`.
pub(super) fn search(task: &Task, decomposition: &Decomposition, fewest: usize, cap: usize) -> Option<Extension> {
    if !decomposition.nulling.has_r_star() {
        return Some(decomposition.on_plant(decomposition.extension(&decomposition.shortest)))
            .filter(|extension| extension.memory() <= cap);
    }
    task.watch.stage("search");
    let mut search = Search { task, rng: Rng::with_seed(0), budget: Budget::of_round(0), cap, best: None };
    // The rounds grow, so that neither guess can starve the other. One that spends its budget just ends.
    for round in 0..3 {
        let is_done = |search: &Search| search.best.as_ref().is_some_and(|best| best.1.memory() <= fewest);
        search.budget = Budget::of_round(round);
        let _ = search.guess_buffers(decomposition, &is_done);
        search.budget = Budget::of_round(round);
        let most = search.best.as_ref().map_or(cap.saturating_add(1), |best| best.1.memory());
        // The plainest extension needs no more than this, so larger guesses are of no use.
        let most = most.min(decomposition.excess.iter().fold(0, |most, &states| most.max(states + 1)));
        for memory in fewest..most {
            if search.guess_unobservable(decomposition, memory).unwrap_or(true) {
                break;
            }
        }
        if is_done(&search) {
            break;
        }
    }
    search.best.map(|best| best.1)
}

impl Search<'_> {
    /// The most states by which the channels may be lengthened, in all. A deadbeat response would
    /// then not be the fastest.
    pub fn most_extra(&self) -> usize {
        if self.task.goal.claims.deadbeat { 0 } else { 4 }
    }

    /// The references that a `channel` takes at each phase. A single output takes one. Any other
    /// takes them as its subsystem can (`kind` 0), evenly (1), or with a few taken early (2).
    pub fn rates(&mut self, decomposition: &Decomposition, channel: usize, kind: usize) -> Rates {
        let mut rates = decomposition.shortest[channel].rates();
        let (period, total) = (rates.period(), rates.iter().sum::<usize>());
        if kind == 0 || self.task.is_scalar(&self.task.channels[channel]) {
            return rates;
        }
        if kind == 1 && total % period == 0 {
            return rates.map(|_| total / period);
        }
        for _ in 0..self.rng.usize(1..=2) {
            let t = self.rng.usize(0..period);
            if rates[t + 1] > 0 {
                rates[t + 1] -= 1;
                rates[t] += 1;
            }
        }
        rates
    }

    /// Whether an extension with this excess would be better than the best.
    pub fn would_improve(&self, excess: &Periodic<usize>) -> bool {
        excess.iter().all(|&states| states <= self.cap)
            && self.best.as_ref().is_none_or(|best| excess.iter().sum::<usize>() < best.0.0)
    }

    /// Keeps `extension` if it is the best. Says whether the regular design applies to it, and can track if it must.
    pub fn offer(&mut self, extension: Extension) -> bool {
        let regular = Regular::of(&extension.plant, self.task, None);
        let sound =
            regular.is_ok_and(|regular| decay(&regular.fixed, &self.task.goal.rate(), self.task.watch).is_stable());
        let goal = self.task.goal;
        let levels = Matrix::identity(extension.plant.outputs());
        let sound =
            sound && (!goal.tracks() || steady_state(&extension.plant, &levels).is_ok_and(|found| found.is_some()));
        let score = (extension.excess().iter().sum(), extension.gain_size(&self.task.units));
        if sound && self.best.as_ref().is_none_or(|best| score < best.0) {
            self.best = Some((score, extension));
        }
        sound
    }

    /// Pays for `passes` over every phase of `extension`.
    pub fn spend_on(&mut self, extension: &Extension, passes: usize) -> Result<(), TooLarge> {
        (0..passes).try_for_each(|_| extension.plant.a().iter().try_for_each(|a| self.budget.spend(a)))
    }
}
