//! One step of a controller, described once: named signals, and a few typed operations on them.
//!
//! A design gives this description, the checker proves it, and [`Program`](crate::program::Program) spells it out
//! for the generated code and the simulator. So what is proved is what is printed.

mod clamps;
mod from_law;
mod governor;
mod linear;
mod scheduled;
mod stored;

use std::collections::BTreeMap;

use num_traits::ToPrimitive;
use pdsc_exact::{Matrix, Rational};

pub use clamps::{Clamp, LengthClamp};
pub use governor::{Constraint, Governor, Quantity};
pub use linear::{Composition, Source, Wiring};
pub use scheduled::{MAX_LAGS, Scheduled, ScheduledGovernor, ScheduledLaw, ScheduledObserver, term_error};
pub use stored::Hold;

use crate::{Floats, Matrices, OperatingPoint, Periodic, Plant, Precision, Sensors, Series, Specification};

/// Why there is no step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unfit {
    /// The sizes do not fit the plant.
    Shape,
    /// A number is beyond the range of the target's type.
    Overflow,
}

/// A vector of the step. All are deviations from the operating point.
///
/// The states, in this order, make up the memory `w` of the [`Law`](crate::Law).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Signal {
    /// Given: the plant's state, or an observer's measurements.
    Sensed,
    /// Given: the measured disturbances.
    Disturbance,
    /// Given: the references.
    Reference,
    /// State: the observer's estimate of the plant's state.
    Estimate,
    /// State: one block of the reference model.
    Model(usize),
    /// State: any that has no other name.
    Memory,
    /// State: the summed error of each output.
    Integrators,
    /// State: the internal model of periodic disturbances.
    Resonators,
    /// State: the step's own copy of the past inputs that the plant stores.
    Stored,
    /// The references, as far as the limits allow.
    Governed,
    /// The measurements that the estimate predicts.
    Prediction,
    /// The measurements less their prediction.
    Innovation,
    /// The reference model's input to the plant.
    Nominal,
    /// The state, or its estimate, less the reference model's.
    Deviation,
    /// The outputs less the reference model's.
    Error,
    /// The input that the linear law asks for.
    Demand,
    /// The input that the plant gets.
    Applied,
    /// The applied input less the reference model's.
    Feedback,
    /// The applied input less the demand, for anti-windup. It is zero inside the limits.
    Excess,
}

impl Signal {
    /// Whether it lasts from one step to the next.
    pub fn is_state(self) -> bool {
        use Signal::*;
        matches!(self, Estimate | Model(_) | Memory | Integrators | Resonators | Stored)
    }

    fn is_summed(self) -> bool {
        use Signal::*;
        !matches!(self, Sensed | Disturbance | Reference | Governed | Applied | Excess)
    }
}

/// `signal = Σ gain(t) operand`. For a state this is its next value, and operands see the present one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sum {
    /// The result.
    pub signal: Signal,
    /// Its entries at each phase.
    pub rows: Periodic<usize>,
    /// Each operand with its exact gain. An operand may stand twice, and each gain is rounded alone.
    pub terms: Vec<(Signal, Matrices)>,
    /// In a scheduled step, further operands with gains that vary.
    pub varying: Vec<(Signal, Series)>,
}

impl Sum {
    /// The sum of `terms`, of which there is at least one. Those that are zero are left out.
    pub fn new(signal: Signal, terms: impl IntoIterator<Item = (Signal, Matrices)>) -> Sum {
        let mut terms: Vec<_> = terms.into_iter().collect();
        let rows = terms[0].1.map(Matrix::rows);
        terms.retain(|(_, gain)| !gain.iter().all(Matrix::is_zero));
        Sum { signal, rows, terms, varying: Vec::new() }
    }

    fn operands(&self) -> impl Iterator<Item = Signal> {
        self.terms.iter().map(|term| term.0).chain(self.varying.iter().map(|term| term.0))
    }
}

