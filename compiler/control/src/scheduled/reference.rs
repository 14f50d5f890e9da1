//! The reference model of a scheduled step: equal lags, and the regulator equations on the circle (Francis, 1977).

use std::sync::Arc;

use nalgebra::DMatrix;
use pdsc_exact::checkpoint;
use pdsc_system::Series;

use super::grid::{Grid, Gridded};
use super::scaled::Scaled;
use crate::equations::{Neighbour, OfPhase};
use crate::floats::is_finite;
use crate::state_space::beside;

/// The residual, over the right side, above which the equations have no solution.
const RESIDUAL: f64 = 1e-6;
/// The ridge that lets the equations of a plant with spare inputs be dependent.
const RIDGE: f64 = 1e-13;

/// The plant's motion in scaled units, over `[references; each reference's lags; measured disturbances]`.
#[derive(Clone)]
pub(super) struct Motion {
    pub lags: usize,
    pub pole: f64,
    /// The state. It does not jump with a reference, so the first lag takes that column.
    pub state: Series,
    pub input: Series,
    /// The largest entry of that column, over the largest of the state. It is zero where the plant has no zeros.
    pub jump: f64,
}

/// `A x + B u - pole x(next) = f` and `C x = y` at all the angles of each point.
struct Equations {
    matrices: Vec<DMatrix<f64>>,
    factors: Vec<nalgebra::LU<f64, nalgebra::Dyn, nalgebra::Dyn>>,
    states: usize,
}

impl Equations {
    fn new(system: &Gridded, states: usize, pole: f64) -> Self {
        let (grid, (rows, cols)) = (&system.grid, system[0].shape());
        let at = |(values, advance): (&[DMatrix<f64>], f64)| {
            let mut whole =
                grid.shift(advance).kronecker(&(DMatrix::identity(states, states) * -pole).resize(rows, cols, 0.0));
            values.iter().enumerate().for_each(|(k, value)| {
                whole.view_mut((k * rows, k * cols), (rows, cols)).zip_apply(value, |x, y| *x += y)
            });
            whole
        };
        let matrices = Vec::from_iter(system.values.chunks(grid.angles()).zip(grid.advances()).map(at));
        let factor = |m: &DMatrix<f64>| {
            checkpoint();
            if m.is_square() {
                m.clone()
            } else {
                m * m.transpose() + DMatrix::identity(m.nrows(), m.nrows()) * (RIDGE * m.amax().powi(2))
            }
            .lu()
        };
        Equations { factors: matrices.iter().map(factor).collect(), matrices, states }
    }

    /// The least `[x, u]` that solve them, for `right = [f; y]`.
    fn solve(&self, right: &Gridded) -> Option<[Gridded; 2]> {
        let (angles, (rows, count), mut values) = (right.grid.angles(), right[0].shape(), Vec::new());
        for ((matrix, factors), right) in self.matrices.iter().zip(&self.factors).zip(right.values.chunks(angles)) {
            let right = DMatrix::from_fn(angles * rows, count, |i, j| right[i / rows][(i % rows, j)]);
            let mut found = DMatrix::zeros(matrix.ncols(), count);
            for _ in 0..if matrix.is_square() { 1 } else { 4 } {
                let step = factors.solve(&(&right - matrix * &found))?;
                found += if matrix.is_square() { step } else { matrix.tr_mul(&step) };
            }
            (is_finite(&found) && (&right - matrix * &found).amax() <= RESIDUAL * right.amax()).then_some(())?;
            values.extend(
                (0..angles).map(|k| found.rows(k * matrix.ncols() / angles, matrix.ncols() / angles).into_owned()),
            );
        }
        Some([
            right.with(|k| values[k].rows(0, self.states).into_owned()),
            right.with(|k| values[k].rows_range(self.states..).into_owned()),
        ])
    }
}

