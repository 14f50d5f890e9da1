//! A controller and its verdict.

use std::sync::{Arc, OnceLock};

use pdsc_control::{Proved, Verdict};
use pdsc_emit::{Document, Names};
use pdsc_exact::Matrix;
use pdsc_front::{Controller, Database, Declared, Design, File, Method, System};

/// A controller that is free of errors, and what became of it.
#[derive(Clone)]
pub struct Designed {
    /// Its declaration: the name, the plant and the goals.
    pub declared: Declared<Controller>,
    /// The verdict, and the diagnostics that tell it.
    pub design: Design,
    /// What generated files call things.
    pub names: Names,
    document: Arc<OnceLock<Arc<Document>>>,
}

impl Designed {
    /// Designs `declared`, which comes from a check of `db` as it stands.
    pub fn new(db: &Database, declared: &Declared<Controller>, method: Method) -> Self {
        Self::with(db, declared, db.design(declared, method))
    }

    /// `declared` with the `design` that it already has.
    pub fn with(db: &Database, declared: &Declared<Controller>, design: Design) -> Self {
        let (controller, system) = (&declared.value, &declared.value.system);
        let names = Names {
            controller: declared.name.clone(),
            system: controller.system_name.clone(),
            source: source_name(db, declared.location.file),
            doc: declared.docs.clone(),
            inputs: system.inputs.clone(),
            outputs: system.outputs.clone(),
            states: system.states.clone(),
            measurements: controller.measurements.clone(),
            disturbances: controller.disturbances.clone(),
            tolerated: controller.tolerated.clone(),
            step: step_seconds(system),
        };
        Designed { declared: declared.clone(), design, names, document: Arc::default() }
    }

    /// The proved law, if the verdict is `decoupled` or `regulated`.
    pub fn proved(&self) -> Option<&Proved> {
        match &self.design.outcome.verdict {
            Verdict::Decoupled(proved) => Some(proved),
            _ => None,
        }
    }

    /// Its JSON, if it is proved. The file and the report share it, since long fractions are slow to spell.
    pub(crate) fn document(&self) -> Option<&Arc<Document>> {
        self.proved().map(|proved| self.document.get_or_init(|| Document::new(proved, &self.names).into()))
    }

    /// The verdict in a word, and the name of the proof where it is `impossible`.
    pub fn verdict(&self) -> (&'static str, Option<&'static str>) {
        match &self.design.outcome.verdict {
            Verdict::Decoupled(proved) => (pdsc_emit::verdict(proved.specification()), None),
            Verdict::Impossible(obstacle) => ("impossible", Some(obstacle.reason())),
            Verdict::Undecided(_) => ("undecided", None),
            Verdict::Rejected(_) => ("rejected", None),
        }
    }

    /// The verdict with its proof, as in `impossible (fixed-mode)`.
    pub fn verdict_in_words(&self) -> String {
        let (word, reason) = self.verdict();
        reason.map_or(word.to_owned(), |reason| format!("{word} ({reason})"))
    }

    /// The name of its files without their endings, and the prefix of its C names.
    pub fn stem(&self) -> String {
        pdsc_emit::stem(&self.declared.name)
    }
}

/// The name of `file` without its folder, so that output does not depend on where pdsc is run.
pub(crate) fn source_name(db: &Database, file: File) -> String {
    db.path(file).file_name().unwrap_or_default().to_string_lossy().into_owned()
}

pub(crate) fn step_seconds(system: &System) -> Option<f64> {
    system.step.as_ref().map(|step| Matrix::from_entries(1, 1, [step]).to_floats()[0])
}
