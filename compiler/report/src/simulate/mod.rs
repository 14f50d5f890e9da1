//! Responses of a plant and of its closed loop, as tables and as a page.
//!
//! These are simulations in doubles, with the gains as the target holds them. They prove nothing.

mod figures;
mod page;
mod plot;
mod response;
mod robustness;
mod table;

use fastrand::Rng;
use nalgebra::Complex;
use pdsc_control::{Law, Plant, Proved, multipliers, survey};
use pdsc_exact::Matrix;

use crate::Subject;
use crate::numbers::modulus;
pub use page::{PAGE_HEAD, page};
use response::{Response, Stepped, steps_to};
pub use table::{CLOSED_LOOP_HEAD, OPEN_LOOP_HEAD};

/// The fewest steps that are shown.
const SHORTEST: usize = 12;
/// The most and the fewest nearby plants that are tried, and the products that they may cost.
const TRIALS: (usize, usize) = (50, 5);
const TRIAL_PRODUCTS: usize = 2_000_000_000;

/// A controller's responses to unit steps from rest at phase 0.
pub struct Simulation<'a> {
    name: &'a str,
    docs: &'a str,
    subject: Subject<'a>,
    proved: &'a Proved,
    /// The outputs under a step in each input.
    open: Response,
    /// The outputs and then the inputs, under a step in each reference.
    closed: Response,
    /// The plant's multipliers and the loop's, largest first.
    multipliers: [Vec<Complex<f64>>; 2],
    zeros: Option<Vec<Complex<f64>>>,
    /// What is measured on each output.
    pub channels: Vec<Channel>,
    /// The loop with plants whose entries are off by up to 1%.
    pub trials: Trials,
}

/// An output under unit steps in the references.
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    /// The steps until its own step leaves it within 2% for good; `None` past the simulated time.
    pub settling: Option<usize>,
    /// The least and the greatest value in a period of its steady response.
    pub steady: (f64, f64),
    /// How far it passes its steady response, as a part of that; `None` when that is zero.
    pub overshoot: Option<f64>,
    /// Its peak under the other channels' references, as a part of its peak under its own.
    pub crosstalk: f64,
    /// The largest such part among the stable trials.
    pub worst_crosstalk: Option<f64>,
}

/// The loop with nearby plants.
pub struct Trials {
    /// The plants tried.
    pub count: usize,
    /// Those with which the loop is stable.
    pub stable: usize,
    /// The largest size of a multiplier among all of them.
    pub radius: f64,
    multipliers: Vec<Complex<f64>>,
    /// The least and the greatest outputs of the stable loops at each step.
    envelope: Option<[Response; 2]>,
    crosstalk: Option<Vec<f64>>,
}

/// The largest size among `multipliers`; infinite when one could not be computed.
fn radius(multipliers: &[Complex<f64>]) -> f64 {
    multipliers.iter().map(|&z| if z.is_finite() { modulus(z) } else { f64::INFINITY }).fold(0.0, f64::max)
}

/// The law with the gains that the target holds.
fn as_run(proved: &Proved) -> Law {
    let [f, g] = [&proved.rounded().f, &proved.rounded().g]
        .map(|gains| gains.map(|x| Matrix::from_floats(x).expect("proved gains are finite")));
    Law { f, g, ..proved.law().clone() }
}

/// A step in each output's own reference. Any further references stay at zero, as `track` assumes.
fn reference_steps(law: &Law, outputs: usize) -> Matrix {
    Matrix::identity(outputs).padded(law.references.len(), outputs)
}

/// The loop, with the inputs that act on the plant as further outputs. Between its updates, a held
/// input is the value that the plant still holds.
fn with_inputs(plant: &Plant, law: &Law) -> Plant {
    let (closed, on_state, holds) = (law.close(plant), law.on_state(plant), plant.holds());
    let rows = plant.each(|t| {
        let gains = Matrix::hcat([&on_state.f[t], &on_state.g[t]]);
        let input = |j| match holds.iter().find(|hold| hold.input == j && hold.idle[t]) {
            Some(hold) => Matrix::from_integers(1, gains.cols(), |_, k| i64::from(k == hold.state)),
            None => gains.select_rows([j]),
        };
        let outputs = Matrix::hcat([&closed.c()[t], &closed.d()[t]]);
        Matrix::vcat(&Vec::from_iter([outputs].into_iter().chain((0..plant.inputs()).map(input))))
    });
    let c = plant.each(|t| rows[t].select_cols(0..closed.states(t)));
    let d = plant.each(|t| rows[t].select_cols(closed.states(t)..rows[t].cols()));
    Plant::new(closed.a().clone(), closed.b().clone(), c, d).expect("the inputs are read from the loop's state")
}

