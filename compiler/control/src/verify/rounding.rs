//! The loop that the target runs, with its gains and its arithmetic rounded: that it stays stable, and how
//! far its outputs can stray from the exact loop's.
//!
//! Each entry of a sum is off by at most `γ Σ |gain| |operand|`, in any order and fused or not (Higham,
//! *Accuracy and Stability of Numerical Algorithms*, section 3.1). Those errors drive the exact loop. If they
//! raise the operands by less than was assumed for them, the small-gain theorem makes the bounds hold for ever.

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector};
use num_traits::One;
use pdsc_exact::{Matrix, Rational};

use super::{Loop, Rounded};
use crate::floats::{Floats, Scales, approximate, is_finite, rescaled};
use crate::peaks::{SLACK, peak_bounds};
use crate::stability::decay;
use crate::stability::preconditioner::Preconditioned;
use crate::state_space::StateSpace;
use crate::step::{Source, Wiring};
use crate::{Goal, Law, Matrices, Periodic, Plant, Precision, Signal, Step, Sum, Violation, Watch};

/// A gain may vanish in the target's type only if the outputs then stay within this part of their peaks.
const HARMLESS: f64 = 0.01;
/// A bound above this is worth tightening, with up to this many products for each system.
const LOOSE: f64 = 1e-4;
const PRODUCTS: usize = 150_000_000;

/// `reported` is the loop of the step's law, and `as_run` that of its [`Wiring::AsRun`].
pub(super) fn round(
    plant: &Plant,
    step: &Step,
    goal: &Goal,
    [reported, as_run]: [&Loop; 2],
    watch: &dyn Watch,
) -> Result<Rounded, Violation> {
    let precision = goal.target.precision;
    let [f, g] = [&reported.law.f, &reported.law.g].map(|gains| gains.map(|gain| precision.nearest(gain)));
    let sizes: Vec<Vec<Floats>> =
        step.sums().map(|sum| sum.terms.iter().map(|term| approximate(&term.1).map(DMatrix::abs)).collect()).collect();
    let all = || sizes.iter().flatten().flat_map(Floats::iter).flatten();
    if !f.iter().chain(g.iter()).all(is_finite) || all().any(|&gain| !precision.round(gain * SLACK).is_finite()) {
        return Err(Violation::Overflow);
    }
    let bounds = Errors { step, precision, sizes: &sizes }.bounds(plant, as_run, watch);
    let vanishes = |gain: &Matrices, size: &Floats| {
        let is_lost = |t: usize, k: usize| {
            size[t][k] < precision.range()[0] && !gain[t].is_zero_at(k % size[t].nrows(), k / size[t].nrows())
        };
        (0..gain.period()).any(|t| (0..size[t].len()).any(|k| is_lost(t, k)))
    };
    let is_harmless =
        |[peaks, errors]: &[DVector<f64>; 2]| errors.iter().zip(peaks).all(|(error, peak)| *error <= HARMLESS * peak);
    if !bounds.as_ref().is_some_and(is_harmless)
        && step
            .sums()
            .flat_map(|sum| &sum.terms)
            .zip(sizes.iter().flatten())
            .any(|(term, size)| vanishes(&term.1, size))
    {
        return Err(Violation::Underflow);
    }
    if bounds.is_none()
        && !decay(Loop::of(plant, &step.rounded(precision)?, Wiring::AsRun).closed.a(), &Rational::one(), watch)
            .is_stable()
    {
        return Err(Violation::RoundedUnstable);
    }
    let error = bounds.map_or(f64::INFINITY, |[_, errors]| errors.amax());
    let crosstalk = if goal.channels(plant.outputs()).len() == 1 { 0.0 } else { error };
    let exceeds = |bound: f64| {
        goal.claims
            .crosstalk
            .as_ref()
            .is_some_and(|limit| Rational::from_float(bound).is_none_or(|bound| bound > *limit))
    };
    // For one decoupling law, the goal speaks of the gains alone; sources rely on that.
    if exceeds(crosstalk) && (goal.has_two_degrees() || exceeds(crosstalk_of_gains(plant, step, goal, watch))) {
        return Err(Violation::Crosstalk { bound: crosstalk });
    }
    Ok(Rounded { f, g, crosstalk, error })
}

/// The errors that rounding adds to the sums of a step.
struct Errors<'a> {
    step: &'a Step,
    precision: Precision,
    /// The magnitude of each gain, by sum and term.
    sizes: &'a [Vec<Floats>],
}

