//! The document of a scheduled controller. It has no `F` and `G`, since no fixed gains stand for it.

use pdsc_check::{Certificate, OverRange, Proved, Tracking};
use pdsc_system::{
    self as system, Layout, Periodic, Schedule, ScheduledGovernor, ScheduledLaw, ScheduledObserver, Specification,
    Step, Target, consecutive,
};
use serde::{Deserialize, Serialize};

use super::SCHEMA;
use super::document::{Margin, Response, Signals};
use super::goal::Claims;
use super::numbers::{Reader, rational};
use super::read::{Checked, Limits, Prover, Refusal};
use super::series::{Family, Series};
use super::step::OperatingPoint;
use crate::banner::{GENERATOR, fingerprint};
use crate::claims::stated;
use crate::names::Names;

#[derive(Serialize, Deserialize)]
pub(super) struct ScheduledDocument {
    schema: u32,
    generator: String,
    source: String,
    name: String,
    system: String,
    verdict: String,
    reason: Option<String>,
    period: usize,
    step_seconds: Option<f64>,
    /// Their numbers are the plant's sizes.
    names: Signals,
    goal: Claims,
    pub margin: Margin,
    pub response: Response,
    rounded: Rounded,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    operating_point: Option<OperatingPoint>,
    delay_lines: Vec<usize>,
    family: Family,
    /// The angle of a step, if the plant rotates.
    advance: Option<Series>,
    scheduled_law: Law,
    certificate: Evidence,
}

