//! What an expression evaluates to.

use std::sync::Arc;

use pdsc_exact::Matrix;
use pdsc_grammar::{Name, Span};

use super::{Nonlinear, System, Transfers};

/// A number or a matrix. A number is a 1×1 matrix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Constant {
    /// One matrix, or one for each phase.
    pub matrices: Vec<Matrix>,
    /// Whether a double went into it. Arithmetic on it is exact all the same.
    pub rounded: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Numbers(Arc<Constant>),
    Text(Arc<str>),
    Transfers(Arc<Transfers>),
    System(Arc<System>),
    Cells(Arc<Cells>),
    /// A matrix that depends on the states, the inputs or the clock of the equations that are being read. Its entries
    /// are the numbers of nodes in their graph.
    Formula(Arc<Constant>),
    Nonlinear(Arc<Nonlinear>),
    /// The names of signals, as an argument of a builtin.
    Signals(Vec<Name>),
}

/// MATLAB's cell array, Python's list of lists of lists, or a list of texts.
#[derive(Debug, PartialEq)]
pub(crate) struct Cells {
    /// Rows of one length.
    pub rows: Vec<Vec<Value>>,
    /// For lists that also join as the blocks of a matrix: that matrix, which most uses mean.
    pub joined: Option<Value>,
}

/// A value and the expression that gave it.
#[derive(Clone, Debug)]
pub(crate) struct Operand {
    pub value: Value,
    pub span: Span,
}

impl From<Constant> for Value {
    fn from(constant: Constant) -> Self {
        Value::Numbers(Arc::new(constant))
    }
}

impl From<Transfers> for Value {
    fn from(transfers: Transfers) -> Self {
        Value::Transfers(Arc::new(transfers))
    }
}

impl From<System> for Value {
    fn from(system: System) -> Self {
        Value::System(Arc::new(system))
    }
}

/// `2×3`
pub(crate) fn size(matrix: &Matrix) -> String {
    format!("{}×{}", matrix.rows(), matrix.cols())
}

impl Value {
    pub fn matrix(matrix: Matrix, rounded: bool) -> Self {
        Constant { matrices: vec![matrix], rounded }.into()
    }

    pub fn whole(number: usize) -> Self {
        Value::matrix(Matrix::from_table(&[[number as i64]]), false)
    }

    /// Whether it is a system or a transfer function.
    pub fn is_model(&self) -> bool {
        matches!(self, Value::System(_) | Value::Transfers(_))
    }

    pub fn is_formula(&self) -> bool {
        matches!(self, Value::Formula(_))
    }

    pub fn describe(&self) -> String {
        match self {
            Value::Numbers(constant) => match &constant.matrices[..] {
                [only] if only.shape() == (1, 1) => "a number".into(),
                [only] => format!("a {} matrix", size(only)),
                several => format!("a matrix for each of {} phases", several.len()),
            },
            Value::Formula(_) => "a formula in the states, the inputs or the time".into(),
            Value::Nonlinear(_) => "a system of differential equations".into(),
            Value::Text(_) => "text".into(),
            Value::Transfers(_) => "a transfer function".into(),
            Value::System(system) if system.continuous => "a continuous system".into(),
            Value::System(_) => "a discrete system".into(),
            Value::Cells(_) => "cells or nested lists".into(),
            Value::Signals(_) => "names".into(),
        }
    }
}
