//! Ball arithmetic on series: bounds that hold at every angle, and at every value of the parameters.

use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};
use std::ops::{Add, Mul, Range, Sub};

use nalgebra::DMatrix;
use pdsc_exact::checkpoint;
use pdsc_system::{MAX_PARAMETERS, Series, Term};

use crate::ball::relative;
use crate::{Ball, Bound};

/// Two terms are not multiplied, but only bounded, where their product is below this part of the result's size.
const NEGLIGIBLE: f64 = 1e-13;
/// The same for matrices whose entries are all measured against 1.
const NEGLIGIBLE_BALANCED: f64 = 1e-11;
/// A bound on the error of a term at a point of a grid. The library's cosine is within an ulp, and its angle within a few.
const AT_POINT: f64 = 1e-12;
/// The most products that one product of series, or one proof of positivity, may spend.
const WORK: f64 = 4e10;

/// All the matrix functions that stay within the radius of a series. They may differ from step to step.
#[derive(Clone, Debug)]
pub struct SeriesBall {
    centre: Series,
    radius: Bound,
}

impl From<Series> for SeriesBall {
    fn from(centre: Series) -> Self {
        let (rows, cols) = centre.shape();
        SeriesBall { centre, radius: Bound::of(DMatrix::zeros(rows, cols)) }
    }
}

impl From<DMatrix<f64>> for SeriesBall {
    fn from(constant: DMatrix<f64>) -> Self {
        Series::from(constant).into()
    }
}

impl From<&Ball> for SeriesBall {
    fn from(ball: &Ball) -> Self {
        SeriesBall { centre: ball.centre().clone().into(), radius: ball.radius().clone() }
    }
}

/// The product of two terms, as terms with weights whose magnitudes sum to at most 1.
fn product(a: Term, b: Term, terms: &mut Vec<(Term, f64)>) {
    let (j, k) = (a.harmonic.abs(), b.harmonic.abs());
    let on_circle = match (a.harmonic < 0, b.harmonic < 0) {
        _ if j == 0 || k == 0 => [(a.harmonic + b.harmonic, 1.0), (0, 0.0)],
        (false, false) => [(j + k, 0.5), ((j - k).abs(), 0.5)],
        (true, true) => [(j + k, -0.5), ((j - k).abs(), 0.5)],
        (is_first, _) => {
            [(-j - k, 0.5), (-(j - k).abs(), 0.5 * f64::from(if is_first { j - k } else { k - j }.signum()))]
        }
    };
    terms.clear();
    terms.extend(
        on_circle.into_iter().filter(|term| term.1 != 0.0).map(|(harmonic, weight)| (Term::new(harmonic, 0), weight)),
    );
    for (axis, (j, k)) in a.degrees.into_iter().zip(b.degrees).enumerate() {
        for index in 0..terms.len() {
            terms[index].0.degrees[axis] = j + k;
            if j > 0 && k > 0 {
                terms[index].1 /= 2.0;
                let mut other = terms[index];
                other.0.degrees[axis] = j.abs_diff(k);
                terms.push(other);
            }
        }
    }
}

/// A bound on `Σ weight(term) |coefficient|`.
fn weighed(series: &Series, weight: impl Fn(Term) -> f64) -> Bound {
    let (rows, cols) = series.shape();
    let terms = series.terms().iter().map(|(&term, m)| (weight(term), m)).filter(|term| term.0 != 0.0);
    terms.fold(Bound::of(DMatrix::zeros(rows, cols)), |sum, (weight, m)| sum + &Bound::of(m.clone()).times(weight))
}

/// A bound on the second derivative of Chebyshev's polynomial of this `degree` (Markov's inequality).
fn curvature(degree: u32) -> f64 {
    let square = f64::from(degree).powi(2);
    (square * (square - 1.0) / 3.0).ceil()
}

impl SeriesBall {
    pub fn centre(&self) -> &Series {
        &self.centre
    }

    pub fn radius(&self) -> &Bound {
        &self.radius
    }

    pub fn shape(&self) -> (usize, usize) {
        self.centre.shape()
    }

    /// The greatest magnitude of each entry.
    pub fn magnitude(&self) -> Bound {
        weighed(&self.centre, |_| 1.0) + &self.radius
    }

