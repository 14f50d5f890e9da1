//! The plant under a preliminary feedback, after which the regular design applies.

use pdsc_exact::Matrix;

use super::Task;
use super::extension::Extension;
use crate::tuning::Tuner;
use crate::tuning::units::conditioned;
use crate::{Matrices, Periodic, Plant, UndecidedReason};

/// The plant with `memory`, under `[u; w(t+1)] = F [x; w] + G v`.
pub(crate) struct PreliminaryFeedback {
    pub plant: Plant,
    pub f: Matrices,
    pub g: Matrices,
    pub memory: Periodic<usize>,
}

impl PreliminaryFeedback {
    /// The plant as it is.
    pub fn plain(plant: &Plant) -> Self {
        let identity = Matrix::identity(plant.inputs());
        PreliminaryFeedback {
            plant: plant.clone(),
            f: plant.each(|t| Matrix::zeros(plant.inputs(), plant.states(t))),
            g: plant.each(|_| identity.clone()),
            memory: plant.each(|_| 0),
        }
    }

    /// The feedback that runs `extension`, with its excess in memory, and stabilises the quotient by its image.
    pub fn of(extension: &Extension, task: &Task, tuner: &Tuner) -> Result<Self, UndecidedReason> {
        let (s, plant, sizes) = (&extension.plant, task.plant, &task.units.states);
        let kept = s.each(|t| extension.state[t].echelon().free());
        let memory = kept.map(Vec::len);
        let extended = plant.extended(&memory);
        let image = s.each(|t| conditioned(extension.state[t].transpose().echelon().dual(), &sizes[t]));
        let driven = |real: &Matrices, step: &Matrices| {
            s.each(|t| Matrix::vcat([&real[t], &step[t].select_rows(kept[t + 1].clone())]))
        };
        let (on_state, g) = (driven(&extension.on_state, s.a()), driven(&extension.on_input, s.b()));
        let f = s.each(|t| {
            // These entries of `[x; w]` determine the extension's state.
            let read: Vec<_> = image[t].free().into_iter().chain(plant.states(t)..extended.states(t)).collect();
            let whole =
                Matrix::vcat([&extension.state[t], &Matrix::identity(s.states(t)).select_rows(kept[t].clone())]);
            let gains = whole.select_rows(read.clone()).solve_left(&on_state[t]).expect("the square map is invertible");
            gains * Matrix::identity(extended.states(t)).select_rows(read)
        });
        let outside = s.each(|t| pdsc_exact::Echelon {
            rows: image[t].rows.padded(image[t].rank(), extended.states(t)),
            pivots: image[t].pivots.clone(),
        });
        let open = extended.feedback(&f, &s.each(|t| Matrix::identity(extended.inputs_at(t))));
        let rest = tuner.stabilise_quotient(&open, &outside, &f, sizes)?;
        Ok(PreliminaryFeedback { plant: open.feedback(&rest, &g), f: s.each(|t| &f[t] + &rest[t]), g, memory })
    }
}
