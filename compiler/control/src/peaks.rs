//! Proved bounds on the outputs of a stable system, for all time.
//!
//! As in `stability::lyapunov`, the matrices given may each be off by 2^-49 of every entry.

use nalgebra::{DMatrix, DVector};

use crate::floats::{Floats, Scales, growth, power_of_two};
use crate::stability::lyapunov;
use crate::state_space::{StateSpace, row_peaks};
use crate::{Periodic, Watch};

/// Covers the few roundings in each sum of bounds.
pub(crate) const SLACK: f64 = 1.0 + 1e-9;
/// The most steps, and products, that a response is simulated for before its tail is bounded.
const MOST_STEPS: usize = 200_000;
const MOST_PRODUCTS: usize = 400_000_000;

/// The relative error of a product with `terms` terms, with that of the entries.
pub(crate) fn product_error(terms: usize) -> f64 {
    (terms + 20) as f64 * f64::EPSILON
}

/// Upper bounds on the outputs of `s` from rest, while each input stays within ±1. They prove `s` stable.
///
/// For `k` inputs and any `0 < ρ < 1`, the state stays in ellipsoids that satisfy
/// `X(t+1) >= a X(t) a' / ρ + k b b' / (1 - ρ)` (Abedor, Nagpal and Poolla, 1996).
/// One slow mode makes those loose, so up to `products` are spent on summing the impulse responses.
pub(crate) fn peak_bounds(s: &StateSpace, products: usize, watch: &dyn Watch) -> Option<Scales> {
    let StateSpace { a, b, c, d } = s;
    let n = s.most_states().max(1) as f64;
    let stretch = 1.0 / growth(a, 40).max(n / (n + 1.0)).sqrt();
    let gap = Some(1.0 - 1.0 / (stretch * stretch) - 4.0 * f64::EPSILON).filter(|&gap| gap > 0.0)?;
    let size = power_of_two(b.iter().map(DMatrix::amax).fold(0.0, f64::max));
    let drive = b.map(|b| b * ((b.ncols() as f64 / gap).sqrt() * SLACK / size));
    let x = lyapunov::certificate(&a.map(|a| a * stretch), Some(&drive), watch)?;
    let bounds = s.each(|t| (lyapunov::extents(&c[t], &x[t]) * size + d[t].abs().column_sum()) * SLACK);
    let summed = summed_bounds(s, &x, size, products, watch);
    let bounds = summed.map_or(bounds.clone(), |summed| s.each(|t| bounds[t].inf(&summed[t])));
    bounds.iter().flatten().all(|bound| bound.is_finite()).then_some(bounds)
}

/// The 1-norms of the impulse responses of `s` over their first steps, plus what an earlier state can add.
/// That lies in the ellipsoids `x`, scaled by `size`. `None` where `products` do not reach over two periods.
///
/// The outputs of every phase are traced back through the system together. The rounding of each step back
/// acts on a state in the ellipsoid too.
fn summed_bounds(s: &StateSpace, x: &Floats, size: f64, products: usize, watch: &dyn Watch) -> Option<Scales> {
    let (period, outputs, n) = (s.period(), s.c[0].nrows(), s.most_states());
    let inputs = s.b.iter().map(DMatrix::ncols).fold(0, usize::max);
    let periods = products / (period * (period * outputs * (n + 4) * (n + inputs) + 500));
    if periods < 2 || s.c.iter().any(|c| c.nrows() != outputs) {
        return None;
    }
    let rounding = s.each(|t| {
        (s.a[t].abs() * x[t].diagonal().map(f64::sqrt) * size + s.b[t].abs().column_sum()) * product_error(n)
    });
    let (mut rows, mut sums) =
        (DMatrix::zeros(period * outputs, s.a[0].ncols()), DVector::<f64>::zeros(period * outputs));
    let (mut first, mut tail) = (None, sums.clone());
    for turn in 0..periods {
        for t in (0..period).rev() {
            sums += (&rows * &s.b[t]).abs().column_sum() + rows.abs() * &rounding[t];
            rows *= &s.a[t];
            if turn == 0 {
                rows.rows_mut(t * outputs, outputs).copy_from(&s.c[t]);
                sums.rows_mut(t * outputs, outputs).copy_from(&s.d[t].abs().column_sum());
            }
        }
        if turn % 16usize.div_ceil(period) == 0 || turn + 1 == periods {
            watch.checkpoint();
            tail = lyapunov::extents(&rows, &x[0]) * size;
            let first: &DVector<f64> = first.get_or_insert_with(|| tail.clone());
            if (0..tail.len()).all(|i| tail[i] <= 0.1 * sums[i] + 1e-7 * first[i]) {
                break;
            }
        }
    }
    let bounds = Some((sums + tail) * (1.0 + 1e-6)).filter(|bounds| bounds.iter().all(|bound| bound.is_finite()))?;
    Some(s.each(|t| bounds.rows(t * outputs, outputs).into_owned()))
}

fn over_phases(bounds: &Scales) -> DVector<f64> {
    bounds.iter().fold(bounds[0].clone(), |most, bound| most.sup(bound))
}

