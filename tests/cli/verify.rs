//! `pdsc verify` passes what `pdsc build` wrote, and no false claim.

use serde_json::{Value, json};

use crate::rig::with_line;
use crate::sandbox::{Run, SMALL, Sandbox};

fn verify(sandbox: &Sandbox, document: &Value) -> Run {
    sandbox.write("changed.json", document.to_string());
    sandbox.pdsc("verify changed.json")
}

/// Changes the value at each pointer in turn, and expects that refusal.
#[track_caller]
fn refuses(source: &str, changes: &[(&str, Value, &str)]) {
    let sandbox = Sandbox::built(source);
    let document = sandbox.document("law");
    verify(&sandbox, &document).ends(0).says("verified");
    for (pointer, value, refusal) in changes {
        let mut changed = document.clone();
        *changed.pointer_mut(pointer).unwrap_or_else(|| panic!("no {pointer}")) = value.clone();
        let run = verify(&sandbox, &changed);
        assert!(run.status == 1 && run.stderr.contains(refusal), "{pointer}: {run:?}");
    }
}

const PROOF: &str = "the proof fails";
const CLAIM: &str = "a claim is false";
const FORM: &str = "not a controller";

#[test]
fn a_false_claim_is_caught() {
    refuses(
        &include_str!("sources/periodic.pds").replace("poles deadbeat", "poles within 0.9"),
        &[
            ("/F/1/0/1", json!("7/8"), PROOF),
            ("/G/0/1/0", json!("1"), PROOF),
            ("/plant/A/2/0/1", json!("1/1000000000000"), PROOF),
            ("/plant/A/0/0/0", json!("2000"), PROOF),
            ("/certificate/channels/0/0/0", json!(["0", "1"]), PROOF),
            ("/certificate/channels", json!([]), PROOF),
            ("/goal/within", json!("1/1000"), PROOF),
            ("/goal/deadbeat", json!(true), PROOF),
            ("/goal/track", json!(true), PROOF),
            ("/goal/integral", json!(true), PROOF),
            ("/goal/placed", json!([{"output": 0, "poles": [["1/7", "0"]]}]), PROOF),
            ("/goal/crosstalk", json!("1/1000000000000000000000000000000"), PROOF),
            ("/goal/precision", json!("f32"), PROOF),
            ("/rounded/F/0/0/0", json!(0.5), CLAIM),
            ("/rounded/G/3/1/1", json!(0.5), CLAIM),
            ("/rounded/crosstalk", json!(0.0), CLAIM),
            ("/rounded/fingerprint", json!("0"), CLAIM),
        ],
    );
}

#[test]
fn memory_and_observers_are_checked() {
    refuses(include_str!("sources/memory.pds"), &[("/F/0/2/3", json!("5"), PROOF), ("/memory/0", json!(0), FORM)]);
    refuses(
        include_str!("sources/observer.pds"),
        &[
            ("/F/0/0/0", json!("5"), CLAIM),
            ("/observer/F/0/0/0", json!("5"), CLAIM),
            ("/step/sums/0/terms/0/gain/0/0/0", json!("5"), CLAIM),
            ("/observer/C/0/0/2", json!("5"), PROOF),
        ],
    );
}

#[test]
fn a_false_margin_response_or_tolerated_plant_is_caught() {
    let source = "system Drive(k = 1) { step 0.1; A = [1, 0.1; 0, 0.9]; B = k * [0.1, 0; 0.05, 0.1]; C = eye(2) }
        controller Law for Drive { decouple; integral; margin 45; respond 2; tolerate Drive(k = 1.5); reject 1 }";
    refuses(
        source,
        &[
            ("/margin/disk", json!(1.2), PROOF),
            ("/margin/scales/1", json!(40.0), PROOF),
            ("/margin/scales", json!([1.0]), PROOF),
            ("/margin/degrees", json!(70.0), CLAIM),
            ("/margin/gains/1", json!(9.0), CLAIM),
            ("/certificate/margin_X/0/0/0", json!(1e-9), PROOF),
            ("/certificate/margin_X", json!(null), PROOF),
            ("/goal/margin", json!("70"), PROOF),
            ("/goal/respond", json!(10), PROOF),
            ("/goal/tolerate/0/plant/B/0/0/0", json!("-1"), PROOF),
            ("/goal/reject/0", json!({"cycles_per_step": "1/9"}), PROOF),
            ("/goal/reject/0", json!({"harmonic": 1}), FORM),
            ("/rounded/error", json!(1e-30), CLAIM),
            ("/step/sums/0/signal", json!("sensed"), FORM),
            ("/step/sums/0/rows/0", json!(1_000_000_000), FORM),
        ],
    );
}

