//! How fast a scheduled system grows at constant values of its parameter. These are trials in doubles, and prove nothing.

use nalgebra::DMatrix;
use pdsc_system::{Schedule, Series};

use crate::floats::{Floats, growth, normalise};

/// The steps over which a matrix that turns with the angle is followed, and the most motions that are followed.
const STEPS: usize = 4000;
const MOTIONS: usize = 8;
/// The growth that an undamped mode may seem to have: over those steps, and in a matrix that does not turn.
const SEEMING: [f64; 2] = [1.0005, 1.000001];
/// The fewest and the most values at which a range is searched.
const VALUES: [usize; 2] = [3, 161];

/// The growth in a step of `x(t+1) = a x` at a `point`. It is 1 where it cannot be told from that of an undamped mode.
pub(super) fn at(a: &Series, schedule: &Schedule, point: f64) -> f64 {
    let (a, advance) = (a.along(&[point]), schedule.advance_at(point));
    let (rate, seeming) = match a.harmonics() {
        0 => (growth(&Floats::new(vec![a.mean()]), 30), SEEMING[1]),
        _ => (followed(&a, advance), SEEMING[0]),
    };
    if rate > seeming { rate } else { Some(rate.min(1.0)).filter(|_| !rate.is_nan()).unwrap_or(0.0) }
}

/// The growth in a step of some motions of `a`, whose angle has this `advance`.
fn followed(a: &Series, advance: f64) -> f64 {
    let n = a.shape().0;
    let (mut x, mut exponents) = (DMatrix::from_fn(n, n.min(MOTIONS), |i, j| f64::from(i % MOTIONS == j)), [0.0; 2]);
    // The first half takes up the transient.
    for t in 0..STEPS {
        x = a.at(advance * t as f64, &[]) * x;
        exponents[2 * t / STEPS] += normalise(&mut x);
        if t + 1 == STEPS / 2 {
            exponents[1] -= libm::log2(x.norm());
        }
    }
    libm::exp2(2.0 * (exponents[1] + libm::log2(x.norm())) / STEPS as f64)
}

/// The products that [`at`] takes.
pub(super) fn cost(a: &Series) -> usize {
    let size = a.shape().0 + 4;
    match a.harmonics() as usize {
        0 => 30 * size.pow(3),
        harmonics => STEPS * size.pow(2) * (MOTIONS + 2 * harmonics + 1),
    }
}

/// If `a` is unstable, the value of the parameter at which it grows fastest, and that growth. The search takes about
/// so much `work`.
pub(super) fn fastest(a: &Series, schedule: &Schedule, work: usize) -> Option<(f64, f64)> {
    let [low, high] = schedule.parameter().ends();
    let count = if low < high { (work / cost(a)).clamp(VALUES[0], VALUES[1]) | 1 } else { 1 };
    let points = (0..count).map(|k| (2 * k) as f64 / (count - 1).max(1) as f64 - 1.0);
    let unstable = points.map(|point| (point, at(a, schedule, point))).filter(|found| found.1 > 1.0);
    // Of equally fast ones, the first is named.
    let (point, growth) = unstable.reduce(|a, b| if b.1 - 1.0 > 1.001 * (a.1 - 1.0) { b } else { a })?;
    Some((schedule.parameter().value(point), growth))
}
