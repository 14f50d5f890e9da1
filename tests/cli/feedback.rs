//! Noise, bandwidth and overshoot, measured on the running step; and the cures that messages offer.

use std::f64::consts::{PI, TAU};

use nalgebra::DVector;
use pdsc_control::Harshness;
use pdsc_driver::{Method, Project};

use crate::rig::{Rig, proved, with_line};
use crate::robustness::{RATES, ROTOR, TANK, VARYING, law};

/// Each input's greatest standard deviation over the phases, under white noise of these `sizes` on the sensors: the
/// summed squares of the step's responses to a pulse at each sensor and phase.
fn deviations(rig: &mut Rig, sizes: &[f64]) -> Vec<f64> {
    let (period, m, rest) = (rig.proved.plant().period(), rig.proved.plant().inputs(), [0.0; 2]);
    let mut variances = vec![vec![0.0; period]; m];
    for (sensor, size) in sizes.iter().enumerate().flat_map(|pulse| vec![pulse; period]) {
        let mut sensed = rig.sensed();
        sensed[sensor] += size;
        let start = rig.time;
        let samples = [vec![rig.step_with(&sensed, &rest)], rig.run(240 * period, &rest)].concat();
        for (k, sample) in samples.iter().enumerate() {
            (0..m).for_each(|j| variances[j][(start + k) % period] += sample.u[j].powi(2));
        }
    }
    variances.into_iter().map(|phases| phases.into_iter().fold(0.0, f64::max).sqrt()).collect()
}

#[test]
fn noise_stays_within_its_bounds_and_uses_them() {
    for (plant, goals, sizes, most) in [
        (TANK, "observer; noise level1 = 0.02, level2 = 0.05, pump1 <= 0.03, pump2 <= 0.1", [0.02, 0.05], [0.03, 0.1]),
        (TANK, "precision f32; noise h1 = 0.1, h2 = 0.1, pump1 <= 0.2, pump2 <= 0.2", [0.1, 0.1], [0.2, 0.2]),
        (VARYING, "observer; noise y1 = 1, y2 = 1; noise u1 <= 0.4, u2 <= 0.4", [1.0, 1.0], [0.4, 0.4]),
    ] {
        let mut rig = Rig::new(&law(plant, &format!("decouple; integral; margin 30; {goals}")));
        let (found, stated) = (deviations(&mut rig, &sizes), Harshness::of(&rig.proved).deviations.unwrap());
        let used = found.iter().zip(most).map(|(found, most)| found / most).fold(0.0, f64::max);
        assert!((0.7..=1.0).contains(&used), "{found:?} for {goals}");
        assert!(found.iter().zip(&stated).all(|(a, b)| (a / b - 1.0).abs() < 1e-3), "{found:?} and {stated:?}");
        rig.assert_same_when_compiled();
    }
}

#[test]
fn the_default_is_no_harder_on_an_actuator_than_the_response() {
    let source = "const s = tf(\"s\")\nsystem Plant = sample(1 / (s * (s + 1)), step = 0.02)\n";
    for time in [2, 6] {
        let mut rig = Rig::new(&law(source, &format!("decouple; integral; observer; margin 40; respond {time} s")));
        let mut sensed = rig.sensed();
        sensed[0] += 1.0;
        let pulse = [vec![rig.step_with(&sensed, &[0.0])], rig.run(9000, &[0.0])].concat();
        let noise = pulse.iter().map(|sample| sample.u[0].powi(2)).sum::<f64>().sqrt();
        let gain = noise / rig.run(600, &[1.0]).iter().map(|sample| sample.u[0].abs()).fold(0.0, f64::max);
        assert!(
            (3.0..=4.0).contains(&gain) && (Harshness::of(&rig.proved).noise_gain / gain - 1.0).abs() < 1e-3,
            "{gain}"
        );
    }
}

#[test]
fn a_sinusoid_at_the_inputs_comes_back_within_the_bandwidth() {
    for (goals, hertz) in [("observer", 0.004), ("precision f32", 0.02)] {
        let mut rig = Rig::new(&law(TANK, &format!("decouple; integral; margin 40; bandwidth {hertz} Hz; {goals}")));
        let scales = DVector::from_column_slice(&rig.proved.margin().scales);
        let mut gain = |cycles: usize, direction: f64| {
            let mut run = || {
                let wave = (TAU * (cycles * rig.time) as f64 / 200.0).cos();
                rig.push = DVector::from_vec(vec![direction.cos(), direction.sin()]).component_div(&scales) * wave;
                rig.run(1, &[0.0, 0.0])[0].u.component_mul(&scales)
            };
            let inputs = Vec::from_iter((0..1401).map(|_| run())).split_off(1200);
            (inputs.windows(2).map(|pair| (&pair[1] - &pair[0]).norm_squared()).sum::<f64>() / 100.0).sqrt()
        };
        let probes =
            [2, 5, 12, 30, 70].into_iter().flat_map(|cycles| (0..4).map(move |k| (cycles, f64::from(k) * PI / 4.0)));
        let found = probes.map(|(cycles, direction)| gain(cycles, direction)).fold(0.0, f64::max) / (TAU * 3.0);
        assert!((0.6 * hertz..=hertz).contains(&found), "{found} for {goals}");
    }
}

