//! Files that have a wrong reading near at hand.

use crate::sandbox::{SMALL, Sandbox};

/// A model of one state and one input, with an output for each of `outputs`.
fn lin(input: &str, outputs: &[&str]) -> String {
    let table = |title: &str, rows: &[&str]| {
        let rows = String::from_iter(rows.iter().zip(1..).map(|(row, k)| format!("{k} 0 F 0 {row}\n")));
        format!("Order of {title}:\nRow Derivative Order\n---\n{rows}")
    };
    let (p, column) = (outputs.len(), String::from_iter((1..=outputs.len()).map(|k| format!("{k}\n"))));
    format!(
        "Linearized model:\nNumber of continuous states: 1\nNumber of discrete states: 0\nNumber of constraint states: 0\n\
         Number of inputs: 1\nNumber of outputs: {p}\n{}{}{}A: 1 x 1\n-1\nB: 1 x 1\n1\nC: {p} x 1\n{column}D: {p} x 1\n{column}",
        table("continuous states", &["Hub speed, rad/s"]),
        table("inputs", &[input]),
        table("outputs", outputs)
    )
}

#[test]
fn names_in_a_linearisation_keep_what_tells_them_apart() {
    let node = |axis: &str| {
        format!("BD_1 node 4 (of a beam with a great many elements of the third order) motion along {axis}, m")
    };
    let cases = [
        ("Yaw moment, Nm", ["Thrust, (kN)", "Power, (kW)"], "Yaw_moment", "Power", 2),
        ("ED Yaw moment, Nm", ["ED Thrust, (kN)", "ED Thrust, (kN)"], "Yaw_moment", "Thrust", 1),
        ("ED Yaw moment, Nm", [&node("X"), &node("Y")], "Yaw_moment", "node_4_motion_along_Y", 2),
    ];
    for (described, outputs, input, output, gain) in cases {
        let kept = format!("keep(load(\"a.lin\"), inputs = [{input}], outputs = [{output}])");
        let sandbox = Sandbox::with(&format!("const seen = require({kept}.C == {gain}, \"another row\")"));
        sandbox.write("a.lin", lin(described, &outputs));
        sandbox.pdsc("check plant.pds").ends(0);
    }
}

#[test]
fn a_gap_among_numbered_files_is_named() {
    let sandbox = Sandbox::with("const a = load(\"a*.csv\")");
    ["a1.csv", "a40.csv"].iter().for_each(|name| sandbox.write(name, "1,2\n"));
    sandbox.pdsc("check plant.pds").ends(1).says("though `a40.csv` follows");
}

#[test]
fn a_member_of_a_list_is_picked() {
    let sandbox = Sandbox::with("const seen = require(load(\"a.json\", \"runs(2).gain\") == 7, \"another member\")");
    sandbox.write("a.json", r#"{"runs": [{"gain": [[3]]}, {"gain": [[7]]}]}"#);
    sandbox.pdsc("check plant.pds").ends(0);
    sandbox.write("a.json", r#"{"runs": [{"gain": [[3]]}]}"#);
    sandbox.pdsc("check plant.pds").ends(1).says("from 1 to 1");
}

#[test]
fn a_scenario_keeps_its_faulty_rows_and_its_headings_differ() {
    let sandbox = Sandbox::with(&SMALL.replace("flow", "status"));
    sandbox.write("run.csv", "step,level,why\n0,1,first\n#N/A,2,second\n9,1,last\n");
    sandbox.pdsc("simulate plant.pds --scenario run.csv").ends(2).says("line 3: `#N/A`");
    sandbox.write("run.csv", "step,level\n0,1\n9,1\n");
    sandbox.pdsc("simulate plant.pds --scenario run.csv").ends(0);
    assert!(sandbox.read("simulation/level-scenario.csv").starts_with("status,step,level,status_2,"));
}
