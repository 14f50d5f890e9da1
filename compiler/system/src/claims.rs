//! What is claimed of a controller. Indices refer to the plant, and callers keep them in range.

use nalgebra::Complex;
use num_traits::{ToPrimitive, Zero};
use pdsc_exact::{Poly, Rational, integer};

use crate::{Family, Plant, Schedule, Sensors};

/// The properties of a loop that are proved.
///
/// The checker, the JSON and the banner each take this apart without `..`, so that a new claim does
/// not compile until it is checked, stored and stated.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Claims {
    /// How well the channels are kept apart.
    pub decoupling: Decoupling,
    /// A partition of the outputs into channels; `None` gives each output its own.
    pub blocks: Option<Vec<Vec<usize>>>,
    /// Every response settles in the fewest steps, but for the channels in `placed`.
    pub deadbeat: bool,
    /// A decay per step `r`, with `0 < r <= 1`: every multiplier lies below `r^T`.
    pub within: Option<Rational>,
    /// Channels whose multipliers are given; at most one entry a channel.
    pub placed: Vec<Placement>,
    /// A constant reference is reached exactly, at every phase.
    pub track: bool,
    /// Each output's error is integrated in the controller; implies `track`.
    pub integral: bool,
    /// The states that the controller may have beyond those that the other claims grant.
    pub memory: Memory,
    /// The most cross-talk allowed on the target. For a step with no reference model, it is enough that the
    /// rounded gains meet this in exact arithmetic.
    pub crosstalk: Option<Rational>,
    /// The least disk margin at the inputs, as a phase in degrees between 0 and 90.
    pub margin: Option<Rational>,
    /// From this many steps after a unit step in its reference, each output stays within 2% of 1.
    pub respond: Option<usize>,
    /// After a unit step in its reference, no output passes 1 by more than this, which is positive.
    pub overshoot: Option<Rational>,
    /// `F` in cycles a step, with `‖(z - 1) W (I - S) W⁻¹‖ <= 2π F` for the margin's `S` and `W`.
    pub bandwidth: Option<Rational>,
    /// (input, the most standard deviation that the target's noise gives it at any phase).
    pub noise: Vec<(usize, Rational)>,
    /// Other plants that the same controller stabilises.
    pub tolerate: Vec<Alternative>,
    /// The controller stabilises every member of this family, whose parameters it does not measure.
    pub ranges: Option<Family>,
    /// The claims are about these plants, whose parameter and angle the step is given.
    pub schedule: Option<Schedule>,
    /// Under a schedule, the harmonics of the angle in the measurements that leave no lasting input.
    pub ignore: Vec<usize>,
    /// Disturbances that leave no lasting error.
    pub reject: Vec<Rejection>,
    /// The disturbances that the step is given, in that order. A step in one leaves no lasting error.
    pub feedforward: Vec<usize>,
    /// Bounds that the step's inputs never break; at most one entry an input, in ascending order.
    pub limits: Vec<Limit>,
    /// Bounds on the length of several inputs together. No input is in two.
    pub circles: Vec<Circle>,
}

impl Claims {
    /// Whether some input is bounded.
    pub fn is_limited(&self) -> bool {
        !(self.limits.is_empty() && self.circles.is_empty())
    }
}

/// What is claimed of the effect of one channel's references on the outputs of the others.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub enum Decoupling {
    /// With the exact gains there is none.
    #[default]
    Exact,
    /// On the target it is at most this positive bound, while those references stay within ±1. A constant reference
    /// that is tracked is reached to within the same bound, and to within 2% in any case.
    Within(Rational),
    /// Nothing is. The step is a regulator, and its references act through the error.
    Unclaimed,
}

/// A bound on the Euclidean length of some inputs, in absolute values.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Circle {
    /// Two or more, in ascending order. The plant takes them at the same phases.
    pub inputs: Vec<usize>,
    /// It is positive, and beyond the operating point.
    pub radius: Rational,
}

/// The multipliers of the channel that holds `output`. Any further ones go to zero.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Placement {
    /// An output of the channel.
    pub output: usize,
    /// The multipliers, each inside the unit circle.
    pub poles: Vec<Pole>,
}

impl Placement {
    /// The monic polynomial with these roots.
    pub fn polynomial(&self) -> Poly {
        let factor = |Pole { re, im }: &Pole| match im.is_zero() {
            true => Poly::from_coefficients(&[-re, integer(1)]),
            false => Poly::from_coefficients(&[re * re + im * im, re * integer(-2), integer(1)]),
        };
        self.poles.iter().fold(Poly::one(), |product, pole| &product * &factor(pole))
    }
}

/// A real multiplier when `im` is zero, and else the conjugate pair `re ± im i`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Pole {
    /// The real part.
    pub re: Rational,
    /// The imaginary part, not negative.
    pub im: Rational,
}

impl Pole {
    pub fn approximate(&self) -> Complex<f64> {
        Complex::new(self.re.to_f64().unwrap_or(0.0), self.im.to_f64().unwrap_or(0.0))
    }
}

/// The states that a controller may spend on decoupling, at any one phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Memory {
    /// No more than this; 0 is the static law.
    AtMost(usize),
    /// As few as the design finds.
    Auto,
}

impl Default for Memory {
    fn default() -> Self {
        Memory::AtMost(0)
    }
}

/// A plant with the period, the inputs and the measurements of the nominal one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Alternative {
    /// Without an observer, it has the nominal plant's states too.
    pub plant: Plant,
    /// What an observer reads of it.
    pub sensors: Option<Sensors>,
}

/// A kind of persistent disturbance, at the inputs or through the named [`Disturbances`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Rejection {
    /// Any with the plant's period.
    Periodic,
    /// The same, but only this harmonic of the period leaves the error; it is from 1 to `T / 2`. Under a
    /// schedule it is a harmonic of the angle.
    Harmonic(usize),
    /// A sinusoid of this many cycles a step, above 0 and at most 1/2.
    Frequency(Rational),
}

/// Bounds on one input.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Limit {
    /// The input.
    pub input: usize,
    /// Its least and its greatest value, which are absolute and enclose the operating point.
    pub range: Option<[Rational; 2]>,
    /// Its largest change in one step, which is positive.
    pub slew: Option<Rational>,
}
