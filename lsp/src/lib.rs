//! The language server, over the same database as the command line.
//!
//! `server` turns protocol messages into events. One thread, the `session`, owns the database and
//! takes the events in order. Each request, and the `analysis` that yields diagnostics, runs on a
//! thread of its own over a `snapshot`, which the next edit cancels. Designs run as `jobs`, which
//! outlive the edits that do not change them.

mod abilities;
mod analysis;
mod diagnostics;
mod disk;
mod features;
mod jobs;
mod outbox;
mod pages;
mod server;
mod session;
mod snapshot;
mod source;
mod transport;

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tower_lsp::{LspService, Server};

/// Enough that slow requests never keep an edit waiting.
const REQUESTS_AT_ONCE: usize = 256;

/// Serves an editor on standard input and output until it leaves. Tells whether it asked for a shutdown first.
pub fn serve() -> io::Result<bool> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build()?;
    let (pages, shut_down) = (Arc::new(pages::Pages::default()), Arc::new(AtomicBool::new(false)));
    let (output, writer) = transport::output();
    runtime.block_on(async {
        let (service, socket) = LspService::new(|client| server::Server::new(client, pages.clone(), shut_down.clone()));
        let server = Server::new(transport::input(output.clone()), output, socket).concurrency_level(REQUESTS_AT_ONCE);
        server.serve(service).await;
    });
    writer.finish();
    pages.remove();
    runtime.shutdown_background();
    Ok(shut_down.load(Ordering::Relaxed))
}
