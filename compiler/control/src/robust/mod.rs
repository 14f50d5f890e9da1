//! Design with two degrees of freedom: a reference model that decouples, and a feedback that is robust.
//!
//! One decoupling law inverts the plant inside the loop, which leaves little margin. Here the references
//! drive an exactly decoupled model, whose input is fed forward. The feedback acts only on the plant's
//! deviation from that model, so it is tuned for disturbances and margin alone (Horowitz, 1963).

mod alignment;
mod assemble;
mod block;
mod chain;
pub(crate) mod feedback;
mod francis;
pub(crate) mod light;
pub(crate) mod measure;
mod model;
pub(crate) mod problem;
mod remedies;
mod rounding;
pub(crate) mod search;
mod shaping;
mod shared;

use num_traits::ToPrimitive;
use pdsc_exact::Rational;

use block::{Block, Entry};
use light::Light;
use measure::Bounds;
use model::Steady;
use problem::Problem;
use search::{Candidate, Loops, Search, Shortfall};
use shaping::Trial;

use crate::advice::{unstable_zero, zero_at_one};
use crate::certify::verify_step;
use crate::design::{OutputNulling, Task};
use crate::margin::{degrees, disk_for};
use crate::response::BAND;
use crate::stability::{Decay, decay};
use crate::{
    CALM, Decoupling, Disturbances, Goal, MarginCure, Memory, Obstacle, Proved, UndecidedReason, Verdict, Violation,
    Warning,
};

/// The margins in degrees that are aimed at in turn, where the goal states none.
const USUAL_MARGINS: [f64; 2] = [45.0, 30.0];
/// A reference model with more states is taken only if it makes the inputs this many times smaller.
const INPUT_SAVING: f64 = 1.3;
/// The part of a bound on noise or bandwidth that a design uses, so that rounding its gains does not break that.
pub(crate) const INSIDE: f64 = 0.98;
/// The most work, in products, for which a smaller model is sought, or a margin is probed for a hint.
const SMALL: usize = 300_000;
/// Past this period an exact steady state costs more than the rest of a design, and is found only for a claim on tracking.
const LONG_PERIOD: usize = 48;

/// Ever longer times than `steps`.
fn longer(steps: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(steps), |steps| Some(steps + steps / 2 + 1)).skip(1)
}

