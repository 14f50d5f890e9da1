//! Where the cursor stands, read from tokens alone, since text that is being typed seldom parses.

use pdsc_grammar::{Keyword, Span, Token, TokenKind, split, tokens};

use super::Cursor;

/// A word, a bracket or any other token that has meaning.
#[derive(Clone, Copy)]
pub(super) struct Word<'a> {
    pub kind: TokenKind,
    pub text: &'a str,
}

/// A call whose parenthesis is still open.
pub(super) struct Call<'a> {
    pub callee: &'a str,
    /// The words of each argument so far; the last is the one being written.
    pub arguments: Vec<Vec<Word<'a>>>,
}

pub(super) struct Context<'a> {
    /// The first line of the declaration, if the cursor is between its braces.
    pub header: Option<(Keyword, Vec<Word<'a>>)>,
    /// The statement, up to the word being typed.
    pub words: Vec<Word<'a>>,
    /// The name, number, quoted text or comment that the cursor is in or just after, cut off there.
    pub typing: Option<Token>,
    /// The brackets that are open, as indices of `words`.
    open: Vec<usize>,
}

impl<'a> Call<'a> {
    /// The parameter that the present argument names, as in `step = `.
    pub(super) fn named(&self) -> Option<&'a str> {
        match self.arguments.last()?.as_slice() {
            [name, equals, ..] if equals.text == "=" => Some(name.text),
            _ => None,
        }
    }
}

impl<'a> Context<'a> {
    pub(super) fn at(cursor: &'a Cursor) -> Self {
        let before = &cursor.view.source.text[..cursor.offset];
        let piece = split(before).pop();
        let (start, keyword) = piece.map_or((0, None), |piece| (piece.span.start, piece.keyword));
        let mut context = Context { header: None, words: Vec::new(), typing: None, open: Vec::new() };
        for token in tokens(&before[start..]) {
            let token = Token { span: token.span.shifted(start), ..token };
            let gap = matches!(token.kind, TokenKind::Space | TokenKind::Newline | TokenKind::Continuation);
            if token.span.end == before.len() && !gap && !matches!(token.kind, TokenKind::Symbol(_)) {
                context.typing = Some(token);
            } else if !token.is_trivia() {
                context.take(Word { kind: token.kind, text: &before[token.span.range()] }, keyword);
            }
        }
        context
    }

    fn take(&mut self, word: Word<'a>, keyword: Option<Keyword>) {
        let has_body = matches!(keyword, Some(Keyword::System | Keyword::Controller));
        let dangling =
            self.words.last().is_some_and(|last| matches!(last.kind, TokenKind::Symbol("=" | "," | "+" | "-" | "/")));
        match word.kind {
            TokenKind::Symbol("{") if has_body => {
                self.header = keyword.map(|keyword| (keyword, std::mem::take(&mut self.words)));
                self.open.clear();
            }
            TokenKind::Symbol("}") if has_body => {
                *self = Context { header: None, words: Vec::new(), typing: None, open: Vec::new() }
            }
            TokenKind::Newline if dangling || !self.open.is_empty() => {}
            TokenKind::Newline | TokenKind::Symbol(";") if self.open.is_empty() => self.words.clear(),
            kind => {
                match kind {
                    TokenKind::Symbol("(" | "[" | "{") => self.open.push(self.words.len()),
                    TokenKind::Symbol(")" | "]" | "}") => drop(self.open.pop()),
                    _ => {}
                }
                self.words.push(word);
            }
        }
    }

    pub(super) fn texts(&self) -> Vec<&'a str> {
        self.words.iter().map(|word| word.text).collect()
    }

    pub(super) fn is_in_brackets(&self) -> bool {
        !self.open.is_empty()
    }

    /// The text that a completion replaces.
    pub(super) fn replaced(&self, cursor: &Cursor) -> Span {
        self.typing.map_or(Span::at(cursor.offset), |token| token.span)
    }

    /// The innermost call around the cursor.
    pub(super) fn call(&self) -> Option<Call<'a>> {
        let is_call =
            |&&at: &&usize| self.words[at].text == "(" && at > 0 && self.words[at - 1].kind == TokenKind::Name;
        let at = *self.open.iter().rfind(is_call)?;
        let mut depth = 0;
        let ends_argument = |word: &Word| {
            match word.text {
                "(" | "[" => depth += 1,
                ")" | "]" => depth -= 1,
                _ => {}
            }
            depth == 0 && word.text == ","
        };
        Some(Call {
            callee: self.words[at - 1].text,
            arguments: self.words[at + 1..].split(ends_argument).map(Vec::from).collect(),
        })
    }
}
