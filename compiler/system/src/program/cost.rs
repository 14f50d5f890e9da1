//! What a program asks of its target.

use super::{Condition, Expr, Home, Program, Statement, Uses};
use crate::Precision;

/// The size of a step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cost {
    /// The sums, products, quotients and comparisons of numbers on its longest path.
    pub operations: usize,
    /// The bytes of the tables that it reads. A constant that is written in the code is not counted.
    pub table_bytes: usize,
    /// The bytes of the further tables that only a start or a correction reads.
    pub further_bytes: usize,
    /// The bytes of the controller's state in C, where `unsigned` has four.
    pub state_bytes: usize,
}

impl Program {
    /// What its step costs.
    pub fn cost(&self) -> Cost {
        let width = if self.precision == Precision::F32 { 4 } else { 8 };
        let others = Uses::of(self.start.iter().chain(&self.told));
        let (mut table_bytes, mut further_bytes, mut numbers) = (0, 0, 0);
        for (id, array) in self.arrays.iter().enumerate() {
            match &array.home {
                Home::Table(phases) if self.in_step.has(id) => {
                    table_bytes += width * phases[0].len() * if phases.len() > 1 { self.groups.len() } else { 1 }
                }
                Home::Table(phases) if others.has(id) => further_bytes += width * phases[0].len() * phases.len(),
                Home::Field(..) | Home::Memory(_) => numbers += array.len,
                Home::Table(_) | Home::Argument | Home::Local | Home::Scalar | Home::Whole => {}
            }
        }
        // The phase comes before the numbers, and two flags follow them.
        Cost {
            operations: self.longest(&self.step),
            table_bytes,
            further_bytes,
            state_bytes: width * (numbers + 1) + 8,
        }
    }

    fn longest(&self, statements: &[Statement]) -> usize {
        let count = |statement: &Statement| match statement {
            Statement::Let(_, value) | Statement::Set(_, value) => self.operations(value),
            Statement::Add(_, value) => 1 + self.operations(value),
            Statement::For(_, count, body) => count * self.longest(body),
            Statement::If(condition, then, otherwise) => {
                let test = match condition {
                    Condition::Greater(a, b) | Condition::Less(a, b) => 1 + self.operations(a) + self.operations(b),
                    Condition::Finite(value) => 2 + self.operations(value),
                    Condition::Lacks(_) | Condition::Resuming => 0,
                };
                test + self.longest(then).max(self.longest(otherwise))
            }
            Statement::Comment(_)
            | Statement::Raise(_)
            | Statement::SetResuming(_)
            | Statement::SetPhase(_)
            | Statement::Clear => 0,
        };
        statements.iter().map(count).sum()
    }

    fn operations(&self, value: &Expr) -> usize {
        let mut count = 0;
        value.walk(&mut |inner| {
            count += match inner {
                Expr::Sum(_) | Expr::Difference(_) | Expr::Product(_) | Expr::Quotient(_) => 1,
                Expr::Call(helper, _) => self.longest(&self.helper(*helper).body),
                _ => 0,
            }
        });
        count
    }
}
