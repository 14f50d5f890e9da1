//! Syntax errors, as data.

use crate::{MAX_TOKENS, Span};

/// What is wrong at one place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyntaxError {
    /// Its class.
    pub kind: ErrorKind,
    /// Its place.
    pub span: Span,
    /// The headline.
    pub message: String,
    /// What to write instead.
    pub hint: Option<String>,
    /// A replacement that mends it.
    pub fix: Option<(Span, String)>,
}

/// The classes of syntax errors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// The text does not follow the grammar.
    Syntax,
    /// The text follows another language's grammar.
    Habit,
    /// MATLAB and Python, or two locales, read the text differently.
    Ambiguous,
    /// The text is past a limit.
    Limit,
    /// A comment reads as floor division.
    FloorDivision,
    /// Lines are joined into one row as in NumPy, though MATLAB would not.
    WrappedRows,
}

impl ErrorKind {
    /// Whether the statement stands all the same.
    pub fn is_warning(self) -> bool {
        matches!(self, ErrorKind::FloorDivision | ErrorKind::WrappedRows)
    }
}

impl SyntaxError {
    /// The error for text that passes [`MAX_TOKENS`] at `span`.
    pub fn too_many_tokens(span: Span) -> Self {
        SyntaxError::new(ErrorKind::Limit, span, format!("the source has more than {MAX_TOKENS} tokens"))
            .hint("read large matrices with `load`")
    }

    pub(crate) fn new(kind: ErrorKind, span: Span, message: impl Into<String>) -> Self {
        SyntaxError { kind, span, message: message.into(), hint: None, fix: None }
    }

    pub(crate) fn hint(self, hint: impl Into<String>) -> Self {
        SyntaxError { hint: Some(hint.into()), ..self }
    }

    pub(crate) fn fix(self, span: Span, replacement: impl Into<String>) -> Self {
        SyntaxError { fix: Some((span, replacement.into())), ..self }
    }
}

/// A result whose error is boxed, since errors are rare and large.
pub(crate) type Parsed<T> = Result<T, Box<SyntaxError>>;
