//! Equilibria, and periodic orbits by Fourier collocation, which takes stiff and unstable ones alike.

use std::f64::consts::{PI, TAU};

use nalgebra::{DMatrix, DVector};

use super::newton::{Problem, solve};
use super::{Equations, Id};
use crate::{Interpolation, Spend};

/// The nodes of an orbit, in the order in which they are tried, and the most of them times the states.
const NODES: [usize; 9] = [9, 15, 23, 35, 53, 81, 121, 181, 271];
const MOST_UNKNOWNS: usize = 1500;
/// The part of its size below which the highest harmonics must lie: for a state, and for an entry of the Jacobian.
const STATE_TAIL: f64 = 1e-8;
const JACOBIAN_TAIL: f64 = 1e-6;

/// A signal whose value is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fixed {
    /// A state, or an input after those.
    Variable(usize),
    /// An output.
    Output(usize),
}

/// Why there is no operating point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoPoint {
    /// This `node` has no value or no derivative: where the search starts, or where it has led.
    NoDerivative { node: Id, at_guess: bool },
    /// The equations do not determine this variable.
    Singular { free: usize },
    /// This `residual` would not fall: a state's derivative, or after those a fixed output.
    Stalled { residual: usize },
    /// The orbit, or the Jacobian along it, has too many harmonics.
    Rough,
    /// The caller's budget ran out.
    Spent,
}

/// The equations at one instant of their operating point.
#[derive(Clone, Debug, PartialEq)]
pub struct Point {
    /// `[x; u]`.
    pub variables: Vec<f64>,
    /// `y`.
    pub outputs: Vec<f64>,
    /// `[A B; C D]`.
    pub jacobian: DMatrix<f64>,
}

/// `f = 0` and the fixed outputs, in the variables that are `free`.
struct Equilibrium<'a> {
    equations: &'a Equations,
    start: Vec<f64>,
    free: Vec<usize>,
    /// Rows of `[f; g]`, each with its wanted value.
    rows: Vec<(usize, f64)>,
}

impl Equilibrium<'_> {
    fn variables(&self, z: &DVector<f64>) -> Vec<f64> {
        let mut all = self.start.clone();
        self.free.iter().zip(z).for_each(|(&j, &value)| all[j] = value);
        all
    }
}

impl Problem for Equilibrium<'_> {
    fn residual(&self, z: &DVector<f64>) -> DVector<f64> {
        let values = self.equations.at(0.0, &self.variables(z));
        DVector::from_iterator(z.len(), self.rows.iter().map(|&(row, wanted)| values[row] - wanted))
    }

    fn jacobian(&self, z: &DVector<f64>) -> Result<DMatrix<f64>, Id> {
        Ok(self
            .equations
            .jacobian(0.0, &self.variables(z), self.rows.iter().map(|row| row.0))?
            .select_columns(&self.free))
    }

    fn work(&self) -> [u64; 2] {
        [0, self.rows.len()].map(|rows| self.equations.work(rows))
    }
}

/// `f = dx/dt` at evenly spaced nodes. The unknowns are the states of each node in turn.
struct Orbit<'a> {
    equations: &'a Equations,
    inputs: &'a [f64],
    /// The clock's value after one cycle.
    span: f64,
    /// From the values at the nodes to their derivatives in time.
    derivative: DMatrix<f64>,
}

impl Orbit<'_> {
    /// The clock and `[x; u]` at each node.
    fn nodes(&self, z: &DVector<f64>) -> impl Iterator<Item = (f64, Vec<f64>)> {
        let clock = |k: usize| self.span * k as f64 / self.derivative.nrows() as f64;
        z.as_slice().chunks(self.equations.states).enumerate().map(move |(k, x)| (clock(k), [x, self.inputs].concat()))
    }
}

