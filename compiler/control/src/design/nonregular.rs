//! The verdict where no regular feedback decouples: by spare inputs, by memory, or by a proof.

use super::admissible::trackable;
use super::bounds::Needs;
use super::decomposition::Decomposition;
use super::extension::Extension;
use super::search::search;
use super::{Notes, PreliminaryFeedback, Task, warnings};
use crate::geometry::Annihilator;
use crate::tuning::{Tunable, Tuner};
use crate::{Obstacle, Sensors, UndecidedReason, Verdict};

impl Task<'_> {
    /// The verdict where `obstacle` rules out the regular design.
    pub(super) fn decide_nonregular(
        &self,
        reachable: &Annihilator,
        obstacle: Obstacle,
        notes: &mut Notes,
    ) -> Result<Verdict, Verdict> {
        notes.nonregular = true;
        // A proof must allow for every state that the goals grant, however a law may use it.
        let on_state = self.cap().saturating_add(self.integrators());
        let allowed = on_state.saturating_add(self.estimate());
        let decomposition = match Decomposition::of(self, reachable) {
            Ok(decomposition) => decomposition,
            Err(_) if allowed == 0 && self.is_square() => return Err(Verdict::Impossible(obstacle)),
            Err(too_large) => return Err(too_large.into()),
        };
        if self.goal.tracks() {
            trackable(self.plant, self.watch)?;
        }
        let needs = Needs::of(self, &decomposition).ok();
        let refuted = |memory: usize| match memory {
            0 if decomposition.hidden.is_steerable() => needs.as_ref()?.obstacle(self, &decomposition, 0),
            0 if self.is_all_plain() && !self.is_square() => Some(Obstacle::NoHiddenDynamics),
            0 => Some(obstacle.clone()),
            _ => needs.as_ref()?.obstacle(self, &decomposition, memory),
        };
        let enough = decomposition.excess.iter().copied().fold(0, usize::max);
        let fewest = (0..enough).find(|&memory| refuted(memory).is_none()).unwrap_or(enough);
        let proof = |memory: usize| (memory < fewest.max(1)).then(|| refuted(memory)).flatten();
        if let Some(proof) = proof(allowed) {
            return Err(Verdict::Impossible(proof));
        }
        if let Some(proof) = (on_state < allowed).then(|| proof(on_state)).flatten() {
            return Err(UndecidedReason::OnEstimate(proof).into());
        }
        notes.margins.clear();
        Ok(self.searched(&decomposition, fewest, notes))
    }

    /// The best law that the search finds. None has fewer than `fewest` states for decoupling.
    pub(super) fn searched(&self, decomposition: &Decomposition, fewest: usize, notes: &mut Notes) -> Verdict {
        let mut verdict = Verdict::from(UndecidedReason::SearchExhausted);
        let caps = [self.cap(), self.cap().saturating_add(self.integrators())];
        for &cap in caps[..1 + usize::from(caps[1] > caps[0])].iter().filter(|&&cap| cap >= fewest) {
            let Some(extension) = search(self, decomposition, fewest, cap) else { continue };
            verdict = self.realise(&extension, notes);
            // Should its numbers defeat the tuning, the plainest extension is tried.
            let plainest = decomposition.excess.iter().all(|&states| states <= cap);
            if matches!(verdict, Verdict::Undecided(_)) && plainest && extension.excess() != decomposition.excess {
                verdict =
                    self.realise(&decomposition.on_plant(decomposition.extension(&decomposition.shortest)), notes);
            }
            if !matches!(verdict, Verdict::Undecided(_)) {
                break;
            }
        }
        verdict
    }

    /// The law that runs `extension`. What `memory` has no room for is left to the integrators.
    fn realise(&self, extension: &Extension, notes: &mut Notes) -> Verdict {
        let on_integrators = extension.memory() > self.cap();
        let mut tracking = self.goal.clone();
        (tracking.claims.track, tracking.claims.integral, tracking.target.observer) = (true, false, None);
        let task = &self.with_goal(if on_integrators { &tracking } else { self.goal });
        self.first_proved(|tuner| {
            let own = &Tuner { goal: task.goal, ..*tuner };
            let tunable = match Tunable::new(task, PreliminaryFeedback::of(extension, task, own)?) {
                Ok(tunable) => tunable,
                Err(Verdict::Undecided(reason)) => return Err(reason),
                Err(_) => return Err(UndecidedReason::IllConditioned),
            };
            let mut law = tunable.law(own)?;
            if on_integrators {
                law = tuner.on_integrators(self.plant, &law)?;
            }
            let verdict = self.prove(&law)?;
            notes.margins.extend(warnings::marginal_mode(self, &tunable.regular.fixed));
            Ok(verdict)
        })
    }

    fn integrators(&self) -> usize {
        usize::from(self.goal.claims.integral) * self.plant.outputs()
    }

    /// The most states that an observer adds to a state feedback, a delayed reading among them.
    fn estimate(&self) -> usize {
        let states =
            |sensors: &Sensors| self.plant.most_states() + usize::from(sensors.delayed()) * sensors.c[0].rows();
        self.goal.target.observer.as_ref().map_or(0, states)
    }

    fn is_square(&self) -> bool {
        self.is_all_plain() && self.plant.inputs() == self.plant.outputs()
    }
}