/// A stable system's response until its slowest mode has died away, and its steady period.
fn settled(system: &Plant, stepped: &Stepped, radius: f64) -> (Response, Response) {
    let period = system.period();
    let steps =
        steps_to(1e-6, radius.min(1.0 - 1e-9), period).saturating_add((system.most_states() + 3) * period + SHORTEST);
    let response = stepped.respond(steps.min(stepped.longest()));
    let last_period = || {
        Response(
            response.0[(response.0.len() / period).saturating_sub(1) * period..].iter().take(period).cloned().collect(),
        )
    };
    let steady = stepped.steady().unwrap_or_else(last_period);
    (response, steady)
}

/// The steps to show of a response that has settled after `steps`.
fn shown(steps: usize, period: usize) -> usize {
    (steps + steps / 2).max(steps + 2 * period).max(SHORTEST) + 1
}

/// The plant's own step responses: until they settle, or grow clearly, or else for `usual` steps.
fn open_loop(plant: &Plant, radius: f64, usual: usize) -> Response {
    let (stepped, period) = (Stepped::new(plant, &Matrix::identity(plant.inputs())), plant.period());
    if radius >= 1.0 - 1e-9 {
        let growing = if radius > 1.0 + 1e-9 { steps_to(30.0, radius, period).max(2 * period + 2) } else { usual };
        let mut response = stepped.respond(growing.min(usual).min(stepped.longest()));
        let finite = response.0.iter().take_while(|outputs| outputs.iter().all(|value| value.abs() < 1e100)).count();
        response.0.truncate(finite.max(2));
        return response;
    }
    let (mut response, steady) = settled(plant, &stepped, radius);
    let cells = (0..plant.outputs()).flat_map(|i| (0..plant.inputs()).map(move |j| (i, j)));
    let slowest = cells.map(|(i, j)| response.settles(&steady, i, j)).fold(0, usize::max);
    response.0.truncate(shown(slowest, period));
    response
}

/// For each output, the outputs of its channel.
fn companions(proved: &Proved) -> Vec<Vec<usize>> {
    let p = proved.plant().outputs();
    let channels = proved.goal().channels(p);
    (0..p).map(|i| channels.iter().find(|channel| channel.contains(&i)).cloned().unwrap_or_default()).collect()
}

/// For each output, its peak in `response` under other channels, over its `nominal` peak under its own.
fn crosstalk(companions: &[Vec<usize>], response: &Response, nominal: &Response) -> Vec<f64> {
    let part = |(i, own): (usize, &Vec<usize>)| {
        let foreign =
            (0..companions.len()).filter(|j| !own.contains(j)).map(|j| response.peak(i, j)).fold(0.0, f64::max);
        if foreign == 0.0 { 0.0 } else { foreign / own.iter().map(|&j| nominal.peak(i, j)).fold(0.0, f64::max) }
    };
    companions.iter().enumerate().map(part).collect()
}

impl Trials {
    fn run(proved: &Proved, law: &Law, sampled: bool, nominal: &Response, step_cost: usize) -> Self {
        let (plant, steps, companions) = (proved.plant(), nominal.0.len(), companions(proved));
        let states = plant.most_states() + law.memory.iter().max().unwrap_or(&0);
        let cost =
            steps * step_cost + plant.period() * (states.pow(3) + 400 * states.pow(2) + 20_000) + 50 * states.pow(3);
        let count = (TRIAL_PRODUCTS / cost).clamp(TRIALS.1, TRIALS.0);
        let mut trials =
            Trials { count, stable: 0, radius: 0.0, multipliers: Vec::new(), envelope: None, crosstalk: None };
        let mut rng = Rng::with_seed(0);
        for _ in 0..count {
            let (plant, law) = robustness::nearby(plant, law, sampled, &mut rng);
            let closed = law.close(&plant);
            let multipliers = multipliers(closed.a());
            if radius(&multipliers) < 1.0 {
                let response = Stepped::new(&closed, &reference_steps(&law, plant.outputs())).respond(steps);
                trials.include(crosstalk(&companions, &response, nominal), response);
            }
            trials.multipliers.extend(multipliers);
        }
        Trials { radius: radius(&trials.multipliers), ..trials }
    }

