//! What a controller must achieve. Indices refer to the plant, and callers keep them in range.

use nalgebra::{Complex, DMatrix};
use num_traits::{ToPrimitive, Zero};
use pdsc_exact::{Matrix, Poly, Rational, integer};

use crate::internal_model::Filter;
use crate::{Matrices, Plant};

/// What is asked of a controller; the default is a stable, diagonal, static law.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Goal {
    /// What the verifier must prove.
    pub claims: Claims,
    /// What steers the design, and is not proved.
    pub tuning: Tuning,
    /// The hardware that runs the step.
    pub target: Target,
    /// The plant's inputs that the controller does not drive.
    pub disturbances: Option<Disturbances>,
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
    /// The least disk margin at the inputs, as a phase in degrees between 0 and 90.
    pub margin: Option<Rational>,
    /// From this many steps after a unit step in its reference, each output stays within 2% of 1.
    pub respond: Option<usize>,
    /// Other plants that the same controller stabilises.
    pub tolerate: Vec<Alternative>,
    /// Disturbances that leave no lasting error.
    pub reject: Vec<Rejection>,
    /// The disturbances that the step is given, in that order. A step in one leaves no lasting error.
    pub feedforward: Vec<usize>,
    /// Bounds that the step's inputs never break; at most one entry an input, in ascending order.
    pub limits: Vec<Limit>,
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
    /// (measurement, positive standard deviation of its noise), for the Kalman filter.
    pub noise: Vec<(usize, Rational)>,
}

/// What the step reads, and what it computes in.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Target {
    /// Feed back these measurements through an observer, and not the state.
    pub observer: Option<Sensors>,
    /// The number type.
    pub precision: Precision,
    /// Where the plant was linearised, if the step takes and gives absolute signals.
    pub operating_point: Option<OperatingPoint>,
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

    /// Whether the design is a reference model with a separate feedback, and not one decoupling law.
    pub fn has_two_degrees(&self) -> bool {
        let Claims { margin, respond, tolerate, reject, limits, .. } = &self.claims;
        let (noise, disturbances) = (&self.tuning.noise, &self.disturbances);
        margin.is_some()
            || respond.is_some()
            || disturbances.is_some()
            || !(tolerate.is_empty() && reject.is_empty() && limits.is_empty() && noise.is_empty())
    }

    /// The states of the integrators and the other internal models that the claims need on `plant`.
    pub fn filter_states(&self, plant: &Plant) -> usize {
        Filter::all(&self.claims, plant.period()).iter().map(|filter| filter.states(plant)).sum()
    }

    /// The decay per step that every mode must beat.
    pub(crate) fn rate(&self) -> Rational {
        self.claims.within.clone().unwrap_or_else(|| integer(1))
    }

    pub(crate) fn tracks(&self) -> bool {
        self.claims.track || self.claims.integral || self.claims.respond.is_some()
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

impl Precision {
    /// The unit roundoff.
    pub fn roundoff(self) -> f64 {
        match self {
            Precision::F32 => f64::from(f32::EPSILON) / 2.0,
            Precision::F64 => f64::EPSILON / 2.0,
        }
    }

    /// The least and the greatest normal numbers.
    pub fn range(self) -> [f64; 2] {
        match self {
            Precision::F32 => [f32::MIN_POSITIVE, f32::MAX].map(f64::from),
            Precision::F64 => [f64::MIN_POSITIVE, f64::MAX],
        }
    }

    /// The nearest number of this type. A subnormal one becomes zero, since many targets would flush it.
    pub fn round(self, value: f64) -> f64 {
        let rounded = if self == Precision::F32 { f64::from(value as f32) } else { value };
        if rounded.abs() < self.range()[0] { 0.0 } else { rounded }
    }

    /// [`Precision::round`] of each entry.
    pub fn nearest(self, exact: &Matrix) -> DMatrix<f64> {
        exact.to_nearest_floats().map(|x| self.round(x))
    }

    /// The greatest number of this type that is not above `value`.
    pub(crate) fn below(self, value: &Rational) -> f64 {
        let nearest = self.round(value.to_f64().unwrap_or(f64::NAN));
        match self {
            _ if Rational::from_float(nearest).is_none_or(|nearest| nearest <= *value) => nearest,
            _ if nearest == 0.0 => -self.range()[0],
            Precision::F32 => self.round(f64::from((nearest as f32).next_down())),
            Precision::F64 => self.round(nearest.next_down()),
        }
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
    /// The same, but only this harmonic of the period leaves the error; it is from 1 to `T / 2`.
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

/// How further inputs `d` enter: `x(t+1) = A x + B u + b d` and `y = C x + D u + d d`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Disturbances {
    /// Into the state.
    pub b: Matrices,
    /// Into the outputs.
    pub d: Matrices,
    /// Into the measurements, if there is an observer.
    pub sensed: Option<Matrices>,
}

impl Disturbances {
    /// How many there are.
    pub fn count(&self) -> usize {
        self.b[0].cols()
    }

    /// The `wanted` ones, in that order.
    pub(crate) fn select(&self, wanted: &[usize]) -> Disturbances {
        let columns = |m: &Matrices| m.map(|m| m.select_cols(wanted.to_vec()));
        Disturbances { b: columns(&self.b), d: columns(&self.d), sensed: self.sensed.as_ref().map(columns) }
    }

    /// Those of `goal`, which may be none at all.
    pub(crate) fn of(plant: &Plant, goal: &Goal) -> Disturbances {
        let none = |rows: &Matrices| rows.map(|m| Matrix::zeros(m.rows(), 0));
        let sensed = goal.target.observer.as_ref().map(|sensors| none(&sensors.c));
        goal.disturbances.clone().unwrap_or_else(|| Disturbances { b: none(plant.b()), d: none(plant.c()), sensed })
    }
}

/// The absolute value of each of the step's signals where the linear model's is zero.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct OperatingPoint {
    /// One for each driven input.
    pub inputs: Vec<Rational>,
    /// One for each output, and so for its reference.
    pub outputs: Vec<Rational>,
    /// One for each state, or for each measurement of an observer.
    pub sensed: Vec<Rational>,
    /// One for each disturbance that the step is given.
    pub feedforward: Vec<Rational>,
}
