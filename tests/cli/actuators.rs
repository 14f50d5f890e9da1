//! The step at the limits of its inputs, with bad samples, and when it takes over from manual control.

use nalgebra::DVector;
use pdsc_emit::Status;

use crate::rig::{Rig, Sample, with_line};
use crate::sandbox::{Run, Sandbox};

const TANK: &str = include_str!("governed/tank.pds");
const MOTOR: &str = include_str!("governed/motor.pds");
const RATES: &str = include_str!("governed/rates.pds");
const SPARE: &str = include_str!("governed/spare.pds");

pub fn raises(samples: &[Sample], bit: Status) -> bool {
    samples.iter().any(|sample| sample.status & bit as u8 != 0)
}

/// References within and out of reach, overloads and nonsense, in turn. `noise` is what rounding may leave.
fn keeps_its_limits(source: &str, noise: f64) {
    let mut rig = Rig::new(source);
    let within = rig.run(360, &[1.0, 0.0]);
    assert!(rig.error(&within, 1, 0.0) < noise && rig.error(&within[330..], 0, 1.0) < 1e-3, "{:?}", within.last());
    assert!(!raises(&within[330..], Status::HeldBack) && !raises(&within, Status::Clamped));

    let beyond = rig.run(600, &[100.0, 0.0]);
    let reached = rig.error(&beyond[594..], 0, 0.0);
    assert!(
        rig.error(&beyond, 1, 0.0) < 10.0 * noise
            && raises(&beyond[599..], Status::HeldBack)
            && !raises(&beyond, Status::Clamped)
    );
    let use_of = |clamp: &pdsc_control::Clamp| {
        let (rest, [lower, upper]) =
            (rig.proved.step().offset(pdsc_control::Signal::Applied)[clamp.input], clamp.range.unwrap());
        beyond[594..]
            .iter()
            .map(|sample| sample.u[clamp.input])
            .map(|u| (u / (upper - rest)).max(u / (lower - rest)))
            .fold(0.0, f64::max)
    };
    assert!(
        reached > 1.0 && rig.proved.step().clamps().iter().map(use_of).fold(0.0, f64::max) > 0.97,
        "only {reached}"
    );
    let back = rig.run(600, &[0.0, 0.0]);
    assert!(rig.error(&back, 1, 0.0) < 10.0 * noise && rig.error(&back[570..], 0, 0.0) < 1e-3);

    // Nothing winds up: a longer overload costs no more afterwards, and the loop comes back.
    let after = [300, 1500].map(|steps| {
        rig.push.fill(30.0);
        assert!(raises(&rig.run(steps, &[0.0, 0.0]), Status::Clamped));
        rig.push.fill(0.0);
        let after = rig.run(900, &[0.0, 0.0]);
        assert!((0..2).all(|output| rig.error(&after[870..], output, 0.0) < 1e-3), "{:?}", after.last());
        after.iter().map(|sample| sample.y.abs().sum()).sum::<f64>()
    });
    assert!(after[1] < 1.1 * after[0], "{after:?}");

    let (mut rng, wild) =
        (fastrand::Rng::with_seed(1), [f64::NAN, f64::INFINITY, -1e38, 3e38, 1e300, -1e308, 1e-40, 0.0, 7.0]);
    for _ in 0..200 {
        let mut draw = |usual: f64| if rng.bool() { wild[rng.usize(..wild.len())] } else { usual };
        let sensed: Vec<_> = rig.sensed().into_iter().map(&mut draw).collect();
        rig.step_with(&sensed, &[draw(1.0), draw(0.0)]);
    }
    rig.assert_within_limits();
    rig.assert_same_when_compiled();
}

macro_rules! limited {
    ($($name:ident: $source:expr, $noise:literal;)*) => {$(
        #[test]
        fn $name() {
            keeps_its_limits(&$source, $noise);
        }
    )*};
}

limited! {
    a_tank_keeps_its_limits: TANK, 1e-10;
    a_tank_keeps_its_limits_in_single_precision: with_line(TANK, "precision f32"), 1e-4;
    a_periodic_motor_keeps_its_limits_in_single_precision: with_line(MOTOR, "precision f32"), 1e-4;
    a_multirate_plant_keeps_its_limits: RATES, 1e-10;
    a_multirate_plant_keeps_its_limits_with_an_observer: with_line(RATES, "observer; precision f32"), 1e-4;
    a_plant_with_a_spare_input_keeps_its_limits: SPARE, 1e-10;
}

