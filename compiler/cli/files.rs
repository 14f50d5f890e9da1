//! Reading within a limit, and writing so that earlier output is never left in part.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pdsc_driver::{Contents, GeneratedFile, HEAD_BYTES, header_in_fmu};
use tempfile::TempPath;

use crate::console;
use crate::status::Failure;

/// New contents wait under this prefix, beside the file that they will replace.
const STAGED: &str = ".pdsc-staged-";
/// A staged file this old was left by a process that was killed.
const ABANDONED: Duration = Duration::from_secs(600);

/// Where a folder itself cannot be locked, this file in it is.
const LOCK: &str = ".pdsc-lock";

static WRITING: Mutex<()> = Mutex::new(());

/// Waits for any writing to end, and keeps more from starting.
pub fn hold_writes() -> MutexGuard<'static, ()> {
    WRITING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The first `most` bytes of a regular file. Anything else might block, or never end.
pub fn read_head(path: &Path, most: usize) -> io::Result<Vec<u8>> {
    let metadata = fs::metadata(path)?;
    if !metadata.is_file() {
        return Err(io::Error::other(if metadata.is_dir() { "it is a folder" } else { "it is not a regular file" }));
    }
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(metadata.len().min(most as u64) as usize).map_err(|_| ErrorKind::OutOfMemory)?;
    File::open(path)?.take(most as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The bytes by which a generated file is known: its first, or those of the header in an FMU.
pub fn generated_head(path: &Path) -> io::Result<Vec<u8>> {
    let head = read_head(path, HEAD_BYTES)?;
    let stem = path.file_name().and_then(|name| name.to_str()?.strip_suffix(".fmu"));
    Ok(stem.and_then(|stem| header_in_fmu(BufReader::new(File::open(path).ok()?), stem)).unwrap_or(head))
}

/// Fails if `path` holds something whose start `is_ours` does not know.
fn refuse_foreign(path: &Path, cure: &str, is_ours: impl Fn(&[u8]) -> bool) -> Result<(), Failure> {
    match generated_head(path) {
        Ok(head) if !head.is_empty() && !is_ours(&head) => {
            Err(Failure(format!("{} was not written by pdsc, so it is left alone; move it, or {cure}", path.display())))
        }
        Err(error) if path.exists() => Err(Failure::io("replace", path.display(), &error)),
        _ => Ok(()),
    }
}

/// Waits until no other pdsc works in `folder`, and keeps them out until the result is dropped.
///
/// The system frees the lock when a process dies. On a file system without locks, nobody waits.
fn take_turn(folder: &Path) -> Option<File> {
    let lock = |file: io::Result<File>| {
        let file = file.ok()?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                let shown = pdsc_driver::printable(&folder.to_string_lossy());
                console::report(&format!("waiting for another build in {shown}\n"));
                file.lock().ok()?;
            }
            Err(TryLockError::Error(_)) => return None,
        }
        Some(file)
    };
    // Opening something else, such as a pipe, might never return.
    let folder = Some(Path::new(".").join(folder)).filter(|folder| folder.is_dir())?;
    lock(File::open(&folder)).or_else(|| lock(File::create(folder.join(LOCK))))
}

fn in_folder(folder: &Path, files: Vec<GeneratedFile>) -> Vec<Output> {
    files.into_iter().map(|file| Output { path: folder.join(file.name), contents: file.contents }).collect()
}

/// [`deliver`], into the folder of `--out`.
pub fn replace_generated(folder: &Path, files: Vec<GeneratedFile>) -> Result<Vec<bool>, Failure> {
    deliver(folder, files, "choose another folder with `--out`")
}

/// Writes all of `files` into `folder` or none, over pdsc's own only, and never among another build's.
///
/// It tells for each whether it changed. `cure` ends the refusal to replace a file that pdsc did not write.
pub fn deliver(folder: &Path, files: Vec<GeneratedFile>, cure: &str) -> Result<Vec<bool>, Failure> {
    if files.is_empty() {
        return Ok(Vec::new());
    }
    // If this fails, so does the first write, which names the file.
    let _ = fs::create_dir_all(folder);
    let _turn = take_turn(folder);
    files.iter().try_for_each(|file| refuse_foreign(&folder.join(&file.name), cure, |head| file.may_replace(head)))?;
    write_all(&in_folder(folder, files))
}

