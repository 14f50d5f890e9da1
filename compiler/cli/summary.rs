//! Each controller's verdict: for people, and as JSON.

use std::io;

use ariadne::Color;
use pdsc_control::{Precision, Proved};
use pdsc_emit::{Document, SCHEMA};
use pdsc_front::{Database, Diagnostic, Severity};
use serde::Serialize;
use serde_json::Value;

use crate::Failure;
use crate::console::{self, counted, printable};
use crate::project::Designed;

/// One fact under a heading.
pub fn row(label: &str, text: &str) -> String {
    format!("  {label:<10} {}\n", printable(text))
}

/// `Level for Plant: decoupled`.
pub fn heading(controller: &str, system: &str, verdict: &str, colour: Color) -> String {
    format!("{} for {}: {}\n", printable(controller), printable(system), console::paint(&io::stdout(), verdict, colour))
}

/// The heading of a controller of the sources.
pub fn verdict(designed: &Designed) -> String {
    let (word, reason) = designed.verdict();
    let verdict = reason.map_or(word.to_owned(), |reason| format!("{word} ({reason})"));
    let colour = if designed.proved().is_some() { Color::Green } else { Color::Red };
    heading(&designed.declared.name, &designed.declared.value.system_name, &verdict, colour)
}

/// `4 states`, or `2 to 4 states` where the count varies with the phase.
fn states(counts: impl Iterator<Item = usize>) -> String {
    let (least, most) = counts.fold((usize::MAX, 0), |(least, most), n| (least.min(n), most.max(n)));
    match least {
        _ if least == most => counted(most, "state"),
        0 => format!("up to {}", counted(most, "state")),
        _ => format!("{least} to {most} states"),
    }
}

/// The rows that describe a proved controller.
pub fn facts(proved: &Proved, outputs: &[String]) -> String {
    let (plant, law) = (proved.plant(), proved.law());
    let sizes = [
        states((0..plant.period()).map(|t| plant.states(t))),
        counted(plant.inputs(), "input"),
        counted(plant.outputs(), "output"),
        format!("period {}", plant.period()),
    ];
    let feedback = match &law.sensors {
        Some(sensors) => format!("observer on {}", counted(sensors.c[0].rows(), "measurement")),
        None => "state feedback".to_owned(),
    };
    let remembers = law.memory.iter().any(|&count| count > 0);
    let memory =
        if remembers { format!("memory of {}", states(law.memory.iter().copied())) } else { "no memory".to_owned() };
    let gains = proved.rounded().f.iter().chain(proved.rounded().g.iter()).flatten();
    let largest: f64 =
        format!("{:.2e}", gains.fold(0.0, |most, gain| gain.abs().max(most))).parse().unwrap_or(f64::MAX);
    let largest = if (1e-3..1e6).contains(&largest) { format!("{largest}") } else { format!("{largest:e}") };
    let [exact, rounded] = pdsc_emit::guarantees(proved, outputs);
    [
        row("plant", &sizes.join(", ")),
        row("law", &format!("{feedback}, {memory}, largest gain {largest}")),
        row("proved", &exact),
        row(if proved.goal().target.precision == Precision::F32 { "in f32" } else { "in f64" }, &rounded),
    ]
    .concat()
}

/// The last line after diagnostics: how many, and where to read more.
pub fn tally(diagnostics: &[Diagnostic]) -> Option<String> {
    let count = |severity| diagnostics.iter().filter(|diagnostic| diagnostic.severity == severity).count();
    let counts = [(count(Severity::Error), "error"), (count(Severity::Warning), "warning")];
    let counts: Vec<_> = counts.into_iter().filter(|&(n, _)| n > 0).map(|(n, noun)| counted(n, noun)).collect();
    let first = diagnostics.iter().min_by_key(|diagnostic| diagnostic.severity != Severity::Error)?;
    Some(format!("{}; `pdsc explain {}` says more.\n", counts.join(", "), first.code.name()))
}

/// Prints the document of `check` and `build`. A controller with a `Document` reports its matrices too.
pub fn print_json<'a>(
    db: &Database,
    diagnostics: &[Diagnostic],
    controllers: impl Iterator<Item = (&'a Designed, Option<&'a Document>)>,
    files: &Value,
) -> Result<(), Failure> {
    #[derive(Serialize)]
    struct Report<'a, T> {
        schema: u32,
        diagnostics: Value,
        files: &'a Value,
        controllers: Vec<T>,
    }
    let controllers =
        controllers.map(|(designed, document)| brief(designed, document.map(Document::matrices))).collect();
    console::print_json(&Report {
        schema: SCHEMA,
        diagnostics: crate::render::json(db, diagnostics),
        files,
        controllers,
    })
}

#[derive(Serialize)]
struct Brief<'a, T> {
    name: &'a str,
    system: &'a str,
    verdict: &'a str,
    reason: Option<&'a str>,
    period: usize,
    memory: Option<Vec<usize>>,
    #[serde(flatten)]
    matrices: Option<T>,
}

fn brief<T>(designed: &Designed, matrices: Option<T>) -> Brief<'_, T> {
    let (controller, (verdict, reason)) = (&designed.declared.value, designed.verdict());
    let memory = |proved: &Proved| proved.law().on_state(proved.plant()).memory.iter().copied().collect();
    Brief {
        name: &designed.declared.name,
        system: &controller.system_name,
        verdict,
        reason,
        period: controller.system.plant.period(),
        memory: designed.proved().map(memory),
        matrices,
    }
}
