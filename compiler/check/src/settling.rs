//! That a step response settles in time and overshoots little, whatever the phase at which it starts.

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

/// What is claimed of the response to a unit step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Envelope {
    /// It is within the [`BAND`] around 1 from this many steps on.
    Settles(usize),
    /// It never passes 1 by this much.
    Overshoot(f64),
    /// In the end it is nearer to 1 than this.
    Ends(f64),
}

impl Envelope {
    /// What its [`Envelope::distance`] must stay below.
    pub fn limit(self) -> f64 {
        match self {
            Envelope::Settles(_) => BAND,
            Envelope::Overshoot(most) | Envelope::Ends(most) => most,
        }
    }

    /// How far a response can be from 1, at the times and on the side that this speaks of. `bounds` are those of
    /// [`Transient::envelope`], and the last of them holds the simulation's error too.
    pub fn distance(self, offset: Bound, transient: &Transient, bounds: &[Bound]) -> Bound {
        let last = bounds.len() - 1;
        match self {
            Envelope::Settles(steps) => offset + &bounds[steps.min(last)],
            Envelope::Ends(_) => offset + &bounds[last],
            Envelope::Overshoot(_) => offset + &bounds[last] + &Bound::column([transient.highest]),
        }
    }

    /// That `output` misses it.
    pub fn violation(self, output: usize) -> Violation {
        match self {
            Envelope::Settles(_) => Violation::Late { output },
            Envelope::Overshoot(_) => Violation::Overshoot { output },
            Envelope::Ends(_) => Violation::Short { output },
        }
    }
}

/// The distance of `output` from 1, which is within the `envelope`. Its response has these `realisations`.
pub(crate) fn settles(
    realisations: &[Plant],
    output: usize,
    envelope: Envelope,
    slot: &mut Option<Settling>,
    finder: &dyn Finder,
) -> Result<Bound, Violation> {
    let Settling { realisation, basis, steady, fading } =
        given(slot, || finder.settling(realisations, output, envelope))?;
    let distance = || {
        let (offset, transient) = step_response(&in_basis(realisations.get(*realisation)?, basis.as_ref())?, steady)?;
        Some(envelope.distance(offset, &transient, &transient.envelope(fading)?))
    };
    let distance = distance().ok_or(Violation::Evidence)?;
    if distance[0] < envelope.limit() { Ok(distance) } else { Err(envelope.violation(output)) }
}
