//! Margins on which a verdict or its gains hang. These only warn: no verdict rests on them.

use nalgebra::{Complex, DMatrix, DVector};
use pdsc_exact::Matrix;

use super::admissible::{admissible, slow_modes};
use super::{Regular, Task};
use crate::floats::{approximate, is_finite, rescaled};
use crate::{Goal, Matrices, Mode, Plant, Proved, Verdict, Warning, Watch, multipliers};

/// An entry this far below the largest of its row, and of its column, may be rounding noise.
const NEGLIGIBLE: f64 = 1e-13;
/// Condition numbers of a decoupling matrix that get a warning: as written, and free of units.
const NEARLY_SINGULAR: [f64; 2] = [1e6, 1e3];
/// A growth per step this near 1 may owe its side of the circle to rounding.
const MARGINAL: f64 = 1e-7;
/// On larger plants only the delays are compared with and without the negligible entries.
const SMALL: usize = 24;

/// The index of a matrix in `ABCD`, a phase, a row and a column.
type Place = [usize; 4];

/// An entry that looks like noise, if taking all such entries as zero changes the delays or the verdict.
pub(super) fn tiny_entry(s: &Plant, goal: &Goal, watch: &dyn Watch) -> Option<Warning> {
    let floats = [s.a(), s.b(), s.c(), s.d()].map(approximate);
    let mut places: Vec<Place> = Vec::new();
    // `B` and `D` come first, since their noise does the most harm.
    for (which, t) in [1, 3, 2, 0].into_iter().flat_map(|which| (0..s.period()).map(move |t| (which, t))) {
        let (own, beside, above) = (&floats[which][t], &floats[which ^ 1][t], &floats[which ^ 2][t]);
        let rows: Vec<_> = (0..own.nrows()).map(|i| own.row(i).amax().max(beside.row(i).amax())).collect();
        for j in 0..own.ncols() {
            let column = own.column(j).amax().max(above.column(j).amax());
            let tiny = |&i: &usize| own[(i, j)] != 0.0 && own[(i, j)].abs() < NEGLIGIBLE * column.min(rows[i]);
            places.extend((0..own.nrows()).filter(tiny).map(|i| [which, t, i, j]));
        }
    }
    let first = *places.first()?;
    let whole = structure(s, goal, watch);
    let matters = |places: &[Place]| structure(&chopped(s, places), goal, watch) != whole;
    if !matters(&places) {
        return None;
    }
    let [which, phase, row, column] = places.into_iter().take(16).find(|&place| matters(&[place])).unwrap_or(first);
    Some(Warning::TinyEntry {
        matrix: ['A', 'B', 'C', 'D'][which],
        phase,
        row,
        column,
        value: floats[which][phase][(row, column)],
    })
}

fn chopped(s: &Plant, places: &[Place]) -> Plant {
    let [a, b, c, d] = [(0, s.a()), (1, s.b()), (2, s.c()), (3, s.d())].map(|(which, whole)| {
        let mut entries = s.each(|_| Vec::new());
        places.iter().filter(|place| place[0] == which).for_each(|&[_, t, i, j]| entries[t].push((i, j)));
        s.each(|t| whole[t].cleared(&entries[t]))
    });
    Plant { a, b, c, d, unsampled: s.unsampled.clone() }
}

/// Each channel's delays, and on a small plant whether the regular design works.
fn structure(s: &Plant, goal: &Goal, watch: &dyn Watch) -> (Vec<Option<Vec<usize>>>, bool) {
    let relative_degrees =
        |outputs: &Vec<usize>| Some(s.structure_algorithm(outputs).ok()?.w.iter().map(|rows| rows.rank()).collect());
    let stable = |regular: Regular| slow_modes(&regular.fixed, goal, watch).is_ok_and(|modes| modes.is_empty());
    let regular = s.most_states() <= SMALL
        && admissible(s, goal).is_ok()
        && Regular::of(s, &Task::new(s, goal, watch), None).is_ok_and(stable);
    (goal.channels(s.outputs()).iter().map(relative_degrees).collect(), regular)
}

