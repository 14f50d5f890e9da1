//! Names for the editor: where each is declared, and which are in scope.

use pdsc_grammar::{Declaration, DeclarationKind, Import, Keyword, LineKind, Span};

use crate::database::Db;
use crate::item::{Item, outline};
use crate::model::{Mention, NameKind};
use crate::resolve::Target;
use crate::scope::{exports, scope};
use crate::{Database, File, Location};

/// One name in a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Occurrence {
    /// Its place.
    pub span: Span,
    /// What it stands for.
    pub kind: NameKind,
    /// Where it is declared, which may be here. Builtins and default signal names have no such place.
    pub definition: Option<Location>,
}

/// A top-level name that a file can use.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Visible {
    /// The name.
    pub name: String,
    /// What it stands for.
    pub kind: NameKind,
    /// Where it is declared.
    pub location: Location,
    /// Its doc comment; may be empty.
    pub docs: String,
    /// Its name with its parameters as they are written, such as `Motor(load = 0.5)`.
    pub signature: String,
}

impl Database {
    /// Every name in `file` whose meaning is known, in order.
    pub fn occurrences(&self, file: File) -> Vec<Occurrence> {
        let (visited, mut all) = (&self.check(file).visited, Vec::new());
        for (item, &evaluated) in outline(self, file).items.iter().filter_map(|item| Some((item, visited.get(item)?))) {
            let mut mentions = mentions(self, item);
            if evaluated {
                mentions.extend_from_slice(&item.evaluated(self).signals);
            }
            all.extend(mentions.into_iter().map(|(span, kind, definition)| Occurrence {
                span: item.at(span).locate(self).span,
                kind,
                definition: definition.map(|place| place.locate(self)),
            }));
        }
        all.sort_by_key(|occurrence| occurrence.span);
        all.dedup_by_key(|occurrence| occurrence.span);
        all
    }

    /// The top-level names that `file` declares or uses, in alphabetical order.
    pub fn visible(&self, file: File) -> Vec<Visible> {
        let visible = |item: &Item| {
            let was_read = item.file.is_library(self) || self.check(file).visited.contains_key(item);
            let declaration = was_read.then(|| item.declaration(self))??;
            let written = declaration.parameters.iter().map(|parameter| {
                let end = parameter.default.as_ref().map_or(parameter.name.span, |default| default.span);
                &item.source(self)[parameter.name.span.to(end).range()]
            });
            let written: Vec<&str> = written.collect();
            let name = item.name.to_string();
            let signature = if written.is_empty() { name.clone() } else { format!("{name}({})", written.join(", ")) };
            let (kind, location) = (kind(self, item), item.head(self).locate(self));
            Some(Visible { name, kind, location, docs: declaration.docs.clone(), signature })
        };
        scope(self, file).names.values().flatten().filter_map(visible).collect()
    }
}

fn kind(db: &dyn Db, item: &Item) -> NameKind {
    match outline(db, item.file).keywords.get(item) {
        Some(Keyword::Fn) => NameKind::Function,
        Some(Keyword::System) => NameKind::System,
        Some(Keyword::Controller) => NameKind::Controller,
        _ => NameKind::Constant,
    }
}

/// The names of a declaration, but for those of signals, which need its value.
fn mentions(db: &dyn Db, item: &Item) -> Vec<Mention> {
    let Some(declaration) = item.declaration(db) else { return Vec::new() };
    let of_item = |span, item: &Item| (span, kind(db, item), Some(item.head(db)));
    let mut all: Vec<Mention> = declaration.name.iter().map(|name| of_item(name.span, item)).collect();
    let variables =
        declaration.body().filter(|body| body.has_equations()).map(|body| body.variables()).unwrap_or_default();
    let variables = variables.into_iter().zip([NameKind::Input, NameKind::State]);
    let variables = std::collections::HashMap::<_, _>::from_iter(
        variables.flat_map(|(names, kind)| names.into_iter().map(move |name| (name.span, kind))),
    );
    all.extend(item.resolved(db).targets.iter().map(|(&span, target)| match target {
        Target::Item(target) => of_item(span, target),
        Target::Local(local) => {
            let in_body = declaration.body().is_some_and(|body| body.span.touches(local.start));
            let kind = if in_body { NameKind::Constant } else { NameKind::Parameter };
            (span, variables.get(local).copied().unwrap_or(kind), Some(item.at(*local)))
        }
        Target::Builtin(_) | Target::End => (span, NameKind::Builtin, None),
        Target::Clock => (span, NameKind::Phase, None),
        Target::ParameterOf(callee) => {
            let mut parameters = callee.declaration(db).into_iter().flat_map(|callee| &callee.parameters);
            let parameter = parameters.find(|parameter| parameter.name.text == item.source(db)[span.range()]);
            (span, NameKind::Parameter, parameter.map(|parameter| callee.at(parameter.name.span)))
        }
    }));
    let lines = declaration.body().into_iter().flat_map(|body| &body.lines);
    let matrices = lines.filter(|line| matches!(line.kind, LineKind::Matrix { .. }));
    all.extend(matrices.map(|line| (line.head.span, NameKind::Matrix, None)));
    all.extend(imported(db, item, declaration).unwrap_or_default());
    all
}

fn imported(db: &dyn Db, item: &Item, declaration: &Declaration) -> Option<Vec<Mention>> {
    let (file, path, names) = match &declaration.kind {
        DeclarationKind::Use(Import::File(path)) => (db.database().beside(item.file, &path.text), path, &[][..]),
        DeclarationKind::Use(Import::Library { module, names, .. }) => {
            (db.database().library(&module.text)?, module, &names[..])
        }
        _ => return None,
    };
    let top = outline(db, file).items.first().map(|first| first.at(Span::at(0)));
    let named = names.iter().filter_map(|name| {
        let export = exports(db, file).find(|export| *export.name == name.text)?;
        Some((name.span, kind(db, export), Some(export.head(db))))
    });
    Some(named.chain([(path.span, NameKind::Module, top)]).collect())
}
