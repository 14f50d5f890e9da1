//! How long an editor waits for the language server: `cargo bench --bench editor`.

#[expect(dead_code, reason = "the tests use the rest of the client")]
mod client;

use std::time::{Duration, Instant};

use client::{Client, long_design};
use pdsc_grammar::{ExprKind, LineKind, parse};

const ROUNDS: usize = 200;
const NAME: &str = "main.pds";

fn report(what: &str, mut times: Vec<Duration>, remark: &str) {
    times.sort();
    let at = |share: f64| times[((times.len() - 1) as f64 * share) as usize].as_secs_f64() * 1e3;
    println!("| {what} | {:.1} | {:.1} | {:.1} | {remark} |", at(0.5), at(0.95), at(1.0));
}

fn timed(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

/// The bytes of each entry of the first system's matrices.
fn entries(text: &str) -> Vec<std::ops::Range<usize>> {
    let syntax = parse(text);
    let body = syntax.declarations.iter().find_map(|declaration| declaration.body()).unwrap();
    let tables = body.lines.iter().filter_map(|line| match &line.kind {
        LineKind::Matrix { value, .. } if let ExprKind::Table(table) = &value.kind => Some(table),
        _ => None,
    });
    tables.flat_map(|table| table.cells.iter().map(|cell| cell.span().range())).collect()
}

/// Each round gives the next entry a value that it never had, so that no design comes from a cache.
fn edits(example: usize) {
    let text = std::fs::read_to_string(format!("{}/examples/paper-{example}.pds", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let mut client = Client::start();
    client.open(NAME, &text);
    client.verdicts(NAME);
    let (mut times, mut decoupled) = (Vec::new(), 0);
    for (round, entry) in entries(&text).into_iter().cycle().take(ROUNDS).enumerate() {
        let value = format!("0.{:03}", round + 1);
        times.push(timed(|| {
            client.splice(NAME, entry.clone(), &value);
            decoupled += usize::from(client.verdicts(NAME)[0].starts_with('✓'));
        }));
        client.splice(NAME, entry.start..entry.start + value.len(), &text[entry]);
        client.verdicts(NAME);
        client.log.clear();
    }
    report(
        &format!("an entry of Example {example} to its verdicts"),
        times,
        &format!("{decoupled} of {ROUNDS} decoupled"),
    );
}

/// Each round changes the figure after `before` in the motor's example, which is `figure` at first.
fn motor_edits(what: &str, before: &str, figure: f64) {
    let mut client = Client::start();
    client.open(NAME, include_str!("../../examples/motor.pds"));
    client.verdicts(NAME);
    let written = |round: u32| format!("{before}{}", figure + f64::from(round) / 1024.0);
    let edit = |round: u32| {
        timed(|| {
            client.replace(NAME, &written(round), &written(round + 1));
            assert!(client.verdicts(NAME)[0].starts_with('✓'));
        })
    };
    report(&format!("{what} of `examples/motor.pds` to its verdict"), (0..25).map(edit).collect(), "");
}

fn during_a_long_design() {
    let mut client = Client::start();
    client.open(NAME, &long_design());
    client.diagnostics(NAME, |_| true);
    for (what, place) in [
        ("a constant", "|gain"),
        ("the plant's matrix", "|B(t)"),
        ("the plant", "for |Large"),
        ("the controller", "|Slow"),
    ] {
        let times = (0..25).map(|_| timed(|| assert!(client.ask("hover", NAME, place).is_object()))).collect();
        assert_eq!(client.lenses(NAME), ["designing…"], "the design must outlast the hovers");
        report(&format!("hover on {what}"), times, "during a long design");
    }
    let interrupt = |round: u64| {
        std::thread::sleep(Duration::from_millis(100 + 40 * round));
        let time = timed(|| {
            client.replace(NAME, "3, 4]", "3, 4] +");
            client.diagnostics(NAME, |codes| !codes.is_empty());
        });
        client.replace(NAME, "3, 4] +", "3, 4]");
        time
    };
    report("a syntax error to its diagnostic", (0..25).map(interrupt).collect(), "cancelling a long design");
}

fn main() {
    println!("| milliseconds from | median | 95% | worst | |\n|---|---|---|---|---|");
    (1..=3).for_each(edits);
    motor_edits("the margin", "margin ", 35.0);
    motor_edits("the resistance", "resistance = ", 0.5);
    during_a_long_design();
}
