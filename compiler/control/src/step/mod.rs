//! One step of a controller, described once: named signals, and a few typed operations on them.
//!
//! A design gives this description, the verifier proves the law that it makes up, and the generated
//! code and the simulator run it. So what is proved is what is printed.

mod from_law;
mod governor;
mod hold;
mod linear;
mod restart;

use std::collections::BTreeMap;

use num_traits::ToPrimitive;
use pdsc_exact::{Matrix, Rational};

pub use governor::{Constraint, Governor};
pub use hold::Hold;
pub(crate) use linear::{Source, Wiring};
pub use restart::Restart;

use crate::{Goal, Matrices, OperatingPoint, Periodic, Plant, Precision, Sensors, Violation};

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
    /// State: the inputs that the plant holds, as they were last applied.
    Held,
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
    /// The applied input less the demand, for anti-windup. It is zero inside the limits.
    Excess,
}

impl Signal {
    /// Whether it lasts from one step to the next.
    pub fn is_state(self) -> bool {
        use Signal::*;
        matches!(self, Estimate | Model(_) | Memory | Integrators | Resonators | Held)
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
}

impl Sum {
    /// The sum of `terms`, of which there is at least one. Those that are zero are left out.
    pub(crate) fn new(signal: Signal, terms: impl IntoIterator<Item = (Signal, Matrices)>) -> Sum {
        let mut terms: Vec<_> = terms.into_iter().collect();
        let rows = terms[0].1.map(Matrix::rows);
        terms.retain(|(_, gain)| !gain.iter().all(Matrix::is_zero));
        Sum { signal, rows, terms }
    }
}

/// The bounds on one input, rounded inwards to numbers of the target's type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clamp {
    /// The input.
    pub input: usize,
    /// Its least and its greatest absolute value.
    pub range: Option<[f64; 2]>,
    /// Its largest change in a step.
    pub slew: Option<f64>,
}

/// What a step does, in order.
#[derive(Clone, Debug, PartialEq)]
pub enum Operation {
    /// Takes a given signal from the caller, less its `offset`. An entry that is not finite is replaced
    /// by that of the `fallback`, or else by its last good value.
    Read { signal: Signal, offset: Vec<f64>, fallback: Option<Signal> },
    /// Moves [`Signal::Governed`] towards the references, as the proved [`Governor`] allows.
    Govern,
    /// A linear combination.
    Sum(Sum),
    /// Gives the caller [`Signal::Demand`] plus the `offset`, within the `clamps` and repeated where the
    /// plant holds it. That defines [`Signal::Applied`] and [`Signal::Excess`].
    Apply { offset: Vec<f64>, clamps: Vec<Clamp> },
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
}

/// The holds of `plant` that no sensor sees through.
fn hidden_holds(plant: &Plant, sensors: Option<&Sensors>) -> Vec<Hold> {
    let sensed = |hold: &Hold| {
        let feedthrough = sensors.iter().flat_map(|sensors| sensors.d.iter().enumerate());
        feedthrough.filter(|&(t, _)| hold.idle[t]).any(|(_, d)| !d.select_cols([hold.input]).is_zero())
    };
    plant.holds().into_iter().filter(|hold| !sensed(hold)).collect()
}

/// `sums` reading each held state from the controller's own copy, and then the sum that keeps the copies.
fn with_own_holds(plant: &Plant, holds: &[Hold], mut sums: Vec<Sum>) -> Vec<Sum> {
    for sum in &mut sums {
        let mut moved = Vec::new();
        for (_, gain) in sum.terms.iter_mut().filter(|(operand, _)| *operand == Signal::Sensed) {
            moved.push((Signal::Held, gain.map(|gain| gain.select_cols(holds.iter().map(|hold| hold.state)))));
            let column = |rows: usize| holds.iter().flat_map(move |hold| (0..rows).map(|i| (i, hold.state)));
            *gain = gain.map(|gain| gain.cleared(&Vec::from_iter(column(gain.rows()))));
        }
        sum.terms.extend(moved);
        sum.terms.retain(|(_, gain)| !gain.iter().all(Matrix::is_zero));
    }
    let picks = |cols: usize, pick: &dyn Fn(usize, usize, usize) -> bool| {
        plant.each(|t| Matrix::from_integers(holds.len(), cols, |k, j| pick(t, k, j).into()))
    };
    let taken = picks(plant.inputs(), &|t, k, j| j == holds[k].input && !holds[k].idle[t]);
    let kept = picks(holds.len(), &|t, k, j| j == k && holds[k].idle[t]);
    sums.push(Sum::new(Signal::Held, [(Signal::Applied, taken), (Signal::Held, kept)]));
    sums
}

