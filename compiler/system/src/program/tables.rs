//! The arrays of a program as they are declared, and the phases that share their constants.

use std::collections::HashMap;

use nalgebra::DMatrix;

use super::{Array, Counter, Expr, Home, Id, Index, Place, Statement};
use crate::Precision;

/// A loop over at most this many entries is written out.
const UNROLLED: usize = 4;

/// A matrix of the target's numbers, with one size at every phase: one for all phases, or one for each.
#[derive(Clone)]
pub(super) struct Gain(pub Vec<DMatrix<f64>>);

impl Gain {
    /// `phases` rounded, and filled up with zeros to `shape`.
    pub fn new(precision: Precision, shape: (usize, usize), phases: impl IntoIterator<Item = DMatrix<f64>>) -> Gain {
        // Adding turns a negative zero into zero, so that equal tables have equal bits.
        Gain::of(
            phases.into_iter().map(|m| m.resize(shape.0, shape.1, 0.0).map(|x| precision.round(x) + 0.0)).collect(),
        )
    }

    fn of(mut phases: Vec<DMatrix<f64>>) -> Gain {
        phases.truncate(if phases.iter().all(|phase| *phase == phases[0]) { 1 } else { phases.len() });
        Gain(phases)
    }

    /// A column that is the same at every phase.
    pub fn column(precision: Precision, values: impl IntoIterator<Item = f64>) -> Gain {
        let values: Vec<_> = values.into_iter().collect();
        Gain::new(precision, (values.len(), 1), [DMatrix::from_vec(values.len(), 1, values)])
    }

    /// `part` of the matrix of each phase.
    pub fn map(&self, part: impl Fn(&DMatrix<f64>) -> DMatrix<f64>) -> Gain {
        Gain::of(self.0.iter().map(part).collect())
    }

    /// The entry's value, if that is the same at every phase.
    pub fn constant(&self, i: usize, j: usize) -> Option<f64> {
        Some(self.0[0][(i, j)]).filter(|&value| self.0.iter().all(|phase| phase[(i, j)] == value))
    }
}

#[derive(Default)]
pub(super) struct Arrays(pub Vec<Array>);

impl Arrays {
    /// A new array. Its `name` gets a number if it is taken.
    pub fn declare(&mut self, name: &str, len: usize, home: Home) -> Id {
        let is_free = |name: &String| {
            matches!(home, Home::Scalar | Home::Whole) || self.0.iter().all(|array| array.name != *name)
        };
        let name =
            [name.to_owned()].into_iter().chain((2..).map(|k| format!("{name}_{k}"))).find(is_free).unwrap_or_default();
        self.0.push(Array { name, len, home });
        self.0.len() - 1
    }

    /// The entry of `gain` at a `row` and a `column`: a literal where that can be, and else a place in a table.
    pub fn lookup(&mut self, name: &str, gain: &Gain, row: impl Into<Index>, column: impl Into<Index>) -> Expr {
        let (row, column, first) = (row.into(), column.into(), &gain.0[0]);
        let everywhere = gain.constant(0, 0).filter(|&value| gain.0.iter().flatten().all(|&other| other == value));
        if let Some(value) = row.fixed().zip(column.fixed()).and_then(|(i, j)| gain.constant(i, j)).or(everywhere) {
            return Expr::Number(value);
        }
        let known = self.0.iter().position(|array| matches!(&array.home, Home::Table(phases) if *phases == gain.0));
        let array = known.unwrap_or_else(|| self.declare(name, first.nrows(), Home::Table(gain.0.clone())));
        Expr::At(Place { array, row, column: (first.ncols() > 1).then_some(column) })
    }

    /// `body` for each index below `count`: written out if they are few, and else as a loop.
    pub fn each(&mut self, count: usize, body: impl FnMut(&mut Self, &Index) -> Vec<Statement>) -> Vec<Statement> {
        self.each_within(UNROLLED, count, body)
    }

    /// The same, where up to `few` are written out.
    pub fn each_within(
        &mut self,
        few: usize,
        count: usize,
        mut body: impl FnMut(&mut Self, &Index) -> Vec<Statement>,
    ) -> Vec<Statement> {
        match count <= few {
            true => (0..count).flat_map(|i| body(self, &i.into())).collect(),
            false => vec![Statement::For(Counter::I, count, body(self, &Counter::I.into()))],
        }
    }

    /// The sets of phases at which all the tables that are `used` agree, and the set of each phase.
    pub fn groups(&self, period: usize, used: impl Fn(Id) -> bool) -> (Vec<Vec<usize>>, Vec<usize>) {
        let tables: Vec<_> =
            self.0.iter().enumerate().filter(|(id, _)| used(*id)).filter_map(|(_, array)| array.varying()).collect();
        let (mut groups, mut known) = (Vec::<Vec<usize>>::new(), HashMap::new());
        let place = |t: usize| {
            let bits: Vec<u64> = tables.iter().flat_map(|phases| &phases[t]).map(|x| x.to_bits()).collect();
            let index = *known.entry(bits).or_insert(groups.len());
            groups.resize(groups.len().max(index + 1), Vec::new());
            groups[index].push(t);
            index
        };
        let group_of = (0..period).map(place).collect();
        (groups, group_of)
    }
}
