//! Responses of a plant and of its closed loop, as tables and as a page.
//!
//! Responses over time come from the generated step itself, limits included. Multipliers, frequency responses and
//! trials on other plants are those of the linear law that the step makes up. None of them proves anything.

mod closed_loop;
mod disturbances;
mod figures;
mod frequency;
mod over_range;
mod page;
mod plot;
mod response;
mod run;
mod scenario;
mod sections;
mod sensors;
mod table;
mod trials;

use nalgebra::Complex;
use pdsc_control::{Law, Plant, Proved, Signal, multipliers, survey};
use pdsc_emit::Status;
use pdsc_exact::Matrix;

use crate::Subject;
use crate::numbers::modulus;
pub use closed_loop::Substeps;
use closed_loop::{ClosedLoop, Stimulus};
pub use disturbances::Upset;
pub use frequency::Sweep;
pub use over_range::{OverRange, RANGE_HEAD};
pub use page::{PAGE_HEAD, page};
use response::{Response, Stepped, steps_to};
pub use run::Run;
pub use scenario::{Played, Scenario};
pub use sensors::Faults;
pub use table::{CLOSED_LOOP_HEAD, OPEN_LOOP_HEAD, SCENARIO_HEAD};
use trials::Bench;
pub use trials::Trials;

/// The fewest steps that are shown, and the most that are followed between their samples.
const SHORTEST: usize = 12;
const BETWEEN: usize = 2000;

/// A proved controller, and what else is known of it.
#[derive(Clone, Copy)]
pub struct Setup<'a> {
    /// Its name.
    pub name: &'a str,
    /// Its doc comment.
    pub docs: &'a str,
    /// Its plant.
    pub subject: Subject<'a>,
    /// Its step.
    pub proved: &'a Proved,
    /// The continuous model, where the plant was sampled.
    pub substeps: Option<Substeps<'a>>,
    /// What the user wants it to go through.
    pub scenario: Option<&'a Scenario>,
}

/// A controller's responses from rest at phase 0. They are held as deviations from the operating point.
pub struct Simulation<'a> {
    name: &'a str,
    docs: &'a str,
    subject: Subject<'a>,
    proved: &'a Proved,
    /// The outputs under a step in each input.
    open: Response,
    /// The outputs and then the inputs, under a step in each reference.
    closed: Response,
    /// The outputs under the same steps, were there no limits.
    linear: Response,
    /// The outputs at so many times in each step.
    between: Option<(Response, usize)>,
    /// The outputs and the inputs under each of the `upsets`.
    disturbed: Response,
    /// The plant's multipliers and the loop's, largest first.
    multipliers: [Vec<Complex<f64>>; 2],
    zeros: Option<Vec<Complex<f64>>>,
    /// What is measured on each output.
    pub channels: Vec<Channel>,
    /// What is measured under each disturbance.
    pub upsets: Vec<Upset>,
    /// The loop over frequency.
    pub sweep: Sweep,
    /// The loop with plants whose entries are off by up to 1%.
    pub trials: Trials,
    /// The loop with actuators whose gains are off by up to 10%, and by up to the margin.
    pub gain_trials: [Trials; 2],
    /// The loop with the plant's lightly damped modes off by up to 10%, if it has any.
    pub resonance_trials: Option<Trials>,
    /// The scenario, if there is one.
    pub played: Option<Played>,
}

/// An output under unit steps in the references.
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    /// The steps until its own step leaves it within 2% for good; `None` past the simulated time.
    pub settling: Option<usize>,
    /// The least and the greatest value in a period of its steady response.
    pub steady: (f64, f64),
    /// Whether the limits keep that response short of its reference.
    pub held_back: bool,
    /// How far it passes its steady response, as a part of that; `None` when that is zero.
    pub overshoot: Option<f64>,
    /// Its peak under the other channels' references, as a part of its peak under its own.
    pub crosstalk: f64,
    /// The same under the other references of its own block, if it shares one.
    pub crosstalk_in_block: Option<f64>,
    /// Its cross-talk between the samples too, where the plant was sampled.
    pub crosstalk_between: Option<f64>,
    /// The largest such part among the stable trials with entries off.
    pub worst_crosstalk: Option<f64>,
}

/// The largest size among `multipliers`; infinite when one could not be computed.
fn radius(multipliers: &[Complex<f64>]) -> f64 {
    multipliers.iter().map(|&z| if z.is_finite() { modulus(z) } else { f64::INFINITY }).fold(0.0, f64::max)
}

/// The step's linear law, with the gains that the target holds.
fn as_run(proved: &Proved) -> Law {
    let [f, g] = [&proved.rounded_law()[0], &proved.rounded_law()[1]]
        .map(|gains| gains.map(|x| Matrix::from_floats(x).expect("proved gains are finite")));
    Law { f, g, ..proved.law().clone() }
}

/// A step in each output's own reference. Any further references stay at zero, as `track` assumes.
fn reference_steps(law: &Law, outputs: usize) -> Matrix {
    Matrix::identity(outputs).padded(law.references.len(), outputs)
}

