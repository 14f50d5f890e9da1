//! Guesses at what was meant.

use std::collections::BTreeMap;

use pdsc_grammar::Span;

use crate::Diagnostic;
use crate::prose::quoted;

/// Bounds the work of one suggestion.
const MOST_CANDIDATES: usize = 500;

/// The candidate that `written` most likely misspells.
pub(crate) fn closest<'a>(written: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let lower = Some(written).filter(|written| written.len() <= 48)?.to_lowercase();
    let most = (lower.chars().count() + 1) / 4;
    let near = candidates.into_iter().filter(|candidate| candidate.len().abs_diff(lower.len()) <= most + 1);
    let best = near
        .take(MOST_CANDIDATES)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .min()?;
    (best.0 <= most).then_some(best.1)
}

impl Diagnostic<Span> {
    /// Offers `meant` for the name under the primary label.
    pub(crate) fn respell(self, meant: &str) -> Self {
        let span = self.labels[0].location;
        self.hint(format!("did you mean `{meant}`?")).fix(format!("Change to `{meant}`"), span, meant)
    }

    /// Offers the closest of `known` for `written`, or else lists them after `intro`.
    pub(crate) fn choices<S: AsRef<str>>(self, written: &str, known: &[S], intro: &str) -> Self {
        match closest(written, known.iter().map(AsRef::as_ref)) {
            Some(meant) => self.respell(meant),
            None if known.is_empty() => self,
            None => self.note(format!("{intro} {}", quoted(known))),
        }
    }
}

/// A hint for text that has one entry too many, and that may be written with decimal commas.
pub(crate) fn decimal_comma(text: &str) -> Option<String> {
    let mut words =
        text.split(|c: char| !c.is_ascii_digit() && c != ',' && c != '.').map(|word| word.trim_matches(','));
    let number = words.find(|word| word.len() < 30 && word.matches(',').count() == 1 && !word.contains('.'))?;
    Some(format!("if `{number}` has a decimal comma, write `{}`", number.replace(',', ".")))
}

/// The first of `items` whose key is the commonest.
pub(crate) fn commonest<T>(items: &[T], key: impl Fn(&T) -> usize) -> Option<&T> {
    let mut votes = BTreeMap::<usize, usize>::new();
    items.iter().for_each(|item| *votes.entry(key(item)).or_default() += 1);
    items.iter().rev().max_by_key(|item| votes[&key(item)])
}
