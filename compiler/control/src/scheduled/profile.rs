//! What is measured on a scheduled loop at constant values of its parameter. None of it proves anything.

use std::f64::consts::TAU;
use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use pdsc_check::{BAND, ScheduledLoop, SeriesBall, Varying, degrees};

use super::scaled::{ENDS_AND_MIDDLE, Scaled};
use super::witnesses::{Sampled, first_grid};
use crate::floats::rescaled;
use crate::robust::feedback::factor;
use crate::{Harshness, Margin, Proved, Response};

/// The most steps of one response.
const LONGEST: usize = 20_000;

/// A proved scheduled loop.
pub struct Profile<'a> {
    proved: &'a Proved,
    closed: ScheduledLoop<'a>,
    scaled: Scaled<'a>,
    sizes: DVector<f64>,
}

/// The responses to a unit step in each reference, at one value of the parameter and before any limit.
#[derive(Clone, Debug)]
pub struct AtValue {
    pub response: Response,
    /// The most that an output moves under another channel's reference.
    pub crosstalk: f64,
    /// The peak of each input, for each reference.
    peaks: DMatrix<f64>,
}

/// Nearly the least factor by which the outputs of `s` can be divided for a gain below 1, at these `points`.
fn gain(s: &Varying, sizes: &DVector<f64>, points: Option<&[f64]>, [mut low, mut high]: [f64; 2]) -> f64 {
    let grid = first_grid(s, sizes);
    let [a, b, c, d] = Sampled::new(s, sizes, &points.map_or(grid.clone(), |points| grid.at(points))).matrices;
    let padding = DMatrix::identity(sizes.len(), sizes.len()) * (1e-9 * b[0].norm_squared());
    while high > 1.02 * low {
        let middle = (low * high).sqrt();
        let matrices = [a.clone(), b.clone(), c.map(|c| c / middle), d.map(|d| d / middle)];
        *(if (Sampled { matrices }).solve(0.0, &padding).is_some() { &mut high } else { &mut low }) = middle;
    }
    high
}

/// The disk margin where `closed` is broken at these `columns` and `rows`: the least at the `points`, or over the range.
pub(super) fn margin(
    closed: &ScheduledLoop,
    sizes: &DVector<f64>,
    columns: &Range<usize>,
    rows: &SeriesBall,
    scales: &[f64],
    points: Option<&[f64]>,
) -> f64 {
    let s = closed.sensitivity(columns, rows, &Margin { disk: 1.0, scales: scales.to_vec() });
    Some(gain(&s, sizes, points, [0.5, 1000.0])).filter(|&gain| gain < 1000.0).map_or(0.0, f64::recip)
}

/// The worst response of `proved` at the ends and the middle of its range, if it is scheduled.
pub(crate) fn response(proved: &Proved) -> Option<Response> {
    let profile = Profile::of(proved)?;
    let worse = |a: Response, b: Response| {
        let most = |a: Vec<f64>, b: Vec<f64>| a.into_iter().zip(b).map(|(a, b)| a.max(b)).collect();
        Response {
            settling: a.settling.into_iter().zip(b.settling).map(|(a, b)| Some(a?.max(b?))).collect(),
            overshoot: most(a.overshoot, b.overshoot),
            undershoot: most(a.undershoot, b.undershoot),
            peaks: most(a.peaks, b.peaks),
            travel: a.travel,
        }
    };
    ENDS_AND_MIDDLE.into_iter().map(|point| profile.at(point).response).reduce(worse)
}

impl<'a> Profile<'a> {
    /// `None` unless `proved` is scheduled. A point is a value of the parameter, scaled to ±1.
    pub fn of(proved: &'a Proved) -> Option<Self> {
        let closed = ScheduledLoop::new(proved.plant(), proved.specification(), proved.step()).ok()?;
        let scaled = Scaled::new(proved.plant(), proved.specification(), closed.schedule);
        Some(Profile { sizes: scaled.of_loop(proved.step()), proved, closed, scaled })
    }

