//! Chains of delays in `R*`, through which spare inputs make the plant's own states hold an excess.
//!
//! A *tap* is a row `h` at phase `t + k` with relative degree `k`: no input after phase `t` reaches it. A
//! spare input of phase `t` can then hold `h z` at zero, and with it the `k` rows `h, h A, ...`. Each row
//! that is new on the excess ties one more of the extension's states to the plant's. This is steps 8 to 10
//! of Kučera's *Decoupling Periodic Systems*, in state space.

use fastrand::Rng;
use pdsc_exact::Matrix;

use super::extension::Extension;
use crate::geometry::{Annihilator, eliminate};
use crate::{Matrices, Periodic};

/// The longest chain, and the most steps to rest, that are considered.
const LONGEST: usize = 16;
/// Random weights up to this size hardly ever make a special tap.
pub(super) const GENERIC: i64 = 1000;

/// The rows of a chain, or of a whole space of chains with one start and length.
#[derive(Clone)]
pub(super) struct DelayChain {
    pub start: usize,
    /// `levels[j]` acts on the state at phase `start + 1 + j`; the last is the tap.
    pub levels: Vec<Matrix>,
    /// The first level's action on the inputs of phase `start`.
    pub input: Matrix,
}

impl DelayChain {
    /// The chains whose taps are these combinations of this one's.
    fn combined(&self, weights: &Matrix) -> DelayChain {
        DelayChain {
            start: self.start,
            levels: self.levels.iter().map(|level| weights * level).collect(),
            input: weights * &self.input,
        }
    }

    /// One chain of this space, with weights up to `size`.
    pub fn draw(&self, rng: &mut Rng, size: i64) -> DelayChain {
        self.combined(&Matrix::from_integers(1, self.input.rows(), |_, _| rng.i64(-size..=size)))
    }

    /// The phase of each level, not reduced by the period, with its rows.
    pub fn placed(&self) -> impl Iterator<Item = (usize, &Matrix)> {
        (self.start + 1..).zip(&self.levels)
    }
}

/// All the chains that an extension offers.
pub(super) struct DelayChains<'a> {
    pub extension: &'a Extension,
    /// A basis of the excess.
    pub excess: Matrices,
    /// `spaces[t][k - 1]` holds the chains of length `k` from phase `t`, while a spare input reaches them.
    spaces: Periodic<Vec<DelayChain>>,
    /// Entry `d` is a basis of the states in `V_g` that spare inputs bring to rest in `d` steps.
    null_controllable: Vec<Matrices>,
}

impl<'a> DelayChains<'a> {
    pub fn of(extension: &'a Extension) -> Self {
        let s = &extension.plant;
        let spaces = s.each(|start| {
            let (mut near, mut spaces) = (Matrix::zeros(s.states(start + 1), 0), Vec::new());
            for end in start + 1..=start + LONGEST {
                let mut levels = vec![near.annihilator()];
                (start + 1..end).rev().for_each(|t| levels.insert(0, &levels[0] * &s.a[t]));
                let chain = DelayChain { start, input: &levels[0] * &s.b[start], levels };
                if extension.on_spare(start, &chain.input).is_zero() {
                    break;
                }
                spaces.push(chain);
                near = Matrix::hcat([&(&s.a[end] * near), &s.b[end]]).span();
            }
            spaces
        });
        DelayChains {
            excess: extension.state.map(Matrix::kernel),
            null_controllable: null_controllable(extension),
            extension,
            spaces,
        }
    }

    /// The spaces for one more chain from `start`. Those of one phase are interchangeable, so none is
    /// longer than the one before.
    pub fn choices(&self, start: usize, chains: &[DelayChain]) -> &[DelayChain] {
        let before = chains.last().filter(|chain| chain.start == start);
        &self.spaces[start][..before.map_or(self.spaces[start].len(), |chain| chain.levels.len())]
    }

    /// What is left of `wanted` rows at each phase after the longest chains from all of `slots`.
    pub fn uncovered(&self, mut wanted: Periodic<usize>, slots: &[usize]) -> Periodic<usize> {
        for t in slots.iter().flat_map(|&start| start + 1..=start + self.spaces[start].len()) {
            wanted[t] = wanted[t].saturating_sub(1);
        }
        wanted
    }

