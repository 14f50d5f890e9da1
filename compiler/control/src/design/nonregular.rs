//! The verdict where no regular feedback decouples: by spare inputs, by memory, or by a proof.

use pdsc_system::Granted;

use super::admissible::trackable;
use super::bounds::LowerBounds;
use super::decomposition::Decomposition;
use super::extension::Extension;
use super::search::search;
use super::{Notes, PreliminaryFeedback, Task, warnings};
use crate::geometry::Annihilator;
use crate::tuning::{Tunable, Tuner};
use crate::{Claims, Matrices, Obstacle, Sensors, UndecidedReason, Verdict};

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
        let Granted { internal_models, estimate, delayed_readings } =
            self.goal.granted(self.plant, self.plant.most_states());
        let on_state = self.cap().saturating_add(internal_models);
        let allowed = on_state.saturating_add(estimate + delayed_readings);
        let decomposition = match Decomposition::of(self, reachable) {
            Ok(decomposition) => decomposition,
            Err(_) if allowed == 0 && self.is_square() => return Err(Verdict::Impossible(obstacle)),
            Err(too_large) => return Err(too_large.into()),
        };
        if self.goal.tracks() {
            trackable(self.plant)?;
        }
        let bounds = LowerBounds::of(self, &decomposition).ok();
        let refuted = |memory: usize| match memory {
            0 if decomposition.nulling.has_r_star() => bounds.as_ref()?.obstacle(self, &decomposition, 0),
            0 if self.is_all_scalar() && !self.is_square() => Some(Obstacle::NoHiddenDynamics),
            0 => Some(obstacle.clone()),
            _ => bounds.as_ref()?.obstacle(self, &decomposition, memory),
        };
        let enough = decomposition.excess.iter().copied().fold(0, usize::max);
        let proofs: Vec<_> = (0..enough.max(1)).map_while(refuted).collect();
        let (fewest, proof) = (proofs.len().min(enough), |memory: usize| proofs.get(memory).cloned());
        if let Some(proof) = proof(allowed) {
            return Err(Verdict::Impossible(proof));
        }
        if let Some(proof) = (on_state < allowed).then(|| proof(on_state)).flatten() {
            return Err(UndecidedReason::OnEstimate(proof).into());
        }
        notes.margins.clear();
        match self.searched(&decomposition, fewest, notes) {
            Verdict::Undecided(reason) => self.diagonal(notes).ok_or(reason.into()),
            verdict => Ok(verdict),
        }
    }

    /// A law for single outputs is also one for blocks of them.
    fn diagonal(&self, notes: &mut Notes) -> Option<Verdict> {
        let mut goal = self.goal.clone();
        goal.claims.blocks.take()?;
        let (task, mut own) = (Task::new(self.plant, &goal, self.watch), Notes::default());
        let Ok(Verdict::Decoupled(proved)) = task.decide(&mut own) else { return None };
        self.prove(proved.law()).ok().inspect(|_| notes.margins = own.margins)
    }

    /// The least multiple of the period at which a small plant has a proved law.
    pub(super) fn longer_period(&self) -> Option<usize> {
        // Only these claims mean the same over a longer period.
        let Claims { blocks, deadbeat, within, track, integral, memory, crosstalk, .. } = self.goal.claims.clone();
        let mut goal = self.goal.clone();
        goal.claims = Claims { blocks, deadbeat, within, track, integral, memory, crosstalk, ..Claims::default() };
        let is_small = |times: &usize| times * self.plant.period() * self.plant.most_states() <= 48;
        (2..=3).filter(|times| is_small(times) && goal == *self.goal).find(|&times| {
            let (plant, mut goal) = (self.plant.repeated(times), goal.clone());
            let longer = |m: &Matrices| plant.each(|t| m[t].clone());
            goal.target.observer =
                goal.target.observer.take().map(|Sensors { c, d }| Sensors { c: longer(&c), d: longer(&d) });
            matches!(Task::new(&plant, &goal, self.watch).decide(&mut Notes::default()), Ok(Verdict::Decoupled(_)))
        })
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

    /// The states that a design can move from its memory into its integrators.
    fn integrators(&self) -> usize {
        usize::from(self.goal.claims.integral) * self.plant.outputs()
    }

    fn is_square(&self) -> bool {
        self.is_all_scalar() && self.plant.inputs() == self.plant.outputs()
    }
}
