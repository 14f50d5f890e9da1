//! Definition, references and rename.

use std::collections::HashMap;

use pdsc_front::{BUILTINS, File, Location, NameKind};
use pdsc_grammar::{Span, TokenKind, tokens};
use tower_lsp::lsp_types::{self as lsp, DocumentHighlight, Range, WorkspaceEdit};

use super::Cursor;
use crate::snapshot::Snapshot;

pub(crate) fn definition(cursor: &Cursor) -> Option<lsp::Location> {
    cursor.view.snapshot.location(cursor.occurrence()?.definition?)
}

fn uses_in(snapshot: &Snapshot, file: File, definition: Location) -> Vec<Span> {
    let occurrences = snapshot.db.occurrences(file).into_iter();
    occurrences
        .filter(|occurrence| occurrence.definition == Some(definition))
        .map(|occurrence| occurrence.span)
        .collect()
}

/// Each file of the workspace that holds the word at `definition`, and the places where it means that.
fn uses(snapshot: &Snapshot, definition: Location) -> Vec<(File, Vec<Span>)> {
    let word = snapshot.db.text(definition.file).unwrap_or_default().get(definition.span.range()).unwrap_or_default();
    let others = snapshot.all_programs().into_iter().filter(|&file| file != definition.file);
    let files = others.filter(|&file| snapshot.db.text(file).is_ok_and(|text| text.contains(word)));
    let found = [definition.file].into_iter().chain(files).map(|file| (file, uses_in(snapshot, file, definition)));
    found.collect()
}

pub(crate) fn references(cursor: &Cursor, with_declaration: bool) -> Option<Vec<lsp::Location>> {
    let (snapshot, definition) = (cursor.view.snapshot, cursor.occurrence()?.definition?);
    let all = uses(snapshot, definition)
        .into_iter()
        .flat_map(|(file, spans)| spans.into_iter().map(move |span| Location { file, span }));
    Some(all.filter(|&at| with_declaration || at != definition).filter_map(|at| snapshot.location(at)).collect())
}

pub(crate) fn highlights(cursor: &Cursor) -> Option<Vec<DocumentHighlight>> {
    let view = cursor.view;
    let spans = uses_in(view.snapshot, view.file, cursor.occurrence()?.definition?).into_iter();
    Some(spans.map(|span| DocumentHighlight { range: view.source.range(span), kind: None }).collect())
}

/// The name under the cursor and its definition, or why it cannot be renamed.
fn target(cursor: &Cursor) -> Result<(Span, Location), String> {
    let occurrence = cursor.occurrence().ok_or("There is no name here.")?;
    let name = cursor.view.source.slice(occurrence.span);
    match (occurrence.kind, occurrence.definition) {
        (NameKind::Input | NameKind::Output | NameKind::State, None) => {
            Err(format!("`{name}` is a default name. Name the signals in their system first."))
        }
        (NameKind::Module, _) => Err("Files and modules cannot be renamed from here.".to_owned()),
        (_, None) => Err(format!("`{name}` is part of the language.")),
        (_, Some(at)) if cursor.view.snapshot.module(at.file).is_some() => {
            Err(format!("`{name}` is part of the library."))
        }
        (_, Some(at)) => Ok((occurrence.span, at)),
    }
}

pub(crate) fn renamable(cursor: &Cursor) -> Option<Result<Range, String>> {
    Some(target(cursor).map(|(span, _)| cursor.view.source.range(span)))
}

pub(crate) fn rename(cursor: &Cursor, new_name: &str) -> Result<WorkspaceEdit, String> {
    let (snapshot, (_, definition)) = (cursor.view.snapshot, target(cursor)?);
    if tokens(new_name).map(|token| token.kind).ne([TokenKind::Name]) {
        return Err(format!("`{new_name}` is not a name: use letters, digits and `_`, and start with a letter."));
    }
    if matches!(new_name, "t" | "time") || BUILTINS.iter().any(|builtin| builtin.name == new_name) {
        return Err(format!("`{new_name}` is part of the language."));
    }
    let mut changes = HashMap::new();
    for (file, spans) in uses(snapshot, definition) {
        let source = snapshot.source(file).ok_or("A file that uses the name cannot be read.")?;
        // A line that does not parse hides its names, and would keep the old one.
        let syntax = source.syntax();
        let name = snapshot.db.path(file).file_name().unwrap_or_default().display();
        if syntax.errors.iter().any(|error| !error.kind.is_warning()) {
            return Err(format!("Mend the syntax errors in {name} first."));
        }
        let Some(old_name) = spans.first().map(|&span| source.slice(span)) else { continue };
        let shares_declaration = |other: Span| {
            source
                .declaration_at(other.start)
                .is_some_and(|around| spans.iter().any(|span| around.span.touches(span.start)))
        };
        let mut occurrences = snapshot.db.occurrences(file).into_iter();
        let captured = occurrences.any(|other| source.slice(other.span) == new_name && shares_declaration(other.span));
        if old_name != new_name && (captured || snapshot.db.visible(file).iter().any(|other| other.name == new_name)) {
            return Err(format!("`{new_name}` already has a meaning in {name}."));
        }
        changes.insert(source.uri.clone(), spans.iter().map(|&span| source.edit(span, new_name)).collect());
    }
    Ok(WorkspaceEdit::new(changes))
}
