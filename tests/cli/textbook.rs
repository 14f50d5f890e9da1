//! Plants from the textbooks, whose designs must not hang on how they are written or on their size.

use fastrand::Rng;
use nalgebra::DMatrix;

use crate::rig::{Rig, proved};
use crate::robustness::law;
use crate::sandbox::Sandbox;

/// `A`, `B` and `C` of continuous plants with two inputs and two outputs, and the step of each.
const PLANTS: [(&str, usize, &str, &str, f64); 4] = [
    // Chains of four and of two integrators.
    ("blkdiag(diag([1, 9, 1], 1), [0, 1; 0, 0])", 6, "[zeros(3, 2); 20, 0; 0, 0; 0, 2]", "eye(6)([1, 5], :)", 0.01),
    // Two masses that the magnets pull apart.
    ("[zeros(2), eye(2); [900, -200; -200, 1100], zeros(2)]", 4, "[zeros(2); 5, -1; -1, 6]", "eye(2, 4)", 0.001),
    // Four tanks with an unstable zero.
    (
        "[-0.1, 0, 0.04, 0; 0, -0.08, 0, 0.03; 0, 0, -0.04, 0; 0, 0, 0, -0.03]",
        4,
        "[3, 0; 0, 2; 0, 4; 5, 0]",
        "eye(2, 4)",
        1.0,
    ),
    // Two masses on springs.
    ("[0, 0, 1, 0; 0, 0, 0, 1; -30, 10, -0.2, 0; 10, -20, 0, -0.1]", 4, "[zeros(2); 1, 0.2; 0, 2]", "eye(2, 4)", 0.02),
];

fn literal(m: &DMatrix<f64>) -> String {
    let rows = m.row_iter().map(|row| Vec::from_iter(row.iter().map(|x| format!("{x:e}"))).join(", "));
    format!("[{}]", Vec::from_iter(rows).join("; "))
}

/// A matrix that puts `size` signals in another order, and in units up to a million apart.
fn shuffle(rng: &mut Rng, size: usize) -> DMatrix<f64> {
    let mut order = Vec::from_iter(0..size);
    rng.shuffle(&mut order);
    DMatrix::from_fn(size, size, |i, j| if order[i] == j { [1e-3, 0.02, 1.0, 30.0, 1e3][rng.usize(..5)] } else { 0.0 })
}

#[test]
fn a_verdict_does_not_hang_on_order_units_or_coordinates() {
    for (k, (a, states, b, c, step)) in PLANTS.into_iter().enumerate() {
        for seed in 0..6 {
            let mut rng = Rng::with_seed(10 * k as u64 + seed);
            // Every other case mixes the states too.
            let mut shear = |i, j| if i < j && seed % 2 == 1 { f64::from(rng.i8(-1..=1)) } else { f64::from(i == j) };
            let mixed = DMatrix::from_fn(states, states, &mut shear);
            let [to, inputs, outputs] = [states, 2, 2].map(|size| literal(&shuffle(&mut rng, size)));
            let plant = format!(
                "const T = {to} * {}\nconst A = {a}\nconst B = {b}\nconst C = {c}\n\
                 system Plant = sample(ss(T * A / T, T * B * {inputs}, {outputs} * C / T, 0), step = {step})\n",
                literal(&mixed)
            );
            let proved = proved(&law(&plant, "decouple; integral; observer; margin 30"));
            assert!(proved.margin().degrees() >= 30.0 && proved.rounded().crosstalk.is_finite(), "{plant}");
        }
    }
}

/// The bytes of the JSON of a design, which must raise no warning.
fn stored_size(plant: &str, goals: &str) -> usize {
    let sandbox = Sandbox::with(&law(plant, goals));
    let report = sandbox.pdsc("build plant.pds --emit json --format json").ends(0).json();
    assert_eq!(report["diagnostics"], serde_json::json!([]));
    sandbox.read("generated/law.json").len()
}

#[test]
fn exact_numbers_stay_short_at_a_long_period() {
    let plant = |phases: usize| {
        let model = "continuous system Swing {\ncycle 2\nA(time) = [-2, 1, 0; 0.5 * cos(pi * time), -3, 1; 0.4, 0, -4]\n\
            B(time) = [1, 0.3 * sin(pi * time); 0, 1; 0.2, 0.1]\nC = eye(2, 3)\n}\n";
        format!("{model}system Plant = sample(Swing, phases = {phases})\n")
    };
    for goals in ["decouple; margin 30", "decouple; integral; margin 30"] {
        let [short, long] = [50, 150].map(|phases| stored_size(&plant(phases), goals));
        assert!(long < 4 * short, "{short} and {long} bytes under {goals}");
    }
}

#[test]
fn long_delays_on_every_input_get_an_exact_design() {
    let plant =
        "system Plant = delay(sample(ss([-2, 0.5; 0.4, -1], eye(2), eye(2), 0), step = 0.02), inputs = [52, 52])\n";
    let mut rig = Rig::new(&law(plant, "decouple; integral; margin 30"));
    let samples = rig.run(800, &[1.0, 0.0]);
    assert!(rig.error(&samples[700..], 0, 1.0) < 1e-3 && rig.error(&samples, 1, 0.0) < 1e-10);
}

#[test]
fn coupled_zones_behind_unequal_delays_are_calm_and_short() {
    let plant = "const L = [1, -1, 0; -1, 2, -1; 0, -1, 1]\n\
        const Zones = ss([-eye(3)/700 - L/500, eye(3)/200; zeros(3), -eye(3)/50], [zeros(3); eye(3)/50], eye(3, 6), 0)\n\
        system Plant = sample(delay(Zones, inputs = [15, 20, 30]), step = 5)\n";
    assert!(stored_size(plant, "decouple; integral; observer; margin 45; respond 500") < 2_000_000);
}
