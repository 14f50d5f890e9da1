//! The choice of the LQG's weights.
//!
//! The integrators' weight is bisected: more of it recovers faster, and costs margin and noise. The other
//! weights follow a compass search (Kolda, Lewis and Torczon, *Optimization by direct search*, 2003). It first
//! finds the margin, then brings the loop within its bounds, and then recovers as fast as both allow.

use nalgebra::DVector;

use super::feedback::Weights;
use super::measure::Bounds;
use crate::margin::greatest;

/// The weights from which the search starts: a loop as quick as the plant's first steps, with slow integrators,
/// and a filter that is quick enough to recover the regulator's margin.
const START: Weights = Weights::new(0.0, -2.0, 1.0, 1.02);
/// A full discount mirrors a slow mode to twice the decay that is asked for, which costs margin. Half of it just serves
/// for an integrator, and leaves the rest to the weights.
const HALF_DISCOUNTED: Weights = Weights::new(0.0, -1.0, 1.0, 0.55);
/// The change of the weights that makes every part of a loop around an integrator ten times as quick.
const SPEED: Weights = Weights::new(1.0, 2.0, 1.0, 0.0);
/// The lengths of the compass's steps, in decades.
const STEPS: [f64; 3] = [1.0, 0.4, 0.15];
/// A loop is better than another once its measure is below this part of the other's.
const BETTER: f64 = 0.99;
/// Where the margin takes more than the bounds allow, the loop may be this much harsher than the calmest that has
/// it, whose integrators hardly act.
const SLACK: f64 = 1.2;
/// The work, in products, of all the loops of one stage; and the fewest and the most of those.
const WORK: usize = 2_000_000;
const LOOPS: (usize, usize) = (40, 300);

/// Why the search found no feedback.
pub(crate) enum Shortfall {
    /// The best loop has only this disk margin.
    Margin(f64),
    /// The calmest loop that has the margin passes its bounds, with these deviations of the inputs and this bandwidth.
    Harsh { deviations: DVector<f64>, bandwidth: f64 },
    /// No loop is stable on this tolerated plant too.
    Tolerated(usize),
    /// No loop is stable, or decays as asked.
    Unstable,
}

/// What the search knows of a problem.
#[derive(Clone, Copy)]
pub(crate) struct Outline {
    pub inputs: usize,
    /// Whether there are integrators, or other states that share their weight.
    pub has_filters: bool,
    pub has_observer: bool,
    /// The decay in a step that every mode must beat.
    pub decay: f64,
    /// The products that one loop costs.
    pub work: usize,
}

/// A problem that has an LQG loop for any weights.
pub(crate) trait Loops: Copy {
    type Loop: Measures;

    fn outline(self) -> Outline;
    fn close(self, weights: &Weights) -> Option<Self::Loop>;
}

/// What is measured on one loop, in scaled units.
pub(crate) trait Measures {
    /// The case that is furthest from decaying as asked, and the factor in a step by which it misses that.
    fn instability(&self) -> Option<(usize, f64)>;
    fn has_margin(&self, disk: f64, scales: &DVector<f64>) -> bool;
    /// The best scales of a stable loop, and its margin with them.
    fn best_margin(&self) -> (DVector<f64>, f64);
    /// In radians a step.
    fn bandwidth(&self, scales: &DVector<f64>) -> f64;
    /// Whether that is at most `most`, which is quicker to tell.
    fn is_slower(&self, most: f64, scales: &DVector<f64>) -> bool;
    /// Each input's greatest deviation under the stated noise.
    fn deviations(&self) -> DVector<f64>;
    /// The length of the inputs' deviations, under noise of each sensor's size.
    fn noise(&self) -> f64;
    /// The summed square of the outputs after each disturbance starts.
    fn upset(&self) -> f64;

    /// The greatest part of a bound on noise that it takes.
    fn noisiness(&self, bounds: &Bounds) -> f64 {
        let deviations = (!bounds.deviations.is_empty()).then(|| self.deviations());
        let stated = deviations.iter().flat_map(|found| bounds.deviations.iter().map(|&(j, most)| found[j] / most));
        stated.chain(bounds.noise.map(|most| self.noise() / most)).fold(0.0, f64::max)
    }

