//! `pdsc explain` and `pdsc simulate`, through the binary.

mod explain;
mod robustness;
#[expect(dead_code, reason = "the tests of the other commands use the rest")]
#[path = "../cli/sandbox.rs"]
mod sandbox;
mod scenario;
mod simulate;

/// A scratch folder with a file of the repository as `plant.pds`.
fn with_file(path: &str) -> sandbox::Sandbox {
    sandbox::Sandbox::with(&std::fs::read_to_string(format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap())
}
