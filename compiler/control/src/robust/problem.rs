//! The regulator problem that the feedback solves: the plant as its sensors show it, in units of its own.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;
use pdsc_exact::Matrix;

use crate::design::Task;
use crate::floats::{Floats, Scales, approximate, growth, rescaled, stacked};
use crate::sizes::{Sizes, first_responses, geometric_mean};
use crate::stability::preconditioner::against_growth;
use crate::state_space::{StateSpace, beside};
use crate::tuning::observer::measured;
use crate::tuning::units::{Units, binary, or_one};
use crate::{Disturbances, Matrices, Plant, Rejection, Sensors, UndecidedReason};
use pdsc_system::internal_model::{Filter, InternalModel};

/// The most that the coordinates of a design may amplify the rounding of a state.
const MOST_GROWTH: f64 = 1000.0;

/// A plant whose measurements have no feedthrough from its inputs. Readings that would have it join the
/// end of the state, and so arrive a step late.
pub(crate) struct Sensed {
    pub plant: Plant,
    /// The measurements, if there is an observer.
    pub readings: Option<Matrices>,
    pub disturbances: Disturbances,
}

impl Sensed {
    /// What is read of the state: the measurements, or else all of it.
    fn rows(&self) -> Floats {
        let whole = || self.plant.a().map(|a| DMatrix::identity(a.cols(), a.cols()));
        self.readings.as_ref().map_or_else(whole, approximate)
    }

    fn of(plant: &Plant, sensors: Option<&Sensors>, delayed: bool, disturbances: Disturbances) -> Self {
        let Some(sensors) = sensors.filter(|_| delayed) else {
            return Sensed { plant: plant.clone(), readings: sensors.map(|sensors| sensors.c.clone()), disturbances };
        };
        let count = sensors.c[0].rows();
        let wider = |m: Matrix| m.padded(m.rows(), m.cols() + count);
        let under = |above: &Matrices, below: &Matrices| plant.each(|t| Matrix::vcat([&above[t], &below[t]]));
        let none = plant.each(|_| Matrix::zeros(count, disturbances.count()));
        Sensed {
            plant: Plant {
                a: under(&plant.a, &sensors.c).map(|a| wider(a.clone())),
                b: under(&plant.b, &sensors.d),
                c: plant.c.map(|c| wider(c.clone())),
                ..plant.clone()
            },
            readings: Some(
                plant.each(|t| Matrix::hcat([&Matrix::zeros(count, plant.states(t)), &Matrix::identity(count)])),
            ),
            disturbances: Disturbances {
                b: under(&disturbances.b, disturbances.sensed.as_ref().unwrap_or(&none)),
                sensed: Some(none),
                d: disturbances.d,
            },
        }
    }
}

/// One plant that the feedback must hold, in scaled units.
pub(crate) struct Case {
    /// From the inputs, and then any unmeasured disturbances, to the outputs.
    pub system: StateSpace,
    /// The measurements, over the state and over those inputs.
    pub readings: [Floats; 2],
}

pub(crate) struct Problem<'a> {
    pub task: &'a Task<'a>,
    pub sensed: Sensed,
    /// The states that the step copies, and does not read.
    pub stored: Vec<usize>,
    pub filters: Vec<Filter>,
    pub internal: InternalModel,
    /// With an observer, the outputs whose errors are filtered, in terms of the measurements.
    pub from_readings: Option<Matrices>,
    /// The nominal plant, and then those that are tolerated.
    pub cases: Vec<Case>,
    /// The scaled state over that of the cases, and the inverse, where the plant's own coordinates are too skewed.
    pub basis: Option<[Floats; 2]>,
    /// The internal model's `[A, H]`, scaled.
    pub filter: [Floats; 2],
    /// Its errors, over the scaled measurements and over the scaled inputs.
    pub errors: [Floats; 2],
    /// The angles in a step of the sinusoids that it rejects.
    pub angles: Vec<f64>,
    /// The nominal plant with the internal model behind it, from its inputs to its outputs.
    pub augmented: StateSpace,
    /// The sizes by which inputs, outputs, states, measurements and the internal model's states are divided.
    pub sizes: Sizes,
    pub states: Scales,
    pub readings: Scales,
    pub filtered: DVector<f64>,
    /// How far the inputs move each measurement, or each state if there is no observer.
    pub sensor_sizes: DVector<f64>,
}

