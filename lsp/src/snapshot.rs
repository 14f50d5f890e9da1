//! One revision of the workspace, as a request or the analysis sees it.

use std::cell::RefCell;
use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread;

use pdsc_front::{Cancelled, Database, Declared, Design, File, Location, System};
use tower_lsp::lsp_types::{self as lsp, Url};

use crate::disk;
use crate::pages::Pages;
use crate::source::Source;

/// Evaluation recurses as deeply as on the command line's main thread.
pub(crate) const STACK: usize = 8 << 20;

/// A text that the editor has open.
#[derive(Clone)]
pub(crate) struct Document {
    pub path: PathBuf,
    pub source: Arc<Source>,
    pub version: i32,
    /// Otherwise it is a data file.
    pub is_program: bool,
}

/// The next edit waits until every snapshot is dropped, so work on one must be short or cancellable.
#[derive(Clone)]
pub(crate) struct Snapshot {
    pub db: Database,
    /// The one edited last comes first.
    pub documents: Vec<Document>,
    /// The designs that have ended in this revision, by the place of the controller's name.
    pub designs: HashMap<Location, Arc<Design>>,
    pub roots: Vec<PathBuf>,
    pub pages: Arc<Pages>,
    /// Those of the files that are not open, once they are needed.
    pub sources: RefCell<HashMap<File, Option<Arc<Source>>>>,
}

/// Why work on a snapshot gave no result.
pub(crate) enum Stopped {
    Cancelled,
    Failed,
}

impl Snapshot {
    /// Runs `work` on a thread of its own, then drops the snapshot and tells `done` how it ended.
    pub(crate) fn spawn<T>(
        self,
        work: impl FnOnce(&Snapshot) -> T + Send + 'static,
        done: impl FnOnce(Result<T, Stopped>) + Send + 'static,
    ) {
        let run = move || {
            let result = catch_unwind(AssertUnwindSafe(|| Cancelled::catch(AssertUnwindSafe(|| work(&self)))));
            drop(self);
            done(result.map_err(|_| Stopped::Failed).and_then(|result| result.map_err(|_| Stopped::Cancelled)));
        };
        if let Err(error) = thread::Builder::new().stack_size(STACK).spawn(run) {
            eprintln!("pdsc: cannot start a thread: {error}");
        }
    }

    /// The file at `path`; for a copy of a stdlib module, the module itself.
    pub(crate) fn file_at(&self, path: &Path) -> File {
        let library = self.pages.name_of(path).and_then(|name| self.db.library(name.file_stem()?.to_str()?));
        library.unwrap_or_else(|| self.db.file(path))
    }

    pub(crate) fn open(&self, uri: &Url) -> Option<(File, Arc<Source>)> {
        let file = self.file_at(&disk::path_of(uri));
        Some((file, self.source(file)?))
    }

    /// The name of the stdlib module that `file` is.
    pub(crate) fn module(&self, file: File) -> Option<&str> {
        self.db.path(file).to_str()?.strip_prefix("std::")
    }

    pub(crate) fn document(&self, file: File) -> Option<&Document> {
        self.documents.iter().find(|document| document.path == self.db.path(file))
    }

    pub(crate) fn source(&self, file: File) -> Option<Arc<Source>> {
        if let Some(document) = self.document(file) {
            return Some(document.source.clone());
        }
        let read = || {
            let text = self.db.text(file).ok()?;
            let uri = match self.module(file) {
                Some(module) => self.pages.uri(&format!("std/{module}.pds"), text)?,
                None => Url::from_file_path(self.db.path(file)).ok()?,
            };
            Some(Arc::new(Source::new(uri, text.to_owned())))
        };
        self.sources.borrow_mut().entry(file).or_insert_with(read).clone()
    }

    pub(crate) fn location(&self, at: Location) -> Option<lsp::Location> {
        self.source(at.file).map(|source| lsp::Location::new(source.uri.clone(), source.range(at.span)))
    }

    /// The programs that are open.
    pub(crate) fn programs(&self) -> impl Iterator<Item = File> {
        self.documents.iter().filter(|document| document.is_program).map(|document| self.db.file(&document.path))
    }

    /// Every program of the workspace, open or not, each once.
    pub(crate) fn all_programs(&self) -> Vec<File> {
        let known = self.db.paths().into_iter().filter(|path| path.extension().is_some_and(|end| end == "pds"));
        let paths = disk::sources(&self.roots).into_iter().chain(known);
        let mut seen = std::collections::HashSet::new();
        self.programs().chain(paths.map(|path| self.db.file(&path))).filter(|&file| seen.insert(file)).collect()
    }

    /// The system whose name is declared at `at`, if it is free of errors.
    pub(crate) fn system(&self, at: Location) -> Option<&Declared<System>> {
        declared_at(&self.db.check(at.file).systems, at)
    }
}

pub(crate) fn declared_at<T>(all: &[Declared<T>], at: Location) -> Option<&Declared<T>> {
    all.iter().find(|declared| declared.location == at)
}
