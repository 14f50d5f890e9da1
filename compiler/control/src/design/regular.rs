//! Decoupling by regular state feedback: the test on the decoupling matrix (Falb and Wolovich, *Decoupling
//! in the design and synthesis of multivariable control systems*, 1967), and the fixed modes, which no
//! such feedback moves (Wonham, *Linear Multivariable Control*, chapter 9).

use pdsc_exact::{Echelon, Matrix};

use super::Task;
use super::admissible::slow_modes;
use crate::floats::Scales;
use crate::geometry::{Annihilator, Reachability, Structure, composed, on_kernel, on_quotient, reachable_subspace};
use crate::tuning::units::conditioned;
use crate::{Matrices, Obstacle, Plant, UndecidedReason, Verdict, multipliers};

/// Under `u = F x + Σ G_i v_i + N w`, `v_i` moves only channel `i`, and `w` no output.
pub(crate) struct Regular {
    pub f: Matrices,
    /// All the `G_i`, side by side.
    pub g: Matrices,
    /// `N`.
    pub spare: Matrices,
    pub channels: Vec<Channel>,
    /// The plant under `F`, with all its inputs.
    pub closed: Plant,
    /// The dynamics that two or more channels reach and `w` does not, or that nothing reaches and
    /// no channel sees. No such feedback changes them.
    pub fixed: Matrices,
}

pub(crate) struct Channel {
    pub outputs: Vec<usize>,
    /// `G_i`.
    pub g: Matrices,
    /// The annihilator of all that the other inputs reach. Feedback from it to `v_i` keeps the loop
    /// decoupled.
    pub rows: Annihilator,
}

impl Regular {
    /// Fails with `coupling`. Given the usual `input_sizes`, the inverse avoids the weak inputs.
    pub fn of(s: &Plant, task: &Task, input_sizes: Option<&Scales>) -> Result<Self, Verdict> {
        let structures = task.channels.iter().map(|outputs| s.structure_algorithm(outputs).map(Structure::dyadic));
        let structures = structures.collect::<Result<Vec<_>, _>>()?;
        let (channels, is_scalar) =
            (&task.channels, &Vec::from_iter(task.channels.iter().map(|outputs| task.is_scalar(outputs))));
        let inverted = s.each_parallel(|t| {
            let stack = Matrix::vcat(structures.iter().map(|structure| &structure.l[t]));
            let mut reduced = stack.echelon();
            if let Some(outputs) = coupled(channels, is_scalar, &structures, &reduced, t) {
                return Err(outputs);
            }
            if let Some(sizes) = input_sizes {
                reduced = conditioned(reduced, &sizes[t]);
            }
            let square = stack.select_cols(reduced.pivots.clone()).right_inverse().expect("the rows are independent");
            Ok([Matrix::identity(stack.cols()).select_cols(reduced.pivots.clone()) * square, reduced.kernel()])
        });
        let at = |(phase, pair): (usize, &Result<[Matrix; 2], _>)| {
            pair.clone().map_err(|outputs| Verdict::Impossible(Obstacle::Coupling { phase, outputs }))
        };
        let inverted = inverted.iter().enumerate().map(at).collect::<Result<Vec<_>, _>>()?;
        let [g, spare] = [0, 1].map(|k| s.each(|t| inverted[t][k].clone()));
        let f = s.each_parallel(|t| -&g[t] * Matrix::vcat(structures.iter().map(|structure| &structure.k[t])));
        let closed = s.feedback(&f, &s.each(|t| Matrix::identity(s.inputs_at(t))));

        // All the rest happens on the quotient by what `w` reaches, which is often small.
        let on_spare = s.each_parallel(|t| &s.b[t] * &spare[t]);
        let v_star = || s.each(|t| Matrix::vcat(structures.iter().map(|structure| &structure.w[t].rows)));
        let has_spare = on_spare.iter().any(|b| !b.is_zero());
        let outer = match has_spare.then(|| Reachability::of(closed.a(), &on_spare).fills(&v_star(), |_, _| true)) {
            Some(Some(rows)) => rows,
            _ => reachable_subspace(closed.a(), &on_spare)?,
        };
        let a = on_quotient(closed.a(), &outer);
        let b = s.each_parallel(|t| &outer[t + 1].rows * &s.b[t] * &g[t]);
        let (reachability, mut channels, mut owned) = (Reachability::of(&a, &b), Vec::new(), Vec::new());
        for (i, outputs) in task.channels.iter().enumerate() {
            let own = s.each(|t| {
                let start: usize = structures[..i].iter().map(|structure| structure.l[t].rows()).sum();
                start..start + structures[i].l[t].rows()
            });
            // The other inputs keep this channel's outputs at zero, so they stay within its `V*`.
            let v_star = s.each(|t| structures[i].w[t].rows.select_cols(outer[t].pivots.clone()));
            let others = |t: usize| b[t].select_cols((0..b[t].cols()).filter(|j| !own[t].contains(j)));
            let rows = match reachability.fills(&v_star, |t, j| !own[t].contains(&j)) {
                Some(rows) => rows,
                None => reachable_subspace(&a, &s.each(others))?,
            };
            owned.push(rows.map(|rows| rows.rows.scaled(&rows.rows.dyadic_scale())));
            let g = s.each(|t| g[t].select_cols(own[t].clone()));
            channels.push(Channel { outputs: outputs.clone(), g, rows: composed(&rows, &outer) });
        }
        let owned = s.each(|t| Matrix::vcat(owned.iter().map(|rows| &rows[t])).echelon());
        Ok(Regular { fixed: on_kernel(&a, &owned), f, g, spare, channels, closed })
    }

