//! A table of references and disturbances over time, matched to a controller's signals.

use pdsc_data::{Column, Columns};
use pdsc_front::System;
use pdsc_models::equations::{Dynamics, Machine};
use pdsc_prose::{counted, figure, quoted};

use crate::designed::Designed;

/// The most steps of a scenario.
const LONGEST: f64 = 1e6;
/// The headings of a column of times, and the seconds in each unit that one may have.
const TIMES: [&str; 5] = ["time", "time_s", "t", "seconds", "time_ms"];
const UNITS: [(&[&str], f64); 5] = [
    (&["", "-", "s", "sec", "seconds"], 1.0),
    (&["ms"], 1e-3),
    (&["us", "µs", "μs"], 1e-6),
    (&["min"], 60.0),
    (&["h"], 3600.0),
];

/// References and disturbances over time, as a CSV file lists them.
pub struct Scenario {
    name: String,
    /// The column `time` or `step`.
    clock: Column,
    signals: Vec<Column>,
    /// The names of the columns that hold no number.
    remarks: Vec<String>,
    lines: Vec<usize>,
    /// What it runs on.
    pub conditions: Conditions,
}

/// How a [`Scenario`] departs from the design's model.
#[derive(Clone, Debug, Default)]
pub struct Conditions {
    /// The name of a system that takes the plant's place.
    pub plant: Option<String>,
    /// Sensors by name, each with the standard deviation of its noise.
    pub noise: Vec<(String, f64)>,
    /// Sensors by name, each with the step to which it rounds.
    pub quanta: Vec<(String, f64)>,
    /// The seed of the noise.
    pub seed: u64,
}

fn is_step(name: &str) -> bool {
    name.eq_ignore_ascii_case("step")
}

fn is_clock(name: &str) -> bool {
    is_step(name) || TIMES.iter().any(|time| name.eq_ignore_ascii_case(time))
}

impl Scenario {
    /// A shell need read no more than this of a file, and one byte.
    pub const MAX_BYTES: usize = pdsc_data::MAX_FILE_BYTES;

    /// Reads the `bytes` of the file with this `name`. An error says what is wrong, and where in the file.
    pub fn read(name: &str, bytes: &[u8]) -> Result<Self, String> {
        let table = pdsc_data::columns(bytes, is_clock).map_err(|error| match error.help {
            Some(help) => format!("{}; {help}", error.message),
            None => error.message,
        })?;
        let Columns { mut columns, remarks, lines } = table.ok_or(
            "no column is headed `time` or `step`; start with a line such as `time,level,flow` that names the signals",
        )?;
        let clock = columns.remove(columns.iter().position(|column| is_clock(&column.name)).unwrap_or(0));
        if clock.values[0] < 0.0 {
            return Err(format!("line {}: a scenario starts at 0, and this row lies before that", lines[0]));
        }
        if let Some(row) = clock.values.windows(2).position(|pair| pair[1] < pair[0]) {
            return Err(format!(
                "line {}: this row lies before the one above it; sort the rows by time",
                lines[row + 1]
            ));
        }
        Ok(Scenario { name: name.into(), clock, signals: columns, remarks, lines, conditions: Conditions::default() })
    }

    /// The step from which each row holds: the first that is not before its time.
    fn steps(&self, step: Option<f64>) -> Result<Vec<usize>, String> {
        let Column { name, unit, values } = &self.clock;
        let unit = if name.eq_ignore_ascii_case("time_ms") { "ms" } else { unit };
        let seconds = UNITS.iter().find(|known| known.0.contains(&unit.to_lowercase().as_str())).map(|known| known.1);
        let scale = match (step, seconds) {
            _ if is_step(name) => 1.0,
            (None, _) => {
                return Err("the plant's step is not known; count in a column `step` in place of the time".into());
            }
            (Some(step), Some(seconds)) => seconds / step,
            (_, None) => return Err(format!("the unit of the time must be s, ms, us, min or h, but is `{unit}`")),
        };
        // A time that is printed with few digits may lie just past its step.
        let steps = Vec::from_iter(values.iter().map(|value| (value * scale - 0.01).ceil()));
        match steps.last().copied().unwrap_or(0.0) {
            ..1.0 => Err("it ends where it starts; add a last row with the time at which it is to end".into()),
            ..=LONGEST => Ok(steps.into_iter().map(|step| step as usize).collect()),
            last => Err(format!(
                "line {}: this lies {} steps from the start, and the limit is {}",
                self.lines[self.lines.len() - 1],
                figure(last, 3),
                counted(LONGEST as usize, "step")
            )),
        }
    }

