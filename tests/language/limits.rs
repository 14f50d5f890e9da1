//! Input that is past a limit, and large input that is not.

use std::path::{Path, PathBuf};

use pdsc_front::{Database, World, limits};

use crate::{codes, source};

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|k| line(k) + "\n").collect()
}

#[test]
fn each_is_refused_at_a_limit() {
    let doubling = "fn f0(x) = x\n".to_owned() + &lines(40, |k| format!("fn f{}(x) = f{k}([x, x])", k + 1));
    for text in [
        format!("const a = {}1", "[".repeat(100_000)),
        format!("const a = {}", "9".repeat(10_001)),
        format!("const a = {}", "b".repeat(1_001)),
        "const a = 1e999999999".into(),
        "const a = [1e999999999999999999999, 1]".into(),
        "const a = 10^(10^10)".into(),
        "const a = [1, 1; 1, 0]^(10^100)".into(),
        "const a = zeros(10^9, 10^9)".into(),
        "const a = zeros(10^6, 0) * zeros(0, 10^6)".into(),
        "const a = 1:10^9".into(),
        "const a = kron(ones(100), ones(100))".into(),
        "const a = inv(eye(300) * pi)".into(),
        "const a = tf(\"s\")^1000".into(),
        "system S { period 10^9; A = 1; B = 1; C = 1 }".into(),
        "system S { period 10000; A = eye(400); B = eye(400, 1); C = eye(1, 400) }".into(),
        "system S = sample(tf([1], [1, 1]), step = 1, inputs = 9973, outputs = 9967)".into(),
        "system S = delay(tf([1], [1, 1], step = 1), inputs = 10^6)".into(),
        format!("{doubling}const a = f40(1)"),
        "fn f0(x) = x\n".to_owned() + &lines(100, |k| format!("fn f{}(x) = f{k}(x)", k + 1)) + "const a = f100(1)",
        format!("const a = 1{}", "+1".repeat(200_000)),
        lines(limits::MAX_DECLARATIONS + 1, |k| format!("const a{k} = 1")),
    ] {
        let (db, file) = source(&text);
        assert_eq!(codes(&db.check(file).diagnostics), ["limit"], "{}", &text[..text.len().min(80)]);
    }
}

#[test]
fn a_file_has_one_budget_for_all_its_declarations() {
    let (db, file) = source(&lines(1_000, |k| format!("const a{k} = zeros(100) * 1e900")));
    assert_eq!(codes(&db.check(file).diagnostics), ["limit"]);
    assert!(db.check(file).constants.len() < 30);
}

#[test]
fn diagnostics_are_capped() {
    let (db, file) = source(&lines(1_000, |k| format!("const a{k} = missing")));
    assert_eq!(db.check(file).diagnostics.len(), limits::MAX_DIAGNOSTICS + 1);
}

/// Every file uses one in a folder below it, as behind a link to its own folder.
struct Endless;

impl World for Endless {
    fn link(&self, _: &Path) -> Option<std::path::PathBuf> {
        None
    }

    fn read(&self, _path: &Path) -> std::io::Result<Vec<u8>> {
        Ok(b"use \"below/main.pds\"".to_vec())
    }
}

#[test]
fn an_endless_chain_of_files_ends() {
    let db = Database::new(Endless);
    assert_eq!(codes(&db.check(db.file(&PathBuf::from("main.pds"))).diagnostics), ["limit"]);
}

#[test]
fn long_chains_and_large_plants_are_admitted() {
    let plant = |n: usize, period: usize| {
        let body = lines(period, |t| format!("A({t}) = [{}]", vec![vec!["-1.234E-03"; n].join(", "); n].join("; ")));
        format!("system S {{\nperiod {period}\n{body}B = ones({n}, 4)\nC = ones(3, {n})\n}}")
    };
    let chain = lines(3_000, |k| format!("const a{k} = a{} + 1", k + 1)) + "const a3000 = 0";
    for text in [plant(106, 12), plant(200, 2), plant(1, 5_000), chain] {
        let (db, file) = source(&text);
        assert_eq!(db.check(file).diagnostics, []);
    }
}
