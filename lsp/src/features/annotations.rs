//! What the editor shows between the lines: inferred sizes, and each controller's verdict.

use std::collections::HashSet;

use pdsc_control::{Matrices, Plant, Verdict};
use pdsc_exact::Matrix;
use pdsc_front::Location;
use pdsc_grammar::{Declaration, DeclarationKind, Expr, Line, LineKind, Span};
use tower_lsp::lsp_types::{CodeLens, Command, InlayHint, InlayHintKind, Range};

use super::{View, display};
use crate::snapshot::{Snapshot, declared_at};

/// A lens above each controller. A click runs the editor's `command`, if it has named one.
pub(crate) fn verdicts(view: &View, command: &str) -> Vec<CodeLens> {
    let declarations = view.source.syntax().declarations.iter();
    let controllers = declarations.filter(|declaration| matches!(declaration.kind, DeclarationKind::Controller { .. }));
    let lens = |at: Location| CodeLens {
        range: view.source.range(at.span),
        command: Some(Command::new(
            verdict(view.snapshot, at),
            command.to_owned(),
            Some(vec![view.source.uri.as_str().into()]),
        )),
        data: None,
    };
    controllers.filter_map(|declaration| view.name_of(declaration)).map(lens).collect()
}

/// The state of the controller named at `at`, in a few words. It never waits for a design.
pub(super) fn verdict(snapshot: &Snapshot, at: Location) -> String {
    let Some(design) = snapshot.designs.get(&at) else {
        let is_sound = declared_at(&snapshot.db.check(at.file).controllers, at).is_some();
        return match (is_sound, snapshot.document(at.file)) {
            (false, _) => "not designed: mend the errors first",
            (true, Some(_)) => "designing…",
            (true, None) => "open its file for the verdict",
        }
        .to_owned();
    };
    match &design.outcome.verdict {
        Verdict::Decoupled(proved) => {
            let (memory, margin) = (&proved.law().memory, (proved.margin().degrees() * 10.0).floor() / 10.0);
            let is_regulator = proved.specification().claims.decoupling == pdsc_control::Decoupling::Unclaimed;
            let verdict = if is_regulator { "regulated" } else { "decoupled" };
            match memory.iter().all(|&states| states == 0) {
                true => format!("✓ {verdict} · {margin}° of margin"),
                false => format!(
                    "✓ {verdict}, with memory of {} · {margin}° of margin",
                    pdsc_driver::state_count(memory.iter().copied())
                ),
            }
        }
        Verdict::Impossible(obstacle) => format!("✗ impossible ({})", obstacle.reason()),
        Verdict::Undecided(_) => "? undecided".to_owned(),
        Verdict::Rejected(_) => "✗ rejected".to_owned(),
    }
}

/// Hints stand after values, where they shift no aligned column. Scalars get none.
pub(crate) fn sizes(view: &View, range: Range) -> Vec<InlayHint> {
    let visible = view.source.span(range);
    let is_visible = |span: Span| span.start <= visible.end && visible.start <= span.end;
    let declarations = view.source.syntax().declarations.iter().filter(|declaration| is_visible(declaration.span));
    let hints = declarations
        .flat_map(|declaration| declaration_size(view, declaration).into_iter().chain(line_sizes(view, declaration)));
    let hint = |(offset, label): (usize, String)| InlayHint {
        position: view.source.position(offset),
        label: label.into(),
        kind: Some(InlayHintKind::TYPE),
        text_edits: None,
        tooltip: None,
        padding_left: Some(true),
        padding_right: None,
        data: None,
    };
    hints.filter(|(offset, label)| visible.touches(*offset) && label != "1×1").map(hint).collect()
}

fn declaration_size(view: &View, declaration: &Declaration) -> Option<(usize, String)> {
    let at = view.name_of(declaration)?;
    let end = declaration.body().map_or(declaration.span.end, |body| body.span.start + 1);
    if let Some(system) = view.snapshot.system(at) {
        return Some((end, display::system_sizes(&system.value)));
    }
    let constant = declared_at(&view.snapshot.db.check(view.file).constants, at)?;
    let size = display::sizes(&constant.value.matrices.iter().collect::<Vec<_>>());
    Some((end, size))
}

fn line_sizes(view: &View, declaration: &Declaration) -> Vec<(usize, String)> {
    let phase = |line: &Line| match &line.kind {
        LineKind::Matrix { phase, .. } => Some(phase.as_ref().and_then(|phase| stated_phase(view, phase))),
        _ => None,
    };
    let lines: Vec<_> =
        declaration.body().iter().flat_map(|body| &body.lines).filter_map(|line| Some((line, phase(line)?))).collect();
    let stated: HashSet<_> = lines.iter().filter_map(|(line, phase)| Some((&line.head.text, (*phase)?))).collect();
    let size = |&(line, phase): &(&Line, Option<usize>)| {
        let matrices = defined_matrices(view, declaration, &line.head.text)?;
        let covered: Vec<&Matrix> = match phase {
            Some(t) => vec![&matrices[t]],
            None => (0..matrices.period())
                .filter(|&t| !stated.contains(&(&line.head.text, t)))
                .map(|t| &matrices[t])
                .collect(),
        };
        (!covered.is_empty()).then(|| (line.span.end, display::sizes(&covered)))
    };
    lines.iter().filter_map(size).collect()
}

/// The 3 of `A(3)`.
pub(super) fn stated_phase(view: &View, phase: &Expr) -> Option<usize> {
    view.source.slice(phase.span).parse().ok()
}

pub(super) fn matrices_of<'a>(plant: &'a Plant, name: &str) -> Option<&'a Matrices> {
    match name {
        "A" => Some(plant.a()),
        "B" => Some(plant.b()),
        "C" => Some(plant.c()),
        "D" => Some(plant.d()),
        _ => None,
    }
}

/// The value of matrix `name` in a system or a controller that is free of errors.
pub(super) fn defined_matrices<'a>(view: &View<'a>, declaration: &Declaration, name: &str) -> Option<&'a Matrices> {
    let at = view.name_of(declaration)?;
    let law = || declared_at(&view.snapshot.db.check(at.file).controllers, at)?.value.law.as_ref();
    match name {
        "F" => Some(&law()?.f),
        "G" => Some(&law()?.g),
        _ => matrices_of(&view.snapshot.system(at)?.value.plant, name),
    }
}
