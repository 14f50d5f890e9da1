//! Internal models: filters of the outputs' errors that stay bounded only while some disturbance leaves
//! no lasting error (Francis and Wonham, *The internal model principle of control theory*, 1976).

use std::f64::consts::{PI, TAU};

use nalgebra::DMatrix;
use num_traits::ToPrimitive;
use pdsc_exact::{Matrix, Rational, integer, ratio};

use crate::{Claims, Matrices, Periodic, Plant, Rejection};

/// What one output's error passes through.
#[derive(Clone, Debug, PartialEq)]
pub enum Filter {
    /// A sum.
    Integrator,
    /// A repetitive controller's delay line: `q(t+T) = q(t) + e(t)`, or `-q(t) + e(t)` if `alternating`.
    Repetitive { alternating: bool },
    /// The sums of the error times the cosine and the sine of this harmonic of the period.
    Harmonic(usize),
    /// Two delay lines that turn by an angle `θ` over a period, with `κ = 4 sin²(θ/2)`:
    /// `a(t+T) = a + b` and `b(t+T) = b - κ (a + b) + e`. However `κ` is rounded, they neither grow nor decay.
    Oscillator(f64),
}

impl Filter {
    /// The filter for a `rejection`. A periodic plant shifts a frequency by every harmonic of its period.
    pub fn of(rejection: &Rejection, period: usize) -> Filter {
        match rejection {
            Rejection::Periodic => Filter::Repetitive { alternating: false },
            Rejection::Harmonic(harmonic) => Filter::Harmonic(*harmonic),
            Rejection::Frequency(cycles) => {
                let turns = (cycles * integer(period as i64)).fract();
                let turns: Rational = turns.clone().min(integer(1) - turns);
                match turns == integer(0) || turns == ratio(1, 2) {
                    true => Filter::Repetitive { alternating: turns != integer(0) },
                    false => Filter::Oscillator((2.0 * libm::sin(PI * turns.to_f64().unwrap_or(0.0))).powi(2)),
                }
            }
        }
    }

    /// The filters that `claims` need, none of which holds another. An integrator comes first.
    pub fn all(claims: &Claims, period: usize) -> Vec<Filter> {
        let repetitive = Filter::Repetitive { alternating: false };
        let rejected = claims.reject.iter().map(|rejection| Filter::of(rejection, period));
        let wanted: Vec<_> = claims.integral.then_some(Filter::Integrator).into_iter().chain(rejected).collect();
        let mut filters = Vec::new();
        for filter in &wanted {
            let is_held = matches!(filter, Filter::Integrator | Filter::Harmonic(_)) && wanted.contains(&repetitive);
            if !is_held && !filters.contains(filter) {
                filters.push(filter.clone());
            }
        }
        filters
    }

    /// Its states for an output with this many samples in a period.
    fn order(&self, samples: usize, period: usize) -> usize {
        match self {
            Filter::Integrator => 1,
            Filter::Repetitive { .. } => samples,
            Filter::Harmonic(harmonic) => 2 - usize::from(2 * harmonic == period),
            Filter::Oscillator(_) => 2 * samples,
        }
    }

    /// Its states for all the outputs of `plant`.
    pub fn states(&self, plant: &Plant) -> usize {
        (0..plant.outputs()).map(|output| self.order(plant.samples(&[output]), plant.period())).sum()
    }

    /// `[S, K, H]` of [`InternalModel`] at phase `t`, for one output that has a sample there.
    fn matrices(&self, samples: usize, period: usize, t: usize) -> [DMatrix<f64>; 3] {
        let n = self.order(samples, period);
        let [mut s, mut k, mut h] = [DMatrix::identity(n, n), DMatrix::zeros(n, n), DMatrix::zeros(n, 1)];
        let shifted =
            || DMatrix::from_fn(n, n, |i, j| f64::from(i / samples == j / samples && j % samples == (i + 1) % samples));
        match *self {
            Filter::Integrator => h[0] = 1.0,
            Filter::Repetitive { alternating } => {
                s = shifted();
                (s[(n - 1, 0)], h[n - 1]) = (if alternating { -1.0 } else { 1.0 }, 1.0);
            }
            Filter::Harmonic(harmonic) => {
                let (sine, cosine) = libm::sincos(TAU * (harmonic * t % period) as f64 / period as f64);
                h = DMatrix::from_fn(n, 1, |i, _| Some([cosine, sine][i]).filter(|x| x.abs() > 1e-12).unwrap_or(0.0));
            }
            Filter::Oscillator(kappa) => {
                s = shifted();
                (s[(samples - 1, samples)], h[n - 1]) = (1.0, 1.0);
                (k[(n - 1, 0)], k[(n - 1, samples)]) = (-kappa, -kappa);
            }
        }
        [s, k, h]
    }
}

/// `q(t+1) = (S + K) q + H e`, where `e` holds the outputs' errors.
pub struct InternalModel {
    /// Zeros and ones, which no target rounds.
    pub s: Matrices,
    /// The rest.
    pub k: Matrices,
    pub h: Matrices,
    /// For each state, its output, and the factor that makes it comparable to a sum of that output's error.
    pub sizes: Vec<(usize, f64)>,
}

impl InternalModel {
    /// Each of `filters` in turn, on each output of `plant`. A filter rests where its output has no sample.
    pub fn of(plant: &Plant, filters: &[Filter]) -> Self {
        let (period, p) = (plant.period(), plant.outputs());
        let samples: Vec<_> = (0..p).map(|output| plant.samples(&[output])).collect();
        let parts: Vec<_> = filters.iter().flat_map(|filter| (0..p).map(move |output| (filter, output))).collect();
        let mut sizes = Vec::new();
        for &(filter, output) in &parts {
            let size = |i: usize| match filter {
                Filter::Oscillator(kappa) if i < samples[output] => kappa.sqrt(),
                _ => 1.0,
            };
            sizes.extend((0..filter.order(samples[output], period)).map(|i| (output, size(i))));
        }
        let phases = plant.each(|t| {
            let n = sizes.len();
            let (mut whole, mut at) = ([DMatrix::identity(n, n), DMatrix::zeros(n, n), DMatrix::zeros(n, p)], 0);
            for &(filter, output) in &parts {
                if plant.is_sampled(t, output) {
                    for (which, part) in filter.matrices(samples[output], period, t).iter().enumerate() {
                        whole[which].view_mut((at, if which == 2 { output } else { at }), part.shape()).copy_from(part);
                    }
                }
                at += filter.order(samples[output], period);
            }
            whole.map(|m| Matrix::from_floats(&m).expect("the entries are finite"))
        });
        let [s, k, h] = [0, 1, 2].map(|which| phases.map(|phase| phase[which].clone()));
        InternalModel { s, k, h, sizes }
    }

    /// `S + K`.
    pub fn a(&self) -> Matrices {
        Periodic::from_fn(self.s.period(), |t| &self.s[t] + &self.k[t])
    }

    /// The same filters for errors that arrive a step late.
    pub fn delayed(self) -> Self {
        let late = |m: Matrices| Periodic::from_fn(m.period(), |t| m[t + m.period() - 1].clone());
        InternalModel { s: late(self.s), k: late(self.k), h: late(self.h), sizes: self.sizes }
    }
}
