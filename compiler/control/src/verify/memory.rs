//! What the goals ask of the controller's own states: their number, and integral action.

use pdsc_exact::Matrix;

use crate::geometry::reachable_subspace;
use crate::{Goal, Law, Memory, Plant, Violation, Watch};

/// The states at phase `t` that `goal` grants beyond its `memory`: those of its integrators and other
/// internal models, and an estimate of the plant's state. A law may use them in any way, so every proof
/// of impossibility must count them.
pub(crate) fn granted(plant: &Plant, goal: &Goal, t: usize) -> usize {
    goal.filter_states(plant) + usize::from(goal.target.observer.is_some()) * plant.states(t)
}

pub(super) fn within_bound(plant: &Plant, law: &Law, goal: &Goal) -> Result<(), Violation> {
    let Memory::AtMost(most) = goal.tuning.memory else { return Ok(()) };
    let mut counts = (0..plant.period()).map(|t| (law.memory[t], most.saturating_add(granted(plant, goal, t))));
    counts
        .find(|(states, allowed)| states > allowed)
        .map_or(Ok(()), |(states, allowed)| Err(Violation::Memory { states, allowed }))
}

/// Integral action, for a controller of any structure in a loop that is stable and tracks.
///
/// The test is that, whatever the controller is fed with its references at zero, the running sum
/// of each output is a function `H(t) w` of its state. The modes of the controller that nothing
/// fed back reaches are modes of the loop, and so stable; hence `H` extends periodically to all
/// of `w`, and `H w` changes by `y - Γ(t) v` in a step. Tracking makes `Γ` the identity on average.
/// So in a periodic steady state on any plant, the errors sum to zero over a period. This is the
/// internal model principle (Francis and Wonham, 1976) for constant signals.
pub(super) fn integrates(plant: &Plant, law: &Law, watch: &dyn Watch) -> Result<(), Violation> {
    let (law, m, p) = (law.on_state(plant), plant.inputs(), plant.outputs());
    // The rows give the next `[sums; w]` from `[x; w]`, less the sums so far.
    let steps = plant.each(|t| {
        let f = &law.f[t];
        let y = plant.c()[t].padded(p, f.cols()) + &plant.d()[t] * f.select_rows(0..m);
        Matrix::vcat([&y, &f.select_rows(m..f.rows())])
    });
    let a = plant.each(|t| {
        let on_memory = steps[t].select_cols(plant.states(t)..steps[t].cols());
        Matrix::hcat([&Matrix::identity(p).padded(on_memory.rows(), p), &on_memory])
    });
    let b = plant.each(|t| steps[t].select_cols(0..plant.states(t)));
    // A relation that holds at one phase is carried to all the others.
    let on_sums = reachable_subspace(&a, &b, watch)?[0].rows.select_cols(0..p).echelon();
    let lacking = |&output: &usize| on_sums.coordinates(&Matrix::identity(p).select_rows([output])).is_none();
    (0..p).find(lacking).map_or(Ok(()), |output| Err(Violation::NoIntegrator { output }))
}
