//! `pdsc verify`.

use std::path::{Path, PathBuf};

use ariadne::Color;
use pdsc_emit::{Checked, Limits, Refusal, SCHEMA};
use pdsc_front::limits::{MAX_PERIOD, MAX_STATES};
use serde_json::json;

use crate::progress::Progress;
use crate::{Failure, Format, Status, console, files, summary};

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
        console::print(&[&json!({"schema": SCHEMA, "files": entries}).to_string(), "\n"])?;
    } else {
        for (path, result) in args.files.iter().zip(&results) {
            match result {
                Ok(checked) => console::print(&[&describe(checked, format)])?,
                Err(why) => console::error(&format!("{}: {why}", path.display())),
            }
        }
    }
    Ok(if results.iter().all(Result::is_ok) { Status::Passed } else { Status::Failed })
}

fn verify_all(paths: &[PathBuf]) -> Result<Vec<Result<Checked, String>>, Failure> {
    let progress = Progress::start();
    progress.expect(paths.len() - 1);
    let one = |path: &Path| {
        let task = progress.task(&path.to_string_lossy(), "proof");
        let read = |most| files::read_head(path, most).map_err(|error| Failure::io("read", path.display(), &error));
        // A build has no bound on what it writes, so only its start tells a wrong file from a large one.
        let head = read(pdsc_emit::HEAD_BYTES)?;
        let result = verify(&if head.contains(&b'{') { read(usize::MAX)? } else { head });
        task.finish();
        Ok(result)
    };
    paths.iter().map(|path| one(path)).collect()
}

fn verify(bytes: &[u8]) -> Result<Checked, String> {
    let limits = Limits { period: MAX_PERIOD, states: MAX_STATES };
    let result = match str::from_utf8(bytes) {
        Ok(text) if !text.contains('\0') => pdsc_emit::verify_json(text.trim_start_matches('\u{feff}'), limits),
        // Another program has saved it again, in another encoding.
        _ => pdsc_emit::verify_json(&pdsc_data::decode(bytes).map_err(|error| error.message)?.text, limits),
    };
    result.map_err(|refusal| match refusal {
        Refusal::Malformed(why) => format!("this is not a controller as `pdsc build` writes one: {why}"),
        Refusal::Unproved { violation, outputs } => {
            format!("the proof fails: {}", pdsc_front::describe_violation(&violation, &outputs))
        }
        Refusal::Misstated(why) => format!("a claim is false: {why}"),
    })
}

fn describe(checked: &Checked, format: Format) -> String {
    let heading = summary::heading(&checked.controller, &checked.system, "verified", Color::Green);
    if format == Format::Short {
        return heading;
    }
    heading
        + &summary::facts(&checked.proved, &checked.outputs)
        + &summary::row("gains", &pdsc_emit::fingerprint(&checked.proved))
}