#[test]
fn a_false_bound_on_noise_bandwidth_or_overshoot_is_caught() {
    let source = "system Drive { step 0.1; A = [1, 0.1; 0, 0.9]; B = [0.1, 0; 0.05, 0.1]; C = eye(2) }
        controller Law for Drive { decouple; integral; observer; margin 45; bandwidth 1; noise y1 = 1, y2 = 1, u2 <= 2 }";
    refuses(
        source,
        &[
            ("/goal/bandwidth", json!("1/50"), PROOF),
            ("/goal/bandwidth", json!("0"), FORM),
            ("/goal/input_noise/0/1", json!("1/2"), PROOF),
            ("/goal/input_noise/0/0", json!(2), FORM),
            ("/goal/sensor_noise/1/1", json!("4"), PROOF),
            ("/goal/sensor_noise", json!([]), PROOF),
            ("/certificate/witnesses/covariance/0/X/0/0/0", json!(1e-9), PROOF),
            ("/certificate/witnesses/bandwidth/1", json!(null), PROOF),
            ("/margin/sensors/disk", json!(1.9), PROOF),
            ("/margin/sensors/degrees", json!(89.0), CLAIM),
            ("/certificate/witnesses/sensor_margin", json!(null), PROOF),
        ],
    );
    let source =
        "system Lag { A = 0.5; B = 1; C = 1 }\ncontroller Law for Lag { decouple; overshoot 20.1%; F = -0.7; G = 1.2 }";
    refuses(
        source,
        &[("/goal/overshoot", json!("199/1000"), PROOF), ("/certificate/witnesses/responses", json!([]), PROOF)],
    );
}

#[test]
fn the_basis_of_an_ill_conditioned_margin_is_checked() {
    let identity =
        |n: usize| Vec::from_iter((0..n).map(|i| Vec::from_iter((0..n).map(|j| u8::from(i == j).to_string()))));
    refuses(
        &with_line(include_str!("skewed.pds"), "bandwidth 0.1"),
        &[
            ("/margin/disk", json!(1.5), PROOF),
            ("/goal/respond", json!(3), PROOF),
            ("/certificate/margin_basis", json!(null), PROOF),
            ("/certificate/margin_basis/0", json!(identity(5)), PROOF),
            ("/certificate/margin_basis/0", json!(identity(2)), PROOF),
            ("/certificate/margin_basis/0/0/0", json!("0"), PROOF),
            ("/certificate/margin_basis/0/0", json!(["1"]), FORM),
        ],
    );
}

#[test]
fn a_false_claim_on_limits_or_feedforward_is_caught() {
    let source = include_str!("governed/tank.pds");
    refuses(
        source,
        &[
            ("/goal/limits/0/range/0", json!("7/2"), PROOF),
            ("/goal/limits", json!([]), FORM),
            ("/disturbances/B/0/0/0", json!("1"), CLAIM),
            ("/disturbances/cancelled/0", json!(false), CLAIM),
            ("/disturbances/H/0/0/0", json!("1"), CLAIM),
            ("/operating_point/inputs", json!([]), FORM),
        ],
    );
    refuses(&source.replace("integral", "track"), &[("/disturbances/B/0/0/0", json!("1"), "leaves a lasting error")]);
    // Anti-windup does not show in the linear law, and a law with no governor cannot claim limits.
    let sandbox = Sandbox::built(source);
    let mut winding = sandbox.document("law");
    for sum in winding["step"]["sums"].as_array_mut().unwrap() {
        sum["terms"].as_array_mut().unwrap().retain(|term| term["operand"] != "excess");
    }
    verify(&sandbox, &winding).ends(1).says("stuck at their limits");
    let mut bare = Sandbox::built(SMALL).document("level");
    bare["goal"]["limits"] = json!([{"input": 0, "range": ["-1", "1"], "slew": null}]);
    verify(&sandbox, &bare).ends(1);
}

#[test]
fn stored_evidence_of_stability_is_checked() {
    let sandbox = Sandbox::built(SMALL);
    let mut document = sandbox.document("level");
    document["certificate"]["stability"] = json!("lyapunov");
    for (corner, status) in [(1.0, 0), (-1.0, 1)] {
        document["certificate"]["X"] = json!([[[1.0, 0.0], [0.0, 1.0]], [[1.0, 0.0], [0.0, corner]]]);
        verify(&sandbox, &document).ends(status);
    }
}

