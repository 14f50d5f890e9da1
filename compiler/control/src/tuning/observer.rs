//! A periodic Kalman predictor, joined to a state feedback by the separation principle.

use nalgebra::DMatrix;
use pdsc_exact::Matrix;

use super::Tuner;
use super::optimal::Cost;
use super::units::{Peaks, or_one};
use crate::floats::{approximate, rescaled, stacked};
use crate::geometry::dual;
use crate::{Blocks, Law, Matrices, Plant, Sensors, UndecidedReason};

/// A disturbance at the inputs counts this many times as much as noise on the readings, which
/// makes the observer faster than the loop.
const DISTURBANCE: f64 = 10.0;

/// `L` such that the error `A + L C` decays: the regulator of the dual system.
fn injection(plant: &Plant, sensors: &Sensors, tuner: &Tuner) -> Result<Matrices, UndecidedReason> {
    let [a, b, c, d] = [plant.a(), plant.b(), &sensors.c, &sensors.d].map(approximate);
    let noise = DMatrix::from_diagonal(
        &(Peaks::of([&a, &b, &c, &d], tuner.units.horizon).outputs * &tuner.units.inputs).map(or_one),
    );
    let pushes = b.map(|b| rescaled(b, None, Some(&tuner.units.inputs)).transpose() * DISTURBANCE).time_reversed(1);
    let cost = Cost {
        x: pushes.map(|push| stacked(push, &DMatrix::zeros(noise.nrows(), push.ncols()))),
        u: pushes.map(|push| stacked(&DMatrix::zeros(push.nrows(), noise.ncols()), &noise)),
    };
    Ok(dual(&tuner.unobservable_gains(&dual(plant.a()), &dual(&sensors.c), &cost, None)?))
}

/// `M` with `y = M reading`, which lets an integrator take the measured output.
pub(crate) fn measured(plant: &Plant, sensors: &Sensors, t: usize) -> Result<Matrix, UndecidedReason> {
    let (reading, y) = (Matrix::hcat([&sensors.c[t], &sensors.d[t]]), Matrix::hcat([&plant.c[t], &plant.d[t]]));
    let rows = (0..plant.outputs())
        .map(|output| reading.solve_left(&y.select_rows([output])).ok_or(UndecidedReason::Unmeasured { output }));
    Ok(Matrix::vcat(&rows.collect::<Result<Vec<_>, _>>()?))
}

/// `law` acting on an estimate of the state, which leads the controller's memory.
///
/// No reference reaches the estimate's error, so the loop keeps its response.
pub(super) fn observe(plant: &Plant, law: &Law, sensors: &Sensors, tuner: &Tuner) -> Result<Law, UndecidedReason> {
    let (gain, m) = (injection(plant, sensors, tuner)?, plant.inputs());
    let ideal = plant.extended(&law.memory).feedback(&law.f, &law.g);
    // The controller runs the ideal loop, and corrects it by the innovation of each reading.
    let mut corrections = Vec::new();
    for t in 0..plant.period() {
        let none = Matrix::zeros(0, gain[t].cols());
        let integrated = if tuner.goal.claims.integral { measured(plant, sensors, t)? } else { none };
        let between = Matrix::zeros(law.memory[t + 1] - integrated.rows(), gain[t].cols());
        corrections.push(-Matrix::vcat([&gain[t], &between, &integrated]));
    }
    let corrections = Matrices::new(corrections);
    let steps = plant.each_parallel(|t| {
        let (f, g) = (law.f[t].select_rows(0..m), law.g[t].select_rows(0..m));
        let expected = sensors.c[t].padded(sensors.c[t].rows(), f.cols()) + &sensors.d[t] * &f;
        let on_memory = Matrix::vcat([&f, &(&ideal.a[t] - &corrections[t] * expected)]);
        let on_reading = match sensors.delayed() {
            true => &on_memory * &corrections[t + plant.period() - 1],
            false => Matrix::vcat([&Matrix::zeros(m, gain[t].cols()), &corrections[t]]),
        };
        let on_reference = &ideal.b[t] - &corrections[t] * (&sensors.d[t] * &g);
        (Matrix::hcat([&on_reading, &on_memory]), Matrix::vcat([&g, &on_reference]))
    });
    Ok(Law {
        f: steps.map(|step| step.0.clone()),
        g: steps.map(|step| step.1.clone()),
        memory: plant.each(|t| ideal.states(t)),
        references: law.references.clone(),
        sensors: Some(sensors.clone()),
        blocks: Blocks { estimate: true, ..law.blocks },
    })
}
