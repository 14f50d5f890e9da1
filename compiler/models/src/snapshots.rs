//! A continuous periodic system that is known at some instants of its cycle.

use std::f64::consts::PI;

use nalgebra::DMatrix;
use pdsc_control::{Periodic, Plant};
use pdsc_exact::{Matrix, Rational, ratio};

use crate::connect::assemble;
use crate::exponential::{balance, norm};
use crate::sample::{agree, split};
use crate::{Error, Spend, charge};

/// The most that interpolation may magnify an error in the snapshots (its Lebesgue constant).
const MOST_MAGNIFICATION: f64 = 6.0;
/// The widest gap between two snapshots, over the mean one.
const WIDEST_GAP: f64 = 1.5;
/// The most rows of the extrapolation table, whose last has order 18.
const LEVELS: usize = 9;

/// Trigonometric interpolation, in barycentric form (Berrut, 1984). Of `N` snapshots it reproduces
/// every harmonic below `N/2`.
#[derive(Clone, Debug, PartialEq)]
pub struct Interpolation {
    /// Distinct, as parts of the cycle.
    instants: Vec<f64>,
    factors: Vec<f64>,
}

impl Interpolation {
    /// Between `count` evenly spaced snapshots, the first at time 0.
    pub fn even(count: usize) -> Self {
        let instants = (0..count).map(|k| k as f64 / count as f64).collect();
        Interpolation { instants, factors: (0..count).map(|k| if k % 2 == 0 { 1.0 } else { -1.0 }).collect() }
    }

    /// Between snapshots at these ascending parts of the cycle. `None` where they are spaced so
    /// unevenly that the result would swing between them.
    pub fn new(instants: Vec<f64>) -> Option<Self> {
        let factor = |k: usize| {
            let others = (0..instants.len()).filter(|&j| j != k);
            others.map(|j| 0.5 / libm::sin(PI * (instants[k] - instants[j]))).product()
        };
        let rule = Interpolation { factors: (0..instants.len()).map(factor).collect(), instants };
        let after = rule.instants.iter().skip(1).copied().chain([rule.instants.first()? + 1.0]);
        let is_tame = rule.instants.iter().zip(after).all(|(before, after)| {
            let magnification: f64 = rule.weights((before + after) / 2.0).iter().map(|weight| weight.abs()).sum();
            (after - before) * rule.instants.len() as f64 <= WIDEST_GAP && magnification <= MOST_MAGNIFICATION
        });
        (is_tame && rule.factors.iter().all(|factor| factor.is_normal())).then_some(rule)
    }

    /// The number of snapshots.
    pub fn count(&self) -> usize {
        self.instants.len()
    }

    /// The share of each snapshot at this `part` of the cycle.
    pub fn weights(&self, part: f64) -> Vec<f64> {
        let part = if (0.0..1.0).contains(&part) { part } else { part.rem_euclid(1.0) % 1.0 };
        if self.instants.contains(&part) {
            return self.instants.iter().map(|&instant| f64::from(instant == part)).collect();
        }
        let term = |(instant, factor): (&f64, &f64)| {
            let (sine, cosine) = libm::sincos(PI * (part - instant));
            factor * if self.instants.len().is_multiple_of(2) { cosine } else { 1.0 } / sine
        };
        let terms: Vec<f64> = self.instants.iter().zip(&self.factors).map(term).collect();
        let sum: f64 = terms.iter().sum();
        terms.into_iter().map(|term| term / sum).collect()
    }

    /// The matrix at this `part` of the cycle, from one for each snapshot.
    pub fn at<'a>(&self, snapshots: impl Iterator<Item = &'a Matrix>, part: f64) -> Result<Matrix, Error> {
        Varying::new(snapshots.map(Matrix::to_floats).collect())?.matrix(&self.weights(part))
    }

    /// The system whose phases are the `snapshots`, sampled `phases` times in each `cycle`.
    ///
    /// `C` and `D` are read at the start of each step. A step is integrated by Gragg's midpoint rule
    /// with extrapolation, whose cost follows the nonzero entries of `A`, until `A` and each column
    /// of `B` change by less than `1e-10` of their size.
    pub fn sample(&self, snapshots: &Plant, cycle: &Rational, phases: usize, spend: Spend) -> Result<Plant, Error> {
        let starts = Vec::from_iter((0..phases).map(|t| t as f64 / phases as f64));
        self.sample_from(snapshots, &(cycle * ratio(1, phases as i64)), 1.0 / phases as f64, &starts, spend)
    }

    /// The same for a `step` that takes this `part` of the cycle, which may be zero or negative. The phases of the result
    /// are the steps from each of the `starts`.
    pub fn sample_from(
        &self,
        snapshots: &Plant,
        step: &Rational,
        part: f64,
        starts: &[f64],
        spend: Spend,
    ) -> Result<Plant, Error> {
        let n = snapshots.states(0);
        let all = |matrix: &dyn Fn(usize) -> Matrix| {
            Varying::new((0..snapshots.period()).map(|t| matrix(t).to_floats()).collect())
        };
        let generator = all(&|t| Matrix::hcat([&snapshots.a()[t], &snapshots.b()[t]]).scaled(step))?;
        let (c, d) = (all(&|t| snapshots.c()[t].clone())?, all(&|t| snapshots.d()[t].clone())?);
        let first = snapshots.a()[0].scaled(step).to_floats();
        let rate = norm(&first, &balance(&first)).max(PI * self.instants.len() as f64 * part.abs());
        let mut integrator = Integrator { rule: self, generator, spend, step: part };
        let mut matrices = Vec::new();
        for &start in starts {
            let (a, b) = split(&integrator.transition(start, (rate / 3.0).ceil() as u32)?, n)?;
            let weights = self.weights(start);
            matrices.push([a, b, c.matrix(&weights)?, d.matrix(&weights)?]);
        }
        let matrices = Periodic::new(matrices);
        Ok(assemble(starts.len(), |t| matrices[t].clone()))
    }
}

