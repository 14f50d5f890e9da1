//! Plants from their differential equations: their linear models, their operating points, and scenarios on them.

use nalgebra::{DMatrix, DVector};
use pdsc_control::Signal;

use crate::rig::{Rig, proved, with_line};
use crate::sandbox::Sandbox;

/// `[A, B]` at phase 0 of the plant `expression`.
fn matrices(declarations: &str, expression: &str) -> [DMatrix<f64>; 2] {
    let source =
        format!("{declarations}\nconst M = {expression}\ncontroller Law for ss(M.A, M.B, M.C, M.D, -1) {{ regulate }}");
    let proved = proved(&source);
    [proved.plant().a(), proved.plant().b()].map(|m| m[0].to_floats())
}

/// One column of the scenario's table.
fn column(sandbox: &Sandbox, name: &str) -> Vec<f64> {
    let table = sandbox.read("simulation/law-scenario.csv");
    let place = table.lines().next().unwrap().split(',').position(|head| head == name).unwrap();
    table.lines().skip(1).map(|line| line.split(',').nth(place).unwrap().parse().unwrap()).collect()
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

#[test]
fn each_function_has_its_derivative() {
    let x = 0.3f64;
    type Function = fn(f64) -> f64;
    let formulas: [(&str, Function); 9] = [
        ("sin(x) * cos(x) + tan(x)", |x| x.sin() * x.cos() + x.tan()),
        ("asin(x) - 2 * acos(x) + atan(x)", |x| x.asin() - 2.0 * x.acos() + x.atan()),
        ("sinh(x) / cosh(2 * x) + tanh(x)", |x| x.sinh() / (2.0 * x).cosh() + x.tanh()),
        ("exp(-x) + log(x) + log10(x) + sqrt(x)", |x| (-x).exp() + x.ln() + x.log10() + x.sqrt()),
        ("x^x + 2^x + abs(-x) * sign(x) + floor(x)", |x| x.powf(x) + 2f64.powf(x) + x),
        ("atan2(x, 1 - x) + mod(7 * x, 1 + x)", |x| x.atan2(1.0 - x) + (7.0 * x) % (1.0 + x)),
        ("min(x, x^2) + 3 * max(x, 0) + if(x > 1, sqrt(x - 1), 5 * x)", |x| x * x + 8.0 * x),
        ("sum([2 + x, x; 1, 3] \\ [1; x])", |x| (2.0 + 2.0 * x) / (6.0 + 2.0 * x)),
        ("[1, x] * inv(diag([x, 2])) * twice([x, 1])'", |x| 2.0 + x),
    ];
    for (formula, value) in formulas {
        let system =
            format!("fn twice(v) = 2 * v\ncontinuous system S {{ inputs u; der(x) = {formula} - u; output y = x }}");
        let slope = (value(x + 1e-6) - value(x - 1e-6)) / 2e-6;
        assert!((matrices(&system, "linearize(S, y = 0.3)")[0][0] - slope).abs() < 1e-7, "{formula}");
    }
}

#[test]
fn the_tanks_agree_with_their_linear_model_and_keep_its_zeros() {
    let [own, published] = ["linearize(TankEquations, pump1 = 3, pump2 = 3)", "QuadrupleTank"]
        .map(|model| matrices("use std::tanks", model));
    for (own, published) in own.iter().zip(&published) {
        assert!(own.iter().zip(published).all(|(a, b)| (a - b).abs() <= 0.02 * b.abs()), "{own}{published}");
    }
}

#[test]
fn the_reactor_rests_at_its_unstable_point() {
    let proved = proved(include_str!("../../examples/reactor.pds"));
    assert!(distance(proved.step().offset(Signal::Applied), &[100.0, 300.0]) < 0.05);
    assert!(pdsc_control::multipliers(proved.plant().a())[0].norm() > 1.0);
}

#[test]
fn a_linear_rotor_whirls_on_its_circle() {
    let source = include_str!("../../examples/whirl.pds").replace("(WhirlingRotor,", "(WhirlingRotor(hardening = 0),");
    let proved = proved(&source);
    let radius = nalgebra::Complex::new(0.5 * 3600.0, 0.0) / nalgebra::Complex::new(10000.0 - 3600.0, 20.0 * 60.0);
    for t in 0..32 {
        let at = radius * nalgebra::Complex::cis(std::f64::consts::TAU * t as f64 / 32.0);
        assert!(distance(proved.step().offset_at(Signal::Sensed, t), &[at.re, at.im - 0.981]) < 1e-9);
    }
}

#[test]
fn the_compiled_step_holds_an_unstable_orbit_and_moves_it() {
    let source =
        "continuous system Swung { cycle 1; inputs u; der(x) = x + x^3 / 4 + u + 3 * cos(2 * pi * time); output y = x }
        controller Law for sample(linearize(Swung, u = 0.5), phases = 10) { decouple; integral; margin 30; around }";
    for source in [source.to_owned(), with_line(source, "observer; limit u = [-9, 9]")] {
        let mut rig = Rig::new(&source);
        let step = rig.proved.step().clone();
        let (orbit, mut x) = (|t: usize| step.offset_at(Signal::Reference, t)[0], step.offset_at(Signal::Sensed, 0)[0]);
        for t in 0..300 {
            let wanted = orbit(t) + if t < 100 { 0.0 } else { 0.1 };
            let u = rig.step_with(&[x], &[wanted - step.offset(Signal::Reference)[0]]).absolute[0];
            assert!(t >= 100 || (u - 0.5).abs() < 1e-4 && (x - wanted).abs() < 1e-5, "step {t}: {u}");
            assert!(t < 250 || (x - wanted).abs() < 2e-3, "step {t}: {x} for {wanted}");
            let rate = |x: f64, k: f64| {
                x + x.powi(3) / 4.0 + u + 3.0 * (std::f64::consts::TAU * (t as f64 + k / 200.0) / 10.0).cos()
            };
            x = (0..200).map(f64::from).fold(x, |x, k| x + 5e-4 * rate(x + 2.5e-4 * rate(x, k), k + 0.5));
        }
        rig.start(&DVector::zeros(1));
        rig.assert_same_when_compiled();
    }
}

#[test]
fn linear_equations_follow_the_linear_model_through_delays_and_stiffness() {
    let sandbox = Sandbox::with(
        "continuous system Stiff {
            inputs a, b, load
            der(x) = a - x + 0.5 * w + load; der(w) = 1e6 * (z - w); der(z) = 2 * b - z + 0.2 * x + 1
            output p = x; output q = w
        }
        system Plant = sample(delay(linearize(Stiff, a = 1, b = 2, load = 1), inputs = [0.25, 0.1, 0], outputs = [0, 0.13]), step = 0.1)
        controller Law for Plant { decouple within 0.01; integral; observer; margin 30; feedforward load; around }",
    );
    sandbox.write("run.csv", "time,p,q,load\n0,5,7,1\n5,6,7,2\n12,6,7,2\n");
    sandbox.pdsc("simulate plant.pds --scenario run.csv").ends(0).says("run on the differential equations");
    for name in ["p", "q", "a", "b"] {
        assert!(distance(&column(&sandbox, name), &column(&sandbox, &format!("{name}_linear"))) < 1e-5, "{name}");
    }
}