impl Problem for Orbit<'_> {
    fn residual(&self, z: &DVector<f64>) -> DVector<f64> {
        let n = self.equations.states;
        let slopes = DMatrix::from_column_slice(n, z.len() / n, z.as_slice()) * self.derivative.transpose();
        let rates =
            self.nodes(z).flat_map(|(clock, variables)| self.equations.at(clock, &variables).into_iter().take(n));
        DVector::from_iterator(z.len(), rates.zip(&slopes).map(|(rate, slope)| rate - slope))
    }

    fn jacobian(&self, z: &DVector<f64>) -> Result<DMatrix<f64>, Id> {
        let n = self.equations.states;
        let mut whole = -self.derivative.kronecker(&DMatrix::identity(n, n));
        for (k, (clock, variables)) in self.nodes(z).enumerate() {
            whole
                .view_mut((k * n, k * n), (n, n))
                .copy_from(&self.equations.jacobian(clock, &variables, 0..n)?.columns(0, n));
        }
        Ok(whole)
    }

    fn work(&self) -> [u64; 2] {
        [0, self.equations.states].map(|rows| self.derivative.nrows() as u64 * self.equations.work(rows))
    }
}

/// The rows of `values`, which hold evenly spaced nodes, at so many other nodes.
fn resampled(values: &DMatrix<f64>, count: usize) -> DMatrix<f64> {
    let (rule, first) = (Interpolation::even(values.ncols()), values.column(0));
    let weights = (0..count).flat_map(|k| rule.weights(k as f64 / count as f64));
    // What is constant stays exactly so.
    let moved =
        values.map_with_location(|i, _, x| x - first[i]) * DMatrix::from_iterator(values.ncols(), count, weights);
    moved.map_with_location(|i, _, x| x + first[i])
}

/// Whether the highest harmonics of each row of `values` are below this `part` of its size, or are only rounding errors.
fn is_resolved(values: &DMatrix<f64>, part: f64) -> bool {
    let count = values.ncols();
    let wave = |k: usize, j: usize| {
        libm::cos(TAU * (k * (count / 2 - j / 2) % count) as f64 / count as f64 + PI / 2.0 * (j % 2) as f64)
    };
    let highest = values * DMatrix::from_fn(count, 2 * (count / 8).max(3), wave) * (2.0 / count as f64);
    highest
        .row_iter()
        .zip(values.row_iter())
        .all(|(tail, all)| tail.amax() <= part * all.amax().max(1e-6 * values.amax()))
}

impl Equations {
    fn point(&self, clock: f64, variables: Vec<f64>) -> Result<Point, NoPoint> {
        let jacobian = self
            .jacobian(clock, &variables, 0..self.rows.len())
            .map_err(|node| NoPoint::NoDerivative { node, at_guess: false })?;
        Ok(Point { outputs: self.at(clock, &variables).split_off(self.states), variables, jacobian })
    }

    /// The equilibrium at which as many signals are `fixed` as there are inputs. The search starts from a `guess` of each
    /// variable. One that has none starts at zero, or where a fixed output that reads it alone puts it.
    pub fn equilibrium(&self, fixed: &[(Fixed, f64)], guess: &[Option<f64>], spend: Spend) -> Result<Point, NoPoint> {
        let (mut start, mut free) =
            (Vec::from_iter(guess.iter().map(|value| value.unwrap_or(0.0))), Vec::from_iter(0..guess.len()));
        let mut rows = Vec::from_iter((0..self.states).map(|row| (row, 0.0)));
        for &(signal, value) in fixed {
            match signal {
                Fixed::Output(i) => rows.push((self.states + i, value)),
                Fixed::Variable(j) => {
                    start[j] = value;
                    free.retain(|&other| other != j);
                }
            }
        }
        for &(row, wanted) in &rows[self.states..] {
            let slopes = self.jacobian(0.0, &start, row..row + 1).unwrap_or_default();
            if let [j] =
                Vec::from_iter(free.iter().copied().filter(|&j| slopes.get(j).is_some_and(|&slope| slope != 0.0)))[..]
                && guess[j].is_none()
            {
                start[j] += (wanted - self.at(0.0, &start)[row]) / slopes[j];
            }
        }
        let z = DVector::from_iterator(free.len(), free.iter().map(|&j| start[j]));
        let problem = Equilibrium { equations: self, start, free, rows };
        let root = solve(&problem, z, spend).map_err(|why| match why {
            NoPoint::Singular { free } => NoPoint::Singular { free: problem.free[free] },
            NoPoint::Stalled { residual } => NoPoint::Stalled { residual: problem.rows[residual].0 },
            other => other,
        })?;
        self.point(0.0, problem.variables(&root))
    }

