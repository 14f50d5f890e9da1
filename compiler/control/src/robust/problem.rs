//! The regulator problem that the feedback solves: the plant as its sensors show it, in units of its own.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;
use pdsc_exact::Matrix;

use crate::design::Task;
use crate::floats::{Floats, Scales, approximate, growth, rescaled, stacked};
use crate::internal_model::{Filter, InternalModel};
use crate::state_space::{StateSpace, beside};
use crate::tuning::observer::measured;
use crate::tuning::units::{Units, binary, or_one};
use crate::{Disturbances, Matrices, Plant, Rejection, Sensors, UndecidedReason};

/// The steps of the plant's response, once every signal has moved, that give the signals their sizes.
const HORIZON: usize = 20;

/// A plant whose measurements have no feedthrough from its inputs. Readings that would have it join the
/// end of the state, and so arrive a step late.
pub(super) struct Sensed {
    pub plant: Plant,
    /// The measurements, if there is an observer.
    pub readings: Option<Matrices>,
    pub disturbances: Disturbances,
}

impl Sensed {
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
pub(super) struct Case {
    /// From the inputs, and then any unmeasured disturbances, to the outputs.
    pub system: StateSpace,
    /// The measurements, over the state and over those inputs.
    pub readings: [Floats; 2],
}

pub(super) struct Problem<'a> {
    pub task: &'a Task<'a>,
    pub sensed: Sensed,
    pub filters: Vec<Filter>,
    pub internal: InternalModel,
    /// With an observer, the outputs whose errors are filtered, in terms of the measurements.
    pub from_readings: Option<Matrices>,
    /// The nominal plant, and then those that are tolerated.
    pub cases: Vec<Case>,
    /// The internal model's `[A, H]`, scaled.
    pub filter: [Floats; 2],
    /// Its errors, over the scaled measurements and over the scaled inputs.
    pub errors: [Floats; 2],
    /// The angles in a step of the sinusoids that it rejects.
    pub angles: Vec<f64>,
    /// The sizes by which states, inputs, outputs, measurements and the internal model's states are divided.
    pub states: Scales,
    pub inputs: DVector<f64>,
    pub outputs: DVector<f64>,
    pub readings: Scales,
    pub filtered: DVector<f64>,
}

/// The mean square of each output's response to a step in each input, over its first steps.
fn first_responses(s: &StateSpace) -> DMatrix<f64> {
    let shrink = 1.0 / growth(&s.a, 20).max(1.0);
    let (mut x, mut energy) = (DMatrix::zeros(s.a[0].ncols(), s.b[0].ncols()), &s.d[0] * 0.0);
    let (mut end, mut moved) = (HORIZON + s.most_states() + s.period(), 0);
    for t in 0.. {
        energy += (&s.c[t] * &x + &s.d[t]).map(|y| y * y);
        x = (&s.a[t] * x + &s.b[t]) * shrink;
        let count = energy.column_sum().iter().chain(energy.row_sum().iter()).filter(|&&sum| sum > 0.0).count();
        if count > moved {
            (end, moved) = (if count == energy.nrows() + energy.ncols() { t + HORIZON - 1 } else { end }, count);
        }
        if t + 1 >= end {
            break;
        }
    }
    energy / HORIZON as f64
}

/// Sizes of the inputs and the outputs that even out `energy`, by Sinkhorn's iteration. The outputs' sizes
/// have a geometric mean of 1. An input that no output shows keeps its share of the `usual` sizes.
fn balance(energy: &DMatrix<f64>, usual: &Units) -> [DVector<f64>; 2] {
    let (mut inputs, mut outputs) = (usual.inputs.clone(), usual.outputs.clone());
    for _ in 0..30 {
        inputs = energy.tr_mul(&outputs.map(|size| size.powi(-2))).map(|sum| 1.0 / sum.sqrt());
        outputs = (energy * inputs.map(|size| if size.is_normal() { size * size } else { 0.0 }))
            .map(|sum| or_one(sum.sqrt()));
    }
    let known = inputs.iter().zip(&usual.inputs).filter(|pair| pair.0.is_normal()).map(|(size, usual)| size / usual);
    let (ratio, mean) = (geometric_mean(known), geometric_mean(outputs.iter().copied()));
    let inputs = inputs.zip_map(&usual.inputs, |size, usual| if size.is_normal() { size } else { usual * ratio });
    // Sinkhorn's factors are fixed up to one ratio, which makes an input move the outputs by their size.
    let reach = rescaled(&energy.map(f64::sqrt), Some(&outputs), Some(&inputs)).norm() / (outputs.len() as f64).sqrt();
    [inputs / (mean * or_one(reach)), outputs / mean]
}

