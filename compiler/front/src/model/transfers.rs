//! Transfer functions.

use pdsc_exact::{Poly, Rational};

/// A numerator over a denominator that is not zero.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ratio(pub Poly, pub Poly);

/// A matrix of transfer functions.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Transfers {
    pub rows: Vec<Vec<Ratio>>,
    /// The step of a discrete one.
    pub step: Option<Rational>,
    pub rounded: bool,
}

impl Ratio {
    pub fn degree(&self) -> usize {
        self.0.degree().max(self.1.degree()).unwrap_or(0)
    }

    pub fn bits(&self) -> usize {
        self.0.row().bits() + self.1.row().bits()
    }
}
