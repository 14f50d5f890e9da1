//! Errors at a token that the grammar does not expect.

use crate::ErrorKind::{Habit, Syntax};
use crate::TokenKind::{Name, Number};
use crate::build::Rule;
use crate::statement::Statement;
use crate::{CONTROLLER_WORDS, GoalWord, SYSTEM_WORDS, Span, SyntaxError, Token};

/// How each declaration, and each line of a system, is written.
const FORMS: &[(&str, &str)] = &[
    ("use", "`use std::tanks::QuadrupleTank` or `use \"common.pds\"`"),
    ("const", "`const gain = 2/3`"),
    ("fn", "`fn square(x) = x^2`"),
    ("system", "`system Plant { ... }` or `system Plant = sample(Model, step = 0.1)`"),
    ("continuous", "`continuous system Model { ... }`"),
    ("controller", "`controller Level for Plant { ... }`"),
    ("period", "`period 2`, the number of phases"),
    ("step", "`step 0.01`, in seconds"),
    ("cycle", "`cycle 7.9`, in seconds"),
    ("rotates", "`rotates speed`, in radians a second"),
    ("inputs", "`inputs valve, pump`"),
    ("outputs", "`outputs level, flow`"),
    ("states", "`states angle, speed`"),
    ("der", "`der(level) = inflow - sqrt(level)`, the derivative of one state"),
    ("output", "`output level = h / 2`; a list of names follows `outputs`"),
    ("guess", "`guess level = 10, flow = 2`"),
];

/// Words from other tools, and the word here that does their job.
const SYNONYMS: &[(&[&str], &str)] = &[
    (&["import", "from", "include", "require", "addpath"], "use"),
    (&["let", "var", "param", "parameter", "constant", "double", "float"], "const"),
    (&["function", "def", "func"], "fn"),
    (&["plant", "model", "sys"], "system"),
    (&["ts", "dt", "sample", "sampletime", "sample_time"], "step"),
    (&["phases"], "period"),
];

fn form(word: &str) -> Option<String> {
    let form = FORMS.iter().find(|form| form.0 == word).map(|form| form.1);
    form.or(GoalWord::named(word).map(GoalWord::form)).map(|form| format!("write {form}"))
}

