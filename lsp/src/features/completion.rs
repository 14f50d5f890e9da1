//! Completion: only what can stand at the cursor.

use std::path::{Path, PathBuf};

use pdsc_front::{BUILTINS, Disk, NameKind, System, Visible, World};
use pdsc_grammar::{CONTROLLER_WORDS, GoalWord, Keyword, LineKind, Operands, SYSTEM_WORDS, Span, TokenKind};
use tower_lsp::lsp_types::{CompletionItem, CompletionItemKind as Kind, Documentation};

use super::context::{Call, Context, Word};
use super::{Cursor, View, keywords, markdown, signature};
use crate::disk;

const DECLARATIONS: &[&str] = &["use", "const", "fn", "system", "continuous", "controller"];
const MATRICES: &[&str] = &["A", "B", "C", "D"];
const DATA_FILES: &[&str] = &["mat", "npy", "npz", "csv", "tsv", "txt", "dat", "json"];

type Items = Vec<CompletionItem>;

/// `by_character` says that the editor asks because `.`, `:`, `"` or `/` was typed.
pub(crate) fn complete(cursor: &Cursor, by_character: bool) -> Items {
    let (view, context) = (cursor.view, Context::at(cursor));
    let mut replaced = context.replaced(cursor);
    let typed = view.source.slice(replaced);
    let mut items = match (context.typing.map(|token| token.kind), &context.texts()[..]) {
        (Some(TokenKind::Unknown), _) if typed.starts_with(['"', '\'']) => {
            let (folder, rest) = typed[1..].rsplit_once('/').unwrap_or(("", &typed[1..]));
            replaced = Span::new(replaced.end - rest.len(), replaced.end);
            in_quotes(view, &context, folder)
        }
        (Some(kind), _) if kind != TokenKind::Name => Vec::new(),
        (_, ["use", rest @ ..]) => imports(view, rest),
        (_, [.., name, "."]) if view.system_named(name).is_some() => words(MATRICES, Kind::FIELD),
        (_, [.., "."]) => Vec::new(),
        _ if by_character => Vec::new(),
        _ => statement(cursor, &context),
    };
    for (rank, item) in items.iter_mut().enumerate() {
        item.text_edit = Some(view.source.edit(replaced, &item.label).into());
        item.sort_text = Some(format!("{rank:05}"));
    }
    items
}

fn item(label: &str, kind: Kind, detail: &str, docs: &str) -> CompletionItem {
    CompletionItem {
        label: label.to_owned(),
        kind: Some(kind),
        detail: (!detail.is_empty()).then(|| detail.to_owned()),
        documentation: (!docs.is_empty()).then(|| Documentation::MarkupContent(markdown(docs.to_owned()))),
        ..CompletionItem::default()
    }
}

fn words(words: &[&str], kind: Kind) -> Items {
    words.iter().map(|word| item(word, kind, "", keywords::meaning(word).unwrap_or_default())).collect()
}

fn declared(visible: &Visible) -> CompletionItem {
    let kind = match visible.kind {
        NameKind::Function => Kind::FUNCTION,
        NameKind::System => Kind::STRUCT,
        _ => Kind::CONSTANT,
    };
    item(&visible.name, kind, &visible.signature, &visible.docs)
}

