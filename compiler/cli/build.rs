//! `pdsc check` and `pdsc build`.

use std::fs;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use pdsc_emit::{Document, HEAD_BYTES, origin, stem};
use pdsc_front::{Code, Diagnostic};
use serde_json::json;

use crate::arguments::DesignArgs;
use crate::console::{self, counted};
use crate::files::{self, Output};
use crate::project::{Designed, Designs, Project, source_name};
use crate::{Failure, Format, Status, render, summary};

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
    C,
    Rust,
    Json,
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
    let project = Project::open(&args.files)?;
    let mut designs = project.design(&args.design);
    // Sources that are checked together need not be built into one folder.
    let in_one_file =
        |found: &Diagnostic| found.labels.windows(2).all(|pair| pair[0].location.file == pair[1].location.file);
    designs.diagnostics.retain(|found| found.code != Code::NameCollision || in_one_file(found));
    render::report(&project.db, &designs.diagnostics, format);
    report(&project, &designs, &[], &[], format)?;
    if args.design.timings {
        designs.timings.report(project.opened.elapsed());
    }
    Ok(Status::of(&designs.diagnostics))
}

/// Writes every controller, or with any error none, so that the folder holds one whole build.
pub fn build(args: &BuildArgs, format: Format) -> Result<Status, Failure> {
    let project = Project::open(&args.sources.files)?;
    let mut designs = project.design(&args.sources.design);
    render::report(&project.db, &designs.diagnostics, format);
    let passed = Status::of(&designs.diagnostics) == Status::Passed;
    let kinds = if passed { args.emit.as_slice() } else { &[] };
    let generate = |designed| generate(&project, designed, kinds, &args.out, format == Format::Json);
    let (outputs, documents): (Vec<_>, Vec<_>) =
        designs.timings.measure("generating", || designs.controllers.iter().map(generate).unzip());
    let mut entries = designs.timings.measure("writing", || deliver(outputs, args.check))?;
    if passed {
        entries.extend(leftovers(&project, &designs, &args.out));
    }
    report(&project, &designs, &documents, &entries, format)?;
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
        designs.timings.report(project.opened.elapsed());
    }
    Ok(if passed && stale == 0 { Status::Passed } else { Status::Failed })
}

/// A controller's files of these `kinds`, and its JSON if that is to be `printed`.
fn generate(
    project: &Project,
    designed: &Designed,
    kinds: &[Kind],
    out: &Path,
    printed: bool,
) -> (Vec<Output>, Option<Document>) {
    let Some(proved) = designed.proved() else { return (Vec::new(), None) };
    let names = designed.names(&project.db);
    let output = |ending: &str, text: String| Output {
        path: out.join(format!("{}.{ending}", stem(&names.controller))),
        contents: text.into(),
    };
    let mut outputs = Vec::new();
    if kinds.contains(&Kind::C) {
        let code = pdsc_emit::c(proved, &names);
        outputs.extend([output("h", code.header), output("c", code.source)]);
    }
    if kinds.contains(&Kind::Rust) {
        outputs.push(output("rs", pdsc_emit::rust(proved, &names)));
    }
    let document = (printed || kinds.contains(&Kind::Json)).then(|| Document::new(proved, &names));
    outputs.extend(
        document.iter().filter(|_| kinds.contains(&Kind::Json)).map(|document| output("json", document.text())),
    );
    (outputs, document.filter(|_| printed))
}

/// Writes each controller's outputs, or with `check` only compares them with the disk.
fn deliver(outputs: Vec<Vec<Output>>, check: bool) -> Result<Vec<Entry>, Failure> {
    let owned =
        outputs.into_iter().enumerate().flat_map(|(k, outputs)| outputs.into_iter().map(move |output| (k, output)));
    let (owners, outputs): (Vec<_>, Vec<_>) = owned.unzip();
    let (changed, change) = if check {
        (outputs.iter().map(|output| !output.is_current()).collect(), Fate::Stale)
    } else {
        outputs.iter().try_for_each(|output| files::refuse_foreign(&output.path, |head| origin(head).is_some()))?;
        (files::write_all(&outputs)?, Fate::Written)
    };
    let entry = |((output, owner), changed): ((Output, usize), bool)| Entry {
        path: output.path,
        controller: Some(owner),
        fate: if changed { change } else { Fate::Unchanged },
    };
    Ok(outputs.into_iter().zip(owners).zip(changed).map(entry).collect())
}

/// Files generated from a source of the same name as one of ours, for a controller that none of ours declares.
fn leftovers(project: &Project, designs: &Designs, out: &Path) -> Vec<Entry> {
    let sources: Vec<_> = project.files.iter().map(|&file| source_name(&project.db, file)).collect();
    let stems: Vec<_> = designs.controllers.iter().map(|designed| stem(&designed.declared.name)).collect();
    let is_leftover = |path: &PathBuf| {
        let source = || origin(&files::read_head(path, HEAD_BYTES).ok()?);
        path.extension().is_some_and(|ending| ["h", "c", "rs", "json"].iter().any(|ours| ending == *ours))
            && !stems.iter().any(|stem| path.file_stem().is_some_and(|own| own == stem.as_str()))
            && source().is_some_and(|source| sources.contains(&source))
    };
    let listed = fs::read_dir(out).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut paths: Vec<_> = listed.filter(is_leftover).collect();
    paths.sort();
    paths.into_iter().map(|path| Entry { path, controller: None, fate: Fate::Leftover }).collect()
}

fn report(
    project: &Project,
    designs: &Designs,
    documents: &[Option<Document>],
    entries: &[Entry],
    format: Format,
) -> Result<(), Failure> {
    if format == Format::Json {
        let files =
            entries.iter().map(|entry| json!({"path": entry.path.to_string_lossy(), "status": entry.fate.name()}));
        let controllers = designs
            .controllers
            .iter()
            .enumerate()
            .map(|(k, designed)| (designed, documents.get(k).and_then(Option::as_ref)));
        return summary::print_json(&project.db, &designs.diagnostics, controllers, &files.collect());
    }
    let paths = |controller: Option<usize>, fate: Fate| {
        let found = entries.iter().filter(|entry| (entry.controller, entry.fate) == (controller, fate));
        Some(found.map(|entry| entry.path.display().to_string()).collect::<Vec<_>>().join(", "))
            .filter(|list| !list.is_empty())
    };
    let mut text = String::new();
    for (k, designed) in designs.controllers.iter().enumerate() {
        text += &summary::verdict(designed);
        if let Some(proved) = designed.proved().filter(|_| format == Format::Human) {
            text += &summary::facts(proved, &designed.declared.value.system.outputs);
        }
        let fates = [Fate::Written, Fate::Unchanged, Fate::Stale].into_iter();
        let shown = fates.filter(|&fate| format == Format::Human || fate == Fate::Stale);
        text.extend(shown.filter_map(|fate| Some(summary::row(fate.name(), &paths(Some(k), fate)?))));
    }
    if designs.controllers.is_empty() && Status::of(&designs.diagnostics) == Status::Passed && format == Format::Human {
        text += "No errors, and no controller to design. To add one: `controller NAME for SYSTEM { decouple }`\n";
    }
    if let Some(list) = paths(None, Fate::Leftover) {
        text += &console::printable(&format!("Left over from a controller that is not in this build: {list}\n"));
    }
    console::print(&[&text])?;
    if format == Format::Human {
        summary::tally(&designs.diagnostics).inspect(|tally| console::report(tally));
    }
    Ok(())
}
