//! The disk margin at the plant's inputs (Seiler, Packard and Gahinet, *An Introduction to Disk Margins*, 2020).
//!
//! With `S` the input sensitivity and `W` a positive scale for each input, the margin is
//! `α = 1 / ‖W (S - I/2) W⁻¹‖`. A frequency sweep suggests `W`, and the bounded-real lemma decides `α`.

pub(crate) mod bounded_real;
mod scaling;

use nalgebra::{DMatrix, DVector};
use pdsc_exact::{Matrix, ratio};

pub(crate) use scaling::{is_seen_whole, optimal_scales};

use crate::floats::{Floats, approximate, rescaled};
use crate::stability::preconditioner::Basis;
use crate::state_space::StateSpace;
use crate::{Law, Plant, Watch};

/// A proved lower bound on the disk margin.
#[derive(Clone, Debug, PartialEq)]
pub struct Margin {
    /// `α`, from 0 to 2. It is 0 where the loop is too ill-conditioned for a proof.
    pub disk: f64,
    /// `W`.
    pub scales: Vec<f64>,
}

impl Margin {
    /// The phase error that every input may have at once, in degrees, rounded down to four digits.
    pub fn degrees(&self) -> f64 {
        floor_to_digits(degrees(self.disk) * (1.0 - 1e-12), 4)
    }

    /// The least and the greatest factor that every input's gain may have at once.
    pub fn gains(&self) -> [f64; 2] {
        [(2.0 - self.disk) / (2.0 + self.disk), (2.0 + self.disk) / (2.0 - self.disk)]
    }
}

/// The phase margin that a disk margin is worth.
pub(crate) fn degrees(disk: f64) -> f64 {
    (2.0 * libm::atan(disk / 2.0)).to_degrees()
}

/// A short disk margin whose [`Margin::degrees`] are at least `degrees`.
pub(crate) fn disk_for(degrees: f64) -> f64 {
    let stated = -floor_to_digits(-degrees, 4);
    -floor_to_digits(-2.0 * libm::tan(stated.to_radians() / 2.0) * (1.0 + 1e-9), 5)
}

/// The greatest decimal of this many significant digits that is not above `x`, to within rounding.
pub(crate) fn floor_to_digits(x: f64, digits: i32) -> f64 {
    if !x.is_normal() {
        return 0.0;
    }
    let exponent = libm::floor(libm::log10(x.abs())) as i32 + 1 - digits;
    let scaled =
        if exponent < 0 { x * libm::exp10(f64::from(-exponent)) } else { x / libm::exp10(f64::from(exponent)) };
    format!("{}e{exponent}", scaled.floor()).parse().unwrap_or(0.0)
}

/// `S - I/2` of `law` on `plant`, which together make the loop `closed`. If the law's memory starts with an
/// `estimate`, the estimate's error takes its place in the state, since the two nearly cancel.
pub(crate) fn exact(plant: &Plant, law: &Law, closed: &Plant, estimate: bool) -> Plant {
    let [b, _] = law.entering(plant, plant.b(), law.sensors.as_ref().map(|sensors| &sensors.d));
    let c = plant.each(|t| law.over_state(plant, t, &law.f[t].select_rows(0..plant.inputs())));
    let half = Matrix::identity(plant.inputs()).scaled(&ratio(1, 2));
    let system = Plant { a: closed.a().clone(), b, c, d: plant.each(|_| half.clone()), unsampled: Vec::new() };
    if !estimate || (0..plant.period()).any(|t| law.memory[t] < plant.states(t)) {
        return system;
    }
    // This change of coordinates is its own inverse.
    let change = plant.each(|t| {
        let (n, size) = (plant.states(t), closed.states(t));
        let entry = |i: usize, j: usize| {
            if (n..2 * n).contains(&i) { i64::from(j + n == i) - i64::from(j == i) } else { i64::from(j == i) }
        };
        Matrix::from_integers(size, size, entry)
    });
    Basis { from: change.clone(), to: change }.applied(&system)
}

