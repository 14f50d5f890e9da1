//! The readers, on files that other programs wrote and on files made to hurt.

mod damage;
mod exchange;
mod json;
mod mat;
mod models;
mod numpy;
mod printed;
mod tables;
mod text;

use std::path::PathBuf;

use pdsc_data::{Data, Error, Loaded, Request, load};

/// The matrices of `files/make.py`.
const M: &str = "[1, 5/2, -3; 4, 0, 1/8]";
const PHASES: &str = "[1, 5/2, -3; 4, 0, 1/8] [2, 5, -6; 8, 0, 1/4] [3, 15/2, -9; 12, 0, 3/8] [4, 10, -12; 16, 0, 1/2]";
const CUBE: &str = "[1, 2; 3, 4] [10, 20; 30, 40]";

fn folder() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/files")
}

fn sample(file: &str) -> Vec<u8> {
    std::fs::read(folder().join(file)).unwrap()
}

fn request<'a>(file: &'a str, variable: &'a str) -> Request<'a> {
    Request { file, variable: Some(variable).filter(|name| !name.is_empty()), ..Request::default() }
}

/// The matrices with their warning, or the error with its help, as one line.
fn show(result: Result<Loaded, Error>) -> String {
    let line = |error: Error| format!("{} ({})", error.message, error.help.unwrap_or_default());
    match result {
        Ok(Loaded::Model(_)) => "a model".into(),
        Ok(Loaded::Matrices(data)) => {
            let matrices = data.matrices.iter().map(ToString::to_string);
            let doubt = data.doubt.map(|doubt| format!("warning: {}", line(doubt)));
            matrices.chain(doubt).collect::<Vec<_>>().join(" ")
        }
        Err(error) => format!("error: {}", line(error)),
    }
}

fn matrices(bytes: &[u8], request: &Request) -> Data {
    match load(bytes, request) {
        Ok(Loaded::Matrices(data)) => data,
        other => panic!("{other:?}"),
    }
}

fn table(text: &str) -> String {
    show(load(text.as_bytes(), &request("a.csv", "")))
}

fn read(file: &str, variable: &str) -> String {
    show(load(&sample(file), &request(file, variable)))
}

fn read_periodic(file: &str, variable: &str, period: usize) -> String {
    show(load(&sample(file), &Request { period: Some(period), ..request(file, variable) }))
}

#[track_caller]
fn assert_refused(outcome: &str, words: &str) {
    assert!(outcome.starts_with("error: ") && outcome.contains(words), "expected {words:?} in: {outcome}");
}

#[track_caller]
fn assert_doubted(outcome: &str, matrices: &str, words: &str) {
    assert!(outcome.starts_with(&format!("{matrices} warning: ")) && outcome.contains(words), "{outcome}");
}
