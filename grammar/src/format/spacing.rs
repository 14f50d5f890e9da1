//! Whether a space stands between two tokens of a line.

use super::Item;
use super::roles::{Binary, Roles};
use crate::TokenKind::Symbol;

pub(super) fn space(items: &mut [Item], roles: &Roles) {
    let braces: Vec<usize> = (0..items.len()).filter(|&index| roles.of[index].brace).collect();
    braces.as_chunks().0.iter().for_each(|&[open, close]| free_braces(&mut items[open + 1..=close]));
    for index in 1..items.len() {
        items[index].gap = usize::from(items[index].breaks == 0 && is_spaced(items, roles, index));
    }
}

/// A body of several lines shares none with its braces. `body` ends with the closing one.
fn free_braces(body: &mut [Item]) {
    if body.iter().any(|item| item.breaks > 0) {
        let first = body.iter().position(|item| item.breaks > 0 || !item.token.is_trivia()).unwrap_or(0);
        for index in [first, body.len() - 1] {
            body[index].breaks = body[index].breaks.max(1);
        }
    }
}

fn is_spaced(items: &[Item], roles: &Roles, index: usize) -> bool {
    let (left, right) = (items[index - 1].token, items[index].token);
    let (left_role, right_role) = (roles.of[index - 1], roles.of[index]);
    let operator_is_spaced = |at: usize| {
        let touches = |first: usize| {
            let (one, other) = (items[first].token, items[first + 1].token);
            one.span.end == other.span.start && !one.is_trivia() && !other.is_trivia()
        };
        roles.of[at].operator == Some(Binary::Spaced) || !touches(at - 1) || !touches(at)
    };
    match (left.kind, right.kind) {
        _ if right.is_trivia() => true,
        (Symbol("(" | "["), _) | (_, Symbol("," | ";" | ")" | "]" | "%")) => false,
        _ if left.is_trivia() || left_role.brace || right_role.brace || left_role.keyword => true,
        (Symbol("{"), _) => false,
        _ if right_role.operator.is_some() => operator_is_spaced(index),
        _ if left_role.operator.is_some() => operator_is_spaced(index - 1),
        _ if right_role.starts_entry => true,
        (Symbol("::" | "." | "+" | "-"), _) | (_, Symbol("::" | "." | "}" | "'" | ".'")) => false,
        (_, Symbol("(")) => !left.ends_operand(),
        _ => true,
    }
}
