//! Diagnostics for a terminal (ariadne), as single lines (codespan-reporting), and as data.

use std::collections::HashMap;

use ariadne::{Color, Config, Fmt, Report, ReportKind};
use codespan_reporting::diagnostic as codespan;
use codespan_reporting::files::{Files, SimpleFile};
use codespan_reporting::term::{self, DisplayStyle};
use pdsc_front::{Database, Diagnostic, File, Location, Severity};
use serde::Serialize;

use crate::excerpt::Excerpt;
use crate::terminal::printable;

/// A diagnostic as plain data.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Message {
    /// What is wrong, and the primary place.
    #[serde(flatten)]
    pub headline: Mark,
    /// `error` or `warning`.
    pub severity: &'static str,
    /// The name of its class, such as `fixed-mode`.
    pub code: &'static str,
    /// The places at fault, the primary one first.
    pub labels: Vec<Mark>,
    /// Facts that explain it.
    pub notes: Vec<String>,
    /// What to try next.
    pub hints: Vec<String>,
}

/// Some words on a range of a file. Lines and columns count from 1, and columns in characters.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Mark {
    pub message: String,
    pub file: String,
    pub line: usize,
    pub column: usize,
    pub end_line: usize,
    pub end_column: usize,
}

/// The files that some diagnostics point into, with their lines indexed. It shows those diagnostics only.
pub struct Sources<'a>(HashMap<File, SimpleFile<String, &'a str>>);

impl<'a> Sources<'a> {
    pub(crate) fn of(db: &'a Database, diagnostics: &[Diagnostic]) -> Self {
        let mut files = HashMap::new();
        for file in diagnostics.iter().flat_map(|diagnostic| &diagnostic.labels).map(|label| label.location.file) {
            let index = || SimpleFile::new(db.path(file).display().to_string(), db.text(file).unwrap_or_default());
            files.entry(file).or_insert_with(index);
        }
        Sources(files)
    }

    /// The line and the column, in characters, of a byte; both count from 1.
    fn position(&self, file: File, offset: usize) -> (usize, usize) {
        self.0[&file].location((), offset).map_or((1, 1), |at| (at.line_number, at.column_number))
    }

    fn name(&self, file: File) -> String {
        printable(self.0[&file].name())
    }

    /// With the source lines at fault, and if `coloured` with a terminal's escapes.
    pub fn human(&self, diagnostic: &Diagnostic, coloured: bool) -> String {
        let (kind, colour) = match diagnostic.severity {
            Severity::Error => ("error", Color::Red),
            Severity::Warning => ("warning", Color::Yellow),
        };
        let (excerpts, spans) = self.excerpts(diagnostic);
        let config = Config::new().with_color(coloured);
        let mut report = Report::build(ReportKind::Error, spans[0].clone()).with_config(config);
        // ariadne starts a new excerpt at each label that is out of order.
        let mut labels: Vec<_> = diagnostic.labels.iter().zip(spans).enumerate().collect();
        labels.sort_by_key(|(_, (_, (name, range)))| (excerpts.iter().position(|text| text.0 == *name), range.start));
        for (k, (label, span)) in labels {
            // ariadne underlines only the labels that have a message.
            let message = if label.message.is_empty() { "here" } else { &label.message };
            let colour = if k == 0 { colour } else { Color::Blue };
            report.add_label(ariadne::Label::new(span).with_message(printable(message)).with_color(colour));
        }
        let mut drawn = Vec::new();
        report.finish().write(ariadne::sources(excerpts), &mut drawn).expect("a vector takes any bytes");
        let drawn = String::from_utf8_lossy(&drawn);
        let lines = drawn.lines().skip(1).map(|line| self.true_position(diagnostic, line).trim_end().to_owned() + "\n");

        let paint = |text: &str, colour| text.fg(coloured.then_some(colour)).to_string();
        let title = paint(&format!("{kind}[{}]:", diagnostic.code.name()), colour);
        let remark = |kind: &str, text: &String| format!("  {} {}\n", paint(kind, Color::Cyan), indented(text));
        let notes = diagnostic.notes.iter().map(|note| remark("note:", note));
        let hints = diagnostic.hints.iter().map(|hint| remark("help:", hint));
        format!("{title} {}\n{}\n", printable(&diagnostic.message), lines.chain(notes).chain(hints).collect::<String>())
    }

