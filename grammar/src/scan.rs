//! The scanner: every byte of a text belongs to exactly one token.

use pest::unicode::{XID_CONTINUE, XID_START};

use crate::{GoalWord, Span};

/// A piece of text that is never split.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    /// Its class.
    pub kind: TokenKind,
    /// Its place.
    pub span: Span,
}

/// The classes of tokens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    /// Spaces, tabs and their typographic kin.
    Space,
    /// LF, CRLF or CR.
    Newline,
    /// `...` or `\` to the end of the line, with the line break.
    Continuation,
    /// `//`, `#` or `%` to the end of the line; or a block in `/* */` or `%{ %}`.
    Comment,
    /// `///` to the end of the line.
    DocComment,
    /// A name or a keyword.
    Name,
    /// A number without its sign.
    Number,
    /// Text in single or double quotes.
    Text,
    /// An operator or a bracket, in its ASCII spelling.
    Symbol(&'static str),
    /// Anything else.
    Unknown,
}

use TokenKind::*;

impl Token {
    /// Whether it means no more than a space.
    pub fn is_trivia(self) -> bool {
        matches!(self.kind, Space | Continuation | Comment | DocComment)
    }

    /// Whether it is this operator or bracket.
    pub fn is(self, symbol: &str) -> bool {
        matches!(self.kind, Symbol(own) if own == symbol)
    }

    /// Whether an operand can end with it.
    pub(crate) fn ends_operand(self) -> bool {
        matches!(self.kind, Name | Number | Text | Symbol(")" | "]" | "'" | ".'"))
    }
}

/// The tokens of `text`, in order and without gaps.
pub fn tokens(text: &str) -> impl Iterator<Item = Token> + Clone {
    Scanner::new(text, Span::new(0, text.len()))
}

const PAIRS: &[&str] = &["::", ".*", "./", ".^", ".'", "==", "~=", "!=", "<=", ">=", "**"];
const SINGLES: &str = "()[]{},;=+-*/\\^':.<>%@";
pub(crate) const MINUS_SIGNS: [char; 8] = ['-', '−', '–', '‐', '‑', '‒', '﹣', '－'];

/// Whether a line that starts with `word` holds no expression, so that a `%` in it can only start a comment.
fn takes_words_only(word: &str) -> bool {
    ["use", "inputs", "outputs", "states"].contains(&word)
        || GoalWord::named(word).is_some_and(GoalWord::takes_words_only)
}

#[derive(Clone)]
pub(crate) struct Scanner<'a> {
    /// The text up to the end of what is scanned.
    pub text: &'a str,
    pub offset: usize,
    /// The first and the latest token of this line that are not trivia.
    line: Option<(Token, Token)>,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str, span: Span) -> Self {
        Scanner { text: &text[..span.end], offset: span.start, line: None }
    }

    pub fn slice(&self, token: Token) -> &'a str {
        &self.text[token.span.range()]
    }

    /// The next token that is not trivia.
    pub fn significant(&mut self) -> Option<Token> {
        self.find(|token| !token.is_trivia())
    }

    /// The next token that is neither trivia nor a line break.
    pub fn visible(&mut self) -> Option<Token> {
        self.find(|token| !token.is_trivia() && token.kind != Newline)
    }

    /// Passes over plain numbers and their separators, up to the last of them on this line.
    pub fn skip_numbers(&mut self) {
        let rest = &self.text.as_bytes()[self.offset..];
        let is_plain = |pair: &&[u8]| match pair[0] {
            b'.' | b'/' => pair[1].is_ascii_digit(),
            byte => matches!(byte, b'0'..=b'9' | b' ' | b',' | b';' | b'+' | b'-' | b'e' | b'E'),
        };
        let run = &rest[..rest.windows(2).take_while(is_plain).count()];
        self.offset += run.windows(2).rposition(|pair| matches!(pair, [b' ' | b',', b'-' | b'0'..=b'9'])).unwrap_or(0);
    }

    #[inline]
    fn classify(&self, rest: &str, first: char) -> (TokenKind, usize) {
        let bytes = rest.as_bytes();
        match (first, bytes.get(1)) {
            ('0'..='9', _) | ('.', Some(b'0'..=b'9')) => (Number, number(rest)),
            (',', _) => (Symbol(","), 1),
            ('-', _) => (Symbol("-"), 1),
            (' ', Some(b'!'..=b'~')) => (Space, 1),
            ('/', Some(b'0'..=b'9')) => (Symbol("/"), 1),
            ('\r', Some(b'\n')) => (Newline, 2),
            ('\r' | '\n', _) => (Newline, 1),
            _ if is_space(first) => (Space, length_while(rest, is_space)),
            ('/', Some(b'/')) if rest.starts_with("///") && !rest.starts_with("////") => (DocComment, line(rest)),
            ('/', Some(b'/')) | ('#', _) => (Comment, line(rest)),
            ('/', Some(b'*')) => rest[2..].find("*/").map_or((Unknown, rest.len()), |end| (Comment, end + 4)),
            ('%', _) if !self.after_expression() => percent_comment(rest, self.line.is_none()),
            ('.', _) if rest.starts_with("...") => (Continuation, through_line(rest)),
            ('\\', _) if rest[1..].trim_start_matches(is_space).starts_with(['\r', '\n']) => {
                (Continuation, through_line(rest))
            }
            ('\'' | '’' | '′', _) if self.touches_operand() => (Symbol("'"), first.len_utf8()),
            ('"' | '“' | '”' | '„', _) => quoted(rest, first, &['"', '“', '”']),
            ('\'' | '‘' | '’', _) => quoted(rest, first, &['\'', '’']),
            ('\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}', _) => (self.invisible(rest, first), first.len_utf8()),
            _ if first == '_' || first.is_ascii_alphabetic() || (!first.is_ascii() && XID_START(first)) => {
                (Name, length_while(rest, continues_name))
            }
            _ => symbol(rest, first),
        }
    }

    fn touches_operand(&self) -> bool {
        self.line.is_some_and(|(_, last)| last.span.end == self.offset && last.ends_operand())
    }

    fn after_expression(&self) -> bool {
        self.line.is_some_and(|(first, last)| {
            let words = takes_words_only(self.slice(first)) || matches!(self.slice(last), "deadbeat" | "auto");
            last.ends_operand() && !(words && last.kind != Number)
        })
    }

    /// A character of no width is a space, unless that would cut a number, name or sign off unseen.
    fn invisible(&self, rest: &str, first: char) -> TokenKind {
        let harmless = |c: Option<char>| c.is_none_or(|c| c.is_whitespace() || ",;=[]{}".contains(c));
        let (before, after) = (self.text[..self.offset].chars().next_back(), rest[first.len_utf8()..].chars().next());
        if harmless(before) || harmless(after) { Space } else { Unknown }
    }
}