impl Errors<'_> {
    /// For references within ±1, bounds on each output of the exact loop, and on its error on the target.
    fn bounds(&self, plant: &Plant, Loop { law, closed }: &Loop, watch: &dyn Watch) -> Option<[DVector<f64>; 2]> {
        let (step, p) = (self.step, plant.outputs());
        let composition = step.compose(Wiring::Rounded);
        let (fed_back, errors) =
            (composition.fed_back(), Vec::from_iter(step.sums().map(|sum| Source::Rounding(sum.signal))));
        let computed: Vec<_> = step.sums().map(|sum| sum.signal).filter(|signal| !signal.is_state()).collect();
        // The rows are the outputs, `[s; w]`, and the sums that are not states.
        let on_fed_back = composition.sums_over(&computed, &fed_back);
        let c = plant.each(|t| {
            let operands = Matrix::vcat([&Matrix::identity(law.f[t].cols()), &on_fed_back[t]]);
            Matrix::vcat([&closed.c()[t], &law.over_state(plant, t, &operands)])
        });
        let driven_by = |sources: &[Source], width: Option<usize>| {
            let first = |m: Matrices| width.map_or(m.clone(), |width| m.map(|m| m.select_cols(0..width)));
            let ([b, d], direct) = (
                law.driving(plant, &first(composition.gain_on(sources))),
                first(composition.sums_over(&computed, sources)),
            );
            let d = plant.each(|t| Matrix::vcat([&d[t].padded(p + law.f[t].cols(), d[t].cols()), &direct[t]]));
            Plant { a: closed.a().clone(), b, c: c.clone(), d, unsampled: Vec::new() }
        };
        let mut systems =
            [driven_by(&[Source::Value(step.command())], Some(law.references.len())), driven_by(&errors, None)]
                .map(Preconditioned::new);
        let fed_back = fed_back.iter().map(|(Source::Value(signal) | Source::Rounding(signal))| *signal);
        let signals: Vec<_> = fed_back.chain(computed.iter().copied()).collect();
        let quick = self.small_gain(&mut systems, &signals, p, 0, watch);
        if quick.as_ref().is_some_and(|[_, errors]| errors.amax() <= LOOSE)
            || systems.iter().any(Preconditioned::has_failed)
        {
            return quick;
        }
        self.small_gain(&mut systems, &signals, p, PRODUCTS, watch).or(quick)
    }

    /// The same, given the loop from the references and from the errors. The rows of both are the `p` outputs
    /// and then these `signals`.
    fn small_gain(
        &self,
        [referenced, disturbed]: &mut [Preconditioned; 2],
        signals: &[Signal],
        p: usize,
        products: usize,
        watch: &dyn Watch,
    ) -> Option<[DVector<f64>; 2]> {
        let nominal = peaks(referenced, None, products, watch)?;
        let each = |value: &dyn Fn(usize) -> DVector<f64>| Periodic::from_fn(nominal.period(), value);
        let errors_at = |added: &Scales| each(&|t| self.at(t, signals, &(&nominal[t] + &added[t]).as_slice()[p..]));
        let mut assumed = errors_at(&nominal.map(|bound| bound * 0.0)).map(|error| error * 1.1);
        for _ in 0..5 {
            let added = peaks(disturbed, Some(&assumed), products, watch)?;
            let needed = errors_at(&added);
            let holds = |t: usize| {
                (&nominal[t] + &added[t]).amax() < self.precision.range()[1] / 1e6
                    && needed[t].iter().zip(&assumed[t]).all(|(a, b)| a < b)
            };
            if (0..nominal.period()).all(holds) {
                let outputs = |bounds: &Scales| {
                    bounds.iter().fold(DVector::zeros(p), |most, bound| most.sup(&bound.rows(0, p).into_owned()))
                };
                return Some([outputs(&nominal), outputs(&added)]);
            }
            // A sum of signals that the references hardly move is raised well clear of what it needs.
            assumed = each(&|t| {
                needed[t].zip_map(&assumed[t], |needed, assumed| {
                    if needed < assumed / 1.05 {
                        assumed
                    } else if needed < 2.0 * assumed {
                        1.5 * needed
                    } else {
                        4.0 * needed
                    }
                })
            });
        }
        None
    }

    /// The error of every sum at phase `t`, given the `bounds` of these `signals`, one after the other.
    fn at(&self, t: usize, signals: &[Signal], mut bounds: &[f64]) -> DVector<f64> {
        let (step, roundoff, tiny) = (self.step, self.precision.roundoff(), self.precision.range()[0]);
        let mut known = BTreeMap::new();
        for &signal in signals {
            let (own, rest) = bounds.split_at(step.size(signal, t));
            known.insert(signal, DVector::from_column_slice(own));
            bounds = rest;
        }
        known.insert(Signal::Applied, known[&Signal::Demand].clone());
        // A governed reference is the sum of its last value and its change.
        let reference = if step.is_governed() { 3.0 } else { 1.0 };
        known.insert(
            step.command(),
            DVector::from_fn(step.size(step.command(), t), |j, _| reference * f64::from(j < step.references().len())),
        );
        let offset = |signal: Signal, count: usize| {
            let offset = step.offset(if signal == Signal::Governed { Signal::Reference } else { signal });
            DVector::from_fn(count, |j, _| offset.get(j).map_or(0.0, |offset| 4.0 * roundoff * offset.abs()))
        };
        let error = |(sum, sizes): (&Sum, &Vec<Floats>)| {
            let terms = sizes.iter().fold(DVector::zeros(sum.rows[t]), |count, size| {
                count + size[t].map(|gain| f64::from(gain != 0.0)).column_sum()
            });
            // Besides the sum's own, the gain, the caller's value, and two offsets are each rounded once.
            let gamma = terms.map(|terms| (terms + 4.0) * roundoff * 1.01);
            let mut error = terms.map(|terms| (terms + 1.0) * tiny);
            for ((operand, _), size) in sum.terms.iter().zip(sizes) {
                let Some(bound) = known.get(operand) else { continue };
                let lost = size[t].map(|gain| if gain < tiny { gain } else { 0.0 });
                error += (&size[t] * bound).component_mul(&gamma)
                    + lost * bound
                    + &size[t] * offset(*operand, bound.len()).add_scalar(tiny);
            }
            (error + offset(if sum.signal == Signal::Demand { Signal::Applied } else { Signal::Excess }, sum.rows[t]))
                * SLACK
        };
        DVector::from_vec(step.sums().zip(self.sizes).flat_map(|sum| Vec::from(error(sum).data)).collect())
    }
}

