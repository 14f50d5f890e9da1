//! Standard input, screened, and standard output, shared. tower-lsp stops at the first message that it
//! cannot decode, and after `exit` it waits for the input to close.

use std::io::{self, BufRead, Read, Write};
use std::pin::Pin;
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::thread::JoinHandle;

use serde_json::{Value, json};
use tokio::io::{AsyncWrite, AsyncWriteExt, DuplexStream};
use tower_lsp::jsonrpc::{Error, ErrorCode, Id, Request, Response};

/// Room for the largest source file, with every character escaped.
const MAX_MESSAGE: u64 = 6 * pdsc_data::MAX_FILE_BYTES as u64;

/// A way to standard output. What is written between two flushes arrives in one piece.
#[derive(Clone)]
pub(crate) struct Output {
    pending: Vec<u8>,
    pieces: Sender<Option<Vec<u8>>>,
}

/// The thread that writes to standard output.
pub(crate) struct Writer(Sender<Option<Vec<u8>>>, JoinHandle<io::Result<()>>);

pub(crate) fn output() -> (Output, Writer) {
    let (pieces, queue) = channel::<Option<Vec<u8>>>();
    let thread = std::thread::spawn(move || {
        let mut stdout = io::stdout().lock();
        queue
            .iter()
            .map_while(|piece| piece)
            .try_for_each(|piece| stdout.write_all(&piece).and_then(|()| stdout.flush()))
    });
    (Output { pending: Vec::new(), pieces: pieces.clone() }, Writer(pieces, thread))
}

impl Writer {
    /// Waits until all that was flushed is written, or the editor has gone.
    pub(crate) fn finish(self) {
        let _ = self.0.send(None);
        let _ = self.1.join();
    }
}

impl AsyncWrite for Output {
    fn poll_write(mut self: Pin<&mut Self>, _: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.pending.extend(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        let piece = std::mem::take(&mut self.pending);
        Poll::Ready(self.pieces.send(Some(piece)).map_err(|_| io::ErrorKind::BrokenPipe.into()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.poll_flush(context)
    }
}

fn framed(message: &Value) -> Vec<u8> {
    let body = message.to_string();
    format!("Content-Length: {}\r\n\r\n{body}", body.len()).into()
}

/// The well-formed messages of standard input, up to `exit`. The others are answered on `output`.
pub(crate) fn input(output: Output) -> DuplexStream {
    let (writer, reader) = tokio::io::duplex(1 << 16);
    let writer = Arc::new(Mutex::new(Some(writer)));
    let runtime = tokio::runtime::Handle::current();
    std::thread::spawn(move || {
        let mut stdin = io::stdin().lock();
        while let Some(body) = frame(&mut stdin) {
            let message = match screen(&body) {
                Ok(Some(message)) => message,
                Ok(None) => continue,
                Err((id, code)) => {
                    let _ = output.pieces.send(Some(framed(&json!(Response::from_error(id, Error::new(code))))));
                    continue;
                }
            };
            if let Some(editor) = message["params"]["processId"].as_i64().filter(|_| message["method"] == "initialize")
            {
                let writer = writer.clone();
                when_ended(editor, move || close(&writer));
            }
            let passed = writer
                .lock()
                .ok()
                .and_then(|mut writer| runtime.block_on(writer.as_mut()?.write_all(&framed(&message))).ok());
            if passed.is_none() || message["method"] == "exit" {
                break;
            }
        }
        close(&writer);
    });
    reader
}

fn close(writer: &Mutex<Option<DuplexStream>>) {
    writer.lock().map(|mut writer| writer.take()).ok();
}

/// Calls `then` once the `process` has ended. One that is not seen now lives in another container, and is not watched.
#[cfg(unix)]
fn when_ended(process: i64, then: impl FnOnce() + Send + 'static) {
    use rustix::process::{Pid, test_kill_process};
    let lives = |pid: &Pid| test_kill_process(*pid) != Err(rustix::io::Errno::SRCH);
    if let Some(pid) = i32::try_from(process).ok().filter(|&id| id > 0).and_then(Pid::from_raw).filter(lives) {
        std::thread::spawn(move || {
            while lives(&pid) {
                std::thread::sleep(std::time::Duration::from_millis(500));
            }
            then();
        });
    }
}

/// Elsewhere the end of the input is the only sign.
#[cfg(not(unix))]
fn when_ended(_: i64, _: impl FnOnce()) {}

/// The body of the next message; `None` at the end of the input.
fn frame(input: &mut impl BufRead) -> Option<Vec<u8>> {
    let mut length = None;
    loop {
        let mut line = Vec::new();
        input.take(1024).read_until(b'\n', &mut line).ok().filter(|&read| read > 0)?;
        let line = String::from_utf8_lossy(&line).to_ascii_lowercase();
        if let Some((_, value)) = line.split_once("content-length:") {
            length = value.trim().parse().ok().filter(|&length| length <= MAX_MESSAGE);
        } else if let Some(length) = length.filter(|_| line.trim().is_empty()) {
            let mut body = Vec::new();
            return input.take(length).read_to_end(&mut body).ok().map(|_| body);
        }
    }
}

/// The message in `body`, or the protocol's error for it. A faulty response gives neither, since none is answered.
fn screen(body: &[u8]) -> Result<Option<Value>, (Id, ErrorCode)> {
    let text = String::from_utf8_lossy(body);
    let mut message: Value = serde_json::from_str(&text)
        .or_else(|_| serde_json::from_str(&without_surrogates(&text)))
        .map_err(|_| (Id::Null, ErrorCode::ParseError))?;
    let id = serde_json::from_value(message["id"].clone()).unwrap_or(Id::Null);
    let invalid = (id, ErrorCode::InvalidRequest);
    let Some(fields) = message.as_object_mut() else { return Err(invalid) };
    // Some editors spell "no parameters" in ways that tower-lsp refuses.
    if fields.get("params").is_some_and(Value::is_null) || fields.get("method") == Some(&json!("shutdown")) {
        fields.remove("params");
    }
    if !fields.contains_key("method") && (fields.contains_key("result") || fields.contains_key("error")) {
        return Ok(serde_json::from_value::<Response>(message.clone()).is_ok().then_some(message));
    }
    // tower-lsp leaves these unanswered.
    if fields.contains_key("id")
        && fields.get("method").and_then(Value::as_str).is_some_and(|method| method.starts_with("$/"))
    {
        return Err((invalid.0, ErrorCode::MethodNotFound));
    }
    let is_request = fields.contains_key("method") && serde_json::from_value::<Request>(message.clone()).is_ok();
    if is_request { Ok(Some(message)) } else { Err(invalid) }
}

/// An editor's text may hold half of a UTF-16 pair. Each escaped half becomes U+FFFD, which keeps positions right.
fn without_surrogates(json: &str) -> String {
    let (mut mended, mut rest) = (String::new(), json);
    while let Some((before, after)) = rest.split_once('\\') {
        let unit = after.strip_prefix('u').and_then(|digits| u16::from_str_radix(digits.get(..4)?, 16).ok());
        let (escape, tail) = match unit {
            Some(0xd800..=0xdfff) => ("ufffd", &after[5..]),
            _ => after.split_at(after.ceil_char_boundary(1)),
        };
        mended.extend([before, "\\", escape]);
        rest = tail;
    }
    mended + rest
}
