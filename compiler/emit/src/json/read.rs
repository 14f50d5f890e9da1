//! Checks a controller's document again, without designing and without trusting it.

use pdsc_control::{Certificate, Law, Periodic, Plant, Proved, Sensors, Stability, Violation, recheck};
use serde::Deserialize;

use super::SCHEMA;
use super::document::{Document, Evidence, Model, Observer, Rounded};
use super::numbers::Reader;
use super::table::Exact;
use crate::banner::fingerprint;

/// The largest plant that a document may hold.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The longest period.
    pub period: usize,
    /// The most states.
    pub states: usize,
}

/// A document whose every claim holds.
#[derive(Clone, Debug, PartialEq)]
pub struct Checked {
    /// The controller's name.
    pub controller: String,
    /// The system's name.
    pub system: String,
    /// The names of the outputs.
    pub outputs: Vec<String>,
    /// The law, proved anew.
    pub proved: Proved,
}

/// Why a document does not pass.
#[derive(Clone, Debug, PartialEq)]
pub enum Refusal {
    /// It is not a controller's document, or its parts do not fit together.
    Malformed(String),
    /// The verifier does not pass the gains with this certificate; `outputs` are their names.
    Unproved { violation: Violation, outputs: Vec<String> },
    /// The gains are proved, but this other statement is false.
    Misstated(String),
}

impl From<String> for Refusal {
    fn from(why: String) -> Self {
        Refusal::Malformed(why)
    }
}

#[derive(Deserialize)]
struct Version {
    schema: u32,
}

/// Checks every claim of a [`Document`]'s text. Reading it takes memory in proportion to its length.
pub fn verify_json(text: &str, limits: Limits) -> Result<Checked, Refusal> {
    let document = parse(text)?;
    if document.period > limits.period || (0..document.period).any(|t| width(&document.plant.c, t) > limits.states) {
        return Err(
            format!("the plant has a period above {} or more than {} states", limits.period, limits.states).into()
        );
    }
    let mut reader = Reader::new(document.period, text.len());
    let plant = document.plant(&mut reader)?;
    let on_state = document.law(&mut reader, &plant, "", (&document.memory, &document.f, &document.g), None)?;
    let law = match &document.observer {
        Some(observer) => {
            let sensors = observer.sensors(&mut reader, &plant)?;
            document.law(
                &mut reader,
                &plant,
                "observer.",
                (&observer.memory, &observer.f, &observer.g),
                Some(sensors),
            )?
        }
        None => on_state.clone(),
    };
    let states = plant.each(|t| on_state.f[t].cols());
    let goal =
        document.goal.goal(plant.outputs(), states.iter().fold(0, |most, &n| most.max(n)), law.sensors.clone())?;
    let certificate = document.certificate.read(&mut reader, &states)?;
    let proved = recheck(&plant, &law, &goal, &certificate)
        .map_err(|violation| Refusal::Unproved { violation, outputs: document.names.outputs.clone() })?;
    if law.sensors.is_some() && law.on_state(&plant) != on_state {
        return Err(Refusal::Misstated(
            "`F`, `G` and `memory` are not the observer's law written over the state".into(),
        ));
    }
    document.rounded.check(&reader, &proved)?;
    Ok(Checked { controller: document.name, system: document.system, outputs: document.names.outputs, proved })
}

fn parse(text: &str) -> Result<Document, String> {
    let explain = |error: serde_json::Error| error.to_string().chars().take(300).collect::<String>();
    let Version { schema } = serde_json::from_str(text).map_err(explain)?;
    if schema != SCHEMA {
        return Err(format!("it has schema {schema}, and this version of pdsc reads schema {SCHEMA}"));
    }
    let document: Document = serde_json::from_str(text).map_err(explain)?;
    if document.verdict != "decoupled" || document.reason.is_some() {
        return Err("its verdict is not `decoupled`".into());
    }
    if document.period == 0 || document.plant.c.len() != document.period {
        return Err(format!("`plant.C` has {} phases, but the period is {}", document.plant.c.len(), document.period));
    }
    Ok(document)
}

/// The length of the first row at phase `t`.
fn width(tables: &Exact, t: usize) -> usize {
    tables.get(t).map_or(0, |table| table.cols)
}

