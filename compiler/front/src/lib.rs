//! The front end: from source files to checked systems, designs and diagnostics.
//!
//! Every step is a salsa query on one declaration. Inside, a place is an offset within its
//! declaration, so an edit elsewhere in the file reruns nothing; a design sees no place at all.
//!
//! The modules form layers: `builtins` lists the functions and `model` holds the values; `resolve`
//! binds names; `eval` computes; `check`, `design`, `wording` and `navigate` use the results.

mod builtins;
mod check;
mod code;
mod database;
mod design;
mod diagnostic;
mod eval;
mod item;
pub mod limits;
mod model;
mod navigate;
mod problem;
mod resolve;
mod scope;
mod suggest;
mod wording;
mod world;

pub use builtins::{BUILTINS, Builtin};
pub use check::{Checked, Declared};
pub use code::Code;
pub use database::{Database, File, Unreadable};
pub use design::Design;
pub use diagnostic::{Diagnostic, Fix, Label, Location, Severity};
pub use eval::{Controller, Oversampled};
pub use model::{Constant, NameKind, System};
pub use navigate::{Occurrence, Visible};
use pdsc_prose as prose;
pub use problem::{Method, Problem, Solver};
pub use salsa::Cancelled;
pub use wording::describe_violation;
pub use world::{Disk, World};
