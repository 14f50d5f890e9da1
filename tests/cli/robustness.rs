//! Margins, response times and disturbances, measured on the running step.

use nalgebra::{Complex, DMatrix, DVector};
use pdsc_control::Proved;

use crate::rig::{Rig, proved, with_line};

pub const ROTOR: &str =
    "use std::machines::AnisotropicRotor\nsystem Plant = sample(AnisotropicRotor(speed = 100), phases = 4)\n";
pub const TANK: &str = "use std::tanks::QuadrupleTank\nsystem Plant = sample(QuadrupleTank, step = 3)\n";
pub const RATES: &str = "use std::machines::TwoMassDrive\nsystem Plant = sample(TwoMassDrive, step = 0.002, inputs = [1, 3], outputs = [1, 3])\n";
const BLOCKS: &str =
    "system Plant { A = [0.9, 0.1, 0; 0, 1, 0.1; 0.1, 0, 0.7]; B = [1, 0, 0.5; 0.2, 1, 0; 0, 0.3, 1]; C = eye(3) }\n";
pub const VARYING: &str = "system Plant { period 2\nA(0) = [0.5, 1; 0, 0.9; 1, 0]; A(1) = [1, 0, 0.2; 0, 0.8, 0.1]\n\
    B(0) = [1, 0; 0.5, 1; 0, 1]; B(1) = [1, 0.3; 0, 1]; C(0) = eye(2); C(1) = [1, 0, 0.1; 0, 1, 0] }\n";
const FEEDTHROUGH: &str =
    "system Plant { A = [0.9, 0.1; 0, 0.8]; B = [0.1, 0.05; 0, 0.2]; C = eye(2); D = [0.2, 0; 0.1, 0.3] }\n";

pub fn law(plant: &str, goals: &str) -> String {
    format!("{plant}controller Law for Plant {{\n{goals}\n}}\n")
}

/// Whether the loop is stable with a complex factor on each input.
fn is_stable_with(proved: &Proved, factors: &DVector<Complex<f64>>) -> bool {
    let (plant, law, m) = (proved.plant(), proved.law().on_state(proved.plant()), factors.len());
    let complex = |m: &pdsc_exact::Matrix| m.to_floats().map(Complex::from);
    let (open, mut map) = (plant.extended(&law.memory), DMatrix::identity(law.f[0].cols(), law.f[0].cols()));
    for t in 0..plant.period() {
        let mut gain = complex(&law.f[t]);
        (0..m).for_each(|j| gain.row_mut(j).apply(|entry| *entry *= factors[j]));
        map = (complex(&open.a()[t]) + complex(&open.b()[t]) * gain) * map;
    }
    (0..30).fold(map, |map, _| if map.norm() < 1e100 { &map * &map } else { map }).norm() < 1e-3
}

/// Whether it is so for many factors on the edge of the disk `alpha`.
fn survives(proved: &Proved, alpha: f64) -> bool {
    let mut rng = fastrand::Rng::with_seed(3);
    (0..60).all(|_| {
        let mut on_edge = |_, _| {
            let (sine, cosine) = (rng.f64() * std::f64::consts::TAU).sin_cos();
            let half = Complex::new(cosine, sine) * alpha / 2.0;
            (1.0 + half) / (1.0 - half)
        };
        is_stable_with(proved, &DVector::from_fn(proved.plant().inputs(), &mut on_edge))
    })
}

#[test]
fn a_stated_margin_is_true_and_not_far_short() {
    for source in
        [law(ROTOR, "decouple; track"), law(TANK, "decouple; integral; observer"), law(VARYING, "decouple; margin 40")]
    {
        let proved = proved(&source);
        let disk = proved.margin().disk;
        assert!(survives(&proved, disk) && !survives(&proved, (2.0 * disk).min(1.99)), "{disk} for {source}");
    }
}

#[test]
fn margin_and_response_hold_on_every_kind_of_plant() {
    let kinds = [
        (ROTOR, "decouple"),
        (TANK, "decouple"),
        (RATES, "decouple"),
        (BLOCKS, "decouple [y1, y2], [y3]"),
        (VARYING, "decouple"),
    ];
    for ((plant, decouple), more) in
        kinds.into_iter().flat_map(|kind| ["", "observer; precision f32"].map(|more| (kind, more)))
    {
        let source = law(plant, &format!("{decouple}; integral; margin 30; respond 24 steps; {more}"));
        let mut rig = Rig::new(&source);
        assert!(rig.proved.margin().degrees() >= 30.0 && survives(&rig.proved, 0.535), "{source}");
        assert!(rig.proved.response.travel.iter().all(|&travel| travel < 8.0), "{source}");
        let (period, p) = (rig.proved.plant().period(), rig.proved.plant().outputs());
        // Each step starts one phase later than the last, from wherever that left the outputs.
        for (output, k) in [0, p - 1].into_iter().flat_map(|output| (0..period).map(move |k| (output, k))) {
            let mut references = vec![0.0; p];
            rig.run(120 * period + 1, &references);
            references[output] = 1.0;
            let samples = rig.run(120 * period, &references);
            assert!(rig.error(&samples[24..], output, 1.0) < 0.02, "output {output}, start {k} of {source}");
            assert!(rig.error(&samples, p - 1 - output, 0.0) < 1e-3, "{source}");
        }
    }
}

