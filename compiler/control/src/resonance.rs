//! A plant's lightly damped modes, and the plants in which they lie elsewhere. These serve trials, and prove nothing.
//!
//! Each phase's `A` is taken by itself, as if the plant were frozen there.

use nalgebra::{Complex, DMatrix};
use pdsc_exact::Matrix;

use crate::floats::{Floats, approximate};
use crate::stability::rough_multipliers;
use crate::{Matrices, Periodic, Plant};

/// The part of its frequency by which a real resonance is easily off.
pub const DETUNING: f64 = 0.1;
/// A mode is lightly damped below this damping ratio.
const LIGHT: f64 = 0.1;
/// The most modes that are moved, and the most work, in products, that finding them may take.
const MOST: usize = 8;
const WORK: usize = 20_000_000;

/// A pole above the real axis, and the projection onto its modes.
struct Resonance {
    pole: Complex<f64>,
    projection: DMatrix<Complex<f64>>,
}

/// The lightly damped modes of a plant, the slowest first.
pub struct Resonances {
    a: Floats,
    b: Floats,
    modes: Periodic<Vec<Resonance>>,
}

fn logarithm(z: Complex<f64>) -> Complex<f64> {
    Complex::new(libm::log(z.norm_sqr()) / 2.0, libm::atan2(z.im, z.re))
}

/// The projection onto the `count` modes of `a` at `pole`, by inverse iteration from the left and the right.
fn projection(a: &DMatrix<f64>, pole: Complex<f64>, count: usize) -> Option<DMatrix<Complex<f64>>> {
    let n = a.nrows();
    let shifted = a.map(Complex::from) - DMatrix::identity(n, n) * (pole * (1.0 + 1e-7));
    let start = DMatrix::from_fn(n, count, |i, j| Complex::from(libm::sin(((1 + i) * (1 + i + 3 * j)) as f64)));
    let span = |m: DMatrix<Complex<f64>>| {
        let factors = m.lu();
        factors.solve(&factors.solve(&start)?)
    };
    let (left, right) = (span(shifted.transpose())?.transpose(), span(shifted)?);
    Some(&right * (&left * &right).lu().solve(&left)?).filter(|projection| projection.iter().all(|z| z.is_finite()))
}

fn resonances(a: &DMatrix<f64>) -> Vec<Resonance> {
    let poles = if a.is_square() { rough_multipliers(&Periodic::new(vec![a.clone()])) } else { Vec::new() };
    // Rounding splits a repeated real pole into a pair that hardly turns.
    let is_light = |s: Complex<f64>| (1e-5..3.1).contains(&s.im) && s.re.abs() < LIGHT * s.im;
    let mut poles = Vec::from_iter(poles.into_iter().filter(|&pole| is_light(logarithm(pole))));
    poles.sort_by(|x, y| logarithm(*x).im.total_cmp(&logarithm(*y).im));
    let repeated = poles.chunk_by(|x, y| (x - y).norm_sqr() < 1e-14).take(MOST);
    repeated
        .filter_map(|same| Some(Resonance { pole: same[0], projection: projection(a, same[0], same.len())? }))
        .collect()
}

impl Resonances {
    /// Those of `plant`; none if it is too large to look for them.
    pub fn of(plant: &Plant) -> Self {
        let (a, b) = (approximate(plant.a()), approximate(plant.b()));
        let is_affordable = plant.period() * (plant.most_states() + 4).pow(3) <= WORK;
        Resonances { modes: a.map(|a| if is_affordable { resonances(a) } else { Vec::new() }), a, b }
    }

    /// Each mode's frequency in radians a step, at the phase that has the most.
    pub fn angles(&self) -> Vec<f64> {
        let most = self.modes.iter().rev().max_by_key(|modes| modes.len());
        most.into_iter().flatten().map(|mode| logarithm(mode.pole).im).collect()
    }

    /// The changes of `A` and `B` that multiply each mode's frequency by its factor, as a change of stiffness does.
    pub(crate) fn changes(&self, factors: &[f64]) -> [Floats; 2] {
        let sum = |t: usize, weight: &dyn Fn(Complex<f64>, f64) -> Complex<f64>| {
            let n = self.a[t].nrows();
            self.modes[t].iter().zip(factors).fold(DMatrix::zeros(n, n), |sum, (mode, &factor)| {
                let weight = weight(mode.pole, factor);
                sum + mode.projection.map(|entry| 2.0 * (entry * weight).re)
            })
        };
        let turn = |pole: Complex<f64>, factor: f64| {
            let more = logarithm(pole) * (factor - 1.0);
            let (sine, cosine) = libm::sincos(more.im);
            Complex::new(cosine, sine) * libm::exp(more.re) - 1.0
        };
        let period = self.a.period();
        [
            Floats::from_fn(period, |t| sum(t, &turn) * &self.a[t]),
            Floats::from_fn(period, |t| sum(t, &|_, factor| (1.0 / factor - 1.0).into()) * &self.b[t]),
        ]
    }

    /// `plant`, whose modes these are, with each one's frequency times its factor.
    pub fn moved(&self, plant: &Plant, factors: &[f64]) -> Option<Plant> {
        let [a, b] = self.changes(factors);
        let exact =
            |m: &Floats, by: &Floats| Matrices::try_from_fn(m.period(), |t| Matrix::from_floats(&(&m[t] + &by[t])));
        Plant::new(exact(&self.a, &a)?, exact(&self.b, &b)?, plant.c().clone(), plant.d().clone())
    }
}
