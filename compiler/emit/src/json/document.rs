//! The keys of a controller's JSON file, in the order in which they are written.
//!
//! Files of every release with this schema must still be read, so a new key takes `#[serde(default)]`.

use serde::{Deserialize, Serialize};

use super::goal::Claims;
use super::table::{Exact, Floats};

/// A proved controller: the plant, the exact and rounded gains, the goal and the certificate.
#[derive(Serialize, Deserialize)]
pub struct Document {
    pub(super) schema: u32,
    #[serde(default)]
    pub(super) generator: String,
    #[serde(default)]
    pub(super) source: String,
    pub(super) name: String,
    pub(super) system: String,
    pub(super) verdict: String,
    pub(super) reason: Option<String>,
    pub(super) period: usize,
    pub(super) plant: Model,
    pub(super) memory: Vec<usize>,
    #[serde(rename = "F")]
    pub(super) f: Exact,
    #[serde(rename = "G")]
    pub(super) g: Exact,
    pub(super) step_seconds: Option<f64>,
    pub(super) names: Signals,
    pub(super) references: Vec<usize>,
    /// Pairs of a phase and an output.
    pub(super) unsampled: Vec<(usize, usize)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) observer: Option<Observer>,
    pub(super) goal: Claims,
    pub(super) rounded: Rounded,
    pub(super) certificate: Evidence,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub(super) struct Model {
    pub a: Exact,
    pub b: Exact,
    pub c: Exact,
    pub d: Exact,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Signals {
    pub inputs: Vec<String>,
    pub outputs: Vec<String>,
    pub states: Vec<String>,
    pub measurements: Vec<String>,
}

/// The measurements, and the law as feedback from them.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub(super) struct Observer {
    pub c: Exact,
    pub d: Exact,
    #[serde(rename = "memory")]
    pub memory: Vec<usize>,
    pub f: Exact,
    pub g: Exact,
}

/// The gains as the target holds them.
#[derive(Serialize, Deserialize)]
pub(super) struct Rounded {
    pub fingerprint: String,
    pub crosstalk: Option<f64>,
    #[serde(rename = "F")]
    pub f: Floats,
    #[serde(rename = "G")]
    pub g: Floats,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Evidence {
    pub channels: Vec<Exact>,
    pub stability: String,
    #[serde(rename = "X", skip_serializing_if = "Option::is_none")]
    pub x: Option<Floats>,
}
