//! What is told beyond a verdict: the paper's analysis of a system, and a controller's responses.

use std::path::Path;

use pdsc_front::{Declared, System};
use pdsc_report::{CLOSED_LOOP_HEAD, Explanation, OPEN_LOOP_HEAD, PAGE_HEAD, Simulation, Subject, page, percent};
use serde_json::{Value, json};

use crate::designed::{Designed, step_seconds};
use crate::generate::GeneratedFile;
use crate::project::{Designs, Project};
use crate::summary::Fact;

fn subject<'a>(name: &'a str, system: &'a System) -> Subject<'a> {
    Subject { name, plant: &system.plant, inputs: &system.inputs, outputs: &system.outputs, step: step_seconds(system) }
}

impl Project {
    /// The names of the systems to [`explain`](Self::explain): each file's own, and then those from
    /// elsewhere that its controllers are for.
    pub fn system_names(&self) -> Vec<&str> {
        self.systems().into_iter().map(|(name, _)| name).collect()
    }

    /// The analysis of each system, or of the one with this `name`, with the cyclic representation from phase `tau`.
    pub fn explain<'a>(&'a self, name: Option<&'a str>, tau: usize) -> impl Iterator<Item = Explanation<'a>> {
        let wanted = self.systems().into_iter().filter(move |system| name.is_none_or(|name| name == system.0));
        wanted.map(move |(name, system)| match system.continuous {
            true => Explanation::continuous(subject(name, system)),
            false => Explanation::new(subject(name, system), tau),
        })
    }

    fn systems(&self) -> Vec<(&str, &System)> {
        let mut all: Vec<(&str, &System)> = Vec::new();
        for checked in self.files.iter().map(|&file| self.db.check(file)) {
            all.extend(checked.systems.iter().map(|Declared { name, value, .. }| (name.as_str(), &**value)));
            for controller in checked.controllers.iter().map(|declared| &declared.value) {
                if all.iter().all(|known| known.0 != controller.system_name) {
                    all.push((&controller.system_name, &controller.system));
                }
            }
        }
        all
    }
}

/// The responses of the proved controllers.
#[derive(Default)]
pub struct Simulations {
    /// One HTML page on them all, named for the first one's source; none without a controller.
    pub page: Option<GeneratedFile>,
    /// In the order of the designs.
    pub controllers: Vec<Simulated>,
}

/// The responses of one controller.
pub struct Simulated {
    /// The closed loop and the open loop, as CSV.
    pub tables: [GeneratedFile; 2],
    /// Its summary.
    pub facts: Vec<Fact>,
    /// The figures of each output, as the JSON report has them.
    pub outputs: Value,
    /// The same, of the trials on perturbed plants.
    pub trials: Value,
}

impl Designs {
    /// Simulates every controller that is proved.
    pub fn simulate(&self) -> Simulations {
        let (controllers, simulations): (Vec<_>, Vec<_>) =
            self.controllers.iter().filter_map(|designed| Some((designed, simulation(designed)?))).unzip();
        let page = controllers.first().map(|first| GeneratedFile {
            name: Path::new(&first.names.source).with_extension("html").to_string_lossy().into_owned(),
            contents: page(&first.names.source, &simulations).into(),
            opening: Some(PAGE_HEAD),
        });
        let controllers = controllers.into_iter().zip(&simulations);
        Simulations { page, controllers: controllers.map(|(designed, run)| simulated(designed, run)).collect() }
    }
}

fn simulation(designed: &Designed) -> Option<Simulation<'_>> {
    let (declared, controller) = (&designed.declared, &designed.declared.value);
    let subject = subject(&controller.system_name, &controller.system);
    Some(Simulation::new(&declared.name, &declared.docs, subject, designed.proved()?))
}

fn simulated(designed: &Designed, simulation: &Simulation) -> Simulated {
    let table = |kind: &str, contents, opening| GeneratedFile {
        name: format!("{}-{kind}-loop.csv", designed.stem()),
        contents,
        opening: Some(opening),
    };
    let (channels, trials) = (|| designed.names.outputs.iter().zip(&simulation.channels), &simulation.trials);
    let settling = Vec::from_iter(
        channels().map(|(name, channel)| format!("{name} in {}", simulation.duration(channel.settling))),
    );
    let crosstalk =
        simulation.worst_crosstalk().map_or(String::new(), |part| format!(", cross-talk up to {}", percent(part)));
    let outputs = channels().map(|(name, channel)| {
        json!({
            "name": name,
            "settling_steps": channel.settling,
            "overshoot": channel.overshoot,
            "steady": [channel.steady.0, channel.steady.1],
            "crosstalk": channel.crosstalk,
            "trials_crosstalk": channel.worst_crosstalk,
        })
    });
    Simulated {
        tables: [
            table("closed", simulation.closed_loop_csv(), CLOSED_LOOP_HEAD),
            table("open", simulation.open_loop_csv(), OPEN_LOOP_HEAD),
        ],
        facts: vec![
            Fact { label: "settles", text: settling.join(", ") },
            Fact {
                label: "1% off",
                text: format!("stable with {} of {} plants{crosstalk}", trials.stable, trials.count),
            },
        ],
        outputs: outputs.collect(),
        trials: json!({"count": trials.count, "stable": trials.stable, "largest_multiplier": trials.radius}),
    }
}
