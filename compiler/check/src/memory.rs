//! What is claimed of the controller's own states: their number, and integral action.

use pdsc_exact::Matrix;
use pdsc_system::geometry::reachable_subspace;
use pdsc_system::{Memory, Plant, Step, Wiring};

use crate::{Loop, Violation};

/// That the controller has no more states than `memory` and the other claims allow. Its copy of stored inputs is free.
pub(crate) fn within_bound(
    Loop { plant, specification, step, law, .. }: &Loop,
    memory: Memory,
) -> Result<(), Violation> {
    let Memory::AtMost(most) = memory else { return Ok(()) };
    let allowed = |t: usize| most.saturating_add(specification.granted(plant, plant.states(t)).in_memory());
    let mut counts = (0..plant.period()).map(|t| (law.memory[t] - step.stored().len(), allowed(t)));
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
///
/// Under state feedback the error is the one that the step computes, with the model's `C` and `D` and its own copy of
/// any stored inputs.
///
/// A regulator is not known to track, so it is tested `with_references` among what it is fed, for the sum of `y - v`.
pub(crate) fn integrates(plant: &Plant, step: &Step, with_references: bool) -> Result<(), Violation> {
    let (law, m, p) = (step.compose(Wiring::OnPlantState).law().on_state(plant), plant.inputs(), plant.outputs());
    let references = if with_references { p } else { 0 };
    // The rows give the next `[sums; w]` from `[v; x; w]`, less the sums so far.
    let steps = plant.each(|t| {
        let f = Matrix::hcat([&law.g[t].select_cols(0..references), &law.f[t]]);
        let error = Matrix::hcat([&-plant.sampling(t).select_cols(0..references), &plant.c()[t]]).padded(p, f.cols());
        Matrix::vcat([&(error + &plant.d()[t] * f.select_rows(0..m)), &f.select_rows(m..f.rows())])
    });
    let a = plant.each(|t| {
        let on_memory = steps[t].select_cols(references + plant.states(t)..steps[t].cols());
        Matrix::hcat([&Matrix::identity(p).padded(on_memory.rows(), p), &on_memory])
    });
    let b = plant.each(|t| steps[t].select_cols(0..references + plant.states(t)));
    // A relation that holds at one phase is carried to all the others.
    let on_sums = reachable_subspace(&a, &b)?[0].rows.select_cols(0..p).echelon();
    let lacking = |&output: &usize| on_sums.coordinates(&Matrix::identity(p).select_rows([output])).is_none();
    (0..p).find(lacking).map_or(Ok(()), |output| Err(Violation::NoIntegrator { output }))
}
