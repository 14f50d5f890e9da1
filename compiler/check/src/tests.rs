//! The enclosures on which every proof in doubles rests.

use nalgebra::DMatrix;
use num_traits::Signed;
use pdsc_exact::{Matrix, Rational, integer, ratio};
use pdsc_system::Periodic;

use crate::{Ball, lyapunov};

fn encloses(ball: &Ball, exact: &Matrix) -> bool {
    let value = |x: f64| Rational::from_float(x).unwrap();
    let holds = |i, j| (exact.get(i, j) - value(ball.centre()[(i, j)])).abs() <= value(ball.radius()[(i, j)]);
    (0..exact.rows()).all(|i| (0..exact.cols()).all(|j| holds(i, j)))
}

#[test]
fn sums_and_products_enclose_the_exact_ones_through_cancellation_and_underflow() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let n = rng.usize(1..5);
        let [a, b, c] = [(); 3].map(|()| {
            let exponent = [0, 0, -160, -170, -330, 100][rng.usize(..6)];
            let entries = Vec::from_iter((0..n * n).map(|_| ratio(rng.i64(-9..10), 7) * integer(10).pow(exponent)));
            Matrix::from_entries(n, n, &entries)
        });
        let [x, y, z] = [&a, &b, &c].map(Ball::of);
        assert!(encloses(&x, &a) && encloses(&(&x * &y), &(&a * &b)), "{a} {b}");
        assert!(encloses(&(&x * &y - &z), &(&a * &b - &c)) && encloses(&(&x * &y + &z), &(&a * &b + &c)));
    }
}

#[test]
fn a_margin_that_rounding_could_make_up_is_no_certificate() {
    let scalar = |x: f64| DMatrix::from_element(1, 1, x);
    let holds = |a: f64, x: f64| {
        lyapunov(&Periodic::new(vec![Ball::exactly(scalar(a))]), None, &Periodic::new(vec![scalar(x)])).is_some()
    };
    assert!(holds(1.0 - 1e-12, 1.0));
    assert!(!holds(1.0 - f64::EPSILON, 1.0) && !holds(2.0, -1.0) && !holds(0.5, f64::NAN));
}
