//! The step whose gains are series in a measured angle and parameter.
//!
//! A design gives only the gains. The integrators, the resonators and the lags are wired here, so the claims that rest
//! on their form hold of any gains with which the loop is stable.

use std::ops::Range;

use nalgebra::DMatrix;
use pdsc_exact::Matrix;

use super::{Signal, Step, Sum, Unfit};
use crate::{
    Decoupling, Layout, Periodic, Plant, Precision, Rejection, Schedule, Series, Specification, Term, consecutive,
};

/// The most lags for one reference.
pub const MAX_LAGS: usize = 8;

/// The gains of a scheduled step.
///
/// Some act on the model's signals, `[references; each reference's lags in turn; measured disturbances]`, and some on
/// the internal model, `[integrators; resonators]`.
#[derive(Clone, Debug, PartialEq)]
pub struct ScheduledLaw {
    /// The number of equal lags that each reference passes through; a regulator has none.
    pub lags: usize,
    /// Their pole.
    pub pole: f64,
    /// The demand's gain on the model's signals.
    pub forward: Series,
    /// Its gain on the state, or on the estimate.
    pub on_state: Series,
    /// Its gain on the internal model.
    pub on_internal: Series,
    /// The internal model's gain on the applied input less the demand.
    pub anti_windup: Series,
    pub observer: Option<ScheduledObserver>,
    /// Where limits are governed.
    pub governor: Option<ScheduledGovernor>,
    /// The decay in a step of the jump that a start leaves.
    pub fading: f64,
}

/// An observer of the plant's deviation from the reference model.
#[derive(Clone, Debug, PartialEq)]
pub struct ScheduledObserver {
    /// The plant's `A`, its `B`, and the `C` of its measurements, all roughly.
    pub model: [Series; 3],
    /// The measurements that the model's signals make.
    pub shown: Series,
    /// The gain from the innovation to the estimate, and then to the amplitudes of the ignored harmonics.
    pub correction: Series,
}

/// What keeps the model's inputs inside the limits. It only ever moves a governed reference towards its reference or
/// towards zero, so no claim rests on these numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct ScheduledGovernor {
    /// For each limit, the harmonics of its inputs, whose lengths must sum to at most 1. Each is a series in the
    /// parameter, over the model's signals and then a constant 1. Its first columns give the steady level, and the
    /// lags count by their distance from their reference.
    pub limits: Vec<Vec<Series>>,
    /// For each reference, its longest move in a step.
    pub longest: Vec<f64>,
}

impl ScheduledLaw {
    /// The columns of the references, the lags and the measured disturbances, for so many `outputs` and `measured` ones.
    pub fn columns(&self, outputs: usize, measured: usize) -> [Range<usize>; 3] {
        consecutive([outputs, outputs * self.lags, measured])
    }

    /// All its series.
    pub fn series(&self) -> Vec<&Series> {
        let observer = self.observer.iter().flat_map(|o| o.model.iter().chain([&o.shown, &o.correction]));
        let governor = self.governor.iter().flat_map(|governor| governor.limits.iter().flatten());
        [&self.forward, &self.on_state, &self.on_internal, &self.anti_windup]
            .into_iter()
            .chain(observer)
            .chain(governor)
            .collect()
    }

    fn fits(&self, layout: &Layout, specification: &Specification) -> bool {
        let (claims, precision) = (&specification.claims, specification.target.precision);
        let [n, m, p, k] = [&layout.states, &layout.inputs, &layout.outputs, &layout.readings].map(Range::len);
        let signals = p * (1 + self.lags.min(MAX_LAGS)) + claims.feedforward.len();
        let internal = p * (usize::from(claims.integral) + 2 * claims.reject.len());
        let observer_fits = |ScheduledObserver { model, shown, correction }: &ScheduledObserver| {
            model.each_ref().map(Series::shape) == [(n, n), (n, m), (k, n)]
                && [shown.shape(), correction.shape()] == [(k, signals), (n + 2 * k * claims.ignore.len(), k)]
        };
        let governor_fits = |ScheduledGovernor { limits, longest }: &ScheduledGovernor| {
            limits
                .iter()
                .flatten()
                .all(|part| part.shape().1 == signals + 1 && part.shape().0 <= 2 * m && part.harmonics() == 0)
                && longest.len() == p
                && longest.iter().all(|&most| most > 0.0 && precision.round(most).is_normal())
        };
        let is_held =
            |pole: f64| (0.0..1.0).contains(&pole) && [pole, 1.0 - pole].iter().all(|&x| precision.round(x) == x);
        let rotates = claims.schedule.as_ref().is_some_and(|schedule| schedule.advance.is_some());
        [&self.forward, &self.on_state, &self.on_internal, &self.anti_windup].map(Series::shape)
            == [(m, signals), (m, n), (m, internal), (internal, m)]
            && self.lags <= MAX_LAGS
            && (self.lags == 0) == (claims.decoupling == Decoupling::Unclaimed)
            && is_held(self.pole)
            && 1.0 - (1.0 - self.pole) == self.pole
            && (0.0..1.0).contains(&precision.round(self.fading))
            && self
                .observer
                .as_ref()
                .map_or(k == 0 && claims.ignore.is_empty(), |observer| k > 0 && observer_fits(observer))
            && self
                .governor
                .as_ref()
                .map_or(!specification.governs(), |governor| specification.governs() && governor_fits(governor))
            && self
                .series()
                .iter()
                .all(|series| series.degree(1) + series.degree(2) == 0 && (rotates || series.harmonics() == 0))
            && (rotates || claims.reject.len() + claims.ignore.len() == 0)
    }
}

