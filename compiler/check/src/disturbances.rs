//! What a stable loop does about disturbances: those that it rejects, and those that it is given.

use pdsc_exact::Matrix;
use pdsc_system::geometry::{Annihilator, reachable_subspace};
use pdsc_system::internal_model::{Filter, InternalModel};
use pdsc_system::{Disturbances, Matrices, Plant, Rejection, Wiring};

use crate::{Loop, Violation};

/// The loop from the disturbances `entry` to the outputs. `h` is the law's gain on them, if it is given them.
fn disturbed(Loop { plant, law, closed, .. }: &Loop, entry: &Disturbances, h: Option<&Matrices>) -> Plant {
    let [b, u] = law.entering(plant, &entry.b, entry.sensed.as_ref());
    let d = plant.each(|t| &entry.d[t] + &plant.d()[t] * &u[t]);
    let Some([fed_b, fed_d]) = h.map(|h| law.driving(plant, h)) else { return Plant { b, d, ..closed.clone() } };
    Plant { b: plant.each(|t| &b[t] + &fed_b[t]), d: plant.each(|t| &d[t] + &fed_d[t]), ..closed.clone() }
}

/// That no disturbance at the inputs, or unmeasured one, of the kinds in `reject` leaves a lasting error.
///
/// The test is that, whatever the controller is fed, the state of each [`Filter`] on the outputs is a function
/// of the controller's. That is bounded in a stable loop, while a lasting error would make the filter grow.
pub(crate) fn rejects(exact: &Loop, reject: &[Rejection], feedforward: &[usize]) -> Result<(), Violation> {
    if reject.is_empty() {
        return Ok(());
    }
    let (plant, named) = (exact.plant, Disturbances::of(exact.plant, exact.specification));
    let named = named.select(&Vec::from_iter((0..named.count()).filter(|j| !feedforward.contains(j))));
    let beside = |inputs: &Matrices, others: &Matrices| plant.each(|t| Matrix::hcat([&inputs[t], &others[t]]));
    let sensed =
        exact.law.sensors.as_ref().zip(named.sensed.as_ref()).map(|(sensors, named)| beside(&sensors.d, named));
    let s = disturbed(
        exact,
        &Disturbances { b: beside(plant.b(), &named.b), d: beside(plant.d(), &named.d), sensed },
        None,
    );
    for (index, rejection) in reject.iter().enumerate() {
        let internal = InternalModel::of(plant, &[Filter::of(rejection, plant.period())]);
        let (own, count) = (internal.a(), internal.sizes.len());
        // The rows give the next `[filter; w]` from `[x; w; d]`, but for the filter's own part.
        let steps = plant.each(|t| {
            let memory = Matrix::hcat([&s.a()[t], &s.b()[t]]).select_rows(plant.states(t + 1)..s.states(t + 1));
            Matrix::vcat([&(&internal.h[t] * Matrix::hcat([&s.c()[t], &s.d()[t]])), &memory])
        });
        let a = plant.each(|t| {
            Matrix::hcat([&own[t].padded(steps[t].rows(), count), &steps[t].select_cols(plant.states(t)..s.states(t))])
        });
        let b = plant.each(|t| steps[t].select_cols((0..plant.states(t)).chain(s.states(t)..steps[t].cols())));
        if reachable_subspace(&a, &b)?[0].rows.select_cols(0..count).rank() < count {
            return Err(Violation::NotRejected { index });
        }
    }
    Ok(())
}

/// For each measured disturbance, whether it moves no output at all. If it does, a step must leave no
/// lasting error. `channels` annihilate what each channel never sees of the loop, if it is exactly decoupled.
pub(crate) fn feeds_forward(
    exact: &Loop,
    feedforward: &[usize],
    channels: &[Annihilator],
) -> Result<Vec<bool>, Violation> {
    if feedforward.is_empty() {
        return Ok(Vec::new());
    }
    let Loop { plant, specification, step, .. } = exact;
    let (named, h) = (Disturbances::of(plant, specification), step.compose(Wiring::AsRun).feedforward());
    let check = |(index, &j): (usize, &usize)| {
        let s = disturbed(exact, &named.select(&[j]), Some(&h.map(|h| h.select_cols([index]))));
        let is_unseen =
            |t: usize| s.d()[t].is_zero() && channels.iter().all(|rows| (&rows[t + 1].rows * &s.b()[t]).is_zero());
        if !channels.is_empty() && (0..plant.period()).all(is_unseen) {
            return Ok(true);
        }
        let moved = s.on_kernel(&reachable_subspace(s.a(), s.b())?);
        if moved.c.iter().chain(moved.d.iter()).all(Matrix::is_zero) {
            return Ok(true);
        }
        let [_, levels] = moved.steady(&Matrix::identity(1)).ok_or(Violation::Inconclusive)?;
        if levels.iter().all(Matrix::is_zero) { Ok(false) } else { Err(Violation::Uncancelled { disturbance: index }) }
    };
    feedforward.iter().enumerate().map(check).collect()
}
