//! Formatting and quick fixes.

use std::collections::HashMap;

use pdsc_front::{Diagnostic, Fix, Location};
use pdsc_grammar::Span;
use tower_lsp::lsp_types::{CodeAction, CodeActionKind, Range, TextEdit, WorkspaceEdit};

use super::View;
use crate::diagnostics;
use crate::source::Source;

/// Nothing for a text with syntax errors, which its diagnostics already show.
pub(crate) fn format(source: &Source) -> Option<Vec<TextEdit>> {
    let formatted = pdsc_grammar::format(&source.text).ok()?;
    let whole = source.range(Span::new(0, source.text.len()));
    Some((formatted != source.text).then(|| TextEdit::new(whole, formatted)).into_iter().collect())
}

/// The fixes of every diagnostic with a label on the lines of `range`.
pub(crate) fn quick_fixes(view: &View, range: Range) -> Vec<CodeAction> {
    let is_near = |at: Location| {
        let lines = || view.source.range(at.span);
        at.file == view.file && lines().start.line <= range.end.line && range.start.line <= lines().end.line
    };
    let checked = view.snapshot.db.check(view.file);
    let designs = checked.controllers.iter().filter_map(|controller| view.snapshot.designs.get(&controller.location));
    let all = checked.diagnostics.iter().chain(designs.flat_map(|design| &design.diagnostics));
    let near = all.filter(|diagnostic| diagnostic.labels.iter().any(|label| is_near(label.location)));
    let mut actions: Vec<CodeAction> = Vec::new();
    for action in
        near.flat_map(|diagnostic| diagnostic.fixes.iter().filter_map(move |fix| action(view, diagnostic, fix)))
    {
        if actions.iter().all(|known| known.edit != action.edit) {
            actions.push(action);
        }
    }
    actions
}

fn action(view: &View, diagnostic: &Diagnostic, fix: &Fix) -> Option<CodeAction> {
    let snapshot = view.snapshot;
    let source = snapshot.source(fix.location.file).filter(|_| snapshot.module(fix.location.file).is_none())?;
    let edit = source.edit(fix.location.span, &fix.replacement);
    Some(CodeAction {
        title: fix.title.clone(),
        kind: Some(CodeActionKind::QUICKFIX),
        diagnostics: diagnostics::convert(snapshot, diagnostic).map(|(_, converted)| vec![converted]),
        edit: Some(WorkspaceEdit::new(HashMap::from([(source.uri.clone(), vec![edit])]))),
        is_preferred: Some(diagnostic.fixes.len() == 1),
        ..CodeAction::default()
    })
}
