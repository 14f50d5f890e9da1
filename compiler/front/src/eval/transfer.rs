//! Transfer functions, which become a system when one is needed.

use std::sync::Arc;

use pdsc_exact::{Poly, integer};
use pdsc_grammar::{Expr, Link, Operator, Span};
use pdsc_models::Transfer;

use super::{Call, Eval, Evaluator, Operand, Value, all, cost};
use crate::limits::{MAX_DEGREE, MAX_SIGNALS};
use crate::model::{Ratio, Transfers};
use crate::{Code, Diagnostic, System};

impl From<Transfers> for Value {
    fn from(transfers: Transfers) -> Self {
        Value::Transfers(Arc::new(transfers))
    }
}

impl Evaluator<'_> {
    /// `tf(numerator, denominator)`, `tf("s")` or `tf("z", step = ...)`.
    pub fn tf(&mut self, call: &Call) -> Eval<Value> {
        let variable = if let Value::Text(variable) = &call[0].value { Some(&**variable) } else { None };
        let step = call.get(2).or(call.get(1).filter(|_| variable.is_some()));
        let step = step.map(|step| self.as_positive(step, "the step")).transpose()?;
        let ratio = match (variable, call.get(1), &step) {
            (Some("s"), _, None) | (Some("z"), _, Some(_)) => Ratio(Poly::x(), Poly::one()),
            (None, Some(denominator), _) => {
                let parts = (self.polynomial(&call[0]), self.polynomial(denominator));
                let ratio = Ratio(parts.0?, parts.1?);
                if ratio.1.is_zero() {
                    return Err(self.invalid(denominator.span, "the denominator is zero"));
                }
                ratio
            }
            _ => {
                let error = Diagnostic::new(
                    Code::WrongArguments,
                    call.span,
                    "`tf` needs two lists of coefficients, or a variable",
                );
                return Err(self.fail(error.hint("write `tf([1], [2, 1])`, `tf(\"s\")` or `tf(\"z\", step = 0.1)`")));
            }
        };
        let rounded =
            call.arguments.iter().flatten().any(|given| matches!(&given.value, Value::Numbers(n) if n.rounded));
        Ok(Transfers { rows: vec![vec![ratio]], step, rounded }.into())
    }

    fn polynomial(&mut self, operand: &Operand) -> Eval<Poly> {
        let mut coefficients = self.as_list(operand)?;
        self.limit_degree(coefficients.len().saturating_sub(1), operand.span)?;
        coefficients.reverse();
        Ok(Poly::from_coefficients(&coefficients))
    }

    fn limit_degree(&mut self, degree: usize, span: Span) -> Eval<()> {
        self.whole(&integer(degree as i64), span, "the degree", 0, MAX_DEGREE).map(drop)
    }

    /// Each of `operands` as transfer functions with one step; a number is a plain gain.
    fn alike(&mut self, operands: &[&Operand]) -> Eval<Vec<Transfers>> {
        let mut timed = operands.iter().filter_map(|operand| match &operand.value {
            Value::Transfers(transfers) => Some((&transfers.step, operand.span)),
            _ => None,
        });
        let (step, first) = timed.next().ok_or(super::Unknown)?;
        if let Some((_, odd)) = timed.find(|other| other.0 != step) {
            let error = Diagnostic::new(Code::WrongKind, odd, "these transfer functions do not share one step");
            return Err(self.fail(
                error.label(first, "this one differs").hint("make all continuous, or give all the same `step`"),
            ));
        }
        all(operands.iter().map(|operand| match &operand.value {
            Value::Transfers(transfers) => {
                let ratios = transfers.rows.iter().flatten();
                self.spend(ratios.map(|ratio| cost(2 * ratio.degree() + 8, ratio.bits())).sum(), operand.span)?;
                Ok(Transfers::clone(transfers))
            }
            _ => {
                let gain = Ratio(Poly::one().scaled(&self.as_number(operand)?), Poly::one());
                Ok(Transfers { rows: vec![vec![gain]], step: step.clone(), rounded: self.as_numbers(operand)?.rounded })
            }
        }))
    }

    pub(super) fn join_transfers(&mut self, rows: &[Vec<Expr>], entries: &[Operand]) -> Eval<Value> {
        let parts = self.alike(&entries.iter().collect::<Vec<_>>())?;
        let mut joined =
            Transfers { rows: Vec::new(), step: parts[0].step.clone(), rounded: parts.iter().any(|part| part.rounded) };
        let (mut parts, mut widths) = (parts.into_iter(), Vec::new());
        for row in rows {
            let (span, blocks) =
                (row[0].span.to(row[row.len() - 1].span), parts.by_ref().take(row.len()).collect::<Vec<_>>());
            let height = blocks[0].rows.len();
            if blocks.iter().any(|block| block.rows.len() != height) {
                return Err(self.fail(Diagnostic::new(
                    Code::ShapeMismatch,
                    span,
                    "blocks side by side must have the same height",
                )));
            }
            joined.rows.extend((0..height).map(|i| blocks.iter().flat_map(|block| block.rows[i].clone()).collect()));
            widths.push((joined.rows[joined.rows.len() - 1].len(), span));
            let longer = joined.rows.len().max(widths[widths.len() - 1].0);
            self.whole(&integer(longer as i64), span, "the number of signals", 1, MAX_SIGNALS)?;
        }
        self.one_width(&widths)?;
        Ok(joined.into())
    }

    pub(super) fn negate_transfers(&mut self, operand: &Operand) -> Eval<Value> {
        let mut negated = self.alike(&[operand])?.remove(0);
        negated.rows.iter_mut().flatten().for_each(|ratio| ratio.0 = ratio.0.scaled(&integer(-1)));
        Ok(negated.into())
    }

    /// Arithmetic in which at least one side is a single transfer function or a number.
    pub(super) fn combine_transfers(&mut self, left: &Operand, link: &Link, right: &Operand) -> Eval<Value> {
        let mut parts = self.alike(&[left, right])?;
        let (b, a) = (parts.remove(1), parts.remove(0));
        let single = |part: &Transfers| matches!(&part.rows[..], [row] if row.len() == 1);
        let (rounded, span, operator) = (a.rounded || b.rounded, left.span.to(right.span), link.operator);
        let (mut result, other) = match (operator, single(&a), single(&b)) {
            (Operator::Power, true, _) => {
                let (base, exponent) = (&a.rows[0][0], self.as_number(right)?);
                let negative = exponent < integer(0);
                let size = self.whole(
                    &if negative { -exponent } else { exponent },
                    right.span,
                    "the size of the exponent",
                    0,
                    MAX_DEGREE,
                )?;
                let step = if negative { Operator::Divide } else { Operator::Multiply };
                let power = (0..size)
                    .try_fold(Ratio(Poly::one(), Poly::one()), |power, _| self.arithmetic(&power, step, base, span))?;
                return Ok(Transfers { rows: vec![vec![power]], ..a }.into());
            }
            (Operator::Add | Operator::Subtract, true, true) | (Operator::Multiply | Operator::Divide, _, true) => {
                (a, b)
            }
            (Operator::Multiply, true, _) => (b, a),
            _ => {
                let error = Diagnostic::new(
                    Code::WrongKind,
                    link.span,
                    "this operator does not apply to these transfer functions",
                );
                return Err(self.fail(error.hint("connect matrices of them with `series` and `parallel`")));
            }
        };
        for ratio in result.rows.iter_mut().flatten() {
            *ratio = self.arithmetic(ratio, operator, &other.rows[0][0], span)?;
        }
        Ok(Transfers { rounded, ..result }.into())
    }

    fn arithmetic(&mut self, a: &Ratio, operator: Operator, b: &Ratio, span: Span) -> Eval<Ratio> {
        self.limit_degree(a.degree() + b.degree(), span)?;
        self.afford((a.degree() + 3, b.degree() + 3), a.bits() + b.bits(), span)?;
        Ok(match operator {
            Operator::Add => Ratio(&(&a.0 * &b.1) + &(&b.0 * &a.1), &a.1 * &b.1),
            Operator::Subtract => Ratio(&(&a.0 * &b.1) - &(&b.0 * &a.1), &a.1 * &b.1),
            Operator::Multiply => Ratio(&a.0 * &b.0, &a.1 * &b.1),
            _ if b.0.is_zero() => return Err(self.invalid(span, "division by zero")),
            _ => Ratio(&a.0 * &b.1, &a.1 * &b.0),
        })
    }

    /// The minimal realisation.
    pub(super) fn realise(&mut self, transfers: &Transfers, span: Span) -> Eval<System> {
        let ratios = || transfers.rows.iter().flatten();
        let order: usize = ratios().map(Ratio::degree).sum();
        self.limit_size(1, order, transfers.rows[0].len(), transfers.rows.len(), span)?;
        // Each state may take an elimination of its own, on numbers that hold all the coefficients.
        let bits = ratios().map(Ratio::bits).sum::<usize>();
        self.spend(cost((order + 1).pow(3), 2 * bits), span)?;
        let list = |poly: &Poly| poly.coefficients().into_iter().rev().collect();
        let entry = |ratio: &Ratio| Transfer { numerator: list(&ratio.0), denominator: list(&ratio.1) };
        let rows: Vec<Vec<_>> = transfers.rows.iter().map(|row| row.iter().map(entry).collect()).collect();
        let plant = pdsc_models::realise(&rows).map_err(|error| match error {
            pdsc_models::Error::Improper { row, column } => {
                let message = format!("the transfer function from `u{}` to `y{}` is improper", column + 1, row + 1);
                let error = Diagnostic::new(Code::InvalidValue, span, message).here(error.to_string());
                self.fail(error.note("coefficients run from the highest power down"))
            }
            _ => self.invalid(span, error.to_string()),
        })?;
        Ok(System {
            step: transfers.step.clone(),
            rounded: transfers.rounded,
            ..System::unnamed(plant, transfers.step.is_none())
        })
    }
}
