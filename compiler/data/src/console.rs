//! Matrices as MATLAB, Octave and pandas print them: under names, scaled, and in blocks of columns.
//!
//! A plain table is the case with one block and no name.

use crate::brackets;
use crate::error::{Error, Result, quote};
use crate::limits::{self, MAX_LENGTH, MAX_VARIABLES};
use crate::number::Number;
use crate::table::{self, Table, is_comment, is_number, is_title};
use crate::text::Line;
use crate::value::Value;

/// How the lines start that MATLAB prints under a state-space model.
const FOOTERS: [&str; 4] = ["Continuous-time", "Discrete-time", "Sample time:", "Model Properties"];

/// The lines after `A =` or `A(:,:,2) =`.
struct Section<'a> {
    name: &'a str,
    page: Option<usize>,
    line: usize,
    lines: Vec<Line<'a>>,
}

/// The matrix or the named matrices, and a warning where the text has a second reading.
pub(crate) fn read(text: &str) -> Result<(Value, Option<Error>)> {
    let is_prompt = |line: &str| line.starts_with(">>") || line.starts_with("octave:");
    let mut lines: Vec<Line> = Vec::new();
    let mut rows = 0;
    for (number, line) in (1..).zip(text.lines()).filter(|(_, line)| !is_prompt(line) && !is_comment(line)) {
        let is_blank = |line: &str| line.trim_matches(' ').is_empty();
        rows += usize::from(!is_blank(line));
        limits::check(rows, MAX_LENGTH, "rows")?;
        if !is_blank(line) || lines.last().is_some_and(|last| !is_blank(last.1)) {
            lines.push((number, line));
        }
    }
    let (preamble, sections) = sections(&lines)?;
    let mut doubt = None;
    if sections.is_empty() {
        return Ok((matrix(&preamble, &mut doubt)?, doubt));
    }
    if let Some((number, line)) = preamble.iter().find(|(_, line)| !line.trim().is_empty() && !is_title(line.trim())) {
        return Err(Error::new(format!("line {number}: {} stands before the first name", quote(line.trim()))));
    }
    let mut variables: Vec<(String, Value)> = Vec::new();
    for Section { name, page, line, lines } in sections {
        let value = matrix(&lines, &mut doubt).unwrap_or_else(Value::Unreadable);
        match (page, variables.last_mut()) {
            (None, _) => variables.push((name.into(), value)),
            (Some(1), _) => variables.push((name.into(), Value::Cells(vec![value]))),
            (Some(page), Some((last, Value::Cells(pages)))) if last == name && page == pages.len() + 1 => {
                pages.push(value)
            }
            (Some(page), _) => {
                return Err(Error::new(format!("line {line}: page {page} does not follow the page before it")));
            }
        }
    }
    Ok((Value::Record(variables), doubt))
}

/// The name, the page and what follows `=`, if `line` has that form.
fn assignment(line: &str) -> Option<(&str, Option<usize>, &str)> {
    let (head, rest) = line.split_once('=')?;
    let (name, page) = match head.trim().split_once(['(', '{']) {
        Some((name, page)) => {
            (name, Some(page.trim_start_matches([':', ',', ' ']).strip_suffix([')', '}'])?.parse().ok()?))
        }
        None => (head.trim(), None),
    };
    let is_name = name.starts_with(char::is_alphabetic) && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    is_name.then_some((name, page, rest.trim()))
}

/// The lines before the first name, and those after each.
fn sections<'a>(lines: &[Line<'a>]) -> Result<(Vec<Line<'a>>, Vec<Section<'a>>)> {
    let (mut preamble, mut sections) = (Vec::new(), Vec::<Section>::new());
    for (index, &(number, line)) in lines.iter().enumerate() {
        // Above a table, `Ts = 0.1` is a title.
        let is_last = || {
            lines[index + 1..]
                .iter()
                .find(|next| !next.1.trim().is_empty())
                .is_none_or(|next| assignment(next.1).is_some())
        };
        let opens = |rest: &str| {
            rest.is_empty() || brackets::opens(rest) || (is_number(rest.trim_end_matches(';')) && is_last())
        };
        match (assignment(line).filter(|found| opens(found.2)), sections.last_mut()) {
            (Some((name, page, rest)), _) => {
                sections.push(Section { name, page, line: number, lines: vec![(number, rest)] })
            }
            (None, Some(_)) if FOOTERS.iter().any(|footer| line.trim_start().starts_with(footer)) => {}
            (None, Some(section)) => section.lines.push((number, line)),
            (None, None) => preamble.push((number, line)),
        }
        limits::check(sections.len(), MAX_VARIABLES, "variables")?;
    }
    Ok((preamble, sections))
}

