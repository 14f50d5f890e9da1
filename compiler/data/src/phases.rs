//! Cuts a variable into one exact matrix for each phase.

use nalgebra::DMatrix;
use pdsc_exact::Matrix;

use crate::error::{Error, Result};
use crate::limits::{self, MAX_EXACT_BITS};
use crate::value::{Array, Entries, Value};
use crate::{Axis, Data, Request, number};

/// Where the program that wrote a file puts the phase.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Convention {
    /// MATLAB and Octave: a matrix is `A(:, :, t)` and nothing else.
    Always(Axis),
    /// Python's users stack matrices along either end.
    Usually(Axis),
}

/// One matrix within an array.
struct Slice<'a> {
    entries: &'a Entries,
    start: usize,
    /// Length and stride of the rows, then of the columns.
    axes: [(usize, usize); 2],
}

pub(crate) fn cut(name: &str, value: Value, convention: Convention, request: &Request) -> Result<Data> {
    let (slices, periodic, doubt) = match &value {
        Value::Array(array) if array.shape.len() == 3 => {
            let (axis, doubt) = choose(name, &array.shape, convention, request);
            (stack(array, axis), true, doubt)
        }
        Value::Cells(cells) => {
            let each = |(phase, cell)| whole(&format!("phase {phase} of {name}"), cell);
            (cells.iter().enumerate().map(each).collect::<Result<_>>()?, true, None)
        }
        _ => (vec![whole(name, &value)?], false, None),
    };
    if slices.is_empty() {
        return Err(Error::new(format!("{name} has no phases")));
    }
    let mut room = MAX_EXACT_BITS;
    let mut matrices = Vec::new();
    for (phase, slice) in slices.iter().enumerate() {
        let place = if periodic { format!("phase {phase} of {name}") } else { name.to_owned() };
        matrices.push(slice.matrix(&place, &mut room)?);
    }
    let rounded = slices.iter().any(|slice| !matches!(slice.entries, Entries::Exact(_)));
    Ok(Data { matrices, periodic, rounded, doubt })
}

/// One matrix, which messages call `name`.
pub(crate) fn matrix(name: &str, value: &Value) -> Result<Matrix> {
    whole(name, value)?.matrix(name, &mut (MAX_EXACT_BITS / 2))
}

/// The phase axis, with a warning wherever the file and the period leave room for the other one.
fn choose(name: &str, shape: &[usize], convention: Convention, request: &Request) -> (Axis, Option<Error>) {
    let usual = match (request.phases, convention) {
        (Some(axis), _) | (None, Convention::Always(axis)) => return (axis, None),
        (None, Convention::Usually(axis)) => axis,
    };
    let other = if usual == Axis::First { Axis::Last } else { Axis::First };
    let length = |axis| if axis == Axis::First { shape[0] } else { shape[2] };
    let period = request.period.unwrap_or(length(usual));
    let (axis, why) = match (length(usual) == period, length(other) == period) {
        (_, false) => return (usual, None),
        // With scalars along one axis, or a single phase, the entries come in the same order either way.
        (true, true) if period == 1 && shape[1] == 1 => return (usual, None),
        (true, true) => (usual, "either end could count the phases"),
        (false, true) => (other, "only one end fits the period"),
    };
    let (word, example, opposite) = match axis {
        Axis::First => ("first", "`A[t]`", "last"),
        Axis::Last => ("last", "`A(:, :, t)`", "first"),
    };
    let size = format!("{} by {} by {}", shape[0], shape[1], shape[2]);
    let doubt = Error::new(format!("{name} is {size}, and {why}: the {word} axis was taken, as in {example}"))
        .help(format!("add `phases = \"{word}\"` to `load` if that is right, or else `phases = \"{opposite}\"`"));
    (axis, Some(doubt))
}

/// Length and stride of each axis.
fn axes(array: &Array) -> Vec<(usize, usize)> {
    let shape = &array.shape;
    let faster = |axis: usize| if array.column_major { &shape[..axis] } else { &shape[axis + 1..] };
    (0..shape.len()).map(|axis| (shape[axis], faster(axis).iter().product())).collect()
}

