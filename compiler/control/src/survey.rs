//! The structural facts of a plant, quick to find at any size.

use nalgebra::Complex;
use pdsc_exact::Matrix;

use crate::design::{OutputNulling, Regular, Task};
use crate::geometry::{on_quotient, reachable_subspace};
use crate::stability::{Decay, decay};
use crate::{Goal, Matrices, Plant, Verdict, multipliers};

/// Facts about a plant. The numbers are approximate, but each count and each yes or no is proved;
/// `None` marks one that would pass the limit on work.
#[derive(Clone, Debug, PartialEq)]
pub struct Survey {
    /// The multipliers at phase 0, largest first.
    pub multipliers: Vec<Complex<f64>>,
    /// The finite zeros at phase 0, as multipliers over one period, largest first.
    pub zeros: Option<Vec<Complex<f64>>>,
    /// Whether every mode that no input reaches is stable.
    pub stabilisable: Option<bool>,
    /// The rank of the cyclic transfer function.
    pub rank: Option<usize>,
    /// The samples in a period: the rank that decoupling needs.
    pub samples: usize,
    /// For each output, its delay in steps at each phase: how far ahead an input must act.
    pub relative_degrees: Option<Vec<Vec<usize>>>,
    /// Whether regular feedback decouples the plant with stability.
    pub regular: Option<bool>,
}

/// The facts of `plant`.
pub fn survey(plant: &Plant) -> Survey {
    let goal = Goal::default();
    let is_stable = |a: &Matrices| match decay(a, &goal.rate(), &()) {
        Decay::Unknown => None,
        known => Some(known.is_stable()),
    };
    let stabilisable =
        reachable_subspace(plant.a(), plant.b()).ok().and_then(|rows| is_stable(&on_quotient(plant.a(), &rows)));
    let (outputs, samples) = (plant.all_outputs(), plant.samples(&plant.all_outputs()));
    let hidden = OutputNulling::of(plant, &outputs).ok();
    let rank = hidden.as_ref().map(|hidden| hidden.spare.iter().map(|n: &Matrix| n.rows() - n.cols()).sum());
    let regular = match Regular::of(plant, &Task::new(plant, &goal, &()), None) {
        _ if stabilisable == Some(false) || rank.is_some_and(|rank| rank < samples) => Some(false),
        Ok(regular) => stabilisable.and(is_stable(&regular.fixed)),
        Err(Verdict::Impossible(_)) => Some(false),
        Err(_) => None,
    };
    let delay =
        |&output: &usize| Some(plant.structure_algorithm(&[output]).ok()?.w.iter().map(|rows| rows.rank()).collect());
    Survey {
        multipliers: multipliers(plant.a()),
        zeros: hidden.map(|hidden| multipliers(&hidden.zero_dynamics().0)),
        relative_degrees: outputs.iter().map(delay).collect(),
        stabilisable,
        rank,
        samples,
        regular,
    }
}
