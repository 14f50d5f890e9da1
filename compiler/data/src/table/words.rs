//! What a field of a table may be other than a number. Only what is recognised here is passed over.

use crate::number::{Number, is_non_finite};

const FUNCTIONS: [&str; 12] = ["sqrt", "sin", "cos", "tan", "exp", "log", "ln", "abs", "atan", "asin", "acos", "pow"];

pub(crate) fn is_number(field: &str) -> bool {
    Number::parse(field).is_ok()
}

fn words(field: &str) -> impl Iterator<Item = &str> {
    field.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty())
}

fn starts_as_number(field: &str) -> bool {
    field
        .trim_start_matches(['+', '-', '.', '(', '[', '\'', '$', '~', '<', '>'])
        .starts_with(|c: char| c.is_ascii_digit())
}

/// Whether `field` stands for a value that is not written as a plain number: `pi/2`, `=B2`, `-k`, `NaN`, `TRUE`.
fn is_value(field: &str) -> bool {
    let lower = field.to_lowercase();
    let is_constant = |word: &str| matches!(word, "pi" | "π" | "np" | "math" | "true" | "false");
    let signed = field.strip_prefix(['+', '-']).is_some_and(|rest| rest.starts_with(char::is_alphanumeric));
    is_number(field)
        || is_non_finite(field)
        || signed
        || field.strip_prefix('=').is_some_and(|rest| !rest.starts_with('='))
        || lower.starts_with("e^")
        || (words(&lower).next().is_some() && words(&lower).all(is_constant) && field != "np")
        || FUNCTIONS.iter().any(|name| lower.trim_start_matches("np.").starts_with(&format!("{name}(")))
}

/// Whether `field` is a name or a unit such as `1/s`, and not a value or a number gone wrong.
pub(super) fn is_name(field: &str) -> bool {
    let after_digits = field.trim_start_matches(|c: char| c.is_ascii_digit());
    let ordinal = ["st", "nd", "rd", "th"].iter().any(|ending| after_digits.starts_with(ending));
    let rate = field
        .trim_start_matches(['(', '['])
        .strip_prefix("1/")
        .is_some_and(|unit| unit.starts_with(char::is_alphabetic));
    words(field).next().is_some() && !is_value(field) && (!starts_as_number(field) || ordinal || rate)
}

/// Whether `field` names a row. Arithmetic outside a unit's brackets makes it a formula.
pub(super) fn is_label(field: &str) -> bool {
    let name = field.split(['(', '[']).next().unwrap_or_default();
    let divides = name.split_once('/').is_some_and(|(_, below)| starts_as_number(below));
    is_name(field) && !name.contains(['*', '^', '+', '×']) && !divides && !field.starts_with("1/")
}

/// Whether `field` is a date or a time of day, in any of the usual orders.
pub(super) fn is_date(field: &str) -> bool {
    let first = field.split([' ', 'T']).next().unwrap_or_default();
    ['-', '/', '.', ':'].into_iter().any(|mark| {
        let parts = || first.split(mark);
        let digits =
            parts().all(|part| matches!(part.len(), 1 | 2 | 4) && part.bytes().all(|byte| byte.is_ascii_digit()));
        digits && parts().count() == 3
    })
}

/// Whether `field`, alone in its row, is a title, a date or a rule.
pub(crate) fn is_title(field: &str) -> bool {
    let rule = field.len() > 2 && field.chars().all(|c| "-=_* ".contains(c));
    is_name(field) || is_date(field) || rule || (!is_value(field) && words(field).any(|word| word.chars().count() > 3))
}

/// Whether `field` may stand beside names in a header.
pub(super) fn fits_header(field: &str) -> bool {
    !is_value(field) && (!starts_as_number(field) || is_title(field))
}

/// Whether `field` is a unit that has no letter, or marks the lack of one.
pub(super) fn is_unit_mark(field: &str) -> bool {
    field.chars().all(|c| "-%°/()[] ".contains(c))
}

/// Whether `field`, at the head of a column, says that the column counts the rows.
pub(super) fn names_an_index(field: &str) -> bool {
    matches!(&*field.to_lowercase(), "index" | "idx" | "id" | "row" | "no" | "no." | "nr" | "nr." | "unnamed: 0")
}

/// Whether `label` says that its row sums up the others.
pub(super) fn names_a_total(label: &str) -> bool {
    matches!(
        label.trim_end_matches(':').to_lowercase().as_str(),
        "total" | "totals" | "grand total" | "sum" | "mean" | "average"
    )
}
