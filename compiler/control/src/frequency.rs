//! A proved loop's response to sinusoids and to noise. These are figures in doubles, and prove nothing.

use nalgebra::{Complex, DMatrix, DVector};
use pdsc_check::Loop;
use pdsc_exact::Matrix;

use crate::floats::approximate;
use crate::margin::Sensitivity;
use crate::state_space::{StateSpace, beside};
use crate::{Periodic, Proved, Signal};

/// One path through a stable loop.
pub struct FrequencyResponse(StateSpace);

/// The input sensitivity `W S W⁻¹` of `proved`, in the scales of its [`Margin`](crate::Margin), and the path from noise
/// on what is sensed to the inputs.
pub fn frequency_responses(proved: &Proved) -> [FrequencyResponse; 2] {
    let exact = Loop::new(proved.plant(), proved.specification(), proved.step());
    let (Loop { plant, step, law, closed, .. }, scales) = (&exact, DVector::from_column_slice(&proved.margin().scales));
    let shifted = Sensitivity(StateSpace::of(&exact.sensitivity())).scaled(1.0, &scales);
    let sensitivity = StateSpace { d: shifted.d.map(|d| d * 2.0), ..shifted };

    let count = step.most(Signal::Sensed);
    let noise =
        plant.each(|t| Matrix::identity(step.size(Signal::Sensed, t)).padded(step.size(Signal::Sensed, t), count));
    let [b, d] = law.entering(plant, &plant.b().map(|b| Matrix::zeros(b.rows(), count)), Some(&noise));
    let [a, b, c, d] = [closed.a(), &b, &exact.inputs(), &d].map(approximate);
    [sensitivity, StateSpace { a, b, c, d }.pruned()].map(FrequencyResponse)
}

impl FrequencyResponse {
    /// About the products that one frequency takes.
    pub fn cost(&self) -> usize {
        let (n, (rows, columns)) = (self.0.most_states() + 4, self.0.d[0].shape());
        (self.0.period() + 10) * n * (n + rows) * (n + 4 * columns)
    }

    /// At each phase, the steady response to `exp(i angle t)` at each input, over that input.
    pub fn at(&self, angle: f64) -> Option<Periodic<DMatrix<Complex<f64>>>> {
        let (s, start, (sine, cosine)) = (&self.0, self.0.steady_sinusoid(angle)?, libm::sincos(angle));
        let (mut parts, k) = (beside(&[&start.map(|z| z.re), &start.map(|z| z.im)]), start.ncols());
        Some(s.each(|t| {
            let (shown, next) = (&s.c[t] * &parts, &s.a[t] * &parts);
            let (re, im) = (next.columns(0, k) + &s.b[t], next.columns(k, k));
            parts = beside(&[&(&re * cosine + im * sine), &(im * cosine - &re * sine)]);
            s.d[t].map_with_location(|i, j, direct| Complex::new(shown[(i, j)] + direct, shown[(i, k + j)]))
        }))
    }

    /// Each output's standard deviation over a period, under white noise with these `deviations` at the inputs.
    pub fn deviations(&self, deviations: &[f64]) -> Vec<f64> {
        let (s, sizes) = (&self.0, DMatrix::from_diagonal(&DVector::from_column_slice(deviations)));
        let noisy = StateSpace { b: s.b.map(|b| b * &sizes), d: s.d.map(|d| d * &sizes), ..s.clone() };
        let variances = noisy.variances();
        let mean = |i: usize| Some(variances.as_ref()?.iter().map(|at| at[i]).sum::<f64>() / s.period() as f64);
        (0..s.d[0].nrows()).map(|i| mean(i).map_or(f64::INFINITY, |mean| mean.max(0.0).sqrt())).collect()
    }
}
