//! Linear periodic plants, what is claimed of their controllers, and the step that a controller takes.
//!
//! This crate only describes. It tunes nothing and proves nothing, and knows nothing of syntax, files or queries.

mod claims;
mod family;
pub mod geometry;
pub mod internal_model;
mod law;
pub mod pattern;
mod periodic;
mod plant;
pub mod program;
mod response;
mod series;
mod specification;
mod step;
mod target;

pub use claims::{Alternative, Circle, Claims, Decoupling, Limit, Memory, Placement, Pole, Rejection};
pub use family::{Family, Layout, Parameter, Schedule, consecutive};
pub use law::{Blocks, Law};
pub use periodic::Periodic;
pub use plant::{Floats, Matrices, Plant, monodromy};
pub use response::Response;
pub use series::{MAX_PARAMETERS, Series, Term, chebyshev};
pub use specification::{Disturbances, Granted, Specification};
pub use step::{
    Clamp, Composition, Constraint, Governor, Hold, LengthClamp, MAX_LAGS, Operation, Quantity, Scheduled,
    ScheduledGovernor, ScheduledLaw, ScheduledObserver, Signal, Source, Start, Step, Sum, Unfit, Wiring, term_error,
};
pub use target::{OperatingPoint, Precision, Sensors, Target};
