//! What a check can fail with. Doubles here serve messages.

use nalgebra::Complex;
use pdsc_exact::Rational;
use pdsc_system::Unfit;
use pdsc_system::geometry::TooLarge;

/// A mode that stands in the way, approximately.
#[derive(Clone, Debug, PartialEq)]
pub struct Mode {
    /// Its growth over one period; of a conjugate pair, the upper one.
    pub multiplier: Complex<f64>,
    /// The states of phase 0 that carry most of it; may be empty.
    pub states: Vec<usize>,
}

/// Why the checker does not pass a step.
#[derive(Clone, Debug, PartialEq)]
pub enum Violation {
    /// The gains do not have the sizes that the plant asks for.
    Shape,
    /// A unit pulse on `reference` at `phase` moves `output` by `amount`, `steps` later.
    Leak { reference: usize, output: usize, phase: usize, steps: usize, amount: Rational },
    /// These `modes` of the loop are unstable, or not below the decay that the goal asks for.
    Unstable { modes: Vec<Mode> },
    /// A claim needs exact decoupling, and that is not claimed.
    Inexact,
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
    /// A constant reference is not proved to take `output` near enough.
    Short { output: usize },
    /// The proved margin is only these `degrees`.
    Margin { degrees: f64 },
    /// `output` is not proved to be within 2% of 1 in time.
    Late { output: usize },
    /// `output` is not proved to overshoot so little.
    Overshoot { output: usize },
    /// The loop is not proved to be within its bandwidth.
    Bandwidth,
    /// The deviation of `input` under the noise is only proved to be below this many `times` its bound.
    Noisy { input: usize, times: f64 },
    /// The loop is unstable on the tolerated plant `index`.
    NotTolerated { index: usize },
    /// The loop is not proved stable near this `point` of the scaled parameters; there it `is_unstable`, or nearly so.
    Untolerated { point: Vec<f64>, is_unstable: bool },
    /// The margin is not proved for so quick a change of the scheduled parameter.
    Rate,
    /// The controller holds no internal model for the rejection `index`.
    NotRejected { index: usize },
    /// A step in this measured disturbance leaves a lasting error.
    Uncancelled { disturbance: usize },
    /// The clamps do not keep the limits, or the governor does not keep the outputs decoupled there.
    Ungoverned,
    /// At its operating point, the target's numbers are too coarse for `input` to move within its slew.
    SlewBelowRounding { input: usize },
    /// With its inputs stuck at their limits, the controller is not stable.
    Windup,
    /// A witness is missing, or does not hold.
    Evidence,
    /// With gains rounded to the target's precision, the loop is not proved stable.
    RoundedUnstable,
    /// A gain, an offset or a limit is beyond the range of the target's precision.
    Overflow,
    /// A gain that matters is too small for the target's precision.
    Underflow,
    /// The proved `bound` on cross-talk after rounding is above the goal's.
    Crosstalk { bound: f64 },
}

impl Violation {
    /// `named`, unless this is the fault of a witness.
    pub(crate) fn or(self, named: Violation) -> Violation {
        if self == Violation::Evidence { self } else { named }
    }
}

impl From<TooLarge> for Violation {
    fn from(_: TooLarge) -> Self {
        Violation::Inconclusive
    }
}

impl From<Unfit> for Violation {
    fn from(unfit: Unfit) -> Self {
        match unfit {
            Unfit::Shape => Violation::Shape,
            Unfit::Overflow => Violation::Overflow,
        }
    }
}
