//! The scales `W` that make the peak of `W (S - I/2) W⁻¹` least, from samples of its frequency response.
//!
//! A periodic loop is lifted over its period. The peak is convex in `log W` (Packard and Doyle, *The
//! complex structured singular value*, 1993), so Osborne's balancing and then a quasi-Newton descent find it.

use std::cmp::Ordering;
use std::f64::consts::PI;
use std::ops::Range;

use nalgebra::{Complex, DMatrix, DVector, balancing};

use super::{Sensitivity, floor_to_digits};
use crate::floats::{is_finite, rescaled};
use crate::stability::rough_multipliers;
use crate::state_space::StateSpace;
use crate::{Periodic, Watch};

type Samples = DMatrix<Complex<f64>>;

/// The part of the highest peak from which another one steers the scales.
const NEAR_TOP: f64 = 0.9;
/// The order of the norm that smooths the highest peak.
const NORM: i32 = 100;
/// A turn by an angle that is no simple part of a circle.
const TURN: Complex<f64> = Complex::new(-21.0 / 29.0, 20.0 / 29.0);
/// The most columns of a lifted response. A longer period is seen through some of its signals.
const WIDEST: usize = 64;

/// Scales for the stable loop, and the margin that its samples show with them: an upper bound.
pub(crate) fn optimal_scales(sensitivity: &Sensitivity, watch: &dyn Watch) -> (DVector<f64>, f64) {
    let (s, m) = (&sensitivity.0, sensitivity.0.d[0].ncols());
    let samples = sweep(s, watch);
    let start = balanced(&samples, m);
    let mut peaks: Vec<_> = samples.iter().map(Peak::new).collect();
    peaks.iter_mut().for_each(|peak| peak.refine(&start, 4));
    let trials = (2_000_000 / samples.iter().map(Samples::len).sum::<usize>().max(1)).clamp(10, 40);
    let smoothed = |logs: &DVector<f64>| {
        watch.checkpoint();
        smoothed_peak(&mut peaks, &logs.map(libm::exp))
    };
    let best = if m == 1 { start } else { minimise(smoothed, start.map(libm::log), trials).map(libm::exp) };
    let scales = best.map(|scale| floor_to_digits(scale / best[0], 4));
    let scales = if scales.iter().all(|scale| scale.is_normal()) { scales } else { DVector::repeat(m, 1.0) };
    let top = highest(&mut peaks, &scales, 12);
    (scales, 1.0 / top)
}

/// The highest gain that the samples of the stable, square `s` show: a lower bound on its norm.
pub(crate) fn peak_gain(s: &StateSpace) -> f64 {
    let scales = DVector::repeat(s.d[0].ncols(), 1.0);
    let gain = |sample: &Samples| {
        let mut peak = Peak::new(sample);
        peak.refine(&scales, 20);
        peak.gain
    };
    sweep(s, &()).iter().map(gain).fold(0.0, f64::max)
}

/// The highest of `peaks` with these `scales`. One that they cannot have raised near the top is left as it was.
fn highest(peaks: &mut [Peak], scales: &DVector<f64>, iterations: usize) -> f64 {
    peaks.sort_by(|a, b| b.gain.total_cmp(&a.gain));
    peaks.iter_mut().fold(0.5, |top: f64, peak| {
        if peak.upper_bound(scales) >= NEAR_TOP * top {
            peak.refine(scales, iterations);
        }
        top.max(peak.gain)
    })
}

/// The logarithm of a high norm of the peaks, and its gradient in `log W`.
fn smoothed_peak(peaks: &mut [Peak], scales: &DVector<f64>) -> (f64, DVector<f64>) {
    let top = highest(peaks, scales, 3);
    let (mut slope, mut total) = (DVector::zeros(scales.len()), 1e-300);
    for peak in peaks {
        let weight = (peak.gain / top).powi(NORM);
        slope += &peak.slope * weight;
        total += weight;
    }
    (libm::log(top) + libm::log(total) / f64::from(NORM), slope / total)
}

