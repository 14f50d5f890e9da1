//! The linear loop, inside any limits, on random plants near the model.

use fastrand::Rng;
use nalgebra::{Complex, DMatrix, DVector};
use pdsc_control::{DETUNING, Law, Matrices, Plant, Proved, Resonances, Sensors, multipliers};
use pdsc_exact::Matrix;

use super::response::{Response, Stepped};
use super::{companions, crosstalk, radius, reference_steps};
use crate::numbers::significant;

/// The most by which an entry is off, as a part of itself.
pub const ERROR: f64 = 0.01;
/// The factor by which the gain of a real actuator is easily off.
pub const USUAL_FACTOR: f64 = 1.1;
/// The least and the most by which the widest trials vary a gain: what 20° of margin allows, and 62°.
const FACTORS: (f64, f64) = (1.428, 4.0);
/// The most and the fewest plants that are tried, and the products that they may cost.
const COUNT: (usize, usize) = (50, 5);
const PRODUCTS: usize = 2_000_000_000;

/// The loop with nearby plants.
pub struct Trials {
    /// The plants tried.
    pub count: usize,
    /// Those with which the loop is stable.
    pub stable: usize,
    /// The largest size of a multiplier among all of them.
    pub radius: f64,
    /// The largest factor by which an entry, a gain or a frequency is off.
    pub factor: f64,
    pub(super) multipliers: Vec<Complex<f64>>,
    /// The least and the greatest outputs of the stable loops at each step.
    pub(super) envelope: Option<[Response; 2]>,
    /// The most cross-talk into each output among the stable loops.
    pub(super) crosstalk: Option<Vec<f64>>,
}

/// What all trials of one loop share.
pub struct Bench<'a> {
    pub proved: &'a Proved,
    /// The step's linear law, with the gains that the target holds.
    pub law: &'a Law,
    /// Its response on the model.
    pub nominal: &'a Response,
    /// The products in a step of that response.
    pub step_cost: usize,
}

impl Bench<'_> {
    /// With each entry off by up to [`ERROR`]. A `sampled` plant has rates on the diagonal of `A`.
    pub fn entries(&self, sampled: bool) -> Trials {
        self.run(self.count(), 1.0 + ERROR, |_, rng| nearby(self.proved.plant(), self.law, sampled, rng))
    }

    /// With each actuator's gain off by up to [`USUAL_FACTOR`], and by as much as the margin allows. A fragile
    /// loop gets what a sound one would allow.
    pub fn gains(&self) -> [Trials; 2] {
        // The margin's own bounds are not among the gains that it covers.
        let widest = libm::pow(self.proved.margin().gains()[1], 0.99).clamp(FACTORS.0, FACTORS.1);
        [(self.count().div_ceil(3), USUAL_FACTOR), (self.count(), widest)].map(|(count, factor)| {
            self.run(count, factor, |trial, rng| {
                let gains =
                    DVector::from_fn(self.proved.plant().inputs(), |_, _| libm::pow(factor, deviation(trial, rng)));
                with_gains(self.proved, self.law, &gains)
            })
        })
    }

    /// With the frequency of each lightly damped mode off by up to [`DETUNING`], if the plant has any.
    pub fn resonances(&self) -> Option<Trials> {
        let (plant, resonances) = (self.proved.plant(), Resonances::of(self.proved.plant()));
        let modes = Some(resonances.angles().len()).filter(|&count| count > 0)?;
        Some(self.run(self.count(), 1.0 + DETUNING, |trial, rng| {
            let factors = Vec::from_iter((0..modes).map(|_| 1.0 + DETUNING * deviation(trial, rng)));
            (resonances.moved(plant, &factors).unwrap_or_else(|| plant.clone()), self.law.clone())
        }))
    }

    fn count(&self) -> usize {
        let (plant, steps) = (self.proved.plant(), self.nominal.0.len());
        let states = plant.most_states() + self.law.memory.iter().max().unwrap_or(&0);
        let closing = plant.period() * (states.pow(3) + 400 * states.pow(2) + 20_000);
        (PRODUCTS / (steps * self.step_cost + closing + 50 * states.pow(3))).clamp(COUNT.1, COUNT.0)
    }

    fn run(&self, count: usize, factor: f64, draw: impl Fn(usize, &mut Rng) -> (Plant, Law)) -> Trials {
        let mut trials =
            Trials { count, stable: 0, radius: 0.0, factor, multipliers: Vec::new(), envelope: None, crosstalk: None };
        let (mut rng, companions) = (Rng::with_seed(0), companions(self.proved));
        for trial in 0..count {
            let (plant, law) = draw(trial, &mut rng);
            let closed = law.close(&plant);
            let multipliers = multipliers(closed.a());
            if radius(&multipliers) < 1.0 {
                let stepped = Stepped::new(&closed, &reference_steps(&law, plant.outputs()));
                let response = stepped.respond(self.nominal.0.len());
                trials.include(crosstalk(&companions, &response, self.nominal), response);
            }
            trials.multipliers.extend(multipliers);
        }
        Trials { radius: radius(&trials.multipliers), ..trials }
    }
}

