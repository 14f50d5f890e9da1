//! Formatting a source as it is stored, in its own encoding.

use pdsc_front::{Diagnostic, File};

/// A source whose layout changes.
pub struct Reformatted {
    /// The whole of the new file.
    pub contents: Vec<u8>,
    /// The first line that differs, counted from 1.
    pub line: usize,
}

/// Why a source is left alone.
pub enum Unformatted {
    /// Its encoding cannot be read or written; the cause is a clause.
    Encoding(String),
    /// It has these syntax errors.
    Syntax(Vec<Diagnostic>),
}

/// Formats the `bytes` of `file`; `None` if they are formatted already.
pub fn reformat(file: File, bytes: &[u8]) -> Result<Option<Reformatted>, Unformatted> {
    let old = pdsc_data::decode(bytes).map_err(|error| Unformatted::Encoding(error.message))?;
    let new = pdsc_grammar::format(&old.text).map_err(|faults| {
        Unformatted::Syntax(faults.iter().map(|fault| Diagnostic::from_syntax(file, fault)).collect())
    })?;
    if new == old.text {
        return Ok(None);
    }
    let contents = old.encoding.encode(&new).ok_or(Unformatted::Encoding("its encoding cannot be written".into()))?;
    let line = 1 + old.text.split('\n').zip(new.split('\n')).take_while(|(old, new)| old == new).count();
    Ok(Some(Reformatted { contents, line }))
}
