//! What a proved loop should warn of before it is switched on. No verdict rests on these.

use nalgebra::{Complex, DMatrix};
use num_traits::ToPrimitive;

use crate::design::OutputNulling;
use crate::equations::lyapunov::covariance;
use crate::floats::{Floats, approximate, rescaled};
use crate::stability::rough_multipliers;
use crate::state_space::{StateSpace, row_peaks};
use crate::stuck::unstable_pattern;
use crate::tuning::units::or_one;
use crate::watch::both;
use crate::{Alternative, Decoupling, Disturbances, Fragility, MarginCure, Plant, Proved, Unseen, Warning};

/// A bound on the effect of rounding above this gets a warning.
const LARGE_CROSSTALK: f64 = 0.01;
/// So does a margin below this many degrees.
pub(crate) const FRAGILE: f64 = 20.0;
/// And an input that travels this many times its peak.
const RINGING: f64 = 10.0;
/// And an output that overshoots or undershoots by this many times its step.
const STRAYING: f64 = 1.0;
/// A response of fewer steps is never called slow.
const QUICK: usize = 200;

/// The growth of a mode in one step.
fn growth(multiplier: &Complex<f64>, period: usize) -> f64 {
    libm::pow(multiplier.norm_sqr(), 0.5 / period as f64)
}

/// The multipliers of `a`, one of each conjugate pair, the largest first.
fn modes(a: &Floats) -> Vec<Complex<f64>> {
    let mut modes: Vec<_> = rough_multipliers(a).into_iter().filter(|z| z.im >= 0.0).collect();
    // Rounding splits a repeated real multiplier into a pair.
    modes.iter_mut().filter(|z| z.im < 1e-5 * z.re.abs()).for_each(|z| z.im = 0.0);
    modes.sort_by(|a, b| b.norm_sqr().total_cmp(&a.norm_sqr()));
    modes
}

/// The fastest unstable multiplier of `plant`, and the most degrees of margin that this allows any controller.
pub fn unstable_pole(plant: &Plant) -> Option<(Complex<f64>, f64)> {
    let pole = modes(&approximate(plant.a())).first().copied().filter(|z| growth(z, plant.period()) > 1.0 + 1e-7)?;
    Some((pole, libm::asin(1.0 / growth(&pole, plant.period())).to_degrees()))
}

/// The unstable zero of `plant` that is nearest to the unit circle, as a multiplier.
pub(crate) fn unstable_zero(plant: &Plant) -> Option<Complex<f64>> {
    let zeros = OutputNulling::of(plant, &plant.all_outputs()).ok()?.zero_dynamics().0;
    modes(&approximate(&zeros)).into_iter().rfind(|z| z.norm_sqr() > 1.0)
}

/// Where a square, time-invariant plant has a zero at 1 but for rounding, the state that it mostly lives in.
pub(crate) fn zero_at_one(task: &crate::design::Task) -> Option<usize> {
    let (s, n) = (StateSpace::of(task.plant), task.plant.states(0));
    (s.period() == 1 && (1..=100).contains(&n) && s.d[0].is_square()).then_some(())?;
    let rows = [[&(&s.a[0] - DMatrix::identity(n, n)), &s.b[0]], [&s.c[0], &s.d[0]]]
        .map(|row| crate::state_space::beside(&row));
    let mut whole = crate::floats::stacked(&rows[0], &rows[1]);
    let sizes = task.units.states[0].iter().chain(&task.units.inputs);
    whole.column_iter_mut().zip(sizes).for_each(|(mut column, &size)| column *= or_one(size));
    whole.row_iter_mut().for_each(|mut row| row /= row.amax().max(f64::MIN_POSITIVE));
    let factors = Some(whole).filter(crate::floats::is_finite)?.try_svd(false, true, f64::EPSILON, 10_000)?;
    let least = Some(factors.singular_values.imin()).filter(|&k| factors.singular_values[k] < 1e-11)?;
    Some(factors.v_t?.row(least).columns(0, n).transpose().iamax())
}