    /// The text to draw for each file, and each label's place in it.
    fn excerpts(&self, diagnostic: &Diagnostic) -> (Vec<(String, String)>, Vec<Place>) {
        let (mut texts, mut spans) = (Vec::<(String, String)>::new(), vec![Place::default(); diagnostic.labels.len()]);
        for file in diagnostic.labels.iter().map(|label| label.location.file) {
            if texts.iter().any(|(name, _)| *name == self.name(file)) {
                continue;
            }
            let own =
                || diagnostic.labels.iter().map(|label| &label.location).enumerate().filter(|(_, at)| at.file == file);
            let lines: Vec<_> =
                own().map(|(_, at)| (self.position(file, at.span.start).0 - 1, at.span.start..at.span.end)).collect();
            let excerpt = Excerpt::new(self.0[&file].source(), &lines);
            own().zip(excerpt.labels).for_each(|((k, _), range)| spans[k] = (self.name(file), range));
            texts.push((self.name(file), excerpt.text));
        }
        (texts, spans)
    }

    /// ariadne heads each excerpt with `[ file:line:column ]`, counting columns in the line as cut.
    fn true_position(&self, diagnostic: &Diagnostic, drawn: &str) -> String {
        for at in diagnostic.labels.iter().map(|label| &label.location) {
            let (line, column) = self.position(at.file, at.span.start);
            let heading = format!(" {}:{line}:", self.name(at.file));
            if let Some((frame, rest)) = drawn.split_once(&heading).filter(|(frame, _)| !frame.contains('│')) {
                return format!("{frame}{heading}{column}{}", rest.trim_start_matches(|c: char| c.is_ascii_digit()));
            }
        }
        drawn.to_owned()
    }

    /// As one line, for editors and logs.
    pub fn short(&self, diagnostic: &Diagnostic) -> String {
        let severity = match diagnostic.severity {
            Severity::Error => codespan::Severity::Error,
            Severity::Warning => codespan::Severity::Warning,
        };
        let at = &diagnostic.labels[0].location;
        let line = codespan::Diagnostic::new(severity)
            .with_code(diagnostic.code.name())
            .with_message(diagnostic.message.replace('\n', " "))
            .with_label(codespan::Label::primary((), at.span.start..at.span.end));
        let config = term::Config { display_style: DisplayStyle::Short, ..term::Config::default() };
        printable(&term::emit_into_string(&config, &self.0[&at.file], &line).unwrap_or_else(|_| line.message + "\n"))
    }

    /// As plain data.
    pub fn message(&self, diagnostic: &Diagnostic) -> Message {
        let mark = |message: &str, at: &Location| {
            let ((line, column), (end_line, end_column)) =
                (self.position(at.file, at.span.start), self.position(at.file, at.span.end));
            Mark { message: message.into(), file: self.0[&at.file].name().clone(), line, column, end_line, end_column }
        };
        Message {
            headline: mark(&diagnostic.message, &diagnostic.labels[0].location),
            severity: if diagnostic.severity == Severity::Error { "error" } else { "warning" },
            code: diagnostic.code.name(),
            labels: diagnostic.labels.iter().map(|label| mark(&label.message, &label.location)).collect(),
            notes: diagnostic.notes.clone(),
            hints: diagnostic.hints.clone(),
        }
    }
}

/// A file's name, and a range of characters in its excerpt.
type Place = (String, std::ops::Range<usize>);

/// A note's further lines, set under its first.
fn indented(text: &str) -> String {
    printable(text).replace('\n', "\n        ")
}
