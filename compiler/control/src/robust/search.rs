//! The search for the weights whose loop recovers fastest within a disk margin.
//!
//! A coarse grid gives a start, and a pattern search (Hooke and Jeeves, 1961) refines it. Its budget
//! counts loops, and is smaller the larger they are.

use std::collections::HashMap;

use nalgebra::DVector;
use num_traits::ToPrimitive;

use super::feedback::{Gains, Weights};
use super::problem::Problem;
use crate::floats::{Floats, growth};
use crate::internal_model::Filter;
use crate::margin::{greatest, optimal_scales};
use crate::state_space::StateSpace;

/// The work, in products, of all the loops that one search tries; and the fewest and the most of those.
const WORK: usize = 40_000_000;
const LOOPS: (usize, usize) = (36, 700);

/// Weights, and what came of them.
#[derive(Clone)]
pub(super) struct Candidate {
    weights: Weights,
    pub gains: Gains,
    loops: Vec<StateSpace>,
    /// `None` unless every loop is stable.
    cost: Option<f64>,
}

/// Why the search found no feedback.
pub(super) enum Shortfall {
    /// The best loop has only this disk margin.
    Margin(f64),
    /// No loop is stable on this tolerated plant too.
    Tolerated(usize),
    /// No loop is stable, or decays as asked.
    Unstable,
}

/// A change of the weights by one unit.
#[derive(Clone, Copy, PartialEq)]
enum Move {
    Inputs,
    Integrators,
    Resonators,
    Trust,
    Discount,
    Input(usize),
    Integrator(usize),
}

pub(super) struct Search<'a> {
    problem: &'a Problem<'a>,
    augmented: StateSpace,
    regulators: HashMap<Vec<u64>, Option<Floats>>,
    corrections: HashMap<[u64; 2], Option<Floats>>,
    /// The scales of the margin, in scaled units.
    scales: DVector<f64>,
    /// The loops that may still be tried.
    budget: usize,
}

impl<'a> Search<'a> {
    pub fn new(problem: &'a Problem<'a>) -> Self {
        let augmented = problem.augmented();
        let states = augmented.most_states() + usize::from(problem.has_observer()) * problem.sensed.plant.most_states();
        let work = (augmented.period() + 6) * (states + 4).pow(3) * problem.cases.len() / 7;
        let (scales, budget) = (DVector::repeat(problem.inputs.len(), 1.0), (WORK / work).clamp(LOOPS.0, LOOPS.1));
        Search { problem, augmented, regulators: HashMap::new(), corrections: HashMap::new(), scales, budget }
    }

    /// The scales of the margin for the plant's own units.
    pub fn scales(&self) -> Vec<f64> {
        self.scales.component_div(&self.problem.inputs).iter().copied().collect()
    }

    fn candidate(&mut self, weights: Weights) -> Option<Candidate> {
        let problem = self.problem;
        self.budget = self.budget.saturating_sub(1);
        let key = weights.inputs.iter().chain(&weights.integrators).chain([&weights.resonators, &weights.discount]);
        let regulator = self.regulators.entry(key.map(|x| x.to_bits()).collect());
        let gain = regulator.or_insert_with(|| problem.regulator(&self.augmented, &weights)).as_ref()?;
        let correction = match problem.has_observer() {
            true => Some(
                self.corrections
                    .entry([weights.trust, weights.discount].map(f64::to_bits))
                    .or_insert_with(|| problem.correction(&weights))
                    .clone()?,
            ),
            false => None,
        };
        let q = problem.filtered.len();
        let (on_state, on_filter) = (
            gain.map(|k| k.columns(0, k.ncols() - q).into_owned()),
            gain.map(|k| k.columns(k.ncols() - q, q).into_owned()),
        );
        let gains = Gains { on_state, on_filter, correction };
        let loops = problem.close(&gains);
        Some(Candidate { cost: problem.cost(&gains, &loops), weights, gains, loops })
    }