/// The phase where the outputs' first responses are nearest to dependent, if they are too near.
///
/// For the measure that is free of units, inputs are sized by their whole effect, and each response
/// by the terms that sum to it. So it also sees a response that is the residue of a cancellation.
pub(super) fn nearly_singular(task: &Task) -> Option<Warning> {
    let (s, inputs) = (task.plant, &task.units.inputs);
    let singular_values =
        |m: DMatrix<f64>| Some(Some(m).filter(is_finite)?.try_svd(false, false, f64::EPSILON, 1000)?.singular_values);
    let conditions = |phase: usize| {
        let firsts = (0..s.outputs()).map(|output| first_response(s, output, phase)).collect::<Option<Vec<_>>>()?;
        let m = Some(Matrix::vcat(firsts.iter().map(|first| &first.0))).filter(|m| m.rank() == m.rows())?.to_floats();
        let sizes = DVector::from_iterator(firsts.len(), firsts.iter().map(|first| (&first.1 * inputs).amax()));
        let balanced = 1.0 / singular_values(rescaled(&m, Some(&sizes), Some(inputs)))?.min().max(1e-17);
        let written = singular_values(m)?;
        let condition = written.max() / written.min().max(1e-17 * written.max());
        Some((
            (condition / NEARLY_SINGULAR[0]).max(balanced / NEARLY_SINGULAR[1]),
            Warning::NearlySingular { phase, condition, balanced },
        ))
    };
    let worst = (0..s.period()).filter_map(conditions).reduce(|a, b| if b.0 > a.0 { b } else { a })?;
    (worst.0 >= 1.0).then_some(worst.1)
}

/// The first Markov parameter from phase `t` to `output` that is not zero, and the same product of
/// the entries' magnitudes.
fn first_response(s: &Plant, output: usize, t: usize) -> Option<(Matrix, DMatrix<f64>)> {
    let size = |m: &Matrix| m.to_floats().abs();
    let direct = s.d[t].select_rows([output]);
    if !direct.is_zero() {
        return Some((direct.clone(), size(&direct)));
    }
    let (mut x, mut bound) = (s.b[t].clone(), size(&s.b[t]));
    for later in t + 1..=t + SMALL.min(s.most_states()) {
        let row = s.c[later].select_rows([output]);
        let response = &row * &x;
        if !response.is_zero() {
            return Some((response, size(&row) * bound));
        }
        (x, bound) = (&s.a[later] * x, size(&s.a[later]) * bound);
    }
    None
}

/// The multiplier of `fixed` that is nearest to the circle, if it is very near. One that is on the
/// circle in a plant of short, exact numbers is meant to be there.
pub(super) fn marginal_mode(task: &Task, fixed: &Matrices) -> Option<Warning> {
    let distance = |z: &Complex<f64>| libm::log(z.norm_sqr()).abs() / (2 * fixed.period()) as f64;
    let multiplier = multipliers(fixed).into_iter().min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
    let measured =
        [task.plant.a(), task.plant.b(), task.plant.c()].iter().flat_map(|m| m.iter()).any(|m| m.bits() > 20);
    (measured && distance(&multiplier) < MARGINAL).then_some(Warning::MarginalMode { multiplier })
}

/// Under a deadbeat goal, the modes of the loop that are neither zero nor placed.
pub(super) fn lingering(verdict: &Verdict) -> Option<Warning> {
    let Verdict::Decoupled(proved) = verdict else { return None };
    let modes: Vec<_> = Some(proved)
        .filter(|proved| proved.specification().claims.deadbeat && !proved.step().has_model())
        .map(|proved| unplaced(proved))?;
    (!modes.is_empty()).then_some(Warning::Lingering { modes })
}

fn unplaced(proved: &Proved) -> Vec<Mode> {
    let placed: Vec<_> = proved
        .specification()
        .claims
        .placed
        .iter()
        .flat_map(|placement| &placement.poles)
        .map(|pole| pole.approximate())
        .collect();
    let stray = |z: &Complex<f64>| {
        z.im >= 0.0 && z.norm_sqr() > 1e-12 && placed.iter().all(|pole| (z - pole).norm_sqr() > 1e-6)
    };
    let all = multipliers(proved.law().close(proved.plant()).a());
    all.into_iter().filter(stray).map(|multiplier| Mode { multiplier, states: Vec::new() }).collect()
}
