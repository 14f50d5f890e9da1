//! The `pdsc` command: a shell around the library, which adds arguments, the disk, the terminal and the clock.
//!
//! The binary and the Python package both start it here. This library is internal to pdsc.

mod arguments;
mod build;
mod console;
mod explain;
mod files;
mod fmt;
mod interrupt;
mod new;
mod options;
mod progress;
mod show;
mod simulate;
mod sources;
mod status;
mod verify;

use std::ffi::OsString;

use clap::{CommandFactory, Parser};

use arguments::{Arguments, Command};
pub use files::deliver;
pub use status::Failure;
use status::Status;

fn completions(shell: clap_complete::Shell) -> Result<Status, Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "pdsc", &mut script);
    console::print(&[&String::from_utf8_lossy(&script)]).map(|()| Status::Passed)
}

fn serve() -> Result<Status, Failure> {
    let shut_down = pdsc_lsp::serve().map_err(|error| Failure::io("start", "the language server", &error))?;
    Ok(Status::of(shut_down))
}

/// Runs the command and gives its exit status. It takes over the process's signals, and may end the process.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let Arguments { command, format } = Arguments::parse_from(arguments);
    interrupt::handle();
    let result = match &command {
        Command::Check(args) => build::check(args, format),
        Command::Build(args) => build::build(args, format),
        Command::Explain(args) => explain::run(args, format),
        Command::Simulate(args) => simulate::run(args, format),
        Command::Verify(args) => verify::run(args, format),
        Command::Fmt(args) => fmt::run(args, format),
        Command::Lsp { .. } => serve(),
        Command::New(args) => new::run(args),
        Command::Completions { shell } => completions(*shell),
    };
    match result {
        Ok(Status::Passed) => 0,
        Ok(Status::Failed) => 1,
        Err(Failure(message)) => {
            console::error(&message);
            2
        }
    }
}
