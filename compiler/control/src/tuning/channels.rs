//! From a plant that regular feedback decouples to a law: the modes of each channel, then those of `R*`.

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;
use pdsc_exact::{Matrix, Rational};

use super::channel_gains::ChannelGains;
use super::optimal::Cost;
use super::units::{Peaks, Units, all_conditioned, or_one, reflecting};
use super::{OUTPUT_WEIGHT, Tuner, input_weights, observer, weighted};
use crate::design::{PreliminaryFeedback, Regular, Task};
use crate::floats::{Floats, Scales, approximate, growth, rescaled, stacked};
use crate::geometry::Annihilator;
use crate::watch::side_by_side;
use crate::{Blocks, Law, Matrices, Periodic, UndecidedReason, Verdict};

/// The cost of a controller's state, which only keeps the regulator well posed.
const MEMORY_WEIGHT: f64 = 0.1;

/// A preliminary feedback with its regular design, ready for any tuning.
pub(crate) struct Tunable<'a> {
    task: &'a Task<'a>,
    preliminary: PreliminaryFeedback,
    pub regular: Regular,
    /// The outputs and the plant's real inputs, in terms of the state and inputs under that feedback.
    cost: Cost,
    sizes: Scales,
}

impl<'a> Tunable<'a> {
    /// Fails with `coupling` where the decoupling matrix is singular.
    pub fn new(task: &'a Task<'a>, preliminary: PreliminaryFeedback) -> Result<Self, Verdict> {
        let (cost, sizes) = step_cost(task, &preliminary);
        let input_sizes = cost.u.map(|u| DVector::from_fn(u.ncols(), |j, _| or_one(1.0 / u.column(j).norm())));
        let regular = Regular::of(&preliminary.plant, task, Some(&input_sizes))?;
        Ok(Tunable { task, preliminary, regular, cost, sizes })
    }

    pub fn law(&self, tuner: &Tuner) -> Result<Law, UndecidedReason> {
        let (Regular { channels, spare, .. }, s, goal) = (&self.regular, &self.preliminary.plant, tuner.goal);
        let rows: Vec<_> = channels.iter().map(|channel| all_conditioned(&channel.rows, &self.sizes)).collect();
        let integrals = if goal.claims.integral { s.outputs() } else { 0 };
        let mut references = s.all_outputs();
        let (mut feedbacks, mut feedforwards) = (Vec::new(), Vec::new());
        for ((channel, rows), gains) in channels.iter().zip(&rows).zip(self.channel_gains(&rows, tuner)) {
            let (gains, scales) = gains?;
            let extra = gains.on_references[0].cols() - channel.outputs.len();
            let columns: Vec<_> =
                channel.outputs.iter().copied().chain(references.len()..references.len() + extra).collect();
            references.extend(vec![channel.outputs[0]; extra]);
            let spread = |width: usize, count: usize| Matrix::identity(width).select_rows(columns[..count].to_vec());
            feedbacks.push(s.each_parallel(|t| {
                let on_integrals = &gains.on_integrals[t] * spread(integrals, gains.on_integrals[t].cols());
                Matrix::hcat([&(&gains.on_state[t] * rows[t].rows.scaled(&scales[t])), &on_integrals])
            }));
            feedforwards.push(gains.on_references.map(|gain| gain * spread(references.len(), columns.len())));
        }
        let regular = &self.regular;
        let all_channels = |t: usize, gains: &[Matrices], width: usize| {
            Matrix::vcat(&Vec::from_iter(gains.iter().map(|gains| gains[t].padded(gains[t].rows(), width))))
        };
        let mut f = s.each_parallel(|t| {
            let width = s.states(t) + integrals;
            regular.f[t].padded(s.inputs_at(t), width).plus_product(&regular.g[t], &all_channels(t, &feedbacks, width))
        });
        let mut g = s.each_parallel(|t| &regular.g[t] * all_channels(t, &feedforwards, references.len()));
        if spare.iter().any(|spare| spare.cols() > 0) {
            self.stabilise_r_star(&mut f, &mut g, tuner)?;
        }
        let law = self.on_plant(&f, &g, references);
        match &goal.target.observer {
            Some(sensors) => observer::observe(self.task.plant, &law, sensors, tuner),
            None => Ok(law),
        }
    }

