//! The loop that the target runs, with its gains and its arithmetic rounded: that it stays stable, and how
//! far its outputs can stray from the exact loop's while no input is clamped.
//!
//! Each entry of a sum is off by at most `γ Σ |gain| |operand|`, in any order and fused or not (Higham,
//! *Accuracy and Stability of Numerical Algorithms*, section 3.1). Those errors drive the exact loop. If they
//! raise the operands by less than was assumed for them, the small-gain theorem makes the bounds hold for ever.

use std::collections::BTreeMap;

use nalgebra::DMatrix;
use num_traits::One;
use pdsc_exact::{Matrix, Rational};
use pdsc_system::{Floats, Matrices, Periodic, Plant, Signal, Source, Step, Sum, Wiring};

use crate::certificate::given;
use crate::peaks::{Bounds, over_phases};
use crate::stability::{decays, enclosed};
use crate::{Ball, Bound, Finder, Loop, Peaks, Rounding, Stability, Violation};

/// A gain may vanish in the target's type only if the outputs then stay within this part of their peaks.
const HARMLESS: f64 = 0.01;
/// Every signal must stay this many times below the end of the type's range, so that no partial sum overflows.
const HEADROOM: f64 = 1e6;

/// What is proved of the step in its number type. The loop with its rounded gains is stable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rounded {
    /// From rest, with every reference within ±1 and no input clamped, no output ever differs from the exact loop's
    /// by more than this. Infinite where the loop is too ill-conditioned for a bound.
    pub error: f64,
    /// A bound on an output under the other channels' references alone. It is 0 if there is only one channel, and
    /// infinite for a regulator.
    pub crosstalk: f64,
}

/// The errors that the target's arithmetic adds to the sums of a step, and the loop that they drive.
pub struct Arithmetic<'a> {
    step: &'a Step,
    /// The exact loop from the references, and from an error in each sum. The rows of both are the plant's outputs
    /// and then the `signals`.
    pub systems: [Plant; 2],
    /// At each phase, a column with the most that each input of the first system can be.
    pub commands: Floats,
    signals: Vec<Signal>,
    outputs: usize,
    /// The magnitude of each gain, by sum and term.
    sizes: Vec<Vec<Bounds>>,
}

/// The most that each entry of the command can be, while the references stay within ±1.
pub(crate) fn commands(step: &Step) -> Bound {
    // A move of the governor can pass its end by a few roundings.
    let overshoot = 1.0 + 64.0 * f64::from(step.is_governed()) * step.precision().roundoff();
    Bound::column(step.governed_sizes().into_iter().map(|size| size as f64)).times(overshoot)
}

impl<'a> Arithmetic<'a> {
    fn of(Loop { plant, step, law, closed, .. }: &Loop<'a>) -> Self {
        let (composition, outputs) = (step.compose(Wiring::Rounded), plant.outputs());
        let fed_back = composition.fed_back();
        let computed: Vec<_> = step.sums().map(|sum| sum.signal).filter(|signal| !signal.is_state()).collect();
        let on_fed_back = composition.sums_over(&computed, &fed_back);
        let c = plant.each(|t| {
            let operands = Matrix::vcat([&Matrix::identity(law.f[t].cols()), &on_fed_back[t]]);
            Matrix::vcat([&closed.c()[t], &law.over_state(plant, t, &operands)])
        });
        let driven_by = |sources: &[Source]| {
            let ([b, d], direct) =
                (law.driving(plant, &composition.gain_on(sources)), composition.sums_over(&computed, sources));
            let d = plant.each(|t| Matrix::vcat([&d[t].padded(outputs + law.f[t].cols(), d[t].cols()), &direct[t]]));
            Plant { a: closed.a().clone(), b, c: c.clone(), d, unsampled: Vec::new() }
        };
        let errors = Vec::from_iter(step.sums().map(|sum| Source::Rounding(sum.signal)));
        let fed_back = fed_back.iter().map(|(Source::Value(signal) | Source::Rounding(signal))| *signal);
        let commands = commands(step);
        let sizes = |sum: &Sum| sum.terms.iter().map(|term| enclosed(&term.1).map(Ball::magnitude)).collect();
        Arithmetic {
            systems: [driven_by(&[Source::Value(step.command())]), driven_by(&errors)],
            commands: plant.each(|_| DMatrix::clone(&commands)),
            signals: fed_back.chain(computed.iter().copied()).collect(),
            sizes: step.sums().map(sizes).collect(),
            step,
            outputs,
        }
    }

