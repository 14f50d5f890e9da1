//! What a design or a check ends in. Doubles here serve messages; no verdict rests on them.

use nalgebra::Complex;
use pdsc_exact::Rational;

use crate::Proved;

/// A bound on cross-talk above this gets a warning.
const LARGE_CROSSTALK: f64 = 0.01;

/// A verdict, with what else the engineer should know.
#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    /// The verdict.
    pub verdict: Verdict,
    /// After a refusal that `memory auto` cures: the states that its proved design needs.
    pub memory_cure: Option<usize>,
    /// After a search that found nothing: the plant, repeated this many times, has a proved design.
    pub period_cure: Option<usize>,
    /// Margins on which the verdict or the gains hang.
    pub warnings: Vec<Warning>,
}

impl From<Verdict> for Outcome {
    fn from(verdict: Verdict) -> Self {
        let bound = match &verdict {
            Verdict::Decoupled(proved) if proved.goal().claims.crosstalk.is_none() => proved.rounded().crosstalk,
            _ => 0.0,
        };
        let warnings = Vec::from_iter((bound > LARGE_CROSSTALK).then_some(Warning::Crosstalk { bound }));
        Outcome { verdict, memory_cure: None, period_cure: None, warnings }
    }
}

/// The answer to a goal.
#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    /// The verifier has passed a law.
    Decoupled(Box<Proved>),
    /// No linear law with the plant's period meets the goals, by proof.
    Impossible(Obstacle),
    /// Neither a law nor a proof was found.
    Undecided(UndecidedReason),
    /// Supplied gains fail.
    Rejected(Violation),
}

/// A mode that stands in the way, approximately.
#[derive(Clone, Debug, PartialEq)]
pub struct Mode {
    /// Its growth over one period; of a conjugate pair, the upper one.
    pub multiplier: Complex<f64>,
    /// The states of phase 0 that carry most of it; may be empty.
    pub states: Vec<usize>,
}

/// Why no law exists. Where the goal has `within`, "unstable" means not below that decay.
#[derive(Clone, Debug, PartialEq)]
pub enum Obstacle {
    /// No input reaches these unstable `modes`. `idle` lists the states among theirs that affect
    /// no output and no state outside the list, and so can be dropped.
    Unstabilisable { modes: Vec<Mode>, idle: Vec<usize> },
    /// The inputs steer at most `rank` of the `needed` samples of a period. `output` is the first
    /// that cannot be steered along with those before it.
    Rank { rank: usize, needed: usize, output: usize },
    /// No input is spare, and at `phase` these `outputs` first respond to dependent combinations
    /// of the inputs; a single output responds to none, or to several.
    Coupling { phase: usize, outputs: Vec<usize> },
    /// No input is spare, and these unstable zeros are shared by these `outputs`.
    FixedMode { modes: Vec<Mode>, outputs: Vec<usize> },
    /// The channels and the stable zeros need `needed` states at `phase`, and the states that the
    /// inputs reach, with the memory allowed, are only `available`.
    HiddenDynamics { phase: usize, needed: usize, available: usize },
    /// The regular design fails, and spare inputs reach no state that the outputs do not see.
    NoHiddenDynamics,
    /// The states are enough in number, but the inputs cannot set them in time: however the
    /// channels' delays are arranged, some of their states must coincide. In the widest such clash,
    /// `needed` states at `phase` lie in only `available` dimensions.
    ShortChains { phase: usize, needed: usize, available: usize },
    /// No measurement sees these unstable `modes`.
    Undetectable { modes: Vec<Mode> },
    /// No steady state holds `output` at 1 and the others at 0: the plant has a zero at 1.
    ZeroAtOne { output: usize },
}

impl Obstacle {
    /// The stable name of the proof.
    pub fn reason(&self) -> &'static str {
        match self {
            Obstacle::Unstabilisable { .. } => "unstabilizable",
            Obstacle::Rank { .. } => "rank",
            Obstacle::Coupling { .. } => "coupling",
            Obstacle::FixedMode { .. } => "fixed-mode",
            Obstacle::HiddenDynamics { .. } | Obstacle::NoHiddenDynamics => "hidden-dynamics",
            Obstacle::ShortChains { .. } => "short-chains",
            Obstacle::Undetectable { .. } => "undetectable",
            Obstacle::ZeroAtOne { .. } => "zero-at-one",
        }
    }
}

