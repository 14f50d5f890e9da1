//! A matrix in brackets, as NumPy prints it or as MATLAB's `mat2str` writes it.

use crate::error::{Error, Result, quote};
use crate::limits::{self, Budget};
use crate::number::Number;
use crate::text::Line;
use crate::value::Value;

/// What follows a call of NumPy's constructor, if `line` starts with one.
fn after_call(line: &str) -> Option<&str> {
    let line = line.trim_start().trim_start_matches("np.");
    ["array(", "matrix("].iter().find_map(|call| line.strip_prefix(call))
}

/// Whether `line` starts a matrix in brackets, as opposed to a header of units such as `[m]`.
pub(crate) fn opens(line: &str) -> bool {
    let line = after_call(line).unwrap_or(line).trim();
    let inside = line.trim_start_matches(['[', ' ']);
    let numeric = inside.trim_start_matches(['+', '-', '.']).starts_with(|c: char| c.is_ascii_digit());
    line.starts_with('[') && (line.starts_with("[[") || inside.is_empty() || (numeric && !inside.starts_with("1/s")))
}

/// The lists of one depth.
#[derive(Default, Clone, Copy)]
struct Level {
    /// The length of those that have been closed.
    length: Option<usize>,
    /// The members of the open one so far.
    members: usize,
}

#[derive(Default)]
struct Reader {
    levels: Vec<Level>,
    depth: usize,
    numbers: Vec<Number>,
    /// In a single pair of brackets: how many numbers came before each end of a row.
    breaks: Vec<usize>,
    has_semicolon: bool,
}

pub(crate) fn read(lines: &[Line]) -> Result<Value> {
    let (mut reader, mut budget, mut called) = (Reader::default(), Budget::new(), false);
    for &(number, line) in lines {
        let at = |error: Error| error.after(format_args!("line {number}:"));
        let inner = after_call(line).filter(|_| reader.levels.is_empty());
        called |= inner.is_some();
        let (line, goes_on) = match inner.unwrap_or(line).trim_end() {
            line if reader.levels.len() <= 1 && line.ends_with("...") => (&line[..line.len() - 3], true),
            line => (line, called),
        };
        for piece in line.split_inclusive(['[', ']', ',', ';', ' ', '\t']) {
            budget.entries(usize::from(reader.take(piece, called).map_err(at)?))?;
        }
        if reader.depth == 1 && !goes_on {
            reader.breaks.push(reader.numbers.len());
        }
    }
    reader.finish()
}

impl Reader {
    /// Reads a word and the mark after it, and tells whether it was a number.
    fn take(&mut self, piece: &str, called: bool) -> Result<bool> {
        let word = piece.trim_end_matches(['[', ']', ',', ';', ' ', '\t']);
        let is_closed = self.depth == 0 && !self.levels.is_empty();
        if is_closed || (self.depth == 0 && !word.is_empty()) {
            let is_tail = word.is_empty() || (called && (word == ")" || word.starts_with("dtype=")));
            return match is_tail && !piece.ends_with(['[', ']']) {
                true => Ok(false),
                false => Err(Error::new(format!("{} stands outside the matrix", quote(piece.trim())))),
            };
        }
        if !word.is_empty() {
            self.numbers.push(Number::parse(word)?);
            self.add_member(self.depth == self.levels.len())?;
        }
        match &piece[word.len()..] {
            "[" => {
                self.add_member(self.depth < self.levels.len() || self.numbers.is_empty())?;
                self.depth += 1;
                limits::check(self.depth, 3, "dimensions")?;
                self.levels.resize(self.levels.len().max(self.depth), Level::default());
            }
            "]" if self.depth > 0 => {
                self.depth -= 1;
                let level = &mut self.levels[self.depth];
                let (found, usual) = (level.members, *level.length.get_or_insert(level.members));
                level.members = 0;
                if found != usual {
                    return Err(Error::new(format!("this list has length {found}, but the first has length {usual}")));
                }
            }
            ";" if self.depth == 1 => {
                self.breaks.push(self.numbers.len());
                self.has_semicolon = true;
            }
            ";" => return Err(Error::new("`;` stands inside a row")),
            _ => {}
        }
        Ok(!word.is_empty())
    }

    fn add_member(&mut self, fits: bool) -> Result<()> {
        if let Some(depth) = self.depth.checked_sub(1) {
            self.levels[depth].members += 1;
        }
        if fits { Ok(()) } else { Err(Error::new("numbers and lists stand side by side")) }
    }

    fn finish(mut self) -> Result<Value> {
        if self.depth > 0 {
            return Err(Error::damaged("it ends before every bracket is closed"));
        }
        let mut shape: Vec<usize> = self.levels.iter().map(|level| level.length.unwrap_or(0)).collect();
        if let [count] = shape[..] {
            self.breaks.insert(0, 0);
            self.breaks.push(count);
            self.breaks.dedup();
            let widths: Vec<usize> = self.breaks.windows(2).map(|pair| pair[1] - pair[0]).collect();
            match widths.iter().position(|&width| width != widths[0]) {
                None if count > 0 => shape = vec![widths.len(), widths[0]],
                // NumPy wraps a long vector, whose last line is shorter.
                Some(last)
                    if last + 1 == widths.len() && widths[last] < widths[0] && !self.has_semicolon && widths[0] > 3 => {
                }
                Some(odd) => {
                    return Err(Error::new(format!(
                        "row {} has length {}, but row 1 has length {}",
                        odd + 1,
                        widths[odd],
                        widths[0]
                    )));
                }
                None => {}
            }
        }
        if limits::count(&shape)? != self.numbers.len() {
            return Err(Error::new("the lists do not form a matrix"));
        }
        Ok(Value::exact(shape, self.numbers))
    }
}
