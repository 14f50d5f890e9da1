//! The files in `cases/`, which state the diagnostics that they expect; the library; the examples.
//!
//! `// error: [code] "words"` expects that diagnostic, with those words in its message, labels, notes
//! or hints, to start on the comment's line; `//^` means the line above. No other may be raised.

use pdsc_control::Verdict;
use pdsc_front::{Database, Diagnostic, Disk, Method, Severity};

use crate::{codes, diagnose, repository, sources_in};

struct Expected<'a> {
    line: usize,
    severity: Severity,
    code: &'a str,
    words: &'a str,
}

fn expectations(text: &str) -> Vec<Expected<'_>> {
    let (mut all, mut subject) = (Vec::new(), 0);
    for (index, line) in text.lines().enumerate() {
        subject = if line.trim_start().starts_with("//^") { subject } else { index + 1 };
        for (marker, severity) in [(" error: [", Severity::Error), (" warning: [", Severity::Warning)] {
            if let Some((code, words)) = line.split_once(marker).and_then(|parts| parts.1.split_once(']')) {
                all.push(Expected { line: subject, severity, code, words: words.trim().trim_matches('"') });
            }
        }
    }
    all
}

fn wording(diagnostic: &Diagnostic) -> String {
    let labels = diagnostic.labels.iter().map(|label| &label.message);
    let parts = [&diagnostic.message].into_iter().chain(labels).chain(&diagnostic.notes).chain(&diagnostic.hints);
    parts.filter(|part| !part.is_empty()).cloned().collect::<Vec<_>>().join(" | ")
}

/// The line in `file` at which `diagnostic` shows.
fn line_of(diagnostic: &Diagnostic, file: pdsc_front::File, text: &str) -> usize {
    let label = diagnostic.labels.iter().find(|label| label.location.file == file);
    label.map_or(0, |label| text[..label.location.span.start].matches('\n').count() + 1)
}