    fn has_margin(&self, candidate: &Candidate, disk: f64) -> bool {
        candidate.cost.is_some()
            && self.problem.sensitivity(&candidate.loops[0]).seems_to_have(disk, &self.scales, self.problem.task.watch)
    }

    /// The moves that change all signals alike.
    fn common_moves(&self) -> Vec<Move> {
        let problem = self.problem;
        let integrates = problem.filters.first() == Some(&Filter::Integrator);
        let wanted = [
            (Move::Inputs, true),
            (Move::Integrators, integrates),
            (Move::Resonators, problem.filters.len() > usize::from(integrates)),
            (Move::Trust, problem.has_observer()),
            (Move::Discount, problem.decay() < 1.0),
        ];
        wanted.into_iter().filter(|wanted| wanted.1).map(|wanted| wanted.0).collect()
    }

    /// `weights` after `moves`, if that changes them. Their bounds keep gains from growing for the last few per cent.
    fn moved(&self, weights: &Weights, moves: &[(Move, f64)]) -> Option<Weights> {
        let (mut moved, most_trust) = (weights.clone(), self.problem.most_trust());
        let input = |x: &mut f64, by: f64| *x = (*x + by).clamp(-3.0, 6.0);
        let filter = |x: &mut f64, by: f64| *x = (*x + by).clamp(-7.0, 1.0);
        for &(which, by) in moves {
            match which {
                Move::Inputs => moved.inputs.iter_mut().for_each(|x| input(x, by)),
                Move::Integrators => moved.integrators.iter_mut().for_each(|x| filter(x, by)),
                Move::Resonators => filter(&mut moved.resonators, by),
                Move::Trust => moved.trust = (moved.trust + 3.0 * by).clamp(most_trust - 11.0, most_trust),
                Move::Discount => moved.discount = (moved.discount + by / 2.0).clamp(0.0, 1.1),
                Move::Input(j) => input(&mut moved.inputs[j], by),
                Move::Integrator(i) => filter(&mut moved.integrators[i], by),
            }
        }
        (moved != *weights).then_some(moved)
    }

    /// The weights of the grid, with those first that most often have a margin.
    fn grid(&self) -> Vec<Weights> {
        let (problem, moves, fine) = (self.problem, self.common_moves(), self.budget >= 150);
        let levels = |which: Move, coarse: &[f64], more: &[f64]| match moves.contains(&which) {
            true => [coarse, if fine { more } else { &[] }].concat(),
            false => vec![coarse[0]],
        };
        let filters = if moves.contains(&Move::Integrators) { Move::Integrators } else { Move::Resonators };
        let mut grid = Vec::new();
        for discount in levels(Move::Discount, &[1.02], &[0.55]) {
            for filter in levels(filters, &[-2.0, -1.0], &[-3.0, -0.3]) {
                for input in levels(Move::Inputs, &[0.0, 1.0, -1.0], &[2.0, -2.0]) {
                    grid.extend(levels(Move::Trust, &[-1.0, -4.0], &[-7.0]).into_iter().map(|trust| Weights {
                        inputs: vec![input; problem.inputs.len()],
                        integrators: vec![filter; problem.outputs.len()],
                        resonators: filter - 0.5,
                        trust: problem.most_trust() + trust,
                        discount,
                    }));
                }
            }
        }
        grid
    }

    /// Each move alone, and with each other one, both ways. `single` adds those of one signal.
    fn pattern(&self, single: bool) -> Vec<Vec<(Move, f64)>> {
        let (common, problem) = (self.common_moves(), self.problem);
        let mut moves = common.clone();
        if single {
            let integrators = if common.contains(&Move::Integrators) { problem.outputs.len() } else { 0 };
            moves.extend((0..problem.inputs.len()).filter(|_| problem.inputs.len() > 1).map(Move::Input));
            moves.extend((0..integrators).filter(|_| integrators > 1).map(Move::Integrator));
        }
        let signed = |moves: &[Move]| Vec::from_iter(moves.iter().flat_map(|&which| [(which, -1.0), (which, 1.0)]));
        let mut pattern: Vec<_> = signed(&moves).into_iter().map(|one| vec![one]).collect();
        for (k, &first) in moves.iter().enumerate() {
            // The move of one signal is paid for by a smaller one of all.
            let (others, share) =
                if k < common.len() { (&common[..k], 1.0) } else { (&common[..common.len().min(2)], 0.4) };
            for one in signed(&[first]) {
                pattern.extend(signed(others).into_iter().map(|(which, by)| vec![one, (which, by * share)]));
            }
        }
        pattern
    }

