//! The document of a proved controller.

use pdsc_check::Proved;
use pdsc_system::Plant;
use serde::Serialize;

use super::SCHEMA;
use super::document::{Document, Margin, Model, Observer, Response, Rounded, Signals};
use super::goal::Claims;
use super::governor::{Governor, Start};
use super::step::{Blocks, Disturbances, OperatingPoint};
use super::table::{Exact, exact, floats};
use super::witnesses::Evidence;
use crate::banner::{GENERATOR, fingerprint};
use crate::claims::stated;
use crate::names::Names;

impl Document {
    /// The document of `proved`.
    pub fn new(proved: &Proved, names: &Names) -> Self {
        let (plant, law, certificate) = (proved.plant(), proved.law(), proved.certificate());
        let on_state = law.on_state(plant);
        let samples = (0..plant.period()).flat_map(|t| (0..plant.outputs()).map(move |i| (t, i)));
        Document {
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
            names: Signals {
                inputs: names.inputs.clone(),
                outputs: names.outputs.clone(),
                states: names.states.clone(),
                measurements: names.measurements.clone(),
                disturbances: names.disturbances.clone(),
                tolerated: names.tolerated.clone(),
            },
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

    /// The keys that a build reports as well: `plant`, `F`, `G`, `margin` and `response`.
    pub fn matrices(&self) -> impl Serialize + '_ {
        #[derive(Serialize)]
        struct Matrices<'a> {
            plant: &'a Model,
            #[serde(rename = "F")]
            f: &'a Exact,
            #[serde(rename = "G")]
            g: &'a Exact,
            margin: &'a Option<Margin>,
            response: &'a Option<Response>,
        }
        Matrices { plant: &self.plant, f: &self.f, g: &self.g, margin: &self.margin, response: &self.response }
    }
}

impl Model {
    pub(super) fn of(plant: &Plant) -> Self {
        Model { a: exact(plant.a()), b: exact(plant.b()), c: exact(plant.c()), d: exact(plant.d()) }
    }
}

impl Margin {
    fn of(margin: &pdsc_check::Margin) -> Self {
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
    fn of(response: &pdsc_system::Response) -> Self {
        let [overshoot, undershoot, peak_inputs] = [&response.overshoot, &response.undershoot, &response.peaks]
            .map(|figures| figures.iter().map(|&figure| stated(figure)).collect());
        Response { settling_steps: response.settling.clone(), overshoot, undershoot, peak_inputs }
    }
}
