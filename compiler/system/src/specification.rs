//! All that a proof speaks of, besides the plant and the step.

use pdsc_exact::{Matrix, Rational, integer};

use crate::internal_model::Filter;
use crate::{Claims, Decoupling, Matrices, Placement, Plant, Target};

/// What is claimed, and where; the default is a stable, diagonal, static law.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Specification {
    /// What must be proved.
    pub claims: Claims,
    /// The hardware that runs the step.
    pub target: Target,
    /// The plant's inputs that the controller does not drive.
    pub disturbances: Option<Disturbances>,
}

/// The states that a specification grants beyond its `memory`. A law may use them in any way, so the checker
/// allows them and every proof of impossibility counts them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Granted {
    /// Those of the integrators and the other internal models.
    pub internal_models: usize,
    /// An observer's estimate of the plant's state.
    pub estimate: usize,
    /// The measurements of the step before. The caller holds these, so they are no part of the law's memory.
    pub delayed_readings: usize,
}

impl Granted {
    /// Those that are part of the law's memory.
    pub fn in_memory(self) -> usize {
        self.internal_models + self.estimate
    }
}

impl Specification {
    /// The outputs of each channel, for a plant with `outputs` of them.
    pub fn channels(&self, outputs: usize) -> Vec<Vec<usize>> {
        self.claims.blocks.clone().unwrap_or_else(|| (0..outputs).map(|i| vec![i]).collect())
    }

    /// What is granted at a phase where `plant` has this many `states`.
    pub fn granted(&self, plant: &Plant, states: usize) -> Granted {
        let sensors = self.target.observer.as_ref();
        Granted {
            internal_models: Filter::all(&self.claims, plant.period()).iter().map(|filter| filter.states(plant)).sum(),
            estimate: sensors.map_or(0, |_| states),
            delayed_readings: sensors.filter(|sensors| sensors.delayed()).map_or(0, |sensors| sensors.c[0].rows()),
        }
    }

    /// The decay per step that every mode must beat.
    pub fn rate(&self) -> Rational {
        self.claims.within.clone().unwrap_or_else(|| integer(1))
    }

    /// Whether some claim needs constant references to be reached.
    pub fn tracks(&self) -> bool {
        self.claims.track || self.claims.integral || self.claims.respond.is_some() || self.claims.overshoot.is_some()
    }

    /// Whether a reference model, if the step has one, is kept inside limits by a governor.
    pub fn governs(&self) -> bool {
        self.claims.is_limited() && self.claims.decoupling != Decoupling::Unclaimed
    }

    /// The multipliers given to the channel of `outputs`.
    pub fn placement(&self, outputs: &[usize]) -> Option<&Placement> {
        self.claims.placed.iter().find(|placement| outputs.contains(&placement.output))
    }
}

/// How further inputs `d` enter: `x(t+1) = A x + B u + b d` and `y = C x + D u + d d`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Disturbances {
    /// Into the state.
    pub b: Matrices,
    /// Into the outputs.
    pub d: Matrices,
    /// Into the measurements, if there is an observer.
    pub sensed: Option<Matrices>,
}

impl Disturbances {
    /// How many there are.
    pub fn count(&self) -> usize {
        self.b[0].cols()
    }

    /// The `wanted` ones, in that order.
    pub fn select(&self, wanted: &[usize]) -> Disturbances {
        let columns = |m: &Matrices| m.map(|m| m.select_cols(wanted.to_vec()));
        Disturbances { b: columns(&self.b), d: columns(&self.d), sensed: self.sensed.as_ref().map(columns) }
    }

    /// Those of `specification`, which may be none at all.
    pub fn of(plant: &Plant, specification: &Specification) -> Disturbances {
        let none = |rows: &Matrices| rows.map(|m| Matrix::zeros(m.rows(), 0));
        let sensed = specification.target.observer.as_ref().map(|sensors| none(&sensors.c));
        specification.disturbances.clone().unwrap_or_else(|| Disturbances {
            b: none(plant.b()),
            d: none(plant.c()),
            sensed,
        })
    }
}
