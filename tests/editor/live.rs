//! Diagnostics and verdicts follow each edit.

use serde_json::json;

use super::client::long_design;
use super::*;

const DECOUPLED: [&str; 1] = ["✓ decoupled"];

fn any(codes: &[&str]) -> bool {
    !codes.is_empty()
}

fn none(codes: &[&str]) -> bool {
    codes.is_empty()
}

#[test]
fn one_entry_changes_the_verdict() {
    let mut client = opened(PLANT);
    assert_eq!(client.verdicts(MAIN), DECOUPLED);
    client.replace(MAIN, "C = [1, 0; 0, 1]", "C = [1, 0; 1, 0]");
    assert_eq!(client.verdicts(MAIN), ["✗ impossible (rank)"]);
    let error = client.diagnostics(MAIN, any).remove(0);
    let text = client.text(MAIN);
    let related = items(&error["relatedInformation"]).iter().map(|related| &related["location"]["range"]);
    let causes: Vec<_> = related.chain([&error["range"]]).map(|range| &text[bytes(&text, range)]).collect();
    assert!(causes.iter().any(|cause| cause.contains("flow") || cause.contains("1, 0")), "{causes:?}");
    client.replace(MAIN, "1, 0; 1, 0", "1, 0; 0, 1");
    assert_eq!(client.verdicts(MAIN), DECOUPLED);
    client.diagnostics(MAIN, none);
}

#[test]
fn clashing_names_are_marked() {
    let mut client = opened(&format!("{PLANT}controller LEVEL for Plant {{ decouple }}\n"));
    client.diagnostics(MAIN, |codes| codes == ["name-collision"]);
    client.replace(MAIN, "LEVEL", "Mtx");
    client.diagnostics(MAIN, |codes| codes == ["c-name-clash"]);
}

#[test]
fn a_code_links_to_its_page() {
    let mut client = opened("const a = b\n");
    let error = client.diagnostics(MAIN, any).remove(0);
    let path = error["codeDescription"]["href"].as_str().unwrap().strip_prefix("file://").unwrap().to_owned();
    assert_contains(&std::fs::read_to_string(&path).unwrap(), &["declare"]);
    drop(client);
    assert!(!std::fs::exists(path).unwrap(), "the server leaves nothing behind");
}

#[test]
fn positions_are_right_in_any_text_at_any_path() {
    for name in ["a b ü.pds", "file:///c%3A/My%20Plants/a.pds", "file:///C:/a.pds", "untitled:Untitled-1"] {
        let mut client = Client::start();
        client.open(name, "// 😀 °C\r\nconst θ = 1\r\n/* 😀 */ const b = [θ, −1, θ]\r\n");
        client.replace(name, "−1, θ", "−1, typo");
        let (error, text) = (client.diagnostics(name, any).remove(0), client.text(name));
        assert_eq!(&text[bytes(&text, &error["range"])], "typo");
        assert_eq!(client.ask("definition", name, "[|θ")["uri"], client.uri(name));
    }
}

#[test]
fn a_used_file_is_followed_saved_or_not() {
    let mut client = Client::start();
    client.open(MAIN, "use \"common.pds\"\nconst b = a\n");
    client.diagnostics(MAIN, any);
    client.write("common.pds", "const a = 1\n");
    client.diagnostics(MAIN, none);
    client.open("common.pds", "const other = 1\n");
    client.diagnostics(MAIN, |codes| codes == ["unknown-name"]);
    client.close("common.pds");
    client.diagnostics(MAIN, none);
    client.write("common.pds", "const a = typo\n");
    client.diagnostics("common.pds", |codes| codes == ["unknown-name"]);
    client.close(MAIN);
    client.diagnostics("common.pds", none);
}