#[test]
fn no_step_at_any_phase_overshoots_by_more_than_is_claimed() {
    for (plant, goals) in [(ROTOR, "respond 60 steps"), (ROTOR, "observer"), (RATES, "respond 60 steps; precision f32")]
    {
        let mut rig = Rig::new(&law(plant, &format!("decouple; integral; overshoot 0.1%; {goals}")));
        let period = rig.proved.plant().period();
        for output in (0..2 * period).map(|k| k / period) {
            let samples = rig.run(200 * period, &[f64::from(output == 0), f64::from(output == 1)]);
            let highest = samples.iter().map(|sample| sample.y[output]).fold(0.0, f64::max);
            assert!((0.999..=1.001).contains(&highest), "{highest} for {goals}");
            rig.run(200 * period + 1, &[0.0, 0.0]);
        }
    }
    assert!(proved(&law(ROTOR, "decouple; integral; respond 60 steps")).response.overshoot[0] > 0.005);
}

#[test]
fn the_margin_at_the_sensors_is_true_and_not_far_short() {
    let source = "system Plant { A = [1.05, 1; 0, 1.1]; B = [0; 1]; C = [1, 0] }\n";
    let source = law(source, "decouple; integral; margin 30");
    let is_stable_within = |[least, most]: [f64; 2]| {
        [[least, least], [least, most], [most, least], [most, most]].into_iter().all(|gains| {
            let mut rig = Rig::new(&source);
            rig.x[0] = 1.0;
            for _ in 0..3000 {
                let sensed = Vec::from_iter(rig.sensed().iter().zip(gains).map(|(reading, gain)| reading * gain));
                rig.step_with(&sensed, &[0.0]);
            }
            rig.x.norm() < 1e-3
        })
    };
    let gains = proved(&source).sensor_margin().gains();
    assert!(
        is_stable_within(gains.map(|gain| gain.powf(0.9))) && !is_stable_within(gains.map(|gain| gain.powi(4))),
        "{gains:?}"
    );
}

#[test]
fn the_goal_that_a_message_offers_builds_cleanly() {
    let page = |text: &'static str| text.split("```pds\n").nth(1).unwrap().split("```").next().unwrap().to_owned();
    let unstable = law("system Plant { step 0.1; A = 1.1; B = 1; C = 1 }\n", "decouple; integral; margin 30");
    for source in [
        page(include_str!("../../compiler/front/pages/fragile-sensors.md")),
        page(include_str!("../../compiler/front/pages/fragile-resonance.md")),
        page(include_str!("../../compiler/front/pages/opposed-inputs.md")),
        with_line(&unstable, "bandwidth 0.1"),
        with_line(&unstable, "noise u1 <= 0.1\nnoise x1 = 1"),
        law(TANK, "decouple\nrespond 60\nsettle 200\novershoot 2%"),
    ] {
        let diagnostics =
            |source: &str| Project::from_text("plant.pds", source).design(Method::default(), &()).diagnostics;
        let first = diagnostics(&source).remove(0);
        let line = first.hints[0].split('`').nth(1).unwrap();
        let replaced = source.lines().find(|old| old.split_whitespace().next() == line.split(' ').next());
        let cured = replaced.map_or_else(|| with_line(&source, line), |old| source.replace(old, line));
        assert!(diagnostics(&cured).iter().all(|other| other.code != first.code), "{cured}");
        proved(&cured);
    }
}

#[test]
fn one_time_or_frequency_may_be_written_in_several_units() {
    let claims = |step: &str, goals: &str| {
        let plant = format!("system Plant = sample(ss(-1, 1, 1, 0), step = {step})\n");
        proved(&law(&plant, &format!("decouple; {goals}"))).specification().claims.clone()
    };
    let plain = claims("0.05", "respond 6; settle 9; bandwidth 2; reject 1; margin 30");
    assert_eq!(
        claims("50 ms", "respond 0.1 min; settle 0.0025 h; bandwidth 0.002 kHz; reject 1 Hz; margin 30 deg"),
        plain
    );
    assert_eq!(
        claims("50000us", "respond 6000ms; settle 9 s; bandwidth 4 * pi rad/s; reject 2 * pi rad/s; margin 30"),
        plain
    );
}
