//! The claims of a specification.

use pdsc_exact::{Rational, integer, ratio};
use pdsc_system::{
    Alternative, Circle, Decoupling, Limit, Memory, Placement, Plant, Pole, Precision, Rejection, Sensors,
    Specification,
};
use serde::{Deserialize, Serialize};

use super::document::Model;
use super::numbers::{Reader, rational};
use super::read::Limits;
use super::series::{Family, Parameter};
use super::table::{Exact, exact};
use crate::banner::precision_name;

/// A claim that is not understood must not pass as checked, so unknown keys are refused.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Claims {
    /// The bound of `decouple within`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    decouple_within: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    regulate: bool,
    blocks: Option<Vec<Vec<usize>>>,
    deadbeat: bool,
    within: Option<String>,
    placed: Vec<Placed>,
    track: bool,
    integral: bool,
    precision: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    memory: Option<usize>,
    crosstalk: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    margin: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    respond: Option<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    overshoot: Option<String>,
    /// In cycles a step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    bandwidth: Option<String>,
    /// The standard deviations of sensors, and the bounds on those of inputs.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    sensor_noise: Vec<(usize, String)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    input_noise: Vec<(usize, String)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    tolerate: Vec<Tolerated>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    reject: Vec<Rejected>,
    /// The tolerated ranges, and the plant over them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    ranges: Vec<Parameter>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    family: Option<Family>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub schedule: Option<Scheduled>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    ignore: Vec<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    feedforward: Vec<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    limits: Vec<Limited>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    circles: Vec<Circled>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Scheduled {
    pub parameter: Parameter,
    /// The most change in a step.
    pub rate: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Circled {
    inputs: Vec<usize>,
    radius: String,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Placed {
    output: usize,
    /// Real and imaginary parts.
    poles: Vec<[String; 2]>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Tolerated {
    plant: Model,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    observer: Option<Readings>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
struct Readings {
    c: Exact,
    d: Exact,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Rejected {
    Periodic,
    Harmonic(usize),
    CyclesPerStep(String),
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Limited {
    input: usize,
    range: Option<[String; 2]>,
    slew: Option<String>,
}

/// `text` as a number, for which `holds` must be true.
fn checked(text: Option<&String>, holds: impl Fn(&Rational) -> bool, rule: &str) -> Result<Option<Rational>, String> {
    let value = text.map(|text| rational(text)).transpose()?;
    if value.as_ref().is_none_or(holds) { Ok(value) } else { Err(rule.to_owned()) }
}

/// The standard deviations under `key`, of some of `count` signals.
fn deviations(listed: &[(usize, String)], count: usize, key: &str) -> Result<Vec<(usize, Rational)>, String> {
    let read = |(k, (index, text)): (usize, &(usize, String))| match rational(text)? {
        size if size > integer(0) && *index < count && listed[..k].iter().all(|other| other.0 != *index) => {
            Ok((*index, size))
        }
        _ => Err(format!("`goal.{key}` must give signals of the plant one positive deviation each")),
    };
    listed.iter().enumerate().map(read).collect()
}

impl Claims {
    pub fn of(goal: &Specification) -> Self {
        let pdsc_system::Claims {
            decoupling,
            blocks,
            deadbeat,
            within,
            placed,
            track,
            integral,
            memory,
            crosstalk,
            margin,
            respond,
            overshoot,
            bandwidth,
            noise,
            tolerate,
            ranges,
            schedule,
            ignore,
            reject,
            feedforward,
            limits,
            circles,
        } = &goal.claims;
        let text = |value: &Option<Rational>| value.as_ref().map(ToString::to_string);
        let placement = |placed: &Placement| Placed {
            output: placed.output,
            poles: placed.poles.iter().map(|pole| [pole.re.to_string(), pole.im.to_string()]).collect(),
        };
        let tolerated = |Alternative { plant, sensors }: &Alternative| Tolerated {
            plant: Model::of(plant),
            observer: sensors.as_ref().map(|sensors| Readings { c: exact(&sensors.c), d: exact(&sensors.d) }),
        };
        let rejected = |rejection: &Rejection| match rejection {
            Rejection::Periodic => Rejected::Periodic,
            Rejection::Harmonic(harmonic) => Rejected::Harmonic(*harmonic),
            Rejection::Frequency(cycles) => Rejected::CyclesPerStep(cycles.to_string()),
        };
        let limited = |Limit { input, range, slew }: &Limit| Limited {
            input: *input,
            range: range.as_ref().map(|range| range.each_ref().map(ToString::to_string)),
            slew: text(slew),
        };
        let circled =
            |Circle { inputs, radius }: &Circle| Circled { inputs: inputs.clone(), radius: radius.to_string() };
        Claims {
            decouple_within: if let Decoupling::Within(bound) = decoupling { Some(bound.to_string()) } else { None },
            regulate: *decoupling == Decoupling::Unclaimed,
            circles: circles.iter().map(circled).collect(),
            blocks: blocks.clone(),
            deadbeat: *deadbeat,
            within: text(within),
            placed: placed.iter().map(placement).collect(),
            track: *track,
            integral: *integral,
            precision: precision_name(goal.target.precision).to_owned(),
            memory: if let Memory::AtMost(most) = memory { Some(*most) } else { None },
            crosstalk: text(crosstalk),
            margin: text(margin),
            respond: *respond,
            overshoot: text(overshoot),
            bandwidth: text(bandwidth),
            sensor_noise: goal.target.noise.iter().map(|(sensor, size)| (*sensor, size.to_string())).collect(),
            input_noise: noise.iter().map(|(input, most)| (*input, most.to_string())).collect(),
            tolerate: tolerate.iter().map(tolerated).collect(),
            reject: reject.iter().map(rejected).collect(),
            ranges: ranges.iter().flat_map(|family| &family.parameters).map(Parameter::of).collect(),
            family: ranges.as_ref().map(Family::of),
            schedule: schedule.as_ref().map(|schedule| Scheduled {
                parameter: Parameter::of(schedule.parameter()),
                rate: text(&schedule.rate),
            }),
            ignore: ignore.clone(),
            feedforward: feedforward.clone(),
            limits: limits.iter().map(limited).collect(),
        }
    }

    /// The noise on some of this many `sensors`.
    pub fn sensor_noise(&self, sensors: usize) -> Result<Vec<(usize, Rational)>, String> {
        deviations(&self.sensor_noise, sensors, "sensor_noise")
    }

    pub fn precision(&self) -> Result<Precision, String> {
        let known = [Precision::F32, Precision::F64].into_iter().find(|&p| precision_name(p) == self.precision);
        known.ok_or_else(|| "`goal.precision` must be \"f32\" or \"f64\"".into())
    }

    /// The claims for `plant` with this many `disturbances`, in a loop with this many `states`. Every value
    /// is in the range that [`pdsc_system::Claims`] states. A schedule is left to the caller.
    pub fn read(
        &self,
        reader: &mut Reader,
        plant: &Plant,
        [states, disturbances]: [usize; 2],
        limits: Limits,
    ) -> Result<pdsc_system::Claims, String> {
        let outputs = plant.outputs();
        let mut listed = self.blocks.iter().flatten().flatten().copied().collect::<Vec<_>>();
        listed.sort_unstable();
        let partition =
            |blocks: &Vec<Vec<_>>| listed.iter().copied().eq(0..outputs) && blocks.iter().all(|b| !b.is_empty());
        if !self.blocks.as_ref().is_none_or(partition) {
            return Err("`goal.blocks` must hold each output once".into());
        }
        if self.placed.len() > outputs
            || self.placed.iter().any(|placed| placed.output >= outputs || placed.poles.len() > states)
        {
            return Err("`goal.placed` names more outputs or poles than the loop has".into());
        }
        if self.feedforward.len() > disturbances || self.feedforward.iter().any(|&j| j >= disturbances) {
            return Err("`goal.feedforward` names a disturbance that the plant lacks".into());
        }
        if !self.limits.is_sorted_by(|a, b| a.input < b.input)
            || self.limits.iter().any(|limit| limit.input >= plant.inputs())
        {
            return Err("`goal.limits` must name inputs of the plant, in order".into());
        }
        if self.reject.len() > states {
            return Err("`goal.reject` names more disturbances than the loop has states".into());
        }
        let is_between = |value: &Rational, most: i64| *value > integer(0) && *value <= integer(most);
        let rule = "`goal.decouple_within` must be positive, and cannot stand beside `goal.regulate`";
        let bound = checked(self.decouple_within.as_ref(), |bound| *bound > integer(0) && !self.regulate, rule)?;
        let unbounded = if self.regulate { Decoupling::Unclaimed } else { Decoupling::Exact };
        if self.circles.len() > plant.inputs() {
            return Err("`goal.circles` has more entries than the plant has inputs".into());
        }
        // The harmonics of an angle are limited only by what a series may hold.
        let period = if self.schedule.is_some() { 256 } else { plant.period() };
        if self.family.is_some() == self.ranges.is_empty()
            || !self.ignore.is_sorted_by(|a, b| a < b)
            || self.ignore.iter().any(|k| !(1..=period / 2).contains(k))
        {
            return Err("`goal.ranges` goes with `goal.family`, and `goal.ignore` must list harmonics in order".into());
        }
        Ok(pdsc_system::Claims {
            ranges: self.family.as_ref().map(|family| family.read(&self.ranges)).transpose()?,
            schedule: None,
            ignore: self.ignore.clone(),
            decoupling: bound.map_or(unbounded, Decoupling::Within),
            circles: self.circles.iter().map(|circle| circle.read(plant.inputs())).collect::<Result<_, _>>()?,
            blocks: self.blocks.clone(),
            deadbeat: self.deadbeat,
            within: checked(
                self.within.as_ref(),
                |rate| is_between(rate, 1),
                "`goal.within` must be above 0 and at most 1",
            )?,
            placed: self.placed.iter().map(Placed::read).collect::<Result<_, _>>()?,
            track: self.track,
            integral: self.integral,
            memory: self.memory.map_or(Memory::Auto, Memory::AtMost),
            crosstalk: self.crosstalk.as_deref().map(rational).transpose()?,
            margin: checked(
                self.margin.as_ref(),
                |margin| is_between(margin, 90),
                "`goal.margin` must be from 0 to 90 degrees",
            )?,
            respond: self.respond,
            overshoot: checked(
                self.overshoot.as_ref(),
                |most| *most > integer(0),
                "`goal.overshoot` must be positive",
            )?,
            bandwidth: checked(
                self.bandwidth.as_ref(),
                |most| *most > integer(0),
                "`goal.bandwidth` must be positive",
            )?,
            noise: deviations(&self.input_noise, plant.inputs(), "input_noise")?,
            tolerate: self
                .tolerate
                .iter()
                .map(|other| other.read(reader, plant.period(), limits))
                .collect::<Result<_, _>>()?,
            reject: self.reject.iter().map(|rejected| rejected.read(period)).collect::<Result<_, _>>()?,
            feedforward: self.feedforward.clone(),
            limits: self.limits.iter().map(Limited::read).collect::<Result<_, _>>()?,
        })
    }
}

impl Placed {
    fn read(&self) -> Result<Placement, String> {
        let pole = |[re, im]: &[String; 2]| match (rational(re)?, rational(im)?) {
            (_, im) if im < integer(0) => Err("a pole in `goal.placed` has a negative imaginary part".to_owned()),
            (re, im) => Ok(Pole { re, im }),
        };
        Ok(Placement { output: self.output, poles: self.poles.iter().map(pole).collect::<Result<_, _>>()? })
    }
}

impl Tolerated {
    fn read(&self, reader: &mut Reader, period: usize, limits: Limits) -> Result<Alternative, String> {
        let plant = self.plant.read(reader, "goal.tolerate", period, limits)?;
        let sensors = self.observer.as_ref().map(|Readings { c, d }| sensors(reader, "goal.tolerate", [c, d], &plant));
        Ok(Alternative { sensors: sensors.transpose()?, plant })
    }
}

/// The measurements of `plant` whose keys start with `key`.
pub(super) fn sensors(reader: &mut Reader, key: &str, [c, d]: [&Exact; 2], plant: &Plant) -> Result<Sensors, String> {
    let count = c.first().map_or(0, |table| table.rows);
    Ok(Sensors {
        c: reader.exact(&format!("{key}.C"), c, |t| (count, plant.states(t)))?,
        d: reader.exact(&format!("{key}.D"), d, |_| (count, plant.inputs()))?,
    })
}

impl Rejected {
    fn read(&self, period: usize) -> Result<Rejection, String> {
        let rule = "`goal.reject` must name frequencies above 0, and up to half the rate of the steps";
        match self {
            Rejected::Periodic => Ok(Rejection::Periodic),
            Rejected::Harmonic(harmonic) if (1..=period / 2).contains(harmonic) => Ok(Rejection::Harmonic(*harmonic)),
            Rejected::CyclesPerStep(cycles) => match rational(cycles)? {
                cycles if cycles > integer(0) && cycles <= ratio(1, 2) => Ok(Rejection::Frequency(cycles)),
                _ => Err(rule.into()),
            },
            Rejected::Harmonic(_) => Err(rule.into()),
        }
    }
}

impl Circled {
    fn read(&self, count: usize) -> Result<Circle, String> {
        let Circled { inputs, radius } = self;
        let (radius, fit) = (rational(radius)?, inputs.len() > 1 && inputs.iter().all(|&input| input < count));
        match fit && inputs.is_sorted_by(|a, b| a < b) && radius > integer(0) {
            true => Ok(Circle { inputs: inputs.clone(), radius }),
            false => Err("each of `goal.circles` must have two or more inputs in order, and a positive radius".into()),
        }
    }
}

impl Limited {
    fn read(&self) -> Result<Limit, String> {
        let range = self
            .range
            .as_ref()
            .map(|[lower, upper]| Ok::<_, String>([rational(lower)?, rational(upper)?]))
            .transpose()?;
        let slew = checked(self.slew.as_ref(), |slew| *slew > integer(0), "a slew in `goal.limits` must be positive")?;
        if range.is_none() && slew.is_none() {
            return Err("each of `goal.limits` must have a range or a slew".into());
        }
        Ok(Limit { input: self.input, range, slew })
    }
}
