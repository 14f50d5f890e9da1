//! Reduced plants against the responses of the full ones.

use fastrand::Rng;
use nalgebra::{Complex, DMatrix};
use pdsc_control::{Matrices, Order, Plant, multipliers, reduce};
use pdsc_exact::Matrix;

use crate::models::model;
use crate::sandbox::Sandbox;

/// A plant of one input and one output, whose first state grows by `first` in a step while the others fade.
fn random(seed: u64, period: usize, first: f64, unit: f64) -> Plant {
    let (mut rng, n) = (Rng::with_seed(seed), 8);
    let mut each = |rows, columns, entry: &dyn Fn(usize, usize, f64) -> f64| {
        let mut at = |_| DMatrix::from_fn(rows, columns, |i, j| entry(i, j, rng.f64() - 0.5));
        Matrices::new(Vec::from_iter((0..period).map(|t| Matrix::from_floats(&at(t)).unwrap())))
    };
    let a = each(n, n, &|i, j, x| match (i, j) {
        (0, 0) => first,
        (_, 0) => 0.0,
        _ => x / 6.0 + if i == j { 0.7 - 0.15 * i as f64 } else { 0.0 },
    });
    let (b, c, d) = (each(n, 1, &|_, _, x| x * unit), each(1, n, &|_, _, x| x), each(1, 1, &|_, _, _| 0.0));
    Plant::new(a, b, c, d).unwrap()
}

/// The transfer function of the cyclic form at `z`.
fn response(s: &Plant, z: Complex<f64>) -> DMatrix<Complex<f64>> {
    let cyclic = |m: &Matrices, shift: usize| {
        let ((rows, columns), period) = (m[0].shape(), s.period());
        let mut whole = DMatrix::zeros(rows * period, columns * period);
        for t in 0..period {
            whole.view_mut(((t + shift) % period * rows, t * columns), (rows, columns)).copy_from(&m[t].to_floats());
        }
        whole.map(Complex::from)
    };
    let a = cyclic(s.a(), 1);
    let resolvent = DMatrix::identity(a.nrows(), a.nrows()) * z - a;
    cyclic(s.c(), 0) * resolvent.lu().solve(&cyclic(s.b(), 1)).unwrap()
}

/// The peak gain of `full` less `reduced` over that of `full`, at these points.
fn relative_error(full: &Plant, reduced: &Plant, points: impl Iterator<Item = Complex<f64>>) -> f64 {
    let gains = points.map(|z| [response(full, z) - response(reduced, z), response(full, z)]);
    let peaks = gains.fold([0.0_f64; 2], |peaks, gains| [0, 1].map(|k| peaks[k].max(gains[k].singular_values().max())));
    peaks[0] / peaks[1]
}

fn circle() -> impl Iterator<Item = Complex<f64>> {
    (0..40).map(|k| (f64::from(k) * 0.08).sin_cos()).map(|(sine, cosine)| Complex::new(cosine, sine))
}

#[test]
fn the_stated_error_bounds_the_true_one_and_is_near_it() {
    for (seed, period) in (0..).zip([1, 1, 2, 3]) {
        let full = random(seed, period, 0.9, 1.0);
        let reduced = reduce(&full, false, Order::States(3)).unwrap();
        let measured = relative_error(&full, &reduced.plant, circle());
        assert_eq!(reduced.plant.most_states(), 3);
        assert!(measured <= reduced.error && reduced.error < 5.0 * measured, "{measured} for {}", reduced.error);
    }
}

#[test]
fn a_tolerance_gets_the_fewest_states_in_any_unit() {
    for period in [1, 3] {
        let error = |unit: f64, order: Order| reduce(&random(7, period, 0.9, unit), false, order).unwrap();
        let [plain, scaled] = [1.0, 1e6].map(|unit| error(unit, Order::Within(0.01)));
        let states = plain.plant.most_states();
        assert!(plain.error <= 0.01 && error(1.0, Order::States(states - 1)).error > 0.01);
        assert_eq!(scaled.plant.most_states(), states);
    }
}

#[test]
fn an_unstable_mode_and_an_integrator_are_kept() {
    for (period, growth) in [(1, 1.0), (1, 1.3), (3, 1.0), (3, 1.3)] {
        let full = random(3, period, growth, 1.0);
        let reduced = reduce(&full, false, Order::States(5)).unwrap().plant;
        let largest = multipliers(reduced.a()).iter().map(|z| z.re.hypot(z.im)).fold(0.0, f64::max);
        assert!((largest / growth.powi(period as i32) - 1.0).abs() < 1e-9, "{largest}");
        assert!(relative_error(&full, &reduced, circle().skip(1).take(20)) < 0.02);
    }
}

#[test]
fn a_continuous_column_keeps_its_frequency_response() {
    let [full, reduced] = ["Column", "reduce(Column, within = 0.001)"].map(|system| model("distillation", system));
    let axis = (0..16).map(|k| Complex::new(0.0, 1e-6 * 3.0_f64.powi(k)));
    assert!(reduced.most_states() < 10 && relative_error(&full, &reduced, axis) < 0.002);
}

#[test]
fn a_design_on_the_reduced_plant_is_proved_on_the_full_one_or_refused() {
    // The quick resonance hardly shows in the response, but a hard loop excites it.
    let source = |goal: &str| {
        "const s = tf(\"s\")\nsystem Full = sample(1 / (s + 1) - 1.5 / (s^2 + 0.3*s + 900), step = 0.01)\n\
         controller Law for reduce(Full, 1) { regulate; integral; observer; tolerate Full\n"
            .to_owned()
            + goal
            + " }"
    };
    Sandbox::with(&source("")).pdsc("build plant.pds").ends(0).says("from 3 states to 1, with an error below");
    Sandbox::with(&source("settle 0.1")).pdsc("build plant.pds").ends(1).says("Full");
}
