//! Everything that guesses: the design of decoupling feedback for linear periodic systems, its tuning, and the search
//! for the witnesses that [`pdsc_check`] needs.
//!
//! This crate knows nothing of syntax, files or queries.

// The unit tests share the generators of the integration tests, which name this crate.
#[cfg(test)]
extern crate self as pdsc_control;

mod advice;
mod certify;
mod design;
mod equations;
mod floats;
mod frequency;
mod geometry;
mod goal;
mod governor;
mod harshness;
mod hazards;
mod margin;
mod ranges;
mod reduction;
mod resonance;
mod response;
mod robust;
mod scheduled;
mod sizes;
mod stability;
mod state_space;
mod stuck;
mod survey;
mod tuning;
mod verdict;
mod watch;
mod windup;

pub use pdsc_check::{Margin, Mode, Proved, Violation};
pub use pdsc_system::{
    Alternative, Blocks, Circle, Claims, Clamp, Decoupling, Disturbances, Family, Hold, Law, Layout, Limit,
    MAX_PARAMETERS, Matrices, Memory, OperatingPoint, Parameter, Periodic, Placement, Plant, Pole, Precision,
    Rejection, Response, Schedule, Sensors, Series, Signal, Specification, Step, Sum, Target, Term, Wiring, chebyshev,
    monodromy,
};

pub use advice::{least_reached, unstable_pole};
pub use certify::{crosstalk_of_gains, recheck, verify, verify_watched};
pub use design::{admissible, design};
pub use frequency::{FrequencyResponse, frequency_responses};
pub use goal::{Goal, Tuning};
pub use harshness::{CALM, Harshness};
pub use reduction::{Order, Reduced, Unreduced, reduce};
pub use resonance::{DETUNING, Resonances};
pub use scheduled::{AtValue, Profile};
pub use stability::multipliers;
pub use survey::{Survey, survey};
pub use tuning::stabilise;
pub use verdict::{
    Fragility, Hazard, MarginCure, Obstacle, Outcome, RangeFailure, Remedy, UndecidedReason, Unseen, Verdict, Warning,
};
pub use watch::{Watch, watched};