    /// The proof `fixed-mode`, if it holds.
    pub fn obstacle(&self, task: &Task) -> Result<Option<Obstacle>, UndecidedReason> {
        let mut modes = slow_modes(&self.fixed, task.goal, task.watch)?;
        let Some(worst) = modes.first().map(|mode| mode.multiplier) else { return Ok(None) };
        modes.iter_mut().for_each(|mode| mode.states.clear());
        // A channel shares the zero if its references reach a mode there. This only words the message.
        let s = &self.closed;
        let reaches = |channel: &&Channel| {
            let b = s.each(|t| &s.b[t] * Matrix::hcat([&channel.g[t], &self.spare[t]]));
            let modes = reachable_subspace(s.a(), &b).map(|rows| multipliers(&on_kernel(s.a(), &rows)));
            modes.map_or(true, |modes| modes.iter().any(|z| (z - worst).norm_sqr() <= 1e-6 * worst.norm_sqr()))
        };
        let sharing: Vec<_> =
            self.channels.iter().filter(|channel| self.channels.len() == 2 || reaches(channel)).collect();
        let outputs = if sharing.len() < 2 {
            s.all_outputs()
        } else {
            sharing.iter().flat_map(|channel| channel.outputs.clone()).collect()
        };
        Ok(Some(Obstacle::FixedMode { modes, outputs }))
    }
}

/// The outputs that fail the test at phase `t`, given the `reduced` stack of all their rows `L`.
fn coupled(
    channels: &[Vec<usize>],
    is_scalar: &[bool],
    structures: &[Structure],
    reduced: &Echelon,
    t: usize,
) -> Option<Vec<usize>> {
    if let Some(i) = (0..channels.len()).find(|&i| is_scalar[i] && structures[i].l[t].rows() != 1) {
        return Some(channels[i].clone());
    }
    let channels = || channels.iter().zip(structures);
    let owners: Vec<_> = channels().flat_map(|(outputs, structure)| vec![outputs; structure.l[t].rows()]).collect();
    (reduced.rank() < owners.len()).then(|| {
        let relation = Matrix::vcat(structures.iter().map(|structure| &structure.l[t])).annihilator();
        let mut outputs: Vec<_> =
            (0..owners.len()).filter(|&k| !relation.is_zero_at(0, k)).flat_map(|k| owners[k].clone()).collect();
        outputs.sort_unstable();
        outputs.dedup();
        outputs
    })
}
