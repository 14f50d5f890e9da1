//! What one channel of a stable, diagonal loop must meet.

use pdsc_exact::{Matrix, Poly, Rational, integer};
use pdsc_system::geometry::{
    Annihilator, on_quotient, reachable_by_last_states, reachable_subspace, unobservable_subspace,
};
use pdsc_system::{Matrices, Periodic, Placement, Plant, monodromy};

use crate::deadbeat::Deadbeat;
use crate::settling::single;
use crate::{Loop, Violation};

pub(crate) struct Channel<'a> {
    pub closed: &'a Plant,
    pub outputs: &'a [usize],
    /// The annihilator of an invariant subspace that `outputs` never see: of all of it, for a claim on poles.
    pub rows: &'a Annihilator,
    /// The channel's own references, as columns of `G`.
    pub references: Vec<usize>,
    /// What those references reach of the rest, which is then a minimal realisation.
    pub minimal: Plant,
    /// The rank of its decoupling matrix: the references that act at each phase.
    pub rank: Periodic<usize>,
}

impl<'a> Channel<'a> {
    /// The channel of `outputs` in the `exact` loop. With `fewest`, its `rows` must annihilate all that is unseen.
    pub fn of(exact: &'a Loop, outputs: &'a [usize], rows: &'a Annihilator, fewest: bool) -> Result<Self, Violation> {
        let Loop { step, law, closed, .. } = exact;
        let references = law.references_where(|output| outputs.contains(&output));
        let own = Matrix::identity(closed.inputs()).select_cols(references.clone());
        let seen = closed.on_quotient(rows, outputs).driven(&closed.each(|_| own.clone()));
        if fewest && unobservable_subspace(seen.a(), seen.c())?.iter().any(|rows| rows.rank() < rows.rows.cols()) {
            return Err(Violation::Evidence);
        }
        // In a reference model's states the channel is short and well conditioned. Only stored inputs follow those.
        let minimal = seen.on_kernel(&match step.has_model() {
            true => reachable_by_last_states(seen.a(), seen.b(), step.stored().len())?,
            false => reachable_subspace(seen.a(), seen.b())?,
        });
        let rank = match (minimal.period(), outputs) {
            // Every state is reached, so one output moves unless it reads nothing. That spares the powers of a long delay.
            (1, [_]) => minimal.each(|t| usize::from(!(minimal.c[t].is_zero() && minimal.d[t].is_zero()))),
            _ => minimal.structure_algorithm(&minimal.all_outputs())?.l.map(Matrix::rows),
        };
        Ok(Channel { closed, outputs, rows, references, minimal, rank })
    }

    /// The response of `output` to its own reference, if that is one of this channel's.
    pub fn response_of(&self, output: usize) -> Option<Plant> {
        let place = |among: &[usize]| among.iter().position(|&own| own == output);
        Some(single(&self.minimal, place(&self.references)?, place(self.outputs)?))
    }

    /// That it is nonsingular, has its `placement` or else is `deadbeat`, and `tracks`.
    pub fn meets(
        &self,
        plant: &Plant,
        placement: Option<&Placement>,
        deadbeat: Option<&Deadbeat>,
        tracks: bool,
    ) -> Result<(), Violation> {
        let output = self.outputs[0];
        let rank = self.rank.iter().sum::<usize>();
        // A block keeps the rank that it has in the plant; a single output has every sample steered.
        let full = rank == plant.samples(self.outputs)
            || self.outputs.len() > 1 && rank > 0 && rank == plant.structure_algorithm(self.outputs)?.rank();
        if !full {
            return Err(Violation::Singular { output });
        }
        match (placement, deadbeat) {
            (Some(placement), _) => self.has_multipliers(&placement.polynomial())?,
            (None, Some(deadbeat)) => deadbeat.check(self)?,
            (None, None) => {}
        }
        if tracks { self.tracks() } else { Ok(()) }
    }

    /// The channel has the roots of `wanted` for multipliers, and its response shows no other but zero.
    fn has_multipliers(&self, wanted: &Poly) -> Result<(), Violation> {
        let output = self.outputs[0];
        let nonzero = |p: &Poly| p.div_rem(&Poly::x().pow(p.valuation().unwrap_or(0))).0;
        let multipliers = |a: &Matrices| nonzero(&monodromy(a, 0).charpoly());
        let divides = |factor: &Poly, p: &Poly| p.div_rem(factor).1.is_zero();
        let (wanted, shown) = (nonzero(wanted), multipliers(self.minimal.a()));
        if !divides(&wanted, &shown) && !divides(&wanted, &multipliers(&self.own_dynamics()?)) {
            return Err(Violation::Misplaced { output });
        }
        if divides(&shown, &wanted) { Ok(()) } else { Err(Violation::FurtherPole { output }) }
    }

    /// The loop modulo all that the other channels' references reach.
    fn own_dynamics(&self) -> Result<Matrices, Violation> {
        // A multiplier placed on one of the channel's zeros is there, but hidden from its outputs.
        let foreign = (0..self.closed.inputs()).filter(|j| !self.references.contains(j));
        let apart = reachable_subspace(self.closed.a(), &self.closed.b().map(|b| b.select_cols(foreign.clone())))?;
        Ok(on_quotient(self.closed.a(), &apart))
    }

    /// The steady response to each output's own constant reference is 1 there and 0 elsewhere.
    fn tracks(&self) -> Result<(), Violation> {
        let (s, count) = (&self.minimal, self.outputs.len());
        let named = Matrix::from_integers(s.inputs(), count, |j, i| i64::from(self.references[j] == self.outputs[i]));
        for (phase, y) in s.steady(&named).ok_or(Violation::Inconclusive)?[1].iter().enumerate() {
            for (i, j) in (0..count).flat_map(|i| (0..count).map(move |j| (i, j))) {
                let value: Rational = y.get(i, j);
                if s.is_sampled(phase, i) && value != integer(i64::from(i == j)) {
                    return Err(Violation::Offset { output: self.outputs[i], phase, value });
                }
            }
        }
        Ok(())
    }
}
