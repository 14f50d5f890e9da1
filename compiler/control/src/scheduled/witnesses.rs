//! The series `X` that the checker's inequalities need. Riccati and Lyapunov equations on a grid give them, with some
//! padding for the errors of interpolation and rounding, and a discount for the parameter's change in a step.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use pdsc_check::{Bound, ScheduledLoop, SeriesBall, Tracking, Varying};
use pdsc_system::Series;

use super::grid::{Grid, Gridded};
use super::scaled::unscaled;
use crate::equations::OfPhase;
use crate::equations::lyapunov::{cost_to_go, covariance};
use crate::floats::rescaled;
use crate::margin::bounded_real::solve_within;

/// The parts of `X` that the padding may add to it, in the order in which they are tried.
const PADDINGS: [f64; 4] = [0.05, 0.012, 0.003, 0.0008];
/// The part of the padding that the terms which are left out may take, and the part that is left for the change in a step.
const LEFT_OUT: f64 = 0.03;
const FOR_CHANGE: f64 = 0.5;
/// The factor on the outputs, which makes their part of the inequality strict.
const STRICT: f64 = 1.002;

/// A system on a grid, with each state over a size.
pub(super) struct Sampled {
    pub matrices: [Gridded; 4],
}

impl Sampled {
    pub fn new(s: &Varying, sizes: &DVector<f64>, grid: &Arc<Grid>) -> Self {
        let scales = [
            (&s.a, Some(sizes), Some(sizes)),
            (&s.b, Some(sizes), None),
            (&s.c, None, Some(sizes)),
            (&s.d, None, None),
        ];
        Sampled { matrices: scales.map(|(m, rows, cols)| grid.sample(&m.centre().map(|m| rescaled(m, rows, cols)))) }
    }

    /// The least `X` with `X(next) = (1 + discount) (A X A' + ...) + padding`, where the gain is below 1.
    pub fn solve(&self, discount: f64, padding: &DMatrix<f64>) -> Option<Gridded> {
        let [a, b, c, d] = &self.matrices;
        let [a, b] = [a, b].map(|m| m.map(|m| m * (1.0 + discount).sqrt()));
        if c[0].nrows() == 0 {
            return covariance(&a, &b.map(|b| b * b.transpose() + padding), 1e-5);
        }
        let [c, d] = [c, d].map(|m| m.map(|m| m * (STRICT + padding.amax().min(0.01))));
        solve_within([&a, &b, &c, &d], Some(&a.map(|_| padding.clone())), 0.01, &())
    }
}

pub(super) fn first_grid(s: &Varying, sizes: &DVector<f64>) -> Arc<Grid> {
    let a = s.a.centre().map(|a| rescaled(a, Some(sizes), Some(sizes)));
    Grid::covering(&[&a, s.b.centre(), s.c.centre(), s.d.centre()], s.advance.as_ref())
}

/// Whether `x`, solved with this `discount` and `padding`, bears a change of the parameter by `reach`.
fn bears(x: &Series, grid: &Arc<Grid>, discount: f64, padding: f64, reach: f64) -> bool {
    let values = grid.sample(x);
    SeriesBall::changes_within(x, reach).iter().all(|change| {
        let room =
            DMatrix::from_diagonal(&change.radius().row_sums().column(0).map(|spread| FOR_CHANGE * padding - spread));
        let change = grid.sample(change.centre());
        (0..values.nodes())
            .all(|k| (&values[k] * (0.9 * discount / (1.0 + discount)) + &room + &change[k]).cholesky().is_some())
    })
}