/// The states that take part in the combination which the inputs move least, each in units of its own motion.
pub fn least_reached(plant: &Plant) -> Vec<usize> {
    let find = || {
        let s = StateSpace::of(plant);
        let discount = 0.999 / crate::floats::growth(&s.a, 20).max(1.0);
        let unit_columns =
            |b: &DMatrix<f64>| rescaled(b, None, Some(&row_peaks(&b.transpose()).map(|peak| or_one(peak).recip())));
        let gramian =
            &covariance(&s.a.map(|a| a * discount), &s.b.map(unit_columns).map(|b| b * b.transpose()), 1e-12)?[0];
        let moved = Vec::from_iter((0..gramian.nrows()).filter(|&i| gramian[(i, i)].is_normal()));
        let gramian = Some(gramian.select_rows(&moved).select_columns(&moved)).filter(|gramian| !gramian.is_empty())?;
        let sizes = gramian.diagonal().map(f64::sqrt);
        let factors = rescaled(&gramian, Some(&sizes), Some(&sizes.map(f64::recip)))
            .try_symmetric_eigen(f64::EPSILON, 100_000)?;
        let shares = factors.eigenvectors.column(factors.eigenvalues.imin()).abs();
        Some(Vec::from_iter((0..moved.len()).filter(|&k| shares[k] > 0.3 * shares.max()).map(|k| moved[k])))
    };
    find().unwrap_or_default()
}

/// The loop's least damped mode that oscillates, if it lasts for some tens of steps.
fn lightly_damped(proved: &Proved) -> Option<Complex<f64>> {
    let period = proved.plant().period();
    let lasts = |z: &&Complex<f64>| growth(z, period) > 0.85;
    let oscillates = |z: &&Complex<f64>| period > 1 || libm::atan2(z.im, z.re) > 5.0 * (1.0 - growth(z, 1));
    let law = proved.law().on_state(proved.plant());
    let open = StateSpace::of(&proved.plant().extended(&law.memory));
    modes(&open.each(|t| &open.a[t] + &open.b[t] * law.f[t].to_floats())).iter().filter(lasts).find(oscillates).copied()
}

/// The warnings for `proved`, with no cure tried yet.
pub(crate) fn warnings(proved: &Proved) -> Vec<Warning> {
    let (plant, claims, response) = (proved.plant(), &proved.specification().claims, &proved.response);
    let (degrees, mut warnings) = (proved.margin().degrees(), Vec::new());
    let is_regulator = claims.decoupling == Decoupling::Unclaimed;
    let is_fragile = degrees < FRAGILE && claims.margin.is_none();
    let ringing = response
        .travel
        .iter()
        .copied()
        .enumerate()
        .filter(|input| input.1 >= RINGING && !is_regulator)
        .reduce(|a, b| if b.1 > a.1 { b } else { a });
    let needs_cure = is_fragile || ringing.is_some();
    let (pole, mode) = both(
        needs_cure && plant.a().is_large(),
        &(),
        || (needs_cure || claims.is_limited()).then(|| unstable_pole(plant)).flatten(),
        |_| needs_cure.then(|| lightly_damped(proved)).flatten(),
    );
    let cure = MarginCure::Untried(pole.map_or(30.0, |(_, most)| (most / 2.0).min(30.0)));
    if is_fragile {
        let cause = match (pole, mode) {
            (Some((multiplier, most)), _) if most < 2.0 * FRAGILE => Fragility::UnstablePole { multiplier, most },
            _ if proved.step().has_model() || is_regulator => Fragility::Plant,
            (_, Some(multiplier)) => Fragility::LightlyDamped { multiplier },
            (_, None) => Fragility::Inversion,
        };
        warnings.push(Warning::Fragile { degrees, cause, cure });
    }
    warnings.extend(ringing.map(|(input, travel)| Warning::Ringing { input, travel, mode, cure }));
    // A slow loop often creeps back from an overshoot, and one goal cures both.
    warnings.extend((!is_regulator).then(|| slow(proved).or_else(|| overshoot(proved))).flatten());
    warnings
        .extend(pole.filter(|_| claims.is_limited()).map(|(multiplier, _)| Warning::UnstableAtLimits { multiplier }));
    let stuck = pole.is_none().then(|| unstable_pattern(proved)).flatten();
    warnings.extend(stuck.map(|(inputs, growth)| Warning::UnstableWhenStuck { inputs, growth, value: None }));
    warnings.extend(unseen_error(proved));
    let bound = proved.rounded().error;
    // With one channel there is no cross-talk, and a bound of 0 on it says nothing of the error.
    let accepted = claims.crosstalk.as_ref().and_then(ToPrimitive::to_f64).unwrap_or(LARGE_CROSSTALK);
    let accepted = match &claims.decoupling {
        _ if proved.rounded().crosstalk == 0.0 => accepted.max(LARGE_CROSSTALK),
        Decoupling::Within(most) => most.to_f64().unwrap_or(accepted),
        Decoupling::Exact | Decoupling::Unclaimed => accepted,
    };
    if bound > accepted {
        warnings.push(Warning::Crosstalk { bound });
    }
    warnings
}

