//! That a step response is within 2% of 1 from a given step on, whatever the phase at which it starts.

use nalgebra::DMatrix;

use crate::peaks::{Envelope, SLACK, product_error};
use crate::response::BAND;
use crate::state_space::StateSpace;
use crate::{Plant, Violation, Watch};

/// A bound on how far row `row` of `s` is from 1, from `steps` after a unit step in input `column`.
///
/// The state is split into an approximate steady state and the rest, which its residual drives.
pub(super) fn distance(s: &Plant, (row, column): (usize, usize), steps: usize, watch: &dyn Watch) -> Option<f64> {
    let whole = StateSpace::of(s).driven_by(&[column]);
    let own = |m: &DMatrix<f64>| m.rows(row, 1).into_owned();
    let single = StateSpace { c: whole.c.map(own), d: whole.d.map(own), ..whole }.pruned();
    let (StateSpace { a, b, c, d }, steady) = (&single, single.steady()?);
    let unit = product_error(single.most_states() + 2);
    let residual = single.each(|t| {
        let size = a[t].abs() * steady[t].abs() + b[t].abs() + steady[t + 1].abs();
        ((&a[t] * &steady[t] + &b[t] - &steady[t + 1]).abs() + size * unit).column(0).into_owned()
    });
    let offset = |t: usize| {
        ((&c[t] * &steady[t] + &d[t])[0] - 1.0).abs() + ((c[t].abs() * steady[t].abs() + d[t].abs())[0] + 1.0) * unit
    };
    let offset = (0..s.period()).filter(|&t| s.is_sampled(t, row)).map(offset).fold(0.0, f64::max);
    let transient = Envelope::of(a, c, &steady.map(|x| -x), &residual, watch)?.after(steps)[0];
    Some((offset + transient) * SLACK).filter(|distance| distance.is_finite())
}

/// Whether a [`distance`] of `output` is within the band.
pub(super) fn within_band(distance: Option<f64>, output: usize) -> Result<(), Violation> {
    match distance {
        Some(distance) if distance < BAND => Ok(()),
        Some(_) => Err(Violation::Late { output }),
        None => Err(Violation::Inconclusive),
    }
}