#[test]
fn a_reference_out_of_reach_does_not_hold_up_the_other() {
    let mut rig = Rig::new(TANK);
    rig.run(600, &[100.0, 0.0]);
    let samples = rig.run(900, &[100.0, 0.3]);
    assert!(rig.error(&samples[899..], 1, 0.3) < 1e-3, "{:?}", samples.last());
}

#[test]
fn a_spare_input_takes_over_from_one_at_its_limit() {
    let mut rig = Rig::new(SPARE);
    let easy = rig.run(300, &[0.2, 0.0]).pop().unwrap();
    assert!(easy.u[0] > 3.0 * easy.u[2].abs(), "the first input does the work while it can: {easy:?}");
    let hard = rig.run(1500, &[2.0, 0.0]);
    assert!(rig.error(&hard[1499..], 0, 2.0) < 1e-3 && rig.error(&hard, 1, 0.0) < 1e-10, "{:?}", hard.last());
    assert!(hard[1499].u[0] > 0.28 && hard[1499].u[2] > 1.0 && !raises(&hard[1499..], Status::HeldBack));
    let again = rig.run(1500, &[0.2, 0.0]).pop().unwrap();
    assert!((&again.u - easy.u).amax() < 1e-3, "it hands the work back: {again:?}");
}

#[test]
fn a_bad_sample_or_reference_is_reported_and_leaves_no_trace() {
    for source in [TANK, include_str!("sources/observer.pds"), include_str!("sources/multirate.pds")] {
        let mut rig = Rig::new(source);
        let before = rig.run(600, &[0.5, 0.0]).pop().unwrap();
        for bad in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
            let mut sensed = rig.sensed();
            sensed[0] = bad;
            let [sample, reference] = [rig.step_with(&sensed, &[0.5, 0.0]), rig.step_with(&rig.sensed(), &[bad, 0.0])];
            assert_eq!([sample.status, reference.status], [Status::BadSample as u8, Status::BadReference as u8]);
            assert!((&sample.u - &before.u).amax() < 1e-3 && (&reference.u - &before.u).amax() < 1e-3);
        }
        let after = rig.run(60, &[0.5, 0.0]);
        assert!(after.iter().all(|sample| sample.status == 0) && rig.error(&after, 0, 0.5) < 1e-4);
        rig.assert_same_when_compiled();
    }
}

#[test]
fn a_dead_sensor_does_not_run_the_inputs_away() {
    let source = include_str!("sources/observer.pds");
    for source in [source, &source.replace("observer", "")] {
        let mut rig = Rig::new(source);
        rig.run(3, &[1.0, 0.0]);
        let blind = vec![f64::NAN; rig.sensed().len()];
        let u: Vec<_> = (0..2000).map(|_| rig.step_with(&blind, &[1.0, 0.0]).u).collect();
        assert!((&u[1999] - &u[999]).amax() < 1e-4, "{} and then {}", u[999], u[1999]);
    }
}

#[test]
fn an_overflow_repeats_the_input_and_is_forgotten() {
    let mut rig = Rig::new(include_str!("sources/observer.pds"));
    let before = rig.run(50, &[1.0, 0.0]).pop().unwrap();
    let overflow = rig.step_with(&rig.sensed(), &[3e38, -3e38]);
    assert_eq!((overflow.status, overflow.absolute), (Status::Overflow as u8, before.absolute));
    let after = rig.run(200, &[1.0, 0.0]);
    assert!(rig.error(&after[190..], 0, 1.0) < 1e-4);
}

#[test]
fn a_start_from_manual_control_has_no_bump() {
    for source in [TANK, include_str!("sources/observer.pds")] {
        // An operator holds the plant against a disturbance that the controller does not know.
        let (mut rig, u) = (Rig::new(source), DVector::from_vec(vec![0.4, -0.3]));
        rig.push = DVector::from_vec(vec![-0.1, 0.2]);
        let level: DVector<f64> = (0..1200).map(|_| rig.advance(&u)).last().unwrap();
        rig.start(&u);
        let samples = rig.run(120, level.as_slice());
        assert!(samples.iter().all(|sample| (&sample.u - &u).amax() < 1e-3), "{:?}", &samples[..4]);
        rig.assert_same_when_compiled();
    }
}