/// The one of `words` that `written` misspells.
fn misspelt(original: &str, words: &[&'static str]) -> Option<&'static str> {
    let written = Some(original).filter(|written| written.len() < 20)?.to_lowercase();
    let distances = words.iter().map(|&word| (strsim::osa_distance(&written, word), word));
    distances
        .min()
        .filter(|&(distance, word)| word != original && distance <= word.len().div_ceil(4).min(word.len() - 2))
        .map(|best| best.1)
}

/// Adds to `error` what the first word of a statement may have been meant as.
fn suggest(error: SyntaxError, written: &str, words: &[&'static str]) -> Result<SyntaxError, Box<SyntaxError>> {
    let goals = GoalWord::ALL.iter().map(|goal| (goal.synonyms(), goal.text()));
    let synonym = SYNONYMS
        .iter()
        .copied()
        .chain(goals)
        .find(|(others, word)| words.contains(word) && others.contains(&&*written.to_lowercase()));
    if let Some(hint) = synonym.and_then(|synonym| form(synonym.1)) {
        return Ok(error.hint(hint));
    }
    match (misspelt(written, words), error.span) {
        (Some(word), span) => Ok(error.hint(format!("did you mean `{word}`?")).fix(span, word)),
        (None, _) => Err(Box::new(error)),
    }
}

/// A token as a message quotes it.
fn shown(text: &str, token: Token) -> String {
    let written = &text[token.span.range()];
    let most = if written.starts_with('[') { 1 } else { 40 };
    written.chars().take(most).collect()
}

/// A statement outside every declaration.
pub(crate) fn stray(text: &str, statement: &Statement) -> SyntaxError {
    if let Some(limit) = statement.error.as_ref().filter(|error| error.kind == crate::ErrorKind::Limit) {
        return limit.clone();
    }
    let first = statement.tokens[0];
    let word = shown(text, first);
    if first.kind == crate::TokenKind::Unknown {
        return super::unknown(&word, first.span);
    }
    if let Some(error) = partial_assignment(text, &statement.tokens) {
        return error;
    }
    if first.kind == Name && statement.tokens.get(1).is_some_and(|next| next.is("=")) {
        return SyntaxError::new(Habit, first.span, format!("`{word}` is assigned without a keyword"))
            .hint(format!("write `const {word} = ...`; a plant's matrices go inside `system Plant {{ ... }}`"))
            .fix(Span::at(first.span.start), "const ");
    }
    let error = SyntaxError::new(Syntax, first.span, format!("expected a declaration, found `{word}`"));
    for (words, owner) in [(SYSTEM_WORDS, "system"), (CONTROLLER_WORDS, "controller")] {
        if word != "const" && words.contains(&&*word) {
            return error.hint(format!("`{word}` belongs between the braces of a {owner}"));
        }
    }
    suggest(error, &word, &["use", "const", "fn", "system", "continuous", "controller"])
        .unwrap_or_else(|error| error.hint("a declaration starts with `use`, `const`, `fn`, `system` or `controller`"))
}

/// The error for a statement that fails `rule` at its token `at`, which may be one past the last.
pub(crate) fn unexpected(text: &str, statement: &Statement, at: usize, rule: Rule, expected: &[Rule]) -> SyntaxError {
    let tokens = &statement.tokens;
    if let Some(error) = partial_assignment(text, tokens)
        .or_else(|| unknown_word(text, tokens, rule))
        .or_else(|| habit(text, tokens, at))
    {
        return error;
    }
    let (span, found) = match tokens.get(at) {
        Some(&token) => (token.span, format!("`{}`", shown(text, token))),
        None => (Span::at(statement.span().end), "the end of the line".into()),
    };
    let in_value = tokens[..at.min(tokens.len())].iter().any(|token| token.is("="));
    let hint = form(&text[tokens[0].span.range()]).filter(|_| !in_value);
    // The grammar would also take a keyword as the name of a matrix, which nobody means.
    let as_matrix = |rule: &Rule| hint.is_some() && at == 1 && matches!(rule, Rule::equals | Rule::open_paren);
    let expected: Vec<Rule> = expected.iter().copied().filter(|rule| !as_matrix(rule)).collect();
    SyntaxError { hint, ..SyntaxError::new(Syntax, span, format!("expected {}, found {found}", describe(&expected))) }
}

/// An assignment to several names, or to some entries of a matrix.
fn partial_assignment(text: &str, tokens: &[Token]) -> Option<SyntaxError> {
    let target = &tokens[usize::from(&text[tokens[0].span.range()] == "const")..];
    let target = &target[..target.iter().position(|token| token.is("="))?];
    let commas = target.iter().filter(|token| token.is(",")).count();
    let (message, hint) = match target {
        [open, .., close] if (open.is("[") && close.is("]")) || (open.is("(") && close.is(")")) => (
            "a declaration gives one name its value",
            "a system's matrices are `P.A`, `P.B`, `P.C` and `P.D`: write `const A = P.A`, and so on",
        ),
        [name, open, .., close] if name.kind == Name && open.is("(") && close.is(")") && commas == 1 => (
            "entries are not assigned one by one",
            "write the whole matrix, as in `A = [0, 1; 0, 0]`; `A(0) = ...` gives the matrix of a phase",
        ),
        _ => return None,
    };
    Some(SyntaxError::new(Habit, target[0].span.to(target[target.len() - 1].span), message).hint(hint))
}

/// A line of a body that starts with none of the body's words, and defines no matrix.
fn unknown_word(text: &str, tokens: &[Token], rule: Rule) -> Option<SyntaxError> {
    let (words, owner, others, other, matrices) = match rule {
        Rule::system_line => (SYSTEM_WORDS, "system", CONTROLLER_WORDS, "controller", "`A`, `B`, `C` and `D`"),
        Rule::controller_line => (CONTROLLER_WORDS, "controller", SYSTEM_WORDS, "system", "`F` and `G`"),
        _ => return None,
    };
    let word = shown(text, tokens[0]);
    let defines = word.len() == 1 || tokens.get(1).is_some_and(|next| ["=", "(", "{"].iter().any(|s| next.is(s)));
    if words.contains(&&*word) || (tokens[0].kind == Name && defines) {
        return None;
    }
    let error = SyntaxError::new(Syntax, tokens[0].span, format!("no line of a {owner} starts with `{word}`"));
    if others.contains(&&*word) {
        return Some(error.hint(format!("`{word}` belongs in a {other}")));
    }
    if matches!(&*word, "+" | "-" | "*") {
        return Some(error.hint("to go on over several lines, end the line before with the operator"));
    }
    let all = || format!("a {owner} has `{}`, and the matrices {matrices}", words.join("`, `"));
    Some(suggest(error, &word, words).unwrap_or_else(|error| error.hint(all())))
}

/// The habit from another language that explains a failure at or just before token `at`.
fn habit(text: &str, tokens: &[Token], at: usize) -> Option<SyntaxError> {
    let word = |token: Token| &text[token.span.range()];
    if word(tokens[0]) == "discrete" {
        let error = SyntaxError::new(Habit, tokens[0].span, "a system is discrete unless it says `continuous`");
        return Some(
            error.hint("remove `discrete`").fix(Span::new(tokens[0].span.start, tokens.get(1)?.span.start), ""),
        );
    }
    if at == 2 && [word(tokens[0]), word(tokens[1])] == ["poles", "at"] {
        let error = SyntaxError::new(Syntax, tokens[1].span, "poles are given for one output at a time");
        return Some(SyntaxError { hint: form("poles"), ..error });
    }
    let near = at.saturating_sub(1).max(1)..tokens.len().min(at + 2);
    near.into_iter().find_map(|index| {
        let (before, token, after) = (tokens[index - 1], tokens[index], tokens.get(index + 1).copied());
        let tight = before.span.end == token.span.start;
        let error = |message: &str, hint: &str| SyntaxError::new(Habit, token.span, message).hint(hint);
        Some(match word(token) {
            "**" => error("`**` is Python's power", "write `^`, or `.^` for each entry").fix(token.span, "^"),
            "@" if before.ends_operand() => error("`@` is Python's matrix product", "write `*`").fix(token.span, "*"),
            "@" => error("`@(x)` is MATLAB's function handle", "write `fn square(x) = x^2`"),
            "{" if index == 1 && before.kind == Name && word(before).len() == 1 => {
                error("braces pick a cell in MATLAB", "give each phase a line, from 0: `A(0) = ...`, `A(1) = ...`")
            }
            ":" if before.is("(") && word(tokens[0]).len() == 1 && index == 2 => error(
                "a phase is not a page of a 3-D array",
                "give each phase a line, from 0: `A(0) = ...`, `A(1) = ...`",
            ),
            "," if tight
                && index <= at
                && before.kind == Number
                && after.is_some_and(|a| a.kind == Number && a.span.start == token.span.end) =>
            {
                super::decimal_comma(before.span.to(after?.span), token.span, text)
            }
            written if written.starts_with('[') && tight && before.kind == Name && index == at => error(
                "square brackets index in Python",
                "write `M(1, 2)` for an entry, counted from 1, and `A(0) = ...` for a phase",
            ),
            "f" | "F" if tight && before.kind == Number => {
                error("the suffix `f` marks a float in C", "remove it: every number here is exact").fix(token.span, "")
            }
            written if tight && before.kind == Number && written.starts_with('_') => {
                error("digits are not grouped with `_`", "remove it").fix(token.span, written.replace('_', ""))
            }
            _ if before.kind == Number
                && let Some(error) = super::units::misplaced(text, tokens, index) =>
            {
                error
            }
            written if tight && before.kind == Number && token.kind == Name && !matches!(written, "e" | "E") => {
                error("a product needs its `*`", &format!("write `{}*{}`", shown(text, before), shown(text, token)))
                    .fix(Span::at(token.span.start), "*")
            }
            _ => return None,
        })
    })
}

/// What the grammar expected, in words.
fn describe(expected: &[Rule]) -> String {
    use Rule::*;
    let has = |rule| expected.contains(&rule);
    let value = [expression, operand, entry, entry_operand, argument, row, number, sign].into_iter().any(has);
    let words = [
        (value && !has(operator), "a value"),
        (!value && [name, parameter, channel, pair, bound].into_iter().any(has), "a name"),
        (!value && has(text), "a path in quotes"),
        (has(operator), "an operator"),
        (has(system_word), "`system`"),
        (has(for_word), "`for`"),
        (has(at_word), "`at`"),
        (has(deadbeat), "`deadbeat`"),
        (has(within_word), "`within`"),
        (has(steps_word), "`steps`"),
        (has(periodic), "`periodic`"),
        (has(auto), "`auto`"),
        (has(float_type), "`f32` or `f64`"),
        (has(path), "`::`"),
        (has(equals), "`=`"),
        (has(at_most), "`<=`"),
        (has(percent), "`%`"),
        (has(comma), "`,`"),
        (has(open_paren) && !has(equals), "`(`"),
        (has(close_paren), "`)`"),
        (has(close_bracket), "`]`"),
        (has(open_brace), "`{`"),
        (has(close_brace), "`}`"),
        (has(EOI), "the end of the line"),
    ];
    let words: Vec<&str> = words.iter().filter(|word| word.0).map(|word| word.1).collect();
    match words.split_last() {
        None => "something else".into(),
        Some((last, [])) => last.to_string(),
        Some((last, others)) => format!("{} or {last}", others.join(", ")),
    }
}
