//! Proofs that spare inputs and the memory allowed cannot decouple a plant.
//!
//! They hold for all real gains with the plant's period. `docs/method.md` has them written out.

use pdsc_exact::{Echelon, Matrix};

use super::Task;
use super::decomposition::Decomposition;
use super::output_nulling::OutputNulling;
use super::packing::{Packer, Shape};
use super::transversal::{Refutation, Transversal, Unobservable};
use crate::geometry::{Annihilator, Budget, TooLarge, eliminate};
use crate::stability::{discounted, exact_work};
use crate::{Matrices, Obstacle, Periodic, Plant, monodromy};

/// The least that any stable decoupled loop needs, in states at each phase.
pub(super) struct LowerBounds {
    /// Those of each channel. It can only have more by the same number at every phase.
    channels: Vec<Shape>,
    /// Those of the stable zeros, which no channel can use.
    zeros: Periodic<usize>,
}

/// The multipliers of `a` that do not decay as asked, unless counting them would take too long.
fn unstable_count(a: &Matrices, task: &Task) -> Option<usize> {
    let a = discounted(a, &task.goal.rate());
    (exact_work(&a) <= 3e9).then(|| a[0].cols() - monodromy(&a, 0).charpoly().roots_inside())
}

impl LowerBounds {
    pub fn of(task: &Task, decomposition: &Decomposition) -> Result<Self, TooLarge> {
        let (s, scalar) = (&decomposition.reachable, task.is_all_scalar());
        let mut channels = Vec::new();
        for (own, subsystem) in decomposition.channel_nulling.iter().zip(&decomposition.subsystems) {
            let alone = s.feedback(&own.f, &own.spare).on_kernel(&own.r_star);
            let nulling = OutputNulling::of(&alone, &s.all_outputs())?;
            let zeros = unstable_count(&nulling.zero_dynamics().0, task).unwrap_or(0);
            let rates = if scalar { s.each(|_| 1) } else { subsystem.rates() };
            let buffer = subsystem.shortest_buffer(&rates);
            channels.push(Shape { states: s.each(|t| nulling.v_star[t].rank() + zeros + buffer[t]), rates });
        }
        let zeros = decomposition.nulling.zero_dynamics().0;
        let unstable = scalar.then(|| unstable_count(&zeros, task)).flatten();
        Ok(LowerBounds { channels, zeros: zeros.map(|zeros| unstable.map_or(0, |count| zeros.cols() - count)) })
    }

    fn total(&self, t: usize) -> usize {
        self.zeros[t] + self.channels.iter().map(|shape| shape.states[t]).sum::<usize>()
    }

    /// Why no law with `memory` states at each phase exists, if that can be shown.
    pub fn obstacle(&self, task: &Task, decomposition: &Decomposition, memory: usize) -> Option<Obstacle> {
        let available = |t: usize| decomposition.reachable.states(t) + memory;
        let phase = (0..decomposition.reachable.period())
            .max_by_key(|&t| (self.total(t) as isize - available(t) as isize, !t))?;
        match available(phase).checked_sub(self.total(phase)) {
            None => Some(Obstacle::HiddenDynamics { phase, needed: self.total(phase), available: available(phase) }),
            Some(slack) if task.is_all_scalar() => self.short_chains(task, decomposition, memory, slack).ok()?,
            Some(_) => None,
        }
    }

    /// Refutes every order of the channels, up to `slack` more states in all, and every choice of
    /// their controllability indices.
    fn short_chains(
        &self,
        task: &Task,
        decomposition: &Decomposition,
        memory: usize,
        slack: usize,
    ) -> Result<Option<Obstacle>, TooLarge> {
        let mut budget = Budget::brief();
        let decomposition = &*decomposition.with_memory(task, memory, &mut budget)?;
        let (s, mut refutation) = (&decomposition.reachable, Refutation::new(task.channels.len()));
        for extra in 0..=slack {
            let most = s.each(|t| s.states(t) + self.zeros[t] - self.total(t) - extra);
            let bound = |t: usize| match most[t] == self.zeros[t] {
                true => self.zero_directions(decomposition, t),
                false => decomposition.nulling.v_star[t].clone(),
            };
            let end = largest_output_nulling(s, s.each(bound));
            refutation.assume(Unobservable { within: end.map(Echelon::kernel), least: self.zeros.clone(), most });
            let Some(empty) = Transversal::empty(&mut refutation, &mut budget)? else { continue };
            if Packer::new(decomposition, &end, empty, &mut refutation, &mut budget, task)
                .pack(&self.channels, extra)?
                .is_some()
            {
                return Ok(None);
            }
        }
        Ok(refutation.obstacle())
    }

    /// A subspace that holds the loop's unobservable states at phase `t`, where there is room only for
    /// those of the stable zeros. Their trajectories then satisfy the zeros' characteristic polynomial.
    fn zero_directions(&self, decomposition: &Decomposition, t: usize) -> Echelon {
        let Decomposition { reachable: s, nulling, v_g, .. } = decomposition;
        if self.zeros[t] == 0 {
            return Echelon::full(s.states(t));
        }
        let stable = nulling.dynamics_on(v_g).0;
        if stable[t].cols() != self.zeros[t] || self.zeros[t] * s.period() > 64 {
            return nulling.v_star[t].clone();
        }
        // The columns are for the first state, and then for the spare inputs of each step.
        let first = nulling.v_star[t].kernel();
        let (mut x, mut sum) = (first.clone(), Matrix::zeros(first.rows(), first.cols()));
        for (k, coefficient) in monodromy(&stable, t).charpoly().coefficients().iter().enumerate() {
            for step in (t..t + s.period()).filter(|_| k > 0) {
                x = Matrix::hcat([&(&nulling.a[step] * x), &(&s.b[step] * &nulling.spare[step])]);
            }
            sum = sum.padded(x.rows(), x.cols()) + x.scaled(coefficient);
        }
        (&first * sum.kernel().select_rows(0..first.cols())).transpose().echelon().dual()
    }
}

/// The largest output-nulling subspace inside the kernel of `rows`, by the invariant subspace algorithm
/// (Wonham, *Linear Multivariable Control*, chapter 4).
fn largest_output_nulling(s: &Plant, mut rows: Annihilator) -> Annihilator {
    loop {
        let before: usize = rows.iter().map(Echelon::rank).sum();
        for t in (0..s.period()).rev() {
            let stack = |now: &Matrix, step: &Matrix| Matrix::vcat([now, &(&rows[t + 1].rows * step)]);
            let kept = eliminate(&stack(&s.d[t], &s.b[t]), &stack(&s.c[t], &s.a[t])).2;
            rows[t] = Matrix::vcat([&rows[t].rows, &kept.rows]).echelon();
        }
        if before == rows.iter().map(Echelon::rank).sum() {
            return rows;
        }
    }
}
