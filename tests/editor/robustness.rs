//! No text and no message ends the server.

use serde_json::json;

use super::*;

const FEATURES: [&str; 13] = [
    "completion",
    "signatureHelp",
    "hover",
    "definition",
    "references",
    "documentHighlight",
    "documentSymbol",
    "foldingRange",
    "semanticTokens/full",
    "inlayHint",
    "codeLens",
    "codeAction",
    "formatting",
];

fn assert_no_failure(client: &Client) {
    let complaint = client.log.iter().find(|message| message["method"] == "window/showMessage");
    assert!(complaint.is_none(), "{complaint:?} on {:?}", client.text(MAIN));
}

fn examples() -> Vec<std::path::PathBuf> {
    let entries = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/examples")).unwrap();
    entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()).collect()
}

/// Each prefix is checked, and asked about by the next feature in turn. Every edit samples the plant again, so a
/// long text is typed a line at a time.
fn type_out(text: &str) {
    let mut client = opened("");
    for path in examples() {
        std::fs::copy(&path, client.path(path.file_name().unwrap().to_str().unwrap())).unwrap();
    }
    let mut end = 0;
    for (feature, piece) in FEATURES.iter().cycle().zip(text.split_inclusive(|c| c == '\n' || text.len() < 1500)) {
        client.log.clear();
        client.splice(MAIN, end..end, piece);
        end += piece.len();
        client.request(&format!("textDocument/{feature}"), client.params(MAIN, end));
        client.diagnostics(MAIN, |_| true);
        assert_no_failure(&client);
    }
    let verdicts = client.verdicts(MAIN);
    assert!(verdicts.iter().all(|verdict| verdict.starts_with(['✓', '✗'])), "{verdicts:?} for {text}");
}

#[test]
fn every_prefix_of_each_example_is_served() {
    let programs: Vec<_> =
        examples().into_iter().filter(|path| path.extension().is_some_and(|end| end == "pds")).collect();
    assert!(programs.len() >= 5);
    std::thread::scope(|scope| {
        for path in &programs {
            scope.spawn(move || type_out(&std::fs::read_to_string(path).unwrap()));
        }
    });
}

#[test]
fn every_place_of_a_text_is_served() {
    let text = format!(
        "use std::tanks::{{QuadrupleTank}}\r\n{PLANT}fn θ(a, b = 1) = [a' −b] // 😀\nconst s = load('a.csv', θ(b = 2"
    );
    let mut client = opened(&text);
    for (offset, _) in text.char_indices() {
        for feature in &FEATURES[..4] {
            client.request(&format!("textDocument/{feature}"), client.params(MAIN, offset));
        }
    }
    assert_no_failure(&client);
}

#[test]
fn opening_a_hostile_file_is_safe() {
    let deep = format!("const a = {}1", "(".repeat(100_000));
    let texts = [
        "const a = zeros(10^9, 10^9)",
        "const a = 10^10^10",
        "fn f(x) = f(x)\nconst a = f(1)",
        "use \"main.pds\"",
        "const a = load(\".\")",
        &deep,
    ];
    let mut client = opened("");
    for text in texts {
        let length = client.text(MAIN).len();
        client.splice(MAIN, 0..length, text);
        client.diagnostics(MAIN, |codes| !codes.is_empty());
        FEATURES.iter().for_each(|feature| {
            drop(client.request(&format!("textDocument/{feature}"), client.params(MAIN, text.len())))
        });
    }
    assert_no_failure(&client);
}

#[test]
fn bad_messages_do_not_end_the_server() {
    let mut client = opened(PLANT);
    client.send_raw(r#"{"jsonrpc": "2.0", "id": 99, "result": 1}"#);
    for (body, id, code) in [
        ("{not json", Value::Null, -32700),
        ("", Value::Null, -32700),
        ("[]", Value::Null, -32600),
        (r#"{"jsonrpc": "2.0"}"#, Value::Null, -32600),
        (r#"{"jsonrpc": "2.0", "id": 70}"#, json!(70), -32600),
        (r#"{"jsonrpc": "2.0", "id": "a", "method": 5}"#, json!("a"), -32600),
        (r#"{"jsonrpc": "1.0", "id": 71, "method": "shutdown"}"#, json!(71), -32600),
    ] {
        assert_eq!(client.exchange(body, &id)["error"]["code"], code, "{body}");
    }
    assert_eq!(client.call("textDocument/nothing", json!({}))["error"]["code"], -32601);
    assert_eq!(client.call("textDocument/hover", json!({"position": 1}))["error"]["code"], -32602);
    let far = json!({"line": 4_000_000_000u32, "character": 4_000_000_000u32});
    for uri in [client.uri(MAIN), client.uri("never-opened.pds")] {
        assert!(client.request("textDocument/hover", json!({"textDocument": {"uri": uri}, "position": far})).is_null());
    }
    assert_eq!(client.verdicts(MAIN), ["✓ decoupled"]);
}

#[test]
fn half_a_surrogate_pair_keeps_positions_right() {
    let mut client = Client::start();
    let item = json!({"uri": client.uri(MAIN), "languageId": "pds", "version": 1, "text": "/* ? */ const a = typo"});
    let open = json!({"jsonrpc": "2.0", "method": "textDocument/didOpen", "params": {"textDocument": item}});
    client.send_raw(&open.to_string().replace('?', "\\ud83d"));
    let column = client.until(|log| {
        log.iter().find_map(|message| message["params"]["diagnostics"][0]["range"]["start"]["character"].as_u64())
    });
    assert_eq!(column, 18);
}

#[test]
fn exit_ends_the_process_even_during_a_design() {
    for (polite, status) in [(true, 0), (false, 1)] {
        let mut client = opened(&client::long_design());
        client.diagnostics(MAIN, |_| true);
        if polite {
            client.request("shutdown", Value::Null);
        }
        client.notify("exit", Value::Null);
        let _still_open = client.server.stdin.take();
        assert_eq!(client.server.wait().unwrap().code(), Some(status));
    }
}

#[test]
fn an_unknown_optional_request_is_answered() {
    assert_eq!(Client::start().call("$/nothing", json!({}))["error"]["code"], -32601);
}

#[cfg(unix)]
#[test]
fn the_server_ends_with_its_editor() {
    let mut editor = std::process::Command::new("cat").stdin(std::process::Stdio::piped()).spawn().unwrap();
    let mut client = Client::of_process(json!({}), Some(editor.id()));
    editor.wait().unwrap();
    let pause = || std::thread::sleep(std::time::Duration::from_millis(100));
    assert!((0..600).any(|_| client.server.try_wait().unwrap().is_some() || {
        pause();
        false
    }));
}
