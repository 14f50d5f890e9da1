//! Which edits stop a design, as the server's threads show.

use std::fs;
use std::time::{Duration, Instant};

use super::client::long_design;
use super::*;

/// The ids of the threads that design.
fn designers(client: &Client) -> Vec<String> {
    let tasks = fs::read_dir(format!("/proc/{}/task", client.server.id())).unwrap().flatten();
    let designing =
        tasks.filter(|task| fs::read_to_string(task.path().join("comm")).is_ok_and(|name| name == "design\n"));
    // Threads that a design starts have its name, and later ids.
    let mut ids: Vec<_> = designing.map(|task| task.file_name().into_string().unwrap()).collect();
    ids.sort_by_key(|id| (id.len(), id.clone()));
    ids
}

fn wait_for(client: &Client, ready: impl Fn(&[String]) -> bool) -> Vec<String> {
    let start = Instant::now();
    loop {
        let threads = designers(client);
        if ready(&threads) {
            return threads;
        }
        assert!(start.elapsed() < Duration::from_secs(120), "the threads stay {threads:?}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// A client whose one design has begun, and that design's thread.
fn designing() -> (Client, String) {
    let client = opened(&long_design());
    let thread = wait_for(&client, |threads| !threads.is_empty()).remove(0);
    (client, thread)
}

#[test]
fn a_design_goes_on_until_its_problem_changes() {
    let (mut client, thread) = designing();
    client.open("other.pds", PLANT);
    for (name, old, new, errors) in [
        ("other.pds", "2/3", "3/4", false),
        ("other.pds", "poles deadbeat", "track", false),
        (MAIN, "const gain", "// A new line.\nconst gain", false),
        (MAIN, "decouple", "decouple /", true),
        (MAIN, "decouple /", "decouple // at last", false),
        (MAIN, "Slow", "Patient", false),
    ] {
        client.replace(name, old, new);
        client.diagnostics(name, |codes| codes.is_empty() != errors);
    }
    assert_eq!(client.verdicts("other.pds"), ["✓ decoupled"]);
    std::thread::sleep(Duration::from_millis(500));
    assert!(designers(&client).contains(&thread));
    client.replace(MAIN, "/ 500", "/ 501");
    wait_for(&client, |threads| !threads.contains(&thread));
}

#[test]
fn a_lasting_error_or_closing_the_file_stops_a_design() {
    let (mut client, thread) = designing();
    client.replace(MAIN, "decouple", "decouple /");
    let pool = wait_for(&client, |threads| !threads.contains(&thread));
    client.replace(MAIN, "decouple /", "decouple");
    let mut again = wait_for(&client, |threads| threads.iter().any(|thread| !pool.contains(thread)));
    again.retain(|thread| !pool.contains(thread));
    assert_eq!(client.lenses(MAIN), ["designing…"], "the first design was cancelled, and did not end");
    client.close(MAIN);
    wait_for(&client, |threads| !threads.contains(&again[0]));
}

#[test]
fn typing_piles_up_no_threads() {
    let (mut client, _) = designing();
    // Two designs with a second thread each, and the pool that all share.
    let most = 2 * 2 + std::thread::available_parallelism().unwrap().get();
    for divisor in 500..512 {
        client.replace(MAIN, &format!("/ {divisor}"), &format!("/ {}", divisor + 1));
        client.diagnostics(MAIN, |_| true);
        assert!(designers(&client).len() <= most, "{:?}", designers(&client));
    }
}
