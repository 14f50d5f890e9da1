//! `pdsc new`.

use std::path::PathBuf;

use crate::console;
use crate::files::{self, Output};
use crate::status::{Failure, Status};

#[derive(clap::Args)]
pub struct Args {
    /// The file to create
    #[arg(default_value = "plant.pds")]
    file: PathBuf,
}

pub fn run(args: &Args) -> Result<Status, Failure> {
    let mut path = args.file.clone();
    if path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator) {
        path.push("plant");
    }
    if path.extension().is_none_or(|ending| ending != "pds") {
        path.add_extension("pds");
    }
    let shown = pdsc_driver::printable(&path.to_string_lossy());
    if path.symlink_metadata().is_ok() {
        return Err(Failure(format!("{shown} exists already; choose another name")));
    }
    files::write_all(&[Output { path, contents: include_str!("starter.pds").into() }])?;
    console::print(&[&format!("Created {shown}. Put your model in it, and give it to `pdsc build`.\n")])?;
    Ok(Status::Passed)
}
