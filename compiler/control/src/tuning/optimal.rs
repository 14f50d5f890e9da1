//! The periodic LQR, balanced, solved in doubles and rounded to short dyadic gains.

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;
use pdsc_exact::{Matrix, Rational, checkpoint};

use super::riccati;
use super::units::{Peaks, binary, or_one};
use crate::floats::{Floats, Scales, approximate, growth, power_of_two, rescaled};
use crate::{Matrices, Periodic, Watch};

/// The cost of one step, `|x * state + u * input|²`.
#[derive(Clone)]
pub(crate) struct Cost {
    pub x: Floats,
    pub u: Floats,
}

impl Cost {
    /// The same cost under `u = F x + G v`, in terms of `x` and `v`.
    pub fn under(&self, f: &Matrices, g: &Matrices) -> Cost {
        let each = |value: &dyn Fn(usize) -> DMatrix<f64>| Periodic::from_fn(f.period(), value);
        Cost { x: each(&|t| &self.x[t] + &self.u[t] * f[t].to_floats()), u: each(&|t| &self.u[t] * g[t].to_floats()) }
    }

    /// What is left once further inputs, which cost `spare`, have lowered it all they can.
    pub fn less(&self, spare: &Floats) -> Cost {
        let span = spare.map(|spare| spare * whitening(spare));
        let left = |m: &Floats| Periodic::from_fn(m.period(), |t| &m[t] - &span[t] * span[t].tr_mul(&m[t]));
        Cost { x: left(&self.x), u: left(&self.u) }
    }
}

/// `W` such that the columns of `m W` are orthonormal, or zero where those of `m` are dependent.
fn whitening(m: &DMatrix<f64>) -> DMatrix<f64> {
    let mut w = DMatrix::identity(m.ncols(), m.ncols());
    for j in 0..m.ncols() {
        checkpoint();
        for k in (0..j).chain(0..j) {
            let overlap = (m * w.column(k)).dot(&(m * w.column(j)));
            let lowered = w.column(j) - w.column(k) * overlap;
            w.set_column(j, &lowered);
        }
        let length = (m * w.column(j)).norm();
        w.column_mut(j).scale_mut(if length > 1e-14 * m.column(j).norm() { 1.0 / length } else { 0.0 });
    }
    w
}

/// One regulator to design.
pub(crate) struct Regulator<'a> {
    pub a: &'a Matrices,
    pub b: &'a Matrices,
    pub cost: &'a Cost,
    /// The further cost of a state of the size that inputs of unit cost give it.
    pub state_weight: f64,
    /// Sizes that the states have anyway, so that one which the inputs hardly reach is not chased.
    pub usual: Option<&'a Scales>,
    /// The decay per step to beat.
    pub rate: &'a Rational,
    /// The steps over which a state's size is taken.
    pub horizon: f64,
}

impl Regulator<'_> {
    /// Gains near the optimal ones, with at least `bits` bits and as few more as keep their decay.
    /// `None` where doubles find none that decay.
    pub fn gains(&self, bits: i32, watch: &dyn Watch) -> Option<Matrices> {
        let (period, Cost { x: on_x, u: on_u }) = (self.a.period(), self.cost);
        let each = |value: &dyn Fn(usize) -> DMatrix<f64>| Periodic::from_fn(period, value);
        let rate = self.rate.to_f64()?;
        let [a, b] = [self.a, self.b].map(|m| approximate(m).map(|m| m / rate));

        // `u = idle x + white w` splits the cost into one on `x` and `|w|²`.
        let white = on_u.map(whitening);
        let idle = each(&|t| -&white[t] * (&on_u[t] * &white[t]).tr_mul(&on_x[t]));
        let (free, pushed) = (each(&|t| &a[t] + &b[t] * &idle[t]), each(&|t| &b[t] * &white[t]));
        let unseen = |m: &Floats| m.map(|m| DMatrix::zeros(0, m.ncols()));
        let peaks = Peaks::of([&free, &pushed, &unseen(&free), &unseen(&pushed)], self.horizon);
        let sizes = peaks.state_sizes(&DVector::repeat(peaks.outputs.ncols(), 1.0));
        let at_least = |size: f64, usual: f64| if size.is_normal() { size.max(usual) } else { size };
        let sizes = self
            .usual
            .map_or(sizes.clone(), |usual| Periodic::from_fn(period, |t| sizes[t].zip_map(&usual[t], at_least)));
        let scales = binary(&sizes);
        let square = |m: &Floats| each(&|t| rescaled(&m[t], Some(&scales[t + 1]), Some(&scales[t])));
        let tall = |m: &Floats| each(&|t| rescaled(&m[t], Some(&scales[t + 1]), None));
        let wide = |m: &Floats| each(&|t| rescaled(&m[t], None, Some(&scales[t])));
        let (a, free, b, pushed) = (square(&a), square(&free), tall(&b), tall(&pushed));
        let (on_x, idle) = (wide(on_x), wide(&idle));
        let q = each(&|t| {
            let reached = sizes[t].iter().filter(|size| size.is_normal()).count() as f64;
            let weight = |size: f64, scale: f64| if size.is_normal() { (scale / size).powi(2) / reached } else { 0.0 };
            let left = &on_x[t] + &on_u[t] * &idle[t];
            left.transpose() * &left + DMatrix::from_diagonal(&sizes[t].zip_map(&scales[t], weight)) * self.state_weight
        });

        let solution = riccati::solve(&free, &pushed, &q, 1e-9, watch)?;
        let best = Some(growth(&solution.closed(&free, &pushed), 24)).filter(|&best| best < 1.0)?;
        let gains = each(&|t| &idle[t] - &white[t] * &solution.gain[t]);
        // An error of one `grain` in a gain adds about as much cost as its state has anyway.
        let grain = each(&|t| {
            let next = &solution.value[t + 1];
            let price = |step: &DMatrix<f64>, now: &DMatrix<f64>| {
                (next * step).component_mul(step).row_sum_tr() + now.component_mul(now).row_sum_tr()
            };
            let (input, state) =
                (price(&b[t], &on_u[t]), solution.value[t].diagonal() + price(&a[t], &on_x[t]) * 1e-12);
            DMatrix::from_fn(input.len(), state.len(), |i, j| power_of_two((state[j] / or_one(input[i])).sqrt()))
        });
        let rounded = |bits: i32| {
            let to_grain =
                |gain: f64, grain: f64| libm::scalbn((libm::scalbn(gain, bits) / grain).round() * grain, -bits);
            each(&|t| gains[t].zip_map(&grain[t], to_grain))
        };
        let keeps_decay =
            |f: &Floats| growth(&each(&|t| &a[t] + &b[t] * &f[t]), 24) <= (best + 0.03 * (1.0 - best)).max(0.5);
        // The cost of an error adds up over the steps that a mode lasts, so very slow loops need more bits.
        let bits = bits + (-libm::log2(1.0 - best) / 2.0 - 2.0).max(0.0) as i32;
        let f = (bits..48).step_by(4).map(rounded).find(keeps_decay).unwrap_or_else(|| rounded(56));
        Periodic::try_from_fn(period, |t| Matrix::from_floats(&rescaled(&f[t], None, Some(&scales[t].map(f64::recip)))))
    }
}
