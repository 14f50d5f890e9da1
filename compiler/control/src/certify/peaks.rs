//! The witnesses of bounds for all time: on peaks, on rounding, and on the rest of a response.

use nalgebra::DMatrix;
use pdsc_check::{
    Arithmetic, BAND, Bound, Bounds, Ellipsoids, Enclosed, Envelope, Fading, Peaks, Rounding, Settling, Transient,
    step_response,
};

use crate::floats::{Floats, centres, growth};
use crate::stability::lyapunov;
use crate::stability::preconditioner::Preconditioned;
use crate::state_space::StateSpace;
use crate::{Periodic, Plant, Violation};

/// A bound on rounding above this is worth tightening, by summing impulse responses.
const LOOSE: f64 = 1e-4;

/// Ellipsoids that shrink about half as fast as the slowest mode of `s`.
fn ellipsoids(s: &Enclosed, summed: bool) -> Option<Ellipsoids> {
    let widest = |m: &pdsc_check::Balls| m.iter().map(|m| m.centre().ncols()).fold(1, usize::max) as f64;
    let n = widest(&s.a);
    let stretch = 1.0 / growth(&centres(&s.a), 40).max(n / (n + 1.0)).sqrt();
    let gap = Some(1.0 - 1.0 / (stretch * stretch) - 4.0 * f64::EPSILON).filter(|&gap| gap > 0.0)?;
    let gain = (widest(&s.b) / gap).sqrt() * (1.0 + 8.0 * f64::EPSILON);
    let x = lyapunov::certificate(&s.a.map(|a| a.scaled(stretch)), Some(&s.b.map(|b| b.scaled(gain))), &())?;
    Some(Ellipsoids { x, stretch, gain, summed })
}

/// The peaks for inputs of these `sizes`, in the first coordinates in which doubles suffice.
fn peaks(system: &mut Preconditioned, sizes: &Floats, summed: bool) -> Option<(Peaks, Bounds)> {
    loop {
        let s = system.enclosed.sized(sizes)?;
        if let Some((bounds, ellipsoids)) = ellipsoids(&s, summed).and_then(|found| Some((s.peaks(&found)?, found))) {
            return Some((Peaks { basis: system.basis.clone(), ellipsoids }, bounds));
        }
        system.improve(&s.b)?;
    }
}

pub(super) fn of_unit_inputs(s: &Plant, summed: bool) -> Option<Peaks> {
    let ones = s.b().map(|b| DMatrix::repeat(b.cols(), 1, 1.0));
    Some(peaks(&mut Preconditioned::new(s.clone()), &ones, summed)?.0)
}

/// Errors that the `arithmetic` never passes. Their bound is tightened if it is loose, or if this is to be `thorough`.
pub(super) fn rounding(arithmetic: &Arithmetic, thorough: bool) -> Option<Rounding> {
    let mut systems = arithmetic.systems.clone().map(Preconditioned::new);
    let quick = small_gain(arithmetic, &mut systems, false);
    let is_final = !thorough && quick.as_ref().is_some_and(|quick| quick.1 <= LOOSE);
    let summed = (!is_final && !systems.iter().any(Preconditioned::has_failed))
        .then(|| small_gain(arithmetic, &mut systems, true));
    summed.flatten().or(quick).map(|found| found.0)
}

/// Raises the assumed errors until they cover those that they cause. It gives the bound on the outputs' error too.
fn small_gain(
    arithmetic: &Arithmetic,
    [referenced, disturbed]: &mut [Preconditioned; 2],
    summed: bool,
) -> Option<(Rounding, f64)> {
    let (first, nominal) = peaks(referenced, &arithmetic.commands, summed)?;
    let each = |value: &dyn Fn(usize) -> DMatrix<f64>| Periodic::from_fn(nominal.period(), value);
    let mut assumed = each(&|t| &*arithmetic.errors(t, &nominal[t]) * 1.09);
    for _ in 0..5 {
        let (second, added) = peaks(disturbed, &assumed, summed)?;
        if arithmetic.closes(&nominal, &added, &assumed) {
            return Some((Rounding { assumed, peaks: [first, second] }, arithmetic.on_outputs(&added).amax()));
        }
        // A sum of signals that the references hardly move is raised well clear of what it needs.
        let raised = |needed: f64, assumed: f64| match needed / assumed {
            ..0.96 => assumed,
            ..2.0 => 1.5 * needed,
            _ => 4.0 * needed,
        };
        assumed = each(&|t| arithmetic.errors(t, &(nominal[t].clone() + &added[t])).zip_map(&assumed[t], raised));
    }
    None
}

/// The witness for `transient`, and the envelope that it gives.
pub(crate) fn fading(transient: &Transient) -> Option<(Fading, Vec<Bound>)> {
    let mut witness = Fading { drift: ellipsoids(&transient.drift, false)?, tail: None };
    let envelope = transient.envelope(&witness);
    let has_faded = |envelope: &Vec<Bound>| envelope[envelope.len() - 1].amax() <= 1e-6 * envelope[0].amax();
    if !envelope.as_ref().is_some_and(has_faded) {
        witness.tail = lyapunov::certificate(&transient.drift.a, Some(&transient.left), &());
    }
    let envelope = if witness.tail.is_some() { transient.envelope(&witness) } else { envelope };
    Some((witness, envelope?))
}

/// That the response of `output` keeps its `envelope`, in the first of its `realisations` and of their
/// coordinates that shows it.
pub(super) fn settling(realisations: &[Plant], output: usize, envelope: Envelope) -> Result<Settling, Violation> {
    let mut refusal = Violation::Inconclusive;
    for (realisation, s) in realisations.iter().enumerate() {
        let found = Preconditioned::new(s.clone()).first(|s| {
            let steady = StateSpace::centre(&s.enclosed).steady()?;
            let (offset, transient) = step_response(&s.system, &steady)?;
            let (fading, bounds) = fading(&transient)?;
            refusal = envelope.violation(output);
            let is_kept = envelope.distance(offset, &transient, &bounds)[0] < envelope.limit();
            // Better coordinates only help where the allowance for rounding is what leaves the envelope.
            let is_left = match envelope {
                Envelope::Settles(steps) => transient.simulated.iter().skip(steps).any(|error| error[0] >= BAND),
                Envelope::Ends(_) => false,
                Envelope::Overshoot(most) => transient.highest >= most,
            };
            (is_kept || is_left)
                .then(|| is_kept.then(|| Settling { realisation, basis: s.basis.clone(), steady, fading }))
        });
        if let Some(Some(witness)) = found {
            return Ok(witness);
        }
    }
    Err(refusal)
}
