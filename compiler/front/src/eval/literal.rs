//! Numbers and matrices as they are written.

use std::collections::BTreeSet;
use std::sync::Arc;

use num_bigint::{BigInt, BigUint};
use num_integer::Integer;
use pdsc_exact::{Matrix, Rational, ratio};
use pdsc_grammar::{Cell, Decimal, Expr, ExprKind, Span, Table};

use super::{Eval, Evaluator, Operand, Unknown, Value, all, cost, scalar, size};
use crate::model::Cells;
use crate::prose::counted;
use crate::suggest::{commonest, decimal_comma};
use crate::{Code, Diagnostic};

/// A bound on the bits of `digits` decimal digits.
fn bits(digits: usize) -> usize {
    digits * 10 / 3 + 1
}

/// `digits * 10^exponent / divisor`, not in lowest terms.
fn fraction(digits: BigInt, exponent: i32, divisor: u64) -> Rational {
    let power = |exponent: i32| BigInt::from(10).pow(exponent.max(0).unsigned_abs());
    Rational::new_raw(digits * power(exponent), power(-exponent) * divisor)
}

/// The digits and exponents of `cells` over their common divisor, where machine integers hold them.
fn over_one_divisor(cells: &[Cell]) -> Option<(Vec<(i128, i32)>, i64)> {
    let widen = |common: u64, cell: &Cell| match common % cell.divisor {
        0 => Some(common),
        remainder => common.checked_mul(cell.divisor / remainder.gcd(&cell.divisor)),
    };
    let common = cells.iter().try_fold(1, widen)?;
    let decimal = |cell: &Cell| Some((cell.digits.checked_mul((common / cell.divisor).into())?, cell.exponent.into()));
    Some((cells.iter().map(decimal).collect::<Option<_>>()?, common.try_into().ok()?))
}

impl<'db> Evaluator<'db> {
    pub(super) fn decimal(&mut self, number: &Decimal, span: Span) -> Eval<Matrix> {
        self.afford((1, 1), bits(number.digits.len() + number.exponent.unsigned_abs() as usize), span)?;
        Ok(match number.digits.parse() {
            Ok(digits) if number.exponent.abs() < 40 => Matrix::from_decimals(1, 1, &[(digits, number.exponent)]),
            _ => scalar(&fraction(number.digits.parse().map_err(|_| Unknown)?, number.exponent, 1)),
        })
    }

    pub(super) fn table(&mut self, table: &Table, span: Span) -> Eval<Value> {
        let (shape, cells) = ((table.rows(), table.cols), &table.cells);
        let (least, most) =
            cells.iter().fold((0, 0), |range, cell| (cell.exponent.min(range.0), cell.exponent.max(range.1)));
        let length = bits(most.abs_diff(least) as usize);
        self.spend(cost(length / 10, length), span)?;
        if let Some((decimals, common)) = over_one_divisor(cells) {
            self.afford(shape, length, span)?;
            let matrix = Matrix::from_decimals(shape.0, shape.1, &decimals);
            return Ok(Value::matrix(if common == 1 { matrix } else { matrix.scaled(&ratio(1, common)) }, false));
        }
        let mut common = BigUint::from(1u8);
        for divisor in cells.iter().map(|cell| cell.divisor).collect::<BTreeSet<u64>>() {
            self.afford((1, 1), common.bits() as usize, span)?;
            common *= divisor / (&common % divisor).iter_u64_digits().next().unwrap_or(0).gcd(&divisor);
        }
        self.afford(shape, length + common.bits() as usize, span)?;
        self.spend(cost(4 * cells.len(), length), span)?;
        let entry = |cell: &Cell| fraction(cell.digits.into(), cell.exponent.into(), cell.divisor);
        Ok(Value::matrix(Matrix::from_fn(shape.0, shape.1, |i, j| entry(&cells[i * shape.1 + j])), false))
    }

    /// A matrix whose entries are expressions, and may be blocks.
    pub(super) fn matrix(&mut self, rows: &'db [Vec<Expr>], span: Span) -> Eval<Value> {
        let is_list_of_lists = |entry: &Expr| matches!(&entry.kind, ExprKind::Matrix(lists) if !lists.is_empty() && lists.iter().all(|row| matches!(&row[..], [list] if list.is_one_row())));
        if !rows.is_empty() && rows.iter().flatten().all(is_list_of_lists) {
            let lists: Vec<_> = rows.iter().flatten().map(|row| (row.children(), row.span)).collect();
            let joined = self.attempt(|this| this.joined(rows, span));
            return match (self.attempt(|this| this.grid(&lists)), joined) {
                (Some(rows), joined) => Ok(Value::Cells(Arc::new(Cells { rows, joined }))),
                (None, joined) => joined.map_or_else(|| self.joined(rows, span), Ok),
            };
        }
        self.joined(rows, span)
    }