/// A matrix over the snapshots, by its nonzero entries.
struct Varying {
    shape: (usize, usize),
    /// The row, the column, the first value, and each value's excess over it unless all are equal.
    entries: Vec<(usize, usize, f64, Vec<f64>)>,
}

impl Varying {
    fn new(snapshots: Vec<DMatrix<f64>>) -> Result<Self, Error> {
        let shape = snapshots[0].shape();
        if snapshots.iter().any(|snapshot| snapshot.shape() != shape) {
            return Err(Error::Sizes);
        }
        let entry = |place: (usize, usize)| {
            let first = snapshots[0][place];
            let varies = snapshots.iter().any(|snapshot| snapshot[place] != first);
            let excess = snapshots.iter().filter(|_| varies).map(|snapshot| snapshot[place] - first);
            (varies || first != 0.0).then(|| (place.0, place.1, first, excess.collect()))
        };
        Ok(Varying {
            shape,
            entries: (0..shape.0).flat_map(|i| (0..shape.1).map(move |j| (i, j))).filter_map(entry).collect(),
        })
    }

    /// An entry that is the same in all snapshots keeps exactly that value.
    fn values<'a>(&'a self, weights: &'a [f64]) -> impl Iterator<Item = (usize, usize, f64)> {
        let value = move |first: f64, excess: &[f64]| {
            excess.iter().zip(weights).fold(first, |sum, (x, weight)| sum + x * weight)
        };
        self.entries.iter().map(move |(i, j, first, excess)| (*i, *j, value(*first, excess)))
    }

    fn matrix(&self, weights: &[f64]) -> Result<Matrix, Error> {
        let mut floats = DMatrix::zeros(self.shape.0, self.shape.1);
        self.values(weights).for_each(|(i, j, value)| floats[(i, j)] = value);
        Matrix::from_floats(&floats).ok_or(Error::Overflow)
    }
}

/// It works on the transpose of `[Φ, Γ]`, so that rows lie together in memory.
struct Integrator<'a> {
    rule: &'a Interpolation,
    /// `[A, B]` times the step.
    generator: Varying,
    /// The step, as a part of the cycle.
    step: f64,
    spend: Spend<'a>,
}

impl Integrator<'_> {
    /// `[Φ, Γ]` of the step from `start`, in at least `substeps`.
    fn transition(&mut self, start: f64, substeps: u32) -> Result<DMatrix<f64>, Error> {
        let (n, width) = self.generator.shape;
        'halving: for substeps in (0..10).map(|k| u64::from(substeps.max(1)) << k) {
            let (mut state, length) = (DMatrix::identity(width, n), 1.0 / substeps as f64);
            for k in 0..substeps {
                match self.extrapolate(&state, start + k as f64 * length * self.step, length)? {
                    Some(next) => state = next,
                    None => continue 'halving,
                }
            }
            return Ok(state.transpose());
        }
        Err(Error::Rough)
    }

    /// The state after `length` steps, unless the extrapolation fails to settle.
    fn extrapolate(&mut self, state: &DMatrix<f64>, start: f64, length: f64) -> Result<Option<DMatrix<f64>>, Error> {
        let (n, width) = self.generator.shape;
        let interpolating: usize = self.generator.entries.iter().map(|entry| entry.3.len()).sum();
        let each =
            (self.generator.entries.len() * (width / 2 + 8) + interpolating + 40 * self.rule.instants.len()) as u64;
        let mut above: Vec<DMatrix<f64>> = Vec::new();
        for level in 1..=LEVELS {
            charge(self.spend, 2 * level as u64 * (each + (n * width) as u64) + 20 * (n * width) as u64)?;
            let (count, short) = (2 * level, length / (2 * level) as f64);
            let (mut older, mut newer) = (state.clone(), state.clone());
            for k in 0..count {
                self.push(
                    &mut older,
                    &newer,
                    start + k as f64 * short * self.step,
                    if k == 0 { short } else { 2.0 * short },
                );
                std::mem::swap(&mut older, &mut newer);
            }
            let mut row = vec![newer];
            for (k, coarser) in above.iter().enumerate() {
                let refinement = level as f64 / (level - k - 1) as f64;
                row.push(
                    row[k].zip_map(coarser, |fine, coarse| fine + (fine - coarse) / (refinement * refinement - 1.0)),
                );
            }
            if level > 2 && agree(&above[level - 2].transpose(), &row[level - 1].transpose(), n) {
                return Ok(row.pop());
            }
            above = row;
        }
        Ok(None)
    }

    /// Adds `length` times the derivative of `state`, at this `part` of the cycle, to `sum`.
    fn push(&self, sum: &mut DMatrix<f64>, state: &DMatrix<f64>, part: f64, length: f64) {
        let (n, width) = self.generator.shape;
        let (sum, state) = (sum.as_mut_slice(), state.as_slice());
        for (i, j, value) in self.generator.values(&self.rule.weights(part)) {
            let (row, factor) = (&mut sum[i * width..][..width], value * length);
            if j < n {
                row.iter_mut().zip(&state[j * width..][..width]).for_each(|(x, y)| *x += factor * y);
            } else {
                row[j] += factor;
            }
        }
    }
}
