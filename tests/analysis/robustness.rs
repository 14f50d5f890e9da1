//! The report's figures on margin, disturbances, noise and the outputs between samples.

use nalgebra::{DMatrix, DVector};
use pdsc_driver::{Method, Project};
use pdsc_emit::Simulator;
use serde_json::Value;

use crate::sandbox::Sandbox;
use crate::simulate::{assert_near, simulated};

fn figures(source: &str) -> Value {
    simulated(&Sandbox::with(source))["controllers"][0].clone()
}

#[test]
fn gains_over_frequency_match_the_closed_forms() {
    // Under `u = -a(t) x`, `S` is `1 - a(t) / z`, and noise reaches `u` through `-a(t) (1 - a(t - 1) / z)`.
    for (lines, [a, b]) in [("A = 0.5", [0.5f64; 2]), ("period 2; A(0) = 0.5; A(1) = 0.25", [0.5, 0.25])] {
        let found = figures(&format!(
            "system P {{ {lines}; B = 1; C = 1 }}\ncontroller K for P {{ decouple; poles deadbeat }}"
        ));
        let mean = |x: f64, y: f64| ((x * x + y * y) / 2.0).sqrt();
        assert_near(found["peak_sensitivity"].as_f64(), mean(1.0 + a, 1.0 + b), 1e-9);
        assert_near(found["inputs"][0]["noise_gain"].as_f64(), mean(a * (1.0 + b), b * (1.0 + a)), 1e-9);
        assert!(found["inputs"][0]["noise_deviation"].is_null());
    }
}

#[test]
fn the_noise_at_the_inputs_is_that_of_a_noisy_run() {
    let source = "system P { period 3; A(t) = [0.9, 0.1 * t; 0, 0.7]; B(t) = [1, 0; t, 2]; C = eye(2) }\n\
                  controller K for P { decouple; integral; observer; noise y1 = 0.1, y2 = 0.3 }";
    let designs = Project::from_text("plant.pds", source).design(Method::default(), &());
    let proved = designs.controllers[0].proved().unwrap();
    let (plant, mut step, mut random) = (proved.plant(), Simulator::new(proved), fastrand::Rng::with_seed(1));
    let [a, b] = [plant.a(), plant.b()].map(|phases| phases.map(|m| m.to_floats()));
    let (mut x, mut power, steps) = (DVector::zeros(2), DMatrix::zeros(2, 3), 36_000);
    for t in 0..steps {
        let y = &x + DVector::from_fn(2, |i, _| [0.1, 0.3][i] * if random.bool() { 1.0 } else { -1.0 });
        let u = DVector::from_column_slice(step.step(y.as_slice(), &[0.0; 2]));
        power.column_mut(t % 3).axpy(3.0 / steps as f64, &u.map(|u| u * u), 1.0);
        x = &a[t] * x + &b[t] * u;
    }
    let found = figures(source);
    for (j, deviation) in power.row_iter().map(|phases| phases.max().sqrt()).enumerate() {
        assert_near(found["inputs"][j]["noise_deviation"].as_f64(), deviation, 0.04 * deviation);
    }
}

#[test]
fn outputs_between_samples_match_the_closed_form() {
    // A step in y2 takes u = [-1/2; 1], under which y1 is `(time^2 - time) / 2`.
    let lines = "B = [1, 5, 0; 0, 5, 1]; C = [1, 1; eye(2)]";
    for (a, sampling) in [("A = [0, 1; 0, 0]", "step = 1"), ("cycle 3; A(time) = [0, 1; 0, 0 * time]", "phases = 3")] {
        let found = figures(&format!(
            "continuous system M {{ {a}; {lines} }}\n\
             controller K for sample(M, {sampling}) {{ decouple y2, y3; observer y1, y2; disturbance u2; poles deadbeat }}"
        ));
        assert_near(found["outputs"][0]["crosstalk"].as_f64(), 0.0, 1e-9);
        assert_near(found["outputs"][0]["crosstalk_between_samples"].as_f64(), 0.125, 1e-9);
        assert_near(found["outputs"][1]["crosstalk_between_samples"].as_f64(), 0.0, 1e-9);
    }
    // Whole steps of dead time only shift that response.
    let late = figures(
        "const s = tf(\"s\")\ncontroller K for sample([1/s, 1/s^2; 0, 1/s] * exp(-s), step = 1) { decouple; observer; poles deadbeat; margin 5 }",
    );
    assert_near(late["outputs"][0]["crosstalk_between_samples"].as_f64(), 0.125, 1e-9);
    let discrete = figures("system P { A = 0.5; B = 1; C = 1 }\ncontroller K for P { decouple }");
    assert!(discrete["outputs"][0]["crosstalk_between_samples"].is_null());
}

