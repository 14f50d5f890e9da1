//! From the operations of a step to statements.

use std::collections::BTreeMap;

use nalgebra::DMatrix;

use super::Statement::{Clear, Comment, For, If, Raise, Set, SetResuming};
use super::prune::{Uses, pruned};
use super::series::Basis;
use super::sums::total;
use super::tables::{Arrays, Gain};
use super::{Condition, Counter, Expr, Helper, Home, Id, Index, Program, Statement, Status, at, place};
use crate::{Matrices, Operation, Precision, Quantity, Scheduled, Signal, Source, Step, Sum, Wiring};

pub(super) struct Lowering<'a> {
    pub step: &'a Step,
    pub precision: Precision,
    pub arrays: Arrays,
    signals: BTreeMap<Signal, Id>,
    /// The caller's first array, the references, and the inputs that a start is given.
    pub arguments: [Id; 3],
    /// The fields for the inputs as the caller got them, and for what is left of the jump at a start.
    pub applied: Id,
    bump: Id,
    /// The field for how far the inputs that acted are known to be from those.
    told: Id,
    /// The reference model's input of the step before, where the governor needs it.
    pub previous: Option<Id>,
    pub basis: Option<Basis>,
    /// The states whose next values are computed, and where those are.
    updates: Vec<(Signal, Id)>,
}

/// What a signal is called in code, and the sentence above the statements that compute it.
fn describe(signal: Signal) -> (String, &'static str) {
    let (name, comment) = match signal {
        Signal::Model(k) => return (format!("model{}", k + 1), "Advance one block of the reference model."),
        Signal::Sensed => ("sensed", "Read the sensors. A sample that is not finite is passed over."),
        Signal::Disturbance => ("disturbance", "Read the measured disturbances."),
        Signal::Reference => ("reference", "Read the references."),
        Signal::Estimate => ("estimate", "Advance the observer."),
        Signal::Memory => ("stored", "Advance the controller's own states."),
        Signal::Integrators => ("integrators", "Integrate the errors."),
        Signal::Resonators => ("resonators", "Advance the internal model of the periodic disturbances."),
        Signal::Stored => ("past", "Remember the inputs that the plant stores."),
        Signal::Governed => ("governed", ""),
        Signal::Prediction => ("prediction", "What the sensors should read, by the estimate."),
        Signal::Innovation => ("innovation", "What they read beyond that."),
        Signal::Nominal => ("nominal", "The input that makes the plant follow the reference model."),
        Signal::Deviation => ("deviation", "How far the plant is from the reference model."),
        Signal::Error => ("error", "How far the outputs are from the reference model's."),
        Signal::Demand => ("demand", "The control law."),
        Signal::Applied => ("input", ""),
        Signal::Feedback => ("feedback", "The input that drives the deviation."),
        Signal::Excess => ("excess", ""),
    };
    (name.to_owned(), comment)
}

/// `then`, where `flag` is not zero.
fn when(flag: Expr, then: Vec<Statement>) -> Vec<Statement> {
    match flag {
        Expr::Number(flag) => {
            if flag > 0.0 {
                then
            } else {
                Vec::new()
            }
        }
        flag => vec![If(Condition::Greater(flag, Expr::Number(0.0)), then, Vec::new())],
    }
}

impl Program {
    /// The program of `step`, whose first array is called `sensed`.
    pub fn new(step: &Step, sensed: &str) -> Program {
        let (mut lowering, period) = (Lowering::new(step, sensed), step.period());
        let body = [lowering.locate(), lowering.operations(step.operations())].concat();
        let start = if step.start.is_some() || step.schedule().is_some() { lowering.start() } else { Vec::new() };
        let (told, clear) = (lowering.told(), lowering.clear());
        let Lowering { precision, mut arrays, arguments, applied, signals, .. } = lowering;
        let [start, step, told] = [start, body, told].map(|statements| pruned(statements, &arrays.0));
        let (mut uses, in_step) = (Uses::of(start.iter().chain(&step)), Uses::of(&step));
        let (groups, group_of) = arrays.groups(period, |array| in_step.has(array));
        uses.helpers.extend((!uses.helpers.is_empty()).then_some(Helper::Larger));
        let helpers = uses.helpers.iter().map(|&helper| (helper, arrays.helper(helper, precision))).collect();
        let phase_setters = if period > 1 { arrays.phase_setters(period, precision) } else { Vec::new() };
        let (arrays, governed) = (arrays.0, signals.get(&Signal::Governed).copied());
        Program {
            precision,
            arrays,
            arguments,
            applied,
            governed,
            clear,
            start,
            step,
            told,
            in_step,
            helpers,
            phase_setters,
            groups,
            group_of,
        }
    }
}

