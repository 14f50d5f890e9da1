//! Where periodic plants come from: sampling, dead time, several rates, interconnection,
//! transfer functions and differential equations.
//!
//! A continuous system is a [`Plant`](pdsc_control::Plant) whose `A x + B u` is read as `dx/dt`.
//! Callers keep indices in range, and sizes and periods within their limits.

mod connect;
mod dead_time;
mod delayed_transfer;
pub mod equations;
mod exponential;
pub mod family;
mod rates;
mod sample;
mod snapshots;
mod transfer;

use std::fmt;

pub use connect::{StateSpace, combine, common_period, drop, explicit, feedback, series};
pub use dead_time::{Allowance, Lined, pade};
pub use delayed_transfer::{Term, realise_delayed};
pub use rates::{delay, delay_outputs, multirate};
pub use sample::{sample, sample_varying};
pub use snapshots::Interpolation;
pub use transfer::{Transfer, from_roots, realise};

/// Asked before work whose amount the caller cannot foresee, in units of about a nanosecond; it
/// answers whether to go on.
pub type Spend<'a> = &'a mut dyn FnMut(u64) -> bool;

fn charge(spend: Spend, work: u64) -> Result<(), Error> {
    if spend(work) { Ok(()) } else { Err(Error::Spent) }
}

/// Why a model cannot be built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    /// An entry of the sampled plant is beyond the range of doubles.
    Overflow,
    /// The step is so long beside the system's fastest rate that no digit could be trusted.
    Stiff,
    /// The integration did not reach its accuracy within the limit on work.
    Rough,
    /// The sizes of the parts do not fit, or a continuous system's sizes vary.
    Sizes,
    /// A loop without dynamics has no single solution.
    AlgebraicLoop,
    /// A delay cannot be moved out to the inputs and outputs, so no finite model is exact.
    DelayInLoop,
    /// A discrete system has a delay that is no whole number of steps.
    FractionalDelay,
    /// The delays take at least this many states, which is more than allowed.
    TooManyStates(usize),
    /// The caller's budget ran out.
    Spent,
    /// This transfer function's numerator has a higher degree than its denominator.
    Improper { row: usize, column: usize },
    /// This transfer function's denominator is zero.
    ZeroDenominator { row: usize, column: usize },
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Error::Overflow => "the system grows beyond the range of doubles within one step",
            Error::Stiff => "the step is over 10^15 times the system's fastest time constant",
            Error::Rough => "the matrices jump or change too fast within a step to be integrated to 10 digits",
            Error::Sizes => "the sizes do not fit",
            Error::AlgebraicLoop => "the direct terms form a loop that has no single solution",
            Error::DelayInLoop => "a dead time lies inside a loop, or on one of several paths between states",
            Error::FractionalDelay => "the delays of a discrete system are whole numbers of steps",
            Error::TooManyStates(_) => "the delays take too many states",
            Error::Spent => "this takes more work than the limit",
            Error::Improper { .. } => "the numerator has a higher degree than the denominator",
            Error::ZeroDenominator { .. } => "the denominator is zero",
        })
    }
}

impl std::error::Error for Error {}
