//! The protocol's methods: notifications go to the session, and requests to a feature on a snapshot.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::sync::{Arc, OnceLock};

use tokio::sync::oneshot;
use tower_lsp::jsonrpc::{Error, ErrorCode, Result};
use tower_lsp::lsp_types::*;
use tower_lsp::{Client, LanguageServer};

use crate::abilities::Abilities;
use crate::features::{Cursor, Surveys, View, annotations, completion, edits, hover, names, outline, signature};
use crate::outbox::Outbox;
use crate::pages::Pages;
use crate::session::{self, Event};
use crate::snapshot::{Snapshot, Stopped};

/// The protocol's code for a request that was understood and cannot be done.
const REQUEST_FAILED: i64 = -32803;

pub(crate) struct Server {
    session: Sender<Event>,
    surveys: Surveys,
    /// The editor's command for a click on a verdict, which is given the document's URI.
    lens_command: OnceLock<String>,
    abilities: OnceLock<Abilities>,
    shut_down: Arc<AtomicBool>,
}

impl Server {
    pub(crate) fn new(client: Client, pages: Arc<Pages>, shut_down: Arc<AtomicBool>) -> Self {
        let session = session::start(Outbox::new(client), pages);
        Server {
            session,
            surveys: Surveys::default(),
            lens_command: OnceLock::new(),
            abilities: OnceLock::new(),
            shut_down,
        }
    }

    fn editor(&self) -> &Abilities {
        self.abilities.get_or_init(Abilities::default)
    }

    fn send(&self, event: Event) {
        // If the session is gone, each request says so.
        let _ = self.session.send(event);
    }

    async fn ask<T: Send + 'static>(&self, work: impl FnOnce(&Snapshot) -> T + Send + 'static) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        self.send(Event::Query(Box::new(|snapshot| snapshot.spawn(work, |result| drop(reply.send(result))))));
        match answer.await {
            Ok(Ok(value)) => Ok(value),
            Ok(Err(Stopped::Cancelled)) => Err(Error::content_modified()),
            Ok(Err(Stopped::Failed)) | Err(_) => Err(Error::internal_error()),
        }
    }

    async fn in_document<T: Send + 'static>(
        &self,
        document: TextDocumentIdentifier,
        work: impl FnOnce(&View) -> Option<T> + Send + 'static,
    ) -> Result<Option<T>> {
        self.ask(move |snapshot| work(&View::of(snapshot, &document.uri)?)).await
    }

    async fn at_cursor<T: Send + 'static>(
        &self,
        at: TextDocumentPositionParams,
        work: impl FnOnce(&Cursor) -> Option<T> + Send + 'static,
    ) -> Result<Option<T>> {
        self.in_document(at.text_document, move |view| work(&Cursor { view, offset: view.source.offset(at.position) }))
            .await
    }
}

fn refusal(message: String) -> Error {
    Error { code: ErrorCode::ServerError(REQUEST_FAILED), message: message.into(), data: None }
}

fn capabilities(editor: &Abilities) -> ServerCapabilities {
    let characters = |characters: &str| Some(characters.chars().map(String::from).collect());
    let tokens = SemanticTokensOptions {
        legend: outline::legend(),
        full: Some(SemanticTokensFullOptions::Bool(true)),
        ..Default::default()
    };
    let renames = RenameOptions { prepare_provider: Some(true), work_done_progress_options: Default::default() };
    let fixes = CodeActionOptions { code_action_kinds: Some(vec![CodeActionKind::QUICKFIX]), ..Default::default() };
    ServerCapabilities {
        text_document_sync: Some(TextDocumentSyncKind::INCREMENTAL.into()),
        hover_provider: Some(true.into()),
        completion_provider: Some(CompletionOptions { trigger_characters: characters(".:\"/"), ..Default::default() }),
        signature_help_provider: Some(SignatureHelpOptions {
            trigger_characters: characters("(,"),
            ..Default::default()
        }),
        definition_provider: Some(OneOf::Left(true)),
        references_provider: Some(OneOf::Left(true)),
        document_highlight_provider: Some(OneOf::Left(true)),
        rename_provider: Some(if editor.prepares_renames() { OneOf::Right(renames) } else { OneOf::Left(true) }),
        document_symbol_provider: Some(OneOf::Left(true)),
        workspace_symbol_provider: Some(OneOf::Left(true)),
        folding_range_provider: Some(true.into()),
        semantic_tokens_provider: Some(tokens.into()),
        document_formatting_provider: Some(OneOf::Left(true)),
        inlay_hint_provider: Some(OneOf::Left(true)),
        code_lens_provider: Some(CodeLensOptions { resolve_provider: None }),
        code_action_provider: editor.takes_fixes().then(|| fixes.into()),
        ..Default::default()
    }
}

#[tower_lsp::async_trait]
impl LanguageServer for Server {
    async fn initialize(&self, params: InitializeParams) -> Result<InitializeResult> {
        let options = params.initialization_options.unwrap_or_default();
        self.lens_command.get_or_init(|| options["lensCommand"].as_str().unwrap_or_default().to_owned());
        let folders = params.workspace_folders.into_iter().flatten().map(|folder| folder.uri).chain(params.root_uri);
        let mut roots: Vec<_> = folders.map(|uri| crate::disk::path_of(&uri)).collect();
        roots.sort();
        roots.dedup();
        let editor = self.abilities.get_or_init(|| Abilities::of(&params.capabilities));
        self.send(Event::Start(Box::new(params.capabilities), roots));
        let about = ServerInfo { name: "pdsc".to_owned(), version: Some(env!("CARGO_PKG_VERSION").to_owned()) };
        Ok(InitializeResult { capabilities: capabilities(editor), server_info: Some(about) })
    }

