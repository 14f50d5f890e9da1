//! A controller as JSON: written with its certificate, and read back to be checked again.
//!
//! `document` declares the keys, once for both directions. `write` fills them, and `read` checks them.

mod document;
mod goal;
mod governor;
mod layout;
mod numbers;
mod read;
mod scheduled;
mod series;
mod step;
mod table;
mod witnesses;
mod write;

pub use document::Document;
pub use layout::write_json;
pub use read::{Checked, Limits, Prover, Refusal, verify_json};

/// The version of every JSON document. It rises when a key changes its meaning or goes away.
pub const SCHEMA: u32 = 1;
