//! A constraint's steady level at all its phases, as a mean and an ellipsoid around it.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use pdsc_check::GovernedModel;
use pdsc_system::Constraint;

use crate::floats::{Floats, is_finite, rescaled};
use crate::tuning::units::or_one;

/// The phases are split into up to this many arcs, until the ellipsoids overstate no level by more than this part.
const MOST_ARCS: usize = 4;
const LOSS: f64 = 0.03;

/// `constraint` as one or a few with their levels, each with its `U(t)`.
pub(super) fn covered(model: &GovernedModel, constraint: Constraint) -> Option<Vec<(Constraint, Floats)>> {
    let (period, precision) = (model.step.period(), model.step.precision());
    let sizes = DVector::from_vec(model.sizes(&constraint)).map(or_one);
    let levels = Floats::try_from_fn(period, |t| {
        Some(rescaled(&model.level(&constraint, t)?.to_floats(), None, Some(&sizes.map(f64::recip)))).filter(is_finite)
    })?;
    let mut best: Option<(f64, Vec<_>)> = None;
    for count in 1..=MOST_ARCS.min(period) {
        let arcs = (0..count).map(|k| k * period / count..(k + 1) * period / count);
        let parts = arcs
            .map(|arc| Some((enclosed(&levels, &arc, model.tolerance() / 8.0)?, arc)))
            .collect::<Option<Vec<_>>>()?;
        let loss = loss(&levels, &Vec::from_iter(parts.iter().map(|part| &part.0.0)));
        best = best.filter(|best| best.0 <= loss + LOSS / 3.0).or(Some((loss, parts)));
        if loss <= LOSS {
            break;
        }
    }
    let whole = |((level, ripple), phases): ((DMatrix<f64>, Floats), Range<usize>)| {
        let level = rescaled(&level, None, Some(&sizes)).map(|x| precision.round(x));
        (Constraint { phases, level, ..constraint.clone() }, ripple)
    };
    Some(best?.1.into_iter().map(whole).collect())
}

/// The table `[mean; ripple]` and the `U(t)` that give `levels` on an `arc`, but for what is `negligible`.
fn enclosed(levels: &Floats, arc: &Range<usize>, negligible: f64) -> Option<(DMatrix<f64>, Floats)> {
    let (rows, columns) = levels[0].shape();
    let middle = |j: usize| {
        let values = arc.clone().map(|t| levels[t][j]);
        f64::midpoint(values.clone().fold(f64::MAX, f64::min), values.fold(f64::MIN, f64::max))
    };
    let mean = DMatrix::from_fn(1, columns, |_, j| {
        (rows == 1).then(|| middle(j)).filter(|x| x.abs() > negligible).unwrap_or(0.0)
    });
    let around =
        DMatrix::from_fn(arc.len() * rows, columns, |i, j| levels[arc.start + i / rows][(i % rows, j)] - mean[j]);
    let svd = around.clone().try_svd(true, false, f64::EPSILON, 10_000)?;
    let left = svd.u.as_ref()?;
    let counts = |&k: &usize| svd.singular_values[k] * left.column(k).amax() > negligible / columns as f64;
    let mut frame = left.select_columns(&Vec::from_iter((0..left.ncols()).filter(counts)));
    let mut ripple = frame.tr_mul(&around).map(|x| if x.abs() > negligible * 1e-3 { x } else { 0.0 });
    if frame.ncols() > 0 {
        // Titterington's iteration towards the ellipsoid of least volume.
        let (mut weights, mut shape) = (DVector::repeat(arc.len(), 1.0), DMatrix::zeros(0, 0));
        let whitened = |shape: &DMatrix<f64>| Some(shape.solve_lower_triangular(&frame.transpose())?.transpose());
        for _ in 0..40 {
            shape = frame.tr_mul(&frame.map_with_location(|i, _, x| x * weights[i / rows])).cholesky()?.l();
            let white = whitened(&shape)?;
            weights = weights
                .map_with_location(|t, _, weight| (weight * white.rows(t * rows, rows).norm_squared()).max(1e-9));
        }
        let white = whitened(&shape)?;
        let norms = (0..arc.len()).map(|t| white.rows(t * rows, rows).singular_values().amax());
        let size = norms.fold(0.0, f64::max) * (1.0 + 1e-9);
        (frame, ripple) = (white / size, shape.tr_mul(&ripple) * size);
    }
    let at = |t: usize| match arc.contains(&t) {
        true => frame.rows((t - arc.start) * rows, rows).into_owned(),
        false => DMatrix::zeros(rows, frame.ncols()),
    };
    Some((crate::floats::stacked(&mean, &ripple), Floats::from_fn(levels.period(), at)))
}

/// The most by which `tables` overstate the highest of `levels`, for each reference and for each two together.
fn loss(levels: &Floats, tables: &[&DMatrix<f64>]) -> f64 {
    let (rows, columns) = levels[0].shape();
    let along = |direction: DVector<f64>| {
        let values = Vec::from_iter(levels.iter().map(|level| level * &direction));
        let highest =
            values.iter().map(|value| if rows == 1 { value[0] } else { value.norm() }).fold(f64::MIN, f64::max);
        let stated =
            tables.iter().map(|table| *table * &direction).map(|value| value[0] + value.rows_range(1..).norm());
        (stated.fold(f64::MIN, f64::max) - highest) / values.iter().map(DVector::norm).fold(0.1, f64::max)
    };
    let pairs = (0..columns - 1).flat_map(|i| [(i, i), (i, (i + 1) % (columns - 1))]);
    let signed = pairs.flat_map(|pair| [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]].map(|signs| (pair, signs)));
    let direction = |((i, j), [a, b]): ((usize, usize), [f64; 2])| {
        DVector::from_fn(columns, |k, _| (a * f64::from(k == i) + b * f64::from(k == j)) / 2.0)
    };
    signed.map(direction).map(along).fold(0.0, f64::max)
}
