//! The salsa database, and files as its inputs.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pdsc_control::Watch;
use salsa::Setter;

use crate::limits::MAX_SOURCE_BYTES;
use crate::problem::Solver;
use crate::world::{World, normalise};

/// A source or data file, whether or not it exists.
#[salsa::input(debug)]
pub struct File {
    #[returns(deref)]
    pub(crate) path: PathBuf,
    pub(crate) contents: Contents,
    #[returns(copy)]
    pub(crate) is_library: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Contents {
    Stored(Vec<u8>),
    /// Stored bytes that are valid UTF-8, so that the decoded text can most often share them.
    Utf8(Arc<String>),
    /// An editor's buffer or a module of the library: text that needs no decoding.
    Text(Arc<String>),
    Missing(String),
}

/// Why a file has no text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unreadable {
    /// The cause, as a clause.
    pub message: String,
    /// Whether reading failed, as opposed to decoding.
    pub io: bool,
}

#[salsa::db]
pub(crate) trait Db: salsa::Database {
    fn database(&self) -> &Database;
}

/// Everything known of a set of files. A clone is a snapshot for another thread.
///
/// A change waits for all snapshots to be dropped, and makes their queries unwind with
/// [`Cancelled`](crate::Cancelled).
#[salsa::db]
#[derive(Clone)]
pub struct Database {
    storage: salsa::Storage<Self>,
    world: Arc<dyn World>,
    files: Arc<Mutex<BTreeMap<PathBuf, File>>>,
    library: Arc<BTreeMap<&'static str, File>>,
    pub(crate) watch: Arc<dyn Watch + Send + Sync>,
    pub(crate) solver: Arc<dyn Solver>,
}

#[salsa::db]
impl salsa::Database for Database {}

#[salsa::db]
impl Db for Database {
    fn database(&self) -> &Database {
        self
    }
}

impl Database {
    /// A database that reads each file from `world` when it is first needed.
    pub fn new(world: impl World + 'static) -> Self {
        let storage = salsa::Storage::default();
        let (files, library) = Default::default();
        let mut db =
            Database { storage, world: Arc::new(world), files, library, watch: Arc::new(()), solver: Arc::new(()) };
        let module = |&(name, text): &(&'static str, &str)| {
            (name, File::new(&db, format!("std::{name}").into(), Contents::Text(text.to_owned().into()), true))
        };
        db.library = Arc::new(pdsc_stdlib::MODULES.iter().map(module).collect());
        db
    }

    /// The same database, with its designs left to `solver`.
    pub fn solving_with(self, solver: Arc<dyn Solver>) -> Self {
        Database { solver, ..self }
    }

    /// Makes every snapshot's queries unwind, as a change does, and waits until they are dropped.
    pub fn cancel_snapshots(&mut self) {
        salsa::Database::trigger_cancellation(self);
    }

    /// A snapshot whose designs report their stages to `watch`, and call its checkpoint.
    pub fn watched(&self, watch: Arc<dyn Watch + Send + Sync>) -> Self {
        Database { watch, ..self.clone() }
    }

    /// The file at `path`.
    pub fn file(&self, path: &Path) -> File {
        *self
            .files()
            .entry(normalise(&*self.world, path))
            .or_insert_with_key(|path| File::new(self, path.clone(), self.read(path), false))
    }

    /// A module of the standard library, such as `tanks`.
    pub fn library(&self, module: &str) -> Option<File> {
        self.library.get(module).copied()
    }

    /// The path of `file`; that of a library module reads `std::tanks`.
    pub fn path(&self, file: File) -> &Path {
        file.path(self)
    }

    /// The decoded text of a source file, to which all spans refer.
    pub fn text(&self, file: File) -> Result<&str, Unreadable> {
        text(self, file).as_deref().map(String::as_str).map_err(Clone::clone)
    }

    /// Every path that has been asked for, in order.
    pub fn paths(&self) -> Vec<PathBuf> {
        self.files().keys().cloned().collect()
    }

    /// Lets an editor's text stand for the file at `path`; `None` goes back to the world's.
    pub fn set_buffer(&mut self, path: &Path, text: Option<String>) {
        let file = self.file(path);
        let contents = text.map_or_else(|| self.read(file.path(self)), |text| Contents::Text(text.into()));
        if *file.contents(self) != contents {
            file.set_contents(self).to(contents);
        }
    }

    /// Reads `path` again, if it has been read and no buffer stands for it.
    pub fn refresh(&mut self, path: &Path) {
        let known = self.files().get(&normalise(&*self.world, path)).copied();
        if known.is_some_and(|file| !matches!(file.contents(self), Contents::Text(_))) {
            self.set_buffer(path, None);
        }
    }

    /// The file that `from` names as `relative`. Windows's separators work everywhere.
    pub(crate) fn beside(&self, from: File, relative: &str) -> File {
        self.file(&from.path(self).parent().unwrap_or(Path::new("")).join(relative.replace('\\', "/")))
    }

    fn files(&self) -> MutexGuard<'_, BTreeMap<PathBuf, File>> {
        self.files.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn read(&self, path: &Path) -> Contents {
        match self.world.read(path) {
            Ok(bytes) => String::from_utf8(bytes)
                .map_or_else(|error| Contents::Stored(error.into_bytes()), |text| Contents::Utf8(text.into())),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Contents::Missing("there is no such file".into()),
            Err(error) => Contents::Missing(error.to_string()),
        }
    }
}

impl Contents {
    pub(crate) fn bytes(&self) -> Result<&[u8], &str> {
        match self {
            Contents::Stored(bytes) => Ok(bytes),
            Contents::Utf8(text) | Contents::Text(text) => Ok(text.as_bytes()),
            Contents::Missing(why) => Err(why),
        }
    }
}

#[salsa::tracked]
pub(crate) fn text(db: &dyn Db, file: File) -> Result<Arc<String>, Unreadable> {
    let contents = file.contents(db);
    let bytes = contents.bytes().map_err(|why| Unreadable { message: why.into(), io: true })?;
    if bytes.len() > MAX_SOURCE_BYTES {
        let message = format!("it is larger than the limit of {} MiB", MAX_SOURCE_BYTES >> 20);
        return Err(Unreadable { message, io: false });
    }
    if let Contents::Text(text) = contents {
        return Ok(text.clone());
    }
    let decoded = pdsc_data::decode(bytes).map_err(|error| Unreadable { message: error.message, io: false })?.text;
    Ok(match contents {
        Contents::Utf8(stored) if **stored == decoded => stored.clone(),
        _ => decoded.into(),
    })
}
