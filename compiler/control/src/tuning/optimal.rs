//! The periodic LQR, balanced, solved in doubles and rounded to short dyadic gains.

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;
use pdsc_exact::{Matrix, Rational};

use super::units::{Peaks, binary, or_one, reflecting};
use crate::equations::Neighbour;
use crate::equations::lqr::{Lqr, whitening};
use crate::floats::{Floats, Scales, growth, power_of_two, rescaled};
use crate::state_space::StateSpace;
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

/// One regulator to design.
pub(crate) struct Regulator<'a> {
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

/// A cost to go above this, in states of their usual size, shows that those sizes are far off.
const MISJUDGED: f64 = 1e9;

impl Regulator<'_> {
    /// The sizes that inputs of unit cost give the states under the dynamics `a`.
    fn sizes(&self, a: &Floats, forced: &Floats) -> Scales {
        let no_outputs = |m: &Floats| m.map(|m| DMatrix::zeros(0, m.ncols()));
        let peaks = Peaks::of([a, forced, &no_outputs(a), &no_outputs(forced)], self.horizon);
        let sizes = peaks.state_sizes(&DVector::repeat(peaks.outputs.ncols(), 1.0));
        let at_least = |size: f64, usual: f64| if size.is_normal() { size.max(usual) } else { size };
        match self.usual {
            Some(usual) => Periodic::from_fn(a.period(), |t| sizes[t].zip_map(&usual[t], at_least)),
            None => sizes,
        }
    }

    /// The cost of each state's size, in states that are scaled for these `sizes`.
    fn state_cost(&self, sizes: &Scales) -> Floats {
        sizes.map(|sizes| {
            let reached = sizes.iter().filter(|size| size.is_normal()).count() as f64;
            let share = |size: f64| if size.is_normal() { (power_of_two(size) / size).powi(2) / reached } else { 0.0 };
            DMatrix::from_diagonal(&sizes.map(share)) * self.state_weight
        })
    }

    /// Gains for `[A, B]` near the optimal ones, with at least `bits` bits and as few more as keep their decay.
    /// `None` where doubles find none that decay.
    pub fn gains(&self, mut pair: [Floats; 2], bits: i32, watch: &dyn Watch) -> Option<Matrices> {
        let (period, Cost { x: on_x, u: on_u }) = (pair[0].period(), self.cost);
        let each = |value: &dyn Fn(usize) -> DMatrix<f64>| Periodic::from_fn(period, value);
        let rate = self.rate.to_f64()?;
        pair.iter_mut().for_each(|m| (0..period).for_each(|t| m[t] /= rate));
        let [a, b] = pair;
        let whole = Lqr::new([&a, &b, on_x, on_u], 1.0, Neighbour::Next);

        let solved = |sizes: &Scales| {
            let scales = binary(sizes);
            let s = StateSpace {
                a: each(&|t| rescaled(&a[t], Some(&scales[t + 1]), Some(&scales[t]))),
                b: each(&|t| rescaled(&b[t], Some(&scales[t + 1]), None)),
                c: each(&|t| rescaled(&on_x[t], None, Some(&scales[t]))),
                d: on_u.clone(),
            };
            let solution = Lqr::new(s.matrices(), 1.0, Neighbour::Next).solve(&self.state_cost(sizes), 1e-9, watch)?;
            let closed = each(&|t| &s.a[t] + &s.b[t] * &solution.gain[t]);
            let best = Some(growth(&closed, 24)).filter(|&best| best < 1.0)?;
            Some((s, scales, solution, best))
        };
        let sizes = self.sizes(&whole.free, &whole.forced);
        let mut found = solved(&sizes);
        let is_sound = found.as_ref().is_some_and(|(_, _, solution, _)| solution.value[0].amax() < MISJUDGED);
        if !is_sound && growth(&whole.free, 24) > 1.0 + 1.0 / self.horizon {
            let Lqr { free, forced, .. } = &whole;
            let closed = |gain: Floats| each(&|t| &free[t] + &forced[t] * &gain[t]);
            let gain = reflecting(free, forced, &sizes, self.horizon, watch);
            found = gain.and_then(|gain| solved(&self.sizes(&closed(gain), forced))).or(found);
        }
        let (StateSpace { a, b, c: on_x, .. }, scales, solution, best) = found?;
        let gains = &solution.gain;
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
