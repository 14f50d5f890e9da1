//! `pdsc verify`.

use std::path::{Path, PathBuf};

use ariadne::Color;
use pdsc_driver::{HEAD_BYTES, Progress, SCHEMA, Verified, verify};
use serde_json::json;

use crate::options::Format;
use crate::progress::Bar;
use crate::status::{Failure, Status};
use crate::{console, files, show};

#[derive(clap::Args)]
pub struct Args {
    /// The .json files that `pdsc build` wrote
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

pub fn run(args: &Args, format: Format) -> Result<Status, Failure> {
    let results = verify_all(&args.files)?;
    if format == Format::Json {
        let entry = |(path, result): (&PathBuf, &Result<_, String>)| json!({"path": path.to_string_lossy(), "verified": result.is_ok(), "message": result.as_ref().err()});
        let entries: Vec<_> = args.files.iter().zip(&results).map(entry).collect();
        console::print_json(&json!({"schema": SCHEMA, "files": entries}))?;
    } else {
        for (path, result) in args.files.iter().zip(&results) {
            match result {
                Ok(verified) => console::print(&[&describe(verified, format)])?,
                Err(why) => console::error(&format!("{}: {why}", path.display())),
            }
        }
    }
    Ok(Status::of(results.iter().all(Result::is_ok)))
}

fn verify_all(paths: &[PathBuf]) -> Result<Vec<Result<Verified, String>>, Failure> {
    let bar = Bar::start();
    bar.expect(paths.len() - 1);
    let one = |path: &Path| {
        let task = bar.task(&path.to_string_lossy());
        task.stage("proof");
        let read = |most| files::read_head(path, most).map_err(|error| Failure::io("read", path.display(), &error));
        // A build has no bound on what it writes, so only its start tells a wrong file from a large one.
        let head = read(HEAD_BYTES)?;
        Ok(verify(&if head.contains(&b'{') { read(usize::MAX)? } else { head }))
    };
    paths.iter().map(|path| one(path)).collect()
}

fn describe(verified: &Verified, format: Format) -> String {
    let heading = show::heading(&verified.controller, &verified.system, "verified", Color::Green);
    if format == Format::Short { heading } else { heading + &show::rows(&verified.facts) }
}
