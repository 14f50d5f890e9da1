//! Transfer functions.

use std::collections::BTreeMap;

use num_traits::Zero;
use pdsc_exact::{Poly, Rational};

use super::TimeBase;

/// A numerator over a denominator that is not zero.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ratio(pub Poly, pub Poly);

/// A sum of ratios, none of them zero, by their delays: in seconds, or in steps if it is discrete.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Entry(pub BTreeMap<Rational, Ratio>);

/// A matrix of transfer functions, with at least one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Transfers {
    pub rows: Vec<Vec<Entry>>,
    pub time: TimeBase,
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

impl Entry {
    pub fn delayed(delay: Rational, ratio: Ratio) -> Self {
        Entry((!ratio.0.is_zero()).then_some((delay, ratio)).into_iter().collect())
    }

    pub fn constant(gain: &Rational) -> Self {
        Ratio(Poly::one().scaled(gain), Poly::one()).into()
    }

    pub fn has_delay(&self) -> bool {
        self.0.keys().any(|delay| !delay.is_zero())
    }
}

impl From<Ratio> for Entry {
    fn from(ratio: Ratio) -> Self {
        Entry::delayed(Rational::zero(), ratio)
    }
}

impl Transfers {
    /// The numbers of outputs and inputs.
    pub fn shape(&self) -> (usize, usize) {
        (self.rows.len(), self.rows[0].len())
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.rows.iter().flatten()
    }

    pub fn ratios(&self) -> impl Iterator<Item = &Ratio> {
        self.entries().flat_map(|entry| entry.0.values())
    }

    pub fn has_delay(&self) -> bool {
        self.entries().any(Entry::has_delay)
    }

    /// Whether it is a plain gain, which suits any time base.
    pub fn is_static(&self) -> bool {
        !self.has_delay() && self.ratios().all(|ratio| ratio.degree() == 0)
    }
}