pub(super) fn geometric_mean(values: impl Iterator<Item = f64>) -> f64 {
    let (count, sum) = values.fold((0.0, 0.0), |(count, sum), x| (count + 1.0, sum + libm::log(x)));
    or_one(libm::exp(sum / count))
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
        let [inputs, outputs] = balance(&first_responses(&whole), &units);
        let ratio = geometric_mean(inputs.component_div(&units.inputs).iter().copied());
        let states = binary(&units.states.map(|sizes| sizes * ratio));
        let readings = match &sensed.readings {
            None => states.clone(),
            Some(rows) => {
                let shown =
                    StateSpace { c: approximate(rows), d: rows.map(|rows| DMatrix::zeros(rows.rows(), m)), ..whole };
                let sizes = (first_responses(&shown) * inputs.map(|size| size * size)).map(|sum| or_one(sum.sqrt()));
                plant.each(|_| sizes.clone())
            }
        };
        let filtered = DVector::from_iterator(
            internal.sizes.len(),
            internal.sizes.iter().map(|&(output, factor)| outputs[output] / factor),
        );
        let filter = [
            approximate(&internal.a()).map(|a| rescaled(a, Some(&filtered), Some(&filtered))),
            approximate(&internal.h).map(|h| rescaled(h, Some(&filtered), Some(&outputs))),
        ];
        let on_readings = approximate(from_readings.as_ref().unwrap_or(plant.c()));
        let on_inputs = plant.d().map(|d| if sensors.is_some() { DMatrix::zeros(d.rows(), m) } else { d.to_floats() });
        let errors = [
            plant.each(|t| rescaled(&on_readings[t], Some(&outputs), Some(&readings[t]))),
            on_inputs.map(|d| rescaled(d, Some(&outputs), Some(&inputs))),
        ];
        let angles = angles(&goal.claims.reject, period);
        let mut problem = Problem {
            task,
            sensed,
            filters,
            internal,
            from_readings,
            cases: Vec::new(),
            filter,
            errors,
            angles,
            states,
            inputs,
            outputs,
            readings,
            filtered,
        };
        let unmeasured: Vec<_> =
            (0..problem.sensed.disturbances.count()).filter(|j| !goal.claims.feedforward.contains(j)).collect();
        let nominal = problem.case(&problem.sensed, &unmeasured);
        let others = goal.claims.tolerate.iter().map(|other| {
            let none = Disturbances::of(&other.plant, &crate::Goal { disturbances: None, ..goal.clone() });
            problem.case(&Sensed::of(&other.plant, other.sensors.as_ref(), delayed, none), &[])
        });
        problem.cases = [nominal].into_iter().chain(others).collect();
        Ok(problem)
    }

    /// `sensed` in scaled units, with these of its disturbances. Each is sized to move the outputs as an input does.
    fn case(&self, sensed: &Sensed, disturbances: &[usize]) -> Case {
        let (s, named) = (StateSpace::of(&sensed.plant), sensed.disturbances.select(disturbances));
        let fits = (0..s.period()).all(|t| self.states[t].len() == s.a[t].ncols());
        let states = if fits { self.states.clone() } else { s.a.map(|a| DVector::repeat(a.ncols(), 1.0)) };
        let [b, d] = [&named.b, &named.d].map(approximate);
        let energy = first_responses(&StateSpace { b: b.clone(), d: d.clone(), ..s.clone() });
        let own = energy.tr_mul(&self.outputs.map(|size| size.powi(-2))).map(|sum| or_one(1.0 / sum.sqrt()));
        let sizes = DVector::from_iterator(self.inputs.len() + own.len(), self.inputs.iter().chain(&own).copied());
        let rows =
            sensed.readings.as_ref().map_or_else(|| s.a.map(|a| DMatrix::identity(a.ncols(), a.ncols())), approximate);
        let direct = |t: usize| {
            let sensed = named
                .sensed
                .as_ref()
                .map_or(DMatrix::zeros(rows[t].nrows(), own.len()), |sensed| sensed[t].to_floats());
            rescaled(&sensed.insert_columns(0, self.inputs.len(), 0.0), Some(&self.readings[t]), Some(&sizes))
        };
        Case {
            readings: [s.each(|t| rescaled(&rows[t], Some(&self.readings[t]), Some(&states[t]))), s.each(direct)],
            system: StateSpace {
                a: s.each(|t| rescaled(&s.a[t], Some(&states[t + 1]), Some(&states[t]))),
                b: s.each(|t| rescaled(&beside(&[&s.b[t], &b[t]]), Some(&states[t + 1]), Some(&sizes))),
                c: s.each(|t| rescaled(&s.c[t], Some(&self.outputs), Some(&states[t]))),
                d: s.each(|t| rescaled(&beside(&[&s.d[t], &d[t]]), Some(&self.outputs), Some(&sizes))),
            },
        }
    }

    pub fn has_observer(&self) -> bool {
        self.sensed.readings.is_some()
    }

    /// The nominal plant with the internal model behind it. Its outputs are the plant's, and then the model's states.
    pub fn augmented(&self) -> StateSpace {
        let (Case { system: s, readings }, [a, h], m) = (&self.cases[0], &self.filter, self.inputs.len());
        let (p, q) = (self.outputs.len(), self.filtered.len());
        let wider = |m: &DMatrix<f64>| m.clone().resize_horizontally(m.ncols() + q, 0.0);
        StateSpace {
            a: s.each(|t| stacked(&wider(&s.a[t]), &beside(&[&(&h[t] * &self.errors[0][t] * &readings[0][t]), &a[t]]))),
            b: s.each(|t| stacked(&s.b[t].columns(0, m).into_owned(), &(&h[t] * &self.errors[1][t]))),
            c: s.c.map(|c| stacked(&wider(c), &DMatrix::identity(q, q).insert_columns(0, c.ncols(), 0.0))),
            d: s.d.map(|d| d.columns(0, m).into_owned().resize_vertically(p + q, 0.0)),
        }
    }
}
