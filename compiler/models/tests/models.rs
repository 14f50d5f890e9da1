//! Each construction against a closed form, or against a simulation of what it describes.

use pdsc_control::{Hold, Periodic, Plant};
use pdsc_exact::{Matrix, Rational, integer, ratio};
use pdsc_models::*;

fn constant(a: Matrix, b: Matrix, c: Matrix, d: Matrix) -> Plant {
    let [a, b, c, d] = [a, b, c, d].map(|x| Periodic::new(vec![x]));
    Plant::new(a, b, c, d).unwrap()
}

fn floats(rows: usize, entries: &[f64]) -> Matrix {
    Matrix::from_floats(&nalgebra::DMatrix::from_row_slice(rows, entries.len() / rows, entries)).unwrap()
}

fn driven(a: Matrix, b: Matrix) -> Plant {
    let (n, m) = b.shape();
    constant(a, b, Matrix::identity(n), Matrix::zeros(n, m))
}

/// Two inputs and outputs, with no structure.
fn generic(period: usize, seed: usize) -> Plant {
    let entry = |t: usize, i: usize, j: usize, k: usize| ((seed + t + 3 * i + 5 * j + k).pow(3) % 7) as i64 - 3;
    let list =
        |k, rows, cols| Periodic::from_fn(period, |t| Matrix::from_integers(rows, cols, |i, j| entry(t, i, j, k)));
    Plant::new(list(0, 3, 3), list(1, 3, 2), list(2, 2, 3), list(4, 2, 2)).unwrap()
}

fn model(plant: &Plant) -> StateSpace {
    plant.clone().into()
}

fn signal() -> Vec<Matrix> {
    (0..14).map(|t| Matrix::from_table(&[[t * t % 5 + 1], [3 - t]])).collect()
}

fn respond(plant: &Plant, inputs: &[Matrix]) -> Vec<Matrix> {
    let mut x = Matrix::zeros(plant.states(0), 1);
    let step = |(t, u)| {
        let y = &plant.c()[t] * &x + &plant.d()[t] * u;
        x = &plant.a()[t] * &x + &plant.b()[t] * u;
        y
    };
    inputs.iter().enumerate().map(step).collect()
}

#[track_caller]
fn assert_close(found: &Matrix, expected: &[f64], relative: f64) {
    for (found, expected) in found.to_floats().transpose().iter().zip(expected) {
        assert!((found - expected).abs() <= relative * expected.abs(), "{found} is not {expected}");
    }
}

#[test]
fn an_oscillator_in_lopsided_units_turns() {
    let held = sample(&driven(floats(2, &[0.0, 1e-9, -9e9, 0.0]), floats(2, &[0.0, 1e9])), &integer(7)).unwrap();
    let (sin, cos) = 21f64.sin_cos();
    assert_close(&held.a()[0], &[cos, sin / 3e9, -3e9 * sin, cos], 1e-13);
    assert_close(&held.b()[0], &[(1.0 - cos) / 9.0, sin / 3e-9], 1e-13);
}

#[test]
fn slow_and_fast_modes_both_keep_their_digits() {
    let a = floats(3, &[-1e-3, 1.0, 0.0, 0.0, -1e9, 0.0, 0.0, 0.0, -100.0]);
    let held = sample(&driven(a, floats(3, &[0.0, 1.0, 1.0])), &integer(1)).unwrap();
    let slow = (-1e-3f64).exp();
    assert_close(&held.a()[0], &[slow, slow / (1e9 - 1e-3), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, (-100f64).exp()], 1e-13);
}

#[test]
fn a_chain_of_integrators_keeps_its_ones_zeros_and_far_corner() {
    let n = 20;
    let chain = driven(Matrix::from_integers(n, n, |i, j| (j == i + 1).into()), Matrix::zeros(n, 1));
    let a = sample(&chain, &ratio(1, 100)).unwrap().a()[0].clone();
    assert!((0..n).all(|i| a.get(i, i) == integer(1) && (0..i).all(|j| a.is_zero_at(i, j))));
    assert_close(&a.select([0], [n - 1]), &[(1..n).map(|k| 0.01 / k as f64).product()], 1e-10);
}

#[test]
fn sampling_refuses_what_doubles_cannot_hold() {
    let scalar = |a| sample(&driven(floats(1, &[a]), floats(1, &[1.0])), &integer(1));
    assert_eq!(scalar(800.0), Err(Error::Overflow));
    assert_eq!(scalar(-1e30), Err(Error::Stiff));
    assert!(sample(&driven(Matrix::zeros(0, 0), Matrix::zeros(0, 1)), &integer(1)).is_ok());
}

fn seconds(time: &Rational) -> f64 {
    Matrix::from_entries(1, 1, [time]).to_floats()[0]
}

