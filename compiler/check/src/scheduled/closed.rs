//! A scheduled step in closed loop, as series with the target's rounding in their radii.
//!
//! Each operation of the target is exact but for a factor near 1. So at each step it computes an exact linear law, whose
//! gains lie in these balls, and whatever holds throughout the balls holds of the generated code.

use std::collections::BTreeMap;
use std::ops::Range;

use nalgebra::DMatrix;
use num_traits::ToPrimitive;
use pdsc_exact::Rational;
use pdsc_system::{Layout, Plant, Schedule, Series, Signal, Specification, Step, Sum, consecutive, term_error};

use super::Varying;
use crate::{Ball, Bound, Margin, SeriesBall, Violation};

/// A scheduled step in closed loop, inside its limits. Each matrix is over all the [`Sources`].
pub struct ScheduledLoop<'a> {
    pub specification: &'a Specification,
    pub schedule: &'a Schedule,
    pub step: &'a Step,
    pub sources: Sources,
    /// The next state and then the next lags.
    pub next: SeriesBall,
    pub outputs: SeriesBall,
    pub inputs: SeriesBall,
    /// What the sensors show, before their noise.
    pub readings: SeriesBall,
}

/// The columns of a [`ScheduledLoop`].
#[derive(Clone)]
pub struct Sources {
    /// The plant's state, and then the controller's but for its lags.
    pub state: Range<usize>,
    pub lags: Range<usize>,
    pub references: Range<usize>,
    /// The measured disturbances.
    pub measured: Range<usize>,
    /// A constant 1, on which the rounding of offsets and underflow act.
    pub one: Range<usize>,
    /// A disturbance at each input.
    pub pushes: Range<usize>,
    /// An error of each sensor.
    pub noises: Range<usize>,
}

impl Sources {
    fn picked(&self, part: Range<usize>) -> SeriesBall {
        DMatrix::from_fn(part.len(), self.noises.end, |i, j| f64::from(j == part.start + i)).into()
    }

    /// A radius of these `sizes` on the constant.
    fn absolute(&self, sizes: &[f64]) -> Bound {
        Bound::of(DMatrix::from_fn(
            sizes.len(),
            self.noises.end,
            |i, j| if j == self.one.start { sizes[i] } else { 0.0 },
        ))
    }
}

/// The states of `step` that are part of [`Sources::state`], each with its columns.
fn fed_back(step: &Step, mut end: usize) -> Vec<(Signal, Range<usize>)> {
    let place = |state: Signal| {
        end += step.most(state);
        (state, end - step.most(state)..end)
    };
    step.states().into_iter().filter(|state| !matches!(state, Signal::Model(_))).map(place).collect()
}

/// The columns that those take together.
fn fed_back_count(step: &Step) -> usize {
    fed_back(step, 0).last().map_or(0, |last| last.1.end)
}

/// The terms of `sum`, each with a ball around its gain as the target applies it.
fn rounded(sum: &Sum, step: &Step, schedule: &Schedule) -> Vec<(Signal, SeriesBall)> {
    let (terms, precision) = (sum.series(), step.precision());
    let coefficients = || terms.iter().flat_map(|term| term.1.terms().values());
    // Besides the sum's own roundings there are those of the coefficient, of three products, of the caller's value and
    // of two offsets.
    let gamma = |i: usize| {
        let count = 8.0 + coefficients().map(|m| m.row(i).iter().filter(|&&x| x != 0.0).count()).sum::<usize>() as f64;
        Some(count * precision.roundoff()).filter(|&part| part < 0.01).map_or(f64::INFINITY, |part| 1.02 * part)
    };
    let gammas = Bound::of(DMatrix::from_diagonal(&Bound::column((0..sum.rows[0]).map(gamma)).column(0)));
    let ball = |gain: &Series| {
        let flushed = Bound::of(gain.size().map(|size| f64::from(size > 0.0)))
            .times(precision.range()[0] * gain.terms().len() as f64);
        let ball = SeriesBall::from(gain.clone()).with_term_errors(|term| term_error(term, schedule, precision));
        let rounding = &gammas * &ball.magnitude() + &flushed;
        ball.widened(&rounding)
    };
    terms.iter().map(|(operand, gain)| (*operand, ball(gain))).collect()
}

impl<'a> ScheduledLoop<'a> {
    /// That of `step`, which [`Step::scheduled`] made for this `plant` and `specification`.
    pub fn new(plant: &Plant, specification: &'a Specification, step: &'a Step) -> Result<Self, Violation> {
        Self::with_stuck(plant, specification, step, &[])
    }

