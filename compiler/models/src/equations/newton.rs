//! Newton's method, damped by the natural monotonicity test (Deuflhard, *Newton Methods for Nonlinear Problems*, 2004).

use nalgebra::{DMatrix, DVector, Dyn, LU};

use super::{Id, NoPoint};
use crate::Spend;

const ITERATIONS: usize = 200;
const HALVINGS: i32 = 40;
/// The last correction, over the size of each unknown.
const TOLERANCE: f64 = 1e-12;
/// An unknown counts as no smaller than this part of the largest that it has been, or that its equations suggest.
const FLOOR: f64 = 1e-3;
/// A pivot of the equilibrated Jacobian that counts as zero.
const SINGULAR: f64 = 1e-13;

/// Equations in as many unknowns.
pub(super) trait Problem {
    fn residual(&self, z: &DVector<f64>) -> DVector<f64>;
    fn jacobian(&self, z: &DVector<f64>) -> Result<DMatrix<f64>, Id>;
    /// About the nanoseconds of a residual, and of a Jacobian.
    fn work(&self) -> [u64; 2];
}

/// An equilibrated Jacobian.
struct Factors {
    lu: LU<f64, Dyn, Dyn>,
    rows: DVector<f64>,
    columns: DVector<f64>,
}

impl Factors {
    /// The error is an unknown that the equations leave free.
    fn new(mut m: DMatrix<f64>) -> Result<Self, usize> {
        let inverse = |size: f64| if size.is_normal() { libm::scalbn(1.0, -libm::ilogb(size)) } else { 1.0 };
        let rows = DVector::from_iterator(m.nrows(), m.row_iter().map(|row| inverse(row.amax())));
        m.column_iter_mut().for_each(|mut column| column.component_mul_assign(&rows));
        let columns = DVector::from_iterator(m.ncols(), m.column_iter().map(|column| inverse(column.amax())));
        m.column_iter_mut().zip(&columns).for_each(|(mut column, factor)| column *= *factor);
        let lu = m.lu();
        lu.u().diagonal().iter().position(|pivot| pivot.abs() < SINGULAR).map_or(Ok(Factors { lu, rows, columns }), Err)
    }

    fn solve(&self, right: &DVector<f64>) -> DVector<f64> {
        self.lu
            .solve(&right.component_mul(&self.rows))
            .map_or_else(|| right * f64::NAN, |x| x.component_mul(&self.columns))
    }
}

/// A regular root near `z`. Entries that vanish to the working accuracy are exactly zero.
pub(super) fn solve(problem: &dyn Problem, mut z: DVector<f64>, spend: Spend) -> Result<DVector<f64>, NoPoint> {
    let ([each, linearising], mut largest, mut worst) = (problem.work(), z.abs(), 0);
    for iteration in 0..ITERATIONS {
        spend(linearising + (z.len() as u64).pow(3) / 8).then_some(()).ok_or(NoPoint::Spent)?;
        let (residual, at_guess) = (problem.residual(&z), iteration == 0);
        let jacobian = problem.jacobian(&z).map_err(|node| NoPoint::NoDerivative { node, at_guess })?;
        let terms = (jacobian.abs() * z.abs()).add_scalar(f64::MIN_POSITIVE);
        let factors = Factors::new(jacobian).map_err(|free| match at_guess || residual.amax() == 0.0 {
            true => NoPoint::Singular { free },
            false => NoPoint::Stalled { residual: worst },
        })?;
        worst = residual.component_div(&terms).iamax();
        let step = -factors.solve(&residual);
        // Rounding the terms of the residual moves the root by about this much.
        let noise = factors
            .solve(&terms.map_with_location(|i, _, x| x * libm::cos(i as f64)))
            .abs()
            .sup(&factors.solve(&terms).abs());
        let sizes = z.abs().sup(&(largest.sup(&noise) * FLOOR)).sup(&step.abs()).add_scalar(f64::MIN_POSITIVE);
        let length = |step: &DVector<f64>| {
            if step.iter().all(|x| x.is_finite()) { step.component_div(&sizes).amax() } else { f64::INFINITY }
        };
        let mut tries =
            (0..HALVINGS).map(|k| libm::scalbn(1.0, -k)).take_while(|_| spend(each + (z.len() as u64).pow(2)));
        let found = tries.find_map(|part| {
            let trial = &z + &step * part;
            let next = -factors.solve(&problem.residual(&trial));
            (length(&next) <= (length(&step) * (1.0 - part / 4.0)).max(TOLERANCE)).then_some((trial, next))
        });
        let Some((trial, next)) = found else { break };
        if length(&next) <= TOLERANCE {
            let root = &trial + next;
            return Ok(root.zip_map(&sizes, |x, size| if x.abs() <= 10.0 * TOLERANCE * size { 0.0 } else { x }));
        }
        (largest, z) = (largest.sup(&trial.abs()), trial);
    }
    Err(NoPoint::Stalled { residual: worst })
}
