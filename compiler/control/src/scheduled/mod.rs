//! The design of one controller for a whole range of a measured parameter, such as a speed.
//!
//! It is the design with two degrees of freedom, with the angle a step later in place of the next phase. The gains are
//! series in the angle and the parameter, cut as short as the proof allows.

mod assemble;
mod failure;
mod feedback;
mod frozen;
mod governor;
mod grid;
mod growth;
mod overload;
mod profile;
mod reference;
mod scaled;
mod witnesses;

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;
use pdsc_check::{BAND, Certificate, OverRange, ScheduledLoop, check};
use pdsc_system::Schedule;

pub(crate) use profile::response;
pub use profile::{AtValue, Profile};

use feedback::Feedback;
use frozen::Frozen;
use reference::Motion;
use scaled::Scaled;
use witnesses::{at_rest, storage};

use crate::advice::unseen_error;
use crate::certify::{Unstored, measured};
use crate::design::Task;
use crate::margin::disk_for;
use crate::watch::both;
use crate::{Decoupling, Goal, Margin, Outcome, Plant, Proved, UndecidedReason, Verdict, Violation, Watch};

/// The part of the 2% band that is left to the error of following the lags.
const FOLLOWING: f64 = 0.375;
/// The factors by which the frozen loops stay inside the goals, and the parts to which the feedback is cut, in turn.
const ATTEMPTS: [(f64, f64); 4] = [(1.04, 0.01), (1.12, 0.005), (1.25, 0.002), (1.5, 0.001)];

/// The work that a design may take: about a minute's worth.
const WORK: f64 = 6e10;

/// The outcome for a `goal` with a schedule. `plant` is one member of its family.
pub(crate) fn design(plant: &Plant, goal: &Goal, watch: &dyn Watch) -> Outcome {
    if let Some(outcome) = failure::obstacle(goal, watch) {
        return outcome;
    }
    match prove_within(WORK, plant, goal, watch) {
        Ok(proved) => {
            let warnings = [overload::warning(&proved), unseen_error(&proved)].into_iter().flatten().collect();
            Outcome { warnings, ..Verdict::Decoupled(Box::new(measured(proved, None))).into() }
        }
        Err(reason) => failure::explained(plant, goal, reason, watch),
    }
}

/// One design problem.
struct Problem<'a> {
    plant: &'a Plant,
    goal: &'a Goal,
    scaled: Scaled<'a>,
    /// The steps in which the outputs respond.
    steps: usize,
    /// How far an output may be from its lags, in its own units.
    allowed: f64,
}

/// [`prove`], with so much `work` at most.
fn prove_within(work: f64, plant: &Plant, goal: &Goal, watch: &dyn Watch) -> Result<Proved, UndecidedReason> {
    pdsc_exact::limited(work, || prove(plant, goal, watch)).unwrap_or(Err(UndecidedReason::TooLarge))
}

fn prove(plant: &Plant, goal: &Goal, watch: &dyn Watch) -> Result<Proved, UndecidedReason> {
    let schedule: &Schedule = goal.claims.schedule.as_ref().ok_or(UndecidedReason::Unproved(Violation::Shape))?;
    let (task, scaled, claims) = (Task::new(plant, goal, watch), Scaled::new(plant, goal, schedule), &goal.claims);
    if scaled.grid.nodes() * (2 * plant.states(0)).pow(3) > grid::MOST_WORK {
        return Err(UndecidedReason::TooLarge);
    }
    watch.stage("tuning");
    let usual = task.usual_response(&scaled.sizes);
    let bound = if let Decoupling::Within(bound) = &claims.decoupling { Some(bound) } else { None };
    let stated = bound.into_iter().chain(&claims.crosstalk).chain(&claims.overshoot).filter_map(ToPrimitive::to_f64);
    let (steps, allowed) =
        (claims.respond.or(usual.map(|usual| usual.0.max(8))).unwrap_or(40), stated.fold(FOLLOWING * BAND, f64::min));
    let problem = Problem { plant, goal, scaled, steps, allowed };
    let frozen = problem.frozen(watch)?;
    let first = problem.motions().next().ok_or_else(|| problem.without_motion())?;
    let effort = match first.lags {
        0 => usual.map_or((plant.outputs() as f64).sqrt(), |usual| usual.1),
        _ => first.effort(plant.outputs(), &problem.scaled.grid),
    };
    let mut reason = UndecidedReason::Unscheduled;
    for (attempt, (safety, tolerance)) in ATTEMPTS.into_iter().enumerate() {
        let (found, scales) = match task.search(&frozen, &problem.scaled.sizes.inputs, effort, safety) {
            Err(_) if attempt > 0 => break,
            found => found?,
        };
        let Some(feedback) = Feedback::new(&problem.scaled, goal, &found.weights, tolerance, watch) else { continue };
        watch.stage("proof");
        match problem.certified(&feedback, tolerance, &first, scales) {
            Ok(proved) => return Ok(proved),
            Err(Violation::Evidence) => {}
            Err(violation @ (Violation::Bandwidth | Violation::Noisy { .. } | Violation::Windup)) => {
                reason = UndecidedReason::Unproved(violation)
            }
            Err(violation) => return Err(UndecidedReason::Unproved(violation)),
        }
    }
    Err(reason)
}

