//! The disk margins and the bandwidth (Seiler, Packard and Gahinet, *An Introduction to Disk Margins*, 2020).
//!
//! With `S` the sensitivity at the inputs or at the sensors, and `W` a positive scale for each, the margin is
//! `α = 1 / ‖W (S - I/2) W⁻¹‖`.

use nalgebra::{DMatrix, DVector};
use num_traits::Signed;
use pdsc_exact::{Matrix, Rational, ratio};
use pdsc_system::{Matrices, Plant, Signal};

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

    /// That it is a margin, and worth at least `claim` degrees.
    pub(crate) fn meets(&self, claim: Option<&Rational>) -> Result<(), Violation> {
        match claim.is_none_or(|claim| Rational::from_float(self.least_degrees()).is_some_and(|found| found >= *claim))
        {
            true if self.disk < 2.0 => Ok(()),
            true => Err(Violation::Evidence),
            false => Err(Violation::Margin { degrees: self.degrees() }),
        }
    }

    /// The least and the greatest factor that every input's gain may have at once.
    pub fn gains(&self) -> [f64; 2] {
        [(2.0 - self.disk) / (2.0 + self.disk), (2.0 + self.disk) / (2.0 - self.disk)]
    }

    /// `α W s W⁻¹`; `None` unless the scales are positive and fit.
    pub fn scaled(&self, s: &Enclosed) -> Option<Enclosed> {
        let fit = s.d[0].centre().shape() == (self.scales.len(), self.scales.len())
            && self.scales.iter().all(|&w| w > 0.0 && w.is_finite());
        let scales = fit.then(|| DMatrix::from_diagonal(&DVector::from_column_slice(&self.scales)))?;
        let right = Ball::reciprocals(&self.scales);
        let left = Ball::exactly(scales).scaled(self.disk);
        let (b, c, d) = (s.b.map(|b| b * &right), s.c.map(|c| &left * c), s.d.map(|d| &(&left * d) * &right));
        Some(Enclosed { a: s.a.clone(), b, c, d })
    }
}

impl Loop<'_> {
    /// `s`, which has the loop's state. Where the step predicts its measurements, the estimate's error takes the place
    /// of the estimate, since that nearly cancels the state.
    pub(crate) fn conditioned(&self, s: Plant) -> Plant {
        let Loop { plant, step, law, .. } = self;
        if step.most(Signal::Prediction) == 0 || (0..plant.period()).any(|t| law.memory[t] < plant.states(t)) {
            return s;
        }
        // This change of coordinates is its own inverse.
        let change = plant.each(|t| {
            let (n, size) = (plant.states(t), s.states(t));
            Matrix::from_integers(size, size, |i, j| match (n..2 * n).contains(&i) {
                true => i64::from(j + n == i) - i64::from(j == i),
                false => i64::from(j == i),
            })
        });
        let a = plant.each(|t| &change[t + 1] * (&s.a[t] * &change[t]));
        Plant { a, b: plant.each(|t| &change[t + 1] * &s.b[t]), c: plant.each(|t| &s.c[t] * &change[t]), ..s }
    }

    /// `S - I/2` for signals that enter the state through `b` and come back as `c x`, on the states that exact zeros
    /// leave to it.
    fn broken(&self, b: Matrices, c: Matrices) -> Plant {
        let half = Matrix::identity(b[0].cols()).scaled(&ratio(1, 2));
        let d = self.plant.each(|_| half.clone());
        self.conditioned(Plant { a: self.closed.a.clone(), b, c, d, unsampled: Vec::new() }).pruned()
    }

    /// `S - I/2` at the plant's inputs.
    pub fn sensitivity(&self) -> Plant {
        let Loop { plant, law, .. } = self;
        let [b, _] = law.entering(plant, plant.b(), law.sensors.as_ref().map(|sensors| &sensors.d));
        self.broken(b, self.inputs())
    }

    /// `S - I/2` at the sensors. One that the law does not read at some phase is left out there, since no error in
    /// it has any effect.
    pub fn sensor_sensitivity(&self) -> Plant {
        let (Loop { plant, law, closed, .. }, noisy) = (self, self.sensors_to_inputs());
        // A plant with no state has no sensor, and gets one that nothing reads.
        if noisy.inputs() == 0 {
            let idle = |t: usize| Matrix::zeros(closed.states(t), 1);
            return self.broken(plant.each(|t| idle(t + 1)), plant.each(|t| idle(t).transpose()));
        }
        let readings = plant.each(|t| {
            let wide = |rows: &Matrix| rows.padded(noisy.inputs(), closed.states(t));
            let rows = match &law.sensors {
                Some(sensors) => wide(&sensors.c[t]) + &sensors.d[t] * &noisy.c[t],
                None => wide(&Matrix::identity(plant.states(t))),
            };
            let is_read = |i: usize| !noisy.b[t].select_cols([i]).is_zero();
            Matrix::from_integers(rows.rows(), rows.rows(), |i, j| i64::from(i == j && is_read(i))) * rows
        });
        self.broken(noisy.b, readings)
    }
}

