//! What a design or a check ends in. Doubles here serve messages; no verdict rests on them.

use nalgebra::Complex;

use crate::design::Task;
use crate::{Mode, Proved, Violation};

/// A verdict, with what else the engineer should know.
#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    /// The verdict.
    pub verdict: Verdict,
    /// After a refusal that `memory auto` cures: the states that its proved design needs.
    pub memory_cure: Option<usize>,
    /// After a search that found nothing: the plant, repeated this many times, has a proved design.
    pub period_cure: Option<usize>,
    /// Where exact decoupling is undecided or slow: there is a proved design within this bound on cross-talk.
    pub bound_cure: Option<pdsc_exact::Rational>,
    /// After a refusal under a schedule: where it fails, and what can be had.
    pub over_range: Option<RangeFailure>,
    /// Margins on which the verdict or the gains hang.
    pub warnings: Vec<Warning>,
}

/// Why there is no controller for a whole schedule. Its values are those of the parameter.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RangeFailure {
    /// The values that fail even by themselves, among those that were tried. The verdict is that of the first.
    pub values: Vec<f64>,
    /// The widest part of the range that was found to have a proved design.
    pub range: Option<[f64; 2]>,
    /// A smaller change in a step, with which the whole range has one.
    pub rate: Option<f64>,
}

impl From<Verdict> for Outcome {
    fn from(verdict: Verdict) -> Self {
        let mut warnings = Vec::new();
        if let Verdict::Decoupled(proved) = &verdict
            && proved.step().schedule().is_none()
        {
            let goal = proved.specification().clone().into();
            warnings = Task::new(proved.plant(), &goal, &()).warnings(proved);
        }
        Outcome { verdict, memory_cure: None, period_cure: None, bound_cure: None, over_range: None, warnings }
    }
}

/// The answer to a goal.
#[derive(Clone, Debug, PartialEq)]
pub enum Verdict {
    /// The checker has passed a step. It is a regulator if no decoupling was claimed.
    Decoupled(Box<Proved>),
    /// No linear law with the plant's period meets the goals, by proof.
    Impossible(Obstacle),
    /// Neither a law nor a proof was found.
    Undecided(UndecidedReason),
    /// Supplied gains fail.
    Rejected(Violation),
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
    /// These `modes` grow too fast for any loop around them to have the margin.
    FastPole { modes: Vec<Mode> },
    /// No input reaches these unstable `modes` of the tolerated plant `index`.
    Intolerable { index: usize, modes: Vec<Mode> },
}

