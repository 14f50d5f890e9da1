//! What goes wrong with a file, in words for its owner.

use std::fmt;

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// A fault in a file. The caller adds the file's name.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Error {
    /// What is wrong, and where in the file.
    pub message: String,
    /// What to do about it.
    pub help: Option<String>,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Error { message: message.into(), help: None }
    }

    pub(crate) fn help(self, help: impl Into<String>) -> Self {
        Error { help: Some(help.into()), ..self }
    }

    /// Puts a place or a subject before the message.
    pub(crate) fn after(self, start: impl fmt::Display) -> Self {
        Error { message: format!("{start} {}", self.message), ..self }
    }

    pub(crate) fn complex() -> Self {
        Error::new("it is complex, and a plant's matrices are real")
            .help("if its imaginary parts are only rounding errors, save `real(A)`")
    }

    pub(crate) fn damaged(detail: impl fmt::Display) -> Self {
        Error::new(format!("the file is damaged or cut short: {detail}")).help("save or copy it again")
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Text from a file, shortened and safe to show in a terminal.
pub(crate) fn quote(text: &str) -> String {
    const SHOWN: usize = 40;
    let shown: String = text.chars().take(SHOWN).map(|c| if c.is_control() { '\u{fffd}' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(SHOWN).is_some() { "..." } else { "" })
}