/// What a step does, in order.
#[derive(Clone, Debug, PartialEq)]
pub enum Operation {
    /// Takes a given signal from the caller, less its `offset`. An entry that is not finite is replaced
    /// by that of the `fallback`, or else by its last good value.
    Read { signal: Signal, offset: Vec<f64>, fallback: Option<Signal> },
    /// Moves [`Signal::Governed`] towards the references, as the [`Governor`] allows.
    Govern,
    /// A linear combination.
    Sum(Sum),
    /// Adds the `offset` to [`Signal::Demand`], and what is left of the jump at a [`Start`]. If that is not finite,
    /// the step repeats its last input, clears its states and ends.
    Offset { offset: Vec<f64> },
    /// Gives the caller that input, within the `clamps` and the `circles`, and repeated where the plant holds it. That defines
    /// [`Signal::Applied`] and [`Signal::Excess`].
    Apply { clamps: Vec<Clamp>, circles: Vec<LengthClamp> },
    /// Gives the states their next values. Those that are `frozen` stand still after a sample that was not finite.
    Advance { frozen: Vec<Signal> },
}

/// How a step takes over from manual control. It sets the states once, and adds a fading term to the demand, so no
/// choice of these numbers can make a stable loop unstable.
#[derive(Clone, Debug, PartialEq)]
pub struct Start {
    /// For a state, or for the governed references, its gain on `[sensed; disturbance; applied]`. The others are zero.
    pub gains: Vec<(Signal, Floats)>,
    /// The decay in a step of whatever jump in the input is left.
    pub decay: f64,
}

/// A step whose sizes fit a plant. It is not yet proved.
#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    operations: Vec<Operation>,
    sizes: BTreeMap<Signal, Periodic<usize>>,
    references: Vec<usize>,
    allocations: Vec<usize>,
    sensors: Option<Sensors>,
    holds: Vec<Hold>,
    stored: Vec<usize>,
    precision: Precision,
    /// The tables of [`Operation::Govern`]. A proved step has them if it is governed and not scheduled.
    pub governor: Option<Governor>,
    /// A proved step has one, unless it is scheduled.
    pub start: Option<Start>,
    scheduled: Option<Box<Scheduled>>,
    /// Along an orbit, the offsets of the references and of what is sensed at each phase.
    orbit: Vec<[Vec<f64>; 2]>,
}

fn offsets(values: Option<&Vec<Rational>>, count: usize, precision: Precision) -> Result<Vec<f64>, Unfit> {
    let value = |i: usize| values.and_then(|values| values.get(i)).map_or(Some(0.0), ToPrimitive::to_f64);
    let rounded = |i: usize| value(i).map(|value| precision.round(value)).filter(|value| value.is_finite());
    (0..count).map(|i| rounded(i).ok_or(Unfit::Overflow)).collect()
}

impl Step {
    /// The step that computes `sums` in turn, with the reading, governing and applying that `specification` asks for.
    ///
    /// `references` is that of the [`Law`](crate::Law). With limits, [`Signal::Governed`] has a further
    /// entry for each of `allocations`: the same reference again, met by other inputs.
    pub fn new(
        plant: &Plant,
        specification: &Specification,
        mut sums: Vec<Sum>,
        references: Vec<usize>,
        allocations: Vec<usize>,
    ) -> Result<Step, Unfit> {
        let (sensors, period) = (specification.target.observer.clone(), plant.period());
        let holds = stored::hidden_holds(plant, sensors.as_ref());
        let governed = specification.governs() && sums.iter().any(|sum| sum.signal == Signal::Nominal);
        sums.retain(|sum| sum.rows.iter().any(|&rows| rows > 0));
        let fixed = |count: usize| plant.each(|_| count);
        let mut sizes = BTreeMap::from([
            (Signal::Sensed, plant.each(|t| sensors.as_ref().map_or(plant.states(t), |sensors| sensors.c[t].rows()))),
            (Signal::Disturbance, fixed(specification.claims.feedforward.len())),
            (Signal::Reference, fixed(references.len())),
            (Signal::Applied, fixed(plant.inputs())),
            (Signal::Excess, fixed(plant.inputs())),
        ]);
        sizes.extend(governed.then(|| (Signal::Governed, fixed(references.len() + allocations.len()))));
        for Sum { signal, rows, .. } in &sums {
            let size = plant.each(|t| rows[t + usize::from(signal.is_state()) * (period - 1)]);
            let is_free = signal.is_summed() && *signal != Signal::Stored && rows.period() == period;
            if !is_free || sizes.insert(*signal, size).is_some() {
                return Err(Unfit::Shape);
            }
        }
        let term_fits = |sum: &Sum, (operand, gain): &(Signal, Matrices)| {
            let fits = |size: &Periodic<usize>| (0..period).all(|t| gain[t].shape() == (sum.rows[t], size[t]));
            gain.period() == period && sizes.get(operand).is_some_and(fits)
        };
        let fits = sums.iter().all(|sum| sum.terms.iter().all(|term| term_fits(sum, term)))
            && sizes.get(&Signal::Demand) == sizes.get(&Signal::Applied)
            && sizes.get(&Signal::Prediction).is_none_or(|size| *size == sizes[&Signal::Sensed])
            && references.starts_with(&plant.all_outputs())
            && references.iter().chain(&allocations).all(|&output| output < plant.outputs())
            && (governed || allocations.is_empty());
        if !fits {
            return Err(Unfit::Shape);
        }
        let (stored, precision) = (specification.stored_inputs(plant), specification.target.precision);
        if !stored.is_empty() {
            sums = stored::with_own_copy(plant, &stored, sums);
            sizes.insert(Signal::Stored, fixed(stored.len()));
        }
        let (operations, governor, start, scheduled) = (Vec::new(), None, None, None);
        let mut step = Step {
            operations,
            sizes,
            references,
            allocations,
            sensors,
            holds,
            stored,
            precision,
            governor,
            start,
            scheduled,
            orbit: Vec::new(),
        };
        step.arrange(specification, sums)?;
        Ok(step)
    }