/// Why neither a law nor a proof was found.
#[derive(Clone, Debug, PartialEq)]
pub enum UndecidedReason {
    /// The search among laws with spare inputs, or within the cap on memory, spent its budget.
    SearchExhausted,
    /// This rules out every feedback from an estimate of the state, but not every other use of an
    /// observer's states.
    OnEstimate(Obstacle),
    /// The exact numbers would grow past the limit on work.
    TooLarge,
    /// The structure allows a law, but no stabilising gains could be computed.
    IllConditioned,
    /// The channel of `output` has only `order` multipliers to place.
    ChannelOrder { output: usize, order: usize },
    /// No scaling of this design's reference makes `output` track.
    Untracked { output: usize },
    /// Integral action needs `output` among the measurements, or as a combination of them.
    Unmeasured { output: usize },
    /// A law was designed, but it failed this check.
    Unproved(Violation),
    /// The paper's procedure yields nothing at this step of its Section VII.
    Algebraic { step: usize, why: String },
}

/// Why the verifier does not pass a law.
#[derive(Clone, Debug, PartialEq)]
pub enum Violation {
    /// The gains do not have the sizes that the plant asks for.
    Shape,
    /// A unit pulse on `reference` at `phase` moves `output` by `amount`, `steps` later.
    Leak { reference: usize, output: usize, phase: usize, steps: usize, amount: Rational },
    /// These `modes` of the loop are unstable, or not below the decay that the goal asks for.
    Unstable { modes: Vec<Mode> },
    /// A claim could be neither proved nor refuted within the limit on work.
    Inconclusive,
    /// The references cannot steer every sample of the channel of `output`.
    Singular { output: usize },
    /// The response of `output` does not end, though the goal is deadbeat.
    NotDeadbeat { output: usize },
    /// The response of `output` ends, but later than the plant requires.
    NotFastest { output: usize },
    /// The channel of `output` lacks a multiplier that the goal gives it.
    Misplaced { output: usize },
    /// The response of `output` has a multiplier that is neither given nor zero.
    FurtherPole { output: usize },
    /// No state of the controller sums the error of `output`.
    NoIntegrator { output: usize },
    /// The controller has more `states` than the goals together allow.
    Memory { states: usize, allowed: usize },
    /// A constant unit reference leaves `output` at `value` at `phase`.
    Offset { output: usize, phase: usize, value: Rational },
    /// The law is sound, but the certificate that came with it does not hold.
    Evidence,
    /// With gains rounded to the target's precision, the loop is not proved stable.
    RoundedUnstable,
    /// A gain is beyond the range of the target's precision.
    Overflow,
    /// The proved `bound` on cross-talk after rounding is above the goal's.
    Crosstalk { bound: f64 },
}

/// A margin on which a verdict or its gains hang.
#[derive(Clone, Debug, PartialEq)]
pub enum Warning {
    /// This entry of `matrix` (`'A'` to `'D'`) is negligible beside its neighbours, yet setting
    /// such entries to zero changes the delays or the verdict.
    TinyEntry { matrix: char, phase: usize, row: usize, column: usize, value: f64 },
    /// At `phase` the decoupling matrix has this `condition` number as written, and this `balanced`
    /// one with each signal sized by its effect. One of them is large.
    NearlySingular { phase: usize, condition: f64, balanced: f64 },
    /// A mode that no decoupling law moves lies this near the unit circle, on either side.
    MarginalMode { multiplier: Complex<f64> },
    /// The outputs are deadbeat, but these modes, which the references do not show, only decay.
    Lingering { modes: Vec<Mode> },
    /// No goal limits the cross-talk of the rounded gains, and its proved `bound` is large or infinite.
    Crosstalk { bound: f64 },
}
