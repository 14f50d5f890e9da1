//! Approximate multipliers and mode shapes, for messages and plots.

use nalgebra::{Complex, DMatrix, DVector, Schur};
use pdsc_exact::checkpoint;

use super::{block, blocks, exact_work};
use crate::floats::{self, Floats, approximate, is_finite};
use crate::{Matrices, Mode, monodromy};

/// The `n(0)` multipliers of `a`, approximately and largest first. On a small system, those that
/// are exactly zero come out so.
pub fn multipliers(a: &Matrices) -> Vec<Complex<f64>> {
    let mut all: Vec<_> = blocks(a).iter().flat_map(|states| Spectrum::of(&block(a, states)).multipliers).collect();
    all.resize(a[0].cols(), Complex::default());
    all.sort_by(by_size);
    all
}

/// The multipliers of one product in doubles: those far below the largest are noise.
pub(crate) fn rough_multipliers(a: &Floats) -> Vec<Complex<f64>> {
    Spectrum::of_product(floats::monodromy(a)).multipliers
}

/// The modes of the unstable block `a` from `radius` outwards, at least one, named by `states`.
pub(super) fn outside(a: &Matrices, radius: f64, states: &[usize]) -> Vec<Mode> {
    let spectrum = Spectrum::of(a);
    let mut modes = Vec::new();
    for &multiplier in spectrum.multipliers.iter().filter(|z| z.im >= 0.0 || z.im.is_nan()) {
        if modes.is_empty() || multiplier.norm_sqr().sqrt() >= radius * (1.0 - 1e-12) {
            // Shapes cost a factorisation each, and a message names only the first few modes.
            let shape = if modes.len() < 8 { spectrum.shape(multiplier) } else { Vec::new() };
            modes.push(Mode { multiplier, states: shape.into_iter().map(|k| states[k]).collect() });
        }
    }
    modes
}

fn by_size(a: &Complex<f64>, b: &Complex<f64>) -> std::cmp::Ordering {
    b.norm_sqr().total_cmp(&a.norm_sqr()).then(b.im.total_cmp(&a.im)).then(b.re.total_cmp(&a.re))
}

/// The monodromy over `2^exponent`, balanced, and the multipliers, largest first.
struct Spectrum {
    matrix: DMatrix<f64>,
    exponent: i32,
    multipliers: Vec<Complex<f64>>,
}

impl Spectrum {
    fn of(a: &Matrices) -> Self {
        let exact = (exact_work(a) <= 1e7).then(|| monodromy(a, 0));
        let nearest = exact.as_ref().map(|exact| (exact.to_floats(), 0.0)).filter(|pair| is_finite(&pair.0));
        let mut spectrum = Self::of_product(nearest.unwrap_or_else(|| floats::monodromy(&approximate(a))));
        let zeros = exact.and_then(|exact| exact.charpoly().valuation()).unwrap_or(0);
        let size = |k: usize| spectrum.multipliers.get(k).map_or(0.0, |z| libm::hypot(z.re, z.im));
        let count = spectrum.multipliers.len();
        if a.period() > 1 && zeros < count && size(count - 1 - zeros) < 1e-8 * size(0) {
            spectrum.multipliers = graded(&approximate(a));
        }
        spectrum.multipliers.iter_mut().rev().take(zeros).for_each(|value| *value = Complex::default());
        spectrum
    }

    fn of_product((mut matrix, mut exponent): (DMatrix<f64>, f64)) -> Self {
        let mut values = vec![Complex::new(f64::INFINITY, 0.0); matrix.nrows()];
        if is_finite(&matrix) {
            exponent += floats::normalise(&mut matrix);
            nalgebra::linalg::balancing::balance_parlett_reinsch(&mut matrix);
            exponent += floats::normalise(&mut matrix);
            values = eigenvalues(&matrix).unwrap_or(vec![Complex::new(f64::NAN, 0.0); matrix.nrows()]);
        }
        values.sort_by(by_size);
        let exponent = exponent as i32;
        Spectrum { matrix, exponent, multipliers: values.into_iter().map(|value| scaled(value, exponent)).collect() }
    }