    /// Moves `best` while some neighbour `improves` on it, in ever smaller steps, until it `is_done`.
    fn descend(
        &mut self,
        mut best: Candidate,
        (single, steps): (bool, &[f64]),
        mut improves: impl FnMut(&mut Self, &Candidate, &Candidate) -> bool,
        is_done: impl Fn(&Self, &Candidate) -> bool,
    ) -> Candidate {
        let pattern = self.pattern(single);
        for step in steps {
            let (mut index, mut failures) = (0, 0);
            while failures < pattern.len() && self.budget > 0 {
                let moves: Vec<_> = pattern[index].iter().map(|&(which, by)| (which, by * step)).collect();
                match self.moved(&best.weights, &moves).and_then(|weights| self.candidate(weights)) {
                    Some(next) if improves(self, &next, &best) => {
                        (best, failures) = (next, 0);
                        if is_done(self, &best) {
                            return best;
                        }
                    }
                    _ => (index, failures) = ((index + 1) % pattern.len(), failures + 1),
                }
            }
        }
        best
    }

    /// How near `candidate` is to having a margin: its own, or else minus the growth of its worst loop.
    fn promise(&self, candidate: &Candidate) -> (f64, DVector<f64>) {
        if candidate.cost.is_none() {
            let bound = |k: usize| if k == 0 { self.problem.decay() } else { 1.0 };
            let worst =
                candidate.loops.iter().enumerate().map(|(k, s)| growth(&s.a, 24) / bound(k)).fold(0.0, f64::max);
            return (-libm::log(worst).max(0.0), self.scales.clone());
        }
        let (scales, disk) = optimal_scales(&self.problem.sensitivity(&candidate.loops[0]), self.problem.task.watch);
        (disk, scales)
    }

    /// From the most promising of `starts`, raises the margin until it is `disk`, or can rise no more.
    fn climb(&mut self, starts: &[Candidate], disk: f64) -> Result<Candidate, Shortfall> {
        let spread = starts.iter().step_by(if self.budget < 100 { starts.len().div_ceil(4).max(1) } else { 1 });
        let rated = spread.map(|start| (self.promise(start), start)).reduce(|a, b| if b.0.0 > a.0.0 { b } else { a });
        let ((mut reached, scales), start) = rated.ok_or(Shortfall::Unstable)?;
        (self.scales, self.budget) = (scales, self.budget.max(LOOPS.0));
        let improves = |search: &mut Self, next: &Candidate, _: &Candidate| {
            let (promise, scales) = search.promise(next);
            let is_better = promise > reached + 2e-3 * reached.abs();
            if is_better {
                (reached, search.scales) = (promise, scales);
            }
            is_better
        };
        let is_done = |search: &Self, best: &Candidate| search.has_margin(best, disk);
        let best = if is_done(self, start) {
            start.clone()
        } else {
            self.descend(start.clone(), (false, &[1.0, 0.5, 0.25, 0.12]), improves, is_done)
        };
        if self.has_margin(&best, disk) {
            return Ok(best);
        }
        let found = greatest(reached.min(disk), |disk| self.has_margin(&best, disk).then_some(()));
        let unstable = best.loops.iter().position(|s| growth(&s.a, 30) >= 1.0 - 1e-9);
        Err(match (found, unstable) {
            (Some((disk, ())), _) => Shortfall::Margin(disk),
            (None, Some(case @ 1..)) => Shortfall::Tolerated(case - 1),
            (None, _) => Shortfall::Unstable,
        })
    }

