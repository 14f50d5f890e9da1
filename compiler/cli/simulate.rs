//! `pdsc simulate`: step responses as CSV files and as one HTML report.

use std::path::{Path, PathBuf};

use pdsc_driver::{Designed, SCHEMA, Simulated, Simulations, printable};
use serde_json::{Value, json};

use crate::options::{DesignArgs, Format};
use crate::status::{Failure, Status};
use crate::{console, files, show, sources};

#[derive(clap::Args)]
pub struct Args {
    /// The .pds file
    file: PathBuf,
    /// The folder to write into
    #[arg(long, value_name = "DIR", default_value = "simulation")]
    out: PathBuf,
    #[command(flatten)]
    design: DesignArgs,
}

/// Simulates every controller, or with any error none, as `build` does.
pub fn run(args: &Args, format: Format) -> Result<Status, Failure> {
    let (project, designs, mut timings) = sources::design(std::slice::from_ref(&args.file), &args.design)?;
    show::diagnostics(&project, &designs.diagnostics, format);
    if designs.passed() && designs.controllers.is_empty() {
        return Err(Failure(format!(
            "{} has no controller to simulate; add one: `controller Law for Plant {{ decouple }}`",
            args.file.display()
        )));
    }
    let Simulations { page, controllers } =
        timings.measure("simulating", || if designs.passed() { designs.simulate() } else { Simulations::default() });
    let report = page.as_ref().map(|page| args.out.join(&page.name).to_string_lossy().into_owned());
    let tables = controllers.iter().flat_map(|simulated| simulated.tables.clone());
    files::replace_generated(&args.out, page.into_iter().chain(tables).collect())?;

    let controllers = designs.controllers.iter().enumerate().map(|(k, designed)| (designed, controllers.get(k)));
    if format == Format::Json {
        let controllers =
            Value::from_iter(controllers.map(|(designed, simulated)| entry(designed, simulated, &args.out)));
        let diagnostics = project.messages(&designs.diagnostics);
        console::print_json(
            &json!({"schema": SCHEMA, "diagnostics": diagnostics, "report": report, "controllers": controllers}),
        )?;
    } else {
        let mut text = String::new();
        for (designed, simulated) in controllers {
            text += &show::verdict(designed);
            if let Some(simulated) = simulated.filter(|_| format == Format::Human) {
                text += &show::rows(&simulated.facts);
                text += &show::row("written", &table_paths(simulated, &args.out).join(", "));
            }
        }
        let last = report.map_or("Nothing was simulated.".into(), |path| format!("Open {path} in a browser."));
        console::print(&[&text, &printable(&last), "\n"])?;
    }
    if args.design.timings {
        timings.report();
    }
    Ok(Status::of(designs.passed()))
}

fn table_paths(simulated: &Simulated, out: &Path) -> [String; 2] {
    simulated.tables.each_ref().map(|table| out.join(&table.name).to_string_lossy().into_owned())
}

fn entry(designed: &Designed, simulated: Option<&Simulated>, out: &Path) -> Value {
    let (verdict, reason) = designed.verdict();
    json!({
        "name": designed.names.controller,
        "system": designed.names.system,
        "verdict": verdict,
        "reason": reason,
        "csv": simulated.map(|simulated| table_paths(simulated, out)),
        "outputs": simulated.map(|simulated| &simulated.outputs),
        "trials": simulated.map(|simulated| &simulated.trials),
    })
}
