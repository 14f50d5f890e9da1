//! Each controller's responses: as a page, as tables, and in brief.

use std::path::Path;

use pdsc_emit::Status;
use pdsc_front::Oversampled;
use pdsc_prose::counted;
use pdsc_report::{
    CLOSED_LOOP_HEAD, OPEN_LOOP_HEAD, OverRange, PAGE_HEAD, Played, SCENARIO_HEAD, Setup, Simulation, Subject,
    Substeps, Trials, page, percent,
};
use serde_json::{Map, Value, json};

use crate::analysis::subject;
use crate::designed::Designed;
use crate::generate::GeneratedFile;
use crate::project::{Designs, Project};
use crate::scenario::Scenario;
use crate::summary::Fact;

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
    /// The closed loop, the open loop and any scenario, as CSV.
    pub tables: Vec<GeneratedFile>,
    /// Its summary.
    pub facts: Vec<Fact>,
    /// Its figures, as the JSON report has them.
    pub figures: Map<String, Value>,
}

impl Project {
    /// Simulates every controller of `designs` that is proved, and plays the `scenario` on those that it fits.
    /// If it fits none, the error says why.
    pub fn simulate(&self, designs: &Designs, scenario: Option<&Scenario>) -> Result<Simulations, String> {
        let proved =
            Vec::from_iter(designs.controllers.iter().filter_map(|designed| Some((designed, designed.proved()?))));
        let find = |name: &String| {
            let found = self.systems().into_iter().find(|system| system.0 == name);
            found.map(|system| system.1).ok_or_else(|| {
                format!("the file has no linear system `{name}`; it has {}", pdsc_prose::quoted(self.system_names()))
            })
        };
        let other = scenario.and_then(|scenario| scenario.conditions.plant.as_ref()).map(find).transpose()?;
        let fitted = Vec::from_iter(
            proved.iter().map(|(designed, _)| scenario.map(|all| all.fitted(designed, other)).transpose()),
        );
        if let Some(Err(why)) = fitted.first().filter(|_| fitted.iter().all(Result::is_err)) {
            return Err(why.clone());
        }
        let finer = Vec::from_iter(proved.iter().map(|(designed, _)| self.db.oversampled(&designed.declared)));
        let simulate = |k: usize| {
            let (designed @ Designed { declared, names, .. }, proved) = proved[k];
            let setup = Setup {
                name: &declared.name,
                docs: &declared.docs,
                subject: Subject {
                    disturbances: &names.disturbances,
                    ..subject(&names.system, &declared.value.system)
                },
                proved,
                substeps: finer[k].as_ref().map(|Oversampled { plant, substeps, shares_states }| Substeps {
                    plant,
                    count: *substeps,
                    shares_states: *shares_states,
                }),
                scenario: fitted[k].as_ref().ok().and_then(Option::as_ref),
            };
            let (article, mut simulated) = match OverRange::new(setup) {
                Some(range) => (range.article(names), crate::over_range::simulated(designed, &range)),
                None => {
                    let simulation = &Simulation::new(setup);
                    let (tables, facts, figures) =
                        (tables(designed, simulation), facts(designed, simulation), figures(designed, simulation));
                    (simulation.article(), Simulated { tables, facts, figures })
                }
            };
            simulated.facts.extend(
                fitted[k].as_ref().err().map(|why| Fact { label: "scenario", text: format!("left out: {why}") }),
            );
            ((declared.name.as_str(), article), simulated)
        };
        let (articles, controllers): (Vec<_>, _) = (0..proved.len()).map(simulate).unzip();
        let page = proved.first().map(|(first, _)| GeneratedFile {
            name: Path::new(&first.names.source).with_extension("html").to_string_lossy().into_owned(),
            contents: page(&first.names.source, &articles).into(),
            opening: Some(PAGE_HEAD),
        });
        Ok(Simulations { page, controllers })
    }
}

fn tables(designed: &Designed, simulation: &Simulation) -> Vec<GeneratedFile> {
    let all = [
        ("closed-loop", Some(simulation.closed_loop_csv()), CLOSED_LOOP_HEAD),
        ("open-loop", Some(simulation.open_loop_csv()), OPEN_LOOP_HEAD),
        ("scenario", simulation.scenario_csv(), SCENARIO_HEAD),
    ];
    let file = |(kind, contents, opening): (&str, Option<Vec<u8>>, &'static str)| {
        Some(GeneratedFile {
            name: format!("{}-{kind}.csv", designed.stem()),
            contents: contents?.into(),
            opening: Some(opening),
        })
    };
    all.into_iter().filter_map(file).collect()
}