fn statement(cursor: &Cursor, context: &Context) -> Items {
    let view = cursor.view;
    let keywords = |list: &[&str]| words(list, Kind::KEYWORD);
    let body = context.header.as_ref().map(|(keyword, _)| *keyword);
    let plant = |groups: &[&str]| {
        let header = context.header.iter().flat_map(|(_, words)| words.iter().skip(3));
        first_system(view, header).map(|system| signals(system, groups)).unwrap_or_default()
    };
    match (body, &context.texts()[..]) {
        (None, []) => keywords(DECLARATIONS),
        (Some(Keyword::System), []) => [words(MATRICES, Kind::FIELD), keywords(SYSTEM_WORDS)].concat(),
        (Some(_), []) => [keywords(CONTROLLER_WORDS), words(&["F", "G"], Kind::FIELD)].concat(),
        (None, ["continuous"]) => keywords(&["system"]),
        (None, ["controller", _]) => keywords(&["for"]),
        (None, ["controller", _, "for"]) => {
            let visible = view.snapshot.db.visible(view.file);
            visible.iter().filter(|visible| visible.kind == NameKind::System).map(declared).collect()
        }
        (None, ["controller", _, "for", ..]) => expression(cursor, context),
        (None, words) | (_, words @ ["const", ..]) if !words.contains(&"=") => Vec::new(),
        (_, ["inputs" | "outputs" | "states", ..]) => Vec::new(),
        (_, ["poles"]) => [keywords(&["deadbeat", "within"]), plant(&["outputs"])].concat(),
        (_, ["poles", "deadbeat"] | ["memory", _]) => Vec::new(),
        (_, ["poles", word]) if *word != "within" => keywords(&["at"]),
        (Some(Keyword::Controller), [first, rest @ ..]) if let Some(goal) = GoalWord::named(first) => {
            match (goal.operands(), rest) {
                (Operands::Words(words) | Operands::Value(words @ [_, ..]), []) => keywords(words),
                (Operands::Nothing | Operands::Words(_), _) => Vec::new(),
                (Operands::Signals(groups), _) => plant(groups),
                (Operands::PerSignal(groups), [] | [.., ","]) if !context.is_in_brackets() => plant(groups),
                (Operands::PerSignal(_) | Operands::Value(_), _) => expression(cursor, context),
            }
        }
        _ => expression(cursor, context),
    }
}

