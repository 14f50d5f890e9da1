//! What the margin at the inputs does not cover: sensors, resonances and spare inputs. These only warn.

use nalgebra::{DMatrix, DVector};
use pdsc_check::Loop;

use crate::floats::{Floats, approximate, growth, rescaled};
use crate::state_space::StateSpace;
use crate::{DETUNING, Hazard, Proved, Resonances};

/// A margin at the sensors below this many degrees gets a warning; gains that are 9% off use it up.
const FRAGILE: f64 = 5.0;
/// So do steady inputs that are this many times as large as they need be.
const WASTEFUL: f64 = 3.0;
/// The most work, in products, that looking for one hazard may take.
const WORK: usize = 400_000_000;

/// The hazards of `proved`, where these `weights` compare the inputs. A `strictness` above 1 finds lesser ones too.
pub(crate) fn of(proved: &Proved, weights: &DVector<f64>, strictness: f64) -> Vec<Hazard> {
    let degrees = proved.sensor_margin().degrees();
    let sensors = (0.0 < degrees && degrees < FRAGILE * strictness).then_some(Hazard::Sensors { degrees });
    let opposed = opposed(proved, weights).filter(|found| found.2 * strictness > WASTEFUL);
    let opposed = opposed.map(|(output, inputs, times)| Hazard::Opposed { output, inputs, times });
    [sensors, resonance(proved, DETUNING * strictness), opposed].into_iter().flatten().collect()
}

/// The least change, up to `most`, of the frequency of a lightly damped mode or of them all that makes the loop unstable.
fn resonance(proved: &Proved, most: f64) -> Option<Hazard> {
    let resonances = Resonances::of(proved.plant());
    let angles = Some(resonances.angles()).filter(|angles| !angles.is_empty())?;
    let exact = Loop::new(proved.plant(), proved.specification(), proved.step());
    let (a, inputs) = (approximate(exact.closed.a()), approximate(&exact.inputs()));
    let breaks = |factors: &[f64]| {
        let [on_state, on_input] = resonances.changes(factors);
        let moved = |t: usize| {
            let change = on_state[t].clone().resize_horizontally(a[t].ncols(), 0.0) + &on_input[t] * &inputs[t];
            &a[t] + change.resize_vertically(a[t].nrows(), 0.0)
        };
        growth(&Floats::from_fn(a.period(), moved), 30) > 1.0 + 1e-7
    };
    let trials = WORK / ((a.period() + 30) * (a[0].ncols() + 4).pow(3));
    let parts = (trials / (2 * angles.len() + 2)).clamp(1, 10);
    let changes = (1..=parts).flat_map(|k| [1.0, -1.0].map(|sign| sign * most * k as f64 / parts as f64));
    let alone = (0..angles.len()).map(Some).filter(|_| angles.len() > 1 && trials > 2 * angles.len());
    changes.flat_map(|change| alone.clone().chain([None]).map(move |mode| (mode, change))).find_map(|(mode, change)| {
        let factors = (0..angles.len()).map(|k| if mode.is_none_or(|mode| mode == k) { 1.0 + change } else { 1.0 });
        let angles = mode.map_or_else(|| angles.clone(), |mode| vec![angles[mode]]);
        breaks(&Vec::from_iter(factors)).then_some(Hazard::Resonance { angles, change })
    })
}

/// The reference whose steady inputs are the most times larger than the least that give the same outputs, and the two
/// inputs that waste the most there.
fn opposed(proved: &Proved, weights: &DVector<f64>) -> Option<(usize, [usize; 2], f64)> {
    let plant = proved.plant();
    let (period, n, m, p) = (plant.period(), plant.states(0), plant.inputs(), plant.outputs());
    if m <= p || 30 * (n + m * period).pow(3) > WORK {
        return None;
    }
    let (exact, s) = (Loop::new(plant, proved.specification(), proved.step()), StateSpace::of(plant));
    let direct = exact.law.g.map(|g| g.to_floats().rows(0, m).into_owned());
    let response = StateSpace { c: approximate(&exact.inputs()), d: direct, ..StateSpace::of(&exact.closed) };
    let levels = response.outputs(&response.steady()?);
    let used = DMatrix::from_fn(m * period, p, |k, i| levels[k / m][(k % m, i)] * weights[k % m]);

    // The equations of a periodic motion that no output shows, in its first state and its weighted inputs.
    let (mut x, mut equations) = (DMatrix::identity(n, n + m * period), DMatrix::zeros(n + p * period, n + m * period));
    for t in 0..period {
        let u = DMatrix::from_fn(m, x.ncols(), |j, k| if k == n + t * m + j { 1.0 / weights[j] } else { 0.0 });
        equations.rows_mut(n + t * p, p).copy_from(&(&s.c[t] * &x + &s.d[t] * &u));
        x = &s.a[t] * x + &s.b[t] * u;
    }
    equations.rows_mut(0, n).copy_from(&(x - DMatrix::identity(n, n + m * period)));
    let equations =
        rescaled(&equations, Some(&crate::state_space::row_peaks(&equations).map(crate::tuning::units::or_one)), None);
    // What no choice of the first state can balance is what the inputs must leave alone.
    let states = crate::equations::lqr::whitening(&equations.columns(0, n).into_owned());
    let (span, on_inputs) = (equations.columns(0, n) * states, equations.columns_range(n..));
    let binding = (on_inputs - &span * span.tr_mul(&on_inputs)).try_svd(false, true, f64::EPSILON, 1000)?;
    let ranked = (0..binding.singular_values.len()).filter(|&k| binding.singular_values[k] > 1e-9 * on_inputs.amax());
    let needed = binding.v_t?.select_rows(&Vec::from_iter(ranked));
    let least = needed.tr_mul(&(&needed * &used));

    // An input that is small beside the response's peak is no waste, even where none at all is needed.
    let peak =
        DVector::from_column_slice(&proved.response.peaks).component_mul(weights).amax() * (period as f64).sqrt();
    let times = |i: usize| used.column(i).norm() / least.column(i).norm().max(peak / 30.0).max(f64::MIN_POSITIVE);
    let output = (0..p).max_by(|&i, &j| times(i).total_cmp(&times(j)))?;
    let waste =
        |j: usize| (0..period).map(|t| (used[(t * m + j, output)] - least[(t * m + j, output)]).powi(2)).sum::<f64>();
    let mut inputs = Vec::from_iter(0..m);
    inputs.sort_by(|&j, &k| waste(k).total_cmp(&waste(j)));
    Some((output, [inputs[0].min(inputs[1]), inputs[0].max(inputs[1])], times(output)))
}