    /// The periodic orbit under constant `inputs`, at evenly spaced instants. In a cycle the clock moves by `span`, and
    /// there are `frequency` cycles in a second, which may be negative or zero. The search starts from a constant `guess`.
    pub fn orbit(
        &self,
        inputs: &[f64],
        guess: &[f64],
        [span, frequency]: [f64; 2],
        spend: Spend,
    ) -> Result<Vec<Point>, NoPoint> {
        let (n, mut states) = (self.states, DMatrix::from_column_slice(self.states, 1, guess));
        for count in NODES.into_iter().take_while(|count| count * n <= MOST_UNKNOWNS) {
            let entry = |i: usize, j: usize| {
                let sign = if (i + j).is_multiple_of(2) { 1.0 } else { -1.0 };
                if i == j { 0.0 } else { sign * PI * frequency / libm::sin(PI * (i as f64 - j as f64) / count as f64) }
            };
            let problem = Orbit { equations: self, inputs, span, derivative: DMatrix::from_fn(count, count, entry) };
            let root =
                solve(&problem, DVector::from_vec(resampled(&states, count).data.into()), spend).map_err(|why| {
                    match why {
                        NoPoint::Singular { free } => NoPoint::Singular { free: free % n },
                        NoPoint::Stalled { residual } => NoPoint::Stalled { residual: residual % n },
                        other => other,
                    }
                })?;
            states = DMatrix::from_column_slice(n, count, root.as_slice());
            if !is_resolved(&states, STATE_TAIL) {
                continue;
            }
            // Between the nodes too, since the Jacobian may have more harmonics than the orbit.
            let fine = resampled(&states, 2 * count - 1);
            spend(fine.ncols() as u64 * self.work(self.rows.len())).then_some(()).ok_or(NoPoint::Spent)?;
            let at = |k: usize| {
                self.point(span * k as f64 / fine.ncols() as f64, [fine.column(k).as_slice(), inputs].concat())
            };
            let points = (0..fine.ncols()).map(at).collect::<Result<Vec<_>, _>>()?;
            let rates = |k: usize| self.at(span * k as f64 / fine.ncols() as f64, &points[k].variables);
            let entries = (0..fine.ncols()).flat_map(|k| [points[k].jacobian.as_slice(), &rates(k)].concat());
            if is_resolved(
                &DMatrix::from_iterator(points[0].jacobian.len() + self.rows.len(), fine.ncols(), entries),
                JACOBIAN_TAIL,
            ) && self.is_followed(&points, frequency, rates)
            {
                return Ok(points);
            }
        }
        Err(NoPoint::Rough)
    }

    /// Whether the orbit through `points` has the `rates` that the equations give there. A harmonic of the forcing that
    /// the nodes took for a lower one fails this.
    fn is_followed(&self, points: &[Point], frequency: f64, rates: impl Fn(usize) -> Vec<f64>) -> bool {
        let count = points.len();
        (0..count).step_by(3).all(|k| {
            let weight = |j: usize| if j.is_multiple_of(2) { -PI } else { PI } * frequency / libm::sin(PI * j as f64 / count as f64);
            let (found, here) = (rates(k), &points[k]);
            (0..self.states).all(|i| {
                let terms = (1..count).map(|j| weight(j) * points[(k + j) % count].variables[i]);
                let others = here.jacobian.row(i).abs() * DVector::from_column_slice(&here.variables).abs();
                (terms.clone().sum::<f64>() - found[i]).abs() <= 1e-4 * (terms.map(f64::abs).sum::<f64>() + others[0]) + 1e-300
            })
        })
    }
}
