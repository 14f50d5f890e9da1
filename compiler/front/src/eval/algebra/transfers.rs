//! Matrices of transfer functions.

use num_traits::Signed;
use pdsc_exact::integer;
use pdsc_grammar::{Operator, Span};

use super::Shape;
use crate::eval::{Eval, Evaluator, Operand, Value, all};
use crate::limits::MAX_DEGREE;
use crate::model::{Entry, Role, Transfers};
use crate::{Code, Diagnostic};

/// The transfer functions that `value` is, or that a system stands for if it has no names to lose.
fn transfers_of(value: &Value) -> Option<&Transfers> {
    match value {
        Value::Transfers(transfers) => Some(transfers),
        Value::System(system) => {
            let is_plain = |role: Role| system.signals(role).iter().all(|signal| role.has_default_name(signal));
            system.transfers.as_deref().filter(|_| Role::ALL.into_iter().all(is_plain))
        }
        _ => None,
    }
}

/// The entry at this place; a single one stands at every place.
fn entry(matrix: &Transfers, i: usize, j: usize) -> &Entry {
    if matrix.shape() == (1, 1) { &matrix.rows[0][0] } else { &matrix.rows[i][j] }
}

impl Evaluator<'_> {
    /// `like`, with these entries.
    pub(crate) fn tabulate_entries(
        &mut self,
        like: &Transfers,
        (rows, cols): Shape,
        mut entry: impl FnMut(&mut Self, usize, usize) -> Eval<Entry>,
    ) -> Eval<Transfers> {
        let rows = (0..rows).map(|i| (0..cols).map(|j| entry(self, i, j)).collect()).collect::<Eval<_>>()?;
        Ok(Transfers { rows, time: like.time.clone(), rounded: like.rounded })
    }

    /// Each of `operands` as transfer functions of one time base, a matrix being a plain gain. `None`
    /// if one is a system in state space.
    pub(crate) fn alike(&mut self, operands: &[&Operand]) -> Eval<Option<Vec<Transfers>>> {
        let models = || operands.iter().filter(|operand| operand.value.is_model());
        let Some(given) =
            models().map(|model| Some((transfers_of(&model.value)?, model.span))).collect::<Option<Vec<_>>>()
        else {
            return Ok(None);
        };
        let all_static = given.iter().all(|model| model.0.is_static());
        let timed = given
            .iter()
            .filter(|model| all_static || !model.0.is_static())
            .map(|model| (model.0.time.clone(), model.1));
        let time = self.shared_time(&timed.collect::<Vec<_>>())?;
        let is_rounded = |operand: &&Operand| matches!(&operand.value, Value::Numbers(constant) if constant.rounded);
        let rounded = given.iter().any(|model| model.0.rounded) || operands.iter().any(is_rounded);
        let like = Transfers { rows: Vec::new(), time, rounded };
        let part = |operand: &&Operand| match transfers_of(&operand.value) {
            Some(known) => self
                .tabulate_entries(&like, known.shape(), |this, i, j| this.copy_entry(&known.rows[i][j], operand.span)),
            None => {
                let gain = self.as_gain(operand)?;
                self.limit_shape(gain.shape(), operand.span)?;
                self.afford_entrywise(gain, operand.span)?;
                self.tabulate_entries(&like, gain.shape(), |_, i, j| Ok(Entry::constant(&gain.get(i, j))))
            }
        };
        all(operands.iter().map(part)).map(Some)
    }

    /// `parts` in the places of `rows`, whose sizes fit.
    pub(super) fn join_transfers(
        &mut self,
        rows: &[Vec<&Operand>],
        parts: Vec<Transfers>,
        span: Span,
    ) -> Eval<Transfers> {
        let mut joined = Transfers { rows: Vec::new(), time: parts[0].time.clone(), rounded: parts[0].rounded };
        let mut parts = parts.into_iter();
        for row in rows {
            let mut blocks: Vec<Transfers> = parts.by_ref().take(row.len()).collect();
            for i in 0..blocks[0].rows.len() {
                joined.rows.push(blocks.iter_mut().flat_map(|block| std::mem::take(&mut block.rows[i])).collect());
            }
        }
        self.limit_shape(joined.shape(), span).map(|()| joined)
    }

    pub(super) fn append_transfers(&mut self, parts: Vec<Transfers>, span: Span) -> Eval<Transfers> {
        let shape = parts.iter().map(Transfers::shape).fold((0, 0), |sum, part| (sum.0 + part.0, sum.1 + part.1));
        self.limit_shape(shape, span)?;
        let mut whole = self.tabulate_entries(&parts[0], shape, |_, _, _| Ok(Entry::default()))?;
        let (mut rows, mut left) = (whole.rows.iter_mut(), 0);
        for part in parts {
            let columns = left..left + part.shape().1;
            left = columns.end;
            part.rows
                .into_iter()
                .zip(rows.by_ref())
                .for_each(|(mut own, row)| row[columns.clone()].swap_with_slice(&mut own));
        }
        Ok(whole)
    }

    /// `a operator b`, where `b` is the value of `right`.
    pub(super) fn combine_transfers(
        &mut self,
        [(a, left), (b, right_span)]: [(&Transfers, Span); 2],
        (operator, at): (Operator, Span),
        right: &Operand,
    ) -> Eval<Transfers> {
        use Operator::*;
        self.check_shapes((a.shape(), left), (operator, at), (b.shape(), right_span))?;
        let (span, shape) = (left.to(right_span), if a.shape() == (1, 1) { b.shape() } else { a.shape() });
        match operator {
            Add | Subtract => self.tabulate_entries(a, shape, |this, i, j| {
                let sum = this.add_entries(&a.rows[i][j], operator == Subtract, &b.rows[i][j], span)?;
                if shape == (1, 1) { Ok(sum) } else { this.reduced(sum, span) }
            }),
            Multiply => self.multiply_transfers(a, b, span),
            EntryMultiply => self
                .tabulate_entries(a, shape, |this, i, j| this.multiply_entries(entry(a, i, j), entry(b, i, j), span)),
            EntryDivide => self.tabulate_entries(a, shape, |this, i, j| {
                let inverse = this.reciprocal(entry(b, i, j), right_span)?;
                this.multiply_entries(entry(a, i, j), &inverse, span)
            }),
            Divide => {
                let inverse = self.invert_transfers(b, right_span)?;
                self.combine_transfers([(a, left), (&inverse, right_span)], (Multiply, at), right)
            }
            LeftDivide => {
                let inverse = self.invert_transfers(a, left)?;
                self.combine_transfers([(&inverse, left), (b, right_span)], (Multiply, at), right)
            }
            Power if right.value.is_model() => {
                let error = Diagnostic::new(Code::WrongKind, right_span, "an exponent must be a number");
                Err(self.fail(error.hint("write a dead time as `exp(-3*s)`")))
            }
            Power => {
                let exponent = self.as_number(right)?;
                let size = self.whole(&exponent.abs(), right_span, "the size of the exponent", 0, MAX_DEGREE)?;
                self.require_square_transfers(a, left)?;
                let base = if exponent.is_negative() { &self.invert_transfers(a, left)? } else { a };
                let identity = self.identity_like(a)?;
                (0..size).try_fold(identity, |power, _| self.multiply_transfers(&power, base, span))
            }
            _ => Err(self.fail(Diagnostic::new(
                Code::WrongKind,
                at,
                "this operator does not apply to transfer functions",
            ))),
        }
    }

    fn identity_like(&mut self, like: &Transfers) -> Eval<Transfers> {
        self.tabulate_entries(like, like.shape(), |_, i, j| Ok(Entry::constant(&integer((i == j).into()))))
    }

    fn require_square_transfers(&mut self, matrix: &Transfers, span: Span) -> Eval<()> {
        let (rows, cols) = matrix.shape();
        self.require_square(&pdsc_exact::Matrix::zeros(rows, cols), span)
    }

    fn multiply_transfers(&mut self, a: &Transfers, b: &Transfers, span: Span) -> Eval<Transfers> {
        if a.shape() == (1, 1) || b.shape() == (1, 1) {
            let shape = if a.shape() == (1, 1) { b.shape() } else { a.shape() };
            return self
                .tabulate_entries(a, shape, |this, i, j| this.multiply_entries(entry(a, i, j), entry(b, i, j), span));
        }
        self.tabulate_entries(a, (a.shape().0, b.shape().1), |this, i, j| {
            (0..a.shape().1)
                .try_fold(Entry::default(), |sum, k| this.add_product(&sum, false, &a.rows[i][k], &b.rows[k][j], span))
        })
    }

    /// `sum ± a b`, in lowest terms.
    pub(crate) fn add_product(&mut self, sum: &Entry, subtract: bool, a: &Entry, b: &Entry, span: Span) -> Eval<Entry> {
        let product = self.multiply_entries(a, b, span).and_then(|product| self.reduced(product, span))?;
        self.add_entries(sum, subtract, &product, span).and_then(|total| self.reduced(total, span))
    }

    /// By Gauss and Jordan's elimination.
    pub(crate) fn invert_transfers(&mut self, matrix: &Transfers, span: Span) -> Eval<Transfers> {
        self.require_square_transfers(matrix, span)?;
        let size = matrix.rows.len();
        if size == 1 {
            return self.tabulate_entries(matrix, (1, 1), |this, _, _| this.reciprocal(&matrix.rows[0][0], span));
        }
        let mut inverse = self.identity_like(matrix)?;
        let mut rows: Vec<Vec<Entry>> =
            matrix.rows.iter().zip(&inverse.rows).map(|(own, unit)| [&own[..], unit].concat()).collect();
        for k in 0..size {
            let pivot = (k..size).filter(|&i| !rows[i][k].0.is_empty()).min_by_key(|&i| rows[i][k].0.len());
            rows.swap(k, pivot.ok_or_else(|| self.invalid(span, "this matrix is singular, so it has no inverse"))?);
            let scale = self.reciprocal(&rows[k][k], span)?;
            let lead = rows[k]
                .iter()
                .map(|x| self.add_product(&Entry::default(), false, &scale, x, span))
                .collect::<Eval<Vec<_>>>()?;
            for (_, row) in rows.iter_mut().enumerate().filter(|(i, _)| *i != k) {
                *row = row
                    .iter()
                    .zip(&lead)
                    .map(|(x, y)| self.add_product(x, true, &row[k], y, span))
                    .collect::<Eval<_>>()?;
            }
            rows[k] = lead;
        }
        inverse.rows = rows.into_iter().map(|mut row| row.split_off(size)).collect();
        Ok(inverse)
    }
}
