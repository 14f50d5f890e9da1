//! What one channel of a stable, diagonal loop must meet.

use pdsc_exact::{Matrix, Poly, Rational, integer};

use super::deadbeat::Deadbeat;
use crate::geometry::{Annihilator, on_quotient, reachable_by_last_states, reachable_subspace};
use crate::{Goal, Law, Matrices, Periodic, Plant, Violation, Watch, monodromy};

pub(super) struct Channel<'a> {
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
    pub watch: &'a dyn Watch,
}

impl<'a> Channel<'a> {
    pub fn of(
        closed: &'a Plant,
        law: &Law,
        goal: &Goal,
        outputs: &'a [usize],
        rows: &'a Annihilator,
        watch: &'a dyn Watch,
    ) -> Result<Self, Violation> {
        let references = law.references_where(|output| outputs.contains(&output));
        let own = Matrix::identity(closed.inputs()).select_cols(references.clone());
        let seen = closed.on_quotient(rows, outputs).driven(&closed.each(|_| own.clone()));
        // A reference model's states follow the plant's. In them the channel is short and well conditioned.
        let reachable = if goal.has_two_degrees() { reachable_by_last_states } else { reachable_subspace };
        let minimal = seen.on_kernel(&reachable(seen.a(), seen.b(), watch)?);
        let rank = minimal.structure_algorithm(&minimal.all_outputs(), watch)?.l.map(Matrix::rows);
        Ok(Channel { closed, outputs, rows, references, minimal, rank, watch })
    }

    pub fn meets(&self, plant: &Plant, goal: &Goal, deadbeat: Option<&Deadbeat>) -> Result<(), Violation> {
        let output = self.outputs[0];
        let rank = self.rank.iter().sum::<usize>();
        // A block keeps the rank that it has in the plant; a single output has every sample steered.
        let full = rank == plant.samples(self.outputs)
            || self.outputs.len() > 1
                && rank > 0
                && rank == plant.structure_algorithm(self.outputs, self.watch)?.rank();
        if !full {
            return Err(Violation::Singular { output });
        }
        match (goal.placement(self.outputs), deadbeat) {
            (Some(placement), _) => self.has_multipliers(&placement.polynomial())?,
            (None, Some(deadbeat)) => deadbeat.check(self)?,
            (None, None) => {}
        }
        if goal.tracks() { self.tracks() } else { Ok(()) }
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
        let apart =
            reachable_subspace(self.closed.a(), &self.closed.b().map(|b| b.select_cols(foreign.clone())), self.watch)?;
        Ok(on_quotient(self.closed.a(), &apart))
    }

    /// The steady response to each output's own constant reference is 1 there and 0 elsewhere.
    fn tracks(&self) -> Result<(), Violation> {
        let (s, count) = (&self.minimal, self.outputs.len());
        let named = Matrix::from_integers(s.inputs(), count, |j, i| i64::from(self.references[j] == self.outputs[i]));
        for (phase, y) in s.steady_outputs(&named).ok_or(Violation::Inconclusive)?.iter().enumerate() {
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