#[test]
fn each_case_raises_what_it_expects_and_no_more() {
    let (db, mut faults) = (Database::new(Disk), Vec::new());
    for path in sources_in("tests/language/cases") {
        let (file, name) = (db.file(&path), path.file_name().unwrap().display());
        let text = db.text(file).unwrap();
        let mut expected = expectations(text);
        for found in diagnose(&db, file) {
            let (line, code, words) = (line_of(&found, file, text), found.code.name(), wording(&found));
            let fits =
                |e: &Expected| (e.line, e.severity, e.code) == (line, found.severity, code) && words.contains(e.words);
            match expected.iter().position(fits) {
                Some(index) => drop(expected.remove(index)),
                None => faults.push(format!("{name}:{line}: unexpected [{code}] {words}")),
            }
        }
        faults.extend(expected.iter().map(|e| format!("{name}:{}: missing [{}] {}", e.line, e.code, e.words)));
    }
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

#[test]
fn each_fix_removes_its_diagnostic_and_adds_no_syntax_error() {
    let (mut db, mut applied) = (Database::new(Disk), 0);
    for path in sources_in("tests/language/cases") {
        let file = db.file(&path);
        let (text, before) = (db.text(file).unwrap().to_owned(), diagnose(&db, file));
        for diagnostic in &before {
            for fix in diagnostic.fixes.iter().filter(|fix| fix.location.file == file) {
                let mut mended = text.clone();
                mended.replace_range(fix.location.span.range(), &fix.replacement);
                db.set_buffer(&path, Some(mended));
                let after = diagnose(&db, file);
                let alike = |all: &[Diagnostic]| all.iter().filter(|other| other.message == diagnostic.message).count();
                let syntax = |all: &[Diagnostic]| codes(all).iter().filter(|code| code.ends_with("syntax")).count();
                assert!(alike(&after) < alike(&before), "{}: {}", path.display(), fix.title);
                assert!(syntax(&after) <= syntax(&before), "{}: {}", path.display(), fix.title);
                applied += 1;
            }
        }
    }
    assert!(applied > 20);
}

#[test]
fn the_library_is_embedded_whole_documented_and_clean() {
    let db = Database::new(Disk);
    for path in sources_in("stdlib/src") {
        let file = db.library(path.file_stem().unwrap().to_str().unwrap()).expect("it is listed in `MODULES`");
        assert_eq!(diagnose(&db, file), [], "{}", path.display());
        assert!(db.visible(file).iter().all(|name| !name.docs.is_empty()), "{}", path.display());
    }
}

#[test]
fn the_examples_raise_only_what_their_plants_call_for() {
    let db = Database::new(Disk);
    for path in sources_in("examples") {
        let expected: &[&str] = match path.file_stem().unwrap().to_str().unwrap() {
            // The paper's plants, with the paper's laws or in its spirit.
            "paper-2" | "paper-3" => &["fragile"],
            // Magnets pull the rotor away, and limited currents cannot bring it back from everywhere.
            "magnetic-bearing" => &["unstable-at-limits"; 2],
            "paper-3-printed" => &["leak"],
            "tank-non-minimum-phase" => &["fixed-mode"],
            _ => &[],
        };
        let found = diagnose(&db, db.file(&path));
        assert_eq!(codes(&found), expected, "{}: {:?}", path.display(), found.iter().map(wording).collect::<Vec<_>>());
    }
}

#[test]
fn the_starter_and_the_examples_could_be_switched_on() {
    let db = Database::new(Disk);
    let is_a_machine = |path: &std::path::PathBuf| {
        let name = path.file_stem().unwrap().to_str().unwrap();
        !name.starts_with("paper-") && name != "tank-non-minimum-phase"
    };
    for path in sources_in("examples").into_iter().filter(is_a_machine).chain([repository("compiler/cli/starter.pds")])
    {
        for controller in &db.check(db.file(&path)).controllers {
            let (design, name) = (db.design(controller, Method::default()), path.display());
            let Verdict::Decoupled(proved) = &design.outcome.verdict else { panic!("{name} is not proved") };
            let (claims, travel) = (&proved.specification().claims, &proved.response.travel);
            let responds = claims.respond.is_some() || claims.decoupling == pdsc_control::Decoupling::Unclaimed;
            assert!(claims.margin.is_some() && responds, "{name} states no margin or no response");
            assert!(proved.margin().degrees() >= 30.0, "{name} has {}°", proved.margin().degrees());
            assert!(travel.iter().all(|&travel| travel < 7.0), "an input of {name} travels {travel:?} times its peak");
        }
    }
}

#[test]
fn memory_decouples_every_plant_of_the_library_at_any_sample_time() {
    let plants = [
        ("distillation::Column", "step", [0.1, 1.0, 30.0]),
        ("machines::TwoMassDrive", "step", [1e-4, 2e-3, 0.02]),
        ("machines::AnisotropicRotor", "phases", [2.0, 5.0, 16.0]),
        ("machines::SalientMotor", "phases", [2.0, 5.0, 16.0]),
        ("spacecraft::Spacecraft", "phases", [4.0, 9.0, 20.0]),
        ("tanks::QuadrupleTank", "step", [0.01, 1.0, 100.0]),
        ("tanks::NonMinimumPhaseTank", "step", [0.01, 1.0, 100.0]),
    ];
    for (path, argument, values) in plants {
        for value in values {
            let name = path.rsplit(':').next().unwrap();
            let plant = format!("sample({name}, {argument} = {value})");
            let (db, file) =
                crate::source(&format!("use std::{path}\ncontroller K for {plant} {{ decouple; memory auto }}"));
            let codes: Vec<_> = crate::diagnose(&db, file)
                .iter()
                .filter(|d| d.severity == Severity::Error)
                .map(|d| d.code.name())
                .collect();
            assert!(codes.iter().all(|&code| code == "rank-deficient"), "{plant}: {codes:?}");
        }
    }
}
