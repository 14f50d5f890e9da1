//! Light steps: decoupling within a bound, regulators, circles, and inputs that something else has changed.

use nalgebra::DVector;
use pdsc_control::Signal;
use pdsc_emit::{Program, Status};

use crate::actuators::raises;
use crate::rig::{Rig, proved, with_line};
use crate::sandbox::Sandbox;

const CIRCLE: &str = include_str!("governed/circle.pds");
const REGULATOR: &str = include_str!("governed/regulator.pds");
const TANK: &str = "use std::tanks::QuadrupleTank\nsystem Tank = sample(QuadrupleTank, step = 2)\n";
/// Two unstable, coupled masses. Sampling gives them zeros near -1.
const BEARING: &str = "system Bearing = sample(ss([zeros(2), eye(2); 4, 1, 0, -1; 1, 3, 1, 0], \
                       [zeros(2); 1, 0.3; 0.2, 1], eye(2, 4), 0), step = 0.01)\n";

fn law(system: &str, plant: &str, goals: &str) -> String {
    format!("{system}controller Law for {plant} {{\n{goals}\n}}\n")
}

/// Gives the step nonsense for a while.
fn abuse(rig: &mut Rig) {
    let (mut rng, wild) = (fastrand::Rng::with_seed(3), [f64::NAN, -1e38, 3e38, 1e19, 1e-40, 0.0, 7.0, -300.0]);
    for _ in 0..400 {
        let mut draw = |usual: f64| if rng.bool() { wild[rng.usize(..wild.len())] } else { usual };
        let sensed: Vec<_> = rig.sensed().into_iter().map(&mut draw).collect();
        rig.step_with(&sensed, &[draw(1.0), draw(0.0)]);
    }
}

/// The references that move the other output most follow the signs of its impulse response.
#[test]
fn the_worst_references_come_near_the_bound_on_crosstalk_and_do_not_pass_it() {
    let source = law(BEARING, "Bearing", "decouple within 0.01; integral; observer; margin 30; respond 1");
    let mut worst = 0.0f64;
    for moved in 0..2 {
        let (mut rig, along) = (Rig::new(&source), |size: f64| [0, 1].map(|j| if j == moved { size } else { 0.0 }));
        let pulse = [rig.run(1, &along(1.0)), rig.run(900, &along(0.0))].concat();
        let driven = pulse.iter().rev().flat_map(|sample| rig.run(1, &along(sample.y[1 - moved].signum())));
        worst = worst.max(driven.last().unwrap().y[1 - moved].abs());
        rig.assert_same_when_compiled();
    }
    let bound = proved(&source).rounded().crosstalk;
    assert!(worst <= bound && bound < 1.5 * worst && bound <= 0.01, "{worst:e} against {bound:e}");
}

#[test]
fn a_tighter_bound_takes_more_lags() {
    let states = ["0.01", "1e-5"].map(|bound| {
        let proved = proved(&law(BEARING, "Bearing", &format!("decouple within {bound}; respond 1")));
        assert!(proved.rounded().crosstalk <= bound.parse().unwrap());
        proved.step().most(Signal::Model(0))
    });
    assert!(states[0] < states[1] && states[0] < 4, "{states:?}");
}

#[test]
fn a_bound_serves_periodic_multirate_delayed_and_block_problems() {
    let three = "system P { A = [0.9, 0.1, 0; 0, 0.8, 0.1; 0.1, 0, 0.7]; B = eye(3) + 0.2 * ones(3); C = eye(3) }\n";
    let motor = "use std::machines::SalientMotor\n";
    let within = "decouple within 0.01; integral; precision f32";
    for source in [
        law(
            motor,
            "delay(sample(SalientMotor, phases = 12), inputs = [1, 1])",
            &format!("{within}; reject harmonics 1"),
        ),
        law(TANK, "delay(Tank, inputs = [3, 9])", &format!("{within}; observer; overshoot 5%")),
        law(three, "P", "decouple [y1, y3], [y2] within 0.01; integral; poles within 0.9"),
        law(three, "P", "decouple within 0.01 [y1, y3], [y2]; respond 9 steps"),
        include_str!("governed/rates.pds").replace("decouple", "decouple within 0.01"),
        include_str!("governed/tank.pds").replace("decouple", "decouple within 0.01"),
    ] {
        let mut rig = Rig::new(&source);
        let samples = rig.run(600, &[1.0, 0.0, 0.0]);
        assert!(rig.error(&samples, 1, 0.0) <= rig.proved.rounded().crosstalk, "{source}");
        assert!(rig.error(&samples[570..], 0, 1.0) < 1e-3, "{source}");
        rig.assert_within_limits();
        rig.assert_same_when_compiled();
    }
}

#[test]
fn an_undecided_design_is_offered_a_bound_that_builds() {
    // An exact response must wait for a slow unstable zero, which a little cross-talk hides.
    let plant = "system P = sample(ss([0.01, 0.25, 0, 0; 0.4, -1.4, 0.95, 0; 0, 0.6, -1, 0.68; 0, 0, 0.62, -0.38], \
                 eye(4, 2), eye(2, 4), 0), step = 0.1)\n";
    let goals = "decouple; respond 4";
    Sandbox::with(&law(plant, "P", goals)).pdsc("build plant.pds").ends(1).says("write `decouple within 0.01`");
    Sandbox::built(&law(plant, "P", &goals.replace("decouple", "decouple within 0.01")));
}

