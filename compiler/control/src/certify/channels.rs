//! The rows that show a channel to be free of the other references; or else the first leak.

use pdsc_check::{Loop, is_sealed};
use pdsc_exact::{Matrix, checkpoint};

use crate::geometry::{Budget, TooLarge, reachable_by_last_states, unobservable_subspace};
use crate::{Matrices, Violation};

/// Rows that hold `outputs`, are closed under the loop, and annihilate all other references.
///
/// With a reference model, and unless they must be the `fewest`, they are the most: all that vanish on what the other
/// references reach. Those have the model's own short numbers, where the fewest hold powers of the whole loop.
pub(super) fn rows(exact: &Loop, outputs: &[usize], fewest: bool) -> Result<Matrices, Violation> {
    let (closed, foreign) = (&exact.closed, exact.law.references_where(|output| !outputs.contains(&output)));
    let c = closed.c().map(|c| c.select_rows(outputs.to_vec()));
    let most = || {
        let b = closed.b().map(|b| b.select_cols(foreign.clone()));
        let apart = reachable_by_last_states(closed.a(), &b, exact.step.stored().len())?;
        (0..closed.period()).all(|t| apart[t].coordinates(&c[t]).is_some()).then_some(apart).ok_or(TooLarge)
    };
    let seen = match fewest {
        false if exact.step.has_model() => most(),
        _ => unobservable_subspace(closed.a(), &c).or_else(|too_large| if fewest { Err(too_large) } else { most() }),
    };
    match seen {
        Ok(rows) if is_sealed([closed.b(), closed.d()], &foreign, outputs, &rows) => {
            Ok(rows.map(|rows| rows.rows.clone()))
        }
        _ => Err(leak(exact, &foreign, outputs).unwrap_or(Violation::Inconclusive)),
    }
}

/// The earliest Markov parameter from the `foreign` references into `outputs`, unless the limit on work comes first.
fn leak(Loop { law, closed, .. }: &Loop, foreign: &[usize], outputs: &[usize]) -> Option<Violation> {
    let own = |m: &Matrix| m.select_rows(outputs.to_vec());
    // `ahead[t]` maps the state at phase `t` to the outputs `steps` later.
    let (mut markov, mut ahead) = (closed.d().map(own), closed.c().map(own));
    let mut budget = Budget::default();
    for steps in 0..=closed.most_states() * closed.period() {
        checkpoint();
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
