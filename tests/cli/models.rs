//! The standard library's models against their physics.

use nalgebra::DMatrix;
use pdsc_control::{Plant, multipliers};
use pdsc_front::{Database, Disk};

use crate::sandbox::Sandbox;

/// The plant of `expression`, which uses `module`.
#[track_caller]
pub fn model(module: &str, expression: &str) -> Plant {
    let sandbox = Sandbox::with(&format!("use std::{module}::*\nsystem Plant = {expression}\n"));
    let db = Database::new(Disk);
    let checked = db.check(db.file(&sandbox.path("plant.pds")));
    assert_eq!(checked.diagnostics.iter().map(|diagnostic| &diagnostic.message).collect::<Vec<_>>(), [""; 0]);
    (*checked.systems[0].value.plant).clone()
}

/// `A`, `B` and `C` at phase `t`.
fn at(plant: &Plant, t: usize) -> [DMatrix<f64>; 3] {
    [plant.a(), plant.b(), plant.c()].map(|matrices| matrices[t].to_floats())
}

#[track_caller]
fn assert_near(found: f64, expected: f64, relative: f64) {
    assert!((found / expected - 1.0).abs() <= relative, "{found} is not {expected}");
}

/// The figures are Skogestad's for column A. His gains are rounded, and his time constant is that
/// of the column with lags in its liquid flow.
#[test]
fn the_column_is_column_a() {
    let [a, b, c] = at(&model("distillation", "Column"), 0);
    assert_near(a[(39, 40)] * 30.0, 2.70629, 1e-5);
    assert_near(a[(40, 40)] * -30.0, 3.20629, 1e-5);
    let gains = -c * a.clone().lu().solve(&b).unwrap();
    for (found, published) in gains.iter().zip([0.878, 1.082, -0.864, -1.096]) {
        assert_near(*found, published, 0.005);
    }
    let slowest = a.complex_eigenvalues().iter().map(|rate| rate.re).fold(f64::MIN, f64::max);
    assert_near(slowest * 60.0, -5.1562e-3, 0.005);
}

/// More reflux turns distillate into bottoms, and what the feed brings must still leave.
#[test]
fn a_lopsided_column_conserves_the_light_component() {
    let [a, b, c] = at(&model("distillation", "Column(9, 3, 3, feed = 0.3, top = 0.9, bottom = 0.1)"), 0);
    let gains = -c * a.lu().solve(&b).unwrap();
    assert_near(0.25 * gains[(0, 0)] + 0.75 * gains[(1, 0)], 0.9 - 0.1, 1e-7);
}

#[test]
fn a_column_with_too_few_stages_is_refused() {
    let source = "use std::distillation::Column\nsystem Plant = Column(stages = 11, feed_stage = 6)\n";
    Sandbox::with(source).pdsc("check plant.pds").ends(1).says("too few stages").says("plant.pds:2");
}

#[test]
fn the_drive_rings_and_keeps_its_momentum() {
    let [a, b, _] = at(&model("machines", "TwoMassDrive(motor = 2, load = 3, stiffness = 120, friction = 0)"), 0);
    assert_near(a.complex_eigenvalues().iter().map(|rate| rate.norm()).fold(0.0, f64::max), 10.0, 1e-12);
    let momentum = DMatrix::from_row_slice(1, 3, &[0.0, 2.0, 3.0]);
    assert!((&momentum * a).amax() < 1e-12 && (momentum * b).add_scalar(-1.0).amax() < 1e-12);
}

#[test]
fn the_rotor_is_unstable_between_its_critical_speeds_only() {
    let growth =
        |speed| multipliers(model("machines", &format!("sample(AnisotropicRotor({speed}), phases = 4)")).a())[0].norm();
    // The critical speeds are 89.4 and 109.5 rad/s.
    assert_eq!([88, 91, 108, 111].map(|speed| growth(speed) > 1.0), [false, true, true, false]);
}

/// With no pull the rotor is a free top, whose axis nutates at the speed times its polar over its transverse inertia.
#[test]
fn the_bearings_rotor_nutates() {
    let [a, b, c] = at(&model("machines", "MagneticBearing(speed = 1000, pull = 0)"), 0);
    let rates = a.view((6, 6), (2, 2));
    assert_near((rates * rates).trace(), -2.0 * 300.0f64.powi(2), 1e-12);
    assert_near((c * &a * b)[(0, 0)], 1000.0 * 40.0 * (1.0 / 4.0 + 0.12 * 0.12 / 0.04), 1e-12);
}

/// In the rotor's frame the motor is constant: L di/dt = -R i - speed J L i.
#[test]
fn the_motor_obeys_its_dq_equations() {
    let sampled = model("machines", "sample(SalientMotor(speed = 200, resistance = 2), phases = 6)");
    let dq = DMatrix::from_row_slice(2, 2, &[-2.0 / 0.03, 200.0 * 0.01 / 0.03, -200.0 * 0.03 / 0.01, -2.0 / 0.01]);
    let expected = (dq * std::f64::consts::TAU / 1200.0).exp();
    for t in 0..6 {
        let ([a, _, now], [_, _, next]) = (at(&sampled, t), at(&sampled, t + 1));
        assert!((next * a * now.try_inverse().unwrap() - &expected).amax() < 1e-9);
    }
}

#[test]
fn the_spacecraft_librates_and_its_torquers_push_across_the_field() {
    let [a, b, _] = at(&model("spacecraft", "Spacecraft"), 0);
    let (radius, inclination) = (6971e3f64, std::f64::consts::FRAC_PI_3);
    let rate = (3.986e14 / radius.powi(3)).sqrt();
    assert_near((-a[(4, 1)]).sqrt(), rate * (3.0 * 17.0 / 30.0f64).sqrt(), 1e-12);

    // Roll and yaw obey s^4 + (1 + 3 k1 + k1 k3) s^2 + 4 k1 k3 = 0, in units of the orbit's rate.
    let (k1, k3) = (20.0 / 27.0, 3.0 / 10.0);
    let roll_yaw = a.select_rows(&[0, 2, 3, 5]).select_columns(&[0, 2, 3, 5]) / rate;
    assert_near(roll_yaw.determinant(), 4.0 * k1 * k3, 1e-12);
    assert_near((&roll_yaw * &roll_yaw).trace() / -2.0, 1.0 + 3.0 * k1 + k1 * k3, 1e-12);

    let field = nalgebra::Vector3::new(inclination.sin(), -inclination.cos(), 0.0) * 7.9e15 / radius.powi(3);
    let torques = nalgebra::Matrix3::from_diagonal(&[27.0, 30.0, 10.0].into()) * b.fixed_view::<3, 3>(3, 0);
    assert!((torques + field.cross_matrix()).amax() < 1e-18);
}
