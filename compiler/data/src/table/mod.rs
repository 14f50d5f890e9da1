//! One matrix as a table, the way spreadsheets, pandas, NumPy and MATLAB write it.
//!
//! What is recognised as a title, a header or a label is passed over. Anything else that is not a
//! number is an error at its place, and a table with a second reading carries a warning.

mod columns;
mod csv;
mod words;

use std::ops::Range;

use ::csv::StringRecord;
pub use columns::{Column, Columns, columns};
pub(crate) use csv::is_comment;
use words::{fits_header, is_date, is_label, is_name, is_unit_mark, names_a_total, names_an_index};
pub(crate) use words::{is_number, is_title};

use crate::error::{Error, Result, quote};
use crate::limits::{self, Budget};
use crate::number::Number;
use crate::text::Line;

/// The fields of one line, which may all be empty.
pub(crate) struct Row<'a> {
    pub line: usize,
    pub fields: StringRecord,
    /// The line as it was written; none in a spreadsheet.
    pub text: Option<&'a str>,
}

/// The numbers of a table.
pub(crate) struct Table {
    pub rows: usize,
    pub cols: usize,
    /// Row by row.
    pub numbers: Vec<Number>,
    /// Those of the rows, where they have any.
    pub labels: Vec<String>,
    pub doubt: Option<Error>,
}

/// An entry of the matrix.
#[derive(Clone, Copy)]
struct Cell<'a> {
    row: &'a Row<'a>,
    column: usize,
    text: &'a str,
}

impl Row<'_> {
    fn cell(&self, column: usize) -> Cell<'_> {
        Cell { row: self, column, text: self.fields.get(column).unwrap_or_default() }
    }

    /// The columns from the first field that is not empty to the last.
    fn span(&self) -> Range<usize> {
        let filled = || (0..self.fields.len()).filter(|&column| !self.fields[column].is_empty());
        filled().next().unwrap_or(0)..filled().next_back().map_or(0, |last| last + 1)
    }

    fn filled(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().filter(|field| !field.is_empty())
    }

    fn is_empty(&self) -> bool {
        self.filled().next().is_none()
    }

    fn place(&self) -> String {
        format!("{} {}", if self.text.is_none() { "row" } else { "line" }, self.line)
    }
}

impl Cell<'_> {
    fn fault(self, error: Error) -> Error {
        match self.row.text.is_none() {
            true => error.after(format_args!("cell {}:", cell_name(self.row.line, self.column))),
            false => error.after(format_args!("line {}, column {}:", self.row.line, self.column + 1)),
        }
    }
}

/// `B3` for row 3 and the column of index 1.
pub(crate) fn cell_name(row: usize, column: usize) -> String {
    let letters = std::iter::successors(Some(column), |rest| (rest / 26).checked_sub(1));
    letters.fold(row.to_string(), |name, rest| format!("{}{name}", char::from(b'A' + (rest % 26) as u8)))
}

/// The table in these lines of text.
pub(crate) fn from_text(lines: &[Line]) -> Result<Table> {
    let (rows, separator) = csv::rows(lines)?;
    from_rows(&rows, separator)
}

/// The table in `rows`, whose fields `separator` has parted.
pub(crate) fn from_rows(rows: &[Row], separator: u8) -> Result<Table> {
    let end = rows.iter().rposition(|row| !row.is_empty()).map_or(0, |last| last + 1);
    let start = headings(&rows[..end]);
    let (above, body, below) = (&rows[..start], &rows[start..end], &rows[end..]);
    if body.is_empty() {
        return Err(Error::new("there is no row of numbers"));
    }
    if let Some(row) = body.iter().find(|row| row.is_empty()) {
        return Err(Error::new(format!("{} has only empty entries", row.place()))
            .help("pandas writes a row of NaN so; fill it in, or remove it if it is only a gap"));
    }
    let layout = Layout::new(above, body);
    let columns = layout.columns();
    Budget::new().entries(limits::count(&[body.len(), columns.len()])?)?;
    if let Some(row) = body.iter().find(|row| row.fields.len() < columns.end) {
        return Err(ragged(row, body, columns.end, separator));
    }
    let cells = || body.iter().flat_map(|row| columns.clone().map(|column| row.cell(column)));
    let numbers = cells().map(|cell| Number::parse(cell.text).map_err(|error| cell.fault(error)));
    let numbers = numbers.collect::<Result<_>>()?;
    let doubt = decimal_marks(cells(), separator)?
        .or_else(|| layout.numbered_header())
        .or_else(|| layout.numbered_rows())
        .or_else(|| layout.total_row())
        .or_else(|| layout.empty_edge(above, below))
        .or_else(|| layout.empty_column().filter(|_| separator == b','));
    let labels = body.iter().filter(|_| layout.is_labelled()).map(|row| row.cell(layout.start).text.to_owned());
    Ok(Table { rows: body.len(), cols: columns.len(), numbers, labels: labels.collect(), doubt })
}