    /// `{a, b; c, d}`
    pub(super) fn cells(&mut self, rows: &'db [Vec<Expr>]) -> Eval<Value> {
        let rows: Vec<_> =
            rows.iter().map(|row| (row.iter().collect(), row[0].span.to(row[row.len() - 1].span))).collect();
        Ok(Value::Cells(Arc::new(Cells { rows: self.grid(&rows)?, joined: None })))
    }

    /// The values of `rows`, which must be equally long.
    fn grid(&mut self, rows: &[(Vec<&'db Expr>, Span)]) -> Eval<Vec<Vec<Value>>> {
        let values = all(rows.iter().map(|row| all(row.0.iter().map(|cell| self.expression(cell)))));
        self.one_width(&Vec::from_iter(rows.iter().map(|row| (row.0.len(), row.1)))).and(values)
    }

    fn joined(&mut self, rows: &'db [Vec<Expr>], span: Span) -> Eval<Value> {
        let entries = all(rows.iter().flatten().map(|entry| self.operand(entry)))?;
        if entries.iter().any(|entry| entry.value.is_model()) {
            return self.join_models(rows, &entries, span);
        }
        if !entries.is_empty() && entries.iter().all(|entry| matches!(entry.value, Value::Text(_))) {
            return Ok(Value::Cells(Arc::new(Cells {
                rows: vec![entries.into_iter().map(|entry| entry.value).collect()],
                joined: None,
            })));
        }
        let entries: Vec<&Operand> = entries.iter().collect();
        self.rearranged(&entries, |this, blocks| this.blocks(rows, blocks, span))
    }

    /// Joins `blocks`, which are the values of the entries of `rows`. As in MATLAB, `[]` is passed over.
    fn blocks(&mut self, rows: &[Vec<Expr>], blocks: &[&Matrix], span: Span) -> Eval<Matrix> {
        let mut blocks = blocks.iter().copied();
        let mut joined: Vec<(Matrix, Span)> = Vec::new();
        for row in rows {
            let parts: Vec<_> = row.iter().zip(&mut blocks).filter(|part| part.1.shape() != (0, 0)).collect();
            let Some(&(first, left)) = parts.first() else { continue };
            if let Some((entry, odd)) = parts.iter().find(|part| part.1.rows() != left.rows()) {
                let error =
                    Diagnostic::new(Code::ShapeMismatch, entry.span, "blocks side by side must have the same height");
                let error =
                    error.here(format!("this is {}", size(odd))).label(first.span, format!("this is {}", size(left)));
                return Err(self.fail(error.hint("a 0 is one entry: write `zeros(rows, columns)` for a block")));
            }
            let parts: Vec<&Matrix> = parts.into_iter().map(|part| part.1).collect();
            let shape = (left.rows(), parts.iter().map(|part| part.cols()).sum());
            let matrix = self.join(&parts, |parts| Matrix::hcat(parts.iter().copied()), shape, span)?;
            joined.push((matrix, first.span.to(row[row.len() - 1].span)));
        }
        let widths: Vec<_> = joined.iter().map(|row| (row.0.cols(), row.1)).collect();
        let shape = (joined.iter().map(|row| row.0.rows()).sum(), self.one_width(&widths)?);
        match &joined.iter().map(|row| &row.0).collect::<Vec<_>>()[..] {
            [] => Ok(Matrix::zeros(0, 0)),
            parts => self.join(parts, |parts| Matrix::vcat(parts.iter().copied()), shape, span),
        }
    }

    /// The width that all rows share. The row to blame is the first whose width is not the commonest.
    pub(super) fn one_width(&mut self, rows: &[(usize, Span)]) -> Eval<usize> {
        let Some(&(width, usual)) = commonest(rows, |row| row.0) else { return Ok(0) };
        let Some(&(odd, span)) = rows.iter().find(|row| row.0 != width) else { return Ok(width) };
        let error = Diagnostic::new(Code::ShapeMismatch, span, "the rows of this matrix differ in length");
        let error = error.here(counted(odd, "entry")).label(usual, counted(width, "entry"));
        let signs =
            [span, usual].iter().filter_map(|&row| self.quote(row)).any(|row| row.replace(", -", "").contains(" -"));
        let error = error.maybe_hint([span, usual].into_iter().find_map(|row| decimal_comma(self.quote(row)?)));
        Err(self
            .fail(error.maybe_hint(signs.then_some("a space separates entries: `[a -b]` has two, and `[a - b]` one"))))
    }
}
