//! A proved step as a small imperative program: arrays, counted loops and conditions.
//!
//! All the logic of the generated code is written once, by `lower`. A target language only spells these
//! statements, and the simulator runs them, so all of them compute the same numbers.

mod governor;
mod lower;
mod prune;
mod sums;
mod tables;

use std::ops::{Add, Mul, Neg, Sub};

use nalgebra::DMatrix;
use pdsc_control::Precision;
pub(crate) use prune::Uses;

/// What a step reports, as bits of its status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// A sample was not finite.
    BadSample = 1,
    /// A reference was not finite.
    BadReference = 2,
    /// The demand was not finite.
    Overflow = 4,
    /// The governor held a reference back.
    HeldBack = 8,
    /// An input was clamped.
    Clamped = 16,
}

impl Status {
    /// Every bit, from the lowest.
    pub const ALL: [Status; 5] =
        [Status::BadSample, Status::BadReference, Status::Overflow, Status::HeldBack, Status::Clamped];

    /// The name of its constant, and what it says.
    pub fn describe(self) -> (&'static str, &'static str) {
        match self {
            Status::BadSample => ("BAD_SAMPLE", "A sample was not finite, and was passed over"),
            Status::BadReference => ("BAD_REFERENCE", "A reference was not finite, and its last good value was used"),
            Status::Overflow => ("OVERFLOW", "The arithmetic overflowed: u was repeated, and the states were cleared"),
            Status::HeldBack => ("HELD_BACK", "A reference was held back, to keep the inputs inside their limits"),
            Status::Clamped => ("CLAMPED", "An input was clamped to its limit or its slew"),
        }
    }
}

/// Where an array lives.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Home {
    /// The caller passes it.
    Argument,
    /// It lasts between steps, and starts at these values. The words say what it is.
    Field(Vec<f64>, &'static str),
    /// A state of the linear law, at this offset of its memory. It starts at zero.
    Memory(usize),
    /// It lasts for one call, and is written before it is read.
    Local,
    /// One number, which a [`Statement::Let`] declares.
    Scalar,
    /// Constants: one matrix for all phases, or one for each. A column is indexed as a vector.
    Table(Vec<DMatrix<f64>>),
}

/// Numbers of the target's type.
#[derive(Clone, Debug)]
pub(crate) struct Array {
    pub name: String,
    pub len: usize,
    pub home: Home,
}

/// An array, by its place in [`Program::arrays`].
pub(crate) type Id = usize;

/// The counter of a loop: `i`, `j`, `k` or `pass`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Counter {
    I,
    J,
    K,
    Pass,
}

/// A constant plus multiples of counters. It is within its array by construction.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Index {
    pub offset: usize,
    pub strides: Vec<(Counter, usize)>,
}

/// One number of an array. Only a table with several columns has a `column`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Place {
    pub array: Id,
    pub row: Index,
    pub column: Option<Index>,
}

/// Functions that each target defines for itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Helper {
    /// `|x|`.
    Magnitude,
    /// `allowed(part, rate, room)`: `part`, or less but not below 0, so that `part * rate <= room` if `rate > 0`.
    Allowed,
}