#[test]
fn a_bound_never_gives_a_proof_of_impossibility_that_is_about_exact_decoupling() {
    let plant = "system P { A = 0.5 * eye(2); B = [1; 1]; C = eye(2) }\n";
    Sandbox::with(&law(plant, "P", "decouple")).pdsc("build plant.pds").ends(1).says("error[rank-deficient]");
    Sandbox::with(&law(plant, "P", "decouple within 2")).pdsc("build plant.pds").ends(1).says("error[undecided]");
    Sandbox::with(&law(plant, "P", "regulate; integral")).pdsc("build plant.pds").ends(1).says("no steady inputs");
    Sandbox::with(&law(plant, "P", "regulate")).pdsc("build plant.pds").ends(0).says("regulated");
}

#[test]
fn a_circle_is_used_to_the_full_and_never_left() {
    for source in [with_line(CIRCLE, "precision f32"), CIRCLE.replace(" within 0.01", "")] {
        let mut rig = Rig::new(&source);
        let beyond = rig.run(600, &[0.0, 48.0]);
        assert!(beyond[500..].iter().all(|sample| sample.u.norm() > 0.98 * 48.0), "{:?}", beyond.last());
        assert!(beyond[60].y[1] > 0.9 * beyond[599].y[1] && rig.error(&beyond, 0, 0.0) < 1e-2);
        assert!(raises(&beyond[599..], Status::HeldBack) && !raises(&beyond, Status::Clamped));
        rig.push.fill(100.0);
        assert!(raises(&rig.run(300, &[0.0, 0.0]), Status::Clamped));
        rig.push.fill(0.0);
        assert!(rig.run(600, &[0.0, 0.0])[599].y.amax() < 1e-3);
        abuse(&mut rig);
        rig.assert_within_limits();
        rig.assert_same_when_compiled();
    }
}

#[test]
fn a_circle_holds_beside_ranges_slews_and_an_operating_point() {
    let plant = "system P { A = 0.8 * eye(3); B = 0.2 * eye(3) + 0.02 * ones(3); C = eye(3) }\n";
    let limits = "limit norm(u1, u2, u3) = 5, u1 = [1, 4.5]; slew u2 = 0.3, u3 = 0.7; around u1 = 2, u2 = -1";
    for first in ["decouple", "regulate"] {
        let mut rig = Rig::new(&law(plant, "P", &format!("{first}; integral; observer; precision f32; {limits}")));
        rig.start(&DVector::repeat(3, 40.0));
        for angle in 0..12 {
            let samples = rig.run(60, &[1.0, 30.0 * f64::from(angle).cos(), 30.0 * f64::from(angle).sin()]);
            let length = DVector::from_vec(samples[59].absolute.clone()).norm();
            assert!(length > 4.5, "{first} stalls at {:?}", samples[59]);
        }
        abuse(&mut rig);
        rig.assert_within_limits();
        rig.assert_same_when_compiled();
    }
}

#[test]
fn a_circle_holds_at_the_ends_of_the_range_of_numbers() {
    let plant = "system P { A = 0.5 * eye(3); B = eye(3); C = eye(3) }\n";
    for circle in ["norm(u1, u2, u3) = 5", "norm(u1, u2) = 1e-5"] {
        let goals = format!("decouple; F = zeros(3); G = eye(3); precision f32; limit {circle}");
        let mut rig = Rig::new(&law(plant, "P", &goals));
        for size in (0..200).map(|k| 3.3e38 * 0.97f64.powi(k)) {
            rig.step_with(&[0.0; 3], &[size, -size, 1.0]);
        }
        rig.assert_within_limits();
        rig.assert_same_when_compiled();
    }
}

#[test]
fn a_regulator_reaches_its_references_against_a_load_and_does_not_wind_up() {
    let goals = "regulate; integral; margin 45; limit pump1 = [-3, 3], pump2 = [-3, 3]; precision f32";
    for source in [law(TANK, "Tank", goals), law(TANK, "Tank", &format!("{goals}; observer"))] {
        let mut rig = Rig::new(&source);
        assert!(!rig.proved.step().has_model() && !rig.proved.step().is_governed());
        rig.push.fill(0.5);
        assert!((&rig.run(2000, &[1.0, 0.0])[1999].y - DVector::from_vec(vec![1.0, 0.0])).amax() < 1e-3);
        let after = [600, 3000].map(|steps| {
            assert!(raises(&rig.run(steps, &[100.0, 100.0]), Status::Clamped));
            rig.run(1500, &[0.0, 0.0]).iter().map(|sample| sample.y.abs().sum()).sum::<f64>()
        });
        assert!(after[1] < 1.05 * after[0], "{after:?}");
        abuse(&mut rig);
        rig.assert_within_limits();
        rig.assert_same_when_compiled();
    }
    let document = Sandbox::built(REGULATOR).document("law");
    assert!(document["verdict"] == "regulated" && document["rounded"]["crosstalk"].is_null());
}

