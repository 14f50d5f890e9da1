//! The loop over frequency: its sensitivity, and what sensor noise does to the inputs.
//!
//! A periodic loop answers one sinusoid with several. Its gain at a frequency is here the root mean square of
//! them all, in the worst direction; at period 1 that is the largest singular value.

use std::f64::consts::{PI, TAU};

use nalgebra::{Complex, DMatrix};
use num_traits::ToPrimitive;
use pdsc_control::{Harshness, Periodic, Proved, Rejection};

/// The most and the fewest evenly spaced frequencies, and the products that they may cost.
const POINTS: (usize, usize) = (240, 24);
const PRODUCTS: usize = 4_000_000_000;

/// Gains at each of some frequencies.
pub struct Sweep {
    /// The radians in a step, ascending to π.
    pub(super) angles: Vec<f64>,
    /// Of the input sensitivity `S`, and of `I - S`.
    pub(super) sensitivity: [Vec<f64>; 2],
    /// For each input, from noise on all that is sensed.
    pub(super) noise: Vec<Vec<f64>>,
    /// Each input's standard deviation, where `noise` is stated.
    pub deviations: Option<Vec<f64>>,
}

/// The largest root mean square over the phases of the response to a unit vector.
fn gain(response: &Periodic<DMatrix<Complex<f64>>>) -> f64 {
    let gram = response
        .iter()
        .map(|at| at.ad_mul(at))
        .reduce(|sum, part| sum + part)
        .filter(|gram| gram.iter().all(|z| z.is_finite()));
    let largest =
        gram.and_then(|gram| gram.try_svd(false, false, f64::EPSILON, 1000)).map(|svd| svd.singular_values.max());
    (largest.unwrap_or(f64::NAN) / response.period() as f64).sqrt()
}

/// `count` angles from well below the slowest mode, and those at which a peak or a notch is to be expected.
fn angles(proved: &Proved, multipliers: &[Complex<f64>], count: usize) -> Vec<f64> {
    let period = proved.plant().period();
    let decay = -libm::log(super::radius(multipliers).min(1.0)) / period as f64;
    let lowest = (decay / 10.0).clamp(1e-7, PI / 300.0);
    let even = (0..count).map(|k| PI * libm::pow(lowest / PI, k as f64 / (count - 1) as f64));
    let harmonic = |k: usize| TAU * k as f64 / period as f64;
    let rejected = proved.specification().claims.reject.iter().flat_map(|rejection| match rejection {
        Rejection::Periodic => (1..=period / 2).map(harmonic).collect(),
        Rejection::Harmonic(k) => vec![harmonic(*k)],
        Rejection::Frequency(cycles) => vec![TAU * cycles.to_f64().unwrap_or(0.0)],
    });
    // Over a period, a mode's frequency is known only up to the harmonics.
    let modes = multipliers
        .iter()
        .filter(|z| z.norm_sqr() > 0.5)
        .flat_map(|z| (0..=period / 2).map(move |k| (libm::atan2(z.im, z.re) / period as f64 + harmonic(k)).abs()));
    let special = rejected.chain(modes).filter(|angle| (lowest..PI).contains(angle)).take(count / 2);
    let mut all: Vec<_> = even.chain(special).collect();
    all.sort_by(f64::total_cmp);
    all.dedup();
    all
}

impl Sweep {
    /// That of the loop with these `multipliers`, largest first.
    pub(super) fn of(proved: &Proved, multipliers: &[Complex<f64>]) -> Self {
        let ([sensitivity, noise], inputs) = (pdsc_control::frequency_responses(proved), proved.plant().inputs());
        let count = (PRODUCTS / (sensitivity.cost() + noise.cost())).clamp(POINTS.1, POINTS.0);
        let mut sweep = Sweep {
            angles: Vec::new(),
            sensitivity: Default::default(),
            noise: vec![Vec::new(); inputs],
            deviations: Harshness::of(proved).deviations,
        };
        for angle in angles(proved, multipliers, count) {
            let Some((s, noise)) = sensitivity.at(angle).zip(noise.at(angle)) else { continue };
            sweep.angles.push(angle);
            sweep.sensitivity[0].push(gain(&s));
            sweep.sensitivity[1].push(gain(&s.map(|s| DMatrix::identity(inputs, inputs) - s)));
            for (i, gains) in sweep.noise.iter_mut().enumerate() {
                let power: f64 = noise.iter().map(|at| at.row(i).norm_squared()).sum();
                gains.push((power / noise.period() as f64).sqrt());
            }
        }
        sweep
    }

    /// The largest gain of the sensitivity.
    pub fn peak_sensitivity(&self) -> f64 {
        self.sensitivity[0].iter().copied().fold(0.0, f64::max)
    }

    /// For each input, its largest gain from noise of unit size on each sensor.
    pub fn noise_gains(&self) -> Vec<f64> {
        self.noise.iter().map(|gains| gains.iter().copied().fold(0.0, f64::max)).collect()
    }
}
