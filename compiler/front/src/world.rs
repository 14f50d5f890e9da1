//! Where files come from.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

/// The source of every file that is checked, used or loaded.
pub trait World: Send + Sync {
    /// The bytes at `path`.
    fn read(&self, path: &Path) -> io::Result<Vec<u8>>;

    /// Where `path` points, if it is a symbolic link from whose target `..` leads up.
    fn link(&self, path: &Path) -> Option<PathBuf>;
}

/// The file system. It reads only regular files, and only enough of one to tell that it is too large.
pub struct Disk;

impl World for Disk {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let metadata = std::fs::metadata(path)?;
        if !metadata.is_file() {
            return Err(io::Error::other(if metadata.is_dir() {
                "it is a folder"
            } else {
                "it is not a regular file"
            }));
        }
        let most = pdsc_data::MAX_FILE_BYTES as u64 + 1;
        let mut bytes = Vec::with_capacity(metadata.len().min(most) as usize);
        std::fs::File::open(path)?.take(most).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn link(&self, path: &Path) -> Option<PathBuf> {
        // Windows takes `..` off the text of a path before it follows any link.
        std::fs::read_link(path).ok().filter(|_| !cfg!(windows))
    }
}

/// Files held in memory.
impl World for BTreeMap<PathBuf, Vec<u8>> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.get(path).cloned().ok_or_else(|| io::ErrorKind::NotFound.into())
    }

    fn link(&self, _: &Path) -> Option<PathBuf> {
        None
    }
}

/// The most links that one path may lead through, as on Linux.
const MOST_LINKS: usize = 40;

/// A path to the file that the system would open for `path`, without `.` and with `..` only at its
/// start. A link is followed only where `..` comes after it, so other paths stay as they were written.
pub(crate) fn normalise(world: &dyn World, path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    match descend(world, &mut normal, path, &mut 0) {
        Some(()) if !normal.as_os_str().is_empty() => normal,
        _ => path.into(),
    }
}

/// Goes from `normal` along `path`; `None` on a ring of links.
fn descend(world: &dyn World, normal: &mut PathBuf, path: &Path, links: &mut usize) -> Option<()> {
    for component in path.components().filter(|&component| component != Component::CurDir) {
        while let Some(target) = (component == Component::ParentDir).then(|| world.link(normal)).flatten() {
            *links += 1;
            (*links <= MOST_LINKS).then(|| normal.pop())?;
            descend(world, normal, &target, links)?;
        }
        match (component, normal.components().next_back()) {
            (Component::ParentDir, Some(Component::Normal(_))) => drop(normal.pop()),
            _ => normal.push(component),
        }
    }
    Some(())
}