    /// For each channel, its gains on the state `scale * rows * x`, and that scale.
    fn channel_gains(
        &self,
        rows: &[Annihilator],
        &Tuner { goal, units, level, watch }: &Tuner,
    ) -> Vec<Result<(ChannelGains, Periodic<Rational>), UndecidedReason>> {
        let (Regular { f, spare, channels, closed: s, .. }, on_u) = (&self.regular, &self.cost.u);
        let (unforced, lifts, weights) =
            (self.cost.under(f, spare), lifts(rows, &self.sizes), output_weights(self.task));
        let is_large = rows.iter().filter(|rows| rows[0].rank() >= 16).count() > 1;
        side_by_side(is_large, watch, channels.len(), |i, watch| {
            // In this scale short gains on the channel's state are short on the plant's too.
            let (channel, scales) = (&channels[i], rows[i].map(|rows| rows.rows.dyadic_scale()));
            let x = s.each(|t| &unforced.x[t] * &lifts[i][t] / scales[t].to_f64().unwrap_or(1.0));
            let cost = Cost { x, u: s.each(|t| &on_u[t] * channel.g[t].to_floats()) }.less(&unforced.u);
            let own = s.on_quotient(&rows[i], &channel.outputs).driven(&channel.g).scaled(&scales);
            let tuner = Tuner { goal, units, level, watch };
            Ok((ChannelGains::of(&own, &channel.outputs, cost, &weights, &tuner)?, scales))
        })
    }

    /// Adds feedback through the spare inputs, which no output sees. The references count as states
    /// that last one step, so the spare inputs also share the work of following them.
    fn stabilise_r_star(&self, f: &mut Matrices, g: &mut Matrices, tuner: &Tuner) -> Result<(), UndecidedReason> {
        let (spare, count) = (&self.regular.spare, g[0].cols());
        let integrating = tuner.goal.claims.integral.then(|| self.preliminary.plant.with_integrals());
        let s = integrating.as_ref().unwrap_or(&self.preliminary.plant);
        let both = s.each_parallel(|t| Matrix::hcat([&f[t], &g[t]]));
        let taller = |m: Matrix| m.padded(m.rows() + count, m.cols());
        let a = |t: usize| {
            let mut direct = Matrix::zeros(s.states(t + 1), count);
            if integrating.is_some() {
                let above = Matrix::zeros(direct.rows() - s.outputs(), count);
                direct = Matrix::vcat([&above, &s.sampling(t).padded(s.outputs(), count)]);
            }
            taller(Matrix::hcat([&s.a[t], &direct])).plus_product(&taller(s.b[t].clone()), &both[t])
        };
        let b = s.each(|t| taller(&s.b[t] * &spare[t]));
        let x = s.each(|t| self.cost.x[t].clone().resize_horizontally(both[t].cols(), 0.0));
        let cost = Cost { x, u: self.cost.u.clone() }.under(&both, spare);
        let sizes = s.each(|t| self.sizes[t].clone().resize_vertically(both[t].cols(), 0.0));
        let gains = match tuner.is_exact() {
            true => tuner.unobservable_gains(&s.each_parallel(a), &b, &cost, Some(&sizes))?,
            false => tuner.regulator([s.each_parallel(|t| a(t).to_floats()), approximate(&b)], &cost, Some(&sizes))?,
        };
        *f = s.each_parallel(|t| f[t].plus_product(&spare[t], &gains[t].select_cols(0..s.states(t))));
        *g = s.each_parallel(|t| g[t].plus_product(&spare[t], &gains[t].select_cols(s.states(t)..gains[t].cols())));
        Ok(())
    }

    /// The law that feeds `f` and `g` through the preliminary feedback. Integrators, if any, end its memory.
    fn on_plant(&self, f: &Matrices, g: &Matrices, references: Vec<usize>) -> Law {
        let (PreliminaryFeedback { plant: s, memory, .. }, plant) = (&self.preliminary, self.task.plant);
        let whole_f = s.each(|t| {
            self.preliminary.f[t]
                .padded(self.preliminary.f[t].rows(), f[t].cols())
                .plus_product(&self.preliminary.g[t], &f[t])
        });
        let whole_g = s.each(|t| &self.preliminary.g[t] * &g[t]);
        if !self.task.goal.claims.integral {
            return Law {
                f: whole_f,
                g: whole_g,
                memory: memory.clone(),
                references,
                sensors: None,
                blocks: Blocks::default(),
            };
        }
        let (integrating, p) = (s.with_integrals(), plant.outputs());
        let integrals = |t: usize, m: &Matrices| m[t].select_rows(s.states(t + 1)..s.states(t + 1) + p);
        let (a, b) = (s.each(|t| integrals(t, integrating.a())), s.each(|t| integrals(t, integrating.b())));
        Law {
            f: s.each(|t| Matrix::vcat([&whole_f[t], &(&a[t] + &b[t] * &f[t])])),
            g: s.each(|t| Matrix::vcat([&whole_g[t], &(&b[t] * &g[t] + s.sampling(t).padded(p, references.len()))])),
            memory: memory.map(|states| states + p),
            references,
            sensors: None,
            blocks: Blocks { estimate: false, integrators: true },
        }
    }
}