    /// Whether the spare inputs of phase `start` can hold all those of `chains` that start there.
    pub fn has_inputs_for<'c>(&self, start: usize, chains: impl IntoIterator<Item = &'c DelayChain>) -> bool {
        let inputs = Matrix::vcat(chains.into_iter().filter(|chain| chain.start == start).map(|chain| &chain.input));
        self.extension.on_spare(start, &inputs).rank() == inputs.rows()
    }

    /// The excess that `chains` leave at phase `t`.
    pub fn leftover(&self, chains: &[DelayChain], t: usize) -> usize {
        self.excess[t].cols() - (self.rows(chains, t) * &self.excess[t]).rank()
    }

    /// Redraws each tap, with weights near `size`, to vanish on as large a null-controllable subspace as
    /// `holds` allows. The larger those are, the more of the taps' zeros, which become modes, are at the origin.
    pub fn make_deadbeat(
        &self,
        chains: &mut [DelayChain],
        holds: &dyn Fn(&[DelayChain], usize) -> bool,
        rng: &mut Rng,
        size: i64,
    ) {
        let mut order: Vec<_> =
            chains.iter().enumerate().map(|(i, chain)| (i, chain.start, chain.levels.len())).collect();
        rng.shuffle(&mut order);
        let mut redraw = |i: usize, space: &DelayChain, size: i64| {
            let before = std::mem::replace(&mut chains[i], space.draw(rng, size));
            let kept = holds(chains, i);
            if !kept {
                chains[i] = before;
            }
            kept
        };
        let mut spaces = Vec::new();
        for (i, start, length) in order {
            let all = &self.spaces[start][length - 1];
            let quiet = |null_controllable: &Matrices| {
                all.combined(&(&all.levels[length - 1] * &null_controllable[start + length]).annihilator())
            };
            spaces.extend(
                self.null_controllable
                    .iter()
                    .map(quiet)
                    .take_while(|space| redraw(i, space, GENERIC))
                    .last()
                    .map(|space| (i, space)),
            );
        }
        for (i, space) in spaces {
            (0..6).any(|attempt| redraw(i, &space, size + attempt));
        }
    }

    fn rows(&self, chains: &[DelayChain], t: usize) -> Matrix {
        let (period, none) = (self.excess.period(), Matrix::zeros(0, self.excess[t].rows()));
        let here = chains.iter().flat_map(DelayChain::placed).filter(|level| level.0 % period == t % period);
        Matrix::vcat(here.map(|level| level.1).chain([&none]))
    }

    /// The states in `V_g` on which `chains` vanish, as a subspace of the plant's.
    pub fn unobservable(&self, chains: &[DelayChain]) -> Annihilator {
        self.extension.plant.each(|t| {
            let shared = 0..self.extension.shared[t];
            let states =
                self.extension.state[t].select_cols(shared.clone()) * self.rows(chains, t).select_cols(shared).kernel();
            states.transpose().echelon().dual()
        })
    }

    /// The extension with `chains`, for which it has the inputs, held at zero.
    pub fn held(&self, chains: &[DelayChain]) -> Extension {
        let s = &self.extension.plant;
        let rows: Annihilator = s.each(|t| self.rows(chains, t).echelon());
        let laws = s.each(|t| {
            let (references, m) = (self.extension.references[t], s.inputs_at(t));
            // With the spare inputs first, elimination solves for them and leaves the references free.
            let order = Matrix::identity(m).select_cols((references..m).chain(0..references));
            let (l, k, _) = eliminate(&(&rows[t + 1].rows * &s.b[t] * &order), &(&rows[t + 1].rows * &s.a[t]));
            let free = l.kernel();
            let left = free.cols() - references;
            (
                -(&order * l.solve(&k).expect("the rows of L are independent")),
                order * free.select_cols((left..free.cols()).chain(0..left)),
            )
        });
        self.extension.restricted(&laws.map(|law| law.0.clone()), &laws.map(|law| law.1.clone()), &rows)
    }
}

/// The null-controllable subspaces of 0, 1, ... steps, until they stop growing.
fn null_controllable(extension: &Extension) -> Vec<Matrices> {
    let s = &extension.plant;
    let shared = |t: usize| Matrix::identity(s.states(t)).select_cols(0..extension.shared[t]);
    let mut null_controllable = vec![s.each(|t| Matrix::zeros(s.states(t), 0))];
    while let Some(last) = null_controllable.last().filter(|_| null_controllable.len() <= LONGEST) {
        let next = s.each(|t| {
            let rest = Matrix::hcat([&last[t + 1], &extension.on_spare(t, &s.b[t])]).annihilator();
            shared(t) * (rest * &s.a[t] * shared(t)).kernel()
        });
        if (0..s.period()).all(|t| next[t].cols() == last[t].cols()) {
            break;
        }
        null_controllable.push(next);
    }
    null_controllable
}