    /// The same in the steps and the signals of one controller, or why it does not fit them. `other` is the
    /// system that its conditions name.
    pub(crate) fn fitted(&self, designed: &Designed, other: Option<&System>) -> Result<pdsc_report::Scenario, String> {
        let names = &designed.names;
        let scheduled =
            designed.declared.value.goal.claims.schedule.as_ref().map(|schedule| schedule.parameter().name.clone());
        let all = [&names.outputs[..], &names.inputs, &names.disturbances, scheduled.as_slice()].concat();
        let find = |name: &String| {
            let loose = name.to_lowercase().replace([' ', '-'], "_");
            let alike = Vec::from_iter((0..all.len()).filter(|&k| all[k].to_lowercase() == loose));
            all.iter().position(|known| known == name).or(alike.first().copied().filter(|_| alike.len() == 1))
        };
        if let Some(place) = self.remarks.iter().find_map(find) {
            return Err(format!("the column `{}` holds no number", all[place]));
        }
        let mut signals: Vec<(usize, Vec<f64>)> = Vec::new();
        for Column { name, values, .. } in &self.signals {
            let place = find(name).ok_or_else(|| {
                let name = String::from_iter(name.chars().take(40));
                format!("`{}` has no signal `{name}`; a column may be named {}", names.controller, quoted(&all))
            })?;
            if signals.iter().any(|known| known.0 == place) {
                return Err(format!("two columns are named `{}`", all[place]));
            }
            signals.push((place, values.clone()));
        }
        if signals.is_empty() {
            return Err(format!("it lists no signal; a column may be named {}", quoted(&all)));
        }
        let parameter = signals
            .iter()
            .position(|signal| scheduled.is_some() && signal.0 + 1 == all.len())
            .map(|k| signals.remove(k).1);
        let (references, others): (Vec<_>, Vec<_>) =
            signals.into_iter().partition(|signal| signal.0 < names.outputs.len());
        let mut disturbances = Vec::from_iter(others.into_iter().map(|(k, values)| (k - names.outputs.len(), values)));
        disturbances.sort_by_key(|signal| signal.0);
        let (Conditions { plant, noise, quanta, seed }, sensed) = (&self.conditions, designed.sensed());
        let place = |(name, size): &(String, f64)| match sensed.iter().position(|known| known == name) {
            Some(index) => Ok((index, *size)),
            None => Err(format!("`{}` reads no `{name}`; it reads {}", names.controller, quoted(&sensed))),
        };
        let [noise, quanta] = [noise, quanta].map(|list| list.iter().map(place).collect::<Result<_, _>>());
        let machine =
            designed.proved().map_or(Ok(None), |proved| designed.declared.value.machine(proved.step(), other));
        let machine = machine.map_err(|why| {
            format!("`{}` cannot run on `{}`: {why}", names.controller, plant.as_deref().unwrap_or_default())
        })?;
        let described = |machine: Machine| {
            let words = match (plant, &machine.dynamics) {
                (None, _) => "the differential equations".to_owned(),
                (Some(name), Dynamics::Nonlinear { .. }) => format!("the differential equations of {name}"),
                (Some(name), Dynamics::Linear { .. }) => name.clone(),
            };
            (machine, words)
        };
        Ok(pdsc_report::Scenario {
            faults: pdsc_report::Faults { noise: noise?, quanta: quanta?, seed: *seed },
            machine: machine.map(described),
            name: self.name.clone(),
            steps: self.steps(names.step)?,
            references,
            disturbances,
            parameter,
        })
    }
}
