//! From a plant and a goal to a verdict.
//!
//! Exact structure comes first: the regular design if it applies, and else a cover, held by spare
//! inputs or by memory. Tuning then picks the free gains, and the verifier has the last word.

mod admissible;
mod bounds;
mod brunovsky;
mod decomposition;
mod delay_chains;
mod delay_search;
mod extension;
mod output_nulling;
mod packing;
mod preliminary;
mod regular;
mod search;
mod subspace_search;
mod warnings;

pub use admissible::admissible;
pub(crate) use output_nulling::OutputNulling;
pub(crate) use preliminary::PreliminaryFeedback;
pub(crate) use regular::Regular;

use admissible::{detectable, full_rank, stabilisable, trackable};
use bounds::Needs;
use decomposition::Decomposition;
use extension::Extension;
use search::search;

use crate::geometry::{Annihilator, TooLarge};
use crate::tuning::units::Units;
use crate::tuning::{RetryLevel, Tunable, Tuner};
use crate::watch::both;
use crate::{
    Goal, Memory, Obstacle, Outcome, Plant, UndecidedReason, Verdict, Violation, Warning, Watch, verify_watched,
};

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
    watch.stage("structure");
    let task = Task::new(plant, goal, watch);
    let mut notes = Notes::default();
    let decide = || task.decide(&mut notes).unwrap_or_else(|refusal| refusal);
    let (verdict, noise) = both(plant.a().is_large(), watch, decide, |watch| warnings::tiny_entry(plant, goal, watch));
    let lingering = warnings::lingering(&verdict);
    // Noise explains any other margin that comes with it.
    let margins = noise.map_or(notes.margins, |noise| vec![noise]);
    Outcome { warnings: margins.into_iter().chain(lingering).collect(), verdict, memory_cure: notes.memory_cure }
}

/// What a design learns on its way, besides the verdict.
#[derive(Default)]
struct Notes {
    memory_cure: Option<usize>,
    margins: Vec<Warning>,
}

impl<'a> Task<'a> {
    pub fn new(plant: &'a Plant, goal: &'a Goal, watch: &'a dyn Watch) -> Self {
        Task { plant, goal, channels: goal.channels(plant.outputs()), units: Units::of(plant), watch }
    }

    /// Whether the channel of `outputs` takes exactly one reference a step.
    pub fn is_plain(&self, outputs: &[usize]) -> bool {
        outputs.len() == 1 && self.plant.unsampled.is_empty()
    }

    pub fn is_all_plain(&self) -> bool {
        self.channels.iter().all(|outputs| self.is_plain(outputs))
    }

    fn decide(&self, notes: &mut Notes) -> Result<Verdict, Verdict> {
        let unreachable = stabilisable(self.plant, self.goal, self.watch)?;
        full_rank(self.plant, self.goal, self.watch)?;
        if let Some(sensors) = &self.goal.target.observer {
            detectable(self.plant, sensors, self.goal, self.watch)?;
        }
        let obstacle = match Tunable::new(self, PreliminaryFeedback::plain(self.plant)) {
            Ok(tunable) => {
                notes.margins.extend(self.is_all_plain().then(|| warnings::nearly_singular(self)).flatten());
                notes.margins.extend(warnings::marginal_mode(self, &tunable.regular.fixed));
                match tunable.regular.obstacle(self)? {
                    Some(obstacle) => obstacle,
                    None => return Ok(self.first_proved(|tuner| self.prove(&tunable, tuner))),
                }
            }
            Err(Verdict::Impossible(obstacle)) => obstacle,
            Err(reason) => return Err(reason),
        };
        self.decide_nonregular(&unreachable, obstacle, notes)
    }

