//! C, Rust, Structured Text, an FMU and JSON from a [`Proved`](pdsc_check::Proved) step, a simulator of it, and the JSON read back.
//!
//! Emitters return bytes and touch no file. Equal input gives equal bytes.

mod banner;
mod c;
mod claims;
mod declared;
mod fmu;
mod interface;
mod json;
mod names;
mod printer;
mod rust;
mod simulator;
mod structured_text;

pub use banner::{HEAD_BYTES, fingerprint, origin};
pub use c::{CCode, c};
pub use claims::{cost_in_words, frequency, guarantees, margin_in_words, response_in_words, stated, verdict};
pub use declared::{c_library, c_names};
pub use fmu::{fmu, header_in_fmu};
pub use json::{Checked, Document, Limits, Prover, Refusal, SCHEMA, verify_json, write_json};
pub use names::{Names, stem};
pub use pdsc_system::program::{Program, Status};
pub use rust::rust;
pub use simulator::Simulator;
pub use structured_text::structured_text;

/// Appends a formatted line to a `String`.
macro_rules! put {
    ($text:expr) => {
        $text.push('\n')
    };
    ($text:expr, $($format:tt)*) => {{
        $text.push_str(&format!($($format)*));
        $text.push('\n');
    }};
}
use put;
