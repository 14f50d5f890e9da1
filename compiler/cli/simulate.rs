//! `pdsc simulate`: responses as CSV files and as one HTML report.

use std::path::{Path, PathBuf};

use pdsc_driver::{Conditions, Designed, SCHEMA, Scenario, Simulated, Simulations, printable};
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
    /// A CSV file of references and disturbances over time, to run as well
    #[arg(long, value_name = "CSV")]
    scenario: Option<PathBuf>,
    /// Run the scenario on this system of the file, in place of each controller's own
    #[arg(long, value_name = "SYSTEM", requires = "scenario")]
    plant: Option<String>,
    /// In the scenario, add white noise of this standard deviation to a sensor
    #[arg(long, value_name = "NAME=SIZE", requires = "scenario", value_delimiter = ',', value_parser = sized)]
    noise: Vec<(String, f64)>,
    /// In the scenario, round a sensor to multiples of this size
    #[arg(long, value_name = "NAME=SIZE", requires = "scenario", value_delimiter = ',', value_parser = sized)]
    quantum: Vec<(String, f64)>,
    /// The seed of the noise
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    design: DesignArgs,
}

fn sized(text: &str) -> Result<(String, f64), &'static str> {
    let (name, size) = text.split_once('=').ok_or("write a sensor's name and a size, as in `level=0.01`")?;
    let size = size.trim().parse().ok().filter(|size: &f64| size.is_normal() && *size > 0.0);
    Ok((name.trim().to_owned(), size.ok_or("the size must be a number above zero")?))
}

/// Simulates every controller, or with any error none, as `build` does.
pub fn run(args: &Args, format: Format) -> Result<Status, Failure> {
    let mut scenario = args.scenario.as_deref().map(scenario).transpose()?;
    if let Some(scenario) = &mut scenario {
        scenario.conditions = Conditions {
            plant: args.plant.clone(),
            noise: args.noise.clone(),
            quanta: args.quantum.clone(),
            seed: args.seed,
        };
    }
    let (project, designs, mut timings) = sources::design(std::slice::from_ref(&args.file), &args.design)?;
    show::diagnostics(&project, &designs.diagnostics, format);
    if designs.passed() && designs.controllers.is_empty() {
        return Err(Failure(format!(
            "{} has no controller to simulate; add one: `controller Law for Plant {{ decouple }}`",
            args.file.display()
        )));
    }
    let simulations = timings.measure("simulating", || match designs.passed() {
        true => project.simulate(&designs, scenario.as_ref()),
        false => Ok(Simulations::default()),
    });
    let Simulations { page, controllers } =
        simulations.map_err(|why| unusable(args.scenario.as_deref().unwrap_or(&args.file), &why))?;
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

fn unusable(scenario: &Path, why: &str) -> Failure {
    Failure(format!("cannot run the scenario {}: {why}", scenario.display()))
}

fn scenario(path: &Path) -> Result<Scenario, Failure> {
    let bytes =
        files::read_head(path, Scenario::MAX_BYTES + 1).map_err(|error| Failure::io("read", path.display(), &error))?;
    Scenario::read(&path.file_name().unwrap_or_default().to_string_lossy(), &bytes).map_err(|why| unusable(path, &why))
}

fn table_paths(simulated: &Simulated, out: &Path) -> Vec<String> {
    simulated.tables.iter().map(|table| out.join(&table.name).to_string_lossy().into_owned()).collect()
}

fn entry(designed: &Designed, simulated: Option<&Simulated>, out: &Path) -> Value {
    let (verdict, reason) = designed.verdict();
    let mut entry = json!({
        "name": designed.names.controller,
        "system": designed.names.system,
        "verdict": verdict,
        "reason": reason,
        "csv": simulated.map(|simulated| table_paths(simulated, out)),
        "outputs": null,
        "trials": null,
    });
    for (key, value) in simulated.iter().flat_map(|simulated| &simulated.figures) {
        entry[key] = value.clone();
    }
    entry
}