    /// The same with these inputs `stuck` at their limits.
    pub fn with_stuck(
        plant: &Plant,
        specification: &'a Specification,
        step: &'a Step,
        stuck: &[usize],
    ) -> Result<Self, Violation> {
        let schedule = specification.claims.schedule.as_ref();
        let schedule = schedule
            .filter(|&own| step.schedule().is_some_and(|other| other.schedule == *own))
            .ok_or(Violation::Shape)?;
        let Layout { next, outputs, readings, states, inputs, disturbances } = Layout::of(plant, specification, 0);
        let whole = SeriesBall::from(schedule.matrices().clone());
        if !schedule.matrices().part(outputs.start..readings.end, inputs.clone()).is_zero() {
            return Err(Violation::Shape);
        }
        let order = states.end + fed_back_count(step);
        let [lags, p, fed, sensors] =
            [Signal::Model(0), step.command(), Signal::Disturbance, Signal::Sensed].map(|signal| step.most(signal));
        let [state, lags, references, measured, one, pushes, noises] =
            consecutive([order, lags, p, fed, 1, inputs.len(), sensors]);
        let sources = Sources { state, lags, references, measured, one, pushes, noises };

        let fed = Vec::from_iter(specification.claims.feedforward.iter().map(|j| disturbances.start + j));
        let (x, d) = (sources.picked(states.clone()), sources.picked(sources.measured.clone()));
        let unforced = |rows: Range<usize>| {
            &whole.part(rows.clone(), states.clone()) * &x
                + &(&whole.map(|m| m.rows_range(rows.clone()).select_columns(&fed)) * &d)
        };
        let readings = if readings.is_empty() { x.clone() } else { unforced(readings) };
        let sensed = readings.clone() + &sources.picked(sources.noises.clone());
        let sums = compose(step, schedule, &sources, Some(sensed), stuck);
        let acting = sums[&Signal::Applied].clone() + &sources.picked(sources.pushes.clone());
        let moved = unforced(next.clone()) + &(&whole.part(next, inputs) * &acting);
        let own = fed_back(step, 0).into_iter().map(|part| part.0).chain([Signal::Model(0)]);
        let rows =
            Vec::from_iter([&moved].into_iter().chain(own.filter_map(|state| sums.get(&state))).map(|rows| [rows]));
        let next = SeriesBall::blocks(&Vec::from_iter(rows.iter().map(|row| &row[..])));
        let (outputs, inputs) = (unforced(outputs), sums[&Signal::Applied].clone());
        Ok(ScheduledLoop { specification, schedule, step, sources, next, outputs, inputs, readings })
    }

    /// The loop from these `columns` to `rows`.
    pub fn between(&self, columns: &Range<usize>, rows: &SeriesBall) -> Varying {
        let state = &self.sources.state;
        let [[a, b], [c, d]] = [(&self.next, state.len()), (rows, rows.shape().0)]
            .map(|(m, count)| [state, columns].map(|columns| m.part(0..count, columns.clone())));
        Varying { a, b, c, d, advance: self.schedule.advance.clone() }
    }

    /// The loop with no inputs and no outputs, over the powers of `rate`.
    pub fn discounted(&self, rate: &Rational) -> Varying {
        let free = self.between(&(0..0), &self.inputs.part(0..0, 0..self.sources.noises.end));
        Varying { a: free.a.times(rate.recip().to_f64().map_or(f64::INFINITY, f64::next_up)), ..free }
    }

    /// `α W (S - I/2) W⁻¹`, for the loop that is broken where `columns` enter and `rows` come back.
    pub fn sensitivity(&self, columns: &Range<usize>, rows: &SeriesBall, margin: &Margin) -> Varying {
        let d = (DMatrix::identity(columns.len(), columns.len()) / 2.0).into();
        Varying { d, ..self.between(columns, rows) }.weighed(margin.disk, &margin.scales)
    }

    /// `(z - 1) W (I - S) W⁻¹ / 2π F` at the inputs, where `F` is so many `cycles` a step.
    pub fn differenced(&self, cycles: f64, margin: &Margin) -> Varying {
        let s = self.between(&self.sources.pushes, &self.inputs);
        let later = s.c.next(s.advance.as_ref());
        let factor = (1.0 + 1e-15) / (std::f64::consts::TAU * cycles);
        Varying { c: &later * &s.a - &s.c, d: &later * &s.b, ..s }.weighed(factor, &margin.scales)
    }

    /// The loop from unit white noises, which have the stated sizes at the sensors, to the inputs.
    pub fn noisy(&self) -> Varying {
        let (s, stated) = (self.between(&self.sources.noises, &self.inputs), &self.specification.target.noise);
        let size = |i: usize| {
            stated
                .iter()
                .find(|noise| noise.0 == i)
                .map_or(0.0, |noise| noise.1.to_f64().map_or(f64::INFINITY, f64::next_up))
        };
        let sizes = DMatrix::from_diagonal(&nalgebra::DVector::from_fn(self.sources.noises.len(), |i, _| size(i)));
        let sizes = SeriesBall::from(&Ball::exactly(sizes));
        Varying { b: &s.b * &sizes, d: &s.d * &sizes, ..s }
    }

    /// The controller by itself, with all its inputs stuck.
    pub fn stuck(&self) -> Varying {
        let all = Vec::from_iter(0..self.sources.pushes.len());
        let (sums, own) = (compose(self.step, self.schedule, &self.sources, None, &all), fed_back(self.step, 0));
        let count = fed_back_count(self.step);
        let columns = self.sources.state.end - count..self.sources.state.end;
        let rows = Vec::from_iter(own.iter().map(|(state, part)| sums[state].part(0..part.len(), columns.clone())));
        let rows = Vec::from_iter(rows.iter().map(|rows| [rows]));
        let none = |rows: usize, cols: usize| SeriesBall::from(Series::zeros(rows, cols));
        let a = SeriesBall::blocks(&Vec::from_iter(rows.iter().map(|row| &row[..])));
        Varying { a, b: none(count, 0), c: none(0, count), d: none(0, 0), advance: self.schedule.advance.clone() }
    }

