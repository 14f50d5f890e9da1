//! The names that generated C takes, and those that the C library has taken.

use std::collections::BTreeSet;

use pdsc_check::Proved;

use crate::c::c;
use crate::names::{Names, stem};

/// The header's file name, and every macro, type, function and table that the C declares.
///
/// They are read off the code itself, as the words outside comments that have the controller's prefix.
pub fn c_names(proved: &Proved, names: &Names) -> BTreeSet<String> {
    let (code, stem) = (c(proved, names), stem(&names.controller));
    let pieces = [&code.header, &code.source].into_iter().flat_map(|text| text.split("*/"));
    let uncommented = pieces.filter_map(|piece| piece.split("/*").next());
    let words = uncommented.flat_map(|piece| piece.split(|c: char| !c.is_ascii_alphanumeric() && c != '_'));
    words.filter(|word| has_prefix(word, &stem)).map(str::to_owned).chain([format!("{stem}.h")]).collect()
}

/// The headers and names of C, POSIX and the GNU C library that a controller with this `stem` could take.
pub fn c_library(stem: &str) -> impl Iterator<Item = &'static str> {
    // `list-c-library` writes the file.
    let all = include_str!("c-library.txt").split_ascii_whitespace();
    all.filter(move |name| has_prefix(name, stem) || name.strip_suffix(".h") == Some(stem))
}

fn has_prefix(name: &str, stem: &str) -> bool {
    name.split_at_checked(stem.len())
        .is_some_and(|(head, rest)| rest.starts_with('_') && head.eq_ignore_ascii_case(stem))
}