#[test]
fn a_loaded_file_is_followed_saved_or_not() {
    let mut client = Client::start();
    client.write("c.csv", "1,0\n0,1\n");
    client.open(MAIN, &PLANT.replace("C = [1, 0; 0, 1]", "C = load(\"c.csv\")"));
    assert_eq!(client.verdicts(MAIN), DECOUPLED);
    let asked =
        client.until(|log| log.iter().find(|message| message["method"] == "client/registerCapability").cloned());
    assert_contains(&asked.to_string(), &["textDocument/didChange", "**/c.csv"]);
    client.open("c.csv", "1,0\n1,0\n");
    client.diagnostics(MAIN, any);
    assert_eq!(client.verdicts(MAIN), ["✗ impossible (rank)"]);
    client.close("c.csv");
    client.diagnostics(MAIN, none);
    client.write("c.csv", "1,0\n0,NaN\n");
    assert_contains(&client.diagnostics(MAIN, any)[0].to_string(), &["line 2, column 2"]);
}

#[test]
fn an_edit_that_is_sent_twice_is_applied_once() {
    let mut client = Client::start();
    client.write("b.csv", "0\n");
    client.open(MAIN, "const b = load(\"b.csv\")\n");
    let start = json!({"line": 0, "character": 0});
    let document = json!({"uri": client.uri("b.csv"), "version": 2});
    let edit =
        json!({"textDocument": document, "contentChanges": [{"range": {"start": start, "end": start}, "text": "7"}]});
    // A file that is opened again counts its versions anew.
    for _ in 0..2 {
        client.open("b.csv", "0\n");
        client.notify("textDocument/didChange", edit.clone());
        client.notify("textDocument/didChange", edit.clone());
        let shown = client.ask("hover", MAIN, "|b =")["contents"].to_string();
        assert!(shown.contains("70") && !shown.contains("770"), "{shown}");
        client.close("b.csv");
    }
}

#[test]
fn a_long_design_shows_progress_blocks_nothing_and_is_cancelled() {
    let text = format!("{}const wrong = typo\n{}", long_design(), PLANT.replace("const gain", "const other"));
    let mut client = opened(&text);
    client.diagnostics(MAIN, |codes| codes == ["unknown-name"]);
    let progress = |kind: &'static str, words: &'static str| {
        move |log: &[Value]| {
            let mut steps = log.iter().map(|message| &message["params"]["value"]);
            steps.any(|step| step["kind"] == kind && step.to_string().contains(words)).then_some(())
        }
    };
    client.until(progress("begin", "pdsc"));
    client.until(|log| log.iter().any(|message| message.to_string().contains("designing ")).then_some(()));
    assert_contains(&client.ask("hover", MAIN, "|gain").to_string(), &["2×2"]);
    assert_contains(&client.ask("hover", MAIN, "|Slow").to_string(), &["designing…"]);
    while client.lenses(MAIN)[1] != DECOUPLED[0] {
        std::thread::yield_now();
    }
    assert_eq!(client.lenses(MAIN)[0], "designing…", "the short design does not wait for the long one");
    client.replace(MAIN, "Slow for Large", "Slow for Plant");
    assert_eq!(client.verdicts(MAIN), [DECOUPLED[0]; 2]);
    client.until(progress("end", ""));
}

#[test]
fn a_verdict_is_never_published_for_another_version() {
    let mut client = opened(PLANT);
    for round in 0..40 {
        let (old, new) = if round % 2 == 0 {
            ("C = [1, 0; 0, 1]", "C = [1, 0; 1, 0]")
        } else {
            ("C = [1, 0; 1, 0]", "C = [1, 0; 0, 1]")
        };
        client.replace(MAIN, old, new);
        if round % 3 == 0 {
            client.verdicts(MAIN);
        }
    }
    client.verdicts(MAIN);
    let published = client.log.iter().map(|message| &message["params"]).filter(|params| params["version"].is_u64());
    let seen: Vec<_> =
        published.map(|params| (params["version"].as_u64().unwrap(), items(&params["diagnostics"]).len())).collect();
    assert!(seen.is_sorted_by_key(|publication| publication.0), "{seen:?}");
    assert!(seen.iter().all(|&(version, count)| version % 2 == 0 || count == 0), "{seen:?}");
    assert!(seen.iter().any(|&(_, count)| count > 0));
}