/// The operation that hands the caller its inputs, for the target and the limits of `goal`.
fn apply(goal: &Goal, offset: Vec<f64>) -> Result<Operation, Violation> {
    let precision = goal.target.precision;
    let clamp = |limit: &crate::Limit| {
        let range =
            limit.range.as_ref().map(|[lower, upper]| [-precision.below(&-lower) + 0.0, precision.below(upper)]);
        let slew = limit.slew.as_ref().map(|slew| precision.below(slew));
        let sound = range.is_none_or(|[lower, upper]| lower.is_finite() && upper.is_finite() && lower < upper)
            && slew.is_none_or(f64::is_normal);
        sound.then_some(Clamp { input: limit.input, range, slew }).ok_or(Violation::Overflow)
    };
    Ok(Operation::Apply { offset, clamps: goal.claims.limits.iter().map(clamp).collect::<Result<_, _>>()? })
}

fn offsets(values: Option<&Vec<Rational>>, count: usize, precision: Precision) -> Result<Vec<f64>, Violation> {
    let value = |i: usize| values.and_then(|values| values.get(i)).map_or(Some(0.0), ToPrimitive::to_f64);
    let rounded = |i: usize| value(i).map(|value| precision.round(value)).filter(|value| value.is_finite());
    (0..count).map(|i| rounded(i).ok_or(Violation::Overflow)).collect()
}

impl Step {
    /// The step that computes `sums` in turn, with the reading, governing and applying that `goal` asks for.
    ///
    /// `references` is that of the [`Law`](crate::Law). With limits, [`Signal::Governed`] has a further
    /// entry for each of `allocations`: the same reference again, met by other inputs.
    pub fn new(
        plant: &Plant,
        goal: &Goal,
        mut sums: Vec<Sum>,
        references: Vec<usize>,
        allocations: Vec<usize>,
    ) -> Result<Step, Violation> {
        let (sensors, period) = (goal.target.observer.clone(), plant.period());
        let (holds, governed) = (hidden_holds(plant, sensors.as_ref()), !goal.claims.limits.is_empty());
        sums.retain(|sum| sum.rows.iter().any(|&rows| rows > 0));
        let fixed = |count: usize| plant.each(|_| count);
        let mut sizes = BTreeMap::from([
            (Signal::Sensed, plant.each(|t| sensors.as_ref().map_or(plant.states(t), |sensors| sensors.c[t].rows()))),
            (Signal::Disturbance, fixed(goal.claims.feedforward.len())),
            (Signal::Reference, fixed(references.len())),
            (Signal::Applied, fixed(plant.inputs())),
            (Signal::Excess, fixed(plant.inputs())),
        ]);
        sizes.extend(governed.then(|| (Signal::Governed, fixed(references.len() + allocations.len()))));
        for Sum { signal, rows, .. } in &sums {
            let size = plant.each(|t| rows[t + usize::from(signal.is_state()) * (period - 1)]);
            let is_free = signal.is_summed() && *signal != Signal::Held && rows.period() == period;
            if !is_free || sizes.insert(*signal, size).is_some() {
                return Err(Violation::Shape);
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
            return Err(Violation::Shape);
        }
        if sensors.is_none() && !holds.is_empty() {
            sums = with_own_holds(plant, &holds, sums);
            sizes.insert(Signal::Held, fixed(holds.len()));
        }
        let mut step = Step { operations: Vec::new(), sizes, references, allocations, sensors, holds };
        step.arrange(goal, sums)?;
        Ok(step)
    }

    /// Puts the other operations around `sums`, and checks that no signal is used before it has a value.
    fn arrange(&mut self, goal: &Goal, sums: Vec<Sum>) -> Result<(), Violation> {
        let offset = |signal: Signal, values: fn(&OperatingPoint) -> &Vec<Rational>| {
            offsets(goal.target.operating_point.as_ref().map(values), self.most(signal), goal.target.precision)
        };
        let read = |signal, values, fallback| {
            offset(signal, values).map(|offset| Operation::Read { signal, offset, fallback })
        };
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
                operations.push(apply(goal, offset(Signal::Applied, |point| &point.inputs)?)?);
            }
        }
        let mut known = self.states();
        for operation in &operations {
            match operation {
                // Only the governor sees the references that it governs.
                Operation::Read { signal: Signal::Reference, .. } if self.is_governed() => {}
                Operation::Read { signal, .. } => known.push(*signal),
                Operation::Govern => known.push(Signal::Governed),
                Operation::Apply { .. } => known.extend([Signal::Applied, Signal::Excess]),
                Operation::Sum(sum) if sum.terms.iter().all(|term| known.contains(&term.0)) => known.push(sum.signal),
                Operation::Sum(_) => return Err(Violation::Shape),
            }
        }
        self.operations = operations;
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

