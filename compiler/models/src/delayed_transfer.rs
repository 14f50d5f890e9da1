//! Realisation of transfer functions with dead time.
//!
//! Entries that share a pole can share its state only where their delays split into one of the
//! input and one of the output. So each set of such entries is realised on its own, between delays.

use num_traits::{Signed, Zero};
use pdsc_exact::{Matrix, Poly, Rational, integer};

use crate::connect::{StateSpace, combine, series};
use crate::{Error, Spend, Transfer, charge, realise};

/// One term `numerator / denominator * exp(-delay s)` of an entry, or `* z^-delay`.
#[derive(Clone, Debug)]
pub struct Term {
    /// The output and the input.
    pub place: [usize; 2],
    /// Not negative. An entry has one term at most for each delay.
    pub delay: Rational,
    /// The polynomial above the line.
    pub numerator: Poly,
    /// The polynomial below the line.
    pub denominator: Poly,
}

/// The system of `size` outputs and inputs that is the sum of `terms`.
pub fn realise_delayed(size: [usize; 2], terms: &[Term], spend: Spend) -> Result<StateSpace, Error> {
    if let Some(Term { place: [row, column], .. }) =
        terms.iter().find(|term| term.numerator.degree() > term.denominator.degree())
    {
        return Err(Error::Improper { row: *row, column: *column });
    }
    let mut parts = vec![StateSpace::gain(Matrix::zeros(size[0], size[1]))];
    for group in sharing_poles(terms, spend)? {
        let mut best: Option<StateSpace> = None;
        // With one output, the first way shares every pole already.
        let ways = if group.iter().all(|term| term.place[0] == group[0].place[0]) { 1 } else { 4 };
        for (side, is_split) in [(0, false), (1, false), (0, true), (1, true)].into_iter().take(ways) {
            let offsets = if is_split { split_delays(size, &group, side) } else { vec![integer(0); size[side]] };
            let part = between_delays(size, &group, side, &offsets, spend)?;
            best = best.into_iter().chain([part]).min_by_key(|part| part.plant.states(0));
        }
        parts.extend(best);
    }
    let total = |size: fn(&StateSpace) -> usize| {
        parts.iter().map(|part| part.plant.states(0) + size(part) + part.delays.len()).sum::<usize>() as u64
    };
    charge(spend, (total(StateSpace::inputs) * total(StateSpace::outputs)).saturating_mul(600))?;
    combine(&parts.iter().collect::<Vec<_>>(), true, true)
}

/// The sets of terms that are linked by common poles.
fn sharing_poles<'a>(terms: &'a [Term], spend: Spend) -> Result<Vec<Vec<&'a Term>>, Error> {
    let mut groups: Vec<Vec<&Term>> = Vec::new();
    for term in terms {
        let length = term.denominator.row();
        charge(spend, terms.len() as u64 * (1000 + (length.cols().pow(2) * length.bits()) as u64))?;
        let shares = |other: &&Term| term.denominator.gcd(&other.denominator).degree() > Some(0);
        let linked = groups.extract_if(.., |group| group.iter().any(shares)).flatten().chain([term]).collect();
        groups.push(linked);
    }
    Ok(groups)
}

/// A delay for each signal of one `side` (0 for the outputs), such that what is left of the terms'
/// delays depends on the other signal alone, at least along a spanning forest. Zeros where that
/// would leave a negative delay.
fn split_delays(size: [usize; 2], group: &[&Term], side: usize) -> Vec<Rational> {
    let mut shares: [Vec<Option<Rational>>; 2] = size.map(|count| vec![None; count]);
    let mut open = group.to_vec();
    while !open.is_empty() {
        let touches = |term: &&Term| (0..2).any(|k| shares[k][term.place[k]].is_some());
        let Term { place, delay, .. } = open.remove(open.iter().position(touches).unwrap_or(0));
        let known = usize::from(shares[0][place[0]].is_none());
        let share = shares[known][place[known]].get_or_insert_default().clone();
        shares[1 - known][place[1 - known]].get_or_insert(delay - share);
    }
    let least = shares[side].iter().flatten().min().cloned().unwrap_or_default();
    let offsets: Vec<Rational> =
        shares[side].iter().map(|share| share.as_ref().map_or_else(Rational::zero, |share| share - &least)).collect();
    let is_causal = group.iter().all(|term| !(&term.delay - &offsets[term.place[side]]).is_negative());
    if is_causal { offsets } else { vec![integer(0); size[side]] }
}

/// The minimal realisation of `group`, with the delays `offsets` on one `side` and the rest on the other.
fn between_delays(
    size: [usize; 2],
    group: &[&Term],
    side: usize,
    offsets: &[Rational],
    spend: Spend,
) -> Result<StateSpace, Error> {
    let tap = |term: &Term, k: usize| {
        let offset = &offsets[term.place[side]];
        (term.place[k], if k == side { offset.clone() } else { &term.delay - offset })
    };
    let taps = [0, 1]
        .map(|k| Vec::from_iter(group.iter().map(|term| tap(term, k)).collect::<std::collections::BTreeSet<_>>()));
    let order: usize = group.iter().map(|term| term.denominator.row().cols()).sum();
    let words = (group.iter().map(|term| term.numerator.row().bits() + term.denominator.row().bits()).sum::<usize>()
        / 32) as u64;
    let wiring = (order + size[0] + size[1] + 3 * (taps[0].len() + taps[1].len())) as u64;
    charge(
        spend,
        (order as u64)
            .pow(3)
            .saturating_mul(200 + 64 * words + 4 * words * words)
            .saturating_add(1000 * wiring * wiring),
    )?;
    let zero = Transfer { numerator: Vec::new(), denominator: vec![integer(1)] };
    let mut entries = vec![vec![zero; taps[1].len()]; taps[0].len()];
    for term in group {
        let [i, j] = [0, 1].map(|k| taps[k].partition_point(|known| *known < tap(term, k)));
        entries[i][j] = Transfer::new(&term.numerator, &term.denominator);
    }
    let [out, into] = [0, 1].map(|k| Matrix::from_integers(taps[k].len(), size[k], |i, j| (taps[k][i].0 == j).into()));
    let [after, before] = taps.map(|taps| StateSpace::dead_time(&Vec::from_iter(taps.into_iter().map(|tap| tap.1))));
    let chain = [before, realise(&entries)?.into(), after, StateSpace::gain(out.transpose())];
    chain.iter().try_fold(StateSpace::gain(into), |first, second| series(&first, second))
}