impl Problem<'_> {
    fn frozen<'a>(&'a self, watch: &'a dyn Watch) -> Result<Frozen<'a>, UndecidedReason> {
        let Problem { plant, goal, scaled, .. } = self;
        let errors =
            goal.target.observer.as_ref().map(|_| match scaled.schedule.outputs_as_read(&scaled.layout, goal) {
                Some(read) => Ok(crate::floats::rescaled(
                    &read.mean().columns(0, scaled.readings.len()).into_owned(),
                    Some(&scaled.sizes.outputs),
                    Some(&scaled.readings),
                )),
                None if !goal.claims.integral && goal.claims.reject.is_empty() => {
                    Ok(DMatrix::zeros(plant.outputs(), scaled.readings.len()))
                }
                None => {
                    let row = |i: usize| scaled.schedule.matrices().part(i..i + 1, 0..scaled.layout.disturbances.end);
                    let output = scaled
                        .layout
                        .outputs
                        .clone()
                        .position(|i| scaled.layout.readings.clone().all(|j| row(j) != row(i)));
                    Err(UndecidedReason::Unmeasured { output: output.unwrap_or(0) })
                }
            });
        let ([low, high], rate) =
            (scaled.schedule.parameter().ends(), scaled.schedule.rate.as_ref().and_then(ToPrimitive::to_f64));
        let drift = 1.0
            + rate
                .filter(|_| scaled.grid.points.len() > 1)
                .map_or(0.0, |rate| (rate / (high - low).max(high).max(-low)).min(0.05));
        Ok(Frozen { plant: scaled, goal, stored: goal.stored_inputs(plant), errors: errors.transpose()?, drift, watch })
    }

    /// The witnesses that the reference model has no part in. The margin is the claimed one, or a good one.
    fn robustness(&self, closed: &ScheduledLoop, scales: Vec<f64>) -> Result<(Margin, OverRange), Violation> {
        let (claims, sizes) = (&self.goal.claims, self.scaled.of_loop(closed.step));
        let rate = closed.schedule.rate.as_ref().map(|rate| rate.to_f64().map_or(f64::MAX, f64::next_up));
        let half = closed.schedule.parameter().middle_and_half()[1].to_f64().unwrap_or(0.0);
        let with = |disk: f64| {
            let margin = Margin { disk, scales: scales.clone() };
            let s = closed.sensitivity(&closed.sources.pushes, &closed.inputs, &margin);
            let (x, reach) = storage(&s, &sizes, rate.map(|rate| closed.reach(rate)), 0.05)?;
            // Where no margin is claimed, a witness that is too close for the checker gives way to a smaller margin.
            (claims.margin.is_some() || s.is_bounded_by(&x, reach)).then_some((margin, (x, reach)))
        };
        let found = match claims.margin.as_ref().and_then(ToPrimitive::to_f64) {
            Some(degrees) => with(disk_for(degrees)),
            None => {
                let at_rest = profile::margin(closed, &sizes, &closed.sources.pushes, &closed.inputs, &scales, None);
                [0.9, 0.75, 0.5].into_iter().find_map(|part| with(pdsc_check::floor_to_digits(part * at_rest, 3)))
            }
        };
        let (margin, (x, reach)) = found.filter(|found| found.0.disk > 0.0).ok_or(Violation::Evidence)?;
        let needed = |is_needed: bool,
                      system: &dyn Fn() -> pdsc_check::Varying,
                      sizes: &DVector<f64>,
                      most: f64,
                      missed: Violation| {
            is_needed.then(|| at_rest(&system(), sizes, most).ok_or(missed)).transpose()
        };
        let cycles = claims.bandwidth.as_ref().and_then(ToPrimitive::to_f64).unwrap_or(1.0);
        let own = sizes.rows_range(self.scaled.states.len()..).into_owned();
        let witness = OverRange {
            rate: rate.unwrap_or(pdsc_check::floor_to_digits(0.999 * reach * half, 2)),
            margin: x,
            tracking: None,
            decay: needed(
                claims.within.is_some(),
                &|| closed.discounted(&self.goal.rate()),
                &sizes,
                1.0,
                Violation::Evidence,
            )?,
            covariance: needed(
                !claims.noise.is_empty(),
                &|| closed.noisy().unseen(),
                &sizes,
                0.02,
                Violation::Evidence,
            )?,
            bandwidth: needed(
                claims.bandwidth.is_some(),
                &|| closed.differenced(cycles, &margin),
                &sizes,
                0.03,
                Violation::Bandwidth,
            )?,
            stuck: needed(claims.is_limited(), &|| closed.stuck(), &own, 1.0, Violation::Windup)?,
        };
        Ok((margin, witness))
    }

    fn certified(
        &self,
        feedback: &Feedback,
        tolerance: f64,
        first: &Motion,
        scales: Vec<f64>,
    ) -> Result<Proved, Violation> {
        let Problem { plant, goal, .. } = *self;
        let rough = self.step(feedback, tolerance, first, 1.0)?;
        let closed = ScheduledLoop::new(plant, goal, &rough)?;
        let (robustness, following) = both(
            true,
            &(),
            || self.robustness(&closed, scales),
            |_| self.following(feedback, tolerance, first, &closed),
        );
        let ((margin, witness), (step, tracking)) = (robustness?, following?);
        let certificate = Certificate {
            margin: Some(margin),
            over_range: Some(OverRange { tracking, ..witness }),
            ..Certificate::default()
        };
        check(plant, goal, step, certificate, &Unstored)
    }
}
