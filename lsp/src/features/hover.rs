//! Hovers: values by phase, a system's facts, a controller's verdict and gains, and doc comments.

use std::sync::Arc;

use pdsc_control::{Proved, Survey, Verdict};
use pdsc_driver::Designed;
use pdsc_exact::Matrix;
use pdsc_front::{BUILTINS, Location, NameKind, Occurrence, System};
use pdsc_grammar::{Declaration, Expr, ExprKind, Line, LineKind, Span};
use tower_lsp::lsp_types::{Hover, HoverContents, Range};

use super::annotations::{defined_matrices, matrices_of, stated_phase, verdict};
use super::display::{self, code};
use super::{Cursor, Surveys, View, keywords, markdown, signature};
use crate::snapshot::{Snapshot, declared_at};

/// All of a hover that comes from the database.
pub(crate) struct Draft {
    range: Range,
    sections: Vec<String>,
    system: Option<Arc<System>>,
}

impl Draft {
    pub(crate) async fn finish(mut self, surveys: &Surveys) -> Hover {
        if let Some(system) = self.system {
            let survey = surveys.get(system.plant.clone()).await;
            let later = || "Its multipliers and zeros are being computed: hover again.".to_owned();
            self.sections.push(survey.map_or_else(later, |survey| dynamics(&system, &survey)));
        }
        self.sections.retain(|section| !section.is_empty());
        Hover { contents: HoverContents::Markup(markdown(self.sections.join("\n\n"))), range: Some(self.range) }
    }
}

pub(crate) fn draft(cursor: &Cursor) -> Option<Draft> {
    let view = cursor.view;
    let plain = |span, sections| Draft { range: view.source.range(span), sections, system: None };
    if let Some((span, sections)) = field(cursor) {
        return Some(plain(span, sections));
    }
    let Some(occurrence) = cursor.occurrence() else {
        let keyword = *view.source.syntax().keywords.iter().find(|keyword| keyword.touches(cursor.offset))?;
        return Some(plain(keyword, vec![keywords::meaning(view.source.slice(keyword))?.to_owned()]));
    };
    let mut draft = plain(occurrence.span, describe(view, &occurrence)?);
    if let Some(declared) = occurrence.definition.and_then(|at| view.snapshot.system(at)) {
        draft.sections.extend([facts(&declared.value), operating_point(&declared.value)]);
        let constant = declared.value.plant.period() == 1 && declared.value.cycle.is_none();
        draft.system = (constant || !declared.value.continuous && declared.value.rotation.is_none())
            .then(|| declared.value.clone());
    }
    Some(draft)
}

fn describe(view: &View, occurrence: &Occurrence) -> Option<Vec<String>> {
    let (snapshot, name) = (view.snapshot, view.source.slice(occurrence.span));
    let signal = |word: &str| Some(vec![code("pds", &format!("{word} {name}"))]);
    match (occurrence.kind, occurrence.definition) {
        (NameKind::Matrix, _) => matrix_line(view, occurrence.span),
        (NameKind::Builtin, _) => {
            let builtin = BUILTINS.iter().find(|builtin| builtin.name == name)?;
            Some(vec![code("pds", &builtin.signature()), builtin.docs.to_owned()])
        }
        (NameKind::Phase, _) => Some(vec![keywords::meaning(name)?.to_owned()]),
        (NameKind::Input, _) => signal("input"),
        (NameKind::Output, _) => signal("output"),
        (NameKind::State, _) => signal("state"),
        (NameKind::Module, _) | (_, None) => None,
        (kind, Some(at)) => {
            let source = snapshot.source(at.file)?;
            let declaration = source.declaration_at(at.span.start)?;
            if declaration.name.as_ref().is_none_or(|name| name.span != at.span) {
                return Some(vec![code("pds", &signature::shortened(source.slice(local(declaration, at.span)?)))]);
            }
            let mut sections = vec![code("pds", &signature::heading(&source, declaration)), declaration.docs.clone()];
            match kind {
                NameKind::Controller => sections.extend(controller(snapshot, at)),
                _ => sections.extend(constant(snapshot, at)),
            }
            Some(sections)
        }
    }
}

/// The text that declares the parameter or the body's constant at `name`.
fn local(declaration: &Declaration, name: Span) -> Option<Span> {
    let parameter = declaration.parameters.iter().find(|parameter| parameter.name.span == name);
    parameter.map(signature::extent).or_else(|| line_at(declaration, name.start).map(|line| line.span))
}

fn line_at(declaration: &Declaration, offset: usize) -> Option<&Line> {
    declaration.body()?.lines.iter().rfind(|line| line.span.touches(offset))
}

fn values(name: &str, matrices: &[Matrix], first: usize, rounded: bool) -> Vec<String> {
    let size = display::sizes(&matrices.iter().collect::<Vec<_>>());
    let kind = if size == "1×1" { "scalar".to_owned() } else { size };
    vec![
        code("text", &display::by_phase(name, matrices, first)),
        format!("{kind}, {}", if rounded { "rounded" } else { "exact" }),
    ]
}

fn constant(snapshot: &Snapshot, at: Location) -> Vec<String> {
    let declared = declared_at(&snapshot.db.check(at.file).constants, at);
    declared
        .map(|declared| values(&declared.name, &declared.value.matrices, 0, declared.value.rounded))
        .unwrap_or_default()
}