    /// The loop that recovers fastest with the first of `disks` that the grid reaches, or else with the last.
    /// If that is out of reach and not `required`, a little less than the most that can be had will do.
    pub fn run(&mut self, disks: &[f64], required: bool) -> Result<Candidate, Shortfall> {
        let mut grid: Vec<_> = self.grid().into_iter().filter_map(|weights| self.candidate(weights)).collect();
        grid.sort_by(|a, b| a.cost.unwrap_or(f64::INFINITY).total_cmp(&b.cost.unwrap_or(f64::INFINITY)));
        let on_grid = disks
            .iter()
            .find_map(|&disk| Some((disk, grid.iter().find(|candidate| self.has_margin(candidate, disk))?.clone())));
        let least = disks[disks.len() - 1];
        let (disk, mut best) = match on_grid.map_or_else(|| self.climb(&grid, least).map(|start| (least, start)), Ok) {
            Err(Shortfall::Margin(most)) if !required => (0.85 * most, self.climb(&grid, 0.85 * most)?),
            found => found?,
        };
        let improves = |search: &mut Self, next: &Candidate, best: &Candidate| {
            next.cost.zip(best.cost).is_some_and(|(next, best)| next < 0.99 * best) && search.has_margin(next, disk)
        };
        let stages: [(bool, &[f64]); 4] =
            [(false, &[0.5, 0.25]), (false, &[0.25, 0.12]), (true, &[0.25]), (true, &[0.12, 0.06])];
        for stage in stages {
            if self.budget > 0 {
                self.rescale(&best, disk);
                best = self.descend(best, stage, improves, |_, _| false);
            }
        }
        Ok(self.weighed(best, disk))
    }

    /// Takes the best scales for `candidate`, if they keep its margin.
    fn rescale(&mut self, candidate: &Candidate, disk: f64) {
        if self.scales.len() > 1 {
            let scales = self.promise(candidate).1;
            let before = std::mem::replace(&mut self.scales, scales);
            if !self.has_margin(candidate, disk) {
                self.scales = before;
            }
        }
    }

    /// `best` with the goal's factors on the weights of the inputs, as far as the margin allows.
    fn weighed(&mut self, best: Candidate, disk: f64) -> Candidate {
        let factors = &self.problem.task.goal.tuning.input_weights;
        let factors: Vec<_> = factors
            .iter()
            .map(|(j, factor)| (Move::Input(*j), libm::log10(factor.to_f64().unwrap_or(1.0)) / 2.0))
            .collect();
        for share in [1.0, 0.5, 0.25] {
            for (inputs, filters) in
                [(0.0, 0.0), (0.0, -0.3), (0.2, -0.3), (0.0, -0.8), (0.5, -0.8), (0.0, -1.5), (0.0, -2.5)]
            {
                let gentler = [(Move::Inputs, inputs), (Move::Integrators, filters), (Move::Resonators, filters)];
                let moves: Vec<_> = factors.iter().map(|&(which, by)| (which, by * share)).chain(gentler).collect();
                let Some(weights) = self.moved(&best.weights, &moves) else { return best };
                if let Some(next) = self.candidate(weights).filter(|next| next.cost.is_some()) {
                    self.rescale(&next, disk);
                    if self.has_margin(&next, disk) {
                        return next;
                    }
                }
            }
        }
        best
    }

    /// The first of `disks` that one of the grid's first few loops has.
    pub fn probe(&mut self, disks: &[f64]) -> Option<f64> {
        let mut best = disks.len();
        for weights in self.grid().into_iter().take(12) {
            if let Some(candidate) = self.candidate(weights) {
                best = (0..best).find(|&k| self.has_margin(&candidate, disks[k])).unwrap_or(best);
            }
            if best == 0 {
                break;
            }
        }
        disks.get(best).copied()
    }
}
