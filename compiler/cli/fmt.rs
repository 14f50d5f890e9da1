//! `pdsc fmt`.

use std::path::PathBuf;

use pdsc_driver::{Reformatted, SCHEMA, Unformatted, printable, reformat};
use pdsc_front::limits::MAX_SOURCE_BYTES;
use serde_json::json;

use crate::files::{self, Output};
use crate::options::Format;
use crate::status::{Failure, Status};
use crate::{console, show, sources};

#[derive(clap::Args)]
pub struct Args {
    /// The .pds files to rewrite
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// Write nothing, and fail if a file would change
    #[arg(long)]
    check: bool,
}

pub fn run(args: &Args, format: Format) -> Result<Status, Failure> {
    let project = sources::open(&args.files)?;
    let (mut errors, mut outputs, mut lines) = (Vec::new(), Vec::new(), Vec::new());
    for &file in project.files() {
        let path = project.path(file);
        let bytes = files::read_head(path, MAX_SOURCE_BYTES + 1)
            .map_err(|error| Failure::io("read", path.display(), &error))?;
        match reformat(file, &bytes) {
            Ok(None) => {}
            Ok(Some(Reformatted { contents, line })) => {
                outputs.push(Output { path: path.to_owned(), contents: contents.into() });
                lines.push(line);
            }
            Err(Unformatted::Syntax(found)) => errors.extend(found),
            Err(Unformatted::Encoding(why)) => return Err(Failure(format!("cannot format {}: {why}", path.display()))),
        }
    }
    show::diagnostics(&project, &errors, format);
    if !args.check {
        files::write_all(&outputs)?;
    }
    let changed = outputs.iter().map(|output| output.path.to_string_lossy());
    if format == Format::Json {
        let changed: Vec<_> = changed.collect();
        console::print_json(&json!({"schema": SCHEMA, "diagnostics": project.messages(&errors), "changed": changed}))?;
    } else {
        for (path, line) in changed.map(|path| printable(&path)).zip(lines) {
            let news =
                if args.check { format!("{path}:{line}: not formatted\n") } else { format!("formatted {path}\n") };
            console::print(&[&news])?;
        }
    }
    Ok(Status::of(!pdsc_driver::has_errors(&errors) && (!args.check || outputs.is_empty())))
}