impl Schedule {
    /// The outputs as the step computes them, over `[sensed; measured disturbances]`; `None` if one is not measured.
    /// From the state, that leaves out the terms of `C` which the target would round away.
    pub fn outputs_as_read(&self, layout: &Layout, specification: &Specification) -> Option<Series> {
        let (fed, whole) = (&specification.claims.feedforward, self.matrices());
        if layout.readings.is_empty() {
            let columns =
                Vec::from_iter(layout.states.clone().chain(fed.iter().map(|j| layout.disturbances.start + j)));
            let rows = whole.map(|m| m.rows_range(layout.outputs.clone()).select_columns(&columns));
            return Some(rows.without_small(&(rows.size() * specification.target.precision.roundoff())));
        }
        let row = |i: usize| whole.part(i..i + 1, 0..layout.disturbances.end);
        let places = layout.outputs.clone().map(|i| layout.readings.clone().position(|j| row(j) == row(i)));
        let places = places.collect::<Option<Vec<_>>>()?;
        Some(DMatrix::from_fn(places.len(), layout.readings.len() + fed.len(), |i, j| f64::from(places[i] == j)).into())
    }
}

/// A bound on the error of `term` as the target computes it, for an angle within ±4π.
///
/// Scaling the parameter takes three roundings, after the caller's own. Chebyshev's polynomial of degree `k` magnifies
/// that `k²` times at most, and its recurrence adds less than `2 k²` roundoffs. Reducing the angle loses 38 roundoffs,
/// and the Taylor polynomials of half the angle and their doubling lose 59. Each further harmonic is a complex product.
pub fn term_error(term: Term, schedule: &Schedule, precision: Precision) -> f64 {
    let [low, high] = schedule.parameter().ends();
    let scaling = 8.0 * low.abs().max(high.abs()) / (high - low) + 6.0;
    let of_degree = if term.degrees[0] > 0 { f64::from(term.degrees[0]).powi(2) * scaling } else { 0.0 };
    let error = 1.05 * (of_degree + 105.0 * f64::from(term.harmonic.unsigned_abs())) * precision.roundoff();
    if error < 0.01 { error } else { f64::INFINITY }
}

fn identity(size: usize, factor: f64) -> Series {
    (DMatrix::identity(size, size) * factor).into()
}

/// The sum of `terms`, of which there is at least one.
fn sum(signal: Signal, terms: impl IntoIterator<Item = (Signal, Series)>) -> Sum {
    let mut varying = Vec::from_iter(terms);
    let rows = Periodic::new(vec![varying[0].1.shape().0]);
    varying.retain(|(_, gain)| !gain.is_zero());
    Sum { signal, rows, terms: Vec::new(), varying }
}