/// Some of the columns of a matrix.
#[derive(Default)]
struct Block<'a> {
    /// The first and the last, where a line states them.
    columns: Option<(usize, usize)>,
    /// The power of ten by which the entries are to be multiplied.
    scale: i32,
    lines: Vec<Line<'a>>,
    has_text: bool,
    has_numbers: bool,
    /// Whether pandas has marked it as one that goes on below.
    goes_on: bool,
}

/// The numbers in `Columns 1 through 6`, `Columns 7 and 8:` or `Column 7`.
fn column_range(line: &str) -> Option<(usize, usize)> {
    let words: Vec<&str> = line.trim_end_matches([':', ',', ';', ' ', '\t']).split_whitespace().take(5).collect();
    match words[..] {
        ["Column", only] => Some((only.parse().ok()?, only.parse().ok()?)),
        ["Columns", first, "through" | "and", last] => Some((first.parse().ok()?, last.parse().ok()?)),
        _ => None,
    }
}

/// The exponent in `1.0e-03 *`.
fn scale(line: &str) -> Option<i32> {
    let margin = [' ', '\t', ',', ';', '"'];
    Number::parse(line.trim_matches(margin).strip_suffix('*')?.trim_matches(margin)).ok()?.power_of_ten()
}

fn blocks<'a>(lines: &[Line<'a>]) -> Vec<Block<'a>> {
    let (mut done, mut block, mut after_gap) = (Vec::new(), Block::default(), false);
    for &(number, line) in lines {
        let (range, is_blank) = (column_range(line), line.trim().is_empty());
        let has_numbers = line.split([' ', '\t', ',', ';', '|', '"']).any(is_number);
        // A model's display and pandas repeat their header over each block.
        let repeats =
            after_gap && !is_blank && (block.goes_on || (!has_numbers && line.split_whitespace().all(is_title)));
        if block.has_numbers && (range.is_some() || repeats) {
            let next = Block { scale: block.scale, ..Block::default() };
            done.push(std::mem::replace(&mut block, next));
        }
        match (range, scale(line).filter(|_| !block.has_numbers)) {
            (Some(_), _) if block.columns.is_none() => block.columns = range,
            (_, Some(scale)) => block.scale = scale,
            _ => {
                let shorter = line.strip_suffix(" \\");
                block.lines.push((number, shorter.unwrap_or(line)));
                block.goes_on |= shorter.is_some();
                // A title may hold a number, but it comes first.
                block.has_numbers |= has_numbers && (block.has_text || !is_title(line.trim()));
                block.has_text |= !is_blank;
            }
        }
        after_gap = is_blank;
    }
    done.push(block);
    done
}

fn matrix(lines: &[Line], doubt: &mut Option<Error>) -> Result<Value> {
    if lines.iter().find(|(_, line)| !line.trim().is_empty()).is_some_and(|(_, line)| brackets::opens(line)) {
        return brackets::read(lines);
    }
    let (mut tables, mut cols) = (Vec::<Table>::new(), 0);
    for block in blocks(lines) {
        let first = block.lines.iter().find(|(_, line)| !line.trim().is_empty()).map_or(0, |line| line.0);
        let mut table =
            table::from_text(&block.lines).map_err(|error| match tables.is_empty() || block.has_numbers {
                true => error,
                false => Error::new(format!("text follows the numbers, at line {}", first.max(lines[0].0)))
                    .help("remove it, or start it with `#`"),
            })?;
        let follows = |before: &Table| {
            before.rows == table.rows
                && (block.columns.is_some() || (!table.labels.is_empty() && before.labels == table.labels))
        };
        if !tables.last().is_none_or(follows) {
            return Err(Error::new(format!("a table with other rows starts at line {first}"))
                .help("keep one matrix in a file, or put a line such as `B =` above each"));
        }
        if let Some((from, to)) = block.columns.filter(|&range| range != (cols + 1, cols + table.cols)) {
            let found = format!("{} to {}", cols + 1, cols + table.cols);
            return Err(Error::new(format!(
                "the block at line {first} is headed as columns {from} to {to}, but holds columns {found}"
            )));
        }
        table.numbers = table.numbers.into_iter().map(|number| number.shifted(block.scale)).collect();
        *doubt = doubt.take().or(table.doubt.take());
        cols += table.cols;
        tables.push(table);
    }
    let shape = vec![tables[0].rows, cols];
    limits::Budget::new().entries(limits::count(&shape)?)?;
    if tables.len() == 1 {
        return Ok(Value::exact(shape, tables.remove(0).numbers));
    }
    let row = |i: usize| tables.iter().flat_map(move |table| &table.numbers[i * table.cols..][..table.cols]);
    let numbers = (0..shape[0]).flat_map(row).cloned().collect();
    Ok(Value::exact(shape, numbers))
}