#[test]
fn measurements_with_feedthrough_get_a_margin_too() {
    let proved = proved(&law(FEEDTHROUGH, "decouple; integral; observer; margin 40; respond 10 steps"));
    assert!(proved.margin().degrees() >= 40.0 && proved.response.settling_steps() <= Some(10));
}

/// The largest gain by which a measurement moves an input at once.
fn largest_gain(source: &str) -> f64 {
    proved(source).law().f[0].select(0..2, 0..2).to_floats().amax()
}

#[test]
fn weights_a_bandwidth_and_a_bound_on_noise_each_make_the_loop_gentler() {
    let source = law(TANK, "decouple; integral; observer; margin 40");
    let quickest = largest_gain(&source);
    for line in [
        "weight pump1 = 1000, pump2 = 1000",
        "bandwidth 0.005",
        "noise level1 = 1, level2 = 1, pump1 <= 1, pump2 <= 1",
        "respond 60; weight pump1 = 1000, pump2 = 1000",
    ] {
        assert!(largest_gain(&with_line(&source, line)) < quickest / 1.5, "{line}");
    }
}

#[test]
fn a_longer_response_time_takes_less_input() {
    let peak = |time: usize| proved(&law(TANK, &format!("decouple; respond {time}"))).response.peak_input();
    assert!(peak(30) > 1.5 * peak(60) && peak(60) > 1.5 * peak(150));
}

#[test]
fn time_to_spare_goes_to_a_prefilter_where_the_output_would_stray() {
    for (period, more) in [(1, "track"), (2, "track"), (1, "integral; observer; limit u1 = [-20, 20]")] {
        let plant = format!(
            "system Plant {{ period {period}; A(t) = [0.5, 0; 0, 0.4 + t / 100]; B = [1; 1]; C = [1, -1.15] }}\n"
        );
        let source = law(&plant, &format!("decouple; respond 200 steps; {more}"));
        let undershoot = |rig: &mut Rig| {
            let samples = rig.run(400, &[1.0]);
            assert!(rig.error(&samples[200..], 0, 1.0) < 0.02, "{source}");
            -samples.iter().map(|sample| sample.y[0]).fold(0.0, f64::min)
        };
        let [filtered, capped] = ["", "memory 2"].map(|cap| undershoot(&mut Rig::new(&with_line(&source, cap))));
        assert!(filtered < 0.12 && capped > 0.8, "{filtered} and {capped} for {source}");
    }
}

#[test]
fn well_damped_zeros_are_shared_so_that_the_model_is_no_larger_than_the_plant() {
    assert_eq!(proved(&law(TANK, "decouple; track; margin 45")).law().memory[0], 4);
    assert_eq!(proved(&law(TANK, "decouple; track; margin 45; memory 0")).law().memory[0], 0);
}

#[test]
fn tolerated_plants_are_stable_where_the_nominal_design_is_not() {
    let family =
        "system Drive(k = 1) { A = [1, 0.1; 0, 0.9]; B = k * [0.1, 0; 0.05, 0.1]; C = eye(2) }\nsystem Plant = Drive\n";
    for more in ["", "observer"] {
        let source = law(family, &format!("decouple; integral; margin 30; {more}"));
        let scaled = |source: &str, k: f64| is_stable_with(&proved(source), &DVector::repeat(2, k.into()));
        assert!(!scaled(&source, 9.0));
        assert!([0.4, 9.0].iter().all(|&k| scaled(&with_line(&source, "tolerate Drive(k = 0.4), Drive(k = 9)"), k)));
    }
}

/// The error that is left in the first output under a disturbance at the inputs.
fn lasting_error(source: &str, push: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let (mut rig, mut errors) = (Rig::new(source), Vec::new());
    for t in 0..2400 {
        rig.push = DVector::from_fn(2, |j, _| push(t, j));
        let sample = rig.run(1, &[1.0, 0.0]);
        errors.push(if rig.proved.plant().is_sampled(t, 1) { sample[0].y[1] } else { 0.0 });
    }
    errors.split_off(2376)
}

