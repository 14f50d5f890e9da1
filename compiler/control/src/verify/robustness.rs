//! The disk margin, and stability on other plants.

use nalgebra::DVector;
use num_traits::{One, ToPrimitive};
use pdsc_exact::Rational;

use crate::floats::Floats;
use crate::margin::{Sensitivity, bounded_real, degrees, disk_for, greatest, optimal_scales};
use crate::stability::{Decay, decay};
use crate::{Alternative, Law, Margin, Violation, Watch};

/// What is known of a margin before it is proved.
#[derive(Clone, Copy)]
pub(crate) enum MarginHint<'a> {
    Nothing,
    /// The scales for which it was designed.
    Scales(&'a [f64]),
    /// A stated margin with its certificate, which must hold as they are.
    Stated(&'a Margin, Option<&'a Floats>),
}

/// A margin that all the stable `loops` have, of at least `claim` degrees, and the certificate of the first.
pub(super) fn margin(
    loops: &[Sensitivity],
    claim: Option<&Rational>,
    hint: MarginHint,
    watch: &dyn Watch,
) -> Result<(Margin, Option<Floats>), Violation> {
    let certificate = |loops: &[Sensitivity], disk: f64, scales: &DVector<f64>| {
        let each = loops.iter().map(|s| bounded_real::certificate(&s.scaled(disk, scales), watch));
        (disk < 2.0).then(|| each.collect::<Option<Vec<_>>>()).flatten().map(|all| all.into_iter().next())
    };
    let meets = |disk: f64| {
        claim.is_none_or(|claim| {
            Rational::from_float(degrees(disk) * (1.0 - 1e-12)).is_some_and(|found| found >= *claim)
        })
    };
    let (margin, x) = match hint {
        MarginHint::Stated(stated, x) => {
            let scales = DVector::from_column_slice(&stated.scales);
            let is_sound =
                scales.len() == loops[0].0.d[0].ncols() && scales.iter().all(|scale| (1e-100..1e100).contains(scale));
            let holds = |x: &Floats| {
                bounded_real::holds(&loops[0].scaled(stated.disk, &scales), x)
                    && certificate(&loops[1..], stated.disk, &scales).is_some()
            };
            if !(is_sound && (stated.disk == 0.0 || stated.disk > 0.0 && x.is_some_and(holds))) {
                return Err(Violation::Evidence);
            }
            (stated.clone(), x.cloned())
        }
        MarginHint::Nothing | MarginHint::Scales(_) => {
            let (scales, most) = optimal_scales(&loops[0], watch);
            let (disk, x) = greatest(most, |disk| certificate(loops, disk, &scales)).unwrap_or((0.0, None));
            let designed =
                if let MarginHint::Scales(scales) = hint { Some(DVector::from_column_slice(scales)) } else { None };
            let needed = claim.and_then(ToPrimitive::to_f64).map(disk_for).filter(|&needed| disk < needed);
            let just = |scales: &DVector<f64>| Some((needed?, scales.clone(), certificate(loops, needed?, scales)?));
            let (disk, scales, x) =
                [&scales].into_iter().chain(&designed).find_map(just).unwrap_or((disk, scales.clone(), x));
            (Margin { disk, scales: scales.iter().copied().collect() }, x)
        }
    };
    if meets(margin.disk) { Ok((margin, x)) } else { Err(Violation::Margin { degrees: margin.degrees() }) }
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