#[test]
fn a_periodic_law_fades_from_the_manual_input_to_its_own() {
    for source in [include_str!("sources/periodic.pds"), RATES] {
        let mut rig = Rig::new(source);
        rig.start(&DVector::from_vec(vec![1.0, -2.0]));
        let samples = rig.run(600, &[0.0, 0.0]);
        assert_eq!(samples[0].absolute, [1.0, -2.0]);
        assert!(samples[599].u.amax() < 1e-9);
        rig.assert_same_when_compiled();
    }
}

#[test]
fn the_bound_on_crosstalk_holds_of_the_compiled_code() {
    let stiff = "system Plant { A = [0.999, 0.3; 0.001, 0.7]; B = [1, 1; 1, 1.01]; C = [1, 1/3; 0, 1] }\ncontroller Law for Plant { decouple; track\n}";
    for source in [
        include_str!("sources/observer.pds"),
        &with_line(stiff, "precision f32"),
        &with_line(MOTOR, "precision f32"),
        stiff,
    ] {
        let (mut measured, mut bound) = (0.0f64, 0.0);
        for (moved, [first, second]) in [[1.0, 0.0], [0.0, 1.0]].into_iter().enumerate() {
            let (mut rig, mut rng) = (Rig::new(source), fastrand::Rng::with_seed(2));
            let mut burst = |sign: f64| rig.run(rng.usize(1..40), &[sign * first, sign * second]);
            let bursts: Vec<_> = [1.0, -1.0].repeat(30).into_iter().flat_map(&mut burst).collect();
            (measured, bound) = (measured.max(rig.error(&bursts, 1 - moved, 0.0)), rig.proved.rounded().crosstalk);
            rig.assert_same_when_compiled();
        }
        assert!(0.0 < measured && measured <= bound && bound < 1e4 * measured, "{measured:e} against {bound:e}");
    }
}

#[test]
fn the_phase_follows_a_count_or_an_angle_of_either_sign() {
    let sandbox = Sandbox::built(&MOTOR.replace("phases = 6", "phases = 12"));
    let counts = [
        (-1, 12),
        (0, 4096),
        (170, 4096),
        (171, 4096),
        (-171, 4096),
        (4095, 4096),
        (i32::MIN, i32::MAX),
        (i32::MAX / 2, i32::MAX),
        (5, 0),
    ];
    let angles = ["-0.5236", "0.26", "0.27", "6.8", "-100.0", "1e30"];
    let expected = "11 0 0 1 11 0 0 6 6 11 0 1 1 1 1 ";
    let (mut c, mut rust) = (String::new(), String::new());
    for (count, counts) in counts {
        c += &format!("law_set_phase(&s, {count}L, {counts}L); printf(\"%u \", s.phase);\n");
        rust += &format!("s.set_phase({count}, {counts}); print!(\"{{}} \", s.phase);\n");
    }
    for angle in angles {
        c += &format!("law_set_angle(&s, {angle}); printf(\"%u \", s.phase);\n");
        rust += &format!("s.set_angle({angle}); print!(\"{{}} \", s.phase);\n");
    }
    sandbox.write(
        "main.c",
        format!(
            "#include <stdio.h>\n#include \"generated/law.h\"\nint main(void) {{ law_state s; law_init(&s);\n{c}}}\n"
        ),
    );
    sandbox.write(
        "main.rs",
        format!(
            "#[path = \"generated/law.rs\"] mod law;\nfn main() {{ let mut s = law::Controller::new();\n{rust}}}\n"
        ),
    );
    for (compiler, arguments) in [("cc", "main.c generated/law.c -o main"), ("rustc", "--edition 2021 main.rs")] {
        Run::of(&mut sandbox.command(compiler, arguments)).ends(0);
        assert_eq!(
            Run::of(&mut sandbox.command(sandbox.path("main").to_str().unwrap(), "")).ends(0).stdout,
            expected,
            "{compiler}"
        );
    }
}
