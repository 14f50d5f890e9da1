//! The fast path: matrices of plain numbers, which may run to megabytes, never reach pest.

use crate::scan::Scanner;
use crate::{MAX_ENTRIES, Span, Token, TokenKind, habits, number};

/// A rectangular matrix literal whose entries are all numbers such as `-1.5e3` or `3/4`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Table {
    /// The number of columns, at least 1.
    pub cols: usize,
    /// The entries, row by row; at least one.
    pub cells: Vec<Cell>,
}

/// The entry `digits * 10^exponent / divisor`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cell {
    /// Its place, in few bytes, since a source may hold millions of entries.
    start: u32,
    length: u16,
    /// Its digits, with its sign.
    pub digits: i128,
    /// The power of ten.
    pub exponent: i16,
    /// At least 1.
    pub divisor: u64,
}

impl Table {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.cells.len() / self.cols
    }

    /// Reads on from just after `[`, through `]`. Anything unusual gives `None`, and is left to pest.
    pub(crate) fn read(scanner: &mut Scanner) -> Option<Table> {
        let (mut cells, mut cols, mut row) = (Vec::<Cell>::new(), 0, 0);
        let mut comma = false;
        loop {
            let token = scanner.next()?;
            match token.kind {
                TokenKind::Comment if habits::floor_division(scanner.text, token).is_some() => return None,
                _ if token.is_trivia() => {}
                TokenKind::Symbol(",") if !comma && cells.len() > row => comma = true,
                TokenKind::Newline | TokenKind::Symbol(";" | "]") => {
                    if cells.len() > row {
                        cols = if row == 0 { cells.len() } else { cols };
                        let spans = cells[row..].iter().map(Cell::span);
                        if cells.len() - row != cols || habits::separators(scanner.text, spans).is_some() {
                            return None;
                        }
                    }
                    (row, comma) = (cells.len(), false);
                    if token.is("]") {
                        cells.shrink_to_fit();
                        return (cols > 0).then_some(Table { cols, cells });
                    }
                }
                _ if cells.len() == MAX_ENTRIES => return None,
                _ if cells.last().is_some_and(|last| last.span().end == token.span.start) => return None,
                _ => {
                    cells.push(Cell::read(token, scanner)?);
                    comma = false;
                }
            }
        }
    }
}

impl Cell {
    /// Its place, with its sign.
    pub fn span(&self) -> Span {
        Span::new(self.start as usize, self.start as usize + usize::from(self.length))
    }

    fn read(first: Token, scanner: &mut Scanner) -> Option<Cell> {
        let is_number = |token: &Token| matches!(token.kind, TokenKind::Number);
        let negative = first.is("-");
        let mut last = if negative || first.is("+") { scanner.next() } else { Some(first) }.filter(is_number)?;
        let (digits, exponent) = number::short(scanner.slice(last))?;
        let mut divisor = 1;
        if matches!(scanner.text.as_bytes()[scanner.offset..], [b'/', b'0'..=b'9', ..]) {
            last = scanner.nth(1)?;
            divisor = scanner.slice(last).parse().ok().filter(|&divisor| divisor > 0)?;
        }
        Some(Cell {
            start: first.span.start.try_into().ok()?,
            length: (last.span.end - first.span.start).try_into().ok()?,
            digits: if negative { -digits } else { digits },
            exponent: exponent.try_into().ok()?,
            divisor,
        })
    }
}