#[test]
fn a_system_in_a_turning_frame_is_integrated_to_ten_digits() {
    // With x = R(time) z and dz/dt = diag(-1, -3) z + [1; 0] u, the answer is known.
    let turn = |angle: f64| floats(2, &[angle.cos(), -angle.sin(), angle.sin(), angle.cos()]);
    let mut calls = 0;
    let at = |time: &Rational| {
        calls += 1;
        let r = turn(seconds(time));
        let a = &r * floats(2, &[-1.0, 0.0, 0.0, -3.0]) * r.transpose() + floats(2, &[0.0, -1.0, 1.0, 0.0]);
        Ok::<_, Error>(constant(a, r.select_cols([0]), r.transpose(), Matrix::zeros(2, 1)))
    };
    let held = sample_varying(&integer(3), 3, at).unwrap();
    let a = turn(2.0) * floats(2, &[(-1f64).exp(), 0.0, 0.0, (-3f64).exp()]) * turn(-1.0);
    let b = turn(2.0) * floats(2, &[1.0 - (-1f64).exp(), 0.0]);
    assert!((&held.a()[1] - a).to_floats().amax() < 1e-11 && (&held.b()[1] - b).to_floats().amax() < 1e-11);
    assert_eq!(held.c()[1], turn(1.0).transpose());
    assert!(calls < 3 * 400, "{calls} evaluations are too many for a sixth-order method");
}

#[test]
fn a_jump_inside_a_step_is_refused() {
    let at = |time: &Rational| {
        let rate = if *time < ratio(1, 3) { -1.0 } else { -2.0 };
        Ok(driven(floats(1, &[rate]), floats(1, &[1.0])))
    };
    assert_eq!(sample_varying(&integer(1), 1, at), Err(Error::Rough));
    assert!(sample_varying(&integer(1), 3, at).is_ok());
}

#[test]
fn a_multirate_plant_holds_its_inputs_and_skips_samples() {
    let (plant, u) = (generic(1, 1), signal());
    let mixed = multirate(&plant, &[1, 3], &[2, 1]);
    let held = (0..u.len()).map(|t| Matrix::vcat([&u[t].select_rows([0]), &u[t - t % 3].select_rows([1])]));
    let fast = respond(&plant, &held.collect::<Vec<_>>());
    for (t, y) in respond(&mixed, &u).iter().enumerate() {
        assert_eq!(mixed.is_sampled(t, 0), t % 2 == 0);
        assert_eq!(*y, Matrix::from_table(&[[(t % 2 == 0).into(), 0], [0, 1]]) * &fast[t]);
    }
    assert_eq!(mixed.holds(), [Hold { input: 1, state: 3, idle: Periodic::from_fn(6, |t| t % 3 != 0) }]);
    assert_eq!(plant.holds(), []);
    assert!(!drop(&multirate(&plant, &[1, 1], &[1, 2]), &[], &[], &[0]).is_sampled(1, 0));
}

#[test]
fn a_delayed_input_acts_late() {
    let (plant, u) = (generic(2, 2), signal());
    let late = |t: usize| if t < 2 { Matrix::zeros(1, 1) } else { u[t - 2].select_rows([0]) };
    let shifted: Vec<_> = (0..u.len()).map(|t| Matrix::vcat([&late(t), &u[t].select_rows([1])])).collect();
    assert_eq!(respond(&delay(&plant, &[2, 0]), &u), respond(&plant, &shifted));
}

#[test]
fn connections_compose_and_add_responses() {
    let (first, second, u) = (generic(2, 1), generic(3, 2), signal());
    assert_eq!(
        respond(&series(&model(&first), &model(&second)).unwrap().plant, &u),
        respond(&second, &respond(&first, &u))
    );
    let sums: Vec<_> = respond(&first, &u).iter().zip(respond(&second, &u)).map(|(a, b)| a + b).collect();
    assert_eq!(respond(&combine(&[&model(&first), &model(&second)], true, true).unwrap().plant, &u), sums);
    let narrow = drop(&first, &[1], &[0], &[]);
    assert_eq!(narrow.b()[1], first.b()[1].select([0, 2], [1]));
    assert_eq!(series(&model(&first), &model(&narrow)), Err(Error::Sizes));
    assert_eq!(combine(&[&model(&first), &model(&narrow)], true, true), Err(Error::Sizes));
}

fn transfer(numerator: &[i64], denominator: &[i64]) -> Transfer {
    let exact = |list: &[i64]| list.iter().copied().map(integer).collect();
    Transfer { numerator: exact(numerator), denominator: exact(denominator) }
}

