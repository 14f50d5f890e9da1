//! The plant in doubles, in a loop with the very step that is generated.

use nalgebra::{DMatrix, DVector};
use pdsc_control::{Matrices, Periodic, Plant, Proved, Signal};
use pdsc_emit::Simulator;
use pdsc_exact::Matrix;
use pdsc_models::equations::{Machine, Running};

use super::Faults;
use super::response::Response;

/// The products that one figure may spend in the step, which is interpreted.
const PRODUCTS: usize = 150_000_000;
/// A signal of this size has been lost, and the simulation ends.
const LOST: f64 = 1e150;

/// `C x + D u` for each phase, or `A x + B u`.
struct Equation(Periodic<[DMatrix<f64>; 2]>);

impl Equation {
    /// `disturbances` are further columns after those of the `inputs`.
    fn new(states: &Matrices, inputs: &Matrices, disturbances: Option<&Matrices>) -> Self {
        Equation(Periodic::from_fn(states.period(), |t| {
            let inputs = Matrix::hcat([&inputs[t]].into_iter().chain(disturbances.map(|further| &further[t])));
            [states[t].to_floats(), inputs.to_floats()]
        }))
    }

    fn at(&self, t: usize, state: &DVector<f64>, inputs: &DVector<f64>) -> DVector<f64> {
        &self.0[t][0] * state + &self.0[t][1] * inputs
    }
}

/// The continuous model behind a plant, with its inputs held for a part of the step.
#[derive(Clone, Copy)]
pub struct Substeps<'a> {
    /// Its inputs are the driven ones, and then the disturbances.
    pub plant: &'a Plant,
    /// Its steps in one of the controller's.
    pub count: usize,
    /// Whether its states are the first ones of the controller's plant.
    pub shares_states: bool,
}

/// What drives the loop at one step, as deviations from the operating point.
#[derive(Clone)]
pub struct Stimulus {
    /// One for each output.
    pub references: DVector<f64>,
    /// What is added to each driven input behind the controller, and then each named disturbance.
    pub disturbances: DVector<f64>,
}

/// What one step gives, as deviations from the operating point.
pub struct Sample {
    /// The outputs, and then the inputs that the controller gives.
    pub signals: DVector<f64>,
    /// The bits of [`pdsc_emit::Status`].
    pub status: u8,
}

pub struct ClosedLoop<'a> {
    proved: &'a Proved,
    controller: Simulator,
    dynamics: Equation,
    outputs: Equation,
    /// An observer's measurements, and whether the step gets those of the step before.
    sensors: Option<(Equation, bool)>,
    time: usize,
    state: DVector<f64>,
    /// The last step's measurements, and all that entered the plant in it.
    reading: DVector<f64>,
    inputs: DVector<f64>,
    /// What takes the place of the model, and of its ideal sensors.
    machine: Option<Running<'a>>,
    faults: Faults,
}

impl<'a> ClosedLoop<'a> {
    pub fn new(proved: &'a Proved) -> Self {
        let (plant, named) = (proved.plant(), proved.specification().disturbances.as_ref());
        let sensors = proved.law().sensors.as_ref().map(|sensors| {
            (Equation::new(&sensors.c, &sensors.d, named.and_then(|named| named.sensed.as_ref())), sensors.delayed())
        });
        ClosedLoop {
            proved,
            controller: Simulator::new(proved),
            dynamics: Equation::new(plant.a(), plant.b(), named.map(|named| &named.b)),
            outputs: Equation::new(plant.c(), plant.d(), named.map(|named| &named.d)),
            sensors,
            time: 0,
            state: DVector::zeros(plant.states(0)),
            reading: DVector::zeros(proved.step().most(Signal::Sensed)),
            inputs: DVector::zeros(0),
            machine: None,
            faults: Faults::default(),
        }
    }

    /// The loop with any other `machine`, and with these `faults`. It runs once, and cannot be reset.
    pub fn under(proved: &'a Proved, machine: Option<&'a Machine>, faults: &Faults) -> Self {
        ClosedLoop { machine: machine.map(Running::new), faults: faults.clone(), ..Self::new(proved) }
    }

    /// The stimulus that leaves the loop at rest.
    pub fn rest(&self) -> Stimulus {
        let (outputs, inputs) = self.outputs.0[0][1].shape();
        Stimulus { references: DVector::zeros(outputs), disturbances: DVector::zeros(inputs) }
    }

    /// Puts the plant and the controller at rest, at phase 0.
    pub fn reset(&mut self) {
        self.controller.reset();
        (self.time, self.state) = (0, DVector::zeros(self.proved.plant().states(0)));
        self.reading.fill(0.0);
    }

    /// The most steps of each of so many `runs`.
    pub fn longest(&self, runs: usize) -> usize {
        let step = self.proved.step();
        let gains: usize =
            step.sums().flat_map(|sum| &sum.terms).map(|(_, gain)| gain[0].rows() * gain[0].cols()).sum();
        let governor = if step.is_governed() { 3000 } else { 0 };
        (PRODUCTS / (runs * (gains + governor + self.state.len().pow(2) / 20 + 100))).max(2)
    }