fn stack(array: &Array, axis: Axis) -> Vec<Slice<'_>> {
    let mut axes = axes(array);
    let (phases, stride) = axes.remove(if axis == Axis::First { 0 } else { 2 });
    (0..phases)
        .map(|phase| Slice { entries: &array.entries, start: phase * stride, axes: [axes[0], axes[1]] })
        .collect()
}

/// A scalar, a list (which is one row) or a matrix.
fn whole<'a>(name: &str, value: &'a Value) -> Result<Slice<'a>> {
    let array = match value {
        Value::Array(array) => array,
        _ if let Some(error) = value.complaint() => return Err(error.after(format_args!("cannot read {name}:"))),
        Value::Cells(_) => return Err(Error::new(format!("{name} is a list of matrices, not a matrix"))),
        _ => {
            return Err(Error::new(format!("{name} has fields, and is not a matrix"))
                .help("name the field after a dot, as in \"plant.A\""));
        }
    };
    let axes = match array.shape[..] {
        [] => [(1, 0), (1, 0)],
        [0] => [(0, 0), (0, 0)],
        [length] => [(1, 0), (length, 1)],
        [_, _] => [axes(array)[0], axes(array)[1]],
        ref shape => {
            return Err(Error::new(format!("{name} has {} dimensions", shape.len()))
                .help("a matrix has two, and a list of phases three"));
        }
    };
    Ok(Slice { entries: &array.entries, start: 0, axes })
}

impl Slice<'_> {
    /// `room` is the number of bits that exact entries may still take.
    fn matrix(&self, place: &str, room: &mut u64) -> Result<Matrix> {
        let [(rows, down), (cols, across)] = self.axes;
        let index = |i, j| self.start + i * down + j * across;
        let mut reserve = |width: u64| -> Result<()> {
            *room = room.checked_sub(width * (rows * cols) as u64).ok_or_else(|| {
                limits::exceeded(MAX_EXACT_BITS as usize >> 23, "MiB as exact numbers")
                    .help("set negligible entries to zero before saving")
            })?;
            Ok(())
        };
        if rows * cols == 0 {
            return Ok(Matrix::zeros(rows, cols));
        }
        let floats = match self.entries {
            Entries::Exact(numbers) => {
                let numbers: Vec<_> = (0..rows * cols).map(|k| &numbers[index(k / cols, k % cols)]).collect();
                reserve(number::width(&numbers)?)?;
                return Ok(number::matrix(rows, cols, &numbers));
            }
            Entries::Floats(floats) => DMatrix::from_fn(rows, cols, |i, j| floats[index(i, j)]),
            Entries::Unsigned(words) => DMatrix::from_fn(rows, cols, |i, j| words[index(i, j)] as f64),
        };
        reserve(width(&floats))?;
        Matrix::from_floats(&floats).ok_or_else(|| non_finite(&floats, place))
    }
}

/// A bound on the bits of each entry once `floats` stand over one denominator.
fn width(floats: &DMatrix<f64>) -> u64 {
    let exponent = |x: f64| x.abs().to_bits() >> (f64::MANTISSA_DIGITS - 1);
    let one = exponent(1.0);
    let exponents = floats.iter().filter(|x| x.is_finite() && **x != 0.0).map(|&x| exponent(x));
    let (least, most) = exponents.fold((one, one), |(least, most), e| (least.min(e), most.max(e)));
    most - least + u64::from(f64::MANTISSA_DIGITS)
}

fn non_finite(floats: &DMatrix<f64>, place: &str) -> Error {
    let index = floats.iter().position(|x| !x.is_finite()).unwrap_or_default();
    let (row, column) = (index % floats.nrows() + 1, index / floats.nrows() + 1);
    let what = if floats[index].is_nan() { "NaN" } else { "an infinity" };
    Error::new(format!("{place} has {what} in row {row}, column {column} (counting from 1)"))
}
