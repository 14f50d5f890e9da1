//! What a controller must achieve. Indices refer to the plant, and callers keep them in range.

use nalgebra::Complex;
use num_traits::{ToPrimitive, Zero};
use pdsc_exact::{Poly, Rational, integer};

use crate::Matrices;

/// What is asked of a controller; the default is a stable, diagonal, static law.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Goal {
    /// What the verifier must prove.
    pub claims: Claims,
    /// What steers the design, and is not proved.
    pub tuning: Tuning,
    /// The hardware that runs the step.
    pub target: Target,
}

/// The properties of a loop that are proved.
///
/// The verifier, the JSON and the banner each take this apart without `..`, so that a new claim does
/// not compile until it is checked, stored and stated.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Claims {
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
    /// The most cross-talk allowed once the gains are rounded.
    pub crosstalk: Option<Rational>,
}

/// The choices among laws that all meet the claims.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Tuning {
    /// (output, positive factor on its weight in the LQR); the default factor is 1.
    pub output_weights: Vec<(usize, Rational)>,
    /// (input, positive factor on its weight in the LQR); the default factor is 1.
    pub input_weights: Vec<(usize, Rational)>,
    /// The states that the controller may spend on decoupling.
    pub memory: Memory,
}

/// What the step reads, and what it computes in.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Target {
    /// Feed back these measurements through an observer, and not the state.
    pub observer: Option<Sensors>,
    /// The number type.
    pub precision: Precision,
}

impl From<Claims> for Goal {
    fn from(claims: Claims) -> Self {
        Goal { claims, ..Goal::default() }
    }
}

impl Goal {
    /// The outputs of each channel, for a plant with `outputs` of them.
    pub fn channels(&self, outputs: usize) -> Vec<Vec<usize>> {
        self.claims.blocks.clone().unwrap_or_else(|| (0..outputs).map(|i| vec![i]).collect())
    }

    /// The decay per step that every mode must beat.
    pub(crate) fn rate(&self) -> Rational {
        self.claims.within.clone().unwrap_or_else(|| integer(1))
    }

    pub(crate) fn tracks(&self) -> bool {
        self.claims.track || self.claims.integral
    }

    /// The multipliers given to the channel of `outputs`.
    pub(crate) fn placement(&self, outputs: &[usize]) -> Option<&Placement> {
        self.claims.placed.iter().find(|placement| outputs.contains(&placement.output))
    }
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
    pub(crate) fn polynomial(&self) -> Poly {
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
    pub(crate) fn approximate(&self) -> Complex<f64> {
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

/// The measurements `C(t) x + D(t) u`, with the plant's period and the same count at each phase.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sensors {
    /// The part from the state.
    pub c: Matrices,
    /// The part from the input.
    pub d: Matrices,
}

/// The number type in which the target holds the gains.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Precision {
    /// IEEE single precision.
    F32,
    /// IEEE double precision.
    #[default]
    F64,
}
