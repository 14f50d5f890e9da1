//! The library as a shell uses it, with no file on any disk.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use nalgebra::DMatrix;
use pdsc_driver::{Code, Designs, FileKind, Method, Model, Progress, Project, Timing, Watch, verify};

fn design(project: &Project) -> Designs {
    project.design(Method::default(), &())
}

fn codes(designs: &Designs) -> Vec<&'static str> {
    designs.diagnostics.iter().map(|diagnostic| diagnostic.code.name()).collect()
}

fn matrix<const COLS: usize>(rows: &[[f64; COLS]]) -> DMatrix<f64> {
    DMatrix::from_row_slice(rows.len(), COLS, rows.as_flattened())
}

fn model() -> Model {
    let a = vec![matrix(&[[2.0, 0.1], [1.0, 1.0]]), matrix(&[[1.0, 0.0], [0.5, 1.0]])];
    let matrices = [a, vec![matrix(&[[1.0, 1.0], [0.0, 3.0]])], vec![DMatrix::identity(2, 2)], Vec::new()];
    Model { matrices, timing: Timing::Sampled(0.1), outputs: vec!["level".into(), "flow".into()], ..Model::default() }
}

fn from(model: &Model, goals: &[&str]) -> Designs {
    design(&Project::from_matrices(model, "Law", goals).unwrap())
}

#[test]
fn matrices_give_files_that_verify() {
    let designs = from(&model(), &["decouple", "poles level at [0.25]"]);
    assert_eq!(codes(&designs), [""; 0]);
    let designed = &designs.controllers[0];
    let plant = designed.proved().unwrap().plant();
    assert!(plant.a().iter().map(|a| a.to_floats()).eq(model().matrices[0].clone()));
    assert_eq!(plant.a()[0].entry_text(0, 1), "3602879701896397/36028797018963968");
    assert_eq!(designed.names.step, Some(0.1));
    let files = designed.files(&FileKind::ALL);
    assert!(files.iter().map(|file| &file.name).eq(["law.h", "law.c", "law.rs", "law.json", "law.fmu", "law.st"]));
    let head = |bytes: Vec<u8>| pdsc_driver::header_in_fmu(std::io::Cursor::new(&bytes), "law").unwrap_or(bytes);
    assert!(
        files.iter().all(|file| file.may_replace(&head(file.contents.to_vec())) && !file.may_replace(b"int mine;"))
    );
    assert!(verify(&files[3].contents.to_vec()).unwrap().facts.starts_with(&designed.facts()));
}

#[test]
fn a_continuous_model_is_sampled() {
    let matrices = [vec![matrix(&[[-1.0]])], vec![matrix(&[[1.0]])], vec![matrix(&[[1.0]])], Vec::new()];
    let designs = from(&Model { matrices, timing: Timing::Continuous(1e-7), ..Model::default() }, &["decouple"]);
    let a = designs.controllers[0].proved().unwrap().plant().a()[0].to_floats()[0];
    assert!((a - (-1e-7f64).exp()).abs() < 1e-15);
}

#[test]
fn the_state_dimension_may_vary() {
    let ones = |sizes: [(usize, usize); 2]| sizes.map(|(rows, cols)| DMatrix::repeat(rows, cols, 1.0)).into();
    let matrices = [ones([(0, 2), (2, 0)]), ones([(0, 1), (2, 1)]), ones([(1, 2), (1, 0)]), ones([(1, 1); 2])];
    let designs = from(&Model { matrices, ..Model::default() }, &["decouple"]);
    let plant = designs.controllers[0].proved().unwrap().plant();
    assert_eq!([plant.states(0), plant.states(1)], [2, 0]);
}

