//! Building expressions, with MATLAB's precedence.

use pest::iterators::Pair;

use super::{Builder, Rule};
use crate::error::Parsed;
use crate::{Argument, Decimal, Expr, ExprKind, Link, Operator, Span, habits};

/// An operand whose sign is not yet applied, since `-2^2` is `-(2^2)`.
struct Signed {
    span: Span,
    negative: bool,
    operand: Expr,
}

impl Signed {
    fn apply(self) -> Expr {
        let span = self.span.to(self.operand.span);
        match self.negative {
            true => Expr { span, kind: ExprKind::Negate(Box::new(self.operand)) },
            false if span == self.operand.span => self.operand,
            false => Expr { span, kind: ExprKind::Group(Box::new(self.operand)) },
        }
    }
}

fn operator(text: &str) -> Operator {
    match text {
        "+" => Operator::Add,
        "-" => Operator::Subtract,
        "*" => Operator::Multiply,
        "/" => Operator::Divide,
        "\\" => Operator::LeftDivide,
        "^" => Operator::Power,
        ".*" => Operator::EntryMultiply,
        "./" => Operator::EntryDivide,
        ".^" => Operator::EntryPower,
        ":" => Operator::Range,
        "==" => Operator::Equal,
        "<" => Operator::Less,
        "<=" => Operator::LessOrEqual,
        ">" => Operator::Greater,
        ">=" => Operator::GreaterOrEqual,
        _ => Operator::NotEqual,
    }
}

const COMPARISON: u8 = 0;
const RANGE: u8 = 1;
const POWER: u8 = 4;

fn level(operator: Operator) -> u8 {
    use Operator::*;
    match operator {
        Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual => COMPARISON,
        Range => RANGE,
        Add | Subtract => 2,
        Multiply | Divide | LeftDivide | EntryMultiply | EntryDivide => 3,
        Power | EntryPower => POWER,
    }
}

/// An operator, its place, and the operand after it.
type Rest = std::iter::Peekable<std::vec::IntoIter<(Operator, Span, Signed)>>;

/// Takes from `rest` every operator that binds at least as tightly as `least`.
fn climb(mut first: Signed, rest: &mut Rest, least: u8) -> Parsed<Expr> {
    if least == POWER {
        if let Some((operator, span, exponent)) = rest.next_if(|next| level(next.0) == POWER) {
            if let Some(third) = rest.next_if(|next| level(next.0) == POWER) {
                return Err(Box::new(habits::power_tower(first.operand.span.to(third.2.operand.span))));
            }
            first.operand = power(first.operand, operator, span, exponent);
        }
        return Ok(first.apply());
    }
    let first = climb(first, rest, least + 1)?;
    let mut links = Vec::new();
    while let Some((operator, span, operand)) = rest.next_if(|next| level(next.0) == least) {
        links.push(Link { operator, span, operand: climb(operand, rest, least + 1)? });
    }
    let Some(last) = links.last() else { return Ok(first) };
    let span = first.span.to(last.operand.span);
    match least {
        COMPARISON if links.len() > 1 => Err(Box::new(habits::comparison_chain(span))),
        RANGE if links.len() > 1 => Err(Box::new(habits::stepped_range(span))),
        _ => Ok(Expr { span, kind: ExprKind::Chain(Box::new(first), links) }),
    }
}

/// `base ^ exponent`. A transpose binds no tighter than a power, so `A^2'` is `(A^2)'`.
fn power(base: Expr, operator: Operator, at: Span, mut exponent: Signed) -> Expr {
    let span = base.span.to(exponent.operand.span);
    if let ExprKind::Transpose(inner) = exponent.operand.kind {
        exponent.operand = *inner;
        return Expr { span, kind: ExprKind::Transpose(Box::new(power(base, operator, at, exponent))) };
    }
    Expr { span, kind: ExprKind::Chain(Box::new(base), vec![Link { operator, span: at, operand: exponent.apply() }]) }
}

