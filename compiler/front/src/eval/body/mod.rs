//! The bodies of systems and controllers.

mod actuators;
mod circles;
mod controller;
mod decoupling;
mod families;
mod goals;
mod lines;
mod nonlinear;
mod operating_point;
mod phases;
mod robustness;
mod rotation;
mod schedule;
mod selection;
mod sizes;
mod suspicions;
mod system;

pub use controller::Controller;

use crate::model::{Formulas, Role, System, Written, add_line, goal_line, head, line_of};
