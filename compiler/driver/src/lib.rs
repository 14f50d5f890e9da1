//! pdsc as a library: sources or matrices go in, and diagnostics, verdicts and files come out as values.
//!
//! It touches no disk, terminal or clock. A shell supplies the files through a [`World`], follows the
//! work through a [`Progress`], and decides what to print and what to write.
//!
//! ```
//! use pdsc_driver::{FileKind, Method, Project};
//!
//! let source = "system Plant { A = 2; B = 1; C = 1 }\ncontroller Level for Plant { decouple }";
//! let designs = Project::from_text("plant.pds", source).design(Method::default(), &());
//! assert!(designs.passed());
//! let files = designs.controllers[0].files(&[FileKind::C]);
//! assert_eq!([&files[0].name, &files[1].name], ["level.h", "level.c"]);
//! ```

mod analysis;
mod clashes;
mod designed;
mod excerpt;
mod format;
mod generate;
mod linear;
mod matrices;
mod over_range;
mod project;
mod render;
mod scenario;
mod simulation;
mod summary;
mod terminal;
mod verify;

pub use clashes::clashes;
pub use designed::Designed;
pub use format::{Reformatted, Unformatted, reformat};
pub use generate::{Contents, FileKind, GeneratedFile};
pub use linear::Realisation;
pub use matrices::{Entries, Model, Terms, Timing, Transfer};
pub use pdsc_control::{Matrices, Proved, Watch};
pub use pdsc_emit::{HEAD_BYTES, SCHEMA, Simulator, Status, header_in_fmu, write_json};
pub use pdsc_front::{Code, Diagnostic, Method, Severity, World};
pub use pdsc_grammar::GoalWord;
pub use project::{Designs, Progress, Project, has_errors};
pub use render::{Mark, Message, Sources};
pub use scenario::{Conditions, Scenario};
pub use simulation::{Simulated, Simulations};
pub use summary::{Fact, state_count, tally};
pub use terminal::printable;
pub use verify::{PROVER, Verified, verify};
