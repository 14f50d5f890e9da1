//! The weights under which a reference model settles in time with the least input.

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;

use crate::Claims;
use crate::design::Task;
use crate::floats::{Floats, power_of_two, stacked};
use crate::response::BAND;
use crate::state_space::beside;

/// An input that travels further than this, over its peak, counts as a larger one.
const CALM: f64 = 4.0;
/// So does one whose output overshoots by more than this part of the step.
const SMOOTH: f64 = 0.1;

/// The weights of one LQR.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    /// The weight of an input of the usual size, against an output's; both are square roots.
    pub effort: f64,
    /// The decay in a step that every mode must beat.
    pub rate: f64,
}

impl Shape {
    /// The weights that make a first-order plant about three times as fast.
    pub fn usual(task: &Task) -> Shape {
        let within = task.goal.rate().to_f64().unwrap_or(1.0);
        Shape { effort: 0.1f64.sqrt(), rate: libm::pow(within, 1.01) }
    }
}

/// How a model responds to unit steps.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trial {
    /// The steps until every error stays within the band; it is only known to be late once that is past the goal.
    pub settling: usize,
    /// The largest input, by the inputs' weights.
    pub peak: f64,
    /// The most that an input travels, over its peak.
    pub travel: f64,
    /// The most that an output passes its reference, or first goes the wrong way.
    pub overshoot: f64,
    /// The most that it passes its reference.
    pub beyond: f64,
}

impl Trial {
    /// The free responses of `a` from `starts`, which have a column for each step and may be at any phase.
    /// The rows of `c` give that column's error, and then the inputs less their steady `levels`.
    pub fn of(
        a: &Floats,
        c: &Floats,
        starts: &Floats,
        levels: &Floats,
        weights: &DVector<f64>,
        steps: Option<usize>,
        band: f64,
    ) -> Trial {
        let (period, (m, count)) = (a.period(), levels[0].shape());
        let errors = c[0].nrows() - m;
        let n = a.iter().map(DMatrix::ncols).fold(1, usize::max);
        let longest = (3 * steps.unwrap_or(0) + period + 100).max((20_000_000 / (period * count * n * n)).min(3000));
        let mut e = DMatrix::zeros(a[0].ncols(), period * count);
        let (mut peaks, mut travel) = (DMatrix::<f64>::zeros(m, count), DMatrix::<f64>::zeros(m, count));
        let (mut settling, mut largest, mut before) = (0, 0.0f64, -&levels[period - 1]);
        let (mut overshoot, mut beyond) = (0.0f64, 0.0f64);
        for now in 0..longest {
            if now < period {
                e.columns_mut(now * count, count).copy_from(&starts[now]);
            }
            let y = &c[now] * &e;
            let is_out =
                |&k: &usize| k % count < errors && (y[(k % count, k)].abs() > band || y[(k % count, k)].is_nan());
            settling = (0..y.ncols()).find(is_out).map_or(settling, |k| settling.max(now - k / count + 1));
            let own = (0..y.ncols()).filter(|k| k % count < errors).map(|k| y[(k % count, k)]);
            beyond = own.clone().fold(beyond, f64::max);
            overshoot = own.fold(overshoot, |most, error| most.max(error).max(-error - 1.0));
            let u = y.view((errors, 0), (m, count)).into_owned();
            peaks.zip_zip_apply(&u, &levels[now], |peak, u, level| *peak = peak.max((u + level).abs()));
            travel.zip_zip_apply(&u, &before, |sum, u, before| *sum += (u - before).abs());
            largest = largest.max(e.amax());
            if steps.is_some_and(|steps| settling > steps) || now >= period && e.amax() <= 1e-5 * largest {
                break;
            }
            (before, e) = (u, &a[now] * e);
        }
        let sizes = DMatrix::from_diagonal(weights) * &peaks;
        let ratio = |i: usize, j: usize| {
            travel[(i, j)] / peaks[(i, j)].max(1e-9 * peaks.column(j).max()).max(f64::MIN_POSITIVE)
        };
        Trial { settling, peak: sizes.amax(), travel: DMatrix::from_fn(m, count, ratio).amax(), overshoot, beyond }
    }

    /// Whether it responds and overshoots as `claims` ask, with some room for the proof.
    pub fn meets(&self, claims: &Claims) -> bool {
        let most = claims.overshoot.as_ref().and_then(ToPrimitive::to_f64);
        claims.respond.is_none_or(|steps| self.settling <= steps) && most.is_none_or(|most| self.beyond <= 0.9 * most)
    }

    /// Whether the inputs are calm and the output hardly overshoots.
    fn is_fine(&self) -> bool {
        self.travel <= CALM && self.overshoot <= SMOOTH
    }

    /// What the choice among responses that settle in time minimises.
    pub fn cost(&self) -> f64 {
        self.peak * (self.travel / CALM).max(1.0).powi(3) * (1.0 + 4.0 * (self.overshoot - SMOOTH).max(0.0)).powi(2)
    }
}

