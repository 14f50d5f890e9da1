//! Standard output and standard error: colour only where it is wanted, and no panic on a closed pipe.

use std::env;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, StdoutLock, Write};

use ariadne::{Color, Fmt};
use pdsc_driver::{printable, write_json};
use serde::Serialize;

use crate::status::Failure;

/// Writes `parts` to standard output.
pub fn print(parts: &[&str]) -> Result<(), Failure> {
    print_with(|out| parts.iter().try_for_each(|part| out.write_all(part.as_bytes())))
}

/// Writes `document` to standard output.
pub fn print_json(document: &impl Serialize) -> Result<(), Failure> {
    print_with(|out| write_json(out, document))
}

/// A reader that has gone away is no failure.
fn print_with(write: impl FnOnce(&mut BufWriter<StdoutLock>) -> io::Result<()>) -> Result<(), Failure> {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Failure::io("write to", "standard output", &error)),
        _ => Ok(()),
    }
}

/// Writes `text` to standard error; there is nowhere to report that this failed.
pub fn report(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

/// Whether `stream` is a terminal that can do more than print lines.
pub fn is_interactive(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// Whether to use colour on `stream`, by the conventions of `NO_COLOR` and `CLICOLOR_FORCE`.
pub fn is_coloured(stream: &impl IsTerminal) -> bool {
    let set = |name| env::var_os(name).filter(|value| !value.is_empty());
    set("NO_COLOR").is_none() && (is_interactive(stream) || set("CLICOLOR_FORCE").is_some_and(|value| value != "0"))
}

/// `text` in `colour`, where `stream` takes colour.
pub fn paint(stream: &impl IsTerminal, text: &str, colour: Color) -> String {
    text.fg(is_coloured(stream).then_some(colour)).to_string()
}

/// Reports an error that has no place in a source file.
pub fn error(message: &str) {
    report(&format!("{} {}\n", paint(&io::stderr(), "error:", Color::Red), printable(message)));
}
