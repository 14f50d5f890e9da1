//! Matrix Market's exchange format, for real matrices, full or sparse.
//!
//! Reference: Boisvert, Pozo and Remington, *The Matrix Market Exchange Formats*, NIST, 1996.

use crate::error::{Error, Result, quote};
use crate::limits::{self, Budget};
use crate::number::Number;
use crate::value::Value;

const BANNER: &str = "%%matrixmarket";

pub(crate) fn has_banner(text: &str) -> bool {
    text.trim_start().get(..BANNER.len()).is_some_and(|start| start.eq_ignore_ascii_case(BANNER))
}

pub(crate) fn read(text: &str) -> Result<Value> {
    let banner = text.trim_start().lines().next().unwrap_or_default().to_ascii_lowercase();
    let (sparse, pattern, symmetry) = match banner.split_whitespace().collect::<Vec<_>>()[..] {
        [_, "matrix", _, "complex", _] => return Err(Error::complex()),
        [
            _,
            "matrix",
            format @ ("coordinate" | "array"),
            field @ ("real" | "double" | "integer" | "unsigned-integer" | "pattern"),
            symmetry @ ("general" | "symmetric" | "skew-symmetric"),
        ] => (format == "coordinate", field == "pattern", symmetry),
        _ => return Err(Error::new(format!("{} is no Matrix Market header of a real matrix", quote(&banner)))),
    };
    let mut lines =
        (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with('%'));
    let mut next = |count: usize| {
        let (number, line): (usize, _) =
            lines.next().ok_or_else(|| Error::damaged("it has fewer entries than it states"))?;
        let words: Vec<&str> = line.split_whitespace().take(count + 1).collect();
        match words.len() == count {
            true => Ok((number, words)),
            false => {
                Err(Error::new(format!("line {number}: {} does not have the {count} fields that are due", quote(line))))
            }
        }
    };
    let whole = |number: usize, word: &str| {
        word.parse::<usize>().map_err(|_| Error::new(format!("line {number}: {} is not a whole number", quote(word))))
    };
    let (number, sizes) = next(2 + usize::from(sparse))?;
    let sizes = sizes.iter().map(|word| whole(number, word)).collect::<Result<Vec<_>>>()?;
    let (rows, cols, mirrored, skew) = (sizes[0], sizes[1], symmetry != "general", symmetry == "skew-symmetric");
    Budget::new().entries(limits::count(&[rows, cols])?)?;
    if mirrored && rows != cols {
        return Err(Error::new(format!("a {rows} by {cols} matrix cannot be {symmetry}")));
    }
    let mut entries: Vec<Option<Number>> = vec![None; rows * cols];
    let mut set = |line: usize, (i, j): (usize, usize), word: &str| {
        let at = |error: Error| error.after(format_args!("line {line}:"));
        let value = Number::parse(word).map_err(at)?;
        if i >= rows || j >= cols {
            return Err(at(Error::new(format!("the entry lies outside the {rows} by {cols} matrix"))
                .help("rows and columns count from 1")));
        }
        if mirrored && i != j {
            entries[j * cols + i] = Some(if skew { value.negated() } else { value.clone() });
        }
        match entries[i * cols + j].replace(value) {
            Some(_) => Err(at(Error::new("the entry is given twice").help("in SciPy, call `sum_duplicates` first"))),
            None => Ok(()),
        }
    };
    if sparse {
        for _ in 0..sizes[2] {
            let (line, words) = next(3 - usize::from(pattern))?;
            let place = (whole(line, words[0])?.wrapping_sub(1), whole(line, words[1])?.wrapping_sub(1));
            set(line, place, words.get(2).unwrap_or(&"1"))?;
        }
    } else {
        for j in 0..cols {
            for i in if mirrored { j + usize::from(skew) } else { 0 }..rows {
                next(1).and_then(|(line, words)| set(line, (i, j), words[0]))?;
            }
        }
    }
    if let Some((number, _)) = lines.next() {
        return Err(Error::new(format!("line {number} is past the entries that the file states")));
    }
    Ok(Value::exact(
        vec![rows, cols],
        entries.into_iter().map(|entry| entry.unwrap_or(Number::Decimal(0, 0))).collect(),
    ))
}
