//! How a command ends.

use std::fmt::Display;
use std::io;

/// How a command that ran to its end came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Exit status 0.
    Passed,
    /// An error was reported: exit status 1.
    Failed,
}

impl Status {
    pub fn of(passed: bool) -> Self {
        if passed { Status::Passed } else { Status::Failed }
    }
}

/// A wrong call, or a file that cannot be read or written: exit status 2.
#[derive(Debug)]
pub struct Failure(pub String);

impl Failure {
    pub fn io(verb: &str, what: impl Display, error: &io::Error) -> Self {
        let cause = error.to_string();
        Failure(format!("cannot {verb} {what}: {}", cause.split(" (os error").next().unwrap_or(&cause)))
    }
}
