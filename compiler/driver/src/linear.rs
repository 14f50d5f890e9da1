//! A proved controller as linear systems, for a shell that hands them to other tools.

use pdsc_control::{Matrices, Plant, Proved, Schedule};
use pdsc_exact::Matrix;

use crate::designed::Designed;

/// `A`, `B`, `C` and `D`, each with its exact matrix for every phase.
pub struct Realisation(pub [Matrices; 4]);

impl Realisation {
    fn of(system: &Plant) -> Self {
        Realisation([system.a(), system.b(), system.c(), system.d()].map(Clone::clone))
    }

    /// The discrete plant, from its driven inputs to its decoupled outputs.
    pub fn plant(proved: &Proved) -> Self {
        Self::of(proved.plant())
    }

    /// The loop inside its limits, from the references to the outputs.
    pub fn closed_loop(proved: &Proved) -> Self {
        Self::of(&proved.law().close(proved.plant()))
    }

    /// The controller inside its limits, from the references and then [`Designed::sensed`] to the plant's inputs.
    ///
    /// It takes each measurement as it is made. Where the step takes that of the step before, further states hold it.
    pub fn controller(proved: &Proved) -> Self {
        let (plant, law, step) = (proved.plant(), proved.law(), proved.step());
        let feedforward = step.compose(step.shown()).feedforward();
        let sensed = law.sensors.as_ref().map_or(plant.most_states(), |sensors| sensors.c[0].rows());
        let delayed = law.sensors.as_ref().is_some_and(|sensors| sensors.delayed());
        // The rows are `[u; next state]`, over the state and over the inputs.
        let gains = plant.each(|t| {
            let (f, g, h) = (&law.f[t], &law.g[t], &feedforward[t]);
            let split = f.cols() - law.memory[t];
            let (on_sensed, on_memory) =
                (f.select_cols(0..split).padded(f.rows(), sensed), f.select_cols(split..f.cols()));
            if !delayed {
                return [on_memory, Matrix::hcat([g, &on_sensed, h])];
            }
            let (zeros, identity) = (Matrix::zeros, Matrix::identity(sensed));
            let now = Matrix::hcat([g, &zeros(f.rows(), sensed), h]);
            let kept = Matrix::hcat([&zeros(sensed, g.cols()), &identity, &zeros(sensed, h.cols())]);
            [Matrix::hcat([&on_memory, &on_sensed]).padded(f.rows() + sensed, f.cols()), Matrix::vcat([&now, &kept])]
        });
        let [a, b] = [0, 1].map(|k| gains.map(|gain| gain[k].select_rows(plant.inputs()..gain[k].rows())));
        let [c, d] = [0, 1].map(|k| gains.map(|gain| gain[k].select_rows(0..plant.inputs())));
        Realisation([a, b, c, d])
    }
}

impl Designed {
    /// The names in the step's first array: the states or an observer's measurements, then measured disturbances, and
    /// then any angle and scheduled parameter.
    pub fn sensed(&self) -> Vec<String> {
        let (goal, names) = (&self.declared.value.goal, &self.names);
        let own = if goal.target.observer.is_some() { &names.measurements } else { &names.states };
        own.iter()
            .chain(goal.claims.feedforward.iter().map(|&j| &names.disturbances[j]))
            .cloned()
            .chain(goal.claims.schedule.iter().flat_map(Schedule::measured))
            .collect()
    }
}
