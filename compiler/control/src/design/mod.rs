//! From a plant and a goal to a verdict.
//!
//! Exact structure comes first: the regular design if it applies, and else a dynamic extension, held by
//! spare inputs or by memory. Tuning then picks the free gains, and the verifier has the last word.

mod admissible;
mod bounds;
mod brunovsky;
mod decomposition;
mod delay_chains;
mod delay_search;
mod extension;
mod nonregular;
mod output_nulling;
mod packing;
mod preliminary;
mod regular;
mod search;
mod subspace_search;
mod transversal;
mod warnings;

pub use admissible::admissible;
pub(crate) use output_nulling::OutputNulling;
pub(crate) use preliminary::PreliminaryFeedback;
pub(crate) use regular::Regular;

use pdsc_exact::{Meter, limited};

pub(crate) use admissible::{detectable, stabilisable};
use admissible::{full_rank, trackable};

use crate::geometry::TooLarge;
use crate::tuning::units::Units;
use crate::tuning::{RetryLevel, Tunable, Tuner};
use crate::watch::{LIMIT, both, side_by_side, watched};
use crate::{
    Decoupling, Goal, Law, Memory, Outcome, Plant, UndecidedReason, Verdict, Violation, Warning, Watch, verify_watched,
};

/// The products of words, some seconds' worth, past which an exact design counts as slow.
const SLOW: i64 = 4_000_000_000;
/// The most work, in products, for a proof of a design within a bound that nobody has asked for.
const UNASKED: usize = 200_000_000;

/// One design problem.
pub(crate) struct Task<'a> {
    pub plant: &'a Plant,
    pub goal: &'a Goal,
    pub channels: Vec<Vec<usize>>,
    pub units: Units,
    pub watch: &'a dyn Watch,
}

impl From<TooLarge> for UndecidedReason {
    fn from(_: TooLarge) -> Self {
        UndecidedReason::TooLarge
    }
}

impl From<UndecidedReason> for Verdict {
    fn from(reason: UndecidedReason) -> Self {
        Verdict::Undecided(reason)
    }
}

impl From<TooLarge> for Verdict {
    fn from(_: TooLarge) -> Self {
        UndecidedReason::TooLarge.into()
    }
}

/// Designs a law that meets `goal`, or proves that none exists, or says why it can do neither.
///
/// The outcome depends on `plant` and `goal` alone: every budget is counted in work.
pub fn design(plant: &Plant, goal: &Goal, watch: &dyn Watch) -> Outcome {
    let outcome = |watch: &dyn Watch| {
        watch.stage("structure");
        if goal.claims.schedule.is_some() {
            return crate::scheduled::design(plant, goal, watch);
        }
        let decide = || Task::new(plant, goal, watch).outcome();
        let (mut outcome, noise) =
            both(plant.a().is_large(), watch, decide, |watch| warnings::tiny_entry(plant, goal, watch));
        if let Some(noise) = noise {
            // Noise explains any other margin that comes with it.
            outcome.warnings.retain(|w| {
                !matches!(w, Warning::NearlySingular { .. } | Warning::MarginalMode { .. } | Warning::Crosstalk { .. })
            });
            outcome.warnings.insert(0, noise);
        }
        outcome
    };
    watched(watch, outcome).unwrap_or_else(|| Verdict::from(TooLarge).into())
}

/// What a design learns on its way, besides the verdict.
#[derive(Default)]
struct Notes {
    /// Whether the regular design is ruled out, so that memory may help.
    nonregular: bool,
    /// The margins of the design on which the verdict rests.
    margins: Vec<Warning>,
}

impl<'a> Task<'a> {
    pub fn new(plant: &'a Plant, goal: &'a Goal, watch: &'a dyn Watch) -> Self {
        Task { plant, goal, channels: goal.channels(plant.outputs()), units: Units::of(plant), watch }
    }

    /// The same plant with another `goal`, which has the same channels.
    pub fn with_goal<'g>(&'g self, goal: &'g Goal) -> Task<'g> {
        Task { goal, channels: self.channels.clone(), units: self.units.clone(), ..*self }
    }

