//! The values of the language, as plain data. Nothing here evaluates or reports.

mod lines;
mod mention;
mod nonlinear;
mod system;

mod transfers;
mod value;

pub(crate) use lines::{add_line, goal_line, head, line_of, tolerated};
pub(crate) use mention::Mention;
pub use mention::NameKind;
pub(crate) use nonlinear::{Linearised, Nonlinear, Ripple};
pub use system::System;
pub(crate) use system::{Formulas, Header, Origin, Reduction, Role, Signal, TimeBase, Written};
pub(crate) use transfers::{Entry, Ratio, Transfers};
pub use value::Constant;
pub(crate) use value::{Cells, Operand, Value, size};