/// The matrix that a line of a body defines.
fn matrix_line(view: &View, head: Span) -> Option<Vec<String>> {
    let declaration = view.source.declaration_at(head.start)?;
    let line = line_at(declaration, head.start)?;
    let name = &line.head.text;
    let system = view.name_of(declaration).and_then(|at| view.snapshot.system(at));
    let shown = defined_matrices(view, declaration, name).map(|matrices| {
        let first = match &line.kind {
            LineKind::Matrix { phase: Some(phase), .. } => stated_phase(view, phase).unwrap_or(0),
            _ => 0,
        };
        values(name, matrices.iter().as_slice(), first, system.is_some_and(|system| system.value.rounded))
    });
    let at_zero = system.and_then(|system| system.value.cycle.as_ref()).map(|_| "The value is that at time 0.");
    let remarks = at_zero.into_iter().chain(keywords::meaning(name)).map(str::to_owned);
    Some(shown.into_iter().flatten().chain(remarks).collect())
}

/// The `A` of `Plant.A`.
fn field(cursor: &Cursor) -> Option<(Span, Vec<String>)> {
    let declaration = cursor.view.source.declaration_at(cursor.offset)?;
    let lines = line_at(declaration, cursor.offset).map(Line::expressions).unwrap_or_default();
    let mut around: Vec<&Expr> = declaration.value().into_iter().chain(lines).collect();
    while let Some(expression) = around.iter().find(|expression| expression.span.touches(cursor.offset)) {
        if let ExprKind::Field(inner, name) = &expression.kind
            && name.span.touches(cursor.offset)
        {
            let system = &cursor.view.system_named(inner.as_name()?)?.value;
            let matrices = matrices_of(&system.plant, &name.text)?;
            return Some((name.span, values(&name.text, matrices.iter().as_slice(), 0, system.rounded)));
        }
        around = expression.children();
    }
    None
}

fn facts(system: &System) -> String {
    let seconds = |time| display::real(Matrix::from_entries(1, 1, [time]).to_floats()[0]);
    let timing = match (&system.step, &system.cycle) {
        (step, _) if let Some(speed) = &system.rotation => {
            format!(
                "{}, rotates at {} rad/s",
                step.as_ref().map_or(String::new(), |step| format!(", step {} s", seconds(step))),
                seconds(speed)
            )
        }
        (_, Some(cycle)) => format!(", cycle {} s", seconds(cycle)),
        (Some(step), _) => format!(", step {} s", seconds(step)),
        _ => String::new(),
    };
    let names = |names: &[String]| display::list(names.iter().map(|name| format!("`{name}`")));
    format!(
        "{}: {}{timing}\n\n- inputs: {}\n- outputs: {}{}",
        if system.continuous { "Continuous" } else { "Discrete" },
        display::system_sizes(system),
        names(&system.inputs),
        names(&system.outputs),
        String::from_iter(system.reductions().iter().map(|words| format!("\n- reduced {words}")))
    )
}

fn operating_point(system: &System) -> String {
    let level = |(name, [low, high]): (&str, [f64; 2])| match low < high {
        true => format!("`{name}` from {} to {}", display::real(low), display::real(high)),
        false => format!("`{name}` = {}", display::real(low)),
    };
    Some(system.levels())
        .filter(|levels| !levels.is_empty())
        .map_or(String::new(), |levels| format!("Operating point: {}", display::list(levels.into_iter().map(level))))
}

fn dynamics(system: &System, survey: &Survey) -> String {
    let poles = if system.continuous { "poles" } else { "multipliers" };
    let zeros = survey.zeros.as_deref().map_or("not computed at this size".to_owned(), display::spectrum);
    let mut rows = vec![format!("- {poles}: {}", display::spectrum(&survey.multipliers)), format!("- zeros: {zeros}")];
    let conclusion = match (survey.stabilisable, survey.regular) {
        _ if system.continuous => None,
        (Some(false), _) => Some("not stabilisable"),
        (_, Some(true)) => Some("regular feedback can decouple it"),
        (_, Some(false)) => Some("regular feedback cannot decouple it"),
        (_, None) => None,
    };
    rows.extend(conclusion.map(|conclusion| format!("- {conclusion}")));
    rows.join("\n")
}

fn controller(snapshot: &Snapshot, at: Location) -> Vec<String> {
    let mut sections = vec![format!("**{}**", verdict(snapshot, at))];
    let declared = declared_at(&snapshot.db.check(at.file).controllers, at);
    if let Some((declared, design)) = declared.zip(snapshot.designs.get(&at)) {
        if let Verdict::Decoupled(proved) = &design.outcome.verdict {
            sections.extend(gains(proved, &Designed::with(&snapshot.db, declared, (**design).clone())));
        } else {
            sections.extend(design.diagnostics.first().map(|diagnostic| diagnostic.message.clone()));
        }
    }
    sections
}

fn gains(proved: &Proved, designed: &Designed) -> [String; 2] {
    let facts: Vec<_> =
        designed.facts().iter().skip(1).map(|fact| format!("- {}: {}", fact.label, fact.text)).collect();
    let law = proved.law();
    let tables = [("F", &law.f), ("G", &law.g)].map(|(name, gain)| display::by_phase(name, gain.iter().as_slice(), 0));
    if proved.step().schedule().is_some() {
        return [facts.join("\n"), String::new()];
    }
    [facts.join("\n"), code("text", &tables.join("\n"))]
}