    /// The same with a radius that is larger by `more`.
    pub fn widened(self, more: &Bound) -> Self {
        SeriesBall { centre: self.centre, radius: self.radius + more }
    }

    /// The same where each term may be off by its `error`.
    pub(crate) fn with_term_errors(self, error: impl Fn(Term) -> f64) -> Self {
        let more = weighed(&self.centre, error);
        self.widened(&more)
    }

    /// The same with its entries moved about, or negated, by `change`.
    pub fn map(&self, change: impl Fn(&DMatrix<f64>) -> DMatrix<f64>) -> Self {
        SeriesBall { radius: Bound::of(change(&self.radius)), centre: self.centre.map(change) }
    }

    pub fn part(&self, rows: Range<usize>, cols: Range<usize>) -> Self {
        self.map(|m| m.view_range(rows.clone(), cols.clone()).into_owned())
    }

    /// The matrix with these `rows` of blocks. A block that is narrower than the matrix has zeros to its right.
    pub fn blocks(rows: &[&[&SeriesBall]]) -> Self {
        let (mut placed, mut shape) = (Vec::new(), (0, 0));
        for row in rows {
            let width = row.iter().fold(0, |left, block| {
                placed.push(((shape.0, left), *block));
                left + block.shape().1
            });
            shape = (shape.0 + row[0].shape().0, shape.1.max(width));
        }
        let mut radius = DMatrix::zeros(shape.0, shape.1);
        placed.iter().for_each(|(corner, block)| radius.view_mut(*corner, block.shape()).copy_from(&*block.radius));
        let centre = Series::blocks(shape, placed.iter().map(|(corner, block)| (*corner, &block.centre)));
        SeriesBall { centre, radius: Bound::of(radius) }
    }

    /// Each row and each column times its own factor.
    pub fn scaled(&self, rows: &[f64], cols: &[f64]) -> Self {
        let scaled = self.map(|m| m.map_with_location(|i, j, x| x * rows[i] * cols[j]));
        let rounding = scaled.magnitude().times(relative(2)) + &Bound::underflow(self.shape());
        scaled.widened(&rounding)
    }

    /// Every entry times `factor`.
    pub fn times(&self, factor: f64) -> Self {
        self.scaled(&vec![factor; self.shape().0], &vec![1.0; self.shape().1])
    }

    /// The product, where terms count as small against the `sizes` of their entries.
    fn multiplied(&self, other: &Self, negligible: f64, sizes: impl Fn(&Series) -> DMatrix<f64>) -> Self {
        let sorted = |series: &Series| {
            let sizes = sizes(series).map(|size| 1.0 / size.max(1e-300));
            let weight = |m: &DMatrix<f64>| m.component_mul(&sizes).amax();
            let mut terms = Vec::from_iter(series.terms().iter().map(|(&term, m)| (weight(m), term, m.clone())));
            terms.sort_by(|a, b| b.0.total_cmp(&a.0));
            terms
        };
        let (left, right, shape) = (sorted(&self.centre), sorted(&other.centre), (self.shape().0, other.shape().1));
        let mut tails = vec![Bound::of(DMatrix::zeros(other.shape().0, shape.1))];
        right.iter().rev().for_each(|term| tails.push(Bound::of(term.2.clone()) + &tails[tails.len() - 1]));
        let (size, roundings) = (weighed(&self.centre, |_| 1.0), self.shape().1 + 16 * left.len() * right.len());
        let mut radius = &(size.times(relative(roundings)) + &self.radius) * &tails[right.len()]
            + &(&self.magnitude() * &other.radius)
            + &Bound::underflow(shape);
        let (mut sums, mut terms, mut both) = (BTreeMap::new(), Vec::new(), DMatrix::zeros(shape.0, shape.1));
        for (weight, a, first) in &left {
            checkpoint();
            let affordable =
                (WORK / (left.len() * (shape.0 + 4) * (shape.1 + 4) * (self.shape().1 + 8)) as f64) as usize;
            let count = right.partition_point(|term| weight * term.0 > negligible).min(affordable);
            pdsc_exact::spend(count * (shape.0 + 4) * (shape.1 + 4) * (self.shape().1 + 8) / 4);
            radius = radius + &(&Bound::of(first.clone()) * &tails[right.len() - count]);
            for (_, b, second) in &right[..count] {
                both.gemm(1.0, first, second, 0.0);
                product(*a, *b, &mut terms);
                for &(term, weight) in &terms {
                    let sum: &mut DMatrix<f64> = sums.entry(term).or_insert_with(|| DMatrix::zeros(shape.0, shape.1));
                    sum.as_mut_slice().iter_mut().zip(both.as_slice()).for_each(|(sum, x)| *sum += weight * x);
                }
            }
        }
        SeriesBall { centre: Series::new(shape, sums), radius }
    }

