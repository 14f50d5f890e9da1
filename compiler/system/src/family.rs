//! Plants that depend on parameters, and perhaps on an angle.

use std::ops::Range;

use nalgebra::DMatrix;
use num_traits::ToPrimitive;
use pdsc_exact::{Matrix, Rational, integer};

use crate::{Disturbances, Periodic, Plant, Sensors, Series, Specification};

/// A parameter of a plant. In a [`Series`] it is scaled so that its range runs from -1 to 1.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Parameter {
    /// What the source calls it.
    pub name: String,
    /// Its least and its greatest value, which may be the same.
    pub range: [Rational; 2],
}

impl Parameter {
    /// The middle of its range, and half the width.
    pub fn middle_and_half(&self) -> [Rational; 2] {
        let [low, high] = &self.range;
        [low + high, high - low].map(|twice| twice / integer(2))
    }

    /// The ends of its range, as doubles.
    pub fn ends(&self) -> [f64; 2] {
        self.range.each_ref().map(|end| end.to_f64().unwrap_or(f64::NAN))
    }

    /// Its value where it is `scaled` in a series.
    pub fn value(&self, scaled: f64) -> f64 {
        let [low, high] = self.ends();
        (low * (1.0 - scaled) + high * (1.0 + scaled)) / 2.0
    }

    /// The inverse of [`Parameter::value`], within ±1.
    pub fn scaled(&self, value: f64) -> f64 {
        let [low, high] = self.ends();
        if low < high { ((2.0 * value - low - high) / (high - low)).clamp(-1.0, 1.0) } else { 0.0 }
    }
}

/// A plant for each value of some parameters.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Family {
    /// From one to [`MAX_PARAMETERS`](crate::MAX_PARAMETERS).
    pub parameters: Vec<Parameter>,
    /// All the matrices of each phase in one, as its [`Layout`] says.
    pub phases: Periodic<Series>,
}

/// The rows of `[next state; outputs; an observer's measurements]` and the columns of `[state; inputs; disturbances]`.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct Layout {
    pub next: Range<usize>,
    pub outputs: Range<usize>,
    pub readings: Range<usize>,
    pub states: Range<usize>,
    pub inputs: Range<usize>,
    pub disturbances: Range<usize>,
}

/// Ranges of these `lengths`, one after the other.
pub fn consecutive<const N: usize>(lengths: [usize; N]) -> [Range<usize>; N] {
    let mut end = 0;
    lengths.map(|length| {
        end += length;
        end - length..end
    })
}

impl Layout {
    /// That at phase `t` of a family whose members have the sizes of `plant`.
    pub fn of(plant: &Plant, specification: &Specification, t: usize) -> Self {
        let readings = specification.target.observer.as_ref().map_or(0, |sensors| sensors.c[t].rows());
        let named = specification.disturbances.as_ref().map_or(0, Disturbances::count);
        let [next, outputs, readings] = consecutive([plant.states(t + 1), plant.outputs(), readings]);
        let [states, inputs, disturbances] = consecutive([plant.states(t), plant.inputs(), named]);
        Layout { next, outputs, readings, states, inputs, disturbances }
    }

    pub fn shape(&self) -> (usize, usize) {
        (self.readings.end, self.disturbances.end)
    }

    /// The plant whose matrices at each phase lie so in `whole`, with its measurements and its disturbances.
    pub fn split(layouts: &Periodic<Layout>, whole: &Periodic<DMatrix<f64>>) -> Option<(Plant, Sensors, Disturbances)> {
        let exact = Periodic::try_from_fn(whole.period(), |t| Matrix::from_floats(&whole[t]))?;
        let part = |rows: usize, cols: usize| {
            Periodic::from_fn(whole.period(), |t| {
                let Layout { next, outputs, readings, states, inputs, disturbances } = &layouts[t];
                exact[t].select([next, outputs, readings][rows].clone(), [states, inputs, disturbances][cols].clone())
            })
        };
        let sensed = (!layouts[0].readings.is_empty()).then(|| part(2, 2));
        Some((
            Plant::new(part(0, 0), part(0, 1), part(1, 0), part(1, 1))?,
            Sensors { c: part(2, 0), d: part(2, 1) },
            Disturbances { b: part(0, 2), d: part(1, 2), sensed },
        ))
    }
}

impl Family {
    /// The layout of each phase, if its members have the period and the sizes of `plant`.
    pub fn layouts(&self, plant: &Plant, specification: &Specification) -> Option<Periodic<Layout>> {
        let layouts = plant.each(|t| Layout::of(plant, specification, t));
        let is_sound = |series: &Series| {
            series.is_finite() && (self.parameters.len()..crate::MAX_PARAMETERS).all(|k| series.degree(k) == 0)
        };
        let fits = |t: usize| self.phases[t].shape() == layouts[t].shape() && is_sound(&self.phases[t]);
        (self.phases.period() == plant.period() && (0..plant.period()).all(fits)).then_some(layouts)
    }
}

/// A plant of period 1 whose one parameter is measured, and which may turn with a measured angle.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Schedule {
    /// Its inputs have no direct way to its outputs or its measurements.
    pub family: Family,
    /// If it rotates, the angle by which it turns in a step: a 1×1 series in the parameter.
    pub advance: Option<Series>,
    /// The most that the parameter changes in a step, if that is stated.
    pub rate: Option<Rational>,
}

impl Schedule {
    pub fn parameter(&self) -> &Parameter {
        &self.family.parameters[0]
    }

    /// All its matrices, as their [`Layout`] says.
    pub fn matrices(&self) -> &Series {
        &self.family.phases[0]
    }

    /// The angle of a step, where the parameter is `scaled`.
    pub fn advance_at(&self, scaled: f64) -> f64 {
        self.advance.as_ref().map_or(0.0, |advance| advance.at(0.0, &[scaled])[0])
    }

    /// The names with which the step's first array ends.
    pub fn measured(&self) -> Vec<String> {
        self.advance.iter().map(|_| "angle".to_owned()).chain([self.parameter().name.clone()]).collect()
    }
}
