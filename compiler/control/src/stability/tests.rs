//! Every quick path agrees with the exact characteristic polynomial, also at the circle.

use fastrand::Rng;
use nalgebra::DMatrix;
use pdsc_exact::{integer, ratio};

use super::*;
use crate::Periodic;
use crate::floats::approximate;

/// A dense system whose largest multipliers have exactly this `radius`: a pair, or a real one.
fn with_radius(rng: &mut Rng, n: usize, period: usize, radius: &Rational) -> Matrices {
    let lead = if rng.bool() { Matrix::from_table(&[[3, 4], [-4, 3]]) } else { Matrix::from_table(&[[5, 1], [0, 2]]) };
    let rest = Matrix::from_fn(n - 2, n - 2, |_, _| ratio(rng.i64(-9..=9), 10 * n as i64));
    let step = |t| {
        Matrix::block_diagonal([&lead.scaled(&(if t == 0 { radius.clone() } else { integer(1) } / integer(5))), &rest])
    };
    let mut triangle = || Matrix::from_integers(n, n, |i, j| if i > j { rng.i64(-1..=1) } else { i64::from(i == j) });
    let to = Periodic::from_fn(period, |_| triangle() * triangle().transpose());
    Periodic::from_fn(period, |t| &to[t + 1] * step(t) * to[t].right_inverse().unwrap())
}

#[test]
fn no_path_is_wrong_on_the_circle_or_beside_it() {
    let (mut rng, mut certified, mut powered) = (Rng::with_seed(1), 0, 0);
    for gap in [ratio(1, 10), ratio(1, 1_000_000), ratio(1, 1_000_000_000_000), ratio(1, 1 << 60), integer(0)] {
        for radius in [integer(1) - &gap, integer(1) + &gap] {
            for (n, period) in [(2, 1), (3, 4), (6, 2), (12, 3)] {
                let (a, stable) = (with_radius(&mut rng, n, period, &radius), radius < integer(1));
                assert_eq!(monodromy(&a, 0).charpoly().is_schur_stable(), stable);
                let answer = decay(&a, &integer(1), &());
                assert!(answer.is_stable() == stable && !matches!(answer, Decay::Unknown), "{radius} at {n} states");
                let (quick, power) =
                    (lyapunov::certificate(&enclosed(&a), None, &()), powers_decay(a.as_slice(), 1024));
                assert!(quick.is_none() || stable);
                assert!(power.is_none_or(|power| power == stable));
                (certified, powered) =
                    (certified + usize::from(quick.is_some()), powered + usize::from(power.is_some()));
            }
        }
    }
    assert!(certified >= 6 && powered >= 32, "{certified} and {powered}");
}

#[test]
fn better_coordinates_bring_a_certificate_within_reach() {
    let to = Matrix::from_table(&[[1, 1], [1, 2]]);
    let a = &to * Matrix::from_table(&[[1, 2_000_000_000], [0, 1]]).scaled(&ratio(1, 2)) * to.right_inverse().unwrap();
    let one = |m: Matrix| Periodic::new(vec![m]);
    let s = crate::Plant::new(one(a), one(Matrix::identity(2)), one(Matrix::identity(2)), one(Matrix::zeros(2, 2)));
    let s = s.unwrap();
    assert!(decay(s.a(), &integer(1), &()).is_stable());
    let mut s = preconditioner::Preconditioned::new(s);
    assert!(lyapunov::certificate(&s.enclosed.a, None, &()).is_none());
    for _ in 0..2 {
        s.improve(&s.enclosed.b.clone()).unwrap();
    }
    assert!(lyapunov::certificate(&s.enclosed.a, None, &()).is_some());
}

#[test]
fn an_input_normal_basis_comes_with_its_exact_inverse() {
    let mut rng = Rng::with_seed(2);
    for (n, period) in [(2, 1), (3, 4), (7, 2), (13, 1)] {
        let a = approximate(&with_radius(&mut rng, n, period, &ratio(9, 10)));
        let b = a.map(|_| DMatrix::from_fn(n, 1, |_, _| rng.f64()));
        let basis = preconditioner::input_normal(&a, &b).unwrap();
        assert!((0..period).all(|t| &basis.to[t] * &basis.from[t] == Matrix::identity(n)));
    }
}
