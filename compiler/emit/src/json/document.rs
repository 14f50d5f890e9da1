//! The keys of a controller's JSON file, in the order in which they are written.
//!
//! Files of every release with this schema must still be read, so a new key takes `#[serde(default)]`.

use serde::{Deserialize, Serialize};

use super::goal::Claims;
use super::governor::{Governor, Start};
use super::scheduled::ScheduledDocument;
use super::step::{Blocks, Disturbances, OperatingPoint};
use super::table::{Exact, Floats};
use super::witnesses::Evidence;

/// A proved controller, with all that it takes to check it again.
#[derive(Serialize)]
#[serde(transparent)]
pub struct Document(pub(super) Kind);

#[derive(Serialize)]
#[serde(untagged)]
pub(super) enum Kind {
    Periodic(Box<PeriodicDocument>),
    Scheduled(Box<ScheduledDocument>),
}

/// One with gains for each phase: the plant, the exact and rounded gains, the goal and the certificate.
#[derive(Serialize, Deserialize)]
pub(super) struct PeriodicDocument {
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
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) disturbances: Option<Disturbances>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) operating_point: Option<OperatingPoint>,
    pub(super) goal: Claims,
    #[serde(default)]
    pub(super) margin: Option<Margin>,
    #[serde(default)]
    pub(super) response: Option<Response>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) step: Option<Blocks>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) delay_lines: Vec<usize>,
    #[serde(default)]
    pub(super) start: Option<Start>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) governor: Option<Governor>,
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

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Signals {
    pub inputs: Vec<String>,
    pub outputs: Vec<String>,
    pub states: Vec<String>,
    pub measurements: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub disturbances: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tolerated: Vec<String>,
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

/// The proved disk margin.
#[derive(Serialize, Deserialize)]
pub(super) struct Margin {
    pub disk: f64,
    pub degrees: f64,
    pub gains: [f64; 2],
    pub scales: Vec<f64>,
    /// The same with the loop broken at the sensors.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sensors: Option<Box<Margin>>,
}

/// What was simulated. It is no claim, and is not checked.
#[derive(Serialize, Deserialize)]
pub(super) struct Response {
    pub settling_steps: Vec<Option<usize>>,
    #[serde(default)]
    pub overshoot: Vec<Option<f64>>,
    #[serde(default)]
    pub undershoot: Vec<Option<f64>>,
    pub peak_inputs: Vec<Option<f64>>,
}

/// The gains as the target holds them.
#[derive(Serialize, Deserialize)]
pub(super) struct Rounded {
    pub fingerprint: String,
    pub crosstalk: Option<f64>,
    /// Whether the bounds include the rounding of the step's arithmetic.
    #[serde(default)]
    pub arithmetic: bool,
    #[serde(default)]
    pub error: Option<f64>,
    #[serde(rename = "F")]
    pub f: Floats,
    #[serde(rename = "G")]
    pub g: Floats,
}
