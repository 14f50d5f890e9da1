//! The geometric approach for periodic systems, phase by phase and exactly (Wonham, *Linear Multivariable
//! Control*; Bittanti and Colaneri, *Periodic Systems*).
//!
//! A subspace is held as the kernel of its [`Annihilator`]. The entries of a state at the free columns
//! are its coordinates in the subspace; `rows * state` is its class in the quotient.

use pdsc_exact::{Echelon, Matrix, Rational, checkpoint};

use crate::{Matrices, Periodic, Plant};

/// A periodic subspace, as the reduced rows that vanish on it.
pub type Annihilator = Periodic<Echelon>;

/// The exact numbers would pass the limit on work.
#[derive(Clone, Copy, Debug)]
pub struct TooLarge;

/// The unobservable subspace of `(c, a)`. Its annihilator is the fewest rows that hold `c` and are closed under `a`.
pub fn unobservable_subspace(a: &Matrices, c: &Matrices) -> Result<Annihilator, TooLarge> {
    pdsc_exact::closure(c.as_slice(), a.as_slice()).map(Periodic::new).ok_or(TooLarge)
}

/// The reachable subspace of `(a, b)`, by duality.
pub fn reachable_subspace(a: &Matrices, b: &Matrices) -> Result<Annihilator, TooLarge> {
    if b.iter().all(Matrix::is_zero) {
        return Ok(a.map(|a| Echelon::full(a.cols())));
    }
    Ok(unobservable_subspace(&dual(a), &dual(b))?.time_reversed(0).map(Echelon::dual))
}

/// [`reachable_subspace`], whose coordinates are the last states that can serve, and not the first. The `spared` ones
/// at the very end serve only where no other can.
pub fn reachable_by_last_states(a: &Matrices, b: &Matrices, spared: usize) -> Result<Annihilator, TooLarge> {
    // This order is its own inverse.
    let place = |k: usize, n: usize| n.checked_sub(spared + k + 1).unwrap_or(k);
    let order = |n: usize| (0..n).map(move |k| place(k, n));
    let (a, b) = (a.map(|a| a.select(order(a.rows()), order(a.cols()))), b.map(|b| b.select_rows(order(b.rows()))));
    Ok(reachable_subspace(&a, &b)?.map(|Echelon { rows, pivots }| {
        let mut pivots = Vec::from_iter(pivots.iter().map(|&pivot| place(pivot, rows.cols())).zip(0..));
        pivots.sort_unstable();
        let (pivots, sorted): (_, Vec<_>) = pivots.into_iter().unzip();
        Echelon { rows: rows.select(sorted, order(rows.cols())), pivots }
    }))
}

/// The transposes in reversed time: what `a` maps into phase `t`, its dual maps out of phase `-t`.
pub fn dual(a: &Matrices) -> Matrices {
    a.each_parallel(|t| a[t].transpose()).time_reversed(1)
}

/// The action of `a` on the quotient by the kernel of `rows`, which it leaves invariant.
pub fn on_quotient(a: &Matrices, rows: &Annihilator) -> Matrices {
    a.each_parallel(|t| &rows[t + 1].rows * a[t].select_cols(rows[t].pivots.clone()))
}

/// The action of `a` on the kernel of `rows`, which it leaves invariant.
pub fn on_kernel(a: &Matrices, rows: &Annihilator) -> Matrices {
    a.each_parallel(|t| a[t].select_rows(rows[t + 1].free()) * rows[t].kernel())
}

/// What the structure algorithm finds: some outputs stay zero for ever exactly when `L u + K x = 0` and
/// `W x = 0` at every step. `L` is their decoupling matrix, and `W` the annihilator of their `V*`.
///
/// The rows of `L` are independent, and over a period they number the rank of those outputs.
pub struct Structure {
    pub l: Matrices,
    pub k: Matrices,
    pub w: Annihilator,
}

impl Structure {
    /// The rank of the cyclic transfer function to the outputs.
    pub fn rank(&self) -> usize {
        self.l.iter().map(Matrix::rows).sum()
    }

    /// The same constraints, each phase's scaled to have a power of two for its denominator. Those
    /// of many outputs then stack without their denominators multiplying.
    pub fn dyadic(self) -> Self {
        let scales = Periodic::from_fn(self.l.period(), |t| Matrix::hcat([&self.l[t], &self.k[t]]).dyadic_scale());
        let scaled = |m: &Matrices| Periodic::from_fn(m.period(), |t| m[t].scaled(&scales[t]));
        Structure { l: scaled(&self.l), k: scaled(&self.k), w: self.w }
    }

    /// A friend `F` of `V*`, and `N`, such that `L u + K x = 0` exactly when `u = F x + N w`.
    pub fn friend(&self) -> (Matrices, Matrices) {
        let solved = |t: usize| -self.l[t].solve(&self.k[t]).expect("the rows of L are independent");
        (Periodic::from_fn(self.l.period(), solved), self.l.map(Matrix::kernel))
    }
}