#[test]
fn a_realisation_is_minimal_and_has_the_given_transfer_function() {
    // The pole at -1 has a residue of rank 1, and the factor s + 2 cancels.
    let entries = [
        vec![transfer(&[1], &[1, 1]), transfer(&[0, 2, 4], &[1, 3, 2])],
        vec![transfer(&[1, 0], &[2, 2]), transfer(&[-1], &[1, 1])],
        vec![transfer(&[0], &[1]), transfer(&[3], &[1, 0, 1])],
    ];
    let plant = realise(&entries).unwrap();
    assert_eq!(plant.states(0), 3);
    for s in (2..9).map(integer) {
        let value = |list: &[Rational]| list.iter().fold(integer(0), |sum, x| sum * &s + x);
        let expected =
            Matrix::from_fn(3, 2, |i, j| value(&entries[i][j].numerator) / value(&entries[i][j].denominator));
        let resolvent = (Matrix::identity(3).scaled(&s) - &plant.a()[0]).solve(&plant.b()[0]).unwrap();
        assert_eq!(&plant.c()[0] * resolvent + &plant.d()[0], expected);
    }
    assert_eq!(realise(&[vec![transfer(&[1, 0], &[0, 1])]]), Err(Error::Improper { row: 0, column: 0 }));
    assert_eq!(realise(&[vec![transfer(&[1], &[0])]]), Err(Error::ZeroDenominator { row: 0, column: 0 }));
    assert_eq!(realise(&[vec![transfer(&[3], &[2])]]).unwrap().states(0), 0);
}

#[test]
fn a_periodic_loop_obeys_both_of_its_equations() {
    let (forward, backward, u) = (generic(2, 1), generic(3, 2), signal());
    let closed = feedback(&model(&forward), &model(&backward), [&[1, 0], &[0, 1]], -1).unwrap();
    let y = respond(&closed.plant, &u);
    let errors: Vec<Matrix> =
        u.iter().zip(respond(&backward, &y)).map(|(u, back)| u - back.select_rows([1, 0])).collect();
    assert_eq!(respond(&forward, &errors), y);
    let unit = StateSpace::gain(Matrix::identity(1));
    assert_eq!(feedback(&unit, &unit, [&[0], &[0]], 1), Err(Error::AlgebraicLoop));
}

#[test]
fn a_late_output_keeps_the_rhythm_of_its_samples() {
    let (plant, u) = (multirate(&generic(1, 3), &[1, 1], &[3, 1]), signal());
    let (late, prompt) = (delay_outputs(&plant, &[1, 0]), respond(&plant, &u));
    assert_eq!([0, 1, 2].map(|t| late.is_sampled(t, 0)), [false, true, false]);
    for (t, y) in respond(&late, &u).iter().enumerate().skip(1) {
        assert_eq!([y.get(0, 0), y.get(1, 0)], [prompt[t - 1].get(0, 0), prompt[t].get(1, 0)]);
    }
}

/// A system whose matrices have harmonics 1 and 2, at this part of its cycle.
fn swinging(part: f64) -> Plant {
    let angle = std::f64::consts::TAU * part;
    let (a, b) = ([0.0, 1.0, -90.0 - 20.0 * angle.cos(), (2.0 * angle).sin()], [0.0, 1.0 + angle.sin()]);
    constant(floats(2, &a), floats(2, &b), floats(1, &[angle.cos(), 1.0]), Matrix::zeros(1, 1))
}

#[test]
fn snapshots_give_what_their_formulas_do() {
    use num_traits::ToPrimitive;
    let expected = sample_varying::<Error>(&integer(2), 7, |time| Ok(swinging(time.to_f64().unwrap() / 2.0))).unwrap();
    for instants in [vec![0.0, 0.2, 0.4, 0.6, 0.8], vec![0.03, 0.19, 0.31, 0.52, 0.7, 0.85]] {
        let list = |part: fn(&Plant) -> &Periodic<Matrix>| {
            Periodic::new(instants.iter().map(|&x| part(&swinging(x))[0].clone()).collect())
        };
        let snapshots = Plant::new(list(Plant::a), list(Plant::b), list(Plant::c), list(Plant::d)).unwrap();
        let found = Interpolation::new(instants).unwrap().sample(&snapshots, &integer(2), 7, &mut |_| true).unwrap();
        for (t, part) in (0..7).flat_map(|t| [Plant::a, Plant::b, Plant::c].map(|part| (t, part))) {
            assert!((&part(&found)[t] - &part(&expected)[t]).to_floats().amax() < 1e-8, "phase {t}");
        }
    }
    assert_eq!(Interpolation::new(vec![0.0, 0.1, 0.2, 0.3, 0.4]), None);
    assert_eq!(Interpolation::new(vec![0.0, 0.0, 0.5]), None);
    assert_eq!(Interpolation::new(vec![0.2, 0.4]), None);
}