    /// `work` on the outputs of each channel, on all cores unless the plant is small.
    pub fn each_channel<T: Send>(&self, work: impl Fn(&Task, &[usize]) -> T + Sync) -> Vec<T> {
        let &Task { plant, goal, ref channels, ref units, watch } = self;
        side_by_side(plant.a().is_worth_a_thread(), watch, channels.len(), |k, watch| {
            work(&Task { plant, goal, channels: channels.clone(), units: units.clone(), watch }, &channels[k])
        })
    }

    /// Whether the channel of `outputs` takes exactly one reference a step.
    pub fn is_scalar(&self, outputs: &[usize]) -> bool {
        outputs.len() == 1 && self.plant.unsampled.is_empty()
    }

    pub fn is_all_scalar(&self) -> bool {
        self.channels.iter().all(|outputs| self.is_scalar(outputs))
    }

    fn outcome(&self) -> Outcome {
        let mut notes = Notes::default();
        let (left, mut verdict) = (Meter::current().left(), self.decide(&mut notes).unwrap_or_else(|refusal| refusal));
        let is_slow = left.zip(Meter::current().left()).is_some_and(|(before, after)| before - after > SLOW);
        let mut memory_cure = None;
        let refused = matches!(verdict, Verdict::Impossible(_) | Verdict::Undecided(_));
        if refused && notes.nonregular && self.goal.claims.memory != Memory::Auto {
            // A cure is offered only once it is built and proved.
            let (mut goal, mut cured) = (self.goal.clone(), Notes::default());
            goal.claims.memory = Memory::Auto;
            if let Some(Ok(Verdict::Decoupled(proved))) = limited(LIMIT, || self.with_goal(&goal).decide(&mut cured)) {
                let spent = |t: usize| {
                    proved.law().memory[t].saturating_sub(goal.granted(self.plant, self.plant.states(t)).in_memory())
                };
                memory_cure = (0..self.plant.period()).map(spent).max().filter(|&states| states > self.cap());
                if memory_cure.is_none()
                    && let Ok(proved) = self.prove(proved.law())
                {
                    (verdict, notes) = (proved, cured);
                }
            }
        }
        let lingering = warnings::lingering(&verdict);
        let mut warnings = Vec::new();
        if let Verdict::Decoupled(proved) = &verdict {
            warnings = self.warnings(proved);
            self.find_cures(proved, &mut warnings);
        }
        let is_open = verdict == UndecidedReason::SearchExhausted.into();
        let period_cure = is_open.then(|| self.longer_period()).flatten();
        let is_stuck = match verdict {
            Verdict::Undecided(_) => memory_cure.is_none(),
            Verdict::Decoupled(_) => is_slow,
            Verdict::Impossible(_) | Verdict::Rejected(_) => false,
        };
        Outcome {
            bound_cure: is_stuck.then(|| self.bound_that_builds()).flatten(),
            verdict,
            memory_cure,
            period_cure,
            over_range: None,
            warnings: notes.margins.into_iter().chain(lingering).chain(warnings).collect(),
        }
    }

    fn decide(&self, notes: &mut Notes) -> Result<Verdict, Verdict> {
        let reachable = stabilisable(self.plant, self.goal, self.watch)?;
        let regular = || Tunable::new(self, PreliminaryFeedback::plain(self.plant));
        // A decoupling matrix of full rank proves the rank of the plant, which spares a sweep.
        let is_likely = self.is_all_scalar() && self.plant.inputs() >= self.plant.outputs();
        let tried = (is_likely && !self.goal.has_two_degrees()).then(regular);
        let is_exact = self.goal.claims.decoupling == Decoupling::Exact;
        if is_exact && !matches!(tried, Some(Ok(_))) {
            full_rank(self.plant, self.goal)?;
        }
        if let Some(sensors) = &self.goal.target.observer {
            detectable(self.plant, sensors, self.goal, self.watch)?;
        }
        if self.goal.has_two_degrees() {
            match self.decide_robust() {
                // One decoupling law may still meet the goals within the cap on memory.
                Err(Verdict::Undecided(UndecidedReason::ModelTooLarge))
                    if is_exact && !self.goal.claims.is_limited() =>
                {
                    notes.nonregular = true
                }
                verdict => {
                    notes.nonregular = verdict == Err(UndecidedReason::ModelTooLarge.into());
                    return verdict;
                }
            }
        }
        let obstacle = match tried.unwrap_or_else(regular) {
            Ok(tunable) => {
                notes.margins.extend(self.is_all_scalar().then(|| warnings::nearly_singular(self)).flatten());
                notes.margins.extend(warnings::marginal_mode(self, &tunable.regular.fixed));
                match tunable.regular.obstacle(self)? {
                    Some(obstacle) => obstacle,
                    None => {
                        // The proof takes over the structure's memory. A retry is rare, and finds it anew.
                        let mut first = Some(tunable);
                        return Ok(self.first_proved(|tuner| {
                            let tunable = first.take().or_else(|| regular().ok());
                            let law = tunable.ok_or(UndecidedReason::TooLarge)?.law(tuner)?;
                            self.prove(&law)
                        }));
                    }
                }
            }
            Err(Verdict::Impossible(obstacle)) => obstacle,
            Err(reason) => return Err(reason),
        };
        self.decide_nonregular(&reachable, obstacle, notes)
    }

