//! Proofs that no Brunovský chains of given lengths can be independent.
//!
//! Each state of a chain lies in a known subspace. Subspaces have independent representatives only if
//! any `k` of them span at least `k` dimensions (Rado, *A theorem on independence relations*, 1942).
//! Random vectors merely point at a set that fails; an exact rank decides.

use std::collections::HashMap;
use std::rc::Rc;

use fastrand::Rng;
use pdsc_exact::Matrix;

use super::brunovsky::BrunovskyChains;
use super::packing::Packing;
use crate::geometry::{Budget, TooLarge};
use crate::{Matrices, Obstacle, Periodic};

/// What is known of `V_0`, the unobservable subspace of the loop, in which every chain ends.
pub(super) struct Unobservable {
    /// A basis of a subspace that holds it.
    pub within: Matrices,
    /// Bounds on its dimension.
    pub least: Periodic<usize>,
    pub most: Periodic<usize>,
}

/// The numbers under which a [`Refutation`] knows a subspace, and a family of them.
type Subspace = usize;
type Family = usize;
/// The place of a family in a [`Transversal`].
type Slot = usize;

/// All that is learnt in one proof. Few subspaces occur, so each family is tested only once.
pub(super) struct Refutation {
    rng: Rng,
    channels: usize,
    unobservable: Option<Unobservable>,
    subspaces: Numbered<Matrix>,
    /// Sorted lists of subspaces; the first is empty.
    families: Numbered<Vec<Subspace>>,
    /// A family with one more subspace, unless that fails Rado's condition.
    grown: HashMap<(Family, Subspace), Option<Family>>,
    /// The subspaces of the chains with a channel, start and length.
    of_chains: HashMap<[usize; 3], Rc<[(Slot, Subspace)]>>,
    /// The phase, the subspaces and their joint dimension in the widest failure, to show the engineer.
    widest: Option<(usize, usize, usize)>,
}

/// Distinct values, numbered in the order in which they came.
struct Numbered<T>(Vec<T>, HashMap<T, usize>);

impl<T: Clone + Eq + std::hash::Hash> Numbered<T> {
    fn number(&mut self, value: T) -> usize {
        *self.1.entry(value).or_insert_with_key(|value| {
            self.0.push(value.clone());
            self.0.len() - 1
        })
    }
}

impl Refutation {
    pub fn new(channels: usize) -> Self {
        Refutation {
            rng: Rng::with_seed(0),
            channels,
            unobservable: None,
            subspaces: Numbered(Vec::new(), HashMap::new()),
            families: Numbered(vec![Vec::new()], HashMap::new()),
            grown: HashMap::new(),
            of_chains: HashMap::new(),
            widest: None,
        }
    }

    /// Starts on the case where the chains end in this subspace.
    pub fn assume(&mut self, unobservable: Unobservable) {
        self.unobservable = Some(unobservable);
        self.of_chains.clear();
    }

    /// The proof, once every case is refuted.
    pub fn obstacle(&self) -> Option<Obstacle> {
        self.widest.map(|(phase, needed, available)| Obstacle::ShortChains { phase, needed, available })
    }

    fn unobservable(&self) -> &Unobservable {
        self.unobservable.as_ref().expect("a case is assumed")
    }

    fn subspaces_of(
        &mut self,
        chains: &BrunovskyChains,
        budget: &mut Budget,
    ) -> Result<Rc<[(Slot, Subspace)]>, TooLarge> {
        let (period, outputs) = (self.unobservable().most.period(), Matrix::hcat(&chains.lifted_output));
        let spaces =
            [(period + chains.channel, &outputs)].into_iter().chain(chains.placed().map(|(t, x)| (t % period, x)));
        spaces.map(|(slot, space)| budget.spend(space).map(|()| (slot, self.subspaces.number(space.span())))).collect()
    }

    /// Adds `subspace` to the family in `slot`, and says whether that may still have independent representatives.
    fn add(
        &mut self,
        slots: &mut [Family],
        (slot, subspace): (Slot, Subspace),
        budget: &mut Budget,
    ) -> Result<bool, TooLarge> {
        let key = (slots[slot], subspace);
        let grown = match self.grown.get(&key) {
            Some(&known) => known,
            None => {
                let mut family = self.families.0[key.0].clone();
                family.insert(family.partition_point(|&other| other < subspace), subspace);
                let is_sound = self.families.1.contains_key(&family) || self.meets_rado(&family, slot, budget)?;
                let grown = is_sound.then(|| self.families.number(family));
                *self.grown.entry(key).or_insert(grown)
            }
        };
        grown.inspect(|&family| slots[slot] = family);
        Ok(grown.is_some())
    }

