//! The reference governor (Garone, Di Cairano and Kolmanovsky, *Reference and command governors*, 2017).
//!
//! The reference model is decoupled for every reference signal, so its input is kept inside the limits by
//! moving the governed references `g` only as far as two conditions allow, were they then held:
//!
//! - over the next `horizon` steps, the predicted input is inside its bounds;
//! - after those, it differs from its steady value by at most `tail * b`, where
//!   `b = decay * b + |change of g|`, and that sum is inside the bounds too.
//!
//! Holding `g` keeps both conditions, so from rest they hold for ever. The steady input also keeps a
//! [`RESERVE`] from its bounds; without one, `g` could not always leave them again.

use nalgebra::{DMatrix, DVector};

use super::{Signal, Source, Step, Wiring};
use crate::floats::{Floats, approximate, growth, stacked};
use crate::peaks::Envelope;
use crate::state_space::{StateSpace, beside, row_peaks};
use crate::{Periodic, Precision, Watch};

/// The part of each bound that a steady input leaves free.
const RESERVE: f64 = 0.01;
/// The horizon ends where the tail is this part of a step's largest effect, or where its tables reach this size.
const TAIL: f64 = 0.15;
const LONGEST: usize = 48;
const MOST_ENTRIES: usize = 2400;

/// Bounds on one of the reference model's inputs, as a deviation, or on its change in a step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Constraint {
    /// The input.
    pub input: usize,
    /// Whether it is the change that is bounded.
    pub slew: bool,
    /// The bounds, which enclose zero.
    pub bounds: [f64; 2],
    /// Those of the steady value.
    pub steady: [f64; 2],
}

/// The tables of a governor. Row `k * constraints + i` of a prediction is constraint `i`, `k` steps ahead.
#[derive(Clone, Debug, PartialEq)]
pub struct Governor {
    /// What is bounded.
    pub constraints: Vec<Constraint>,
    /// The steps that are predicted.
    pub horizon: usize,
    /// The prediction's gain on the model's states and on the measured disturbances, which it takes as constant.
    pub free: Vec<(Signal, Periodic<DMatrix<f64>>)>,
    /// Its gain on the model's input of the step before.
    pub on_previous: Periodic<DMatrix<f64>>,
    /// Its gain on `g`.
    pub forced: Periodic<DMatrix<f64>>,
    /// The steady values for a unit `g`; row `t * constraints + i` is that of phase `t`.
    pub steady: DMatrix<f64>,
    /// The same for the measured disturbances.
    pub steady_disturbance: DMatrix<f64>,
    /// For each constraint and each entry of `g`, the proved bound on the tail.
    pub tail: DMatrix<f64>,
    /// For each entry of `g`, the decay of that bound in a step.
    pub decay: Vec<f64>,
}

impl Governor {
    /// The governor of `step`; `None` if its reference model depends on the feedback, or has no proved tail.
    pub(crate) fn of(step: &Step, precision: Precision, watch: &dyn Watch) -> Option<Governor> {
        let models: Vec<_> = step.states().into_iter().filter(|state| matches!(state, Signal::Model(_))).collect();
        let constraints = constraints(step, precision);
        let s = constrained(step, &models, &constraints)?;
        let (count, columns, m) = (constraints.len(), step.most(Signal::Governed), step.most(Signal::Applied));
        let tails =
            (0..columns).map(|j| tail(&s.driven_by(&[j]).pruned(), precision, watch)).collect::<Option<Vec<_>>>()?;
        let tail_at = |horizon: usize| {
            let column = |(envelope, decay): &(Envelope, f64)| envelope.after(horizon) * decay.powi(horizon as i32);
            DMatrix::from_columns(&Vec::from_iter(tails.iter().map(column)))
        };
        let levels = s.outputs(&s.steady()?);
        let levels = levels.iter().skip(1).fold(levels[0].clone(), |above, level| stacked(&above, level));
        // Noise in a value that should be zero would let an input at its bound hold up a reference that does not use it.
        let noise = row_peaks(&levels) * 1e-9;
        let levels = levels.map_with_location(|i, _, level| if level.abs() > noise[i] { level } else { 0.0 });
        let effect = tail_at(0).map_with_location(|i, j, first| {
            levels.column(j).iter().skip(i).step_by(count).fold(first, |most, x| most.max(x.abs()))
        });
        let entries = s.period() * count * (s.most_states() - m + s.d[0].ncols());
        let longest = (MOST_ENTRIES / entries).clamp(2, LONGEST);
        let is_small =
            |&horizon: &usize| tail_at(horizon).iter().zip(&effect).all(|(tail, effect)| *tail <= TAIL * effect);
        let horizon = (1..longest).find(is_small).unwrap_or(longest);

        let rows = s.each(|t| predictions(&s, t, horizon));
        let part = |start: &dyn Fn(usize) -> usize, width: &dyn Fn(usize) -> usize| {
            s.each(|t| rows[t].columns(start(t), width(t)).into_owned())
        };
        let before = |k: usize, t: usize| models[..k].iter().map(|&model| step.size(model, t)).sum::<usize>();
        let mut free: Vec<_> = models
            .iter()
            .enumerate()
            .map(|(k, &model)| (model, part(&|t| before(k, t), &|t| step.size(model, t))))
            .collect();
        let measured = step.most(Signal::Disturbance);
        free.push((Signal::Disturbance, part(&|t| s.a[t].ncols() + columns, &|_| measured)));
        Some(Governor {
            on_previous: part(&|t| before(models.len(), t), &|_| m),
            forced: part(&|t| s.a[t].ncols(), &|_| columns),
            steady: levels.columns(0, columns).into_owned(),
            steady_disturbance: levels.columns(columns, measured).into_owned(),
            tail: tail_at(horizon),
            decay: tails.iter().map(|tail| tail.1).collect(),
            constraints,
            horizon,
            free,
        })
    }
}

