//! The numbers of a step beyond its linear law: its start, and its governor.

use nalgebra::DMatrix;
use pdsc_system::{self as system, Signal, Step};
use serde::{Deserialize, Serialize};

use super::numbers::Reader;
use super::step::{key, signal};
use super::table::{Floats, floats};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Start {
    decay: f64,
    gains: Vec<StartGain>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StartGain {
    signal: String,
    gain: Floats,
}

impl Start {
    pub fn of(system::Start { gains, decay }: &system::Start) -> Self {
        let gains = gains.iter().map(|(signal, gain)| StartGain { signal: key(*signal), gain: floats(gain) });
        Start { decay: *decay, gains: gains.collect() }
    }

    pub fn read(&self, reader: &Reader, step: &Step) -> Result<system::Start, String> {
        let given =
            |t: usize| [Signal::Sensed, Signal::Disturbance, Signal::Applied].map(|signal| step.size(signal, t));
        let read = |StartGain { signal: name, gain }: &StartGain| {
            let signal = signal(name)?;
            Ok((signal, reader.floats("start.gains", gain, |t| (step.size(signal, t), given(t).iter().sum()))?))
        };
        Ok(system::Start { decay: self.decay, gains: self.gains.iter().map(read).collect::<Result<_, String>>()? })
    }
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Governor {
    lag: f64,
    decays: [Vec<f64>; 2],
    longest: Vec<f64>,
    constraints: Vec<Constraint>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Quantity {
    Input(usize),
    Change(usize),
    Length(Vec<usize>),
}

type Rows = Vec<Vec<f64>>;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Constraint {
    quantity: Quantity,
    phases: [usize; 2],
    centre: Vec<f64>,
    bound: f64,
    steady_bound: f64,
    level: Rows,
    transient: Vec<Rows>,
    remainder: [Vec<f64>; 2],
}

fn rows(table: &DMatrix<f64>) -> Rows {
    table.row_iter().map(|row| row.iter().copied().collect()).collect()
}

fn table(rows: &Rows) -> Result<DMatrix<f64>, String> {
    let width = rows.first().map_or(0, Vec::len);
    match rows.iter().all(|row| row.len() == width) {
        true => Ok(DMatrix::from_fn(rows.len(), width, |i, j| rows[i][j])),
        false => Err("the rows of a table in `governor` differ in length".into()),
    }
}

impl Governor {
    pub fn of(system::Governor { constraints, lag, decays, longest }: &system::Governor) -> Self {
        let constraint = |constraint: &system::Constraint| {
            let system::Constraint { quantity, phases, centre, bound, steady_bound, level, transient, remainder } =
                constraint;
            Constraint {
                quantity: match quantity {
                    system::Quantity::Input(input) => Quantity::Input(*input),
                    system::Quantity::Change(input) => Quantity::Change(*input),
                    system::Quantity::Length(inputs) => Quantity::Length(inputs.clone()),
                },
                phases: [phases.start, phases.end],
                centre: centre.clone(),
                bound: *bound,
                steady_bound: *steady_bound,
                level: rows(level),
                transient: transient.iter().map(rows).collect(),
                remainder: remainder.clone(),
            }
        };
        let constraints = constraints.iter().map(constraint).collect();
        Governor { lag: *lag, decays: decays.clone(), longest: longest.clone(), constraints }
    }

    pub fn read(&self) -> Result<system::Governor, String> {
        let constraint = |stored: &Constraint| {
            Ok(system::Constraint {
                quantity: match &stored.quantity {
                    Quantity::Input(input) => system::Quantity::Input(*input),
                    Quantity::Change(input) => system::Quantity::Change(*input),
                    Quantity::Length(inputs) => system::Quantity::Length(inputs.clone()),
                },
                phases: stored.phases[0]..stored.phases[1],
                centre: stored.centre.clone(),
                bound: stored.bound,
                steady_bound: stored.steady_bound,
                level: table(&stored.level)?,
                transient: stored.transient.iter().map(table).collect::<Result<_, _>>()?,
                remainder: stored.remainder.clone(),
            })
        };
        let constraints = self.constraints.iter().map(constraint).collect::<Result<_, String>>()?;
        Ok(system::Governor { constraints, lag: self.lag, decays: self.decays.clone(), longest: self.longest.clone() })
    }
}
