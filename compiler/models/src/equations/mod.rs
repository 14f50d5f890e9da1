//! Nonlinear differential equations: their derivatives, their operating points, and their flow.

mod flow;
mod graph;
mod machine;
mod newton;
mod trim;

pub use graph::{Binary, Equations, Graph, Id, Unary};
pub use machine::{Dynamics, Machine, Running, Wire};
pub use trim::{Fixed, NoPoint, Point};
