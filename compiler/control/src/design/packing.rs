//! Every choice of the channels' controllability indices, by backtracking, for designs and for proofs.

use std::collections::btree_map::{BTreeMap, Entry};
use std::rc::Rc;

use super::Task;
use super::brunovsky::BrunovskyChains;
use super::decomposition::Decomposition;
use super::extension::Rates;
use crate::Periodic;
use crate::geometry::{Annihilator, Budget, TooLarge};

/// Brunovský chains that can stand together.
pub(super) trait Packing: Clone {
    /// What all branches share.
    type Shared;

    /// Adds one of `chains`, and says whether it fits. If not, the packing is spoilt.
    fn add(
        &mut self,
        chains: &Rc<BrunovskyChains>,
        shared: &mut Self::Shared,
        budget: &mut Budget,
    ) -> Result<bool, TooLarge>;

    /// The last test, once every chain is added.
    fn is_possible(&self, _: &mut Self::Shared, _: &mut Budget) -> Result<bool, TooLarge> {
        Ok(true)
    }
}

/// The least states of a channel, and its references, at each phase.
pub(super) struct Shape {
    pub states: Periodic<usize>,
    pub rates: Rates,
}

/// The spaces of one channel's chains, by the phase where they start.
type Pattern = Rc<[Rc<BrunovskyChains>]>;

/// A search in full: each channel's patterns are listed, and then matched with each other.
pub(super) struct Packer<'a, P: Packing> {
    decomposition: &'a Decomposition,
    /// The subspace in which chains may end.
    end: &'a Annihilator,
    empty: P,
    shared: &'a mut P::Shared,
    budget: &'a mut Budget,
    task: &'a Task<'a>,
    /// By channel, start and length.
    spaces: BTreeMap<[usize; 3], Rc<BrunovskyChains>>,
}

impl<'a, P: Packing> Packer<'a, P> {
    pub fn new(
        decomposition: &'a Decomposition,
        end: &'a Annihilator,
        empty: P,
        shared: &'a mut P::Shared,
        budget: &'a mut Budget,
        task: &'a Task<'a>,
    ) -> Self {
        Packer { decomposition, end, empty, shared, budget, task, spaces: BTreeMap::new() }
    }

    /// A full packing in which channel `i` has `shapes[i].states[t] + more[i]` states at phase `t`, for any
    /// `more` that sum to `extra`.
    pub fn pack(mut self, shapes: &[Shape], extra: usize) -> Result<Option<P>, TooLarge> {
        let mut known: BTreeMap<_, Vec<Pattern>> = BTreeMap::new();
        for share in shares(extra, shapes.len()) {
            let mut lists = Vec::new();
            for (channel, more) in share.into_iter().enumerate() {
                if let Entry::Vacant(entry) = known.entry((channel, more)) {
                    let (mut room, mut found) = (shapes[channel].states.map(|size| size + more), Vec::new());
                    let rates = &shapes[channel].rates;
                    let starts: Vec<_> = (0..rates.period()).flat_map(|t| vec![t; rates[t]]).collect();
                    self.list(channel, &starts, &mut room, &mut Vec::new(), &self.empty.clone(), &mut found)?;
                    entry.insert(found);
                }
                lists.push(known[&(channel, more)].clone());
                if lists[channel].is_empty() {
                    break;
                }
            }
            if let Some(full) = self.matched(lists, self.empty.clone())? {
                return Ok(Some(full));
            }
        }
        Ok(None)
    }

    /// Adds to `found` each way to finish `pattern` that takes up just the `room` left.
    fn list(
        &mut self,
        channel: usize,
        starts: &[usize],
        room: &mut Periodic<usize>,
        pattern: &mut Vec<Rc<BrunovskyChains>>,
        packing: &P,
        found: &mut Vec<Pattern>,
    ) -> Result<(), TooLarge> {
        let Some((&start, later)) = starts.split_first() else {
            found.push(pattern[..].into());
            return Ok(());
        };
        // Chains with one start are interchangeable, so they come in the order of their lengths.
        let (before, earlier) = (room.clone(), pattern.last().filter(|chains| chains.start == start));
        let shortest = earlier.map_or(0, |chains| chains.states.len());
        for length in 0.. {
            if length > 0 {
                let Some(left) = room[start + length].checked_sub(1) else { break };
                room[start + length] = left;
            }
            if length >= shortest && can_fill(room, later) {
                let (Decomposition { reachable, channel_nulling, .. }, end) = (self.decomposition, self.end);
                let outputs = &self.task.channels[channel];
                let build = || {
                    Rc::new(BrunovskyChains::of(
                        reachable,
                        &channel_nulling[channel],
                        (channel, outputs),
                        start,
                        length,
                        end,
                    ))
                };
                pattern.push(self.spaces.entry([channel, start, length]).or_insert_with(build).clone());
                if let Some(next) = self.extended(packing, &pattern[pattern.len() - 1..])? {
                    self.list(channel, later, room, pattern, &next, found)?;
                }
                pattern.pop();
            }
        }
        *room = before;
        Ok(())
    }

    /// One pattern from each list that all fit `packing`. The shortest list goes first, and each
    /// choice thins out the others.
    fn matched(&mut self, mut lists: Vec<Vec<Pattern>>, packing: P) -> Result<Option<P>, TooLarge> {
        lists.sort_by_key(|list| std::cmp::Reverse(list.len()));
        let Some(shortest) = lists.pop() else {
            return Ok(packing.is_possible(self.shared, self.budget)?.then_some(packing));
        };
        'choices: for pattern in shortest {
            let Some(next) = self.extended(&packing, &pattern)? else { continue };
            let mut thinned = Vec::new();
            for list in lists.iter().rev() {
                let mut kept = Vec::new();
                for other in list {
                    kept.extend(self.extended(&next, other)?.map(|_| other.clone()));
                }
                if kept.is_empty() {
                    continue 'choices;
                }
                thinned.push(kept);
            }
            if let Some(full) = self.matched(thinned, next)? {
                return Ok(Some(full));
            }
        }
        Ok(None)
    }

    fn extended(&mut self, packing: &P, spaces: &[Rc<BrunovskyChains>]) -> Result<Option<P>, TooLarge> {
        self.task.watch.checkpoint();
        let mut next = packing.clone();
        for chains in spaces {
            if !next.add(chains, self.shared, self.budget)? {
                return Ok(None);
            }
        }
        Ok(Some(next))
    }
}

/// Whether chains with these `starts` could take up just this `room`: it can rise only where they
/// start, and by one for each.
fn can_fill(room: &Periodic<usize>, starts: &[usize]) -> bool {
    let starting = |t: usize| starts.iter().filter(|&&start| start == t).count();
    (0..room.period()).all(|t| room[t + 1] <= room[t] + starting(t)) && (!starts.is_empty() || room[0] == 0)
}

/// Every way to give `total` among `parts`, those that favour the first part first.
pub(super) fn shares(total: usize, parts: usize) -> Box<dyn Iterator<Item = Vec<usize>>> {
    if parts == 1 {
        return Box::new(std::iter::once(vec![total]));
    }
    Box::new(
        (0..=total)
            .rev()
            .flat_map(move |first| shares(total - first, parts - 1).map(move |rest| [vec![first], rest].concat())),
    )
}
