//! The controller's state for a bumpless start from manual control. It is tuned in doubles; any state is safe.

use nalgebra::{DMatrix, DVector};

use super::{Signal, Source, Wiring};
use crate::floats::{approximate, rescaled, stacked};
use crate::state_space::{StateSpace, beside};
use crate::tuning::units::{Units, or_one};
use crate::{Disturbances, Periodic, Proved};

/// The steady state of the loop that best explains what is measured and applied now.
///
/// The unknowns are a constant reference, and a constant disturbance at each input.
#[derive(Clone, Debug, PartialEq)]
pub struct Restart {
    /// For each state, and for the governed references, its gain on `[sensed; disturbance; applied]`.
    pub gains: Vec<(Signal, Periodic<DMatrix<f64>>)>,
    /// The decay in a step of whatever jump in the input is left.
    pub decay: f64,
}

impl Restart {
    /// That of a proved controller.
    pub fn of(proved: &Proved) -> Restart {
        let steps = proved.response().settling_steps().unwrap_or(usize::MAX).clamp(8, 10_000);
        let decay = libm::pow(0.02, 1.0 / steps as f64);
        let step = proved.step();
        let gains = (!step.states().is_empty() || step.is_governed()).then(|| gains(proved)).flatten();
        Restart { gains: gains.unwrap_or_default(), decay }
    }
}

fn gains(proved: &Proved) -> Option<Vec<(Signal, Periodic<DMatrix<f64>>)>> {
    let (plant, step, goal) = (proved.plant(), proved.step(), proved.goal());
    let (p, m, measured) = (plant.outputs(), plant.inputs(), step.most(Signal::Disturbance));
    let composition = step.compose(Wiring::AsRun);
    let law = composition.law();
    let fed = Disturbances::of(plant, goal).select(&goal.claims.feedforward);
    let h = composition.gain_on(&[Source::Value(Signal::Disturbance)]);

    // The loop from [reference; input disturbance; measured disturbance] to [sensed; w; u].
    let closed = StateSpace::of(&law.close(plant));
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
    Some(signals.iter().enumerate().map(part).filter(|part| part.0 != Signal::Held).collect())
}