impl Scaled<'_> {
    /// The motion for so many `lags` with this `pole`, and for the `measured` disturbances, to within `tolerance`. `None`
    /// if there is no steady one. With no lags, the state is the least that shows the references, and they have no input.
    pub fn motion(&self, lags: usize, pole: f64, measured: &[usize], tolerance: f64) -> Option<Motion> {
        let (layout, n, p) = (&self.layout, self.states.len(), self.sizes.outputs.len());
        let (rows, m) = (0..layout.outputs.end, layout.inputs.len());
        let system = self.whole.part(rows.clone(), 0..layout.inputs.end);
        let entering = self.whole.part(rows, layout.disturbances.clone()).map(|m| -m.select_columns(measured));
        let solve = |grid: &Arc<Grid>| {
            let (system, entering) = (grid.sample(&system), grid.sample(&entering));
            let outputs = system.map(|_| DMatrix::identity(p, p).insert_rows(0, n, 0.0));
            let at_rest = (lags > 0 || !measured.is_empty()).then(|| Equations::new(&system, n, 1.0));
            let none = |count: usize| [n, m].map(|rows| system.map(|_| DMatrix::zeros(rows, count)));
            let fed = at_rest
                .as_ref()
                .filter(|_| !measured.is_empty())
                .map_or(Some(none(0)), |equations| equations.solve(&entering))?;
            let (mut direct, mut parts) = (none(p), Vec::<[Gridded; 2]>::new());
            if let Some(at_rest) = at_rest.filter(|_| lags > 0) {
                // Each lag's part of the motion is driven by the part of the lag that it feeds.
                let equations = Equations::new(&system, n, pole);
                parts.push(equations.solve(&outputs)?);
                while parts.len() < lags {
                    let later = parts[0][0].shifted(Neighbour::Next);
                    parts.insert(0, equations.solve(&later.map(|x| (x * (1.0 - pole)).resize_vertically(n + p, 0.0)))?);
                }
                let steady = at_rest.solve(&outputs)?;
                direct = [0, 1]
                    .map(|k| system.with(|t| parts.iter().fold(steady[k][t].clone(), |rest, part| rest - &part[k][t])));
            } else {
                direct[0] = system.try_with(|t| {
                    let c = system[t].view((n, 0), (p, n));
                    let gram = c * c.transpose() + DMatrix::identity(p, p) * (RIDGE * c.norm_squared());
                    Some(gram.lu().solve(&c.into_owned())?.transpose())
                })?;
            }
            let peak = |m: &Gridded| m.values.iter().map(DMatrix::amax).fold(0.0, f64::max);
            let jump = if lags > 0 {
                peak(&direct[0]) / parts.iter().map(|part| peak(&part[0])).fold(0.0, f64::max)
            } else {
                0.0
            };
            if let Some([first, _]) = parts.first_mut() {
                (*first, direct[0]) = (first.with(|t| &first[t] + &direct[0][t]), none(p)[0].clone());
            }
            let [state, input] = [0, 1].map(|k| {
                let lagged =
                    |t: usize| DMatrix::from_fn([n, m][k], p * lags, |i, j| parts[j % lags][k][t][(i, j / lags)]);
                system.with(|t| beside(&[&direct[k][t], &lagged(t), &fed[k][t]])).series()
            });
            let [first, second] = [&state, &input].map(|m| grid.excess(m, &m.size().map(|_| tolerance)));
            Some((Motion { lags, pole, state, input, jump }, [0, 1].map(|k| first[k].max(second[k]))))
        };
        // The equations of one point are solved together, which costs the square of its angles more.
        Some(self.grid.resolving(3 * (n + m), solve)?.0)
    }
}

impl Motion {
    /// The length of the inputs' peaks after a step in each of so many references, in the mean over a `grid`.
    pub fn effort(&self, references: usize, grid: &Arc<Grid>) -> f64 {
        let (r, mut lags) = (self.lags, DMatrix::identity(self.lags + 1, 1));
        let step = DMatrix::from_fn(r + 1, r + 1, |i, j| {
            if i == 0 {
                f64::from(j == 0)
            } else {
                self.pole * f64::from(i == j) + (1.0 - self.pole) * f64::from(i == j + 1)
            }
        });
        let stride = (0..libm::log2(0.1 / (1.0 - self.pole)) as u32).fold(step, |power, _| &power * &power);
        let mut responses = Vec::new();
        for _ in 0..200 {
            responses.extend_from_slice(lags.as_slice());
            lags = &stride * lags;
        }
        let responses = DMatrix::from_vec(r + 1, 200, responses);
        let squares = grid.sample(&self.input).map(|gain| {
            let of = |j: usize| {
                gain.select_columns(&Vec::from_iter([j].into_iter().chain((0..r).map(|lag| references + j * r + lag))))
            };
            DMatrix::repeat(
                1,
                1,
                (0..references).map(|j| crate::state_space::row_peaks(&(of(j) * &responses)).norm_squared()).sum(),
            )
        });
        squares.mean()[0].sqrt()
    }
}
