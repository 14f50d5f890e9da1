//! Balanced truncation by the square-root method (Moore, 1981; for periodic systems, Varga, 2000), in doubles.
//!
//! A spectral projection splits off the modes that are not stable, and they are kept whole. Nothing here is proved.

use nalgebra::{DMatrix, DVector};
use pdsc_exact::Matrix;

use crate::equations::lyapunov::{cost_to_go, covariance};
use crate::floats::{Floats, is_finite, monodromy, normalise, rescaled, stacked};
use crate::margin::bounded_real;
use crate::sizes::Sizes;
use crate::stability::rough_multipliers;
use crate::state_space::{StateSpace, beside};
use crate::tuning::units::{Units, or_one};
use crate::{Matrices, Periodic, Plant};

/// A mode that fades by less than this in a step is kept with the unstable ones, since rounding splits a double
/// integrator about so far.
const MARGINAL: f64 = 1e-7;
/// Gramians in doubles show no Hankel singular value below this part of the largest.
const RESOLUTION: f64 = 1e-7;

/// How far to reduce.
#[derive(Clone, Copy, Debug)]
pub enum Order {
    /// To so many states.
    States(usize),
    /// To the fewest states with at most this [`Reduced::error`].
    Within(f64),
}

/// A plant with fewer states.
#[derive(Clone, Debug)]
pub struct Reduced {
    /// Its unstable modes come first. It has fewer states than were asked for where more would show nothing.
    pub plant: Plant,
    /// A bound on the peak gain of the difference from the full plant, over the peak gain of the stable part. The
    /// signals are scaled to even out the plant's response, so their units do not matter.
    pub error: f64,
}

/// Why a plant was not reduced.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unreduced {
    /// So many states are not stable, which is more than were asked for.
    Unstable(usize),
    /// Doubles cannot split the stable modes from the others, or hold the Gramians.
    Inseparable,
}

/// The coordinates `z = left' x` of a subspace with the basis `right`.
struct Projection {
    left: Floats,
    right: Floats,
}

impl Projection {
    fn of(&self, s: &StateSpace) -> StateSpace {
        StateSpace {
            a: s.each(|t| self.left[t + 1].transpose() * &s.a[t] * &self.right[t]),
            b: s.each(|t| self.left[t + 1].transpose() * &s.b[t]),
            c: s.each(|t| &s.c[t] * &self.right[t]),
            d: s.d.clone(),
        }
    }

    fn first(&self, count: usize) -> Projection {
        let [left, right] = [&self.left, &self.right].map(|m| m.map(|m| m.columns(0, count).into_owned()));
        Projection { left, right }
    }

    /// The same with each phase's coordinates turned as near as they can be to those of phase 0 (the orthogonal
    /// Procrustes problem), so that an estimate keeps its meaning when an encoder skips a phase.
    fn aligned(&self) -> Option<Projection> {
        let turn = |t: usize| {
            let (u, _, v) = svd(self.left[t].transpose() * &self.right[0])?;
            Some(u * v.transpose())
        };
        let turns = Floats::try_from_fn(self.left.period(), turn)?;
        let [left, right] = [&self.left, &self.right].map(|m| Floats::from_fn(m.period(), |t| &m[t] * &turns[t]));
        Some(Projection { left, right })
    }
}

/// `U`, the singular values from the largest down, and `V`.
fn svd(m: DMatrix<f64>) -> Option<(DMatrix<f64>, DVector<f64>, DMatrix<f64>)> {
    if m.is_empty() {
        return Some((m.clone(), DVector::zeros(0), m));
    }
    let factors = Some(m).filter(is_finite)?.try_svd(true, true, f64::EPSILON, 100_000)?;
    Some((factors.u?, factors.singular_values, factors.v_t?.transpose()))
}