    /// The verdict alone, within a limit on work of its own. It seeks no cures, which would be further trials.
    pub fn verdict(&self) -> Verdict {
        let decided = limited(LIMIT, || self.decide(&mut Notes::default()));
        decided.map_or(TooLarge.into(), |verdict| verdict.unwrap_or_else(|refusal| refusal))
    }

    /// The design, if one is proved, with none of the search for cures.
    pub fn trial(&self) -> Option<Box<crate::Proved>> {
        if let Verdict::Decoupled(proved) = self.verdict() { Some(proved) } else { None }
    }

    /// A bound on cross-talk within which there is a proved design, where exact decoupling is asked for.
    fn bound_that_builds(&self) -> Option<pdsc_exact::Rational> {
        let (mut goal, bound) = (self.goal.clone(), pdsc_exact::ratio(1, 100));
        let claims = &mut goal.claims;
        let work = self.plant.period().saturating_mul(((self.plant.outputs() + 2) * self.plant.most_states()).pow(3));
        if work > UNASKED || claims.decoupling != Decoupling::Exact || claims.deadbeat || !claims.placed.is_empty() {
            return None;
        }
        claims.decoupling = Decoupling::Within(bound.clone());
        if !self.goal.has_two_degrees() && claims.memory == Memory::default() {
            claims.memory = Memory::Auto;
        }
        self.with_goal(&goal).trial().map(|_| bound)
    }

    /// The most memory allowed.
    fn cap(&self) -> usize {
        match self.goal.claims.memory {
            Memory::AtMost(most) => most,
            Memory::Auto => usize::MAX,
        }
    }

    fn prove(&self, law: &Law) -> Result<Verdict, UndecidedReason> {
        match verify_watched(self.plant, law, self.goal, self.watch) {
            Ok(proved) => Ok(Verdict::Decoupled(Box::new(proved))),
            Err(Violation::Singular { output }) if self.goal.tracks() => Err(UndecidedReason::Untracked { output }),
            Err(violation) => Err(UndecidedReason::Unproved(violation)),
        }
    }

    /// Raises the retry level until a law is proved. The most telling failure is the one reported.
    fn first_proved(&self, mut attempt: impl FnMut(&Tuner) -> Result<Verdict, UndecidedReason>) -> Verdict {
        let mut reported = UndecidedReason::IllConditioned;
        for level in RetryLevel::ALL {
            self.watch.stage("tuning");
            let reason = match attempt(&Tuner { goal: self.goal, units: &self.units, level, watch: self.watch }) {
                Ok(verdict) => return verdict,
                Err(reason) => reason,
            };
            let numerical = matches!(
                reason,
                UndecidedReason::IllConditioned
                    | UndecidedReason::Untracked { .. }
                    | UndecidedReason::Unproved(
                        Violation::Unstable { .. }
                            | Violation::Inconclusive
                            | Violation::RoundedUnstable
                            | Violation::Overflow
                            | Violation::Underflow
                            | Violation::Memory { .. }
                    )
            );
            if reported == UndecidedReason::IllConditioned {
                reported = reason;
            }
            if !numerical {
                break;
            }
        }
        match reported {
            UndecidedReason::Untracked { .. } => trackable(self.plant).err().unwrap_or(reported.into()),
            reason => reason.into(),
        }
    }
}

#[cfg(test)]
mod tests;
