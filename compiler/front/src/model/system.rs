//! A system, with the names of its signals and where they were written.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use pdsc_control::Plant;
use pdsc_exact::Rational;
use pdsc_grammar::Span;
use pdsc_models::{Interpolation, StateSpace};

use super::{Linearised, NameKind, Ripple, Transfers, Value};
use crate::item::{Item, Place};
use crate::prose::{counted, figure};

/// A linear periodic system whose sizes fit, with the names of its signals.
#[derive(Clone, Debug, PartialEq)]
pub struct System {
    /// Its matrices, without any dead time. With a `cycle`, they are its snapshots, or those of time 0.
    pub plant: Arc<Plant>,
    /// Whether `A x + B u` is `dx/dt`, as opposed to the next state.
    pub continuous: bool,
    /// The seconds in one step, where they are known.
    pub step: Option<Rational>,
    /// The seconds in which a smoothly varying system repeats.
    pub cycle: Option<Rational>,
    /// If it rotates, its speed in radians a second. Its phases are then snapshots over the angle, even where it is discrete.
    pub rotation: Option<Rational>,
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
    /// With a `cycle`: how to get the matrices of another time, or of another angle if it rotates.
    pub(crate) formulas: Option<Arc<Formulas>>,
    /// With a `cycle` and no formulas: when each of the phases of `plant` holds.
    pub(crate) snapshots: Option<Arc<Interpolation>>,
    /// The whole model of a continuous system that has dead time.
    pub(crate) dead_time: Option<Arc<StateSpace>>,
    /// The transfer functions of which it is the realisation.
    pub(crate) transfers: Option<Arc<Transfers>>,
    /// The continuous system of which it is the sampled form, signal for signal.
    pub(crate) sampled_from: Option<Arc<System>>,
}

/// Whether a model is continuous; if not, the seconds in its step where they are known.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct TimeBase {
    pub continuous: bool,
    pub step: Option<Rational>,
}

impl TimeBase {
    pub const CONTINUOUS: TimeBase = TimeBase { continuous: true, step: None };

    pub fn discrete(step: Option<Rational>) -> Self {
        TimeBase { continuous: false, step }
    }

    /// The one that suits both; a step that is not known suits any.
    pub fn shared(&self, other: &TimeBase) -> Option<TimeBase> {
        let differ = self.continuous != other.continuous
            || self.step.as_ref().zip(other.step.as_ref()).is_some_and(|(a, b)| a != b);
        (!differ).then(|| TimeBase { continuous: self.continuous, step: self.step.clone().or(other.step.clone()) })
    }
}

/// All of a system but its equations.
#[derive(Clone)]
pub(crate) struct Header {
    pub time: TimeBase,
    pub rounded: bool,
    /// The cycle, and the snapshots within it.
    pub cycle: Option<(Rational, Arc<Interpolation>)>,
    pub rotation: Option<Rational>,
    /// By [`Role`]. Signals past the end of a list get default names; such states are pdsc's own.
    pub signals: [Vec<Signal>; 3],
}

impl Header {
    pub fn new(time: TimeBase, rounded: bool) -> Self {
        Header { time, rounded, cycle: None, rotation: None, signals: Default::default() }
    }

    /// This header without the signals at these indices, by [`Role`].
    pub fn without(mut self, dropped: [&[usize]; 3]) -> Self {
        for (signals, dropped) in self.signals.iter_mut().zip(dropped) {
            *signals =
                signals.drain(..).enumerate().filter(|(i, _)| !dropped.contains(i)).map(|(_, signal)| signal).collect();
        }
        self
    }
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
    /// Its value where the model was linearised, if that is known; along an orbit, the mean.
    pub operating_point: Option<Rational>,
    pub ripple: Option<Arc<Ripple>>,
    /// The equations that have it, and its index there.
    pub source: Option<(Arc<Linearised>, usize)>,
    /// The seconds by which it has been delayed since.
    pub lag: f64,
    /// Whether it is a state that pdsc made up, and that no sensor could give.
    pub is_artificial: bool,
    /// For a state that `reduce` made, what that did.
    pub reduced: Option<Reduction>,
}

