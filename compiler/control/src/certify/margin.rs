//! A disk margin and its witnesses.

use nalgebra::DVector;
use pdsc_check::BoundedReal;

use crate::margin::{Sensitivity, bounded_real, greatest, is_seen_whole, optimal_scales};
use crate::stability::preconditioner::Preconditioned;
use crate::state_space::StateSpace;
use crate::{Margin, Plant};

/// A proved margin below this part of the sweep's is blamed on the coordinates.
const TIGHT: f64 = 0.88;

/// That the sensitivity `s` has `margin`, in its present coordinates.
fn witness(s: &Preconditioned, margin: &Margin) -> Option<BoundedReal> {
    let x = bounded_real::certificate(&margin.scaled(&s.enclosed)?, &())?;
    Some(BoundedReal { x, basis: s.basis.clone() })
}

/// That `sensitivity` has `margin`, in the first coordinates in which doubles suffice.
pub(super) fn stated(sensitivity: &Plant, margin: &Margin) -> Option<BoundedReal> {
    Preconditioned::new(sensitivity.clone()).first(|s| witness(s, margin))
}

/// The greatest margin that all the `sensitivities` are shown to have, in the given coordinates or, if those fall
/// short, in better ones. If it is below the `needed` disk, that is tried too, also with the `designed` scales;
/// or `only_those` are.
pub(super) fn best(
    sensitivities: &[Plant],
    needed: Option<f64>,
    designed: Option<&[f64]>,
    only_those: bool,
) -> (Margin, Vec<BoundedReal>) {
    let attempt = |loops: &[Preconditioned]| {
        let witnesses = |disk: f64, scales: &[f64]| {
            let margin = (disk < 2.0).then(|| Margin { disk, scales: scales.to_vec() })?;
            Some((loops.iter().map(|s| witness(s, &margin)).collect::<Option<Vec<_>>>()?, margin))
        };
        let first = Sensitivity(StateSpace::centre(&loops[0].enclosed));
        let (scales, most) = optimal_scales(&first, &());
        let scales = designed.filter(|_| only_those).map_or(scales, DVector::from_column_slice);
        let none = || (Vec::new(), Margin { disk: 0.0, scales: scales.as_slice().to_vec() });
        let found = greatest(most, |disk| witnesses(disk, scales.as_slice())).map_or_else(none, |found| found.1);
        let needed = needed.filter(|&needed| found.1.disk < needed);
        let just = [scales.as_slice()].into_iter().chain(designed).find_map(|scales| witnesses(needed?, scales));
        let (witnesses, margin) = just.unwrap_or(found);
        let aim = needed.filter(|&needed| margin.disk < needed && needed < most).unwrap_or(TIGHT * most);
        let seems_larger =
            || first.seems_to_have(aim.min(margin.disk / TIGHT), &DVector::from_column_slice(&margin.scales), &());
        let is_short = margin.disk < aim && (margin.disk == 0.0 || is_seen_whole(&first) || seems_larger());
        (margin, witnesses, is_short)
    };
    let mut loops = Vec::from_iter(sensitivities.iter().cloned().map(Preconditioned::new));
    let (mut best, mut witnesses, mut is_short) = attempt(&loops);
    while is_short && loops.iter_mut().all(|s| s.improve(&s.enclosed.b.clone()).is_some()) {
        let (margin, found, still_short) = attempt(&loops);
        // A margin that stays as it was is the loop's own.
        is_short = still_short && (margin.disk == 0.0 || margin.disk > best.disk);
        if margin.disk > best.disk {
            (best, witnesses) = (margin, found);
        }
    }
    (best, witnesses)
}
