//! The thread that owns the database. It applies edits, hands out snapshots, and publishes findings.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

use pdsc_front::Database;
use tokio::sync::mpsc::UnboundedSender;
use tower_lsp::lsp_types::{self as lsp, Url};

use crate::analysis::{self, Finding, Reporter};
use crate::diagnostics::Placed;
use crate::disk::{self, PolledDisk};
use crate::jobs::Jobs;
use crate::outbox::Outbox;
use crate::pages::Pages;
use crate::snapshot::{Document, Snapshot};
use crate::source::Source;

/// Findings wait this long for the rest, so that a quick verdict does not flicker at each keystroke.
const GRACE: Duration = Duration::from_millis(25);
/// Shorter work shows no progress.
const PATIENCE: Duration = Duration::from_millis(200);
const POLL: Duration = Duration::from_millis(250);

pub(crate) enum Event {
    Start(Box<lsp::ClientCapabilities>, Vec<PathBuf>),
    Open(lsp::TextDocumentItem),
    Change(lsp::DidChangeTextDocumentParams),
    Close(Url),
    Query(Box<dyn FnOnce(Snapshot) + Send>),
    Found(u64, Finding),
}

/// The analysis of the present revision.
struct Run {
    started: Instant,
    /// The designs still to end; unknown until the check has.
    pending: Option<usize>,
    diagnostics: Vec<Placed>,
    publish_at: Option<Instant>,
    activity: String,
    progress: Option<UnboundedSender<String>>,
}

struct Session {
    /// The one handle through which the database is changed.
    state: Snapshot,
    disk: PolledDisk,
    outbox: Outbox,
    jobs: Arc<Jobs>,
    events: Sender<Event>,
    /// Findings of an earlier one are dropped.
    revision: u64,
    /// An edit has come, and its analysis has not started.
    edited: bool,
    run: Option<Run>,
    next_poll: Instant,
    /// The documents that show diagnostics.
    marked: HashSet<Url>,
    followed: HashSet<PathBuf>,
    /// VS Code sends an edit once for each registration that fits its file, as when two data files share a name.
    last_change: Option<lsp::DidChangeTextDocumentParams>,
}

/// Starts the thread, and gives the way to it.
pub(crate) fn start(outbox: Outbox, pages: Arc<Pages>) -> Sender<Event> {
    let (events, inbox) = channel();
    let (disk, jobs) = (PolledDisk::default(), Arc::new(Jobs::default()));
    let state = Snapshot {
        db: Database::new(disk.clone()).solving_with(jobs.clone()),
        documents: Vec::new(),
        designs: Default::default(),
        roots: Vec::new(),
        pages,
        sources: Default::default(),
    };
    let session = Session {
        state,
        disk,
        outbox,
        jobs,
        events: events.clone(),
        revision: 0,
        edited: false,
        run: None,
        next_poll: Instant::now(),
        marked: HashSet::new(),
        followed: HashSet::new(),
        last_change: None,
    };
    std::thread::spawn(move || session.serve(&inbox));
    events
}

impl Session {
    fn serve(mut self, inbox: &Receiver<Event>) {
        loop {
            match inbox.recv_timeout(self.next_alarm().saturating_duration_since(Instant::now())) {
                Ok(event) => self.handle(event),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => return,
            }
            // A burst of edits starts one analysis.
            inbox.try_iter().for_each(|event| self.handle(event));
            self.poll();
            if std::mem::take(&mut self.edited) {
                self.analyse();
            }
            self.report();
        }
    }

    fn next_alarm(&self) -> Instant {
        let progress = self.run.as_ref().filter(|run| run.progress.is_none()).map(|run| run.started + PATIENCE);
        let publication = self.run.as_ref().and_then(|run| run.publish_at);
        progress.into_iter().chain(publication).fold(self.next_poll, Instant::min)
    }

    fn handle(&mut self, event: Event) {
        match event {
            Event::Start(abilities, roots) => (self.outbox.abilities, self.state.roots) = (*abilities, roots),
            Event::Open(item) => self.open(item),
            Event::Change(change) => self.change(change),
            Event::Close(uri) => {
                if let Some(document) = self.take(&uri) {
                    self.revise().set_buffer(&document.path, None);
                }
            }
            Event::Query(query) => query(self.state.clone()),
            Event::Found(revision, finding) if revision == self.revision => self.record(finding),
            Event::Found(..) => {}
        }
    }

    /// Forgets all that was found, cancels the readers, and gives the database to be changed.
    fn revise(&mut self) -> &mut Database {
        self.revision += 1;
        (self.edited, self.run) = (true, None);
        self.state.designs.clear();
        self.state.db.cancel_snapshots();
        &mut self.state.db
    }

    /// The path of a document as the database spells it.
    fn path(&self, uri: &Url) -> PathBuf {
        self.state.db.path(self.state.db.file(&disk::path_of(uri))).to_owned()
    }

    fn take(&mut self, uri: &Url) -> Option<Document> {
        let path = self.path(uri);
        let index = self.state.documents.iter().position(|document| document.path == path)?;
        Some(self.state.documents.remove(index))
    }

