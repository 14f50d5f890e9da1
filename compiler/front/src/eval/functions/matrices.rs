//! Functions that build matrices.

use std::sync::Arc;

use num_traits::Signed;
use pdsc_control::{Periodic, Plant};
use pdsc_exact::{Matrix, integer, ratio};
use pdsc_grammar::MAX_ENTRIES;

use crate::eval::{Call, Constant, Eval, Evaluator, Operand, Unknown, Value, all};
use crate::model::Cells;
use crate::{Code, Diagnostic};

/// `np.array`. Three levels of lists are not the blocks of a matrix there.
pub(super) fn array(value: &Value) -> Value {
    match value {
        Value::Cells(cells) => Value::Cells(Arc::new(Cells { rows: cells.rows.clone(), joined: None })),
        other => other.clone(),
    }
}

/// `zeros`, `ones` and `eye`, from one size, two, or a list of them.
pub(super) fn filled(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let mut sizes = Vec::new();
    for given in call.arguments.iter().flatten() {
        for size in evaluator.as_list(given)? {
            sizes.push(evaluator.whole(&size, given.span, "a size", 0, MAX_ENTRIES)?);
        }
    }
    let (rows, cols) = match sizes[..] {
        [length] if call.name.starts_with("np.") => (1, length),
        [size] => (size, size),
        [rows, cols] => (rows, cols),
        _ => {
            return Err(evaluator.invalid(call.span, format!("a matrix has two sizes, but this gives {}", sizes.len())));
        }
    };
    evaluator.afford((rows, cols), 0, call.span)?;
    let (diagonal, elsewhere) = (i64::from(!call.name.ends_with("zeros")), i64::from(call.name.ends_with("ones")));
    Ok(Value::matrix(Matrix::from_integers(rows, cols, |i, j| if i == j { diagonal } else { elsewhere }), false))
}

pub(super) fn diag(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let offset = call.get(1).map(|offset| evaluator.as_number(offset)).transpose()?.unwrap_or_default();
    let distance = evaluator.whole(&offset.abs(), call.span, "the size of the offset", 0, MAX_ENTRIES)?;
    let (down, right) = if offset.is_negative() { (distance, 0) } else { (0, distance) };
    let result = evaluator.each_phase(&[&call[0]], |evaluator, x| {
        let (x, (rows, cols)) = (x[0], x[0].shape());
        evaluator.afford_entrywise(x, call.span)?;
        if rows != 1 && cols != 1 {
            let length = rows.saturating_sub(down).min(cols.saturating_sub(right));
            return Ok(Matrix::from_fn(length, 1, |i, _| x.get(i + down, i + right)));
        }
        let size = rows * cols + distance;
        evaluator.afford((size, size), x.bits(), call.span)?;
        let entries = (0..rows * cols).map(|k| x.select([k / cols], [k % cols]));
        let blocks: Vec<Matrix> = [Matrix::zeros(down, right)].into_iter().chain(entries).collect();
        Ok(Matrix::block_diagonal(&blocks).padded(size, size))
    });
    result.map(Value::from)
}

pub(super) fn sum(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let result = evaluator.each_phase(&[&call[0]], |evaluator, x| {
        if x[0].rows().min(x[0].cols()) > 1 {
            let message = "the sum of a matrix is a row in MATLAB, but a number in NumPy";
            let error = Diagnostic::new(Code::Ambiguous, call.span, message);
            return Err(evaluator.fail(error.hint("for the sums of the columns, write `ones(1, size(M, 1)) * M`")));
        }
        let ones = |rows, cols| Matrix::from_integers(rows, cols, |_, _| 1);
        let row = evaluator.product(&ones(1, x[0].rows()), x[0], call.span)?;
        evaluator.product(&row, &ones(x[0].cols(), 1), call.span)
    });
    result.map(Value::from)
}

pub(super) fn blkdiag(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let blocks: Vec<&Operand> = call.arguments.iter().flatten().collect();
    if blocks.iter().any(|block| block.value.is_model()) {
        return evaluator.append_models(&blocks, call.span);
    }
    let result = evaluator.each_phase(&blocks, |evaluator, blocks| {
        let shape = blocks.iter().fold((0, 0), |sum, block| (sum.0 + block.rows(), sum.1 + block.cols()));
        evaluator.join(blocks, |blocks| Matrix::block_diagonal(blocks.iter().copied()), shape, call.span)
    });
    result.map(Value::from)
}

