//! How diagnostics read in a terminal. `INSTA_UPDATE=always cargo test` rewrites the snapshots.

use std::path::Path;
use std::process::Command;

use crate::repository;

/// What `pdsc check` says of `file`, run in `folder`.
fn check(folder: &Path, file: &str) -> String {
    let output = Command::new(env!("CARGO_BIN_EXE_pdsc")).args(["check", file]).current_dir(folder).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn the_cases_read_as_recorded() {
    for name in ["sizes", "verdicts"] {
        let (folder, file) = (tempfile::tempdir().unwrap(), format!("{name}.pds"));
        let text = std::fs::read_to_string(repository("tests/language/cases").join(&file)).unwrap();
        let bare: Vec<&str> = text.lines().filter_map(|line| line.split(" //").next()).collect();
        std::fs::write(folder.path().join(&file), bare.join("\n")).unwrap();
        insta::assert_snapshot!(name, check(folder.path(), &file));
    }
}

#[test]
fn the_examples_that_fail_read_as_recorded() {
    for name in ["paper-3-printed", "tank-non-minimum-phase"] {
        insta::assert_snapshot!(name, check(&repository("examples"), &format!("{name}.pds")));
    }
}
