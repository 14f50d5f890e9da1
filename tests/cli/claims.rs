//! Claims that hold of the running step, where the linear law alone would suggest more.

use nalgebra::DVector;

use crate::rig::{Rig, proved};
use crate::sandbox::{Run, Sandbox};

const OVEN: &str = "system P { step 1; A = [0.96, 0.02; 0.01, 0.95]; B = [0.2, 0.05; 0.1, 0.3]; C = eye(2) }";
const LAG: &str = "system P { step 1; A = 0.8; B = 0.2; C = 1 }";

fn law(system: &str, goals: &str) -> String {
    format!("{system}\ncontroller Law for P {{ decouple; {goals} }}\n")
}

fn build(system: &str, goals: &str) -> Run {
    Sandbox::with(&law(system, goals)).pdsc("build plant.pds")
}

#[test]
fn the_margin_holds_of_a_delay_line_that_cannot_see_the_actuator() {
    for goals in ["integral", "integral; margin 40"] {
        let mut rig = Rig::new(&law("system P = delay(ss(0.92, 0.08, 1, 0, 1), inputs = [12])", goals));
        for gain in rig.proved.margin().gains().map(|gain| gain.powf(0.9)) {
            rig.controller.reset();
            rig.x.fill(0.0);
            let mut y = 0.0;
            for _ in 0..20_000 {
                let mut sensed = vec![f64::NAN; 13];
                sensed[0] = rig.x[0];
                let u = rig.controller.step(&sensed, &[1.0])[0];
                y = rig.advance(&DVector::repeat(1, gain * u))[0];
            }
            assert!((y - 1.0).abs() < 1e-3 && rig.controller.status() == 0, "{goals}: {y} at a gain of {gain}");
        }
    }
}

#[test]
fn an_input_leaves_a_limit_on_which_it_rests_or_was_started() {
    let goals = "integral; observer; respond 40; limit u1 = [0, 100], u2 = [0, 100]";
    let mut cold = Rig::new(&law(OVEN, goals));
    assert!((cold.run(3000, &[300.0, 330.0])[2999].y[0] - 300.0).abs() < 1e-3);
    let mut hot = Rig::new(&law(OVEN, &format!("{goals}; precision f32; around u1 = 40, u2 = 40, y1 = 400, y2 = 400")));
    let full = DVector::repeat(2, 60.0);
    let level = (0..900).map(|_| hot.advance(&full)).last().unwrap();
    hot.start(&full);
    hot.run(5, level.as_slice());
    assert!(hot.run(3000, &[0.0, 0.0])[2999].y.amax() < 0.01);
    [cold, hot].iter().for_each(Rig::assert_within_limits);
}

#[test]
fn a_skipped_phase_does_not_jolt_the_reference_model() {
    for first in ["decouple", "decouple within 0.01"] {
        let source = format!(
            "use std::machines::SalientMotor\ncontroller Law for sample(SalientMotor, phases = 40) \
             {{ {first}; integral; observer; margin 40; respond 10 steps }}"
        );
        let mut rig = Rig::new(&source);
        rig.run(400, &[-2.0, 4.0]);
        for _ in 0..40 {
            // The rotor turns by one more phase, and takes its flux along.
            let (sine, cosine) = (std::f64::consts::TAU / 40.0).sin_cos();
            rig.x = nalgebra::DMatrix::from_row_slice(2, 2, &[cosine, -sine, sine, cosine]) * &rig.x;
            rig.time += 1;
            rig.controller.set_phase(rig.time);
            let samples = rig.run(40, &[-2.0, 4.0]);
            assert!(rig.error(&samples, 0, -2.0).max(rig.error(&samples, 1, 4.0)) < 1.0, "{first}");
        }
    }
}

#[test]
fn one_huge_reference_does_not_get_past_the_governor() {
    let mut rig =
        Rig::new(&law(OVEN, "integral; respond 20; limit u1 = [-3, 3], u2 = [-3, 3]; slew u1 = 1; precision f32"));
    let samples = [rig.run(50, &[1.0, 0.0]), rig.run(1, &[1e38, 0.0]), rig.run(500, &[1.0, 0.0])].concat();
    assert!(rig.error(&samples, 1, 0.0) < 1e-4 && rig.error(&samples[540..], 0, 1.0) < 1e-4);
}

#[test]
fn the_bound_on_crosstalk_covers_a_slew_far_from_zero() {
    let mut rig = Rig::new(&law(OVEN, "track; around u1 = 500; slew u1 = 0.01; precision f32"));
    let samples = rig.run(5000, &[1.0, 0.0]);
    assert!(
        rig.error(&samples, 1, 0.0) <= rig.proved.rounded().crosstalk && rig.error(&samples[4990..], 0, 1.0) < 0.01
    );
    rig.assert_within_limits();
    build(OVEN, "track; around u1 = 500; slew u1 = 0.00005; precision f32")
        .ends(1)
        .says("finer than the target's numbers");
}

