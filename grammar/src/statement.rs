//! Finding where a statement ends, and cleaning its text for pest.

use crate::scan::Scanner;
use crate::{
    ErrorKind, GoalWord, MAX_NAME, MAX_NESTING, MAX_TOKENS, SYSTEM_WORDS, Span, SyntaxError, Table, Token, TokenKind,
    habits,
};

/// One statement, cleaned as `pds.pest` describes.
#[derive(Default)]
pub(crate) struct Statement {
    pub clean: String,
    /// Its tokens without trivia. A table is one `]` that spans all of it.
    pub tokens: Vec<Token>,
    /// Where each of `tokens` starts in `clean`.
    starts: Vec<usize>,
    /// The tables that `[#]` stands for, in order.
    pub tables: Vec<Table>,
    /// The first fault that the scan found.
    pub error: Option<SyntaxError>,
    /// The brackets that are open.
    open: Vec<Token>,
}

/// Reads the statements of one piece.
pub(crate) struct Reader<'a> {
    pub scanner: Scanner<'a>,
    pub warnings: Vec<SyntaxError>,
    /// The tokens read so far, in this piece and those before it.
    pub tokens: usize,
}

impl Statement {
    pub fn span(&self) -> Span {
        self.tokens[0].span.to(self.tokens[self.tokens.len() - 1].span)
    }

    /// The index of the first token that starts at or after `offset` of the clean text.
    pub fn token_at(&self, offset: usize) -> usize {
        self.starts.partition_point(|&start| start < offset)
    }

    /// The source of the clean text's bytes `start..end`.
    pub fn source(&self, start: usize, end: usize) -> Span {
        let last = self.token_at(end).max(1) - 1;
        self.tokens[self.token_at(start).min(last)].span.to(self.tokens[last].span)
    }

    /// The tokens that start within `span` of the source.
    pub fn tokens_in(&self, span: Span) -> &[Token] {
        let index = |offset: usize| self.tokens.partition_point(|token| token.span.start < offset);
        &self.tokens[index(span.start)..index(span.end)]
    }

    fn push(&mut self, token: Token, text: &str) {
        self.tokens.push(token);
        self.starts.push(self.clean.len());
        self.clean.push_str(text);
    }

    fn space(&mut self) {
        if !self.clean.ends_with(' ') {
            self.clean.push(' ');
        }
    }

    fn fail(&mut self, error: impl FnOnce() -> SyntaxError) {
        self.error.get_or_insert_with(error);
    }

    /// Whether a `{` here opens cells, as opposed to a body after a bracket that was left open.
    fn awaits_value(&self) -> bool {
        self.inside("{")
            || self.tokens.last().is_some_and(|last| last.is("=") || (!self.open.is_empty() && !last.ends_operand()))
    }

    fn inside(&self, bracket: &str) -> bool {
        self.open.last().is_some_and(|open| open.is(bracket))
    }
}

impl<'a> Reader<'a> {
    pub fn new(text: &'a str, span: Span, tokens: usize) -> Self {
        Reader { scanner: Scanner::new(text, span), warnings: Vec::new(), tokens }
    }

    /// Moves to the start of the next statement, and gives its first token and its doc comments.
    pub fn peek(&mut self) -> Option<(Token, String)> {
        let mut docs = Vec::new();
        loop {
            let before = self.scanner.clone();
            let token = self.scanner.next().filter(|_| !self.is_spent())?;
            match token.kind {
                TokenKind::DocComment => {
                    let line = &self.scanner.slice(token)[3..];
                    docs.push(line.strip_prefix(' ').unwrap_or(line).trim_end());
                }
                TokenKind::Newline | TokenKind::Symbol(";") => {}
                _ if token.is_trivia() => {}
                _ => {
                    self.scanner = before;
                    return Some((token, docs.join("\n")));
                }
            }
        }
    }

    /// Whether the limit on tokens has ended the reading.
    pub fn is_spent(&self) -> bool {
        self.tokens > MAX_TOKENS
    }

    /// The statement that [`Reader::peek`] found. One that `may_open` a body ends with its `{`.
    pub fn statement(&mut self, may_open: bool) -> Statement {
        let mut statement = Statement::default();
        while !self.is_spent() {
            let before = self.scanner.clone();
            let Some(token) = self.scanner.next() else { break };
            let closes_body =
                token.is("}") && !statement.tokens.is_empty() && !statement.open.iter().any(|t| t.is("{"));
            let ends = match token.kind {
                TokenKind::Newline => !self.continues(&statement, may_open),
                _ => closes_body || (token.is(";") && statement.open.is_empty()),
            };
            if ends {
                self.scanner = before;
                break;
            }
            if token.is("{") && may_open && !statement.awaits_value() {
                statement.push(token, "{");
                break;
            }
            self.take(token, &mut statement);
        }
        if let Some(&open) = statement.open.last() {
            let last = statement.tokens.last().filter(|last| last.ends_operand() && statement.open.len() == 1);
            let end = last.map(|last| last.span.end);
            statement.fail(|| habits::unclosed(self.scanner.slice(open), open.span, end));
        }
        statement
    }

