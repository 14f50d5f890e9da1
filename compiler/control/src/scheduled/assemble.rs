//! The step that joins a feedback and a reference model, with as few lags and terms as its bounds allow.

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;
use pdsc_check::{BAND, ScheduledLoop, Tracking};
use pdsc_system::{MAX_LAGS, ScheduledLaw, ScheduledObserver, Series};

use super::feedback::{Feedback, product, shortened, thresholds};
use super::reference::Motion;
use super::scaled::{Scaled, joined, unscaled};
use super::witnesses::Ellipsoids;
use super::{FOLLOWING, Problem, governor};
use crate::robust::light::slowest_pole;
use crate::{Decoupling, Step, UndecidedReason, Violation};

/// The parts of the allowed error below which a term of the reference model is left out, coarsest first.
const CUTS: [f64; 6] = [0.1, 0.04, 0.015, 0.005, 0.001, 0.0001];
/// Lags are not tried if their motion jumps by more than this part of its size.
const JUMP: f64 = 0.05;

/// `series` with this many bits in each coefficient. Those that a symmetry makes equal then are so exactly.
fn rounded(series: &Series, bits: i32) -> Series {
    let round = |x: f64| {
        if x.is_normal() {
            libm::scalbn(libm::scalbn(x, bits - 1 - libm::ilogb(x)).round(), libm::ilogb(x) + 1 - bits)
        } else {
            x
        }
    };
    series.map(|m| m.map(round))
}

