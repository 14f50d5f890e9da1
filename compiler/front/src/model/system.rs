//! A system, with the names of its signals and where they were written.

use std::collections::HashMap;
use std::sync::Arc;

use pdsc_control::Plant;
use pdsc_exact::Rational;
use pdsc_grammar::Span;

use super::{NameKind, Value};
use crate::item::{Item, Place};

/// A linear periodic system whose sizes fit, with the names of its signals.
#[derive(Clone, Debug, PartialEq)]
pub struct System {
    /// Its matrices; with a `cycle`, those of time 0.
    pub plant: Arc<Plant>,
    /// Whether `A x + B u` is `dx/dt`, as opposed to the next state.
    pub continuous: bool,
    /// The seconds in one step, where they are known.
    pub step: Option<Rational>,
    /// The seconds in which a smoothly varying system repeats.
    pub cycle: Option<Rational>,
    /// Whether a double went into its matrices.
    pub rounded: bool,
    /// The names of its inputs.
    pub inputs: Vec<String>,
    /// The names of its outputs.
    pub outputs: Vec<String>,
    /// The names of its states, as many as the largest `n(t)`.
    pub states: Vec<String>,
    /// Where each name comes from, by [`Role`].
    pub(crate) origins: [Vec<Origin>; 3],
    /// With a `cycle`: how to get the matrices of another time.
    pub(crate) formulas: Option<Arc<Formulas>>,
}

/// The three kinds of signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Input,
    Output,
    State,
}

/// Where a signal comes from. It is kept through `sample`, `drop` and the like.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Origin {
    /// Where it got its name, unless that is a default.
    pub named: Option<Place>,
    /// The body that has it, and its index there.
    pub written: Option<(Arc<Written>, usize)>,
}

pub(crate) type Signal = (String, Origin);

/// The body of a system: for each of `A` to `D` and each phase, the line that gives it.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Written {
    pub item: Item,
    pub lines: Vec<Vec<Option<Given>>>,
}

/// The index of a line in its body, and the size of the matrix that it gives.
type Given = (usize, (usize, usize));

/// The body of a smoothly varying system, with its arguments and constants.
#[derive(Debug, PartialEq)]
pub(crate) struct Formulas {
    pub item: Item,
    pub locals: HashMap<Span, Value>,
}

impl Role {
    pub const ALL: [Role; 3] = [Role::Input, Role::Output, Role::State];

    pub fn noun(self) -> &'static str {
        ["input", "output", "state"][self as usize]
    }

    pub fn keyword(self) -> &'static str {
        ["inputs", "outputs", "states"][self as usize]
    }

    pub fn kind(self) -> NameKind {
        [NameKind::Input, NameKind::Output, NameKind::State][self as usize]
    }

    pub fn default_name(self, index: usize) -> String {
        format!("{}{}", ["u", "y", "x"][self as usize], index + 1)
    }
}

impl System {
    /// An exact system whose signals have the default names.
    pub(crate) fn unnamed(plant: Plant, continuous: bool) -> Self {
        let counts = [plant.inputs(), plant.outputs(), plant.most_states()];
        let [inputs, outputs, states] =
            Role::ALL.map(|role| (0..counts[role as usize]).map(|i| role.default_name(i)).collect());
        let (plant, origins) = (Arc::new(plant), counts.map(|count| vec![Origin::default(); count]));
        System {
            plant,
            continuous,
            step: None,
            cycle: None,
            rounded: false,
            inputs,
            outputs,
            states,
            origins,
            formulas: None,
        }
    }

    pub(crate) fn names(&self, role: Role) -> &[String] {
        [&self.inputs, &self.outputs, &self.states][role as usize]
    }

    pub(crate) fn origin(&self, role: Role, index: usize) -> Option<&Origin> {
        self.origins[role as usize].get(index)
    }

    pub(crate) fn signals(&self, role: Role) -> Vec<Signal> {
        self.names(role).iter().cloned().zip(self.origins[role as usize].iter().cloned()).collect()
    }

    pub(crate) fn set_signals(&mut self, role: Role, signals: Vec<Signal>) {
        let names = match role {
            Role::Input => &mut self.inputs,
            Role::Output => &mut self.outputs,
            Role::State => &mut self.states,
        };
        (*names, self.origins[role as usize]) = signals.into_iter().unzip();
    }

    /// This system with other matrices.
    pub(crate) fn with_plant(&self, plant: Plant) -> Self {
        System { plant: Arc::new(plant), ..self.clone() }
    }

    /// This system without the signals at these indices, by [`Role`].
    pub(crate) fn without(&self, dropped: [&[usize]; 3]) -> Self {
        let [inputs, outputs, states] = dropped;
        let mut smaller = self.with_plant(pdsc_models::drop(&self.plant, states, inputs, outputs));
        for role in Role::ALL {
            let kept = self.signals(role).into_iter().enumerate().filter(|(i, _)| !dropped[role as usize].contains(i));
            smaller.set_signals(role, kept.map(|(_, signal)| signal).collect());
        }
        smaller
    }
}
