//! Design and proof of decoupling feedback for linear periodic systems.
//!
//! This crate knows nothing of syntax, files or queries.

// The unit tests share the generators of the integration tests, which name this crate.
#[cfg(test)]
extern crate self as pdsc_control;

mod design;
mod floats;
mod geometry;
mod goal;
mod law;
mod periodic;
mod plant;
mod stability;
mod survey;
mod tuning;
mod verdict;
mod verify;
mod watch;

pub use design::{admissible, design};
pub use goal::{Claims, Goal, Memory, Placement, Pole, Precision, Sensors, Target, Tuning};
pub use law::Law;
pub use periodic::Periodic;
pub use plant::{Matrices, Plant, monodromy};
pub use stability::multipliers;
pub use survey::{Survey, survey};
pub use tuning::stabilise;
pub use verdict::{Mode, Obstacle, Outcome, UndecidedReason, Verdict, Violation, Warning};
pub use verify::{Certificate, Proved, Rounded, Stability, recheck, verify, verify_watched};
pub use watch::{Watch, watched};