#[test]
fn persistent_disturbances_are_rejected() {
    let motor = "use std::machines::SalientMotor\nsystem Plant = sample(SalientMotor, phases = 6)\n";
    let largest = |errors: Vec<f64>| errors.iter().fold(0.0, |most: f64, error| most.max(error.abs()));
    let ripple = |period: usize| move |t: usize, j: usize| ((t % period * 7 + j * 3) % 5) as f64 - 2.0;
    let wave = |cycles: f64| move |t: usize, j: usize| (std::f64::consts::TAU * cycles * t as f64 + j as f64).sin();
    type Push<'a> = &'a dyn Fn(usize, usize) -> f64;
    let cases: [(&str, &str, Push); 5] = [
        (motor, "reject periodic", &ripple(6)),
        (motor, "observer; reject 21", &wave(0.07)),
        (motor, "reject 75", &wave(0.25)),
        (TANK, "observer; reject 0.01", &wave(0.03)),
        (RATES, "observer; reject 10", &wave(0.02)),
    ];
    for (plant, goals, push) in cases {
        let [without, with] = ["", goals]
            .map(|goals| largest(lasting_error(&law(plant, &format!("decouple; integral; margin 25; {goals}")), push)));
        assert!(without > 1e-4 && with < 1e-6 * without, "{goals}: {without:e} and then {with:e}");
    }
    let errors = lasting_error(&law(motor, "decouple; integral; reject harmonics 2"), ripple(6));
    let harmonic = |k: f64| {
        (0..)
            .map(|t| std::f64::consts::TAU * k * f64::from(t) / 6.0)
            .zip(&errors)
            .map(|(angle, error)| Complex::new(angle.cos(), angle.sin()) * error)
            .sum::<Complex<f64>>()
            .norm_sqr()
            .sqrt()
    };
    assert!(harmonic(2.0) < 1e-9 && harmonic(1.0) > 1e-3, "{:e} and {:e}", harmonic(2.0), harmonic(1.0));
}

#[test]
fn a_measured_disturbance_is_cancelled_exactly_where_a_stable_law_can() {
    // The third state is hidden from the outputs, and its mode is a zero of the plant.
    let plant = |zero: &str, enters: &str| {
        format!(
            "system Plant {{ inputs a, b, d; A = [0.5, 0, 0.1; 0, 0.6, 0.1; 0.1, 0.1, {zero}]\nB = [[1, 0; 0, 1; 0, 0], {enters}]; C = eye(2, 3) }}\n"
        )
    };
    for (zero, enters, exactly) in [("0.5", "[1; 2; 0]", true), ("0.5", "[0; 0; 1]", true), ("1.2", "[0; 0; 1]", false)]
    {
        for more in ["", "; observer"] {
            let mut rig = Rig::new(&law(&plant(zero, enters), &format!("decouple; track; feedforward d{more}")));
            assert_eq!(rig.proved.cancels(), [exactly]);
            rig.named[0] = 1.0;
            let samples = rig.run(400, &[0.0, 0.0]);
            assert_eq!(rig.error(&samples, 0, 0.0) < 1e-12, exactly, "{zero} {enters}{more}");
            assert!(rig.error(&samples[399..], 0, 0.0) < 1e-9);
        }
    }
}

#[test]
fn a_long_delay_on_one_input_of_a_structure_gets_a_design() {
    let proved = crate::rig::proved(
        "const A = [zeros(2), eye(2); -2, 1.2, -1.1, 0.7; 0.5, -1, 0.3, -0.6]
        system Plant = delay(sample(ss(A, [zeros(2); 1.5, 0; 0, 0.6], eye(2, 4), 0), step = 0.02), inputs = [21, 0])
        controller Law for Plant { decouple; integral; margin 30 }",
    );
    assert!(proved.margin().degrees() >= 30.0);
}

#[test]
fn inputs_that_are_proportional_get_a_design() {
    let proved = crate::rig::proved(
        "controller Law for sample(ss([0, 1; -18, -4], [0, 0; 3, -70], [900, 0], [6, -140]), step = 0.1) { decouple }",
    );
    assert_eq!(proved.plant().b()[0].rank(), 1);
}

#[test]
fn chains_of_integrators_get_a_margin_in_any_order_of_their_states() {
    let mut rng = fastrand::Rng::with_seed(4);
    for _ in 0..3 {
        let mut order = Vec::from_iter(1..=10);
        rng.shuffle(&mut order);
        let proved = crate::rig::proved(&format!(
            "use std::matrix::shift
            const all = eye(10)
            const P = all({order:?}, :)
            const A = blkdiag(9 * shift(4), 9 * shift(4), shift(2))
            system Plant = sample(ss(P * A * P', P * all(:, [4, 8, 10]), all([1, 5, 9], :) * P', 0), step = 0.01)
            controller Law for Plant {{ decouple; integral; observer; margin 25 }}"
        ));
        assert!(proved.margin().degrees() >= 25.0, "{order:?}");
    }
}
