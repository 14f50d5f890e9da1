//! The budget of an evaluation. Work is estimated and charged before it is done.

use pdsc_exact::Matrix;
use pdsc_grammar::{MAX_ENTRIES, Span};

use super::{Eval, Evaluator, Unknown};
use crate::limits::{MAX_BITS, MAX_WORK};
use crate::{Code, Diagnostic};

/// The work of visiting one expression.
pub(super) const STEP: u64 = 400;

fn words(bits: usize) -> f64 {
    (bits / 64) as f64
}

/// The work of making `entries` numbers of up to `bits` bits, and of bringing them to lowest terms.
pub(crate) fn cost(entries: usize, bits: usize) -> u64 {
    (entries as f64 * (200.0 + 64.0 * words(bits) + 4.0 * words(bits) * words(bits))) as u64
}

fn entries(matrix: &Matrix) -> usize {
    // A matrix with no entries still has rows or columns to go through.
    (matrix.rows() * matrix.cols()).max(matrix.rows() + matrix.cols())
}

impl Evaluator<'_> {
    pub fn spend(&mut self, work: u64, span: Span) -> Eval<()> {
        let before = self.output.work;
        if before >> 20 != before.saturating_add(work) >> 20 {
            self.db.unwind_if_revision_cancelled();
        }
        self.output.work = before.saturating_add(work).min(MAX_WORK);
        match self.output.work {
            ..MAX_WORK => Ok(()),
            _ if before == MAX_WORK => Err(Unknown),
            _ => {
                let error = Diagnostic::new(Code::Limit, span, "this takes more work to evaluate than the limit");
                Err(self.fail(error.hint("compute large matrices elsewhere, and read them with `load`")))
            }
        }
    }

    /// Runs `action` with a function that charges work, and tells whether any is left.
    pub fn metered<T>(&mut self, span: Span, action: impl FnOnce(pdsc_models::Spend) -> T) -> T {
        action(&mut |work| self.spend(work, span).is_ok())
    }

    /// Whether this much more work is within the budget.
    pub fn can_spend(&self, work: u64) -> bool {
        self.output.work.saturating_add(work) < MAX_WORK
    }

    /// Charges for a new matrix, or refuses one that is past a limit.
    pub fn afford(&mut self, (rows, cols): (usize, usize), bits: usize, span: Span) -> Eval<()> {
        let entries = rows.saturating_mul(cols).max(rows).max(cols);
        let message = match (entries > MAX_ENTRIES, bits > MAX_BITS) {
            (true, _) => format!("a {rows}×{cols} matrix is past the limit of {MAX_ENTRIES} entries"),
            (_, true) => format!("the exact numbers here grow past the limit of {MAX_BITS} bits"),
            _ => return self.spend(cost(entries, bits), span),
        };
        Err(self.fail(Diagnostic::new(Code::Limit, span, message)))
    }

    pub fn copy(&mut self, matrix: &Matrix, span: Span) -> Eval<Matrix> {
        self.spend(entries(matrix) as u64 * (200 + matrix.bits() as u64), span)?;
        Ok(matrix.clone())
    }

    /// Charges for arithmetic on each entry as a `Rational`, whose reduction is slow.
    pub fn afford_entrywise(&mut self, matrix: &Matrix, span: Span) -> Eval<()> {
        self.spend(cost(entries(matrix), matrix.bits()).saturating_mul(16), span)
    }

    /// `left * right`, whose sizes fit.
    pub fn product(&mut self, left: &Matrix, right: &Matrix, span: Span) -> Eval<Matrix> {
        let bits = (left.bits(), right.bits());
        self.afford((left.rows(), right.cols()), bits.0 + bits.1, span)?;
        // Past two words a product is on the heap. Zeros on the left cost nothing.
        let each = if bits.0 + bits.1 < 120 { 35.0 } else { 130.0 } + 3.0 * words(bits.0) * words(bits.1);
        let terms =
            (0..left.rows()).map(|i| (0..left.cols()).filter(|&j| !left.is_zero_at(i, j)).count()).sum::<usize>();
        let visits = 10 * (entries(left) + entries(right)) as u64;
        self.spend(visits.saturating_add((terms as f64 * right.cols() as f64 * each) as u64), span)?;
        Ok(left * right)
    }

    /// Charges for elimination on `size` rows and columns of numbers of `bits` bits.
    pub fn afford_elimination(&mut self, size: usize, bits: usize, span: Span) -> Eval<()> {
        let longest = words(size.saturating_mul(bits));
        self.spend(((size as f64).powi(3) * (100.0 + 40.0 * longest + longest * longest)) as u64, span)
    }

    /// `join(parts)`, which is `shape` in size. Where the common denominator might be very long,
    /// halves are joined first, so that the limit is met before the memory is spent.
    pub fn join(
        &mut self,
        parts: &[&Matrix],
        join: fn(&[&Matrix]) -> Matrix,
        shape: (usize, usize),
        span: Span,
    ) -> Eval<Matrix> {
        let bound = parts.iter().map(|part| part.bits()).sum();
        if parts.len() <= 2 || cost(shape.0.saturating_mul(shape.1), bound) < 10_000_000 {
            if parts.len() <= 2 {
                self.afford(shape, bound, span)?;
            }
            let joined = join(parts);
            self.afford(joined.shape(), joined.bits(), span)?;
            return Ok(joined);
        }
        let (left, right) = parts.split_at(parts.len() / 2);
        let half = |parts: &[&Matrix]| {
            let (rows, cols) = parts.iter().fold((0, 0), |sum, part| (sum.0 + part.rows(), sum.1 + part.cols()));
            (shape.0.min(rows), shape.1.min(cols))
        };
        let (left, right) = (self.join(left, join, half(left), span)?, self.join(right, join, half(right), span)?);
        self.join(&[&left, &right], join, shape, span)
    }
}
