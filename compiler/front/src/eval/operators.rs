//! The operators on numbers and matrices.

use num_traits::Zero;
use pdsc_exact::{Matrix, Rational};
use pdsc_grammar::{Expr, ExprKind, Link, MAX_ENTRIES, Operator, Span};

use super::{Constant, Eval, Evaluator, Operand, Value, cost, difference, double, scalar, size};
use crate::prose::counted;
use crate::resolve::Target;
use crate::{Code, Diagnostic};

/// An operator's place, and those of its operands.
#[derive(Clone, Copy)]
struct Sides {
    left: Span,
    operator: Span,
    right: Span,
}

impl Sides {
    fn whole(self) -> Span {
        self.left.to(self.right)
    }

    fn misfit(self, code: Code, message: impl Into<String>, left: &Matrix, right: &Matrix) -> Diagnostic<Span> {
        Diagnostic::new(code, self.operator, message).label(self.left, size(left)).label(self.right, size(right))
    }
}

fn is_scalar(matrix: &Matrix) -> bool {
    matrix.shape() == (1, 1)
}

impl<'db> Evaluator<'db> {
    pub(super) fn negate(&mut self, inner: &'db Expr) -> Eval<Value> {
        let operand = self.operand(inner)?;
        if operand.value.is_formula() {
            return self.formula_negated(&operand);
        }
        if operand.value.is_model() {
            let minus = Operand { value: Value::matrix(Matrix::from_table(&[[-1]]), false), span: inner.span };
            return self.combine_models(&minus, (Operator::Multiply, inner.span), &operand);
        }
        self.each_phase(&[&operand], |this, matrix| Ok(-this.copy(matrix[0], inner.span)?)).map(Value::from)
    }

    pub(super) fn transpose(&mut self, inner: &'db Expr, span: Span) -> Eval<Value> {
        let operand = self.operand(inner)?;
        if operand.value.is_model() {
            return self.transpose_model(&operand, span);
        }
        self.rearranged(&[&operand], |this, matrix| Ok(this.copy(matrix[0], inner.span)?.transpose()))
    }

    pub(super) fn chain(&mut self, first: &'db Expr, links: &'db [Link]) -> Eval<Value> {
        let (mut total, mut from_numpy) = (self.operand(first), self.is_numpy(first));
        for link in links {
            let right = self.operand(&link.operand);
            let entrywise = match link.operator {
                Operator::Multiply | Operator::Divide => from_numpy && self.is_numpy(&link.operand),
                operator => from_numpy && operator == Operator::Power,
            };
            from_numpy |= self.is_numpy(&link.operand);
            total = total.and_then(|left| {
                let is_matrix =
                    |operand: &Operand| matches!(&operand.value, Value::Numbers(x) if !is_scalar(&x.matrices[0]));
                let differs =
                    is_matrix(&left) && (link.operator == Operator::Power || right.as_ref().is_ok_and(is_matrix));
                if entrywise && differs {
                    let message = "on NumPy arrays this works entry by entry, but here it is a matrix operation";
                    let hint = "remove `np.`, and write `.*`, `./` or `.^` to work entry by entry";
                    return Err(self.fail(Diagnostic::new(Code::Ambiguous, link.span, message).hint(hint)));
                }
                Ok(Operand { value: self.binary(&left, link, &right?)?, span: first.span.to(link.operand.span) })
            });
        }
        total.map(|total| total.value)
    }

    /// Whether `expr` is made by a function of NumPy's, or names a constant that is.
    pub(super) fn is_numpy(&self, expr: &Expr) -> bool {
        let target = |expr: &Expr| self.frame.resolved.targets.get(&expr.span);
        match &expr.kind {
            ExprKind::Name(_) => matches!(target(expr), Some(Target::Item(item)) if item.evaluated(self.db).is_array),
            ExprKind::Call(callee, _) => match target(callee) {
                Some(Target::Builtin("eye" | "diag" | "kron" | "sin" | "cos" | "tan" | "exp" | "sqrt" | "log")) => {
                    callee.as_name().is_none()
                }
                Some(Target::Builtin(name)) => name.starts_with("np."),
                _ => false,
            },
            ExprKind::Group(_) | ExprKind::Negate(_) | ExprKind::Chain(..) => {
                expr.children().into_iter().any(|child| self.is_numpy(child))
            }
            _ => false,
        }
    }

    pub(super) fn binary(&mut self, left: &Operand, link: &Link, right: &Operand) -> Eval<Value> {
        if [left, right].iter().any(|operand| operand.value.is_model()) {
            return self.combine_models(left, (link.operator, link.span), right);
        }
        if left.value.is_formula() || right.value.is_formula() {
            return self.formula_operation(left, link, right);
        }
        let sides = Sides { left: left.span, operator: link.span, right: right.span };
        let mut rounded = false;
        let result = self.each_phase(&[left, right], |this, pair| {
            this.operate(link.operator, pair[0], pair[1], sides, &mut rounded)
        })?;
        Ok(Constant { rounded: rounded || result.rounded, ..result }.into())
    }

