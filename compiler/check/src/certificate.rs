//! The witnesses of all the claims, and who is asked for one that is missing.

use pdsc_exact::Matrix;
use pdsc_system::{Floats, Governor, Matrices, Plant, Start};

use crate::{Arithmetic, Balls, Envelope, GovernedModel, Loop, Margin, OverRange, Violation};

/// A witness for each claim. Nothing in it is trusted: a wrong witness can only make a proof fail.
///
/// Where there are two, the first is for the exact gains and the second for the rounded ones.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Certificate {
    /// For each channel, rows `H(t)` over the loop's state that hold its outputs, are closed under the loop's
    /// dynamics, and annihilate every other channel's references. Some of their columns form the identity.
    pub channels: Vec<Option<Matrices>>,
    /// The loop decays as claimed. The rounded one needs its own witness only where there is none for `rounding`.
    pub stability: [Option<Stability>; 2],
    /// The disk margin, which need not have been asked for.
    pub margin: Option<Margin>,
    /// That margin holds. One of 0 needs no witness, and the rounded loop needs one only under a claim.
    pub bounded_real: [Option<BoundedReal>; 2],
    /// The disk margin at the sensors, of the exact gains.
    pub sensor_margin: Option<Margin>,
    /// That margin holds, unless it is 0.
    pub sensor_bounded_real: [Option<BoundedReal>; 1],
    /// The loop is within its bandwidth.
    pub bandwidth: [Option<BoundedReal>; 2],
    /// The noise leaves the inputs within their bounds.
    pub covariance: [Option<Covariance>; 2],
    /// The errors of the target's arithmetic stay bounded.
    pub rounding: Option<Rounding>,
    /// The cross-talk of the rounded gains alone: the peaks of what they add to the input, and of its effect.
    pub rounded_gains: [Option<Peaks>; 2],
    /// Where the cross-talk is bounded and not zero, the peaks of each channel under the other references.
    pub leaks: Vec<Option<Peaks>>,
    /// Each output responds in time, then each overshoots little, and then each ends near its reference. The rounded
    /// loop needs a witness only where `rounding` does not suffice.
    pub responses: Vec<[Option<Settling>; 2]>,
    /// The loop on each tolerated plant is stable.
    pub tolerated: Vec<[Option<Stability>; 2]>,
    /// The governor's prediction is right.
    pub prediction: Option<Prediction>,
    /// With all its inputs stuck, the controller is stable by itself.
    pub stuck: Option<Stability>,
    /// With `margin`, all the witnesses of a scheduled step.
    pub over_range: Option<OverRange>,
}

/// The change of coordinates `x = from z`, `z = to x`, for a system that is too ill-conditioned for doubles.
#[derive(Clone, Debug, PartialEq)]
pub struct Basis {
    /// The old state, over the new.
    pub from: Matrices,
    /// Its inverse.
    pub to: Matrices,
}

impl Basis {
    /// `s` with the state `z`; `None` unless this is a change of its coordinates.
    pub fn applied(&self, s: &Plant) -> Option<Plant> {
        let fits = |t: usize| {
            let n = s.states(t);
            [self.from[t].shape(), self.to[t].shape()] == [(n, n); 2]
                && &self.to[t] * &self.from[t] == Matrix::identity(n)
        };
        ([self.from.period(), self.to.period()] == [s.period(); 2] && (0..s.period()).all(fits)).then(|| Plant {
            a: s.each(|t| &self.to[t + 1] * (&s.a[t] * &self.from[t])),
            b: s.each(|t| &self.to[t + 1] * &s.b[t]),
            c: s.each(|t| &s.c[t] * &self.from[t]),
            ..s.clone()
        })
    }
}

/// `s`, in the coordinates of `basis` if there is one.
pub(crate) fn in_basis(s: &Plant, basis: Option<&Basis>) -> Option<Plant> {
    basis.map_or_else(|| Some(s.clone()), |basis| basis.applied(s))
}

/// Why every multiplier of `A` is inside the unit circle.
#[derive(Clone, Debug, PartialEq)]
pub enum Stability {
    /// Positive definite `X(t)` with `X(t+1) - A(t) X(t) A(t)'` positive definite. The doubles are exact values.
    Lyapunov(Floats),
    /// A power of the monodromy has a norm below 1, as this many bits after the point show.
    Powers(usize),
    /// The exact characteristic polynomial passes the Schur-Cohn test.
    Polynomial,
    /// One witness for each of the [`blocks`](pdsc_system::pattern::blocks) of the zero pattern.
    Blocks(Vec<Stability>),
}

/// The matrices of the bounded-real lemma, over the states that exact zeros let the input reach and the output see.
#[derive(Clone, Debug, PartialEq)]
pub struct BoundedReal {
    /// `X(t)`.
    pub x: Floats,
    /// Other coordinates for those states.
    pub basis: Option<Basis>,
}

/// A bound on the covariance of a state that unit white noise drives: `X(t+1) > A X(t) A' + B B'`.
pub type Covariance = BoundedReal;

/// Ellipsoids `v' X(t)⁻¹ v <= 1` that a state never leaves while each of `k` inputs stays within ±1:
/// `X(t+1) > stretch² A X(t) A' + gain² B B'`, with `1 / stretch² + k / gain² <= 1` (Abedor, Nagpal and Poolla, 1996).
#[derive(Clone, Debug, PartialEq)]
pub struct Ellipsoids {
    /// `X(t)`.
    pub x: Floats,
    /// The factor on `A`.
    pub stretch: f64,
    /// The factor on `B`.
    pub gain: f64,
    /// Whether the impulse responses are summed too, since one slow mode makes an ellipsoid loose.
    pub summed: bool,
}

