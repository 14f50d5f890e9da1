//! The hardware that runs the step: what it reads, and what it computes in.

use nalgebra::DMatrix;
use num_traits::ToPrimitive;
use pdsc_exact::{Matrix, Rational};

use crate::Matrices;

/// What the step reads, and what it computes in.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Target {
    /// Feed back these measurements through an observer, and not the state.
    pub observer: Option<Sensors>,
    /// The states of the plant's delay lines. Where they only store past inputs, the step keeps its own copy.
    pub delay_lines: Vec<usize>,
    /// (measurement, positive standard deviation of its noise).
    pub noise: Vec<(usize, Rational)>,
    /// The number type.
    pub precision: Precision,
    /// Where the plant was linearised, if the step takes and gives absolute signals.
    pub operating_point: Option<OperatingPoint>,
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
    pub fn below(self, value: &Rational) -> f64 {
        let nearest = self.round(value.to_f64().unwrap_or(f64::NAN));
        match self {
            _ if Rational::from_float(nearest).is_none_or(|nearest| nearest <= *value) => nearest,
            _ if nearest == 0.0 => -self.range()[0],
            Precision::F32 => self.round(f64::from((nearest as f32).next_down())),
            Precision::F64 => self.round(nearest.next_down()),
        }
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
    /// Along an orbit, what is added to the `outputs` and to what is `sensed` at each phase. Otherwise it is empty.
    pub ripple: Vec<[Vec<Rational>; 2]>,
}
