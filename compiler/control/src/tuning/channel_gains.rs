//! The gains that give one channel its modes and its steady state.

use nalgebra::DVector;
use pdsc_exact::Matrix;

use super::Tuner;
use super::deadbeat::deadbeat_outputs;
use super::integral::{integrating, with_levels};
use super::optimal::Cost;
use super::placement::place;
use super::reference::{scaling, steady_state};
use crate::{Matrices, Plant, UndecidedReason};

/// A channel's input is `on_state * x + on_integrals * q + on_references * v`.
pub(super) struct ChannelGains {
    pub on_state: Matrices,
    pub on_integrals: Matrices,
    pub on_references: Matrices,
}

impl ChannelGains {
    /// Those for the channel `own`, whose state has this `cost`. `weights` are those of all the plant's outputs.
    pub fn of(
        own: &Plant,
        outputs: &[usize],
        cost: Cost,
        weights: &DVector<f64>,
        tuner: &Tuner,
    ) -> Result<Self, UndecidedReason> {
        let (goal, watch, count) = (tuner.goal, tuner.watch, outputs.len());
        let mut held = None;
        if goal.tracks() {
            held = Some(
                steady_state(own, &Matrix::identity(count))?
                    .ok_or(UndecidedReason::Untracked { output: outputs[0] })?,
            );
        }
        let s = if goal.claims.integral { own.with_integrals() } else { own.clone() };
        let mut f = match goal.placement(outputs) {
            Some(placement) => place(s.a(), s.b(), placement, watch)?,
            None if goal.claims.deadbeat => deadbeat_outputs(&s, watch)?,
            None if goal.claims.integral => integrating(own, &cost, &weights.select_rows(outputs), tuner)?,
            None => tuner.optimal(s.a(), s.b(), &cost, None)?,
        };
        let held = held.map(|held| if goal.claims.integral { with_levels(held, &s, &f, &cost) } else { held });
        if let Some(held) = held.as_ref().filter(|_| !goal.claims.deadbeat && goal.placement(outputs).is_none()) {
            held.keep_nonsingular(&mut f);
        }
        let extra = (0..s.period()).map(|t| s.inputs_at(t)).fold(count, usize::max) - count;
        let tuned = s.feedback(&f, &s.each(|t| Matrix::identity(s.inputs_at(t))));
        Ok(ChannelGains {
            on_state: s.each(|t| f[t].select_cols(0..own.states(t))),
            on_integrals: s.each(|t| f[t].select_cols(own.states(t)..s.states(t))),
            on_references: scaling(&tuned, extra, held.map(|held| held.feedforward(&f)).as_ref()),
        })
    }
}
