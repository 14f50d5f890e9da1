//! What the editor says that it can show, and answers cut down to that.
//!
//! Features answer in full, so that only this file knows of lesser editors.

use tower_lsp::lsp_types::*;

/// An editor's capabilities for documents, and for the workspace's symbols.
#[derive(Clone, Default)]
pub(crate) struct Abilities {
    text: TextDocumentClientCapabilities,
    workspace_symbols: Option<SymbolKindCapability>,
}

fn is_set(flag: Option<bool>) -> bool {
    flag == Some(true)
}

fn takes_markdown(formats: Option<&Vec<MarkupKind>>) -> bool {
    formats.is_some_and(|formats| formats.contains(&MarkupKind::Markdown))
}

/// Our Markdown without its fences and its emphasis. What the fences held stays as it is.
fn plain(markdown: &str) -> String {
    let (mut lines, mut fence) = (Vec::new(), None);
    for line in markdown.lines() {
        let ticks = line.len() - line.trim_start_matches('`').len();
        match fence {
            None if ticks >= 3 => fence = Some(ticks),
            None => lines.push(line.strip_prefix("**").and_then(|rest| rest.strip_suffix("**")).unwrap_or(line)),
            Some(opening) if ticks >= opening => fence = None,
            Some(_) => lines.push(line),
        }
    }
    lines.join("\n")
}

fn fit_documentation(documentation: &mut Option<Documentation>, formats: Option<&Vec<MarkupKind>>) {
    if let Some(Documentation::MarkupContent(content)) = documentation.as_ref().filter(|_| !takes_markdown(formats)) {
        *documentation = Some(Documentation::String(plain(&content.value)));
    }
}

/// An editor that lists its kinds of symbol must tolerate others. One that does not has no `STRUCT`.
fn fit_symbol_kind(kind: &mut SymbolKind, known: Option<&SymbolKindCapability>) {
    if *kind == SymbolKind::STRUCT && known.is_none_or(|known| known.value_set.is_none()) {
        *kind = SymbolKind::CLASS;
    }
}

impl Abilities {
    pub(crate) fn of(client: &ClientCapabilities) -> Self {
        let workspace_symbols = client.workspace.as_ref().and_then(|can| can.symbol.as_ref()?.symbol_kind.clone());
        Abilities { text: client.text_document.clone().unwrap_or_default(), workspace_symbols }
    }

    pub(crate) fn prepares_renames(&self) -> bool {
        self.text.rename.as_ref().is_some_and(|can| is_set(can.prepare_support))
    }

    /// Otherwise it takes only commands, and a fix is none.
    pub(crate) fn takes_fixes(&self) -> bool {
        self.text.code_action.as_ref().is_some_and(|can| can.code_action_literal_support.is_some())
    }

    pub(crate) fn diagnostic(&self, diagnostic: &mut Diagnostic) {
        let can = self.text.publish_diagnostics.as_ref();
        diagnostic.related_information.take_if(|_| !can.is_some_and(|can| is_set(can.related_information)));
        diagnostic.code_description.take_if(|_| !can.is_some_and(|can| is_set(can.code_description_support)));
    }

    pub(crate) fn fix(&self, mut fix: CodeAction) -> CodeActionOrCommand {
        fix.is_preferred
            .take_if(|_| !self.text.code_action.as_ref().is_some_and(|can| is_set(can.is_preferred_support)));
        fix.diagnostics.iter_mut().flatten().for_each(|diagnostic| self.diagnostic(diagnostic));
        fix.into()
    }

    pub(crate) fn hover(&self, mut hover: Hover) -> Hover {
        if let HoverContents::Markup(content) = &mut hover.contents
            && !takes_markdown(self.text.hover.as_ref().and_then(|can| can.content_format.as_ref()))
        {
            *content = MarkupContent { kind: MarkupKind::PlainText, value: plain(&content.value) };
        }
        hover
    }

    pub(crate) fn completions(&self, mut items: Vec<CompletionItem>) -> CompletionResponse {
        let can = self.text.completion.as_ref();
        let formats = can.and_then(|can| can.completion_item.as_ref()?.documentation_format.as_ref());
        let lists_kinds = can.and_then(|can| can.completion_item_kind.as_ref()?.value_set.as_ref()).is_some();
        for item in &mut items {
            fit_documentation(&mut item.documentation, formats);
            item.kind = item.kind.map(|kind| match kind {
                _ if lists_kinds => kind,
                CompletionItemKind::STRUCT => CompletionItemKind::CLASS,
                CompletionItemKind::CONSTANT | CompletionItemKind::ENUM_MEMBER => CompletionItemKind::VALUE,
                CompletionItemKind::FOLDER => CompletionItemKind::FILE,
                _ => kind,
            });
        }
        items.into()
    }

    pub(crate) fn signatures(&self, mut help: SignatureHelp) -> SignatureHelp {
        let can = self.text.signature_help.as_ref().and_then(|can| can.signature_information.as_ref());
        let takes_offsets = is_set(can.and_then(|can| can.parameter_information.as_ref()?.label_offset_support));
        for signature in &mut help.signatures {
            fit_documentation(&mut signature.documentation, can.and_then(|can| can.documentation_format.as_ref()));
            let units: Vec<u16> = signature.label.encode_utf16().collect();
            for parameter in signature.parameters.iter_mut().flatten().filter(|_| !takes_offsets) {
                if let ParameterLabel::LabelOffsets([start, end]) = parameter.label {
                    parameter.label =
                        ParameterLabel::Simple(String::from_utf16_lossy(&units[start as usize..end as usize]));
                }
            }
        }
        help
    }

    /// The outline of the document at `uri`, whose symbols nest one deep.
    #[expect(deprecated, reason = "the protocol's type has a deprecated field")]
    pub(crate) fn outline(&self, uri: &Url, mut symbols: Vec<DocumentSymbol>) -> DocumentSymbolResponse {
        let can = self.text.document_symbol.as_ref();
        for symbol in &mut symbols {
            fit_symbol_kind(&mut symbol.kind, can.and_then(|can| can.symbol_kind.as_ref()));
        }
        if can.is_some_and(|can| is_set(can.hierarchical_document_symbol_support)) {
            return symbols.into();
        }
        let flat = |symbol: &DocumentSymbol, container: Option<&DocumentSymbol>| SymbolInformation {
            name: symbol.name.clone(),
            kind: symbol.kind,
            tags: None,
            deprecated: None,
            location: Location::new(uri.clone(), symbol.range),
            container_name: container.map(|container| container.name.clone()),
        };
        let mut all = Vec::new();
        for symbol in &symbols {
            all.push(flat(symbol, None));
            all.extend(symbol.children.iter().flatten().map(|child| flat(child, Some(symbol))));
        }
        all.into()
    }

    pub(crate) fn found_symbols(&self, mut symbols: Vec<SymbolInformation>) -> Vec<SymbolInformation> {
        symbols.iter_mut().for_each(|symbol| fit_symbol_kind(&mut symbol.kind, self.workspace_symbols.as_ref()));
        symbols
    }

    pub(crate) fn folds(&self, mut folds: Vec<FoldingRange>) -> Vec<FoldingRange> {
        let limit = self.text.folding_range.as_ref().and_then(|can| can.range_limit);
        folds.truncate(limit.map_or(usize::MAX, |limit| limit as usize));
        folds
    }
}