/// Near the least value of a convex function, by the BFGS method, which copes with kinks too (Lewis and Overton,
/// *Nonsmooth optimization via quasi-Newton methods*, 2013). `at` gives a value and a gradient, at most `trials` times.
fn minimise(
    mut at: impl FnMut(&DVector<f64>) -> (f64, DVector<f64>),
    mut x: DVector<f64>,
    trials: usize,
) -> DVector<f64> {
    let (mut value, mut slope) = at(&x);
    let (mut inverse_hessian, mut longest) = (DMatrix::identity(x.len(), x.len()) * 2.0, 1.0);
    for _ in 1..trials {
        let full = -&inverse_hessian * &slope;
        let step = &full * (longest / full.amax()).min(1.0);
        if longest < 0.01 || slope.dot(&full).partial_cmp(&-1e-4).is_none_or(Ordering::is_ge) {
            break;
        }
        let (next, next_slope) = at(&(&x + &step));
        // A step that went too far still shows the curvature.
        let change = &next_slope - &slope;
        let curvature = change.dot(&step);
        if curvature > 1e-3 * slope.dot(&step).abs() {
            let seen = &inverse_hessian * &change;
            let towards = &step * ((curvature + change.dot(&seen)) / (2.0 * curvature)) - seen;
            inverse_hessian += (&towards * step.transpose() + &step * towards.transpose()) / curvature;
        } else if next < value {
            inverse_hessian *= 2.0;
        }
        if next < value {
            (x, value, slope, longest) = (x + step, next, next_slope, (2.0 * longest).min(2.0));
        } else {
            longest = step.amax() / 2.0;
        }
    }
    x
}

/// The largest singular value of one scaled sample, by power iteration.
struct Peak<'a> {
    sample: &'a Samples,
    input: DVector<Complex<f64>>,
    gain: f64,
    /// The gradient of its logarithm in `log W`: each signal's share of the output's energy, less that of the input's.
    slope: DVector<f64>,
    /// The scales for which these were found.
    scales: DVector<f64>,
}

impl<'a> Peak<'a> {
    fn new(sample: &'a Samples) -> Self {
        Peak {
            sample,
            input: DVector::zeros(sample.ncols()),
            gain: 0.0,
            slope: DVector::zeros(0),
            scales: DVector::zeros(0),
        }
    }

    /// The most that the gain can be with other `scales`.
    fn upper_bound(&self, scales: &DVector<f64>) -> f64 {
        let ratios = scales.component_div(&self.scales);
        self.gain * ratios.max() / ratios.min()
    }

    fn refine(&mut self, scales: &DVector<f64>, iterations: usize) {
        let (m, count) = (scales.len(), self.input.len());
        // A little of every direction keeps the iteration from staying on a lesser singular value.
        // Its phases are quadratic in the index, so that each turn grows by the same angle.
        let (mut part, mut turn) = (Complex::from(0.1 / (count as f64).sqrt()), TURN);
        for entry in self.input.iter_mut() {
            *entry += part;
            (part, turn) = (part * turn, turn * TURN * TURN);
        }
        let scale = |x: &mut DVector<Complex<f64>>, up: bool| {
            x.iter_mut().zip(scales.iter().cycle()).for_each(|(x, &scale)| *x *= if up { scale } else { 1.0 / scale });
        };
        let mut output = DVector::zeros(count);
        let one = Complex::new(1.0, 0.0);
        (self.slope, self.scales) = (DVector::zeros(m), scales.clone());
        for last in (0..iterations).map(|k| k + 1 == iterations) {
            scale(&mut self.input, false);
            output.gemv(one, self.sample, &self.input, Complex::ZERO);
            scale(&mut output, true);
            output.unscale_mut(output.norm().max(1e-300));
            if last {
                output.iter().enumerate().for_each(|(i, x)| self.slope[i % m] += x.norm_sqr());
            }
            scale(&mut output, true);
            self.input.gemv_ad(one, self.sample, &output, Complex::ZERO);
            scale(&mut self.input, false);
            self.gain = self.input.norm();
            self.input.unscale_mut(self.gain.max(1e-300));
        }
        self.input.iter().enumerate().for_each(|(i, x)| self.slope[i % m] -= x.norm_sqr());
    }
}

/// Osborne's balancing of the largest gain from each input to each other.
fn balanced(samples: &[Samples], m: usize) -> DVector<f64> {
    let mut squares = DMatrix::<f64>::identity(m, m) / 4.0;
    for sample in samples {
        for (j, column) in sample.column_iter().enumerate() {
            for (i, entry) in column.iter().enumerate() {
                squares[(i % m, j % m)] = squares[(i % m, j % m)].max(entry.norm_sqr());
            }
        }
    }
    let mut weights = DVector::repeat(m, 1.0);
    for i in (0..40).flat_map(|_| 0..m) {
        let row: f64 = (0..m).map(|j| squares[(i, j)] * weights[i] / weights[j]).sum();
        let column: f64 = (0..m).map(|j| squares[(j, i)] * weights[j] / weights[i]).sum();
        weights[i] *= (column / row).sqrt();
    }
    weights.map(f64::sqrt)
}

