//! The disk margin at the plant's inputs (Seiler, Packard and Gahinet, *An Introduction to Disk Margins*, 2020).
//!
//! With `S` the input sensitivity and `W` a positive scale for each input, the margin is
//! `α = 1 / ‖W (S - I/2) W⁻¹‖`.

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;
use pdsc_exact::{Matrix, Rational, ratio};
use pdsc_system::{Plant, Signal};

use crate::certificate::{given, in_basis};
use crate::{Ball, BoundedReal, Enclosed, Finder, Loop, Violation};

/// A lower bound on the disk margin.
#[derive(Clone, Debug, PartialEq)]
pub struct Margin {
    /// `α`, from 0 to 2. It is 0 where the loop is too ill-conditioned for a proof.
    pub disk: f64,
    /// `W`.
    pub scales: Vec<f64>,
}

/// The phase margin that a disk margin is worth.
pub fn degrees(disk: f64) -> f64 {
    (2.0 * libm::atan(disk / 2.0)).to_degrees()
}

/// The greatest decimal of this many significant digits that is not above `x`, to within rounding.
pub fn floor_to_digits(x: f64, digits: i32) -> f64 {
    if !x.is_normal() {
        return 0.0;
    }
    let exponent = libm::floor(libm::log10(x.abs())) as i32 + 1 - digits;
    let scaled =
        if exponent < 0 { x * libm::exp10(f64::from(-exponent)) } else { x / libm::exp10(f64::from(exponent)) };
    format!("{}e{exponent}", scaled.floor()).parse().unwrap_or(0.0)
}

impl Margin {
    /// The phase that it is worth, less far more than the error of the arc tangent.
    fn least_degrees(&self) -> f64 {
        degrees(self.disk) * (1.0 - 1e-12)
    }

    /// The phase error that every input may have at once, in degrees, rounded down to four digits.
    pub fn degrees(&self) -> f64 {
        floor_to_digits(self.least_degrees(), 4)
    }

    /// The least and the greatest factor that every input's gain may have at once.
    pub fn gains(&self) -> [f64; 2] {
        [(2.0 - self.disk) / (2.0 + self.disk), (2.0 + self.disk) / (2.0 - self.disk)]
    }

    /// `α W s W⁻¹`; `None` unless the scales are positive and fit.
    pub fn scaled(&self, s: &Enclosed) -> Option<Enclosed> {
        let fit =
            s.d[0].centre().shape() == (self.scales.len(), self.scales.len()) && self.scales.iter().all(|&w| w > 0.0);
        let scales = fit.then(|| DMatrix::from_diagonal(&DVector::from_column_slice(&self.scales)))?;
        let right = Ball::of(&Matrix::from_floats(&scales)?.right_inverse()?);
        let left = Ball::exactly(scales).scaled(self.disk);
        let (b, c, d) = (s.b.map(|b| b * &right), s.c.map(|c| &left * c), s.d.map(|d| &(&left * d) * &right));
        Some(Enclosed { a: s.a.clone(), b, c, d })
    }
}

impl Loop<'_> {
    /// `S - I/2`, on the states that exact zeros leave to it. Where the step predicts its measurements, the estimate's
    /// error takes the place of the estimate, since that nearly cancels the state.
    pub fn sensitivity(&self) -> Plant {
        let Loop { plant, step, law, closed, .. } = self;
        let [mut b, _] = law.entering(plant, plant.b(), law.sensors.as_ref().map(|sensors| &sensors.d));
        let (mut a, mut c) = (closed.a.clone(), self.inputs());
        if step.most(Signal::Prediction) > 0 && (0..plant.period()).all(|t| law.memory[t] >= plant.states(t)) {
            // This change of coordinates is its own inverse.
            let change = plant.each(|t| {
                let (n, size) = (plant.states(t), closed.states(t));
                Matrix::from_integers(size, size, |i, j| match (n..2 * n).contains(&i) {
                    true => i64::from(j + n == i) - i64::from(j == i),
                    false => i64::from(j == i),
                })
            });
            a = plant.each(|t| &change[t + 1] * (&a[t] * &change[t]));
            (b, c) = (plant.each(|t| &change[t + 1] * &b[t]), plant.each(|t| &c[t] * &change[t]));
        }
        let half = Matrix::identity(plant.inputs()).scaled(&ratio(1, 2));
        Plant { a, b, c, d: plant.each(|_| half.clone()), unsampled: Vec::new() }.pruned()
    }
}

/// A margin that all these `loops` have, of at least `claim` degrees.
pub(crate) fn holds(
    loops: &[&Loop],
    claim: Option<&Rational>,
    (slot, witnesses): (&mut Option<Margin>, &mut [Option<BoundedReal>; 2]),
    finder: &dyn Finder,
) -> Result<Margin, Violation> {
    let sensitivities = Vec::from_iter(loops.iter().map(|closed| closed.sensitivity()));
    let margin = given(slot, || {
        let found = finder.margin(&sensitivities, claim.and_then(ToPrimitive::to_f64));
        let (margin, found) = found.ok_or(Violation::Evidence)?;
        witnesses.iter_mut().zip(found).for_each(|(slot, witness)| *slot = Some(witness));
        Ok(margin)
    })?;
    if !(0.0..2.0).contains(&margin.disk) || margin.scales.len() != loops[0].plant.inputs() {
        return Err(Violation::Evidence);
    }
    for (s, slot) in sensitivities.iter().zip(witnesses).filter(|_| margin.disk > 0.0) {
        let BoundedReal { x, basis } = given(slot, || finder.bounded_real(s, margin).ok_or(Violation::Evidence))?;
        let scaled = in_basis(s, basis.as_ref()).and_then(|s| margin.scaled(&Enclosed::of(&s.pruned())));
        scaled.filter(|s| s.has_gain_below_one(x)).ok_or(Violation::Evidence)?;
    }
    match claim.is_none_or(|claim| Rational::from_float(margin.least_degrees()).is_some_and(|found| found >= *claim)) {
        true => Ok(margin.clone()),
        false => Err(Violation::Margin { degrees: margin.degrees() }),
    }
}
