//! Declarations as the units of incremental work.

use std::collections::HashMap;
use std::ops::Deref;
use std::sync::Arc;

use pdsc_grammar::{Declaration, ErrorKind, Keyword, Span, Syntax, SyntaxError};

use crate::database::{Db, text};
use crate::limits::MAX_DECLARATIONS;
use crate::{Code, Diagnostic, File, Location};

/// One declaration, known by its name so that it keeps its identity when others come and go.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Item {
    pub file: File,
    /// Empty for a `use`, and for text that declares nothing.
    pub name: Arc<str>,
    /// How many before it in its file have the same name.
    pub repeat: usize,
}

/// A span of an item's own text.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    pub item: Item,
    pub span: Span,
}

/// A diagnostic that stays the same when its declaration moves.
pub(crate) type Report = Diagnostic<Place>;

/// The items of a file, in order.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Outline {
    pub items: Vec<Item>,
    pub keywords: HashMap<Item, Keyword>,
    spans: HashMap<Item, Span>,
    /// The span of each name, within its item.
    heads: HashMap<Item, Span>,
    /// Where the limit on declarations ended the list.
    pub cut: Option<Span>,
}

#[salsa::tracked]
pub(crate) fn outline(db: &dyn Db, file: File) -> Outline {
    let (mut outline, mut seen) = (Outline::default(), HashMap::new());
    for piece in pdsc_grammar::split(db.database().text(file).unwrap_or_default()) {
        if outline.items.len() == MAX_DECLARATIONS {
            outline.cut = Some(piece.name.map_or(Span::at(piece.span.start), |name| name.span));
            break;
        }
        let within = |span: Span| Span::new(span.start - piece.span.start, span.end - piece.span.start);
        let head = piece.name.as_ref().map(|name| within(name.span));
        let name: Arc<str> = piece.name.map(|name| name.text).unwrap_or_default().into();
        let repeat = *seen.entry(name.clone()).and_modify(|count| *count += 1).or_insert(0);
        let item = Item { file, name, repeat };
        outline.heads.extend(head.map(|head| (item.clone(), head)));
        outline.spans.insert(item.clone(), piece.span);
        outline.keywords.extend(piece.keyword.map(|keyword| (item.clone(), keyword)));
        outline.items.push(item);
    }
    outline
}

/// A part of a file's text, which equals any part that reads the same.
struct Excerpt(Arc<String>, Span);

impl Deref for Excerpt {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0[self.1.range()]
    }
}

impl PartialEq for Excerpt {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

/// Shields an item's later queries from edits to the rest of its file.
#[salsa::tracked(returns(deref))]
fn source(db: &dyn Db, file: File, item: Item) -> Excerpt {
    let span = outline(db, file).spans.get(&item).copied().unwrap_or_default();
    Excerpt(text(db, file).clone().unwrap_or_default(), span)
}

#[salsa::tracked(returns(copy))]
fn head(db: &dyn Db, file: File, item: Item) -> Span {
    match outline(db, file).heads.get(&item) {
        Some(&name) => name,
        None => item.declaration(db).map(|declaration| declaration.span).unwrap_or_default(),
    }
}

#[salsa::tracked(no_eq)]
fn syntax(db: &dyn Db, _file: File, item: Item) -> Syntax {
    pdsc_grammar::parse_piece(item.source(db))
}

impl Item {
    pub fn source<'db>(&self, db: &'db dyn Db) -> &'db str {
        source(db, self.file, self.clone())
    }

    pub fn declaration<'db>(&self, db: &'db dyn Db) -> Option<&'db Declaration> {
        syntax(db, self.file, self.clone()).declarations.first()
    }

    pub fn tokens(&self, db: &dyn Db) -> usize {
        syntax(db, self.file, self.clone()).tokens
    }

    pub fn syntax_reports(&self, db: &dyn Db) -> Vec<Report> {
        let errors = &syntax(db, self.file, self.clone()).errors;
        errors.iter().map(|error| self.report(syntax_diagnostic(error))).collect()
    }

    pub fn at(&self, span: Span) -> Place {
        Place { item: self.clone(), span }
    }

    /// The place of its name.
    pub fn head(&self, db: &dyn Db) -> Place {
        self.at(head(db, self.file, self.clone()))
    }

    pub fn report(&self, diagnostic: Diagnostic<Span>) -> Report {
        diagnostic.map(|span| self.at(span))
    }
}

impl Place {
    pub fn locate(&self, db: &dyn Db) -> Location {
        let start = outline(db, self.item.file).spans.get(&self.item).map_or(0, |span| span.start);
        Location { file: self.item.file, span: self.span.shifted(start) }
    }
}

impl Diagnostic {
    /// A syntax error in the whole text of `file`, as [`pdsc_grammar::parse`] gives it.
    pub fn from_syntax(file: File, error: &SyntaxError) -> Self {
        syntax_diagnostic(error).map(|span| Location { file, span })
    }
}

pub(crate) fn syntax_diagnostic(error: &SyntaxError) -> Diagnostic<Span> {
    let code = match error.kind {
        ErrorKind::Syntax => Code::Syntax,
        ErrorKind::Habit => Code::ForeignSyntax,
        ErrorKind::Ambiguous => Code::Ambiguous,
        ErrorKind::Limit => Code::Limit,
        ErrorKind::FloorDivision => Code::FloorDivision,
        ErrorKind::WrappedRows => Code::WrappedRows,
    };
    let diagnostic = Diagnostic::new(code, error.span, &error.message).maybe_hint(error.hint.as_ref());
    match &error.fix {
        Some((span, text)) if text.is_empty() => diagnostic.fix("Remove it", *span, ""),
        Some((span, text)) if span.range().is_empty() => diagnostic.fix(format!("Add `{}`", text.trim()), *span, text),
        Some((span, text)) => diagnostic.fix(format!("Write `{text}`"), *span, text),
        None => diagnostic,
    }
}
