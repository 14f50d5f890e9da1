//! Design and proof of decoupling feedback for linear periodic systems.
//!
//! This crate knows nothing of syntax, files or queries.

// The unit tests share the generators of the integration tests, which name this crate.
#[cfg(test)]
extern crate self as pdsc_control;

mod advice;
mod design;
mod equations;
mod floats;
mod frequency;
mod geometry;
mod goal;
mod internal_model;
mod law;
mod margin;
mod peaks;
mod periodic;
mod plant;
mod response;
mod robust;
mod sizes;
mod stability;
mod state_space;
mod step;
mod survey;
mod tuning;
mod verdict;
mod verify;
mod watch;

pub use design::{admissible, design};
pub use frequency::FrequencyResponse;
pub use goal::{
    Alternative, Claims, Disturbances, Goal, Limit, Memory, OperatingPoint, Placement, Pole, Precision, Rejection,
    Sensors, Target, Tuning,
};
pub use law::{Blocks, Law};
pub use margin::Margin;
pub use periodic::Periodic;
pub use plant::{Matrices, Plant, monodromy};
pub use response::Response;
pub use stability::multipliers;
pub use step::{Clamp, Constraint, Governor, Hold, Operation, Restart, Signal, Step, Sum};
pub use survey::{Survey, survey};
pub use tuning::stabilise;
pub use verdict::{Fragility, MarginCure, Mode, Obstacle, Outcome, UndecidedReason, Verdict, Violation, Warning};
pub use verify::{BoundedReal, Certificate, Proved, Rounded, Stability, recheck, verify, verify_watched};
pub use watch::{Watch, watched};