/// Each operation is rounded to the target's type, in the order that the tree gives.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expr {
    Number(f64),
    At(Place),
    Negated(Box<Expr>),
    Sum(Box<[Expr; 2]>),
    Difference(Box<[Expr; 2]>),
    Product(Box<[Expr; 2]>),
    Call(Helper, Vec<Expr>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Condition {
    Greater(Expr, Expr),
    Less(Expr, Expr),
    Finite(Expr),
    /// This step has not raised the bit.
    Lacks(Status),
    /// This is the first step after a bumpless start.
    Resuming,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Statement {
    /// A sentence about what follows.
    Comment(&'static str),
    /// Declares a scalar. It stands at the start of its block.
    Let(Id, Expr),
    Set(Place, Expr),
    Add(Place, Expr),
    /// The counter runs from 0 to below the count.
    For(Counter, usize, Vec<Statement>),
    If(Condition, Vec<Statement>, Vec<Statement>),
    Raise(Status),
    SetResuming(bool),
    /// Runs [`Program::clear`].
    Clear,
}

/// The functions of a controller. `start` and `step` work at the present phase, and end by storing their status.
pub(crate) struct Program {
    pub precision: Precision,
    pub arrays: Vec<Array>,
    /// The caller's arrays: what is sensed, the references, and the inputs that `start` is given.
    pub arguments: [Id; 3],
    /// The field that holds the step's result.
    pub applied: Id,
    /// The field of the governed references, if there are limits.
    pub governed: Option<Id>,
    /// Puts every state at rest, but for the inputs that were last applied.
    pub clear: Vec<Statement>,
    pub start: Vec<Statement>,
    pub step: Vec<Statement>,
    /// For each distinct set of the tables that vary, the phases that use it.
    pub groups: Vec<Vec<usize>>,
    /// The group of each phase.
    pub group_of: Vec<usize>,
}

impl Array {
    /// Its matrices, if it is a table that varies with the phase.
    pub fn varying(&self) -> Option<&[DMatrix<f64>]> {
        if let Home::Table(phases) = &self.home { Some(&phases[..]).filter(|phases| phases.len() > 1) } else { None }
    }
}

impl Index {
    pub fn fixed(&self) -> Option<usize> {
        self.strides.is_empty().then_some(self.offset)
    }

    /// This plus `stride` times `counter`.
    pub fn plus(mut self, counter: Counter, stride: usize) -> Index {
        self.strides.insert(0, (counter, stride));
        self
    }
}

impl From<usize> for Index {
    fn from(offset: usize) -> Self {
        Index { offset, strides: Vec::new() }
    }
}

impl From<Counter> for Index {
    fn from(counter: Counter) -> Self {
        Index::default().plus(counter, 1)
    }
}

impl From<&Index> for Index {
    fn from(index: &Index) -> Self {
        index.clone()
    }
}

impl Add<usize> for &Index {
    type Output = Index;
    fn add(self, offset: usize) -> Index {
        Index { offset: self.offset + offset, strides: self.strides.clone() }
    }
}

fn place(array: Id, row: impl Into<Index>) -> Place {
    Place { array, row: row.into(), column: None }
}

fn at(array: Id, row: impl Into<Index>) -> Expr {
    Expr::At(place(array, row))
}

fn magnitude(value: Expr) -> Expr {
    Expr::Call(Helper::Magnitude, vec![value])
}

/// Zeros, ones and signs are folded away, which changes no result.
impl Add for Expr {
    type Output = Expr;
    fn add(self, other: Expr) -> Expr {
        match (self, other) {
            (Expr::Number(0.0), other) | (other, Expr::Number(0.0)) => other,
            (first, other) if other.is_negative() => Expr::Difference(Box::new([first, -other])),
            (first, other) => Expr::Sum(Box::new([first, other])),
        }
    }
}

impl Sub for Expr {
    type Output = Expr;
    fn sub(self, other: Expr) -> Expr {
        self.add(other.neg())
    }
}

impl Mul for Expr {
    type Output = Expr;
    fn mul(self, other: Expr) -> Expr {
        match (self, other) {
            (Expr::Number(0.0), _) => Expr::Number(0.0),
            (Expr::Number(1.0), other) => other,
            (Expr::Number(-1.0), other) => -other,
            (first, other) => Expr::Product(Box::new([first, other])),
        }
    }
}

impl Neg for Expr {
    type Output = Expr;
    fn neg(self) -> Expr {
        match self {
            Expr::Number(value) => Expr::Number(0.0 - value),
            Expr::Negated(inner) => *inner,
            Expr::Product(factors) if matches!(factors[0], Expr::Number(_)) => {
                let [number, other] = *factors;
                -number * other
            }
            other => Expr::Negated(Box::new(other)),
        }
    }
}

impl Expr {
    /// Whether it is written with a leading minus.
    fn is_negative(&self) -> bool {
        match self {
            Expr::Number(value) => *value < 0.0,
            Expr::Negated(_) => true,
            Expr::Product(factors) => matches!(factors[0], Expr::Number(value) if value < 0.0),
            _ => false,
        }
    }

    /// Calls `visit` on this and on every expression in it.
    fn walk(&self, visit: &mut dyn FnMut(&Expr)) {
        visit(self);
        match self {
            Expr::Number(_) | Expr::At(_) => {}
            Expr::Negated(inner) => inner.walk(visit),
            Expr::Sum(both) | Expr::Difference(both) | Expr::Product(both) => {
                both.iter().for_each(|inner| inner.walk(visit))
            }
            Expr::Call(_, arguments) => arguments.iter().for_each(|inner| inner.walk(visit)),
        }
    }
}
