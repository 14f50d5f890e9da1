//! The grammar and syntax tree of `.pds` files.
//!
//! Parsing always yields a result. The scanner cuts a file into declarations and those into
//! statements; pest then parses each statement alone, so an error spoils one line and no more.

mod build;
mod error;
mod format;
mod goals;
mod habits;
mod number;
mod scan;
mod split;
mod statement;
mod table;
mod tree;
mod unit;

pub use build::{parse, parse_piece};
pub use error::{ErrorKind, SyntaxError};
pub use format::format;
pub use goals::{CONTROLLER_WORDS, Circle, GoalLine, GoalWord, Operands};
pub use number::Decimal;
pub use scan::{Token, TokenKind, tokens};
pub use split::{Keyword, Piece, split};
pub use table::{Cell, Table};
pub use tree::*;
pub use unit::Unit;

/// The deepest nesting of brackets and parentheses.
pub const MAX_NESTING: usize = 32;
/// The most bytes in a name, or in quoted text.
pub const MAX_NAME: usize = 1_000;
/// The most digits in one number.
pub const MAX_DIGITS: usize = 10_000;
/// The largest power of ten, up or down, that a number may state.
pub const MAX_EXPONENT: i32 = 1_000;
/// The most tokens in one file. In a matrix of plain numbers, ten entries count as one.
pub const MAX_TOKENS: usize = 400_000;
/// The most entries in one matrix.
pub const MAX_ENTRIES: usize = 1_000_000;

/// The words that start a line of a system, beside its matrices.
pub const SYSTEM_WORDS: &[&str] =
    &["period", "step", "cycle", "rotates", "inputs", "outputs", "states", "der", "output", "guess", "const"];