impl<'a> Lowering<'a> {
    fn new(step: &'a Step, sensed: &str) -> Self {
        let mut arrays = Arrays::default();
        let (m, given) = (step.most(Signal::Applied), step.most(Signal::Sensed) + step.most(Signal::Disturbance));
        let located = step.schedule().map_or(0, |scheduled| scheduled.schedule.measured().len());
        let arguments = [(sensed, given + located), ("v", step.references().len()), ("u", m)]
            .map(|(name, len)| arrays.declare(name, len, Home::Argument));
        let (mut signals, mut offset) = (BTreeMap::new(), 0);
        for state in step.states() {
            signals.insert(state, arrays.declare(&describe(state).0, step.most(state), Home::Memory(offset)));
            offset += step.most(state);
        }
        let applied = arrays.declare("applied", m, Home::Field(step.at_rest(), "the inputs of the last step"));
        let bump =
            arrays.declare("bump", m, Home::Field(vec![0.0; m], "what is left of the jump that a start has avoided"));
        let told =
            arrays.declare("told", m, Home::Field(vec![0.0; m], "the inputs that acted, less those of the last step"));
        let precision = step.precision();
        let mut lowering = Lowering {
            step,
            precision,
            arrays,
            signals,
            arguments,
            applied,
            bump,
            told,
            previous: None,
            basis: None,
            updates: Vec::new(),
        };
        if step.is_governed() {
            let governed = lowering.field(
                "governed",
                step.most(Signal::Governed),
                "the references as far as the limits allow, less the operating point",
            );
            lowering.signals.insert(Signal::Governed, governed);
        }
        lowering.basis = step.schedule().map(|scheduled| lowering.declare_basis(scheduled));
        if let Some(governor) = &step.governor {
            let is_needed = !step.holds().is_empty()
                || governor.constraints.iter().any(|constraint| matches!(constraint.quantity, Quantity::Change(_)));
            lowering.previous = is_needed.then(|| lowering.field("previous", m, "the reference model's last inputs"));
        }
        lowering
    }

    pub fn field(&mut self, name: &str, len: usize, meaning: &'static str) -> Id {
        self.arrays.declare(name, len, Home::Field(vec![0.0; len], meaning))
    }

    /// The array of a signal, which is a local unless something else was declared for it.
    pub fn array(&mut self, signal: Signal) -> Id {
        *self
            .signals
            .entry(signal)
            .or_insert_with(|| self.arrays.declare(&describe(signal).0, self.step.most(signal), Home::Local))
    }

    /// A column with a 1 at the phases where `holds` for its row.
    fn flags(&self, rows: usize, holds: impl Fn(usize, usize) -> bool) -> Gain {
        Gain::new(
            self.precision,
            (rows, 1),
            (0..self.step.period()).map(|t| DMatrix::from_fn(rows, 1, |j, _| f64::from(holds(t, j)))),
        )
    }

    /// The offsets of `signals`, in one column.
    fn offsets(&self, signals: &[Signal]) -> Gain {
        let at = |t: usize| Vec::from_iter(signals.iter().flat_map(|&signal| self.step.offset_at(signal, t)).copied());
        match self.step.orbit_phases() {
            0 => Gain::column(self.precision, at(0)),
            phases => Gain::new(
                self.precision,
                (at(0).len(), 1),
                (0..phases).map(|t| DMatrix::from_vec(at(t).len(), 1, at(t))),
            ),
        }
    }

    /// Where each input is taken by the plant, or else where it is held.
    fn updated(&self, is_taken: bool) -> Gain {
        self.flags(self.step.most(Signal::Applied), |t, j| is_taken != self.step.is_held(j, t))
    }

