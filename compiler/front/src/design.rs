//! The design of a controller, as a query that sees nothing but the mathematics.

use std::sync::Arc;

use pdsc_control::{Outcome, Watch};
use salsa::Database as _;

use crate::check::locate;
use crate::database::Db;
use crate::eval::Meaning;
use crate::item::Item;
use crate::{Controller, Database, Declared, Diagnostic, File, Method, Problem, wording};

/// What became of a controller.
#[derive(Clone, Debug)]
pub struct Design {
    /// The verdict, with the proved law if there is one.
    pub outcome: Arc<Outcome>,
    /// The verdict in words unless it is `decoupled`, and any warnings.
    pub diagnostics: Vec<Diagnostic>,
}

/// Controllers that pose the same problem share one design.
#[salsa::interned]
struct Posed<'db> {
    problem: Problem,
}

impl Controller {
    /// What there is to solve by `method`.
    pub fn problem(&self, method: Method) -> Problem {
        Problem { plant: self.system.plant.clone(), goal: self.goal.clone(), law: self.law.clone(), method }
    }
}

impl Database {
    /// Designs `controller`, or checks its supplied gains. It must come from this revision's check.
    pub fn design(&self, controller: &Declared<Controller>, method: Method) -> Design {
        let item = &controller.item;
        let outcome = pose(self, item.file, item.clone(), method).expect("a checked controller poses a problem");
        let reports = wording::reports(self, item, &controller.value, &outcome);
        Design { outcome, diagnostics: reports.into_iter().map(|report| locate(self, report)).collect() }
    }
}

/// Interns the problem inside a query, so that salsa frees it once no controller poses it.
#[salsa::tracked(returns(clone), no_eq)]
fn pose(db: &dyn Db, _file: File, item: Item, method: Method) -> Option<Arc<Outcome>> {
    let Some(Meaning::Controller(controller)) = &item.evaluated(db).meaning else { return None };
    Some(design(db, Posed::new(db, controller.problem(method))))
}

#[salsa::tracked(returns(clone), no_eq)]
fn design<'db>(db: &'db dyn Db, posed: Posed<'db>) -> Arc<Outcome> {
    db.database().solver.solve(posed.problem(db), &Watcher(db.database()))
}

/// Passes a design's progress on, and ends it when a file changes.
struct Watcher<'db>(&'db Database);

impl Watch for Watcher<'_> {
    fn stage(&self, name: &'static str) {
        self.checkpoint();
        self.0.watch.stage(name);
    }

    fn checkpoint(&self) {
        self.0.unwind_if_revision_cancelled();
        self.0.watch.checkpoint();
    }
}