impl Task<'_> {
    fn is_small(&self) -> bool {
        self.plant.period() * (self.plant.most_states() + 4).pow(3) <= SMALL
    }

    /// The proofs that no controller has the margin, or stabilises a tolerated plant.
    pub(crate) fn robustness_obstacle(&self) -> Option<Obstacle> {
        // `S` is the identity at infinity and singular at a pole `ρ`, so Schwarz and Pick's lemma bounds the
        // margin by `asin(1 / |ρ|)`. A periodic plant is seen in its cyclic form, where `ρ^T` is a multiplier.
        let margin = self.goal.claims.margin.as_ref().and_then(ToPrimitive::to_f64);
        let fastest = margin.and_then(|margin| {
            Rational::from_float((1024.0 / libm::sin(margin.to_radians()) * (1.0 + 1e-9)).ceil() / 1024.0)
        });
        if let Some(Decay::Unstable(modes)) = fastest.map(|rate| decay(self.plant.a(), &rate, self.watch)) {
            return Some(Obstacle::FastPole { modes });
        }
        self.goal.claims.tolerate.iter().enumerate().find_map(|(index, other)| {
            match crate::design::stabilisable(&other.plant, &Goal::default(), self.watch) {
                Err(Verdict::Impossible(Obstacle::Unstabilisable { modes, .. })) => {
                    Some(Obstacle::Intolerable { index, modes })
                }
                _ => None,
            }
        })
    }

    /// The verdict with two degrees of freedom, for a plant that is stabilisable and detectable, and of full rank if it
    /// is to be decoupled exactly.
    pub(crate) fn decide_robust(&self) -> Result<Verdict, Verdict> {
        let integrates = self.goal.claims.decoupling == Decoupling::Unclaimed && self.goal.claims.integral;
        self.with_two_degrees().map_err(|refusal| match refusal {
            Verdict::Undecided(_) if let Some(state) = zero_at_one(self).filter(|_| self.goal.tracks()) => {
                UndecidedReason::ZeroNearOne { state }.into()
            }
            // Integrators with no steady state to find are the more telling cause.
            Verdict::Undecided(_) if integrates => Light::new(self).err().map_or(refusal, Verdict::from),
            refusal => refusal,
        })
    }

    fn with_two_degrees(&self) -> Result<Verdict, Verdict> {
        if let Some(obstacle) = self.robustness_obstacle() {
            return Err(Verdict::Impossible(obstacle));
        }
        self.watch.stage("tuning");
        let problem = Problem::new(self)?;
        // Both stay a little inside the goal, and go further if the proof still misses it.
        let (mut band, mut safety) = (0.975 * BAND, 1.003);
        let shape = |task: &Task, band: f64, copies: bool| {
            let (model, trials) = task.smooth_model(band, copies).map_err(|refusal| task.explained(refusal))?;
            let tidy =
                |block: Block| if block.offset.is_some() { block } else { block.conditioned().aligned(task.plant) };
            let model = Vec::from_iter(model.into_iter().map(tidy));
            let may_shrink = matches!(task.goal.claims.decoupling, Decoupling::Within(_));
            (may_shrink || task.allows(&model))
                .then_some((model, trials))
                .ok_or(Verdict::from(UndecidedReason::ModelTooLarge))
        };
        let mut copies = true;
        let mut model = shape(self, band, copies)?;
        let effort = |(model, _): &(Vec<Block>, _)| self.effort(&problem, model);
        let mut feedback = self.feedback(&problem, effort(&model), safety)?;
        for last in [false, false, false, true] {
            let (gains, scales) = &feedback;
            let prove = |model: &[Block]| {
                let step = assemble::step(&problem, model, gains)?;
                Ok::<_, UndecidedReason>(verify_step(self.plant, step, self.goal, Some(scales), self.watch))
            };
            // A lighter model is passed over only for its own faults, and not for those of the feedback.
            let is_final = |result: &Result<Proved, Violation>| {
                matches!(
                    result,
                    Ok(_)
                        | Err(Violation::Margin { .. }
                            | Violation::Bandwidth
                            | Violation::Noisy { .. }
                            | Violation::Untolerated { .. })
                )
            };
            let lighter = self.lighter(&model, band).into_iter().filter_map(|model| prove(&model).ok()).find(is_final);
            if lighter.is_none()
                && model.0.iter().filter(|block| block.offset.is_some()).map(Block::order).sum::<usize>()
                    > light::MOST_STATES
            {
                return Err(UndecidedReason::TooLarge.into());
            }
            match lighter.map_or_else(|| prove(&model.0), Ok)? {
                Ok(proved) => return Ok(Verdict::Decoupled(Box::new(proved))),
                Err(Violation::Memory { .. }) => return Err(UndecidedReason::ModelTooLarge.into()),
                Err(Violation::Margin { degrees }) if !last => {
                    let wanted = self.goal.claims.margin.as_ref().and_then(ToPrimitive::to_f64).unwrap_or(degrees);
                    safety *= 1.01 * (wanted / degrees).min(1.2);
                    feedback = self.feedback(&problem, effort(&model), safety)?;
                }
                Err(Violation::Bandwidth | Violation::Noisy { .. }) if !last => {
                    safety *= 1.03;
                    feedback = self.feedback(&problem, effort(&model), safety)?;
                }
                Err(Violation::Late { .. }) if !last => {
                    band *= 0.75;
                    model = shape(self, band, copies)?;
                }
                Err(Violation::Untolerated { point, .. })
                    if let Some(goal) = crate::ranges::aiming_at(self.goal, &point) =>
                {
                    return self.with_goal(&goal).with_two_degrees();
                }
                Err(Violation::Singular { .. }) if copies => (model, copies) = (shape(self, band, false)?, false),
                Err(violation) => return Err(UndecidedReason::Unproved(violation).into()),
            }
        }
        Err(UndecidedReason::IllConditioned.into())
    }

    /// The size of the inputs' response to references. A regulator has no `model`, and is held to that of an LQR.
    fn effort(&self, problem: &Problem, model: &[Block]) -> f64 {
        match self.goal.claims.decoupling {
            Decoupling::Unclaimed => {
                self.usual_response(&problem.sizes).map_or((self.plant.outputs() as f64).sqrt(), |usual| usual.1)
            }
            _ => model.iter().map(|block| block.squared_effort(&problem.sizes)).sum::<f64>().sqrt(),
        }
    }

    /// Under a bound on cross-talk, the models of lags that may serve in place of the copies in `model`, fewest first.
    fn lighter(&self, (model, trials): &(Vec<Block>, Vec<Trial>), band: f64) -> Vec<Vec<Block>> {
        let light = matches!(self.goal.claims.decoupling, Decoupling::Within(_)).then(|| Light::new(self).ok());
        let Some(light) = light.flatten() else { return Vec::new() };
        let lags = (1..=light::MOST_LAGS).filter_map(|count| light.lags(count, trials, band));
        lags.map(|lags| [&lags[..], &model[trials.len()..]].concat()).filter(|model| self.allows(model)).collect()
    }

    fn allows(&self, blocks: &[Block]) -> bool {
        let order = |t: usize| blocks.iter().map(|block| block.a[t].cols()).sum::<usize>();
        match self.goal.claims.memory {
            Memory::AtMost(most) => (0..self.plant.period()).all(|t| order(t) <= most),
            Memory::Auto => true,
        }
    }

    /// The blocks of the reference model, and their responses. The channels have separate `copies` where that is
    /// allowed, unless one shared block does nearly as well with fewer states.
    fn reference_model(&self, band: f64, copies: bool) -> Result<(Vec<Block>, Vec<Trial>), Verdict> {
        let (claims, named) = (&self.goal.claims, Disturbances::of(self.plant, self.goal));
        let is_needed = claims.decoupling == Decoupling::Exact || !claims.feedforward.is_empty();
        let all = is_needed.then(|| OutputNulling::of(self.plant, &self.plant.all_outputs())).transpose()?;
        let fed = claims.feedforward.iter().enumerate().zip(all.iter().cycle());
        let fed = fed.map(|((k, &j), all)| model::disturbance(self, all, k, &named.select(&[j])));
        let fed = fed.collect::<Result<Vec<_>, _>>()?;
        let (blocks, trials) = match (&claims.decoupling, &all) {
            (Decoupling::Exact, Some(all)) => {
                let separate = |how: Steady| {
                    let channels = self.each_channel(|task, outputs| model::channel(task, all, outputs, band, how));
                    let channels = channels.into_iter().collect::<Result<Option<Vec<_>>, _>>();
                    channels.map(|channels| channels.map(|channels| channels.into_iter().unzip()))
                };
                let how = if self.plant.period() > LONG_PERIOD { Steady::Rounded } else { Steady::Exact };
                let may_copy = copies && !claims.deadbeat && claims.placed.is_empty();
                let chosen = match may_copy.then(|| separate(how)).transpose()?.flatten() {
                    Some(first) => match self.smaller(&first, &fed, band) {
                        None if how == Steady::Rounded && self.goal.tracks() => separate(Steady::Exact)?,
                        smaller => smaller.or(Some(first)),
                    },
                    None => None,
                };
                match chosen {
                    Some(chosen) => chosen,
                    None => shared::any(self, band).map(|(block, trials)| (vec![block], trials))?,
                }
            }
            (Decoupling::Within(_), _) => Light::new(self)?.copies(band)?,
            _ => Default::default(),
        };
        let Some(late) = trials.iter().position(|trial| !trial.meets(claims)) else {
            return Ok(([blocks, fed].concat(), trials));
        };
        let output = if trials.len() == self.channels.len() { self.channels[late][0] } else { late };
        Err(UndecidedReason::Late { output, steps: None, zero: None }.into())
    }

    /// [`Task::reference_model`]. Where only its overshoot is bounded, it takes as much time as that needs.
    fn smooth_model(&self, band: f64, copies: bool) -> Result<(Vec<Block>, Vec<Trial>), Verdict> {
        self.reference_model(band, copies).or_else(|refusal| {
            let plain =
                self.goal.claims.respond.is_none().then(|| self.overshooting()).flatten().ok_or(refusal.clone())?;
            let slower = |steps: usize| {
                let mut goal = self.goal.clone();
                goal.claims.respond = Some(steps);
                self.with_goal(&goal).reference_model(band, copies).ok()
            };
            longer(plain.iter().map(|trial| trial.settling).fold(0, usize::max)).take(6).find_map(slower).ok_or(refusal)
        })
    }

    /// Where the overshoot is bounded, the responses that meet all the other goals.
    fn overshooting(&self) -> Option<Vec<Trial>> {
        let mut goal = self.goal.clone();
        goal.claims.overshoot.take()?;
        Some(self.with_goal(&goal).reference_model(0.975 * BAND, true).ok()?.1)
    }

    /// The first of `times` in which a reference model responds, with no more than this `overshoot` or undershoot.
    fn responds_in(&self, times: impl IntoIterator<Item = usize>, overshoot: f64) -> Option<usize> {
        times.into_iter().find(|&steps| {
            let mut goal = self.goal.clone();
            (goal.claims.respond, goal.claims.memory) = (Some(steps), Memory::Auto);
            let model = self.with_goal(&goal).reference_model(0.975 * BAND, true);
            model.is_ok_and(|(_, trials)| trials.iter().all(|trial| trial.overshoot <= overshoot))
        })
    }

    /// `refusal`, and if it is of a response, the time or the overshoot that can be met and the zero that may bound it.
    fn explained(&self, refusal: Verdict) -> Verdict {
        let Verdict::Undecided(UndecidedReason::Late { output, .. }) = refusal else { return refusal };
        let times = self.goal.claims.respond.into_iter().flat_map(longer).take(if self.is_small() { 14 } else { 3 });
        let steps = self.responds_in(times, f64::INFINITY);
        match self.overshooting() {
            Some(trials) => {
                let size = trials.iter().map(|trial| trial.beyond).fold(0.0, f64::max);
                UndecidedReason::Overshoots { output, size, steps }.into()
            }
            None => UndecidedReason::Late { output, steps, zero: unstable_zero(self.plant) }.into(),
        }
    }

    /// One shared block, if it does nearly as well as these separate ones with fewer states.
    fn smaller(
        &self,
        (blocks, trials): &(Vec<Block>, Vec<Trial>),
        fed: &[Block],
        band: f64,
    ) -> Option<(Vec<Block>, Vec<Trial>)> {
        let (steps, order) = (self.goal.claims.respond, blocks.iter().map(Block::order).sum::<usize>());
        let is_forced = !self.allows(&[blocks, fed].concat());
        let has_allocations =
            blocks.iter().flat_map(|block| &block.entries).any(|entry| matches!(entry, Entry::Allocation(_)));
        // Its steady state leaves out the plant's zeros, and so has short numbers at any period.
        let is_worth_seeking = self.is_small() || self.plant.period() > LONG_PERIOD && self.goal.tracks();
        if order <= self.plant.most_states() || !is_forced && (has_allocations || !is_worth_seeking) {
            return None;
        }
        let serves = |(block, shared): &(Block, Vec<Trial>)| {
            let mut pairs = self
                .channels
                .iter()
                .zip(trials)
                .flat_map(|(outputs, own)| outputs.iter().map(move |&i| (own, &shared[i])));
            block.order() < order
                && shared.iter().all(|trial| trial.meets(&self.goal.claims))
                && (is_forced
                    || pairs.all(|(own, shared)| {
                        shared.cost() <= INPUT_SAVING * own.cost()
                            && (steps.is_some() || shared.settling <= 2 * own.settling)
                    }))
        };
        shared::regular(self, band).filter(serves).map(|(block, shared)| (vec![block], shared))
    }

    /// The feedback's gains, and the scales of its margin. `effort` is the size of the inputs' response to references.
    fn feedback(
        &self,
        problem: &Problem,
        effort: f64,
        safety: f64,
    ) -> Result<(feedback::Gains, Vec<f64>), UndecidedReason> {
        let (found, scales) = self.search(problem, &problem.sizes.inputs, effort, safety)?;
        Ok((found.closed.gains, scales))
    }

    /// The best loop of `problem`, whose inputs have these `sizes`, and the scales of its margin in the plant's own
    /// units. It stays inside the goals by the factor `safety`.
    pub(crate) fn search<P: Loops>(
        &self,
        problem: P,
        sizes: &nalgebra::DVector<f64>,
        effort: f64,
        safety: f64,
    ) -> Result<(Candidate<P>, Vec<f64>), UndecidedReason> {
        let claimed = self.goal.claims.margin.as_ref().and_then(ToPrimitive::to_f64);
        let disks: Vec<_> = claimed
            .map_or(USUAL_MARGINS.to_vec(), |margin| vec![margin])
            .into_iter()
            .map(|margin| disk_for(margin) * safety)
            .collect();
        let mut search = Search::new(problem);
        let bounds = Bounds::of(&self.goal.claims, sizes, CALM * effort).times(INSIDE / safety);
        match search.run(&disks, claimed.is_some(), &bounds) {
            Ok(found) => Ok((found, search.scales.component_div(sizes).data.into())),
            Err(Shortfall::Harsh { deviations, bandwidth }) => Err(UndecidedReason::Harsh {
                deviations: deviations.component_mul(sizes).data.into(),
                bandwidth: bandwidth / std::f64::consts::TAU,
            }),
            Err(Shortfall::Margin(disk)) => Err(UndecidedReason::MarginOutOfReach {
                degrees: degrees(disk / safety),
                zero: unstable_zero(self.plant),
            }),
            Err(Shortfall::Tolerated(index)) => {
                Err(UndecidedReason::Unproved(crate::ranges::untolerated(self.goal, index)))
            }
            Err(Shortfall::Unstable) if !self.goal.claims.reject.is_empty() => Err(UndecidedReason::Unrejected),
            Err(Shortfall::Unstable) => Err(UndecidedReason::IllConditioned),
        }
    }

    /// The steps in which an LQR responds to references, and the size of its inputs then, for signals of these `sizes`.
    pub(crate) fn usual_response(&self, sizes: &crate::sizes::Sizes) -> Option<(usize, f64)> {
        let (copies, trials) = Light::new(self).and_then(|light| light.copies(BAND)).ok()?;
        let effort = copies.iter().map(|block| block.squared_effort(sizes)).sum::<f64>().sqrt();
        Some((trials.iter().map(|trial| trial.settling).fold(1, usize::max), effort))
    }

    /// Gives the `warnings` of `proved` the goals that trials show to cure them.
    pub(crate) fn find_cures(&self, proved: &Proved, warnings: &mut [Warning]) {
        let mut margin = None;
        for warning in warnings {
            match warning {
                Warning::Fragile { cure, .. } | Warning::Ringing { cure, .. } if !self.goal.has_two_degrees() => {
                    *cure = margin.get_or_insert_with(|| self.reachable_margin()).map_or(*cure, MarginCure::Reached);
                }
                Warning::Slow { plant_steps, cure, .. } if self.is_small() => {
                    *cure = self.responds_in([*plant_steps, 2 * *plant_steps], f64::INFINITY)
                }
                Warning::Overshoot { cure, is_for_decay, .. } if self.is_small() => {
                    *is_for_decay = self.strays_for_its_decay();
                    *cure = self.goal.claims.respond.and_then(|asked| self.responds_in(longer(asked).take(8), 0.5))
                }
                Warning::Hazard { hazard, remedy } if self.is_small() => *remedy = self.remedy(proved, hazard),
                _ => {}
            }
        }
    }

    /// A margin in whole degrees that a quick trial shows a feedback to reach; `None` on a large plant.
    fn reachable_margin(&self) -> Option<f64> {
        let margins = [30.0, 20.0, 10.0, 5.0];
        let problem = self.is_small().then(|| Problem::new(self).ok()).flatten()?;
        let disks = margins.map(|margin| disk_for(margin) * 1.01);
        let disk = Search::new(&problem).probe(&disks)?;
        margins.into_iter().zip(disks).find(|pair| pair.1 == disk).map(|pair| pair.0)
    }
}