const TANK: &str = "continuous system Tank(outlet = 1) { inputs pump; guess h = 1; der(h) = pump - outlet * sqrt(h); output level = h }
system Plant(outlet = 1) = sample(linearize(Tank(outlet), level = 4), step = 0.2)
system Wider = Plant(1.5)
system Weak { step 0.2; inputs pump; outputs level; A = 0.9; B = 0.1; C = 1 }
system Slow = sample(linearize(Tank, level = 4), step = 1)
controller Law for Plant { decouple; integral; observer; margin 45; respond 6; around }";

#[test]
fn a_scenario_runs_on_the_equations_or_on_another_plant() {
    let sandbox = Sandbox::with(TANK);
    sandbox.write("run.csv", "time,level\n0,9\n60,9\n");
    for (option, pump) in [("", 3.0), ("--plant Wider", 4.5), ("--plant Weak", 7.0)] {
        sandbox.pdsc(&format!("simulate plant.pds --scenario run.csv {option}")).ends(0);
        let last = ["pump", "pump_linear"].map(|name| column(&sandbox, name)[300]);
        assert!(distance(&last, &[pump, 3.25]) < 1e-3, "{option}: {last:?}");
    }
    sandbox.pdsc("simulate plant.pds --scenario run.csv --plant Slow").ends(2).says("the controller's own step");
    sandbox.pdsc("simulate plant.pds --scenario run.csv --plant Nothing").ends(2).says("`Wider`");
    sandbox.write("run.csv", "time,level\n0,-3\n60,-3\n");
    sandbox.pdsc("simulate plant.pds --scenario run.csv").ends(0).says("the plant is lost");
}

#[test]
fn sensor_faults_are_seeded_and_have_their_size() {
    let sandbox =
        Sandbox::with("system Plant { A = 0; B = 1; C = 1 }\ncontroller Law for Plant { decouple; F = 1e-6; G = 1 }");
    sandbox.write("run.csv", "step,y1\n0,0.74\n4000,0.74\n");
    let read = |options: &str| {
        sandbox.pdsc(&format!("simulate plant.pds --scenario run.csv {options}")).ends(0);
        DVector::from_iterator(4000, column(&sandbox, "u1")[1..].iter().map(|u| (u - 0.74) * 1e6))
    };
    let noisy = read("--noise x1=0.1");
    assert!((noisy.mean() - 0.74).abs() < 0.01 && (noisy.variance().sqrt() - 0.1).abs() < 0.005);
    assert!(noisy == read("--noise x1=0.1") && noisy != read("--noise x1=0.1 --seed 1"));
    assert!(read("--quantum x1=0.5").add_scalar(-0.5).amax() < 1e-6);
    sandbox.pdsc("simulate plant.pds --scenario run.csv --noise y7=1").ends(2).says("it reads `x1`");
}