/// For each of `files`, whether [`replace_generated`] would write it.
pub fn stale(folder: &Path, files: Vec<GeneratedFile>) -> Vec<bool> {
    in_folder(folder, files).iter().map(|output| !output.is_current()).collect()
}

/// Takes only the bytes that its file holds next, where a line may also end in CR LF.
struct Comparison(BufReader<File>);

impl Write for Comparison {
    fn write(&mut self, new: &[u8]) -> io::Result<usize> {
        if new.first() == Some(&b'\n') && self.0.fill_buf()?.first() == Some(&b'\r') {
            self.0.consume(1);
        }
        let same = self.0.fill_buf()?.iter().zip(new).take_while(|(old, new)| old == new).count();
        self.0.consume(same);
        if same == 0 && !new.is_empty() { Err(ErrorKind::InvalidData.into()) } else { Ok(same) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A file to write.
pub struct Output {
    /// Where; missing folders are made.
    pub path: PathBuf,
    /// The whole of the new file.
    pub contents: Contents,
}

impl Output {
    /// Whether the file has these contents already, as they are or with the line ends that Git
    /// gives them on Windows.
    fn is_current(&self) -> bool {
        let matches = || {
            // Opening a pipe would wait for its writer.
            fs::metadata(&self.path).ok().filter(fs::Metadata::is_file)?;
            let mut old = Comparison(BufReader::new(File::open(&self.path).ok()?));
            self.contents.write_to(&mut old).ok()?;
            old.0.fill_buf().ok()?.is_empty().then_some(())
        };
        matches().is_some()
    }

    /// Puts the contents on the disk under another name. Returns that, and the file to replace.
    fn stage(&self) -> io::Result<(TempPath, PathBuf)> {
        // Through a link, it is the file that is replaced.
        let target = fs::canonicalize(&self.path).or_else(|_| std::path::absolute(&self.path))?;
        let old = fs::metadata(&target).ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Err(io::Error::other("it is not a regular file"));
        }
        if old.as_ref().is_some_and(|old| old.permissions().readonly()) {
            return Err(io::Error::other("it is read-only"));
        }
        let folder = target.parent().ok_or(ErrorKind::InvalidInput)?;
        fs::create_dir_all(folder).map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => io::Error::other("a file stands where its folder should be"),
            _ => error,
        })?;
        let staged = tempfile::Builder::new().prefix(STAGED).make_in(folder, |path| File::create_new(path))?;
        let (mut file, path) = staged.into_parts();
        if let Some(old) = old {
            file.set_permissions(old.permissions())?;
        }
        self.contents.write_to(&mut file)?;
        file.sync_data()?;
        Ok((path, target))
    }
}

/// Writes the outputs that are not current, and tells for each whether it was written.
///
/// No file is replaced until all are on the disk, and each is replaced in one step.
pub fn write_all(outputs: &[Output]) -> Result<Vec<bool>, Failure> {
    let changed: Vec<bool> = outputs.iter().map(|output| !output.is_current()).collect();
    let _writing = hold_writes();
    let mut staged = Vec::new();
    for (output, _) in outputs.iter().zip(&changed).filter(|(_, changed)| **changed) {
        staged.push(output.stage().map_err(|error| Failure::io("write", output.path.display(), &error))?);
    }
    if let Some(folder) = staged.first().and_then(|(_, target)| target.parent()) {
        sweep(folder);
    }
    for (path, target) in staged {
        path.persist(&target).map_err(|refused| Failure::io("write", target.display(), &refused.error))?;
    }
    Ok(changed)
}

/// Removes what killed processes staged in `folder`. What cannot be removed does no harm.
fn sweep(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let age = || entry.metadata().ok()?.modified().ok()?.elapsed().ok();
        if entry.file_name().to_string_lossy().starts_with(STAGED) && age().is_some_and(|age| age > ABANDONED) {
            let _ = fs::remove_file(entry.path());
        }
    }
}