    fn operate(
        &mut self,
        operator: Operator,
        a: &Matrix,
        b: &Matrix,
        sides: Sides,
        rounded: &mut bool,
    ) -> Eval<Matrix> {
        use Operator::*;
        let span = sides.whole();
        let mut each = |rule: &mut dyn FnMut(&mut Self, Rational, Rational) -> Eval<Matrix>| {
            self.pairwise((a, sides.left), (b, sides.right), rule)
        };
        let truth = |holds: bool| Ok(Matrix::from_table(&[[i64::from(holds)]]));
        match operator {
            Equal => each(&mut |_, x, y| truth(x == y)),
            NotEqual => each(&mut |_, x, y| truth(x != y)),
            Less => each(&mut |_, x, y| truth(difference(&x, &y) < Zero::zero())),
            LessOrEqual => each(&mut |_, x, y| truth(difference(&x, &y) <= Zero::zero())),
            Greater => each(&mut |_, x, y| truth(difference(&x, &y) > Zero::zero())),
            GreaterOrEqual => each(&mut |_, x, y| truth(difference(&x, &y) >= Zero::zero())),
            EntryMultiply => each(&mut |_, x, y| Ok(scalar(&x).scaled(&y))),
            EntryDivide => each(&mut |this, x, y| Ok(this.inverse(&scalar(&y), sides.right)?.scaled(&x))),
            EntryPower => each(&mut |this, x, y| this.power(&scalar(&x), &scalar(&y), sides, rounded)),
            Add | Subtract => self.sum(a, b, operator == Add, sides),
            Multiply => self.multiply(a, b, sides),
            Divide if is_scalar(a) && !is_scalar(b) => {
                let error = sides.misfit(Code::Ambiguous, "a number over a matrix has no meaning in MATLAB", a, b);
                Err(self.fail(error.hint("write `./` to divide by each entry, or `inv(M)` for the inverse")))
            }
            Divide => self.inverse(b, sides.right).and_then(|inverse| self.multiply(a, &inverse, sides)),
            LeftDivide => self.inverse(a, sides.left).and_then(|inverse| self.multiply(&inverse, b, sides)),
            Power => self.power(a, b, sides, rounded),
            Range => self.range(a, b, span),
        }
    }

    /// `rule` on each pair of entries; a number goes with every entry of a matrix.
    pub fn pairwise(
        &mut self,
        (a, left): (&Matrix, Span),
        (b, right): (&Matrix, Span),
        rule: &mut dyn FnMut(&mut Self, Rational, Rational) -> Eval<Matrix>,
    ) -> Eval<Matrix> {
        if a.shape() != b.shape() && !is_scalar(a) && !is_scalar(b) {
            let error = Diagnostic::new(Code::ShapeMismatch, right, "to work entry by entry, the sizes must be equal");
            return Err(self.fail(error.here(size(b)).label(left, size(a))));
        }
        let (shape, span) = (if is_scalar(a) { b.shape() } else { a.shape() }, left.to(right));
        self.spend(cost(shape.0 * shape.1, a.bits() + b.bits()).saturating_mul(16), span)?;
        let entry = |matrix: &Matrix, i, j| if is_scalar(matrix) { matrix.get(0, 0) } else { matrix.get(i, j) };
        self.tabulate(shape, span, |this, i, j| rule(this, entry(a, i, j), entry(b, i, j)))
    }

    /// The matrix with the 1×1 `entry(i, j)` at each place.
    pub fn tabulate(
        &mut self,
        (rows, cols): (usize, usize),
        span: Span,
        mut entry: impl FnMut(&mut Self, usize, usize) -> Eval<Matrix>,
    ) -> Eval<Matrix> {
        let mut entries = (0..rows * cols).map(|k| entry(self, k / cols, k % cols)).collect::<Eval<Vec<_>>>()?;
        if entries.len() <= 1 {
            return Ok(entries.pop().unwrap_or_else(|| Matrix::zeros(rows, cols)));
        }
        let parts: Vec<&Matrix> = entries.iter().collect();
        let row = |row: &[&Matrix]| self.join(row, |parts| Matrix::hcat(parts.iter().copied()), (1, cols), span);
        let joined = parts.chunks(cols).map(row).collect::<Eval<Vec<_>>>()?;
        self.join(&joined.iter().collect::<Vec<_>>(), |parts| Matrix::vcat(parts.iter().copied()), (rows, cols), span)
    }

