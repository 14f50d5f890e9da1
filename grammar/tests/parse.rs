//! The shape of the tree, and recovery from errors.

use pdsc_grammar::*;

/// An expression with its grouping made explicit.
fn shape(expr: &Expr, text: &str) -> String {
    let list = |items: &mut dyn Iterator<Item = String>, between| items.collect::<Vec<_>>().join(between);
    match &expr.kind {
        ExprKind::Table(table) => {
            let row = |row: &[Cell]| list(&mut row.iter().map(|cell| text[cell.span().range()].into()), "|");
            format!("[{}]", list(&mut table.cells.chunks(table.cols).map(row), ";"))
        }
        ExprKind::Matrix(rows) => {
            format!("[{}]", list(&mut rows.iter().map(|row| list(&mut row.iter().map(|e| shape(e, text)), "|")), ";"))
        }
        ExprKind::Negate(inner) => format!("-<{}>", shape(inner, text)),
        ExprKind::Transpose(inner) => format!("<{}>'", shape(inner, text)),
        ExprKind::Chain(first, links) => {
            let link = |link: &Link| format!("{}{}", &text[link.span.range()], shape(&link.operand, text));
            format!("<{}{}>", shape(first, text), list(&mut links.iter().map(link), ""))
        }
        _ => text[expr.span.range()].into(),
    }
}

#[test]
fn precedence_and_spaces_are_matlabs() {
    for (source, expected) in [
        ("-2^2", "-<<2^2>>"),
        ("2^-1*3", "<<2^-<1>>*3>"),
        ("1 + 2*3 - 4", "<1+<2*3>-4>"),
        ("A.^2'", "<<A.^2>>'"),
        ("1./x", "<1./x>"),
        ("[1 -2]", "[1|-2]"),
        ("[1 - 2]", "[<1-2>]"),
        ("[1-2]", "[<1-2>]"),
        ("[a -b]", "[a|-<b>]"),
        ("[a (1) f(1 -2)]", "[a|(1)|f(1 -2)]"),
        ("[a' b']", "[<a>'|<b>']"),
        ("[1 0\n 1 1]", "[1|0;1|1]"),
        ("[\n a, 0; // top\n\n 1, ...\n 1\n]", "[a|0;1|1]"),
        ("[[1, 0], [0, a]]", "[[1|0];[0|a]]"),
        ("[[1, 0],\n [0, 1]]", "[[1|0];[0|1]]"),
        ("[[1, 0] [0, 1]]", "[[1|0]|[0|1]]"),
        ("[[1], [2]; [3], [4]]", "[[1]|[2];[3]|[4]]"),
        ("[5. .5 1.5E+02 1.0D-3 -3/4]", "[5.|.5|1.5E+02|1.0D-3|-3/4]"),
        ("[1\u{a0}−2e−3 x]", "[1|-<2e−3>|x]"),
        ("a +\n b;", "<a+b>"),
    ] {
        let text = format!("const c = {source}\n");
        let syntax = parse(&text);
        assert_eq!(syntax.errors, [], "{source}");
        assert_eq!(shape(syntax.declarations[0].value().unwrap(), &text), expected);
    }
}

const WHOLE: &str = r#"use std::tanks::{A, B}
use std::matrix::*
use "common.pds" % shared
fn turn(a, b = 1) = [cos(a), -sin(a)] # a row
/// Two
/// lines.
continuous system Motor(load = 0.5)
{
    period 2; inputs for, const
    const k = load('a.mat', "A")(1:2, :)
    A(t) = [1 0
            1 1]; % pasted
    B =
        Other.B
}
system Held = sample(Motor(load = 2),
    step = 0.01)
controller Level for Held {
    decouple [y1, y2], y3
    poles deadbeat
    poles within 0.9
    poles y3 at [0.5+0.2i, 0.5-0.2i]
    settle 3
    weight y1 = 2, u1 = 3
    track
    integral
    memory auto
    observer y1, x2
    precision f32
    crosstalk 1e-6
    F(0) = 1
}
"#;

#[test]
fn every_form_parses() {
    let syntax = parse(WHOLE);
    assert_eq!(syntax.errors, []);
    let lines: Vec<_> = syntax.declarations.iter().map(|d| d.body().map_or(0, |body| body.lines.len())).collect();
    assert_eq!(lines, [0, 0, 0, 0, 5, 0, 13]);
    assert_eq!(syntax.declarations[4].docs, "Two\nlines.");
}

#[test]
fn tokens_and_pieces_cover_every_prefix() {
    for (end, _) in WHOLE.char_indices() {
        let text = &WHOLE[..end];
        assert_eq!(tokens(text).map(|token| &text[token.span.range()]).collect::<String>(), text);
        assert_eq!(split(text).iter().map(|piece| &text[piece.span.range()]).collect::<String>(), text);
        assert!(parse(text).errors.len() <= 1, "{text}");
    }
}

#[test]
fn an_error_spoils_one_line() {
    let syntax = parse("system S {\n A = [1, 2\n B = 1 +\n C = 1\n}\nconst a = (1\nsystem T {\n A = 1\nconst b = 2\n");
    let messages: Vec<_> = syntax.errors.iter().map(|error| error.message.as_str()).collect();
    let unclosed = |open| format!("this `{open}` is never closed");
    assert_eq!(
        messages,
        [&unclosed("["), "expected a value, found the end of the line", &unclosed("("), &unclosed("{")]
    );
    let names: Vec<_> = syntax.declarations.iter().map(|d| d.name.as_ref().unwrap().text.as_str()).collect();
    assert_eq!(names, ["S", "a", "T", "b"]);
    assert!(matches!(syntax.declarations[0].body().unwrap().lines[2].kind, LineKind::Matrix { .. }));
}

#[test]
fn depth_is_bounded_and_failures_do_not_backtrack() {
    let deep = format!("const a = {}1{}", "(".repeat(10_000), ")".repeat(10_000));
    assert_eq!(parse(&deep).errors[0].kind, ErrorKind::Limit);
    let nested = format!("const a = {}*{}", "[a - ".repeat(MAX_NESTING), "]".repeat(MAX_NESTING));
    assert_eq!(parse(&nested).errors[0].kind, ErrorKind::Syntax);
    assert_eq!(parse(&format!("const a = 1{}", "+1".repeat(20_000))).errors, []);
}