/// Splits the constraints `[on u, on x] = 0` into rows `(L, K)` that touch `u`, and rows `W`.
pub fn eliminate(on_u: &Matrix, on_x: &Matrix) -> (Matrix, Matrix, Echelon) {
    let Echelon { rows, pivots } = Matrix::hcat([on_u, on_x]).echelon();
    let (m, width) = (on_u.cols(), rows.cols());
    let touched = pivots.partition_point(|&j| j < m);
    let w = Echelon {
        rows: rows.select(touched..pivots.len(), m..width),
        pivots: pivots[touched..].iter().map(|j| j - m).collect(),
    };
    (rows.select(0..touched, 0..m), rows.select(0..touched, m..width), w)
}

/// Counts products of words, so that exact work ends where its numbers explode.
pub struct Budget(f64);

impl Default for Budget {
    /// Some seconds' worth.
    fn default() -> Self {
        Budget(2e10)
    }
}

impl Budget {
    /// For results that only serve while their numbers are short.
    pub fn brief() -> Self {
        Budget(1e9)
    }

    /// For round 0, 1 or 2 of a search: from some milliseconds to about a second.
    pub fn of_round(round: usize) -> Self {
        Budget([1e7, 6e7, 4e8][round])
    }

    /// Pays for multiplying `rows` by a square matrix and reducing the result.
    pub fn spend(&mut self, rows: &Matrix) -> Result<(), TooLarge> {
        let words = (rows.bits() / 64 + 4) as f64;
        self.spend_products((200 + rows.rows() * rows.cols() * rows.cols()) as f64 * words * words)
    }

    pub fn spend_products(&mut self, count: f64) -> Result<(), TooLarge> {
        self.0 -= count;
        if self.0 > 0.0 { Ok(()) } else { Err(TooLarge) }
    }
}

impl Plant {
    /// Silverman's structure algorithm (*Inversion of multivariable linear systems*, 1969), swept backwards
    /// over the period until the constraints on the state stop growing.
    pub fn structure_algorithm(&self, outputs: &[usize]) -> Result<Structure, TooLarge> {
        let none = self.each(|t| Matrix::zeros(0, self.states(t)));
        let mut found = Structure { l: none.clone(), w: none.map(Matrix::echelon), k: none };
        let (mut stale, mut budget) = (self.each(|_| true), Budget::default());
        while stale.iter().any(|&stale| stale) {
            for t in (0..self.period()).rev() {
                if !std::mem::take(&mut stale[t]) {
                    continue;
                }
                checkpoint();
                let next = &found.w[t + 1].rows;
                budget.spend(next)?;
                let stack =
                    |now: &Matrix, step: &Matrix| Matrix::vcat([&now.select_rows(outputs.to_vec()), &(next * step)]);
                let (l, k, w) = eliminate(&stack(&self.d[t], &self.b[t]), &stack(&self.c[t], &self.a[t]));
                stale[t + self.period() - 1] |= w.rank() > found.w[t].rank();
                (found.l[t], found.k[t], found.w[t]) = (l, k, w);
            }
        }
        Ok(found)
    }

    /// This plant on the invariant kernel of `rows`, which holds all that the inputs reach.
    pub fn on_kernel(&self, rows: &Annihilator) -> Plant {
        Plant {
            a: on_kernel(&self.a, rows),
            b: self.each(|t| self.b[t].select_rows(rows[t + 1].free())),
            c: self.each(|t| &self.c[t] * rows[t].kernel()),
            d: self.d.clone(),
            unsampled: self.unsampled.clone(),
        }
    }

    /// The given outputs of this plant, on the quotient by the invariant kernel of `rows`, which
    /// they do not see.
    pub fn on_quotient(&self, rows: &Annihilator, outputs: &[usize]) -> Plant {
        let renumbered = |&(t, i): &(usize, usize)| Some((t, outputs.iter().position(|&kept| kept == i)?));
        let mut unsampled: Vec<_> = self.unsampled.iter().filter_map(renumbered).collect();
        unsampled.sort_unstable();
        Plant {
            a: on_quotient(&self.a, rows),
            b: self.each(|t| &rows[t + 1].rows * &self.b[t]),
            c: self.each(|t| self.c[t].select(outputs.to_vec(), rows[t].pivots.clone())),
            d: self.d.map(|d| d.select_rows(outputs.to_vec())),
            unsampled,
        }
    }

    /// This plant with the state `scales[t] x`.
    pub fn scaled(self, scales: &Periodic<Rational>) -> Plant {
        Plant {
            a: self.each(|t| self.a[t].scaled(&scales[t + 1]).scaled(&scales[t].recip())),
            b: self.each(|t| self.b[t].scaled(&scales[t + 1])),
            c: self.each(|t| self.c[t].scaled(&scales[t].recip())),
            ..self
        }
    }

    /// This plant with `u = G v`.
    pub fn driven(self, g: &Matrices) -> Plant {
        Plant { b: self.each(|t| &self.b[t] * &g[t]), d: self.each(|t| &self.d[t] * &g[t]), ..self }
    }

    /// Every output's index.
    pub fn all_outputs(&self) -> Vec<usize> {
        (0..self.outputs()).collect()
    }
}
