//! Checks a controller's document again, without designing and without trusting it.

use pdsc_check::{Certificate, Proved, Violation};
use pdsc_system::{Blocks, Disturbances, Law, Periodic, Plant, Sensors, Specification, Step, Target, Wiring};
use serde::Deserialize;

use super::SCHEMA;
use super::document::{Margin, Model, PeriodicDocument, Rounded, Signals};
use super::goal::sensors;
use super::governor::Governor;
use super::numbers::Reader;
use super::table::Exact;
use crate::banner::{fingerprint, fingerprint_of};
use crate::names::Names;

/// The largest plant that a document may hold.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// The longest period.
    pub period: usize,
    /// The most states.
    pub states: usize,
}

/// The proofs that need a search, which only files of earlier releases call for.
#[derive(Clone, Copy)]
#[allow(clippy::type_complexity)]
pub struct Prover {
    /// Checks a step by its certificate. Unless the last argument says that this is whole, it finds what is missing.
    pub recheck: fn(&Plant, &Specification, Step, Certificate, bool) -> Result<Proved, Violation>,
    /// Bounds the cross-talk of the rounded gains alone.
    pub crosstalk_of_gains: fn(&Proved) -> f64,
}

/// A document whose every claim holds.
#[derive(Clone, Debug, PartialEq)]
pub struct Checked {
    /// What it calls the controller, the system and their signals.
    pub names: Names,
    /// The law, proved anew.
    pub proved: Proved,
    /// That of the document, which the banners of its build repeat.
    pub fingerprint: String,
}

/// Why a document does not pass.
#[derive(Clone, Debug, PartialEq)]
pub enum Refusal {
    /// It is not a controller's document, or its parts do not fit together.
    Malformed(String),
    /// The verifier does not pass the gains with this certificate.
    Unproved { violation: Violation, names: Box<Names> },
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
    /// Only the document of a scheduled controller has this.
    scheduled_law: Option<serde::de::IgnoredAny>,
}

