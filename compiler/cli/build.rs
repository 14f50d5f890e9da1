//! `pdsc check` and `pdsc build`.

use std::fs;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use pdsc_driver::{Designs, FileKind, GeneratedFile, Message, Project, SCHEMA, printable};
use pdsc_prose::counted;
use serde::Serialize;
use serde_json::{Value, json};

use crate::options::{DesignArgs, Format};
use crate::status::{Failure, Status};
use crate::{console, files, show, sources};

#[derive(clap::Args)]
pub struct CheckArgs {
    /// The .pds files
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    design: DesignArgs,
}

#[derive(clap::Args)]
pub struct BuildArgs {
    #[command(flatten)]
    sources: CheckArgs,
    /// The folder to write into
    #[arg(long, value_name = "DIR", default_value = "generated")]
    out: PathBuf,
    /// The kinds of file to write
    #[arg(
        long,
        value_name = "KINDS",
        value_enum,
        value_delimiter = ',',
        default_value = "c,rust,json",
        ignore_case = true
    )]
    emit: Vec<Kind>,
    /// Write nothing, and fail if a generated file is missing or stale
    #[arg(long)]
    check: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Kind {
    /// A header and a source file in C99
    C,
    /// A module that needs only `core`
    Rust,
    /// The exact gains and their proof
    Json,
    /// A co-simulation FMU of FMI 2.0, with sources
    Fmu,
    /// A function block in IEC 61131-3 Structured Text
    St,
}

impl From<&Kind> for FileKind {
    fn from(kind: &Kind) -> Self {
        match kind {
            Kind::C => FileKind::C,
            Kind::Rust => FileKind::Rust,
            Kind::Json => FileKind::Json,
            Kind::Fmu => FileKind::Fmu,
            Kind::St => FileKind::StructuredText,
        }
    }
}

/// What became of a file in the output folder.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Written,
    Unchanged,
    /// With `--check`: missing, or not what a build would write.
    Stale,
    /// Generated from one of the sources, for a controller that is no longer there.
    Leftover,
}

impl Fate {
    fn name(self) -> &'static str {
        match self {
            Fate::Written => "written",
            Fate::Unchanged => "unchanged",
            Fate::Stale => "stale",
            Fate::Leftover => "leftover",
        }
    }
}

/// A file in the output folder, and the index of its controller.
struct Entry {
    path: PathBuf,
    controller: Option<usize>,
    fate: Fate,
}

pub fn check(args: &CheckArgs, format: Format) -> Result<Status, Failure> {
    let (project, mut designs, timings) = sources::design(&args.files, &args.design)?;
    designs.take_sources_apart();
    show::diagnostics(&project, &designs.diagnostics, format);
    match format {
        Format::Json => print_json(&project, &designs, &[], false)?,
        _ => print_text(&designs, &[], format)?,
    }
    if args.design.timings {
        timings.report();
    }
    Ok(Status::of(designs.passed()))
}

/// Writes every controller, or with any error none, so that the folder holds one whole build.
pub fn build(args: &BuildArgs, format: Format) -> Result<Status, Failure> {
    let (project, designs, mut timings) = sources::design(&args.sources.files, &args.sources.design)?;
    show::diagnostics(&project, &designs.diagnostics, format);
    let passed = designs.passed();
    let kinds = Vec::from_iter(args.emit.iter().filter(|_| passed).map(FileKind::from));
    let generated =
        timings.measure("generating", || designs.controllers.iter().map(|designed| designed.files(&kinds)).collect());
    let mut entries = timings.measure("writing", || deliver(generated, args))?;
    if passed {
        entries.extend(leftovers(&project, &designs, &args.out));
    }
    match format {
        Format::Json => print_json(&project, &designs, &entries, true)?,
        _ => print_text(&designs, &entries, format)?,
    }
    if !passed && !args.check && format == Format::Human {
        console::report("Nothing was written.\n");
    }
    let stale = entries.iter().filter(|entry| args.check && entry.fate != Fate::Unchanged).count();
    if stale > 0 && format != Format::Json {
        let cures = [(Fate::Stale, "build again without `--check`"), (Fate::Leftover, "delete what is left over")];
        let cures = cures.into_iter().filter(|&(fate, _)| entries.iter().any(|entry| entry.fate == fate));
        let cure = cures.map(|(_, cure)| cure).collect::<Vec<_>>().join(", and ");
        console::error(&format!("{} has {}; {cure}", args.out.display(), counted(stale, "stale or leftover file")));
    }
    if args.sources.design.timings {
        timings.report();
    }
    Ok(Status::of(passed && stale == 0))
}

