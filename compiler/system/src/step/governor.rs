//! The reference governor (Garone, Di Cairano and Kolmanovsky, *Reference and command governors*, 2017).
//!
//! The reference model is decoupled for every reference signal, so its input is kept inside the limits by moving
//! the governed references `g` only as far as that input allows, now and, were `g` then held, for ever.
//!
//! The prediction is a chain of equal lags. A change `Δ` of `g` adds `transient[m] Δ` to the control point `c[m]`,
//! and a step replaces `c[m]` by `lag c[m] + (1 - lag) c[m + 1]`, where the point past the last is zero. The next
//! value of a bounded quantity is its steady `level` plus `c[0]`, so all later ones are weighted means of the level
//! and of the level plus each point. Bounds are convex, so it is enough to keep those few inside. What the chain
//! misses is at most `Σ remainder[k] b[k]`, where `b[k] = decays[k] b[k] + |Δ|`.
//!
//! Holding `g` keeps all of this true, so from rest it is true for ever. A lag of 0 is the usual finite horizon.

use std::ops::Range;

use nalgebra::DMatrix;
use pdsc_exact::Matrix;

use super::{Signal, Source, Step, Wiring};
use crate::{Matrices, Periodic, Plant};

/// A function of the reference model's inputs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Quantity {
    /// One input.
    Input(usize),
    /// Its change in a step.
    Change(usize),
    /// Several inputs, as a vector.
    Length(Vec<usize>),
}

impl Quantity {
    /// Its rows among the outputs of [`Step::governed_model`], which has `m` inputs.
    pub fn rows(&self, m: usize) -> Vec<usize> {
        match self {
            Quantity::Input(input) => vec![*input],
            Quantity::Change(input) => vec![m + input],
            Quantity::Length(inputs) => inputs.clone(),
        }
    }
}

/// A bound on the distance of a quantity from a centre, at some phases.
///
/// Its tables are the same at every phase. A column `[mean; ripple]` stands for `mean + U(t) ripple`, where the
/// checker is shown some `U(t)` of norm at most 1. So `|mean| + ‖ripple‖` bounds the distance at all the phases.
#[derive(Clone, Debug, PartialEq)]
pub struct Constraint {
    /// What is bounded.
    pub quantity: Quantity,
    /// The phases that are covered.
    pub phases: Range<usize>,
    /// The centre, as a deviation from the operating point, for each of the quantity's rows.
    pub centre: Vec<f64>,
    /// The greatest distance.
    pub bound: f64,
    /// That of the steady level. Without the difference, `g` could not always leave a limit again. A level that a
    /// start or a disturbance has put further out may only move inwards, and takes that difference with it.
    pub steady_bound: f64,
    /// The steady level less the centre, over `[g; measured disturbances; 1]`.
    pub level: DMatrix<f64>,
    /// The gain of each control point on a change of `g`.
    pub transient: Vec<DMatrix<f64>>,
    /// For each entry of `g`, the weights of a quick and of a slow remainder.
    pub remainder: [Vec<f64>; 2],
}

/// The tables of a governor, in numbers of the target's type.
#[derive(Clone, Debug, PartialEq)]
pub struct Governor {
    /// What is bounded.
    pub constraints: Vec<Constraint>,
    /// The pole of each lag.
    pub lag: f64,
    /// For each entry of `g`, the decay in a step of the quick and of the slow remainder.
    pub decays: [Vec<f64>; 2],
    /// For each entry of `g`, the longest move that is tried at once.
    pub longest: Vec<f64>,
}

impl Step {
    /// The reference model from `[g; measured disturbances]` to its inputs, as the plant holds them, and then their
    /// changes. Its state ends with the previous inputs. `None` if there is none that is free of the feedback.
    pub fn governed_model(&self) -> Option<Plant> {
        let own = |operand: &Signal| matches!(operand, Signal::Model(_) | Signal::Governed | Signal::Disturbance);
        let mut sums = self.sums().filter(|sum| matches!(sum.signal, Signal::Model(_) | Signal::Nominal));
        let m = self.most(Signal::Applied);
        if !sums.all(|sum| sum.terms.iter().all(|term| own(&term.0)))
            || (0..self.period()).any(|t| self.size(Signal::Nominal, t) != m)
        {
            return None;
        }
        let models: Vec<_> = self.states().into_iter().filter(|state| matches!(state, Signal::Model(_))).collect();
        let composition = self.compose(Wiring::AsRun);
        let over = |operands: &[Signal]| {
            let sources = Vec::from_iter(operands.iter().map(|&signal| Source::Value(signal)));
            [&models[..], &[Signal::Nominal]].map(|signals| composition.sums_over(signals, &sources))
        };
        let ([a, c], [b, d]) = (over(&models), over(&[Signal::Governed, Signal::Disturbance]));
        let each = |value: &dyn Fn(usize) -> Matrix| Periodic::from_fn(self.period(), value);
        let idle = each(&|t| Matrix::from_integers(m, m, |i, j| (i == j && self.is_held(i, t)).into()));
        let taken = idle.map(|idle| Matrix::identity(m) - idle);
        let inputs = |t: usize, on_previous: &Matrix| Matrix::hcat([&(&taken[t] * &c[t]), on_previous]);
        let direct: Matrices = each(&|t| &taken[t] * &d[t]);
        Plant::new(
            each(&|t| Matrix::vcat([&a[t].padded(a[t].rows(), a[t].cols() + m), &inputs(t, &idle[t])])),
            each(&|t| Matrix::vcat([&b[t], &direct[t]])),
            each(&|t| Matrix::vcat([&inputs(t, &idle[t]), &inputs(t, &-&taken[t])])),
            direct.map(|direct| Matrix::vcat([direct, direct])),
        )
    }

    /// For each entry of `g`, the most that it can be while the references stay within ±1.
    ///
    /// An allocation never passes its reference, and the reference's own entry makes up the rest.
    pub fn governed_sizes(&self) -> Vec<usize> {
        let shared = |reference: usize| self.allocations.iter().filter(|&&owner| owner == reference).count();
        (0..self.references.len()).map(|j| 1 + shared(j)).chain(self.allocations.iter().map(|_| 1)).collect()
    }
}