#[test]
fn a_malformed_document_is_refused_in_words() {
    refuses(
        include_str!("sources/periodic.pds"),
        &[
            ("/schema", json!(2), "schema 2"),
            ("/verdict", json!("impossible"), FORM),
            ("/period", json!(0), FORM),
            ("/period", json!(u64::MAX), FORM),
            ("/memory/1", json!(u64::MAX), FORM),
            ("/F/0/0/0", json!("1/0"), "\"1/0\" is not an exact number"),
            ("/F/0/0/0", json!("1e999999999"), FORM),
            ("/F/0/0/0", json!("9".repeat(1_000_001)), "digits"),
            ("/plant/B/1", json!([["1"]]), "`plant.B` must be 2 by 2 at phase 1"),
            ("/plant/C/0/0", json!(vec!["0"; 501]), "more than 500 states"),
            ("/references", json!([0, 9]), FORM),
            ("/unsampled", json!([[0, 0]]), FORM),
            ("/names/outputs", json!([]), FORM),
            ("/goal/blocks", json!([[0, 5]]), FORM),
            ("/goal/within", json!("2"), FORM),
            ("/goal/placed", json!([{"output": 7, "poles": []}]), FORM),
        ],
    );
    let sandbox = Sandbox::built(SMALL);
    for text in ["", "[]", &"[".repeat(100_000), &sandbox.read("generated/level.json")[..500]] {
        sandbox.write("broken.json", text);
        sandbox.pdsc("verify broken.json").ends(1).says("broken.json");
    }
    sandbox.pdsc("verify missing.json").ends(2);
}

#[test]
fn unrelated_denominators_are_refused_before_they_fill_the_memory() {
    let n = 150;
    let table = |rows, cols| {
        json!([(0..rows)
            .map(|i| (0..cols).map(|j| format!("1/{}", 1_000_000_007u64 + i * n + j)).collect::<Vec<_>>())
            .collect::<Vec<_>>()])
    };
    let plant = json!({"A": table(n, n), "B": table(n, 2), "C": table(2, n), "D": table(2, 2)});
    refuses(include_str!("sources/stateless.pds"), &[("/plant", plant, "common denominator is too long")]);
}

#[test]
fn long_numbers_that_a_source_may_hold_are_read_back() {
    let goal = format!("poles within 0.{}", "9".repeat(6000));
    Sandbox::built(&SMALL.replace("poles deadbeat", &goal)).pdsc("verify generated/level.json").ends(0);
}

#[test]
fn a_document_has_no_largest_size() {
    let sandbox = Sandbox::built(SMALL);
    let text = sandbox.read("generated/level.json");
    sandbox.write("large.json", text + &" ".repeat(129 << 20));
    sandbox.pdsc("verify large.json").ends(0);
}