    /// The greatest part of any of the `bounds` that it takes.
    fn harshness(&self, bounds: &Bounds, scales: &DVector<f64>) -> f64 {
        self.noisiness(bounds).max(bounds.bandwidth.map_or(0.0, |most| self.bandwidth(scales) / most))
    }

    /// Whether that is at most 1.
    fn is_within(&self, bounds: &Bounds, scales: &DVector<f64>) -> bool {
        self.noisiness(bounds) <= 1.0 && bounds.bandwidth.is_none_or(|most| self.is_slower(most, scales))
    }
}

/// Weights, and the loop that they give.
pub(crate) struct Candidate<P: Loops> {
    pub weights: Weights,
    pub closed: P::Loop,
}

pub(crate) struct Search<P> {
    problem: P,
    outline: Outline,
    /// The scales of the margin, in scaled units.
    pub scales: DVector<f64>,
    /// The loops that one stage may try, and those that the present one has left.
    budget: usize,
    left: usize,
}

impl<P: Loops> Search<P> {
    pub fn new(problem: P) -> Self {
        let outline = problem.outline();
        let budget = (WORK / outline.work).clamp(LOOPS.0, LOOPS.1);
        Search { problem, outline, scales: DVector::repeat(outline.inputs, 1.0), budget, left: budget }
    }

    /// The loop that recovers fastest within `bounds`, with the first of `disks` that allows that, or else with the
    /// last. If that is out of reach and not `required`, a little less than the most that can be had will do.
    pub fn run(&mut self, disks: &[f64], required: bool, bounds: &Bounds) -> Result<Candidate<P>, Shortfall> {
        let (mut disk, is_last) = (disks[0], disks.len() == 1);
        let sturdy = match self.with_margin(disk) {
            Err(_) if !is_last => return self.run(&disks[1..], required, bounds),
            Err(Shortfall::Margin(most)) if !required => {
                disk = 0.85 * most;
                self.with_margin(disk)?
            }
            found => found?,
        };
        let (calm, excess) = self.calmed(sturdy, disk, bounds);
        if excess > 1.0 && !is_last {
            return self.run(&disks[1..], required, bounds);
        }
        if excess > 1.0 && bounds.are_stated() {
            let (deviations, bandwidth) = (calm.closed.deviations(), calm.closed.bandwidth(&self.scales));
            return Err(Shortfall::Harsh { deviations, bandwidth });
        }
        let allowed = if excess > 1.0 { SLACK * excess } else { 1.0 };
        Ok(self.quickest(calm, disk, &bounds.times(allowed)))
    }

    /// The first of `disks` that one of the first loops has.
    pub fn probe(&mut self, disks: &[f64]) -> Option<f64> {
        let starts = Vec::from_iter(speeds(START).filter_map(|weights| self.candidate(weights)));
        disks.iter().copied().find(|&disk| starts.iter().any(|start| self.has_margin(start, disk)))
    }

    fn candidate(&mut self, weights: Weights) -> Option<Candidate<P>> {
        self.left = self.left.saturating_sub(1);
        Some(Candidate { closed: self.problem.close(&weights)?, weights })
    }

    fn has_margin(&self, candidate: &Candidate<P>, disk: f64) -> bool {
        candidate.closed.has_margin(disk, &self.scales)
    }

    /// The direction that is bisected: the integrators' weight, or the whole loop's speed if there are none.
    fn bisected(&self) -> Weights {
        if self.outline.has_filters { Weights::new(0.0, 1.0, 0.0, 0.0) } else { SPEED }
    }

