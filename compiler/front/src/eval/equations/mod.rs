//! Differential equations: their formulas as nodes of a graph, and their linear model.

mod formulas;
mod linearize;

use std::collections::BTreeMap;

use pdsc_models::equations::{Graph, Id};

use crate::item::Place;

/// The graph of one system's equations, as far as they have been read.
#[derive(Default)]
pub(super) struct Lowered {
    pub graph: Graph,
    /// The expression that made each node, by the first node that it made.
    pub places: BTreeMap<Id, Place>,
}
