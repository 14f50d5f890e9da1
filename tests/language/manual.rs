//! The examples and tables of the manual.

use std::collections::BTreeMap;
use std::path::PathBuf;

use pdsc_driver::{Method, Project};
use pdsc_front::{BUILTINS, Code, limits};

use crate::{codes, repository};

/// The data and sources that the manual's examples name.
const FILES: &[(&str, &[u8])] = &[
    ("gap.csv", b"1,2\n3,NaN\n"),
    ("full.csv", b"1,2\n3,4\n"),
    ("cube.json", b"[[[1, 2], [3, 4]], [[5, 6], [7, 8]]]"),
    ("plant.json", br#"{"A": [[[0.5, 1], [0, 0.5]], [[0, 1], [1, 0]], [[1, 0], [0, 0.25]]], "B": [[0], [1]]}"#),
    ("common.pds", b"const gravity = 9.81\n"),
];

fn examples(markdown: &str) -> Vec<&str> {
    markdown.split("```pds\n").skip(1).map(|rest| rest.split("```").next().unwrap()).collect()
}

fn raised(example: &str) -> Vec<pdsc_front::Diagnostic> {
    let files = FILES.iter().copied().chain([("main.pds", example.as_bytes())]);
    let world: BTreeMap<_, _> = files.map(|(path, bytes)| (PathBuf::from(path), bytes.to_vec())).collect();
    Project::open(world, &["main.pds".into()]).design(Method::default(), &()).diagnostics
}

fn document(name: &str) -> String {
    std::fs::read_to_string(repository("docs").join(name)).unwrap()
}

#[test]
fn each_page_shows_its_diagnostic_and_then_the_cure() {
    let mut faults = Vec::new();
    for code in Code::ALL {
        let found: Vec<_> = examples(code.page()).into_iter().map(|example| codes(&raised(example))).collect();
        if found != [vec![code.name()], vec![]] {
            faults.push(format!("{}: {found:?}", code.name()));
        }
    }
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn the_examples_of_the_reference_are_clean() {
    let reference = document("language.md");
    assert!(examples(&reference).len() > 10);
    for example in examples(&reference) {
        assert_eq!(raised(example), [], "{example}");
    }
}

#[test]
fn the_reference_lists_every_builtin_and_every_line() {
    let reference = document("language.md");
    for builtin in BUILTINS {
        assert!(reference.contains(&format!("`{}`", builtin.signature())), "{}", builtin.name);
    }
    for word in pdsc_grammar::SYSTEM_WORDS.iter().chain(pdsc_grammar::CONTROLLER_WORDS) {
        assert!(reference.contains(&format!("| `{word}")), "{word}");
    }
}

#[test]
fn the_index_lists_every_code_with_its_title() {
    let index = document("diagnostics.md");
    for code in Code::ALL {
        let (name, title) = (code.name(), code.page().lines().next().unwrap());
        let title = title.strip_prefix(&format!("# {name}: ")).unwrap();
        assert!(index.contains(&format!("| [`{name}`](../compiler/front/pages/{name}.md) | {title} |")), "{name}");
    }
}

#[test]
fn the_stated_limits_are_the_real_ones() {
    let table = document("limits.md").replace(',', "");
    for (row, limit) in [
        ("MiB in a source file", limits::MAX_SOURCE_BYTES >> 20),
        ("declarations in a file", limits::MAX_DECLARATIONS),
        ("source files reached through `use`", limits::MAX_FILES),
        ("tokens in a file and those that it uses", pdsc_grammar::MAX_TOKENS),
        ("MiB in those files", limits::MAX_USED_BYTES >> 20),
        ("bytes in a name or in quoted text", pdsc_grammar::MAX_NAME),
        ("brackets inside each other", pdsc_grammar::MAX_NESTING),
        ("depth of expressions through calls", limits::MAX_DEPTH),
        ("diagnostics for a file", limits::MAX_DIAGNOSTICS),
        ("digits in a number", pdsc_grammar::MAX_DIGITS),
        ("size of a number's exponent", pdsc_grammar::MAX_EXPONENT as usize),
        ("bits in a computed numerator or denominator", limits::MAX_BITS),
        ("entries in a matrix", pdsc_grammar::MAX_ENTRIES),
        ("degree of a transfer function", limits::MAX_DEGREE),
        ("dead times in one entry of a transfer function", limits::MAX_DELAYS),
        ("snapshots in a cycle or files in a set", limits::MAX_SNAPSHOTS),
        ("states", limits::MAX_STATES),
        ("inputs or outputs", limits::MAX_SIGNALS),
        ("period", limits::MAX_PERIOD),
        ("entries in a system over all phases", limits::MAX_SYSTEM_ENTRIES),
        ("units of work for a declaration", limits::MAX_WORK as usize),
        ("units of work for a file", limits::MAX_FILE_WORK as usize),
    ] {
        assert!(table.contains(&format!("| {row} | {limit} |")), "{row}");
    }
}