    /// The product of two matrices that are scaled so that what matters is of a size near 1.
    fn balanced_product(&self, other: &Self) -> Self {
        self.multiplied(other, NEGLIGIBLE_BALANCED, |series| DMatrix::repeat(series.shape().0, series.shape().1, 1.0))
    }

    /// `M X M'` for a symmetric `x`, scaled likewise. The radius of `M` meets only `M X`, in which large gains cancel.
    pub(crate) fn congruence(&self, x: &Self) -> Self {
        let (centre, turned) = (SeriesBall::from(self.centre.clone()), |m: &Bound| Bound::of(m.transpose()));
        let half = centre.balanced_product(x);
        let first = &half.magnitude() * &turned(&self.radius);
        let second = &(&self.radius * &x.magnitude()) * &turned(&self.radius);
        half.balanced_product(&centre.map(DMatrix::transpose)).widened(&(turned(&first) + &first + &second))
    }

    /// The same function at the next angle, which is on by the 1×1 `advance`.
    pub fn next(&self, advance: Option<&Series>) -> Self {
        let Some(advance) = advance.filter(|_| self.centre.harmonics() > 0) else { return self.clone() };
        let number = |value: f64| SeriesBall::from(DMatrix::repeat(1, 1, value));
        let sinusoid =
            |harmonic: i32| SeriesBall::from(Series::new((1, 1), [(Term::new(harmonic, 0), DMatrix::identity(1, 1))]));
        let turned = |[a, b]: &[SeriesBall; 2], [c, d]: &[SeriesBall; 2]| [a * c - &(b * d), a * d + &(b * c)];
        // The remainder of Taylor's series for a cosine or a sine is at most its next term.
        let (advance, mut term, mut taylor) =
            (SeriesBall::from(advance.clone()), number(1.0), [number(1.0), number(0.0)]);
        for power in 1..=40 {
            term = (&term * &advance).times(if power % 2 == 0 { -1.0 } else { 1.0 } / f64::from(power));
            taylor[power as usize % 2] = taylor[power as usize % 2].clone() + &term;
            if term.magnitude()[0] < f64::EPSILON {
                break;
            }
        }
        let taylor = taylor.map(|sum| sum.widened(&term.magnitude()));
        let mut powers = vec![[number(1.0), number(0.0)], turned(&[sinusoid(1), sinusoid(-1)], &taylor)];
        (2..=self.centre.harmonics() as usize)
            .for_each(|k| powers.push(turned(&powers[k / 2], &powers[k.div_ceil(2)])));

        // Each harmonic's coefficients, as one column, are multiplied by its sinusoid.
        let ((rows, cols), mut columns) = (self.shape(), BTreeMap::<i32, Vec<_>>::new());
        for (term, m) in self.centre.terms() {
            let column = DMatrix::from_column_slice(rows * cols, 1, m.as_slice());
            columns.entry(term.harmonic).or_default().push((Term { harmonic: 0, ..*term }, column));
        }
        let sum =
            columns.into_iter().fold(SeriesBall::from(Series::zeros(rows * cols, 1)), |sum, (harmonic, terms)| {
                let sinusoid = &powers[harmonic.unsigned_abs() as usize][usize::from(harmonic < 0)];
                sum + &(&SeriesBall::from(Series::new((rows * cols, 1), terms)) * sinusoid)
            });
        sum.map(|column| DMatrix::from_column_slice(rows, cols, column.as_slice())).widened(&self.radius)
    }

