//! Bounds on the outputs of a stable system for all time, while each input stays within ±1.

use nalgebra::DMatrix;
use pdsc_exact::{Rational, checkpoint, integer};
use pdsc_system::{Periodic, Plant};

use crate::certificate::in_basis;
use crate::stability::{Balls, lyapunov};
use crate::{Ball, Bound, Ellipsoids, Enclosed, Peaks};

/// The most products that are spent on summing impulse responses.
const PRODUCTS: usize = 150_000_000;

/// A column of bounds for each phase.
pub type Bounds = Periodic<Bound>;

/// The largest of `bounds` over the phases.
pub(crate) fn over_phases(bounds: &Bounds) -> Bound {
    bounds.iter().fold(bounds[0].clone(), |most, bound| most.max(bound))
}

impl Peaks {
    /// `s` in the coordinates of this witness.
    pub(crate) fn enclose(&self, s: &Plant) -> Option<Enclosed> {
        in_basis(s, self.basis.as_ref()).map(|s| Enclosed::of(&s))
    }
}

impl Enclosed {
    /// Bounds on its outputs from rest, if the `witness` holds. That proves it stable.
    pub fn peaks(&self, witness: &Ellipsoids) -> Option<Bounds> {
        let (Enclosed { a, b, c, d }, Ellipsoids { x, stretch, gain, summed }) = (self, witness);
        let inputs = b.iter().map(|b| b.centre().ncols()).fold(0, usize::max);
        let share = |factor: f64| Some(Rational::from_float(factor).filter(|_| factor != 0.0)?.pow(-2));
        if share(*stretch)? + share(*gain)? * integer(inputs.max(1) as i64) > integer(1) {
            return None;
        }
        let x = lyapunov(&a.map(|a| a.scaled(*stretch)), Some(&b.map(|b| b.scaled(*gain))), x)?;
        let mut bounds = Periodic::from_fn(a.period(), |t| c[t].extents(&x[t]) + &d[t].magnitude().row_sums());
        if let Some(sums) = summed.then(|| self.summed(&x)).flatten() {
            bounds = Periodic::from_fn(a.period(), |t| bounds[t].min(&sums[t]));
        }
        bounds.iter().all(Bound::is_finite).then_some(bounds)
    }

    /// The 1-norms of the impulse responses over their first steps, plus what an earlier state in the ellipsoids
    /// `x` can add. `None` where the budget does not reach over two periods.
    ///
    /// The outputs of every phase are traced back through the system together. The rounding of each step back
    /// acts on a state in the ellipsoid too.
    fn summed(&self, x: &Balls) -> Option<Bounds> {
        let (Enclosed { a, b, c, d }, period) = (self, self.a.period());
        let widest = |m: &Balls| m.iter().map(|m| m.centre().ncols()).fold(0, usize::max);
        let (outputs, n) = (c[0].centre().nrows(), widest(a));
        let periods = PRODUCTS / (period * (period * outputs * (n + 4) * (n + widest(b)) + 500));
        if periods < 2 || c.iter().any(|c| c.centre().nrows() != outputs) {
            return None;
        }
        let sizes = x.map(|x| Bound::column(x.magnitude().diagonal().iter().copied()).sqrt());
        let rounding = Periodic::from_fn(period, |t| {
            let ones = Bound::column(vec![1.0; b[t].centre().ncols()]);
            a[t].error_from_left(&sizes[t]) + &b[t].error_from_left(&ones)
        });
        let first = |t: usize| d[t].magnitude().row_sums() + &c[t].error_within(&sizes[t]);
        let mut sums = Bound::column((0..period).flat_map(|t| first(t).as_slice().to_vec()));
        let mut rows = DMatrix::zeros(period * outputs, a[0].centre().ncols());
        let mut least = None;
        for turn in 0..periods {
            for t in (0..period).rev() {
                sums = sums + &Bound::of(&rows * b[t].centre()).row_sums() + &(&Bound::of(rows.clone()) * &rounding[t]);
                // Entries that are too small to multiply are cut off, and count with the state that they meet.
                let next = Ball::exactly(&rows * a[t].centre());
                sums = sums + &(next.radius() * &sizes[t]);
                rows = next.centre().clone();
                if turn == 0 {
                    rows.rows_mut(t * outputs, outputs).copy_from(c[t].centre());
                }
            }
            if turn % 16usize.div_ceil(period) == 0 || turn + 1 == periods {
                checkpoint();
                let tail = Ball::exactly(rows.clone()).extents(&x[0]);
                let least: &Bound = least.get_or_insert_with(|| tail.times(1e-7));
                if turn + 1 == periods || (0..tail.len()).all(|i| tail[i] <= 0.1 * sums[i] + least[i]) {
                    let bounds = sums + &tail;
                    return Some(Periodic::from_fn(period, |t| bounds.part(t * outputs, outputs)));
                }
            }
        }
        None
    }
}