/// Checks every claim of a [`Document`](super::Document)'s text. Reading it takes memory in proportion to its length.
pub fn verify_json(text: &str, limits: Limits, prover: &Prover) -> Result<Checked, Refusal> {
    let Version { schema, scheduled_law } = parsed(text)?;
    if schema != SCHEMA {
        return Err(format!("it has schema {schema}, and this version of pdsc reads schema {SCHEMA}").into());
    }
    if scheduled_law.is_some() {
        return parsed::<super::scheduled::ScheduledDocument>(text)?.check(limits, prover);
    }
    let document = parse(text)?;
    if document.period > limits.period {
        return Err(format!("the plant has a period above {}", limits.period).into());
    }
    let mut reader = Reader::new(document.period, text.len());
    let plant = document.plant(&mut reader, limits)?;
    let on_state = document.law(&mut reader, &plant, "", (&document.memory, &document.f, &document.g), None)?;
    let law = match &document.observer {
        Some(observer) => {
            let sensors = sensors(&mut reader, "observer", [&observer.c, &observer.d], &plant)?;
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
    let most = states.iter().fold(0, |most, &n| most.max(n));
    let goal = document.goal(&mut reader, &plant, law.sensors.clone(), most, limits)?;
    if document.goal.schedule.is_some() {
        return Err("it has `goal.schedule`, but no `scheduled_law`".to_owned().into());
    }
    if document.verdict != crate::verdict(&goal) {
        return Err(Refusal::Misstated("`verdict` is not what `goal` asks for".into()));
    }
    let names = document.names(&plant, &goal)?;
    let unproved = |violation| Refusal::Unproved { violation, names: Box::new(names.clone()) };
    let size = most + plant.inputs() + law.f[0].cols() + law.references.len() + goal.claims.feedforward.len();
    let mut step = match &document.step {
        Some(step) => step.read(&mut reader, &plant, &goal, &law.references, size * (1 + goal.claims.limits.len()))?,
        None => Step::of(&plant, &law, &goal).map_err(|unfit| unproved(unfit.into()))?,
    };
    // Earlier releases read stored inputs from the plant's state, in the law and in its certificate.
    let is_whole = document.certificate.is_whole();
    let wiring = if is_whole { step.shown() } else { Wiring::OnPlantState };
    if step.compose(wiring).law() != law {
        return Err(Refusal::Misstated("`step` does not make up the gains `F` and `G`".into()));
    }
    let copies = if is_whole && wiring != Wiring::AsRun { step.stored().len() } else { 0 };
    let channels = goal.channels(plant.outputs()).len();
    let mut certificate = document.certificate.read(&mut reader, &states.map(|states| states + copies), channels)?;
    if !is_whole && !step.stored().is_empty() {
        certificate = Certificate::default();
    }
    certificate.margin = document.margin.as_ref().map(Margin::read).transpose()?;
    step.start = document.start.as_ref().map(|start| start.read(&reader, &step)).transpose()?;
    step.governor = document.governor.as_ref().map(Governor::read).transpose()?;
    let at_sensors = document.margin.as_ref().and_then(|margin| margin.sensors.as_deref());
    certificate.sensor_margin = at_sensors.map(Margin::read).transpose()?;
    let proved = (prover.recheck)(&plant, &goal, step, certificate, is_whole).map_err(unproved)?;
    if law.sensors.is_some() && law.on_state(&plant) != on_state {
        return Err(Refusal::Misstated(
            "`F`, `G` and `memory` are not the observer's law written over the state".into(),
        ));
    }
    document.rounded.check(&reader, &proved, &law, is_whole, prover)?;
    document.disturbances.iter().try_for_each(|disturbances| disturbances.check(&mut reader, &proved, wiring))?;
    Ok(Checked { names, proved, fingerprint: document.rounded.fingerprint })
}

fn parsed<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, String> {
    serde_json::from_str(text).map_err(|error| error.to_string().chars().take(300).collect())
}

fn parse(text: &str) -> Result<PeriodicDocument, String> {
    let document: PeriodicDocument = parsed(text)?;
    if !["decoupled", "regulated"].contains(&document.verdict.as_str()) || document.reason.is_some() {
        return Err("its verdict is not `decoupled` or `regulated`".into());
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

impl Model {
    /// The plant whose keys start with `key`.
    pub(super) fn read(&self, reader: &mut Reader, key: &str, period: usize, limits: Limits) -> Result<Plant, String> {
        let Model { a, b, c, d } = self;
        let (p, m, n) = (c.first().map_or(0, |table| table.rows), width(d, 0), |t: usize| width(c, t % period));
        if p == 0 || m == 0 || (0..period).any(|t| n(t) > limits.states) {
            return Err(format!("`{key}` must have inputs and outputs, and no more than {} states", limits.states));
        }
        let a = reader.exact(&format!("{key}.A"), a, |t| (n(t + 1), n(t)))?;
        let b = reader.exact(&format!("{key}.B"), b, |t| (n(t + 1), m))?;
        let c = reader.exact(&format!("{key}.C"), c, |t| (p, n(t)))?;
        let d = reader.exact(&format!("{key}.D"), d, |_| (p, m))?;
        Plant::new(a, b, c, d).ok_or_else(|| "the plant's sizes do not fit".into())
    }
}

impl Margin {
    /// The disk and its scales, once the other figures are seen to follow from them.
    pub(super) fn read(&self) -> Result<pdsc_check::Margin, Refusal> {
        let margin = pdsc_check::Margin { disk: self.disk, scales: self.scales.clone() };
        match self.degrees <= margin.degrees()
            && self.gains[0] >= margin.gains()[0]
            && self.gains[1] <= margin.gains()[1]
        {
            true => Ok(margin),
            false => {
                Err(Refusal::Misstated("`margin.degrees` or `margin.gains` is more than `margin.disk` gives".into()))
            }
        }
    }
}

impl PeriodicDocument {
    /// The goal for a loop with this many `states`.
    fn goal(
        &self,
        reader: &mut Reader,
        plant: &Plant,
        observer: Option<Sensors>,
        states: usize,
        limits: Limits,
    ) -> Result<Specification, String> {
        let readings = observer.as_ref().map(|sensors| sensors.c[0].rows());
        let disturbances = self.disturbances.as_ref().map(|named| named.read(reader, plant, readings)).transpose()?;
        let claims =
            self.goal.read(reader, plant, [states, disturbances.as_ref().map_or(0, Disturbances::count)], limits)?;
        let lengths =
            [plant.inputs(), plant.outputs(), readings.unwrap_or(plant.most_states()), claims.feedforward.len()];
        let operating_point = self.operating_point.as_ref().map(|point| point.read(lengths)).transpose()?;
        if !self.delay_lines.is_sorted_by(|a, b| a < b) || self.delay_lines.len() > plant.most_states() {
            return Err("`delay_lines` must list states of the plant, in order".into());
        }
        let (precision, delay_lines) = (self.goal.precision()?, self.delay_lines.clone());
        let noise =
            self.goal.sensor_noise(observer.as_ref().map_or(plant.most_states(), |sensors| sensors.c[0].rows()))?;
        let target = Target { observer, delay_lines, noise, precision, operating_point };
        Ok(Specification { claims, target, disturbances })
    }

    /// The names, of which there must be one for each thing that a claim speaks of.
    fn names(&self, plant: &Plant, goal: &Specification) -> Result<Names, String> {
        let Signals { inputs, outputs, disturbances, tolerated, .. } = &self.names;
        let is_whole = outputs.len() == plant.outputs()
            && (!goal.claims.is_limited() || inputs.len() == plant.inputs())
            && disturbances.len() == goal.disturbances.as_ref().map_or(0, Disturbances::count)
            && tolerated.len() == goal.claims.tolerate.len();
        if is_whole {
            Ok(self.names.clone().into_names(
                self.name.clone(),
                self.system.clone(),
                self.source.clone(),
                self.step_seconds,
            ))
        } else {
            Err("`names` must have a name for each output, and for all that the goal speaks of".into())
        }
    }

    fn plant(&self, reader: &mut Reader, limits: Limits) -> Result<Plant, String> {
        let plant = self.plant.read(reader, "plant", self.period, limits)?;
        let (p, c, d) = (plant.outputs(), plant.c(), plant.d());
        let absent = |&(t, i): &(usize, usize)| {
            t < self.period
                && i < p
                && [&c[t], &d[t]].iter().all(|matrix| (0..matrix.cols()).all(|j| matrix.is_zero_at(i, j)))
        };
        if !self.unsampled.is_sorted_by(|a, b| a < b) || !self.unsampled.iter().all(absent) {
            return Err("`unsampled` must list, in order, phases and outputs whose rows of C and D are zero".into());
        }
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
        Ok(Law { f, g, memory, references: self.references.clone(), sensors, blocks: Blocks::default() })
    }
}

impl Rounded {
    /// That these are the numbers of `law`, which the `proved` step makes up. Unless the file `is_whole`, it is of an
    /// earlier release, whose fingerprint covers the gains alone and whose bounds left out the allocations and the
    /// step's copy of stored inputs.
    fn check(
        &self,
        reader: &Reader,
        proved: &Proved,
        law: &Law,
        is_whole: bool,
        prover: &Prover,
    ) -> Result<(), Refusal> {
        let gains = [&law.f, &law.g].map(|gains| gains.map(|gain| proved.step().precision().nearest(gain)));
        for (key, stated, found) in [("rounded.F", &self.f, &gains[0]), ("rounded.G", &self.g, &gains[1])] {
            let stated = reader.floats(key, stated, |t| found[t].shape())?;
            if let Some(t) = (0..found.period()).find(|&t| stated[t] != found[t]) {
                return Err(Refusal::Misstated(format!("at phase {t}, `{key}` is not the exact gains rounded")));
            }
        }
        let rounded = proved.rounded();
        let crosstalk = if self.arithmetic { rounded.crosstalk } else { (prover.crosstalk_of_gains)(proved) };
        let is_superseded = !(is_whole || proved.step().allocations().is_empty() && proved.step().stored().is_empty());
        for (key, stated, found) in [("crosstalk", self.crosstalk, crosstalk), ("error", self.error, rounded.error)] {
            if let Some(stated) = stated.filter(|&stated| stated < found && !is_superseded) {
                return Err(Refusal::Misstated(format!(
                    "`rounded.{key}` is {stated:e}, but the proved bound is {found:e}"
                )));
            }
        }
        if self.fingerprint != if is_whole { fingerprint(proved) } else { fingerprint_of(&gains, []) } {
            return Err(Refusal::Misstated("`rounded.fingerprint` belongs to other gains".into()));
        }
        Ok(())
    }
}

impl Signals {
    /// With what a document says of their controller. No document holds the controller's comment.
    pub(super) fn into_names(self, controller: String, system: String, source: String, step: Option<f64>) -> Names {
        let Signals { inputs, outputs, states, measurements, disturbances, tolerated } = self;
        let doc = String::new();
        Names { controller, system, source, doc, inputs, outputs, states, measurements, disturbances, tolerated, step }
    }
}
