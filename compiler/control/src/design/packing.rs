//! Every way to share out the channels' states among their generators, for designs and for proofs.

use std::collections::btree_map::{BTreeMap, Entry};
use std::rc::Rc;

use super::brunovsky::BrunovskyChains;
use super::decomposition::Decomposition;
use crate::geometry::{Annihilator, Budget, TooLarge};
use crate::{Periodic, Watch};

/// Generators that can stand together.
pub(super) trait Packing: Clone {
    /// What all branches share.
    type Shared;

    /// Adds one of `motions`; `None` when none fits, and the packing is then spoilt.
    fn add(&mut self, chains: &Rc<BrunovskyChains>, shared: &mut Self::Shared) -> Option<()>;
}

/// The spaces of one channel's generators, by the phase where they start.
type Pattern = Rc<[Rc<BrunovskyChains>]>;

/// A search in full: each channel's patterns are listed, and then matched with each other.
pub(super) struct Packer<'a, P: Packing> {
    decomposition: &'a Decomposition,
    /// The rows of the states where generators may end.
    end: &'a Annihilator,
    empty: P,
    shared: &'a mut P::Shared,
    budget: &'a mut Budget,
    watch: &'a dyn Watch,
    /// By output, start and length.
    spaces: BTreeMap<[usize; 3], Rc<BrunovskyChains>>,
}

impl<'a, P: Packing> Packer<'a, P> {
    pub fn new(
        decomposition: &'a Decomposition,
        end: &'a Annihilator,
        empty: P,
        shared: &'a mut P::Shared,
        budget: &'a mut Budget,
        watch: &'a dyn Watch,
    ) -> Self {
        Packer { decomposition, end, empty, shared, budget, watch, spaces: BTreeMap::new() }
    }

    /// A full packing in which channel `i` has `sizes[i][t] + more[i]` states at phase `t`, for any
    /// `more` that sum to `extra`.
    pub fn pack(mut self, sizes: &[Periodic<usize>], extra: usize) -> Result<Option<P>, TooLarge> {
        let mut known: BTreeMap<_, Vec<Pattern>> = BTreeMap::new();
        for share in shares(extra, sizes.len()) {
            let mut lists = Vec::new();
            for (output, more) in share.into_iter().enumerate() {
                if let Entry::Vacant(entry) = known.entry((output, more)) {
                    let (mut room, mut found) = (sizes[output].map(|size| size + more), Vec::new());
                    self.list(output, &mut room, &mut Vec::new(), &self.empty.clone(), &mut found)?;
                    entry.insert(found);
                }
                lists.push(known[&(output, more)].clone());
                if lists[output].is_empty() {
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
        output: usize,
        room: &mut Periodic<usize>,
        pattern: &mut Vec<Rc<BrunovskyChains>>,
        packing: &P,
        found: &mut Vec<Pattern>,
    ) -> Result<(), TooLarge> {
        let (start, before) = (pattern.len(), room.clone());
        if start == room.period() {
            found.push(pattern[..].into());
            return Ok(());
        }
        for length in 0.. {
            if length > 0 {
                let Some(left) = room[start + length].checked_sub(1) else { break };
                room[start + length] = left;
            }
            if can_fill(room, start + 1) {
                let (Decomposition { core, private, .. }, end) = (self.decomposition, self.end);
                let build = || Rc::new(BrunovskyChains::of(core, &private[output], output, start, length, end));
                pattern.push(self.spaces.entry([output, start, length]).or_insert_with(build).clone());
                if let Some(next) = self.extended(packing, &pattern[start..])? {
                    self.list(output, room, pattern, &next, found)?;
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
        let Some(shortest) = lists.pop() else { return Ok(Some(packing)) };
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
        self.watch.checkpoint();
        let mut next = packing.clone();
        for chains in spaces {
            chains.states.iter().chain(&chains.laps).try_for_each(|m| self.budget.spend(m))?;
            if next.add(chains, self.shared).is_none() {
                return Ok(None);
            }
        }
        Ok(Some(next))
    }
}

/// Whether generators from the phases `first..period` could take up just this `room`: it can rise
/// only where one starts, and by one.
fn can_fill(room: &Periodic<usize>, first: usize) -> bool {
    let period = room.period();
    let rises_slowly = (0..period).all(|t| room[t + 1] <= room[t] + usize::from(t >= first));
    rises_slowly && (first < period || room[0] == 0)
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
