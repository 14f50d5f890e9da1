//! A whole system, as a file holds it.

use nalgebra::Complex;
use pdsc_exact::{Matrix, Rational};

/// A time-invariant linear model, whose sizes fit.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Model {
    /// Its equations.
    pub form: Form,
    /// Its time base.
    pub time: Time,
    /// The seconds in its unit of time.
    pub time_unit: Rational,
    /// At least one input.
    pub inputs: Vec<Signal>,
    /// At least one output.
    pub outputs: Vec<Signal>,
    /// Its states; none for transfer functions.
    pub states: Vec<Signal>,
    /// Where a rotor stood, if the model is a snapshot of one.
    pub rotor: Option<Rotor>,
    /// Whether its numbers were doubles.
    pub rounded: bool,
}

/// The equations of a [`Model`]. Delays are in its unit of time, or in steps if it is discrete.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Form {
    /// `E dx/dt = A x + B u`, `y = C x + D u`.
    StateSpace {
        /// `A` to `D`, with a further input and output for each internal delay.
        matrices: Box<[Matrix; 4]>,
        /// `E`, unless the model is explicit.
        descriptor: Option<Matrix>,
        /// The delay from each further output to its further input.
        internal_delays: Vec<Rational>,
    },
    /// The transfer function from each input (column) to each output (row).
    Transfer(Vec<Vec<Transfer>>),
}

/// `gain * numerator / denominator`, delayed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Transfer {
    /// The constant factor.
    pub gain: Rational,
    /// The polynomial above the line.
    pub numerator: Polynomial,
    /// The polynomial below the line.
    pub denominator: Polynomial,
    /// The delay beyond those of its input and output.
    pub delay: Rational,
}

/// A real polynomial.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Polynomial {
    /// Highest power first.
    Coefficients(Vec<Rational>),
    /// The monic one with these roots.
    Roots(Vec<Complex<Rational>>),
}

/// Whether a model is continuous.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Time {
    /// It is.
    Continuous,
    /// It is discrete, with this step if the file states one.
    Discrete(Option<Rational>),
}

/// An input, an output or a state.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Signal {
    /// What the file calls it, which may be any text or none.
    pub name: String,
    /// Its delay, which is not negative.
    pub delay: Rational,
    /// Its value where the model was linearised.
    pub operating_point: Option<Rational>,
}

/// The state of a rotor.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Rotor {
    /// In radians.
    pub azimuth: Rational,
    /// In radians a second.
    pub speed: Rational,
}
