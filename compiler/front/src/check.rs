//! Checking a whole file: each declaration after those that it needs, within one budget.

use std::collections::HashMap;
use std::sync::Arc;

use pdsc_grammar::{MAX_TOKENS, Span, SyntaxError};

use crate::database::{Db, text};
use crate::eval::Meaning;
use crate::item::{Item, Place, Report, outline, syntax_diagnostic};
use crate::limits::{MAX_DECLARATIONS, MAX_DIAGNOSTICS, MAX_FILE_WORK, MAX_FILES, MAX_USED_BYTES};
use crate::model::Value;
use crate::scope::{bytes, scope, too_many_files};
use crate::{Code, Constant, Controller, Database, Diagnostic, File, Location, Severity, System};

/// What a file declares, and all that can be said of it without a design.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Checked {
    /// Those of the file in order of place, then those of the files that it uses.
    pub diagnostics: Vec<Diagnostic>,
    /// Its own constants that have no error.
    pub constants: Vec<Declared<Constant>>,
    /// Its own systems that have no error, with their parameters' defaults.
    pub systems: Vec<Declared<System>>,
    /// Its own controllers that have no error.
    pub controllers: Vec<Declared<Controller>>,
    /// The declarations that were read, and whether each was evaluated.
    pub(crate) visited: HashMap<Item, bool>,
}

/// A value and the declaration that gives it.
#[derive(Clone, Debug, PartialEq)]
pub struct Declared<T> {
    /// Its name.
    pub name: String,
    /// Its doc comment; may be empty.
    pub docs: String,
    /// The place of its name.
    pub location: Location,
    /// The whole declaration.
    pub extent: Span,
    /// The value.
    pub value: Arc<T>,
    pub(crate) item: Item,
}

impl Database {
    /// Checks `file` and those that it uses. No design runs.
    pub fn check(&self, file: File) -> &Checked {
        check(self, file)
    }
}

#[salsa::tracked(no_eq)]
fn check(db: &dyn Db, file: File) -> Checked {
    let mut walk =
        Walk { db, files: Vec::new(), states: HashMap::new(), reports: Vec::new(), tokens: 0, work: 0, spent: false };
    walk.gather(file, &mut Vec::new());
    for file in walk.files.clone() {
        outline(db, file).items.iter().for_each(|item| walk.visit(item));
    }
    let mut checked = Checked { diagnostics: walk.diagnostics(file), ..Checked::default() };
    for item in outline(db, file).items.iter().filter(|item| walk.states.get(item) == Some(&State::Evaluated)) {
        match &item.evaluated(db).meaning {
            Some(Meaning::Value(Value::Numbers(value))) => checked.constants.extend(declared(db, item, value)),
            Some(Meaning::Value(Value::Cells(cells))) if let Some(Value::Numbers(value)) = &cells.joined => {
                checked.constants.extend(declared(db, item, value));
            }
            Some(Meaning::Value(Value::System(value)) | Meaning::Template(Some(Value::System(value)))) => {
                checked.systems.extend(declared(db, item, value));
            }
            Some(Meaning::Controller(value)) => checked.controllers.extend(declared(db, item, value)),
            _ => {}
        }
    }
    checked.visited = walk.states.into_iter().map(|(item, state)| (item, state == State::Evaluated)).collect();
    checked
}

fn declared<T>(db: &dyn Db, item: &Item, value: &Arc<T>) -> Option<Declared<T>> {
    let declaration = item.declaration(db).filter(|_| item.repeat == 0)?;
    Some(Declared {
        name: item.name.to_string(),
        docs: declaration.docs.clone(),
        location: item.head(db).locate(db),
        extent: item.at(declaration.span).locate(db).span,
        value: value.clone(),
        item: item.clone(),
    })
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// What it needs is being visited.
    Open,
    Evaluated,
    /// It is on a cycle, or needs one that is, or the budget is spent.
    Skipped,
}

struct Walk<'db> {
    db: &'db dyn Db,
    /// The file and those that it reaches, but for the library.
    files: Vec<File>,
    states: HashMap<Item, State>,
    reports: Vec<Report>,
    tokens: usize,
    work: u64,
    spent: bool,
}

