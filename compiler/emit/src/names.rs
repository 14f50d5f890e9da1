//! The engineer's names and words, made safe as identifiers and comments.

use std::collections::HashSet;

/// What the generated files say besides the numbers. No text here can become code.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Names {
    /// The controller.
    pub controller: String,
    /// The system that it controls.
    pub system: String,
    /// The name of the source file, without its folder.
    pub source: String,
    /// The controller's doc comment.
    pub doc: String,
    /// One name for each input of the plant.
    pub inputs: Vec<String>,
    /// One name for each output.
    pub outputs: Vec<String>,
    /// One name for each state, at the phase that has most.
    pub states: Vec<String>,
    /// One name for each measurement of an observer.
    pub measurements: Vec<String>,
    /// One name for each input that the controller does not drive.
    pub disturbances: Vec<String>,
    /// Each tolerated plant, as the source writes it.
    pub tolerated: Vec<String>,
    /// The seconds in a step, where the plant was sampled.
    pub step: Option<f64>,
}

/// `name` in ASCII letters and digits, with single underscores between its words.
fn ascii(name: &str) -> String {
    let plain = deunicode::deunicode(name);
    let words = plain.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_")
}

/// The name of a controller's files, and the prefix of its C symbols: `Level` gives `level`.
///
/// Different names may share a stem, so callers compare stems before writing.
pub fn stem(controller: &str) -> String {
    let name = ascii(controller).to_ascii_lowercase();
    if name.starts_with(|c: char| c.is_ascii_alphabetic()) { name } else { format!("controller{name}") }
}

/// A different upper-case identifier for each of `names`, each starting with `letter` and `_`.
pub(crate) fn constants(letter: char, names: &[String]) -> Vec<String> {
    let mut taken = HashSet::new();
    let constant = |(index, name): (usize, &String)| {
        let mut constant = ascii(&format!("{letter}_{name}")).to_ascii_uppercase();
        while constant.len() == 1 || !taken.insert(constant.clone()) {
            constant += &format!("_{index}");
        }
        constant
    };
    names.iter().enumerate().map(constant).collect()
}

/// `name`, with a number if `taken` holds it. It is then taken too.
pub(crate) fn unique(name: &str, taken: &mut HashSet<String>) -> String {
    let mut numbered = [name.to_owned()].into_iter().chain((2..).map(|k| format!("{name}_{k}")));
    numbered.find(|name| taken.insert(name.clone())).unwrap_or_default()
}

/// `text` as one line that can neither end a comment, in C or Rust, nor reorder how code is shown.
pub(crate) fn comment(text: &str) -> String {
    let hidden = |c: char| {
        c.is_control() || matches!(c, '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let mut line = String::new();
    for c in text.chars().map(|c| if hidden(c) { ' ' } else { c }) {
        // `??` opens a trigraph.
        if matches!((line.chars().next_back(), c), (Some('*'), '/') | (Some('/'), '*') | (Some('?'), '?')) {
            line.push(' ');
        }
        line.push(c);
    }
    line.truncate(line.trim_end().len());
    // A last backslash would join the next line to this one.
    if line.ends_with('\\') {
        line.push('.');
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stems_are_identifiers() {
        let stems = ["Level", "Füllstand", "_Two__words_", "_", "_2nd", "Δp"].map(stem);
        assert_eq!(stems, ["level", "fullstand", "two_words", "controller", "controller2nd", "dp"]);
    }

    #[test]
    fn constants_never_collide() {
        let names = ["a", "A", "a_1", "_", "ä"].map(String::from);
        assert_eq!(constants('X', &names), ["X_A", "X_A_1", "X_A_1_2", "X_3", "X_A_4"]);
    }

    #[test]
    fn comments_stay_comments() {
        assert_eq!(comment("a */*/ b ???/\r\u{202e}c \\ "), "a * / * / b ? ? ?/  c \\.");
    }
}