fn ragged(short: &Row, body: &[Row], needs: usize, separator: u8) -> Error {
    if let Some(Err(error)) = short.fields.get(0).filter(|first| !is_label(first)).map(Number::parse) {
        return short.cell(0).fault(error);
    }
    let message =
        format!("{} ends after column {}, but the table has {needs} columns", short.place(), short.fields.len());
    let whole = separator == b',' && !body.iter().any(|row| row.fields.as_slice().contains('.'));
    Error::new(message).help(match whole {
        true => "give every row the same length; where commas separate columns, write decimals with a point",
        false => "give every row the same length",
    })
}

/// The first of `fields`, if they are whole numbers that each exceed the last by one.
fn counts_from<'a>(mut fields: impl Iterator<Item = &'a str>) -> Option<usize> {
    let first: usize = fields.next()?.parse::<u32>().ok()? as usize;
    fields.zip(first + 1..).all(|(field, next)| field == next.to_string()).then_some(first)
}

/// How many of `rows`, from the first, are titles, headers or empty.
fn headings(rows: &[Row]) -> usize {
    let width = rows.last().map_or(0, |row| row.span().len());
    let is_heading = |&(index, row): &(usize, &Row)| {
        let title = row.span().len() == 1 && width > 1 && row.filled().all(is_title);
        let header = row.filled().any(is_name) && row.filled().all(fits_header);
        let units = rows[..index].last().is_some_and(|row| !row.is_empty()) && row.filled().all(is_unit_mark);
        row.is_empty() || title || header || units
    };
    let start = rows.iter().enumerate().take_while(is_heading).count();
    // pandas numbers the columns that have no name, and leaves the corner empty.
    let [first, rest @ ..] = &rows[start..] else { return start };
    let cornered = first.span().start == 1 || rest.iter().all(|row| row.fields.len() == first.fields.len() + 1);
    let labels = || rest.iter().map(|row| row.cell(0).text);
    let labelled = !rest.is_empty() && (counts_from(labels()) == Some(0) || labels().all(is_label));
    start + usize::from(cornered && labelled && counts_from(first.filled()).is_some())
}

/// Where the numbers of a table stand.
struct Layout<'a> {
    /// The last heading that has a field for each column, or for each but the first.
    header: Option<&'a Row<'a>>,
    body: &'a [Row<'a>],
    /// The columns that are not empty.
    start: usize,
    end: usize,
}

impl<'a> Layout<'a> {
    fn new(above: &'a [Row], body: &'a [Row]) -> Self {
        let start = body.iter().map(|row| row.span().start).min().unwrap_or(0);
        let end = body.iter().map(|row| row.span().end).max().unwrap_or(0);
        let fits = |row: &&Row| (row.fields.len()..=row.fields.len() + 1).contains(&body[0].fields.len());
        let is_title = |row: &Row| row.span().len() == 1 && end - start > 2;
        let header = above.iter().rev().find(|row| !row.is_empty()).filter(fits).filter(|row| !is_title(row));
        Layout { header, body, start, end }
    }

    fn first_column(&self) -> impl Iterator<Item = &str> {
        self.body.iter().map(|row| row.cell(self.start).text)
    }