/// The lifted response on a grid of frequencies, and at those of the least damped modes.
fn sweep(s: &StateSpace, watch: &dyn Watch) -> Vec<Samples> {
    let (monodromy, views) = (s.monodromy(), views(s.period(), WIDEST.div_ceil(s.d[0].ncols())));
    let views = Vec::from_iter(views.iter().map(|spans| lifted(s, spans)));
    // The signals are balanced with the states. Alone, a mode that dies within a period would take any scale.
    let (n, [b, c, _]) = (monodromy.nrows(), &views[0]);
    let mut whole = monodromy.clone().resize(n + 1, n + 1, 0.0);
    (0..n).for_each(|i| (whole[(i, n)], whole[(n, i)]) = (b.row(i).amax(), c.column(i).amax()));
    // Balancing never ends where a square overflows or underflows.
    whole.apply(|x| *x = if x.abs() < 1e-140 { 0.0 } else { *x });
    if !is_finite(&whole) || whole.amax() > 1e140 {
        return Vec::new();
    }
    let sizes = balancing::balance_parlett_reinsch(&mut whole).rows(0, n).into_owned();
    let monodromy = whole.view((0, 0), (n, n)).into_owned();
    let (basis, hessenberg) =
        if n > 2 { monodromy.hessenberg().unpack() } else { (DMatrix::identity(n, n), monodromy) };
    let angles = frequencies(&rough_multipliers(&Periodic::new(vec![hessenberg.clone()])));
    let mut samples = Vec::new();
    for [b, c, d] in views {
        let (b, c) = (basis.transpose() * rescaled(&b, Some(&sizes), None), rescaled(&c, None, Some(&sizes)) * &basis);
        for &angle in &angles {
            watch.checkpoint();
            let [real, imaginary] = resolvent(&hessenberg, &b, angle).map(|part| &c * part);
            let sample = (real + &d).zip_map(&imaginary, Complex::new);
            samples.extend(Some(sample).filter(|sample| sample.iter().all(|x| x.norm_sqr().is_finite())));
        }
    }
    samples
}

/// Angles over one period. They lie closer where a multiplier is near the circle.
fn frequencies(multipliers: &[Complex<f64>]) -> Vec<f64> {
    let size = |z: &Complex<f64>| z.norm_sqr().sqrt();
    let gap = |z: &Complex<f64>| (1.0 - size(z)).abs().max(1e-12);
    let mut modes: Vec<_> = multipliers.iter().filter(|z| z.im >= 0.0 && size(z) > 0.3).collect();
    let angle = |z: &Complex<f64>| libm::atan2(z.im, z.re).abs();
    modes.sort_by(|a, b| (gap(a) / (angle(a) + 1e-9)).total_cmp(&(gap(b) / (angle(b) + 1e-9))));
    let resonant = modes.iter().filter(|z| gap(z) < 0.4 * angle(z)).take(12);
    let mut angles: Vec<_> = resonant.flat_map(|z| [-0.6, 0.0, 0.6].map(|side| angle(z) + side * gap(z))).collect();
    let steps = if modes.is_empty() { 4 } else { 8 };
    angles.extend((0..=steps).map(|k| PI * f64::from(k) / f64::from(steps)));
    let lowest = modes.iter().map(|z| gap(z).hypot(angle(z)) / 3.0).fold(1.0, f64::min);
    let ratio = libm::pow(1.0 / lowest, 1.0 / 24.0).max(1.5);
    angles.extend(std::iter::successors(Some(lowest), |low| Some(low * ratio)).take_while(|&angle| angle < 0.7));
    angles
}

/// Whether the sweep sees every signal of the loop, so that its upper bound is near the true margin.
pub(crate) fn is_seen_whole(Sensitivity(s): &Sensitivity) -> bool {
    views(s.period(), WIDEST.div_ceil(s.d[0].ncols())).len() == 1
}