    /// The verdict where `obstacle` rules out the regular design.
    fn decide_nonregular(
        &self,
        unreachable: &Annihilator,
        obstacle: Obstacle,
        notes: &mut Notes,
    ) -> Result<Verdict, Verdict> {
        let decomposition = match Decomposition::of(self, unreachable) {
            Ok(decomposition) => decomposition,
            Err(_) if self.cap() == 0 && self.is_square() => return Err(Verdict::Impossible(obstacle)),
            Err(too_large) => return Err(too_large.into()),
        };
        if self.goal.tracks() {
            trackable(self.plant, self.watch)?;
        }
        let needs = Needs::of(self, &decomposition).ok();
        let refuted = |memory: usize| needs.as_ref()?.obstacle(self, &decomposition, memory);
        let enough = decomposition.excess.iter().copied().fold(0, usize::max);
        let fewest = (0..enough).find(|&memory| refuted(memory).is_none()).unwrap_or(enough);
        let proof = match self.cap() {
            0 if !decomposition.hidden.is_steerable() && self.is_all_plain() && !self.is_square() => {
                Some(Obstacle::NoHiddenDynamics)
            }
            0 if !decomposition.hidden.is_steerable() => Some(obstacle),
            cap if cap < fewest => refuted(cap),
            _ => None,
        };
        if proof.is_none()
            && let Some(extension) = search(self, &decomposition, fewest, self.cap())
        {
            return Ok(self.realise(&extension, &decomposition));
        }
        let cure = search(self, &decomposition, fewest.max(self.cap().saturating_add(1)), usize::MAX);
        match cure {
            Some(extension) if extension.memory() <= self.cap() => return Ok(self.realise(&extension, &decomposition)),
            _ => notes.memory_cure = cure.map(|extension| extension.memory()),
        }
        Err(proof.map_or(UndecidedReason::SearchExhausted.into(), Verdict::Impossible))
    }

    /// The most memory allowed.
    fn cap(&self) -> usize {
        match self.goal.tuning.memory {
            Memory::AtMost(most) => most,
            Memory::Auto => usize::MAX,
        }
    }

    fn is_square(&self) -> bool {
        self.is_all_plain() && self.plant.inputs() == self.plant.outputs()
    }

    /// The law that runs `cover`. Should its numbers defeat the tuning, the plainest cover is tried,
    /// if the cap allows that.
    fn realise(&self, extension: &Extension, decomposition: &Decomposition) -> Verdict {
        let run = |extension: &Extension| {
            self.first_proved(|tuner| match Tunable::new(self, PreliminaryFeedback::of(extension, self, tuner)?) {
                Ok(tunable) => self.prove(&tunable, tuner),
                Err(Verdict::Undecided(reason)) => Err(reason),
                Err(_) => Err(UndecidedReason::IllConditioned),
            })
        };
        match run(extension) {
            Verdict::Undecided(_)
                if extension.excess() != decomposition.excess
                    && decomposition.excess.iter().all(|&states| states <= self.cap()) =>
            {
                run(&decomposition.on_plant(decomposition.extension(&decomposition.shortest)))
            }
            verdict => verdict,
        }
    }

    fn prove(&self, tunable: &Tunable, tuner: &Tuner) -> Result<Verdict, UndecidedReason> {
        self.watch.stage("tuning");
        match verify_watched(self.plant, &tunable.law(tuner)?, self.goal, self.watch) {
            Ok(proved) => Ok(Verdict::Decoupled(Box::new(proved))),
            Err(Violation::Singular { output }) if self.goal.tracks() => Err(UndecidedReason::Untracked { output }),
            Err(violation) => Err(UndecidedReason::Unproved(violation)),
        }
    }

    /// Raises the effort until a law is proved. The most telling failure is the one reported.
    fn first_proved(&self, attempt: impl Fn(&Tuner) -> Result<Verdict, UndecidedReason>) -> Verdict {
        let mut reported = UndecidedReason::IllConditioned;
        for level in RetryLevel::ALL {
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
            UndecidedReason::Untracked { .. } => trackable(self.plant, self.watch).err().unwrap_or(reported.into()),
            reason => reason.into(),
        }
    }
}
