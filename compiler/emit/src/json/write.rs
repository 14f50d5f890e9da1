//! The document of a proved controller.

use pdsc_check::Proved;
use pdsc_system::Plant;
use serde::Serialize;

use super::SCHEMA;
use super::document::{Document, Kind, Margin, Model, Observer, PeriodicDocument, Response, Rounded, Signals};
use super::goal::Claims;
use super::governor::{Governor, Start};
use super::scheduled::ScheduledDocument;
use super::step::{Blocks, Disturbances, OperatingPoint};
use super::table::{Exact, exact, floats};
use super::witnesses::Evidence;
use crate::banner::{GENERATOR, fingerprint};
use crate::claims::stated;
use crate::names::Names;

impl PeriodicDocument {
    fn new(proved: &Proved, names: &Names) -> Self {
        let (plant, law, certificate) = (proved.plant(), proved.law(), proved.certificate());
        let on_state = law.on_state(plant);
        let samples = (0..plant.period()).flat_map(|t| (0..plant.outputs()).map(move |i| (t, i)));
        PeriodicDocument {
            schema: SCHEMA,
            generator: GENERATOR.into(),
            source: names.source.clone(),
            name: names.controller.clone(),
            system: names.system.clone(),
            verdict: crate::verdict(proved.specification()).into(),
            reason: None,
            period: plant.period(),
            plant: Model::of(plant),
            memory: on_state.memory.iter().copied().collect(),
            f: exact(&on_state.f),
            g: exact(&on_state.g),
            step_seconds: names.step,
            names: Signals::of(names),
            references: law.references.clone(),
            unsampled: samples.filter(|&(t, i)| !plant.is_sampled(t, i)).collect(),
            observer: law.sensors.as_ref().map(|sensors| Observer {
                c: exact(&sensors.c),
                d: exact(&sensors.d),
                memory: law.memory.iter().copied().collect(),
                f: exact(&law.f),
                g: exact(&law.g),
            }),
            disturbances: Disturbances::of(proved),
            operating_point: proved.specification().target.operating_point.as_ref().map(OperatingPoint::of),
            goal: Claims::of(proved.specification()),
            margin: Some(Margin {
                sensors: Some(Margin::of(proved.sensor_margin()).into()),
                ..Margin::of(proved.margin())
            }),
            response: Some(Response::of(&proved.response)),
            step: Blocks::of(proved.step()),
            delay_lines: proved.specification().target.delay_lines.clone(),
            start: proved.step().start.as_ref().map(Start::of),
            governor: proved.step().governor.as_ref().map(Governor::of),
            rounded: Rounded {
                fingerprint: fingerprint(proved),
                crosstalk: stated(proved.rounded().crosstalk),
                arithmetic: true,
                error: stated(proved.rounded().error),
                f: floats(&proved.rounded_law()[0]),
                g: floats(&proved.rounded_law()[1]),
            },
            certificate: Evidence::of(certificate),
        }
    }
}

impl Document {
    /// The document of `proved`.
    pub fn new(proved: &Proved, names: &Names) -> Self {
        Document(match ScheduledDocument::new(proved, names) {
            Some(scheduled) => Kind::Scheduled(scheduled.into()),
            None => Kind::Periodic(PeriodicDocument::new(proved, names).into()),
        })
    }

    /// The keys that a build reports as well: `margin` and `response`, and without a schedule `plant`, `F` and `G`.
    pub fn matrices(&self) -> impl Serialize + '_ {
        #[derive(Serialize)]
        struct Tables<'a> {
            plant: &'a Model,
            #[serde(rename = "F")]
            f: &'a Exact,
            #[serde(rename = "G")]
            g: &'a Exact,
        }
        #[derive(Serialize)]
        struct Matrices<'a> {
            #[serde(flatten)]
            tables: Option<Tables<'a>>,
            margin: Option<&'a Margin>,
            response: Option<&'a Response>,
        }
        match &self.0 {
            Kind::Periodic(own) => {
                let tables = Some(Tables { plant: &own.plant, f: &own.f, g: &own.g });
                Matrices { tables, margin: own.margin.as_ref(), response: own.response.as_ref() }
            }
            Kind::Scheduled(own) => Matrices { tables: None, margin: Some(&own.margin), response: Some(&own.response) },
        }
    }
}

impl Signals {
    pub(super) fn of(names: &Names) -> Self {
        let Names { inputs, outputs, states, measurements, disturbances, tolerated, .. } = names.clone();
        Signals { inputs, outputs, states, measurements, disturbances, tolerated }
    }
}

impl Model {
    pub(super) fn of(plant: &Plant) -> Self {
        Model { a: exact(plant.a()), b: exact(plant.b()), c: exact(plant.c()), d: exact(plant.d()) }
    }
}

impl Margin {
    pub(super) fn of(margin: &pdsc_check::Margin) -> Self {
        Margin {
            disk: margin.disk,
            degrees: margin.degrees(),
            gains: margin.gains(),
            scales: margin.scales.clone(),
            sensors: None,
        }
    }
}

impl Response {
    pub(super) fn of(response: &pdsc_system::Response) -> Self {
        let [overshoot, undershoot, peak_inputs] = [&response.overshoot, &response.undershoot, &response.peaks]
            .map(|figures| figures.iter().map(|&figure| stated(figure)).collect());
        Response { settling_steps: response.settling.clone(), overshoot, undershoot, peak_inputs }
    }
}