/// The states before and after a balanced truncation, and its error over the peak gain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reduction {
    pub from: usize,
    pub to: usize,
    pub error: f64,
}

impl Origin {
    pub fn artificial() -> Self {
        Origin { is_artificial: true, ..Origin::default() }
    }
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
    pub cycle: Rational,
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

    /// Whether `signal` has a name such as `u2` that nobody gave it.
    pub fn has_default_name(self, (name, origin): &Signal) -> bool {
        origin.named.is_none()
            && name.strip_prefix(&self.default_name(0)[..1]).is_some_and(|number| number.parse::<usize>().is_ok())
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
            rotation: None,
            rounded: false,
            inputs,
            outputs,
            states,
            origins,
            formulas: None,
            snapshots: None,
            dead_time: None,
            transfers: None,
            sampled_from: None,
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

    /// The system of `plant`, which has no dead time, with all that `header` says. Names that repeat are changed.
    pub(crate) fn new(plant: Plant, header: Header) -> Self {
        let Header { time, rounded, cycle, rotation, signals } = header;
        let (cycle, snapshots) = cycle.unzip();
        let mut system =
            System { step: time.step, rounded, cycle, rotation, snapshots, ..System::unnamed(plant, time.continuous) };
        for (role, mut signals) in Role::ALL.into_iter().zip(signals) {
            let origin = Origin { is_artificial: role == Role::State, ..Origin::default() };
            let count = system.names(role).len();
            signals.extend((signals.len()..count).map(|index| (role.default_name(index), origin.clone())));
            // Where sizes vary, a name fits only the phases with the most states.
            signals.truncate(count);
            let mut taken = HashSet::new();
            for (index, signal) in signals.iter_mut().enumerate() {
                let (name, is_default) = (signal.0.clone(), role.has_default_name(signal));
                let others =
                    (0..).map(|k| if is_default { role.default_name(index + k) } else { format!("{name}_{}", k + 2) });
                signal.0 = [name.clone()]
                    .into_iter()
                    .chain(others)
                    .find(|name| taken.insert(name.clone()))
                    .unwrap_or_default();
            }
            system.set_signals(role, signals);
        }
        system
    }

    pub(crate) fn time(&self) -> TimeBase {
        TimeBase { continuous: self.continuous, step: self.step.clone() }
    }

    pub(crate) fn header(&self) -> Header {
        let cycle = self.cycle.clone().zip(self.snapshots.clone());
        Header {
            time: self.time(),
            rounded: self.rounded,
            cycle,
            rotation: self.rotation.clone(),
            signals: Role::ALL.map(|role| self.signals(role)),
        }
    }

    /// Its equations, with any dead time.
    pub(crate) fn model(&self) -> StateSpace {
        self.dead_time.as_deref().cloned().unwrap_or_else(|| Plant::clone(&self.plant).into())
    }

    /// Whether it is continuous and has a dead time, which `plant` leaves out.
    pub fn has_dead_time(&self) -> bool {
        self.dead_time.is_some()
    }

    /// What each `reduce` that gave it states did, in words.
    pub fn reductions(&self) -> Vec<String> {
        let mut all = Vec::from_iter(self.origins[Role::State as usize].iter().filter_map(|origin| origin.reduced));
        all.dedup();
        let words = |Reduction { from, to, error }| {
            // Two digits may round down by 5%.
            format!(
                "from {} to {to}, with an error below {}% of the peak gain",
                counted(from, "state"),
                figure(105.0 * error, 2)
            )
        };
        all.into_iter().map(words).collect()
    }

    /// The value at which each signal of `role` was linearised, if all are known.
    pub(crate) fn operating_point(&self, role: Role) -> Option<Vec<Rational>> {
        self.origins[role as usize].iter().map(|origin| origin.operating_point.clone()).collect()
    }

    /// This discrete system without the signals at these indices, by [`Role`].
    pub(crate) fn without(&self, dropped: [&[usize]; 3]) -> Self {
        let [inputs, outputs, states] = dropped;
        System::new(pdsc_models::drop(&self.plant, states, inputs, outputs), self.header().without(dropped))
    }
}
