//! The LQG of a scheduled plant, with one set of weights for the whole range so that its gains are smooth.
//!
//! A harmonic is modelled as a pair of states that turn with it. The step holds their amplitudes instead, which stand
//! still, and so stay right when the measured speed is a little off.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;
use pdsc_check::SeriesBall;
use pdsc_system::{Series, Term};

use super::grid::Grid;
use super::scaled::Scaled;
use crate::equations::lqr::{Lqr, STATE_WEIGHT, kalman};
use crate::equations::{Neighbour, OfPhase};
use crate::floats::stacked;
use crate::robust::feedback::{Weights, factor, factors, input_weights, sensor_noise};
use crate::state_space::beside;
use crate::{Goal, Rejection, Watch};

/// The plant and the models of its disturbances, in scaled units and at some nodes.
pub(super) struct Augmented<F> {
    pub a: F,
    pub b: F,
    pub c: F,
    /// What the sensors read of the state.
    pub readings: F,
    /// The `A` of the internal model, and its gain on the errors.
    pub internal: F,
    pub summed: DMatrix<f64>,
    /// The `A` of the harmonics that are ignored, and what the sensors read of them.
    pub ignored: F,
    pub shown: DMatrix<f64>,
}

/// `u = on_state (x + correction * innovation) + on_internal q`. The correction goes on to the ignored harmonics.
pub(super) struct Gains<F> {
    pub on_state: F,
    pub on_internal: F,
    pub correction: Option<F>,
}

pub(super) fn rejected(goal: &Goal) -> Vec<usize> {
    goal.claims
        .reject
        .iter()
        .filter_map(|rejection| if let Rejection::Harmonic(k) = rejection { Some(*k) } else { None })
        .collect()
}

/// `a` and `b` along the diagonal.
pub(super) fn diagonal(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    stacked(&a.clone().resize_horizontally(a.ncols() + b.ncols(), 0.0), &b.clone().insert_columns(0, a.ncols(), 0.0))
}

/// `still` states that stand still, and for each of the `harmonics` two blocks of this `size` that turn by so many
/// times the angle.
fn rotation(still: usize, harmonics: &[usize], size: usize) -> Series {
    let count = still + 2 * size * harmonics.len();
    let block = |pair: usize, entries: [f64; 4]| {
        let mut whole = DMatrix::zeros(count, count);
        let turn = DMatrix::from_row_slice(2, 2, &entries).kronecker(&DMatrix::identity(size, size));
        whole.view_mut((still + 2 * size * pair, still + 2 * size * pair), turn.shape()).copy_from(&turn);
        whole
    };
    let turning = harmonics.iter().enumerate().flat_map(|(pair, &k)| {
        [
            (Term::new(k as i32, 0), block(pair, [1.0, 0.0, 0.0, 1.0])),
            (Term::new(-(k as i32), 0), block(pair, [0.0, -1.0, 1.0, 0.0])),
        ]
    });
    Series::new(
        (count, count),
        turning.chain([(Term::default(), DMatrix::identity(still, still).resize(count, count, 0.0))]),
    )
}

/// The rotations of the internal model, and of the ignored harmonics.
fn rotations(goal: &Goal, outputs: usize, sensors: usize) -> [Series; 2] {
    [
        rotation(outputs * usize::from(goal.claims.integral), &rejected(goal), outputs),
        rotation(0, &goal.claims.ignore, sensors),
    ]
}

pub(super) fn product(left: &Series, right: &Series) -> Series {
    (&SeriesBall::from(left.clone()) * &SeriesBall::from(right.clone())).centre().clone()
}

impl<F: OfPhase> Augmented<F> {
    /// That of `[A, B, C, readings]`, where the plant turns by `advance(node)` in a step.
    pub fn new([a, b, c, readings]: [F; 4], goal: &Goal, advance: impl Fn(usize) -> f64) -> Self {
        let (p, k) = (c[0].nrows(), readings[0].nrows());
        let [internal, ignored] = rotations(goal, p, k).map(|rotation| a.with(|node| rotation.at(-advance(node), &[])));
        let integrators = DMatrix::identity(p * usize::from(goal.claims.integral), p);
        let summed = stacked(&integrators, &Series::sinusoids(&rejected(goal), p).at(0.0, &[]).transpose());
        Augmented {
            a,
            b,
            c,
            readings,
            internal,
            summed,
            ignored,
            shown: Series::sinusoids(&goal.claims.ignore, k).at(0.0, &[]),
        }
    }

    /// The observer's `A`, `B` and `C` at a `node`.
    pub fn observed(&self, node: usize) -> [DMatrix<f64>; 3] {
        let a = diagonal(&self.a[node], &self.ignored[node]);
        [
            a.clone(),
            self.b[node].clone().resize_vertically(a.nrows(), 0.0),
            beside(&[&self.readings[node], &self.shown]),
        ]
    }

