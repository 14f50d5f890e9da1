//! The disk margin, and stability on other plants.

use nalgebra::DVector;
use num_traits::{One, ToPrimitive};
use pdsc_exact::Rational;

use super::BoundedReal;
use crate::floats::Floats;
use crate::margin::{Sensitivity, bounded_real, degrees, disk_for, greatest, is_seen_whole, optimal_scales};
use crate::stability::preconditioner::{Basis, Preconditioned};
use crate::stability::{Decay, decay};
use crate::{Alternative, Law, Margin, Plant, Violation, Watch};

/// A proved margin below this part of the sweep's is blamed on the coordinates.
const TIGHT: f64 = 0.88;

/// What is known of a margin before it is proved.
#[derive(Clone, Copy)]
pub(crate) enum MarginHint<'a> {
    Nothing,
    /// The scales for which it was designed.
    Scales(&'a [f64]),
    /// A stated margin with its certificate, which must hold as they are.
    Stated(&'a Margin, Option<&'a BoundedReal>),
}

/// A margin of at least `claim` degrees that all the stable `loops` have, and the certificate of the first.
/// Each loop is given as its [`crate::margin::exact`].
pub(super) fn margin(
    loops: &[Plant],
    claim: Option<&Rational>,
    hint: MarginHint,
    watch: &dyn Watch,
) -> Result<(Margin, Option<BoundedReal>), Violation> {
    let needed = claim.and_then(ToPrimitive::to_f64).map(disk_for);
    let (margin, certificate) = match hint {
        MarginHint::Stated(stated, certificate) if holds(loops, stated, certificate, watch) => {
            (stated.clone(), certificate.cloned())
        }
        MarginHint::Stated(..) => return Err(Violation::Evidence),
        MarginHint::Nothing => best(loops, needed, None, watch),
        MarginHint::Scales(scales) => best(loops, needed, Some(DVector::from_column_slice(scales)), watch),
    };
    let found = Rational::from_float(degrees(margin.disk) * (1.0 - 1e-12));
    match claim.is_none_or(|claim| found.is_some_and(|found| found >= *claim)) {
        true => Ok((margin, certificate)),
        false => Err(Violation::Margin { degrees: margin.degrees() }),
    }
}

/// Whether the first loop has the `stated` margin by this `certificate`, and the others by one that is found.
fn holds(loops: &[Plant], stated: &Margin, certificate: Option<&BoundedReal>, watch: &dyn Watch) -> bool {
    let (disk, scales) = (stated.disk, DVector::from_column_slice(&stated.scales));
    let first = |BoundedReal { x, basis }: &BoundedReal| {
        let system = match basis {
            None => loops[0].clone(),
            Some(from) => {
                let given = loops[0].pruned();
                let fits = (0..given.period()).all(|t| from[t].rows() == given.states(t));
                Basis::new(Some(from).filter(|from| fits && from.period() == given.period())?.clone())?.applied(&given)
            }
        };
        bounded_real::holds(&Sensitivity::of(&system).scaled(disk, &scales), x).then_some(())
    };
    let other = |system: &Plant| {
        let mut system = Preconditioned::new(system.pruned());
        while bounded_real::certificate(&Sensitivity(system.floats.clone()).scaled(disk, &scales), watch).is_none() {
            system.improve(&system.floats.b.clone())?;
        }
        Some(())
    };
    let is_sound = scales.len() == loops[0].inputs() && scales.iter().all(|scale| (1e-100..1e100).contains(scale));
    let is_proved = || certificate.and_then(first).is_some() && loops[1..].iter().all(|s| other(s).is_some());
    is_sound && (disk == 0.0 || 0.0 < disk && disk < 2.0 && is_proved())
}

/// The greatest margin that is proved, in the given coordinates or, if those fall short, in better ones.
/// If it is below the `needed` disk, that is tried too, also with the `designed` scales.
fn best(
    loops: &[Plant],
    needed: Option<f64>,
    designed: Option<DVector<f64>>,
    watch: &dyn Watch,
) -> (Margin, Option<BoundedReal>) {
    let attempt = |loops: &[Sensitivity]| {
        let certificate = |disk: f64, scales: &DVector<f64>| -> Option<Floats> {
            let each = loops.iter().map(|s| bounded_real::certificate(&s.scaled(disk, scales), watch));
            (disk < 2.0).then(|| each.collect::<Option<Vec<_>>>()).flatten()?.into_iter().next()
        };
        let (scales, most) = optimal_scales(&loops[0], watch);
        let (disk, x) =
            greatest(most, |disk| certificate(disk, &scales)).map_or((0.0, None), |(disk, x)| (disk, Some(x)));
        let needed = needed.filter(|&needed| disk < needed);
        let just = |scales: &DVector<f64>| Some((needed?, scales.clone(), Some(certificate(needed?, scales)?)));
        let (disk, scales, x) =
            [&scales].into_iter().chain(&designed).find_map(just).unwrap_or((disk, scales.clone(), x));
        let aim = needed.filter(|&needed| disk < needed && needed < most).unwrap_or(TIGHT * most);
        let is_short = disk < aim
            && (disk == 0.0
                || is_seen_whole(&loops[0])
                || loops[0].seems_to_have(aim.min(disk / TIGHT), &scales, watch));
        (Margin { disk, scales: scales.iter().copied().collect() }, x, is_short)
    };
    let (margin, x, mut is_short) = attempt(&Vec::from_iter(loops.iter().map(Sensitivity::of)));
    let mut best = (margin, x.map(|x| BoundedReal { x, basis: None }));
    let mut changed = Vec::from_iter(loops.iter().filter(|_| is_short).map(|s| Preconditioned::new(s.pruned())));
    while is_short && changed.iter_mut().all(|s| s.improve(&s.floats.b.clone()).is_some()) {
        let (margin, x, still_short) = attempt(&Vec::from_iter(changed.iter().map(|s| Sensitivity(s.floats.pruned()))));
        // A margin that stays as it was is the loop's own.
        is_short = still_short && (margin.disk == 0.0 || margin.disk > best.0.disk);
        if margin.disk > best.0.disk {
            best = (margin, x.map(|x| BoundedReal { x, basis: changed[0].basis.clone() }));
        }
    }
    best
}

/// That `law` stabilises each of `others`.
pub(super) fn tolerates(law: &Law, others: &[Alternative], watch: &dyn Watch) -> Result<(), Violation> {
    let delayed = |law: &Law| law.sensors.as_ref().map(crate::Sensors::delayed);
    for (index, other) in others.iter().enumerate() {
        let there = Law { sensors: other.sensors.clone(), ..law.clone() };
        if !there.fits(&other.plant) || delayed(&there) != delayed(law) {
            return Err(Violation::Shape);
        }
        match decay(there.close(&other.plant).a(), &Rational::one(), watch) {
            Decay::Stable(_) => {}
            Decay::Unstable(_) => return Err(Violation::NotTolerated { index }),
            Decay::Unknown => return Err(Violation::Inconclusive),
        }
    }
    Ok(())
}
