//! A table whose columns are known by their names, such as signals over time.

use num_traits::ToPrimitive;

use super::{Row, csv, decimal_marks, headings, is_comment, is_number, names_an_index};
use crate::error::{Error, Result, quote};
use crate::limits;
use crate::number::Number;
use crate::text::{Line, decode, plain};

/// Named columns of numbers.
#[derive(Clone, Debug, PartialEq)]
pub struct Columns {
    /// From left to right.
    pub columns: Vec<Column>,
    /// The names of the other columns, which hold no number at all.
    pub remarks: Vec<String>,
    /// The line of each row in the file.
    pub lines: Vec<usize>,
}

/// One column.
#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    /// Its heading, without a unit.
    pub name: String,
    /// What follows the name in brackets, or stands below it; it may be empty.
    pub unit: String,
    /// A finite number for each row.
    pub values: Vec<f64>,
}

/// The name and the unit in `time (s)` or `time [s]`.
fn name_and_unit(heading: &str) -> (&str, &str) {
    let (name, unit) = heading.split_once(['(', '[']).unwrap_or((heading, ""));
    (name.trim(), unit.trim_end_matches([')', ']']).trim())
}

/// Reads a text table. Its header is the row above the numbers that has a name for which `is_key` holds;
/// `None` if there is no such row.
pub fn columns(bytes: &[u8], is_key: impl Fn(&str) -> bool) -> Result<Option<Columns>> {
    limits::check(bytes.len().div_ceil(1 << 20), limits::MAX_TEXT_BYTES >> 20, "MiB of text")?;
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") || bytes.starts_with(b"MATLAB") {
        return Err(Error::new("this is not a text file").help("save the table as CSV"));
    }
    let text = plain(&decode(bytes)?.text);
    // NumPy writes the header as a comment.
    let is_header = |line: &str| line.split([',', ';', '\t', '|', ' ']).any(&is_key) && !line.contains(':');
    let mut lines: Vec<Line> = (1..).zip(text.lines()).filter(|(_, line)| !line.starts_with("```")).collect();
    let first = lines.iter().position(|(_, line)| !is_comment(line) && !line.trim().is_empty()).unwrap_or(0);
    if first > 0 && lines[first].1.trim_start().starts_with(|c: char| c.is_ascii_digit()) {
        let above = lines[first - 1].1.trim_start_matches(['#', '%', '/', ' ']);
        lines[first - 1].1 = if is_header(above) { above } else { "" };
    }
    // A spreadsheet's error would pass for a comment.
    let errors = ["#REF!", "#N/A", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!"];
    if let Some((line, error)) = lines.iter().find_map(|(number, line)| {
        Some((number, errors.into_iter().find(|error| line.trim_start().starts_with(error))?))
    }) {
        return Err(Error::new(format!("line {line}: `{error}` is a spreadsheet's error, and no number")));
    }
    let (rows, separator) = csv::rows(&lines)?;
    let rows: Vec<Row> = rows.into_iter().filter(|row| !row.is_empty()).collect();
    let has_key = |row: &Row| row.filled().any(|field| is_key(name_and_unit(field).0));
    let start = headings(&rows);
    let Some(place) = rows[..start].iter().rposition(has_key) else { return Ok(None) };
    let (header, units, body) = (&rows[place], rows[place + 1..start].first(), &rows[start..]);
    if body.is_empty() {
        return Err(Error::new("there is no row of numbers"));
    }
    // pandas numbers the rows in a first column that has no name.
    let is_index = |j: usize| j == 0 && (header.cell(0).text.is_empty() || names_an_index(header.cell(0).text));
    let width = body.iter().map(|row| row.span().end).fold(header.span().end, usize::max);
    limits::check(width.saturating_mul(body.len()), limits::MAX_ENTRIES, "entries")?;
    let (named, unnamed): (Vec<_>, Vec<_>) =
        (0..width).filter(|&j| !is_index(j)).partition(|&j| !header.cell(j).text.is_empty());
    if let Some(stray) =
        body.iter().flat_map(|row| unnamed.iter().map(|&j| row.cell(j))).find(|cell| !cell.text.is_empty())
    {
        let error = Error::new(format!("{} stands in a column that has no name", quote(stray.text)));
        return Err(
            stray.fault(error.help("name every column; where commas separate them, write decimals with a point"))
        );
    }
    let heading = |&j: &usize| name_and_unit(header.cell(j).text).0;
    let (named, remarks): (Vec<_>, Vec<_>) =
        named.into_iter().partition(|j| is_key(heading(j)) || body.iter().any(|row| is_number(row.cell(*j).text)));
    let remarks = remarks.iter().map(|j| heading(j).to_owned()).collect();
    let column = |&j: &usize| {
        let (name, unit) = name_and_unit(header.cell(j).text);
        let below = units.map_or("", |row| row.cell(j).text.trim_matches(['(', ')', '[', ']']));
        let value = |row: &Row| {
            if row.cell(j).text.is_empty() {
                return Err(Error::new("the entry is empty").help("repeat the value above it, if that still holds"));
            }
            let number = Number::parse(row.cell(j).text)?.value().to_f64().filter(|value| value.abs() <= 1e100);
            number.ok_or_else(|| Error::new(format!("{} is above 1e100 in size", quote(row.cell(j).text))))
        };
        let values = body.iter().map(|row| value(row).map_err(|error| row.cell(j).fault(error)));
        let unit = if unit.is_empty() { below } else { unit };
        Ok(Column { name: name.into(), unit: unit.into(), values: values.collect::<Result<_>>()? })
    };
    let columns = named.iter().map(column).collect::<Result<_>>()?;
    match decimal_marks(body.iter().flat_map(|row| named.iter().map(|&j| row.cell(j))), separator)? {
        Some(doubt) => Err(doubt.help("separate the columns by commas, and write no thousands separators")),
        None => Ok(Some(Columns { columns, remarks, lines: body.iter().map(|row| row.line).collect() })),
    }
}