    /// Puts the other operations around `sums`, and checks that no signal is used before it has a value.
    fn arrange(&mut self, specification: &Specification, sums: Vec<Sum>) -> Result<(), Unfit> {
        let offset = |signal: Signal, values: fn(&OperatingPoint) -> &Vec<Rational>| {
            offsets(
                specification.target.operating_point.as_ref().map(values),
                self.most(signal),
                specification.target.precision,
            )
        };
        let read = |signal, values, fallback| {
            offset(signal, values).map(|offset| Operation::Read { signal, offset, fallback })
        };
        let along = |point: &OperatingPoint| {
            let at = |ripple: &[Vec<Rational>; 2]| {
                let [references, sensed] = [(0, &point.outputs, Signal::Reference), (1, &point.sensed, Signal::Sensed)]
                    .map(|(k, means, signal)| {
                        offsets(
                            Some(&means.iter().zip(&ripple[k]).map(|(mean, more)| mean + more).collect()),
                            self.most(signal),
                            self.precision,
                        )
                    });
                Ok([references?, sensed?])
            };
            let fits = point.ripple.is_empty()
                || point.ripple.len() == self.period() && specification.claims.schedule.is_none();
            fits.then(|| point.ripple.iter().map(at).collect()).ok_or(Unfit::Shape)?
        };
        let orbit: Result<Vec<_>, Unfit> = specification.target.operating_point.as_ref().map_or(Ok(Vec::new()), along);
        let (predictions, others): (Vec<_>, Vec<_>) =
            sums.into_iter().partition(|sum| sum.signal == Signal::Prediction);
        let fallback = predictions.first().map(|sum| sum.signal);
        let mut operations = vec![read(Signal::Reference, |point| &point.outputs, None)?];
        if self.most(Signal::Disturbance) > 0 {
            operations.push(read(Signal::Disturbance, |point| &point.feedforward, None)?);
        }
        operations.extend(predictions.into_iter().map(Operation::Sum));
        operations.push(read(Signal::Sensed, |point| &point.sensed, fallback)?);
        operations.extend(self.is_governed().then_some(Operation::Govern));
        for sum in others {
            let is_demand = sum.signal == Signal::Demand;
            operations.push(Operation::Sum(sum));
            if is_demand {
                let clamps = specification.claims.limits.iter().map(|limit| Clamp::of(limit, self.precision));
                operations.push(Operation::Offset { offset: offset(Signal::Applied, |point| &point.inputs)? });
                let circles = specification.claims.circles.iter().map(|circle| LengthClamp::of(circle, self.precision));
                let (clamps, circles) = (clamps.collect::<Result<_, _>>()?, circles.collect::<Result<_, _>>()?);
                operations.push(Operation::Apply { clamps, circles });
            }
        }
        // A stale sample is not integrated. With an observer, the prediction stands in for it.
        let frozen = if fallback.is_none() { vec![Signal::Integrators, Signal::Resonators] } else { Vec::new() };
        operations.push(Operation::Advance { frozen });
        let mut known = self.states();
        for operation in &operations {
            match operation {
                // Only the governor sees the references that it governs.
                Operation::Read { signal: Signal::Reference, .. } if self.is_governed() => {}
                Operation::Read { signal, .. } => known.push(*signal),
                Operation::Govern => known.push(Signal::Governed),
                Operation::Offset { .. } | Operation::Advance { .. } => {}
                Operation::Apply { .. } => known.extend([Signal::Applied, Signal::Excess]),
                Operation::Sum(sum) if sum.operands().all(|operand| known.contains(&operand)) => known.push(sum.signal),
                Operation::Sum(_) => return Err(Unfit::Shape),
            }
        }
        (self.operations, self.orbit) = (operations, orbit?);
        Ok(())
    }

