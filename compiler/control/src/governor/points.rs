//! The lag and the control points that predict a reference model's transient, by least squares.

use nalgebra::DMatrix;
use pdsc_check::GovernedModel;
use pdsc_system::{Constraint, Signal, Step};

use super::bounds::distance;
use crate::floats::{Floats, approximate};
use crate::state_space::StateSpace;

const MOST_POINTS: usize = 8;
/// The transient is sampled from this many phases, until its slowest mode has fallen to this part.
const STARTS: usize = 4;
const FADED: f64 = 1e-3;
const LONGEST: f64 = 20_000.0;
/// One more control point must make large moves this much quicker.
const WORTH: f64 = 1.08;

/// The model's outputs less their steady values, `age + 1` steps after a unit change of each governed entry.
struct Sample {
    age: usize,
    /// The steps that it stands for.
    span: usize,
    phase: usize,
    values: DMatrix<f64>,
}

fn samples(model: &GovernedModel, steps: usize) -> Vec<Sample> {
    let (period, q, m) = (model.step.period(), model.step.most(Signal::Governed), model.step.most(Signal::Applied));
    let ages =
        Vec::from_iter(std::iter::successors(Some(0), |age| Some(age + age / 8 + 1)).take_while(|&age| age < steps));
    let starts = Vec::from_iter((0..STARTS.min(period)).map(|k| k * period / STARTS.min(period) + k / 2));
    let sample = |start: usize, age: usize| Sample {
        age,
        span: age / 8 + 1,
        phase: (start + 1 + age) % period,
        values: DMatrix::zeros(2 * m, q),
    };
    let mut samples = Vec::from_iter(ages.iter().flat_map(|&age| starts.iter().map(move |&start| sample(start, age))));
    for (j, column) in model.columns[..q].iter().enumerate() {
        let (s, states) = (StateSpace::of(&column.system), approximate(&column.states));
        for (k, &start) in starts.iter().enumerate() {
            let (mut e, mut age) = (&s.b[start] - &states[start + 1], 0);
            for sample in samples.iter_mut().skip(k).step_by(starts.len()) {
                e = (age..sample.age).fold(e, |e, age| &s.a[start + 1 + age] * e);
                age = sample.age;
                sample.values.set_column(j, &(&s.c[sample.phase] * &e).column(0));
            }
        }
    }
    samples
}

/// The most points for each constraint that cost no more than the rest of the step.
fn affordable(step: &Step, constraints: &[Constraint]) -> usize {
    let entries = |gain: &pdsc_exact::Matrix| gain.to_floats().iter().filter(|&&entry| entry != 0.0).count();
    let products: usize = step.sums().flat_map(|sum| &sum.terms).map(|term| entries(&term.1[0])).sum();
    // A ripple's length costs about as much as two more rows.
    let rows: usize = constraints.iter().map(|constraint| 2 * constraint.level.nrows() - 1).sum();
    (products / (rows * (step.most(Signal::Governed) + 6))).clamp(1, MOST_POINTS)
}

