//! What pdsc tells about a system or a controller beyond its verdict: the paper's analysis, and
//! simulated responses. Everything here returns text; the caller prints or writes it.

mod explain;
mod numbers;
mod simulate;

use pdsc_control::Plant;

pub use explain::Explanation;
pub use numbers::percent;
pub use simulate::{
    CLOSED_LOOP_HEAD, Channel, Faults, OPEN_LOOP_HEAD, OverRange, PAGE_HEAD, Played, RANGE_HEAD, Run, SCENARIO_HEAD,
    Scenario, Setup, Simulation, Substeps, Sweep, Trials, Upset, page,
};

/// A system, with the engineer's names.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    /// The name of the system.
    pub name: &'a str,
    /// Its matrices.
    pub plant: &'a Plant,
    /// One name for each input.
    pub inputs: &'a [String],
    /// One name for each output.
    pub outputs: &'a [String],
    /// The names of the further inputs that a controller does not drive.
    pub disturbances: &'a [String],
    /// The seconds in a step, where they are known.
    pub step: Option<f64>,
}
