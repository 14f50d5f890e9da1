//! The default gains: free of units, modest, and answering to weights. And the margins they hang on.

use num_traits::ToPrimitive;
use pdsc_control::{Goal, Periodic, Plant, Tuning, Verdict, Warning, design, monodromy, multipliers, stabilise};
use pdsc_exact::{Matrix, integer, ratio};

use crate::oracle::{designed, matrix, plant, shared_zero, structural_warnings};

fn slow_wide() -> Plant {
    plant("49/50,1/20,0; 0,19/20,1/10; 1/50,0,101/100", "1/50,0,1/100; 0,1/20,1/50; 1/100,1/100,1/20", "1,0,0; 0,1,0")
}

fn radii(plant: &Plant, goal: &Goal) -> Vec<f64> {
    multipliers(designed(plant, goal).1.a()).iter().map(|z| z.norm_sqr().sqrt()).collect()
}

#[test]
fn the_poles_do_not_depend_on_units() {
    let s = slow_wide();
    let (x, u, y) = (
        matrix("1000,0,0; 0,1/7,0; 0,0,1/1000000"),
        matrix("1/10000000000000,0,0; 0,3,0; 0,0,1000"),
        matrix("5000,0; 0,1/30"),
    );
    let back = x.right_inverse().unwrap();
    let other = Plant::new(
        s.a().map(|a| &x * a * &back),
        s.b().map(|b| &x * b * &u),
        s.c().map(|c| &y * c * &back),
        s.d().clone(),
    );
    for (one, two) in radii(&s, &Goal::default()).into_iter().zip(radii(&other.unwrap(), &Goal::default())) {
        assert!((one - two).abs() < 0.05 * (1.0 - one), "{one} against {two}");
    }
}

#[test]
fn a_first_order_plant_gets_about_three_times_as_fast_and_weights_move_that() {
    let plant = plant("9/10", "1/1000", "5");
    let speed = |goal: Goal| (1.0 - radii(&plant, &goal)[0]) / 0.1;
    let usual = speed(Goal::default());
    assert!((2.0..4.0).contains(&usual), "{usual}");
    let oversampled = crate::oracle::plant("99999/100000", "1", "1");
    assert!((2.0..7.0).contains(&((1.0 - radii(&oversampled, &Goal::default())[0]) * 1e5)));
    assert!(
        speed(Goal {
            tuning: Tuning { output_weights: vec![(0, integer(10))], ..Default::default() },
            ..Goal::default()
        }) > 1.5 * usual
    );
    assert!(
        speed(Goal {
            tuning: Tuning { input_weights: vec![(0, integer(10))], ..Default::default() },
            ..Goal::default()
        }) < usual / 1.5
    );
}

/// Lightly damped modes with a zero far outside the circle, which both outputs share.
#[test]
fn a_fast_unstable_zero_does_not_spoil_the_tuning_of_slow_modes() {
    let mut rng = fastrand::Rng::with_seed(2);
    let rotation = |k: i64| {
        let (re, im) = (ratio(995 - k * k * k / 4, 1000), ratio(k, 20));
        let size = (&re * &re + &im * &im).to_f64().unwrap().sqrt();
        Matrix::from_entries(2, 2, [&re, &im, &-&im, &re]).scaled(&ratio((990.0 / size) as i64, 1000))
    };
    let (modes, n) = (Matrix::block_diagonal(&(1..=10).map(rotation).collect::<Vec<_>>()), 20);
    let mut draw = |rows, cols| Matrix::from_fn(rows, cols, |_, _| ratio(rng.i64(-99..=99), 10000));
    let (into, out) = (draw(n, 2), draw(2, n));
    // The outputs are the first two states, so the zeros are the modes of all the others.
    let core = shared_zero("8");
    let a = Matrix::vcat([
        &Matrix::hcat([&core.a()[0], &Matrix::vcat([&out, &draw(1, n)])]),
        &Matrix::hcat([&into.padded(n, 3), &modes]),
    ]);
    let [a, b, c] = [a, core.b()[0].padded(n + 3, 2), core.c()[0].padded(2, n + 3)].map(|m| Periodic::new(vec![m]));
    let s = Plant::new(a, b, c, core.d().clone()).unwrap();
    let Verdict::Decoupled(proved) = design(&s, &crate::oracle::with_memory(), &()).verdict else { panic!() };
    let slowest = multipliers(proved.law().close(&s).a())[0].norm_sqr().sqrt();
    assert!(slowest < 0.995 && proved.rounded().crosstalk < 1e-3, "{slowest} {}", proved.rounded().crosstalk);
}

#[test]
fn stabilising_gains_are_short_and_absent_where_they_cannot_exist() {
    let s = slow_wide();
    let f = stabilise(&s).unwrap();
    assert!(monodromy(&s.each(|t| &s.a()[t] + &s.b()[t] * &f[t]), 0).charpoly().is_schur_stable() && f[0].bits() < 24);
    assert!(stabilise(&plant("1/2", "1", "1")).unwrap()[0].is_zero());
    assert_eq!(stabilise(&plant("2", "0", "1")), None);
}

#[test]
fn multipliers_far_apart_in_size_stay_accurate() {
    let same = |text: &str| [text; 400].join("|");
    // The eigenvalues are 2, 1 and 1/2, and long entries keep the product from being formed exactly.
    let to = matrix("1, 1/1000000007, 1; 0, 1, 1/3; 1/7, 1, 2");
    let step = (&to * matrix("2,0,0; 0,1,0; 0,0,1/2") * to.right_inverse().unwrap()).to_string();
    let found = multipliers(&crate::oracle::matrices(&same(step.trim_matches(['[', ']']))));
    for (z, expected) in found.iter().zip([400.0, 0.0, -400.0]) {
        assert!((z.re.log2() - expected).abs() < 1e-6, "{found:?}");
    }
}

#[test]
fn each_margin_gets_its_warning_and_a_sound_plant_none() {
    let warnings = |plant: Plant| structural_warnings(design(&plant, &Goal::default(), &()));
    let noise = warnings(plant("1/2, 1; 0, 1/2", "1/100000000000000000; 1", "1, 0"));
    assert_eq!(noise, [Warning::TinyEntry { matrix: 'B', phase: 0, row: 0, column: 0, value: 1e-17 }]);
    assert_eq!(warnings(plant("1/2, 1; 1/100000000000000000, 1/2", "0; 1", "1, 0")), []);
    let alike = warnings(plant("1/2, 0; 0, 1/4", "1, 1; 1, 100001/100000", "1, 0; 0, 1"));
    assert!(matches!(alike[..], [Warning::NearlySingular { balanced, .. }] if balanced > 1e5), "{alike:?}");
    for zero in ["9999999999/10000000000", "10000000001/10000000000"] {
        assert!(matches!(warnings(shared_zero(zero))[..], [Warning::MarginalMode { .. }]));
    }
    assert_eq!(warnings(slow_wide()), []);
}
