//! The sizes at which a plant's signals are compared: those that even out its first steps of response.

use nalgebra::{DMatrix, DVector};

use crate::floats::{growth, rescaled};
use crate::state_space::StateSpace;
use crate::tuning::units::{Units, or_one};

/// The steps of the response that count. Where a dead time is longer, they count from its end.
const HORIZON: usize = 20;
/// The steps within which the inputs' peak after a step in a reference is taken.
const EFFORT_STEPS: usize = 600;

/// An input of its size moves the outputs by about theirs.
pub(crate) struct Sizes {
    pub inputs: DVector<f64>,
    pub outputs: DVector<f64>,
    /// The steps of response that gave them.
    steps: usize,
}

/// The mean square of the response of each row of `c x + d u` to a step in each input, over `steps` steps or
/// else until every signal has moved; and the steps that were taken. The rows may be fewer at some phases.
pub(crate) fn first_responses(s: &StateSpace, steps: Option<usize>) -> (DMatrix<f64>, usize) {
    let (shrink, m) = (1.0 / growth(&s.a, 20).max(1.0), s.b[0].ncols());
    let rows = s.c.iter().map(DMatrix::nrows).fold(0, usize::max);
    let (mut x, mut energy) = (DMatrix::zeros(s.a[0].ncols(), m), DMatrix::zeros(rows, m));
    let (mut end, mut t) = (steps.unwrap_or(HORIZON + s.most_states() + s.period()), 0);
    let mut is_waiting = steps.is_none();
    while t < end {
        energy += (&s.c[t] * &x + &s.d[t]).map(|y| y * y).resize_vertically(rows, 0.0);
        x = (&s.a[t] * x + &s.b[t]) * shrink;
        if is_waiting && energy.column_sum().iter().chain(energy.row_sum().iter()).all(|&sum| sum > 0.0) {
            (end, is_waiting) = (HORIZON + if t < HORIZON { 0 } else { t }, false);
        }
        t += 1;
    }
    (energy / HORIZON as f64, end)
}

pub(crate) fn geometric_mean(values: impl Iterator<Item = f64>) -> f64 {
    let (count, sum) = values.fold((0.0, 0.0), |(count, sum), x| (count + 1.0, sum + libm::log(x)));
    or_one(libm::exp(sum / count))
}

impl Sizes {
    /// Those of `plant`, by Sinkhorn's iteration. The outputs' sizes have a geometric mean of 1. An input that no
    /// output shows keeps its share of the `usual` sizes.
    pub fn of(plant: &StateSpace, usual: &Units) -> Self {
        Sizes::of_responses(first_responses(plant, None), usual)
    }

    /// The same from the `energy` of [`first_responses`] over so many `steps`.
    pub fn of_responses((energy, steps): (DMatrix<f64>, usize), usual: &Units) -> Self {
        let (mut inputs, mut outputs) = (usual.inputs.clone(), usual.outputs.clone());
        for _ in 0..30 {
            inputs = energy.tr_mul(&outputs.map(|size| size.powi(-2))).map(|sum| 1.0 / sum.sqrt());
            outputs = (&energy * inputs.map(|size| if size.is_normal() { size * size } else { 0.0 }))
                .map(|sum| or_one(sum.sqrt()));
        }
        let known =
            inputs.iter().zip(&usual.inputs).filter(|pair| pair.0.is_normal()).map(|(size, usual)| size / usual);
        let (ratio, mean) = (geometric_mean(known), geometric_mean(outputs.iter().copied()));
        let inputs = inputs.zip_map(&usual.inputs, |size, usual| if size.is_normal() { size } else { usual * ratio });
        // Sinkhorn's factors are fixed up to one ratio, which makes an input move the outputs by their size.
        let reach =
            rescaled(&energy.map(f64::sqrt), Some(&outputs), Some(&inputs)).norm() / (outputs.len() as f64).sqrt();
        Sizes { inputs: inputs / (mean * or_one(reach)), outputs: outputs / mean, steps }
    }

    /// How far inputs of these sizes move each sensor that is an output of `shown`; 0 if they never do.
    pub fn sensors(&self, shown: &StateSpace) -> DVector<f64> {
        let over = |steps| (first_responses(shown, steps).0 * self.inputs.map(|size| size * size)).map(f64::sqrt);
        let early = over(Some(self.steps));
        if early.iter().all(|size| size.is_normal()) {
            return early;
        }
        early.zip_map(&over(None), |early, late| [early, late].into_iter().find(|size| size.is_normal()).unwrap_or(0.0))
    }

    /// The summed square of the inputs' peaks, each over its size, after a step of its output's size in each
    /// reference. `s` goes from the references of `outputs` to the inputs.
    pub fn squared_effort(&self, s: &StateSpace, outputs: &[usize]) -> f64 {
        let (mut x, mut peaks) = (DMatrix::zeros(s.a[0].ncols(), outputs.len()), &s.d[0] * 0.0);
        for t in 0..EFFORT_STEPS.max(s.period()) {
            peaks = peaks.sup(&(&s.c[t] * &x + &s.d[t]).abs());
            x = &s.a[t] * x + &s.b[t];
        }
        rescaled(&peaks, Some(&self.inputs), Some(&self.outputs.select_rows(outputs))).norm_squared()
    }
}