fn output_weights(task: &Task) -> DVector<f64> {
    weighted(&task.units.outputs, OUTPUT_WEIGHT, &task.goal.tuning.output_weights)
}

/// The cost of a step under the `preliminary` feedback, and the usual size of its states.
fn step_cost(task: &Task, preliminary: &PreliminaryFeedback) -> (Cost, Scales) {
    let (s, Units { inputs, states, .. }) = (&preliminary.plant, &task.units);
    let (on_y, on_u) = (output_weights(task).map(f64::recip), input_weights(task.goal, &task.units).map(f64::recip));
    let (f, g, m) = (approximate(&preliminary.f), approximate(&preliminary.g), inputs.len());
    let rows = |y: &Matrices, u: &Floats| {
        s.each(|t| {
            stacked(
                &rescaled(&y[t].to_floats(), Some(&on_y), None),
                &rescaled(&u[t].rows(0, m).into(), Some(&on_u), None),
            )
        })
    };
    let cost = Cost { x: rows(s.c(), &f), u: rows(s.d(), &g) };
    if preliminary.memory.iter().all(|&states| states == 0) {
        return (cost, states.clone());
    }
    let (a, b, horizon) = (approximate(s.a()), approximate(s.b()), task.units.horizon);
    let sizes_under = |a: &Floats, on_x: &Floats| {
        let peaks = Peaks::of([a, &b, on_x, &cost.u], horizon);
        peaks.state_sizes(&peaks.outputs.row_sum_tr().map(|cost| or_one(1.0 / cost)))
    };
    let mut sizes = sizes_under(&a, &cost.x);
    // A response needs about a step for each state to reach them all.
    if growth(&a, 24).powi(s.most_states() as i32) > 1e3
        && let Some(gain) = reflecting(&a, &b, &sizes, horizon, task.watch)
    {
        sizes = sizes_under(&s.each(|t| &a[t] + &b[t] * &gain[t]), &s.each(|t| &cost.x[t] + &cost.u[t] * &gain[t]));
    }
    let with_memory = |real: &Floats, all: &Floats| {
        s.each(|t| {
            let kept = preliminary.memory[t + 1];
            let scale = sizes[t + 1].rows(s.states(t + 1) - kept, kept).map(|size| or_one(size) / MEMORY_WEIGHT);
            stacked(&real[t], &rescaled(&all[t].rows(m, kept).into(), Some(&scale), None))
        })
    };
    (Cost { x: with_memory(&cost.x, &f), u: with_memory(&cost.u, &g) }, sizes)
}

/// For each channel, the smallest whole state that has given coordinates there and none elsewhere.
/// It says what a channel's state costs in real inputs.
fn lifts(rows: &[Annihilator], sizes: &Scales) -> Vec<Floats> {
    let whole = |t: usize| {
        let sizes = sizes[t].map(or_one);
        let all = rows.iter().map(|rows| rows[t].rows.to_floats());
        let all =
            rescaled(&all.fold(DMatrix::zeros(0, sizes.len()), |all, next| stacked(&all, &next)), None, Some(&sizes));
        let mut gram = &all * all.transpose();
        // Channels share the rows of unreachable states, which makes this singular but for a nudge.
        gram.set_diagonal(&(gram.diagonal() * (1.0 + 1e-11)));
        let inverse = gram.cholesky().map_or(DMatrix::zeros(all.nrows(), all.ncols()), |factor| factor.solve(&all));
        rescaled(&inverse, None, Some(&sizes)).transpose()
    };
    let is_large = rows.iter().map(|rows| rows[0].rank()).sum::<usize>() >= 32;
    let whole = side_by_side(is_large, &(), sizes.period(), |t, _| whole(t));
    let lift = |i: usize, t: usize| {
        whole[t].columns(rows[..i].iter().map(|rows| rows[t].rank()).sum(), rows[i][t].rank()).into_owned()
    };
    (0..rows.len()).map(|i| Periodic::from_fn(sizes.period(), |t| lift(i, t))).collect()
}
