//! Whether every multiplier lies inside a circle. Each answer is a proof.
//!
//! The quick certificate is tried first. Failing that, the zero pattern splits the system into
//! blocks, and each gets as much precision as it needs, up to exact arithmetic.

pub(crate) mod lyapunov;
mod powers;
pub(crate) mod preconditioner;
mod spectrum;
#[cfg(test)]
mod tests;

use num_traits::{One, ToPrimitive};
use pdsc_exact::{Matrix, Rational};
use petgraph::graph::{DiGraph, NodeIndex};

pub use spectrum::multipliers;
pub(crate) use spectrum::rough_multipliers;

use crate::floats::approximate;
use crate::{Matrices, Mode, Periodic, Stability, Watch, monodromy};

/// What is proved of the multipliers of a system.
pub(crate) enum Decay {
    Stable(Stability),
    /// These modes, approximately, do not decay as asked.
    Unstable(Vec<Mode>),
    /// The limit on work came first.
    Unknown,
}

impl Decay {
    pub fn is_stable(&self) -> bool {
        matches!(self, Decay::Stable(_))
    }
}

/// `a / rate`, which is stable when `a` decays faster than `rate` a step.
pub(crate) fn discounted(a: &Matrices, rate: &Rational) -> Matrices {
    if rate.is_one() { a.clone() } else { a.map(|a| a.scaled(&rate.recip())) }
}

/// Whether every multiplier of `a` lies strictly below `rate^T`.
pub(crate) fn decay(a: &Matrices, rate: &Rational, watch: &dyn Watch) -> Decay {
    let scaled = if rate.is_one() { a } else { &discounted(a, rate) };
    if let Some(certificate) = lyapunov::certificate(&approximate(scaled), None, watch) {
        return Decay::Stable(Stability::Lyapunov(certificate));
    }
    let (mut modes, mut unknown) = (Vec::new(), false);
    let radius = libm::pow(rate.to_f64().unwrap_or(1.0), a.period() as f64);
    for states in blocks(a) {
        match is_stable(&block(scaled, &states), watch) {
            Some(true) => {}
            Some(false) => modes.extend(spectrum::outside(&block(a, &states), radius, &states[0])),
            None => unknown = true,
        }
    }
    modes.sort_by(|a, b| b.multiplier.norm_sqr().total_cmp(&a.multiplier.norm_sqr()));
    match (modes.is_empty(), unknown) {
        (false, _) => Decay::Unstable(modes),
        (true, true) => Decay::Unknown,
        (true, false) => Decay::Stable(Stability::Monodromy),
    }
}

/// The work of the exact characteristic polynomial, in rough products of words.
pub(crate) fn exact_work(a: &Matrices) -> f64 {
    let n = a.iter().map(Matrix::cols).fold(0, usize::max) as f64;
    let primes = n * a.iter().map(|a| a.bits() + 2).sum::<usize>() as f64 / 30.0;
    primes * n * (n * n + primes)
}

fn is_stable(a: &Matrices, watch: &dyn Watch) -> Option<bool> {
    let exactly = |limit: f64| (exact_work(a) <= limit).then(|| monodromy(a, 0).charpoly().is_schur_stable());
    exactly(1e6)
        .or_else(|| lyapunov::certificate(&approximate(a), None, watch).map(|_| true))
        .or_else(|| [128, 512].into_iter().find_map(|bits| powers::is_stable(a, bits, watch)))
        .or_else(|| exactly(3e8))
        .or_else(|| powers::is_stable(a, 4096, watch))
        .or_else(|| has_real_unit_multiplier(a).then_some(false))
}

/// Whether 1 or -1 is a multiplier, which is how a large model usually meets the circle exactly.
fn has_real_unit_multiplier(a: &Matrices) -> bool {
    let n = a[0].cols();
    if n * n * a.period() * a.iter().map(Matrix::bits).sum::<usize>() > 200_000_000 {
        return false;
    }
    let (whole, identity) = (monodromy(a, 0), Matrix::identity(n));
    (&whole - &identity).rank() < n || (whole + identity).rank() < n
}

/// The sets of states that feed each other in a cycle. All other multipliers are zero.
fn blocks(a: &Matrices) -> Vec<Periodic<Vec<usize>>> {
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

fn block(a: &Matrices, states: &Periodic<Vec<usize>>) -> Matrices {
    Periodic::from_fn(a.period(), |t| a[t].select(states[t + 1].clone(), states[t].clone()))
}