impl Problem<'_> {
    /// The size in scaled units at which a term of each model signal's gain moves an output by the allowed error.
    fn grains(&self, lags: usize) -> DVector<f64> {
        let (outputs, fed) = (&self.scaled.sizes.outputs, self.goal.claims.feedforward.len());
        let of_outputs = outputs * (self.allowed / outputs.max());
        let lagged = DVector::from_fn(outputs.len() * lags, |j, _| of_outputs[j / lags]);
        joined([&of_outputs, &lagged, &DVector::repeat(fed, self.allowed)])
    }

    /// The sizes of the model's signals.
    fn signals(&self, lags: usize) -> DVector<f64> {
        let (outputs, fed) =
            (&self.scaled.sizes.outputs, self.scaled.disturbances.select_rows(&self.goal.claims.feedforward));
        joined([outputs, &DVector::from_fn(outputs.len() * lags, |j, _| outputs[j / lags]), &fed])
    }

    fn motion(&self, lags: usize) -> Option<Motion> {
        let goal = self.goal;
        let slowest = goal.rate().to_f64().unwrap_or(1.0);
        let pole = if lags == 0 { 0.0 } else { slowest_pole(lags, self.steps, (1.0 - FOLLOWING) * BAND, slowest)? };
        let pole = 1.0 - goal.target.precision.round(1.0 - goal.target.precision.round(pole));
        self.scaled.motion(lags, pole, &goal.claims.feedforward, self.grains(0).min() * CUTS[3])
    }

    /// The motions that may serve, with the fewest lags first.
    pub(super) fn motions(&self) -> impl Iterator<Item = Motion> {
        let counts = if self.goal.claims.decoupling == Decoupling::Unclaimed { 0..=0 } else { 1..=MAX_LAGS };
        counts.map_while(|lags| self.motion(lags)).filter(|motion| motion.jump <= JUMP)
    }

    pub(super) fn without_motion(&self) -> UndecidedReason {
        match self.scaled.motion(1, 0.5, &[], f64::INFINITY) {
            None => UndecidedReason::NoSteadyState,
            Some(_) if self.scaled.motion(0, 0.0, &self.goal.claims.feedforward, f64::INFINITY).is_none() => {
                UndecidedReason::Uncancelled { disturbance: 0 }
            }
            Some(_) => UndecidedReason::Late { output: 0, steps: None, zero: crate::advice::unstable_zero(self.plant) },
        }
    }

    /// The step of `feedback`, which is good to the part `tolerance`, with `motion` less its terms below the part `cut`
    /// of the allowed error.
    pub(super) fn step(
        &self,
        feedback: &Feedback,
        tolerance: f64,
        motion: &Motion,
        cut: f64,
    ) -> Result<Step, Violation> {
        let Problem { plant, goal, scaled: Scaled { sizes, states, readings, layout, whole, .. }, .. } = self;
        let (signals, grains) = (self.signals(motion.lags), self.grains(motion.lags) * cut);
        let (coarse, fine) = (22, if grains.min() > 1e-6 { 24 } else { 44 });
        let short =
            |series: &Series| series.without_small(&DMatrix::from_fn(series.shape().0, grains.len(), |_, j| grains[j]));
        let finished = |series: &Series, rows: &DVector<f64>, cols: &DVector<f64>, bits: i32| {
            rounded(&unscaled(series, rows, cols), bits)
        };
        let repeated = |sizes: &DVector<f64>, count: usize| DVector::from_fn(count, |i, _| sizes[i % sizes.len()]);
        let internal = repeated(&sizes.outputs, feedback.anti_windup.shape().0);
        let minus = |a: &Series, b: &Series| {
            Series::new(a.shape(), a.terms().clone().into_iter().chain(b.map(|m| -m).terms().clone()))
        };
        let observer = feedback.correction.as_ref().map(|correction| {
            let [a, b, _, c] = self.scaled.matrices();
            // What counts of `A` is how far it is from standing still.
            let still = Series::from(DMatrix::identity(states.len(), states.len()));
            let change = minus(&a, &still);
            let a = minus(&change.without_small(&thresholds(&change.size(), tolerance / 2.0)), &still.map(|m| -m));
            let direct = whole
                .part(layout.readings.clone(), layout.disturbances.clone())
                .map(|m| -m.select_columns(&goal.claims.feedforward));
            let direct = direct.map(|m| m.clone().insert_columns(0, signals.len() - m.ncols(), 0.0));
            let corrected = joined([states, &repeated(readings, correction.shape().0 - states.len())]);
            ScheduledObserver {
                model: [
                    finished(&a, states, states, 24),
                    finished(&shortened(&b, tolerance), states, &sizes.inputs, coarse),
                    finished(&shortened(&c, tolerance), readings, states, coarse),
                ],
                shown: finished(&short(&minus(&product(&c, &motion.state), &direct)), readings, &signals, fine.min(36)),
                correction: finished(correction, &corrected, readings, coarse),
            }
        });
        let on_state = finished(&feedback.on_state, &sizes.inputs, states, coarse);
        // State feedback acts on the state itself, so its part on the model's state joins the model's input.
        let scaled_back = unscaled(&on_state, &sizes.inputs.map(f64::recip), &states.map(f64::recip));
        let forward = if observer.is_some() {
            motion.input.clone()
        } else {
            minus(&motion.input, &product(&scaled_back, &motion.state))
        };
        let governor = goal.governs().then(|| {
            let mut governor =
                governor::design(goal, &unscaled(&motion.input, &sizes.inputs, &signals), plant.outputs(), motion.lags);
            governor.limits.iter_mut().flatten().for_each(|part| *part = rounded(part, 16));
            governor
        });
        let law = ScheduledLaw {
            lags: motion.lags,
            pole: motion.pole,
            forward: finished(&short(&forward), &sizes.inputs, &signals, fine),
            on_internal: finished(&feedback.on_internal, &sizes.inputs, &internal, coarse),
            anti_windup: finished(&feedback.anti_windup, &internal, &sizes.inputs, 12),
            fading: goal.target.precision.round(libm::pow(BAND, 1.0 / self.steps.clamp(8, 10_000) as f64)),
            on_state,
            observer,
            governor,
        };
        Ok(Step::scheduled(plant, goal, law)?)
    }

    /// The lightest step with this feedback that follows its references well enough, and the witness of that.
    pub(super) fn following(
        &self,
        feedback: &Feedback,
        tolerance: f64,
        first: &Motion,
        closed: &ScheduledLoop,
    ) -> Result<(Step, Option<Tracking>), Violation> {
        let (Problem { plant, goal, .. }, p) = (self, self.plant.outputs());
        if first.lags == 0 && goal.claims.feedforward.is_empty() {
            return Ok((self.step(feedback, tolerance, first, 1.0)?, None));
        }
        let sizes = self.scaled.of_loop(closed.step);
        let ellipsoids = Ellipsoids::new(closed, &sizes, &self.scaled.sizes.outputs).ok_or(Violation::Evidence)?;
        let attempt = |motion: &Motion, cut: f64| {
            let (step, signals) = (self.step(feedback, tolerance, motion, cut)?, self.signals(motion.lags));
            let closed = ScheduledLoop::new(plant, goal, &step)?;
            let state = motion.state.without_small(&motion.state.size().map(|_| self.grains(0).min() * cut * 1e-3));
            // The checker's columns start with the lags.
            let order = Vec::from_iter((p..p + p * motion.lags).chain(0..p).chain(p + p * motion.lags..signals.len()));
            let kept =
                |m: &DMatrix<f64>| m.map_with_location(|_, j, x| if j < p { 0.0 } else { x }).select_columns(&order);
            let state = unscaled(&state, &self.scaled.states, &signals).map(kept);
            let residuals = closed.residuals(&state)?;
            let weights = DVector::from_fn(signals.len() + 1, |j, _| match order.get(j) {
                Some(&own) if own >= p + p * motion.lags => signals[own] / self.scaled.sizes.outputs.max(),
                Some(_) => f64::from(motion.lags > 0),
                None => 1.0,
            });
            let tracking =
                ellipsoids.tracking(&closed, &sizes, state, &residuals[0], &weights).ok_or(Violation::Evidence)?;
            let following = closed.following(&tracking, &residuals)?;
            (motion.lags > 0).then(|| closed.responds(&following)).transpose()?;
            // The bound is loose, but an engineer who allows more cross-talk still expects far less.
            let is_tight = following.errors.iter().all(|&error| error <= FOLLOWING * BAND) || motion.lags == 0;
            Ok::<_, Violation>((step, Some(tracking), is_tight))
        };
        let further = (first.lags + 1..=MAX_LAGS).filter(|_| first.lags > 0).map_while(|lags| self.motion(lags));
        let (finest, mut best) = (CUTS.len() - 1, Err(Violation::Evidence));
        for motion in [first.clone()].into_iter().chain(further) {
            match attempt(&motion, CUTS[finest]) {
                Ok((step, tracking, true)) => {
                    // A regulator has no bound to meet, and cancels its disturbances to about 1e-4.
                    let mut coarser = CUTS[if motion.lags == 0 { 2 } else { 0 }..finest]
                        .iter()
                        .filter_map(|&cut| attempt(&motion, cut).ok());
                    return Ok(coarser.find(|found| found.2).map_or((step, tracking), |found| (found.0, found.1)));
                }
                found => best = best.or(found.map(|found| (found.0, found.1))),
            }
        }
        best
    }
}