    /// The error of every sum at phase `t`, given `bounds` on the rows of the [`Arithmetic::systems`].
    pub fn errors(&self, t: usize, bounds: &Bound) -> Bound {
        let (step, mut first) = (self.step, self.outputs);
        let (roundoff, tiny) = (step.precision().roundoff(), step.precision().range()[0]);
        let mut known = BTreeMap::from([(step.command(), Bound::of(self.commands[t].clone()))]);
        for &signal in &self.signals {
            known.insert(signal, bounds.part(first, step.size(signal, t)));
            first += step.size(signal, t);
        }
        known.insert(Signal::Applied, known[&Signal::Demand].clone());
        // An offset is rounded itself, and so are the absolute value beside it and their sum or difference.
        let offset = |signal: Signal, count: usize| {
            let offset = step.offset_at(if signal == Signal::Governed { Signal::Reference } else { signal }, t);
            Bound::column((0..count).map(|j| offset.get(j).map_or(0.0, |&offset| offset))).times(4.0 * roundoff)
        };
        let error = |(sum, sizes): (&Sum, &Vec<Bounds>)| {
            let count =
                |i: usize| sizes.iter().map(move |size| size[t].row(i).iter().filter(|&&gain| gain != 0.0).count());
            let terms = Vec::from_iter((0..sum.rows[t]).map(|i| count(i).sum::<usize>() as f64));
            // Besides the sum's own, the gain, the caller's value, and two offsets are each rounded once.
            let gamma = Bound::column(terms.iter().map(|terms| (terms + 4.0) / (1.0 - (terms + 5.0) * roundoff)));
            let mut error = Bound::column(terms.iter().map(|terms| terms + 1.0)).times(tiny);
            // The excess and the measured disturbances, which are not known here, are zero.
            for (bound, operand, size) in sum
                .terms
                .iter()
                .zip(sizes)
                .filter_map(|((operand, _), size)| Some((known.get(operand)?, *operand, &size[t])))
            {
                let flushed = Bound::of(size.map(|gain| if gain < 2.0 * tiny { gain } else { 0.0 }));
                let absolute = offset(operand, bound.len()) + &Bound::column(vec![tiny; bound.len()]);
                error = error
                    + &(size * bound).entrywise(&gamma).times(roundoff)
                    + &(&flushed * bound)
                    + &(size * &absolute);
            }
            let error =
                if sum.signal == Signal::Demand { error + &offset(Signal::Applied, sum.rows[t]) } else { error };
            error.as_slice().to_vec()
        };
        Bound::column(step.sums().zip(&self.sizes).flat_map(error))
    }

    /// Whether errors that are `assumed` hold for ever, where the rows are within `nominal` and those errors add `added`.
    pub fn closes(&self, nominal: &Bounds, added: &Bounds, assumed: &Floats) -> bool {
        (0..nominal.period()).all(|t| {
            let bounds = nominal[t].clone() + &added[t];
            bounds.amax() < self.step.precision().range()[1] / HEADROOM
                && self.errors(t, &bounds).iter().zip(&assumed[t]).all(|(needed, assumed)| needed < assumed)
        })
    }

    /// The plant's outputs among `bounds`, at any phase.
    pub fn on_outputs(&self, bounds: &Bounds) -> Bound {
        over_phases(&bounds.map(|bound| bound.part(0, self.outputs)))
    }

