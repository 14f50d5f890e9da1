//! The language and its diagnostics.

mod algebra;
mod cases;
mod dead_time;
mod encodings;
mod incremental;
mod limits;
mod loaded;
mod manual;
mod rendering;
mod values;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use nalgebra::DMatrix;
use pdsc_front::{Database, Diagnostic, Disk, File, Method, System};

/// A database that holds these files and no others.
fn database(files: &[(&str, &[u8])]) -> Database {
    Database::new(files.iter().map(|(path, bytes)| (PathBuf::from(path), bytes.to_vec())).collect::<BTreeMap<_, _>>())
}

/// A database with one source file.
fn source(text: &str) -> (Database, File) {
    let db = database(&[("main.pds", text.as_bytes())]);
    let file = db.file(Path::new("main.pds"));
    (db, file)
}

/// The diagnostics of checking `file` and of designing its controllers.
fn diagnose(db: &Database, file: File) -> Vec<Diagnostic> {
    let checked = db.check(file);
    let designs =
        checked.controllers.iter().flat_map(|controller| db.design(controller, Method::default()).diagnostics);
    checked.diagnostics.iter().cloned().chain(designs).collect()
}

/// The last system of `text`, which may load the sample files and must raise nothing.
#[track_caller]
fn last_system(text: &str) -> System {
    let mut db = Database::new(Disk);
    let path = repository("compiler/data/tests/files/main.pds");
    db.set_buffer(&path, Some(format!("const s = tf(\"s\")\nconst z = tf(\"z\", step = 0.5)\n{text}")));
    let checked = db.check(db.file(&path));
    assert_eq!(checked.diagnostics, [], "{text}");
    System::clone(&checked.systems.last().unwrap().value)
}

/// The outputs of a discrete system of period 1, at each step after a unit step in each input.
fn step_response(system: &System, count: usize) -> Vec<DMatrix<f64>> {
    let plant = &system.plant;
    let [a, b, c, d] = [plant.a(), plant.b(), plant.c(), plant.d()].map(|list| list[0].to_floats());
    let states = std::iter::successors(Some(&b * 0.0), |x| Some(&a * x + &b));
    states.take(count).map(|x| &c * x + &d).collect()
}

/// Asserts that two models have one response, once those that are continuous are sampled at a step of 0.5.
#[track_caller]
fn assert_alike(found: &str, expected: &str) {
    let [x, y] = [found, expected].map(|model| {
        let system = last_system(&format!("system M = {model}"));
        step_response(
            &if system.continuous { last_system(&format!("system M = sample({model}, step = 0.5)")) } else { system },
            30,
        )
    });
    assert!(y.iter().any(|y| y.amax() > 0.0), "{expected} is zero");
    assert!(
        x.iter().zip(&y).all(|(x, y)| x.shape() == y.shape() && (x - y).amax() <= 1e-10 * y.amax().max(1.0)),
        "{found} is not {expected}"
    );
}

fn codes(diagnostics: &[Diagnostic]) -> Vec<&'static str> {
    diagnostics.iter().map(|diagnostic| diagnostic.code.name()).collect()
}

fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The `.pds` files in a folder of the repository, in order.
fn sources_in(folder: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(repository(folder)).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> =
        entries.filter(|path| path.extension().is_some_and(|extension| extension == "pds")).collect();
    paths.sort();
    assert!(!paths.is_empty(), "{folder} holds no source");
    paths
}
