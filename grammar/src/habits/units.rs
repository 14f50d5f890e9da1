//! A unit after a number, where the grammar takes none or another kind.

use crate::ErrorKind::Habit;
use crate::{GoalWord, Span, SyntaxError, Token, Unit};

/// `x` without the last digits' rounding.
fn short(x: f64) -> f64 {
    format!("{x:.11e}").parse().unwrap_or(x)
}

/// The error for `tokens[index]`, which follows a number, if it starts a unit.
pub(super) fn misplaced(text: &str, tokens: &[Token], index: usize) -> Option<SyntaxError> {
    let word = |index: usize| tokens.get(index).map_or("", |token| &text[token.span.range()]);
    let is_angular = [word(index), word(index + 1), word(index + 2)] == ["rad", "/", "s"];
    let last = if is_angular { index + 2 } else { index };
    let (place, whole) = (tokens[index].span.to(tokens[last].span), tokens[index - 1].span.to(tokens[last].span));
    let (number, name) = (word(index - 1).parse::<f64>().ok()?, &text[place.range()]);
    let error = |message: &str, hint: String| SyntaxError::new(Habit, place, message).hint(hint);
    let replaced = |error: SyntaxError, span: Span, value: f64| match value.is_finite() {
        true => error.fix(span, value.to_string()),
        false => error,
    };
    let (written, goal) = (&text[whole.range()], GoalWord::named(word(0)));
    if goal == Some(GoalWord::Margin) && matches!(name, "dB" | "db" | "rad") {
        // A disk that holds the gains from `1 / g` to `g` holds the phases up to `2 atan((g - 1) / (g + 1))`.
        let phase = if name == "rad" { number } else { 2.0 * libm::atan(libm::tanh(number * libm::log(10.0) / 40.0)) };
        let degrees = (phase.to_degrees() * 10.0).ceil() / 10.0;
        let hint = format!("a disk margin of {degrees}° covers {written}: write `margin {degrees}`");
        return Some(replaced(error("a margin is in degrees of phase", hint), whole, degrees));
    }
    if matches!(name, "dB" | "db") {
        let factor = format!("10^({} / 20)", word(index - 1));
        return Some(
            error("a number here carries no unit", format!("{written} is the factor `{factor}`")).fix(whole, factor),
        );
    }
    // `2 s` and `2 h` may be products, unless they end a value.
    let ends_value = matches!(word(last + 1), "" | "," | ")");
    let unit = Unit::named(name).filter(|_| ends_value || name.len() > 1)?;
    let (value, own) = unit.convert(number);
    let (value, kind) = (short(value), "a number here carries no unit");
    Some(match (goal, unit) {
        (
            Some(
                goal @ (GoalWord::Respond
                | GoalWord::Settle
                | GoalWord::Reject
                | GoalWord::Bandwidth
                | GoalWord::Margin),
            ),
            _,
        ) => error(&format!("`{}` takes no `{name}` here", goal.text()), format!("write {}", goal.form())),
        (_, Unit::Degree) => {
            let radians = format!("{} * pi/180", word(index - 1));
            error("angles are in radians", format!("write `{radians}`")).fix(whole, format!("({radians})"))
        }
        (_, Unit::RadiansPerSecond) => {
            error(kind, format!("write `{}` for radians a second, or `{value}` where hertz are meant", word(index - 1)))
        }
        _ if name.len() == 1 => error(
            kind,
            format!("write `{value}` for a time in seconds, or `{} * {name}` for a product", word(index - 1)),
        ),
        _ => replaced(error(kind, format!("write `{value}`, which is {written} in {own}")), whole, value),
    })
}
