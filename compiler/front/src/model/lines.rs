//! Finding and adding the lines of a body.

use pdsc_grammar::{Body, Expr, GoalLine, GoalWord, Line, LineKind, Span};

/// The first well-formed line that starts with the keyword `word`.
pub(crate) fn line_of<'a>(body: &'a Body, word: &str) -> Option<&'a Line> {
    let is_keyword = |line: &Line| !matches!(line.kind, LineKind::Matrix { .. } | LineKind::Broken { .. });
    body.lines.iter().find(|line| line.head.text == word && is_keyword(line))
}

/// The first well-formed line of the goal `word`.
pub(crate) fn goal_line(body: &Body, word: GoalWord) -> Option<&Line> {
    body.lines.iter().find(|line| line.states(word))
}

/// The plants that the lines `tolerate` list.
pub(crate) fn tolerated(body: &Body) -> impl Iterator<Item = &Expr> {
    body.lines
        .iter()
        .flat_map(|line| if let Some(GoalLine::Tolerate(plants, _)) = line.goal() { &plants[..] } else { &[] })
}

/// The edit that makes `line` the last of `body`, whose declaration's text is `source`.
pub(crate) fn add_line(source: &str, body: &Body, line: &str) -> (Span, String) {
    let newline = if source.contains("\r\n") { "\r\n" } else { "\n" };
    let before = &source[..body.span.end];
    let before = before.strip_suffix('}').unwrap_or(before).trim_end_matches([' ', '\t']);
    let opening = if before.ends_with(['\r', '\n']) { "" } else { newline };
    (Span::at(before.len()), format!("{opening}    {line}{newline}"))
}

/// The part of a matrix's line before `=`.
pub(crate) fn head(source: &str, line: &Line) -> Span {
    let LineKind::Matrix { phase: Some(phase), .. } = &line.kind else { return line.head.span };
    let close = source[phase.span.end..].find(')').map_or(0, |at| at + 1);
    Span::new(line.span.start, phase.span.end + close)
}