    /// Every operation, in order.
    pub fn operations(&self) -> &[Operation] {
        &self.operations
    }

    /// The linear operations, in order.
    pub fn sums(&self) -> impl Iterator<Item = &Sum> {
        self.operations
            .iter()
            .filter_map(|operation| if let Operation::Sum(sum) = operation { Some(sum) } else { None })
    }

    /// The sums from which [`Step::new`] gives this step again, unless it is scheduled.
    pub fn definition(&self) -> Vec<Sum> {
        let term = |(operand, gain): &(Signal, Matrices)| match operand {
            Signal::Stored => (Signal::Sensed, Matrices::from_fn(gain.period(), |t| &gain[t] * self.stored_states(t))),
            _ => (*operand, gain.clone()),
        };
        let given = self.sums().filter(|sum| sum.signal != Signal::Stored);
        given
            .map(|sum| Sum {
                signal: sum.signal,
                rows: sum.rows.clone(),
                terms: sum.terms.iter().map(term).collect(),
                varying: Vec::new(),
            })
            .collect()
    }

    /// The rows that pick the stored inputs out of the plant's at phase `t`.
    fn stored_states(&self, t: usize) -> Matrix {
        Matrix::from_integers(self.stored.len(), self.size(Signal::Sensed, t), |k, j| (j == self.stored[k]).into())
    }

    /// The states that it has, in the order of its memory.
    pub fn states(&self) -> Vec<Signal> {
        self.sizes.keys().copied().filter(|signal| signal.is_state()).collect()
    }

    /// The entries of `signal` at phase `t`; zero if the step lacks it.
    pub fn size(&self, signal: Signal, t: usize) -> usize {
        self.sizes.get(&signal).map_or(0, |size| size[t])
    }

    /// The most entries that `signal` has at any phase.
    pub fn most(&self, signal: Signal) -> usize {
        self.sizes.get(&signal).map_or(0, |size| size.iter().copied().fold(0, usize::max))
    }

    /// The number of phases.
    pub fn period(&self) -> usize {
        self.sizes[&Signal::Sensed].period()
    }

    /// The output that each reference is named for.
    pub fn references(&self) -> &[usize] {
        &self.references
    }

    /// The reference that each further entry of [`Signal::Governed`] stands for.
    pub fn allocations(&self) -> &[usize] {
        &self.allocations
    }

    /// The inputs that it repeats between their updates.
    pub fn holds(&self) -> &[Hold] {
        &self.holds
    }

    /// Whether the plant holds `input` at phase `t`, and does not take it.
    pub fn is_held(&self, input: usize, t: usize) -> bool {
        self.holds.iter().any(|hold| hold.input == input && hold.idle[t])
    }

    /// The plant's states that [`Signal::Stored`] copies, and that the step does not read.
    pub fn stored(&self) -> &[usize] {
        &self.stored
    }

    /// Its schedule and its gains, if it has them.
    pub fn schedule(&self) -> Option<&Scheduled> {
        self.scheduled.as_deref()
    }

    /// The number type in which it runs.
    pub fn precision(&self) -> Precision {
        self.precision
    }

    /// Whether it has a reference model, whose input is [`Signal::Nominal`].
    pub fn has_model(&self) -> bool {
        self.sizes.contains_key(&Signal::Nominal)
    }

    /// Whether the references pass through a governor.
    pub fn is_governed(&self) -> bool {
        self.sizes.contains_key(&Signal::Governed)
    }