#[test]
fn each_disturbance_enters_where_it_should() {
    let plant = "system P { inputs u, wind, feed; A = 0.5; B = [2, 3, 5]; C = 1 }\ncontroller K for P";
    let found =
        figures(&format!("{plant} {{ decouple; integral; disturbance wind; feedforward feed; limit u = [-4, 4] }}"));
    let [u, wind, feed] = [0, 1, 2].map(|j| &found["disturbances"][j]);
    assert_eq!([&u["name"], &wind["name"], &feed["name"]], ["u", "wind", "feed"]);
    assert_eq!([&u["size"], &wind["size"]], [0.8, 1.0]);
    // No feedback can act before the first step has shown.
    let peak = |upset: &Value| upset["peaks"][0].as_f64().unwrap();
    assert!(peak(wind) >= 3.0 && peak(wind) < 4.5, "{wind}");
    assert_near(Some(peak(u)), peak(wind) * 1.6 / 3.0, 1e-9);
    assert_near(Some(peak(feed)), 0.0, 1e-12);
    assert_near(wind["lasting"][0].as_f64(), 0.0, 1e-4);
    let open = figures(&format!("{plant} {{ decouple; disturbance wind, feed; F = 0; G = 1 }}"));
    assert_near(open["disturbances"][1]["lasting"][0].as_f64(), 6.0, 1e-4);
}

#[test]
fn gains_within_the_margin_keep_the_loop_stable_and_a_fragile_loop_is_lost() {
    let drive =
        "use std::machines\ncontroller K for sample(TwoMassDrive, step = 0.002, inputs = [1, 3], outputs = [1, 3])";
    let sound = &figures(&format!("{drive} {{ decouple; integral; margin 45 }}"))["gain_trials"];
    assert!(sound["factor"].as_f64().unwrap() > 2.35 && sound["stable"] == sound["count"], "{sound}");
    // It takes more than errors of 1% to lose this one.
    let fragile = figures("system P { A = 10; B = 1; C = 1 }\ncontroller K for P { decouple; poles deadbeat }");
    assert_eq!(fragile["trials"]["stable"], 50);
    assert!(fragile["gain_trials"]["stable"].as_u64().unwrap() < 25, "{fragile}");
}

#[test]
fn a_resonance_that_is_off_shows_in_the_trials() {
    let arm =
        "const s = tf(\"s\")\ncontroller Arm for sample(1 / (s * (s + 1)) * 100 / (s^2 + 0.2 * s + 100), step = 0.02)";
    let [quick, slow] = [2.0, 0.1]
        .map(|hertz| figures(&format!("{arm} {{ decouple; integral; observer; margin 40; bandwidth {hertz} }}")));
    assert!(quick["resonance_trials"]["stable"].as_u64().unwrap() < 45, "{quick}");
    assert_eq!([&slow["resonance_trials"]["stable"], &slow["resonance_trials"]["count"]], [50, 50]);
    assert!(
        figures("system P { A = 0.5; B = 1; C = 1 }\ncontroller K for P { decouple }")["resonance_trials"].is_null()
    );
}

#[test]
fn the_outputs_of_a_block_show_how_they_move_each_other() {
    let found = figures(
        "system P { A = zeros(3); B = eye(3); C = eye(3) }\n\
         controller K for P { decouple [y1, y2], y3; F = zeros(3); G = [1, 0.12, 0; 0, 1, 0; 0, 0, 1] }",
    );
    assert_near(found["outputs"][0]["crosstalk_in_block"].as_f64(), 0.12, 1e-12);
    assert!(found["outputs"][0]["crosstalk"] == 0.0 && found["outputs"][2]["crosstalk_in_block"].is_null());
}

#[test]
fn a_unit_step_runs_into_the_limits() {
    let sandbox = Sandbox::with(
        "system P { A = 0.5; B = 0.5; C = 1 }\n\
         controller K for P { decouple; integral; around u1 = 3, y1 = 7, x1 = 7; limit u1 = [0, 3.5]; slew u1 = 0.002 }",
    );
    let output = &simulated(&sandbox)["controllers"][0]["outputs"][0];
    assert!(output["held_back"] == true && output["settling_steps"].as_u64().unwrap() > 240, "{output}");
    assert_near(output["steady"][0].as_f64(), 0.495, 0.005);
    let table = sandbox.read("simulation/k-closed-loop.csv");
    let last = Vec::from_iter(table.lines().last().unwrap().split(',').map(|field| field.parse().ok()));
    assert_near(last[2], 7.495, 0.005);
    assert_near(last[3], 3.495, 0.005);
    sandbox.pdsc("simulate plant.pds").ends(0).says("short of its reference");
}
