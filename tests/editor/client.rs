//! An editor in miniature: it speaks the protocol to the real binary, in a folder of its own.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

/// Reached only when the server hangs.
const HANG: Duration = Duration::from_secs(120);

pub struct Client {
    pub server: Child,
    folder: TempDir,
    inbox: Receiver<Value>,
    requests: u64,
    /// The text and the version of each open document.
    documents: HashMap<String, (String, u64)>,
    /// Every notification and request from the server so far.
    pub log: Vec<Value>,
    /// The server's capabilities.
    pub offered: Value,
}

fn read_message(output: &mut impl BufRead) -> Option<Value> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        output.read_line(&mut head).ok().filter(|&read| read > 0)?;
    }
    let mut body = Vec::new();
    output.take(head.trim().strip_prefix("Content-Length: ")?.parse().ok()?).read_to_end(&mut body).ok()?;
    serde_json::from_slice(&body).ok()
}

/// The position of a byte of `text`.
pub fn position(text: &str, offset: usize) -> Value {
    let line = text[..offset].rsplit('\n').next().unwrap();
    json!({"line": text[..offset].matches('\n').count(), "character": line.encode_utf16().count()})
}

/// The byte at a position of `text`.
pub fn offset(text: &str, position: &Value) -> usize {
    let number = |key: &str| position[key].as_u64().unwrap() as usize;
    let start: usize = text.split_inclusive('\n').take(number("line")).map(str::len).sum();
    let units: Vec<u16> = text[start..].encode_utf16().take(number("character")).collect();
    start + String::from_utf16(&units).unwrap().len()
}

impl Client {
    /// An editor that can show everything.
    pub fn start() -> Client {
        let (formats, kinds) = (json!(["markdown", "plaintext"]), json!({"valueSet": Vec::from_iter(1..=25)}));
        let parameters = json!({"labelOffsetSupport": true});
        let fixes = json!({"codeActionKind": {"valueSet": ["quickfix"]}});
        Client::with(json!({
            "window": {"workDoneProgress": true},
            "workspace": {"codeLens": {"refreshSupport": true}, "symbol": {"symbolKind": kinds}},
            "textDocument": {
                "synchronization": {"dynamicRegistration": true},
                "publishDiagnostics": {"relatedInformation": true, "codeDescriptionSupport": true},
                "hover": {"contentFormat": formats},
                "completion": {"completionItem": {"documentationFormat": formats}, "completionItemKind": kinds},
                "signatureHelp": {"signatureInformation": {"documentationFormat": formats, "parameterInformation": parameters}},
                "documentSymbol": {"hierarchicalDocumentSymbolSupport": true, "symbolKind": kinds},
                "codeAction": {"codeActionLiteralSupport": fixes, "isPreferredSupport": true},
                "rename": {"prepareSupport": true},
            },
        }))
    }

    pub fn with(capabilities: Value) -> Client {
        Client::of_process(capabilities, None)
    }