/// A stable system's response until its slowest mode has died away, and its steady period.
fn settled(system: &Plant, stepped: &Stepped, radius: f64) -> (Response, Response) {
    let period = system.period();
    let steps =
        steps_to(1e-6, radius.min(1.0 - 1e-9), period).saturating_add((system.most_states() + 3) * period + SHORTEST);
    let response = stepped.respond(steps.min(stepped.longest()));
    let steady = stepped.steady().unwrap_or_else(|| response.last_period(period));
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

/// The part of a signal below which only the step's rounding is to be seen.
fn rounding(proved: &Proved) -> f64 {
    (1e4 * proved.specification().target.precision.roundoff()).max(1e-11)
}

/// For each output, the outputs of its channel.
fn companions(proved: &Proved) -> Vec<Vec<usize>> {
    let p = proved.plant().outputs();
    let channels = proved.specification().channels(p);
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

/// The step's response to `stimuli`, and the status at its end. It lasts for `steps` more than the governor takes.
fn until_at_rest(closed: &mut ClosedLoop, stimuli: &[Stimulus], steps: usize, most: usize) -> (Response, Vec<u8>) {
    let most = most.min(closed.longest(stimuli.len()));
    let mut length = steps.min(most);
    loop {
        let (response, statuses, governing) = closed.respond(stimuli, length);
        if governing + steps <= length + 1 || length == most {
            return (response, statuses);
        }
        length = (2 * length).max(governing + steps).min(most);
    }
}

impl Channel {
    /// Output `i` under its own step, with no cross-talk yet.
    fn of(plant: &Plant, i: usize, response: &Response, steady: &Response, held_back: bool) -> Self {
        let sampled = steady.series(i, i).enumerate().filter(|&(t, _)| plant.is_sampled(t, i)).map(|(_, value)| value);
        let (least, greatest) =
            sampled.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        let last = if greatest.abs() >= least.abs() { greatest } else { least };
        let furthest = response.series(i, i).map(|value| value / last).fold(1.0, f64::max);
        Channel {
            settling: Some(response.settles(steady, i, i)).filter(|steps| steps + plant.period() < response.0.len()),
            steady: (least, greatest),
            overshoot: (last.abs() > 1e-6 * response.peak(i, i)).then_some(furthest - 1.0),
            held_back,
            crosstalk: 0.0,
            crosstalk_in_block: None,
            crosstalk_between: None,
            worst_crosstalk: None,
        }
    }
}

impl<'a> Simulation<'a> {
    /// Simulates one controller on its plant.
    pub fn new(Setup { name, docs, subject, proved, substeps, scenario }: Setup<'a>) -> Self {
        let (plant, law, mut running) = (proved.plant(), as_run(proved), ClosedLoop::new(proved));
        let (p, period, survey, system) = (plant.outputs(), plant.period(), survey(plant), law.close(plant));
        let closed_multipliers = multipliers(system.a());
        let stepped = Stepped::new(&system, &reference_steps(&law, p));
        let (mut linear, steady) = settled(&system, &stepped, radius(&closed_multipliers));
        let (disturbed, upsets) = disturbances::upsets(subject, proved, &mut running, linear.0.len());

        let mut stimuli = vec![running.rest(); p];
        stimuli.iter_mut().enumerate().for_each(|(i, stimulus)| stimulus.references[i] = 1.0);
        let (mut closed, statuses) = until_at_rest(&mut running, &stimuli, linear.0.len(), stepped.longest());
        let last = closed.last_period(period);
        let channel = |i: usize| {
            let held_back = statuses[i] & Status::HeldBack as u8 != 0;
            Channel::of(plant, i, &closed, if held_back { &last } else { &steady }, held_back)
        };
        let mut channels: Vec<_> = (0..p).map(channel).collect();

        // Inputs can settle much later than outputs, which must stay readable.
        let outputs = channels.iter().map(|channel| channel.settling.unwrap_or(closed.0.len())).fold(0, usize::max);
        let inputs = (0..p * plant.inputs()).map(|k| closed.settles(&last, p + k / p, k % p)).fold(0, usize::max);
        closed.0.truncate(shown(outputs, period).max(inputs.min(4 * outputs.max(SHORTEST))));
        let unlimited = shown((0..p).map(|i| linear.settles(&steady, i, i)).fold(0, usize::max), period);
        linear.0.truncate(if proved.step().is_governed() { unlimited } else { closed.0.len() });

        let bench = Bench { proved, law: &law, nominal: &linear, step_cost: stepped.cost() };
        let (trials, gain_trials) = (bench.entries(subject.step.is_some()), bench.gains());
        let resonance_trials = bench.resonances();
        let between = substeps
            .map(|substeps| (running.respond_between(&stimuli, closed.0.len().min(BETWEEN), substeps), substeps.count));
        let parts = |response: &Response| crosstalk(&companions(proved), response, &closed);
        let (at_samples, between_samples) = (parts(&closed), between.as_ref().map(|between| parts(&between.0)));
        for (i, (channel, block)) in channels.iter_mut().zip(companions(proved)).enumerate() {
            let moved = block.into_iter().filter(|&j| j != i).map(|j| closed.peak(i, j)).reduce(f64::max);
            channel.crosstalk_in_block =
                moved.map(|peak| peak / closed.peak(i, i).max(peak * 1e-6).max(f64::MIN_POSITIVE));
            channel.crosstalk = at_samples[i];
            channel.crosstalk_between = between_samples.as_ref().map(|parts| parts[i]);
            channel.worst_crosstalk = trials.crosstalk.as_ref().map(|parts| parts[i]);
        }
        Simulation {
            open: open_loop(plant, radius(&survey.multipliers), closed.0.len()),
            sweep: Sweep::of(proved, &closed_multipliers),
            played: scenario.map(|scenario| Played::new(scenario, subject, proved)),
            multipliers: [survey.multipliers, closed_multipliers],
            zeros: survey.zeros,
            name,
            docs,
            subject,
            proved,
            closed,
            linear,
            between,
            disturbed,
            channels,
            upsets,
            trials,
            gain_trials,
            resonance_trials,
        }
    }

    /// The operating point of signal `row`: an output, or an input after those.
    fn offset(&self, row: usize) -> f64 {
        match row.checked_sub(self.subject.outputs.len()) {
            None => self.proved.step().offset(Signal::Reference)[row],
            Some(input) => self.proved.step().offset(Signal::Applied)[input],
        }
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