    fn operations(&mut self, operations: &[Operation]) -> Vec<Statement> {
        let (mut statements, step) = (Vec::new(), self.step);
        for (k, operation) in operations.iter().enumerate() {
            match operation {
                Operation::Read { signal, offset, fallback } => {
                    statements.extend(self.read(*signal, offset, *fallback))
                }
                Operation::Govern if let Some(Scheduled { law, .. }) = step.schedule() => {
                    statements.extend(law.governor.iter().flat_map(|governor| self.govern_varying(law, governor)))
                }
                Operation::Govern => statements.extend(step.governor.iter().flat_map(|governor| self.govern(governor))),
                Operation::Sum(sum) => statements.extend(self.sum(sum)),
                Operation::Offset { offset } => {
                    statements.extend(self.offset_demand(offset));
                    let (rest, demand) = (self.operations(&operations[k + 1..]), self.array(Signal::Demand));
                    let all = total((0..offset.len()).map(|j| at(demand, j)).collect());
                    statements.push(If(Condition::Finite(all), rest, vec![Clear, Raise(Status::Overflow)]));
                    break;
                }
                Operation::Apply { .. } => statements.extend(self.apply()),
                Operation::Advance { frozen } => statements.extend(self.advance(frozen)),
            }
        }
        statements
    }

    fn read(&mut self, signal: Signal, offset: &[f64], fallback: Option<Signal>) -> Vec<Statement> {
        let (step, (name, comment)) = (self.step, describe(signal));
        if offset.is_empty() {
            return Vec::new();
        }
        let (from, start, status) = match signal {
            Signal::Reference => (self.arguments[1], 0, Status::BadReference),
            Signal::Disturbance => (self.arguments[0], step.most(Signal::Sensed), Status::BadSample),
            _ => (self.arguments[0], 0, Status::BadSample),
        };
        let fallback = fallback.map(|fallback| self.array(fallback));
        if fallback.is_none() {
            let last = self.field(&name, offset.len(), "their last good values, less the operating point");
            self.signals.insert(signal, last);
        }
        let (result, offset) = (self.array(signal), self.offsets(&[signal]));
        let reads = self.flags(step.most(signal), |t, j| signal != Signal::Sensed || step.reads(signal, t, j));
        let statements = self.arrays.each(step.most(signal), |a, j| {
            let value = at(from, j + start) - a.lookup(&format!("{name}_offset"), &offset, j, 0);
            let taken = If(Condition::Finite(value.clone()), vec![Set(place(result, j), value)], vec![Raise(status)]);
            let otherwise = fallback.map(|fallback| Set(place(result, j), at(fallback, j)));
            otherwise.into_iter().chain(when(a.lookup("reads", &reads, j, 0), vec![taken])).collect()
        });
        [vec![Comment(comment)], statements].concat()
    }

    fn sum(&mut self, sum @ Sum { signal, terms, .. }: &Sum) -> Vec<Statement> {
        let (step, precision, (name, comment)) = (self.step, self.precision, describe(*signal));
        let result = match signal.is_state() {
            true => self.arrays.declare(&format!("next_{name}"), step.most(*signal), Home::Local),
            false => self.array(*signal),
        };
        self.updates.extend(signal.is_state().then_some((*signal, result)));
        let term = |(operand, gain): &(Signal, Matrices)| {
            let phases = gain.iter().map(|gain| precision.nearest(gain));
            (self.array(*operand), Gain::new(precision, (step.most(*signal), step.most(*operand)), phases))
        };
        // With no limits the excess is zero, until the caller tells of one.
        let acts = |operand: Signal| operand != Signal::Excess || !step.limited().is_empty();
        let terms: Vec<_> = terms.iter().filter(|term| acts(term.0)).map(term).collect();
        if !sum.varying.is_empty() {
            let varying = sum.series().into_iter().filter(|term| acts(term.0));
            let terms = Vec::from_iter(varying.map(|(operand, gain)| (self.array(operand), gain)));
            return [vec![Comment(comment)], self.varying_sum(&name, result, &terms)].concat();
        }
        let mut statements = [vec![Comment(comment)], self.arrays.sum(&name, result, &terms)].concat();
        if let Some(previous) = self.previous.filter(|_| *signal == Signal::Nominal) {
            let taken = self.updated(true);
            statements.extend(self.arrays.each(step.most(*signal), |a, j| {
                when(a.lookup("taken", &taken, j, 0), vec![Set(place(previous, j), at(result, j))])
            }));
        }
        statements
    }

