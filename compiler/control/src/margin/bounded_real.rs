//! The periodic bounded-real lemma (Bittanti and Colaneri, *Periodic Systems*, 2009).
//!
//! With `M = [A B; C D]`, a system is stable with an induced 2-norm below 1 if there are `X(t) > 0` with
//! `diag(X(t+1), I) - M diag(X(t), I) M' > 0`. A Riccati equation guesses `X`.

use nalgebra::DMatrix;
use pdsc_check::Enclosed;

use crate::Watch;
use crate::equations::riccati::{Input, Riccati};
use crate::equations::{Neighbour, OfPhase};
use crate::floats::{Floats, is_finite};
use crate::state_space::StateSpace;

/// An `X` that shows the norm of `enclosed` to be below 1, if doubles find one.
pub(crate) fn certificate(enclosed: &Enclosed, watch: &dyn Watch) -> Option<Floats> {
    let s = &StateSpace::centre(enclosed);
    let least = solve(s, None, watch)?;
    // The inequality must be strict by more than the rounding of its terms, whatever the units.
    let sizes = s.each(|t| {
        let terms = s.a[t].abs() * least[t].diagonal().map(|x| x.abs().sqrt()) + s.b[t].abs().column_sum();
        DMatrix::from_diagonal(&terms.map(|term| term * term + 1e-60))
    });
    let n = s.most_states() as f64;
    let padded = |slack: f64| solve(s, Some(&sizes.map(|size| size * (slack * (n + 20.0) * f64::EPSILON))), watch);
    // Too much padding leaves no solution, and too little leaves one that the check cannot confirm.
    let usual = 3e3 * (n / 32.0).max(1.0).powi(2);
    match padded(usual) {
        Some(x) if enclosed.has_gain_below_one(&x) => Some(x),
        Some(_) => {
            [20.0, 400.0].into_iter().map_while(|more| padded(more * usual)).find(|x| enclosed.has_gain_below_one(x))
        }
        None => padded(usual / 100.0).filter(|x| enclosed.has_gain_below_one(x)),
    }
}

/// The least periodic `X` that meets the inequality with equality, less any `padding`; `None` if there seems to be none.
pub(crate) fn solve(s: &StateSpace, padding: Option<&Floats>, watch: &dyn Watch) -> Option<Floats> {
    solve_within(s.matrices(), padding, 1e-4, watch)
}

/// The same for any kind of phase, where one more step may change `X` by the part `tolerance`.
pub(crate) fn solve_within<F: OfPhase>(
    [a, b, c, d]: [&F; 4],
    padding: Option<&F>,
    tolerance: f64,
    watch: &dyn Watch,
) -> Option<F> {
    // Scaling the outputs by `(I - D D')^-½` leaves an equation with no cross term.
    let parts = (0..a.nodes()).map(|t| {
        let (b, d) = (&b[t], &d[t]);
        let room = Some(DMatrix::identity(d.nrows(), d.nrows()) - d * d.transpose()).filter(is_finite)?.cholesky()?.l();
        let (c, cross) = (room.solve_lower_triangular(&c[t])?, room.solve_lower_triangular(&(d * b.transpose()))?);
        let q = b * b.transpose() + cross.transpose() * &cross;
        Some([a[t].transpose() + c.transpose() * cross, c.transpose(), padding.map_or(q.clone(), |more| q + &more[t])])
    });
    let mut parts = parts.collect::<Option<Vec<_>>>()?;
    let [a, b, q] = [0, 1, 2].map(|which| a.with(|t| std::mem::take(&mut parts[t][which])));
    let equation = Riccati { a: &a, b: &b, q: &q, input: Input::Maximises, neighbour: Neighbour::Previous };
    Some(equation.solve(tolerance, watch)?.value.shifted(Neighbour::Previous))
}
