//! The syntax tree. Spans are byte offsets into the text that was parsed.

use std::ops::Range;

use crate::{Decimal, GoalLine, GoalWord, SyntaxError, Table};

/// A range of bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    /// The first byte.
    pub start: usize,
    /// The byte after the last.
    pub end: usize,
}

impl Span {
    /// The bytes `start..end`.
    pub fn new(start: usize, end: usize) -> Self {
        Span { start, end }
    }

    /// The empty span at `offset`.
    pub fn at(offset: usize) -> Self {
        Span::new(offset, offset)
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Self {
        Span::new(self.start, last.end)
    }

    /// This span, `by` bytes later.
    pub fn shifted(self, by: usize) -> Self {
        Span::new(self.start + by, self.end + by)
    }

    /// Whether a cursor at `offset` is in this span or at either end.
    pub fn touches(self, offset: usize) -> bool {
        self.start <= offset && offset <= self.end
    }

    /// The range, for slicing.
    pub fn range(self) -> Range<usize> {
        self.start..self.end
    }
}

/// What a text holds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Syntax {
    /// The declarations, in order, broken ones included.
    pub declarations: Vec<Declaration>,
    /// At most one error a statement, and warnings.
    pub errors: Vec<SyntaxError>,
    /// The words that act as keywords. No word is reserved: its place decides.
    pub keywords: Vec<Span>,
    /// How many tokens were read, as [`MAX_TOKENS`](crate::MAX_TOKENS) counts them.
    pub tokens: usize,
}

/// A name where it is written.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Name {
    /// The name.
    pub text: String,
    /// Its place.
    pub span: Span,
}

/// One top-level declaration.
#[derive(Clone, Debug, PartialEq)]
pub struct Declaration {
    /// From its keyword to its last token.
    pub span: Span,
    /// Its `///` lines, without the slashes.
    pub docs: String,
    /// What it declares; a `use` has no name, and a broken declaration may have none.
    pub name: Option<Name>,
    /// The parameters of a function or a system.
    pub parameters: Vec<Parameter>,
    /// The rest.
    pub kind: DeclarationKind,
}

/// The forms of a declaration.
#[derive(Clone, Debug, PartialEq)]
pub enum DeclarationKind {
    /// `use ...`
    Use(Import),
    /// `const name = value`
    Const(Expr),
    /// `fn name(parameters) = value`
    Function(Expr),
    /// `system Name { ... }`
    System { continuous: bool, body: Body },
    /// `system Name = value`
    Derived { continuous: bool, value: Expr },
    /// `controller Name for plant { ... }`
    Controller { plant: Expr, body: Body },
    /// Its first line has a syntax error.
    Broken,
}

/// What a `use` takes.
#[derive(Clone, Debug, PartialEq)]
pub enum Import {
    /// `use "common.pds"`: the path, and the span of its quotes.
    File(Name),
    /// `use std::module::Name`, `::{A, B}` or `::*`. No `names` means all.
    Library { root: Name, module: Name, names: Vec<Name> },
}

/// `name` or `name = default`.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    /// The name.
    pub name: Name,
    /// The value when a call gives none.
    pub default: Option<Expr>,
}

/// The lines between braces.
#[derive(Clone, Debug, PartialEq)]
pub struct Body {
    /// From `{` to `}`, or to the end of the declaration where `}` is missing.
    pub span: Span,
    /// The lines.
    pub lines: Vec<Line>,
}

/// One statement of a body.
#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    /// From its first token to its last.
    pub span: Span,
    /// Its first word: a keyword, or the name of the matrix that it defines.
    pub head: Name,
    /// The rest.
    pub kind: LineKind,
}

/// The forms of a line.
#[derive(Clone, Debug, PartialEq)]
pub enum LineKind {
    /// `A = value`, `A(0) = value`, `A(t) = value` or `A(time) = value`.
    Matrix { phase: Option<Expr>, value: Expr },
    /// `const name = value`
    Const { name: Name, value: Expr },
    /// `period`, `step`, `cycle` or `rotates`, and a value.
    Setting(Expr),
    /// `inputs`, `outputs` or `states`, and names.
    Names(Vec<Name>),
    /// `der(name) = value`, `output name = value`, or `guess` and its pairs.
    Equations(Vec<(Name, Expr)>),
    /// A goal of a controller.
    Goal(GoalLine),
    /// It has a syntax error; `name` is the constant that it meant to declare.
    Broken { name: Option<Name> },
}

/// An expression and its place.
#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    /// Its place.
    pub span: Span,
    /// Its form.
    pub kind: ExprKind,
}

/// The forms of an expression. Its depth is bounded by the limit on nesting.
#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    /// `1.5e3`
    Number(Decimal),
    /// `0.2i`
    Imaginary(Decimal),
    /// `"plant.mat"`, without the quotes.
    Text(String),
    /// A name.
    Name(String),
    /// `(inner)`
    Group(Box<Expr>),
    /// A matrix of plain numbers.
    Table(Table),
    /// Any other matrix, by rows. NumPy's list of rows arrives here with one entry a row.
    Matrix(Vec<Vec<Expr>>),
    /// `{a, b; c, d}`, by rows.
    Cells(Vec<Vec<Expr>>),
    /// `-inner`
    Negate(Box<Expr>),
    /// `inner'`
    Transpose(Box<Expr>),
    /// Operators of one precedence, applied from the left.
    Chain(Box<Expr>, Vec<Link>),
    /// `callee(arguments)`: a call, or entries of a matrix.
    Call(Box<Expr>, Vec<Argument>),
    /// `inner.name`
    Field(Box<Expr>, Name),
    /// A value and its unit, as in `50 ms`.
    Quantity(Box<Expr>, crate::Unit),
    /// `:` alone, as an index.
    All,
}

