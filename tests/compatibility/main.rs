//! What users wrote against each release, and what they stored with it, keeps working.

#[expect(dead_code, reason = "the command line's tests use the rest")]
#[path = "../cli/sandbox.rs"]
mod sandbox;

use std::fs;
use std::path::Path;

use sandbox::{Run, Sandbox};
use serde_json::Value;

const CONTROLLERS: [&str; 9] =
    ["blocks", "deadbeat", "delayed", "given", "multirate", "placed", "remembering", "single", "weighed"];

/// Those of `actuators.pds`.
const WITH_LIMITS: [&str; 6] = ["governed", "holding", "late", "periodic", "shared", "tolerant"];

fn stored(folder: &str, name: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/compatibility").join(folder).join(name))
        .unwrap()
}

fn released(name: &str) -> String {
    stored("released", name)
}

fn released_json(name: &str) -> Value {
    serde_json::from_str(&released(&format!("{name}.json"))).unwrap()
}

fn built() -> Sandbox {
    Sandbox::built(include_str!("plants.pds"))
}

/// Every key of `old` is in `new`, with a value of the same type.
fn assert_keeps_keys(old: &Value, new: &Value, at: &str) {
    match (old, new) {
        (Value::Null, _) => {}
        (Value::Object(old), Value::Object(new)) => {
            // Which evidence of stability a design gives is its own choice.
            for (key, old) in old.iter().filter(|(key, _)| *key != "X" || new["stability"] == "lyapunov") {
                let at = format!("{at}.{key}");
                assert_keeps_keys(old, new.get(key).unwrap_or_else(|| panic!("{at} is gone")), &at);
            }
        }
        (Value::Array(old), Value::Array(new)) => {
            assert!(old.is_empty() || !new.is_empty(), "{at} is empty");
            old.iter().zip(new).for_each(|(old, new)| assert_keeps_keys(old, new, at));
        }
        _ => assert_eq!(std::mem::discriminant(old), std::mem::discriminant(new), "{at}: {old} became {new}"),
    }
}

#[test]
fn stored_documents_verify_and_a_build_replaces_them() {
    let sandbox = Sandbox::with(include_str!("plants.pds"));
    for name in CONTROLLERS {
        for file in [format!("{name}.json"), format!("{name}.h")] {
            sandbox.write(&format!("generated/{file}"), released(&file));
        }
        let fingerprint = released_json(name)["rounded"]["fingerprint"].take();
        sandbox.pdsc(&format!("verify generated/{name}.json")).ends(0).says(fingerprint.as_str().unwrap());
    }
    sandbox.pdsc("build plant.pds").ends(0);
}

#[test]
fn documents_keep_their_keys_and_what_the_source_fixes() {
    let sandbox = built();
    for name in CONTROLLERS {
        let (old, new) = (released_json(name), sandbox.document(name));
        assert_keeps_keys(&old, &new, name);
        let fixed = "schema name system verdict reason period plant step_seconds references unsampled";
        fixed.split(' ').for_each(|key| assert_eq!(old[key], new[key], "{name}.{key}"));
        for group in ["names", "goal"] {
            old[group].as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(*value, new[group][key]));
        }
    }
    let (old, new) = (released_json("given"), sandbox.document("given"));
    for pointer in ["/memory", "/F", "/G", "/rounded/F", "/rounded/G", "/rounded/fingerprint"] {
        assert_eq!(old.pointer(pointer), new.pointer(pointer), "{pointer}");
    }
}

/// Each line of `calls.txt` has the name of its report, its exit status and its arguments.
#[test]
fn calls_keep_their_flags_statuses_and_keys() {
    let sandbox = Sandbox::with("");
    sandbox.write("small.pds", include_str!("small.pds"));
    sandbox.write("faulty.pds", include_str!("faulty.pds"));
    for line in include_str!("calls.txt").lines() {
        let [name, status, call] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
        let run = |format| sandbox.pdsc(&format!("{call} --format {format}")).ends(status.parse().unwrap());
        assert_keeps_keys(&released_json(&format!("reports/{name}")), &run("json").json(), name);
        run("short");
        run("human");
    }
    for call in ["explain small.pds --markdown", "new oven", "completions bash", "lsp --stdio --help", "--version"] {
        sandbox.pdsc(call).ends(0);
    }
    for code in released_json("reports/codes")["codes"].as_array().unwrap() {
        sandbox.pdsc(&format!("explain {}", code.as_str().unwrap())).ends(0);
    }
}

/// The macros of a released header that have a value: each without its prefix, and the value as a number.
fn constants(header: &str) -> Vec<(&str, &str)> {
    let words = header.lines().map(|line| line.split(' ').collect::<Vec<_>>());
    let defined = words.filter(|words| words.len() > 2 && words[0] == "#define");
    defined.map(|words| (words[1].split_once('_').unwrap().1, words[2].trim_end_matches(['u', 'f']))).collect()
}