    /// Bounds on each output of the exact loop, and on its error on the target.
    fn bounds(&self, Rounding { assumed, peaks }: &Rounding) -> Option<[Bound; 2]> {
        let bounds =
            |k: usize, sizes: &Floats| peaks[k].enclose(&self.systems[k])?.sized(sizes)?.peaks(&peaks[k].ellipsoids);
        let (nominal, added) = (bounds(0, &self.commands)?, bounds(1, assumed)?);
        self.closes(&nominal, &added, assumed).then(|| [&nominal, &added].map(|bounds| self.on_outputs(bounds)))
    }
}

/// What holds of the step of the `exact` loop on its target.
pub(crate) fn holds(
    exact: &Loop,
    (slot, stability): (&mut Option<Rounding>, &mut Option<Stability>),
    finder: &dyn Finder,
) -> Result<Rounded, Violation> {
    let (arithmetic, step, precision) = (Arithmetic::of(exact), exact.step, exact.step.precision());
    if arithmetic.sizes.iter().flatten().flat_map(Periodic::iter).any(|size| !precision.round(size.amax()).is_finite())
    {
        return Err(Violation::Overflow);
    }
    *slot = slot.take().or_else(|| finder.rounding(&arithmetic));
    let bounds = slot.as_ref().map(|witness| arithmetic.bounds(witness).ok_or(Violation::Evidence)).transpose()?;
    let vanishes = |gain: &Matrix| {
        let rounded = precision.nearest(gain);
        (0..gain.rows()).any(|i| (0..gain.cols()).any(|j| rounded[(i, j)] == 0.0 && !gain.is_zero_at(i, j)))
    };
    let is_harmless =
        |[peaks, errors]: &[Bound; 2]| errors.iter().zip(peaks.iter()).all(|(error, peak)| *error <= HARMLESS * peak);
    if !bounds.as_ref().is_some_and(is_harmless)
        && step.sums().flat_map(|sum| &sum.terms).any(|term| term.1.iter().any(vanishes))
    {
        return Err(Violation::Underflow);
    }
    if bounds.is_none() {
        let rounded = step.rounded()?;
        decays(exact.with_step(&rounded).closed.a(), &Rational::one(), stability, finder)
            .map_err(|why| why.or(Violation::RoundedUnstable))?;
    }
    let error = bounds.map_or(f64::INFINITY, |[_, errors]| errors.amax());
    let is_single = exact.specification.channels(exact.plant.outputs()).len() == 1;
    Ok(Rounded { error, crosstalk: if is_single { 0.0 } else { error } })
}

/// A bound on the cross-talk of the rounded gains of `step`, were its arithmetic exact; `None` if there is none.
///
/// Rounding adds `δu = δF x + δG v` to the input, where `x` is the exact loop's state. The difference of
/// the two loops is the rounded loop's response to that `δu`.
pub fn crosstalk_of_gains(
    plant: &Plant,
    step: &Step,
    slots: &mut [Option<Peaks>; 2],
    finder: &dyn Finder,
) -> Option<f64> {
    let laws = [step, &step.rounded().ok()?].map(|step| step.compose(step.shown()).law());
    if laws[0] == laws[1] {
        return Some(0.0);
    }
    let peaks = |s: Plant, slot: &mut Option<Peaks>| {
        let witness = given(slot, || finder.peaks(&s, false).ok_or(Violation::Evidence)).ok()?;
        witness.enclose(&s)?.peaks(&witness.ellipsoids)
    };
    let ([ideal, real], [exact, running]) =
        (laws.each_ref().map(|law| law.close(plant)), laws.map(|law| law.on_state(plant)));
    let difference = |a: &Matrices, b: &Matrices| plant.each(|t| &a[t] - &b[t]);
    let (c, d) = (difference(&running.f, &exact.f), difference(&running.g, &exact.g));
    let added = peaks(Plant { c, d, ..ideal }, &mut slots[0])?;
    let sizes =
        Periodic::try_from_fn(plant.period(), |t| Matrix::from_floats(&DMatrix::from_diagonal(&added[t].column(0))))?;
    let open = plant.extended(&exact.memory).driven(&sizes);
    Some(over_phases(&peaks(Plant { b: open.b, d: open.d, ..real }, &mut slots[1])?).amax())
}