    /// One step; `None` once the loop is lost.
    pub fn step(&mut self, Stimulus { references, disturbances }: &Stimulus) -> Option<Sample> {
        let (step, t, m) = (self.proved.step(), self.time, self.proved.plant().inputs());
        let p = self.proved.plant().outputs();
        let sensed = match &self.sensors {
            Some((_, true)) => &self.reading,
            _ if let Some(machine) = &self.machine => {
                &DVector::from_vec(machine.read(disturbances.as_slice()).split_off(p))
            }
            None => &self.state,
            Some((sensors, false)) => &sensors.at(t, &self.state, disturbances),
        };
        let absolute = |signal: Signal, deviations: &[f64]| {
            let deviations = deviations.iter().chain(std::iter::repeat(&0.0));
            Vec::from_iter(
                step.offset_at(signal, t).iter().zip(deviations).map(|(offset, deviation)| offset + deviation),
            )
        };
        let measured =
            Vec::from_iter(self.proved.specification().claims.feedforward.iter().map(|&j| disturbances[m + j]));
        let mut sensed =
            [absolute(Signal::Sensed, sensed.as_slice()), absolute(Signal::Disturbance, &measured)].concat();
        self.faults.spoil(t, &mut sensed);
        let applied = self.controller.step(&sensed, &absolute(Signal::Reference, references.as_slice()));
        let applied = DVector::from_fn(m, |j, _| applied[j] - step.offset(Signal::Applied)[j]);

        self.inputs = disturbances + applied.clone().resize_vertically(disturbances.len(), 0.0);
        let outputs = if let Some(machine) = &mut self.machine {
            let mut probes = machine.read(self.inputs.as_slice());
            self.reading = DVector::from_vec(probes.split_off(p));
            machine.advance(self.inputs.as_slice())?;
            DVector::from_vec(probes)
        } else {
            let outputs = self.outputs.at(t, &self.state, &self.inputs);
            if let Some((sensors, true)) = &self.sensors {
                self.reading = sensors.at(t, &self.state, &self.inputs);
            }
            self.state = self.dynamics.at(t, &self.state, &self.inputs);
            outputs
        };
        self.time += 1;
        let signals = DVector::from_iterator(outputs.len() + m, outputs.iter().chain(&applied).copied());
        signals.iter().all(|value| value.abs() < LOST).then_some(Sample { signals, status: self.controller.status() })
    }

    /// The signals under each of the constant `stimuli`, from rest. With it come each one's last status, and the
    /// steps after which the governor moves no reference any more.
    pub fn respond(&mut self, stimuli: &[Stimulus], steps: usize) -> (Response, Vec<u8>, usize) {
        let (mut statuses, mut governing, mut runs) = (vec![0; stimuli.len()], 0, Vec::new());
        for (stimulus, status) in stimuli.iter().zip(&mut statuses) {
            self.reset();
            let (mut run, mut governed) = (Vec::new(), Vec::new());
            while let Some(sample) = (run.len() < steps).then(|| self.step(stimulus)).flatten() {
                run.push(sample.signals);
                *status = sample.status;
                let now = self.controller.governed().unwrap_or_default();
                let size = now.iter().fold(0.0, |most, value| value.abs().max(most));
                if governed.len() < now.len() || now.iter().zip(&governed).any(|(a, b)| f64::abs(a - b) > 1e-3 * size) {
                    (governed, governing) = (now.to_vec(), governing.max(run.len()));
                }
            }
            runs.push(run);
        }
        (side_by_side(&runs), statuses, governing)
    }

    /// The outputs of the continuous model at each of its `substeps`, under the same steps.
    pub fn respond_between(&mut self, stimuli: &[Stimulus], steps: usize, substeps: Substeps) -> Response {
        let Substeps { plant, count, shares_states } = substeps;
        let (dynamics, outputs) =
            (Equation::new(plant.a(), plant.b(), None), Equation::new(plant.c(), plant.d(), None));
        let run = |stimulus: &Stimulus| {
            self.reset();
            let (mut run, mut state) = (Vec::new(), DVector::zeros(plant.states(0)));
            while run.len() < steps * count && self.step(stimulus).is_some() {
                for _ in 0..count {
                    let t = run.len();
                    run.push(outputs.at(t, &state, &self.inputs));
                    state = dynamics.at(t, &state, &self.inputs);
                }
                // Left to itself, an unstable model would drift away from the loop.
                if shares_states {
                    state = self.state.rows(0, state.len()).into_owned();
                }
            }
            run
        };
        side_by_side(&Vec::from_iter(stimuli.iter().map(run)))
    }
}

/// The `runs` as the columns of one response, as long as the shortest.
fn side_by_side(runs: &[Vec<DVector<f64>>]) -> Response {
    let steps = runs.iter().map(Vec::len).min().unwrap_or(0);
    Response((0..steps).map(|t| DMatrix::from_fn(runs[0][t].len(), runs.len(), |i, j| runs[j][t][i])).collect())
}
