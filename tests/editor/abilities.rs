//! An editor that declares no capability gets only what the protocol promises every editor can show.

use serde_json::json;

use super::*;

const CALL: &str = "/// Scales.\nfn scale(θ, by = 2) = θ * by\nconst twice = scale(gian, 2)\nconst gain = 1\n";

#[test]
fn a_plain_editor_gets_plain_answers() {
    let mut client = Client::with(json!({}));
    assert_eq!(
        [&client.offered["renameProvider"], &client.offered["codeActionProvider"]],
        [&json!(true), &Value::Null]
    );
    client.open(MAIN, &(PLANT.replace("const gain", "const other") + CALL));
    let error = client.diagnostics(MAIN, |codes| codes == ["unknown-name"]).remove(0);
    assert!(error.get("relatedInformation").is_none() && error.get("codeDescription").is_none(), "{error}");
    assert_eq!(client.ask("codeAction", MAIN, "|gian"), Value::Null);

    let hover = client.ask("hover", MAIN, "|gain = 1")["contents"].take();
    assert_eq!(hover, json!({"kind": "plaintext", "value": "const gain\n\ngain = 1\n\nscalar, exact"}));
    let signature = client.ask("signatureHelp", MAIN, "gian, |2")["signatures"][0].take();
    assert_eq!(signature["documentation"], "Scales.");
    assert_eq!(strings(&signature["parameters"], "label"), ["θ", "by = 2"]);

    let completions = client.ask("completion", MAIN, "gian, |2");
    assert!(items(&completions).iter().any(|item| item["documentation"] == "Two tanks."));
    let outline = client.ask("documentSymbol", MAIN, "");
    assert!(items(&outline).iter().any(|symbol| symbol["name"] == "C" && symbol["containerName"] == "Plant"));
    let found = client.request("workspace/symbol", json!({"query": "Plant"}));
    for item in [&completions, &outline, &found].into_iter().flat_map(items) {
        assert!(item["kind"].as_u64().unwrap() <= 18 && !item["documentation"].is_object(), "{item}");
    }
    assert!(client.log.iter().all(|message| message["method"] == "textDocument/publishDiagnostics"));
}

#[test]
fn fixes_come_only_when_they_are_asked_for() {
    let mut client = opened(CALL);
    assert_eq!(client.offered["renameProvider"]["prepareProvider"], true);
    let mut params = client.params(MAIN, 0);
    for (kind, offered) in [("quickfix", true), ("source.organizeImports", false)] {
        params["context"]["only"] = json!([kind]);
        assert_eq!(client.request("textDocument/codeAction", params.clone())[0].is_object(), offered);
    }
}