impl Iterator for Scanner<'_> {
    type Item = Token;

    #[inline]
    fn next(&mut self) -> Option<Token> {
        let rest = &self.text[self.offset..];
        let (kind, length) = self.classify(rest, rest.chars().next()?);
        let token = Token { kind, span: Span::new(self.offset, self.offset + length) };
        self.offset += length;
        if matches!(kind, Newline) {
            self.line = None;
        } else if !token.is_trivia() {
            self.line = Some((self.line.map_or(token, |line| line.0), token));
        }
        Some(token)
    }
}

fn is_space(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\u{c}' | '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' | '\u{205f}' | '\u{3000}')
}

fn continues_name(c: char) -> bool {
    c == '_'
        || c.is_ascii_alphanumeric()
        || (!c.is_ascii() && !matches!(c, '·' | '\u{200c}' | '\u{200d}') && XID_CONTINUE(c))
}

fn length_while(text: &str, keep: impl Fn(char) -> bool) -> usize {
    text.find(|c| !keep(c)).unwrap_or(text.len())
}

/// The length up to the line break.
pub(crate) fn line(text: &str) -> usize {
    text.bytes().position(|byte| matches!(byte, b'\r' | b'\n')).unwrap_or(text.len())
}

fn through_line(text: &str) -> usize {
    let end = line(text);
    text.len().min(end + if text[end..].starts_with("\r\n") { 2 } else { 1 })
}

/// A line comment, or MATLAB's block between lines that hold only `%{` and `%}`, which may nest.
fn percent_comment(text: &str, starts_line: bool) -> (TokenKind, usize) {
    if !starts_line || text[..line(text)].trim() != "%{" {
        return (Comment, line(text));
    }
    let (mut offset, mut depth) = (0, 0);
    while offset < text.len() {
        let end = offset + line(&text[offset..]);
        match text[offset..end].trim() {
            "%{" => depth += 1,
            "%}" if depth == 1 => return (Comment, end),
            "%}" => depth -= 1,
            _ => {}
        }
        offset = end + 1;
    }
    (Unknown, text.len())
}

/// Quoted text; an opening quote that its line does not close takes the rest of the line.
fn quoted(text: &str, open: char, closers: &[char]) -> (TokenKind, usize) {
    let mut inside = text.char_indices().skip(1);
    match inside.find(|(_, c)| closers.contains(c) || matches!(c, '\r' | '\n')) {
        Some((at, close)) if closers.contains(&close) => (Text, at + close.len_utf8()),
        Some((at, _)) => (Unknown, at),
        None => (Unknown, text.len().max(open.len_utf8())),
    }
}

fn number(text: &str) -> usize {
    let bytes = text.as_bytes();
    let digits = |from: usize| from + bytes[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let mut end = digits(0);
    // In `1./x` and `1...` the point belongs to what follows.
    if bytes.get(end) == Some(&b'.') && !matches!(&bytes[end + 1..], [b'*' | b'^', ..] | [b'.', b'.', ..]) {
        let divides = matches!(&bytes[end + 1..], [b'/', next, ..] if *next != b'/');
        end = if divides { end } else { digits(end + 1) };
    }
    if matches!(bytes.get(end), Some(b'e' | b'E' | b'd' | b'D')) {
        let sign = text[end + 1..].chars().next().filter(|c| *c == '+' || MINUS_SIGNS.contains(c));
        let first = end + 1 + sign.map_or(0, char::len_utf8);
        let last = digits(first);
        end = if last > first { last } else { end };
    }
    let imaginary = matches!(bytes.get(end), Some(b'i' | b'j')) && !text[end + 1..].starts_with(continues_name);
    end + usize::from(imaginary)
}

fn symbol(text: &str, first: char) -> (TokenKind, usize) {
    let kind = match first {
        _ if MINUS_SIGNS.contains(&first) => Symbol("-"),
        '×' | '·' | '⋅' | '∗' => Symbol("*"),
        '÷' | '∕' | '⁄' => Symbol("/"),
        _ => match PAIRS.iter().find(|pair| text.starts_with(**pair)) {
            Some(pair) => return (Symbol(pair), 2),
            None => SINGLES.find(first).map_or(Unknown, |at| Symbol(&SINGLES[at..=at])),
        },
    };
    (kind, first.len_utf8())
}
