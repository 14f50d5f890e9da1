//! The wording of syntax errors, which names the habit behind one where it can.

mod unexpected;
mod units;

pub(crate) use unexpected::{stray, unexpected};

use crate::ErrorKind::{Ambiguous, FloorDivision, Habit, Syntax, WrappedRows};
use crate::scan::MINUS_SIGNS;
use crate::{Span, SyntaxError, Token, TokenKind};

/// An open bracket, and the `end` at which closing it would complete its statement.
pub(crate) fn unclosed(open: &str, span: Span, end: Option<usize>) -> SyntaxError {
    let (close, insertion) = match open {
        "(" => (")", ")"),
        "[" => ("]", "]"),
        _ => ("}", "\n}"),
    };
    let error = SyntaxError::new(Syntax, span, format!("this `{open}` is never closed"));
    SyntaxError {
        fix: end.map(|end| (Span::at(end), insertion.into())),
        ..error.hint(format!("add the missing `{close}`"))
    }
}

/// A `%` after an expression, and the `remark` that follows it.
pub(crate) fn percent(span: Span, remark: &str) -> SyntaxError {
    let is_prose = remark.as_bytes().windows(3).any(|letters| letters.iter().all(u8::is_ascii_alphabetic));
    let error = SyntaxError::new(
        Ambiguous,
        span,
        "`%` after an expression is a comment in MATLAB, but a remainder in Python and C",
    )
    .hint("write `//` for a comment, or `mod(t, 2)` for a remainder");
    if is_prose { error.fix(span, "//") } else { error }
}

pub(crate) fn power_tower(span: Span) -> SyntaxError {
    SyntaxError::new(Ambiguous, span, "`a^b^c` is `(a^b)^c` in MATLAB, but `a^(b^c)` in Python")
        .hint("add parentheses to say which you mean")
}

pub(crate) fn comparison_chain(span: Span) -> SyntaxError {
    SyntaxError::new(Ambiguous, span, "`a < b < c` is `(a < b) < c` in MATLAB, but two tests in Python")
        .hint("a comparison is 0 or 1, so write `(a < b) * (b < c)` for both")
}

pub(crate) fn stepped_range(span: Span) -> SyntaxError {
    SyntaxError::new(Ambiguous, span, "the step of `a:b:c` is `b` in MATLAB, but `c` in Python")
        .hint("scale a plain range, as in `2 * (0:4)`")
}

/// Refuses a `number` that is likely a power of ten whose superscript was lost in pasting: `5×10−1`,
/// `5×103` or `10−3`. Typed arithmetic has `*` and `-`, and is left alone.
pub(crate) fn lost_superscript(text: &str, before: &[Token], number: Token) -> Option<SyntaxError> {
    let (written, rest) = (text[number.span.range()].strip_prefix("10")?, &text[number.span.end..]);
    let times = before.last().filter(|sign| sign.is("*") && !text[sign.span.range()].is_ascii());
    let gap = [' ', '\u{a0}', '\u{2009}'];
    let (exponent, end) = if written.is_empty() {
        let signed = rest.trim_start_matches(gap);
        let unsigned = signed.strip_prefix(MINUS_SIGNS)?;
        let digits = unsigned.trim_start_matches(gap);
        let after = digits.trim_start_matches(|c: char| c.is_ascii_digit());
        let spaces = usize::from(signed.len() < rest.len()) + usize::from(digits.len() < unsigned.len());
        let is_pasted = if times.is_some() { spaces < 2 } else { spaces == 0 && !signed.starts_with('-') };
        let is_whole = matches!(digits.len() - after.len(), 1..=3) && !after.starts_with(['.', 'e', 'E']);
        (is_pasted && is_whole)
            .then(|| (format!("-{}", &digits[..digits.len() - after.len()]), text.len() - after.len()))?
    } else {
        let is_exponent =
            written.len() <= 2 && !written.starts_with('0') && written.bytes().all(|byte| byte.is_ascii_digit());
        (times.is_some() && is_exponent).then(|| (written.to_owned(), number.span.end))?
    };
    let span = Span::new(number.span.start, end);
    let error = SyntaxError::new(
        Ambiguous,
        span,
        format!("`{}` may be a power of ten that lost its superscript", &text[span.range()]),
    );
    Some(
        error
            .hint(format!("write `10^{exponent}`; for plain arithmetic, type `*` and `-`"))
            .fix(span, format!("10^{exponent}")),
    )
}

pub(crate) fn wrapped_rows(span: Span) -> SyntaxError {
    SyntaxError::new(
        WrappedRows,
        span,
        "these lines are read as one wrapped row, as NumPy prints it, but are several rows in MATLAB",
    )
    .hint("put the matrix in `array(...)` if that is right, or else end each line with `;`")
}

/// Parentheses around several values, the first two of which are at these spans.
pub(crate) fn tuple(text: &str, whole: Span, first: Span, second: Option<Span>) -> SyntaxError {
    let is_digits = |span: Span| text.as_bytes()[span.start].is_ascii_digit();
    match second.filter(|&second| {
        second.start == first.end + 1 && is_digits(second) && is_digits(Span::new(first.end - 1, first.end))
    }) {
        Some(second) => {
            let start = text[..first.end].trim_end_matches(|c: char| c.is_ascii_digit()).len();
            let end = text.len() - text[second.start..].trim_start_matches(|c: char| c.is_ascii_digit()).len();
            decimal_comma(Span::new(start, end), Span::new(first.end, second.start), text)
        }
        None => SyntaxError::new(Habit, whole, "parentheses around several values make a tuple in Python")
            .hint("write a list in brackets, as in `[1, 2]`"),
    }
}

