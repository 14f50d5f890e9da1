//! Exit statuses, formats, and the smaller commands.

use serde_json::json;

use crate::sandbox::{Run, SMALL, Sandbox};

fn coupled() -> String {
    include_str!("sources/memory.pds").replace("memory auto", "")
}

#[test]
fn exit_statuses_tell_errors_from_wrong_calls() {
    let sandbox = Sandbox::with(SMALL);
    sandbox.write("coupled.pds", coupled());
    sandbox.pdsc("check plant.pds").ends(0).says("Level for Plant: decoupled");
    sandbox.pdsc("check plant.pds coupled.pds").ends(1).says("Law for Plant: impossible (coupling)");
    sandbox.pdsc("check missing.pds").ends(2).says("cannot read missing.pds");
    for wrong in
        ["", "check", "check .", "frobnicate", "build plant.pds --emit fortran", "check plant.pds --format xml"]
    {
        assert!(!sandbox.pdsc(wrong).ends(2).stderr.is_empty());
    }
    assert_eq!(sandbox.contents("").len(), 2);
}

#[test]
fn the_json_of_a_build_has_the_gains_and_that_of_a_check_only_the_verdict() {
    let sandbox = Sandbox::with(SMALL);
    let run = sandbox.pdsc("build plant.pds --format json").ends(0);
    let (built, file) = (run.json(), sandbox.document("level"));
    assert_eq!((&built["schema"], run.stderr.as_str()), (&json!(1), ""));
    let codes: Vec<_> = built["diagnostics"].as_array().unwrap().iter().map(|found| &found["code"]).collect();
    assert_eq!(codes, ["fragile"]);
    assert_eq!(built["controllers"][0]["plant"]["A"][1], json!([["1", "1/3"], ["1", "1"]]));
    for key in ["name", "system", "verdict", "reason", "period", "memory", "plant", "F", "G", "margin", "response"] {
        assert_eq!(built["controllers"][0].get(key).unwrap(), &file[key]);
    }
    let checked = sandbox.pdsc("check plant.pds --format json").ends(0).json();
    let brief = json!({"name": "Level", "system": "Plant", "verdict": "decoupled", "reason": null, "period": 2, "memory": [0, 0]});
    assert_eq!(checked["controllers"], json!([brief]));
}

#[test]
fn every_format_gives_the_same_place() {
    let sandbox = Sandbox::with("// first\r\nconst θ = 1 + nowhere\r\n");
    let report = sandbox.pdsc("check plant.pds --format json").ends(1).json();
    let found = &report["diagnostics"][0];
    let place = ["severity", "file", "line", "column", "end_column"].map(|key| found[key].clone());
    assert_eq!(place, [json!("error"), json!("plant.pds"), json!(2), json!(15), json!(22)]);
    let title = format!("error[{}]: {}", found["code"].as_str().unwrap(), found["message"].as_str().unwrap());
    assert_eq!(sandbox.pdsc("check plant.pds --format short").ends(1).stderr, format!("plant.pds:2:15: {title}\n"));
    sandbox.pdsc("check plant.pds").ends(1).says(&title).says("plant.pds:2:15").says("const θ = 1 + nowhere");
}

#[test]
fn colour_is_for_terminals_that_want_it() {
    let sandbox = Sandbox::with(&coupled());
    let coloured = |variables: &[&str]| {
        let run = Run::of(sandbox.command("pdsc", "check plant.pds").envs(variables.iter().map(|name| (name, "1"))));
        [run.stdout, run.stderr].map(|text| text.contains('\u{1b}'))
    };
    assert_eq!(coloured(&[]), [false; 2]);
    assert_eq!(coloured(&["CLICOLOR_FORCE"]), [true; 2]);
    assert_eq!(coloured(&["CLICOLOR_FORCE", "NO_COLOR"]), [false; 2]);
}

#[test]
fn a_source_neither_floods_nor_steers_the_terminal() {
    let sandbox = Sandbox::with(&format!("const row = [{0}nowhere, {0}1] // \u{1b}[2J\n", "0.125, ".repeat(200)));
    let run = sandbox.pdsc("check plant.pds").ends(1).says("plant.pds:1:1414").says("nowhere, 0.125");
    assert!(run.stderr.len() < 1000 && !run.stderr.contains('\u{1b}'), "{}", run.stderr);

    sandbox.write("plant.pds", (0..60).map(|k| format!("const c{k} = nowhere\n")).collect::<String>());
    sandbox.pdsc("check plant.pds").ends(1).says("and 10 more diagnostics").says("60 errors");
}

#[test]
fn an_error_in_a_shared_file_is_reported_once() {
    let sandbox = Sandbox::with("use \"common.pds\"\n");
    sandbox.write("common.pds", "const c = nowhere\n");
    let report = sandbox.pdsc("check plant.pds common.pds --format json").ends(1).json();
    assert_eq!(report["diagnostics"].as_array().unwrap().len(), 1);
}

#[test]
fn the_algebraic_method_builds_a_file_that_verifies() {
    let sandbox = Sandbox::with(&SMALL.replace("poles deadbeat", ""));
    sandbox.pdsc("build plant.pds --method algebraic").ends(0);
    sandbox.pdsc("verify generated/level.json").ends(0);
}

#[test]
fn timings_name_the_stages() {
    Sandbox::with(SMALL)
        .pdsc("build plant.pds --timings")
        .ends(0)
        .says("ms  Level: proof")
        .says("ms  writing")
        .says("ms  total");
}

#[test]
fn the_starter_builds_with_each_of_its_suggestions() {
    let sandbox = Sandbox::with("");
    sandbox.pdsc("new").ends(2).says("exists already");
    sandbox.pdsc("new models/oven").ends(0);
    assert_eq!(sandbox.pdsc("build models/oven.pds").ends(0).stderr, "");
    sandbox.pdsc("fmt --check models/oven.pds").ends(0);
    let starter = sandbox.read("models/oven.pds");
    let suggestions: Vec<_> =
        starter.lines().filter_map(|line| line.strip_prefix("    //   ")?.split("  ").next()).collect();
    assert_eq!(suggestions.len(), 5);
    sandbox.write("plant.pds", starter.replace("// More to try:", &suggestions.join("\n")));
    sandbox.pdsc("build plant.pds").ends(0).says("observer on 2 measurements").says("in f32");
}

#[test]
fn every_command_has_examples_and_completions() {
    let sandbox = Sandbox::with("");
    let script = sandbox.pdsc("completions bash").ends(0).stdout;
    for command in ["check", "build", "verify", "explain", "simulate", "fmt", "new", "completions"] {
        sandbox.pdsc(&format!("{command} --help")).ends(0).says(&format!("  pdsc {command}"));
        assert!(script.contains(&format!("pdsc,{command})")));
    }
}
