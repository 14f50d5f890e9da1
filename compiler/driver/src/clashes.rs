//! Generated names that are taken already: by another controller, or by the C library.

use std::collections::HashMap;

use pdsc_emit::{c_library, c_names, stem};
use pdsc_front::{Code, Controller, Declared, Diagnostic};
use pdsc_prose::{plural, quoted};

use crate::designed::Designed;

/// The diagnostics for building these controllers into one folder, and linking them into one program.
///
/// A clash of C names is a warning, since a program may never bring the two together.
pub fn clashes(controllers: &[Designed]) -> Vec<Diagnostic> {
    let stems: Vec<String> = controllers.iter().map(Designed::stem).collect();
    let mut found = shared_files(controllers.iter().map(|designed| &designed.declared));
    // Listing the names generates the code, so it waits until a prefix shows that a clash may exist.
    let names = |k: usize| {
        let designed: &Designed = &controllers[k];
        designed.proved().map(|proved| c_names(proved, &designed.names)).unwrap_or_default()
    };
    let by_stem: HashMap<&str, usize> = stems.iter().map(String::as_str).zip(0..).collect();
    for (k, (designed, stem)) in controllers.iter().zip(&stems).enumerate() {
        let library: Vec<_> = c_library(stem).collect();
        let shorter = stem.match_indices('_').filter_map(|(end, _)| by_stem.get(&stem[..end]).copied());
        let shorter: Vec<_> = shorter.collect();
        if library.is_empty() && shorter.is_empty() {
            continue;
        }
        let own = names(k);
        let taken: Vec<_> = library.into_iter().filter(|&name| own.contains(name)).collect();
        found.extend((!taken.is_empty()).then(|| with_library(&designed.declared, &taken)));
        for other in shorter {
            let shared: Vec<_> = own.intersection(&names(other)).cloned().collect();
            let (first, second) = (&controllers[k.min(other)].declared, &controllers[k.max(other)].declared);
            found.extend((!shared.is_empty()).then(|| with_controller(first, second, &shared)));
        }
    }
    found
}

/// An error for each controller whose files and C names would all be an earlier one's.
fn shared_files<'a>(controllers: impl Iterator<Item = &'a Declared<Controller>>) -> Vec<Diagnostic> {
    let (mut owners, mut errors) = (HashMap::new(), Vec::new());
    for later in controllers {
        let stem = stem(&later.name);
        if let Some(earlier) = owners.insert(stem.clone(), later) {
            let message =
                format!("controllers `{}` and `{}` would both be written to `{stem}.c`", earlier.name, later.name);
            let error = Diagnostic::new(Code::NameCollision, later.location, message)
                .label(earlier.location, "the first is here");
            errors.push(error.hint("rename one of them; file names and C symbols are in lower-case ASCII"));
        }
    }
    errors
}

fn with_library(declared: &Declared<Controller>, taken: &[&str]) -> Diagnostic {
    let are = plural(taken.len(), "is also a name", "are also names");
    let message = format!("{}, generated for `{}`, {are} in the C library", quoted(taken), declared.name);
    let mut warning = Diagnostic::new(Code::CNameClash, declared.location, message).here("its C names start with this");
    if taken.iter().any(|name| !name.ends_with(".h")) {
        warning = warning.note("a program that has both may fail to compile, or silently use one for the other");
    }
    if let Some(header) = taken.iter().find(|name| name.ends_with(".h")) {
        warning =
            warning.note(format!("with the folder given by `-I`, `#include <{header}>` finds the generated header"));
    }
    warning.hint(format!("rename the controller, for example to `{}Law`", declared.name))
}

fn with_controller(first: &Declared<Controller>, second: &Declared<Controller>, shared: &[String]) -> Diagnostic {
    let message = format!("the C of both `{}` and `{}` defines {}", first.name, second.name, quoted(shared));
    Diagnostic::new(Code::CNameClash, second.location, message)
        .label(first.location, "the first is here")
        .note("a file that includes both headers gets the later definition, which may be another index")
        .hint("rename one of them, so that neither name is the start of the other")
}