/// An operator and its right operand.
#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    /// The operator.
    pub operator: Operator,
    /// The operator's place.
    pub span: Span,
    /// The right operand.
    pub operand: Expr,
}

/// `value` or `name = value`.
#[derive(Clone, Debug, PartialEq)]
pub struct Argument {
    /// The parameter that it is for.
    pub name: Option<Name>,
    /// The value.
    pub value: Expr,
}

/// The binary operators, which mean what they do in MATLAB.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    LeftDivide,
    Power,
    EntryMultiply,
    EntryDivide,
    EntryPower,
    Range,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Expr {
    /// The expressions directly inside this one, in order.
    pub fn children(&self) -> Vec<&Expr> {
        use ExprKind::*;
        match &self.kind {
            Number(_) | Imaginary(_) | Text(_) | Name(_) | Table(_) | All => Vec::new(),
            Group(inner) | Negate(inner) | Transpose(inner) | Field(inner, _) | Quantity(inner, _) => vec![inner],
            Matrix(rows) | Cells(rows) => rows.iter().flatten().collect(),
            Chain(first, links) => [&**first].into_iter().chain(links.iter().map(|link| &link.operand)).collect(),
            Call(callee, arguments) => [&**callee].into_iter().chain(arguments.iter().map(|a| &a.value)).collect(),
        }
    }

    /// Whether this is a matrix in brackets that has one row.
    pub fn is_one_row(&self) -> bool {
        match &self.kind {
            ExprKind::Table(table) => table.rows() == 1,
            ExprKind::Matrix(rows) => rows.len() == 1,
            _ => false,
        }
    }

    /// The names, if this is a bare one or a list of them in brackets.
    pub fn as_names(&self) -> Option<Vec<Name>> {
        let entries = if matches!(self.kind, ExprKind::Matrix(_)) { self.children() } else { vec![self] };
        entries.into_iter().map(|entry| Some(Name { text: entry.as_name()?.into(), span: entry.span })).collect()
    }

    /// The name, if this is a bare one.
    pub fn as_name(&self) -> Option<&str> {
        match &self.kind {
            ExprKind::Name(name) => Some(name),
            _ => None,
        }
    }
}

impl Body {
    /// Whether it gives differential equations, and not matrices.
    pub fn has_equations(&self) -> bool {
        let is_equation = |line: &Line| {
            matches!(line.kind, LineKind::Equations(_))
                || line.head.text == "der" && matches!(line.kind, LineKind::Broken { .. })
        };
        self.lines.iter().any(is_equation)
    }

    /// The names and the values in its lines of `der`, `output` or `guess`.
    pub fn equations<'a>(&'a self, word: &'a str) -> impl Iterator<Item = &'a (Name, Expr)> {
        self.lines.iter().flat_map(move |line| match &line.kind {
            LineKind::Equations(pairs) if line.head.text == word => &pairs[..],
            _ => &[],
        })
    }

    /// The names in its line `inputs`, `outputs` or `states`.
    pub fn names(&self, word: &str) -> &[Name] {
        let names = self.lines.iter().find_map(|line| match &line.kind {
            LineKind::Names(names) if line.head.text == word => Some(&names[..]),
            _ => None,
        });
        names.unwrap_or_default()
    }

    /// The inputs and the states that its equations may read. With no line `states`, each `der` declares one.
    pub fn variables(&self) -> [Vec<&Name>; 2] {
        let mut states = Vec::from_iter(self.names("states"));
        if states.is_empty() {
            let mut seen = std::collections::HashSet::new();
            states.extend(self.equations("der").map(|pair| &pair.0).filter(|name| seen.insert(&name.text)));
        }
        [self.names("inputs").iter().collect(), states]
    }

    /// The name by which its formulas know the phase: `angle` if it rotates, `time` with a `cycle`, and else `t`.
    pub fn clock(&self) -> &'static str {
        let has = |word: &str| self.lines.iter().any(|line| line.head.text == word);
        if has("rotates") {
            "angle"
        } else if has("cycle") || self.has_equations() {
            "time"
        } else {
            "t"
        }
    }
}

impl Line {
    /// The expressions directly in this line, in order.
    pub fn expressions(&self) -> Vec<&Expr> {
        use LineKind::*;
        match &self.kind {
            Matrix { phase, value } => phase.iter().chain([value]).collect(),
            Const { value, .. } | Setting(value) => vec![value],
            Goal(goal) => goal.expressions(),
            Equations(pairs) => pairs.iter().map(|pair| &pair.1).collect(),
            Names(_) | Broken { .. } => Vec::new(),
        }
    }

    /// The goal that this line states, if it is a well-formed one.
    pub fn goal(&self) -> Option<&GoalLine> {
        if let LineKind::Goal(goal) = &self.kind { Some(goal) } else { None }
    }

    /// Whether this line is a well-formed goal that starts with `word`.
    pub fn states(&self, word: GoalWord) -> bool {
        self.goal().is_some() && self.head.text == word.text()
    }
}

impl Declaration {
    /// The body of a system or a controller.
    pub fn body(&self) -> Option<&Body> {
        match &self.kind {
            DeclarationKind::System { body, .. } | DeclarationKind::Controller { body, .. } => Some(body),
            _ => None,
        }
    }

    /// The value after `=`, or a controller's plant.
    pub fn value(&self) -> Option<&Expr> {
        use DeclarationKind::*;
        match &self.kind {
            Const(value) | Function(value) | Derived { value, .. } | Controller { plant: value, .. } => Some(value),
            Use(_) | System { .. } | Broken => None,
        }
    }
}
