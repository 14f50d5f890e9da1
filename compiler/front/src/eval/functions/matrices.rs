//! Functions that build matrices.

use num_traits::Signed;
use pdsc_control::{Periodic, Plant};
use pdsc_exact::{Matrix, integer};
use pdsc_grammar::MAX_ENTRIES;

use crate::eval::{Call, Constant, Eval, Evaluator, Operand, Unknown, Value};
use crate::{Code, Diagnostic};

/// `zeros`, `ones` and `eye`.
pub(super) fn filled(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let rows = evaluator.as_whole(&call[0], "a size", 0, MAX_ENTRIES)?;
    let cols = call.get(1).map_or(Ok(rows), |cols| evaluator.as_whole(cols, "a size", 0, MAX_ENTRIES))?;
    evaluator.afford((rows, cols), 0, call.span)?;
    let (diagonal, elsewhere) = (i64::from(call.name != "zeros"), i64::from(call.name == "ones"));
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

pub(super) fn inv(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    evaluator.each_phase(&[&call[0]], |evaluator, x| evaluator.inverse(x[0], call[0].span)).map(Value::from)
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

pub(super) fn size(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let axis = evaluator.as_number(&call[1])?;
    let axis = [1, 2].into_iter().position(|known| axis == integer(known));
    let axis = axis.ok_or_else(|| evaluator.invalid(call[1].span, "the axis is 1 for rows, or 2 for columns"))?;
    let mut sizes: Vec<usize> =
        evaluator.as_numbers(&call[0])?.matrices.iter().map(|x| [x.rows(), x.cols()][axis]).collect();
    evaluator.afford((sizes.len(), 4), 0, call.span)?;
    if sizes.iter().all(|&size| size == sizes[0]) {
        sizes.truncate(1);
    }
    let matrices = sizes.into_iter().map(|size| Matrix::from_table(&[[size as i64]])).collect();
    Ok(Constant { matrices, rounded: false }.into())
}