    /// The responses at a `point`.
    pub fn at(&self, point: f64) -> AtValue {
        let ScheduledLoop { next, outputs, inputs, sources, schedule, specification, .. } = &self.closed;
        let (count, p, m) = (sources.lags.end, outputs.shape().0, inputs.shape().0);
        let whole =
            SeriesBall::blocks(&[&[next], &[outputs], &[inputs]]).centre().columns(0..count + p).along(&[point]);
        let (advance, mut x) = (schedule.advance_at(point), DMatrix::identity(p, p).insert_rows(0, count, 0.0));
        let (mut signals, mut steps) = (Vec::<DMatrix<f64>>::new(), 64);
        // The response is followed until it is within its final swing for three quarters of the time.
        let swing = |signals: &[DMatrix<f64>], i: usize| {
            let last = signals[signals.len() / 2..].iter().map(|signals| signals[(i, i)]);
            last.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], y| [low.min(y), high.max(y)])
        };
        let level =
            |signals: &[DMatrix<f64>], i: usize| if sources.lags.is_empty() { swing(signals, i) } else { [1.0; 2] };
        let settling = |signals: &[DMatrix<f64>], i: usize| {
            let [low, high] = level(signals, i);
            let band = BAND * low.abs().max(high.abs());
            signals
                .iter()
                .rposition(|signals| !(low - band..=high + band).contains(&signals[(i, i)]))
                .map_or(0, |t| t + 1)
        };
        loop {
            for t in signals.len()..steps {
                let moved = whole.at(advance * t as f64, &[]) * &x;
                x.rows_mut(0, count).copy_from(&moved.rows(0, count));
                signals.push(moved.rows(count, p + m).into_owned());
            }
            if steps >= LONGEST
                || (0..p).all(|i| 4 * settling(&signals, i) < steps) && (steps >= 2048 || !sources.lags.is_empty())
            {
                break;
            }
            steps *= 2;
        }
        let peaks = signals.iter().fold(DMatrix::zeros(p + m, p), |peaks, signals| peaks.sup(&signals.abs()));
        let parts = |i: usize| {
            let [low, high] = level(&signals, i);
            let last = if high.abs() >= low.abs() { high } else { low };
            signals.iter().map(move |signals| signals[(i, i)] / last).filter(|part| part.is_finite())
        };
        let channels = specification.channels(p);
        let pairs = channels
            .iter()
            .flat_map(|own| own.iter().flat_map(move |&i| (0..p).filter(|j| !own.contains(j)).map(move |j| (i, j))));
        let response = Response {
            settling: (0..p).map(|i| Some(settling(&signals, i)).filter(|&settled| 2 * settled < steps)).collect(),
            overshoot: (0..p).map(|i| parts(i).fold(1.0, f64::max) - 1.0).collect(),
            undershoot: (0..p).map(|i| parts(i).fold(0.0, f64::min).abs()).collect(),
            peaks: (0..m).map(|j| peaks.row(p + j).max()).collect(),
            travel: vec![1.0; m],
        };
        AtValue {
            response,
            crosstalk: pairs.map(|pair| peaks[pair]).fold(0.0, f64::max),
            peaks: peaks.rows(p, m).into_owned(),
        }
    }

    /// The disk margin at the inputs in degrees, at a `point`.
    pub fn margin(&self, point: f64) -> f64 {
        let (closed, scales) = (&self.closed, &self.proved.margin().scales);
        degrees(margin(closed, &self.sizes, &closed.sources.pushes, &closed.inputs, scales, Some(&[point])))
    }

    /// The least disk margin at the sensors in degrees, at the ends and the middle of the range.
    pub fn sensor_margin(&self) -> f64 {
        let (closed, step) = (&self.closed, self.proved.step());
        let read = closed
            .readings
            .map(|m| m.map_with_location(|i, _, x| if step.reads(crate::Signal::Sensed, 0, i) { x } else { 0.0 }));
        let scales = self.scaled.readings.map(f64::recip);
        degrees(margin(closed, &self.sizes, &closed.sources.noises, &read, scales.as_slice(), Some(&ENDS_AND_MIDDLE)))
    }

    /// The plant's own growth in a step, at a `point`. It is above 1 only where the plant is clearly unstable.
    pub fn growth(&self, point: f64) -> f64 {
        super::growth::at(&self.scaled.matrices()[0], self.closed.schedule, point)
    }

    /// The worst at the ends and the middle of the range.
    pub(crate) fn harshness(&self) -> Harshness {
        let (Scaled { sizes, readings, .. }, closed) = (&self.scaled, &self.closed);
        let noisy = closed.between(&closed.sources.noises, &closed.inputs);
        let grid = first_grid(&noisy, &self.sizes).at(&ENDS_AND_MIDDLE);
        let [a, b, c, d] = Sampled::new(&noisy, &self.sizes, &grid).matrices;
        // Each input's variance at each node.
        let variances = |noise: &DVector<f64>| {
            let [b, d] = [&b, &d].map(|m| m.map(|m| rescaled(m, None, Some(noise))));
            let x = crate::equations::lyapunov::covariance(&a, &b.map(|b| b * b.transpose()), 1e-4);
            let at = |j: usize, k: usize| {
                x.as_ref()
                    .map_or(f64::INFINITY, |x| (c[k].row(j) * &x[k]).dot(&c[k].row(j)) + d[k].row(j).norm_squared())
            };
            DMatrix::from_fn(sizes.inputs.len(), grid.nodes(), at)
        };
        let moved = variances(readings).tr_mul(&sizes.inputs.map(|size| size.powi(-2))).amax();
        let effort =
            |point: f64| rescaled(&self.at(point).peaks, Some(&sizes.inputs), Some(&sizes.outputs)).norm_squared();
        let effort = ENDS_AND_MIDDLE.into_iter().map(effort).sum::<f64>() / 3.0;
        let stated = &closed.specification.target.noise;
        let deviations = (!stated.is_empty()).then(|| {
            variances(&DVector::from_fn(readings.len(), |i, _| factor(stated, i).unwrap_or(0.0)))
                .row_iter()
                .map(|row| row.max().sqrt())
                .collect()
        });
        let differenced = closed.differenced(1.0 / TAU, self.proved.margin());
        let bandwidth = gain(&differenced, &self.sizes, Some(&ENDS_AND_MIDDLE), [1e-7, 100.0]) / TAU;
        Harshness { noise_gain: (moved / effort.max(f64::MIN_POSITIVE)).sqrt(), deviations, bandwidth }
    }
}