pub(super) fn kron(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let result = evaluator.each_phase(&[&call[0], &call[1]], |evaluator, pair| {
        let (x, y) = (pair[0], pair[1]);
        let (rows, cols) = (x.rows().saturating_mul(y.rows()), x.cols().saturating_mul(y.cols()));
        evaluator.afford((rows, cols), x.bits() + y.bits(), call.span)?;
        evaluator.afford_entrywise(x, call.span)?;
        if rows * cols == 0 {
            return Ok(Matrix::zeros(rows, cols));
        }
        let band = |i| Matrix::hcat(&(0..x.cols()).map(|j| y.scaled(&x.get(i, j))).collect::<Vec<_>>());
        Ok(Matrix::vcat(&(0..x.rows()).map(band).collect::<Vec<_>>()))
    });
    result.map(Value::from)
}

/// The exponential of `x` is `A` of the system `dx/dt = x`, sampled at a step of 1.
pub(super) fn expm(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let result =
        evaluator.each_phase(&[&call[0]], |evaluator, x| {
            evaluator.require_square(x[0], call[0].span)?;
            let n = x[0].rows();
            let [a, b, c, d] =
                [evaluator.copy(x[0], call.span)?, Matrix::zeros(n, 1), Matrix::zeros(1, n), Matrix::zeros(1, 1)];
            let once = |matrix| Periodic::new(vec![matrix]);
            let plant = Plant::new(once(a), once(b), once(c), once(d)).ok_or(Unknown)?;
            evaluator.afford_exponential(&plant, call.span)?;
            match pdsc_models::sample(&plant, &integer(1)) {
                Ok(sampled) => Ok(sampled.a()[0].clone()),
                Err(_) => Err(evaluator
                    .invalid(call.span, "this matrix is too large for its exponential to be computed in doubles")),
            }
        })?;
    Ok(Constant { rounded: true, ..result }.into())
}

/// The row that `measure` makes of the shape of the first argument, at each phase unless all agree.
fn measured(evaluator: &mut Evaluator, call: &Call, measure: impl Fn(usize, usize) -> Vec<usize>) -> Eval<Value> {
    let shapes = match call[0].value.is_model() {
        true => vec![evaluator.shape(&call[0])?],
        false => evaluator.as_numbers(&call[0])?.matrices.iter().map(Matrix::shape).collect(),
    };
    evaluator.afford((shapes.len(), 4), 0, call.span)?;
    let mut sizes: Vec<_> = shapes.into_iter().map(|(rows, cols)| measure(rows, cols)).collect();
    if sizes.iter().all(|size| *size == sizes[0]) {
        sizes.truncate(1);
    }
    let matrices = sizes.into_iter().map(|size| Matrix::from_integers(1, size.len(), |_, j| size[j] as i64)).collect();
    Ok(Constant { matrices, rounded: false }.into())
}

pub(super) fn size(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let axes = match call.get(1).map(|axis| evaluator.as_number(axis)).transpose()? {
        None => 0..2,
        Some(axis) if axis == integer(1) => 0..1,
        Some(axis) if axis == integer(2) => 1..2,
        Some(_) => return Err(evaluator.invalid(call[1].span, "the axis is 1 for rows, or 2 for columns")),
    };
    measured(evaluator, call, |rows, cols| [rows, cols][axes.clone()].to_vec())
}

/// `length` and `numel`.
pub(super) fn length(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    measured(evaluator, call, |rows, cols| {
        vec![if call.name == "length" { rows.max(cols).min(rows * cols) } else { rows * cols }]
    })
}

pub(super) fn linspace(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let count = call.get(2).map_or(Ok(100), |count| evaluator.as_whole(count, "the count", 2, MAX_ENTRIES))?;
    all([0, 1].map(|k| evaluator.as_number(&call[k])))?;
    evaluator.afford((2, count), 0, call.span)?;
    let shares =
        Matrix::from_integers(2, count, |i, j| [count - 1 - j, j][i] as i64).scaled(&ratio(1, count as i64 - 1));
    let result = evaluator.each_phase(&[&call[0], &call[1]], |evaluator, ends| {
        evaluator.product(&Matrix::hcat(ends.iter().copied()), &shares, call.span)
    });
    result.map(Value::from)
}

pub(super) fn conv(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let lists = all([0, 1].map(|k| evaluator.as_list(&call[k])))?;
    let (x, y) = (&lists[0], &lists[1]);
    let width = if x.is_empty() || y.is_empty() { 0 } else { x.len() + y.len() - 1 };
    let result = evaluator.each_phase(&[&call[0], &call[1]], |evaluator, pair| {
        evaluator.afford((x.len(), width), pair[1].bits(), call.span)?;
        let shifts = Matrix::from_fn(x.len(), width, |i, j| y.get(j.wrapping_sub(i)).cloned().unwrap_or_default());
        let row = evaluator.product(&Matrix::from_entries(1, x.len(), x), &shifts, call.span)?;
        Ok(if pair.iter().all(|list| list.rows() <= 1) { row } else { row.transpose() })
    });
    result.map(Value::from)
}
