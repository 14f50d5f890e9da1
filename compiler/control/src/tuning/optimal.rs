//! The periodic LQR, balanced, solved in doubles and rounded to short dyadic gains.

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;
use pdsc_exact::{Matrix, Rational, checkpoint};

use super::riccati;
use super::units::{Peaks, binary, or_one, reflecting};
use crate::floats::{Floats, Scales, growth, power_of_two, rescaled};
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

/// A regulator's data with `u = idle x + white w`, which splits the cost into one on `x` and `|w|²`.
struct Normalised {
    a: Floats,
    b: Floats,
    on_x: Floats,
    idle: Floats,
    /// `A + B idle` and `B white`.
    free: Floats,
    forced: Floats,
}

/// A cost to go above this, in states of their usual size, shows that those sizes are far off.
const MISJUDGED: f64 = 1e9;

impl Normalised {
    /// The same in states that are divided by `scales`.
    fn scaled(&self, scales: &Scales) -> Self {
        let each = |m: &Floats, rows: bool, cols: bool| {
            Periodic::from_fn(m.period(), |t| rescaled(&m[t], rows.then(|| &scales[t + 1]), cols.then(|| &scales[t])))
        };
        Normalised {
            a: each(&self.a, true, true),
            free: each(&self.free, true, true),
            b: each(&self.b, true, false),
            forced: each(&self.forced, true, false),
            on_x: each(&self.on_x, false, true),
            idle: each(&self.idle, false, true),
        }
    }
}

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

    /// The cost of the state in `s`, which is scaled for these `sizes`, with `weight` on each state's size.
    fn state_cost(&self, s: &Normalised, sizes: &Scales, weight: f64) -> Floats {
        Periodic::from_fn(sizes.period(), |t| {
            let reached = sizes[t].iter().filter(|size| size.is_normal()).count() as f64;
            let share = |size: f64| if size.is_normal() { (power_of_two(size) / size).powi(2) / reached } else { 0.0 };
            let left = &s.on_x[t] + &self.cost.u[t] * &s.idle[t];
            left.transpose() * &left + DMatrix::from_diagonal(&sizes[t].map(share)) * weight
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
        let white = on_u.map(whitening);
        let idle = each(&|t| -&white[t] * (&on_u[t] * &white[t]).tr_mul(&on_x[t]));
        let (free, forced) = (each(&|t| &a[t] + &b[t] * &idle[t]), each(&|t| &b[t] * &white[t]));
        let whole = Normalised { a, b, on_x: on_x.clone(), idle, free, forced };

        let solved = |sizes: &Scales| {
            let scales = binary(sizes);
            let s = whole.scaled(&scales);
            let solution =
                riccati::solve(&s.free, &s.forced, &self.state_cost(&s, sizes, self.state_weight), 1e-9, watch)?;
            let best = Some(growth(&solution.closed(&s.free, &s.forced), 24)).filter(|&best| best < 1.0)?;
            Some((s, scales, solution, best))
        };
        let sizes = self.sizes(&whole.free, &whole.forced);
        let mut found = solved(&sizes);
        let is_sound = found.as_ref().is_some_and(|(_, _, solution, _)| solution.value[0].amax() < MISJUDGED);
        if !is_sound && growth(&whole.free, 24) > 1.0 + 1.0 / self.horizon {
            let Normalised { free, forced, .. } = &whole;
            let closed = |gain: Floats| each(&|t| &free[t] + &forced[t] * &gain[t]);
            let gain = reflecting(free, forced, &sizes, self.horizon, watch);
            found = gain.and_then(|gain| solved(&self.sizes(&closed(gain), forced))).or(found);
        }
        let (Normalised { a, b, on_x, idle, .. }, scales, solution, best) = found?;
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
