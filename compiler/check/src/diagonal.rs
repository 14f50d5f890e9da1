//! That no reference moves another channel's outputs.

use num_traits::One;
use pdsc_exact::{Echelon, Matrix};
use pdsc_system::geometry::Annihilator;
use pdsc_system::{Matrices, Periodic, Plant};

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