#[test]
fn a_file_saved_again_on_windows_passes() {
    let sandbox = Sandbox::built(SMALL);
    let text = format!("\u{feff}{}", sandbox.read("generated/level.json").replace('\n', "\r\n"));
    sandbox.write("wide.json", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    sandbox.write("marked.json", text);
    let report = sandbox.pdsc("verify wide.json marked.json --format json").ends(0).json();
    assert_eq!(report["files"][1], json!({"path": "marked.json", "verified": true, "message": null}));
}

/// Whatever one value becomes, the answer is a verdict and never a crash.
#[test]
fn no_single_change_panics() {
    fn pointers(value: &Value, at: String, all: &mut Vec<String>) {
        match value {
            Value::Array(items) => {
                items.iter().enumerate().take(1).for_each(|(k, item)| pointers(item, format!("{at}/{k}"), all))
            }
            Value::Object(members) => members.iter().for_each(|(key, item)| pointers(item, format!("{at}/{key}"), all)),
            _ => {}
        }
        all.push(at);
    }
    let limits = pdsc_emit::Limits { period: 10, states: 10 };
    for source in [
        include_str!("sources/feedthrough.pds"),
        include_str!("sources/varying.pds"),
        include_str!("sources/multirate.pds"),
    ] {
        let (document, mut all) = (Sandbox::built(source).document("law"), Vec::new());
        pointers(&document, String::new(), &mut all);
        let mut refused = 0;
        for pointer in &all {
            for value in
                [json!([]), json!([[]]), json!(0), json!(3), json!("0"), json!("-3"), json!(1e308), json!(true)]
            {
                let mut changed = document.clone();
                *changed.pointer_mut(pointer).unwrap() = value;
                refused +=
                    usize::from(pdsc_emit::verify_json(&changed.to_string(), limits, &pdsc_driver::PROVER).is_err());
            }
        }
        assert!(refused > 6 * all.len());
    }
}

#[test]
fn a_false_governor_start_or_witness_is_caught() {
    refuses(
        include_str!("governed/tank.pds"),
        &[
            ("/governor", json!(null), PROOF),
            ("/governor/lag", json!(0.1), PROOF),
            ("/governor/decays/1/0", json!(0.5), PROOF),
            ("/governor/constraints/0/level/0/0", json!(0.0), PROOF),
            ("/governor/constraints/0/transient/0/0/0", json!(0.0), PROOF),
            ("/governor/constraints/0/remainder", json!([[0.0, 0.0], [0.0, 0.0]]), PROOF),
            ("/governor/constraints/0/quantity", json!({"length": []}), PROOF),
            ("/start", json!(null), PROOF),
            ("/start/decay", json!(1.0), PROOF),
            ("/certificate/witnesses/prediction", json!(null), PROOF),
            ("/certificate/witnesses/stuck", json!(null), PROOF),
            ("/certificate/witnesses/rounding/assumed/0/0", json!(0.0), PROOF),
            ("/certificate/witnesses/rounding/peaks/1/ellipsoids/gain", json!(1.0), PROOF),
            ("/certificate/witnesses/responses/0/0/steady/0/0", json!(1e6), PROOF),
        ],
    );
}

#[test]
fn a_false_bound_circle_or_regulator_is_caught() {
    let source = "system P { A = 0.9 * eye(2); B = [1, 0.3; 0.1, 1]; C = eye(2) }
        controller Law for P { decouple within 0.01; track; F = [-0.41, 0.124; 0.041, -0.41]; G = [0.513, -0.155; -0.051, 0.513] }";
    refuses(
        source,
        &[
            ("/goal/decouple_within", json!("1/10000"), PROOF),
            ("/goal/decouple_within", json!(null), PROOF),
            ("/goal/decouple_within", json!("0"), FORM),
            ("/goal/deadbeat", json!(true), PROOF),
            ("/G/0/0/0", json!("1/2"), PROOF),
            ("/G/0/0/1", json!("0"), PROOF),
            ("/certificate/witnesses/leaks/0", json!(null), PROOF),
            ("/rounded/crosstalk", json!(1e-6), CLAIM),
            ("/verdict", json!("regulated"), CLAIM),
        ],
    );
    refuses(
        include_str!("governed/regulator.pds"),
        &[
            ("/verdict", json!("decoupled"), CLAIM),
            ("/rounded/crosstalk", json!(1.0), CLAIM),
            ("/goal/integral", json!(false), PROOF),
            ("/goal/circles/0/radius", json!("40"), CLAIM),
            ("/goal/circles/0/radius", json!("-1"), FORM),
            ("/goal/circles/0/inputs", json!([1]), FORM),
            ("/goal/circles", json!([{"inputs": [0, 1], "radius": "48"}, {"inputs": [0, 1], "radius": "9"}]), PROOF),
        ],
    );
    // These gains sum the error from half the reference.
    let source = "system P { A = 0.9; B = 0.1; C = 1 }
        controller Law for P { regulate; integral; F = [-4, 1; -1, 1]; G = [0; 1/2] }";
    Sandbox::with(source).pdsc("build plant.pds").ends(1).says("integrates the error");
    Sandbox::built(&source.replace("1/2", "1"));
}

#[test]
fn a_schedule_is_checked_over_its_whole_range() {
    let goals = "observer; settle 0.1; overshoot 1%; bandwidth 900; noise current_d = 0.01, voltage_alpha <= 1
        limit norm(voltage_alpha, voltage_beta) = 60";
    refuses(
        &with_line(crate::scheduled::MOTOR, goals),
        &[
            ("/goal/schedule/parameter/range/1", json!("1000"), FORM),
            ("/goal/schedule/rate", json!("20"), PROOF),
            ("/certificate/rate", json!(900.0), PROOF),
            ("/advance/terms/0/entries/0", json!(0.3), PROOF),
            ("/family/phases/0/terms/0/entries/0", json!(1.5), PROOF),
            ("/scheduled_law/on_state/terms/0/entries/0", json!(1e4), PROOF),
            ("/scheduled_law/forward/terms/0/entries/0", json!(1.0), PROOF),
            ("/scheduled_law/anti_windup/terms/0/entries/0", json!(-10.0), PROOF),
            ("/scheduled_law/governor/longest/0", json!(1.0), CLAIM),
            ("/goal/margin", json!("70"), PROOF),
            ("/margin/disk", json!(1.5), PROOF),
            ("/goal/decouple_within", json!("1/1000000"), PROOF),
            ("/goal/overshoot", json!("1/1000000"), PROOF),
            ("/goal/respond", json!(8), PROOF),
            ("/goal/within", json!("9/10"), PROOF),
            ("/goal/bandwidth", json!("1/100"), PROOF),
            ("/goal/input_noise/0/1", json!("1/1000"), PROOF),
            ("/rounded/crosstalk", json!(0.0), CLAIM),
        ],
    );
}

#[test]
fn a_tolerated_range_is_checked_between_its_ends() {
    refuses(
        "system Plant(k = 0) { A = 0.9999 - (k - 0.37)^2; B = 1; C = 1 }
        controller Law for Plant { decouple; F = 0; G = 1; tolerate k = [-0.3, 1] }",
        &[
            ("/goal/family/phases/0/terms/0/entries/0", json!(0.79), PROOF),
            ("/goal/ranges/0/range/1", json!("2"), FORM),
        ],
    );
}
