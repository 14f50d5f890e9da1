//! That no reference moves another channel's outputs, or not by much.

use num_traits::One;
use pdsc_exact::{Echelon, Matrix};
use pdsc_system::geometry::Annihilator;
use pdsc_system::{Matrices, Periodic, Plant};

use crate::certificate::given;
use crate::peaks::over_phases;
use crate::settling::single;
use crate::{Bound, Finder, Loop, Peaks, Violation};

/// `rows`, if some of their columns form the identity.
fn reduced(rows: &Matrix) -> Option<Echelon> {
    let is_unit = |i: usize, j: usize| {
        !rows.is_zero_at(i, j) && (0..rows.rows()).all(|k| k == i || rows.is_zero_at(k, j)) && rows.get(i, j).is_one()
    };
    let pivot = |i: usize| Some(((0..rows.cols()).find(|&j| is_unit(i, j))?, i));
    let mut pivots = (0..rows.rows()).map(pivot).collect::<Option<Vec<_>>>()?;
    pivots.sort_unstable();
    let (pivots, order): (_, Vec<_>) = pivots.into_iter().unzip();
    Some(Echelon { rows: if order.is_sorted() { rows.clone() } else { rows.select_rows(order) }, pivots })
}

/// `witness`, if its rows hold these `outputs` of `closed` and are closed under its dynamics. Its kernel is then an
/// invariant subspace that those outputs never see.
pub(crate) fn unseen(closed: &Plant, outputs: &[usize], witness: &Matrices) -> Option<Annihilator> {
    let fits = |t: usize| witness.period() == closed.period() && witness[t].cols() == closed.states(t);
    let rows = Periodic::try_from_fn(closed.period(), |t| reduced(&witness[t]).filter(|_| fits(t)))?;
    let holds = closed.each_parallel(|t| {
        let spans = |others: Matrix| rows[t].coordinates(&others).is_some();
        rows[t].rank() == closed.states(t)
            || spans(closed.c[t].select_rows(outputs.to_vec())) && spans(&rows[t + 1].rows * &closed.a[t])
    });
    holds.iter().all(|&holds| holds).then_some(rows)
}

/// Whether these `inputs` of `[b, d]` never move `outputs`, given the `rows` of [`unseen`].
pub fn is_sealed([b, d]: [&Matrices; 2], inputs: &[usize], outputs: &[usize], rows: &Annihilator) -> bool {
    (0..b.period()).all(|t| {
        d[t].select(outputs.to_vec(), inputs.to_vec()).is_zero()
            && (&rows[t + 1].rows * b[t].select_cols(inputs.to_vec())).is_zero()
    })
}

/// A bound for all time on `outputs` of the `exact` loop, while the other channels' references stay within ±1. Their
/// own references must have a way to them.
pub(crate) fn leak(
    Loop { step, law, closed, .. }: &Loop,
    outputs: &[usize],
    slot: &mut Option<Peaks>,
    finder: &dyn Finder,
) -> Result<Bound, Violation> {
    let is_still = |s: &Plant| s.most_states() == 0 && s.d.iter().all(Matrix::is_zero);
    if let Some(&output) = outputs.iter().find(|&&output| is_still(&single(closed, output, output))) {
        return Err(Violation::Singular { output });
    }
    if !step.allocations().is_empty() {
        return Err(Violation::Ungoverned);
    }
    let s = closed.between(&law.references_where(|output| !outputs.contains(&output)), outputs).pruned();
    if is_still(&s) {
        return Ok(Bound::column([0.0]));
    }
    let witness = given(slot, || finder.peaks(&s, true).ok_or(Violation::Crosstalk { bound: f64::INFINITY }))?;
    let peaks = witness.enclose(&s).and_then(|s| s.peaks(&witness.ellipsoids)).ok_or(Violation::Evidence)?;
    Ok(Bound::column([over_phases(&peaks).amax()]).times(crate::rounding::commands(step).amax()))
}
