//! Complex numbers, which exist only in lists of poles and zeros.

use std::sync::Arc;

use nalgebra::Complex;
use num_traits::Zero;
use pdsc_exact::{Poly, Rational};
use pdsc_grammar::{Expr, ExprKind, Link, Operator, Span};

use super::algebra::descending;
use super::{Eval, Evaluator, Operand, Value, all, cost, double, length};
use crate::model::Cells;
use crate::resolve::Target;

type Number = Complex<Rational>;

fn is_complex(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Imaginary(_)) || expr.children().into_iter().any(is_complex)
}

impl<'db> Evaluator<'db> {
    /// The entries of a list, each with the span of the expression that gave it.
    pub fn complex_list(&mut self, list: &'db Expr) -> Eval<Vec<(Number, Span)>> {
        match &list.kind {
            ExprKind::Matrix(_) => Ok(all(list.children().into_iter().map(|entry| self.complex_list(entry)))?.concat()),
            _ if is_complex(list) => Ok(vec![(self.complex(list)?, list.span)]),
            kind => {
                let operand = self.operand(list)?;
                let span = |k: usize| if let ExprKind::Table(table) = kind { table.cells[k].span() } else { list.span };
                Ok(self.as_list(&operand)?.into_iter().enumerate().map(|(k, real)| (real.into(), span(k))).collect())
            }
        }
    }

    /// The coefficients of the monic polynomial whose roots `list` gives; for cells, those of each.
    pub(super) fn polynomials_with_roots(&mut self, list: &'db Expr) -> Eval<Value> {
        let cells = |rows| Ok(Value::Cells(Arc::new(Cells { rows, joined: None })));
        if let ExprKind::Cells(rows) = &list.kind {
            self.one_width(&Vec::from_iter(
                rows.iter().map(|row| (row.len(), row[0].span.to(row[row.len() - 1].span))),
            ))?;
            return cells(all(rows.iter().map(|row| all(row.iter().map(|cell| self.polynomials_with_roots(cell)))))?);
        }
        if is_complex(list) {
            let roots: Vec<Number> = self.complex_list(list)?.into_iter().map(|root| root.0).collect();
            return Ok(Value::matrix(descending(&self.with_roots(&roots, list.span)?), false));
        }
        let value = self.expression(list)?;
        let mut real = |value: &Value| {
            let operand = Operand { value: value.clone(), span: list.span };
            let roots: Vec<Number> = self.as_list(&operand)?.into_iter().map(Number::from).collect();
            Ok(Value::matrix(descending(&self.with_roots(&roots, list.span)?), self.as_numbers(&operand)?.rounded))
        };
        match &value {
            Value::Cells(given) => cells(all(given.rows.iter().map(|row| all(row.iter().map(&mut real))))?),
            single => real(single),
        }
    }

    /// The monic polynomial with these `roots`.
    pub(super) fn with_roots(&mut self, roots: &[Number], span: Span) -> Eval<Poly> {
        self.limit_degree(roots.len(), span)?;
        let bits = roots.iter().map(|root| length(&root.re) + length(&root.im)).sum();
        self.afford((roots.len() + 1, roots.len() + 1), bits, span)?;
        pdsc_models::from_roots(roots)
            .ok_or_else(|| self.invalid(span, "complex zeros and poles must come in conjugate pairs"))
    }

    fn complex(&mut self, expr: &'db Expr) -> Eval<Number> {
        let is_exp = |callee: &Expr| self.frame.resolved.targets.get(&callee.span) == Some(&Target::Builtin("exp"));
        let is_arithmetic = |link: &Link| {
            matches!(link.operator, Operator::Add | Operator::Subtract | Operator::Multiply | Operator::Divide)
        };
        match &expr.kind {
            ExprKind::Imaginary(size) => Ok(Complex::new(Rational::zero(), self.decimal(size, expr.span)?.get(0, 0))),
            ExprKind::Group(inner) => self.complex(inner),
            ExprKind::Negate(inner) => Ok(-self.complex(inner)?),
            ExprKind::Chain(first, links) if links.iter().all(is_arithmetic) => {
                let first = self.complex(first)?;
                links.iter().try_fold(first, |left, link| self.complex_step(left, link))
            }
            ExprKind::Call(callee, arguments) if is_exp(callee) && arguments.len() == 1 && is_complex(expr) => {
                let exponent = self.complex(&arguments[0].value)?;
                let [growth, angle] = [exponent.re, exponent.im].map(|part| double(&part));
                let mut part =
                    |share: f64| Ok(self.finite(libm::exp(growth) * share, expr.span, || "this".into())?.get(0, 0));
                Ok(Complex::new(part(libm::cos(angle))?, part(libm::sin(angle))?))
            }
            _ => self.operand(expr).and_then(|operand| self.as_number(&operand)).map(Number::from),
        }
    }

    fn complex_step(&mut self, left: Number, link: &'db Link) -> Eval<Number> {
        let right = self.complex(&link.operand)?;
        let parts = [&left.re, &left.im, &right.re, &right.im];
        self.spend(cost(200, parts.into_iter().map(length).sum()), link.span)?;
        Ok(match link.operator {
            Operator::Add => left + right,
            Operator::Subtract => left - right,
            Operator::Multiply => left * right,
            _ if right.is_zero() => return Err(self.invalid(link.operand.span, "division by zero")),
            _ => left / right,
        })
    }
}
