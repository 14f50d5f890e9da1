//! Matrix functions of an angle and of parameters: Fourier series in the one, and Chebyshev series in the others.

use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::ops::Range;

use nalgebra::DMatrix;

/// The most parameters of one series.
pub const MAX_PARAMETERS: usize = 3;

/// A function of the basis. It lies within ±1 while each parameter does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term {
    /// `k` stands for `cos kθ`, and `-k` for `sin kθ`.
    pub harmonic: i32,
    /// The degree of Chebyshev's polynomial in each parameter.
    pub degrees: [u32; MAX_PARAMETERS],
}

/// Chebyshev's polynomials at `x`, up to this `degree`.
pub fn chebyshev(x: f64, degree: u32) -> Vec<f64> {
    let pairs = std::iter::successors(Some((1.0, x)), |&(before, last)| Some((last, 2.0 * x * last - before)));
    pairs.map(|pair| pair.0).take(degree as usize + 1).collect()
}

impl Term {
    /// That of one parameter.
    pub fn new(harmonic: i32, degree: u32) -> Self {
        Term { harmonic, degrees: [degree, 0, 0] }
    }

    /// Its factor in the angle.
    pub fn on_circle(self, angle: f64) -> f64 {
        match self.harmonic {
            0 => 1.0,
            k @ 1.. => libm::cos(f64::from(k) * angle),
            k => libm::sin(f64::from(-k) * angle),
        }
    }
}

/// `Σ coefficient · term`, where the doubles are exact values and no coefficient is zero.
#[derive(Clone, Debug, PartialEq)]
pub struct Series {
    shape: (usize, usize),
    terms: BTreeMap<Term, DMatrix<f64>>,
}

// A series in a specification is finite, and `new` leaves no negative zero.
impl Eq for Series {}

impl Hash for Series {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.shape.hash(state);
        for (term, coefficient) in &self.terms {
            term.hash(state);
            coefficient.iter().for_each(|x| x.to_bits().hash(state));
        }
    }
}

impl From<DMatrix<f64>> for Series {
    fn from(constant: DMatrix<f64>) -> Self {
        Series::new(constant.shape(), [(Term::default(), constant)])
    }
}

impl Series {
    /// The sum of `terms`, whose coefficients have this `shape`. Those of one term are added in doubles.
    pub fn new(shape: (usize, usize), terms: impl IntoIterator<Item = (Term, DMatrix<f64>)>) -> Self {
        let mut sums = BTreeMap::new();
        for (term, coefficient) in terms {
            *sums.entry(term).or_insert_with(|| DMatrix::zeros(shape.0, shape.1)) += coefficient;
        }
        sums.retain(|_, coefficient: &mut DMatrix<f64>| coefficient.iter().any(|&x| x != 0.0));
        Series { shape, terms: sums }
    }

    pub fn zeros(rows: usize, cols: usize) -> Self {
        Series::new((rows, cols), [])
    }

    /// `[cos kθ I, sin kθ I]` for each of these `harmonics` in turn, where `I` has this `size`.
    pub fn sinusoids(harmonics: &[usize], size: usize) -> Self {
        let signed = harmonics.iter().flat_map(|&k| [k as i32, -(k as i32)]);
        let shape = (size, 2 * size * harmonics.len());
        let block = |place: usize| DMatrix::from_fn(shape.0, shape.1, |i, j| f64::from(j == place * size + i));
        Series::new(shape, signed.enumerate().map(|(place, harmonic)| (Term::new(harmonic, 0), block(place))))
    }

    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    pub fn terms(&self) -> &BTreeMap<Term, DMatrix<f64>> {
        &self.terms
    }

    pub fn is_zero(&self) -> bool {
        self.terms.is_empty()
    }

    pub fn is_finite(&self) -> bool {
        self.terms.values().flatten().all(|x| x.is_finite())
    }

