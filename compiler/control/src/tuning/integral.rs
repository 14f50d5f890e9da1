//! Integral action on one channel: how fast its integrators are, and where they settle.

use nalgebra::{DMatrix, DVector};
use pdsc_exact::{Matrix, checkpoint};

use super::Tuner;
use super::optimal::Cost;
use super::reference::SteadyState;
use crate::floats::{growth, power_of_two};
use crate::{Matrices, Plant, UndecidedReason};

/// Gains for the channel `own` with its integrators. Their weight rises from far below the outputs'
/// `weights` until they work off an offset about half as fast as the channel settles without them.
pub(super) fn integrating(
    own: &Plant,
    cost: &Cost,
    weights: &DVector<f64>,
    tuner: &Tuner,
) -> Result<Matrices, UndecidedReason> {
    let tuned = |s: &Plant, cost: &Cost| {
        let f = tuner.optimal(s.a(), s.b(), cost, None)?;
        Ok::<_, UndecidedReason>((growth(&s.each(|t| (&s.a[t] + &s.b[t] * &f[t]).to_floats()), 16), f))
    };
    let (wanted, s) = (tuned(own, cost)?.0.max(0.5).sqrt(), own.with_integrals());
    let attempt = |doublings: i32| tuned(&s, &with_cost_of_integrals(cost, &(weights * libm::scalbn(1.0, doublings))));
    let mut best = attempt(-7)?;
    for doublings in -6..12 {
        match attempt(doublings) {
            // A zero near 1 bounds the speed, and past that more weight only buys large gains.
            Ok(next) if best.0 > wanted && 1.0 - next.0 > 1.02 * (1.0 - best.0) => best = next,
            _ => break,
        }
    }
    Ok(best.1)
}

fn with_cost_of_integrals(cost: &Cost, weights: &DVector<f64>) -> Cost {
    let count = weights.len();
    let x = cost.x.map(|x| {
        let mut wider = x.clone().resize(x.nrows() + count, x.ncols() + count, 0.0);
        wider.view_mut(x.shape(), (count, count)).set_diagonal(weights);
        wider
    });
    Cost { x, u: cost.u.map(|u| u.clone().resize_vertically(u.nrows() + count, 0.0)) }
}

/// The steady state `held` with the integrators of `s` at the levels that make a step cheapest.
///
/// Any levels track. At zero the error would have to sum to zero, and so every step would overshoot.
pub(super) fn with_levels(held: SteadyState, s: &Plant, f: &Matrices, cost: &Cost) -> SteadyState {
    let (count, n) = (s.outputs(), held.x[0].rows());
    let closed = s.each(|t| (&s.a[t] + &s.b[t] * &f[t]).to_floats());
    let price = s.each(|t| cost.x[t].clone().resize_horizontally(s.states(t), 0.0) + &cost.u[t] * f[t].to_floats());
    // From rest, the state is off by the steady state and by the levels.
    let mut offset = Matrix::block_diagonal([&held.x[0], &Matrix::identity(count)]).to_floats();
    let mut sums = DMatrix::zeros(2 * count, 2 * count);
    for t in 0..n + s.period() + (10.0 / (1.0 - growth(&closed, 16))).min(1e5) as usize {
        checkpoint();
        let paid = &price[t] * &offset;
        sums += paid.tr_mul(&paid);
        offset = &closed[t] * offset;
    }
    let best = sums.view((count, count), (count, count)).lu().solve(&-sums.view((count, 0), (count, count)));
    let short = |x: f64| (x * 256.0 / power_of_two(x.abs())).round() * power_of_two(x.abs()) / 256.0;
    let levels = best.and_then(|best| Matrix::from_floats(&best.map(short))).unwrap_or(Matrix::zeros(count, count));
    SteadyState { x: held.x.map(|x| Matrix::vcat([x, &levels])), u: held.u }
}
