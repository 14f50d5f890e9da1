//! Exact feedback that brings every state to rest in the fewest steps, by the nested
//! null-controllable subspaces.

use pdsc_exact::{Echelon, Matrix};

use crate::geometry::{Budget, TooLarge, eliminate, unobservable_subspace};
use crate::{Matrices, Periodic, Plant, Watch};

/// The states that can rest in `k + 1` steps are those that some input takes among the states that
/// can in `k`. Each new direction gets such an input; states that can never rest get none.
pub(crate) fn deadbeat(a: &Matrices, b: &Matrices, watch: &dyn Watch) -> Result<Matrices, TooLarge> {
    let period = a.period();
    let mut null_controllable = a.map(|a| Echelon::full(a.cols()));
    let mut gains = Periodic::from_fn(period, |t| Matrix::zeros(b[t].cols(), a[t].cols()));
    let (mut stale, mut budget) = (a.map(|_| true), Budget::brief());
    while stale.iter().any(|&stale| stale) {
        watch.checkpoint();
        let mut changes = Vec::new();
        for t in (0..period).filter(|&t| stale[t]) {
            let next = &null_controllable[t + 1].rows;
            budget.spend(next)?;
            let (l, k, rows) = eliminate(&(next * &b[t]), &(next * &a[t]));
            if rows.rank() < null_controllable[t].rank() {
                // The gain is already right on the old states, so the correction vanishes there.
                let wrong = -(k + &l * &gains[t]) * rows.kernel();
                let correction =
                    (&null_controllable[t].rows * rows.kernel()).solve_left(&wrong).and_then(|x| l.solve(&x));
                gains[t] = &gains[t] + correction.ok_or(TooLarge)? * &null_controllable[t].rows;
                changes.push((t, rows));
            }
        }
        stale = a.map(|_| false);
        for (t, rows) in changes {
            (null_controllable[t], stale[t + period - 1]) = (rows, true);
        }
    }
    Ok(gains)
}

/// [`deadbeat`] gains under which the outputs of `s` also end in the fewest steps.
///
/// A zero at the origin hides states from the outputs, and these need not be waited for. So the
/// design is repeated modulo the unobservable subspace, which can only grow.
pub(crate) fn deadbeat_outputs(s: &Plant, watch: &dyn Watch) -> Result<Matrices, TooLarge> {
    let mut gains = deadbeat(s.a(), s.b(), watch)?;
    loop {
        let closed = s.feedback(&gains, &s.each(|t| Matrix::identity(s.inputs_at(t))));
        let rows = unobservable_subspace(closed.a(), closed.c())?;
        if (0..s.period()).all(|t| rows[t].rank() == s.states(t)) {
            return Ok(gains);
        }
        let seen = closed.on_quotient(&rows, &s.all_outputs());
        let more = deadbeat(seen.a(), seen.b(), watch)?;
        if more.iter().all(Matrix::is_zero) {
            return Ok(gains);
        }
        gains = s.each(|t| &gains[t] + &more[t] * &rows[t].rows);
    }
}