/// Runs the caller, which prints the first `u` for a first sensed entry of 1 and a first reference of 2.
fn assert_first_step(sandbox: &Sandbox, name: &str) {
    let printed = Run::of(&mut sandbox.command(sandbox.path("caller").to_str().unwrap(), "")).ends(0).stdout;
    let document = sandbox.document(name);
    assert_eq!(printed.lines().count(), document["names"]["inputs"].as_array().unwrap().len());
    for (i, u) in printed.lines().enumerate() {
        let [f, g] = ["F", "G"].map(|key| document["rounded"][key][0][i][0].as_f64().unwrap());
        let error = u.parse::<f64>().unwrap() - (f + 2.0 * g);
        assert!(error.abs() <= 1e-5 * (1.0 + f.abs() + g.abs()), "{name}: u[{i}] is {u}, with F = {f} and G = {g}");
    }
}

fn sensed(header: &str) -> &'static str {
    if header.contains("_MEASUREMENTS") { "MEASUREMENTS" } else { "STATES" }
}

#[test]
fn c_callers_compile_and_run() {
    let sandbox = built();
    for name in CONTROLLERS {
        let (header, upper) = (released(&format!("{name}.h")), name.to_uppercase());
        let mut caller = include_str!("caller.c").replace("law", name).replace("LAW", &upper);
        for (constant, value) in constants(&header) {
            caller += &format!("_Static_assert({upper}_{constant} == {value}, \"\");\n");
        }
        let real = header.lines().find(|line| line.starts_with("typedef") && line.ends_with("_real;")).unwrap();
        sandbox.write("caller.c", caller + real);
        let memory = if header.contains(" memory[") { "-DHAS_MEMORY" } else { "" };
        let flags =
            format!("-std=c11 -Wall -Werror -Wno-gnu-folding-constant -DSENSED={upper}_{} {memory}", sensed(&header));
        Run::of(&mut sandbox.command("cc", &format!("{flags} caller.c generated/{name}.c -o caller"))).ends(0);
        assert_first_step(&sandbox, name);
    }
}

#[test]
fn rust_callers_compile_and_run() {
    let sandbox = built();
    for name in CONTROLLERS {
        let header = released(&format!("{name}.h"));
        let mut caller = include_str!("caller.rs").replace("law", name);
        caller += &format!("const SENSED: usize = {name}::{};\n", sensed(&header));
        for (constant, value) in constants(&header) {
            caller += &format!("const _: () = assert!({name}::{constant} == {value});\n");
        }
        caller += &format!("const _: Real = 0{};\n", if header.contains("typedef float") { "f32" } else { "f64" });
        sandbox.write("caller.rs", caller);
        Run::of(&mut sandbox.command("rustc", "--edition 2021 -D warnings caller.rs")).ends(0);
        assert_first_step(&sandbox, name);
    }
}

#[test]
fn documents_with_limits_and_margins_verify_and_keep_their_keys() {
    let sandbox = Sandbox::with(include_str!("actuators.pds"));
    let old = |name: &str| serde_json::from_str::<Value>(&stored("with-limits", &format!("{name}.json"))).unwrap();
    for name in WITH_LIMITS {
        sandbox.write(&format!("generated/{name}.json"), stored("with-limits", &format!("{name}.json")));
        let fingerprint = old(name)["rounded"]["fingerprint"].take();
        sandbox.pdsc(&format!("verify generated/{name}.json")).ends(0).says(fingerprint.as_str().unwrap());
    }
    sandbox.pdsc("build plant.pds").ends(0);
    for name in WITH_LIMITS {
        let (old, new) = (old(name), sandbox.document(name));
        assert_keeps_keys(&old, &new, name);
        old["goal"].as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(*value, new["goal"][key]));
    }
}

#[test]
fn callers_of_a_governed_step_compile_and_run() {
    let sandbox = Sandbox::built(include_str!("actuators.pds"));
    let (mut c, mut rust) = (include_str!("governed.c").to_owned(), include_str!("governed.rs").to_owned());
    let header = stored("with-limits", "governed.h");
    for (constant, value) in
        constants(&header).into_iter().filter(|constant| !["BUILD", "STEP_SECONDS"].contains(&constant.0))
    {
        c += &format!("_Static_assert(GOVERNED_{constant} == {value}, \"\");\n");
        rust += &format!("const _: () = assert!(governed::{constant} == {value});\n");
    }
    sandbox.write("caller.c", c);
    sandbox.write("caller.rs", rust);
    for (compiler, arguments) in [
        ("cc", "-std=c11 -Wall -Werror caller.c generated/governed.c generated/periodic.c -o caller"),
        ("rustc", "--edition 2021 caller.rs"),
    ] {
        Run::of(&mut sandbox.command(compiler, arguments)).ends(0);
        Run::of(&mut sandbox.command(sandbox.path("caller").to_str().unwrap(), "")).ends(0);
    }
}