/// An `R` with `R R' = gramian`, as accurate in a small state as in a large one.
fn root(gramian: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let inverse_sizes = gramian.diagonal().map(|square| or_one(square.sqrt()).recip());
    let correlation = rescaled(gramian, Some(&inverse_sizes.map(f64::recip)), Some(&inverse_sizes));
    let factors = Some(correlation).filter(is_finite)?.try_symmetric_eigen(f64::EPSILON, 100_000)?;
    Some(rescaled(&factors.eigenvectors, Some(&inverse_sizes), Some(&factors.eigenvalues.map(|x| x.max(0.0).sqrt()))))
}

/// The modes of `a` that are not stable, by Newton's iteration for the matrix sign function.
fn unstable_modes(a: &Floats) -> Option<Projection> {
    let (n, period) = (a[0].ncols(), a.period());
    let sizes = Vec::from_iter(rough_multipliers(a).iter().map(|z| libm::hypot(z.re, z.im)));
    sizes.iter().all(|size| size.is_finite()).then_some(())?;
    let count = sizes.iter().filter(|&&size| size > 1.0 - MARGINAL * period as f64).count();
    let identity = DMatrix::identity(n, n);
    let projector = if count == 0 || count == n {
        identity
    } else {
        // Cayley's map takes a circle in the gap between the two kinds of multiplier to the imaginary axis.
        let ((product, exponent), radius) = (monodromy(a), f64::midpoint(sizes[count - 1].min(1.0), sizes[count]));
        let product = product * (libm::exp2(exponent) / radius);
        let mut sign = (&product + &identity).lu().solve(&(product - &identity))?;
        (0..100).find_map(|_| {
            let Some(inverse) = sign.clone().try_inverse() else { return Some(None) };
            let change = (inverse - &sign) / 2.0;
            sign += &change;
            (change.norm() <= 1e-10 * sign.norm()).then_some(Some(()))
        })??;
        (sign + identity) / 2.0
    };
    let (right, _, left) = svd(projector)?;
    let [mut right, mut left] = [right, left].map(|basis| a.map(|_| basis.columns(0, count).into_owned()));
    // These modes outgrow the others, so the right basis is carried forwards and the left one backwards.
    for t in (1..period).filter(|_| count > 0 && count < n) {
        right[t] = (&a[t - 1] * &right[t - 1]).qr().q();
        left[period - t] = (a[period - t].transpose() * &left[period - t + 1]).qr().q();
    }
    let dual = |t: usize| Some(&left[t] * (right[t].transpose() * &left[t]).try_inverse()?);
    Some(Projection { left: Floats::try_from_fn(period, dual)?, right })
}

/// The balanced coordinates of the stable `s` that doubles can show, and each phase's Hankel singular values.
fn balanced(s: &StateSpace) -> Option<(Projection, Periodic<DVector<f64>>)> {
    let reached = covariance(&s.a, &s.b.map(|b| b * b.transpose()), 1e-14)?;
    let seen = cost_to_go(&s.a, &s.c.map(|c| c.transpose() * c), 1e-14)?;
    let parts = Periodic::try_from_fn(s.period(), |t| {
        let (reached, seen) = (root(&reached[t])?, root(&seen[t])?);
        let (u, values, v) = svd(seen.transpose() * &reached)?;
        Some((seen * u, values, reached * v))
    })?;
    let least = RESOLUTION * parts.iter().map(|part| part.1.amax()).fold(0.0, f64::max);
    // A phase that needs fewer states than another has zeros for the rest.
    let weights = parts.map(|part| part.1.map(|value| if value > least { value.sqrt().recip() } else { 0.0 }));
    let count = weights.iter().map(|weights| weights.iter().filter(|&&weight| weight > 0.0).count()).max()?;
    let left = s.each(|t| rescaled(&parts[t].0, None, Some(&weights[t])));
    let right = s.each(|t| rescaled(&parts[t].2, None, Some(&weights[t])));
    Some((Projection { left, right }.first(count), parts.map(|part| part.1.clone())))
}