/// An `X` for [`Varying::is_bounded_by`], and the reach for which it serves: the one that is given, or else a good one.
/// `sizes` are the usual ones of the states. The padding adds at most the part `most` to `X`.
pub(super) fn storage(s: &Varying, sizes: &DVector<f64>, reach: Option<f64>, most: f64) -> Option<(Series, f64)> {
    let n = sizes.len();
    let identity = DMatrix::<f64>::identity(n, n);
    if n == 0 {
        return Some((Series::zeros(0, 0), reach.unwrap_or(2.0)));
    }
    // The states are scaled so that `X` has a diagonal near 1, on a grid that resolves the response to the padding.
    let (response, grid) = first_grid(s, sizes).resolving(n, |grid| {
        let free = Sampled::new(&s.unseen(), sizes, grid).matrices;
        let response = covariance(
            &free[0],
            &free[1].map(|b| b * b.transpose() + &identity * 1e-3 * b.norm_squared().max(f64::from(b.is_empty()))),
            1e-5,
        )?;
        let diagonal = response.mean().diagonal().map(f64::sqrt);
        let excess = grid.excess(&response.series(), &(&diagonal * diagonal.transpose() * 1e-3));
        Some((diagonal, excess))
    })?;
    let least =
        Sampled::new(s, sizes, &grid).solve(0.0, &DMatrix::from_diagonal(&response.map(|size| 1e-9 * size * size)))?;
    let (before, shape) = (sizes, least.series().size());
    let least = least.mean().diagonal().map(|x| x.max(0.0).sqrt());
    let sizes = sizes.component_mul(&if s.b.shape().1 == 0 { response } else { least.sup(&(response * 0.03)) });
    let a = &Sampled::new(s, &sizes, &grid).matrices[0];
    let spread = covariance(a, &a.map(|_| identity.clone()), 1e-3)?;
    let decay = 1.0 / spread.mean().diagonal().amax();

    // The target's rounding takes about so much from the diagonal, if `A X` is as large as `X`.
    let growth = sizes.component_div(before);
    let shape = rescaled(&shape, Some(&growth), Some(&growth.map(f64::recip))).sup(&(&identity * 0.8).add_scalar(0.2));
    let radius = rescaled(s.a.radius(), Some(&sizes), Some(&sizes));
    let columns = radius.row_sum_tr() + rescaled(s.c.radius(), None, Some(&sizes)).row_sum_tr();
    let rounding = DMatrix::from_diagonal(&(radius * shape.column_sum() + shape * columns)) * 1.5;

    let solved = |padding: f64, discount: f64, grid: &Arc<Grid>| {
        grid.resolving(n, |grid| {
            let x = Sampled::new(s, &sizes, grid).solve(discount, &(&identity * padding + &rounding))?.series();
            let excess = grid.excess(&x, &DMatrix::repeat(n, n, 2.0 * LEFT_OUT * padding));
            Some((
                x.map(|m| (m + m.transpose()) / 2.0).without_small(&DMatrix::repeat(n, n, LEFT_OUT * padding / 30.0)),
                excess,
            ))
        })
    };
    let attempt = |padding: f64| {
        let Some(reach) = reach else {
            let solve = |part: f64| Some((solved(padding, part * decay, &grid)?, part * decay));
            let ((x, grid), discount) = [0.1, 0.025, 0.006, 0.0].into_iter().find_map(solve)?;
            let reaches = std::iter::successors(Some(2.0), |reach| Some(reach * 0.7).filter(|&reach| reach > 1e-12));
            let reach = reaches.into_iter().find(|&reach| bears(&x, &grid, discount, padding, reach))?;
            return Some((x, reach));
        };
        let (mut discount, mut grid) = (0.0, grid.clone());
        for _ in 0..5 {
            let x;
            (x, grid) = solved(padding, discount, &grid)?;
            if reach == 0.0 || bears(&x, &grid, discount, padding, reach) {
                return Some((x, reach));
            }
            let mut discounts = std::iter::successors(Some(discount.max(reach / 8.0)), |discount| {
                Some(discount * 1.3).filter(|&next| next < 1.0)
            });
            discount = 1.1 * discounts.find(|&discount| bears(&x, &grid, discount, padding, reach))?;
        }
        None
    };
    // With no inputs the inequality is homogeneous, and the padding is all that drives it.
    let paddings =
        if s.b.shape().1 == 0 { vec![1.0] } else { PADDINGS.iter().map(|part| part * most / PADDINGS[0]).collect() };
    // Less padding gains nothing once the rounding is far larger.
    let mut useful = paddings.iter().enumerate().filter(|(k, part)| *k == 0 || *part * decay > 0.05 * rounding.amax());
    let (x, reach) = useful.find_map(|(_, part)| attempt(part * decay))?;
    let x = unscaled(&x, &sizes, &sizes.map(f64::recip));
    Some((
        x.map(|m| m.lower_triangle() + m.lower_triangle().transpose() - DMatrix::from_diagonal(&m.diagonal())),
        reach,
    ))
}

/// [`storage`] at a constant parameter.
pub(super) fn at_rest(s: &Varying, sizes: &DVector<f64>, most: f64) -> Option<Series> {
    Some(storage(s, sizes, Some(0.0), most)?.0)
}

/// What the ellipsoids of one feedback share, whatever the reference model.
pub(super) struct Ellipsoids {
    stretch: f64,
    /// For each state, the most that an error in it does to the outputs.
    effects: DVector<f64>,
}

impl Ellipsoids {
    /// Those of `closed`, whose states and `outputs` have these sizes.
    pub fn new(closed: &ScheduledLoop, sizes: &DVector<f64>, outputs: &DVector<f64>) -> Option<Self> {
        let s = closed.between(&(0..0), &closed.outputs);
        let [a, _, c, _] = Sampled::new(&s, sizes, &first_grid(&s, sizes)).matrices;
        let seen = c
            .map(|c| rescaled(c, Some(outputs), None))
            .map(|c| c.tr_mul(c) + DMatrix::identity(sizes.len(), sizes.len()) * 1e-8);
        let gramian = |share: f64| cost_to_go(&a.map(|a| a / (1.0 - share).sqrt()), &seen, 1e-3);
        // About half of the slowest decay goes to the errors of each step.
        let mut shares = std::iter::successors(Some(0.4), |share| Some(share / 2.0).filter(|&share| share > 1e-7));
        let share = 0.6 * shares.find(|&share| gramian(share).is_some())?;
        let effects = gramian(share)?.mean().diagonal().map(|x| x.abs().sqrt()).component_div(sizes);
        Some(Ellipsoids { stretch: 1.0 / (1.0 - share).sqrt(), effects })
    }

    /// The witness for this `motion`, whose first residual is `moved`. Its signals have these `weights`.
    pub fn tracking(
        &self,
        closed: &ScheduledLoop,
        sizes: &DVector<f64>,
        motion: Series,
        moved: &Bound,
        weights: &DVector<f64>,
    ) -> Option<Tracking> {
        // Each error gets room in proportion to its effect, which makes the bound on the outputs least.
        let effects = (&**moved * weights).component_mul(&self.effects);
        let shares = effects.map(|effect| (effect / effects.amax()).max(1e-3).sqrt());
        let drive = Vec::from(shares.component_div(&self.effects).data);
        let x = at_rest(&closed.driven(self.stretch, &drive), sizes, 0.1)?;
        Some(Tracking { motion, x, stretch: self.stretch, drive })
    }
}