    /// The same for an editor that names its `process`.
    pub fn of_process(capabilities: Value, process: Option<u32>) -> Client {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pdsc"));
        let mut server = command.arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (mut output, (sender, inbox)) = (BufReader::new(server.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            std::iter::from_fn(|| read_message(&mut output)).try_for_each(|message| sender.send(message))
        });
        let folder = TempDir::with_prefix("my plänts ").unwrap();
        let mut client = Client {
            server,
            folder,
            inbox,
            requests: 0,
            documents: HashMap::new(),
            log: Vec::new(),
            offered: Value::Null,
        };
        let hello = json!({"capabilities": capabilities, "rootUri": client.uri(""), "processId": process});
        client.offered = client.request("initialize", hello)["capabilities"].take();
        client.notify("initialized", json!({}));
        client
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    /// A name with a colon is a URI already.
    pub fn uri(&self, name: &str) -> String {
        if name.contains(':') {
            return name.to_owned();
        }
        let escape = |byte: u8| match byte {
            b'\\' => "/".to_owned(),
            b' ' | 0x80.. => format!("%{byte:02X}"),
            _ => char::from(byte).to_string(),
        };
        format!(
            "file:///{}",
            self.path(name).to_str().unwrap().trim_start_matches('/').bytes().map(escape).collect::<String>()
        )
    }

    pub fn text(&self, name: &str) -> String {
        self.documents[name].0.clone()
    }

    pub fn send_raw(&mut self, body: &str) {
        let framed = format!("Content-Length: {}\r\n\r\n{body}", body.len());
        self.server.stdin.as_mut().unwrap().write_all(framed.as_bytes()).unwrap();
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send_raw(&json!({"jsonrpc": "2.0", "method": method, "params": params}).to_string());
    }

    /// Takes one message. The server's own requests are granted.
    fn receive(&mut self) -> Value {
        let message =
            self.inbox.recv_timeout(HANG).unwrap_or_else(|_| panic!("no answer, after {:#?}", self.log.last()));
        if message["method"].is_string() {
            if !message["id"].is_null() {
                self.send_raw(&json!({"jsonrpc": "2.0", "id": message["id"], "result": null}).to_string());
            }
            self.log.push(message.clone());
        }
        message
    }

    /// The whole response, which may be an error.
    pub fn call(&mut self, method: &str, params: Value) -> Value {
        self.requests += 1;
        let request = json!({"jsonrpc": "2.0", "id": self.requests, "method": method, "params": params});
        self.exchange(&request.to_string(), &request["id"])
    }

    /// Sends `body`, and waits for the response with this `id`.
    pub fn exchange(&mut self, body: &str, id: &Value) -> Value {
        self.send_raw(body);
        loop {
            let message = self.receive();
            if message["method"].is_null() && message.get("id") == Some(id) {
                return message;
            }
        }
    }

    pub fn request(&mut self, method: &str, params: Value) -> Value {
        let mut response = self.call(method, params.clone());
        assert!(response["error"].is_null(), "{method} {params}: {response}\n{:?}", self.documents);
        response["result"].take()
    }

    /// Takes messages until `found` sees what it wants in the log.
    pub fn until<T>(&mut self, found: impl Fn(&[Value]) -> Option<T>) -> T {
        loop {
            if let Some(value) = found(&self.log) {
                return value;
            }
            self.receive();
        }
    }

    pub fn open(&mut self, name: &str, text: &str) {
        self.documents.insert(name.to_owned(), (text.to_owned(), 1));
        let language = if name.ends_with(".csv") { "csv" } else { "pds" };
        let item = json!({"uri": self.uri(name), "languageId": language, "version": 1, "text": text});
        self.notify("textDocument/didOpen", json!({"textDocument": item}));
    }

    pub fn close(&mut self, name: &str) {
        self.documents.remove(name);
        self.notify("textDocument/didClose", json!({"textDocument": {"uri": self.uri(name)}}));
    }

    pub fn splice(&mut self, name: &str, bytes: std::ops::Range<usize>, new: &str) {
        let uri = self.uri(name);
        let (text, version) = self.documents.get_mut(name).unwrap();
        let change =
            json!({"range": {"start": position(text, bytes.start), "end": position(text, bytes.end)}, "text": new});
        text.replace_range(bytes, new);
        *version += 1;
        let params = json!({"textDocument": {"uri": uri, "version": version}, "contentChanges": [change]});
        self.notify("textDocument/didChange", params);
    }

    pub fn replace(&mut self, name: &str, old: &str, new: &str) {
        let start = self.text(name).find(old).unwrap_or_else(|| panic!("no {old:?} in {name}"));
        self.splice(name, start..start + old.len(), new);
    }

    /// Parameters that fit every request about a byte of a document.
    pub fn params(&self, name: &str, offset: usize) -> Value {
        let text = &self.documents[name].0;
        json!({
            "textDocument": {"uri": self.uri(name)},
            "position": position(text, offset),
            "range": {"start": position(text, 0), "end": position(text, text.len())},
            "context": {"includeDeclaration": true, "diagnostics": [], "triggerKind": 1, "isRetrigger": false},
            "options": {"tabSize": 4, "insertSpaces": true},
        })
    }

    /// The same, at the `|` of `place`, which quotes the document.
    pub fn params_at(&self, name: &str, place: &str) -> Value {
        let start = self.text(name).find(&place.replace('|', "")).unwrap_or_else(|| panic!("no {place:?} in {name}"));
        self.params(name, start + place.find('|').unwrap_or(0))
    }

    pub fn ask(&mut self, feature: &str, name: &str, place: &str) -> Value {
        self.request(&format!("textDocument/{feature}"), self.params_at(name, place))
    }

    /// The latest errors and warnings for the present version of a document, once `ready` accepts their codes.
    pub fn diagnostics(&mut self, name: &str, ready: impl Fn(&[&str]) -> bool) -> Vec<Value> {
        let (uri, version) = (self.uri(name), json!(self.documents.get(name).map(|document| document.1)));
        self.until(|log| {
            let latest = log.iter().map(|message| &message["params"]).rfind(|params| params["uri"] == uri)?;
            let shown: Vec<Value> = latest["diagnostics"]
                .as_array()?
                .iter()
                .filter(|d| d["severity"].as_u64() <= Some(2))
                .cloned()
                .collect();
            let codes: Vec<&str> = shown.iter().filter_map(|diagnostic| diagnostic["code"].as_str()).collect();
            (latest["version"] == version && ready(&codes)).then_some(shown)
        })
    }

    /// The verdict of each lens, without its margin.
    pub fn lenses(&mut self, name: &str) -> Vec<String> {
        let lenses = self.ask("codeLens", name, "");
        lenses
            .as_array()
            .unwrap()
            .iter()
            .map(|lens| lens["command"]["title"].as_str().unwrap().split(" · ").next().unwrap().to_owned())
            .collect()
    }

    /// The lenses, once every design has ended.
    pub fn verdicts(&mut self, name: &str) -> Vec<String> {
        self.diagnostics(name, |_| true);
        loop {
            let seen = self.log.len();
            let lenses = self.lenses(name);
            if lenses.iter().all(|title| title != "designing…") {
                return lenses;
            }
            self.until(|log| {
                log[seen..].iter().any(|message| message["method"] == "workspace/codeLens/refresh").then_some(())
            });
        }
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        // Closing its input ends the server.
        drop(self.server.stdin.take());
        self.server.wait().unwrap();
    }
}

/// A program whose design takes many seconds, though it is checked at once.
pub fn long_design() -> String {
    let mut random = fastrand::Rng::with_seed(5);
    let mut matrix = |rows: usize, cols: usize| {
        let mut row = || (0..cols).map(|_| random.i32(-99..100).to_string()).collect::<Vec<_>>().join(" ");
        format!("[{}]", (0..rows).map(|_| row()).collect::<Vec<_>>().join("; "))
    };
    let (a, b, c) = (matrix(100, 100), matrix(100, 6), matrix(4, 100));
    format!(
        "const gain = [1, 2; 3, 4]\nsystem Large {{\n    period 150\n    A = {a} / 500\n    B(t) = (1 + t/256) * {b}\n    C = {c}\n}}\n\
         controller Slow for Large {{\n    decouple\n}}\n"
    )
}