#[test]
fn an_entry_that_underflows_is_no_zero() {
    // No loop around a pole at 2 has more than 30 degrees.
    let plant = "system P { A = [2, 1e180; 0, 0]; B = [0; 1e-350]; C = [1, 0] }";
    let sandbox = Sandbox::with(&law(plant, "F = [-1.5e170, 0]; G = 1e170"));
    let run = sandbox.pdsc("build plant.pds");
    assert!(run.status == 1 || sandbox.document("law")["margin"]["degrees"].as_f64() < Some(30.0), "{run:?}");
}

#[test]
fn the_states_of_an_internal_model_count_against_a_proof_of_impossibility() {
    let plant = "system P { step 1; A = [0, 0, 0; 0, 0, 1; 0, 0, 0]; B = [1, 0; 1, 0; 0, 1]; C = eye(2, 3) }";
    let verdict = |goals: &str| {
        let run = Sandbox::with(&law(plant, goals)).pdsc("check plant.pds --format json");
        run.json()["controllers"][0]["verdict"].take()
    };
    assert!(verdict("memory 0") == "impossible" && verdict("memory 0; reject 0.25") != "impossible");
}

#[test]
fn what_the_proofs_leave_out_is_warned_of() {
    let through = "system P { inputs u, d; A = 0.6; B = [1, 0]; C = 1; D = [0, 2] }";
    build(through, "integral; disturbance d").ends(0).says("warning[unseen-error]");
    let other = format!("{LAG}\nsystem Other {{ step 1; A = 0.8; B = 0.2; C = 1.1 }}");
    build(&other, "integral; tolerate Other").ends(0).says("warning[unseen-error]");
    build(LAG, "integral; around y1 = 1e6, x1 = 1e6; precision f32").ends(0).says("only proved to move an output");
}

#[test]
fn a_loop_that_is_unstable_with_one_input_stuck_is_warned_of() {
    let goals = "integral; limit u1 = [-1, 1]";
    let plant = "system P { step 1; A = [-0.1, 0.6, -0.2; -0.5, -0.6, -0.5; -0.2, -0.7, 0.5]
                 B = [-1.3, 1.1; -0.5, -0.5; -1.7, 0.3]; C = [0.7, 0.1, -0.1; -0.2, 0, -0.5] }";
    for (system, is_lost) in [(plant, true), (OVEN, false)] {
        assert_eq!(build(system, goals).ends(0).stderr.contains("while `u1` is at its limit"), is_lost);
        let mut rig = Rig::new(&law(system, goals));
        rig.push[0] = 2.0;
        let overloaded = rig.run(20_000, &[0.0, 0.0]);
        assert_eq!(overloaded[19_999].y.amax() > 1e3, is_lost, "{:?}", overloaded.last());
    }
}

#[test]
fn the_states_of_an_operating_point_are_derived_or_asked_for() {
    let mut rig = Rig::new(&law(OVEN, "integral; around y1 = 200, y2 = 180"));
    assert_eq!(rig.controller.step(&[200.0, 180.0], &[200.0, 180.0]), [0.0, 0.0]);
    let hidden = "system P { A = [0.5, 0.2; 0, 0.7]; B = [0; 1]; C = [1, 1] }";
    build(hidden, "integral; around y1 = 5").says("[partial-operating-point]");
}

#[test]
fn the_fingerprint_tells_offsets_and_limits_apart() {
    let goals = ["", "around u1 = 1", "limit u1 = [-2, 2]", "limit u1 = [-2, 3]", "limit u1 = [-2, 3]; slew u1 = 1"];
    let prints = goals.map(|goal| pdsc_emit::fingerprint(&proved(&law(LAG, &format!("F = -1; G = 2; {goal}")))));
    assert_eq!(std::collections::BTreeSet::from(prints).len(), goals.len());
}

#[test]
fn the_inputs_of_a_slow_delayed_loop_are_measured_rightly() {
    let plant = "system P = delay(sample(ss([zeros(2), eye(2); -1.3, 0.7, -0.4, 0.2; 0.4, -2.2, 0.1, -0.8], \
                 [zeros(2); eye(2)], eye(2, 4), 0), step = 0.01), inputs = [10, 0])";
    let mut rig = Rig::new(&law(plant, "margin 25"));
    let mut peak = 0.0f64;
    for references in [[1.0, 0.0], [0.0, 1.0]] {
        rig.controller.reset();
        rig.x.fill(0.0);
        peak = rig.run(6000, &references).iter().map(|sample| sample.u.amax()).fold(peak, f64::max);
    }
    assert!((rig.proved.response.peak_input() / peak - 1.0).abs() < 0.02, "{peak}");
}