    /// False only with a proof.
    fn meets_rado(&mut self, family: &[Subspace], slot: Slot, budget: &mut Budget) -> Result<bool, TooLarge> {
        let spaces: Vec<_> = family.iter().map(|&k| &self.subspaces.0[k]).collect();
        let draw = |space: &&Matrix| *space * Matrix::from_integers(space.cols(), 1, |_, _| self.rng.i64(-1000..=1000));
        let vectors = Matrix::hcat(&spaces.iter().map(draw).collect::<Vec<_>>());
        budget.spend(&vectors)?;
        let relations = vectors.kernel();
        for relation in 0..relations.cols() {
            let involved: Vec<_> = (0..spaces.len()).filter(|&k| !relations.is_zero_at(k, relation)).collect();
            let (needed, available) = (involved.len(), Matrix::hcat(involved.iter().map(|&k| spaces[k])).rank());
            if available < needed {
                let is_phase = slot < self.unobservable().most.period();
                if self.widest.is_none_or(|(_, widest, _)| is_phase && widest < needed) {
                    self.widest = Some((if is_phase { slot } else { 0 }, needed, available));
                }
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The families of a basis of `V_0` that starts with the `known` columns, and then of `chains`.
    fn families(
        &mut self,
        known: &Matrices,
        chains: &[Rc<BrunovskyChains>],
        budget: &mut Budget,
    ) -> Result<Option<Vec<Family>>, TooLarge> {
        let mut all = Vec::new();
        for (t, known) in known.iter().enumerate() {
            let Unobservable { within, least, .. } = self.unobservable();
            let open = vec![within[t].clone(); least[t].saturating_sub(known.cols())];
            let spaces = (0..known.cols()).map(|j| known.select_cols([j])).chain(open);
            all.extend(spaces.map(|space| (t, self.subspaces.number(space.span()))));
        }
        for chains in chains {
            all.extend(&*self.subspaces_of(chains, budget)?);
        }
        let mut slots = vec![0; known.period() + self.channels];
        for next in all {
            if !self.add(&mut slots, next, budget)? {
                return Ok(None);
            }
        }
        Ok(Some(slots))
    }

    /// Whether `chains` could be independent and all end in one `V_0` that holds the `known` columns.
    ///
    /// Where a chain's end can leave those in one direction only, it either does not, or `V_0` holds
    /// that direction too. Once `V_0` has all the dimensions that it may, no end can leave it.
    fn may_end_together(
        &mut self,
        known: &Matrices,
        chains: &[Rc<BrunovskyChains>],
        budget: &mut Budget,
    ) -> Result<bool, TooLarge> {
        if self.families(known, chains, budget)?.is_none() {
            return Ok(false);
        }
        for (k, one) in chains.iter().enumerate() {
            let t = one.start + one.states.len() + 1;
            let (new, is_full) = (known[t].complement_in(&one.end), known[t].cols() == self.unobservable().most[t]);
            if new.cols() == 0 || new.cols() > 1 && !is_full {
                continue;
            }
            let mut confined = chains.to_vec();
            confined[k] = Rc::new(one.combined(&(known[t].annihilator() * &one.end).kernel()));
            let mut larger = known.clone();
            larger[t] = Matrix::hcat([&known[t], &new]);
            return Ok(!is_full && self.may_end_together(&larger, chains, budget)?
                || self.may_end_together(known, &confined, budget)?);
        }
        Ok(true)
    }

    fn nothing_known(&self) -> Matrices {
        self.unobservable().within.map(|within| Matrix::zeros(within.rows(), 0))
    }
}

/// Chains that no proof has parted so far.
#[derive(Clone)]
pub(super) struct Transversal {
    /// The families that need independent representatives: each phase's states, then each channel's outputs.
    slots: Vec<Family>,
    chains: Vec<Rc<BrunovskyChains>>,
}

impl Transversal {
    /// No chain yet; `None` where there is not even room for `V_0`.
    pub fn empty(refutation: &mut Refutation, budget: &mut Budget) -> Result<Option<Self>, TooLarge> {
        let slots = refutation.families(&refutation.nothing_known(), &[], budget)?;
        Ok(slots.map(|slots| Transversal { slots, chains: Vec::new() }))
    }
}

impl Packing for Transversal {
    type Shared = Refutation;

    fn add(
        &mut self,
        chains: &Rc<BrunovskyChains>,
        refutation: &mut Refutation,
        budget: &mut Budget,
    ) -> Result<bool, TooLarge> {
        budget.spend_products(100.0)?;
        let key = [chains.channel, chains.start, chains.states.len()];
        let subspaces = match refutation.of_chains.get(&key) {
            Some(known) => known.clone(),
            None => {
                let subspaces = refutation.subspaces_of(chains, budget)?;
                refutation.of_chains.entry(key).or_insert(subspaces).clone()
            }
        };
        self.chains.push(chains.clone());
        for &next in &*subspaces {
            if !refutation.add(&mut self.slots, next, budget)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn is_possible(&self, refutation: &mut Refutation, budget: &mut Budget) -> Result<bool, TooLarge> {
        refutation.may_end_together(&refutation.nothing_known(), &self.chains, budget)
    }
}
