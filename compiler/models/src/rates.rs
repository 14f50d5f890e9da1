//! Inputs that are held or delayed, and outputs that are read only now and then.

use pdsc_control::Plant;
use pdsc_exact::Matrix;

use crate::connect::{StateSpace, assemble, common_period, matrices, sampled_where, series};

/// Where a stored value, or an input of the inner plant, comes from.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Input(usize),
    Register(usize),
}

/// `plant` behind registers, whose values follow its state. At phase `t`, input `j` of `plant` is
/// `applied(t, j)` and register `k` takes `stored(t, k)`.
fn behind_registers(
    plant: &Plant,
    (period, registers): (usize, usize),
    applied: impl Fn(usize, usize) -> Source,
    stored: impl Fn(usize, usize) -> Source,
) -> Plant {
    let m = plant.inputs();
    let wiring = |count: usize, source: &dyn Fn(usize) -> Source| {
        let picks =
            |cols, kind: fn(usize) -> Source| Matrix::from_integers(count, cols, |i, j| (source(i) == kind(j)).into());
        (picks(registers, Source::Register), picks(m, Source::Input))
    };
    let joined = assemble(period, |t| {
        let [a, b, c, d] = matrices(plant, t);
        let (old, new) = wiring(m, &|j| applied(t, j));
        let (kept, taken) = wiring(registers, &|k| stored(t, k));
        let below = Matrix::hcat([&Matrix::zeros(registers, a.cols()), &kept]);
        [
            Matrix::vcat([&Matrix::hcat([a, &(b * &old)]), &below]),
            Matrix::vcat([&(b * &new), &taken]),
            Matrix::hcat([c, &(d * &old)]),
            d * &new,
        ]
    });
    sampled_where(joined, |t, i| plant.is_sampled(t, i))
}

/// The discrete `plant` with input `j` set every `inputs[j]` steps and held between, and output `i`
/// read every `outputs[i]` steps, all from phase 0. The rates are positive and have a
/// [`common_period`] with the plant.
///
/// Each input with a rate above 1 adds a state, after the plant's own, that holds its value.
pub fn multirate(plant: &Plant, inputs: &[usize], outputs: &[usize]) -> Plant {
    let rates = inputs.iter().chain(outputs).copied();
    let period = common_period(rates.chain([plant.period()])).expect("the caller has checked the period");
    let slow: Vec<usize> = (0..inputs.len()).filter(|&j| inputs[j] > 1).collect();
    let applied = |t: usize, j: usize| match slow.binary_search(&j) {
        Ok(k) if !t.is_multiple_of(inputs[j]) => Source::Register(k),
        _ => Source::Input(j),
    };
    let held = behind_registers(plant, (period, slow.len()), applied, |t, k| applied(t, slow[k]));
    sampled_where(held, |t, i| t.is_multiple_of(outputs[i]))
}

/// The discrete `plant` with input `j` acting `steps[j]` steps late.
///
/// After the plant's own states come, input by input, `u(t-1)` to `u(t-steps)`.
pub fn delay(plant: &Plant, steps: &[usize]) -> Plant {
    let (mut stored, mut applied) = (Vec::new(), Vec::new());
    for (j, &count) in steps.iter().enumerate() {
        let mut latest = Source::Input(j);
        for _ in 0..count {
            stored.push(latest);
            latest = Source::Register(stored.len() - 1);
        }
        applied.push(latest);
    }
    behind_registers(plant, (plant.period(), stored.len()), |_, j| applied[j], |_, k| stored[k])
}

/// The discrete `plant` with output `i` read `steps[i]` steps late.
///
/// After the plant's own states come, output by output, its values from the newest to the oldest.
pub fn delay_outputs(plant: &Plant, steps: &[usize]) -> Plant {
    let lines = delay(&StateSpace::gain(Matrix::identity(steps.len())).plant, steps);
    let late = series(&plant.clone().into(), &lines.into()).expect("there is a line for each output").plant;
    sampled_where(late, |t, i| plant.is_sampled(t + plant.period() - steps[i] % plant.period(), i))
}