/// Why the outputs of a system are bounded.
#[derive(Clone, Debug, PartialEq)]
pub struct Peaks {
    /// The coordinates of the ellipsoids.
    pub basis: Option<Basis>,
    /// They hold the state.
    pub ellipsoids: Ellipsoids,
}

/// A small-gain argument for the target's arithmetic.
#[derive(Clone, Debug, PartialEq)]
pub struct Rounding {
    /// At each phase, a column of bounds on the error of every sum.
    pub assumed: Floats,
    /// The loop under the references, and under errors of that size.
    pub peaks: [Peaks; 2],
}

/// What a simulated free response leaves open.
#[derive(Clone, Debug, PartialEq)]
pub struct Fading {
    /// They hold the effect of the simulation's own rounding.
    pub drift: Ellipsoids,
    /// For a response that has not died away, Gramians of the rest.
    pub tail: Option<Floats>,
}

/// Why a step response stays near its reference.
#[derive(Clone, Debug, PartialEq)]
pub struct Settling {
    /// Which of the realisations that were offered it is about.
    pub realisation: usize,
    /// Other coordinates for that.
    pub basis: Option<Basis>,
    /// The steady state, roughly.
    pub steady: Floats,
    /// The rest of the state fades.
    pub fading: Fading,
}

/// Why a governor's tables describe the reference model.
#[derive(Clone, Debug, PartialEq)]
pub struct Prediction {
    /// For each constraint, its `U(t)`.
    pub ripples: Vec<Floats>,
    /// For each governed entry, what the control points miss fades.
    pub remainders: Vec<Fading>,
}

/// A part of a proof.
pub type Job<'a> = Box<dyn FnOnce() -> Result<(), Violation> + Send + 'a>;

/// Is asked for each witness that a certificate lacks. Its answers are checked like any others, and an error is
/// only passed on, so nothing that it does can make a false claim pass. `()` finds nothing.
#[allow(unused_variables)]
pub trait Finder: Sync {
    /// One of [`Certificate::channels`], for these `outputs` of the `exact` loop.
    fn channel(&self, exact: &Loop, outputs: &[usize], fewest: bool) -> Result<Matrices, Violation> {
        Err(Violation::Evidence)
    }

    /// That every multiplier of `a` is below `rate^T`.
    fn stability(&self, a: &Matrices, rate: &pdsc_exact::Rational) -> Result<Stability, Violation> {
        Err(Violation::Evidence)
    }

    /// A margin that all these `sensitivities` have, of at least these `degrees` if it can, with a witness for each.
    fn margin(&self, sensitivities: &[Plant], degrees: Option<f64>) -> Option<(Margin, Vec<BoundedReal>)> {
        None
    }

    /// A margin that the `sensitivity` at the sensors has, with a witness unless it is 0.
    fn sensor_margin(&self, sensitivity: &[Plant]) -> Option<(Margin, Vec<BoundedReal>)> {
        None
    }

    /// For `s`, with unit white noise at its inputs.
    fn covariance(&self, s: &Plant) -> Option<Covariance> {
        None
    }

    /// That `sensitivity` has this `margin`.
    fn bounded_real(&self, sensitivity: &Plant, margin: &Margin) -> Option<BoundedReal> {
        None
    }

    /// For `s`, with inputs within ±1. If it must be `tight`, its impulse responses are summed.
    fn peaks(&self, s: &Plant, tight: bool) -> Option<Peaks> {
        None
    }

    /// For this `arithmetic`.
    fn rounding(&self, arithmetic: &Arithmetic) -> Option<Rounding> {
        None
    }

    /// That the response of `output`, of which these are `realisations`, keeps its `envelope`.
    fn settling(&self, realisations: &[Plant], output: usize, envelope: Envelope) -> Result<Settling, Violation> {
        Err(Violation::Evidence)
    }

    /// A Lyapunov function for all the `corners` of a box around the loop `middle`, and the parameter to halve if it
    /// fails. `None` if `middle` seems unstable. A range takes too many of these to be kept in a certificate.
    fn common_lyapunov(&self, middle: &Floats, corners: &[Balls]) -> Option<(Floats, usize)> {
        None
    }

    /// The tables of a step that lacks its governor.
    fn governor(&self, model: &GovernedModel) -> Option<(Governor, Prediction)> {
        None
    }

    /// The start of a step that lacks one, and that makes the `exact` loop.
    fn start(&self, exact: &Loop) -> Option<Start> {
        None
    }

    /// Runs the `jobs`, side by side if it likes and they are `large`, and gives the error of the first that fails.
    fn run(&self, large: bool, jobs: Vec<Job>) -> Result<(), Violation> {
        jobs.into_iter().try_for_each(|job| job())
    }
}

impl Finder for () {}

/// The witness in `slot`, where one is put if there is none.
pub(crate) fn given<T>(slot: &mut Option<T>, find: impl FnOnce() -> Result<T, Violation>) -> Result<&T, Violation> {
    let witness = slot.take().map_or_else(find, Ok)?;
    Ok(slot.insert(witness))
}