impl Trials {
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

    /// The factors that were tried, in words: `from 0.7 to 1.43`.
    pub fn gains(&self) -> String {
        format!("from {} to {}", (100.0 / self.factor - 0.1).ceil() / 100.0, significant(self.factor, 3))
    }

    /// The most cross-talk into any output among the stable loops.
    pub fn worst_crosstalk(&self) -> Option<f64> {
        self.crosstalk.iter().flatten().copied().reduce(f64::max)
    }
}

/// A number from -1 to 1. The first two trials take the ends, and so does every fourth after them.
fn deviation(trial: usize, rng: &mut Rng) -> f64 {
    match trial {
        0 => 1.0,
        1 => -1.0,
        _ if trial % 4 == 2 => f64::from(2 * rng.i8(0..2) - 1),
        _ => 2.0 * rng.f64() - 1.0,
    }
}

/// The plant with each input times its gain, and `law` as it then runs.
fn with_gains(proved: &Proved, law: &Law, gains: &DVector<f64>) -> (Plant, Law) {
    let diagonal =
        |factors: &DVector<f64>| Matrix::from_floats(&DMatrix::from_diagonal(factors)).expect("gains are finite");
    let (plant, scaled) = (proved.plant(), |m: &Matrices| m.map(|m| m * diagonal(gains)));
    let other = Plant::new(plant.a().clone(), scaled(plant.b()), plant.c().clone(), scaled(plant.d()));
    let sensors = law.sensors.as_ref().map(|Sensors { c, d }| Sensors { c: c.clone(), d: scaled(d) });
    // The step remembers a held input as it gave it, and not as the plant got it.
    let holds = if sensors.is_none() { proved.step().holds() } else { &[] };
    let remembered = |j: usize| holds.iter().find(|hold| hold.state == j).map_or(1.0, |hold| 1.0 / gains[hold.input]);
    let f = law.f.map(|f| {
        if holds.is_empty() { f.clone() } else { f * diagonal(&DVector::from_fn(f.cols(), |j, _| remembered(j))) }
    });
    (other.expect("the sizes are the plant's"), Law { f, sensors, ..law.clone() })
}

/// `matrices` with each entry off by up to [`ERROR`], by the same part at every phase.
///
/// With `rates`, a diagonal entry near 1 is off by that part of its distance from 1. That distance
/// is what the physics gives a sampled plant; the 1 is exact.
fn disturbed(matrices: &Matrices, rates: bool, rng: &mut Rng) -> Matrices {
    let seed = rng.u64(..);
    matrices.map(|exact| {
        let floats = exact.to_floats().map_with_location(|i, j, value| {
            let part = ERROR * (2.0 * Rng::with_seed(seed ^ ((i as u64) << 32 | j as u64)).f64() - 1.0);
            value + part * if rates && i == j && value > 0.5 { value - 1.0 } else { value }
        });
        Matrix::from_floats(&floats).unwrap_or_else(|| exact.clone())
    })
}

/// A plant near `plant`, and `law` as it reads that plant: a measured output is off with it.
fn nearby(plant: &Plant, law: &Law, sampled: bool, rng: &mut Rng) -> (Plant, Law) {
    let a = disturbed(plant.a(), sampled, rng);
    let [b, c, d] = [plant.b(), plant.c(), plant.d()].map(|matrices| disturbed(matrices, false, rng));
    let other = Plant::new(a, b, c, d).expect("the sizes are the plant's");
    let follow = |sensors: &Sensors| {
        let row = |c: &Matrices, d: &Matrices, i: usize| plant.each(|t| Matrix::hcat([&c[t], &d[t]]).select_rows([i]));
        let reading = |k| {
            let own = row(&sensors.c, &sensors.d, k);
            (0..plant.outputs())
                .find(|&i| row(plant.c(), plant.d(), i) == own)
                .map_or(own, |i| row(other.c(), other.d(), i))
        };
        let rows: Vec<_> = (0..sensors.c[0].rows()).map(reading).collect();
        let whole = plant.each(|t| Matrix::vcat(rows.iter().map(|row| &row[t])));
        Sensors {
            c: plant.each(|t| whole[t].select_cols(0..plant.states(t))),
            d: plant.each(|t| whole[t].select_cols(plant.states(t)..whole[t].cols())),
        }
    };
    let sensors = law.sensors.as_ref().filter(|sensors| sensors.c[0].rows() > 0).map(follow).or(law.sensors.clone());
    (other, Law { sensors, ..law.clone() })
}
