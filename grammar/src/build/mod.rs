//! Parsing: pest on each statement, and the tree from its pairs.

mod expression;
mod numpy;

use pest::Parser;
use pest::error::{ErrorVariant, InputLocation};
use pest::iterators::Pair;

use crate::error::Parsed;
use crate::split::opening;
use crate::statement::{Reader, Statement};
use crate::*;

#[derive(pest_derive::Parser)]
#[grammar = "pds.pest"]
struct Grammar;

/// A declaration's lines are read no further once it has this many errors.
const MAX_ERRORS: usize = 100;

/// Parses a whole file.
pub fn parse(text: &str) -> Syntax {
    let mut syntax = Syntax::default();
    split(text).iter().for_each(|piece| read_piece(text, piece.span, &mut syntax));
    syntax
}

/// Parses the text of one [`Piece`], which holds at most one declaration.
pub fn parse_piece(text: &str) -> Syntax {
    let mut syntax = Syntax::default();
    read_piece(text, Span::new(0, text.len()), &mut syntax);
    syntax
}

fn read_piece(text: &str, span: Span, syntax: &mut Syntax) {
    let mut reader = Reader::new(text, span, syntax.tokens);
    let known = syntax.errors.len();
    if let Some((first, docs)) = reader.peek() {
        let mut after = reader.scanner.clone();
        after.next();
        if let Some((keyword, name)) = opening(first, &after) {
            let blank =
                Declaration { span: first.span, docs, name, parameters: Vec::new(), kind: DeclarationKind::Broken };
            let declaration = read_declaration(&mut reader, keyword, blank, syntax);
            syntax.declarations.push(declaration);
        }
    }
    // What is stray after an error is most likely its consequence.
    if syntax.errors.len() == known && reader.peek().is_some() {
        syntax.errors.push(habits::stray(text, &reader.statement(true)));
    }
    syntax.tokens = reader.tokens;
    syntax.errors.extend(reader.warnings.into_iter().take(MAX_ERRORS));
}

fn read_declaration(
    reader: &mut Reader,
    keyword: Keyword,
    mut declaration: Declaration,
    syntax: &mut Syntax,
) -> Declaration {
    let may_open = matches!(keyword, Keyword::System | Keyword::Controller);
    let header = reader.statement(may_open);
    declaration.span = header.span();
    let brace = header.tokens.last().filter(|last| may_open && last.is("{")).map(|last| last.span);
    let built = with_pair(Rule::header, header, reader, syntax, |builder, pair| builder.header(pair));
    let rule = if keyword == Keyword::System { Rule::system_line } else { Rule::controller_line };
    let body = brace.map(|brace| read_body(reader, rule, brace, syntax));
    declaration.span.end = body.as_ref().map_or(declaration.span, |body| body.span).end;
    if let Some((parameters, kind)) = built {
        (declaration.parameters, declaration.kind) = (parameters, kind);
    }
    if let (DeclarationKind::System { body: slot, .. } | DeclarationKind::Controller { body: slot, .. }, Some(body)) =
        (&mut declaration.kind, body)
    {
        *slot = body;
    }
    declaration
}

fn read_body(reader: &mut Reader, rule: Rule, brace: Span, syntax: &mut Syntax) -> Body {
    let (text, known) = (reader.scanner.text, syntax.errors.len());
    let mut body = Body { span: brace, lines: Vec::new() };
    while let Some((first, _)) = reader.peek().filter(|_| syntax.errors.len() < known + MAX_ERRORS) {
        if first.is("}") {
            reader.scanner.next();
            body.span.end = first.span.end;
            return body;
        }
        let statement = reader.statement(false);
        let name = |token: &Token| Name { text: text[token.span.range()].into(), span: token.span };
        let (span, head) = (statement.span(), name(&first));
        let declared =
            statement.tokens.get(1).filter(|next| head.text == "const" && next.kind == TokenKind::Name).map(name);
        let kind = with_pair(rule, statement, reader, syntax, |builder, pair| builder.line(pair));
        body.lines.push(Line { span, head, kind: kind.unwrap_or(LineKind::Broken { name: declared }) });
        body.span.end = span.end;
    }
    if syntax.errors.len() == known {
        syntax.errors.push(habits::unclosed("{", brace, Some(body.span.end)));
    }
    body
}