impl Walk<'_> {
    /// Follows every `use` from `file`; `trail` holds the lines that led here.
    fn gather(&mut self, file: File, trail: &mut Vec<Place>) {
        let db = self.db;
        self.files.push(file);
        self.reports.extend(scope(db, file).reports.iter().take(MAX_DIAGNOSTICS).cloned());
        for (used, place) in scope(db, file).files.iter().filter(|used| !used.0.is_library(db)) {
            trail.push(place.clone());
            if let Some(start) = trail.iter().position(|step| step.item.file == *used) {
                let message = format!("`{}` uses itself", used.path(db).display());
                let report = Report::new(Code::Cycle, trail[start].clone(), message).here("through this file");
                let report = trail[start + 1..]
                    .iter()
                    .fold(report, |report, step| report.label(step.clone(), "which uses this one"));
                self.reports.push(report.hint("move what the files share into one that uses none of them"));
            } else if !self.files.contains(used)
                && self.files.len() < MAX_FILES
                && bytes(db, self.files.iter()) <= MAX_USED_BYTES
            {
                self.gather(*used, trail);
            } else if !self.files.contains(used) && !std::mem::replace(&mut self.spent, true) {
                self.reports.push(place.item.report(too_many_files(place.span)));
            }
            trail.pop();
        }
    }

    /// Evaluates `root` after all that it needs. The stack is explicit, since chains may be long.
    fn visit(&mut self, root: &Item) {
        let db = self.db;
        if self.spent || self.states.contains_key(root) {
            return;
        }
        self.open(root);
        let mut stack = vec![(root.clone(), root.resolved(db).needs(), Span::default())];
        while let Some((item, needs, latest)) = stack.last_mut().filter(|_| !self.spent) {
            let Some((span, needed)) = needs.next() else {
                self.finish(item);
                stack.pop();
                continue;
            };
            *latest = span;
            match self.states.get(needed) {
                None => {
                    self.open(needed);
                    stack.push((needed.clone(), needed.resolved(db).needs(), span));
                }
                Some(State::Open) => {
                    let ring = stack.iter().skip_while(|step| step.0 != *needed);
                    self.reports.push(cycle(needed, ring.map(|step| step.0.at(step.2))));
                    self.states.insert(needed.clone(), State::Skipped);
                }
                Some(_) => {}
            }
        }
    }

    fn open(&mut self, item: &Item) {
        self.states.insert(item.clone(), State::Open);
        self.tokens += item.tokens(self.db);
        self.spent = self.tokens > MAX_TOKENS;
        if self.spent {
            self.reports.push(item.report(syntax_diagnostic(&SyntaxError::too_many_tokens(item.head(self.db).span))));
        }
    }

    fn finish(&mut self, item: &Item) {
        let (db, resolved) = (self.db, item.resolved(self.db));
        self.reports.extend(item.syntax_reports(db).into_iter().chain(resolved.reports.iter().cloned()));
        let ready = resolved.needs().all(|(_, needed)| self.states[needed] == State::Evaluated);
        self.states.insert(item.clone(), if ready { State::Evaluated } else { State::Skipped });
        if ready {
            let evaluated = item.evaluated(db);
            self.reports.extend(evaluated.reports.iter().cloned());
            self.work += evaluated.work;
        }
        self.spent = self.work > MAX_FILE_WORK || self.reports.len() > MAX_DIAGNOSTICS;
        if self.work > MAX_FILE_WORK {
            let report = Report::new(Code::Limit, item.head(db), "the file takes more work to evaluate than the limit");
            self.reports.push(
                report.here("nothing after this was checked").hint("split the file, or remove what is not needed"),
            );
        }
    }

    /// The reports in order, and no more than the limit.
    fn diagnostics(&self, root: File) -> Vec<Diagnostic> {
        let db = self.db;
        let mut all: Vec<Diagnostic> = self.reports.iter().map(|report| locate(db, report.clone())).collect();
        all.extend(self.files.iter().filter_map(|&file| whole_file(db, file)));
        let rank = |file| self.files.iter().position(|&known| known == file).unwrap_or(usize::MAX);
        all.sort_by_key(|diagnostic| (rank(diagnostic.labels[0].location.file), diagnostic.labels[0].location.span));
        if let Some(next) = all.get(MAX_DIAGNOSTICS) {
            let message =
                format!("there are more than {MAX_DIAGNOSTICS} diagnostics; those from here on are not shown");
            all[MAX_DIAGNOSTICS] = Diagnostic::new(Code::Limit, next.labels[0].location, message);
            all.truncate(MAX_DIAGNOSTICS + 1);
        }
        // An error in a used file also marks the `use`, so that the file that is open shows it.
        let through = |diagnostic: Diagnostic| {
            let used = scope(db, root)
                .files
                .iter()
                .find(|used| used.0 == diagnostic.labels[0].location.file && used.0 != root);
            match used.filter(|_| diagnostic.severity == Severity::Error) {
                Some((_, place)) => diagnostic.label(place.locate(db), "that file is used here"),
                None => diagnostic,
            }
        };
        all.into_iter().map(through).collect()
    }
}

/// Ties a report to its files. A fix in the library is dropped, and a new `use` goes to the top.
pub(crate) fn locate(db: &dyn Db, report: Report) -> Diagnostic {
    let mut diagnostic = report.map(|place| place.locate(db));
    diagnostic.fixes.retain(|fix| !fix.location.file.is_library(db));
    for fix in diagnostic.fixes.iter_mut().filter(|fix| fix.replacement.starts_with("use std::")) {
        fix.location.span = Span::at(0);
    }
    diagnostic
}

fn whole_file(db: &dyn Db, file: File) -> Option<Diagnostic> {
    if let Err(why) = text(db, file) {
        let message = format!("cannot read `{}`: {}", file.path(db).display(), why.message);
        return Some(Diagnostic::new(Code::UnreadableFile, Location { file, span: Span::at(0) }, message));
    }
    let message = format!("the file has more than {MAX_DECLARATIONS} declarations");
    Some(Diagnostic::new(Code::Limit, Location { file, span: outline(db, file).cut? }, message))
}

/// `ring` holds each use on the way from `item` back to itself.
fn cycle(item: &Item, mut ring: impl Iterator<Item = Place>) -> Report {
    let first = ring.next().unwrap_or_else(|| item.at(Span::default()));
    let report = Report::new(Code::Cycle, first, format!("`{}` is defined in terms of itself", item.name));
    let step = |report: Report, place: Place| {
        let message = format!("and `{}` needs this", place.item.name);
        report.label(place, message)
    };
    ring.take(8)
        .fold(report.here(format!("`{}` needs this", item.name)), step)
        .note("there is no recursion: it could never end")
}
