//! What a stable loop does about disturbances: those that it rejects, and those that it is given.

use pdsc_exact::Matrix;

use super::Loop;
use crate::geometry::{Annihilator, reachable_subspace};
use crate::internal_model::{Filter, InternalModel};
use crate::{Disturbances, Goal, Matrices, Plant, Step, Violation, Watch};

/// The loop from the disturbances `entry` to the outputs. `h` is the law's gain on them, if it is given them.
fn disturbed(plant: &Plant, Loop { law, closed }: &Loop, entry: &Disturbances, h: Option<&Matrices>) -> Plant {
    let [b, u] = law.entering(plant, &entry.b, entry.sensed.as_ref());
    let d = plant.each(|t| &entry.d[t] + &plant.d()[t] * &u[t]);
    let Some([fed_b, fed_d]) = h.map(|h| law.driving(plant, h)) else { return Plant { b, d, ..closed.clone() } };
    Plant { b: plant.each(|t| &b[t] + &fed_b[t]), d: plant.each(|t| &d[t] + &fed_d[t]), ..closed.clone() }
}

/// That no disturbance at the inputs, or unmeasured one, of the kinds that `goal` rejects leaves a lasting error.
///
/// The test is that, whatever the controller is fed, the state of each [`Filter`] on the outputs is a function
/// of the controller's. That is bounded in a stable loop, while a lasting error would make the filter grow.
pub(super) fn rejects(plant: &Plant, reported: &Loop, goal: &Goal, watch: &dyn Watch) -> Result<(), Violation> {
    let named = Disturbances::of(plant, goal);
    let named = named.select(&Vec::from_iter((0..named.count()).filter(|j| !goal.claims.feedforward.contains(j))));
    let beside = |inputs: &Matrices, others: &Matrices| plant.each(|t| Matrix::hcat([&inputs[t], &others[t]]));
    let sensed =
        reported.law.sensors.as_ref().zip(named.sensed.as_ref()).map(|(sensors, named)| beside(&sensors.d, named));
    let s = disturbed(
        plant,
        reported,
        &Disturbances { b: beside(plant.b(), &named.b), d: beside(plant.d(), &named.d), sensed },
        None,
    );
    for (index, rejection) in goal.claims.reject.iter().enumerate() {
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
        if reachable_subspace(&a, &b, watch)?[0].rows.select_cols(0..count).rank() < count {
            return Err(Violation::NotRejected { index });
        }
    }
    Ok(())
}

/// For each measured disturbance, whether it moves no output at all. If it does, a step must leave no
/// lasting error. `channels` annihilate what each channel never sees of the loop.
pub(super) fn feeds_forward(
    plant: &Plant,
    step: &Step,
    reported: &Loop,
    goal: &Goal,
    channels: &[Annihilator],
    watch: &dyn Watch,
) -> Result<Vec<bool>, Violation> {
    let (named, h) = (Disturbances::of(plant, goal), step.feedforward());
    let check = |(index, &j): (usize, &usize)| {
        let s = disturbed(plant, reported, &named.select(&[j]), Some(&h.map(|h| h.select_cols([index]))));
        let is_unseen =
            |t: usize| s.d()[t].is_zero() && channels.iter().all(|rows| (&rows[t + 1].rows * &s.b()[t]).is_zero());
        if (0..plant.period()).all(is_unseen) {
            return Ok(true);
        }
        let moved = s.on_kernel(&reachable_subspace(s.a(), s.b(), watch)?);
        let levels = moved.steady_outputs(&Matrix::identity(1)).ok_or(Violation::Inconclusive)?;
        if levels.iter().all(Matrix::is_zero) { Ok(false) } else { Err(Violation::Uncancelled { disturbance: index }) }
    };
    goal.claims.feedforward.iter().enumerate().map(check).collect()
}
