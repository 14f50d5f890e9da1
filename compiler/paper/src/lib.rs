//! The algebra of V. Kučera, *Decoupling Periodic Systems: An Algebraic Approach*, computed exactly.
//!
//! Sections, equations and steps are the paper's; `docs/theory.md` maps them to the modules. The
//! crate is a second route to a design: of `pdsc_control`'s logic it uses only the test of admissibility,
//! a stabilising feedback, the verifier and, as a last resort in step 9, a proposed closed loop.
//! All symbolic work is paid from a [`Work`] budget.

mod chains;
mod cyclic;
mod design;
mod function;
mod hermite;
mod invariants;
mod lists;
mod obstacle;
mod ring;
mod roots;
mod search;
mod solution;
mod standard;
mod target;
mod theorems;
mod transfer;
mod work;
mod zeros;

pub use cyclic::Cyclic;
pub use design::{design, design_briefly};
pub use function::Function;
pub use hermite::{Blemish, Hermite};
pub use invariants::{Invariants, Lists};
pub use lists::{Choice, Conditions};
pub use roots::roots;
pub use search::Miss;
pub use solution::Solution;
pub use standard::Standard;
pub use theorems::Theorem2;
pub use transfer::{Transfer, compensator, core_spectrum, cyclic_representation, markov, monodromy, starting_at};
pub use work::{Budgeted, Exhausted, Work};
pub use zeros::Zeros;