    /// The coefficient of the constant term.
    pub fn mean(&self) -> DMatrix<f64> {
        self.terms.get(&Term::default()).cloned().unwrap_or_else(|| DMatrix::zeros(self.shape.0, self.shape.1))
    }

    /// The sum of the coefficients' magnitudes, in doubles.
    pub fn size(&self) -> DMatrix<f64> {
        self.terms.values().fold(DMatrix::zeros(self.shape.0, self.shape.1), |sum, coefficient| sum + coefficient.abs())
    }

    /// Its highest harmonic.
    pub fn harmonics(&self) -> u32 {
        self.terms.keys().map(|term| term.harmonic.unsigned_abs()).fold(0, u32::max)
    }

    /// Its degree in one `parameter`.
    pub fn degree(&self, parameter: usize) -> u32 {
        self.terms.keys().map(|term| term.degrees[parameter]).fold(0, u32::max)
    }

    /// `change` applied to each coefficient.
    pub fn map(&self, change: impl Fn(&DMatrix<f64>) -> DMatrix<f64>) -> Series {
        let shape = change(&DMatrix::zeros(self.shape.0, self.shape.1)).shape();
        Series::new(shape, self.terms.iter().map(|(&term, coefficient)| (term, change(coefficient))))
    }

    pub fn part(&self, rows: Range<usize>, cols: Range<usize>) -> Series {
        self.map(|m| m.view_range(rows.clone(), cols.clone()).into_owned())
    }

    pub fn columns(&self, cols: Range<usize>) -> Series {
        self.part(0..self.shape.0, cols)
    }

    pub fn transpose(&self) -> Series {
        self.map(DMatrix::transpose)
    }

    /// The matrix of this `shape` that has each of `blocks` at its corner, and zeros elsewhere. They do not overlap.
    pub fn blocks<'a>(shape: (usize, usize), blocks: impl IntoIterator<Item = ((usize, usize), &'a Series)>) -> Series {
        let placed = |corner: (usize, usize), coefficient: &DMatrix<f64>| {
            let mut whole = DMatrix::zeros(shape.0, shape.1);
            whole.view_mut(corner, coefficient.shape()).copy_from(coefficient);
            whole
        };
        let terms =
            |(corner, block): (_, &'a Series)| block.terms.iter().map(move |(&term, m)| (term, placed(corner, m)));
        Series::new(shape, blocks.into_iter().flat_map(terms))
    }

    /// The function of the angle alone that it is at this `point` of the parameters, in doubles.
    pub fn along(&self, point: &[f64]) -> Series {
        let values = Vec::from_iter(point.iter().enumerate().map(|(k, &x)| chebyshev(x, self.degree(k))));
        let factor =
            |term: &Term| values.iter().zip(term.degrees).map(|(values, k)| values[k as usize]).product::<f64>();
        Series::new(self.shape, self.terms.iter().map(|(term, m)| (Term::new(term.harmonic, 0), m * factor(term))))
    }

    /// Its value at an `angle` and a `point` of the parameters, in doubles.
    pub fn at(&self, angle: f64, point: &[f64]) -> DMatrix<f64> {
        let values = Vec::from_iter(point.iter().enumerate().map(|(k, &x)| chebyshev(x, self.degree(k))));
        let (mut sum, mut circle) = (DMatrix::zeros(self.shape.0, self.shape.1), (0, 1.0));
        for (term, coefficient) in &self.terms {
            if term.harmonic != circle.0 {
                circle = (term.harmonic, term.on_circle(angle));
            }
            let factor =
                values.iter().zip(term.degrees).fold(circle.1, |factor, (values, k)| factor * values[k as usize]);
            sum.zip_apply(coefficient, |sum, x| *sum += factor * x);
        }
        sum
    }

    /// The same without the entries of coefficients that are no larger than those of `least`.
    pub fn without_small(&self, least: &DMatrix<f64>) -> Series {
        self.map(|m| m.zip_map(least, |x, least| if x.abs() > least { x } else { 0.0 }))
    }
}