    /// The sums from which [`Step::new`] gives this step again.
    pub fn definition(&self) -> Vec<Sum> {
        let term = |(operand, gain): &(Signal, Matrices)| match operand {
            Signal::Held => (Signal::Sensed, Matrices::from_fn(gain.period(), |t| &gain[t] * self.held_states(t))),
            _ => (*operand, gain.clone()),
        };
        let given = self.sums().filter(|sum| sum.signal != Signal::Held);
        given
            .map(|sum| Sum { signal: sum.signal, rows: sum.rows.clone(), terms: sum.terms.iter().map(term).collect() })
            .collect()
    }

    /// The rows that pick the held states out of the plant's at phase `t`.
    fn held_states(&self, t: usize) -> Matrix {
        Matrix::from_integers(self.holds.len(), self.size(Signal::Sensed, t), |k, j| (j == self.holds[k].state).into())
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

    /// Whether the references pass through a governor.
    pub fn is_governed(&self) -> bool {
        self.sizes.contains_key(&Signal::Governed)
    }

    /// The signal through which the references act.
    pub fn command(&self) -> Signal {
        if self.is_governed() { Signal::Governed } else { Signal::Reference }
    }

    /// The offset that the step takes from a given signal, or adds to [`Signal::Applied`].
    pub fn offset(&self, wanted: Signal) -> &[f64] {
        let offset = self.operations.iter().find_map(|operation| match operation {
            Operation::Read { signal, offset, .. } if *signal == wanted => Some(&offset[..]),
            Operation::Apply { offset, .. } if wanted == Signal::Applied => Some(&offset[..]),
            _ => None,
        });
        offset.unwrap_or_default()
    }

    /// The bounds on its inputs.
    pub fn clamps(&self) -> &[Clamp] {
        let clamps = self.operations.iter().find_map(|operation| match operation {
            Operation::Apply { clamps, .. } => Some(&clamps[..]),
            _ => None,
        });
        clamps.unwrap_or_default()
    }

    /// Whether entry `j` of `signal` has any effect at phase `t`. If not, the caller may pass anything there.
    pub fn reads(&self, signal: Signal, t: usize, j: usize) -> bool {
        let acts = |gain: &Matrix| j < gain.cols() && (0..gain.rows()).any(|i| !gain.is_zero_at(i, j));
        self.sums().flat_map(|sum| &sum.terms).any(|(operand, gain)| *operand == signal && acts(&gain[t]))
    }

    /// This step with each gain as `precision` holds it.
    pub(crate) fn rounded(&self, precision: Precision) -> Result<Step, Violation> {
        let mut rounded = self.clone();
        for operation in &mut rounded.operations {
            let Operation::Sum(sum) = operation else { continue };
            for (_, gain) in &mut sum.terms {
                let phases =
                    Periodic::try_from_fn(gain.period(), |t| Matrix::from_floats(&precision.nearest(&gain[t])));
                *gain = phases.ok_or(Violation::Overflow)?;
            }
        }
        Ok(rounded)
    }
}
