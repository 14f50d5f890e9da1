//! The document of a proved controller.

use pdsc_control::{Plant, Proved, Stability};
use serde::Serialize;

use super::document::{Document, Evidence, Model, Observer, Rounded, Signals};
use super::goal::Claims;
use super::table::{Exact, exact, floats};
use super::{SCHEMA, write_json};
use crate::banner::{GENERATOR, crosstalk_bound, fingerprint};
use crate::names::Names;

impl Document {
    /// The document of `proved`.
    pub fn new(proved: &Proved, names: &Names) -> Self {
        let (plant, law, certificate) = (proved.plant(), proved.law(), proved.certificate());
        let on_state = law.on_state(plant);
        let samples = (0..plant.period()).flat_map(|t| (0..plant.outputs()).map(move |i| (t, i)));
        let (stability, x) = match &certificate.stability {
            Stability::Monodromy => ("monodromy", None),
            Stability::Lyapunov(x) => ("lyapunov", Some(floats(x))),
        };
        Document {
            schema: SCHEMA,
            generator: GENERATOR.into(),
            source: names.source.clone(),
            name: names.controller.clone(),
            system: names.system.clone(),
            verdict: "decoupled".into(),
            reason: None,
            period: plant.period(),
            plant: model(plant),
            memory: on_state.memory.iter().copied().collect(),
            f: exact(&on_state.f),
            g: exact(&on_state.g),
            step_seconds: names.step,
            names: Signals {
                inputs: names.inputs.clone(),
                outputs: names.outputs.clone(),
                states: names.states.clone(),
                measurements: names.measurements.clone(),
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
            goal: Claims::of(proved.goal()),
            rounded: Rounded {
                fingerprint: fingerprint(proved),
                crosstalk: crosstalk_bound(proved),
                f: floats(&proved.rounded().f),
                g: floats(&proved.rounded().g),
            },
            certificate: Evidence {
                channels: certificate.channels.iter().map(exact).collect(),
                stability: stability.into(),
                x,
            },
        }
    }

    /// `NAME.json`.
    pub fn text(&self) -> String {
        let mut bytes = Vec::new();
        write_json(&mut bytes, self).expect("plain data serialises");
        String::from_utf8(bytes).expect("JSON is UTF-8")
    }

    /// The keys that a build reports as well: `plant`, `F` and `G`.
    pub fn matrices(&self) -> impl Serialize + '_ {
        #[derive(Serialize)]
        struct Matrices<'a> {
            plant: &'a Model,
            #[serde(rename = "F")]
            f: &'a Exact,
            #[serde(rename = "G")]
            g: &'a Exact,
        }
        Matrices { plant: &self.plant, f: &self.f, g: &self.g }
    }
}

fn model(plant: &Plant) -> Model {
    Model { a: exact(plant.a()), b: exact(plant.b()), c: exact(plant.c()), d: exact(plant.d()) }
}