/// Writes each controller's files, or with `--check` only compares them with the disk.
fn deliver(generated: Vec<Vec<GeneratedFile>>, args: &BuildArgs) -> Result<Vec<Entry>, Failure> {
    let owned = generated.into_iter().enumerate().flat_map(|(k, files)| files.into_iter().map(move |file| (k, file)));
    let entry = |(k, file): (usize, GeneratedFile)| {
        (Entry { path: args.out.join(&file.name), controller: Some(k), fate: Fate::Unchanged }, file)
    };
    let (mut entries, generated): (Vec<_>, Vec<_>) = owned.map(entry).unzip();
    let (changed, change) = match args.check {
        true => (files::stale(&args.out, generated), Fate::Stale),
        false => (files::replace_generated(&args.out, generated)?, Fate::Written),
    };
    entries.iter_mut().zip(changed).filter(|(_, changed)| *changed).for_each(|(entry, _)| entry.fate = change);
    Ok(entries)
}

fn leftovers(project: &Project, designs: &Designs, out: &Path) -> Vec<Entry> {
    let is_leftover = |path: &PathBuf| project.is_leftover(designs, path, || files::generated_head(path).ok());
    let listed = fs::read_dir(out).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut paths: Vec<_> = listed.filter(is_leftover).collect();
    paths.sort();
    paths.into_iter().map(|path| Entry { path, controller: None, fate: Fate::Leftover }).collect()
}

fn print_json(project: &Project, designs: &Designs, entries: &[Entry], with_matrices: bool) -> Result<(), Failure> {
    #[derive(Serialize)]
    struct Report<T> {
        schema: u32,
        diagnostics: Vec<Message>,
        files: Vec<Value>,
        controllers: Vec<T>,
    }
    let file = |entry: &Entry| json!({"path": entry.path.to_string_lossy(), "status": entry.fate.name()});
    console::print_json(&Report {
        schema: SCHEMA,
        diagnostics: project.messages(&designs.diagnostics),
        files: entries.iter().map(file).collect(),
        controllers: designs.controllers.iter().map(|designed| designed.report(with_matrices)).collect(),
    })
}

fn print_text(designs: &Designs, entries: &[Entry], format: Format) -> Result<(), Failure> {
    let paths = |controller: Option<usize>, fate: Fate| {
        let found = entries.iter().filter(|entry| (entry.controller, entry.fate) == (controller, fate));
        Some(found.map(|entry| entry.path.display().to_string()).collect::<Vec<_>>().join(", "))
            .filter(|list| !list.is_empty())
    };
    let mut text = String::new();
    for (k, designed) in designs.controllers.iter().enumerate() {
        text += &show::verdict(designed);
        if format == Format::Human {
            text += &show::rows(&designed.facts());
        }
        let fates = [Fate::Written, Fate::Unchanged, Fate::Stale].into_iter();
        let shown = fates.filter(|&fate| format == Format::Human || fate == Fate::Stale);
        text.extend(shown.filter_map(|fate| Some(show::row(fate.name(), &paths(Some(k), fate)?))));
    }
    if designs.controllers.is_empty() && designs.passed() && format == Format::Human {
        text += "No errors, and no controller to design. To add one: `controller NAME for SYSTEM { decouple }`\n";
    }
    if let Some(list) = paths(None, Fate::Leftover) {
        text += &printable(&format!("Left over from a controller that is not in this build: {list}\n"));
    }
    console::print(&[&text])?;
    if format == Format::Human {
        pdsc_driver::tally(&designs.diagnostics).inspect(|tally| console::report(tally));
    }
    Ok(())
}