    /// Turns the demand into an absolute input, which a start has made continuous.
    fn offset_demand(&mut self, offset: &[f64]) -> Vec<Statement> {
        let fading = self.step.schedule().map_or(0.0, |scheduled| scheduled.law.fading);
        let decay = self.step.start.as_ref().map_or(fading, |start| start.decay);
        let (demand, m) = (self.array(Signal::Demand), offset.len());
        let Lowering { applied, bump, precision, .. } = *self;
        let (offset, decay, a) =
            (Gain::column(precision, offset.iter().copied()), Expr::Number(precision.round(decay)), &mut self.arrays);
        let mut statements = vec![Comment("Add the operating point.")];
        statements.extend(a.each(m, |a, j| {
            Vec::from_iter(
                Some(a.lookup("input_offset", &offset, j, 0))
                    .filter(|offset| *offset != Expr::Number(0.0))
                    .map(|offset| Statement::Add(place(demand, j), offset)),
            )
        }));
        let measured = a.each(m, |_, j| vec![Set(place(bump, j), at(applied, j) - at(demand, j))]);
        statements.push(Comment("After a start, go on from the input that was given, and let the difference fade."));
        statements.push(If(Condition::Resuming, [measured, vec![SetResuming(false)]].concat(), Vec::new()));
        statements.extend(a.each(m, |_, j| {
            vec![Statement::Add(place(demand, j), at(bump, j)), Set(place(bump, j), decay.clone() * at(bump, j))]
        }));
        statements
    }

    fn apply(&mut self) -> Vec<Statement> {
        let (offset, is_free) = (self.step.offset(Signal::Applied), self.step.limited().is_empty());
        let [demand, input, excess] =
            [Signal::Demand, Signal::Applied, Signal::Excess].map(|signal| self.array(signal));
        let (applied, precision, m, held) = (self.applied, self.precision, offset.len(), self.updated(false));
        let (offset, a) = (Gain::column(precision, offset.iter().copied()), &mut self.arrays);
        let mut statements = vec![Comment("Repeat an input at the phases where the plant holds it.")];
        statements.extend(
            a.each(m, |a, j| when(a.lookup("holds", &held, j, 0), vec![Set(place(demand, j), at(applied, j))])),
        );
        statements.push(Comment(if is_free {
            "This is the input to apply."
        } else {
            "Keep the input to apply inside its limits."
        }));
        let limited = if is_free { demand } else { a.declare("limited", m, Home::Local) };
        if !is_free {
            statements.extend(a.each(m, |_, j| vec![Set(place(limited, j), at(demand, j))]));
            statements.extend(self.clamped(limited, true));
        }
        let (a, told) = (&mut self.arrays, self.told);
        statements.extend(a.each(m, |a, j| {
            let deviation = at(limited, j) - a.lookup("input_offset", &offset, j, 0);
            vec![
                Set(place(applied, j), at(limited, j)),
                Set(place(input, j), deviation),
                Set(place(excess, j), at(limited, j) - at(demand, j)),
                Set(place(told, j), Expr::Number(0.0)),
            ]
        }));
        statements
    }

    fn advance(&mut self, frozen: &[Signal]) -> Vec<Statement> {
        let (mut always, mut integrating) = (vec![Comment("Move on to the next step.")], Vec::new());
        for (state, next) in std::mem::take(&mut self.updates) {
            let array = self.array(state);
            let copy = self.arrays.each(self.step.most(state), |_, i| vec![Set(place(array, i), at(next, i))]);
            if frozen.contains(&state) { &mut integrating } else { &mut always }.extend(copy);
        }
        [always, vec![If(Condition::Lacks(Status::BadSample), integrating, Vec::new())]].concat()
    }

