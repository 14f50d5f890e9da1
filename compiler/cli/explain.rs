//! `pdsc explain`: the paper's analysis of a file's systems, or the manual page of a diagnostic.

use std::path::{Path, PathBuf};

use pdsc_driver::{Code, SCHEMA, has_errors, printable};
use serde_json::{Value, json};

use crate::options::Format;
use crate::status::{Failure, Status};
use crate::{console, show, sources};

#[derive(clap::Args)]
pub struct Args {
    /// A .pds file, or the code of a diagnostic; with neither, the codes are listed
    #[arg(value_name = "FILE|CODE")]
    topic: Option<PathBuf>,
    /// Analyse only this system
    #[arg(long, value_name = "NAME")]
    system: Option<String>,
    /// The phase at which the cyclic representation starts
    #[arg(long, value_name = "PHASE", default_value_t = 0)]
    tau: usize,
    /// Write Markdown with formulas in LaTeX
    #[arg(long)]
    markdown: bool,
}

pub fn run(args: &Args, format: Format) -> Result<Status, Failure> {
    if args.markdown && format == Format::Json {
        return Err(Failure("choose one of `--markdown` and `--format json`".into()));
    }
    let Some(topic) = &args.topic else { return list(format) };
    let word = topic.to_string_lossy().trim_matches(['[', ']']).to_lowercase().replace('_', "-");
    match Code::from_name(&word) {
        _ if topic.is_file() => analyse(topic, args, format),
        Some(code) => {
            print(code.page().into(), json!({"schema": SCHEMA, "code": code.name(), "page": code.page()}), format)
        }
        None if word.contains(['.', '/', '\\']) || topic.exists() => analyse(topic, args, format),
        None => Err(unknown(topic, &word)),
    }
}

fn print(text: String, document: Value, format: Format) -> Result<Status, Failure> {
    if format == Format::Json { console::print_json(&document) } else { console::print(&[&text]) }
        .map(|()| Status::Passed)
}

fn list(format: Format) -> Result<Status, Failure> {
    let names = Vec::from_iter(Code::ALL.iter().map(|code| code.name()));
    let text = format!(
        "`pdsc explain FILE` analyses a file's systems. `pdsc explain CODE` describes a diagnostic:\n\n  {}\n",
        names.join("\n  ")
    );
    print(text, json!({"schema": SCHEMA, "codes": names}), format)
}

fn unknown(topic: &Path, word: &str) -> Failure {
    let likeness =
        |name: &str| if name.contains(word) { 1.0 } else { strsim::normalized_damerau_levenshtein(name, word) };
    let nearest = Code::ALL.iter().map(|code| code.name()).max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    let source = topic.with_extension("pds");
    let hint = match nearest.filter(|name| likeness(name) > 0.55) {
        _ if source.is_file() => format!("did you mean `{}`?", source.display()),
        Some(name) => format!("did you mean `{name}`?"),
        None => "`pdsc explain` lists the codes".into(),
    };
    Failure(format!("`{}` is neither a file nor the code of a diagnostic; {hint}", topic.display()))
}

fn analyse(path: &Path, args: &Args, format: Format) -> Result<Status, Failure> {
    let project = sources::open(&[path.into()])?;
    let diagnostics = project.diagnostics();
    show::diagnostics(&project, &diagnostics, format);
    let status = Status::of(!has_errors(&diagnostics));
    let mut explanations = project.explain(args.system.as_deref(), args.tau).peekable();
    if explanations.peek().is_none() && status == Status::Passed {
        let names = Vec::from_iter(project.system_names().iter().map(|name| format!("`{name}`"))).join(", ");
        match &args.system {
            Some(wanted) if !names.is_empty() => {
                return Err(Failure(format!("{} has no system `{wanted}`; it has {names}", path.display())));
            }
            _ => console::report(&format!(
                "{} has no system to analyse; give one its parameters, as in `system Plant = Model()`.\n",
                path.display()
            )),
        }
    }
    if format == Format::Json {
        let systems = Value::from_iter(explanations.map(|explanation| explanation.json()));
        let document = json!({"schema": SCHEMA, "diagnostics": project.messages(&diagnostics), "systems": systems});
        return console::print_json(&document).map(|()| status);
    }
    for (k, explanation) in explanations.enumerate() {
        let text = if args.markdown { explanation.markdown() } else { explanation.text() };
        console::print(&[if k > 0 { "\n" } else { "" }, &printable(&text)])?;
    }
    Ok(status)
}
