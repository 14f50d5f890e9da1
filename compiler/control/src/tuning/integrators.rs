//! Integrators that also serve as the memory of a decoupling law.
//!
//! In a stable loop that tracks, the sum `q` of an output's errors is a function of its channel's
//! state. So it can stand in for a state that the controller would otherwise have to keep.

use nalgebra::DVector;
use pdsc_exact::{Echelon, Matrix};

use super::units::conditioned;
use super::{Tuner, observer};
use crate::geometry::{on_quotient, reachable_subspace, unobservable_subspace};
use crate::{Blocks, Law, Matrices, Plant, UndecidedReason, monodromy};

/// The usual size of an integrator, as that of its output over this many steps.
const STEPS_SUMMED: f64 = 10.0;

impl Tuner<'_> {
    /// A law with integral action and the same response as the tracking state feedback `law`.
    /// Of that law's memory it keeps only what the plant's state and the integrators leave open.
    pub fn on_integrators(&self, plant: &Plant, law: &Law) -> Result<Law, UndecidedReason> {
        let (closed, m, p) = (law.close(plant), plant.inputs(), plant.outputs());
        let sums = future_sums(&closed)?;
        let reachable = reachable_subspace(closed.a(), closed.b())?;
        let (basis, s) = (reachable.map(Echelon::kernel), closed.on_kernel(&reachable));
        // Each trajectory `z` of the loop is one of the plant with its integrators.
        let known = s.each(|t| Matrix::vcat([&basis[t].select_rows(0..plant.states(t)), &(&sums[t] * &basis[t])]));
        let kept = known.map(|known| known.echelon().free());
        let extended = plant.extended(&kept.map(Vec::len)).with_integrals();
        // The new state is `[x; w; q]`, and these are the places of `x` and `q` in it.
        let places =
            s.each(|t| (0..plant.states(t)).chain(extended.states(t) - p..extended.states(t)).collect::<Vec<_>>());
        let spread = |t: usize| Matrix::identity(extended.states(t)).select_rows(places[t].clone());
        let sizes = s.each(|t| {
            let (states, outputs) = (&self.units.states[t], &self.units.outputs * STEPS_SUMMED);
            let all = states.iter().copied().chain(vec![1.0; kept[t].len()]).chain(outputs.iter().copied());
            DVector::from_iterator(extended.states(t), all)
        });
        let outside = s.each(|t| {
            let rows = conditioned(known[t].transpose().echelon().dual(), &sizes[t].select_rows(&places[t]));
            Echelon { pivots: rows.pivots.iter().map(|&k| places[t][k]).collect(), rows: rows.rows * spread(t) }
        });
        let driven = |t: usize, real: Matrix, step: &Matrix| {
            Matrix::vcat([&real.select_rows(0..m), &step.select_rows(kept[t + 1].clone())])
        };
        let f = s.each(|t| {
            let memory = Matrix::identity(s.states(t)).select_rows(kept[t].clone());
            let n = plant.states(t);
            let whole = Matrix::vcat([&known[t].select_rows(0..n), &memory, &known[t].select_rows(n..n + p)]);
            let read = outside[t].free();
            let gains = whole.select_rows(read.clone()).solve_left(&driven(t, &law.f[t] * &basis[t], &s.a()[t]));
            gains.expect("the square map is invertible") * Matrix::identity(extended.states(t)).select_rows(read)
        });
        let open = extended.feedback(&f, &s.each(|t| Matrix::identity(extended.inputs_at(t))));
        let rest = self.stabilise_quotient(&open, &outside, &f, &sizes)?;
        let f = s.each(|t| {
            let (f, next) = (&f[t] + &rest[t], extended.states(t + 1));
            let summed = |m: &Matrix| m.select_rows(next - p..next);
            Matrix::vcat([&f, &(summed(&extended.a()[t]) + summed(&extended.b()[t]) * &f)])
        });
        let g = s.each(|t| Matrix::vcat([&driven(t, law.g[t].clone(), &s.b()[t]), &(&sums[t + 1] * &closed.b()[t])]));
        let blocks = Blocks { estimate: false, integrators: true };
        let law = Law { f, g, memory: kept.map(|kept| kept.len() + p), blocks, ..law.clone() };
        match &self.goal.target.observer {
            Some(sensors) => observer::observe(plant, &law, sensors, self),
            None => Ok(law),
        }
    }
}

/// `H(t) = C(t) + H(t+1) A(t)`: the sum of all the outputs to come from a state of the stable loop.
fn future_sums(closed: &Plant) -> Result<Matrices, UndecidedReason> {
    let mut sums = closed.each(|t| Matrix::zeros(0, closed.states(t)));
    for output in 0..closed.outputs() {
        let c = closed.c().map(|c| c.select_rows([output]));
        let rows = unobservable_subspace(closed.a(), &c)?;
        let a = on_quotient(closed.a(), &rows);
        let back = |later: Matrix, t: usize| c[t].select_cols(rows[t].pivots.clone()) + later * &a[t];
        let in_one_period = (0..a.period()).rev().fold(Matrix::zeros(1, rows[0].rank()), back);
        let settling = Matrix::identity(rows[0].rank()) - monodromy(&a, 0);
        let mut sum = settling.solve_left(&in_one_period).ok_or(UndecidedReason::IllConditioned)?;
        for t in (0..a.period()).rev() {
            sum = back(sum, t);
            sums[t] = Matrix::vcat([&sums[t], &(&sum * &rows[t].rows)]);
        }
    }
    Ok(sums)
}
