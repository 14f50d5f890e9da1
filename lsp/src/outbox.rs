//! What the server tells the editor unasked. Nothing here makes the session wait for an answer.

use std::path::Path;

use serde_json::json;
use tokio::runtime::Handle;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tower_lsp::Client;
use tower_lsp::lsp_types::notification::Progress;
use tower_lsp::lsp_types::request::WorkDoneProgressCreate;
use tower_lsp::lsp_types::*;

use crate::abilities::Abilities;

pub(crate) struct Outbox {
    client: Client,
    runtime: Handle,
    /// One queue keeps diagnostics in the order of their revisions.
    diagnostics: UnboundedSender<PublishDiagnosticsParams>,
    pub abilities: ClientCapabilities,
}

impl Outbox {
    pub(crate) fn new(client: Client) -> Self {
        let (diagnostics, mut queue) = unbounded_channel::<PublishDiagnosticsParams>();
        let publisher = client.clone();
        tokio::spawn(async move {
            while let Some(next) = queue.recv().await {
                publisher.publish_diagnostics(next.uri, next.diagnostics, next.version).await;
            }
        });
        Outbox { client, runtime: Handle::current(), diagnostics, abilities: ClientCapabilities::default() }
    }

    fn later<F: Future<Output: Send> + Send + 'static>(&self, send: impl FnOnce(Client) -> F) {
        self.runtime.spawn(send(self.client.clone()));
    }

    pub(crate) fn publish(&self, uri: Url, mut diagnostics: Vec<Diagnostic>, version: Option<i32>) {
        let can = Abilities::of(&self.abilities);
        diagnostics.iter_mut().for_each(|diagnostic| can.diagnostic(diagnostic));
        let _ = self.diagnostics.send(PublishDiagnosticsParams { uri, diagnostics, version });
    }

    pub(crate) fn complain(&self, message: &'static str) {
        self.later(|client| async move { client.show_message(MessageType::ERROR, message).await });
    }

    /// Asks the editor to fetch what depends on verdicts and on other files.
    pub(crate) fn refresh(&self) {
        let Some(can) = &self.abilities.workspace else { return };
        if can.code_lens.as_ref().is_some_and(|lens| lens.refresh_support == Some(true)) {
            self.later(|client| async move { client.code_lens_refresh().await });
        }
        if can.inlay_hint.as_ref().is_some_and(|hint| hint.refresh_support == Some(true)) {
            self.later(|client| async move { client.inlay_hint_refresh().await });
        }
    }

    /// Asks for the unsaved text of a data file, which an editor otherwise keeps from this server.
    pub(crate) fn follow(&self, path: &Path) {
        let sync = self.abilities.text_document.as_ref().and_then(|can| can.synchronization.as_ref());
        if sync.is_none_or(|sync| sync.dynamic_registration != Some(true)) {
            return;
        }
        let name = path.file_name().unwrap_or_default().to_string_lossy().replace(['[', ']', '{', '}', '*'], "?");
        let selector = json!([{ "scheme": "file", "pattern": format!("**/{name}") }]);
        let register = |event| Registration {
            id: format!("{event} {}", path.display()),
            method: format!("textDocument/{event}"),
            register_options: Some(
                json!({ "documentSelector": selector, "syncKind": TextDocumentSyncKind::INCREMENTAL }),
            ),
        };
        let registrations = ["didChange", "didClose", "didOpen"].map(register).into();
        self.later(|client| async move { client.register_capability(registrations).await });
    }

    /// A progress indicator that shows each message sent to it, and ends when it is dropped.
    pub(crate) fn progress(&self, id: u64) -> UnboundedSender<String> {
        let (sender, messages) = unbounded_channel();
        if self.abilities.window.as_ref().is_some_and(|can| can.work_done_progress == Some(true)) {
            self.later(|client| show_progress(client, ProgressToken::String(format!("pdsc/{id}")), messages));
        }
        sender
    }
}

async fn show_progress(client: Client, token: ProgressToken, mut messages: UnboundedReceiver<String>) {
    if client
        .send_request::<WorkDoneProgressCreate>(WorkDoneProgressCreateParams { token: token.clone() })
        .await
        .is_err()
    {
        return;
    }
    let send = |step| {
        client.send_notification::<Progress>(ProgressParams {
            token: token.clone(),
            value: ProgressParamsValue::WorkDone(step),
        })
    };
    let begin =
        WorkDoneProgressBegin { title: "pdsc".to_owned(), message: messages.recv().await, ..Default::default() };
    send(WorkDoneProgress::Begin(begin)).await;
    while let Some(message) = messages.recv().await {
        send(WorkDoneProgress::Report(WorkDoneProgressReport { message: Some(message), ..Default::default() })).await;
    }
    send(WorkDoneProgress::End(WorkDoneProgressEnd::default())).await;
}
