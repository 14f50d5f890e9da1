//! A plant other than the design's own model, as a controller's signals meet it.

use std::collections::VecDeque;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use pdsc_control::Periodic;

use super::Equations;
use super::flow::Flow;

/// How a [`Machine`] moves.
pub enum Dynamics {
    /// By its `equations`, whose clock moves at this `rate`, from `start = [x; u]`.
    Nonlinear { equations: Arc<Equations>, start: Vec<f64>, rate: f64 },
    /// By `[A B; C D]` at each phase, from rest. It has so many `states`.
    Linear { matrices: Periodic<DMatrix<f64>>, states: usize },
}

/// How one of the controller's signals is joined to a [`Machine`].
pub struct Wire {
    /// An input; or an output, and after those a state.
    pub index: usize,
    /// The steps by which it is late.
    pub lag: f64,
    /// The machine's value where the controller's deviation is zero, at each of the controller's phases.
    pub rest: Periodic<f64>,
}

/// A plant and its wires.
pub struct Machine {
    /// How it moves.
    pub dynamics: Dynamics,
    /// The seconds in a step.
    pub step: f64,
    /// The driven inputs, and then the disturbances.
    pub inputs: Vec<Wire>,
    /// The controlled outputs, and then what is sensed. One that is `None` stays at zero.
    pub probes: Vec<Option<Wire>>,
}

/// A [`Machine`] in motion. All that it takes and gives are deviations.
pub struct Running<'a> {
    machine: &'a Machine,
    flow: Option<Flow<'a>>,
    /// The state of a linear one.
    state: DVector<f64>,
    time: usize,
    /// The inputs of earlier steps, latest first.
    past: VecDeque<Vec<f64>>,
    /// For each probe that is late, the readings that are on their way.
    pending: Vec<VecDeque<Option<f64>>>,
    /// The parts of a step at which an input arrives or a late probe is read, from 0 to 1.
    events: Vec<f64>,
}

/// The part of a step at which a probe with this `lag` is read.
fn read_at(lag: f64) -> f64 {
    lag.ceil() - lag
}

impl<'a> Running<'a> {
    /// `machine` at its start.
    pub fn new(machine: &'a Machine) -> Self {
        let (flow, states) = match &machine.dynamics {
            Dynamics::Nonlinear { equations, start, rate } => {
                (Some(Flow::new(equations, &start[..equations.states], *rate)), 0)
            }
            Dynamics::Linear { states, .. } => (None, *states),
        };
        let reads = machine.probes.iter().flatten().map(|wire| read_at(wire.lag));
        let mut events =
            Vec::from_iter(machine.inputs.iter().map(|wire| wire.lag.fract()).chain(reads).chain([0.0, 1.0]));
        events.sort_by(f64::total_cmp);
        events.dedup();
        let pending = machine
            .probes
            .iter()
            .map(|wire| vec![None; wire.as_ref().map_or(0, |wire| wire.lag.ceil() as usize)].into());
        Running {
            machine,
            flow,
            state: DVector::zeros(states),
            time: 0,
            past: VecDeque::new(),
            pending: pending.collect(),
            events,
        }
    }

    /// The machine's own inputs from this `part` of the step on, where the controller now gives `inputs`.
    fn acting(&self, part: f64, inputs: &[f64]) -> Vec<f64> {
        let mut acting = match &self.machine.dynamics {
            Dynamics::Nonlinear { equations, start, .. } => start[equations.states..].to_vec(),
            Dynamics::Linear { matrices, states } => vec![0.0; matrices[0].ncols() - states],
        };
        for (j, Wire { index, lag, rest }) in self.machine.inputs.iter().enumerate() {
            let age = *lag as usize + usize::from(part < lag.fract());
            let given =
                age.checked_sub(1).map_or(Some(inputs[j]), |earlier| self.past.get(earlier).map(|past| past[j]));
            acting[*index] = rest[0] + given.unwrap_or(0.0);
        }
        acting
    }

    /// The outputs and then the states, at this `part` of the step.
    fn signals(&self, part: f64, acting: &[f64]) -> Vec<f64> {
        let state = self.flow.as_ref().map_or(&self.state, |flow| &flow.state).as_slice();
        let variables = [state, acting].concat();
        let rows = match &self.machine.dynamics {
            Dynamics::Nonlinear { equations, rate, .. } => {
                equations.at(rate * (self.time as f64 + part) * self.machine.step, &variables)
            }
            Dynamics::Linear { matrices, .. } => (&matrices[self.time] * DVector::from_vec(variables)).data.into(),
        };
        [&rows[state.len()..], state].concat()
    }

    /// What its probes show now, under these `inputs`.
    pub fn read(&self, inputs: &[f64]) -> Vec<f64> {
        let now = self.signals(0.0, &self.acting(0.0, inputs));
        let shown = |(wire, pending): (&Option<Wire>, &VecDeque<Option<f64>>)| {
            let wire = wire.as_ref()?;
            Some(pending.front().copied().unwrap_or(Some(now[wire.index]))? - wire.rest[self.time])
        };
        self.machine.probes.iter().zip(&self.pending).map(|probe| shown(probe).unwrap_or(0.0)).collect()
    }

    /// One step under these `inputs`. `None` if its equations cannot be followed.
    pub fn advance(&mut self, inputs: &[f64]) -> Option<()> {
        let Machine { dynamics, step, probes, inputs: wires } = self.machine;
        for k in 1..self.events.len() {
            let (from, to) = (self.events[k - 1], self.events[k]);
            let acting = self.acting(from, inputs);
            let signals = self.signals(from, &acting);
            for (wire, pending) in probes.iter().zip(&mut self.pending) {
                if let Some(wire) =
                    wire.as_ref().filter(|wire| read_at(wire.lag) == from && pending.pop_front().is_some())
                {
                    pending.push_back(Some(signals[wire.index]));
                }
            }
            if let Some(flow) = &mut self.flow {
                flow.advance((self.time as f64 + from) * step, (to - from) * step, &acting)?;
            } else if let Dynamics::Linear { matrices, states } = dynamics {
                self.state =
                    matrices[self.time].rows(0, *states) * DVector::from_vec([self.state.as_slice(), &acting].concat());
            }
        }
        self.past.push_front(inputs.to_vec());
        self.past.truncate(wires.iter().map(|wire| wire.lag.ceil() as usize).fold(0, usize::max));
        self.time += 1;
        Some(())
    }
}