    fn start(&mut self) -> Vec<Statement> {
        let (step, precision, applied, [first, _, inputs]) = (self.step, self.precision, self.applied, self.arguments);
        let [sensed, measured, m] =
            [Signal::Sensed, Signal::Disturbance, Signal::Applied].map(|signal| step.most(signal));
        let (count, i) = (sensed + measured, Index::from(Counter::I));
        let (input_offsets, given_offsets) =
            (self.offsets(&[Signal::Applied]), self.offsets(&[Signal::Sensed, Signal::Disturbance]));
        let reads = self.flags(count, |t, j| j >= sensed || step.reads(Signal::Sensed, t, j));
        let a = &mut self.arrays;
        let given = a.declare("given", count + m, Home::Local);
        let take = |result: super::Place, value: Expr| {
            If(Condition::Finite(value.clone()), vec![Set(result, value)], vec![Raise(Status::BadSample)])
        };
        let limited = a.declare("wanted", m, Home::Local);
        let copy = |to: Id, from: Id| Set(place(to, &i), at(from, &i));
        let taken = vec![copy(limited, applied), take(place(limited, &i), at(inputs, &i))];
        let mut statements = vec![Clear, For(Counter::I, m, taken)];
        statements.extend(self.clamped(limited, false));
        statements.push(For(Counter::I, m, vec![copy(applied, limited)]));
        let a = &mut self.arrays;
        let input = at(applied, &i) - a.lookup("input_offset", &input_offsets, &i, 0);
        statements.push(For(Counter::I, m, vec![Set(place(given, &i + count), input)]));
        if count > 0 {
            let value = at(first, &i) - a.lookup("given_offset", &given_offsets, &i, 0);
            let taken = when(a.lookup("reads", &reads, &i, 0), vec![take(place(given, &i), value)]);
            statements.push(For(Counter::I, count, [vec![Set(place(given, &i), Expr::Number(0.0))], taken].concat()));
        }
        statements.extend(self.start_varying(given));
        statements.push(Comment("Take the steady state that best explains what is measured and applied."));
        for (signal, gain) in step.start.iter().flat_map(|start| &start.gains) {
            let (state, rows) = (self.array(*signal), step.most(*signal));
            let widened = |(t, m): (usize, &DMatrix<f64>)| {
                m.clone().insert_columns(step.size(Signal::Sensed, t), sensed - step.size(Signal::Sensed, t), 0.0)
            };
            let gain = Gain::new(precision, (rows, count + m), gain.iter().enumerate().map(widened));
            if gain.0.iter().flatten().all(|gain| gain.is_finite()) && gain.0.iter().flatten().any(|&gain| gain != 0.0)
            {
                statements.extend(self.arrays.product(
                    &format!("start_{}", describe(*signal).0),
                    state,
                    given,
                    &gain,
                    [0..rows, 0..count + m],
                ));
            }
        }
        [statements, vec![Comment("The next step goes on from this input."), SetResuming(true)]].concat()
    }

    /// The states are linear in the applied input, so a difference in it is added to them afterwards.
    fn told(&mut self) -> Vec<Statement> {
        let (step, applied, told, inputs) = (self.step, self.applied, self.told, self.arguments[2]);
        let (m, period, composition) = (step.most(Signal::Applied), step.period(), step.compose(Wiring::Overridden));
        let change = self.arrays.declare("change", m, Home::Local);
        let mut statements = self.arrays.each(m, |_, j| {
            let beyond = at(inputs, j) - at(applied, j);
            let taken = vec![Set(place(change, j), beyond.clone() - at(told, j)), Set(place(told, j), beyond.clone())];
            let passed = vec![Set(place(change, j), Expr::Number(0.0)), Raise(Status::BadSample)];
            vec![If(Condition::Finite(beyond), taken, passed)]
        });
        if step.schedule().is_some() {
            return [statements, self.told_varying(change)].concat();
        }
        for state in step.states() {
            let gains = composition.sums_over(&[state], &[Source::Value(Signal::Applied)]);
            // The step has moved on by one phase.
            let before = (period - 1..2 * period - 1).map(|t| {
                let gain = self.precision.nearest(&gains[t]);
                gain.map_with_location(|_, j, x| if step.is_held(j, t) || !x.is_finite() { 0.0 } else { x })
            });
            let gain = Gain::new(self.precision, (step.most(state), m), before);
            let acts = |&i: &usize| gain.0.iter().any(|gain| gain.row(i).iter().any(|&x| x != 0.0));
            if let Some((first, last)) = (0..step.most(state)).find(acts).zip((0..step.most(state)).rfind(acts)) {
                let (name, array) = (format!("told_{}", describe(state).0), self.array(state));
                statements.extend(self.arrays.product(&name, array, change, &gain, [first..last + 1, 0..m]));
            }
        }
        statements
    }

    fn clear(&mut self) -> Vec<Statement> {
        let is_state =
            |&id: &Id| matches!(self.arrays.0[id].home, Home::Field(..) | Home::Memory(_)) && id != self.applied;
        let states: Vec<_> = (0..self.arrays.0.len()).filter(is_state).collect();
        let zero = |state: Id| {
            self.arrays.each(self.arrays.0[state].len, |_, i| vec![Set(place(state, i), Expr::Number(0.0))])
        };
        states.into_iter().flat_map(zero).chain([SetResuming(false)]).collect()
    }
}
