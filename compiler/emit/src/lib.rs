//! C, Rust and JSON from a [`Proved`](pdsc_control::Proved) law, and the JSON read back.
//!
//! Emitters return text and touch no file. Equal input gives equal bytes.

mod banner;
mod c;
mod declared;
mod json;
mod names;
mod rust;
mod tables;

pub use banner::{HEAD_BYTES, fingerprint, guarantees, origin};
pub use c::{CCode, c};
pub use declared::{c_library, c_names};
pub use json::{Checked, Document, Limits, Refusal, SCHEMA, verify_json, write_json};
pub use names::{Names, stem};
pub use rust::rust;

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
