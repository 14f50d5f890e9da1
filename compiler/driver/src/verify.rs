//! A generated JSON file, checked again.

use pdsc_emit::{Checked, Limits, Prover, Refusal};
use pdsc_front::limits::{MAX_PERIOD, MAX_STATES};

use crate::summary::{self, Fact};

/// Finds the witnesses that a file of an earlier release lacks.
pub const PROVER: Prover =
    Prover { recheck: pdsc_control::recheck, crosstalk_of_gains: pdsc_control::crosstalk_of_gains };

/// A document whose every claim holds.
pub struct Verified {
    /// The controller's name.
    pub controller: String,
    /// The system's name.
    pub system: String,
    /// Its summary, and the fingerprint of its gains.
    pub facts: Vec<Fact>,
}

/// Checks every claim of the file with these `bytes`, without designing. The error says why it does not pass.
pub fn verify(bytes: &[u8]) -> Result<Verified, String> {
    let limits = Limits { period: MAX_PERIOD, states: MAX_STATES };
    let result = match str::from_utf8(bytes) {
        Ok(text) if !text.contains('\0') => {
            pdsc_emit::verify_json(text.trim_start_matches('\u{feff}'), limits, &PROVER)
        }
        // Another program has saved it again, in another encoding.
        _ => pdsc_emit::verify_json(&pdsc_data::decode(bytes).map_err(|error| error.message)?.text, limits, &PROVER),
    };
    let Checked { names, proved, fingerprint } = result.map_err(|refusal| match refusal {
        Refusal::Malformed(why) => format!("this is not a controller as `pdsc build` writes one: {why}"),
        Refusal::Unproved { violation, names } => {
            format!("the proof fails: {}", pdsc_front::describe_violation(&violation, &names.outputs))
        }
        Refusal::Misstated(why) => format!("a claim is false: {why}"),
    })?;
    let mut facts = summary::facts(&proved, &names);
    facts.push(Fact { label: "gains", text: fingerprint });
    Ok(Verified { controller: names.controller, system: names.system, facts })
}