/// Parses `statement` by `rule` and builds from it, or records why not.
fn with_pair<T>(
    rule: Rule,
    mut statement: Statement,
    reader: &mut Reader,
    syntax: &mut Syntax,
    build: impl FnOnce(&mut Builder, Pair<Rule>) -> Parsed<T>,
) -> Option<T> {
    let (text, warnings) = (reader.scanner.text, &mut reader.warnings);
    let tables = std::mem::take(&mut statement.tables).into_iter();
    let built = match statement.error.take() {
        Some(error) => Err(Box::new(error)),
        None => match Grammar::parse(rule, &statement.clean) {
            Ok(mut pairs) => build(
                &mut Builder { text, statement: &statement, tables, keywords: &mut syntax.keywords, warnings },
                pairs.next()?,
            ),
            Err(error) => {
                let (InputLocation::Pos(offset) | InputLocation::Span((offset, _))) = error.location;
                let expected = match error.variant {
                    ErrorVariant::ParsingError { positives, .. } => positives,
                    ErrorVariant::CustomError { .. } => Vec::new(),
                };
                Err(Box::new(habits::unexpected(text, &statement, statement.token_at(offset), rule, &expected)))
            }
        },
    };
    built.map_err(|error| syntax.errors.push(*error)).ok()
}

struct Builder<'a> {
    text: &'a str,
    statement: &'a Statement,
    tables: std::vec::IntoIter<Table>,
    keywords: &'a mut Vec<Span>,
    warnings: &'a mut Vec<SyntaxError>,
}

/// The children of a pair, sorted by what they are.
#[derive(Default)]
struct Parts {
    names: Vec<Name>,
    values: Vec<Expr>,
    parameters: Vec<Parameter>,
    channels: Vec<Vec<Name>>,
    circles: Vec<crate::Circle>,
    rules: Vec<Rule>,
}

impl Builder<'_> {
    fn span(&self, pair: &Pair<Rule>) -> Span {
        self.statement.source(pair.as_span().start(), pair.as_span().end())
    }

    /// A name, or quoted text without its quotes.
    fn name(&self, pair: &Pair<Rule>) -> Name {
        let span = self.span(pair);
        let mut letters = self.text[span.range()].chars();
        if pair.as_rule() == Rule::text {
            letters.next();
            letters.next_back();
        }
        Name { text: letters.as_str().into(), span }
    }

    fn parts(&mut self, whole: Pair<Rule>) -> Parsed<Parts> {
        use Rule::*;
        let mut parts = Parts::default();
        for child in whole.into_inner() {
            parts.rules.push(child.as_rule());
            match child.as_rule() {
                name | text => parts.names.push(self.name(&child)),
                expression => parts.values.push(self.expression(child)?),
                time_unit | hertz_unit | degree_unit => {
                    let (value, unit) =
                        parts.values.pop().zip(Unit::named(child.as_str())).expect("a unit follows a value");
                    let span = value.span.to(self.span(&child));
                    parts.values.push(Expr { span, kind: ExprKind::Quantity(Box::new(value), unit) });
                }
                channel => parts.channels.push(self.parts(child)?.names),
                circle => {
                    let (span, mut inner) = (self.span(&child), self.parts(child)?);
                    parts.circles.push(crate::Circle { span, radius: inner.values.remove(0), inputs: inner.names });
                }
                parameter | pair | bound => {
                    let mut inner = self.parts(child)?;
                    parts.parameters.push(Parameter { name: inner.names.remove(0), default: inner.values.pop() });
                }
                keyword | continuous | system_word | for_word | within_word | rate_word | at_word | deadbeat | auto
                | float_type | steps_word | periodic | harmonics => {
                    self.keywords.push(self.span(&child));
                }
                _ => {}
            }
        }
        Ok(parts)
    }

    /// The parameters and the form of a declaration, whose body is still empty.
    fn header(&mut self, pair: Pair<Rule>) -> Parsed<(Vec<Parameter>, DeclarationKind)> {
        let (rule, body) = (pair.as_rule(), Body { span: self.span(&pair), lines: Vec::new() });
        let Parts { mut names, mut values, parameters, rules, .. } = self.parts(pair)?;
        let continuous = rules.contains(&Rule::continuous);
        let kind = match (rule, values.pop()) {
            (Rule::constant, Some(value)) => DeclarationKind::Const(value),
            (Rule::function, Some(value)) => DeclarationKind::Function(value),
            (Rule::controller, Some(plant)) => DeclarationKind::Controller { plant, body },
            (_, Some(value)) => DeclarationKind::Derived { continuous, value },
            (Rule::system, None) => DeclarationKind::System { continuous, body },
            _ if rules.contains(&Rule::text) => DeclarationKind::Use(Import::File(names.remove(0))),
            _ => DeclarationKind::Use(Import::Library { root: names.remove(0), module: names.remove(0), names }),
        };
        Ok((parameters, kind))
    }

    fn line(&mut self, pair: Pair<Rule>) -> Parsed<LineKind> {
        let (rule, text) = (pair.as_rule(), pair.as_str());
        let goal = pair.clone().into_inner().next().filter(|first| first.as_rule() == Rule::keyword);
        let mut parts = self.parts(pair)?;
        if let Some(word) = goal.and_then(|keyword| GoalWord::named(keyword.as_str())) {
            return Ok(LineKind::Goal(goal_line(word, text, parts)));
        }
        Ok(match (rule, parts.values.pop()) {
            (Rule::definition, Some(value)) => LineKind::Matrix { phase: parts.values.pop(), value },
            (Rule::equation, Some(value)) => LineKind::Equations(vec![(parts.names.remove(0), value)]),
            (Rule::equation, None) => LineKind::Equations(
                parts.parameters.into_iter().filter_map(|pair| Some((pair.name, pair.default?))).collect(),
            ),
            (Rule::constant, Some(value)) => LineKind::Const { name: parts.names.remove(0), value },
            (_, Some(value)) => LineKind::Setting(value),
            (_, None) => LineKind::Names(parts.names),
        })
    }
}