fn diagonal(first: &DMatrix<f64>, second: &DMatrix<f64>) -> DMatrix<f64> {
    let mut both = first.clone().resize(first.nrows() + second.nrows(), first.ncols() + second.ncols(), 0.0);
    both.view_mut(first.shape(), second.shape()).copy_from(second);
    both
}

/// The system whose output is that of `full` less that of `reduced`.
fn difference(full: &StateSpace, reduced: &StateSpace) -> StateSpace {
    StateSpace {
        a: full.each(|t| diagonal(&full.a[t], &reduced.a[t])),
        b: full.each(|t| stacked(&full.b[t], &reduced.b[t])),
        c: full.each(|t| beside(&[&full.c[t], &-&reduced.c[t]])),
        d: full.each(|t| &full.d[t] - &reduced.d[t]),
    }
}

/// `[low, high]` narrowed to within 5% around the peak gain of the stable `s`, by the bounded-real lemma.
fn peak_gain(s: &StateSpace, [mut low, mut high]: [f64; 2]) -> [f64; 2] {
    while high > 1.05 * low && low > 0.0 {
        let middle = (low * high).sqrt();
        let scaled = StateSpace { c: s.c.map(|c| c / middle), d: s.d.map(|d| d / middle), ..s.clone() };
        *(if bounded_real::solve(&scaled, None, &()).is_some() { &mut high } else { &mut low }) = middle;
    }
    [low, high]
}

/// The discrete system with the gains and the Gramians of the continuous `s`, by Tustin's map. That is centred on
/// the geometric mean of the modes' rates, so that neither the slow nor the fast ones crowd at the unit circle.
fn bilinear(s: &StateSpace) -> Option<StateSpace> {
    let rates = Vec::from_iter(rough_multipliers(&s.a).iter().map(|z| libm::hypot(z.re, z.im)));
    let fastest = rates.first().copied().unwrap_or(0.0);
    let slowest = rates.iter().copied().rfind(|&rate| rate > 1e-12 * fastest).unwrap_or(0.0);
    // An irrational factor keeps the centre off a pole that was typed.
    let centre = or_one((slowest * fastest).sqrt()) * std::f64::consts::LN_2;
    let ([a, b, c, d], n) = (s.matrices().map(|m| &m[0]), s.most_states());
    let resolvent = (DMatrix::identity(n, n) * centre - a).try_inverse()?;
    let (gain, once) = ((2.0 * centre).sqrt(), |m: DMatrix<f64>| Floats::new(vec![m]));
    Some(StateSpace {
        a: once(&resolvent * (2.0 * centre) - DMatrix::identity(n, n)),
        b: once(&resolvent * b * gain),
        c: once(c * &resolvent * gain),
        d: once(d + c * &resolvent * b),
    })
}

/// The plant with the matrices of `s`, if they are finite.
fn exact(s: &StateSpace) -> Option<Plant> {
    let [a, b, c, d] = s.matrices().map(|m| Matrices::try_from_fn(m.period(), |t| Matrix::from_floats(&m[t])));
    Plant::new(a?, b?, c?, d?)
}

/// `plant` with as many states at every phase, scaled to like sizes.
fn evened(plant: &Plant) -> StateSpace {
    let (s, n) = (StateSpace::of(plant), plant.most_states());
    let a = s.a.map(|a| a.clone().resize(n, n, 0.0));
    let mut pattern = a.iter().fold(DMatrix::zeros(n, n), |sum, a| sum + a.abs());
    pattern.fill_diagonal(0.0);
    normalise(&mut pattern);
    // The balancing never ends on a state that has a row or a column of zeros.
    let sizes = nalgebra::linalg::balancing::balance_parlett_reinsch(&mut pattern.add_scalar(1e-12));
    StateSpace {
        a: a.map(|a| rescaled(a, Some(&sizes), Some(&sizes))),
        b: s.b.map(|b| rescaled(&b.clone().resize_vertically(n, 0.0), Some(&sizes), None)),
        c: s.c.map(|c| rescaled(&c.clone().resize_horizontally(n, 0.0), None, Some(&sizes))),
        d: s.d,
    }
}

