//! The exact subspaces of [`pdsc_system::geometry`], with the shortcuts that only a design takes.

use pdsc_exact::{Echelon, Image};
pub(crate) use pdsc_system::geometry::*;

use crate::{Matrices, Periodic};

/// A pair `(a, b)` modulo a prime, in dual form. It shows quickly that some inputs reach all of a
/// subspace that is known to hold what they reach, as they do on most plants.
pub(crate) struct Reachability {
    a: Periodic<Image>,
    b: Periodic<Image>,
}

impl Reachability {
    pub fn of(a: &Matrices, b: &Matrices) -> Self {
        let dual = |m: &Matrices| m.each_parallel(|t| Image::of_transpose(&m[t])).time_reversed(1);
        Reachability { a: dual(a), b: dual(b) }
    }

    /// The kernel of `bound`, as [`reachable_subspace`] would give it, if the inputs that are `used`
    /// at each phase are shown to reach all of it.
    pub fn fills(&self, bound: &Matrices, used: impl Fn(usize, usize) -> bool) -> Option<Annihilator> {
        let period = bound.period();
        let b = Periodic::from_fn(period, |k| self.b[k].rows_where(|j| used(period - 1 - k, j)));
        let reached = Periodic::new(Image::closure_dimensions(b.as_slice(), self.a.as_slice())).time_reversed(0);
        let is_full = |t: usize| reached[t] + bound[t].rank() == bound[t].cols();
        (0..period).all(is_full).then(|| bound.each_parallel(|t| bound[t].echelon_from_right()))
    }
}

/// The preimage of a subspace `inner` of the quotient by `outer`.
pub(crate) fn composed(inner: &Annihilator, outer: &Annihilator) -> Annihilator {
    Periodic::from_fn(inner.period(), |t| Echelon {
        rows: &inner[t].rows * &outer[t].rows,
        pivots: inner[t].pivots.iter().map(|&k| outer[t].pivots[k]).collect(),
    })
}
