//! A proved loop's response to sinusoids and to noise. These are figures in doubles, and prove nothing.

use nalgebra::{Complex, DMatrix, DVector};
use pdsc_check::Loop;

use crate::margin::Sensitivity;
use crate::state_space::{StateSpace, beside};
use crate::{Periodic, Proved};

/// One path through a stable loop.
pub struct FrequencyResponse(StateSpace);

/// The input sensitivity `W S W⁻¹` of `proved`, in the scales of its [`Margin`](crate::Margin), and the path from noise
/// on what is sensed to the inputs.
pub fn frequency_responses(proved: &Proved) -> [FrequencyResponse; 2] {
    let exact = Loop::new(proved.plant(), proved.specification(), proved.step());
    let scales = DVector::from_column_slice(&proved.margin().scales);
    let shifted = Sensitivity(StateSpace::of(&exact.sensitivity())).scaled(1.0, &scales);
    let sensitivity = StateSpace { d: shifted.d.map(|d| d * 2.0), ..shifted };

    [sensitivity, StateSpace::of(&exact.sensors_to_inputs()).pruned()].map(FrequencyResponse)
}

impl FrequencyResponse {
    /// About the products that one frequency takes.
    pub fn cost(&self) -> usize {
        let (n, (rows, columns)) = (self.0.most_states() + 4, self.0.d[0].shape());
        (self.0.period() + 10) * n * (n + rows) * (n + 4 * columns)
    }

    /// At each phase, the steady response to `exp(i angle t)` at each input, over that input.
    pub fn at(&self, angle: f64) -> Option<Periodic<DMatrix<Complex<f64>>>> {
        let (s, start, (sine, cosine)) =
            (&self.0, self.0.steady_sinusoid(angle, &self.0.monodromy())?, libm::sincos(angle));
        let (mut parts, k) = (beside(&[&start.map(|z| z.re), &start.map(|z| z.im)]), start.ncols());
        Some(s.each(|t| {
            let (shown, next) = (&s.c[t] * &parts, &s.a[t] * &parts);
            let (re, im) = (next.columns(0, k) + &s.b[t], next.columns(k, k));
            parts = beside(&[&(&re * cosine + im * sine), &(im * cosine - &re * sine)]);
            s.d[t].map_with_location(|i, j, direct| Complex::new(shown[(i, j)] + direct, shown[(i, k + j)]))
        }))
    }
}
