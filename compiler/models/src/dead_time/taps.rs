//! Moving a system's delays out to its inputs and outputs.

use std::collections::BTreeMap;

use num_traits::Zero;
use pdsc_exact::{Matrix, Rational, integer};

use crate::connect::{StateSpace, linked, matrices, nonzeros};
use crate::{Error, Spend, charge};

/// States that depend on each other without delay: `x' = A x + Σ B[d] u(t-d)`, and the outputs
/// have the terms `Σ C[d] x(t-d)`.
pub(super) struct Group<Delay> {
    /// Their indices in the whole system.
    pub states: Vec<usize>,
    /// Those that stand for the system's own at another time.
    pub moved: Vec<usize>,
    /// Whether all of them may be delayed further.
    pub movable: bool,
    pub a: Matrix,
    pub b: BTreeMap<Delay, Matrix>,
    pub c: BTreeMap<Delay, Matrix>,
}

/// A system whose outputs are those of its groups, and `Σ direct[d] u(t-d)`.
pub(super) struct Tapped<Delay> {
    pub groups: Vec<Group<Delay>>,
    pub direct: BTreeMap<Delay, Matrix>,
    /// The numbers of outputs and inputs.
    pub size: (usize, usize),
}

/// Adds `gain` to the term of `terms` that has this `delay`.
pub(super) fn add<Delay: Ord>(terms: &mut BTreeMap<Delay, Matrix>, delay: Delay, gain: Matrix) {
    let sum = terms.remove(&delay).map_or_else(|| gain.clone(), |known| known + &gain);
    if !sum.is_zero() {
        terms.insert(delay, sum);
    }
}

/// The nonzero entries of `[A, B; C, D]` by row, column and delay, over every path through the delays.
type Links = BTreeMap<(usize, usize, Rational), Rational>;

fn links(system: &StateSpace, spend: Spend) -> Result<Links, Error> {
    let [a, b, c, d] = matrices(&system.plant, 0);
    let whole = Matrix::vcat([&Matrix::hcat([a, b]), &Matrix::hcat([c, d])]);
    let (rows, cols, count) = (a.rows() + system.outputs(), a.cols() + system.inputs(), system.delays.len());
    charge(spend, (count as u64).pow(3))?;
    if (0..count).any(|k| linked(k, count, |from, to| !whole.is_zero_at(rows + to, cols + from))[k]) {
        return Err(Error::DelayInLoop);
    }
    let each_entry = 200 + 10 * whole.bits() as u64;
    let mut links = Links::new();
    // What enters the delays, by how late it is.
    let mut entering = BTreeMap::from([(integer(0), whole.select(rows..rows + count, 0..cols))]);
    let mut record = |delay: &Rational, gains: &Matrix, spend: Spend| {
        charge(spend, 20 * (rows * cols) as u64 + 10 * each_entry * nonzeros(gains).count() as u64)?;
        for (i, j) in nonzeros(gains) {
            *links.entry((i, j, delay.clone())).or_default() += gains.get(i, j);
        }
        Ok::<(), Error>(())
    };
    record(&integer(0), &whole.select(0..rows, 0..cols), spend)?;
    while let Some((before, signals)) = entering.pop_first() {
        for k in (0..count).filter(|&k| (0..cols).any(|j| !signals.is_zero_at(k, j))) {
            charge(spend, (whole.rows() * cols) as u64 * (60 + signals.bits() as u64))?;
            let (delay, onward) =
                (&before + &system.delays[k], whole.select_cols([cols + k]) * signals.select_rows([k]));
            record(&delay, &onward.select_rows(0..rows), spend)?;
            add(&mut entering, delay, onward.select_rows(rows..rows + count));
        }
    }
    links.retain(|_, gain| !gain.is_zero());
    Ok(links)
}

