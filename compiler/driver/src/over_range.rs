//! The responses of a scheduled controller: as tables, and in brief.

use pdsc_emit::Status;
use pdsc_prose::figure;
use pdsc_report::{OverRange, RANGE_HEAD, Run, SCENARIO_HEAD, percent};
use serde_json::{Map, Value, json};

use crate::designed::Designed;
use crate::generate::GeneratedFile;
use crate::simulation::{Simulated, story};
use crate::summary::Fact;

pub(crate) fn simulated(designed: &Designed, range: &OverRange) -> Simulated {
    let runs =
        Vec::from_iter([("run-up", &range.run_up)].into_iter().chain(range.played.iter().map(|run| ("scenario", run))));
    let file = |kind: &str, contents: Vec<u8>, opening| GeneratedFile {
        name: format!("{}-{kind}.csv", designed.stem()),
        contents: contents.into(),
        opening: Some(opening),
    };
    let tables = runs.iter().map(|(kind, run)| file(kind, range.run_csv(run), SCENARIO_HEAD));
    let margins = range.values.iter().map(|value| value.1);
    let (least, most) = (margins.clone().fold(f64::INFINITY, f64::min), margins.fold(0.0, f64::max));
    let rows = [
        ("margin", format!("from {}° to {}° at constant values", figure(least, 2), figure(most, 2))),
        (
            "coupling",
            format!(
                "cross-talk up to {} there",
                percent(range.values.iter().map(|value| value.2.crosstalk).fold(0.0, f64::max))
            ),
        ),
        ("plant", format!("by itself unstable {}", range.instability())),
    ];
    let rows = rows
        .into_iter()
        .chain(runs.iter().map(|(kind, run)| (*kind, story(run.steps(), |status| run.count(status), run.lost))));
    let values = range.values.iter().map(|(value, margin, at)| {
        json!({"value": value, "margin_degrees": margin, "crosstalk": at.crosstalk, "settling_steps": at.response.settling, "peak_inputs": at.response.peaks})
    });
    let run = |run: &Run| {
        let [held_back, clamped, out_of_range] =
            [Status::HeldBack, Status::Clamped, Status::OutOfRange].map(|status| run.count(status));
        json!({"steps": run.steps(), "held_back": held_back, "clamped": clamped, "out_of_range": out_of_range, "lost": run.lost})
    };
    let figures: [(&str, Value); 4] = [
        ("range", values.collect()),
        ("unstable_bands", json!(range.unstable_bands())),
        ("run_up", run(&range.run_up)),
        ("scenario", range.played.as_ref().map(run).into()),
    ];
    Simulated {
        tables: [file("range", range.range_csv(), RANGE_HEAD)].into_iter().chain(tables).collect(),
        facts: rows.map(|(label, text)| Fact { label, text }).collect(),
        figures: Map::from_iter(figures.map(|(key, value)| (key.to_owned(), value))),
    }
}