    fn put(&mut self, document: Document) {
        self.revise().set_buffer(&document.path, Some(document.source.text.clone()));
        self.state.documents.insert(0, document);
    }

    fn open(&mut self, item: lsp::TextDocumentItem) {
        self.last_change = None;
        self.take(&item.uri);
        let path = self.path(&item.uri);
        if self.state.pages.name_of(&path).is_none() {
            let is_program = item.language_id == "pds" || is_program(&path);
            self.put(Document {
                path,
                source: Arc::new(Source::new(item.uri, item.text)),
                version: item.version,
                is_program,
            });
        }
    }

    fn change(&mut self, change: lsp::DidChangeTextDocumentParams) {
        if self.last_change.replace(change.clone()).is_some_and(|last| last == change) {
            return;
        }
        let Some(mut document) = self.take(&change.text_document.uri) else { return };
        for edit in change.content_changes {
            let old = &document.source;
            let text = match edit.range.map(|range| old.span(range)) {
                Some(span) => [&old.text[..span.start], &edit.text, &old.text[span.end..]].concat(),
                None => edit.text,
            };
            document.source = Arc::new(Source::new(old.uri.clone(), text));
        }
        self.put(Document { version: change.text_document.version, ..document });
    }

    fn poll(&mut self) {
        if Instant::now() >= self.next_poll {
            for path in self.disk.changed() {
                // Saving an open file changes nothing.
                if self.state.documents.iter().all(|document| document.path != path) {
                    self.revise().refresh(&path);
                }
            }
            self.jobs.sweep();
            self.next_poll = Instant::now() + POLL;
        }
    }

    fn analyse(&mut self) {
        let (started, activity) = (Instant::now(), "checking".to_owned());
        // Even a slow check must not leave the last revision's verdicts standing.
        let publish_at = Some(started + PATIENCE);
        self.run = Some(Run { started, pending: None, diagnostics: Vec::new(), publish_at, activity, progress: None });
        let (events, revision) = (self.events.clone(), self.revision);
        // The session ends only with the process.
        let reporter = Reporter(Arc::new(move |finding| drop(events.send(Event::Found(revision, finding)))));
        analysis::start(self.state.clone(), self.jobs.clone(), &reporter);
    }

    fn record(&mut self, finding: Finding) {
        let Some(run) = &mut self.run else { return };
        match finding {
            Finding::Stage { controller, stage } => {
                run.activity = format!("designing {controller}: {stage}");
                if let Some(progress) = &run.progress {
                    let _ = progress.send(run.activity.clone());
                }
                return;
            }
            Finding::Checked { diagnostics, designs } => (run.diagnostics, run.pending) = (diagnostics, Some(designs)),
            Finding::Designed { controller, design, diagnostics } => {
                self.state.designs.insert(controller, design);
                run.diagnostics.extend(diagnostics);
                run.pending = run.pending.map(|pending| pending.saturating_sub(1));
            }
            Finding::Failed => {
                self.outbox
                    .complain("pdsc failed on this text, so its verdicts are incomplete. Please report the file.");
                run.pending = Some(0);
            }
        }
        let due = Instant::now() + if run.pending == Some(0) { Duration::ZERO } else { GRACE };
        run.publish_at = Some(run.publish_at.map_or(due, |planned| planned.min(due)));
    }

    fn report(&mut self) {
        let Some(mut run) = self.run.take() else { return };
        if run.publish_at.take_if(|due| Instant::now() >= *due).is_some() {
            self.publish(&run.diagnostics);
            self.follow_data();
        }
        if run.pending == Some(0) {
            return;
        }
        if run.progress.is_none() && run.started.elapsed() >= PATIENCE {
            let _ = run.progress.insert(self.outbox.progress(self.revision)).send(run.activity.clone());
        }
        self.run = Some(run);
    }

    fn publish(&mut self, diagnostics: &[Placed]) {
        let open = self.state.documents.iter().filter(|document| document.is_program);
        let shown = open.map(|document| document.source.uri.clone()).chain(self.marked.drain());
        let mut lists: BTreeMap<Url, Vec<lsp::Diagnostic>> = shown.map(|uri| (uri, Vec::new())).collect();
        // A file that two open programs use is checked for both.
        let mut seen = HashSet::new();
        for (uri, diagnostic) in diagnostics {
            if seen.insert((uri, diagnostic.range.start.line, diagnostic.range.start.character, &diagnostic.message)) {
                self.marked.insert(uri.clone());
                lists.entry(uri.clone()).or_default().push(diagnostic.clone());
            }
        }
        for (uri, mut list) in lists {
            list.sort_by_key(|diagnostic| diagnostic.range.start);
            let document = self.state.documents.iter().find(|document| document.source.uri == uri);
            self.outbox.publish(uri, list, document.map(|document| document.version));
        }
        self.outbox.refresh();
    }

    fn follow_data(&mut self) {
        for path in self.state.db.paths() {
            if !is_program(&path) && path.is_file() && self.followed.insert(path.clone()) {
                self.outbox.follow(&path);
            }
        }
    }
}

fn is_program(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("pds"))
}