/// The bounds lie a little inside the clamps, so that rounding alone does not make those act.
fn constraints(step: &Step, precision: Precision) -> Vec<Constraint> {
    let each = step.clamps().iter().flat_map(|clamp| {
        let range = clamp.range.map(|range| {
            (false, {
                let [lower, upper] = range.map(|bound| bound - step.offset(Signal::Applied)[clamp.input]);
                [lower.min(0.0), upper.max(0.0)]
            })
        });
        let bounded = range.into_iter().chain(clamp.slew.map(|slew| (true, [-slew, slew])));
        bounded.map(|(slew, bounds)| Constraint {
            input: clamp.input,
            slew,
            bounds: bounds.map(|bound| bound * (1.0 - 1024.0 * precision.roundoff())),
            steady: bounds.map(|bound| bound * (1.0 - RESERVE)),
        })
    });
    each.collect()
}

/// The reference model from `[g; d]` to the constrained values. Its state ends with the previous input.
fn constrained(step: &Step, models: &[Signal], constraints: &[Constraint]) -> Option<StateSpace> {
    let own = |operand: &Signal| matches!(operand, Signal::Model(_) | Signal::Governed | Signal::Disturbance);
    let mut sums = step.sums().filter(|sum| matches!(sum.signal, Signal::Model(_) | Signal::Nominal));
    let m = step.most(Signal::Applied);
    if !sums.all(|sum| sum.terms.iter().all(|term| own(&term.0)))
        || (0..step.period()).any(|t| step.size(Signal::Nominal, t) != m)
    {
        return None;
    }
    let composition = step.compose(Wiring::AsRun);
    let sources = models.iter().chain(&[Signal::Governed, Signal::Disturbance]).map(|&signal| Source::Value(signal));
    let rows = approximate(&composition.sums_over(&[models, &[Signal::Nominal]].concat(), &Vec::from_iter(sources)));
    let given = step.most(Signal::Governed) + step.most(Signal::Disturbance);
    let whole = Periodic::from_fn(step.period(), |t| {
        let (n, first) = (rows[t].ncols() - given, rows[t].nrows() - m);
        let mut next = rows[t].clone().insert_columns(n, m, 0.0);
        for hold in step.holds().iter().filter(|hold| hold.idle[t]) {
            next.fill_row(first + hold.input, 0.0);
            next[(first + hold.input, n + hold.input)] = 1.0;
        }
        let mut values =
            next.select_rows(&Vec::from_iter(constraints.iter().map(|constraint| first + constraint.input)));
        for (i, constraint) in constraints.iter().enumerate().filter(|(_, constraint)| constraint.slew) {
            values[(i, n + constraint.input)] -= 1.0;
        }
        [next, values]
    });
    let split = |which: usize| {
        let states = |m: &DMatrix<f64>| m.ncols() - given;
        (
            whole.map(|m| m[which].columns(0, states(&m[which])).into_owned()),
            whole.map(|m| m[which].columns(states(&m[which]), given).into_owned()),
        )
    };
    let ((a, b), (c, d)) = (split(0), split(1));
    Some(StateSpace { a, b, c, d })
}

/// A decay, and the envelope of the step response's error divided by its powers.
fn tail(s: &StateSpace, precision: Precision, watch: &dyn Watch) -> Option<(Envelope, f64)> {
    let decay = Some(precision.round(libm::pow(growth(&s.a, 30), 0.7).max(0.5))).filter(|&decay| decay < 1.0)?;
    let exactly: Periodic<DVector<f64>> = s.a.map(|a| DVector::zeros(a.nrows()));
    let slowed: Floats = s.a.map(|a| a / decay);
    Some((Envelope::of(&slowed, &s.c, &s.steady()?, &exactly, watch)?, decay))
}

/// The outputs of the next `horizon` steps from phase `t`, as rows over the state and the constant inputs.
fn predictions(s: &StateSpace, t: usize, horizon: usize) -> DMatrix<f64> {
    let (n, given) = (s.a[t].ncols(), s.d[t].ncols());
    let (mut state, mut rows) = (DMatrix::identity(n, n + given), DMatrix::zeros(0, n + given));
    let direct = |m: &DMatrix<f64>| beside(&[&DMatrix::zeros(m.nrows(), n), m]);
    for later in t..t + horizon {
        rows = stacked(&rows, &(&s.c[later] * &state + direct(&s.d[later])));
        state = &s.a[later] * state + direct(&s.b[later]);
    }
    rows
}
