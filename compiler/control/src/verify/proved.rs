//! A law that has passed the verifier, and the evidence for it.

use nalgebra::DMatrix;

use crate::{Goal, Governor, Law, Margin, Matrices, Periodic, Plant, Response, Step};

/// A law with its proof. Only the verifier builds one, and emitters take nothing else.
#[derive(Clone, Debug, PartialEq)]
pub struct Proved {
    pub(super) plant: Plant,
    pub(super) law: Law,
    pub(super) goal: Goal,
    pub(super) certificate: Certificate,
    pub(super) rounded: Rounded,
    pub(super) step: Step,
    pub(super) margin: Margin,
    pub(super) response: Response,
    pub(super) governor: Option<Governor>,
    pub(super) cancels: Vec<bool>,
}

impl Proved {
    /// The plant, without the controller's memory.
    pub fn plant(&self) -> &Plant {
        &self.plant
    }

    /// The step that the target runs, with its exact gains.
    pub fn step(&self) -> &Step {
        &self.step
    }

    /// The disk margin at the inputs. With a goal for it, it holds of the rounded gains too.
    pub fn margin(&self) -> &Margin {
        &self.margin
    }

    /// What is measured, and not proved, of the response to references.
    pub fn response(&self) -> &Response {
        &self.response
    }

    /// The tables of the step's governor, if the inputs have limits.
    pub fn governor(&self) -> Option<&Governor> {
        self.governor.as_ref()
    }

    /// For each measured disturbance, whether it moves no output at all. If not, a step leaves no lasting error.
    pub fn cancels(&self) -> &[bool] {
        &self.cancels
    }

    /// The bound of [`Rounded::crosstalk`] were the step's own arithmetic exact.
    pub fn crosstalk_of_gains(&self) -> f64 {
        super::rounding::crosstalk_of_gains(&self.plant, &self.step, &self.goal, &())
    }

    /// The exact linear law that the step makes up inside its limits.
    pub fn law(&self) -> &Law {
        &self.law
    }

    /// The goal that the law meets.
    pub fn goal(&self) -> &Goal {
        &self.goal
    }

    /// The evidence for the exact loop.
    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    /// The gains that the target runs, and what is proved of them.
    pub fn rounded(&self) -> &Rounded {
        &self.rounded
    }
}

/// The evidence that the exact loop is diagonal and stable.
#[derive(Clone, Debug, PartialEq)]
pub struct Certificate {
    /// For each channel, rows `H(t)` over the loop's state that hold its outputs, are closed under
    /// the loop's dynamics, and annihilate every other channel's references.
    pub channels: Vec<Matrices>,
    /// How the decay was proved.
    pub stability: Stability,
    /// The evidence for the disk margin. A margin of 0 needs none.
    pub margin: Option<BoundedReal>,
}

/// The matrices of the bounded-real lemma. They are over the states that the zero pattern lets a disturbance
/// of the inputs reach and the inputs see.
#[derive(Clone, Debug, PartialEq)]
pub struct BoundedReal {
    /// `X(t)`.
    pub x: Periodic<DMatrix<f64>>,
    /// In an ill-conditioned loop, `X` is over other coordinates `z`, and those states are `basis(t) z`.
    pub basis: Option<Matrices>,
}

/// How a loop's decay was proved.
#[derive(Clone, Debug, PartialEq)]
pub enum Stability {
    /// Positive definite `X(t)` with `r² X(t+1) - A(t) X(t) A(t)'` positive definite, where `r`
    /// is the goal's decay, or 1. The doubles are exact values.
    Lyapunov(Periodic<DMatrix<f64>>),
    /// Block by block, by the norm of a power of the monodromy or by the Schur-Cohn test.
    Monodromy,
}

/// What is proved of the step in the goal's precision. The loop with its rounded gains is stable.
#[derive(Clone, Debug, PartialEq)]
pub struct Rounded {
    /// The law's `F`; each entry is exactly a number of the target's type.
    pub f: Periodic<DMatrix<f64>>,
    /// The law's `G`, likewise.
    pub g: Periodic<DMatrix<f64>>,
    /// From rest, and with every reference within ±1, no output ever differs from the exact loop's by more
    /// than this, whatever the step's arithmetic rounds. Infinite where the loop is too ill-conditioned for a bound.
    pub error: f64,
    /// The same bound on an output under the other channels' references; 0 if there is only one channel.
    pub crosstalk: f64,
}