/// The control points of `constraint` for each count up to `most`. With each come, for each governed entry, the parts
/// of the bound that a unit ramp and a unit step would be held to take.
fn fits(
    (constraint, ripple): (&Constraint, &Floats),
    samples: &[Sample],
    lag: f64,
    most: usize,
) -> Vec<(Vec<DMatrix<f64>>, DMatrix<f64>)> {
    let samples = Vec::from_iter(samples.iter().filter(|sample| constraint.phases.contains(&sample.phase)));
    let (rows, q) = (constraint.level.nrows(), constraint.remainder[0].len());
    let picked = constraint.quantity.rows(samples.first().map_or(0, |sample| sample.values.nrows() / 2));
    let entries = picked.len();
    let (mut regressors, mut values) =
        (DMatrix::zeros(samples.len() * entries, most * rows), DMatrix::zeros(samples.len() * entries, q));
    for (k, Sample { age, span, phase, values: all }) in samples.iter().enumerate() {
        let (frame, weight) = (ripple[*phase].clone().insert_column(0, f64::from(entries == 1)), (*span as f64).sqrt());
        let mut binomial = weight;
        for point in 0..most.min(age + 1) {
            let share = binomial * libm::pow(lag, (age - point) as f64);
            regressors.view_mut((k * entries, point * rows), (entries, rows)).copy_from(&(&frame * share));
            binomial *= (1.0 - lag) * (age - point) as f64 / (point + 1) as f64;
        }
        values.rows_mut(k * entries, entries).copy_from(&(all.select_rows(&picked) * weight));
    }
    let fit = |count: usize| {
        let used = regressors.columns(0, count * rows);
        let normal = used.tr_mul(&used);
        let ridge = DMatrix::identity(normal.nrows(), normal.nrows()) * (1e-7 * normal.amax()).max(1e-30);
        let right = used.tr_mul(&values);
        let mut all = (normal + ridge).lu().solve(&right).unwrap_or(right * 0.0);
        // A mean or a ripple that is all but zero is left out, which spares the step its products.
        let peaks = all.abs().row_sum();
        for row in 0..rows {
            let is_idle = (0..count).all(|point| (0..q).all(|j| all[(point * rows + row, j)].abs() <= 1e-2 * peaks[j]));
            (0..count).filter(|_| is_idle).for_each(|point| all.fill_row(point * rows + row, 0.0));
        }
        let missed = &values - used * &all;
        let points = Vec::from_iter((0..count).map(|point| all.rows(point * rows, rows).into_owned()));
        let mut shares = DMatrix::zeros(2, q);
        for j in 0..q {
            let (mut peak, mut area, mut age) = (0.0f64, 0.0, samples.last().map_or(0, |last| last.age + last.span));
            for (k, sample) in samples.iter().enumerate().rev() {
                peak = peak.max(missed.view((k * entries, j), (entries, 1)).norm() / (sample.span as f64).sqrt());
                area += peak * (std::mem::replace(&mut age, sample.age) - sample.age) as f64;
            }
            let sums = points.iter().rev().scan(&points[0] * 0.0, |sum, point| {
                *sum += point;
                Some(distance(sum, j))
            });
            let tables = points.iter().chain([&constraint.level]).map(|table| distance(table, j));
            // Two exponentials cover the remainder with about twice its area.
            shares[(0, j)] = sums.fold(0.0, f64::max) / (1.0 - lag) + 2.0 * area + distance(&constraint.level, j);
            shares[(1, j)] = tables.fold(0.0, f64::max) + peak;
        }
        (points, shares / constraint.bound)
    };
    (1..=most).map(fit).collect()
}

/// Gives the `constraints` the control points under which moves are quickest, and returns their lag. The model's
/// `slowest` mode decays by this in a step.
pub(super) fn fit(model: &GovernedModel, constraints: &mut [Constraint], ripples: &[Floats], slowest: f64) -> f64 {
    let order = model.columns.iter().map(|column| column.system.most_states()).fold(model.step.period(), usize::max);
    let steps = (libm::log(FADED) / libm::log(slowest)).min(LONGEST) as usize + order;
    let (samples, most, precision) =
        (samples(model, steps), affordable(model.step, constraints), model.step.precision());
    let attempt = |lag: f64| {
        let fits =
            Vec::from_iter(constraints.iter().zip(ripples).map(|constraint| fits(constraint, &samples, lag, most)));
        let slowness = |count: usize| {
            let shares = fits.iter().map(|fits| fits[count].1.clone()).reduce(|a, b| a.sup(&b)).unwrap_or_default();
            let logs =
                shares.column_iter().map(|share| libm::log(share[0].max(1e-30)) + libm::log(share[1].max(1e-30)) / 2.0);
            logs.sum::<f64>() / shares.ncols() as f64 + libm::log(WORTH) * count as f64
        };
        let (slowness, count) = (0..most)
            .map(|count| (slowness(count), count))
            .fold((f64::INFINITY, 0), |a, b| if b.0 < a.0 { b } else { a });
        (slowness, lag, Vec::from_iter(fits.into_iter().map(|mut fits| fits.swap_remove(count).0)))
    };
    // The lag's time constant is sought in steps of a half octave, and then of a sixteenth.
    let lag_at =
        |octaves: f64| precision.round(libm::exp(-libm::exp2(-octaves))).min(1.0 - 64.0 * precision.roundoff());
    let best_of = |octaves: &mut dyn Iterator<Item = f64>| {
        octaves.map(|octaves| (octaves, attempt(lag_at(octaves)))).min_by(|a, b| a.1.0.total_cmp(&b.1.0))
    };
    let rough =
        best_of(&mut (-6..=2 * steps.ilog2() as i32).map(|half| f64::from(half) / 2.0)).map_or(0.0, |best| best.0);
    let (_, (_, lag, points)) =
        best_of(&mut (-4..=4).map(|k| rough + f64::from(k) / 16.0)).expect("nine lags are tried");
    for (constraint, points) in constraints.iter_mut().zip(points) {
        constraint.transient = points.iter().map(|point| point.map(|x| precision.round(x))).collect();
    }
    lag
}
