//! The step's sums, and what it needs to know of the plant beyond the linear law.

use pdsc_check::Proved;
use pdsc_system::{Periodic, Plant, Signal, Specification, Step, Sum, Wiring};
use serde::{Deserialize, Serialize};

use super::numbers::{Reader, rational};
use super::read::Refusal;
use super::table::{Exact, exact};

/// The signals by their keys, but for the blocks of the reference model: `model1`, `model2` and so on.
const SIGNALS: [(Signal, &str); 18] = [
    (Signal::Sensed, "sensed"),
    (Signal::Disturbance, "disturbance"),
    (Signal::Reference, "reference"),
    (Signal::Estimate, "estimate"),
    (Signal::Memory, "memory"),
    (Signal::Integrators, "integrators"),
    (Signal::Resonators, "resonators"),
    (Signal::Stored, "held"),
    (Signal::Governed, "governed"),
    (Signal::Prediction, "prediction"),
    (Signal::Innovation, "innovation"),
    (Signal::Nominal, "nominal"),
    (Signal::Deviation, "deviation"),
    (Signal::Error, "error"),
    (Signal::Demand, "demand"),
    (Signal::Applied, "applied"),
    (Signal::Feedback, "feedback"),
    (Signal::Excess, "excess"),
];

pub(super) fn key(signal: Signal) -> String {
    match signal {
        Signal::Model(k) => format!("model{}", k + 1),
        _ => SIGNALS.iter().find(|known| known.0 == signal).expect("every other signal is listed").1.to_owned(),
    }
}

pub(super) fn signal(key: &str) -> Result<Signal, String> {
    let model = key.strip_prefix("model").and_then(|number| number.parse::<u16>().ok()?.checked_sub(1));
    let listed = SIGNALS.iter().find(|known| known.1 == key).map(|known| known.0);
    listed.or(model.map(|k| Signal::Model(k.into()))).ok_or_else(|| "`step` names a signal that does not exist".into())
}