fn angles(rejections: &[Rejection], period: usize) -> Vec<f64> {
    let harmonic = |k: usize| TAU * k as f64 / period as f64;
    let of = |rejection: &Rejection| match rejection {
        Rejection::Periodic => (1..=period / 2).step_by(period.div_ceil(12)).map(harmonic).collect(),
        // A periodic plant shifts frequencies, so a harmonic of the outputs may come from its neighbours alone.
        Rejection::Harmonic(k) => {
            (k.saturating_sub(2).max(1)..=(k + 2).min(period / 2).max(*k)).map(harmonic).collect()
        }
        Rejection::Frequency(cycles) => vec![TAU * cycles.to_f64().unwrap_or(0.0)],
    };
    rejections.iter().flat_map(of).collect()
}

impl<'a> Problem<'a> {
    pub fn new(task: &'a Task<'a>) -> Result<Self, UndecidedReason> {
        let (plant, goal, period) = (task.plant, task.goal, task.plant.period());
        let (sensors, m) = (goal.target.observer.as_ref(), plant.inputs());
        let delayed = sensors.is_some_and(Sensors::delayed);
        let sensed = Sensed::of(plant, sensors, delayed, Disturbances::of(plant, goal));
        let filters = Filter::all(&goal.claims, period);
        let internal = InternalModel::of(plant, &filters);
        let internal = if delayed { internal.delayed() } else { internal };
        let from_readings = sensors.map(|sensors| {
            let at = |t: usize| match filters.is_empty() {
                true => Ok(Matrix::zeros(plant.outputs(), sensors.c[t].rows())),
                false => measured(plant, sensors, t + usize::from(delayed) * (period - 1)),
            };
            (0..period).map(at).collect::<Result<_, _>>().map(Matrices::new)
        });
        let from_readings = from_readings.transpose()?;

        let units = if delayed { Units::of(&sensed.plant) } else { task.units.clone() };
        let whole = StateSpace::of(&sensed.plant);
        let sizes = Sizes::of(&whole, &units);
        let Sizes { inputs, outputs, .. } = &sizes;
        let ratio = geometric_mean(inputs.component_div(&units.inputs).iter().copied());
        let states = binary(&units.states.map(|sizes| sizes * ratio));
        let sensor_sizes = sizes.sensors(&whole.showing(sensed.rows()));
        let readings = if sensors.is_some() { plant.each(|_| sensor_sizes.map(or_one)) } else { states.clone() };
        let filtered = DVector::from_iterator(
            internal.sizes.len(),
            internal.sizes.iter().map(|&(output, factor)| outputs[output] / factor),
        );
        let filter = [
            approximate(&internal.a()).map(|a| rescaled(a, Some(&filtered), Some(&filtered))),
            approximate(&internal.h).map(|h| rescaled(h, Some(&filtered), Some(outputs))),
        ];
        let on_readings = approximate(from_readings.as_ref().unwrap_or(plant.c()));
        let on_inputs = plant.d().map(|d| if sensors.is_some() { DMatrix::zeros(d.rows(), m) } else { d.to_floats() });
        let errors = [
            plant.each(|t| rescaled(&on_readings[t], Some(outputs), Some(&readings[t]))),
            on_inputs.map(|d| rescaled(d, Some(outputs), Some(inputs))),
        ];
        let angles = angles(&goal.claims.reject, period);
        let mut problem = Problem {
            task,
            sensed,
            stored: goal.stored_inputs(plant),
            filters,
            internal,
            from_readings,
            cases: Vec::new(),
            basis: None,
            filter,
            errors,
            angles,
            states,
            augmented: whole,
            sizes,
            sensor_sizes,
            readings,
            filtered,
        };
        let unmeasured: Vec<_> =
            (0..problem.sensed.disturbances.count()).filter(|j| !goal.claims.feedforward.contains(j)).collect();
        let nominal = problem.case(&problem.sensed, &unmeasured);
        let members = crate::ranges::members(plant, goal);
        let others = goal.claims.tolerate.iter().chain(&members).map(|other| {
            let none = Disturbances::of(
                &other.plant,
                &crate::Specification { disturbances: None, ..goal.specification.clone() },
            );
            problem.case(&Sensed::of(&other.plant, other.sensors.as_ref(), delayed, none), &[])
        });
        problem.cases = [nominal].into_iter().chain(others).collect();
        problem.condition();
        problem.augmented = problem.with_internal_model();
        Ok(problem)
    }

