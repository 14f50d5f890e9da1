//! Sampled plants with dead time, against the continuous response in closed form.

use pdsc_control::Verdict;
use pdsc_front::Method;

use crate::{assert_alike, last_system, source, step_response};

/// The gain, lag and dead time of each entry; a lag of 0 is a pure delay, and one below 0 an integrator.
type Entries = Vec<Vec<[f64; 3]>>;

fn assert_sampled(model: &str, entries: &Entries, step: f64) -> usize {
    let system = last_system(&format!("use std::process\nsystem P = sample({model}, step = {step})"));
    for (k, found) in step_response(&system, 120).iter().enumerate() {
        for (i, j, &[gain, lag, late]) in
            entries.iter().enumerate().flat_map(|(i, row)| row.iter().enumerate().map(move |(j, x)| (i, j, x)))
        {
            let time = k as f64 * step - late;
            let expected = match lag {
                _ if time < -1e-9 => 0.0,
                0.0 => gain,
                ..0.0 => gain * time,
                _ => gain * -(-time / lag).exp_m1(),
            };
            assert!((found[(i, j)] - expected).abs() < 1e-10, "{model} at {step}: step {k} of entry {i}, {j}");
            assert!(time > -1e-9 || found[(i, j)] == 0.0, "{model}: it answers early");
        }
    }
    system.states.len()
}

fn written(entries: &Entries) -> String {
    let entry = |&[gain, lag, late]: &[f64; 3]| {
        format!("{gain} * exp(-{late}*s) / {}", if lag < 0.0 { "s".into() } else { format!("({lag}*s + 1)") })
    };
    format!(
        "[{}]",
        entries.iter().map(|row| row.iter().map(entry).collect::<Vec<_>>().join(", ")).collect::<Vec<_>>().join("; ")
    )
}

#[test]
fn random_plants_have_their_continuous_response_at_every_sample() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..60 {
        let (p, m) = (random.usize(1..4), random.usize(1..4));
        // Few lags, so that entries share their poles.
        let mut entry = || {
            [f64::from(random.i32(-4..5)), [0.0, 2.0, 2.0, 5.0][random.usize(..4)], f64::from(random.u32(..30)) / 10.0]
        };
        let entries = (0..p).map(|_| (0..m).map(|_| entry()).collect()).collect();
        assert_sampled(&written(&entries), &entries, [0.25, 0.3, 0.5, 4.0][random.usize(..4)]);
    }
}

#[test]
fn the_library_has_the_published_figures_and_no_spare_delay() {
    let wood_berry = vec![vec![[12.8, 16.7, 1.0], [-18.9, 21.0, 3.0]], vec![[6.6, 10.9, 7.0], [-19.4, 14.4, 3.0]]];
    assert_eq!(assert_sampled("WoodBerry(minute = 1)", &wood_berry, 0.1), 4 + 70 + 30);
    assert_eq!(assert_sampled("WoodBerry(minute = 1)", &wood_berry, 0.7), 4 + 10 + 5);
    let vinante = vec![vec![[-2.2, 420.0, 60.0], [1.3, 420.0, 18.0]], vec![[-2.8, 570.0, 108.0], [4.3, 552.0, 21.0]]];
    assert_eq!(assert_sampled("VinanteLuyben", &vinante, 15.0), 3 + 8 + 2);
    let shell = vec![
        vec![[4.05, 50.0, 27.0], [1.77, 60.0, 28.0], [5.88, 50.0, 27.0]],
        vec![[5.39, 50.0, 18.0], [5.72, 60.0, 14.0], [6.9, 40.0, 15.0]],
        vec![[4.38, 33.0, 20.0], [4.42, 44.0, 22.0], [7.2, 19.0, 0.0]],
    ];
    assert!(assert_sampled("ShellFractionator(minute = 1)", &shell, 4.0) <= 8 + 19);
}

#[test]
fn entries_share_an_integrator_and_a_long_line() {
    let states = |entries: Entries| assert_sampled(&written(&entries), &entries, 1.0);
    assert_eq!(states(vec![vec![[1.0, -1.0, 1.0], [2.0, -1.0, 2.0]]]), 1 + 2);
    assert_eq!(states(vec![vec![[1.0, -1.0, 0.0]], vec![[2.0, -1.0, 2.5]]]), 1 + 3);
    assert_eq!(states(vec![vec![[1.0, 2.0, 40.0], [1.0, 3.0, 40.0], [1.0, 4.0, 40.0]]]), 3 + 40);
}

#[test]
fn delays_stand_anywhere_outside_a_loop() {
    let (first, second) = ("ss(-1, 1, 1, 0)", "ss(-2, 1, 1, 1)");
    assert_alike(
        &format!("{second} * delay({first}, inputs = 0.2, outputs = 0.9)"),
        "exp(-1.1*s) * (s + 3) / (s + 1) / (s + 2)",
    );
    assert_alike(&format!("{first} - delay({first}, outputs = 0.7)"), "(1 - exp(-0.7*s)) / (s + 1)");
    assert_alike("delay(sample(1/(s + 1), step = 0.5), inputs = 1, outputs = 2)", "exp(-1.5*s) / (s + 1)");
    let named = last_system(
        "use std::tanks\nsystem P = sample(delay(QuadrupleTank, inputs = [1.5, 0], outputs = [0, 1]), step = 1)",
    );
    assert_eq!(named.states[..], ["h1", "h2", "h3", "h4", "pump1_delay1", "pump1_delay2", "level2_ahead0"]);
}

#[test]
fn long_powers_of_z_become_lines() {
    let typed = "[0.0764*z^-10/(z - 0.99403), -0.0898*z^-30/(z - 0.99525); 0.0603*z^-70/(z - 0.99087), -0.1343*z^-30/(z - 0.99308)]";
    let system = last_system(&format!("system P = {typed}"));
    let response = step_response(&system, 72);
    assert_eq!((system.states.len(), response[70][(1, 0)], response[71][(1, 0)]), (104, 0.0, 0.0603));
}

#[test]
fn long_lines_get_a_controller_with_a_margin() {
    for (plant, step, steps) in [("WoodBerry", 0.25, 240), ("ShellFractionator", 4.0, 250)] {
        let (db, file) = source(&format!(
            "use std::process\nsystem P = sample({plant}(minute = 1), step = {step})\n\
             controller Law for P {{ decouple; integral; observer; margin 30; respond {steps} steps }}"
        ));
        let design = db.design(&db.check(file).controllers[0], Method::default());
        let Verdict::Decoupled(proved) = &design.outcome.verdict else { panic!("{plant} is not proved") };
        assert!(proved.margin().degrees() >= 30.0, "{plant}");
    }
}