/// A step that is more than `F` and `G`.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Blocks {
    allocations: Vec<usize>,
    sums: Vec<Line>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Line {
    signal: String,
    rows: Vec<usize>,
    terms: Vec<Term>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Term {
    operand: String,
    columns: Vec<usize>,
    gain: Exact,
}

impl Blocks {
    /// `None` where the step only multiplies by the law's gains.
    pub fn of(step: &Step) -> Option<Self> {
        let term = |(operand, gain): &(Signal, pdsc_system::Matrices)| Term {
            operand: key(*operand),
            columns: gain.iter().map(|gain| gain.cols()).collect(),
            gain: exact(gain),
        };
        let line = |sum: &Sum| Line {
            signal: key(sum.signal),
            rows: sum.rows.iter().copied().collect(),
            terms: sum.terms.iter().map(term).collect(),
        };
        let is_plain = step.sums().all(|sum| {
            matches!(sum.signal, Signal::Demand | Signal::Memory | Signal::Stored)
                && sum.terms.iter().all(|term| term.0 != Signal::Excess)
        });
        (!is_plain).then(|| Blocks {
            allocations: step.allocations().to_vec(),
            sums: step.definition().iter().map(line).collect(),
        })
    }

    /// The step, whose signals together may have a few times the loop's `size`.
    pub fn read(
        &self,
        reader: &mut Reader,
        plant: &Plant,
        goal: &Specification,
        references: &[usize],
        size: usize,
    ) -> Result<Step, Refusal> {
        let fits = |counts: &[usize]| counts.len() == plant.period() && counts.iter().all(|&count| count <= size);
        let line_fits = |line: &Line| fits(&line.rows) && line.terms.iter().all(|term| fits(&term.columns));
        let rows = || self.sums.iter().map(|line| line.rows.iter().copied().fold(0, usize::max)).sum::<usize>();
        if !self.sums.iter().all(line_fits) || rows() > 8 * size || self.allocations.len() > size * size {
            return Err("the sizes in `step` do not fit the loop".to_owned().into());
        }
        let mut sums = Vec::new();
        for line in &self.sums {
            let term = |term: &Term| {
                Ok((signal(&term.operand)?, reader.exact("step", &term.gain, |t| (line.rows[t], term.columns[t]))?))
            };
            let terms = line.terms.iter().map(term).collect::<Result<_, String>>()?;
            sums.push(Sum {
                signal: signal(&line.signal)?,
                rows: Periodic::new(line.rows.clone()),
                terms,
                varying: Vec::new(),
            });
        }
        Step::new(plant, goal, sums, references.to_vec(), self.allocations.clone())
            .map_err(|_| "the parts of `step` do not fit together".to_owned().into())
    }
}

/// The plant's inputs that the controller does not drive, and the law's gain on those that it is given.
#[derive(Serialize, Deserialize)]
pub(super) struct Disturbances {
    #[serde(rename = "B")]
    b: Exact,
    #[serde(rename = "D")]
    d: Exact,
    #[serde(rename = "observer_D", skip_serializing_if = "Option::is_none")]
    sensed: Option<Exact>,
    #[serde(rename = "H")]
    h: Exact,
    cancelled: Vec<bool>,
}

impl Disturbances {
    pub fn of(proved: &Proved) -> Option<Self> {
        let pdsc_system::Disturbances { b, d, sensed } = proved.specification().disturbances.as_ref()?;
        Some(Disturbances {
            b: exact(b),
            d: exact(d),
            sensed: sensed.as_ref().map(exact),
            h: exact(&proved.step().compose(proved.step().shown()).feedforward()),
            cancelled: proved.cancels().to_vec(),
        })
    }

    /// `readings` counts an observer's measurements.
    pub fn read(
        &self,
        reader: &mut Reader,
        plant: &Plant,
        readings: Option<usize>,
    ) -> Result<pdsc_system::Disturbances, String> {
        let count = self.d.first().map_or(0, |table| table.cols);
        let sensed = match (&self.sensed, readings) {
            (Some(sensed), Some(rows)) => Some(reader.exact("disturbances.observer_D", sensed, |_| (rows, count))?),
            (None, None) => None,
            _ => return Err("`disturbances.observer_D` goes with `observer`".into()),
        };
        let b = reader.exact("disturbances.B", &self.b, |t| (plant.states(t + 1), count))?;
        Ok(pdsc_system::Disturbances {
            b,
            d: reader.exact("disturbances.D", &self.d, |_| (plant.outputs(), count))?,
            sensed,
        })
    }

    /// `wiring` is that of the document's law.
    pub fn check(&self, reader: &mut Reader, proved: &Proved, wiring: Wiring) -> Result<(), Refusal> {
        let found = proved.step().compose(wiring).feedforward();
        match reader.exact("disturbances.H", &self.h, |t| found[t].shape())? == found
            && self.cancelled == proved.cancels()
        {
            true => Ok(()),
            false => Err(Refusal::Misstated("`disturbances.H` or `disturbances.cancelled` is not the step's".into())),
        }
    }
}

/// The absolute values of the step's signals where the model's are zero.
#[derive(Serialize, Deserialize)]
pub(super) struct OperatingPoint {
    inputs: Vec<String>,
    outputs: Vec<String>,
    sensed: Vec<String>,
    feedforward: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    ripple: Vec<[Vec<String>; 2]>,
}

impl OperatingPoint {
    pub fn of(
        pdsc_system::OperatingPoint { inputs, outputs, sensed, feedforward, ripple }: &pdsc_system::OperatingPoint,
    ) -> Self {
        let [inputs, outputs, sensed, feedforward] =
            [inputs, outputs, sensed, feedforward].map(|values| values.iter().map(ToString::to_string).collect());
        let ripple = ripple
            .iter()
            .map(|phase| phase.each_ref().map(|values| values.iter().map(ToString::to_string).collect()))
            .collect();
        OperatingPoint { inputs, outputs, sensed, feedforward, ripple }
    }

    /// The point, whose four lists must have these `lengths`.
    pub fn read(&self, lengths: [usize; 4]) -> Result<pdsc_system::OperatingPoint, String> {
        let lists = [&self.inputs, &self.outputs, &self.sensed, &self.feedforward];
        if lists.map(Vec::len) != lengths
            || self.ripple.iter().any(|phase| phase.each_ref().map(Vec::len) != lengths[1..3])
        {
            return Err("`operating_point` must have a value for each signal".into());
        }
        let read = |values: &Vec<String>| values.iter().map(|value| rational(value)).collect::<Result<Vec<_>, _>>();
        let [inputs, outputs, sensed, feedforward] = lists.map(read);
        Ok(pdsc_system::OperatingPoint {
            inputs: inputs?,
            outputs: outputs?,
            sensed: sensed?,
            feedforward: feedforward?,
            ripple: self
                .ripple
                .iter()
                .map(|[outputs, sensed]| Ok([read(outputs)?, read(sensed)?]))
                .collect::<Result<_, String>>()?,
        })
    }
}
