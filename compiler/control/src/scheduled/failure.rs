//! Where a schedule fails, and how much of it can be had.

use nalgebra::DMatrix;
use num_traits::ToPrimitive;
use pdsc_check::floor_to_digits;
use pdsc_exact::Rational;
use pdsc_system::{Layout, Periodic, Series, Term, chebyshev};

use super::{WORK, prove_within};
use crate::design::{Task, detectable, stabilisable};
use crate::watch::side_by_side;
use crate::{Goal, Outcome, Plant, RangeFailure, UndecidedReason, Verdict, Watch};

/// The values of the range that are tried by themselves, and the most narrower ranges that are tried then.
const VALUES: usize = 9;
const NARROWER: usize = 3;

/// The proof that there is no controller, at a value where the plant is time-invariant.
pub(super) fn obstacle(goal: &Goal, watch: &dyn Watch) -> Option<Outcome> {
    let (verdict, value) = goal.tuning.at_rest.iter().find_map(|(value, member)| {
        let plant = &member.plant;
        let refusal = stabilisable(plant, goal, watch)
            .err()
            .or_else(|| detectable(plant, member.sensors.as_ref()?, goal, watch).err());
        let refusal = refusal.or_else(|| Task::new(plant, goal, watch).robustness_obstacle().map(Verdict::Impossible));
        Some((refusal.filter(|refusal| matches!(refusal, Verdict::Impossible(_)))?, value.to_f64()?))
    })?;
    let RangeFailure { range, .. } = survey(&goal.tuning.at_rest[0].1.plant, goal, watch).0;
    Some(Outcome { over_range: Some(RangeFailure { values: vec![value], range, rate: None }), ..verdict.into() })
}

/// `series` over the part of its range from `low` to `high`.
fn restricted(series: &Series, [low, high]: [f64; 2]) -> Series {
    let count = if low < high { series.degree(0) + 1 } else { 1 };
    let nodes = (0..count).map(|k| libm::cos(std::f64::consts::PI * (f64::from(k) + 0.5) / f64::from(count)));
    let terms = nodes.flat_map(|node| {
        let (along, weights) =
            (series.along(&[(low * (1.0 - node) + high * (1.0 + node)) / 2.0]), chebyshev(node, count - 1));
        let share =
            move |degree: u32| weights[degree as usize] * if degree == 0 { 1.0 } else { 2.0 } / f64::from(count);
        let each = |(term, m): (&Term, &DMatrix<f64>)| {
            Vec::from_iter((0..count).map(|degree| (Term::new(term.harmonic, degree), m * share(degree))))
        };
        Vec::from_iter(along.terms().iter().flat_map(each))
    });
    Series::new(series.shape(), terms).without_small(&(series.size() * 1e-13))
}

/// Why there is no design for the part of the range between these `ends`.
fn refusal(plant: &Plant, goal: &Goal, ends: [f64; 2], watch: &dyn Watch) -> Option<UndecidedReason> {
    let mut goal = goal.clone();
    let layout = Periodic::new(vec![Layout::of(plant, &goal, 0)]);
    let schedule = goal.claims.schedule.as_mut()?;
    let scaled = ends.map(|end| schedule.parameter().scaled(end));
    schedule.family.phases = schedule.family.phases.map(|series| restricted(series, scaled));
    schedule.advance = schedule.advance.as_ref().map(|advance| restricted(advance, scaled));
    schedule.family.parameters[0].range = [Rational::from_float(ends[0])?, Rational::from_float(ends[1])?];
    let member = Layout::split(&layout, &schedule.family.phases.map(|series| series.at(0.0, &[0.0])))?.0;
    prove_within(WORK / if ends[0] < ends[1] { 8.0 } else { 50.0 }, &member, &goal, watch).err()
}

/// The values that fail by themselves, with the reason of the first, and the widest range that builds between them.
fn survey(plant: &Plant, goal: &Goal, watch: &dyn Watch) -> (RangeFailure, Option<UndecidedReason>) {
    let Some([low, high]) =
        goal.claims.schedule.as_ref().map(|schedule| schedule.parameter().ends()).filter(|ends| ends[0] < ends[1])
    else {
        return Default::default();
    };
    watch.stage("search");
    // The values are short decimals, so that a range between them can be typed.
    let grain = libm::exp10(libm::floor(libm::log10(high - low)) - 2.0);
    let short =
        |value: f64| format!("{:.12e}", (value / grain).round() * grain).parse().unwrap_or(value).clamp(low, high);
    let between = (1..VALUES - 1).map(|k| short(low + (high - low) * k as f64 / (VALUES - 1) as f64));
    let mut values = Vec::from_iter(between.chain([low, high, 0f64.clamp(low, high)]));
    values.sort_by(f64::total_cmp);
    values.dedup_by(|a, b| a == b);
    let mut reasons = side_by_side(true, watch, values.len(), |k, watch| refusal(plant, goal, [values[k]; 2], watch));
    let pairs = Vec::from_iter(values.iter().copied().zip(reasons.iter().map(Option::is_none)));
    let runs = pairs
        .chunk_by(|a, b| a.1 == b.1)
        .filter(|run| run[0].1 && run.len() > 1)
        .map(|run| [run[0].0, run[run.len() - 1].0]);
    let widest = runs.max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
    // A range that fails as a whole loses a third: at the side of a value that fails, or else at its slower end.
    let narrower = |&[from, to]: &[f64; 2]| {
        let is_lower = from > low || to == high && from.abs() < to.abs();
        Some(if is_lower { [short(from + (to - from) / 3.0), to] } else { [from, short(to - (to - from) / 3.0)] })
    };
    let mut ranges = std::iter::successors(widest, narrower).filter(|&range| range != [low, high]).take(NARROWER);
    let range = ranges.find(|&range| refusal(plant, goal, range, watch).is_none());
    let values = pairs.iter().filter(|pair| !pair.1).map(|pair| pair.0).collect();
    (RangeFailure { values, range, rate: None }, reasons.iter_mut().find_map(Option::take))
}

/// The outcome where the whole range has failed for this `reason`.
pub(super) fn explained(plant: &Plant, goal: &Goal, reason: UndecidedReason, watch: &dyn Watch) -> Outcome {
    if matches!(reason, UndecidedReason::TooLarge | UndecidedReason::Unmeasured { .. }) {
        return Verdict::Undecided(reason).into();
    }
    let mut slower = goal.clone();
    let stated = slower.claims.schedule.as_mut().and_then(|schedule| schedule.rate.take()?.to_f64());
    let rate = stated.and_then(|stated| {
        let rate = prove_within(WORK / 8.0, plant, &slower, watch).ok()?.certificate().over_range.as_ref()?.rate;
        // The offer is a round part of the stated rate, with a design of its own.
        let part = floor_to_digits((rate / stated).min(0.5), 1);
        slower.claims.schedule.as_mut()?.rate = Rational::from_float(part * stated);
        (part > 0.0 && prove_within(WORK / 8.0, plant, &slower, watch).is_ok()).then_some(part * stated)
    });
    let (failure, reason) = match rate {
        Some(_) => {
            (RangeFailure { rate, ..RangeFailure::default() }, UndecidedReason::Unproved(crate::Violation::Rate))
        }
        None => {
            let (failure, first) = survey(plant, goal, watch);
            (failure, first.unwrap_or(reason))
        }
    };
    Outcome { over_range: Some(failure), ..Verdict::Undecided(reason).into() }
}