    /// The compass's directions, each both ways.
    fn directions(&self) -> Vec<Weights> {
        let problem = self.outline;
        let directions = [
            (Weights::new(1.0, 1.0, 1.0, 0.0), true),
            (Weights::new(1.0, 0.0, 0.0, 0.0), problem.has_filters || problem.has_observer),
            (Weights::new(0.0, 0.0, 1.0, 0.0), problem.has_observer),
            (Weights::new(1.0, 0.0, -1.0, 0.0), problem.has_observer),
            (Weights::new(0.0, 1.0, 0.0, 0.0), problem.has_filters),
            (Weights::new(0.0, 0.0, 0.0, 0.5), problem.decay < 1.0),
        ];
        let wanted = directions.into_iter().filter(|direction| direction.1);
        wanted.flat_map(|(direction, _)| [direction, direction.times(-1.0)]).collect()
    }

    /// Moves `best` to whatever `improve` makes of a neighbour's weights and the step, in ever smaller steps, until
    /// it says that the loop is good enough. The scales follow, as long as the margin and the bandwidth are `kept`.
    fn compass(
        &mut self,
        mut best: Candidate<P>,
        kept: Option<(f64, &Bounds)>,
        mut improve: impl FnMut(&mut Self, Weights, f64) -> Option<(Candidate<P>, bool)>,
    ) -> Candidate<P> {
        let directions = self.directions();
        self.left = self.budget;
        for step in STEPS {
            let (mut index, mut failures) = (0, 0);
            while failures < directions.len() && self.left > 0 {
                let weights = Some(best.weights.moved(&directions[index], step)).filter(|moved| *moved != best.weights);
                match weights.and_then(|weights| improve(self, weights, step)) {
                    Some((next, true)) => return next,
                    Some((next, false)) => (best, failures) = (next, 0),
                    None => (index, failures) = ((index + 1) % directions.len(), failures + 1),
                }
            }
            if let Some((disk, bounds)) = kept.filter(|_| self.scales.len() > 1 && self.left > 0) {
                let scales = self.rated(&best).1;
                if best.closed.has_margin(disk, &scales)
                    && (bounds.bandwidth.is_none() || best.closed.is_within(bounds, &scales))
                {
                    self.scales = scales;
                }
            }
        }
        best
    }

    /// The margin of `candidate` with its best scales; or if it is unstable, minus the rate at which it grows.
    fn rated(&self, candidate: &Candidate<P>) -> (f64, DVector<f64>) {
        if let Some((_, growth)) = candidate.closed.instability() {
            return (-libm::log(growth), self.scales.clone());
        }
        let (scales, disk) = candidate.closed.best_margin();
        (disk, scales)
    }

    /// A loop that has the margin `disk`: one of the starts, or what the search for more margin makes of one. The
    /// margin has several peaks, so a small plant has that search from each start in turn, the best first.
    fn with_margin(&mut self, disk: f64) -> Result<Candidate<P>, Shortfall> {
        let (mut failed, decay) = (Vec::new(), self.outline.decay);
        for weights in speeds(START).chain(speeds(HALF_DISCOUNTED).filter(move |_| decay < 1.0)) {
            match self.candidate(weights) {
                Some(start) if self.has_margin(&start, disk) => return Ok(start),
                start => failed.extend(start),
            }
        }
        let mut rated = Vec::from_iter(failed.into_iter().map(|start| (self.rated(&start), start)));
        rated.sort_by(|a, b| b.0.0.total_cmp(&a.0.0));
        let mut shortfall = None;
        for (rating, start) in rated.into_iter().take((2 * self.budget / LOOPS.0).max(2)) {
            shortfall = match (self.climbed(start, rating, disk), shortfall) {
                (Ok(found), _) => return Ok(found),
                (Err(Shortfall::Margin(new)), Some(Shortfall::Margin(old))) => Some(Shortfall::Margin(new.max(old))),
                (Err(new @ Shortfall::Margin(_)), _) | (Err(new), None) => Some(new),
                (Err(_), old) => old,
            };
        }
        Err(shortfall.unwrap_or(Shortfall::Unstable))
    }