    fn take(&mut self, token: Token, statement: &mut Statement) {
        let text = self.scanner.slice(token);
        match token.kind {
            TokenKind::Newline => {
                // One look ahead serves a whole run of empty lines.
                while self.scanner.clone().next().is_some_and(|t| t.is_trivia() || t.kind == TokenKind::Newline) {
                    self.scanner.next();
                }
                let in_cells = statement.inside("{") && self.scanner.slice(statement.tokens[0]) != "use";
                return if statement.inside("[") || in_cells { statement.clean.push(';') } else { statement.space() };
            }
            _ if token.is_trivia() => {
                self.warnings.extend(habits::floor_division(self.scanner.text, token));
                return statement.space();
            }
            TokenKind::Symbol("[") if self.table(token, statement) => {}
            TokenKind::Symbol(symbol) => self.symbol(token, symbol, statement),
            TokenKind::Name | TokenKind::Text if text.len() > MAX_NAME => {
                statement.fail(|| {
                    SyntaxError::new(ErrorKind::Limit, token.span, format!("this is longer than {MAX_NAME} bytes"))
                });
                statement.push(token, "?");
            }
            TokenKind::Text => statement.push(token, "\"\""),
            TokenKind::Number => {
                if let Some(error) = habits::lost_superscript(self.scanner.text, &statement.tokens, token) {
                    statement.fail(|| error);
                }
                statement.push(token, &text.replace(|c: char| !c.is_ascii(), "-"));
            }
            TokenKind::Unknown => {
                statement.fail(|| habits::unknown(text, token.span));
                statement.push(token, "?");
            }
            _ => statement.push(token, text),
        }
        self.tokens += 1;
        if self.is_spent() {
            statement.error = Some(SyntaxError::too_many_tokens(token.span));
        }
    }

    fn symbol(&mut self, token: Token, symbol: &str, statement: &mut Statement) {
        match symbol {
            "(" | "[" | "{" if statement.open.len() == MAX_NESTING => {
                let message = format!("brackets nest more than {MAX_NESTING} deep");
                let hint = "give the inner part a name with `const`";
                statement.fail(|| SyntaxError::new(ErrorKind::Limit, token.span, message).hint(hint));
            }
            "(" | "[" | "{" => statement.open.push(token),
            ")" | "]" | "}" => drop(statement.open.pop()),
            "%" if statement.tokens.first().is_none_or(|&first| self.scanner.slice(first) != "overshoot") => {
                let remark = self.skip_remark();
                statement.fail(|| habits::percent(token.span, remark));
            }
            _ => {}
        }
        statement.push(token, symbol);
    }

    /// Skips what may have been meant as a comment, unless it closes a bracket of the statement.
    fn skip_remark(&mut self) -> &'a str {
        let rest = &self.scanner.text[self.scanner.offset..];
        let remark = &rest[..rest.find(['\r', '\n', '%']).unwrap_or(rest.len())];
        let closes = remark.matches([')', ']', '}']).count() > remark.matches(['(', '[', '{']).count();
        let skipped = if closes { "" } else { remark };
        self.scanner.offset += skipped.len();
        skipped
    }

    fn table(&mut self, open: Token, statement: &mut Statement) -> bool {
        let mut ahead = self.scanner.clone();
        let Some(table) = Table::read(&mut ahead) else { return false };
        statement.push(Token { kind: TokenKind::Symbol("]"), span: Span::new(open.span.start, ahead.offset) }, "[#]");
        self.tokens += table.cells.len() / 10;
        statement.tables.push(table);
        self.scanner = ahead;
        true
    }

    /// Whether the statement goes on after the line break that was just read.
    fn continues(&self, statement: &Statement, may_open: bool) -> bool {
        let Some(&last) = statement.tokens.last() else { return false };
        let mut ahead = self.scanner.clone();
        let dangling =
            matches!(last.kind, TokenKind::Symbol(_)) && !last.ends_operand() && !last.is("}") && !last.is("%");
        let is_import = self.scanner.slice(statement.tokens[0]) == "use";
        if statement.open.is_empty() && (!dangling || is_import) {
            return may_open && ahead.visible().is_some_and(|next| next.is("{"));
        }
        let Some(next) = ahead.visible() else { return false };
        if next.is("}") {
            return statement.inside("{");
        }
        let awaits_argument = statement.inside("(") && (last.is("(") || last.is(","));
        awaits_argument || !starts_line(next, ahead)
    }
}

/// Whether `first` and what follows read as a new line of a body, and not as more of a value.
fn starts_line(first: Token, mut ahead: Scanner) -> bool {
    if first.kind != TokenKind::Name {
        return false;
    }
    let word = ahead.slice(first);
    let following: Vec<Token> = std::iter::from_fn(|| ahead.significant()).take(4).collect();
    match following[..] {
        [equals, ..] if equals.is("=") => true,
        [open, _, close, equals] if open.is("(") && close.is(")") && equals.is("=") => true,
        [Token { kind: TokenKind::Symbol(_), .. }, ..] => false,
        _ => {
            !matches!(word, "step" | "rotates" | "der" | "output" | "guess") && SYSTEM_WORDS.contains(&word)
                || GoalWord::named(word).is_some_and(GoalWord::is_reserved)
        }
    }
}
