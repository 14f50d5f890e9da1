//! The verifier: plant, law and goal in, proof out.
//!
//! It sees only the closed loop. It shares with the design the exact tools of `geometry` and
//! `stability`, and none of its logic.

mod channel;
mod deadbeat;
mod diagonal;
pub(crate) mod memory;
mod proved;
mod rounding;

pub use proved::{Certificate, Proved, Rounded, Stability};

use crate::floats::approximate;
use crate::geometry::TooLarge;
use crate::stability::{Decay, decay, discounted, lyapunov};
use crate::watch::{both, watched};
use crate::{Claims, Goal, Law, Plant, Violation, Watch};

impl From<TooLarge> for Violation {
    fn from(_: TooLarge) -> Self {
        Violation::Inconclusive
    }
}

/// Proves that `law` makes `plant` diagonal, nonsingular and stable, that it meets the rest of
/// `goal`, and that the loop stays stable once the gains are rounded.
pub fn verify(plant: &Plant, law: &Law, goal: &Goal) -> Result<Proved, Violation> {
    verify_watched(plant, law, goal, &())
}

/// [`verify`], with progress and cancellation.
pub fn verify_watched(plant: &Plant, law: &Law, goal: &Goal, watch: &dyn Watch) -> Result<Proved, Violation> {
    watched(watch, |watch| prove(plant, law, goal, watch)).unwrap_or(Err(Violation::Inconclusive))
}

fn prove(plant: &Plant, law: &Law, goal: &Goal, watch: &dyn Watch) -> Result<Proved, Violation> {
    watch.stage("proof");
    if !law.fits(plant) {
        return Err(Violation::Shape);
    }
    memory::within_bound(plant, law, goal)?;
    let closed = law.close(plant);
    let exact = || certify(plant, law, goal, &closed, watch);
    let (certificate, rounded) =
        both(closed.a().is_large(), watch, exact, |watch| rounding::round(plant, law, goal, &closed, watch));
    let (certificate, rounded) = (certificate?, rounded?);
    Ok(Proved { plant: plant.clone(), law: law.clone(), goal: goal.clone(), certificate, rounded })
}

/// Everything that is proved of the exact loop.
fn certify(plant: &Plant, law: &Law, goal: &Goal, closed: &Plant, watch: &dyn Watch) -> Result<Certificate, Violation> {
    // Blocks and decay are checked here, the next three by each channel, and cross-talk with the rounding.
    let Claims { blocks: _, within: _, deadbeat, placed: _, track: _, integral, crosstalk: _ } = goal.claims;
    let channels = goal.channels(plant.outputs());
    let rows = channels.iter().map(|outputs| diagonal::rows(closed, law, outputs, watch));
    let rows = rows.collect::<Result<Vec<_>, _>>()?;
    let stability = match decay(closed.a(), &goal.rate(), watch) {
        Decay::Stable(stability) => stability,
        Decay::Unstable(mut modes) => {
            modes.iter_mut().for_each(|mode| mode.states.retain(|&state| state < plant.states(0)));
            return Err(Violation::Unstable { modes });
        }
        Decay::Unknown => return Err(Violation::Inconclusive),
    };
    let deadbeat = deadbeat.then(|| deadbeat::Deadbeat::of(plant, goal, watch)).transpose()?;
    for (outputs, rows) in channels.iter().zip(&rows) {
        channel::Channel::of(closed, law, outputs, rows, watch)?.meets(plant, goal, deadbeat.as_ref())?;
    }
    if integral {
        memory::integrates(plant, law, watch)?;
    }
    Ok(Certificate { channels: rows.iter().map(|rows| rows.map(|rows| rows.rows.clone())).collect(), stability })
}

/// [`verify`], and the evidence in `claimed` must itself hold.
pub fn recheck(plant: &Plant, law: &Law, goal: &Goal, claimed: &Certificate) -> Result<Proved, Violation> {
    let proved = verify(plant, law, goal)?;
    let decays = match &claimed.stability {
        Stability::Lyapunov(x) => {
            lyapunov::holds(&approximate(&discounted(law.close(plant).a(), &goal.rate())), None, x)
        }
        Stability::Monodromy => true,
    };
    // The rows of a channel are canonical, so true evidence is the same evidence.
    if decays && claimed.channels == proved.certificate.channels { Ok(proved) } else { Err(Violation::Evidence) }
}