    fn sum(&mut self, a: &Matrix, b: &Matrix, add: bool, sides: Sides) -> Eval<Matrix> {
        if is_scalar(a) != is_scalar(b) {
            let (rows, cols) = if is_scalar(a) { b.shape() } else { a.shape() };
            let error = sides.misfit(Code::Ambiguous, "a matrix plus a number has two readings", a, b);
            let error =
                error.note("MATLAB and NumPy add it to every entry, but a formula such as `A - s` means the diagonal");
            let diagonal = if rows == cols { format!("by `eye({rows})` for the diagonal, or ") } else { String::new() };
            return Err(self
                .fail(error.hint(format!("multiply the number {diagonal}by `ones({rows}, {cols})` for every entry"))));
        }
        if a.shape() != b.shape() {
            return Err(self.fail(sides.misfit(
                Code::ShapeMismatch,
                "the terms of a sum must have the same size",
                a,
                b,
            )));
        }
        self.afford(a.shape(), a.bits() + b.bits(), sides.whole())?;
        Ok(if add { a + b } else { a - b })
    }

    fn multiply(&mut self, a: &Matrix, b: &Matrix, sides: Sides) -> Eval<Matrix> {
        if is_scalar(a) != is_scalar(b) {
            let (factor, matrix) = if is_scalar(a) { (a, b) } else { (b, a) };
            self.afford(matrix.shape(), a.bits() + b.bits(), sides.whole())?;
            return Ok(matrix.scaled(&factor.get(0, 0)));
        }
        if a.cols() != b.rows() {
            let message = format!(
                "the left factor has {}, but the right one has {}",
                counted(a.cols(), "column"),
                counted(b.rows(), "row")
            );
            let hint = (a.shape() == b.shape()).then_some("`*` is the matrix product; `.*` works entry by entry");
            return Err(self.fail(sides.misfit(Code::ShapeMismatch, message, a, b).maybe_hint(hint)));
        }
        self.product(a, b, sides.whole())
    }

    pub fn require_square(&mut self, matrix: &Matrix, span: Span) -> Eval<()> {
        if matrix.rows() == matrix.cols() {
            return Ok(());
        }
        Err(self.fail(Diagnostic::new(
            Code::ShapeMismatch,
            span,
            format!("expected a square matrix, found a {} one", size(matrix)),
        )))
    }

    pub fn inverse(&mut self, matrix: &Matrix, span: Span) -> Eval<Matrix> {
        if is_scalar(matrix) {
            self.afford((2, 2), matrix.bits(), span)?;
            return if matrix.is_zero() {
                Err(self.invalid(span, "division by zero"))
            } else {
                Ok(scalar(&matrix.get(0, 0).recip()))
            };
        }
        self.require_square(matrix, span)?;
        self.afford_elimination(matrix.rows(), matrix.bits(), span)?;
        matrix.right_inverse().ok_or_else(|| self.invalid(span, "this matrix is singular, so it has no inverse"))
    }

    fn power(&mut self, base: &Matrix, exponent: &Matrix, sides: Sides, rounded: &mut bool) -> Eval<Matrix> {
        if !is_scalar(exponent) {
            let error = sides.misfit(Code::WrongKind, "an exponent must be a number", base, exponent);
            return Err(self.fail(error.hint("`.^` works entry by entry, and `expm` is the matrix exponential")));
        }
        self.require_square(base, sides.left)?;
        let (exponent, span) = (exponent.get(0, 0), sides.whole());
        if !exponent.is_integer() {
            if !is_scalar(base) {
                return Err(self.invalid(sides.right, "the power of a matrix must be a whole number"));
            }
            *rounded = true;
            let [x, y] = [base.get(0, 0), exponent].map(|number| double(&number));
            return self.finite(libm::pow(x, y), span, || "this power".into());
        }
        self.afford(base.shape(), 0, span)?;
        let base = if *exponent.numer() < Zero::zero() { &self.inverse(base, sides.left)? } else { base };
        let (mut result, size) = (Matrix::identity(base.rows()), exponent.numer().magnitude());
        for bit in (0..size.bits()).rev() {
            result = self.product(&result, &result, span)?;
            if size.bit(bit) {
                result = self.product(&result, base, span)?;
            }
        }
        Ok(result)
    }

    /// The exact value of a double, which the messages call `what`.
    pub fn finite(&mut self, value: f64, span: Span, what: impl Fn() -> String) -> Eval<Matrix> {
        Matrix::from_floats(&nalgebra::DMatrix::from_element(1, 1, value)).ok_or_else(|| {
            self.invalid(
                span,
                format!(
                    "{} {}",
                    what(),
                    if value.is_nan() { "is not a real number" } else { "is infinite, or beyond 1e308" }
                ),
            )
        })
    }

    fn range(&mut self, first: &Matrix, last: &Matrix, span: Span) -> Eval<Matrix> {
        let whole =
            |end: &Matrix| Some(end).filter(|end| is_scalar(end))?.entry_text(0, 0).parse::<i32>().ok().map(i64::from);
        let Some((first, last)) = whole(first).zip(whole(last)) else {
            return Err(
                self.invalid(span, format!("a range runs between two whole numbers, at most {MAX_ENTRIES} apart"))
            );
        };
        let length = (last - first + 1).max(0) as usize;
        self.afford((1, length), 0, span)?;
        Ok(Matrix::from_integers(1, length, |_, j| first + j as i64))
    }
}