    /// How far the loop is from moving as `state = motion [lags; references; measured disturbances]`, with each output
    /// at its last lag: bounds on what each of those signals, and then the constant, adds to the next state and to the
    /// outputs. A reference may jump, so the `motion` of the plant's state may not depend on it. A measured disturbance
    /// is taken to stand still.
    pub fn residuals(&self, motion: &Series) -> Result<[Bound; 2], Violation> {
        let (Sources { state, lags, references, one, .. }, step) = (&self.sources, self.step);
        let (width, plant) = (one.end - lags.start, fed_back_count(step));
        let fits = motion.shape() == (state.len() - plant, width - 1) && motion.degree(1) + motion.degree(2) == 0;
        if !fits || !motion.columns(lags.len()..lags.len() + references.len()).is_zero() {
            return Err(Violation::Evidence);
        }
        let stored = motion.map(|m| m.select_rows(step.stored()));
        let motion = SeriesBall::from(Series::blocks(
            (state.len(), width),
            [((0, 0), motion), ((state.len() - stored.shape().0, 0), &stored)],
        ));
        let signals = SeriesBall::from(DMatrix::identity(width, width));
        let all = SeriesBall::blocks(&[&[&motion], &[&signals]]);
        let [next, outputs] = [&self.next, &self.outputs].map(|m| &m.part(0..m.shape().0, 0..one.end) * &all);
        let later =
            SeriesBall::blocks(&[&[&next.part(lags.clone(), 0..width)], &[&signals.part(lags.len()..width, 0..width)]]);
        let each = lags.len() / references.len();
        let last = DMatrix::from_fn(references.len(), width, |i, j| f64::from(j + 1 == (i + 1) * each));
        let moved = next.part(state.clone(), 0..width) - &(&motion.next(self.schedule.advance.as_ref()) * &later);
        Ok([moved.magnitude(), (outputs - &last.into()).magnitude()])
    }
}

/// Each sum of `step` over the `sources`; for a state, its next value. A `stuck` input is applied as zero.
fn compose(
    step: &Step,
    schedule: &Schedule,
    sources: &Sources,
    sensed: Option<SeriesBall>,
    stuck: &[usize],
) -> BTreeMap<Signal, SeriesBall> {
    let (roundoff, tiny) = (step.precision().roundoff(), step.precision().range()[0]);
    let zeros = |signal: Signal| SeriesBall::from(Series::zeros(step.most(signal), sources.noises.end));
    // An offset is rounded itself, and so are the absolute value beside it and their sum or difference.
    let offset =
        |ball: SeriesBall, signal: Signal| {
            ball.widened(&sources.absolute(&Vec::from_iter(
                step.offset(signal).iter().map(|offset| 4.0 * roundoff * offset.abs() + tiny),
            )))
        };
    let plant = sources.state.end - fed_back_count(step);
    let mut values =
        BTreeMap::from_iter(fed_back(step, plant).into_iter().map(|(state, part)| (state, sources.picked(part))));
    values.extend([
        (Signal::Model(0), sources.picked(sources.lags.clone())),
        (step.command(), offset(sources.picked(sources.references.clone()), Signal::Reference)),
        (Signal::Disturbance, offset(sources.picked(sources.measured.clone()), Signal::Disturbance)),
        (Signal::Sensed, offset(sensed.unwrap_or_else(|| zeros(Signal::Sensed)), Signal::Sensed)),
    ]);
    let mut sums = BTreeMap::new();
    for sum in step.sums() {
        let terms = rounded(sum, step, schedule);
        let counts = terms.iter().map(|term| term.1.centre().terms().len() * term.1.shape().1).sum::<usize>() as f64;
        let largest = terms.iter().map(|term| term.1.magnitude().amax()).fold(1.0, f64::max);
        let none = SeriesBall::from(Series::zeros(sum.rows[0], sources.noises.end));
        let none = none.widened(&sources.absolute(&vec![4.0 * tiny * counts * largest; sum.rows[0]]));
        let total = terms.iter().fold(none, |total, (operand, gain)| total + &(gain * &values[operand]));
        if sum.signal == Signal::Demand {
            let applied = offset(total.clone(), Signal::Applied)
                .map(|m| m.map_with_location(|i, _, x| if stuck.contains(&i) { 0.0 } else { x }));
            let excess = total.map(|m| m.map_with_location(|i, _, x| if stuck.contains(&i) { -x } else { 0.0 }));
            sums.insert(Signal::Applied, applied.clone());
            values.extend([(Signal::Applied, applied), (Signal::Excess, excess)]);
        }
        if sum.signal.is_state() { &mut sums } else { &mut values }.insert(sum.signal, total);
    }
    sums
}
