//! The background work of one revision: check every open program, then design its controllers.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use pdsc_control::Watch;
use pdsc_driver::{Designed, clashes, has_errors};
use pdsc_front::{Controller, Declared, Design, Location, Method};
use tower_lsp::lsp_types::DiagnosticSeverity;

use crate::diagnostics::{self, Placed};
use crate::jobs::Jobs;
use crate::snapshot::{Snapshot, Stopped};

const METHOD: Method = Method::Auto;
/// More than one, so that a long design does not hold back the verdicts after it.
const DESIGNS_AT_ONCE: usize = 3;

pub(crate) enum Finding {
    /// The diagnostics that need no design, and how many designs will follow.
    Checked {
        diagnostics: Vec<Placed>,
        designs: usize,
    },
    Stage {
        controller: String,
        stage: &'static str,
    },
    Designed {
        controller: Location,
        design: Arc<Design>,
        diagnostics: Vec<Placed>,
    },
    /// The compiler has a fault of its own.
    Failed,
}

/// Where the findings of one revision go.
#[derive(Clone)]
pub(crate) struct Reporter(pub Arc<dyn Fn(Finding) + Send + Sync>);

impl Reporter {
    fn send(&self, finding: Finding) {
        (self.0)(finding);
    }

    fn spawn(&self, snapshot: Snapshot, work: impl FnOnce(&Snapshot, &Reporter) + Send + 'static) {
        let (during, after) = (self.clone(), self.clone());
        let done = move |result| {
            if let Err(Stopped::Failed) = result {
                after.send(Finding::Failed);
            }
        };
        snapshot.spawn(move |snapshot| work(snapshot, &during), done);
    }
}

struct Stages(Reporter, String);

impl Watch for Stages {
    fn stage(&self, stage: &'static str) {
        self.0.send(Finding::Stage { controller: self.1.clone(), stage });
    }
}

/// The controllers of the open programs, which a few threads take in turn.
struct Queue {
    /// Each with its design, once that has ended.
    controllers: Vec<(Declared<Controller>, OnceLock<Designed>)>,
    next: AtomicUsize,
}

pub(crate) fn start(snapshot: Snapshot, jobs: Arc<Jobs>, reporter: &Reporter) {
    reporter.spawn(snapshot, move |snapshot, reporter| {
        let checked: Vec<_> = snapshot.programs().map(|file| (file, snapshot.db.check(file))).collect();
        let controllers = || checked.iter().flat_map(|(_, checked)| &checked.controllers);
        let posed = controllers().map(|found| ((found.location.file, found.name.clone()), found.value.problem(METHOD)));
        let broken = checked.iter().filter(|(_, checked)| has_errors(&checked.diagnostics)).map(|&(file, _)| file);
        jobs.want(posed.collect(), &Vec::from_iter(broken));

        let found = checked.iter().flat_map(|(_, checked)| &checked.diagnostics);
        let diagnostics = diagnostics::place(snapshot, found, DiagnosticSeverity::HINT);
        let controllers = controllers().map(|declared| (declared.clone(), OnceLock::new())).collect();
        let queue = Arc::new(Queue { controllers, next: AtomicUsize::new(0) });
        reporter.send(Finding::Checked { diagnostics, designs: queue.controllers.len() });
        for _ in 0..queue.controllers.len().min(DESIGNS_AT_ONCE) {
            let queue = queue.clone();
            reporter.spawn(snapshot.clone(), move |snapshot, reporter| queue.drain(snapshot, reporter));
        }
    });
}

impl Queue {
    fn drain(&self, snapshot: &Snapshot, reporter: &Reporter) {
        while let Some((controller, slot)) = self.controllers.get(self.next.fetch_add(1, Ordering::Relaxed)) {
            let stages = Arc::new(Stages(reporter.clone(), controller.name.clone()));
            let design = &slot.get_or_init(|| Designed::new(&snapshot.db.watched(stages), controller, METHOD)).design;
            // A hint is too faint for the lines that make a design impossible.
            let mut diagnostics = diagnostics::place(snapshot, &design.diagnostics, DiagnosticSeverity::INFORMATION);
            // The last design of a file brings its clashes; if two end at once, the session drops the repeats.
            let siblings = self.controllers.iter().filter(|(other, _)| other.location.file == controller.location.file);
            if let Some(siblings) = siblings.map(|(_, slot)| slot.get()).collect::<Option<Vec<_>>>() {
                let found = clashes(&Vec::from_iter(siblings.into_iter().cloned()));
                diagnostics.extend(diagnostics::place(snapshot, &found, DiagnosticSeverity::HINT));
            }
            let design = Arc::new(design.clone());
            reporter.send(Finding::Designed { controller: controller.location, design, diagnostics });
        }
    }
}