    /// From `start`, which has `reached` this margin with these `scales`, a loop that has the margin `disk`.
    fn climbed(
        &mut self,
        start: Candidate<P>,
        (mut reached, scales): (f64, DVector<f64>),
        disk: f64,
    ) -> Result<Candidate<P>, Shortfall> {
        self.scales = scales;
        if self.has_margin(&start, disk) {
            return Ok(start);
        }
        let best = self.compass(start, None, |search, weights, _| {
            let next = search.candidate(weights)?;
            // The margin rises slowly where a weight hardly matters yet, so a small gain counts.
            (reached, search.scales) =
                Some(search.rated(&next)).filter(|next| next.0 > reached + 1e-3 * reached.abs())?;
            let is_enough = search.has_margin(&next, disk);
            Some((next, is_enough))
        });
        if self.has_margin(&best, disk) {
            return Ok(best);
        }
        let found = greatest(reached.min(disk), |disk| self.has_margin(&best, disk).then_some(()));
        Err(match (found, best.closed.instability()) {
            (Some((disk, ())), _) => Shortfall::Margin(disk),
            (None, Some((case @ 1.., _))) => Shortfall::Tolerated(case - 1),
            (None, _) => Shortfall::Unstable,
        })
    }

    /// From `start`, a loop with the margin that is within `bounds` or as near as can be, and its part of them.
    fn calmed(&mut self, start: Candidate<P>, disk: f64, bounds: &Bounds) -> (Candidate<P>, f64) {
        let mut least = start.closed.harshness(bounds, &self.scales);
        if least <= 1.0 {
            return (start, least);
        }
        let best = self.compass(start, Some((disk, bounds)), |search, weights, step| {
            // Slower integrators may win back the margin that a calmer loop loses.
            for slower in [0.0, step, 3.0 * step] {
                let next = search.candidate(weights.moved(&search.bisected(), -slower))?;
                let harshness = Some(next.closed.harshness(bounds, &search.scales)).filter(|&x| x < BETTER * least)?;
                if search.has_margin(&next, disk) {
                    least = harshness;
                    return Some((next, least <= 1.0));
                }
            }
            None
        });
        let harshness = best.closed.harshness(bounds, &self.scales);
        (best, harshness)
    }

    /// From `start`, the loop that recovers fastest with the margin and within `bounds`.
    fn quickest(&mut self, start: Candidate<P>, disk: f64, bounds: &Bounds) -> Candidate<P> {
        let mut least = start.closed.upset();
        let mut bisect = |search: &mut Self, weights: Weights, step: f64| {
            let (mut at, mut stride, mut best) = (0.0, step / 2.0, None);
            // The greatest move that is known to fit, its upset, and the least that is known not to.
            let (mut low, mut upset_there, mut high) = (f64::NEG_INFINITY, f64::INFINITY, f64::INFINITY);
            while high - low > step / 4.0 && stride <= 8.0 * step {
                let Some(next) = search.candidate(weights.moved(&search.bisected(), at)) else { break };
                let upset = next.closed.upset();
                if upset >= BETTER * upset_there {
                    break;
                }
                if next.closed.is_within(bounds, &search.scales) && search.has_margin(&next, disk) {
                    (low, upset_there) = (at, upset);
                    if upset < BETTER * least {
                        (least, best) = (upset, Some(next));
                    }
                } else if upset < BETTER * least || next.closed.instability().is_some() {
                    high = at;
                } else {
                    break;
                }
                (at, stride) = match (low.is_finite(), high.is_finite()) {
                    (true, true) => (f64::midpoint(low, high), stride),
                    (fits, _) => (if fits { at + stride } else { at - stride }, 2.0 * stride),
                };
            }
            Some((best?, false))
        };
        let start = bisect(self, start.weights, STEPS[0]).map_or(start, |found| found.0);
        let best = self.compass(start, Some((disk, bounds)), &mut bisect);
        bisect(self, best.weights, STEPS[2] / 2.0).map_or(best, |found| found.0)
    }
}

/// Loops of several speeds around `start`, with those first that most often have a margin.
fn speeds(start: Weights) -> impl Iterator<Item = Weights> {
    [0.0, -1.0, 1.0, -2.0, 2.0, -3.5, -5.5].into_iter().map(move |speed| start.moved(&SPEED, speed))
}