    async fn shutdown(&self) -> Result<()> {
        self.shut_down.store(true, Ordering::Relaxed);
        Ok(())
    }

    async fn did_open(&self, params: DidOpenTextDocumentParams) {
        self.send(Event::Open(params.text_document));
    }

    async fn did_change(&self, params: DidChangeTextDocumentParams) {
        self.send(Event::Change(params));
    }

    async fn did_close(&self, params: DidCloseTextDocumentParams) {
        self.send(Event::Close(params.text_document.uri));
    }

    async fn hover(&self, params: HoverParams) -> Result<Option<Hover>> {
        let Some(draft) = self.at_cursor(params.text_document_position_params, hover::draft).await? else {
            return Ok(None);
        };
        Ok(Some(self.editor().hover(draft.finish(&self.surveys).await)))
    }

    async fn completion(&self, params: CompletionParams) -> Result<Option<CompletionResponse>> {
        let by_character = params.context.is_some_and(|context| context.trigger_character.is_some());
        let complete = move |at: &Cursor| Some(completion::complete(at, by_character));
        Ok(self.at_cursor(params.text_document_position, complete).await?.map(|items| self.editor().completions(items)))
    }

    async fn signature_help(&self, params: SignatureHelpParams) -> Result<Option<SignatureHelp>> {
        let help = self.at_cursor(params.text_document_position_params, signature::help).await?;
        Ok(help.map(|help| self.editor().signatures(help)))
    }

    async fn goto_definition(&self, params: GotoDefinitionParams) -> Result<Option<GotoDefinitionResponse>> {
        self.at_cursor(params.text_document_position_params, |at| names::definition(at).map(Into::into)).await
    }

    async fn references(&self, params: ReferenceParams) -> Result<Option<Vec<Location>>> {
        let with_declaration = params.context.include_declaration;
        self.at_cursor(params.text_document_position, move |at| names::references(at, with_declaration)).await
    }

    async fn document_highlight(&self, params: DocumentHighlightParams) -> Result<Option<Vec<DocumentHighlight>>> {
        self.at_cursor(params.text_document_position_params, names::highlights).await
    }

    async fn prepare_rename(&self, params: TextDocumentPositionParams) -> Result<Option<PrepareRenameResponse>> {
        let range = self.at_cursor(params, names::renamable).await?.transpose().map_err(refusal)?;
        Ok(range.map(PrepareRenameResponse::Range))
    }

    async fn rename(&self, params: RenameParams) -> Result<Option<WorkspaceEdit>> {
        let rename = move |at: &Cursor| Some(names::rename(at, &params.new_name));
        self.at_cursor(params.text_document_position, rename).await?.transpose().map_err(refusal)
    }

    async fn document_symbol(&self, params: DocumentSymbolParams) -> Result<Option<DocumentSymbolResponse>> {
        let uri = params.text_document.uri.clone();
        let symbols = self.in_document(params.text_document, |view| Some(outline::symbols(&view.source))).await?;
        Ok(symbols.map(|symbols| self.editor().outline(&uri, symbols)))
    }

    async fn symbol(&self, params: WorkspaceSymbolParams) -> Result<Option<Vec<SymbolInformation>>> {
        let found = self.ask(move |snapshot| outline::search(snapshot, &params.query)).await?;
        Ok(Some(self.editor().found_symbols(found)))
    }

    async fn folding_range(&self, params: FoldingRangeParams) -> Result<Option<Vec<FoldingRange>>> {
        let folds = self.in_document(params.text_document, |view| Some(outline::folds(&view.source))).await?;
        Ok(folds.map(|folds| self.editor().folds(folds)))
    }

    async fn semantic_tokens_full(&self, params: SemanticTokensParams) -> Result<Option<SemanticTokensResult>> {
        self.in_document(params.text_document, |view| Some(outline::semantic_tokens(view).into())).await
    }

    async fn formatting(&self, params: DocumentFormattingParams) -> Result<Option<Vec<TextEdit>>> {
        self.in_document(params.text_document, |view| edits::format(&view.source)).await
    }

    async fn code_action(&self, params: CodeActionParams) -> Result<Option<CodeActionResponse>> {
        let wanted = |kind: &CodeActionKind| [CodeActionKind::EMPTY, CodeActionKind::QUICKFIX].contains(kind);
        if !self.editor().takes_fixes() || params.context.only.is_some_and(|kinds| !kinds.iter().any(wanted)) {
            return Ok(None);
        }
        let fixes = self.in_document(params.text_document, move |view| Some(edits::quick_fixes(view, params.range)));
        Ok(fixes.await?.map(|fixes| fixes.into_iter().map(|fix| self.editor().fix(fix)).collect()))
    }

    async fn inlay_hint(&self, params: InlayHintParams) -> Result<Option<Vec<InlayHint>>> {
        self.in_document(params.text_document, move |view| Some(annotations::sizes(view, params.range))).await
    }

    async fn code_lens(&self, params: CodeLensParams) -> Result<Option<Vec<CodeLens>>> {
        let command = self.lens_command.get().cloned().unwrap_or_default();
        self.in_document(params.text_document, move |view| Some(annotations::verdicts(view, &command))).await
    }
}
