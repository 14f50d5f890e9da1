//! The controller's state for a bumpless start from manual control. It is tuned in doubles; any state is safe.

use nalgebra::{DMatrix, DVector};
use pdsc_check::Loop;
use pdsc_system::Start;

use crate::floats::{Floats, approximate, rescaled, stacked};
use crate::state_space::{StateSpace, beside};
use crate::tuning::units::{Units, or_one};
use crate::{Disturbances, Periodic, Response, Signal, Wiring};

/// The start of the `exact` loop's step. Whatever jump is left fades within the settling time of its `response`.
pub(super) fn of(exact: &Loop, response: &Response) -> Start {
    let (step, steps) = (exact.step, response.settling_steps().unwrap_or(usize::MAX).clamp(8, 10_000));
    let gains = (!step.states().is_empty() || step.is_governed()).then(|| gains(exact)).flatten();
    let mut gains = gains.unwrap_or_default();
    gains.extend((!step.stored().is_empty()).then(|| (Signal::Stored, stored(exact))));
    gains.iter_mut().for_each(|(_, gain)| *gain = gain.map(|gain| gain.map(|x| step.precision().round(x))));
    gains.retain(|(_, gain)| gain.iter().all(crate::floats::is_finite) && gain.iter().flatten().any(|&x| x != 0.0));
    Start { gains, decay: step.precision().round(libm::pow(0.02, 1.0 / steps as f64)) }
}

/// The gains of the stored inputs, were the present input applied for long.
fn stored(Loop { plant, step, .. }: &Loop) -> Floats {
    let stored = step.stored();
    let kept = plant.a.map(|a| a.select(stored.to_vec(), stored.to_vec()).to_floats());
    let taken = plant.b.map(|b| b.select_rows(stored.to_vec()).to_floats());
    let mut values = taken.map(|taken| taken * 0.0);
    for t in 0..(stored.len() + 2) * plant.period() {
        values[t + 1] = &kept[t] * &values[t] + &taken[t];
    }
    plant.each(|t| {
        values[t].clone().insert_columns(0, step.size(Signal::Sensed, t) + step.most(Signal::Disturbance), 0.0)
    })
}

/// The steady state of the loop that best explains what is measured and applied now.
///
/// The unknowns are a constant reference, and a constant disturbance at each input.
fn gains(Loop { plant, specification: goal, step, law, closed }: &Loop) -> Option<Vec<(Signal, Floats)>> {
    let (p, m, measured) = (plant.outputs(), plant.inputs(), step.most(Signal::Disturbance));
    let fed = Disturbances::of(plant, goal).select(&goal.claims.feedforward);
    let h = step.compose(Wiring::AsRun).feedforward();

    // The loop from [reference; input disturbance; measured disturbance] to [sensed; w; u].
    let closed = StateSpace::of(closed);
    let float = |pair: [crate::Matrices; 2]| pair.each_ref().map(approximate);
    let pushed = float(law.entering(plant, plant.b(), law.sensors.as_ref().map(|sensors| &sensors.d)));
    let (entered, forward) =
        (float(law.entering(plant, &fed.b, fed.sensed.as_ref())), approximate(&law.driving(plant, &h)[0]));
    let b = closed
        .each(|t| beside(&[&closed.b[t].columns(0, p).into_owned(), &pushed[0][t], &(&entered[0][t] + &forward[t])]));
    let steady = StateSpace { b, ..closed }.steady()?;
    let units = Units::of(plant);
    let phases = Periodic::try_from_fn(plant.period(), |t| {
        let sensed = step.size(Signal::Sensed, t);
        let all = law.over_state(plant, t, &pdsc_exact::Matrix::identity(law.f[t].cols())).to_floats();
        let mut values = &all * &steady[t];
        if let Some(direct) = fed.sensed.as_ref().filter(|_| !law.sensors.as_ref().is_some_and(crate::Sensors::delayed))
        {
            values.view_mut((0, p + m), (sensed, measured)).zip_apply(&direct[t].to_floats(), |sum, x| *sum += x);
        }
        let first = |gain: &pdsc_exact::Matrix| gain.select_rows(0..m).to_floats();
        let mut u = first(&law.f[t]) * &values
            + beside(&[&first(&law.g[t]).columns(0, p).into_owned(), &DMatrix::zeros(m, m), &first(&h[t])]);
        step.holds().iter().filter(|hold| hold.idle[t]).for_each(|hold| u.fill_row(hold.input, 0.0));
        let mut known = stacked(&values.rows(0, sensed).into_owned(), &u);
        (0..sensed).filter(|&j| !step.reads(Signal::Sensed, t, j)).for_each(|j| known.fill_row(j, 0.0));

        let sizes = match &law.sensors {
            Some(sensors) => {
                sensors.c[t].to_floats().abs() * &units.states[t] + sensors.d[t].to_floats().abs() * &units.inputs
            }
            None => units.states[t].clone(),
        };
        let sizes = DVector::from_iterator(
            sensed + m,
            sizes.iter().copied().chain(units.inputs.iter().map(|size| size / 10.0)),
        )
        .map(or_one);
        // Where several explanations fit, the one with the least disturbance is taken.
        let unknown = DVector::from_iterator(
            p + m,
            units.outputs.iter().copied().chain(units.inputs.iter().map(|size| size / 100.0)),
        );
        let scaled = rescaled(&known.columns(0, p + m).into_owned(), Some(&sizes), Some(&unknown));
        let normal = scaled.tr_mul(&scaled) + DMatrix::identity(p + m, p + m) * 1e-11;
        let fit =
            DMatrix::from_diagonal(&unknown) * normal.lu().solve(&rescaled(&scaled, Some(&sizes), None).transpose())?;
        let on_measured = -&fit * known.columns(p + m, measured);
        let causes =
            beside(&[&fit.columns(0, sensed).into_owned(), &on_measured, &fit.columns(sensed, m).into_owned()]);
        let itself = DMatrix::from_fn(measured, causes.ncols(), |i, j| f64::from(j == sensed + i));
        let causes = stacked(&causes, &itself);
        let governed = causes.rows(0, p).into_owned().resize_vertically(step.most(Signal::Governed), 0.0);
        Some(stacked(&(values.rows(sensed, law.memory[t]) * causes), &governed)).filter(crate::floats::is_finite)
    })?;
    let signals: Vec<_> = step.states().into_iter().chain(step.is_governed().then_some(Signal::Governed)).collect();
    let part = |(k, &signal): (usize, &Signal)| {
        let start = |t: usize| signals[..k].iter().map(|&before| step.size(before, t)).sum();
        (signal, plant.each(|t| phases[t].rows(start(t), step.size(signal, t)).into_owned()))
    };
    Some(signals.iter().enumerate().map(part).filter(|part| part.0 != Signal::Stored).collect())
}
