//! A set of sources, checked and designed.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use pdsc_control::Watch;
use pdsc_front::{Code, Controller, Database, Declared, Diagnostic, File, Method, Severity, World};

use crate::clashes::clashes;
use crate::designed::Designed;
use crate::render::{Message, Sources};

/// Sources that are built together.
pub struct Project {
    pub(crate) db: Database,
    pub(crate) files: Vec<File>,
}

/// What became of a project.
pub struct Designs {
    /// Every controller that is free of errors, in the order of the files.
    pub controllers: Vec<Designed>,
    /// Those of the checker and of the designs, in the order of the sources.
    pub diagnostics: Vec<Diagnostic>,
}

/// Follows the work on a project, and may cancel it. `()` does neither.
pub trait Progress: Sync {
    /// This many tasks will follow those that have begun.
    fn expect(&self, _tasks: usize) {}

    /// A task on `subject` begins. Its watch hears of each stage, and is dropped when it ends.
    fn task(&self, subject: &str) -> Arc<dyn Watch + Send + Sync>;
}

impl Progress for () {
    fn task(&self, _: &str) -> Arc<dyn Watch + Send + Sync> {
        Arc::new(())
    }
}

/// Whether any of `diagnostics` fails a build.
pub fn has_errors(diagnostics: &[Diagnostic]) -> bool {
    diagnostics.iter().any(|diagnostic| diagnostic.severity == Severity::Error)
}

impl Project {
    /// The sources at these distinct `paths` of `world`. One that cannot be read gives a diagnostic.
    pub fn open(world: impl World + 'static, paths: &[PathBuf]) -> Self {
        let db = Database::new(world);
        Project { files: paths.iter().map(|path| db.file(path)).collect(), db }
    }

    /// One source that uses no other file, but for the standard library.
    pub fn from_text(name: &str, text: &str) -> Self {
        Self::open(BTreeMap::from([(PathBuf::from(name), Vec::from(text))]), &[name.into()])
    }

    /// The sources, in the order in which they were given.
    pub fn files(&self) -> &[File] {
        &self.files
    }

    /// Where `file` is.
    pub fn path(&self, file: File) -> &Path {
        self.db.path(file)
    }

    /// The text of `file`, or why it has none.
    pub fn text(&self, file: File) -> Result<&str, String> {
        self.db.text(file).map_err(|unreadable| unreadable.message)
    }

    /// What it takes to show `diagnostics`, which are this project's.
    pub fn sources(&self, diagnostics: &[Diagnostic]) -> Sources<'_> {
        Sources::of(&self.db, diagnostics)
    }

    /// `diagnostics` with their files and lines: the list of that name in a JSON report.
    pub fn messages(&self, diagnostics: &[Diagnostic]) -> Vec<Message> {
        let sources = self.sources(diagnostics);
        diagnostics.iter().map(|diagnostic| sources.message(diagnostic)).collect()
    }

    /// The diagnostics that need no design. Those of a file that several others use come once.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        let all = self.files.iter().flat_map(|&file| &self.db.check(file).diagnostics);
        let mut seen = HashSet::new();
        let is_new = |diagnostic: &&Diagnostic| {
            let at = &diagnostic.labels[0].location;
            seen.insert((at.file, at.span.start, diagnostic.message.clone()))
        };
        all.filter(is_new).cloned().collect()
    }

    /// Checks the files and designs their controllers, side by side.
    pub fn design(&self, method: Method, progress: &dyn Progress) -> Designs {
        let checking = progress.task("sources");
        checking.stage("checking");
        let mut diagnostics = self.diagnostics();
        let declared: Vec<_> = self.files.iter().flat_map(|&file| &self.db.check(file).controllers).collect();
        progress.expect(declared.len());
        drop(checking);

        let design = |db: &Database, declared: &&Declared<Controller>| {
            let task = progress.task(&declared.name);
            task.stage("starting");
            Designed::new(&db.watched(task), declared, method)
        };
        let controllers = side_by_side(&self.db, &declared, design);
        diagnostics.extend(clashes(&controllers));
        diagnostics.extend(controllers.iter().flat_map(|designed| designed.design.diagnostics.iter().cloned()));
        diagnostics.sort_by_key(|diagnostic| {
            let at = &diagnostic.labels[0].location;
            (self.files.iter().position(|&file| file == at.file), self.db.path(at.file), at.span.start)
        });
        Designs { controllers, diagnostics }
    }
}

impl Designs {
    /// Whether there is no error, so that every controller is proved.
    pub fn passed(&self) -> bool {
        !has_errors(&self.diagnostics)
    }

    /// Drops the clashes between sources, for sources that are checked together but need not be built so.
    pub fn take_sources_apart(&mut self) {
        let in_one_file =
            |found: &Diagnostic| found.labels.windows(2).all(|pair| pair[0].location.file == pair[1].location.file);
        self.diagnostics
            .retain(|found| !matches!(found.code, Code::NameCollision | Code::CNameClash) || in_one_file(found));
    }
}

/// `work` on each item, in order. Each thread has its own handle on the database; rayon's threads
/// would not do, since one that waits within a query may start another.
fn side_by_side<T: Sync, R: Send>(db: &Database, items: &[T], work: impl Fn(&Database, &T) -> R + Sync) -> Vec<R> {
    let next = AtomicUsize::new(0);
    let drain = |db: &Database| {
        let indices = std::iter::from_fn(|| Some(next.fetch_add(1, Ordering::Relaxed)).filter(|&k| k < items.len()));
        indices.map(|k| (k, work(db, &items[k]))).collect::<Vec<_>>()
    };
    let threads = if items.len() > 1 { items.len().min(rayon::current_num_threads()) } else { 1 };
    let mut results = thread::scope(|scope| {
        let spawn =
            |db: Database| thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, move || drain(&db)).ok();
        let others: Vec<_> = (1..threads).filter_map(|_| spawn(db.clone())).collect();
        let mut results = drain(db);
        for other in others {
            results.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_by_key(|result| result.0);
    results.into_iter().map(|result| result.1).collect()
}
