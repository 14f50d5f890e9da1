//! What the zero pattern of a periodic system shows.

use petgraph::graph::{DiGraph, NodeIndex};

use crate::{Matrices, Periodic, Plant};

/// The states that a chain of nonzero entries leads to, from those `marked`. `next` gives the phase that
/// follows, and `leads(t, i, j)` whether state `i` at `t` leads to state `j` there.
fn spread(
    mut marked: Periodic<Vec<bool>>,
    next: impl Fn(usize) -> usize,
    leads: impl Fn(usize, usize, usize) -> bool,
) -> Periodic<Vec<bool>> {
    let all = marked.iter().enumerate().flat_map(|(t, marks)| (0..marks.len()).map(move |i| (t, i)));
    let mut open: Vec<_> = all.filter(|&(t, i)| marked[t][i]).collect();
    while let Some((t, i)) = open.pop() {
        for (j, mark) in marked[next(t)].iter_mut().enumerate() {
            if !*mark && leads(t, i, j) {
                *mark = true;
                open.push((next(t), j));
            }
        }
    }
    marked
}

/// The states that the inputs reach and the outputs see. `sizes` counts the states, the inputs and the outputs, and
/// `is_zero(which, t, i, j)` tests an entry of `A`, `B` or `C`.
pub fn connected(
    sizes: &Periodic<[usize; 3]>,
    is_zero: impl Fn(usize, usize, usize, usize) -> bool,
) -> Periodic<Vec<usize>> {
    let (period, back) = (sizes.period(), sizes.period() - 1);
    let marked = |mark: &dyn Fn(usize, usize) -> bool| {
        Periodic::from_fn(period, |t| (0..sizes[t][0]).map(|state| mark(t, state)).collect())
    };
    let driven = marked(&|t, i| (0..sizes[t + back][1]).any(|j| !is_zero(1, t + back, i, j)));
    let shown = marked(&|t, j| (0..sizes[t][2]).any(|i| !is_zero(2, t, i, j)));
    let reached = spread(driven, |t| (t + 1) % period, |t, i, j| !is_zero(0, t, j, i));
    let seen = spread(shown, |t| (t + back) % period, |t, i, j| !is_zero(0, t + back, i, j));
    Periodic::from_fn(period, |t| (0..sizes[t][0]).filter(|&i| reached[t][i] && seen[t][i]).collect())
}

impl Plant {
    /// The same response from rest, without the states that exact zeros keep from the inputs or the outputs.
    pub fn pruned(&self) -> Plant {
        let (sizes, matrices) =
            (self.each(|t| [self.states(t), self.inputs_at(t), self.c[t].rows()]), [&self.a, &self.b, &self.c]);
        let kept = connected(&sizes, |which, t, i, j| matrices[which][t].is_zero_at(i, j));
        if (0..self.period()).all(|t| kept[t].len() == self.states(t)) {
            return self.clone();
        }
        Plant {
            a: block(&self.a, &kept),
            b: self.each(|t| self.b[t].select_rows(kept[t + 1].clone())),
            c: self.each(|t| self.c[t].select_cols(kept[t].clone())),
            ..self.clone()
        }
    }
}

/// The sets of states that feed each other in a cycle. All other multipliers are zero.
pub fn blocks(a: &Matrices) -> Vec<Periodic<Vec<usize>>> {
    let mut graph = DiGraph::<(usize, usize), ()>::default();
    let nodes: Periodic<Vec<NodeIndex>> =
        Periodic::from_fn(a.period(), |t| (0..a[t].cols()).map(|j| graph.add_node((t, j))).collect());
    for (t, step) in a.iter().enumerate() {
        for (i, &to) in nodes[t + 1].iter().enumerate() {
            graph.extend_with_edges((0..step.cols()).filter(|&j| !step.is_zero_at(i, j)).map(|j| (nodes[t][j], to)));
        }
    }
    let mut components = petgraph::algo::kosaraju_scc(&graph);
    components.retain(|nodes| nodes.len() > 1 || graph.contains_edge(nodes[0], nodes[0]));
    components.iter_mut().for_each(|nodes| nodes.sort_unstable());
    components.sort_unstable();
    let by_phase = |nodes: &Vec<NodeIndex>| {
        let mut states = a.map(|_| Vec::new());
        nodes.iter().for_each(|&node| states[graph[node].0].push(graph[node].1));
        states
    };
    components.iter().map(by_phase).collect()
}

/// The part of `a` among these `states`.
pub fn block(a: &Matrices, states: &Periodic<Vec<usize>>) -> Matrices {
    Periodic::from_fn(a.period(), |t| a[t].select(states[t + 1].clone(), states[t].clone()))
}
