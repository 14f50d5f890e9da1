//! The files of a controller, and how to know them again.

use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use pdsc_emit::{Document, origin, write_json};

use crate::designed::{Designed, source_name};
use crate::project::{Designs, Project};

/// A kind of output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileKind {
    /// `NAME.h` and `NAME.c`.
    C,
    /// `NAME.rs`.
    Rust,
    /// `NAME.json`.
    Json,
    /// `NAME.fmu`.
    Fmu,
    /// `NAME.st`.
    StructuredText,
}

impl FileKind {
    /// Every kind, in the order in which files are given.
    pub const ALL: [FileKind; 5] =
        [FileKind::C, FileKind::Rust, FileKind::Json, FileKind::Fmu, FileKind::StructuredText];

    fn endings(self) -> &'static [&'static str] {
        match self {
            FileKind::C => &["h", "c"],
            FileKind::Rust => &["rs"],
            FileKind::Json => &["json"],
            FileKind::Fmu => &["fmu"],
            FileKind::StructuredText => &["st"],
        }
    }
}

/// The bytes of a file. Those of a document are made as they are written, since they may run to many megabytes.
#[derive(Clone)]
pub struct Contents(Stored);

#[derive(Clone)]
enum Stored {
    Bytes(Vec<u8>),
    Document(Arc<Document>),
}

impl<T: Into<Vec<u8>>> From<T> for Contents {
    fn from(bytes: T) -> Self {
        Contents(Stored::Bytes(bytes.into()))
    }
}

impl Contents {
    /// Gives them all to `out`, in large pieces.
    pub fn write_to(&self, out: &mut dyn Write) -> io::Result<()> {
        match &self.0 {
            Stored::Bytes(bytes) => out.write_all(bytes),
            Stored::Document(document) => {
                let mut out = BufWriter::with_capacity(1 << 16, out);
                write_json(&mut out, &**document)?;
                out.flush()
            }
        }
    }

    /// All of them at once.
    pub fn to_vec(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write_to(&mut bytes).expect("plain data can be written to memory");
        bytes
    }
}

/// A file for a shell to write.
#[derive(Clone)]
pub struct GeneratedFile {
    /// Its name, without a folder.
    pub name: String,
    /// All of it.
    pub contents: Contents,
    /// What every such file starts with; without that, a banner that names its source.
    pub(crate) opening: Option<&'static str>,
}

impl GeneratedFile {
    /// Whether pdsc wrote the file of this name whose first [`HEAD_BYTES`](crate::HEAD_BYTES) are `head`.
    pub fn may_replace(&self, head: &[u8]) -> bool {
        match self.opening {
            Some(opening) => String::from_utf8_lossy(head).replace('\r', "").starts_with(opening),
            None => origin(head).is_some(),
        }
    }
}

impl Designed {
    /// Its files of these `kinds`; none unless it is proved.
    pub fn files(&self, kinds: &[FileKind]) -> Vec<GeneratedFile> {
        let Some(proved) = self.proved() else { return Vec::new() };
        let of_kind = |kind: FileKind| {
            let all = match kind {
                FileKind::C => {
                    let code = pdsc_emit::c(proved, &self.names);
                    vec![code.header.into(), code.source.into()]
                }
                FileKind::Rust => vec![pdsc_emit::rust(proved, &self.names).into()],
                FileKind::Fmu => vec![pdsc_emit::fmu(proved, &self.names).into()],
                FileKind::StructuredText => vec![pdsc_emit::structured_text(proved, &self.names).into()],
                FileKind::Json => {
                    Vec::from_iter(self.document().map(|document| Contents(Stored::Document(document.clone()))))
                }
            };
            kind.endings().iter().zip(all).map(|(ending, contents)| GeneratedFile {
                name: format!("{}.{ending}", self.stem()),
                contents,
                opening: None,
            })
        };
        FileKind::ALL.into_iter().filter(|kind| kinds.contains(kind)).flat_map(of_kind).collect()
    }
}

impl Project {
    /// Whether `path` was generated from a source with the name of one of these, for a controller
    /// that is not among `designs`. `head` reads its start, and is called only if the name may fit.
    pub fn is_leftover(&self, designs: &Designs, path: &Path, head: impl FnOnce() -> Option<Vec<u8>>) -> bool {
        let mut endings = FileKind::ALL.iter().flat_map(|kind| kind.endings());
        let is_own = |source: String| self.files.iter().any(|&file| source_name(&self.db, file) == source);
        path.extension().is_some_and(|ending| endings.any(|ours| ending == *ours))
            && !designs.controllers.iter().any(|designed| path.file_stem().is_some_and(|own| *own == *designed.stem()))
            && head().and_then(|head| origin(&head)).is_some_and(is_own)
    }
}
