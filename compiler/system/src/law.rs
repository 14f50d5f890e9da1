//! A control law, not yet proved.

use pdsc_exact::Matrix;

use crate::{Matrices, Periodic, Plant, Sensors};

/// `[u; w(t+1)] = F(t) [s; w] + G(t) v`, where `s` is the state `x` or the `sensors`' reading.
///
/// A reading with feedthrough depends on `u(t)`, so the step at `t` cannot have it. Then, and only
/// then, `s` is the reading of step `t - 1`; see [`Sensors::delayed`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Law {
    /// `F`.
    pub f: Matrices,
    /// `G`, with a column for each entry of `references`; a zero column is idle at that phase.
    pub g: Matrices,
    /// The size of `w` at each phase.
    pub memory: Periodic<usize>,
    /// The output that each reference is named for, and whose channel it moves.
    ///
    /// It starts with `0..p`. More follow only where a channel takes more values in one step than
    /// it has outputs, as with inputs slower than the samples. Tracking holds with those left at 0.
    pub references: Vec<usize>,
    /// What is fed back, when it is not the state.
    pub sensors: Option<Sensors>,
    /// What the parts of `w` are.
    pub blocks: Blocks,
}

/// The parts of a law's memory that have a known job. They shape and name the step, and prove nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Blocks {
    /// It starts with an estimate of the plant's state.
    pub estimate: bool,
    /// It ends with an integrator for each output.
    pub integrators: bool,
}

impl Law {
    /// `u = F(t) x + G(t) v`, with one reference for each output.
    pub fn state_feedback(f: Matrices, g: Matrices) -> Self {
        Law {
            memory: f.map(|_| 0),
            references: (0..g[0].cols()).collect(),
            sensors: None,
            blocks: Blocks::default(),
            f,
            g,
        }
    }

    /// The loop from `v` to `y`, on the state of [`Law::on_state`].
    pub fn close(&self, plant: &Plant) -> Plant {
        let law = self.on_state(plant);
        if law.memory.iter().all(|&states| states == 0) {
            return plant.feedback(&law.f, &law.g);
        }
        plant.extended(&law.memory).feedback(&law.f, &law.g)
    }

    /// The same law as feedback from `[x; w]`. A delayed reading joins the end of `w`.
    pub fn on_state(&self, plant: &Plant) -> Law {
        let Some(sensors) = &self.sensors else { return self.clone() };
        let mut f = plant.each(|t| self.over_state(plant, t, &self.f[t]));
        let (mut g, mut memory) = (self.g.clone(), self.memory.clone());
        if sensors.delayed() {
            let reading = |t: usize, gain: &Matrix| &sensors.d[t] * gain.select_rows(0..plant.inputs());
            let readings = sensors.c[0].rows();
            f = plant
                .each(|t| Matrix::vcat([&f[t], &(sensors.c[t].padded(readings, f[t].cols()) + reading(t, &f[t]))]));
            g = plant.each(|t| Matrix::vcat([&g[t], &reading(t, &g[t])]));
            memory = memory.map(|states| states + readings);
        }
        Law { f, g, memory, references: self.references.clone(), sensors: None, blocks: Blocks::default() }
    }

    /// `rows` over `[s; w]` at phase `t`, as rows over the state of [`Law::on_state`].
    pub fn over_state(&self, plant: &Plant, t: usize, rows: &Matrix) -> Matrix {
        let Some(sensors) = &self.sensors else { return rows.clone() };
        let readings = sensors.c[0].rows();
        let (on_reading, on_memory) = (rows.select_cols(0..readings), rows.select_cols(readings..rows.cols()));
        match sensors.delayed() {
            true => Matrix::hcat([&Matrix::zeros(rows.rows(), plant.states(t)), &on_memory, &on_reading]),
            false => Matrix::hcat([&(on_reading * &sensors.c[t]), &on_memory]),
        }
    }

    /// The loop's `B`, and its `D` to `u`, for signals that enter the plant's state through `b` and
    /// its measurements through `sensed`.
    pub fn entering(&self, plant: &Plant, b: &Matrices, sensed: Option<&Matrices>) -> [Matrices; 2] {
        let (m, count) = (plant.inputs(), b[0].cols());
        let delayed = self.sensors.as_ref().is_some_and(Sensors::delayed);
        let moves = plant.each(|t| {
            let at_once = Matrix::zeros(self.f[t].rows(), count);
            match sensed {
                Some(sensed) if delayed => Matrix::vcat([&at_once, &sensed[t]]),
                Some(sensed) => self.f[t].select_cols(0..sensed[t].rows()) * &sensed[t],
                None => at_once,
            }
        });
        let u = moves.map(|moves| moves.select_rows(0..m));
        let state = |t: usize| &b[t] + &plant.b()[t] * &u[t];
        [plant.each(|t| Matrix::vcat([&state(t), &moves[t].select_rows(m..moves[t].rows())])), u]
    }

    /// The loop's `B` and `D` for signals on which `[u; w(t+1)]` has the gain `g`.
    pub fn driving(&self, plant: &Plant, g: &Matrices) -> [Matrices; 2] {
        let u = g.map(|g| g.select_rows(0..plant.inputs()));
        let delayed = self.sensors.as_ref().filter(|sensors| sensors.delayed());
        let b = plant.each(|t| {
            let parts = [&plant.b()[t] * &u[t], g[t].select_rows(plant.inputs()..g[t].rows())];
            Matrix::vcat(parts.iter().chain(&delayed.map(|sensors| &sensors.d[t] * &u[t])))
        });
        [b, plant.each(|t| &plant.d()[t] * &u[t])]
    }

    /// Whether the gains have the period and the sizes that `plant` asks for.
    pub fn fits(&self, plant: &Plant) -> bool {
        let (period, m, p) = (plant.period(), plant.inputs(), plant.outputs());
        let readings = self.sensors.as_ref().map(|sensors| sensors.c[0].rows());
        let sensors_fit = |Sensors { c, d }: &Sensors| {
            let fit = |t| c[t].shape() == (c[0].rows(), plant.states(t)) && d[t].shape() == (c[0].rows(), m);
            [c.period(), d.period()] == [period; 2] && (0..period).all(fit)
        };
        let gains_fit = |t: usize| {
            let (rows, cols) = (m + self.memory[t + 1], readings.unwrap_or(plant.states(t)) + self.memory[t]);
            self.f[t].shape() == (rows, cols) && self.g[t].shape() == (rows, self.references.len())
        };
        [self.f.period(), self.g.period(), self.memory.period()] == [period; 3]
            && self.references.starts_with(&plant.all_outputs())
            && self.references.iter().all(|&output| output < p)
            && self.sensors.as_ref().is_none_or(sensors_fit)
            && (0..period).all(gains_fit)
    }

    /// The columns of `G` that are named for a `wanted` output.
    pub fn references_where(&self, wanted: impl Fn(usize) -> bool) -> Vec<usize> {
        (0..self.references.len()).filter(|&j| wanted(self.references[j])).collect()
    }
}

impl Sensors {
    /// Whether a step takes the reading of the step before, because some `D(t)` is not zero.
    pub fn delayed(&self) -> bool {
        self.d.iter().any(|d| !d.is_zero())
    }
}
