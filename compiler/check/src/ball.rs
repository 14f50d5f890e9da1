//! Ball arithmetic on matrices: the only way from exact numbers to doubles in this crate.
//!
//! The error of a product is that of Higham, *Accuracy and Stability of Numerical Algorithms*, section 3.1, which
//! holds in any order of summation, fused or not. No number that is held lies between 0 and [`TINY`], so no
//! product underflows, and a bound of zero is exact. What overflows becomes an infinite bound.

use std::ops::{Add, Deref, Mul, Sub};

use nalgebra::DMatrix;
use pdsc_exact::Matrix;

/// `2^-500`.
const TINY: f64 = f64::from_bits((1023 - 500) << 52);

/// A bound on the relative error after this many roundings, with room for the rounding of its own use.
pub(crate) fn relative(roundings: usize) -> f64 {
    (roundings + 2) as f64 * f64::EPSILON
}

/// Upper bounds on magnitudes. Every operation rounds upwards.
#[derive(Clone, Debug, PartialEq)]
pub struct Bound(DMatrix<f64>);

impl Bound {
    /// The magnitudes of `values`, each of which has been through this many `roundings`.
    fn raised(mut values: DMatrix<f64>, roundings: usize) -> Bound {
        let factor = 1.0 + relative(roundings);
        values.apply(|x| {
            *x = match x.abs() * factor {
                0.0 => 0.0,
                size if size.is_nan() => f64::INFINITY,
                size => size.max(TINY),
            }
        });
        Bound(values)
    }

    /// The magnitudes of `values`.
    pub fn of(values: DMatrix<f64>) -> Bound {
        Bound::raised(values, 0)
    }

    /// More than any sum of products that underflow can be off by.
    pub(crate) fn underflow((rows, cols): (usize, usize)) -> Bound {
        Bound(DMatrix::repeat(rows, cols, TINY))
    }

    /// A column of magnitudes.
    pub fn column(values: impl IntoIterator<Item = f64>) -> Bound {
        let values = Vec::from_iter(values);
        Bound::of(DMatrix::from_vec(values.len(), 1, values))
    }

    /// These bounds times the magnitude of `factor`.
    pub fn times(&self, factor: f64) -> Bound {
        Bound::raised(&self.0 * Bound::column([factor])[0], 1)
    }

    /// The products of the entries in the same places.
    pub fn entrywise(&self, other: &Bound) -> Bound {
        Bound::raised(self.0.component_mul(&other.0), 1)
    }

    /// The square root of each entry.
    pub fn sqrt(&self) -> Bound {
        Bound::raised(self.0.map(f64::sqrt), 1)
    }

    /// The sum of each row, as a column.
    pub fn row_sums(&self) -> Bound {
        Bound::raised(DMatrix::from_vec(self.nrows(), 1, self.0.column_sum().data.into()), self.ncols())
    }

    /// The transpose times `other`.
    pub fn transposed_times(&self, other: &Bound) -> Bound {
        Bound::raised(self.0.tr_mul(&other.0), self.nrows())
    }

    /// The larger entry in each place.
    pub fn max(&self, other: &Bound) -> Bound {
        Bound(self.0.sup(&other.0))
    }

    /// The smaller entry in each place, for two bounds on the same thing.
    pub fn min(&self, other: &Bound) -> Bound {
        Bound(self.0.inf(&other.0))
    }

    /// `count` rows from `first` on.
    pub fn part(&self, first: usize, count: usize) -> Bound {
        Bound(self.0.rows(first, count).into_owned())
    }

    /// Whether no entry is infinite.
    pub fn is_finite(&self) -> bool {
        self.iter().all(|bound| bound.is_finite())
    }
}

impl Deref for Bound {
    type Target = DMatrix<f64>;

    fn deref(&self) -> &DMatrix<f64> {
        &self.0
    }
}

impl Add<&Bound> for Bound {
    type Output = Bound;
    fn add(self, other: &Bound) -> Bound {
        Bound::raised(self.0 + &other.0, 1)
    }
}

impl Mul for &Bound {
    type Output = Bound;
    fn mul(self, other: &Bound) -> Bound {
        Bound::raised(&self.0 * &other.0, self.ncols())
    }
}