#[test]
fn a_wrong_model_gets_a_diagnostic_or_an_error() {
    for (index, phases, code) in [
        (1, vec![matrix(&[[1.0, f64::NAN], [0.0, 3.0]])], "data-file"),
        (1, vec![matrix(&[[1.0, 1.0]])], "shape-mismatch"),
        (1, Vec::new(), "missing-line"),
        (2, vec![DMatrix::identity(2, 2); 3], "missing-phase"),
        (2, vec![matrix(&[[1.0, 0.0], [1.0, 0.0]])], "rank-deficient"),
    ] {
        let mut model = model();
        model.matrices[index] = phases;
        let designs = from(&model, &["decouple"]);
        assert_eq!(codes(&designs), [code]);
        assert!(
            !designs.passed() && designs.controllers.iter().all(|designed| designed.files(&FileKind::ALL).is_empty())
        );
    }
    let refusal = Project::from_matrices(&Model { inputs: vec!["u[0]".into()], ..model() }, "Law", &[]).err();
    assert!(refusal.unwrap().starts_with("\"u[0]\" is not a name"));
}

#[test]
fn diagnostics_come_as_values_and_as_text() {
    let project = Project::from_text("a.pds", "const gain = 2\nconst θ = gian\n");
    let found = project.diagnostics();
    let sources = project.sources(&found);
    let message = sources.message(&found[0]);
    assert_eq!((message.code, message.headline.line, message.headline.column), ("unknown-name", 2, 11));
    assert!(sources.short(&found[0]).starts_with("a.pds:2:11: error[unknown-name]"));
    assert!(!sources.human(&found[0], false).contains('\u{1b}') && sources.human(&found[0], true).contains('\u{1b}'));
}

#[test]
fn a_shell_can_cancel_the_work() {
    struct Cancel;
    impl Watch for Cancel {
        fn checkpoint(&self) {
            resume_unwind(Box::new("cancelled"));
        }
    }
    impl Progress for Cancel {
        fn task(&self, _: &str) -> Arc<dyn Watch + Send + Sync> {
            Arc::new(Cancel)
        }
    }
    let project = Project::from_matrices(&model(), "Law", &["decouple"]).unwrap();
    let stopped = catch_unwind(AssertUnwindSafe(|| project.design(Method::default(), &Cancel).passed())).unwrap_err();
    assert_eq!(stopped.downcast_ref(), Some(&"cancelled"));
}

/// The warnings of `c-name-clash` for controllers with these names and first states.
fn clashes(controllers: &[(&str, &str)]) -> Vec<String> {
    let declare = |(name, state): &(&str, &str)| {
        format!(
            "system Of{name} {{ states {state}; A = 0.5; B = 1; C = 1 }}\ncontroller {name} for Of{name} {{ decouple }}\n"
        )
    };
    let designs = design(&Project::from_text("a.pds", &controllers.iter().map(declare).collect::<String>()));
    assert!(designs.passed());
    designs.diagnostics.into_iter().filter(|found| found.code == Code::CNameClash).map(|found| found.message).collect()
}

#[test]
fn names_of_the_c_library_are_warned_of() {
    for (controller, name) in [
        ("Mtx", "`mtx_init`"),
        ("Pthread_Mutex", "`pthread_mutex_init`"),
        ("Atomic", "`atomic_init`"),
        ("Inotify", "`inotify_init`"),
        ("Signal", "`signal.h`"),
    ] {
        let found = clashes(&[(controller, "x")]);
        assert!(found.len() == 1 && found[0].contains(name), "{controller}: {found:?}");
    }
    // The library has names that start so, but none that is generated.
    assert_eq!(clashes(&[("Clock", "x"), ("Timer", "x")]), [""; 0]);
}

#[test]
fn names_that_two_controllers_share_are_warned_of() {
    for (pair, name) in [
        ([("Arm", "x_tip"), ("Arm_X", "tip")], "`ARM_X_X_TIP`"),
        ([("Arm_X", "tip"), ("Arm", "period")], "`ARM_X_PERIOD`"),
        ([("Arm", "left_pdsc_h"), ("Arm_X_Left", "tip")], "`ARM_X_LEFT_PDSC_H`"),
    ] {
        let found = clashes(&pair);
        assert!(found.len() == 1 && found[0].contains(name), "{pair:?}: {found:?}");
    }
    assert_eq!(clashes(&[("Arm", "tip"), ("Arm_X", "tip")]), [""; 0]);
}
