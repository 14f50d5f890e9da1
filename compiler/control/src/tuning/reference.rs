//! How references enter a channel: a unit first response, or exact tracking.

use pdsc_exact::{Echelon, Matrix, ratio};

use crate::geometry::{TooLarge, reachable_subspace};
use crate::{Matrices, Plant, monodromy};

/// A periodic state and input under which the outputs are constant.
pub(crate) struct SteadyState {
    pub x: Matrices,
    pub u: Matrices,
}

impl SteadyState {
    /// The gain on the references that holds this state under the feedback `f`.
    pub(super) fn feedforward(&self, f: &Matrices) -> Matrices {
        Matrices::from_fn(f.period(), |t| &self.u[t] - &f[t] * &self.x[t])
    }

    /// Where `f` happens to hold the state by itself, the reference would have no effect at that
    /// phase, and the loop would be singular. The feedback is nudged to leave it a small share.
    pub(super) fn keep_nonsingular(&self, f: &mut Matrices) {
        let feedforward = self.feedforward(f);
        let Some(live) = feedforward.iter().find(|gain| gain.shape() == (1, 1) && !gain.is_zero()) else { return };
        for t in (0..f.period()).filter(|&t| feedforward[t] == Matrix::zeros(1, 1)) {
            if let Some(reading) = self.x[t].left_inverse() {
                f[t] = &f[t] - live.scaled(&ratio(1, 64)) * reading;
            }
        }
    }
}

/// One steady state for each column of `levels`, the outputs' values at their samples, if all exist.
/// Where inputs are spare, only the answer's existence is meaningful.
pub(crate) fn steady_state(s: &Plant, levels: &Matrix) -> Result<Option<SteadyState>, TooLarge> {
    // The levels join the state as constants, and the errors are held at zero.
    let (count, constant) = (levels.cols(), Matrix::identity(levels.cols()));
    let errors = Plant {
        a: s.a.map(|a| Matrix::block_diagonal([a, &constant])),
        b: s.b.map(|b| b.padded(b.rows() + count, b.cols())),
        c: s.each(|t| Matrix::hcat([&s.c[t], &-(s.sampling(t) * levels)])),
        ..s.clone()
    };
    let structure = errors.structure_algorithm(&s.all_outputs())?;
    let (f, spare) = structure.friend();
    let held = errors.feedback(&f, &spare);
    let (n, size) = (s.states(0), s.states(0) + count);
    let drift = &reachable_subspace(&held.a, &held.b)?[0].rows * (monodromy(&held.a, 0) - Matrix::identity(size));
    let conditions = Matrix::vcat([&structure.w[0].rows, &drift]);
    let Some(start) = conditions.select_cols(0..n).solve(&-conditions.select_cols(n..size)) else { return Ok(None) };
    let mut next = Matrix::vcat([&start, &constant]);
    let states = s.each(|t| {
        let after = &held.a[t] * &next;
        std::mem::replace(&mut next, after)
    });
    Ok(Some(SteadyState { x: s.each(|t| states[t].select_rows(0..s.states(t))), u: s.each(|t| &f[t] * &states[t]) }))
}

/// At phase `t`, combinations of the inputs of the channel `s` that each have a unit first
/// response, with the output where it shows.
fn unit_responses(s: &Plant, t: usize) -> (Matrix, Vec<usize>) {
    let (mut firsts, mut outputs) = (Matrix::zeros(0, s.inputs_at(t)), Vec::new());
    let (mut y, mut x) = (s.d[t].clone(), s.b[t].clone());
    for later in t + 1..=t + 1 + s.most_states() * s.period() {
        let Echelon { pivots, .. } = Matrix::vcat([&firsts, &y]).transpose().echelon();
        let fresh: Vec<_> = pivots.iter().filter_map(|row| row.checked_sub(firsts.rows())).collect();
        firsts = Matrix::vcat([&firsts, &y.select_rows(fresh.clone())]);
        outputs.extend(fresh);
        if firsts.rows() == firsts.cols() {
            break;
        }
        (y, x) = (&s.c[later] * &x, &s.a[later] * &x);
    }
    (firsts.right_inverse().expect("the rows were chosen independent"), outputs)
}

/// The gain from the references of the tuned channel `s` to its inputs: a column for each output,
/// and then `extra` more. `tracking` fixes the outputs' columns.
pub(super) fn scaling(s: &Plant, extra: usize, tracking: Option<&Matrices>) -> Matrices {
    let width = s.outputs() + extra;
    s.each(|t| {
        let (unit, outputs) = unit_responses(s, t);
        if let Some(tracking) = tracking {
            let rest = tracking[t].complement_in(&unit);
            let rest = rest.select_cols(0..rest.cols().min(extra));
            return Matrix::hcat([&tracking[t], &rest]).padded(unit.rows(), width);
        }
        // Each combination takes the reference of its output, or else the first that is left.
        let mut slots: Vec<_> = (0..width).map(|i| outputs.iter().position(|&output| output == i)).collect();
        let mut left = (0..outputs.len()).filter(|&k| outputs[..k].contains(&outputs[k]));
        slots.iter_mut().filter(|slot| slot.is_none()).for_each(|slot| *slot = left.next());
        unit * Matrix::from_integers(outputs.len(), width, |k, i| i64::from(slots[i] == Some(k)))
    })
}