/// All the matrices whose entries lie within the radius of the centre's.
#[derive(Clone, Debug)]
pub struct Ball {
    centre: DMatrix<f64>,
    radius: Bound,
}

impl Ball {
    /// A centre that is too small moves into the radius.
    pub(crate) fn new(mut centre: DMatrix<f64>, mut radius: Bound) -> Ball {
        for (x, radius) in centre.iter_mut().zip(radius.0.iter_mut()) {
            if !x.is_finite() {
                (*x, *radius) = (0.0, f64::INFINITY);
            } else if *x != 0.0 && x.abs() < TINY {
                (*x, *radius) = (0.0, (*radius + TINY).next_up());
            }
        }
        Ball { centre, radius }
    }

    /// A ball that holds `exact`, even where an entry underflows.
    pub fn of(exact: &Matrix) -> Ball {
        let centre = exact.to_floats();
        let radius = centre.map_with_location(|i, j, x| match x == 0.0 && exact.is_zero_at(i, j) {
            true => 0.0,
            false => (x.abs() * relative(1)).max(TINY),
        });
        Ball::new(centre, Bound::of(radius))
    }

    /// A ball that holds the doubles `values`.
    pub fn exactly(values: DMatrix<f64>) -> Ball {
        let radius = Bound(DMatrix::zeros(values.nrows(), values.ncols()));
        Ball::new(values, radius)
    }

    /// A ball that holds the inverse of the diagonal matrix of these doubles.
    pub fn reciprocals(diagonal: &[f64]) -> Ball {
        let n = diagonal.len();
        let each = |value: fn(f64) -> f64| DMatrix::from_fn(n, n, |i, j| if i == j { value(diagonal[i]) } else { 0.0 });
        Ball::new(each(f64::recip), Bound::of(each(|x| (x.recip().abs() * relative(0)).max(TINY))))
    }

    /// The centre. It serves guesses, and simulations whose [`Ball::product_error`] is accounted for.
    pub fn centre(&self) -> &DMatrix<f64> {
        &self.centre
    }

    /// The radius.
    pub fn radius(&self) -> &Bound {
        &self.radius
    }

    /// The greatest magnitude of each entry.
    pub fn magnitude(&self) -> Bound {
        Bound::raised(self.centre.abs() + &self.radius.0, 1)
    }

    /// `E` such that the centre times any doubles `x`, computed in doubles, is within `E |x|` of every true
    /// product, as long as nothing underflows.
    pub fn product_error(&self) -> Bound {
        Bound::of(self.centre.clone()).times(relative(self.centre.ncols())) + &self.radius
    }

    /// That error for any `x` within `sizes`, underflow included.
    pub fn error_within(&self, sizes: &Bound) -> Bound {
        &self.product_error() * sizes + &Bound(DMatrix::repeat(self.centre.nrows(), sizes.ncols(), TINY))
    }

    /// `E` such that any row of doubles `r` times the centre, computed in doubles and then applied to a column
    /// within `sizes`, is within `|r| E` of the true product, as long as nothing underflows.
    pub fn error_from_left(&self, sizes: &Bound) -> Bound {
        &(Bound::of(self.centre.clone()).times(relative(self.centre.nrows())) + &self.radius) * sizes
    }

    /// Each column times its own factor.
    pub fn columns_scaled(&self, factors: &[f64]) -> Ball {
        let each = Ball::exactly(DMatrix::from_fn(self.centre.nrows(), factors.len(), |_, j| factors[j]));
        let centre = self.centre.component_mul(&each.centre);
        let radius = self.radius.entrywise(&each.magnitude()) + &self.magnitude().entrywise(&each.radius);
        Ball::new(centre.clone(), radius + &Bound::of(centre).times(relative(0)))
    }

    /// Every entry times `factor`.
    pub fn scaled(&self, factor: f64) -> Ball {
        self.columns_scaled(&vec![factor; self.centre.ncols()])
    }

