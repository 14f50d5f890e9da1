//! A proved loop's response to sinusoids and to noise. These are figures in doubles, and prove nothing.

use nalgebra::{Complex, DMatrix, DVector};
use pdsc_exact::Matrix;

use crate::floats::approximate;
use crate::margin::{self, Sensitivity};
use crate::state_space::{StateSpace, beside};
use crate::{Periodic, Proved};

/// One path through a stable loop.
pub struct FrequencyResponse(StateSpace);

impl Proved {
    /// The input sensitivity `W S W⁻¹`, in the scales of the [`Margin`](crate::Margin), and the path from
    /// noise on what is sensed to the inputs.
    pub fn frequency_responses(&self) -> [FrequencyResponse; 2] {
        let (plant, law) = (self.plant(), self.law());
        let (closed, scales) = (law.close(plant), DVector::from_column_slice(&self.margin().scales));
        let shifted = Sensitivity::of(&margin::exact(plant, law, &closed, false)).scaled(1.0, &scales);
        let sensitivity = StateSpace { d: shifted.d.map(|d| d * 2.0), ..shifted };

        let sensed = |t: usize| law.f[t].cols() - law.memory[t];
        let count = (0..plant.period()).map(sensed).fold(0, usize::max);
        let is_read = |j: usize| law.sensors.is_some() || self.step().holds().iter().all(|hold| hold.state != j);
        let noise = plant.each(|t| Matrix::from_integers(sensed(t), count, |i, j| (i == j && is_read(j)).into()));
        let [b, d] = law.entering(plant, &plant.b().map(|b| Matrix::zeros(b.rows(), count)), Some(&noise));
        let c = plant.each(|t| law.over_state(plant, t, &law.f[t].select_rows(0..plant.inputs())));
        let [a, b, c, d] = [closed.a(), &b, &c, &d].map(approximate);
        [sensitivity, StateSpace { a, b, c, d }.pruned()].map(FrequencyResponse)
    }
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