    /// Puts the cases into input-normal coordinates, if the plant's own would amplify rounding.
    fn condition(&mut self) {
        let nominal = &self.cases[0].system;
        // Over an endless horizon, a chain of integrators would be sized for motions far slower than any loop's.
        let shrink = (1.0 - 1.0 / self.task.units.horizon) / growth(&nominal.a, 20).max(1.0);
        let skewed = || against_growth(&nominal.a.map(|a| a * shrink), &nominal.b, MOST_GROWTH);
        let Some(basis) = self.stored.is_empty().then(skewed).flatten() else { return };
        let [from, to] = [&basis.from, &basis.to].map(approximate);
        for Case { system: s, readings: [rows, _] } in &mut self.cases {
            if (0..s.period()).all(|t| s.a[t].ncols() == from[t].nrows()) {
                let (a, b) = (s.each(|t| &to[t + 1] * (&s.a[t] * &from[t])), s.each(|t| &to[t + 1] * &s.b[t]));
                (s.c, *rows) = (s.each(|t| &s.c[t] * &from[t]), s.each(|t| &rows[t] * &from[t]));
                (s.a, s.b) = (a, b);
            }
        }
        self.basis = Some([from, to]);
    }

    /// A `gain` on the state of the cases, as one on the plant's scaled state.
    pub fn on_plant_state(&self, gain: &Floats) -> Floats {
        self.basis
            .as_ref()
            .map_or_else(|| gain.clone(), |[_, to]| Floats::from_fn(gain.period(), |t| &gain[t] * &to[t]))
    }

    /// The gain from the innovation to the plant's next scaled state, for this `correction` of the present one.
    pub fn injection(&self, correction: &Floats) -> Floats {
        let s = &self.cases[0].system;
        s.each(|t| self.basis.iter().fold(&s.a[t] * &correction[t], |next, [from, _]| &from[t + 1] * next))
    }

    /// `sensed` in scaled units, with these of its disturbances. Each is sized to move the outputs as an input does.
    fn case(&self, sensed: &Sensed, disturbances: &[usize]) -> Case {
        let (s, named) = (StateSpace::of(&sensed.plant), sensed.disturbances.select(disturbances));
        let fits = (0..s.period()).all(|t| self.states[t].len() == s.a[t].ncols());
        let states = if fits { self.states.clone() } else { s.a.map(|a| DVector::repeat(a.ncols(), 1.0)) };
        let [b, d] = [&named.b, &named.d].map(approximate);
        let energy = first_responses(&StateSpace { b: b.clone(), d: d.clone(), ..s.clone() }, None).0;
        let own = energy.tr_mul(&self.sizes.outputs.map(|size| size.powi(-2))).map(|sum| or_one(1.0 / sum.sqrt()));
        let sizes =
            DVector::from_iterator(self.sizes.inputs.len() + own.len(), self.sizes.inputs.iter().chain(&own).copied());
        let rows = sensed.rows();
        let direct = |t: usize| {
            let sensed = named
                .sensed
                .as_ref()
                .map_or(DMatrix::zeros(rows[t].nrows(), own.len()), |sensed| sensed[t].to_floats());
            rescaled(&sensed.insert_columns(0, self.sizes.inputs.len(), 0.0), Some(&self.readings[t]), Some(&sizes))
        };
        Case {
            readings: [s.each(|t| rescaled(&rows[t], Some(&self.readings[t]), Some(&states[t]))), s.each(direct)],
            system: StateSpace {
                a: s.each(|t| rescaled(&s.a[t], Some(&states[t + 1]), Some(&states[t]))),
                b: s.each(|t| rescaled(&beside(&[&s.b[t], &b[t]]), Some(&states[t + 1]), Some(&sizes))),
                c: s.each(|t| rescaled(&s.c[t], Some(&self.sizes.outputs), Some(&states[t]))),
                d: s.each(|t| rescaled(&beside(&[&s.d[t], &d[t]]), Some(&self.sizes.outputs), Some(&sizes))),
            },
        }
    }

    pub fn has_observer(&self) -> bool {
        self.sensed.readings.is_some()
    }

    fn with_internal_model(&self) -> StateSpace {
        let (Case { system: s, readings }, [a, h], m) = (&self.cases[0], &self.filter, self.sizes.inputs.len());
        let q = self.filtered.len();
        let wider = |m: &DMatrix<f64>| m.clone().resize_horizontally(m.ncols() + q, 0.0);
        StateSpace {
            a: s.each(|t| stacked(&wider(&s.a[t]), &beside(&[&(&h[t] * &self.errors[0][t] * &readings[0][t]), &a[t]]))),
            b: s.each(|t| stacked(&s.b[t].columns(0, m).into_owned(), &(&h[t] * &self.errors[1][t]))),
            c: s.c.map(wider),
            d: s.d.map(|d| d.columns(0, m).into_owned()),
        }
    }
}
