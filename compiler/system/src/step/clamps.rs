//! The limits of the inputs, in numbers of the target's type.

use pdsc_exact::{Rational, integer};

use super::Unfit;
use crate::{Circle, Limit, Precision};

/// The bounds on one input, rounded inwards to numbers of the target's type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clamp {
    /// The input.
    pub input: usize,
    /// Its least and its greatest absolute value.
    pub range: Option<[f64; 2]>,
    /// In a step it may change by this, less [`Clamp::ROUNDINGS`] unit roundoffs of its last value. That leaves room
    /// for rounding the sum of the two.
    pub slew: Option<f64>,
}

impl Clamp {
    /// See [`Clamp::slew`].
    pub const ROUNDINGS: f64 = 2.0;

    pub(super) fn of(limit: &Limit, precision: Precision) -> Result<Clamp, Unfit> {
        let range =
            limit.range.as_ref().map(|[lower, upper]| [-precision.below(&-lower) + 0.0, precision.below(upper)]);
        let roundoff = Rational::from_float(precision.roundoff()).ok_or(Unfit::Overflow)?;
        let slew = limit.slew.as_ref().map(|slew| precision.below(&(slew - slew * &roundoff * integer(4))));
        let sound = range.is_none_or(|[lower, upper]| lower.is_finite() && upper.is_finite() && lower < upper)
            && slew.is_none_or(f64::is_normal);
        sound.then_some(Clamp { input: limit.input, range, slew }).ok_or(Unfit::Overflow)
    }
}

/// A bound on the length of some inputs.
#[derive(Clone, Debug, PartialEq)]
pub struct LengthClamp {
    /// The inputs.
    pub inputs: Vec<usize>,
    /// The greatest computed length that is let through. It is below the radius by [`LengthClamp::rounding`].
    pub most: f64,
    /// The length to which a longer vector is scaled. It is so much less that the result is let through.
    pub scaled: f64,
}

impl LengthClamp {
    /// A bound on the part by which the computed length of this many entries can be too short. Each further entry
    /// takes two quotients, a square, and a step of Heron's method, which together lose less than 8 roundoffs.
    pub fn rounding(entries: usize, precision: Precision) -> f64 {
        16.0 * entries as f64 * precision.roundoff()
    }

    /// A bound on the part by which it can be too long.
    pub fn excess(entries: usize, precision: Precision) -> f64 {
        1e-6 * entries as f64 + LengthClamp::rounding(entries, precision)
    }

    pub(super) fn of(Circle { inputs, radius }: &Circle, precision: Precision) -> Result<LengthClamp, Unfit> {
        let rounding = LengthClamp::rounding(inputs.len(), precision);
        let most = precision.below(&(radius * Rational::from_float(1.0 - rounding).ok_or(Unfit::Overflow)?));
        let scaled = precision.round(most * (1.0 - rounding - LengthClamp::excess(inputs.len(), precision)));
        // An entry that the target flushes to zero must not count beside the radius.
        let sound = most.is_finite() && scaled * precision.roundoff() > precision.range()[0];
        sound.then(|| LengthClamp { inputs: inputs.clone(), most, scaled }).ok_or(Unfit::Overflow)
    }
}