    /// The few coordinates that take most part in a mode. Participation is the product of the left
    /// and right eigenvectors, and so does not depend on units.
    fn shape(&self, multiplier: Complex<f64>) -> Vec<usize> {
        let (n, value) = (self.matrix.nrows(), scaled(multiplier, -self.exponent));
        let shifted = self.matrix.map(Complex::from) - DMatrix::identity(n, n) * (value * (1.0 + 1e-9));
        let vector = |m: DMatrix<Complex<f64>>| {
            let (factors, start) = (m.lu(), DVector::from_fn(n, |i, _| Complex::from(1.0 + libm::sin(i as f64) / 2.0)));
            factors.solve(&factors.solve(&start)?)
        };
        let Some((left, right)) = vector(shifted.transpose()).zip(vector(shifted)) else { return Vec::new() };
        let shares = left.zip_map(&right, |a, b| (a * b).norm_sqr());
        let mut states: Vec<_> = (0..n).filter(|&i| shares[i] >= 0.1 * shares.amax()).collect();
        states.sort_by(|&i, &j| shares[j].total_cmp(&shares[i]));
        states.truncate(4);
        states.sort_unstable();
        states
    }
}

fn scaled(z: Complex<f64>, exponent: i32) -> Complex<f64> {
    Complex::new(libm::scalbn(z.re, exponent), libm::scalbn(z.im, exponent))
}

/// Multipliers too far apart in size for one product to hold. Orthogonal iteration makes every
/// step triangular, so that each group of like size has a product of its own.
fn graded(a: &Floats) -> Vec<Complex<f64>> {
    let n = a.iter().map(DMatrix::ncols).fold(0, usize::max);
    let mut basis = DMatrix::from_fn(n, n, |i, j| libm::sin((1 + i * i + 3 * j * (i + 1)) as f64)).qr().q();
    let (mut start, mut steps) = (basis.clone(), a.clone());
    for _ in 0..6 {
        start = basis.clone();
        for t in 0..a.period() {
            checkpoint();
            (basis, steps[t]) = (a[t].clone().resize(n, n, 0.0) * &basis).qr().unpack();
        }
    }
    let wrap = start.transpose() * basis;
    steps[a.period() - 1] = &wrap * &steps[a.period() - 1];
    let (mut all, mut first) = (Vec::new(), 0);
    for end in (1..=n).filter(|&end| wrap.view((end, 0), (n - end, end)).amax() < 1e-9) {
        let group = steps.map(|step| step.view((first, first), (end - first, end - first)).into_owned());
        all.extend(Spectrum::of_product(floats::monodromy(&group)).multipliers);
        first = end;
    }
    all.sort_by(by_size);
    all.resize(a[0].ncols(), Complex::default());
    all
}

/// The QR iteration stalls on some symmetric patterns; a shift and a reflection break them.
fn eigenvalues(matrix: &DMatrix<f64>) -> Option<Vec<Complex<f64>>> {
    let n = matrix.nrows();
    let attempt = |m: DMatrix<f64>, shift: f64, tolerance: f64| {
        let values = Schur::try_new(m, tolerance, 100 * n)?.complex_eigenvalues();
        // Rounding can leave a double root with the square root of a tiny negative number.
        Some(values.iter().map(|z| Complex::new(z.re - shift, if z.im.is_nan() { 0.0 } else { z.im })).collect())
    };
    if matrix.amax() == 0.0 {
        return Some(vec![Complex::default(); n]);
    }
    attempt(matrix.clone(), 0.0, f64::EPSILON).or_else(|| {
        let (identity, normal) =
            (DMatrix::identity(n, n), DVector::from_fn(n, |i, _| libm::sin(1.0 + i as f64)).normalize());
        let mirror = &identity - &normal * normal.transpose() * 2.0;
        let shifted = &mirror * matrix * &mirror + identity * 0.37;
        [1e-15, 1e-12, 1e-8].into_iter().find_map(|tolerance| attempt(shifted.clone(), 0.37, tolerance))
    })
}