/// Under state feedback with `integral`, the first output that something moves unseen.
pub(crate) fn unseen_error(proved: &Proved) -> Option<Warning> {
    let (plant, specification) = (proved.plant(), proved.specification());
    let claims =
        Some(&specification.claims).filter(|claims| claims.integral && specification.target.observer.is_none())?;
    let named = Disturbances::of(plant, specification);
    let cause = |output: usize| {
        let passes = |&j: &usize| !claims.feedforward.contains(&j) && named.d.iter().any(|d| !d.is_zero_at(output, j));
        let row = |s: &Plant, t: usize| [&s.c[t], &s.d[t]].map(|m| m.select_rows([output]));
        let differs = |other: &Alternative| (0..plant.period()).any(|t| row(&other.plant, t) != row(plant, t));
        let tolerated = || claims.tolerate.iter().position(differs).map(Unseen::Tolerated);
        (0..named.count()).find(passes).map(Unseen::Disturbance).or_else(tolerated)
    };
    (0..plant.outputs()).find_map(|output| Some(Warning::UnseenError { output, cause: cause(output)? }))
}

/// Where references are tracked, the output that strays furthest on its way to one.
fn overshoot(proved: &Proved) -> Option<Warning> {
    let response = Some(&proved.response).filter(|_| proved.specification().tracks())?;
    let sizes = response.overshoot.iter().zip(&response.undershoot).map(|(over, under)| over.max(*under));
    let (output, size) = sizes.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).filter(|most| most.1 > STRAYING)?;
    let wrong_way = response.undershoot[output] == size;
    let zero = wrong_way.then(|| unstable_zero(proved.plant())).flatten();
    Some(Warning::Overshoot { is_for_decay: false, output, size, wrong_way, zero, cure: None })
}

/// Where no goal sets the pace, an output that settles far later than the plant's own modes do.
fn slow(proved: &Proved) -> Option<Warning> {
    let (plant, claims) = (proved.plant(), &proved.specification().claims);
    let settling = proved.response.settling.iter().map(|steps| steps.unwrap_or(usize::MAX));
    let (output, steps) =
        settling.enumerate().max_by_key(|output| output.1).filter(|output| output.1 > QUICK + plant.most_states())?;
    if claims.respond.is_some() || claims.within.is_some() || claims.deadbeat || !claims.placed.is_empty() {
        return None;
    }
    let rates =
        rough_multipliers(&approximate(plant.a())).into_iter().map(|z| libm::log(growth(&z, plant.period())).abs());
    let mut times: Vec<_> = rates.filter(|rate| (1e-8..2.0).contains(rate)).map(|rate| 4.0 / rate).collect();
    times.sort_by(f64::total_cmp);
    let (median, longest) = (*times.get(times.len() / 2)?, *times.last()?);
    let is_slow = steps as f64 > (5.0 * median).max(longest / 2.0) || steps as f64 > 3.0 * longest;
    is_slow.then(|| Warning::Slow {
        output,
        steps: proved.response.settling[output],
        plant_steps: median.ceil() as usize,
        cure: None,
    })
}