/// The goal that the grammar has matched as `text`.
fn goal_line(word: GoalWord, text: &str, parts: Parts) -> GoalLine {
    let Parts { mut names, mut values, parameters, channels, circles, rules } = parts;
    let pairs = || parameters.into_iter().filter_map(|pair| Some((pair.name, pair.default?))).collect();
    match word {
        GoalWord::Decouple => GoalLine::Decouple(channels, values.pop()),
        GoalWord::Regulate => GoalLine::Regulate(names),
        GoalWord::Poles => match (names.pop(), values.pop()) {
            (Some(output), Some(values)) => GoalLine::Place { output, values },
            (None, Some(decay)) => GoalLine::Within(decay),
            (_, None) => GoalLine::Deadbeat,
        },
        GoalWord::Settle => GoalLine::Settle(values.remove(0)),
        GoalWord::Weight => GoalLine::Weight(pairs()),
        GoalWord::Track => GoalLine::Track,
        GoalWord::Integral => GoalLine::Integral,
        GoalWord::Margin => GoalLine::Margin(values.remove(0)),
        GoalWord::Respond => GoalLine::Respond { time: values.remove(0), in_steps: rules.contains(&Rule::steps_word) },
        GoalWord::Tolerate => GoalLine::Tolerate(values, pairs()),
        GoalWord::Schedule => GoalLine::Schedule(pairs(), values.pop()),
        GoalWord::Ignore => GoalLine::Ignore(values),
        GoalWord::Limit => GoalLine::Limit(pairs(), circles),
        GoalWord::Slew => GoalLine::Slew(pairs()),
        GoalWord::Around => GoalLine::Around(pairs()),
        GoalWord::Disturbance => GoalLine::Disturbance(names),
        GoalWord::Feedforward => GoalLine::Feedforward(names),
        GoalWord::Reject if rules.contains(&Rule::periodic) => GoalLine::RejectPeriodic,
        GoalWord::Reject if rules.contains(&Rule::harmonics) => GoalLine::RejectHarmonics(values),
        GoalWord::Reject => GoalLine::Reject(values),
        GoalWord::Noise => {
            let kinds = rules.iter().filter(|rule| matches!(rule, Rule::pair | Rule::bound));
            GoalLine::Noise(pairs(), kinds.map(|&rule| rule == Rule::bound).collect())
        }
        GoalWord::Overshoot => GoalLine::Overshoot(values.remove(0)),
        GoalWord::Bandwidth => GoalLine::Bandwidth(values.remove(0)),
        GoalWord::Memory => GoalLine::Memory(values.pop()),
        GoalWord::Observer => GoalLine::Observer(names),
        GoalWord::Precision => GoalLine::Precision { single: text.ends_with("f32") },
        GoalWord::Crosstalk => GoalLine::Crosstalk(values.remove(0)),
    }
}
