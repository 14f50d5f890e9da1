//! Diagnostics and verdicts, as the terminal shows them.

use std::io;

use ariadne::Color;
use pdsc_driver::{Designed, Diagnostic, Fact, Project, printable};
use pdsc_prose::counted;

use crate::console;
use crate::options::Format;

/// A terminal gets this many diagnostics in full.
const MOST_SHOWN: usize = 50;

/// Prints `diagnostics` to standard error, unless they are to be part of a JSON document.
pub fn diagnostics(project: &Project, diagnostics: &[Diagnostic], format: Format) {
    let (sources, coloured) = (project.sources(diagnostics), console::is_coloured(&io::stderr()));
    match format {
        Format::Human => {
            diagnostics.iter().take(MOST_SHOWN).for_each(|found| console::report(&sources.human(found, coloured)));
            if diagnostics.len() > MOST_SHOWN {
                let rest = counted(diagnostics.len() - MOST_SHOWN, "more diagnostic");
                console::report(&format!("... and {rest}; `--format short` lists them all\n\n"));
            }
        }
        Format::Short => console::report(&diagnostics.iter().map(|found| sources.short(found)).collect::<String>()),
        Format::Json => {}
    }
}

/// One fact under a heading.
pub fn row(label: &str, text: &str) -> String {
    format!("  {label:<10} {}\n", printable(text))
}

pub fn rows(facts: &[Fact]) -> String {
    facts.iter().map(|fact| row(fact.label, &fact.text)).collect()
}

/// `Level for Plant: decoupled`.
pub fn heading(controller: &str, system: &str, verdict: &str, colour: Color) -> String {
    format!("{} for {}: {}\n", printable(controller), printable(system), console::paint(&io::stdout(), verdict, colour))
}

/// The heading of a controller of the sources.
pub fn verdict(designed: &Designed) -> String {
    let colour = if designed.proved().is_some() { Color::Green } else { Color::Red };
    heading(&designed.names.controller, &designed.names.system, &designed.verdict_in_words(), colour)
}
