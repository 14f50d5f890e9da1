//! The disk, with a record of what was read from it.
//!
//! Files are polled: few are ever read, they may lie outside the workspace, and not every editor can watch.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;
use std::{fs, io};

use pdsc_front::{Disk, World};
use tower_lsp::lsp_types::Url;

/// A file's time and size; none while it is missing.
type Stamp = Option<(SystemTime, u64)>;

#[derive(Clone, Default)]
pub(crate) struct PolledDisk(Arc<Mutex<BTreeMap<PathBuf, Stamp>>>);

fn stamp(path: &Path) -> Stamp {
    let metadata = fs::metadata(path).ok()?;
    Some((metadata.modified().ok()?, metadata.len()))
}

impl World for PolledDisk {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        // The stamp comes first, so that a change during the read is found by the next poll.
        let stamp = stamp(path);
        self.stamps().insert(path.to_owned(), stamp);
        Disk.read(path)
    }

    fn link(&self, path: &Path) -> Option<PathBuf> {
        Disk.link(path)
    }
}

impl PolledDisk {
    fn stamps(&self) -> MutexGuard<'_, BTreeMap<PathBuf, Stamp>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The files that have changed since they were last read. Each is named once.
    pub(crate) fn changed(&self) -> Vec<PathBuf> {
        self.stamps().extract_if(.., |path, known| stamp(path) != *known).map(|(path, _)| path).collect()
    }
}

/// Where a document is. One that was never saved gets a name that no file has.
pub(crate) fn path_of(uri: &Url) -> PathBuf {
    let Some(path) = uri.to_file_path().ok().filter(|_| uri.scheme() == "file") else {
        return PathBuf::from(uri.as_str().replace(['/', '\\'], "|"));
    };
    // Editors differ on the case of a drive letter, even between their own messages.
    match path.to_str().map(|text| (text, text.as_bytes())) {
        Some((text, [b'A'..=b'Z', b':', ..])) => PathBuf::from(text[..1].to_ascii_lowercase() + &text[1..]),
        _ => path,
    }
}

/// The visible entries of a folder, in order, and whether each is a folder. Links to folders are not followed.
pub(crate) fn entries(folder: &Path) -> Vec<(String, bool)> {
    const MOST: usize = 10_000;
    let describe =
        |entry: fs::DirEntry| Some((entry.file_name().into_string().ok()?, entry.file_type().ok()?.is_dir()));
    let entries = fs::read_dir(folder).into_iter().flatten().flatten().take(MOST).filter_map(describe);
    let mut entries: Vec<_> = entries.filter(|(name, _)| !name.starts_with('.')).collect();
    entries.sort();
    entries
}

/// The `.pds` files under `roots`, from the nearest folders outward.
pub(crate) fn sources(roots: &[PathBuf]) -> Vec<PathBuf> {
    const MOST_FOLDERS: usize = 5_000;
    let (mut folders, mut found) = (roots.to_vec(), Vec::new());
    for next in 0..MOST_FOLDERS {
        let Some(folder) = folders.get(next).cloned() else { break };
        for (name, is_folder) in entries(&folder) {
            if is_folder && !matches!(name.as_str(), "target" | "node_modules") {
                folders.push(folder.join(name));
            } else if name.ends_with(".pds") {
                found.push(folder.join(name));
            }
        }
    }
    found
}
