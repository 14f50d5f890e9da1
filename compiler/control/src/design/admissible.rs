//! What rules out every controller, with or without memory.

use pdsc_exact::Matrix;

use crate::geometry::{Annihilator, on_kernel, on_quotient, reachable_subspace, unobservable_subspace};
use crate::stability::{Decay, decay};
use crate::tuning::reference::steady_state;
use crate::{Goal, Matrices, Mode, Obstacle, Plant, Sensors, UndecidedReason, Verdict, Watch};

/// The proofs `unstabilizable` and `rank`, in that order.
pub fn admissible(plant: &Plant, goal: &Goal) -> Result<(), Verdict> {
    stabilisable(plant, goal, &())?;
    full_rank(plant, goal)
}

/// The modes of `a` that do not decay as `goal` asks; none when all do.
pub(super) fn slow_modes(a: &Matrices, goal: &Goal, watch: &dyn Watch) -> Result<Vec<Mode>, UndecidedReason> {
    match decay(a, &goal.rate(), watch) {
        Decay::Stable(_) => Ok(Vec::new()),
        Decay::Unstable(modes) => Ok(modes),
        Decay::Unknown => Err(UndecidedReason::TooLarge),
    }
}

/// The rows of the unreachable states, once their modes are shown to decay.
pub(crate) fn stabilisable(plant: &Plant, goal: &Goal, watch: &dyn Watch) -> Result<Annihilator, Verdict> {
    let rows = reachable_subspace(plant.a(), plant.b())?;
    let mut modes = slow_modes(&on_quotient(plant.a(), &rows), goal, watch)?;
    if modes.is_empty() {
        return Ok(rows);
    }
    for mode in &mut modes {
        mode.states = support(&rows[0].rows.select_rows(mode.states.clone()));
    }
    Err(Verdict::Impossible(Obstacle::Unstabilisable { idle: idle(plant, &modes), modes }))
}

/// The columns of `rows` that are not zero, if they are few enough to name.
fn support(rows: &Matrix) -> Vec<usize> {
    let states: Vec<_> = (0..rows.cols()).filter(|&j| (0..rows.rows()).any(|i| !rows.is_zero_at(i, j))).collect();
    if states.len() <= 6 { states } else { Vec::new() }
}

/// The states of `modes` that affect no output and no state but each other.
fn idle(plant: &Plant, modes: &[Mode]) -> Vec<usize> {
    let n = plant.states(0);
    let mut idle: Vec<_> = (0..n).filter(|j| modes.iter().any(|mode| mode.states.contains(j))).collect();
    if (0..plant.period()).any(|t| plant.states(t) != n) {
        return Vec::new();
    }
    let acts = |j: usize, idle: &[usize]| {
        let on_states = |a: &Matrix| (0..n).any(|i| !idle.contains(&i) && !a.is_zero_at(i, j));
        plant.a().iter().any(on_states) || plant.c().iter().any(|c| !c.select_cols([j]).is_zero())
    };
    while let Some(k) = idle.iter().position(|&j| acts(j, &idle)) {
        idle.remove(k);
    }
    idle
}

/// Each single output needs all its samples steered, and each block the rank that it has alone.
pub(super) fn full_rank(plant: &Plant, goal: &Goal) -> Result<(), Verdict> {
    let channels = goal.channels(plant.outputs());
    let mut needs = Vec::new();
    for outputs in &channels {
        let alone =
            if outputs.len() == 1 { plant.samples(outputs) } else { plant.structure_algorithm(outputs)?.rank().max(1) };
        needs.push(needs.last().unwrap_or(&0) + alone);
    }
    let needed = needs.last().copied().unwrap_or(0);
    // Counting the inputs spares a sweep whose numbers would explode.
    let inputs: usize = (0..plant.period()).map(|t| Matrix::vcat([&plant.b()[t], &plant.d()[t]]).rank()).sum();
    let rank_of =
        |count: usize| plant.structure_algorithm(&channels[..count].concat()).map(|structure| structure.rank());
    let rank = if inputs < needed { inputs } else { rank_of(channels.len())? };
    if rank >= needed {
        return Ok(());
    }
    let fails = |&k: &usize| needs[k] > rank || rank_of(k + 1).is_ok_and(|rank| rank < needs[k]);
    let output = channels[(0..channels.len()).find(fails).unwrap_or(0)][0];
    Err(Verdict::Impossible(Obstacle::Rank { rank, needed, output }))
}

/// Every mode that `sensors` do not see must decay by itself.
pub(crate) fn detectable(plant: &Plant, sensors: &Sensors, goal: &Goal, watch: &dyn Watch) -> Result<(), Verdict> {
    let rows = unobservable_subspace(plant.a(), &sensors.c)?;
    let mut modes = slow_modes(&on_kernel(plant.a(), &rows), goal, watch)?;
    for mode in &mut modes {
        mode.states = support(&rows[0].kernel().select_cols(mode.states.clone()).transpose());
    }
    if modes.is_empty() { Ok(()) } else { Err(Verdict::Impossible(Obstacle::Undetectable { modes })) }
}

/// A loop that tracks settles into a steady state of the plant, so the plant must have one.
pub(super) fn trackable(plant: &Plant) -> Result<(), Verdict> {
    for output in 0..plant.outputs() {
        if steady_state(plant, &Matrix::identity(plant.outputs()).select_cols([output]))?.is_none() {
            return Err(Verdict::Impossible(Obstacle::ZeroAtOne { output }));
        }
    }
    Ok(())
}