    fn include(&mut self, crosstalk: Vec<f64>, response: Response) {
        self.stable += 1;
        let worst = self.crosstalk.get_or_insert_with(|| crosstalk.clone());
        worst.iter_mut().zip(crosstalk).for_each(|(worst, part)| *worst = worst.max(part));
        let [least, greatest] = self.envelope.get_or_insert_with(|| [(); 2].map(|()| Response(response.0.clone())));
        for ((least, greatest), outputs) in least.0.iter_mut().zip(&mut greatest.0).zip(&response.0) {
            least.zip_apply(outputs, |bound, value| *bound = bound.min(value));
            greatest.zip_apply(outputs, |bound, value| *bound = bound.max(value));
        }
    }
}

impl Channel {
    /// Output `i` under its own step, with no cross-talk yet.
    fn of(plant: &Plant, i: usize, response: &Response, steady: &Response) -> Self {
        let sampled = steady.series(i, i).enumerate().filter(|&(t, _)| plant.is_sampled(t, i)).map(|(_, value)| value);
        let (least, greatest) =
            sampled.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        let last = if greatest.abs() >= least.abs() { greatest } else { least };
        let furthest = response.series(i, i).map(|value| value / last).fold(1.0, f64::max);
        Channel {
            settling: Some(response.settles(steady, i, i)).filter(|steps| steps + plant.period() < response.0.len()),
            steady: (least, greatest),
            overshoot: (last.abs() > 1e-6 * response.peak(i, i)).then_some(furthest - 1.0),
            crosstalk: 0.0,
            worst_crosstalk: None,
        }
    }
}

impl<'a> Simulation<'a> {
    /// Simulates the controller `name`, with the doc comment `docs`, on its plant.
    pub fn new(name: &'a str, docs: &'a str, subject: Subject<'a>, proved: &'a Proved) -> Self {
        let (plant, law) = (proved.plant(), as_run(proved));
        let (p, period) = (plant.outputs(), plant.period());
        let (survey, system) = (survey(plant), with_inputs(plant, &law));
        let closed_multipliers = multipliers(system.a());
        let stepped = Stepped::new(&system, &reference_steps(&law, p));
        let (mut closed, steady) = settled(&system, &stepped, radius(&closed_multipliers));
        let mut channels: Vec<_> = (0..p).map(|i| Channel::of(plant, i, &closed, &steady)).collect();

        // Inputs can settle much later than outputs, which must stay readable.
        let outputs = channels.iter().map(|channel| channel.settling.unwrap_or(closed.0.len())).fold(0, usize::max);
        let inputs = (0..p * plant.inputs()).map(|k| closed.settles(&steady, p + k / p, k % p)).fold(0, usize::max);
        closed.0.truncate(shown(outputs, period).max(inputs.min(4 * outputs.max(SHORTEST))));

        let trials = Trials::run(proved, &law, subject.step.is_some(), &closed, stepped.cost());
        for (i, part) in crosstalk(&companions(proved), &closed, &closed).into_iter().enumerate() {
            channels[i].crosstalk = part;
            channels[i].worst_crosstalk = trials.crosstalk.as_ref().map(|worst| worst[i]);
        }
        let open = open_loop(plant, radius(&survey.multipliers), closed.0.len());
        let (multipliers, zeros) = ([survey.multipliers, closed_multipliers], survey.zeros);
        Simulation { name, docs, subject, proved, open, closed, multipliers, zeros, channels, trials }
    }

    /// The most cross-talk into any output among the stable trials.
    pub fn worst_crosstalk(&self) -> Option<f64> {
        self.channels.iter().filter_map(|channel| channel.worst_crosstalk).reduce(f64::max)
    }

    /// The time of a step: in seconds where the plant has a step, and else in steps.
    fn time(&self, steps: usize) -> f64 {
        steps as f64 * self.subject.step.unwrap_or(1.0)
    }

    /// Whether signal `row`, an output or an input after those, exists at step `t`.
    fn exists(&self, row: usize, t: usize) -> bool {
        self.subject.plant.is_sampled(t, row)
    }
}