/// [`peak_bounds`] for inputs of these `sizes`, or within ±1, in the first coordinates in which doubles suffice.
fn peaks(system: &mut Preconditioned, sizes: Option<&Scales>, products: usize, watch: &dyn Watch) -> Option<Scales> {
    let sized = |m: &Floats| Periodic::from_fn(m.period(), |t| rescaled(&m[t], None, sizes.map(|sizes| &sizes[t])));
    loop {
        let StateSpace { a, b, c, d } = &system.floats;
        let s = StateSpace { a: a.clone(), b: sized(b), c: c.clone(), d: sized(d) };
        if let Some(bounds) = peak_bounds(&s, products, watch) {
            return Some(bounds);
        }
        system.improve(&s.b)?;
    }
}

/// The bound on cross-talk for the rounded gains, were the step's own arithmetic exact; it may be infinite.
///
/// Rounding adds `δu = δF x + δG v` to the input, where `x` is the exact loop's state. The difference of
/// the two loops is the rounded loop's response to that `δu`.
pub(super) fn crosstalk_of_gains(plant: &Plant, step: &Step, goal: &Goal, watch: &dyn Watch) -> f64 {
    let bound = |laws: [Law; 2]| {
        if laws[0] == laws[1] || goal.channels(plant.outputs()).len() == 1 {
            return Some(0.0);
        }
        let ([ideal, real], [exact, running]) =
            (laws.each_ref().map(|law| law.close(plant)), laws.map(|law| law.on_state(plant)));
        let difference = |a: &Matrices, b: &Matrices| plant.each(|t| &a[t] - &b[t]);
        let (c, d) = (difference(&running.f, &exact.f), difference(&running.g, &exact.g));
        let perturbation = peaks(&mut Preconditioned::new(Plant { c, d, ..ideal }), None, 0, watch)?;
        let sizes =
            Periodic::try_from_fn(plant.period(), |t| Matrix::from_floats(&DMatrix::from_diagonal(&perturbation[t])))?;
        let open = plant.extended(&exact.memory).driven(&sizes);
        let errors = peaks(&mut Preconditioned::new(Plant { b: open.b, d: open.d, ..real }), None, 0, watch)?;
        Some(errors.iter().map(DVector::amax).fold(0.0, f64::max))
    };
    step.rounded(goal.target.precision)
        .ok()
        .and_then(|rounded| bound([step.law(), rounded.law()]))
        .unwrap_or(f64::INFINITY)
}
