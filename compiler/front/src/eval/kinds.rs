//! The checks of the kinds of values.

use std::sync::Arc;

use num_traits::{Signed, ToPrimitive};
use pdsc_exact::{Matrix, Rational};
use pdsc_grammar::Span;

use super::{Constant, Eval, Evaluator, Operand, Unknown, Value, all, shown};
use crate::{Code, Diagnostic, System};

impl Evaluator<'_> {
    pub fn expected(&mut self, wanted: &str, operand: &Operand) -> Unknown {
        let message = format!("expected {wanted}, found {}", operand.value.describe());
        let hint = match operand.value {
            Value::System(_) => Some("`Plant.A` is a system's matrix"),
            Value::Transfers(_) => {
                Some("a transfer function is a ratio of polynomials, with dead times such as `exp(-3*s)`")
            }
            Value::Nonlinear(_) => {
                Some("take its linear model at an operating point first, as in `linearize(Tank, pump = 3)`")
            }
            Value::Formula(_) => Some("this must be known before the equations are solved"),
            Value::Cells(_) => Some(
                "cells and nested lists are for `tf` and `zpk`; give each phase a line, from 0: `A(0) = ...`, `A(1) = ...`",
            ),
            _ => None,
        };
        self.fail(Diagnostic::new(Code::WrongKind, operand.span, message).maybe_hint(hint))
    }

    pub fn invalid(&mut self, span: Span, message: impl Into<String>) -> Unknown {
        self.fail(Diagnostic::new(Code::InvalidValue, span, message))
    }

    pub fn as_numbers<'a>(&mut self, operand: &'a Operand) -> Eval<&'a Constant> {
        match &operand.value {
            Value::Numbers(constant) => Ok(constant),
            _ => Err(self.expected("a number or a matrix", operand)),
        }
    }

    pub fn as_text<'a>(&mut self, operand: &'a Operand) -> Eval<&'a str> {
        match &operand.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.expected("text in quotes", operand)),
        }
    }

    pub fn as_system(&mut self, operand: &Operand) -> Eval<Arc<System>> {
        match &operand.value {
            Value::System(system) => Ok(system.clone()),
            Value::Transfers(transfers) => self.realise(transfers.clone(), operand.span).map(Arc::new),
            _ => Err(self.expected("a system", operand)),
        }
    }

    /// The entries of a row or a column.
    pub fn as_list(&mut self, operand: &Operand) -> Eval<Vec<Rational>> {
        match &operand.value {
            Value::Numbers(constant) if matches!(&constant.matrices[..], [only] if only.rows().min(only.cols()) <= 1) =>
            {
                let list = &constant.matrices[0];
                self.afford_entrywise(list, operand.span)?;
                Ok((0..list.rows() * list.cols()).map(|k| list.get(k / list.cols(), k % list.cols())).collect())
            }
            _ => Err(self.expected("a list of numbers", operand)),
        }
    }

    pub fn as_number(&mut self, operand: &Operand) -> Eval<Rational> {
        match &operand.value {
            Value::Numbers(constant) if matches!(&constant.matrices[..], [only] if only.shape() == (1, 1)) => {
                self.afford_entrywise(&constant.matrices[0], operand.span)?;
                Ok(constant.matrices[0].get(0, 0))
            }
            _ => Err(self.expected("a number", operand)),
        }
    }

    /// A number above zero, which the messages call `what`.
    pub fn as_positive(&mut self, operand: &Operand, what: &str) -> Eval<Rational> {
        match self.as_number(operand)? {
            number if number.is_positive() => Ok(number),
            number => Err(self.invalid(operand.span, format!("{what} must be above zero, but is {}", shown(&number)))),
        }
    }

    pub fn as_whole(&mut self, operand: &Operand, what: &str, least: usize, most: usize) -> Eval<usize> {
        let number = self.as_number(operand)?;
        self.whole(&number, operand.span, what, least, most)
    }

    /// `number` as a whole one from `least` on, where `most` is a limit.
    pub fn whole(&mut self, number: &Rational, span: Span, what: &str, least: usize, most: usize) -> Eval<usize> {
        let whole = number.numer().to_usize().unwrap_or(usize::MAX);
        if !number.is_integer() || number.is_negative() || whole < least {
            return Err(
                self.invalid(span, format!("{what} must be a whole number from {least} on, but is {}", shown(number)))
            );
        }
        if whole > most {
            let message = format!("{what} is {}, which is past the limit of {most}", shown(number));
            return Err(self.fail(Diagnostic::new(Code::Limit, span, message)));
        }
        Ok(whole)
    }

    /// `action` on the matrices of `operands`, phase by phase where one has phases.
    pub fn each_phase(
        &mut self,
        operands: &[&Operand],
        mut action: impl FnMut(&mut Self, &[&Matrix]) -> Eval<Matrix>,
    ) -> Eval<Constant> {
        let constants = all(operands.iter().map(|operand| self.as_numbers(operand)))?;
        let phases = constants.iter().map(|constant| constant.matrices.len()).fold(1, usize::max);
        if let Some(odd) = constants.iter().position(|constant| ![1, phases].contains(&constant.matrices.len())) {
            let message =
                format!("this has {} phases, but another operand has {phases}", constants[odd].matrices.len());
            return Err(self.fail(Diagnostic::new(Code::ShapeMismatch, operands[odd].span, message)));
        }
        let phase = |t: usize| {
            let matrices: Vec<&Matrix> =
                constants.iter().map(|constant| &constant.matrices[t % constant.matrices.len()]).collect();
            action(self, &matrices)
        };
        let matrices = (0..phases).map(phase).collect::<Eval<_>>()?;
        Ok(Constant { matrices, rounded: constants.iter().any(|constant| constant.rounded) })
    }
}
