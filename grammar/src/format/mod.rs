//! The formatter. It moves only white space: every token and comment stays, and no lines are joined.

mod align;
mod print;
mod roles;
mod spacing;

use unicode_width::UnicodeWidthStr;

use crate::{SyntaxError, Token, TokenKind, parse, tokens};
use roles::Roles;

/// A token that is printed, and the white space before it.
#[derive(Clone, Copy)]
struct Item<'a> {
    token: Token,
    text: &'a str,
    /// The line breaks before it.
    breaks: usize,
    /// The spaces before it; at the start of a line, those after the indentation.
    gap: usize,
}

impl Item<'_> {
    fn width(&self) -> usize {
        self.text.width()
    }
}

/// `text` with even indentation and spacing, and with the columns of its matrices aligned.
/// Its meaning and its kind of line end are kept. A text with syntax errors gives them instead.
pub fn format(text: &str) -> Result<String, Vec<SyntaxError>> {
    let (mut items, roles) = read(text)?;
    spacing::space(&mut items, &roles);
    align::align(&mut items, &roles);
    let formatted = print::print(&items, &roles, line_end(text));
    // White space has meaning inside brackets, so the result is parsed and compared before anyone saves it.
    let faithful = read(&formatted).is_ok_and(|(new_items, new_roles)| {
        new_roles == roles && new_items.iter().map(|item| item.text).eq(items.iter().map(|item| item.text))
    });
    debug_assert!(faithful, "formatting changed the meaning of {text:?} to that of {formatted:?}");
    Ok(if faithful { formatted } else { text.to_owned() })
}

fn read(text: &str) -> Result<(Vec<Item<'_>>, Roles), Vec<SyntaxError>> {
    let mut syntax = parse(text);
    syntax.errors.retain(|error| !error.kind.is_warning());
    if !syntax.errors.is_empty() {
        return Err(syntax.errors);
    }
    let (mut items, mut breaks) = (Vec::new(), 0);
    for token in tokens(text) {
        match token.kind {
            TokenKind::Space => {}
            TokenKind::Newline => breaks += 1,
            kind => {
                items.push(Item { token, text: text[token.span.range()].trim_end(), breaks, gap: 0 });
                breaks = usize::from(kind == TokenKind::Continuation);
            }
        }
    }
    let roles = Roles::find(&syntax, &items);
    Ok((items, roles))
}

/// The first line end of `text`.
fn line_end(text: &str) -> &str {
    tokens(text).find(|token| token.kind == TokenKind::Newline).map_or("\n", |token| &text[token.span.range()])
}
