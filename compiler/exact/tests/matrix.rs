//! Identities of matrices and subspaces, on seeded random matrices.

use fastrand::Rng;
use nalgebra::DMatrix;
use num_traits::Signed;
use pdsc_exact::{Matrix, Rational, integer, ratio};

fn random(rng: &mut Rng, rows: usize, cols: usize) -> Matrix {
    Matrix::from_fn(rows, cols, |_, _| ratio(rng.i64(-2..3) * rng.i64(0..2), rng.i64(1..7)))
}

fn samples() -> impl Iterator<Item = (Matrix, Matrix)> {
    let mut rng = Rng::with_seed(7);
    (0..200).map(move |_| {
        let [rows, left, right] = [(); 3].map(|()| rng.usize(0..6));
        (random(&mut rng, rows, left), random(&mut rng, rows, right))
    })
}

#[test]
fn long_entries_print_and_round_as_their_fractions_do() {
    let mut rng = fastrand::Rng::with_seed(4);
    let draw = |_, _| pdsc_exact::ratio(rng.i64(..) >> rng.u8(0..64), rng.i64(1..) >> rng.u8(0..3) | 1);
    let ties = Matrix::from_table(&[[(1 << 53) + 1, (1 << 53) + 3, -(1 << 54) - 3, 0]]);
    for matrix in [Matrix::from_fn(6, 7, draw), ties] {
        let places = || (0..matrix.rows()).flat_map(|i| (0..matrix.cols()).map(move |j| (i, j)));
        assert_eq!(matrix.entry_texts(), places().map(|(i, j)| matrix.get(i, j).to_string()).collect::<Vec<_>>());
        let floats = matrix.to_nearest_floats();
        assert!(places().all(|(i, j)| num_traits::ToPrimitive::to_f64(&matrix.get(i, j)) == Some(floats[(i, j)])));
        assert_eq!(matrix.echelon_from_right(), matrix.kernel().transpose().echelon().dual());
    }
}

#[test]
fn a_product_is_the_sum_of_products_of_entries() {
    for (a, b) in samples() {
        let entry = |i, j| (0..a.rows()).map(|k| a.get(k, i) * b.get(k, j)).sum::<Rational>();
        assert_eq!(a.transpose() * &b, Matrix::from_fn(a.cols(), b.cols(), entry));
    }
}

#[test]
fn subspaces_have_the_dimensions_that_ranks_predict() {
    for (a, b) in samples() {
        let sum = Matrix::hcat([&a, &b]).rank();
        assert!((&a * a.kernel()).is_zero() && (a.annihilator() * &a).is_zero());
        assert_eq!(a.kernel().rank() + a.rank(), a.cols());
        assert_eq!(a.meet(&b).cols() + sum, a.rank() + b.rank());
        assert_eq!(a.complement_in(&b).cols() + a.rank(), sum);
        assert_eq!(a.solve(&b).map(|x| &a * x), (sum == a.rank()).then_some(b));
    }
}

#[test]
fn other_pivots_keep_the_row_space() {
    for (a, _) in samples() {
        let plain = a.echelon();
        let other = plain.pivoted(&(0..a.cols()).rev().collect::<Vec<_>>());
        assert_eq!(other.rows.echelon(), plain);
        assert_eq!(other.rows.select_cols(other.pivots.clone()), Matrix::identity(a.rank()));
        assert!((&a * other.dual().rows.transpose()).is_zero());
    }
}

#[test]
fn doubles_convert_exactly_and_truncation_is_within_its_step() {
    let floats = DMatrix::from_row_slice(2, 2, &[0.1, -1e300, 5e-324, 0.0]);
    assert_eq!(Matrix::from_floats(&floats).unwrap().to_floats(), floats);
    assert_eq!(Matrix::from_floats(&DMatrix::from_element(1, 1, f64::NAN)), None);
    assert_eq!(Matrix::from_decimals(1, 2, &[(15, -1), (-2, 3)]).to_string(), "[3/2, -2000]");
    for (a, _) in samples() {
        let error = &a - a.truncated(4);
        assert!((0..a.rows()).all(|i| (0..a.cols()).all(|j| error.get(i, j).abs() < ratio(1, 16))));
    }
    assert_eq!(Matrix::from_table(&[[1, -2], [2, 0]]).norm(), integer(3));
}
