//! The tables of a scheduled governor: the harmonics of the model's inputs, each over its limit.

use nalgebra::DMatrix;
use num_traits::ToPrimitive;
use pdsc_system::{ScheduledGovernor, Series, Term};

use crate::floats::stacked;
use crate::{Circle, Limit, Specification};

/// The parts of their size to which a steady level and a transient are predicted.
const LEVEL: f64 = 0.005;
const TRANSIENT: f64 = 0.04;
/// An operating point counts as this part of a range away from its ends, so that a reference can come back to it.
const CLEARANCE: f64 = 0.02;

/// The parts of `rows` whose lengths bound its own at every angle. Each harmonic of two rows is a vector that turns
/// forwards, and one that turns backwards.
fn harmonics(rows: &Series) -> Vec<Series> {
    let (count, cols) = rows.shape();
    let of = |k: i32| {
        let own = rows.terms().iter().filter(|(term, _)| term.harmonic == k);
        Series::new((count, cols), own.map(|(term, m)| (Term { harmonic: 0, ..*term }, m.clone())))
    };
    let mut parts = vec![of(0)];
    for k in 1..=rows.harmonics() as i32 {
        let both = Series::blocks((2 * count, cols), [((0, 0), &of(k)), ((count, 0), &of(-k))]);
        let turning = |sign: f64| {
            both.map(|m| DMatrix::from_row_slice(2, 4, &[0.5, 0.0, 0.0, sign / 2.0, 0.0, 0.5, -sign / 2.0, 0.0]) * m)
        };
        if count == 2 { parts.extend([1.0, -1.0].map(turning)) } else { parts.push(both) }
    }
    parts
}

/// The governor for a model whose `input` is over `[references; their lags; measured disturbances]`.
pub(super) fn design(
    specification: &Specification,
    input: &Series,
    references: usize,
    lags: usize,
) -> ScheduledGovernor {
    let (claims, signals) = (&specification.claims, input.shape().1);
    let double = |value: &pdsc_exact::Rational| value.to_f64().unwrap_or(f64::NAN);
    let rest = |j: usize| specification.target.operating_point.as_ref().map_or(0.0, |point| double(&point.inputs[j]));
    let owner =
        |j: usize| if j < references { Some(j) } else { Some((j - references) / lags).filter(|&own| own < references) };
    // A reference's own column becomes the steady level.
    let gains = input.map(|m| m * DMatrix::from_fn(signals, signals, |i, j| f64::from(i == j || owner(i) == Some(j))));
    let ranges = claims.limits.iter().filter_map(|Limit { input, range, .. }| {
        let [low, high] = range.as_ref()?.each_ref().map(double);
        let (low, high) =
            (low.min(rest(*input) - CLEARANCE * (high - low)), high.max(rest(*input) + CLEARANCE * (high - low)));
        Some((vec![*input], f64::midpoint(low, high), (high - low) / 2.0))
    });
    let circles = claims.circles.iter().map(|Circle { inputs, radius }| (inputs.clone(), 0.0, double(radius)));
    let limit = |(inputs, centre, radius): (Vec<usize>, f64, f64)| {
        let offset = Series::from(DMatrix::from_fn(inputs.len(), 1, |i, _| rest(inputs[i]) - centre));
        let rows = Series::blocks(
            (inputs.len(), signals + 1),
            [((0, 0), &gains.map(|m| m.select_rows(&inputs))), ((0, signals), &offset)],
        );
        let parts = harmonics(&rows.map(|m| m / radius));
        let sizes = parts.iter().fold(DMatrix::zeros(0, signals + 1), |sizes, part| stacked(&sizes, &part.size()));
        let least = |j: usize| match owner(j).filter(|_| j >= references) {
            Some(own) => {
                TRANSIENT * sizes.columns(references + own * lags, lags).amax().max(sizes.column(own).amax() / 4.0)
            }
            None => LEVEL * sizes.column(j).amax(),
        };
        let short = parts.iter().map(|part| part.without_small(&part.size().map_with_location(|_, j, _| least(j))));
        Vec::from_iter(short.filter(|part| !part.is_zero()))
    };
    let limits = Vec::from_iter(ranges.chain(circles).map(limit).filter(|parts| !parts.is_empty()));
    // A move is at most as long as any limit allows from rest, and as a slew allows in a ramp.
    let longest = |own: usize| {
        let columns = move || [own].into_iter().chain((0..lags).map(move |lag| references + own * lags + lag));
        let furthest = |parts: &Vec<Series>| {
            let at = |point: f64, shifts: usize| {
                let moved = |m: DMatrix<f64>| {
                    columns().skip(1 + shifts).fold(m.column(own).into_owned(), |sum, j| sum - m.column(j)).norm()
                };
                parts.iter().map(|part| moved(part.at(0.0, &[point]))).sum::<f64>()
            };
            (0..=8)
                .flat_map(|k| (0..=lags).map(move |shifts| (f64::from(k) / 4.0 - 1.0, shifts)))
                .map(|(point, shifts)| at(point, shifts))
                .fold(0.0, f64::max)
        };
        let slews = claims.limits.iter().filter_map(|limit| {
            Some(columns().map(|j| input.size()[(limit.input, j)]).sum::<f64>() / double(limit.slew.as_ref()?))
        });
        let most = limits.iter().map(furthest).chain(slews).fold(0.0, f64::max);
        specification.target.precision.round(most.recip().clamp(1e-30, 1e30))
    };
    ScheduledGovernor { longest: (0..references).map(longest).collect(), limits }
}
