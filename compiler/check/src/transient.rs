//! Bounds on a free response that may start at any phase, from a simulation and a bound on its rounding.

use nalgebra::DMatrix;
use pdsc_exact::checkpoint;
use pdsc_system::Periodic;

use crate::peaks::{Bounds, over_phases};
use crate::stability::{Balls, lyapunov};
use crate::{Ball, Bound, Enclosed, Fading};

/// The most steps, and products, that a response is simulated for.
const MOST_STEPS: usize = 200_000;
const MOST_PRODUCTS: usize = 400_000_000;
/// It ends sooner once every state has fallen to this part of its peak.
const FADED: f64 = 1e-13;

/// The simulated `c e`, where `e(t+1) = a e + r` starts from `starts[t]` at each phase `t`, and `|r| <= residual`.
pub struct Transient {
    /// For each number of steps since the start, the largest simulated outputs. These are no bounds.
    pub simulated: Vec<Bound>,
    /// The highest simulated output, or 0. This is no bound either.
    pub highest: f64,
    /// The simulation's error: the same system, driven by the residual and by each step's rounding.
    pub drift: Enclosed,
    /// The states at which the simulation ends, as a drive that enters at their phase.
    pub left: Balls,
    /// The rounding of the outputs themselves.
    rounding: Bound,
}

fn row_peaks(m: &DMatrix<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(m.nrows(), 1, |i, _| m.row(i).iter().fold(0.0, |peak: f64, x| peak.max(x.abs())))
}

impl Transient {
    /// `None` if the simulation overflows.
    pub(crate) fn of(a: &Balls, c: &Balls, starts: &Balls, residual: &Bounds) -> Option<Transient> {
        let (period, outputs) = (a.period(), c[0].centre().nrows());
        let n = a.iter().map(|a| a.centre().ncols()).fold(0, usize::max);
        let most = (MOST_PRODUCTS / (period * n * (n + outputs) + 200)).clamp(2 * period, MOST_STEPS.max(2 * period));
        let (mut e, mut simulated) = (DMatrix::zeros(a[0].centre().ncols(), period), Vec::<DMatrix<f64>>::new());
        let (mut largest, mut now) = (a.map(|a| DMatrix::zeros(a.centre().ncols(), 1)), 0);
        let mut highest = 0.0;
        loop {
            if now < period {
                e.set_column(now, &starts[now].centre().column(0));
            }
            let (sizes, y) = (row_peaks(&e), c[now].centre() * &e);
            if !e.iter().chain(&y).all(|x| x.is_finite()) {
                return None;
            }
            largest[now] = largest[now].sup(&sizes);
            let faded = sizes.iter().zip(&largest[now]).all(|(size, largest)| *size <= FADED * largest);
            if now >= period && (faded || now >= most) {
                break;
            }
            highest = y.iter().copied().fold(highest, f64::max);
            simulated.push(DMatrix::zeros(outputs, 1));
            for (start, y) in y.column_iter().enumerate().take(now + 1) {
                simulated[now - start].zip_apply(&y, |peak, y| *peak = peak.max(y.abs()));
            }
            (e, now) = (a[now].centre() * e, now + 1);
            if now % 64 == 0 {
                checkpoint();
            }
        }
        let largest = largest.map(|largest| Bound::of(largest.clone()));
        let each = |value: &dyn Fn(usize) -> DMatrix<f64>| Periodic::from_fn(period, |t| Ball::exactly(value(t)));
        let added = |t: usize| a[t].error_within(&largest[t]) + &residual[t] + starts[t + 1].radius();
        let b = each(&|t| DMatrix::from_diagonal(&added(t).column(0)));
        let d = each(&|t| DMatrix::zeros(outputs, b[t].centre().ncols()));
        Some(Transient {
            highest,
            simulated: simulated.into_iter().map(Bound::of).collect(),
            left: each(&|t| {
                if (t + 1) % period == now % period { e.clone() } else { DMatrix::zeros(b[t].centre().nrows(), 0) }
            }),
            rounding: over_phases(&Periodic::from_fn(period, |t| c[t].error_within(&largest[t]))),
            drift: Enclosed { a: a.clone(), b, c: c.clone(), d },
        })
    }

    /// For each number of steps since the start, a bound on the outputs from then on. The last holds for ever.
    pub fn envelope(&self, Fading { drift, tail }: &Fading) -> Option<Vec<Bound>> {
        let drifted = over_phases(&self.drift.peaks(drift)?);
        // What is left of the state is so many times what one step's rounding may add, and so is its effect.
        let times = self.left.iter().zip(self.drift.b.iter()).flat_map(|(left, added)| {
            let left = row_peaks(&left.magnitude());
            (0..left.len()).map(move |i| (left[i] / added.centre()[(i, i)]).next_up())
        });
        let mut later = drifted.times(times.fold(0.0, f64::max));
        if let Some(gramians) = tail {
            later = later.min(&self.tail(&lyapunov(&self.drift.a, Some(&self.left), gramians)?));
        }
        let error = drifted + &self.rounding;
        let mut bounds = vec![later.clone() + &error];
        for simulated in self.simulated.iter().rev() {
            later = later.max(simulated);
            bounds.push(later.clone() + &error);
        }
        bounds.reverse();
        bounds[0].is_finite().then_some(bounds)
    }

    /// The Gramians `x` bound the 2-norm of each output `y` and of its differences. The peak is at most `‖y‖`, and
    /// at most `sqrt(2 ‖y‖ ‖Δy‖)`, which is far less for a slow mode.
    fn tail(&self, x: &Balls) -> Bound {
        let Enclosed { a, c, .. } = &self.drift;
        let norm = |rows: &dyn Fn(usize) -> Ball| {
            let squares = (0..x.period()).map(|t| rows(t).extents(&x[t])).map(|extent| extent.entrywise(&extent));
            squares.fold(self.rounding.times(0.0), |sum, square| sum + &square).sqrt()
        };
        let (levels, changes) = (norm(&|t| c[t].clone()), norm(&|t| &c[t + 1] * &a[t] - &c[t]));
        levels.min(&levels.entrywise(&changes).times(2.0).sqrt())
    }
}