/// Where `trial` rings or overshoots with time to spare, the pole of a first-order lag that would use that time.
/// Under a bound on the overshoot, those of lags that take several parts of the time.
///
/// No weight makes an LQR slower than the plant's own modes, so only a prefilter on the reference can.
pub(super) fn prefilter_poles(task: &Task, trial: &Trial, band: f64) -> Vec<f64> {
    let times = match task.goal.claims.respond {
        Some(steps) if task.goal.claims.overshoot.is_some() => [0.9, 0.7, 0.4].map(|part| part * steps as f64).to_vec(),
        Some(steps) if !trial.is_fine() && 3 * trial.settling < 2 * steps => vec![(steps - trial.settling / 2) as f64],
        _ => Vec::new(),
    };
    let pole = |time: f64| {
        let rest = 1.0 - libm::pow(band, 1.0 / time).min(Shape::usual(task).rate);
        let grain = power_of_two(rest) / 64.0;
        1.0 - (rest / grain).ceil() * grain
    };
    times.into_iter().map(pole).collect()
}

/// The `[a, c, starts]` of [`Trial::of`] for one reference, which first passes a lag with this `pole`.
pub(super) fn prefiltered([a, c, starts]: [Floats; 3], levels: &Floats, pole: f64) -> [Floats; 3] {
    let (one, each) =
        (DMatrix::identity(1, 1), |value: &dyn Fn(usize) -> DMatrix<f64>| Floats::from_fn(a.period(), value));
    // The steady state is `-starts`, and that gives the gains on the reference.
    let b = |t: usize| stacked(&(&a[t] * &starts[t] - &starts[t + 1]), &one);
    let d = |t: usize| stacked(&one, &levels[t]) + &c[t] * &starts[t];
    [
        each(&|t| beside(&[&a[t].clone().insert_row(a[t].nrows(), 0.0), &(b(t) * pole)])),
        each(&|t| beside(&[&c[t], &(d(t) * pole)])),
        each(&|t| stacked(&starts[t], &-&one)),
    ]
}

/// `first`, or if that overshoots, a cheaper response whose inputs' weight is some halvings below `exponent`.
///
/// An LQR prices the input's distance from its steady value. Where a slow mode makes that large, it would
/// rather let the output stray than keep the input there.
fn smoothed<T>(first: (T, Trial), exponent: f64, mut at: impl FnMut(f64) -> Option<(T, Trial)>) -> (T, Trial) {
    let (mut best, mut last) = (first, f64::INFINITY);
    for halvings in 1..=14 {
        let next = (best.1.overshoot > SMOOTH).then(|| at(exponent - 0.3 * f64::from(halvings))).flatten();
        let Some(next) = next.filter(|next| next.1.overshoot < last && next.1.peak < best.1.cost()) else { break };
        last = next.1.overshoot;
        if next.1.cost() < best.1.cost() {
            best = next;
        }
    }
    best
}

/// The cheapest `attempt` that settles in `steps`, or else the last that was tried. `work` is that of one product.
///
/// The weight of the inputs falls until the response is quick enough. That is repeated with a bound on the
/// decay, which damps an overshoot that would else leave the band.
pub(super) fn least_input<T>(
    task: &Task,
    steps: Option<usize>,
    work: usize,
    attempt: impl Fn(Shape) -> Option<(T, Trial)>,
) -> Option<(T, Trial)> {
    let usual = Shape::usual(task);
    let Some(count) = steps else {
        let at = |exponent: f64| attempt(Shape { effort: libm::exp10(exponent), ..usual });
        return Some(smoothed(attempt(usual)?, libm::log10(usual.effort), at));
    };
    let mut last = None;
    // The gentlest response in time, among those whose modes all fall to the band within `count / share` steps.
    let mut gentlest = |share: f64| {
        let rate = usual.rate.min(libm::pow(BAND, share / count.max(1) as f64));
        let mut at = |exponent: f64| {
            let found = attempt(Shape { effort: libm::exp10(exponent), rate })?;
            if found.1.meets(&task.goal.claims) {
                return Some(found);
            }
            last = Some(found);
            None
        };
        let mut exponents = (0..15).map(|k| 2.0 - 0.6 * f64::from(k));
        let (mut exponent, mut found) = exponents.find_map(|exponent| Some((exponent, at(exponent)?)))?;
        for half in [0.3, 0.15, 0.075, 0.04] {
            if let Some(gentler) = at(exponent + half) {
                (exponent, found) = (exponent + half, gentler);
            }
        }
        Some(smoothed(found, exponent, at))
    };
    let cheaper = |best: Option<(T, Trial)>, found: (T, Trial)| {
        best.filter(|best| best.1.cost() <= found.1.cost()).or(Some(found))
    };
    let (mut best, mut late, is_large) = (None::<(T, Trial)>, None, work > 200_000);
    for share in [0.0, 0.5, 1.0, 1.5, 3.0, 8.0] {
        let is_enough =
            |trial: &Trial| if is_large { trial.cost() <= 2.0 * trial.peak } else { trial.is_fine() && share > 1.0 };
        if best.as_ref().is_some_and(|best| is_enough(&best.1) || share > 3.0) {
            break;
        }
        let Some(found) = gentlest(share) else {
            late = Some(share).filter(|_| best.is_none());
            continue;
        };
        // Behind a slow or unstable zero the bound alone sets the pace, so the weakest that serves is sought.
        let between = late.take().filter(|_| !is_large && !found.1.is_fine());
        best = cheaper(best, found);
        let Some((mut low, mut high)) = between.map(|late| (late, share)) else { continue };
        for _ in 0..4 {
            let middle = f64::midpoint(low, high);
            match gentlest(middle) {
                Some(found) => (best, high) = (cheaper(best, found), middle),
                None => low = middle,
            }
        }
    }
    best.or(last)
}