    /// The header, unless it lacks a field.
    fn whole_header(&self) -> Option<&Row<'a>> {
        self.header.filter(|header| header.fields.len() == self.body[0].fields.len())
    }

    /// Whether the header names every column but the first.
    fn has_empty_corner(&self) -> bool {
        match self.whole_header() {
            Some(header) => header.span().start == self.start + 1 && header.span().end >= self.end,
            // It differs from a title in that R quotes its names, and pandas aligns them with the entries.
            None => {
                self.header.and_then(|header| header.text.zip(self.body[0].text)).is_some_and(|(names, entries)| {
                    let aligned = names.starts_with(' ')
                        && !entries.starts_with(' ')
                        && names.trim_end().chars().count() == entries.trim_end().len();
                    self.is_counted() && (aligned || (names.starts_with('"') && entries.starts_with('"')))
                })
            }
        }
    }

    fn is_counted(&self) -> bool {
        matches!(counts_from(self.first_column()), Some(0 | 1))
    }

    fn is_labelled(&self) -> bool {
        let index = self.whole_header().is_some_and(|header| names_an_index(header.cell(self.start).text));
        let labelled = self.has_empty_corner() || (index && self.is_counted()) || self.first_column().all(is_label);
        labelled && self.start + 1 < self.end
    }

    /// The columns of the matrix. One that has a name counts even when it is empty.
    fn columns(&self) -> Range<usize> {
        let named = self.whole_header().map_or(0..0, Row::span);
        let start = if named.len() > 1 { self.start.min(named.start) } else { self.start };
        let labelled = self.is_labelled() && start == self.start;
        start + usize::from(labelled)..self.end.max(named.end)
    }

    /// pandas heads unnamed columns with 0, 1, 2, and writes a point or an exponent in every float.
    fn numbered_header(&self) -> Option<Error> {
        let (first, rest) = self.body.split_first()?;
        let floats = rest.iter().flat_map(Row::filled).all(|field| field.contains(['.', ',', 'e']));
        let counts = counts_from(first.filled()).is_some_and(|from| from == 0 || (from == 1 && first.span().len() > 1));
        (self.header.is_none() && !rest.is_empty() && floats && counts).then(|| {
            Error::new(format!("{} was read as numbers, but may only number the columns, as pandas does", first.place()))
                .help("if so, save with `header=False`; if not, add a header of names, or write its first entry with a decimal point")
        })
    }

    /// A first column that may be an index but was read, or that may be numbers but was not.
    fn numbered_rows(&self) -> Option<Error> {
        let first = self.body[0].cell(self.start);
        if self.is_labelled() {
            let is_index = |field: &str| field.parse::<u64>().is_ok() || is_label(field) || is_date(field);
            let odd = self.body.iter().map(|row| row.cell(self.start)).find(|cell| !is_index(cell.text))?;
            let error = Error::new(format!("{} was taken as a label, since its column has no name", quote(odd.text)));
            return Some(odd.fault(error.help("name the column if it holds entries, or else remove it")));
        }
        let others = || self.body.iter().flat_map(|row| row.filled().skip(1));
        let floats = || others().any(|field| field.contains(['.', ',', 'e']));
        let likely = match (self.body.len(), counts_from(self.first_column())?) {
            (1, from) => from == 0 && self.header.is_some() && floats(),
            (2, from @ (0 | 1)) => self.header.is_some() || (from == 0 && floats()),
            (_, from) => from <= 1,
        };
        (likely && self.start + 1 < self.end).then(|| {
            first.fault(Error::new("this column was read as numbers, but may only number the rows, as pandas does").help(
                "if so, save with `index=False`, or head it `index`; if not, write its first entry with a decimal point",
            ))
        })
    }

    fn total_row(&self) -> Option<Error> {
        let label = Some(self.body.last()?.cell(self.start))
            .filter(|label| self.body.len() > 1 && names_a_total(label.text))?;
        let error = Error::new(format!("the row {} was read as part of the matrix", quote(label.text)));
        Some(label.fault(error.help("remove it if it sums up the others, or else give it another label")))
    }

    /// A last column of empty entries, as pandas writes one of NaN.
    fn empty_column(&self) -> Option<Error> {
        let is_empty =
            self.header.is_none() && self.start == 0 && self.body.iter().all(|row| row.fields.len() == self.end + 1);
        is_empty.then(|| {
            Error::new(format!("column {} has only empty entries, and was passed over", self.end + 1))
                .help("pandas writes a column of NaN so; fill it in, or remove the comma that ends each line")
        })
    }

    /// A row of empty entries that touches the numbers and is as wide, as pandas writes a row of NaN.
    fn empty_edge(&self, above: &[Row], below: &[Row]) -> Option<Error> {
        let (first, last) = (self.body.first()?, self.body.last()?);
        let under_title = self.header.is_none() && above.iter().any(|row| !row.is_empty());
        let before = above.last().filter(|row| row.line + 1 == first.line && !under_title);
        let after = below.first().filter(|row| row.line == last.line + 1);
        let is_edge =
            |row: &&Row| row.is_empty() && self.start == 0 && !self.is_labelled() && row.fields.len() == self.end;
        let row = before.into_iter().chain(after).find(is_edge)?;
        Some(
            Error::new(format!("{} has only empty entries, and was passed over", row.place()))
                .help("pandas writes a row of NaN so; fill it in, or remove it if it is only a gap"),
        )
    }
}

/// Refuses commas and points that may be separating thousands.
fn decimal_marks<'a>(cells: impl Iterator<Item = Cell<'a>> + Clone, separator: u8) -> Result<Option<Error>> {
    let with = |mark: char| cells.clone().filter(move |cell| cell.text.contains(mark));
    let all_grouped = |mark: char| {
        with(mark).all(|cell| {
            let (whole, part) = cell.text.trim_start_matches(['+', '-']).split_once(mark).unwrap_or_default();
            (1..=3).contains(&whole.len()) && !whole.starts_with('0') && part.len() == 3 && !part.contains(['e', 'E'])
        })
    };
    let unclear =
        |cell: Cell, mark| cell.fault(Error::new(format!("the {mark} in {} may separate thousands", quote(cell.text))));
    match (with(',').next(), with('.').next()) {
        (Some(comma), Some(point)) => {
            let (first, second) = (quote(comma.text), quote(point.text));
            let error = Error::new(format!("{first} has a comma, but {second} on {} has a point", point.row.place()));
            Err(comma.fault(error.help("use one decimal mark, and no thousands separators")))
        }
        (Some(comma), None) if separator != b';' && all_grouped(',') => {
            Err(unclear(comma, "comma").help("write decimal points, and no thousands separators"))
        }
        (None, Some(point)) if separator == b';' && all_grouped('.') => Ok(Some(
            unclear(point, "point").help("it was read as a decimal point; to confirm that, separate columns by commas"),
        )),
        _ => Ok(None),
    }
}