    /// The signal through which the references act.
    pub fn command(&self) -> Signal {
        if self.is_governed() { Signal::Governed } else { Signal::Reference }
    }

    /// The offset that the step takes from a given signal, or adds to [`Signal::Applied`]. Along an orbit, this is the mean.
    pub fn offset(&self, wanted: Signal) -> &[f64] {
        let offset = self.operations.iter().find_map(|operation| match operation {
            Operation::Read { signal, offset, .. } if *signal == wanted => Some(&offset[..]),
            Operation::Offset { offset } if wanted == Signal::Applied => Some(&offset[..]),
            _ => None,
        });
        offset.unwrap_or_default()
    }

    /// The offset that it really takes at phase `t`.
    pub fn offset_at(&self, signal: Signal, t: usize) -> &[f64] {
        match (
            [Signal::Reference, Signal::Sensed].iter().position(|&known| known == signal),
            t.checked_rem(self.orbit.len()),
        ) {
            (Some(k), Some(t)) => &self.orbit[t][k],
            _ => self.offset(signal),
        }
    }

    /// The number of phases with offsets of their own; 0 unless it follows an orbit.
    pub fn orbit_phases(&self) -> usize {
        self.orbit.len()
    }

    /// The bounds on its inputs.
    pub fn clamps(&self) -> &[Clamp] {
        let clamps = self.operations.iter().find_map(|operation| match operation {
            Operation::Apply { clamps, .. } => Some(&clamps[..]),
            _ => None,
        });
        clamps.unwrap_or_default()
    }

    /// The inputs before its first step: the operating point, within the ranges.
    pub fn at_rest(&self) -> Vec<f64> {
        let mut inputs = self.offset(Signal::Applied).to_vec();
        for (input, [lower, upper]) in self.clamps().iter().filter_map(|clamp| Some((clamp.input, clamp.range?))) {
            inputs[input] = inputs[input].clamp(lower, upper);
        }
        inputs
    }

    /// The bounds on the lengths of its inputs.
    pub fn circles(&self) -> &[LengthClamp] {
        let circles = self.operations.iter().find_map(|operation| match operation {
            Operation::Apply { circles, .. } => Some(&circles[..]),
            _ => None,
        });
        circles.unwrap_or_default()
    }

    /// The least and the greatest that `input` can be, by its range and its circle.
    pub fn range(&self, input: usize) -> Option<[f64; 2]> {
        let own = self.clamps().iter().filter(|clamp| clamp.input == input).filter_map(|clamp| clamp.range);
        let circles = self.circles().iter().filter(|circle| circle.inputs.contains(&input));
        own.chain(circles.map(|circle| [-circle.most, circle.most])).reduce(|a, b| [a[0].max(b[0]), a[1].min(b[1])])
    }

    /// The inputs that have a bound of either kind, in order.
    pub fn limited(&self) -> Vec<usize> {
        let is_limited = |j: &usize| {
            self.clamps().iter().any(|clamp| clamp.input == *j)
                || self.circles().iter().any(|circle| circle.inputs.contains(j))
        };
        (0..self.most(Signal::Applied)).filter(is_limited).collect()
    }

    /// Whether entry `j` of `signal` has any effect at phase `t`. If not, the caller may pass anything there.
    pub fn reads(&self, signal: Signal, t: usize, j: usize) -> bool {
        let acts = |gain: &Matrix| j < gain.cols() && (0..gain.rows()).any(|i| !gain.is_zero_at(i, j));
        let varies = |gain: &Series| gain.size().column(j).amax() > 0.0;
        self.sums().flat_map(|sum| &sum.terms).any(|(operand, gain)| *operand == signal && acts(&gain[t]))
            || self.sums().flat_map(|sum| &sum.varying).any(|(operand, gain)| *operand == signal && varies(gain))
    }

    /// This step with each gain as its number type holds it.
    pub fn rounded(&self) -> Result<Step, Unfit> {
        let (mut rounded, precision) = (self.clone(), self.precision);
        for operation in &mut rounded.operations {
            let Operation::Sum(sum) = operation else { continue };
            for (_, gain) in &mut sum.terms {
                let phases =
                    Periodic::try_from_fn(gain.period(), |t| Matrix::from_floats(&precision.nearest(&gain[t])));
                *gain = phases.ok_or(Unfit::Overflow)?;
            }
        }
        Ok(rounded)
    }
}