    /// For a series in one parameter, balls of which its change over a distance of at most `reach` is a weighted mean.
    ///
    /// The change is `δ X' + δ² X'' / 2` and a remainder, and `(δ, δ²)` lies in a triangle.
    pub fn changes_within(series: &Series, reach: f64) -> Vec<Self> {
        if reach == 0.0 || series.degree(0) == 0 {
            return vec![Series::zeros(series.shape().0, series.shape().1).into()];
        }
        // The derivative of this order, where that of `T_k` is the sum of `weight(k, j) T_j`, halved at `j = 0`.
        let derivative = |order: u32, weight: fn(f64, f64) -> f64| {
            let terms = series.terms().iter().flat_map(|(term, m)| {
                let factor =
                    move |j: u32| weight(f64::from(term.degrees[0]), f64::from(j)) * if j == 0 { 0.5 } else { 1.0 };
                let lower = (0..(term.degrees[0] + 1).saturating_sub(order)).rev().step_by(2);
                lower.map(move |j| (Term::new(term.harmonic, j), m * factor(j)))
            });
            let rounding = |term: Term| {
                f64::from(term.degrees[0]).powi(2 * order as i32) * relative(series.degree(0) as usize + 4)
            };
            SeriesBall { centre: Series::new(series.shape(), terms), radius: weighed(series, rounding) }.times(reach)
        };
        let (first, second) =
            (derivative(1, |k, _| 2.0 * k), derivative(2, |k, j| k * (k * k - j * j) / 2.0).times(reach));
        let third =
            |term: Term| curvature(term.degrees[0]) * (f64::from(term.degrees[0]).powi(2) - 4.0).max(0.0) / 29.9;
        let remainder = weighed(series, third).times(reach).times(reach).times(reach);
        [second.clone() + &first, second.clone() - &first, second.map(|m| -m)]
            .map(|corner| corner.widened(&remainder))
            .into()
    }

    /// For a function with no angle, balls at the corners of a box of parameters. Each of its values in the box is
    /// a weighted mean of matrices in them, as a multilinear interpolation and its remainder show.
    pub(crate) fn at_corners(&self, sides: &[[f64; 2]]) -> Vec<Ball> {
        let remainder = |term: Term| {
            let of = |(degree, [low, high]): (u32, &[f64; 2])| curvature(degree) * (high - low).powi(2) / 7.9;
            let rounding = term.degrees.iter().map(|&degree| (degree as usize).pow(2)).sum::<usize>();
            term.degrees.into_iter().zip(sides).map(of).sum::<f64>()
                + relative(4 * rounding + self.centre.terms().len())
        };
        let radius = weighed(&self.centre, remainder) + &self.radius + &Bound::underflow(self.shape());
        let corner = |bits: usize| Vec::from_iter(sides.iter().enumerate().map(|(k, side)| side[bits >> k & 1]));
        (0..1 << sides.len()).map(|bits| Ball::new(self.centre.at(0.0, &corner(bits)), radius.clone())).collect()
    }