#[derive(Serialize, Deserialize)]
struct Rounded {
    fingerprint: String,
    crosstalk: Option<f64>,
    /// For each measured disturbance, the most error that a unit step leaves.
    lasting: Vec<Option<f64>>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Law {
    lags: usize,
    pole: f64,
    fading: f64,
    forward: Series,
    on_state: Series,
    on_internal: Series,
    anti_windup: Series,
    observer: Option<Observer>,
    governor: Option<Governor>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Observer {
    model: [Series; 3],
    shown: Series,
    correction: Series,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Governor {
    limits: Vec<Vec<Series>>,
    longest: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Evidence {
    /// The change in a step for which the margin is proved.
    rate: f64,
    margin: Series,
    tracking: Option<Ellipsoid>,
    decay: Option<Series>,
    covariance: Option<Series>,
    bandwidth: Option<Series>,
    stuck: Option<Series>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Ellipsoid {
    stretch: f64,
    drive: Vec<f64>,
    motion: Series,
    x: Series,
}

impl Law {
    fn of(
        ScheduledLaw { lags, pole, forward, on_state, on_internal, anti_windup, observer, governor, fading }: &ScheduledLaw,
    ) -> Self {
        let [forward, on_state, on_internal, anti_windup] =
            [forward, on_state, on_internal, anti_windup].map(Series::of);
        let observer = observer.as_ref().map(|ScheduledObserver { model, shown, correction }| Observer {
            model: model.each_ref().map(Series::of),
            shown: Series::of(shown),
            correction: Series::of(correction),
        });
        let governor = governor.as_ref().map(|ScheduledGovernor { limits, longest }| Governor {
            limits: limits.iter().map(|parts| parts.iter().map(Series::of).collect()).collect(),
            longest: longest.clone(),
        });
        Law {
            lags: *lags,
            pole: *pole,
            fading: *fading,
            forward,
            on_state,
            on_internal,
            anti_windup,
            observer,
            governor,
        }
    }

    fn read(&self) -> Result<ScheduledLaw, String> {
        let observer = |Observer { model: [a, b, c], shown, correction }: &Observer| {
            Ok::<_, String>(ScheduledObserver {
                model: [a.read()?, b.read()?, c.read()?],
                shown: shown.read()?,
                correction: correction.read()?,
            })
        };
        let governor = |Governor { limits, longest }: &Governor| {
            let limits =
                limits.iter().map(|parts| parts.iter().map(Series::read).collect()).collect::<Result<_, String>>()?;
            Ok::<_, String>(ScheduledGovernor { limits, longest: longest.clone() })
        };
        Ok(ScheduledLaw {
            lags: self.lags,
            pole: self.pole,
            fading: self.fading,
            forward: self.forward.read()?,
            on_state: self.on_state.read()?,
            on_internal: self.on_internal.read()?,
            anti_windup: self.anti_windup.read()?,
            observer: self.observer.as_ref().map(observer).transpose()?,
            governor: self.governor.as_ref().map(governor).transpose()?,
        })
    }
}

fn optional(series: &Option<Series>) -> Result<Option<system::Series>, String> {
    series.as_ref().map(Series::read).transpose()
}

impl Evidence {
    fn of(OverRange { rate, margin, tracking, decay, covariance, bandwidth, stuck }: &OverRange) -> Self {
        let [decay, covariance, bandwidth, stuck] =
            [decay, covariance, bandwidth, stuck].map(|x| x.as_ref().map(Series::of));
        let tracking = tracking.as_ref().map(|Tracking { motion, x, stretch, drive }| Ellipsoid {
            stretch: *stretch,
            drive: drive.clone(),
            motion: Series::of(motion),
            x: Series::of(x),
        });
        Evidence { rate: *rate, margin: Series::of(margin), tracking, decay, covariance, bandwidth, stuck }
    }

    fn read(&self) -> Result<OverRange, String> {
        let tracking = |Ellipsoid { stretch, drive, motion, x }: &Ellipsoid| {
            Ok::<_, String>(Tracking { motion: motion.read()?, x: x.read()?, stretch: *stretch, drive: drive.clone() })
        };
        Ok(OverRange {
            rate: self.rate,
            margin: self.margin.read()?,
            tracking: self.tracking.as_ref().map(tracking).transpose()?,
            decay: optional(&self.decay)?,
            covariance: optional(&self.covariance)?,
            bandwidth: optional(&self.bandwidth)?,
            stuck: optional(&self.stuck)?,
        })
    }
}

impl ScheduledDocument {
    /// That of `proved`, if it is scheduled.
    pub fn new(proved: &Proved, names: &Names) -> Option<Self> {
        let (system::Scheduled { schedule, law, .. }, specification) =
            (proved.step().schedule()?, proved.specification());
        let lasting =
            proved.following().iter().flat_map(|following| &following.lasting).map(|&bound| stated(bound)).collect();
        Some(ScheduledDocument {
            schema: SCHEMA,
            generator: GENERATOR.into(),
            source: names.source.clone(),
            name: names.controller.clone(),
            system: names.system.clone(),
            verdict: crate::verdict(specification).into(),
            reason: None,
            period: 1,
            step_seconds: names.step,
            names: Signals::of(names),
            goal: Claims::of(specification),
            margin: Margin::of(proved.margin()),
            response: Response::of(&proved.response),
            rounded: Rounded {
                fingerprint: fingerprint(proved),
                crosstalk: stated(proved.rounded().crosstalk),
                lasting,
            },
            operating_point: specification.target.operating_point.as_ref().map(OperatingPoint::of),
            delay_lines: specification.target.delay_lines.clone(),
            family: Family::of(&schedule.family),
            advance: schedule.advance.as_ref().map(Series::of),
            scheduled_law: Law::of(law),
            certificate: Evidence::of(proved.certificate().over_range.as_ref()?),
        })
    }

    /// One member of its family, and all that is claimed.
    fn specification(&self, limits: Limits) -> Result<(system::Plant, Specification), String> {
        let claimed = self.goal.schedule.as_ref().ok_or("it has a `scheduled_law`, but no `goal.schedule`")?;
        let (family, advance) = (self.family.read(std::slice::from_ref(&claimed.parameter))?, optional(&self.advance)?);
        let Signals { inputs, outputs, states, measurements, disturbances, .. } = &self.names;
        let [n, m, p, k, named] = [states, inputs, outputs, measurements, disturbances].map(Vec::len);
        let ([next, outputs, readings], [states, inputs, disturbances]) =
            (consecutive([n, p, k]), consecutive([n, m, named]));
        let (layout, matrices) = (Layout { next, outputs, readings, states, inputs, disturbances }, &family.phases[0]);
        let is_sound = |series: &system::Series| series.degree(1) + series.degree(2) == 0;
        let turns = advance.as_ref().map_or(matrices.harmonics() == 0, |advance| {
            advance.shape() == (1, 1) && advance.harmonics() == 0 && is_sound(advance)
        });
        let fits = self.period == 1
            && m * p > 0
            && n <= limits.states
            && matrices.shape() == layout.shape()
            && is_sound(matrices)
            && turns;
        let member = fits
            .then(|| Layout::split(&Periodic::new(vec![layout]), &Periodic::new(vec![matrices.at(0.0, &[0.0])])))
            .flatten();
        let (plant, sensors, entering) =
            member.ok_or("`family` and `advance` must have the sizes that `names` gives")?;
        let mut claims = self.goal.read(&mut Reader::new(1, 0), &plant, [2 * limits.states, named], limits)?;
        claims.schedule = Some(Schedule { family, advance, rate: claimed.rate.as_deref().map(rational).transpose()? });
        let sensed = if k > 0 { k } else { n };
        let point = self.operating_point.as_ref().map(|point| point.read([m, p, sensed, claims.feedforward.len()]));
        if !self.delay_lines.is_sorted_by(|a, b| a < b) || self.delay_lines.iter().any(|&state| state >= n) {
            return Err("`delay_lines` must list states of the plant, in order".into());
        }
        let target = Target {
            observer: (k > 0).then_some(sensors),
            delay_lines: self.delay_lines.clone(),
            noise: self.goal.sensor_noise(sensed)?,
            precision: self.goal.precision()?,
            operating_point: point.transpose()?,
        };
        Ok((plant, Specification { claims, target, disturbances: (named > 0).then_some(entering) }))
    }

    /// Checks its every claim.
    pub fn check(self, limits: Limits, prover: &Prover) -> Result<Checked, Refusal> {
        let (plant, goal) = self.specification(limits)?;
        if self.verdict != crate::verdict(&goal) || self.reason.is_some() {
            return Err(Refusal::Misstated("`verdict` is not what `goal` asks for".into()));
        }
        let names = self.names.into_names(self.name, self.system, self.source, self.step_seconds);
        let unproved = |violation| Refusal::Unproved { violation, names: Box::new(names.clone()) };
        let step =
            Step::scheduled(&plant, &goal, self.scheduled_law.read()?).map_err(|unfit| unproved(unfit.into()))?;
        let certificate = Certificate {
            margin: Some(self.margin.read()?),
            over_range: Some(self.certificate.read()?),
            ..Certificate::default()
        };
        let proved = (prover.recheck)(&plant, &goal, step, certificate, true).map_err(unproved)?;
        let found = proved.following().iter().flat_map(|following| following.lasting.clone()).collect::<Vec<_>>();
        let mut bounds =
            self.rounded.lasting.iter().zip(found).chain([(&self.rounded.crosstalk, proved.rounded().crosstalk)]);
        if self.margin.sensors.is_some() || bounds.any(|(stated, found)| stated.is_some_and(|stated| stated < found)) {
            return Err(Refusal::Misstated("`rounded` or `margin` states more than is proved".into()));
        }
        if self.rounded.fingerprint != fingerprint(&proved) {
            return Err(Refusal::Misstated("`rounded.fingerprint` belongs to other gains".into()));
        }
        Ok(Checked { names, proved, fingerprint: self.rounded.fingerprint })
    }
}