/// A token that the scanner could not read.
pub(crate) fn unknown(text: &str, span: Span) -> SyntaxError {
    let first = text.chars().next().unwrap_or(' ');
    let error = |message: &str| SyntaxError::new(Syntax, Span::new(span.start, span.start + first.len_utf8()), message);
    let code = format!("U+{:04X}", u32::from(first));
    match first {
        '/' => error("this comment is never closed").hint("end it with `*/`"),
        '%' => error("this comment is never closed").hint("end it with `%}` on a line of its own"),
        '"' | '“' | '”' | '„' => error("this text has no closing quote on its line"),
        '\'' | '‘' | '’' => {
            error("this `'` opens text that is never closed").hint("to transpose, write `A'` with no space")
        }
        '±' => error("`±` is not an operator").hint("list both values, as in `[0.5+0.2i, 0.5-0.2i]`"),
        '²' | '³' | '¹' | '⁰'..='⁻' | 'ᵀ' => {
            error(&format!("the superscript `{first}` is not an operator")).hint("write a power as `x^2` or `10^-3`")
        }
        '°' => error("angles are in radians").hint("write `30 * pi/180` for 30°"),
        '—' => error("an em dash is not a minus sign").hint("write `-`").fix(span, "-"),
        '\u{fffd}' => error("a character here was lost in a change of encoding").hint("type it again"),
        _ if first.is_ascii_graphic() => error(&format!("`{first}` has no meaning here")),
        _ if first.escape_debug().len() == 1 => error(&format!("`{first}` ({code}) has no meaning here")),
        _ => error(&format!("an invisible character, {code}, stands here"))
            .hint("it may have come with pasted text; delete it, and check that no sign was lost")
            .fix(span, ""),
    }
}

fn decimal_comma(span: Span, comma: Span, text: &str) -> SyntaxError {
    let written = &text[span.range()];
    SyntaxError::new(Habit, span, format!("`{written}` looks like a number with a decimal comma"))
        .hint(format!("write `{}`; a comma only separates", written.replace(',', ".")))
        .fix(comma, ".")
}

/// Refuses a row whose entries, at these spans, may be fewer numbers written in another locale.
pub(crate) fn separators(text: &str, entries: impl Iterator<Item = Span> + Clone) -> Option<SyntaxError> {
    let bytes = text.as_bytes();
    let (mut tight, mut spaced) = (None, false);
    for (left, right) in entries.clone().zip(entries.skip(1)) {
        let gap = &bytes[left.end..right.start];
        spaced |= !gap.contains(&b',');
        if gap == b", " || !bytes[left.end - 1].is_ascii_digit() || !bytes[right.start].is_ascii_digit() {
            continue;
        }
        let (before, after) = (&text[left.range()], &text[right.range()]);
        let digits = after.bytes().take_while(u8::is_ascii_digit).count();
        let padded = digits > 1 && after.starts_with('0');
        let comma = Span::new(left.end, right.start);
        let grouped = match &text[comma.range()] {
            _ if before.contains('.') => continue,
            "\u{2009}" | "\u{202f}" => digits == 3,
            " " | "\u{a0}" | "," if padded && digits == 3 => true,
            "," if padded => return Some(decimal_comma(left.to(right), comma, text)),
            "," => {
                tight = tight.or(Some((left.to(right), comma)));
                false
            }
            _ => false,
        };
        if grouped {
            let message = format!("`{}` may be one number or two", &text[left.to(right).range()]);
            let hint = "write numbers with a decimal point and without grouping, and put `, ` between entries";
            return Some(SyntaxError::new(Ambiguous, left.to(right), message).hint(hint));
        }
    }
    let (span, comma) = tight.filter(|_| spaced)?;
    Some(decimal_comma(span, comma, text))
}

/// Warns of a comment that Python would read as the divisor of what stands before it.
pub(crate) fn floor_division(text: &str, token: Token) -> Option<SyntaxError> {
    let remark = text[token.span.range()].strip_prefix("//").filter(|_| token.kind == TokenKind::Comment)?;
    let before = &text[..token.span.start];
    let operand = before.trim_end_matches([' ', '\t']);
    let arithmetic = remark.chars().all(|c| c.is_ascii_digit() || " \t.+-*/^()[],;t".contains(c));
    let divisor =
        arithmetic && remark.trim_start_matches([' ', '(', '-']).starts_with(|c: char| c.is_ascii_digit() || c == 't');
    let tight = operand.len() == before.len() && !remark.is_empty() && remark.chars().all(char::is_alphanumeric);
    (operand.ends_with(|c: char| c.is_alphanumeric() || c == ')') && (divisor || tight)).then(|| {
        SyntaxError::new(FloorDivision, token.span, "`//` starts a comment here, and does not divide")
            .hint("write `floor(a / b)` to divide; if this is a comment, put a word in it")
    })
}