/// That the loop whose [`Loop::sensitivity`] is `s` has a bandwidth of at most `cycles` a step, in the scales of `margin`.
pub(crate) fn is_within(
    s: &Plant,
    cycles: &Rational,
    margin: &Margin,
    slot: &mut Option<BoundedReal>,
    finder: &dyn Finder,
) -> Result<(), Violation> {
    // The double is below 2π.
    let radians = Rational::from_float(std::f64::consts::TAU).map(|turn| turn * cycles).filter(Signed::is_positive);
    let factor = radians.ok_or(Violation::Shape)?.recip();
    let c = s.each(|t| (&s.c[t + 1] * &s.a[t] - &s.c[t]).scaled(&factor));
    let differenced = Plant { c, d: s.each(|t| (&s.c[t + 1] * &s.b[t]).scaled(&factor)), ..s.clone() }.pruned();
    has(&differenced, &Margin { disk: 1.0, scales: margin.scales.clone() }, slot, finder, Violation::Bandwidth)
}

/// That `margin` scales `s` to a gain below 1. Where no witness is found, it is `missed`.
fn has(
    s: &Plant,
    margin: &Margin,
    slot: &mut Option<BoundedReal>,
    finder: &dyn Finder,
    missed: Violation,
) -> Result<(), Violation> {
    let BoundedReal { x, basis } = given(slot, || finder.bounded_real(s, margin).ok_or(missed))?;
    let scaled = in_basis(s, basis.as_ref()).and_then(|s| margin.scaled(&Enclosed::of(&s.pruned())));
    scaled.filter(|s| s.has_gain_below_one(x)).map(drop).ok_or(Violation::Evidence)
}

/// A margin that all these `sensitivities` have, of at least `claim` degrees. One that is missing is what `find` gives.
pub(crate) fn holds(
    sensitivities: &[Plant],
    claim: Option<&Rational>,
    (slot, witnesses): (&mut Option<Margin>, &mut [Option<BoundedReal>]),
    find: impl FnOnce() -> Option<(Margin, Vec<BoundedReal>)>,
    finder: &dyn Finder,
) -> Result<Margin, Violation> {
    let margin = given(slot, || {
        let (margin, found) = find().ok_or(Violation::Evidence)?;
        witnesses.iter_mut().zip(found).for_each(|(slot, witness)| *slot = Some(witness));
        Ok(margin)
    })?;
    if !(0.0..2.0).contains(&margin.disk) || margin.scales.len() != sensitivities[0].inputs() {
        return Err(Violation::Evidence);
    }
    for (s, slot) in sensitivities.iter().zip(witnesses).filter(|_| margin.disk > 0.0) {
        has(s, margin, slot, finder, Violation::Evidence)?;
    }
    margin.meets(claim).map(|()| margin.clone())
}
