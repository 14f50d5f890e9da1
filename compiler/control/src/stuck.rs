//! The loop with some inputs stuck at their limits. This is a search in doubles, and proves nothing.

use pdsc_exact::Matrix;

use crate::floats::{Floats, approximate, growth};
use crate::{Law, Matrices, Proved, Wiring};

/// The products that may be spent on patterns of more than one stuck input and more than one free one.
pub(crate) const WORK: usize = 200_000_000;

/// The dynamics of the loop with these inputs `stuck`.
fn dynamics(proved: &Proved, stuck: &[usize]) -> Floats {
    let (plant, m) = (proved.plant(), proved.plant().inputs());
    let free = Matrix::from_integers(m, m, |i, j| (i == j && !stuck.contains(&j)).into());
    let law = proved.step().compose(Wiring::Stuck(stuck)).law();
    let applied = |f: &Matrix| Matrix::vcat([&(&free * f.select_rows(0..m)), &f.select_rows(m..f.rows())]);
    let none: Matrices = law.g.map(|g| Matrix::zeros(g.rows(), 0));
    approximate(Law { f: law.f.map(applied), g: none, ..law }.close(plant).a())
}

/// The patterns of some stuck inputs and some free ones, fewest first, as places in `Step::limited`. Trying one takes
/// so much `work`.
pub(crate) fn patterns(proved: &Proved, work: usize) -> Vec<Vec<usize>> {
    let (limited, m) = (proved.step().limited(), proved.plant().inputs());
    let count = limited.len();
    let mut patterns: Vec<Vec<usize>> = match count < 16 && work << count <= WORK {
        true => (1..1 << count).map(|bits: usize| (0..count).filter(|k| bits >> k & 1 == 1).collect()).collect(),
        false => (0..count)
            .flat_map(|k| [vec![k], (0..count).filter(|&other| other != k).collect()])
            .chain([(0..count).collect()])
            .collect(),
    };
    // A circle scales its inputs together, unless one of them has a limit of its own.
    let is_whole = |pattern: &[usize], inputs: &[usize]| {
        let stuck = Vec::from_iter(pattern.iter().map(|&k| limited[k]).filter(|input| inputs.contains(input)));
        let is_clamped = |input: &usize| proved.step().clamps().iter().any(|clamp| clamp.input == *input);
        stuck.len() == inputs.len() || stuck.iter().all(is_clamped)
    };
    patterns.retain(|pattern| proved.step().circles().iter().all(|circle| is_whole(pattern, &circle.inputs)));
    patterns.retain(|pattern| (1..m).contains(&pattern.len()));
    patterns.sort_by_key(Vec::len);
    patterns
}

/// The fewest limited inputs with which stuck, and the others free, the loop is unstable; and its growth in a step.
pub(crate) fn unstable_pattern(proved: &Proved) -> Option<(Vec<usize>, f64)> {
    let limited = proved.step().limited();
    if limited.is_empty() || proved.plant().inputs() == 1 {
        return None;
    }
    // The dynamics are affine in the share of each input that gets through.
    let free = dynamics(proved, &[]);
    let singles = Vec::from_iter(limited.iter().map(|&input| dynamics(proved, &[input])));
    patterns(proved, (free.period() + 30) * (free[0].nrows() + 4).pow(3)).into_iter().find_map(|pattern| {
        let at = |t: usize| pattern.iter().fold(free[t].clone(), |sum, &k| sum + &singles[k][t] - &free[t]);
        let growth = growth(&Floats::from_fn(free.period(), at), 30);
        (growth > 1.0 + 1e-6).then(|| (pattern.iter().map(|&k| limited[k]).collect(), growth))
    })
}
