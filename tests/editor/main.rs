//! The language server and the formatter, through the real binary.

mod abilities;
mod client;
mod completion;
mod fmt;
#[cfg(target_os = "linux")]
mod jobs;
mod live;
mod reading;
mod refactoring;
mod robustness;

use std::ops::Range;

use client::{Client, offset};
use serde_json::Value;

const MAIN: &str = "main.pds";

const PLANT: &str = "\
/// The *loop* gain.
const gain = 2/3

/// Two tanks.
system Plant {
    period 2
    inputs valve, pump
    outputs level, flow
    A(0) = [2, 0; 0, 1]
    A(1) = [1 0
            1 1]
    B(t) = [1 - t, 1; t, 1]
    C = [1, 0; 0, 1]
}

controller Level for Plant {
    decouple level, flow
    poles deadbeat
}
";

const TANK: &str = include_str!("../../examples/tank-non-minimum-phase.pds");

fn opened(text: &str) -> Client {
    let mut client = Client::start();
    client.open(MAIN, text);
    client
}

fn items(list: &Value) -> &[Value] {
    list.as_array().unwrap_or_else(|| panic!("not a list: {list}"))
}

/// The text under `key` of each item.
fn strings<'a>(list: &'a Value, key: &str) -> Vec<&'a str> {
    items(list).iter().map(|item| item[key].as_str().unwrap()).collect()
}

fn bytes(text: &str, range: &Value) -> Range<usize> {
    offset(text, &range["start"])..offset(text, &range["end"])
}

/// Applies the protocol's text edits to an open document.
fn apply(client: &mut Client, name: &str, edits: &Value) {
    let text = client.text(name);
    let mut edits: Vec<_> =
        items(edits).iter().map(|edit| (bytes(&text, &edit["range"]), edit["newText"].as_str().unwrap())).collect();
    edits.sort_by_key(|edit| std::cmp::Reverse(edit.0.start));
    edits.into_iter().for_each(|(range, new)| client.splice(name, range, new));
}

#[track_caller]
fn assert_contains(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no {part:?} in:\n{text}"));
}