fn first_system<'a, 'w>(view: &View<'a>, words: impl IntoIterator<Item = &'w Word<'w>>) -> Option<&'a System> {
    let mut names = words.into_iter().filter(|word| word.kind == TokenKind::Name);
    names.find_map(|word| view.system_named(word.text)).map(|declared| &*declared.value)
}

fn signals(system: &System, groups: &[&str]) -> Items {
    let all = [("outputs", &system.outputs), ("inputs", &system.inputs), ("states", &system.states)];
    let chosen = all.into_iter().filter(|(group, _)| groups.contains(group));
    chosen
        .flat_map(|(group, names)| {
            names.iter().map(move |name| item(name, Kind::ENUM_MEMBER, group.trim_end_matches('s'), ""))
        })
        .collect()
}

fn expression(cursor: &Cursor, context: &Context) -> Items {
    let (view, call) = (cursor.view, context.call());
    if let Some(call) = call.as_ref().filter(|call| call.callee == "drop")
        && let Some(group) = call.named()
    {
        return first_system(view, &call.arguments[0]).map(|system| signals(system, &[group])).unwrap_or_default();
    }
    let visible = view.snapshot.db.visible(view.file);
    let mut items = call.map(|call| named_arguments(view, &call)).unwrap_or_default();
    items.extend(locals(cursor));
    items.extend(visible.iter().filter(|visible| visible.kind != NameKind::Controller).map(declared));
    items.extend(BUILTINS.iter().map(|builtin| item(builtin.name, Kind::FUNCTION, &builtin.signature(), builtin.docs)));
    // The rest of the library comes with the `use` that it needs.
    for (module, _) in pdsc_stdlib::MODULES {
        for export in
            exports(view, module).iter().filter(|export| visible.iter().all(|known| known.name != export.name))
        {
            let line = format!("use std::{module}::{}\n", export.name);
            let additional_text_edits = Some(vec![view.source.edit(Span::at(import_place(view)), &line)]);
            items.push(CompletionItem {
                additional_text_edits,
                detail: Some(line.trim_end().to_owned()),
                ..declared(export)
            });
        }
    }
    items
}

/// Before the first `use`, or else at the top.
fn import_place(view: &View) -> usize {
    let declarations = &view.source.syntax().declarations;
    let first_use =
        declarations.iter().find(|declaration| matches!(declaration.kind, pdsc_grammar::DeclarationKind::Use(_)));
    first_use.map_or(0, |declaration| declaration.span.start)
}

fn named_arguments(view: &View, call: &Call) -> Items {
    let starts_argument = call.arguments.last().is_some_and(Vec::is_empty);
    let parameters = signature::callable(view, call.callee).filter(|_| starts_argument).map(|found| found.parameters);
    let given = |name: &str| {
        call.arguments.iter().any(|words| words.len() > 1 && words[0].text == name && words[1].text == "=")
    };
    let by_place = call
        .arguments
        .iter()
        .filter(|words| !words.is_empty() && words.get(1).is_none_or(|word| word.text != "="))
        .count();
    let open = parameters.into_iter().flatten().skip(by_place).filter(|(name, _)| !given(name));
    open.map(|(name, written)| item(&format!("{name} = "), Kind::PROPERTY, &written, "")).collect()
}

/// The parameters and constants of the declaration around the cursor, and its clock.
fn locals(cursor: &Cursor) -> Items {
    let declarations = &cursor.view.source.syntax().declarations;
    let Some(declaration) = declarations.iter().rfind(|declaration| declaration.span.start < cursor.offset) else {
        return Vec::new();
    };
    let lines = || declaration.body().into_iter().flat_map(|body| &body.lines);
    let constants = lines().filter_map(|line| match &line.kind {
        LineKind::Const { name, .. } if !line.span.touches(cursor.offset) => Some(name),
        _ => None,
    });
    let names = declaration.parameters.iter().map(|parameter| &parameter.name).chain(constants);
    let clock = declaration.body().map(|body| body.clock());
    names.map(|name| item(&name.text, Kind::VARIABLE, "", "")).chain(words(clock.as_slice(), Kind::VARIABLE)).collect()
}

fn exports(view: &View, module: &str) -> Vec<Visible> {
    let Some(file) = view.snapshot.db.library(module) else { return Vec::new() };
    view.snapshot.db.visible(file).into_iter().filter(|visible| visible.location.file == file).collect()
}

fn imports(view: &View, path: &[&str]) -> Items {
    match path {
        [] => vec![item("std", Kind::MODULE, "", "The library.")],
        ["std", "::"] => pdsc_stdlib::MODULES.iter().map(|(name, _)| item(name, Kind::MODULE, "", "")).collect(),
        ["std", "::", module, "::"] | ["std", "::", module, "::", .., "{" | ","] => {
            exports(view, module).iter().map(declared).collect()
        }
        _ => Vec::new(),
    }
}

/// Files after `use` and in `load`, and then a data file's variables. `folder` is what has been typed of the path.
fn in_quotes(view: &View, context: &Context, folder: &str) -> Items {
    let beside = |relative: &str| view.snapshot.db.path(view.file).parent().unwrap_or(Path::new("")).join(relative);
    if context.texts() == ["use"] {
        return files(beside(folder), &["pds"]);
    }
    let Some(call) = context.call().filter(|call| call.callee == "load") else { return Vec::new() };
    match (&call.arguments[..], call.named()) {
        (_, Some("phases")) => words(&["first", "last"], Kind::VALUE),
        ([_], _) => files(beside(folder), DATA_FILES),
        ([file, _], _) => {
            let name = file.last().map(|word| word.text.trim_matches(['"', '\''])).unwrap_or_default();
            let names = pdsc_data::variables(name, &Disk.read(&beside(name)).unwrap_or_default());
            names.iter().map(|name| item(name, Kind::VALUE, "", "")).collect()
        }
        _ => Vec::new(),
    }
}

fn files(folder: PathBuf, extensions: &[&str]) -> Items {
    let fits =
        |name: &str| name.rsplit_once('.').is_some_and(|(_, end)| extensions.contains(&&*end.to_ascii_lowercase()));
    let entries = disk::entries(&folder).into_iter().filter(|(name, is_folder)| *is_folder || fits(name));
    entries.map(|(name, is_folder)| item(&name, if is_folder { Kind::FOLDER } else { Kind::FILE }, "", "")).collect()
}
