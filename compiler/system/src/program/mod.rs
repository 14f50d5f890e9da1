//! A step as a small imperative program: arrays, counted loops and conditions.
//!
//! All the logic of the generated code is written once, by `lower`. A target language only spells these
//! statements, and the simulator runs them, so all of them compute the same numbers.

mod clamps;
mod cost;
mod functions;
mod governor;
mod lower;
mod prune;
mod scheduled_governor;
mod series;
mod sums;
mod tables;

use std::ops::{Add, Div, Mul, Neg, Sub};

use nalgebra::DMatrix;

pub use cost::Cost;
pub use functions::Function;
pub use prune::Uses;

use crate::Precision;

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
    /// The scheduled parameter was outside its range.
    OutOfRange = 32,
}

impl Status {
    /// Every bit, from the lowest.
    pub const ALL: [Status; 6] = [
        Status::BadSample,
        Status::BadReference,
        Status::Overflow,
        Status::HeldBack,
        Status::Clamped,
        Status::OutOfRange,
    ];

    /// The name of its constant, and what it says.
    pub fn describe(self) -> (&'static str, &'static str) {
        match self {
            Status::BadSample => ("BAD_SAMPLE", "A sample was not finite, and was passed over"),
            Status::BadReference => ("BAD_REFERENCE", "A reference was not finite, and its last good value was used"),
            Status::Overflow => ("OVERFLOW", "The arithmetic overflowed: u was repeated, and the states were cleared"),
            Status::HeldBack => ("HELD_BACK", "A reference was held back, to keep the inputs inside their limits"),
            Status::Clamped => ("CLAMPED", "An input was clamped to one of its limits"),
            Status::OutOfRange => {
                ("OUT_OF_RANGE", "The scheduled parameter was outside its range, and was taken at the end")
            }
        }
    }
}

/// Where an array lives.
#[derive(Clone, Debug, PartialEq)]
pub enum Home {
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
    /// The same for a whole number of at least 32 bits.
    Whole,
    /// Constants: one matrix for all phases, or one for each. A column is indexed as a vector.
    Table(Vec<DMatrix<f64>>),
}

/// Numbers of the target's type.
#[derive(Clone, Debug)]
pub struct Array {
    pub name: String,
    pub len: usize,
    pub home: Home,
}

/// An array, by its place in [`Program::arrays`].
pub type Id = usize;

/// The counter of a loop: `i`, `j` or `pass`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counter {
    I,
    J,
    Pass,
}

/// A constant plus multiples of counters. It is within its array by construction.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Index {
    pub offset: usize,
    pub strides: Vec<(Counter, usize)>,
}

/// One number of an array. Only a table with several columns has a `column`.
#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    pub array: Id,
    pub row: Index,
    pub column: Option<Index>,
}

/// The functions that expressions call. Each uses only those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Helper {
    /// The larger of two numbers.
    Larger,
    /// `allowed(part, rise, room)`: `part`, or less but not below 0, so that `part * rise` is within any `room`.
    Allowed,
    /// The length of a vector of two entries, or a little more.
    Length,
}

/// An operation on whole numbers. A remainder has the sign of the left one, and the right one is positive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Plus,
    Minus,
    Remainder,
}

/// Each operation is rounded to the target's type, in the order that the tree gives.
#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Number(f64),
    At(Place),
    Negated(Box<Expr>),
    Sum(Box<[Expr; 2]>),
    Difference(Box<[Expr; 2]>),
    Product(Box<[Expr; 2]>),
    Quotient(Box<[Expr; 2]>),
    Magnitude(Box<Expr>),
    Call(Helper, Vec<Expr>),
    /// A whole number, and an operation on two that does not overflow.
    Whole(i64),
    Counted(Operator, Box<[Expr; 2]>),
    /// The whole part of a number, and the number nearest to a whole one.
    Truncated(Box<Expr>),
    Real(Box<Expr>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    Greater(Expr, Expr),
    Less(Expr, Expr),
    Finite(Expr),
    /// This step has not raised the bit.
    Lacks(Status),
    /// This is the first step after a bumpless start.
    Resuming,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Statement {
    /// A sentence about what follows.
    Comment(&'static str),
    /// Declares a scalar or a whole number.
    Let(Id, Expr),
    Set(Place, Expr),
    Add(Place, Expr),
    /// The counter runs from 0 to below the count.
    For(Counter, usize, Vec<Statement>),
    If(Condition, Vec<Statement>, Vec<Statement>),
    Raise(Status),
    SetResuming(bool),
    /// Sets the phase of the next step to a whole number within the period.
    SetPhase(Expr),
    /// Runs [`Program::clear`].
    Clear,
}

/// The functions of a controller. They work at the present phase, and `start` and `step` end by storing their status.
pub struct Program {
    pub precision: Precision,
    pub arrays: Vec<Array>,
    /// The caller's arrays: what is sensed, the references, and the inputs that `start` and `told` are given.
    pub arguments: [Id; 3],
    /// The field that holds the step's result.
    pub applied: Id,
    /// The field of the governed references, if there are limits.
    pub governed: Option<Id>,
    /// Puts every state at rest, but for the inputs that were last applied.
    pub clear: Vec<Statement>,
    pub start: Vec<Statement>,
    pub step: Vec<Statement>,
    /// May follow a step, and corrects the states for the inputs that really acted.
    pub told: Vec<Statement>,
    /// The definition of each helper that is used, after those that it uses itself.
    pub helpers: Vec<(Helper, Function)>,
    /// The functions that set the phase; none for a period of 1.
    pub phase_setters: Vec<Function>,
    /// What `step` refers to. A table that only the others use is kept apart, so that a linker can drop it.
    pub in_step: Uses,
    /// For each distinct set of the step's tables that vary, the phases that use it.
    pub groups: Vec<Vec<usize>>,
    /// The group of each phase.
    pub group_of: Vec<usize>,
}

impl Program {
    /// The definition of `helper`, which must be one that is used.
    pub fn helper(&self, helper: Helper) -> &Function {
        &self.helpers.iter().find(|known| known.0 == helper).expect("every helper that is used is defined").1
    }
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
    match value {
        Expr::Number(value) => Expr::Number(value.abs()),
        value => Expr::Magnitude(Box::new(value)),
    }
}

fn larger(first: Expr, second: Expr) -> Expr {
    Expr::Call(Helper::Larger, vec![first, second])
}

/// The Euclidean length of `entries`, or a little more.
fn length(entries: impl Iterator<Item = Expr>) -> Expr {
    let mut entries: Vec<_> = entries.filter(|entry| *entry != Expr::Number(0.0)).collect();
    match entries.len() {
        1 => magnitude(entries.remove(0)),
        _ => entries.into_iter().reduce(|a, b| Expr::Call(Helper::Length, vec![a, b])).unwrap_or(Expr::Number(0.0)),
    }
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

impl Div for Expr {
    type Output = Expr;
    fn div(self, other: Expr) -> Expr {
        Expr::Quotient(Box::new([self, other]))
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
            Expr::Number(_) | Expr::Whole(_) | Expr::At(_) => {}
            Expr::Negated(inner) | Expr::Magnitude(inner) | Expr::Truncated(inner) | Expr::Real(inner) => {
                inner.walk(visit)
            }
            Expr::Sum(both)
            | Expr::Difference(both)
            | Expr::Product(both)
            | Expr::Quotient(both)
            | Expr::Counted(_, both) => both.iter().for_each(|inner| inner.walk(visit)),
            Expr::Call(_, arguments) => arguments.iter().for_each(|inner| inner.walk(visit)),
        }
    }
}
