//! Products of gains and vectors that follow the gains' structure.
//!
//! A large dense block is a loop over a table. All else is written out, with no product for a zero or a
//! one, and a long run of like rows, such as a delay line, becomes one loop.

use std::collections::HashMap;
use std::ops::Range;

use nalgebra::DMatrix;

use super::tables::{Arrays, Gain};
use super::{Counter, Expr, Id, Index, Statement, at, place};

/// The fewest entries of a block that is a loop, and the least share of them that need a product.
const LARGE: usize = 24;
const DENSE: f64 = 0.6;
/// The fewest like rows that make a loop.
const LONG: usize = 6;

/// An entry of a row that is written out.
#[derive(Clone, Copy, PartialEq)]
struct Entry {
    operand: Id,
    column: usize,
    /// Its value if that is constant, and else its place among the varying ones.
    gain: Result<f64, usize>,
}

/// The rows and columns of the large dense blocks of `gain`.
fn blocks(gain: &Gain) -> Vec<[Range<usize>; 2]> {
    let (rows, cols) = gain.0[0].shape();
    let multiplies = |i: usize, j: usize| gain.constant(i, j).is_none_or(|value| value != 0.0 && value.abs() != 1.0);
    let mut found: Vec<([Range<usize>; 2], usize)> = Vec::new();
    for i in 0..rows {
        let columns: Vec<_> = (0..cols).filter(|&j| multiplies(i, j)).collect();
        let (Some(&first), Some(&last)) = (columns.first(), columns.last()) else { continue };
        let is_dense = |count: usize, size: usize| count as f64 >= DENSE * size as f64;
        let joined = found.last().filter(|(block, _)| block[0].end == i).map(|([rows, span], count)| {
            ([rows.start..i + 1, span.start.min(first)..span.end.max(last + 1)], count + columns.len())
        });
        match joined.filter(|([rows, span], count)| {
            is_dense(*count, rows.len() * span.len()) && is_dense(2 * columns.len(), span.len())
        }) {
            Some(joined) => drop(found.splice(found.len() - 1.., [joined])),
            None if is_dense(columns.len(), last + 1 - first) => {
                found.push(([i..i + 1, first..last + 1], columns.len()))
            }
            None => {}
        }
    }
    found.into_iter().map(|found| found.0).filter(|[rows, span]| rows.len() * span.len() >= LARGE).collect()
}

impl Arrays {
    /// `result = Σ gain * operand`. The tables are called after `name`.
    pub(super) fn sum(&mut self, name: &str, result: Id, terms: &[(Id, Gain)]) -> Vec<Statement> {
        let (mut rows, mut varying, mut loops) = (vec![Vec::new(); self.0[result].len], Vec::new(), Vec::new());
        let mut known = HashMap::new();
        for (k, (operand, gain)) in terms.iter().enumerate() {
            let blocks = blocks(gain);
            for (i, row) in rows.iter_mut().enumerate() {
                let covered = blocks.iter().find(|block| block[0].contains(&i)).map_or(0..0, |block| block[1].clone());
                for column in
                    (0..gain.0[0].ncols()).filter(|j| !covered.contains(j) && gain.constant(i, *j) != Some(0.0))
                {
                    // Entries that are equal at every phase share their place.
                    let gain = gain.constant(i, column).ok_or_else(|| {
                        let bits = Vec::from_iter(gain.0.iter().map(|phase| phase[(i, column)].to_bits()));
                        *known.entry(bits).or_insert_with(|| {
                            varying.push((k, i, column));
                            varying.len() - 1
                        })
                    });
                    row.push(Entry { operand: *operand, column, gain });
                }
            }
            let table = format!("{name}_by_{}", self.0[*operand].name);
            loops.extend(blocks.into_iter().flat_map(|block| self.product(&table, result, *operand, gain, block)));
        }
        let period = terms.iter().map(|term| term.1.0.len()).fold(1, usize::max);
        let phase = |t: usize| {
            DMatrix::from_iterator(varying.len(), 1, varying.iter().map(|&(k, i, j)| terms[k].1.0[t][(i, j)]))
        };
        let (table, name) = (Gain((0..period).map(phase).collect()), format!("{name}_gains"));
        let mut row_at = |entries: &[Entry], shift: &Index| {
            let term = |entry: &Entry| {
                entry.gain.map_or_else(|k| self.lookup(&name, &table, k, 0), Expr::Number)
                    * at(entry.operand, shift + entry.column)
            };
            total(entries.iter().map(term).collect())
        };
        let (mut statements, mut i) = (Vec::new(), 0);
        while i < rows.len() {
            let is_like = |k: &usize| {
                rows[i + k].iter().copied().eq(rows[i].iter().map(|&entry| Entry { column: entry.column + k, ..entry }))
            };
            let run = Some((0..rows.len() - i).take_while(is_like).count()).filter(|&run| run >= LONG);
            let shift = run.map_or(Index::default(), |_| Counter::I.into());
            let set = Statement::Set(place(result, &shift + i), row_at(&rows[i], &shift));
            statements.push(if let Some(run) = run { Statement::For(Counter::I, run, vec![set]) } else { set });
            i += run.unwrap_or(1);
        }
        [statements, loops].concat()
    }

    /// The loops that add one block of `gain`, times that part of `operand`, to `result`.
    pub(super) fn product(
        &mut self,
        name: &str,
        result: Id,
        operand: Id,
        gain: &Gain,
        [rows, columns]: [Range<usize>; 2],
    ) -> Vec<Statement> {
        let table = gain.map(|m| m.view_range(rows.clone(), columns.clone()).into_owned());
        let counter =
            |counter: Counter, range: &Range<usize>| if range.len() > 1 { counter.into() } else { Index::default() };
        let repeated = |counter: Counter, range: &Range<usize>, body| {
            if range.len() > 1 { vec![Statement::For(counter, range.len(), body)] } else { body }
        };
        let (i, j) = (counter(Counter::I, &rows), counter(Counter::J, &columns));
        let add = Statement::Add(
            place(result, &i + rows.start),
            self.lookup(name, &table, &i, &j) * at(operand, &j + columns.start),
        );
        repeated(Counter::I, &rows, repeated(Counter::J, &columns, vec![add]))
    }
}

/// The sum of `terms`, from the left. A very long one is bracketed in groups, which keeps its tree shallow.
pub(super) fn total(terms: Vec<Expr>) -> Expr {
    match terms.len() {
        ..=32 => terms.into_iter().fold(Expr::Number(0.0), |sum, term| sum + term),
        _ => total(terms.chunks(32).map(|group| total(group.to_vec())).collect()),
    }
}