#[test]
fn a_limiter_outside_does_not_wind_up_a_controller_that_is_told_of_it() {
    let supplied = "system P { A = 0.9 * eye(2); B = 0.1 * eye(2); C = eye(2) }\n";
    let gains = "decouple; integral; F = [-4 * eye(2), eye(2); -eye(2), eye(2)]; G = [zeros(2); eye(2)]";
    for source in [
        law(TANK, "Tank", "decouple; integral; observer; margin 35; precision f32"),
        law(TANK, "Tank", "decouple; integral; observer"),
        law(TANK, "delay(Tank, inputs = [2, 2])", "regulate; integral"),
        law(supplied, "P", gains),
        CIRCLE.replace("= 48", "= 4800"),
    ] {
        let recovery = |steps: usize, hears: bool| {
            let mut rig = Rig::new(&source);
            (0..steps).for_each(|_| drop(rig.clipped(&[1.0, 0.0], 0.02, hears)));
            let after = rig.run(900, &[1.0, 0.0]);
            if hears && steps < 1000 {
                rig.assert_same_when_compiled();
            }
            after.iter().map(|sample| (sample.y[0] - 1.0).abs() + sample.y[1].abs()).sum::<f64>()
        };
        let (short, long, deaf) = (recovery(600, true), recovery(3000, true), recovery(3000, false));
        assert!(long < 1.05 * short && 5.0 * long < deaf, "{short}, {long} and {deaf} for {source}");
    }
}

#[test]
fn telling_the_same_twice_or_nonsense_changes_nothing() {
    let source = with_line(CIRCLE, "precision f32");
    let [mut once, mut often] = [(); 2].map(|()| Rig::new(&source));
    for _ in 0..30 {
        let (y, again) = (once.step_with(&once.sensed(), &[1.0, 0.0]), often.step_with(&often.sensed(), &[1.0, 0.0]));
        assert_eq!(y.absolute, again.absolute);
        once.tell(&[0.5, -0.25]);
        [[0.5, -0.25], [0.5, -0.25], [f64::NAN, f64::INFINITY]].iter().for_each(|acted| often.tell(acted));
        assert!(often.controller.has(Status::BadSample) && !once.controller.has(Status::BadSample));
    }
    often.assert_same_when_compiled();
}

#[test]
fn supplied_gains_get_a_clamp_with_anti_windup() {
    let plant = "system P { A = 0.9 * eye(2); B = 0.1 * eye(2); C = eye(2) }\n";
    let gains = "F = [-4 * eye(2), eye(2); -eye(2), eye(2)]; G = [zeros(2); eye(2)]";
    let mut rig =
        Rig::new(&law(plant, "P", &format!("decouple; integral; {gains}; limit norm(u1, u2) = 2; slew u1 = 0.5")));
    assert!(rig.proved.at_limits().unwinds && !rig.proved.at_limits().stays_inside);
    assert!(raises(&rig.run(3000, &[10.0, 0.0]), Status::Clamped));
    let back = rig.run(100, &[1.0, 0.0]);
    assert!(rig.error(&back[60..], 0, 1.0) < 1e-2);
    abuse(&mut rig);
    rig.assert_within_limits();
    rig.assert_same_when_compiled();
}

#[test]
fn the_stated_cost_is_that_of_the_compiled_code_and_does_not_grow_with_the_period() {
    let cost = |source: &str| Program::new(proved(source).step(), "y").cost();
    let (short, long) = (cost(CIRCLE), cost(&CIRCLE.replace("phases = 24", "phases = 96")));
    assert!(long.operations <= short.operations + 20 && long.table_bytes <= 4 * short.table_bytes);
    let sandbox = Sandbox::with(CIRCLE);
    let words = format!("{} operations a step, {} bytes of tables", short.operations, short.table_bytes);
    sandbox.pdsc("build plant.pds").ends(0).says(&words);
    assert!(sandbox.read("generated/law.h").contains(&words));
    let sizes = format!("sizeof(law_state) == {} && sizeof law_tables == {}", short.state_bytes, short.table_bytes);
    sandbox.write("sizes.c", format!("#include \"generated/law.c\"\n_Static_assert({sizes}, \"\");\n"));
    crate::sandbox::Run::of(&mut sandbox.command("cc", "-std=c11 -c sizes.c")).ends(0);
}

#[test]
fn two_sampling_zeros_that_lie_close_together_are_told_apart() {
    let plant = "system P = sample(ss([zeros(2), eye(2); 900, 100, 0, 0; 100, 700, 0, 0], \
                 [zeros(2); 1, 0.3; 0.2, 1], [1, 0.2, 0, 0; 0.1, 1, 0, 0], 0), step = 0.001)\n";
    Sandbox::with(&law(plant, "P", "decouple; integral; observer; margin 20")).pdsc("build plant.pds").ends(0);
}