impl Builder<'_> {
    pub(super) fn expression(&mut self, pair: Pair<Rule>) -> Parsed<Expr> {
        let mut children = pair.into_inner();
        let first = self.signed(children.next().expect("the grammar starts with an operand"))?;
        let mut rest = Vec::new();
        while let (Some(symbol), Some(operand)) = (children.next(), children.next()) {
            rest.push((operator(symbol.as_str()), self.span(&symbol), self.signed(operand)?));
        }
        if rest.is_empty() { Ok(first.apply()) } else { climb(first, &mut rest.into_iter().peekable(), COMPARISON) }
    }

    fn signed(&mut self, pair: Pair<Rule>) -> Parsed<Signed> {
        let (span, mut negative) = (self.span(&pair), false);
        let mut children = pair.into_inner().peekable();
        while let Some(sign) = children.next_if(|child| child.as_rule() == Rule::sign) {
            negative ^= sign.as_str() == "-";
        }
        let mut operand = self.primary(children.next().expect("the grammar has a primary after the signs"))?;
        for suffix in children {
            let (span, inner) = (operand.span.to(self.span(&suffix)), Box::new(operand));
            let kind = match suffix.as_rule() {
                Rule::transpose => ExprKind::Transpose(inner),
                Rule::field => ExprKind::Field(inner, self.parts(suffix)?.names.remove(0)),
                _ => ExprKind::Call(inner, self.arguments(suffix)?),
            };
            operand = Expr { span, kind };
        }
        Ok(Signed { span, negative, operand })
    }

    fn primary(&mut self, pair: Pair<Rule>) -> Parsed<Expr> {
        let span = self.span(&pair);
        let kind = match pair.as_rule() {
            Rule::number => match pair.as_str().strip_suffix(['i', 'j']) {
                Some(size) => ExprKind::Imaginary(Decimal::read(size, span)?),
                None => ExprKind::Number(Decimal::read(pair.as_str(), span)?),
            },
            Rule::name => ExprKind::Name(self.name(&pair).text),
            Rule::text => ExprKind::Text(self.name(&pair).text),
            Rule::table => ExprKind::Table(self.tables.next().expect("each `[#]` has its table")),
            Rule::group => self.group(pair)?,
            Rule::cells => ExprKind::Cells(self.rows(pair)?.0),
            _ => {
                let (rows, commas) = self.rows(pair)?;
                ExprKind::Matrix(self.numpy_rows(rows, commas, span))
            }
        };
        let mut primary = Expr { span, kind };
        self.unwrap_vector(&mut primary);
        Ok(primary)
    }

    /// One value in parentheses; or a shape, as in `np.zeros((2, 3))`, which is a list.
    fn group(&mut self, pair: Pair<Rule>) -> Parsed<ExprKind> {
        let span = self.span(&pair);
        let mut values = self.parts(pair)?.values;
        let last = values.last().map_or(span.start, |last| last.span.end);
        if values.len() == 1 && !self.statement.tokens_in(Span::new(last, span.end)).iter().any(|token| token.is(",")) {
            return Ok(ExprKind::Group(Box::new(values.remove(0))));
        }
        match self.is_argument_of(span, &["zeros", "ones"]) {
            true => Ok(ExprKind::Matrix(vec![values])),
            false => {
                Err(Box::new(habits::tuple(self.text, span, values[0].span, values.get(1).map(|second| second.span))))
            }
        }
    }

    /// Whether what starts at `span` is the first argument of one of these `functions`.
    pub(super) fn is_argument_of(&self, span: Span, functions: &[&str]) -> bool {
        match self.statement.tokens_in(Span::new(0, span.start)) {
            [.., name, open] => open.is("(") && functions.contains(&&self.text[name.span.range()]),
            _ => false,
        }
    }

    fn arguments(&mut self, pair: Pair<Rule>) -> Parsed<Vec<Argument>> {
        let argument = |pair: Pair<Rule>| {
            let all = Expr { span: self.span(&pair), kind: ExprKind::All };
            let mut parts = self.parts(pair)?;
            Ok(Argument { name: parts.names.pop(), value: parts.values.pop().unwrap_or(all) })
        };
        pair.into_inner().filter(|child| child.as_rule() == Rule::argument).map(argument).collect()
    }

    /// The entries by rows, and whether commas stand between all of them.
    fn rows(&mut self, pair: Pair<Rule>) -> Parsed<(Vec<Vec<Expr>>, bool)> {
        let (mut rows, mut listed) = (Vec::new(), true);
        let mut children = pair.into_inner().filter(|child| child.as_rule() == Rule::row).peekable();
        while let Some(row) = children.next() {
            let (mut entries, mut commas) = (Vec::new(), 0);
            for child in row.into_inner() {
                match child.as_rule() {
                    Rule::comma => commas += 1,
                    _ => entries.push(self.expression(child)?),
                }
            }
            if let Some(error) = habits::separators(self.text, entries.iter().map(|entry| entry.span)) {
                return Err(Box::new(error));
            }
            listed &= commas + usize::from(children.peek().is_none()) >= entries.len();
            rows.push(entries);
        }
        Ok((rows, listed))
    }
}
