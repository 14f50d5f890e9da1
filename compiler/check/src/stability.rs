//! That every multiplier lies inside a circle, and that a gain is below 1.

use nalgebra::DMatrix;
use num_traits::One;
use pdsc_exact::{Rational, powers_decay};
use pdsc_system::pattern::{block, blocks};
use pdsc_system::{Floats, Matrices, Periodic, Plant, monodromy};

use crate::certificate::given;
use crate::{Ball, Finder, Stability, Violation};

/// The most bits that a witness may ask for.
const MOST_BITS: usize = 4096;

/// A ball for each phase.
pub type Balls = Periodic<Ball>;

/// A ball around each of `exact`.
pub fn enclosed(exact: &Matrices) -> Balls {
    exact.each_parallel(|t| Ball::of(&exact[t]))
}

/// All the systems whose matrices lie in these balls.
#[derive(Clone)]
#[allow(missing_docs)]
pub struct Enclosed {
    pub a: Balls,
    pub b: Balls,
    pub c: Balls,
    pub d: Balls,
}

impl Enclosed {
    /// Balls around `s`.
    pub fn of(s: &Plant) -> Enclosed {
        let [a, b, c, d] = [&s.a, &s.b, &s.c, &s.d].map(enclosed);
        Enclosed { a, b, c, d }
    }

    /// The same with each input times its entry in a column of `sizes`; `None` unless those fit.
    pub fn sized(&self, sizes: &Floats) -> Option<Enclosed> {
        let period = self.a.period();
        let fit = sizes.period() == period && (0..period).all(|t| sizes[t].shape() == (self.b[t].centre().ncols(), 1));
        let sized = |m: &Balls| Periodic::from_fn(period, |t| m[t].columns_scaled(sizes[t].as_slice()));
        fit.then(|| Enclosed { a: self.a.clone(), b: sized(&self.b), c: self.c.clone(), d: sized(&self.d) })
    }

    /// Whether `x` proves it stable, with an induced 2-norm below 1. This is the periodic bounded-real lemma
    /// (Bittanti and Colaneri, *Periodic Systems*, 2009): `diag(X(t+1), I) > M diag(X(t), I) M'` for `M = [A B; C D]`.
    pub fn has_gain_below_one(&self, x: &Floats) -> bool {
        let Some(x) = forms(&self.a, x) else { return false };
        let widened = |x: &Ball, by: usize| {
            let (n, zeros) = (x.centre().nrows(), |rows, cols| Ball::exactly(DMatrix::zeros(rows, cols)));
            Ball::blocks([x, &zeros(n, by), &zeros(by, n), &Ball::exactly(DMatrix::identity(by, by))])
        };
        (0..x.period()).all(|t| {
            let (whole, (outputs, inputs)) =
                (Ball::blocks([&self.a[t], &self.b[t], &self.c[t], &self.d[t]]), self.d[t].centre().shape());
            widened(&x[t + 1], outputs).exceeds(&[(&whole, Some(&widened(&x[t], inputs)))])
        })
    }
}

/// `x`, if it is symmetric, fits the states of `a`, and is positive definite at phase 0. Each inequality that
/// follows makes it so at the next phase too.
fn forms(a: &Balls, x: &Floats) -> Option<Balls> {
    let fits = |t: usize| x[t].shape() == (a[t].centre().ncols(), a[t].centre().ncols()) && x[t] == x[t].transpose();
    let x = (x.period() == a.period() && (0..a.period()).all(fits)).then(|| x.map(|x| Ball::exactly(x.clone())))?;
    x[0].exceeds(&[]).then_some(x)
}

/// `x`, if `X(t+1) > A X(t) A' + Z Z'` with `X(t) > 0`, where `Z` is the `drive` or else zero. That proves `a` stable.
pub fn lyapunov(a: &Balls, drive: Option<&Balls>, x: &Floats) -> Option<Balls> {
    let x = forms(a, x)?;
    let decreases = |t: usize| {
        let terms = [(&a[t], Some(&x[t]))].into_iter().chain(drive.map(|drive| (&drive[t], None)));
        x[t + 1].exceeds(&Vec::from_iter(terms))
    };
    (0..a.period()).inspect(|_| pdsc_exact::checkpoint()).all(decreases).then_some(x)
}

/// `a / rate`, which is stable when `a` decays faster than `rate` a step.
pub fn discounted(a: &Matrices, rate: &Rational) -> Matrices {
    if rate.is_one() { a.clone() } else { a.map(|a| a.scaled(&rate.recip())) }
}

fn is_stable(a: &Matrices, witness: &Stability) -> bool {
    match witness {
        Stability::Lyapunov(x) => lyapunov(&enclosed(a), None, x).is_some(),
        Stability::Powers(bits) => *bits <= MOST_BITS && powers_decay(a.as_slice(), *bits) == Some(true),
        Stability::Polynomial => monodromy(a, 0).charpoly().is_schur_stable(),
        Stability::Blocks(witnesses) => {
            let blocks = blocks(a);
            blocks.len() == witnesses.len()
                && blocks.iter().zip(witnesses).all(|(states, witness)| is_stable(&block(a, states), witness))
        }
    }
}

/// That every multiplier of `a` lies strictly below `rate^T`.
pub(crate) fn decays(
    a: &Matrices,
    rate: &Rational,
    slot: &mut Option<Stability>,
    finder: &dyn Finder,
) -> Result<(), Violation> {
    let witness = given(slot, || finder.stability(a, rate))?;
    is_stable(&discounted(a, rate), witness).then_some(()).ok_or(Violation::Evidence)
}
