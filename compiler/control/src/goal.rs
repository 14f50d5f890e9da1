//! What a design must achieve, and what steers it. Indices refer to the plant, and callers keep them in range.

use std::ops::{Deref, DerefMut};

use pdsc_exact::Rational;

use crate::{Alternative, Claims, Decoupling, Specification};

/// What is asked of a design. The fields and the methods of its [`Specification`] can be used as its own.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Goal {
    /// What the checker sees.
    pub specification: Specification,
    /// What steers the design, and is not proved.
    pub tuning: Tuning,
}

/// The choices among laws that all meet the claims.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Tuning {
    /// (output, positive factor on its weight in the LQR); the default factor is 1.
    pub output_weights: Vec<(usize, Rational)>,
    /// (input, positive factor on its weight in the LQR); the default factor is 1.
    pub input_weights: Vec<(usize, Rational)>,
    /// Further points of a tolerated range at which the design aims, with each parameter scaled to ±1.
    pub aims: Vec<Vec<Rational>>,
    /// Values of a scheduled parameter at which the plant is time-invariant, each with that plant exactly.
    pub at_rest: Vec<(Rational, Alternative)>,
}

impl Deref for Goal {
    type Target = Specification;

    fn deref(&self) -> &Specification {
        &self.specification
    }
}

impl DerefMut for Goal {
    fn deref_mut(&mut self) -> &mut Specification {
        &mut self.specification
    }
}

impl From<Specification> for Goal {
    fn from(specification: Specification) -> Self {
        Goal { specification, tuning: Tuning::default() }
    }
}

impl From<Claims> for Goal {
    fn from(claims: Claims) -> Self {
        Specification { claims, ..Specification::default() }.into()
    }
}

impl Goal {
    /// Whether the feedback is designed by itself, beside any reference model, and is not one decoupling law.
    pub fn has_two_degrees(&self) -> bool {
        let Claims { margin, respond, overshoot, bandwidth, tolerate, ranges, reject, decoupling, .. } = &self.claims;
        let (noise, disturbances) = (&self.target.noise, &self.disturbances);
        margin.is_some()
            || *decoupling != Decoupling::Exact
            || self.claims.is_limited()
            || respond.is_some()
            || ranges.is_some()
            || overshoot.is_some()
            || bandwidth.is_some()
            || disturbances.is_some()
            || !(tolerate.is_empty() && reject.is_empty() && noise.is_empty())
    }
}
