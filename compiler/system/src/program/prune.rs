//! What a function uses, and the removal of what it computes in vain. Compilers warn of that.

use std::collections::BTreeSet;

use super::{Array, Condition, Expr, Helper, Home, Id, Place, Program, Statement};

/// What some statements refer to.
#[derive(Default)]
pub struct Uses {
    pub read: BTreeSet<Id>,
    pub written: BTreeSet<Id>,
    /// The scalars that a [`Statement::Let`] declares.
    pub declared: BTreeSet<Id>,
    /// The entries that are read, with `None` for any entry, and those that are written.
    entries: [BTreeSet<(Id, Option<usize>)>; 2],
    pub helpers: BTreeSet<Helper>,
    /// Whether a magnitude is taken.
    pub magnitude: bool,
    /// Whether a number is converted to a whole one.
    pub truncation: bool,
}

fn entry(place: &Place) -> (Id, Option<usize>) {
    (place.array, Some(place.row.offset).filter(|_| place.row.strides.is_empty() && place.column.is_none()))
}

impl Uses {
    pub fn of<'a>(statements: impl IntoIterator<Item = &'a Statement>) -> Self {
        let mut uses = Uses::default();
        statements.into_iter().for_each(|statement| uses.include(statement));
        uses
    }

    pub fn has(&self, array: Id) -> bool {
        self.read.contains(&array) || self.written.contains(&array)
    }

    fn include(&mut self, statement: &Statement) {
        match statement {
            Statement::Let(scalar, value) => {
                self.declared.insert(*scalar);
                self.reads(value);
            }
            Statement::SetPhase(value) => self.reads(value),
            Statement::Set(place, value) | Statement::Add(place, value) => {
                self.written.insert(place.array);
                self.entries[1].insert(entry(place));
                self.reads(value);
            }
            Statement::For(_, _, body) => body.iter().for_each(|inner| self.include(inner)),
            Statement::If(condition, then, otherwise) => {
                match condition {
                    Condition::Greater(a, b) | Condition::Less(a, b) => {
                        [a, b].into_iter().for_each(|value| self.reads(value))
                    }
                    Condition::Finite(value) => self.reads(value),
                    Condition::Lacks(_) | Condition::Resuming => {}
                }
                then.iter().chain(otherwise).for_each(|inner| self.include(inner));
            }
            Statement::Comment(_) | Statement::Raise(_) | Statement::SetResuming(_) | Statement::Clear => {}
        }
    }

    fn reads(&mut self, value: &Expr) {
        value.walk(&mut |inner| match inner {
            Expr::At(place) => drop((self.read.insert(place.array), self.entries[0].insert(entry(place)))),
            Expr::Call(helper, _) => drop(self.helpers.insert(*helper)),
            Expr::Magnitude(_) => self.magnitude = true,
            Expr::Truncated(_) => self.truncation = true,
            _ => {}
        });
    }
}

impl Program {
    /// The local arrays for which `block`, a function's body or a branch in it, is the narrowest scope.
    pub fn locals_of<'a>(&'a self, block: &'a [Statement]) -> impl Iterator<Item = &'a Array> {
        let belongs = move |id: Id| {
            self.arrays[id].home == Home::Local
                && [&self.start, &self.step, &self.told].iter().any(|body| std::ptr::eq(scope(body, id), block))
        };
        Uses::of(block).written.into_iter().filter(move |&id| belongs(id)).map(|id| &self.arrays[id])
    }
}

/// The innermost branch of `block` that holds every use of `array`, or else `block`.
fn scope(block: &[Statement], array: Id) -> &[Statement] {
    let users: Vec<_> = block.iter().filter(|statement| Uses::of([*statement]).has(array)).collect();
    let [Statement::If(condition, then, otherwise)] = users[..] else { return block };
    let without_then = Statement::If(condition.clone(), Vec::new(), otherwise.clone());
    if Uses::of([&without_then]).has(array) { block } else { scope(then, array) }
}

/// `statements` without those that only write a local which nothing reads.
pub(super) fn pruned(mut statements: Vec<Statement>, arrays: &[Array]) -> Vec<Statement> {
    loop {
        let Uses { read, entries: [entries, written], .. } = Uses::of(&statements);
        let is_dead = |(array, index): (Id, Option<usize>)| {
            let is_unread = index.is_some() && [index, None].iter().all(|&index| !entries.contains(&(array, index)));
            matches!(arrays[array].home, Home::Local | Home::Scalar) && (is_unread || !read.contains(&array))
        };
        statements = without(statements, &is_dead);
        if !written.into_iter().any(is_dead) {
            return statements;
        }
    }
}

fn without(statements: Vec<Statement>, is_dead: &dyn Fn((Id, Option<usize>)) -> bool) -> Vec<Statement> {
    let kept = |statement: Statement| match statement {
        Statement::Set(place, _) | Statement::Add(place, _) if is_dead(entry(&place)) => None,
        Statement::Let(scalar, _) if is_dead((scalar, None)) => None,
        Statement::For(counter, count, body) => Some(without(body, is_dead))
            .filter(|body| !body.is_empty())
            .map(|body| Statement::For(counter, count, body)),
        Statement::If(condition, then, otherwise) => {
            let [then, otherwise] = [then, otherwise].map(|block| without(block, is_dead));
            (!then.is_empty() || !otherwise.is_empty()).then_some(Statement::If(condition, then, otherwise))
        }
        other => Some(other),
    };
    let mut statements: Vec<_> = statements.into_iter().filter_map(kept).collect();
    // A comment goes with the statements after it.
    let is_comment = |statement: &Statement| matches!(statement, Statement::Comment(_));
    statements.reverse();
    statements.dedup_by(|earlier, later| is_comment(earlier) && is_comment(later));
    statements.reverse();
    statements.pop_if(|last| is_comment(last));
    statements
}