/// Bounds on the outputs of a decaying response that may start at any phase.
pub(crate) struct Envelope {
    /// For each number of steps since the start, the largest simulated outputs.
    simulated: Vec<DVector<f64>>,
    /// A bound on the outputs after the simulated steps.
    tail: DVector<f64>,
    /// A bound on the simulation's error.
    error: DVector<f64>,
}

impl Envelope {
    /// That of `c e`, where `e(t+1) = a e + r` starts from `starts[t]`, and `|r| <= residual`.
    ///
    /// The response is simulated in doubles. Their rounding joins `r`, whose effect an invariant ellipsoid bounds.
    pub fn of(a: &Floats, c: &Floats, starts: &Floats, residual: &Scales, watch: &dyn Watch) -> Option<Self> {
        let (period, outputs) = (a.period(), c[0].nrows());
        let n = a.iter().map(DMatrix::ncols).fold(0, usize::max);
        let most = (MOST_PRODUCTS / (period * n * (n + outputs) + 200)).clamp(2 * period, MOST_STEPS.max(2 * period));
        let (mut e, mut simulated) = (DMatrix::zeros(a[0].ncols(), period), Vec::<DVector<f64>>::new());
        let (mut largest, mut now) = (a.map(|a| DVector::zeros(a.ncols())), 0);
        loop {
            if now < period {
                e.set_column(now, &starts[now].column(0));
            }
            let sizes = row_peaks(&e);
            largest[now] = largest[now].sup(&sizes);
            let faded = sizes.iter().zip(&largest[now]).all(|(size, largest)| *size <= 1e-13 * largest);
            if now >= period && (faded || now >= most) {
                break;
            }
            simulated.push(DVector::zeros(outputs));
            for (start, y) in (&c[now] * &e).column_iter().enumerate().take(now + 1) {
                simulated[now - start].zip_apply(&y, |peak, y| *peak = peak.max(y.abs()));
            }
            e = &a[now] * e;
            now += 1;
            if now % 64 == 0 {
                watch.checkpoint();
            }
        }
        let each = |value: &dyn Fn(usize) -> DMatrix<f64>| Periodic::from_fn(period, value);
        let rounding = |m: &Floats, t: usize| (m[t].abs() * &largest[t] * product_error(n)).add_scalar(1e-200);
        let b = each(&|t| DMatrix::from_diagonal(&(rounding(a, t) + &residual[t])));
        let drift = StateSpace { a: a.clone(), c: c.clone(), d: b.map(|b| DMatrix::zeros(outputs, b.ncols())), b };
        let drifted = over_phases(&peak_bounds(&drift, 0, watch)?);
        // What is left of the state is so many times what one step's rounding may add, and so is its effect.
        let left = row_peaks(&e).component_div(&drift.b[now - 1].diagonal()).max() * SLACK;
        let tail = Some(&drifted * left).filter(|tail| tail.iter().chain(&e).all(|x| x.is_finite()));
        let tail = tail.into_iter().chain(tail_bound(a, c, now, &e, watch)).reduce(|x, y| x.inf(&y))?;
        let error = drifted + over_phases(&Periodic::from_fn(period, |t| rounding(c, t)));
        Some(Envelope { simulated, tail, error })
    }

    /// The largest simulated outputs from this many steps after the start. It is no bound.
    pub fn simulated_after(&self, steps: usize) -> DVector<f64> {
        self.simulated.iter().skip(steps).fold(DVector::zeros(self.tail.len()), |most, y| most.sup(y))
    }

    /// A bound on the outputs from this many steps after the start, for all time.
    pub fn after(&self, steps: usize) -> DVector<f64> {
        (self.simulated_after(steps).sup(&self.tail) + &self.error) * SLACK
    }
}

/// A bound on `c e` in the free responses from the columns of `e` at time `now`.
///
/// A Gramian bounds the 2-norm of each output `y` and of its differences. The peak is at most `‖y‖`, and
/// at most `sqrt(2 ‖y‖ ‖Δy‖)`, which is far less for a slow mode.
fn tail_bound(a: &Floats, c: &Floats, now: usize, e: &DMatrix<f64>, watch: &dyn Watch) -> Option<DVector<f64>> {
    let (period, size) = (a.period(), power_of_two(e.amax()));
    let drive = Periodic::from_fn(period, |t| {
        if (t + 1) % period == now % period { e / size } else { DMatrix::zeros(a[t].nrows(), 0) }
    });
    let x = lyapunov::certificate(a, Some(&drive), watch)?;
    let norm = |bound: &dyn Fn(usize) -> DVector<f64>| {
        (0..period).fold(DVector::zeros(c[0].nrows()), |sum, t| sum + bound(t).map(|x| x * x)).map(f64::sqrt)
    };
    let levels = norm(&|t| lyapunov::extents(&c[t], &x[t]));
    let changes = norm(&|t| {
        let error = (c[t + 1].abs() * a[t].abs() + c[t].abs())
            * x[t].diagonal().map(f64::sqrt)
            * product_error(a[t].nrows() + 20);
        lyapunov::extents(&(&c[t + 1] * &a[t] - &c[t]), &x[t]) + error
    });
    let bound = levels.zip_map(&changes, |level, change| level.min((2.0 * level * change).sqrt()) * size * SLACK);
    bound.iter().all(|bound| bound.is_finite()).then_some(bound)
}