impl Obstacle {
    /// The stable name of the proof.
    pub fn reason(&self) -> &'static str {
        match self {
            Obstacle::Unstabilisable { .. } | Obstacle::Intolerable { .. } => "unstabilizable",
            Obstacle::FastPole { .. } => "unstable-pole",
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
    /// The best feedback that was found has a margin of only these `degrees`. `zero` is the plant's slowest unstable one.
    MarginOutOfReach { degrees: f64, zero: Option<Complex<f64>> },
    /// No reference model was found in which `output` responds in time, but one that takes `steps`.
    Late { output: usize, steps: Option<usize>, zero: Option<Complex<f64>> },
    /// No reference model was found in which `output` overshoots so little. One that meets the other goals overshoots
    /// by `size`, and one that meets this takes `steps`.
    Overshoots { output: usize, size: f64, steps: Option<usize> },
    /// The calmest feedback that was found with the margin gives the inputs these `deviations`, and has this
    /// `bandwidth` in cycles a step.
    Harsh { deviations: Vec<f64>, bandwidth: f64 },
    /// No feedback was found that stabilises the plant with its internal model.
    Unrejected,
    /// No steady motion was found that holds each output at a value of its own.
    NoSteadyState,
    /// The plant has a zero within rounding of 1, which lives mostly in this state.
    ZeroNearOne { state: usize },
    /// No steady input cancels this measured disturbance.
    Uncancelled { disturbance: usize },
    /// The reference model that the goals need has more states than the cap on memory allows.
    ModelTooLarge,
    /// Each value of a scheduled parameter may have a controller, but no smooth gains were proved for them all.
    Unscheduled,
    /// A law was designed, but it failed this check.
    Unproved(Violation),
    /// The paper's procedure yields nothing at this step of its Section VII.
    Algebraic { step: usize, why: String },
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
    /// The proved `bound` on what rounding does to an output is infinite, large, or above a goal that only the gains meet.
    Crosstalk { bound: f64 },
    /// No goal asks for a margin, and the loop has only these `degrees`.
    Fragile { degrees: f64, cause: Fragility, cure: MarginCure },
    /// After a step, `input` travels this many times its peak, in this `mode`.
    Ringing { input: usize, travel: f64, mode: Option<Complex<f64>>, cure: MarginCure },
    /// After a step, `output` passes its reference by `size` times the step, or if `wrong_way` goes so far against it.
    /// The plant has this unstable `zero`. A trial that responds in `cure` steps strays by less than half the step,
    /// and so does one with no bound on the decay, if that `is_for_decay`.
    Overshoot {
        is_for_decay: bool,
        output: usize,
        size: f64,
        wrong_way: bool,
        zero: Option<Complex<f64>>,
        cure: Option<usize>,
    },
    /// `output` takes `steps` to settle, where the plant's median mode takes `plant_steps`. A trial has settled in `cure`.
    Slow { output: usize, steps: Option<usize>, plant_steps: usize, cure: Option<usize> },
    /// With these `inputs` stuck at a limit and the others free, the loop grows by this factor in a step; under a
    /// schedule, at this `value` of the parameter.
    UnstableWhenStuck { inputs: Vec<usize>, growth: f64, value: Option<f64> },
    /// The integrators sum `output` as the step computes it from the state, which leaves this out.
    UnseenError { output: usize, cause: Unseen },
    /// A trial with the `remedy` is free of this `hazard`.
    Hazard { hazard: Hazard, remedy: Option<Remedy> },
    /// The inputs have limits, and the plant has this unstable `multiplier`.
    UnstableAtLimits { multiplier: Complex<f64> },
    /// The inputs have limits, and at this `value` of the scheduled parameter the plant grows by this factor in a step.
    UnstableAtValue { value: f64, growth: f64 },
}

/// What moves an output without moving the states that a step reads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unseen {
    /// This unmeasured disturbance reaches it at once.
    Disturbance(usize),
    /// This tolerated plant has another row of `C` or `D`.
    Tolerated(usize),
}

/// A weakness that the margin at the inputs does not show.
#[derive(Clone, Debug, PartialEq)]
pub enum Hazard {
    /// The margin at the sensors is only these `degrees`.
    Sensors { degrees: f64 },
    /// The loop is unstable once the modes at these `angles` a step `change` by this part of their frequency.
    Resonance { angles: Vec<f64>, change: f64 },
    /// The steady inputs that hold `output` are this many `times` the least that would, mostly in these `inputs`.
    Opposed { output: usize, inputs: [usize; 2], times: f64 },
}

/// One more goal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Remedy {
    /// An observer on the outputs.
    Observer,
    /// A margin of these degrees.
    Margin(u8),
    /// A bandwidth of these cycles a step.
    Bandwidth(f64),
}

/// Why a loop has little margin.
#[derive(Clone, Debug, PartialEq)]
pub enum Fragility {
    /// This pole of the plant allows no controller more than `most` degrees.
    UnstablePole { multiplier: Complex<f64>, most: f64 },
    /// The law leaves this mode barely damped, as where it cancels a zero.
    LightlyDamped { multiplier: Complex<f64> },
    /// The law inverts the plant inside the loop.
    Inversion,
    /// The feedback was tuned for margin, and no more was found.
    Plant,
}

/// The `margin` goal, in degrees, to offer for a warning.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MarginCure {
    /// A trial has reached it.
    Reached(f64),
    /// The plant's poles allow it.
    Untried(f64),
}
