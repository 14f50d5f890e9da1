//! Lines of text cut into fields.

use ::csv::{ReaderBuilder, Trim};

use super::Row;
use super::words::{is_name, is_number};
use crate::error::{Error, Result};
use crate::limits::{self, MAX_ENTRIES};
use crate::number::is_non_finite;
use crate::text::Line;

/// In order of preference: a file with semicolons or tabs may have commas in its numbers.
const SEPARATORS: [u8; 5] = *b";\t,| ";

/// The rows of `lines`, without blank lines and comments, and what separates their fields.
pub(super) fn rows<'a>(lines: &[Line<'a>]) -> Result<(Vec<Row<'a>>, u8)> {
    let mut lines: Vec<Line> = lines.iter().copied().filter(|(_, line)| !is_comment(line)).collect();
    let separator = separator(&lines);
    lines.retain(|(_, line)| !line.trim().is_empty() || (separator == b'\t' && line.contains('\t')));
    Ok((split(&lines, separator)?, separator))
}

/// A spreadsheet's `#DIV/0!` or `####` is a value gone wrong, and not the start of a comment.
pub(crate) fn is_comment(line: &str) -> bool {
    let line = line.trim();
    let mut fields = line.split(|c: char| c.is_ascii() && SEPARATORS.contains(&(c as u8))).filter(|f| !f.is_empty());
    let first = fields.next().unwrap_or_default();
    let is_cell = |field: &str| is_number(field) || is_non_finite(field);
    // A rule of `#` is longer than a column is wide.
    let spoilt = is_non_finite(first) && fields.clone().all(is_cell) && (first.len() < 20 || fields.next().is_some());
    (line.starts_with(['#', '%']) || line.starts_with("//")) && !spoilt
}

/// The separator that turns most lines into several numbers, or failing that has most numbers around it.
fn separator(lines: &[Line]) -> u8 {
    // Spaces also stand inside a title such as `Run 2`, which is never the last line.
    let mut last =
        lines.iter().rev().map(|(_, line)| line.split_whitespace()).find(|words| words.clone().next().is_some());
    let spaced_labels = last.as_mut().and_then(Iterator::next).is_some_and(is_name);
    let score = |separator: u8| {
        let (mut clean, mut some) = (0, 0);
        for (_, line) in lines.iter().filter(|(_, line)| !line.trim().is_empty()).take(200) {
            let fields = line.trim_end_matches([';', ' ']).split(char::from(separator)).take(200);
            let fields: Vec<_> = fields.map(|field| field.trim().trim_matches('"')).filter(|f| !f.is_empty()).collect();
            if let [first, rest @ ..] = &fields[..]
                && !rest.is_empty()
            {
                let labelled = is_name(first) && (separator != b' ' || spaced_labels);
                clean += usize::from((labelled || is_number(first)) && rest.iter().all(|field| is_number(field)));
                some += usize::from(is_number(first) || (labelled && is_number(rest[0])));
            }
        }
        (clean, some)
    };
    let best = SEPARATORS.into_iter().rev().max_by_key(|&separator| score(separator));
    best.filter(|&separator| score(separator) > (0, 0)).unwrap_or(b',')
}

fn split<'a>(lines: &[Line<'a>], separator: u8) -> Result<Vec<Row<'a>>> {
    let mut text = String::new();
    for (_, line) in lines {
        // A semicolon may close each row, as in MATLAB.
        let line = if separator == b';' { line } else { line.trim_end_matches([' ', ';']) };
        let fields: Box<dyn Iterator<Item = &str>> = match separator {
            b' ' => Box::new(line.split_whitespace()),
            _ => Box::new(line.split(char::from(separator)).map(str::trim_start)),
        };
        // Every line ends in a separator, so that none is empty and each is one record.
        fields.for_each(|field| text.extend([field, str::from_utf8(&[separator]).unwrap_or_default()]));
        text.push('\n');
    }
    limits::check(text.bytes().filter(|&byte| byte == separator).count(), MAX_ENTRIES, "entries")?;
    let mut builder = ReaderBuilder::new();
    builder.has_headers(false).flexible(true).trim(Trim::All).delimiter(separator);
    let mut rows = Vec::new();
    for record in builder.from_reader(text.as_bytes()).into_records() {
        let mut fields = record.map_err(Error::damaged)?;
        let (line, written) =
            lines[fields.position().map_or(0, |position| position.line() as usize - 1).min(lines.len() - 1)];
        if fields.iter().next_back().is_some_and(|last| !last.is_empty()) {
            return Err(Error::new(format!("line {line} has a quotation mark that is never closed")));
        }
        fields.truncate(fields.len().saturating_sub(1));
        rows.push(Row { line, fields, text: Some(written) });
    }
    Ok(rows)
}