    /// The LQG with these `weights`.
    pub fn lqg(&self, weights: &Weights, goal: &Goal, plant: &Scaled, watch: &dyn Watch) -> Option<Gains<F>> {
        let ((n, m), (count, p), each) =
            (self.b[0].shape(), self.summed.shape(), |value: &dyn Fn(usize) -> DMatrix<f64>| self.a.with(value));
        let rate = libm::pow(goal.rate().to_f64().unwrap_or(1.0), weights.discount);
        let (outputs, on_inputs) = (
            factors(&goal.tuning.output_weights, p),
            DMatrix::from_diagonal(&input_weights(goal, &plant.sizes.inputs)),
        );
        let (on_outputs, on_internal) = (libm::exp10(weights.outputs), libm::exp10(weights.integrators));
        let a = each(&|t| {
            stacked(
                &self.a[t].clone().resize_horizontally(n + count, 0.0),
                &(&self.internal[t] * beside(&[&(&self.summed * &self.c[t]), &DMatrix::identity(count, count)])),
            )
        });
        let b = each(&|t| self.b[t].clone().resize_vertically(n + count, 0.0));
        let c =
            each(&|t| self.c[t].map_with_location(|i, _, x| x * outputs[i] * on_outputs).resize(p + m, n + count, 0.0));
        let d = each(&|_| on_inputs.clone().insert_rows(0, p, 0.0));
        let cost = |i: usize| {
            if i < n {
                STATE_WEIGHT * on_outputs.min(1.0).powi(2)
            } else {
                (outputs[(i - n) % p] * on_internal).powi(2)
            }
        };
        let costs = each(&|_| DMatrix::from_diagonal(&DVector::from_fn(n + count, |i, _| cost(i))));
        let gain = Lqr::new([&a, &b, &c, &d], rate, Neighbour::Next).solve(&costs, 1e-4, watch)?.gain;
        let correction = || {
            let stated = Vec::from_iter(
                plant.readings.iter().enumerate().map(|(i, size)| Some(factor(&goal.target.noise, i)? / size)),
            );
            let (noise, harmonics) = (sensor_noise(&stated, weights), self.shown.ncols());
            // The ignored harmonics drift as much, beside the noise, as the integrators weigh.
            let drift = DVector::from_fn(harmonics, |i, _| on_internal * noise[(i % stated.len(), i % stated.len())]);
            let [a, b, c] = [0, 1, 2].map(|which| each(&|t| self.observed(t)[which].clone()));
            let b = each(&|t| beside(&[&b[t], &DMatrix::from_diagonal(&drift).insert_rows(0, n, 0.0)]));
            kalman([&a, &b, &c, &each(&|_| noise.clone())], rate, watch)
        };
        Some(Gains {
            on_state: each(&|t| gain[t].columns(0, n).into_owned()),
            on_internal: each(&|t| gain[t].columns(n, count).into_owned()),
            correction: if goal.target.observer.is_some() { Some(correction()?) } else { None },
        })
    }
}

/// The feedback over the whole range, in scaled units and on the amplitudes that the step holds.
pub(super) struct Feedback {
    pub on_state: Series,
    pub on_internal: Series,
    pub anti_windup: Series,
    pub correction: Option<Series>,
}

/// For each entry, the part `tolerance` of the largest in its row or in its column of `sizes`, whichever is less.
pub(super) fn thresholds(sizes: &DMatrix<f64>, tolerance: f64) -> DMatrix<f64> {
    let floor = (1e-3 * sizes.amax()).max(1e-300);
    DMatrix::from_fn(sizes.nrows(), sizes.ncols(), |i, j| {
        tolerance * sizes.row(i).amax().min(sizes.column(j).amax()).max(floor)
    })
}

/// `series` without the terms that are below the part `tolerance` of their neighbours.
pub(super) fn shortened(series: &Series, tolerance: f64) -> Series {
    series.without_small(&thresholds(&series.size(), tolerance))
}

impl Feedback {
    /// The LQG with these `weights`, to within the part `tolerance`. It is proved as it stands, so that may be coarse.
    pub fn new(plant: &Scaled, goal: &Goal, weights: &Weights, tolerance: f64, watch: &dyn Watch) -> Option<Self> {
        let (matrices, n) = (plant.matrices(), plant.states.len());
        let solve = |grid: &Arc<Grid>| {
            let advances = grid.advances();
            let s = Augmented::new(matrices.each_ref().map(|m| grid.sample(m)), goal, |node| {
                advances[node / grid.angles()]
            });
            let Gains { on_state, on_internal, correction } = s.lqg(weights, goal, plant, watch)?;
            let anti_windup = match s.summed.is_empty() {
                true => on_internal.map(DMatrix::transpose),
                false => crate::windup::gain(&s.internal, &on_internal, watch)?,
            };
            let anti_windup = anti_windup.with(|t| s.internal[t].transpose() * &anti_windup[t]);
            let all = Vec::from_iter(
                [on_state, on_internal, anti_windup].iter().chain(&correction).map(|gain| gain.series()),
            );
            let excess = all.iter().map(|gain| grid.excess(gain, &thresholds(&gain.size(), tolerance)));
            let excess = excess.fold([0.0; 2], |most: [f64; 2], own| [0, 1].map(|k| most[k].max(own[k])));
            Some((all, excess))
        };
        let all = plant.grid.resolving(n, solve)?.0;
        let [internal, _] = rotations(goal, plant.sizes.outputs.len(), 0);
        let ignored = rotation(n, &goal.claims.ignore, plant.readings.len());
        let turned = |left: &Series, right: &Series| shortened(&product(left, right), 1e-9);
        Some(Feedback {
            on_state: shortened(&all[0], tolerance),
            on_internal: turned(&shortened(&all[1], tolerance), &internal.transpose()),
            // It only has to be stable, and acts at the limits alone.
            anti_windup: turned(&internal, &shortened(&all[2], 5.0 * tolerance)),
            correction: all.get(3).map(|correction| turned(&ignored, &shortened(correction, tolerance))),
        })
    }
}