fn facts(designed: &Designed, simulation: &Simulation) -> Vec<Fact> {
    let settling = designed.names.outputs.iter().zip(&simulation.channels).map(|(name, channel)| {
        let short = if channel.held_back { " (short of its reference)" } else { "" };
        format!("{name} in {}{short}", simulation.duration(channel.settling))
    });
    let stable = |trials: &Trials, what: &str| format!("stable with {} of {} {what}", trials.stable, trials.count);
    let (entries, gains) = (&simulation.trials, &simulation.gain_trials[1]);
    let crosstalk =
        entries.worst_crosstalk().map_or(String::new(), |part| format!(", cross-talk up to {}", percent(part)));
    let in_blocks = simulation.channels.iter().filter_map(|channel| channel.crosstalk_in_block).reduce(f64::max);
    let story = |played: &Played| {
        let on = played.plant().map_or(String::new(), |plant| format!("; run on {plant}, of which nothing is proved"));
        story(played.steps(), |status| played.count(status), played.lost) + &on
    };
    let rows = [
        ("settles", Some(Vec::from_iter(settling).join(", "))),
        ("margin", designed.proved().map(|proved| pdsc_emit::margin_in_words(proved.margin()))),
        ("gains off", Some(stable(gains, &format!("sets of gains {}", gains.gains())))),
        ("1% off", Some(stable(entries, "plants") + &crosstalk)),
        (
            "modes off",
            simulation.resonance_trials.as_ref().map(|trials| stable(trials, "plants with resonances 10% off")),
        ),
        (
            "in blocks",
            in_blocks.map(|part| format!("the outputs of a block move each other by up to {}", percent(part))),
        ),
        ("scenario", simulation.played.as_ref().map(story)),
    ];
    rows.into_iter().filter_map(|(label, text)| Some(Fact { label, text: text? })).collect()
}

fn figures(designed: &Designed, simulation: &Simulation) -> Map<String, Value> {
    let (names, sweep) = (&designed.names, &simulation.sweep);
    let outputs = names.outputs.iter().zip(&simulation.channels).map(|(name, channel)| {
        json!({
            "name": name,
            "settling_steps": channel.settling,
            "overshoot": channel.overshoot,
            "steady": [channel.steady.0, channel.steady.1],
            "crosstalk": channel.crosstalk,
            "crosstalk_in_block": channel.crosstalk_in_block,
            "trials_crosstalk": channel.worst_crosstalk,
            "crosstalk_between_samples": channel.crosstalk_between,
            "held_back": channel.held_back,
        })
    });
    let inputs = names.inputs.iter().zip(sweep.noise_gains()).enumerate().map(|(j, (name, gain))| {
        json!({"name": name, "noise_gain": gain, "noise_deviation": sweep.deviations.as_ref().map(|all| all[j])})
    });
    let upsets = simulation.upsets.iter();
    let upsets = upsets
        .map(|upset| json!({"name": upset.name, "size": upset.size, "peaks": upset.peaks, "lasting": upset.lasting}));
    let trials = |trials: &Trials| json!({"count": trials.count, "stable": trials.stable, "largest_multiplier": trials.radius, "factor": trials.factor});
    let scenario = simulation.played.as_ref().map(|played| {
        let [held_back, clamped] = [Status::HeldBack, Status::Clamped].map(|status| played.count(status));
        json!({"steps": played.steps(), "held_back": held_back, "clamped": clamped, "lost": played.lost})
    });
    let all = [
        ("outputs", outputs.collect()),
        ("trials", trials(&simulation.trials)),
        ("gain_trials", trials(&simulation.gain_trials[1])),
        ("resonance_trials", simulation.resonance_trials.as_ref().map(trials).into()),
        ("peak_sensitivity", sweep.peak_sensitivity().into()),
        ("inputs", inputs.collect()),
        ("disturbances", upsets.collect()),
        ("scenario", scenario.into()),
    ];
    all.into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
}

/// A run of so many `steps` in brief, where `count` gives those at which a status was raised.
pub(crate) fn story(steps: usize, count: impl Fn(Status) -> usize, lost: bool) -> String {
    let counts = [
        (Status::HeldBack, "a reference held back"),
        (Status::Clamped, "an input clamped"),
        (Status::OutOfRange, "the parameter out of range"),
    ];
    let counts = counts
        .into_iter()
        .filter(|pair| count(pair.0) > 0)
        .map(|(status, what)| format!(", {} with {what}", count(status)));
    format!(
        "{}{}{}",
        counted(steps, "step"),
        String::from_iter(counts),
        if lost { ", and then the plant is lost" } else { "" }
    )
}
