//! NumPy's lists of rows, in which a long row may be wrapped over several lines.

use super::Builder;
use crate::{Expr, ExprKind, Span, habits, tokens};

const CONSTRUCTORS: [&str; 3] = ["array", "asarray", "matrix"];

/// How the lines of a list of numbers are parted.
#[derive(Clone, Copy, PartialEq)]
enum Wrap {
    /// There is only one.
    None,
    /// Each but the last ends in a comma, as in `repr`.
    Commas,
    /// By line breaks alone, as in `print`. MATLAB could read them as rows if they are `even` in length.
    Breaks { even: bool },
}

fn is_literal(expr: &Expr) -> bool {
    matches!(expr.kind, ExprKind::Table(_) | ExprKind::Matrix(_))
}

/// Makes one row of all the rows of a literal.
fn join(list: &mut Expr) {
    match &mut list.kind {
        ExprKind::Table(table) => table.cols = table.cells.len(),
        ExprKind::Matrix(rows) => *rows = vec![rows.drain(..).flatten().collect()],
        _ => {}
    }
}

impl Builder<'_> {
    /// Whether `mark` stands in the gap after each of `rows` but the last.
    fn gaps(&self, rows: &[Span], mark: &str) -> Vec<bool> {
        rows.windows(2).map(|pair| tokens(&self.text[pair[0].end..pair[1].start]).any(|token| token.is(mark))).collect()
    }

    /// `None` unless `list` can be one row of NumPy's.
    fn wrap(&self, list: &Expr) -> Option<Wrap> {
        let (rows, even): (Vec<Span>, _) = match &list.kind {
            _ if list.is_one_row() => return Some(Wrap::None),
            ExprKind::Table(table) => {
                (table.cells.chunks(table.cols).map(|row| row[0].span().to(row[row.len() - 1].span())).collect(), true)
            }
            ExprKind::Matrix(rows) if !rows.is_empty() && !rows.iter().flatten().any(is_literal) => {
                (rows.iter().map(|row| extent(row)).collect(), rows.iter().all(|row| row.len() == rows[0].len()))
            }
            _ => return None,
        };
        let commas = self.gaps(&rows, ",");
        let wrap = if commas[0] { Wrap::Commas } else { Wrap::Breaks { even } };
        (!self.gaps(&rows, ";").contains(&true) && !commas.contains(&!commas[0])).then_some(wrap)
    }

    /// Joins the lines of the list in `array([...])`.
    pub(super) fn unwrap_vector(&self, list: &mut Expr) {
        if is_literal(list) && self.is_argument_of(list.span, &CONSTRUCTORS) && self.wrap(list) == Some(Wrap::Commas) {
            join(list);
        }
    }

    /// The `rows` of the matrix at `span`. A list of lists, with `commas` between all or one to a line,
    /// is NumPy's, and comes back with one list a row.
    pub(super) fn numpy_rows(&mut self, rows: Vec<Vec<Expr>>, commas: bool, span: Span) -> Vec<Vec<Expr>> {
        let Some(wraps) = rows.iter().flatten().map(|list| self.wrap(list)).collect::<Option<Vec<_>>>() else {
            return rows;
        };
        let stacked = || {
            rows.len() == wraps.len()
                && !self.gaps(&Vec::from_iter(rows.iter().map(|row| extent(row))), ";").contains(&true)
        };
        let is_repr = commas && wraps.iter().all(|wrap| matches!(wrap, Wrap::None | Wrap::Commas));
        if !is_repr && (wraps.contains(&Wrap::Commas) || !stacked()) {
            return rows;
        }
        // NumPy wraps all rows alike, whereas MATLAB's blocks may differ in height.
        let count = |list: &Expr| {
            if let ExprKind::Table(table) = &list.kind { table.cells.len() } else { list.children().len() }
        };
        if !is_repr && rows.iter().any(|row| count(&row[0]) != count(&rows[0][0])) {
            return rows;
        }
        let is_doubtful = !wraps.contains(&Wrap::Breaks { even: false }) && !self.is_argument_of(span, &CONSTRUCTORS);
        let mut lists: Vec<Expr> = rows.into_iter().flatten().collect();
        let doubtful = lists.iter().zip(&wraps).find(|(_, wrap)| is_doubtful && matches!(wrap, Wrap::Breaks { .. }));
        self.warnings.extend(doubtful.map(|(list, _)| habits::wrapped_rows(list.span)));
        lists.iter_mut().for_each(join);
        lists.into_iter().map(|list| vec![list]).collect()
    }
}

fn extent(row: &[Expr]) -> Span {
    row[0].span.to(row[row.len() - 1].span)
}