/// The connected sets of states, each state with the time by which it must be delayed so that no
/// delay is left between two of them.
fn align(links: &Links, states: usize) -> Result<Vec<BTreeMap<usize, Rational>>, Error> {
    let mut neighbours = vec![Vec::new(); states];
    for (row, column, delay) in links.keys().filter(|link| link.0 < states && link.1 < states) {
        neighbours[*row].push((*column, delay.clone()));
        neighbours[*column].push((*row, -delay));
    }
    let mut groups: Vec<BTreeMap<usize, Rational>> = Vec::new();
    for first in 0..states {
        if groups.iter().any(|group| group.contains_key(&first)) {
            continue;
        }
        let (mut group, mut open) = (BTreeMap::from([(first, integer(0))]), vec![first]);
        while let Some(state) = open.pop() {
            for (other, delay) in &neighbours[state] {
                let shift = &group[&state] + delay;
                match group.insert(*other, shift.clone()) {
                    None => open.push(*other),
                    Some(known) if known != shift => return Err(Error::DelayInLoop),
                    Some(_) => {}
                }
            }
        }
        groups.push(group);
    }
    Ok(groups)
}

/// The matrices of this `shape`, by delay, that have these entries.
fn gather<'a>(
    shape: (usize, usize),
    entries: impl Iterator<Item = (Rational, (usize, usize), &'a Rational)>,
    spend: Spend,
) -> Result<BTreeMap<Rational, Matrix>, Error> {
    let mut terms = BTreeMap::<Rational, BTreeMap<_, _>>::new();
    entries.for_each(|(delay, place, gain)| _ = terms.entry(delay).or_default().insert(place, gain));
    charge(spend, 300 * (terms.len() * shape.0 * shape.1) as u64)?;
    let matrix = |known: BTreeMap<_, &Rational>| {
        Matrix::from_fn(shape.0, shape.1, |i, j| known.get(&(i, j)).map_or_else(Rational::zero, |&x| x.clone()))
    };
    Ok(terms.into_iter().map(|(delay, known)| (delay, matrix(known))).collect())
}

impl Tapped<Rational> {
    pub(super) fn new(system: &StateSpace, movable: &[bool], spend: Spend) -> Result<Self, Error> {
        let (n, p, m) = (system.plant.states(0), system.outputs(), system.inputs());
        let (links, mut groups) = (links(system, spend)?, Vec::new());
        for shifts in align(&links, n)? {
            charge(spend, 100 * links.len() as u64)?;
            let states: Vec<usize> = shifts.keys().copied().collect();
            let place = |state: &usize| states.binary_search(state).ok();
            let inputs = || {
                links
                    .iter()
                    .filter(|((_, j, _), _)| *j >= n)
                    .filter_map(|((i, j, delay), gain)| Some((delay + shifts.get(i)?, (place(i)?, j - n), gain)))
            };
            let outputs = || {
                links
                    .iter()
                    .filter(|((i, ..), _)| *i >= n)
                    .filter_map(|((i, j, delay), gain)| Some((delay - shifts.get(j)?, (i - n, place(j)?), gain)))
            };
            // All states may be delayed by one more time, as long as no delay becomes negative.
            let movable = states.iter().all(|&state| movable[state]);
            let (least_moved, most) =
                (-shifts.values().min().cloned().unwrap_or_default(), outputs().map(|tap| tap.0).min());
            let common = most.map_or(least_moved.clone(), |most| if movable { most } else { most.min(least_moved) });
            if inputs().any(|tap| tap.0 + &common < Rational::zero()) {
                return Err(Error::DelayInLoop);
            }
            let inner = links.iter().filter_map(|((i, j, _), gain)| Some((integer(0), (place(i)?, place(j)?), gain)));
            let size = states.len();
            groups.push(Group {
                a: gather((size, size), inner, spend)?
                    .into_values()
                    .next()
                    .unwrap_or_else(|| Matrix::zeros(size, size)),
                b: gather((size, m), inputs().map(|(delay, place, gain)| (delay + &common, place, gain)), spend)?,
                c: gather((p, size), outputs().map(|(delay, place, gain)| (delay - &common, place, gain)), spend)?,
                moved: states.iter().copied().filter(|state| !(&shifts[state] + &common).is_zero()).collect(),
                movable,
                states: states.clone(),
            });
        }
        let direct = links
            .iter()
            .filter(|((i, j, _), _)| *i >= n && *j >= n)
            .map(|((i, j, delay), gain)| (delay.clone(), (i - n, j - n), gain));
        Ok(Tapped { groups, direct: gather((p, m), direct, spend)?, size: (p, m) })
    }
}
