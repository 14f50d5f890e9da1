//! The disk margin at the plant's inputs (Seiler, Packard and Gahinet, *An Introduction to Disk Margins*, 2020).
//!
//! With `S` the input sensitivity and `W` a positive scale for each input, the margin is
//! `α = 1 / ‖W (S - I/2) W⁻¹‖`. A frequency sweep suggests `W`, and the bounded-real lemma decides `α`.

pub(crate) mod bounded_real;
mod scaling;

use nalgebra::{DMatrix, DVector};
pub(crate) use pdsc_check::{degrees, floor_to_digits};

pub(crate) use scaling::{is_seen_whole, optimal_scales, peak_gain};

use crate::Watch;
use crate::floats::{Floats, rescaled};
use crate::state_space::StateSpace;

/// A short disk margin whose [`degrees`] are at least `degrees`.
pub(crate) fn disk_for(degrees: f64) -> f64 {
    let stated = -floor_to_digits(-degrees, 4);
    -floor_to_digits(-2.0 * libm::tan(stated.to_radians() / 2.0) * (1.0 + 1e-9), 5)
}

/// `S - I/2`, for a loop broken at the plant's inputs.
pub(crate) struct Sensitivity(pub StateSpace);

impl Sensitivity {
    /// From the loop's `a`, the `b` through which a disturbance of the inputs enters, and `u = c x`.
    pub fn new(a: Floats, b: Floats, c: Floats) -> Self {
        let d = b.map(|b| DMatrix::identity(b.ncols(), b.ncols()) / 2.0);
        Sensitivity(StateSpace { a, b, c, d }.pruned())
    }

    /// `α W (S - I/2) W⁻¹`, whose norm is below 1 when the loop has this margin.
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