    /// `[a b; c d]`.
    pub fn blocks([a, b, c, d]: [&Ball; 4]) -> Ball {
        let ((top, left), (bottom, right)) = (a.centre.shape(), d.centre.shape());
        let joined = |part: fn(&Ball) -> &DMatrix<f64>| {
            let mut whole = DMatrix::zeros(top + bottom, left + right);
            for (block, corner) in [(a, (0, 0)), (b, (0, left)), (c, (top, 0)), (d, (top, left))] {
                whole.view_mut(corner, block.centre.shape()).copy_from(part(block));
            }
            whole
        };
        Ball { centre: joined(|ball| &ball.centre), radius: Bound(joined(|ball| &ball.radius.0)) }
    }

    /// For each row `c`, a bound on `c v` over the ellipsoid `v' X⁻¹ v <= 1`.
    pub fn extents(&self, x: &Ball) -> Bound {
        let shaped = self * x;
        let terms = shaped.centre.component_mul(&self.centre);
        let error = Bound::of(terms.clone()).times(relative(terms.ncols()))
            + &shaped.radius.entrywise(&self.magnitude())
            + &shaped.magnitude().entrywise(&self.radius);
        (Bound::column(terms.column_sum().iter().copied()) + &error.row_sums()).sqrt()
    }

    /// Whether `self - Σ A X A'` is positive definite throughout these balls, wherever `self` and each `X` are
    /// symmetric. A missing `X` is the identity.
    ///
    /// The difference is computed from the centres, with its diagonal scaled near 1. Gershgorin's theorem covers
    /// the error of that, and a Cholesky factor that exists is exact for a matrix nearby (Higham, theorem 10.3).
    pub fn exceeds(&self, terms: &[(&Ball, Option<&Ball>)]) -> bool {
        let mut difference = self.centre.clone();
        for (a, x) in terms {
            // The second product may underflow, but by nothing that counts beside a diagonal of at least `TINY`.
            difference -= x.map_or_else(|| a.centre.clone(), |x| &a.centre * &x.centre) * a.centre.transpose();
        }
        if !difference.diagonal().iter().all(|&x| x >= TINY && x.is_finite()) {
            return false;
        }
        let scales = Bound(DMatrix::from_fn(difference.nrows(), 1, |i, _| {
            libm::scalbn(1.0, -libm::ilogb(difference[(i, i)]) / 2)
        }));
        let mut error = &(self.magnitude().times(relative(terms.len())) + &self.radius) * &scales;
        for (a, x) in terms {
            let (size, rounding) = (a.magnitude(), a.product_error());
            let x_times = |right: Bound| x.map_or_else(|| right.clone(), |x| &x.magnitude() * &right);
            let through = x_times(size.transposed_times(&scales));
            let inner = x_times(rounding.transposed_times(&scales)) + &through.times(relative(terms.len()));
            let inner = x.iter().fold(inner, |inner, x| inner + &(&x.radius * &size.transposed_times(&scales)));
            error = error + &(&size * &inner + &(&rounding * &through)).times(1.0 + relative(size.ncols()));
        }
        let mut scaled = difference.map_with_location(|i, j, x| x * scales[i] * scales[j]);
        let factoring = relative(scaled.nrows() + 4) * scaled.trace();
        for (i, radius) in error.entrywise(&scales).iter().enumerate() {
            scaled[(i, i)] -= radius + factoring;
        }
        scaled.iter().all(|x| x.is_finite()) && scaled.cholesky().is_some()
    }
}

impl Mul for &Ball {
    type Output = Ball;
    fn mul(self, other: &Ball) -> Ball {
        let mut radius = &self.product_error() * &Bound::of(other.centre.clone());
        if other.radius.iter().any(|&radius| radius != 0.0) {
            radius = radius + &(&self.magnitude() * &other.radius);
        }
        Ball::new(&self.centre * &other.centre, radius)
    }
}

impl Add<&Ball> for Ball {
    type Output = Ball;
    fn add(self, other: &Ball) -> Ball {
        let centre = self.centre + &other.centre;
        Ball::new(centre.clone(), self.radius + &other.radius + &Bound::of(centre).times(relative(0)))
    }
}

impl Sub<&Ball> for Ball {
    type Output = Ball;
    fn sub(self, other: &Ball) -> Ball {
        self + &Ball { centre: -&other.centre, radius: other.radius.clone() }
    }
}