impl Document {
    fn plant(&self, reader: &mut Reader) -> Result<Plant, String> {
        let Model { a, b, c, d } = &self.plant;
        let (p, m, n) = (c[0].rows, width(d, 0), |t: usize| width(c, t % self.period));
        if p == 0 || m == 0 || self.names.outputs.len() != p {
            return Err("the plant must have inputs and outputs, and `names.outputs` a name for each output".into());
        }
        let a = reader.exact("plant.A", a, |t| (n(t + 1), n(t)))?;
        let b = reader.exact("plant.B", b, |t| (n(t + 1), m))?;
        let c = reader.exact("plant.C", c, |t| (p, n(t)))?;
        let d = reader.exact("plant.D", d, |_| (p, m))?;
        let absent = |&(t, i): &(usize, usize)| {
            t < self.period
                && i < p
                && [&c[t], &d[t]].iter().all(|matrix| (0..matrix.cols()).all(|j| matrix.is_zero_at(i, j)))
        };
        if !self.unsampled.is_sorted_by(|a, b| a < b) || !self.unsampled.iter().all(absent) {
            return Err("`unsampled` must list, in order, phases and outputs whose rows of C and D are zero".into());
        }
        let plant = Plant::new(a, b, c, d).ok_or("the plant's sizes do not fit")?;
        Ok(if self.unsampled.is_empty() {
            plant
        } else {
            plant.with_samples(|t, i| self.unsampled.binary_search(&(t, i)).is_err())
        })
    }

    /// The law whose keys start with `prefix`.
    fn law(
        &self,
        reader: &mut Reader,
        plant: &Plant,
        prefix: &str,
        (memory, f, g): (&[usize], &Exact, &Exact),
        sensors: Option<Sensors>,
    ) -> Result<Law, String> {
        let p = plant.outputs();
        if !self.references.iter().take(p).copied().eq(0..p) || self.references.iter().any(|&output| output >= p) {
            return Err("`references` must start with each output in turn, and name only outputs".into());
        }
        if memory.len() != self.period {
            return Err(format!("`{prefix}memory` must have a count for each phase"));
        }
        let memory = Periodic::new(memory.to_vec());
        let rows = |t: usize| plant.inputs().saturating_add(memory[t + 1]);
        let sensed = |t: usize| sensors.as_ref().map_or(plant.states(t), |sensors| sensors.c[t].rows());
        let f = reader.exact(&format!("{prefix}F"), f, |t| (rows(t), sensed(t).saturating_add(memory[t])))?;
        let g = reader.exact(&format!("{prefix}G"), g, |t| (rows(t), self.references.len()))?;
        Ok(Law { f, g, memory, references: self.references.clone(), sensors })
    }
}

impl Observer {
    fn sensors(&self, reader: &mut Reader, plant: &Plant) -> Result<Sensors, String> {
        let count = self.c.first().map_or(0, |table| table.rows);
        Ok(Sensors {
            c: reader.exact("observer.C", &self.c, |t| (count, plant.states(t)))?,
            d: reader.exact("observer.D", &self.d, |_| (count, plant.inputs()))?,
        })
    }
}

impl Evidence {
    /// The certificate of a loop with this many states at each phase.
    fn read(&self, reader: &mut Reader, states: &Periodic<usize>) -> Result<Certificate, String> {
        let stability = match (self.stability.as_str(), &self.x) {
            ("lyapunov", Some(x)) => {
                Stability::Lyapunov(reader.floats("certificate.X", x, |t| (states[t], states[t]))?)
            }
            ("monodromy", None) => Stability::Monodromy,
            _ => return Err("`certificate.stability` must be \"monodromy\", or \"lyapunov\" with `X`".into()),
        };
        let channel =
            |rows: &Exact| reader.exact("certificate.channels", rows, |t| (rows[t].rows.min(states[t]), states[t]));
        Ok(Certificate { channels: self.channels.iter().map(channel).collect::<Result<_, _>>()?, stability })
    }
}

impl Rounded {
    fn check(&self, reader: &Reader, proved: &Proved) -> Result<(), Refusal> {
        let rounded = proved.rounded();
        for (key, stated, found) in [("rounded.F", &self.f, &rounded.f), ("rounded.G", &self.g, &rounded.g)] {
            let stated = reader.floats(key, stated, |t| found[t].shape())?;
            if let Some(t) = (0..found.period()).find(|&t| stated[t] != found[t]) {
                return Err(Refusal::Misstated(format!("at phase {t}, `{key}` is not the exact gains rounded")));
            }
        }
        if let Some(stated) = self.crosstalk.filter(|&stated| stated < rounded.crosstalk) {
            let found = rounded.crosstalk;
            return Err(Refusal::Misstated(format!(
                "`rounded.crosstalk` is {stated:e}, but the proved bound is {found:e}"
            )));
        }
        if self.fingerprint != fingerprint(proved) {
            return Err(Refusal::Misstated("`rounded.fingerprint` belongs to other gains".into()));
        }
        Ok(())
    }
}
