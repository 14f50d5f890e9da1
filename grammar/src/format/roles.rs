//! What the syntax tree says about each token.

use std::ops::Range;

use super::Item;
use crate::{Expr, ExprKind, Operator, Span, Syntax};

/// The entries of a matrix, by rows, each as a range of items.
pub(super) type Grid = Vec<Vec<Range<usize>>>;

/// The structure of a text, in terms of its items. Two layouts of one text have equal roles.
#[derive(PartialEq, Eq)]
pub(super) struct Roles {
    /// One for each item.
    pub of: Vec<Role>,
    pub grids: Vec<Grid>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Role {
    pub keyword: bool,
    /// It lies inside a statement that began earlier.
    pub continues: bool,
    /// It is a brace of a body, and not of a `use`.
    pub brace: bool,
    pub starts_entry: bool,
    pub operator: Option<Binary>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Binary {
    /// It always stands between spaces.
    Spaced,
    /// The author chooses: `2/3` or `a / b`.
    Free,
}

struct Finder<'a> {
    items: &'a [Item<'a>],
    roles: Roles,
}

impl Roles {
    pub(super) fn find(syntax: &Syntax, items: &[Item]) -> Roles {
        let mut finder = Finder { items, roles: Roles { of: vec![Role::default(); items.len()], grids: Vec::new() } };
        for &keyword in &syntax.keywords {
            finder.first(keyword).keyword = true;
        }
        for declaration in &syntax.declarations {
            let defaults = declaration.parameters.iter().filter_map(|parameter| parameter.default.as_ref());
            let end = declaration.body().map_or(declaration.span.end, |body| body.span.start);
            finder.statement(Span::new(declaration.span.start, end), defaults.chain(declaration.value()));
            if let Some(body) = declaration.body() {
                finder.first(body.span).brace = true;
                finder.first(Span::at(body.span.end - 1)).brace = true;
                body.lines.iter().for_each(|line| finder.statement(line.span, line.expressions()));
            }
        }
        finder.roles
    }
}

impl Finder<'_> {
    fn range(&self, span: Span) -> Range<usize> {
        let index = |offset| self.items.partition_point(|item| item.token.span.start < offset);
        index(span.start)..index(span.end)
    }

    fn first(&mut self, span: Span) -> &mut Role {
        let index = self.range(span).start;
        &mut self.roles.of[index]
    }

    fn statement<'e>(&mut self, span: Span, expressions: impl IntoIterator<Item = &'e Expr>) {
        self.range(span).skip(1).for_each(|index| self.roles.of[index].continues = true);
        expressions.into_iter().for_each(|expression| self.expression(expression, false));
    }

    /// In an entry, `1-t` may stay tight, since spaces there also separate.
    fn expression(&mut self, expression: &Expr, in_entry: bool) {
        if let ExprKind::Chain(_, links) = &expression.kind {
            for link in links {
                use Operator::*;
                let spaced = matches!(link.operator, Add | Subtract | Equal | NotEqual)
                    || matches!(link.operator, Less | LessOrEqual | Greater | GreaterOrEqual);
                self.first(link.span).operator = Some(if spaced && !in_entry { Binary::Spaced } else { Binary::Free });
            }
        }
        let tight = match &expression.kind {
            ExprKind::Table(_) => Some(expression.span),
            ExprKind::Quantity(value, _) => Some(Span::new(value.span.end, expression.span.end)),
            _ => None,
        };
        if let Some(span) = tight {
            let bars = self.range(span).filter(|&index| self.items[index].token.is("/"));
            bars.for_each(|index| self.roles.of[index].operator = Some(Binary::Free));
        }
        let rows = entries(expression);
        if let Some(rows) = &rows {
            rows.iter().flatten().for_each(|&entry| self.first(entry).starts_entry = true);
            let grid = numpy_entries(expression).unwrap_or_else(|| rows.clone());
            let grid = grid.iter().map(|row| row.iter().map(|&entry| self.range(entry)).collect()).collect();
            self.roles.grids.push(grid);
        }
        expression.children().into_iter().for_each(|child| self.expression(child, in_entry || rows.is_some()));
    }
}

/// The entries of a matrix literal, by rows.
fn entries(expression: &Expr) -> Option<Vec<Vec<Span>>> {
    match &expression.kind {
        ExprKind::Table(table) => {
            Some(table.cells.chunks(table.cols).map(|row| row.iter().map(|cell| cell.span()).collect()).collect())
        }
        ExprKind::Matrix(rows) | ExprKind::Cells(rows) => {
            Some(rows.iter().map(|row| row.iter().map(|entry| entry.span).collect()).collect())
        }
        _ => None,
    }
}

/// The entries inside the rows of `[[1, 0], [0, 1]]`.
fn numpy_entries(expression: &Expr) -> Option<Vec<Vec<Span>>> {
    let ExprKind::Matrix(rows) = &expression.kind else { return None };
    let inner = |row: &Vec<Expr>| match &row[..] {
        [only] => entries(only).filter(|rows| rows.len() == 1)?.pop(),
        _ => None,
    };
    rows.iter().map(inner).collect()
}
