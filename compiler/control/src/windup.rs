//! Anti-windup: the controller's integrating states are made an observer of the input that is applied, so that they
//! cannot drift while that is not their demand (Åström and Rundqwist, *Integrator windup and how to avoid it*, 1989).

use nalgebra::{DMatrix, DVector};
use pdsc_exact::Matrix;
use pdsc_system::Source;

use crate::equations::OfPhase;
use crate::equations::lqr::kalman;
use crate::floats::{approximate, growth, rescaled};
use crate::tuning::units::{Units, or_one};
use crate::{Matrices, Plant, Signal, Specification, Step, Watch, Wiring};

/// The gain from the excess of the applied input over the demand to states that move by `a`, and that add `on_states`
/// to the demand. The inputs are in units of their usual sizes.
pub(crate) fn gain<F: OfPhase>(a: &F, on_states: &F, watch: &dyn Watch) -> Option<F> {
    let (m, count) = (on_states[0].nrows(), (0..a.nodes()).map(|t| a[t].ncols()).fold(0, usize::max));
    let effect =
        |sum: DVector<f64>, t: usize| sum + on_states[t].map(|x| x * x).row_sum_tr().resize_vertically(count, 0.0);
    let share = (a.nodes() * m) as f64 / count as f64;
    let drift = (0..a.nodes()).fold(DVector::zeros(count), effect).map(|effect| or_one((share / effect).sqrt()));
    let (drifts, noise) =
        (a.with(|t| DMatrix::from_diagonal(&drift.rows(0, a[t].nrows()))), a.with(|_| DMatrix::identity(m, m)));
    let correction = kalman([a, &drifts, on_states, &noise], 1.0, watch)?;
    Some(a.with(|t| &a[t] * &correction[t]))
}

/// The `step` of one law, with anti-windup if it has limits or integrators and is not stable by itself.
pub(crate) fn protected(plant: &Plant, specification: &Specification, step: Step, watch: &dyn Watch) -> Step {
    let own = Vec::from_iter([Signal::Memory, Signal::Integrators].into_iter().filter(|&state| step.most(state) > 0));
    let with_gains = || {
        let (all, sources) =
            (Vec::from_iter(0..plant.inputs()), Vec::from_iter(own.iter().copied().map(Source::Value)));
        let stuck = step.compose(Wiring::Stuck(&all));
        let a = Some(approximate(&stuck.sums_over(&own, &sources))).filter(|a| growth(a, 30) > 1.0 - 1e-9)?;
        let sizes = Units::of(plant).inputs;
        let on_states =
            stuck.sums_over(&[Signal::Demand], &sources).map(|k| rescaled(&k.to_floats(), Some(&sizes), None));
        let gain = gain(&a, &on_states, watch)?.map(|gain| rescaled(gain, None, Some(&sizes.map(f64::recip))));
        let mut sums = step.definition();
        for sum in sums.iter_mut().filter(|sum| own.contains(&sum.signal)) {
            let rows = |t: usize| {
                let first = if sum.signal == Signal::Memory { 0 } else { step.size(Signal::Memory, t + 1) };
                Matrix::from_floats(&gain[t].rows(first, sum.rows[t]).map(|x| step.precision().round(x)))
            };
            let rows = Matrices::try_from_fn(plant.period(), rows)?;
            sum.terms.push((Signal::Excess, rows));
        }
        Step::new(plant, specification, sums, step.references().to_vec(), Vec::new()).ok()
    };
    let is_needed = !own.is_empty() && (specification.claims.integral || specification.claims.is_limited());
    is_needed.then(with_gains).flatten().unwrap_or(step)
}
