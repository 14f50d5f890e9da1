//! Delay lines that all the entries of a system share.

use std::collections::BTreeMap;

use pdsc_control::Plant;
use pdsc_exact::{Matrix, Rational, integer};

use super::taps::Tapped;
use crate::Error;
use crate::connect::{StateSpace, nonzeros};

/// A discrete plant whose states are a system's own, then each input's line, then each output's.
#[derive(Clone, Debug)]
pub struct Lined {
    /// The plant.
    pub plant: Plant,
    /// The system's states that may now stand for their value at another time.
    pub moved: Vec<usize>,
    /// The length of each input's line, which holds `u(t-1)`, `u(t-2)` and so on.
    pub inputs: Vec<usize>,
    /// The length of each output's line, whose first state is about to be read.
    pub outputs: Vec<usize>,
}

/// How the delays are split between the lines.
struct Plan {
    /// For each group, the steps that pass from its inputs to its outputs.
    shifts: Vec<usize>,
    inputs: Vec<usize>,
    outputs: Vec<usize>,
}

/// Each nonzero entry of `terms`, as its lag, row and column.
fn entries(terms: &BTreeMap<usize, Matrix>) -> impl Iterator<Item = (usize, usize, usize)> {
    terms.iter().flat_map(|(&lag, gain)| nonzeros(gain).map(move |(i, j)| (lag, i, j)))
}

impl Plan {
    /// The plan that puts up to `wanted[i]` steps of each delay into the line of output `i`.
    fn new(system: &Tapped<usize>, wanted: &[usize]) -> Plan {
        let mut plan = Plan { shifts: Vec::new(), inputs: vec![0; system.size.1], outputs: vec![0; system.size.0] };
        for group in &system.groups {
            let room = entries(&group.c).map(|(lag, i, _)| wanted[i].saturating_sub(lag)).min();
            let shift = room.min(group.b.keys().next().copied()).filter(|_| group.movable).unwrap_or(0);
            entries(&group.b).for_each(|(lag, _, j)| plan.inputs[j] = plan.inputs[j].max(lag - shift));
            entries(&group.c).for_each(|(lag, i, _)| plan.outputs[i] = plan.outputs[i].max(lag + shift));
            plan.shifts.push(shift);
        }
        for (lag, i, j) in entries(&system.direct) {
            plan.outputs[i] = plan.outputs[i].max(lag.saturating_sub(plan.inputs[j]).min(wanted[i]));
            plan.inputs[j] = plan.inputs[j].max(lag.saturating_sub(plan.outputs[i]));
        }
        plan
    }

    /// The shortest of three: all at the inputs, what a row has in common at its output, and all at the outputs.
    fn shortest(system: &Tapped<usize>) -> Plan {
        let mut common = vec![usize::MAX; system.size.0];
        let through = system.groups.iter().flat_map(|group| {
            let first = group.b.keys().next().copied().unwrap_or(0);
            entries(&group.c).map(move |(lag, i, j)| (first + lag, i, j))
        });
        through.chain(entries(&system.direct)).for_each(|(lag, i, _)| common[i] = common[i].min(lag));
        let [first, others @ ..] = [vec![0; common.len()], common.clone(), vec![usize::MAX; common.len()]]
            .map(|wanted| Plan::new(system, &wanted));
        others.into_iter().fold(first, |best, plan| if plan.states() < best.states() { plan } else { best })
    }

    fn states(&self) -> usize {
        self.inputs.iter().chain(&self.outputs).sum()
    }
}

/// Where each of these lines starts, when the first does at `first`.
fn starts(first: usize, lengths: &[usize]) -> Vec<usize> {
    lengths.iter().scan(first, |next, length| Some(std::mem::replace(next, *next + length))).collect()
}

pub(super) fn share(system: Tapped<usize>, most_states: usize) -> Result<Lined, Error> {
    let (plan, (p, m)) = (Plan::shortest(&system), system.size);
    let own: usize = system.groups.iter().map(|group| group.states.len()).sum();
    let n = own + plan.states();
    if n > most_states {
        return Err(Error::TooManyStates(n));
    }
    let (input_starts, output_starts) =
        (starts(own, &plan.inputs), starts(own + plan.inputs.iter().sum::<usize>(), &plan.outputs));
    // In `[A, B; C, D]`: the column that is input `j` of `lag` steps ago, and the row that output `i` shows `lag` steps later.
    let column = |j: usize, lag: usize| if lag == 0 { n + j } else { input_starts[j] + lag - 1 };
    let row = |i: usize, lag: usize| if lag == 0 { n + i } else { output_starts[i] + lag - 1 };
    let mut whole = BTreeMap::<(usize, usize), Rational>::new();
    for (j, &length) in plan.inputs.iter().enumerate() {
        whole.extend((0..length).map(|lag| ((column(j, lag + 1), column(j, lag)), integer(1))));
    }
    for (i, &length) in plan.outputs.iter().enumerate() {
        whole.extend((0..length).map(|lag| ((row(i, lag), row(i, lag + 1)), integer(1))));
    }
    let mut moved = Vec::new();
    for (group, &shift) in system.groups.iter().zip(&plan.shifts) {
        let state = &group.states;
        whole.extend(nonzeros(&group.a).map(|(i, j)| ((state[i], state[j]), group.a.get(i, j))));
        whole
            .extend(entries(&group.b).map(|(lag, i, j)| ((state[i], column(j, lag - shift)), group.b[&lag].get(i, j))));
        whole.extend(entries(&group.c).map(|(lag, i, j)| ((row(i, lag + shift), state[j]), group.c[&lag].get(i, j))));
        moved.extend(if shift > 0 { state } else { &group.moved });
    }
    for (lag, i, j) in entries(&system.direct) {
        let before = lag.min(plan.inputs[j]);
        whole.insert((row(i, lag - before), column(j, before)), system.direct[&lag].get(i, j));
    }
    let zero = integer(0);
    let block = |(top, rows): (usize, usize), (left, cols): (usize, usize)| {
        let places = (top..top + rows).flat_map(|i| (left..left + cols).map(move |j| (i, j)));
        Matrix::from_entries(rows, cols, places.map(|place| whole.get(&place).unwrap_or(&zero)))
    };
    let blocks = [block((0, n), (0, n)), block((0, n), (n, m)), block((n, p), (0, n)), block((n, p), (n, m))];
    Ok(Lined { plant: StateSpace::constant(blocks)?.plant, moved, inputs: plan.inputs, outputs: plan.outputs })
}
