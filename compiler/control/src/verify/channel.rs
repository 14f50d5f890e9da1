//! What one channel of a stable, diagonal loop must meet.

use pdsc_exact::{Matrix, Poly, Rational, integer};

use crate::geometry::{Annihilator, on_quotient, reachable_subspace};
use crate::{Goal, Law, Matrices, Plant, Violation, Watch, monodromy};

pub(super) struct Channel<'a> {
    closed: &'a Plant,
    outputs: &'a [usize],
    /// The channel's own references, as columns of `G`.
    references: Vec<usize>,
    /// A minimal realisation, from those references to `outputs`.
    minimal: Plant,
    watch: &'a dyn Watch,
}

impl<'a> Channel<'a> {
    /// `rows` span what `outputs` see of the loop.
    pub fn of(
        closed: &'a Plant,
        law: &Law,
        outputs: &'a [usize],
        rows: &Annihilator,
        watch: &'a dyn Watch,
    ) -> Result<Self, Violation> {
        let references = law.references_where(|output| outputs.contains(&output));
        let own = Matrix::identity(closed.inputs()).select_cols(references.clone());
        let seen = closed.on_quotient(rows, outputs).driven(&closed.each(|_| own.clone()));
        let minimal = seen.on_kernel(&reachable_subspace(seen.a(), seen.b(), watch)?);
        Ok(Channel { closed, outputs, references, minimal, watch })
    }

    pub fn meets(&self, plant: &Plant, goal: &Goal) -> Result<(), Violation> {
        let output = self.outputs[0];
        let rank = self.minimal.structure_algorithm(&self.minimal.all_outputs(), self.watch)?.rank();
        // A block keeps the rank that it has in the plant; a single output has every sample steered.
        let full = rank == plant.samples(self.outputs)
            || self.outputs.len() > 1
                && rank > 0
                && rank == plant.structure_algorithm(self.outputs, self.watch)?.rank();
        if !full {
            return Err(Violation::Singular { output });
        }
        match goal.placement(self.outputs) {
            Some(placement) if !self.has_multipliers(&placement.polynomial())? => {
                return Err(Violation::Misplaced { output });
            }
            None if goal.claims.deadbeat && !is_nilpotent(self.minimal.a()) => {
                return Err(Violation::NotDeadbeat { output });
            }
            _ => {}
        }
        if goal.tracks() { self.tracks() } else { Ok(()) }
    }

    fn has_multipliers(&self, wanted: &Poly) -> Result<bool, Violation> {
        let holds = |a: &Matrices| {
            let own = &monodromy(a, 0).charpoly() * &Poly::x().pow(wanted.valuation().unwrap_or(0));
            own.div_rem(wanted).1.is_zero()
        };
        if holds(self.minimal.a()) {
            return Ok(true);
        }
        // A multiplier placed on one of the channel's zeros is there, but hidden from its outputs.
        let foreign = (0..self.closed.inputs()).filter(|j| !self.references.contains(j));
        let apart =
            reachable_subspace(self.closed.a(), &self.closed.b().map(|b| b.select_cols(foreign.clone())), self.watch)?;
        Ok(holds(&on_quotient(self.closed.a(), &apart)))
    }

    /// The steady response to each output's own constant reference is 1 there and 0 elsewhere.
    fn tracks(&self) -> Result<(), Violation> {
        let (s, count) = (&self.minimal, self.outputs.len());
        let named = Matrix::from_integers(s.inputs(), count, |j, i| i64::from(self.references[j] == self.outputs[i]));
        let step = |x: Matrix, t: usize| &s.a()[t] * x + &s.b()[t] * &named;
        let pushed = (0..s.period()).fold(Matrix::zeros(s.states(0), count), step);
        let mut x =
            (Matrix::identity(s.states(0)) - monodromy(s.a(), 0)).solve(&pushed).ok_or(Violation::Inconclusive)?;
        for phase in 0..s.period() {
            let y = &s.c()[phase] * &x + &s.d()[phase] * &named;
            for (i, j) in (0..count).flat_map(|i| (0..count).map(move |j| (i, j))) {
                let value: Rational = y.get(i, j);
                if s.is_sampled(phase, i) && value != integer(i64::from(i == j)) {
                    return Err(Violation::Offset { output: self.outputs[i], phase, value });
                }
            }
            x = step(x, phase);
        }
        Ok(())
    }
}

/// Follows the image of the state until it vanishes or stops shrinking. Unlike the monodromy, its
/// basis stays short over a long period.
fn is_nilpotent(a: &Matrices) -> bool {
    let mut image = Matrix::identity(a[0].cols());
    loop {
        let before = image.cols();
        image = a.iter().fold(image, |image, step| (step * image).span());
        if image.cols() == 0 || image.cols() == before {
            return image.cols() == 0;
        }
    }
}
