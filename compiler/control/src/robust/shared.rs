//! A reference model that is the plant under one decoupling law.
//!
//! The channels then share the plant's zeros, so the model is no larger than the plant. That cancels the
//! zeros, which serves only where they are well damped.

use nalgebra::DMatrix;
use pdsc_exact::{integer, ratio};

use super::block::{Block, Entry};
use super::model::input_weights;
use super::shaping::Trial;
use crate::design::{PreliminaryFeedback, Task};
use crate::floats::{approximate, stacked};
use crate::geometry::reachable_subspace;
use crate::state_space::StateSpace;
use crate::tuning::{RetryLevel, Tunable, Tuner};
use crate::{Claims, Goal, Law, Memory, Plant, Signal, UndecidedReason, Verdict};

/// What `goal` asks of the response to references, as a goal for one law on the state.
fn response_goal(goal: &Goal) -> Goal {
    let Claims { blocks, deadbeat, within, placed, .. } = goal.claims.clone();
    let claims =
        Claims { blocks, deadbeat, within, placed, track: goal.tracks(), memory: Memory::Auto, ..Claims::default() };
    Goal { tuning: goal.tuning.clone(), ..claims.into() }
}

/// `goal` with the weight of each output raised fourfold for each of its `levels`.
fn weighted(goal: &Goal, levels: &[i32]) -> Goal {
    let given = |output: usize| {
        goal.tuning.output_weights.iter().find(|weight| weight.0 == output).map(|weight| weight.1.clone())
    };
    let weight =
        |(output, &level): (usize, &i32)| (output, given(output).unwrap_or(integer(1)) * ratio(4, 1).pow(level));
    let mut goal = goal.clone();
    goal.tuning.output_weights = levels.iter().enumerate().map(weight).collect();
    goal
}

/// The loop of `law` on the states that its references reach.
fn block(task: &Task, law: &Law) -> Result<Block, UndecidedReason> {
    let (plant, closed) = (task.plant, law.close(task.plant));
    let rows = reachable_subspace(closed.a(), closed.b())?;
    let rows = if law.memory.iter().all(|&states| states == 0) {
        crate::tuning::units::all_conditioned(&rows, &task.units.states)
    } else {
        rows
    };
    let (basis, Plant { a, b, .. }) = (rows.map(|rows| rows.kernel()), closed.on_kernel(&rows));
    let entry =
        |(j, &output): (usize, &usize)| if j < plant.outputs() { Entry::Own(output) } else { Entry::Further(output) };
    Ok(Block {
        state: plant.each(|t| basis[t].select_rows(0..plant.states(t))),
        on_state: plant.each(|t| law.f[t].select_rows(0..plant.inputs()) * &basis[t]),
        on_input: law.g.map(|g| g.select_rows(0..plant.inputs())),
        entries: law.references.iter().enumerate().map(entry).collect(),
        driver: Signal::Reference,
        offset: None,
        a,
        b,
    })
}

/// The response of `block` to each output's reference.
fn trials(task: &Task, block: &Block, band: f64) -> Option<Vec<Trial>> {
    let (plant, weights) = (task.plant, input_weights(task));
    let [a, b, on_state, on_input] = [&block.a, &block.b, &block.on_state, &block.on_input].map(approximate);
    let shown = plant.each(|t| (&plant.c[t] * &block.state[t] + &plant.d[t] * &block.on_state[t]).to_floats());
    let inputs = StateSpace { a, b, c: on_state, d: on_input };
    let steady = inputs.steady()?;
    let levels = inputs.outputs(&steady);
    let trial = |i: usize| {
        let c = plant.each(|t| stacked(&shown[t].rows(i, 1).into_owned(), &inputs.c[t]));
        let column = |m: &DMatrix<f64>| m.columns(i, 1).into_owned();
        Trial::of(
            &inputs.a,
            &c,
            &steady.map(|x| -column(x)),
            &levels.map(column),
            &weights,
            task.goal.claims.respond,
            band,
        )
    };
    Some((0..plant.outputs()).map(trial).collect())
}

/// The model of the first law from `design` that settles in time, as the outputs' weights rise; or of the last.
fn quickest(
    task: &Task,
    band: f64,
    design: impl Fn(&Goal) -> Result<Law, Verdict>,
) -> Result<(Block, Vec<Trial>), Verdict> {
    let (goal, steps) = (response_goal(task.goal), task.goal.claims.respond);
    let is_tuned = steps.is_some() && !goal.claims.deadbeat;
    let mut levels = vec![if is_tuned { -3 } else { 0 }; task.plant.outputs()];
    loop {
        let block = block(task, &design(&weighted(&goal, &levels))?)?;
        let trials = trials(task, &block, band).ok_or(UndecidedReason::IllConditioned)?;
        if !is_tuned || trials.iter().all(|trial| trial.meets(&task.goal.claims)) || levels.contains(&10) {
            return Ok((block, trials));
        }
        levels.iter_mut().zip(&trials).for_each(|(level, trial)| *level += i32::from(!trial.meets(&task.goal.claims)));
    }
}

/// The model of any decoupling law, with as much memory as that needs.
pub(super) fn any(task: &Task, band: f64) -> Result<(Block, Vec<Trial>), Verdict> {
    quickest(task, band, |goal| match task.with_goal(goal).verdict() {
        Verdict::Decoupled(proved) => Ok(proved.law().clone()),
        refusal => Err(refusal),
    })
}

/// The model of the regular design, if the plant has one that is stable.
pub(super) fn regular(task: &Task, band: f64) -> Option<(Block, Vec<Trial>)> {
    let design = |goal: &Goal| {
        let task = task.with_goal(goal);
        let tunable = Tunable::new(&task, PreliminaryFeedback::plain(task.plant))?;
        if let Some(obstacle) = tunable.regular.obstacle(&task)? {
            return Err(Verdict::Impossible(obstacle));
        }
        Ok(tunable.law(&Tuner { goal, units: &task.units, level: RetryLevel::Plain, watch: task.watch })?)
    };
    quickest(task, band, design).ok()
}