/// `S - I/2`, for a loop broken at the plant's inputs.
pub(crate) struct Sensitivity(pub StateSpace);

impl Sensitivity {
    /// From the loop's `a`, the `b` through which a disturbance of the inputs enters, and `u = c x`.
    pub fn new(a: Floats, b: Floats, c: Floats) -> Self {
        let d = b.map(|b| DMatrix::identity(b.ncols(), b.ncols()) / 2.0);
        Sensitivity(StateSpace { a, b, c, d }.pruned())
    }

    /// That of an [`exact`] system.
    pub fn of(exact: &Plant) -> Self {
        Sensitivity::new(approximate(exact.a()), approximate(exact.b()), approximate(exact.c()))
    }

    /// `α W (S - I/2) W⁻¹`, whose norm is below 1 when the loop has this margin. Each entry is rounded twice.
    pub fn scaled(&self, disk: f64, scales: &DVector<f64>) -> StateSpace {
        let (s, inverse) = (&self.0, scales.map(f64::recip));
        StateSpace {
            a: s.a.clone(),
            b: s.b.map(|b| rescaled(b, None, Some(&inverse))),
            c: s.c.map(|c| rescaled(c, Some(&inverse), None) * disk),
            d: s.d.map(|d| d * disk),
        }
    }

    /// Whether the stable loop seems to have this margin. It is a guess in doubles.
    pub fn seems_to_have(&self, disk: f64, scales: &DVector<f64>, watch: &dyn Watch) -> bool {
        disk < 2.0 && bounded_real::solve(&self.scaled(disk, scales), None, watch).is_some()
    }

    /// `(z - 1) W (I - S) W⁻¹ / bandwidth`, whose norm is below 1 when the loop is within this bandwidth.
    pub fn differenced(&self, bandwidth: f64, scales: &DVector<f64>) -> StateSpace {
        let s = self.scaled(1.0 / bandwidth, scales);
        StateSpace { c: s.each(|t| &s.c[t + 1] * &s.a[t] - &s.c[t]), d: s.each(|t| &s.c[t + 1] * &s.b[t]), ..s }
    }

    /// Whether the stable loop seems to be within this `bandwidth`, in radians a step.
    pub fn seems_within(&self, bandwidth: f64, scales: &DVector<f64>, watch: &dyn Watch) -> bool {
        bounded_real::solve(&self.differenced(bandwidth, scales), None, watch).is_some()
    }

    /// The least bandwidth that it seems to be within, to half a per cent.
    pub fn bandwidth(&self, scales: &DVector<f64>, watch: &dyn Watch) -> f64 {
        let (mut low, mut high) = (1e-10f64, 1e6);
        while high > 1.005 * low {
            let middle = (low * high).sqrt();
            *(if self.seems_within(middle, scales, watch) { &mut high } else { &mut low }) = middle;
        }
        high
    }
}

/// Nearly the greatest `α` up to `most` for which `attempt` succeeds, and its result. It tries just below
/// `most` first, since that is seldom far off.
pub(crate) fn greatest<T>(most: f64, mut attempt: impl FnMut(f64) -> Option<T>) -> Option<(f64, T)> {
    let (mut failed, mut attempt) = (most, |disk: f64| {
        let disk = floor_to_digits(disk, 4);
        Some((disk, attempt(disk)?))
    });
    let mut best = [1.005, 1.04, 1.2, 2.0, 8.0, 100.0, 1e4].into_iter().find_map(|ratio| {
        let found = attempt(most / ratio);
        failed = if found.is_none() { most / ratio } else { failed };
        found
    })?;
    while failed > 1.04 * best.0 {
        let middle = (failed * best.0).sqrt();
        match attempt(middle) {
            Some(found) => best = found,
            None => failed = middle,
        }
    }
    Some(best)
}
