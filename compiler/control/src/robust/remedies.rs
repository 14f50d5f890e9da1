//! Further goals that cure a warning. Each is offered only once a design with it has been built and proved.

use pdsc_exact::{Rational, integer};

use crate::design::Task;
use crate::{Goal, Harshness, Hazard, Memory, Proved, Remedy, Sensors, Warning, hazards};

/// A cure must hold with room to spare, since the figure that a message offers is rounded.
const STRICTNESS: f64 = 1.2;

impl Task<'_> {
    /// The warnings for `proved`, with no cure tried yet.
    pub(crate) fn warnings(&self, proved: &Proved) -> Vec<Warning> {
        let mut warnings = crate::advice::warnings(proved);
        // The cure of a fragile loop is another design, which has hazards of its own.
        if !warnings.iter().any(|warning| matches!(warning, Warning::Fragile { .. } | Warning::Ringing { .. })) {
            warnings
                .extend(self.hazards(proved, 1.0).into_iter().map(|hazard| Warning::Hazard { hazard, remedy: None }));
        }
        warnings
    }

    fn hazards(&self, proved: &Proved, strictness: f64) -> Vec<Hazard> {
        hazards::of(proved, &super::model::input_weights(self), strictness)
    }

    /// The goal with `remedy`, unless that would change what other lines mean.
    fn remedied(&self, remedy: Remedy) -> Option<Goal> {
        let (mut goal, plant) = (self.goal.clone(), self.plant);
        match remedy {
            Remedy::Bandwidth(cycles) => goal.claims.bandwidth = Some(Rational::from_float(cycles)?),
            Remedy::Margin(degrees) if !goal.has_two_degrees() => goal.claims.margin = Some(integer(degrees.into())),
            Remedy::Margin(_) => return None,
            Remedy::Observer => {
                let target = &goal.target;
                let names_states = target.operating_point.is_some() || !target.noise.is_empty();
                let has_others = goal.disturbances.is_some() || !goal.claims.tolerate.is_empty();
                if target.observer.is_some() || names_states || has_others {
                    return None;
                }
                goal.target.observer = Some(Sensors { c: plant.c().clone(), d: plant.d().clone() });
            }
        }
        if goal.has_two_degrees() && !self.goal.has_two_degrees() {
            goal.claims.memory = Memory::Auto;
        }
        Some(goal)
    }

    /// The first remedy with which the design has no hazard of this kind, and no fragile margin.
    pub(super) fn remedy(&self, proved: &Proved, hazard: &Hazard) -> Option<Remedy> {
        let slower = |from: f64| [3.0, 10.0, 30.0, 100.0].map(|times| Remedy::Bandwidth(from / times));
        let remedies = match hazard {
            Hazard::Opposed { .. } => vec![Remedy::Margin(30)],
            Hazard::Sensors { .. } => {
                [&[Remedy::Margin(30), Remedy::Observer][..], &slower(Harshness::of(proved).bandwidth)].concat()
            }
            Hazard::Resonance { .. } => [&[Remedy::Margin(30)][..], &slower(Harshness::of(proved).bandwidth)].concat(),
        };
        let is_alike = |other: &Hazard| std::mem::discriminant(other) == std::mem::discriminant(hazard);
        remedies.into_iter().find(|&remedy| {
            let cured = self.remedied(remedy).and_then(|goal| self.with_goal(&goal).trial());
            cured.is_some_and(|cured| {
                cured.margin().degrees() >= proved.margin().degrees().min(crate::advice::FRAGILE)
                    && !self.hazards(&cured, STRICTNESS).iter().any(is_alike)
            })
        })
    }

    /// Whether the response strays by less than half the step once no goal bounds the decay.
    pub(super) fn strays_for_its_decay(&self) -> bool {
        let mut goal = self.goal.clone();
        goal.claims.within.take().is_some() && {
            let cured = self.with_goal(&goal).trial();
            cured.is_some_and(|cured| {
                cured.response.overshoot.iter().chain(&cured.response.undershoot).all(|&part| part < 0.5)
            })
        }
    }
}
