//! Exact changes of coordinates that bring an ill-conditioned system within reach of doubles.
//!
//! They lead near the input-normal form, whose controllability Gramian is the identity. There no state grows on
//! its way to rest, and rounding one does little harm (Mullis and Roberts, *Synthesis of minimum roundoff noise
//! fixed point digital filters*, 1976).

use std::ops::Range;

use fastrand::Rng;
use nalgebra::{DMatrix, DVector};
use pdsc_check::{Balls, Basis, Enclosed};
use pdsc_exact::{Matrix, checkpoint};

use crate::floats::{Floats, centres, is_finite, monodromy, power_of_two, rescaled};
use crate::state_space::row_peaks;
use crate::{Periodic, Plant};

/// The most work, in products of words, that a change of coordinates is worth.
const MOST_WORK: usize = 6_000_000_000;
/// The bits after the point in each factor of a basis.
const BITS: usize = 48;
/// The noise on each state, as a part of its size. It gives a size to what the inputs hardly reach.
const NOISE: f64 = 1e-10;

/// Coordinates in which white noise through `b` gives the stable `a` a covariance near the identity.
pub(crate) fn input_normal(a: &Floats, b: &Floats) -> Option<Basis> {
    whitened(&noisy_states(a, b))
}

/// The same, but only if the given coordinates let an error in one state grow `most` times, each by its size.
pub(crate) fn against_growth(a: &Floats, b: &Floats, most: f64) -> Option<Basis> {
    let states = noisy_states(a, b);
    let (sizes, (whole, exponent)) = (row_peaks(&states[0]), monodromy(a));
    let first = rescaled(&whole, Some(&sizes), Some(&sizes)) * libm::exp2(exponent);
    let powers = std::iter::successors(Some(first), |power| Some(power * power));
    let grows = powers.map(|power| power.amax()).take(24).take_while(|&size| size > 0.1).any(|size| size > most);
    grows.then(|| whitened(&states)).flatten()
}

fn whitened(states: &Floats) -> Option<Basis> {
    let pairs = Periodic::try_from_fn(states.period(), |t| whitening(&states[t]))?;
    Some(Basis { from: pairs.map(|pair| pair[0].clone()), to: pairs.map(|pair| pair[1].clone()) })
}

/// At each phase, the states of many runs under noise, as columns. They are a square root of the Gramian, whose
/// own condition number would pass what doubles hold.
fn noisy_states(a: &Floats, b: &Floats) -> Floats {
    let n = a.iter().map(DMatrix::ncols).fold(0, usize::max);
    let (runs, mut rng) = (2 * n + 16, Rng::with_seed(0));
    let mut x = a.map(|a| DMatrix::zeros(a.ncols(), runs));
    let driven = b.iter().map(DMatrix::amax).fold(1e-20, f64::max);
    for t in 0..2 * a.period() + (6 * n).max(20_000_000 / (runs * (n + 8).pow(2))).min(4000) {
        checkpoint();
        let mut next = &a[t] * &x[t] + &b[t] * DMatrix::from_fn(b[t].ncols(), runs, |_, _| rng.f64() - 0.5);
        let sizes = row_peaks(&next);
        // Rounding alone can make the worst systems unstable. Their direction of growth is then the one to shrink.
        if t >= a.period() && sizes.amax() > 1e60 * driven {
            break;
        }
        let least = 1e-20 * power_of_two(sizes.amax());
        for mut run in next.column_iter_mut() {
            run.zip_apply(&sizes, |x, size| *x += NOISE * size.max(least) * (rng.f64() - 0.5));
        }
        x[t + 1] = next;
    }
    x
}

/// A basis in which the columns of `samples` are nearly white, and its inverse.
///
/// The exact inverse of a rounded Cholesky factor is `n` times as long. So the factor is split into `log n`
/// shears `I + N` with `N² = 0`, whose inverses `I - N` are as short as they are.
fn whitening(samples: &DMatrix<f64>) -> Option<[Matrix; 2]> {
    let n = samples.nrows();
    let sizes = Some(row_peaks(samples).map(power_of_two)).filter(|_| is_finite(samples))?;
    let lower = samples.map_with_location(|i, _, x| x / sizes[i]).transpose().qr().r().transpose();
    let diagonal = |entries: DVector<f64>| Matrix::from_floats(&DMatrix::from_diagonal(&entries));
    let (mut from, mut to) = (diagonal(sizes.clone())?, diagonal(sizes.map(f64::recip))?);
    let mut blocks = Vec::from_iter(std::iter::once(0..n).filter(|_| n > 1));
    while !blocks.is_empty() {
        let (mut shear, mut halves) = (DMatrix::zeros(n, n), Vec::<Range<usize>>::new());
        for block in blocks {
            let middle = block.start.midpoint(block.end);
            let (first, second) = (block.start..middle, middle..block.end);
            let [own, below] = [&first, &second].map(|rows| lower.view_range(rows.clone(), first.clone()).transpose());
            let regression = own.solve_upper_triangular(&below)?.transpose();
            shear.view_range_mut(second.clone(), first.clone()).copy_from(&regression);
            halves.extend([first, second].into_iter().filter(|half| half.len() > 1));
        }
        let shear = Matrix::from_floats(&shear)?.truncated(BITS);
        (from, to, blocks) = (&from + &from * &shear, &to - &shear * &to, halves);
    }
    let left = lower.diagonal().map(|x| power_of_two(x.abs()));
    Some([from * diagonal(left.clone())?, diagonal(left.map(f64::recip))? * to])
}

/// An exact system, in coordinates that are changed when doubles do not suffice.
pub(crate) struct Preconditioned {
    pub system: Plant,
    pub enclosed: Enclosed,
    /// From the given coordinates to the present ones; `None` before any change.
    pub basis: Option<Basis>,
    /// The changes that may still be tried; `None` once all have failed.
    changes_left: Option<usize>,
}

impl Preconditioned {
    pub fn new(system: Plant) -> Self {
        Preconditioned { enclosed: Enclosed::of(&system), system, basis: None, changes_left: Some(2) }
    }

    pub fn has_failed(&self) -> bool {
        self.changes_left.is_none()
    }

    /// Changes to coordinates that suit inputs which enter through `b`, unless no change is left or it costs too much.
    pub fn improve(&mut self, b: &Balls) -> Option<()> {
        let changes_left = Some(self.changes_left.take()?.checked_sub(1)?);
        let work: usize = self.system.a.iter().map(|a| 8 * (a.cols() + 8).pow(3) * (a.bits() / 64 + 40)).sum();
        let change = (work <= MOST_WORK).then(|| input_normal(&centres(&self.enclosed.a), &centres(b))).flatten()?;
        let system = change.applied(&self.system)?;
        let basis = self.basis.iter().fold(change, |change, before| Basis {
            from: system.each(|t| &before.from[t] * &change.from[t]),
            to: system.each(|t| &change.to[t] * &before.to[t]),
        });
        *self = Preconditioned { basis: Some(basis), changes_left, ..Self::new(system) };
        Some(())
    }

    /// What `attempt` gives in the first coordinates in which it succeeds.
    pub fn first<T>(mut self, mut attempt: impl FnMut(&Self) -> Option<T>) -> Option<T> {
        loop {
            if let Some(found) = attempt(&self) {
                return Some(found);
            }
            self.improve(&self.enclosed.b.clone())?;
        }
    }
}