    /// Whether every symmetric function in this ball of one parameter is positive definite everywhere.
    ///
    /// With the parameter as `cos φ`, the series is a trigonometric polynomial in `θ` and `φ`. Between the points of a
    /// grid it is a weighted mean of its values there, plus a remainder that its coefficients bound. So it is enough
    /// that each value exceeds that remainder. The grid is refined until it does, or until a value is not positive.
    pub fn is_positive(&self) -> bool {
        let (n, halved) = (self.shape().0, self.times(0.5));
        if n == 0 {
            return true;
        }
        // By Gershgorin's theorem, the radius takes no more than the sums of its rows from the diagonal.
        let symmetric = halved.map(DMatrix::transpose) + &halved;
        let spread = SeriesBall::from(DMatrix::from_diagonal(&symmetric.radius.row_sums().column(0)));
        let least = SeriesBall::from(symmetric.centre) - &spread;
        let factor = least
            .centre
            .mean()
            .cholesky()
            .and_then(|factor| factor.l().solve_lower_triangular(&DMatrix::identity(n, n)));
        let Some(factor) = factor.filter(|_| (1..MAX_PARAMETERS).all(|k| self.centre.degree(k) == 0)) else {
            return false;
        };
        // Any congruence keeps the answer. This one makes the mean the identity.
        let q = SeriesBall::from(factor.clone()).balanced_product(&least).balanced_product(&factor.transpose().into());
        let slight = q.centre.terms().iter().filter(|(_, m)| m.amax() < 1e-9).map(|(&term, m)| (term, m.clone()));
        let slight = Series::new((n, n), slight);
        let kept = q.centre.terms().iter().filter(|(term, _)| !slight.terms().contains_key(term));
        let centre = Series::new((n, n), kept.map(|(&term, m)| (term, m.clone())));
        let error =
            weighed(&centre, |_| AT_POINT + relative(centre.terms().len())) + &weighed(&slight, |_| 1.0) + &q.radius;
        let error = norm(&error);
        let bends = [|term: Term| term.harmonic.unsigned_abs(), |term: Term| term.degrees[0]].map(|order| {
            let each =
                centre.terms().iter().map(|(&term, m)| f64::from(order(term)).powi(2) * norm(&Bound::of(m.clone())));
            Bound::column(each).transposed_times(&Bound::column(vec![1.0; centre.terms().len()]))[0]
        });
        let mut remainder = 0.25;
        loop {
            // A spacing `h` leaves a remainder of at most `h² / 8` times the second derivative.
            let counts =
                [(TAU, bends[0]), (PI, bends[1])].map(|(span, bend)| (span * (bend / (3.9 * remainder)).sqrt()).ceil());
            let work =
                (counts[0] + 1.0) * (counts[1] + 1.0) * ((n + 8).pow(2) * (n + 2 * centre.harmonics() as usize)) as f64;
            if !(work <= WORK && error < remainder) {
                return false;
            }
            pdsc_exact::spend(work as usize / 40);
            match first_below(&centre, counts.map(|count| count as usize), remainder + error) {
                None => return true,
                Some(value) if value.clone().cholesky().is_none() => return false,
                Some(_) => remainder /= 3.0,
            }
        }
    }
}

/// A bound on the 2-norm of a square matrix.
fn norm(m: &Bound) -> f64 {
    let [rows, columns] = [m.row_sums(), Bound::of(m.transpose()).row_sums()].map(|sums| sums.amax());
    rows.max(columns).min(m.entrywise(m).row_sums().transposed_times(&Bound::column(vec![1.0; m.nrows()])).sqrt()[0])
}

/// A value of `series` that is not shown to exceed `least`, on the grid with so many intervals in `θ` and in `φ`.
fn first_below(series: &Series, [angles, intervals]: [usize; 2], least: f64) -> Option<DMatrix<f64>> {
    let (n, most) = (series.shape().0, series.harmonics() as usize);
    let (angles, intervals) = (angles.max(1), intervals.max(1));
    let sinusoids = DMatrix::from_fn(2 * most + 1, angles, |k, j| {
        let turn = TAU * (k.abs_diff(most) * j % angles) as f64 / angles as f64;
        if k < most { libm::sin(turn) } else { libm::cos(turn) }
    });
    (0..=intervals).find_map(|point| {
        checkpoint();
        let mut columns = DMatrix::zeros(n * n, 2 * most + 1);
        for (term, m) in series.terms() {
            let factor = libm::cos(PI * (term.degrees[0] as usize * point % (2 * intervals)) as f64 / intervals as f64);
            let mut column = columns.column_mut(most.wrapping_add_signed(term.harmonic as isize));
            column.iter_mut().zip(m.iter()).for_each(|(sum, x)| *sum += factor * x);
        }
        let values = columns * &sinusoids;
        let mut values = values.column_iter().map(|column| DMatrix::from_column_slice(n, n, column.as_slice()));
        // A Cholesky factor that exists is exact for a matrix nearby (Higham, theorem 10.3).
        values.find(|value| {
            let mut lowered = value.clone();
            let shift = least * (1.0 + 1e-9) + 2.0 * relative(n + 4) * value.diagonal().abs().sum();
            (0..n).for_each(|i| lowered[(i, i)] -= shift);
            !lowered.iter().all(|x| x.is_finite()) || lowered.cholesky().is_none()
        })
    })
}

impl Mul for &SeriesBall {
    type Output = SeriesBall;
    fn mul(self, other: &SeriesBall) -> SeriesBall {
        self.multiplied(other, NEGLIGIBLE, Series::size)
    }
}

