use serde_json::{Value, json};

use crate::sandbox::{SMALL, Sandbox};
use crate::with_file;

/// Two lags that share their inputs. The gains leave the poles 1/2 and -1/2, with a steady gain of 1.
const KNOWN: &str = "\
system Lags {
    step 0.1
    inputs a, b
    outputs p, q
    A = [0.9, 0; 0, 0.5]
    B = [1, 1; 0, 1]
    C = eye(2)
}
controller Law for Lags {
    decouple
    F = [-0.4, 1; 0, -1]
    G = [0.5, -1.5; 0, 1.5]
}
";

pub fn simulated(sandbox: &Sandbox) -> Value {
    sandbox.pdsc("simulate plant.pds --format json").ends(0).json()
}

/// The lines of a table under the step in `stepped`, without that first field.
fn lines(sandbox: &Sandbox, file: &str, stepped: &str) -> Vec<Vec<Option<f64>>> {
    let table = sandbox.read(&format!("simulation/{file}-loop.csv"));
    let own = table.lines().filter_map(|line| line.strip_prefix(&format!("{stepped},")));
    own.map(|line| line.split(',').map(|field| field.parse().ok()).collect()).collect()
}

#[track_caller]
pub fn assert_near(found: Option<f64>, expected: f64, tolerance: f64) {
    assert!(found.is_some_and(|found| (found - expected).abs() <= tolerance), "{found:?} is not {expected}");
}

#[test]
fn tables_and_figures_match_the_closed_forms() {
    let sandbox = Sandbox::with(KNOWN);
    let document = simulated(&sandbox);
    assert_eq!(
        document["report"],
        sandbox.path("simulation/plant.html").strip_prefix(sandbox.path("")).unwrap().to_str().unwrap()
    );
    assert!(sandbox.read("simulation/law-closed-loop.csv").starts_with("stepped_reference,step,time_s,p,q,a,b\n"));
    let (closed, open) = (lines(&sandbox, "law-closed", "p"), lines(&sandbox, "law-open", "b"));
    assert!(closed.len() > 6 && open.len() > 38);
    for (line, t) in closed.iter().zip(0..) {
        let p = 1.0 - 0.5f64.powi(t);
        for (found, expected) in line.iter().zip([t.into(), f64::from(t) / 10.0, p, 0.0, 0.5 - 0.4 * p, 0.0]) {
            assert_near(*found, expected, 1e-12);
        }
    }
    for (line, t) in open.iter().zip(0..) {
        assert_near(line[2], 10.0 * (1.0 - 0.9f64.powi(t)), 1e-12);
    }
    // 2^-6 is the first power within 2%.
    let [p, q] = [0, 1].map(|k| &document["controllers"][0]["outputs"][k]);
    assert_eq!([&p["settling_steps"], &q["settling_steps"]], [6, 6]);
    assert_near(p["overshoot"].as_f64(), 0.0, 1e-12);
    assert_near(q["overshoot"].as_f64(), 0.5, 1e-12);
    sandbox.pdsc("simulate plant.pds").ends(0).says("p in 0.6 s");
}

#[test]
fn trials_show_cross_talk_where_the_model_is_wrong_and_none_where_it_has_zeros() {
    let found = &simulated(&Sandbox::with(KNOWN))["controllers"][0];
    assert_eq!([&found["trials"]["count"], &found["trials"]["stable"]], [50, 50]);
    // q's step asks 1.5 of b and -1.5 of a, which miss each other by at most 2% of that.
    assert_near(found["outputs"][0]["trials_crosstalk"].as_f64(), 0.03, 0.015);
    assert_eq!(found["outputs"][1]["trials_crosstalk"], 0.0);
}

#[test]
fn a_fragile_loop_is_reported() {
    let sandbox =
        Sandbox::with("system P {\nA = 300\nB = 1\nC = 1\n}\ncontroller Law for P {\ndecouple\npoles deadbeat\n}");
    let trials = &simulated(&sandbox)["controllers"][0]["trials"];
    assert!((5..30).contains(&trials["stable"].as_u64().unwrap()), "{trials}");
    assert!(sandbox.read("simulation/plant.html").contains("The loop is unstable with"));
}

#[test]
fn every_kind_of_law_is_decoupled_in_simulation() {
    let sandbox = with_file("tests/analysis/kinds.pds");
    let document = simulated(&sandbox);
    let controllers = document["controllers"].as_array().unwrap();
    assert_eq!(controllers.len(), 4);
    for controller in controllers {
        for output in controller["outputs"].as_array().unwrap() {
            assert_near(output["crosstalk"].as_f64(), 0.0, 1e-4);
            assert!(output["settling_steps"].is_u64(), "{output}");
            if controller["name"] != "Blocks" {
                (0..2).for_each(|k| assert_near(output["steady"][k].as_f64(), 1.0, 1e-4));
            }
        }
    }
    // level1 is sampled, and pump1 updated, at every second step.
    for pair in lines(&sandbox, "tworates-closed", "level1").chunks_exact(2) {
        assert!(pair[0][2].is_some() && pair[1][2].is_none());
        assert_eq!(pair[0][4], pair[1][4]);
    }
    let facts = [
        &document,
        &controllers[0],
        &controllers[0]["trials"],
        &controllers[0]["outputs"][0],
        &controllers[0]["inputs"][0],
        &controllers[0]["disturbances"][0],
    ];
    for key in facts.into_iter().flat_map(|object| object.as_object().unwrap().keys()).filter(|key| *key != "schema") {
        assert!(include_str!("../../docs/simulation.md").contains(&format!("`{key}`")), "`{key}` is not in the manual");
    }
}

#[test]
fn a_long_period_gives_a_page_of_modest_size() {
    let sandbox = Sandbox::with(
        "system P {\nperiod 1000\nA(t) = 1 + mod(t, 3)\nB = 1\nC = 1\n}\ncontroller Law for P {\ndecouple\ntrack\n}",
    );
    assert_near(simulated(&sandbox)["controllers"][0]["outputs"][0]["steady"][0].as_f64(), 1.0, 1e-9);
    let page = sandbox.read("simulation/plant.html");
    assert!(page.len() < 300_000 && !page.contains("NaN"));
}

#[test]
fn output_is_the_same_on_every_run() {
    let sandbox = Sandbox::with(SMALL);
    for out in ["first", "second"] {
        sandbox.pdsc(&format!("simulate plant.pds --out {out}")).ends(0);
    }
    assert_eq!(sandbox.contents("first").len(), 3);
    assert_eq!(sandbox.contents("first"), sandbox.contents("second"));
}

#[test]
fn an_error_or_a_foreign_file_leaves_the_folder_as_it_was() {
    let sandbox = Sandbox::with(SMALL);
    simulated(&sandbox);
    sandbox.write("simulation/level-open-loop.csv", "my,measurements\n");
    let before = sandbox.contents("simulation");
    sandbox.write("plant.pds", SMALL.replace("poles deadbeat", "track"));
    sandbox.pdsc("simulate plant.pds").ends(2).says("left alone");
    sandbox.write("plant.pds", SMALL.replace("C = [1, 0; 0, 1]", "C = [1, 0; 1, 0]"));
    let failed = sandbox.pdsc("simulate plant.pds --format json").ends(1).json();
    assert_eq!(json!([failed["report"], failed["controllers"][0]["verdict"]]), json!([null, "impossible"]));
    assert_eq!(sandbox.contents("simulation"), before);
    Sandbox::with("const a = 1").pdsc("simulate plant.pds").ends(2).says("no controller");
}
