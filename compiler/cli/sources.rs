//! The files named on the command line.

use std::collections::HashSet;
use std::fs;
use std::mem::ManuallyDrop;
use std::path::PathBuf;

use pdsc_driver::{Designs, Method, Project};
use pdsc_front::Disk;

use crate::options::{self, DesignArgs};
use crate::progress::{Bar, Timings};
use crate::status::Failure;

/// The project of these files, each once. It fails unless every one can be read as text.
///
/// It is never freed: the process ends soon, and freeing megabytes of numbers takes time.
pub fn open(paths: &[PathBuf]) -> Result<ManuallyDrop<Project>, Failure> {
    let (mut distinct, mut seen) = (Vec::new(), HashSet::new());
    for path in paths {
        let real = fs::canonicalize(path).map_err(|error| Failure::io("read", path.display(), &error))?;
        distinct.extend(seen.insert(real).then(|| path.clone()));
    }
    let project = Project::open(Disk, &distinct);
    for (path, &file) in distinct.iter().zip(project.files()) {
        project.text(file).map_err(|why| Failure(format!("cannot read {}: {why}", path.display())))?;
    }
    Ok(ManuallyDrop::new(project))
}

/// The same, with its controllers designed under a progress bar.
pub fn design(paths: &[PathBuf], args: &DesignArgs) -> Result<(ManuallyDrop<Project>, Designs, Timings), Failure> {
    let method = match args.method {
        options::Method::Auto => Method::Auto,
        options::Method::StateSpace => Method::StateSpace,
        options::Method::Algebraic => Method::Algebraic,
    };
    let bar = Bar::start();
    let project = open(paths)?;
    let designs = project.design(method, &bar);
    Ok((project, designs, bar.finish()))
}