impl Step {
    /// The step with the gains of `law`, for the schedule of `specification`. `plant` has the sizes of its members.
    pub fn scheduled(plant: &Plant, specification: &Specification, law: ScheduledLaw) -> Result<Step, Unfit> {
        let (claims, precision) = (&specification.claims, specification.target.precision);
        let schedule = claims.schedule.as_ref().filter(|_| plant.period() == 1).ok_or(Unfit::Shape)?;
        let layout = &schedule.family.layouts(plant, specification).ok_or(Unfit::Shape)?[0];
        let harmonic = |rejection: &Rejection| if let Rejection::Harmonic(k) = rejection { Some(*k) } else { None };
        let rejected = claims.reject.iter().map(harmonic).collect::<Option<Vec<_>>>();
        let rejected = rejected.filter(|_| law.fits(layout, specification)).ok_or(Unfit::Shape)?;
        if !law.series().iter().all(|series| series.is_finite() && precision.round(series.size().amax()).is_finite()) {
            return Err(Unfit::Overflow);
        }
        let (n, m, p, k) = (plant.states(0), plant.inputs(), plant.outputs(), layout.readings.len());
        let command = if specification.governs() { Signal::Governed } else { Signal::Reference };
        let columns = law.columns(p, claims.feedforward.len());
        let on_model = |gain: &Series| {
            let operands = [command, Signal::Model(0), Signal::Disturbance].into_iter().zip(&columns);
            Vec::from_iter(operands.map(|(operand, columns)| (operand, gain.columns(columns.clone()))))
        };
        let [integrators, resonators] = consecutive([p * usize::from(claims.integral), 2 * p * rejected.len()]);
        let internal = [(Signal::Integrators, integrators), (Signal::Resonators, resonators)];
        let mut demand = Vec::from_iter(internal.clone().map(|(state, part)| (state, law.on_internal.columns(part))));
        let (mut sums, mut after, ignored) = (Vec::new(), Vec::new(), Series::sinusoids(&claims.ignore, k));
        let has_nominal = law.lags > 0 || !law.forward.is_zero();
        if has_nominal {
            sums.push(sum(Signal::Nominal, on_model(&law.forward)));
            demand.push((Signal::Nominal, identity(m, 1.0)));
        }
        if let Some(ScheduledObserver { model: [a, b, c], shown, correction }) = &law.observer {
            let predicted = [(Signal::Estimate, c.clone()), (Signal::Memory, ignored.clone())];
            let on_innovation = |rows: Range<usize>| (Signal::Innovation, correction.part(rows, 0..k));
            sums.extend([
                sum(Signal::Prediction, predicted.into_iter().chain(on_model(shown))),
                sum(Signal::Innovation, [(Signal::Sensed, identity(k, 1.0)), (Signal::Prediction, identity(k, -1.0))]),
                sum(Signal::Deviation, [(Signal::Estimate, identity(n, 1.0)), on_innovation(0..n)]),
            ]);
            demand.push((Signal::Deviation, law.on_state.clone()));
            let (nominal, amplitudes) = (has_nominal.then(|| (Signal::Nominal, identity(m, -1.0))), ignored.shape().1);
            after.extend([
                sum(Signal::Feedback, [(Signal::Applied, identity(m, 1.0))].into_iter().chain(nominal)),
                sum(Signal::Estimate, [(Signal::Deviation, a.clone()), (Signal::Feedback, b.clone())]),
                sum(Signal::Memory, [(Signal::Memory, identity(amplitudes, 1.0)), on_innovation(n..n + amplitudes)]),
            ]);
        } else {
            demand.push((Signal::Sensed, law.on_state.clone()));
        }
        sums.push(sum(Signal::Demand, demand));
        if law.anti_windup.shape().0 > 0 {
            let read = schedule.outputs_as_read(layout, specification).ok_or(Unfit::Shape)?;
            let sensed = read.shape().1 - claims.feedforward.len();
            // The error is the output less its last lag, or less its reference.
            let last = |i: usize| if law.lags == 0 { i } else { p + (i + 1) * law.lags - 1 };
            let mut error = on_model(&DMatrix::from_fn(p, columns[2].end, |i, j| -f64::from(j == last(i))).into());
            error.extend([
                (Signal::Sensed, read.columns(0..sensed)),
                (Signal::Disturbance, read.columns(sensed..read.shape().1)),
            ]);
            error.extend((k > 0).then(|| (Signal::Memory, ignored.map(|m| -read.mean().columns(0, k) * m))));
            after.push(sum(Signal::Error, error));
            for ((state, part), summed) in
                internal.into_iter().zip([identity(p, 1.0), Series::sinusoids(&rejected, p).transpose()])
            {
                let anti_windup = (Signal::Excess, law.anti_windup.part(part.clone(), 0..m));
                after.extend(
                    (!part.is_empty()).then(|| {
                        sum(state, [(state, identity(part.len(), 1.0)), (Signal::Error, summed), anti_windup])
                    }),
                );
            }
        }
        let lag = |i: usize, j: usize| {
            let source = if i.is_multiple_of(law.lags) { i / law.lags } else { p + i - 1 };
            law.pole * f64::from(j == p + i) + (1.0 - law.pole) * f64::from(j == source)
        };
        after.push(sum(Signal::Model(0), on_model(&DMatrix::from_fn(p * law.lags, columns[2].end, lag).into())));
        let mut step = Step::new(plant, specification, [sums, after].concat(), plant.all_outputs(), Vec::new())?;
        step.scheduled = Some(Box::new(Scheduled {
            outputs: schedule.outputs_as_read(layout, specification),
            schedule: schedule.clone(),
            law,
        }));
        Ok(step)
    }
}

/// What a scheduled step has beyond its sums.
#[derive(Clone, Debug, PartialEq)]
pub struct Scheduled {
    pub schedule: Schedule,
    pub law: ScheduledLaw,
    /// [`Schedule::outputs_as_read`], from which a start sets the lags.
    pub outputs: Option<Series>,
}

impl Sum {
    /// All its terms, with those that vary taken at the angle 0 and in the middle of the range.
    pub(super) fn frozen_terms(&self) -> Vec<(Signal, crate::Matrices)> {
        let frozen = |gain: &Series| Some(Periodic::new(vec![Matrix::from_floats(&gain.at(0.0, &[0.0]))?]));
        let varying = self.varying.iter().filter_map(|(operand, gain)| Some((*operand, frozen(gain)?)));
        self.terms.iter().cloned().chain(varying).collect()
    }

    /// All its terms as series, for a step of period 1.
    pub fn series(&self) -> Vec<(Signal, Series)> {
        let constant = self.terms.iter().map(|(operand, gain)| (*operand, gain[0].to_nearest_floats().into()));
        constant.chain(self.varying.iter().cloned()).collect()
    }
}
