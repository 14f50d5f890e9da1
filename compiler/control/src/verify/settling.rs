//! That a step response is within 2% of 1 from a given step on, whatever the phase at which it starts.

use crate::peaks::{Envelope, SLACK, product_error};
use crate::response::BAND;
use crate::stability::preconditioner::Preconditioned;
use crate::state_space::StateSpace;
use crate::{Plant, Violation, Watch};

/// A bound on how far row `row` of `s` is from 1, from `steps` after a unit step in input `column`.
pub(super) fn distance(s: &Plant, (row, column): (usize, usize), steps: usize, watch: &dyn Watch) -> Option<f64> {
    let single = Plant {
        a: s.a.clone(),
        b: s.b.map(|b| b.select_cols([column])),
        c: s.c.map(|c| c.select_rows([row])),
        d: s.d.map(|d| d.select([row], [column])),
        unsampled: Vec::new(),
    };
    let (mut single, mut best) = (Preconditioned::new(single.pruned()), None);
    loop {
        let found = bounds(&single.floats, |t| s.is_sampled(t, row), steps, watch);
        best = best.into_iter().chain(found.map(|(distance, _)| distance)).reduce(f64::min);
        // Better coordinates only help where the allowance for rounding is what leaves the band.
        let is_decided = found.is_some_and(|(distance, simulated)| distance < BAND || simulated >= BAND);
        if is_decided || single.improve(&single.floats.b.clone()).is_none() {
            return best;
        }
    }
}

/// The [`distance`] of the one output of `single`, and the part of it that the simulation shows.
///
/// The state is split into an approximate steady state and the rest, which its residual drives.
fn bounds(
    single: &StateSpace,
    is_sampled: impl Fn(usize) -> bool,
    steps: usize,
    watch: &dyn Watch,
) -> Option<(f64, f64)> {
    let (StateSpace { a, b, c, d }, steady) = (single, single.steady()?);
    let unit = product_error(single.most_states() + 2);
    let residual = single.each(|t| {
        let size = a[t].abs() * steady[t].abs() + b[t].abs() + steady[t + 1].abs();
        ((&a[t] * &steady[t] + &b[t] - &steady[t + 1]).abs() + size * unit).column(0).into_owned()
    });
    let offset = |t: usize| {
        ((&c[t] * &steady[t] + &d[t])[0] - 1.0).abs() + ((c[t].abs() * steady[t].abs() + d[t].abs())[0] + 1.0) * unit
    };
    let offset = (0..single.period()).filter(|&t| is_sampled(t)).map(offset).fold(0.0, f64::max);
    let envelope = Envelope::of(a, c, &steady.map(|x| -x), &residual, watch)?;
    let distance = Some((offset + envelope.after(steps)[0]) * SLACK).filter(|distance| distance.is_finite())?;
    Some((distance, envelope.simulated_after(steps)[0]))
}

/// Whether a [`distance`] of `output` is within the band.
pub(super) fn within_band(distance: Option<f64>, output: usize) -> Result<(), Violation> {
    match distance {
        Some(distance) if distance < BAND => Ok(()),
        Some(_) => Err(Violation::Late { output }),
        None => Err(Violation::Inconclusive),
    }
}
