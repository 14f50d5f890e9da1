//! That a channel's response ends, and in the fewest steps.
//!
//! A faster law would have to cancel a zero of the plant that this response shows. Two tests prove
//! that: the channel has no state that the plant does not force on it, and its feedback is
//! time-optimal for the states that it has. An integrator may add a state and a step.

use pdsc_exact::{Echelon, Matrix, checkpoint};
use pdsc_system::geometry::{Annihilator, eliminate, reachable_subspace};
use pdsc_system::{Periodic, Plant};

use crate::Violation;
use crate::channel::Channel;

/// What the plant allows any channel.
pub(crate) struct Deadbeat<'a> {
    plant: &'a Plant,
    integral: bool,
    /// The rank of the decoupling matrix of all the outputs.
    rank: Periodic<usize>,
    /// `R*`: from here the inputs can bring the plant to rest with no output moving.
    r_star: Annihilator,
}

impl<'a> Deadbeat<'a> {
    pub fn of(plant: &'a Plant, integral: bool) -> Result<Self, Violation> {
        let structure = plant.structure_algorithm(&plant.all_outputs())?;
        let (f, spare) = structure.friend();
        let nulled = plant.feedback(&f, &spare);
        let r_star = reachable_subspace(nulled.a(), nulled.b())?;
        Ok(Deadbeat { plant, integral, rank: structure.l.map(Matrix::rows), r_star })
    }

    pub fn check(&self, channel: &Channel) -> Result<(), Violation> {
        let output = channel.outputs[0];
        match lag(&channel.minimal) {
            None => Err(Violation::NotDeadbeat { output }),
            Some(lag) if lag <= usize::from(self.integral) && self.has_least_order(channel)? => Ok(()),
            Some(_) => Err(Violation::NotFastest { output }),
        }
    }

    /// Whether the plant's state modulo `R*` determines the channel's, but for the references that
    /// must wait for a phase at which the plant can take them.
    fn has_least_order(&self, channel: &Channel) -> Result<bool, Violation> {
        let (plant, closed) = (self.plant, channel.closed);
        let own = closed.b().map(|b| b.select_cols(channel.references.clone()));
        let reached = reachable_subspace(closed.a(), &own)?;
        let integrators = usize::from(self.integral) * channel.outputs.len();
        let further = plant.each(|t| {
            let on_plant = self.r_star[t].rows.padded(self.r_star[t].rank(), closed.states(t));
            let known = Matrix::vcat([&reached[t].rows, &on_plant]);
            (Matrix::vcat([&known, &channel.rows[t].rows]).rank() - known.rank()).saturating_sub(integrators)
        });
        if further.iter().all(|&states| states == 0) {
            return Ok(true);
        }
        let others: Vec<_> = (0..plant.outputs()).filter(|i| !channel.outputs.contains(i)).collect();
        let taken = plant.structure_algorithm(&others)?.l;
        let mut waiting = 0;
        let levels = plant.each(|t| {
            let next = waiting + (channel.rank[t] + taken[t].rows()) as isize - self.rank[t] as isize;
            std::mem::replace(&mut waiting, next)
        });
        let least = levels.iter().copied().fold(0, isize::min);
        Ok((0..plant.period()).all(|t| further[t] as isize <= levels[t] - least))
    }
}

/// The most steps by which a state of the reachable system `s` comes to rest later by itself than
/// the inputs could make it; `None` when some state never does.
fn lag(s: &Plant) -> Option<usize> {
    let unforced = ranks_until_rest(s, |next, t| (next * &s.a()[t]).echelon())?;
    let fastest = ranks_until_rest(s, |next, t| eliminate(&(next * &s.b()[t]), &(next * &s.a()[t])).2)?;
    let rank = |ranks: &[Periodic<usize>], k: usize, t: usize| ranks.get(k).map_or(0, |ranks| ranks[t]);
    let pairs = || (0..fastest.len()).flat_map(|k| (0..s.period()).map(move |t| (k, t)));
    (0..=unforced.len()).find(|lag| pairs().all(|(k, t)| rank(&unforced, k + lag, t) <= rank(&fastest, k, t)))
}

/// The codimension of the states that are at rest after 0, 1, ... steps, until it is zero at every
/// phase. `back` takes their annihilator from the next phase to this one.
fn ranks_until_rest(s: &Plant, back: impl Fn(&Matrix, usize) -> Echelon) -> Option<Vec<Periodic<usize>>> {
    let mut moving = s.each(|t| Echelon::full(s.states(t)));
    let mut ranks = vec![moving.map(Echelon::rank)];
    let mut changed = s.each(|_| true);
    while moving.iter().any(|rows| rows.rank() > 0) {
        checkpoint();
        let next = s.each(|t| if changed[t + 1] { back(&moving[t + 1].rows, t) } else { moving[t].clone() });
        changed = s.each(|t| next[t].rank() < moving[t].rank());
        if !changed.iter().any(|&changed| changed) {
            return None;
        }
        ranks.push(next.map(Echelon::rank));
        moving = next;
    }
    Some(ranks)
}