/// Sets of at most `most` spans of phases. Signals that are constant on each span of one set, and zero
/// elsewhere, make one view of the loop: every signal of a short period, or slow and fast ones of a long one.
fn views(period: usize, most: usize) -> Vec<Vec<Range<usize>>> {
    let window = |start: usize, count: usize| (start..start + count).map(|t| t..t + 1).collect();
    if period <= 2 * most {
        return vec![window(0, period)];
    }
    let most = most.div_ceil(2);
    let slow = (0..most).map(|k| k * period / most..(k + 1) * period / most).collect();
    vec![slow, window(0, most), window(period / 3, most), window(2 * period / 3, most)]
}

/// `B`, `C` and `D` over one period, between signals of unit energy on the `spans`.
fn lifted(s: &StateSpace, spans: &[Range<usize>]) -> [DMatrix<f64>; 3] {
    let (n, m) = (s.a[0].ncols(), s.d[0].ncols());
    let width = m * spans.len();
    let (mut forced, mut direct, mut free) =
        (DMatrix::zeros(n, width), DMatrix::zeros(width, width), DMatrix::zeros(width, n));
    let span_at = |t: usize| {
        spans.iter().position(|span| span.contains(&t)).map(|k| (k * m, (spans[k].len() as f64).sqrt().recip()))
    };
    for t in 0..s.period() {
        let mut next = &s.a[t] * &forced;
        if let Some((at, height)) = span_at(t) {
            direct.rows_mut(at, m).gemm(height, &s.c[t], &forced, 1.0);
            direct.view_mut((at, at), (m, m)).zip_apply(&s.d[t], |sum, d| *sum += d * height * height);
            next.columns_mut(at, m).zip_apply(&s.b[t], |sum, b| *sum += b * height);
        }
        forced = next;
    }
    for t in (0..s.period()).rev() {
        free = if t + 1 == s.period() { DMatrix::zeros(width, s.a[t].ncols()) } else { free * &s.a[t] };
        if let Some((at, height)) = span_at(t) {
            free.rows_mut(at, m).zip_apply(&s.c[t], |sum, c| *sum += c * height);
        }
    }
    [forced, free, direct]
}

/// The real and imaginary parts of `(exp(i angle) I - h)⁻¹ b`, for an upper Hessenberg `h` (Laub, 1981).
fn resolvent(h: &DMatrix<f64>, b: &DMatrix<f64>, angle: f64) -> [DMatrix<f64>; 2] {
    let ((n, k), (sine, cosine)) = (b.shape(), libm::sincos(angle));
    // Each row of the system is a column here, so that eliminating runs along memory.
    let mut rows =
        DMatrix::from_fn(
            n,
            n,
            |j, i| if i == j { Complex::new(cosine - h[(i, j)], sine) } else { (-h[(i, j)]).into() },
        );
    let (mut real, mut imaginary) = (b.transpose(), DMatrix::zeros(k, n));
    let subtract =
        |real: &mut DMatrix<f64>, imaginary: &mut DMatrix<f64>, to: usize, from: usize, factor: Complex<f64>| {
            let ((mut re, from_re), (mut im, from_im)) =
                (real.columns_range_pair_mut(to, from), imaginary.columns_range_pair_mut(to, from));
            let results = re.as_mut_slice().iter_mut().zip(im.as_mut_slice());
            for ((re, im), (x, y)) in results.zip(from_re.as_slice().iter().zip(from_im.as_slice())) {
                *re -= factor.re * x - factor.im * y;
                *im -= factor.re * y + factor.im * x;
            }
        };
    for i in 1..n {
        if rows[(i - 1, i)].norm_sqr() > rows[(i - 1, i - 1)].norm_sqr() {
            rows.swap_columns(i - 1, i);
            real.swap_columns(i - 1, i);
            imaginary.swap_columns(i - 1, i);
        }
        let factor = rows[(i - 1, i)] / rows[(i - 1, i - 1)];
        let (mut row, above) = rows.columns_range_pair_mut(i, i - 1);
        row.as_mut_slice()[i..].iter_mut().zip(&above.as_slice()[i..]).for_each(|(x, y)| *x -= factor * y);
        subtract(&mut real, &mut imaginary, i, i - 1, factor);
    }
    for i in (0..n).rev() {
        (i + 1..n).for_each(|j| subtract(&mut real, &mut imaginary, i, j, rows[(j, i)]));
        let pivot = rows[(i, i)].inv();
        for j in 0..k {
            let solved = Complex::new(real[(j, i)], imaginary[(j, i)]) * pivot;
            (real[(j, i)], imaginary[(j, i)]) = (solved.re, solved.im);
        }
    }
    [real.transpose(), imaginary.transpose()]
}
