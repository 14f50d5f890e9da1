//! That a step response is within 2% of 1 from a given step on, whatever the phase at which it starts.

use nalgebra::DMatrix;
use pdsc_system::{Floats, Plant};

use crate::certificate::{given, in_basis};
use crate::{Ball, Bound, Enclosed, Finder, Settling, Transient, Violation};

/// The band within which a response has settled, as a part of its final size.
pub const BAND: f64 = 0.02;

/// The response of `s` from `input` to `output`, with no state that exact zeros keep from it.
pub(crate) fn single(s: &Plant, input: usize, output: usize) -> Plant {
    let unsampled = (0..s.period()).filter(|&t| !s.is_sampled(t, output)).map(|t| (t, 0)).collect();
    Plant { unsampled, ..s.between(&[input], &[output]).pruned() }
}

/// The step response of `s`, which has one input and one output, split at a rough `steady` state: how far that
/// leaves the output from 1, and the transient, which its residual drives.
pub fn step_response(s: &Plant, steady: &Floats) -> Option<(Bound, Transient)> {
    if steady.period() != s.period() || (0..s.period()).any(|t| steady[t].shape() != (s.states(t), 1)) {
        return None;
    }
    let (Enclosed { a, b, c, d }, x) = (Enclosed::of(s), steady.map(|x| Ball::exactly(x.clone())));
    let residual = s.each(|t| (&a[t] * &x[t] + &b[t] - &x[t + 1]).magnitude());
    let offset = |t: usize| (&c[t] * &x[t] + &d[t] - &Ball::exactly(DMatrix::identity(1, 1))).magnitude();
    let offset =
        (0..s.period()).filter(|&t| s.is_sampled(t, 0)).fold(Bound::column([0.0]), |most, t| most.max(&offset(t)));
    Some((offset, Transient::of(&a, &c, &steady.map(|x| Ball::exactly(-x)), &residual)?))
}

/// How far from 1 `output` can be after `steps`, which is within the band. Its response has these `realisations`.
pub(crate) fn settles(
    realisations: &[Plant],
    output: usize,
    steps: usize,
    slot: &mut Option<Settling>,
    finder: &dyn Finder,
) -> Result<Bound, Violation> {
    let Settling { realisation, basis, steady, fading } = given(slot, || finder.settling(realisations, output, steps))?;
    let distance = || {
        let (offset, transient) = step_response(&in_basis(realisations.get(*realisation)?, basis.as_ref())?, steady)?;
        let envelope = transient.envelope(fading)?;
        Some(offset + &envelope[steps.min(envelope.len() - 1)])
    };
    let distance = distance().ok_or(Violation::Evidence)?;
    if distance[0] < BAND { Ok(distance) } else { Err(Violation::Late { output }) }
}
