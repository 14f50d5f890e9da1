//! Excel workbooks. Each sheet is a variable, and is read as a table of text would be.

use std::collections::BTreeMap;
use std::io::{Cursor, Read};
use std::ops::RangeInclusive;

use calamine::{DataRef, Reader, Xlsx};
use csv::StringRecord;

use crate::error::{Error, Result, quote};
use crate::limits::{self, MAX_ENTRIES, MAX_FILE_BYTES, MAX_LENGTH};
use crate::table::{self, Row, cell_name};
use crate::value::Value;
use crate::{npz, text};

/// The most sheets in a workbook.
const MAX_SHEETS: usize = 1000;

pub(crate) struct Workbook<'a> {
    book: Xlsx<Cursor<&'a [u8]>>,
    /// The sheets that hold anything.
    names: Vec<String>,
}

/// Rows from 1, and the indices of columns.
type Area = (RangeInclusive<usize>, RangeInclusive<usize>);

fn unreadable(_: calamine::XlsxError) -> Error {
    Error::damaged("its sheets cannot be read")
}

/// Whether this zip archive is a workbook.
pub(crate) fn is_workbook(bytes: &[u8]) -> bool {
    const PART: &[u8] = b"xl/workbook.xml";
    bytes.windows(PART.len()).any(|window| window == PART)
}

impl<'a> Workbook<'a> {
    pub(crate) fn open(bytes: &'a [u8]) -> Result<Self> {
        // The reader unpacks without a limit, so the true sizes are measured first.
        let (mut zip, mut total) = (npz::open_zip(bytes)?, 0);
        for index in 0..zip.len() {
            let part = zip.by_index(index).map_err(|_| Error::damaged("its zip directory cannot be read"))?;
            limits::check_unpacked(total + part.size().min(1 << 40))?;
            total += std::io::copy(&mut part.take(MAX_FILE_BYTES as u64 + 1), &mut std::io::sink())
                .map_err(Error::damaged)?;
            limits::check_unpacked(total)?;
        }
        let mut book = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
        let mut names = book.sheet_names();
        limits::check(names.len(), MAX_SHEETS, "sheets")?;
        names.retain(|name| {
            book.worksheet_cells_reader(name).is_ok_and(|mut cells| !matches!(cells.next_cell(), Ok(None)))
        });
        Ok(Workbook { book, names })
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    /// The table that `path` names: `Sheet1`, `Sheet1!B2:D4`, or `B2:D4` where there is one sheet.
    pub(crate) fn read(mut self, path: &str) -> Result<(Value, Option<Error>)> {
        let (sheet, range) =
            path.rsplit_once('!').map_or(("", path), |(sheet, range)| (sheet.trim_matches('\''), range));
        let (sheet, area) = match (area(range), &self.names[..]) {
            _ if self.names.iter().any(|name| name == path) => (path, None),
            (Some(area), [only]) if sheet.is_empty() => (only.as_str(), Some(area)),
            (Some(area), _) if !sheet.is_empty() => (sheet, Some(area)),
            _ => (path, None),
        };
        if !self.names.iter().any(|name| name == sheet) {
            return Err(crate::value::missing("the workbook", sheet, &self.names));
        }
        let sheet = sheet.to_owned();
        let rows = rows(self.cells(&sheet, area.as_ref())?, area)?;
        let table = table::from_rows(&rows, b'\t').map_err(|mut error| {
            error.help.get_or_insert_with(|| {
                format!("to read a part of the sheet, name it as in {}", quote(&format!("\"{sheet}!B2:D4\"")))
            });
            error
        })?;
        Ok((Value::exact(vec![table.rows, table.cols], table.numbers), table.doubt))
    }

    /// The text of each cell, by row and column. A number is the shortest decimal that gives its double.
    fn cells(&mut self, sheet: &str, area: Option<&Area>) -> Result<BTreeMap<(usize, usize), String>> {
        let (mut reader, mut cells) = (self.book.worksheet_cells_reader(sheet).map_err(unreadable)?, BTreeMap::new());
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(unreadable)? {
            let place = (cell.pos.0 as usize + 1, cell.pos.1 as usize);
            if area.is_some_and(|(rows, columns)| !rows.contains(&place.0) || !columns.contains(&place.1)) {
                continue;
            }
            let shown = match cell.value {
                DataRef::Empty if cell.formula.is_some() => {
                    return Err(Error::new(format!(
                        "cell {} has a formula whose value was never computed",
                        cell_name(place.0, place.1)
                    ))
                    .help("open the workbook in a spreadsheet, and save it again"));
                }
                DataRef::Empty => continue,
                DataRef::Int(number) => number.to_string(),
                DataRef::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => number.to_string(),
                DataRef::Float(number) => format!("{number:e}"),
                DataRef::Bool(truth) => u8::from(truth).to_string(),
                DataRef::String(ref words) => shortened(words),
                DataRef::SharedString(words) => shortened(words),
                DataRef::DateTime(date) => {
                    let (year, month, day, ..) = date.to_ymd_hms_milli();
                    format!("{year:04}-{month:02}-{day:02}")
                }
                DataRef::DateTimeIso(date) | DataRef::DurationIso(date) => date,
                DataRef::Error(error) => error.to_string(),
            };
            cells.insert(place, shown);
            limits::check(cells.len(), MAX_ENTRIES / 4, "cells")?;
        }
        Ok(cells)
    }
}

/// Many cells may share one long text, which is no number and of which a label needs little.
fn shortened(words: &str) -> String {
    const KEPT: usize = 100;
    let words = words.trim();
    let start = &words[..words.floor_char_boundary(KEPT)];
    text::plain(start) + if start.len() < words.len() { "..." } else { "" }
}

/// The rows and columns of `B2:D4`.
fn area(range: &str) -> Option<Area> {
    let corner = |name: &str| {
        let name = name.replace('$', "").to_ascii_uppercase();
        let (letters, digits) =
            name.split_at(name.find(|c: char| !c.is_ascii_uppercase()).filter(|at| (1..=3).contains(at))?);
        let column = letters.bytes().fold(0, |sum, letter| sum * 26 + usize::from(letter - b'A') + 1);
        Some((digits.parse::<u32>().ok()? as usize, column - 1))
    };
    let (first, last) = range.split_once(':')?;
    let (first, last) = (corner(first)?, corner(last)?);
    (first.0 <= last.0 && first.1 <= last.1).then_some((first.0..=last.0, first.1..=last.1))
}

/// Every row from the first cell to the last. Within an `area`, an empty cell is a fault even at the edge.
fn rows(cells: BTreeMap<(usize, usize), String>, area: Option<Area>) -> Result<Vec<Row<'static>>> {
    let lines = cells.keys().next().map_or(1, |first| first.0)..=cells.keys().next_back().map_or(0, |last| last.0);
    let width = cells.keys().map(|place| place.1 + 1).max().unwrap_or(0);
    let height = (lines.end() + 1).saturating_sub(*lines.start());
    limits::check(height, MAX_LENGTH, "rows")?;
    limits::check(height.saturating_mul(width), MAX_ENTRIES, "entries")?;
    if let Some((rows, columns)) = area {
        let left = cells.keys().map(|place| place.1).min();
        if rows != lines || left != Some(*columns.start()) || width != columns.end() + 1 {
            return Err(Error::new("the range has an empty row or column at its edge").help("write 0 for a zero"));
        }
    }
    let fields =
        |line| (0..width).map(|column| cells.get(&(line, column)).map_or("", String::as_str)).collect::<StringRecord>();
    Ok(lines.map(|line| Row { line, fields: fields(line), text: None }).collect())
}