impl Add<&SeriesBall> for SeriesBall {
    type Output = SeriesBall;
    fn add(self, other: &SeriesBall) -> SeriesBall {
        let terms = [&self, other].into_iter().flat_map(|ball| ball.centre.terms()).map(|(&term, m)| (term, m.clone()));
        let centre = Series::new(self.shape(), terms);
        SeriesBall { radius: weighed(&centre, |_| relative(0)) + &self.radius + &other.radius, centre }
    }
}

impl Sub<&SeriesBall> for SeriesBall {
    type Output = SeriesBall;
    fn sub(self, other: &SeriesBall) -> SeriesBall {
        self.add(&other.map(|m| -m))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random(rng: &mut fastrand::Rng, size: usize) -> Series {
        let term =
            |_| (Term::new(rng.i32(-3..=3), rng.u32(0..7)), DMatrix::from_fn(size, size, |_, _| rng.f64() - 0.5));
        Series::new((size, size), Vec::from_iter((0..8).map(term)))
    }

    /// The values are themselves rounded.
    fn holds(ball: &SeriesBall, angle: f64, point: f64, value: &DMatrix<f64>) -> bool {
        ((ball.centre.at(angle, &[point]) - value).abs() - &*ball.radius).max() < 1e-12
    }

    #[test]
    fn products_and_shifts_hold_their_values() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..30 {
            let (a, b, angle, point) =
                (random(&mut rng, 2), random(&mut rng, 2), 7.0 * rng.f64(), 2.0 * rng.f64() - 1.0);
            let advance =
                Series::new((1, 1), [0, 1].map(|degree| (Term::new(0, degree), DMatrix::repeat(1, 1, rng.f64()))));
            let error = DMatrix::from_fn(2, 2, |_, _| if rng.bool() { 0.01 } else { -0.01 });
            let (ball, m) =
                (SeriesBall::from(a.clone()).widened(&Bound::of(error.clone())), a.at(angle, &[point]) + error);
            let (x, value) = (SeriesBall::from(b.map(|m| m + m.transpose())), b.at(angle, &[point]));
            let value = &value + value.transpose();
            assert!(holds(&(&ball * &x), angle, point, &(&m * &value)));
            assert!(holds(&ball.congruence(&x), angle, point, &(&m * &value * m.transpose())));
            let later = a.at(angle + advance.at(0.0, &[point])[0], &[point]);
            let next = SeriesBall::from(a).next(Some(&advance));
            assert!(holds(&next, angle, point, &later) && next.radius.amax() < 1e-9);
        }
    }

    #[test]
    fn a_change_lies_between_its_corners() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let (series, reach, point) = (random(&mut rng, 1), rng.f64().powi(3), 2.0 * rng.f64() - 1.0);
            let other = (point + reach * [-1.0, 1.0, rng.f64()][rng.usize(..3)]).clamp(-1.0, 1.0);
            let change = series.at(1.0, &[other])[0] - series.at(1.0, &[point])[0];
            let corners = SeriesBall::changes_within(&series, reach);
            for sign in [-1.0, 1.0] {
                assert!(
                    corners
                        .iter()
                        .any(|ball| sign * (ball.centre.at(1.0, &[point])[0] - change) + ball.radius[0] > -1e-13)
                );
            }
        }
    }

    #[test]
    fn a_narrow_dip_is_found() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..5 {
            // `(p - centre)² + 1 - cos(θ - angle)` is zero at one point.
            let (centre, angle) = (2.0 * rng.f64() - 1.0, 7.0 * rng.f64());
            let lifted = |by: f64| {
                let terms = [
                    (0, 0, 1.5 + centre * centre + by),
                    (0, 1, -2.0 * centre),
                    (0, 2, 0.5),
                    (1, 0, -angle.cos()),
                    (-1, 0, -angle.sin()),
                ];
                SeriesBall::from(Series::new(
                    (1, 1),
                    terms.map(|(k, degree, x)| (Term::new(k, degree), DMatrix::repeat(1, 1, x))),
                ))
            };
            assert!(lifted(1e-3).is_positive() && !lifted(-1e-4).is_positive());
        }
    }
}
