//! No reference moves another channel's outputs; or else the first leak.

use pdsc_exact::Matrix;

use crate::geometry::{Annihilator, Budget, reachable_by_last_states, unobservable_subspace};
use crate::{Goal, Law, Plant, Violation, Watch};

/// Rows that hold `outputs`, are closed under the loop, and annihilate all other references.
///
/// They are the fewest such rows. Where those have too long numbers, they are the most: all that vanish on what
/// the other references reach. A claim on the channel's poles needs the fewest.
pub(super) fn rows(
    closed: &Plant,
    law: &Law,
    goal: &Goal,
    outputs: &[usize],
    watch: &dyn Watch,
) -> Result<Annihilator, Violation> {
    let foreign = law.references_where(|output| !outputs.contains(&output));
    let c = closed.c().map(|c| c.select_rows(outputs.to_vec()));
    let seen = unobservable_subspace(closed.a(), &c, watch).or_else(|too_large| {
        if goal.claims.deadbeat || !goal.claims.placed.is_empty() {
            return Err(too_large);
        }
        let apart = reachable_by_last_states(closed.a(), &closed.b().map(|b| b.select_cols(foreign.clone())), watch)?;
        (0..closed.period()).all(|t| apart[t].coordinates(&c[t]).is_some()).then_some(apart).ok_or(too_large)
    });
    let sealed = |rows: &Annihilator, t: usize| {
        closed.d()[t].select(outputs.to_vec(), foreign.clone()).is_zero()
            && (&rows[t + 1].rows * closed.b()[t].select_cols(foreign.clone())).is_zero()
    };
    match seen {
        Ok(rows) if (0..closed.period()).all(|t| sealed(&rows, t)) => Ok(rows),
        _ => Err(leak(closed, law, outputs, watch).unwrap_or(Violation::Inconclusive)),
    }
}

/// The earliest Markov parameter that leaks into `outputs`, unless the limit on work comes first.
fn leak(closed: &Plant, law: &Law, outputs: &[usize], watch: &dyn Watch) -> Option<Violation> {
    let foreign = law.references_where(|output| !outputs.contains(&output));
    let own = |m: &Matrix| m.select_rows(outputs.to_vec());
    // `ahead[t]` maps the state at phase `t` to the outputs `steps` later.
    let (mut markov, mut ahead) = (closed.d().map(own), closed.c().map(own));
    let mut budget = Budget::default();
    for steps in 0..=closed.most_states() * closed.period() {
        watch.checkpoint();
        for (phase, parameter) in markov.iter().enumerate() {
            let mut places = foreign.iter().flat_map(|&j| (0..outputs.len()).map(move |i| (i, j)));
            if let Some((i, j)) = places.find(|&(i, j)| !parameter.is_zero_at(i, j)) {
                let (reference, output, amount) = (law.references[j], outputs[i], parameter.get(i, j));
                return Some(Violation::Leak { reference, output, phase, steps, amount });
            }
            budget.spend(&ahead[phase]).ok()?;
        }
        markov = closed.each(|t| &ahead[t + 1] * &closed.b()[t]);
        ahead = closed.each(|t| &ahead[t + 1] * &closed.a()[t]);
    }
    None
}
