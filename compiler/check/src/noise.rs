//! That white noise on the sensors leaves each input's standard deviation within its bound, at every phase.

use num_traits::Zero;
use pdsc_exact::{Matrix, Rational};
use pdsc_system::{Plant, Signal};

use crate::certificate::{given, in_basis};
use crate::{Ball, Bound, Covariance, Enclosed, Finder, Loop, Violation, lyapunov};

impl Loop<'_> {
    /// The loop from what is added to each sensor's reading to the plant's inputs.
    pub fn sensors_to_inputs(&self) -> Plant {
        let Loop { plant, step, law, closed, .. } = self;
        let count = step.most(Signal::Sensed);
        let added = plant.each(|t| Matrix::identity(count).select_rows(0..step.size(Signal::Sensed, t)));
        let [b, d] = law.entering(plant, &plant.b.map(|b| Matrix::zeros(b.rows(), count)), Some(&added));
        Plant { a: closed.a.clone(), b, c: self.inputs(), d, unsampled: Vec::new() }
    }

    /// The same from unit white noises that have the stated sizes, to each of the `bounded` inputs over its bound.
    fn noise_over(&self, bounded: &[(usize, Rational)]) -> Option<Plant> {
        let (s, stated) = (self.conditioned(self.sensors_to_inputs()), &self.specification.target.noise);
        let picked = |count: usize, index: usize, factor: &Rational| {
            (index < count).then(|| Matrix::identity(count).select_rows([index]).scaled(factor))
        };
        let noises = stated.iter().map(|(sensor, size)| picked(s.inputs(), *sensor, size));
        let inputs = bounded
            .iter()
            .map(|(input, most)| (!most.is_zero()).then(|| picked(s.outputs(), *input, &most.recip()))?);
        let (noises, inputs) = (noises.collect::<Option<Vec<_>>>()?, inputs.collect::<Option<Vec<_>>>()?);
        let (right, left) =
            (Matrix::vcat(Some(&noises).filter(|all| !all.is_empty())?).transpose(), Matrix::vcat(&inputs));
        let (b, c, d) = (s.b.map(|b| b * &right), s.c.map(|c| &left * c), s.d.map(|d| &left * d * &right));
        Some(Plant { b, c, d, ..s }.pruned())
    }
}

/// A bound on each output's standard deviation under unit white noise, if `x` bounds the state's covariance.
pub fn deviations(s: &Enclosed, x: &pdsc_system::Floats) -> Option<Bound> {
    let (x, square) = (lyapunov(&s.a, Some(&s.b), x)?, |size: Bound| size.entrywise(&size));
    let at = |(t, d): (usize, &Ball)| (square(s.c[t].extents(&x[t])) + &square(d.magnitude()).row_sums()).sqrt();
    s.d.iter().enumerate().map(at).reduce(|most, next| most.max(&next))
}

/// That each of the `bounded` inputs of `closed` keeps its bound.
pub(crate) fn holds(
    closed: &Loop,
    bounded: &[(usize, Rational)],
    slot: &mut Option<Covariance>,
    finder: &dyn Finder,
) -> Result<(), Violation> {
    let s = closed.noise_over(bounded).ok_or(Violation::Shape)?;
    let Covariance { x, basis } = given(slot, || finder.covariance(&s).ok_or(Violation::Inconclusive))?;
    let parts =
        in_basis(&s, basis.as_ref()).and_then(|s| deviations(&Enclosed::of(&s), x)).ok_or(Violation::Evidence)?;
    match bounded.iter().zip(parts.iter()).find(|(_, part)| **part > 1.0) {
        Some((&(input, _), &times)) => Err(Violation::Noisy { input, times }),
        None => Ok(()),
    }
}
