//! Octave's text format, which `save` writes by default.

use std::iter::Peekable;

use crate::error::{Error, Result, quote};
use crate::limits::{self, Budget, MAX_DEPTH, MAX_LENGTH, MAX_VARIABLES};
use crate::text::{Line, check_ending};
use crate::value::Value;

/// Whether `text` starts with a variable's name and type, after any comments.
pub(crate) fn has_header(text: &str) -> bool {
    let mut lines = text.lines().filter(|line| !line.trim().is_empty()).take_while(|line| line.starts_with(['#', '%']));
    lines.any(|line| keyed(line, "name").is_some()) && lines.next().is_some_and(|line| keyed(line, "type").is_some())
}

/// The value in `# key: value`.
fn keyed<'a>(line: &'a str, key: &str) -> Option<&'a str> {
    Some(line.strip_prefix(['#', '%'])?.trim_start().strip_prefix(key)?.strip_prefix(':')?.trim())
}

pub(crate) fn read(text: &str) -> Result<Value> {
    check_ending(text)?;
    let lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    let mut reader =
        Reader { lines: lines.skip_while(|(_, line)| keyed(line, "name").is_none()).peekable(), budget: Budget::new() };
    let mut variables = Vec::new();
    while reader.lines.peek().is_some() {
        // `save -append` starts with a comment of its own.
        if reader.lines.next_if(|(_, line)| line.starts_with("# Created by")).is_none() {
            variables.push(reader.variable(0)?);
        }
        limits::check(variables.len(), MAX_VARIABLES, "variables")?;
    }
    Ok(Value::Record(variables))
}

struct Reader<'a, I: Iterator<Item = Line<'a>>> {
    lines: Peekable<I>,
    budget: Budget,
}

fn double(word: &str) -> Option<f64> {
    if word == "NA" { Some(f64::NAN) } else { word.parse().ok() }
}

