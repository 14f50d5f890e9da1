//! Exact minimal realisation of a matrix of transfer functions.

use nalgebra::Complex;
use num_traits::{Signed, Zero};
use pdsc_control::Plant;
use pdsc_exact::{Matrix, Poly, Rational, integer, ratio};

use crate::Error;
use crate::connect::assemble;

/// A ratio of polynomials in `s` or `z`, with the highest power first as in MATLAB.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transfer {
    /// The coefficients above the line.
    pub numerator: Vec<Rational>,
    /// The coefficients below the line.
    pub denominator: Vec<Rational>,
}

impl Transfer {
    /// `numerator / denominator`
    pub fn new(numerator: &Poly, denominator: &Poly) -> Self {
        let descending = |poly: &Poly| poly.coefficients().into_iter().rev().collect();
        Transfer { numerator: descending(numerator), denominator: descending(denominator) }
    }
}

/// The monic real polynomial with these roots; `None` unless the complex ones come in conjugate
/// pairs, to nine digits.
pub fn from_roots(roots: &[Complex<Rational>]) -> Option<Poly> {
    let mut below: Vec<_> = roots.iter().filter(|root| root.im.is_negative()).collect();
    let mut product = Poly::one();
    for root in roots.iter().filter(|root| !root.im.is_negative()) {
        let factor = if root.im.is_zero() {
            Poly::from_coefficients(&[-&root.re, integer(1)])
        } else {
            let near = |other: &&Complex<Rational>| {
                (root - other.conj()).l1_norm() <= root.l1_norm() * ratio(1, 1_000_000_000)
            };
            below.swap_remove(below.iter().position(near)?);
            Poly::from_coefficients(&[root.norm_sqr(), &root.re * integer(-2), integer(1)])
        };
        product = &product * &factor;
    }
    below.is_empty().then_some(product)
}

/// A plant of period 1, with the fewest states, whose transfer function from input `j` to output
/// `i` is `entries[i][j]`.
pub fn realise(entries: &[Vec<Transfer>]) -> Result<Plant, Error> {
    let (p, m) = (entries.len(), entries.first().map_or(0, Vec::len));
    if m == 0 || entries.iter().any(|row| row.len() != m) {
        return Err(Error::Sizes);
    }
    let parts = (0..p * m).map(|k| companion(&entries[k / m][k % m], (k / m, k % m), (p, m)));
    let parts = parts.collect::<Result<Vec<_>, _>>()?;
    let each = |which: usize| parts.iter().map(move |part| &part[which]);
    let whole = [Matrix::block_diagonal(each(0)), Matrix::vcat(each(1)), Matrix::hcat(each(2))];
    let d = each(3).fold(Matrix::zeros(p, m), |sum, part| sum + part);

    let dual = |[a, b, c]: [Matrix; 3]| [a.transpose(), c.transpose(), b.transpose()];
    let [a, b, c] = dual(reachable(dual(reachable(whole))));
    Ok(assemble(1, |_| [a.clone(), b.clone(), c.clone(), d.clone()]))
}

/// `[A, B, C, D]` in controllable form for one entry, at its place in a `p` by `m` matrix.
fn companion(entry: &Transfer, (row, column): (usize, usize), (p, m): (usize, usize)) -> Result<[Matrix; 4], Error> {
    let ascending = |descending: &[Rational]| {
        let leading_zeros = descending.iter().take_while(|x| x.is_zero()).count();
        descending[leading_zeros..].iter().rev().cloned().collect::<Vec<_>>()
    };
    let (mut above, below) = (ascending(&entry.numerator), ascending(&entry.denominator));
    let leading = below.last().ok_or(Error::ZeroDenominator { row, column })?;
    if above.len() > below.len() {
        return Err(Error::Improper { row, column });
    }
    above.resize(below.len(), integer(0));
    let n = below.len() - 1;
    let direct = &above[n] / leading;
    Ok([
        Matrix::from_fn(n, n, |i, j| if i + 1 == n { -&below[j] / leading } else { integer((j == i + 1).into()) }),
        Matrix::from_integers(n, m, |i, j| (i + 1 == n && j == column).into()),
        Matrix::from_fn(p, n, |i, j| if i == row { (&above[j] - &direct * &below[j]) / leading } else { integer(0) }),
        Matrix::from_fn(p, m, |i, j| if (i, j) == (row, column) { direct.clone() } else { integer(0) }),
    ])
}

/// `[A, B, C]` restricted to the states that the inputs reach; unchanged when they reach all.
fn reachable([a, b, c]: [Matrix; 3]) -> [Matrix; 3] {
    let mut basis = b.span();
    loop {
        let wider = Matrix::hcat([&basis, &(&a * &basis)]).span();
        if wider.cols() == basis.cols() {
            break;
        }
        basis = wider;
    }
    let within = |vectors: &Matrix| basis.solve(vectors).expect("the reachable space holds B, and A keeps it");
    [within(&(&a * &basis)), within(&b), c * &basis]
}