/// The stable part of a plant in balanced coordinates, beside its other modes.
struct Balanced {
    unstable: Projection,
    stable: Projection,
    values: Periodic<DVector<f64>>,
    /// The stable part, with its signals scaled.
    system: StateSpace,
}

impl Balanced {
    fn of(s: &StateSpace) -> Option<Balanced> {
        let (unstable, n) = (unstable_modes(&s.a)?, s.most_states());
        let rest = s.each(|t| DMatrix::identity(n, n) - &unstable.right[t] * unstable.left[t].transpose());
        let rest = Projection { left: rest.map(DMatrix::transpose), right: rest };
        let (sizes, part) = (Sizes::of(s, &Units::of(&exact(s)?)), rest.of(s));
        let system = StateSpace {
            b: part.b.map(|b| rescaled(b, None, Some(&sizes.inputs))),
            c: part.c.map(|c| rescaled(c, Some(&sizes.outputs), None)),
            d: part.d.map(|d| rescaled(d, Some(&sizes.outputs), Some(&sizes.inputs))),
            a: part.a,
        };
        let (stable, values) = balanced(&system)?;
        Some(Balanced { unstable, stable, values, system })
    }

    /// Bounds on the peak gain of what follows the first `count` states: the next Hankel singular value, and
    /// twice the sum of the rest over all phases.
    fn bounds(&self, count: usize) -> [f64; 2] {
        let rest = self.values.iter().flat_map(|values| values.iter().skip(count));
        rest.fold([0.0, 0.0], |[next, sum], &value| [value.max(next), sum + 2.0 * value])
    }
}

/// `plant` with fewer states. A `continuous` one has period 1.
pub fn reduce(plant: &Plant, continuous: bool, order: Order) -> Result<Reduced, Unreduced> {
    let s = evened(plant);
    let discrete = if continuous { bilinear(&s) } else { Some(s.clone()) };
    let parts = discrete.as_ref().and_then(Balanced::of).ok_or(Unreduced::Inseparable)?;
    let Balanced { unstable, stable, system, .. } = &parts;
    let (kept, most) = (unstable.right[0].ncols(), stable.right[0].ncols());
    let ([largest, sum], direct) = (parts.bounds(0), system.d.iter().map(DMatrix::norm).fold(0.0, f64::max));
    let whole = stable.of(system);
    let peak = peak_gain(&whole, [largest, sum + direct])[0];
    // The sum over the phases is far too large a bound on a periodic plant.
    let error = |count: usize| {
        let bounds = parts.bounds(count).map(|bound| bound.max(RESOLUTION * largest));
        let refined = || peak_gain(&difference(&whole, &stable.first(count).of(system)), bounds)[1];
        if peak > 0.0 { (if s.period() > 1 { refined() } else { bounds[1] }) / peak } else { 0.0 }
    };
    let count = match order {
        Order::States(states) => states.checked_sub(kept).ok_or(Unreduced::Unstable(kept))?.min(most),
        Order::Within(part) => Vec::from_iter(0..most).partition_point(|&count| error(count) > part),
    };
    let [unstable, stable] = [unstable.aligned(), stable.first(count).aligned()];
    let (unstable, stable) = unstable.zip(stable).ok_or(Unreduced::Inseparable)?;
    let (unstable, stable) = (unstable.of(&s), stable.of(&s));
    let reduced = difference(&unstable, &StateSpace { c: stable.c.map(|c| -c), ..stable });
    let found = exact(&reduced).ok_or(Unreduced::Inseparable)?;
    Ok(Reduced { plant: Plant { d: plant.d.clone(), ..found }, error: error(count) })
}