impl<'a, I: Iterator<Item = Line<'a>>> Reader<'a, I> {
    fn lacks(&mut self, what: &str) -> Error {
        match self.lines.peek() {
            Some((number, line)) => {
                Error::damaged(format_args!("line {number} has {} in place of {what}", quote(line.trim())))
            }
            None => Error::damaged(format_args!("it ends before {what}")),
        }
    }

    fn optional(&mut self, key: &str) -> Option<&'a str> {
        self.lines.next_if(|(_, line)| keyed(line, key).is_some()).and_then(|(_, line)| keyed(line, key))
    }

    fn text(&mut self, key: &str) -> Result<&'a str> {
        self.optional(key).ok_or_else(|| self.lacks(&format!("`# {key}:`")))
    }

    fn size(&mut self, key: &str) -> Result<usize> {
        self.text(key)?.parse().map_err(|_| Error::damaged(format_args!("`# {key}:` is not followed by a size")))
    }

    /// The next `count` numbers, which end with a line.
    fn numbers(&mut self, count: usize) -> Result<Vec<f64>> {
        self.budget.entries(count)?;
        let mut numbers = Vec::new();
        while numbers.len() < count {
            let words = self
                .lines
                .peek()
                .map(|(_, line)| line.split([' ', '\t', '(', ',', ')']).filter(|word| !word.is_empty()));
            match words.and_then(|words| words.map(double).collect::<Option<Vec<_>>>()) {
                Some(more) if numbers.len() + more.len() <= count => numbers.extend(more),
                _ => return Err(self.lacks("the entries of a matrix")),
            }
            self.lines.next();
        }
        Ok(numbers)
    }

    /// The lengths of the axes, and whether the entries then run down the columns.
    fn shape(&mut self) -> Result<(Vec<usize>, bool)> {
        match self.optional("ndims").map(str::parse::<u8>) {
            Some(Ok(count)) => {
                Ok((self.numbers(count.into())?.into_iter().map(|length| length as usize).collect(), true))
            }
            _ => Ok((vec![self.size("rows")?, self.size("columns")?], false)),
        }
    }

    fn variables(&mut self, count: usize, depth: usize) -> Result<Vec<(String, Value)>> {
        limits::check(count, MAX_LENGTH, "fields")?;
        (0..count).map(|_| self.variable(depth + 1)).collect()
    }

    fn variable(&mut self, depth: usize) -> Result<(String, Value)> {
        // The fields of objects lie in cells of their own.
        limits::check(depth, 2 * MAX_DEPTH, "levels of nesting")?;
        self.budget.nodes(1)?;
        let name = self.text("name")?.to_owned();
        let kind = self.text("type")?.trim_start_matches("global ").trim_start_matches("float ");
        let value = match kind {
            "cell" => {
                let shape = self.shape()?.0;
                let cells = self.variables(limits::count(&shape)?, depth)?;
                Value::cells(&shape, cells.into_iter().map(|cell| cell.1).collect())
            }
            "scalar struct" | "struct" => {
                let shape = self.shape()?.0;
                let fields = self.size("length").and_then(|count| self.variables(count, depth))?;
                Value::Record(if kind == "struct" && limits::count(&shape)? == 1 { unwrapped(fields) } else { fields })
            }
            "class" => {
                let class = self.text("classname")?.to_owned();
                Value::Object(class, unwrapped(self.size("length").and_then(|count| self.variables(count, depth))?))
            }
            "string" | "sq_string" | "null_string" | "null_sq_string" => {
                let mut rows = Vec::new();
                while let Some((_, line)) = self.lines.next_if(|(_, line)| !is_boundary(line)) {
                    rows.extend((!line.starts_with("# ")).then(|| line.to_owned()));
                }
                Value::Text(rows)
            }
            _ => match self.numeric(kind)? {
                Some(value) => value,
                None => self.skip(kind, depth)?,
            },
        };
        Ok((name, value))
    }

    /// `None` where `kind` is not a kind of real matrix, or of full complex one.
    fn numeric(&mut self, kind: &str) -> Result<Option<Value>> {
        let plain = kind
            .strip_prefix("complex ")
            .or(kind.trim_start_matches('u').strip_prefix("int").and_then(|rest| Some(rest.split_once(' ')?.1)));
        let (shape, column_major, floats) = match plain.unwrap_or(kind) {
            form @ ("scalar" | "bool" | "matrix" | "bool matrix" | "null_matrix") => {
                let (shape, column_major) = if form.ends_with("matrix") { self.shape()? } else { (vec![1, 1], true) };
                if kind.starts_with("complex") {
                    let parts = self.numbers(limits::count(&shape)?.saturating_mul(2))?;
                    return Ok(Some(Value::Complex(parts.as_chunks().0.to_vec())));
                }
                let floats = self.numbers(limits::count(&shape)?)?;
                (shape, column_major, floats)
            }
            "range" | "double_range" => {
                self.lines.next();
                let [base, limit, increment] = self.numbers(3)?[..] else { return Ok(None) };
                let length = (((limit - base) / increment * (1.0 + 3.0 * f64::EPSILON)).floor() + 1.0) as usize;
                self.budget.entries(limits::count(&[length])?)?;
                (vec![1, length], true, (0..length).map(|k| base + k as f64 * increment).collect())
            }
            _ => return self.sparse(kind),
        };
        Ok(Some(Value::floats(shape, column_major, floats)))
    }

    /// The kinds that list only their nonzero entries.
    fn sparse(&mut self, kind: &str) -> Result<Option<Value>> {
        let (shape, entries): (_, Vec<[f64; 3]>) = match kind {
            "diagonal matrix" => {
                let shape = [self.size("rows")?, self.size("columns")?];
                (
                    shape,
                    (1..)
                        .zip(self.numbers(shape[0].min(shape[1]))?)
                        .map(|(k, x): (u32, f64)| [k.into(), k.into(), x])
                        .collect(),
                )
            }
            "permutation matrix" => {
                let (size, by_column) = (self.size("size")?, self.text("orient")? == "c");
                let one =
                    |(k, other): (u32, f64)| if by_column { [other, k.into(), 1.0] } else { [k.into(), other, 1.0] };
                ([size, size], (1..).zip(self.numbers(size)?).map(one).collect())
            }
            "sparse matrix" | "sparse bool matrix" => {
                let (count, shape) = (self.size("nnz")?, [self.size("rows")?, self.size("columns")?]);
                (shape, self.numbers(count.saturating_mul(3))?.as_chunks().0.to_vec())
            }
            _ => return Ok(None),
        };
        Value::scattered(shape, entries, &mut self.budget).map(Some)
    }

    /// Passes over a value of another kind, with any variables that a function has captured.
    fn skip(&mut self, kind: &str, depth: usize) -> Result<Value> {
        while let Some((_, line)) = self.lines.next_if(|(_, line)| !is_boundary(line)) {
            if let Some(Ok(count)) = keyed(line, "length").filter(|_| kind == "function handle").map(str::parse) {
                self.variables(count, depth)?;
            }
        }
        Ok(Value::Unreadable(match kind.contains("complex") {
            true => Error::complex(),
            false => Error::new(format!("it is of Octave's type {}, which holds no matrix", quote(kind))),
        }))
    }
}

fn is_boundary(line: &str) -> bool {
    keyed(line, "name").is_some()
}

/// The fields of one struct or object, each of which Octave stores as a cell.
fn unwrapped(fields: Vec<(String, Value)>) -> Vec<(String, Value)> {
    let only = |value| match value {
        Value::Cells(mut cells) if cells.len() == 1 => cells.remove(0),
        other => other,
    };
    fields.into_iter().map(|(name, value)| (name, only(value))).collect()
}
