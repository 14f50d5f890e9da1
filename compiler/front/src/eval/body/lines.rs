//! What the bodies of systems and controllers have in common.

use std::collections::HashMap;

use pdsc_grammar::{Body, CONTROLLER_WORDS, Expr, GoalLine, Line, LineKind, Name, SYSTEM_WORDS, Span};

use crate::eval::{Eval, Evaluator, Operand, Unknown};
use crate::model::line_of;
use crate::suggest::closest;
use crate::{Code, Diagnostic};

/// What the lines of one kind of body may start with.
#[derive(Clone, Copy)]
pub(super) struct Form {
    pub owner: &'static str,
    pub words: &'static [&'static str],
    pub matrices: &'static [&'static str],
}

pub(super) const SYSTEM: Form = Form { owner: "system", words: SYSTEM_WORDS, matrices: &["A", "B", "C", "D"] };
pub(super) const CONTROLLER: Form = Form { owner: "controller", words: CONTROLLER_WORDS, matrices: &["F", "G"] };

impl Form {
    /// Whether a faulty line, or a missing brace, may be why `body` seems to lack `word`.
    pub fn may_hide(self, source: &str, body: &Body, word: &str) -> bool {
        let hides = |line: &Line| {
            let head = line.head.text.as_str();
            let is_matrix = self.matrices.contains(&head);
            match line.kind {
                LineKind::Broken { .. } => head == word || !(is_matrix || self.words.contains(&head)),
                LineKind::Matrix { .. } => {
                    !is_matrix && (closest(head, [word]).is_some() || (head, word) == ("K", "F"))
                }
                _ => false,
            }
        };
        !source[body.span.range()].ends_with('}') || body.lines.iter().any(hides)
    }

    /// The error for an assignment to something other than this body's matrices.
    pub fn misnamed(self, source: &str, line: &Line, value: Span) -> Diagnostic<Span> {
        let Name { text: head, span } = &line.head;
        if let Some(word) = self.words.iter().find(|word| *word == head) {
            let error = Diagnostic::new(Code::Syntax, *span, format!("`{word}` takes no `=`"));
            let shown: String = source[value.range()].chars().take(40).filter(|c| !"[]\"'\r\n".contains(*c)).collect();
            return error.hint(format!("write `{word} {shown}`")).fix(
                "Remove `=`",
                Span::new(span.end, value.start),
                " ",
            );
        }
        let message = format!("a {} has no matrix `{head}`", self.owner);
        let error = Diagnostic::new(Code::UnknownName, *span, message);
        match (&**head, self.owner, closest(head, self.matrices.iter().copied())) {
            ("Ts" | "dt", "system", _) => error.hint("state the sample time as `step 0.1`"),
            ("E", "system", _) => {
                error.hint("for `E dx/dt = A x + B u`, declare `const E`, and write `A = E \\ ...` and `B = E \\ ...`")
            }
            ("K", "controller", _) => error.hint("the law is `u = F x + G v`, so MATLAB's `u = -K x` has `F = -K`"),
            ("Q" | "R", "controller", _) => error.hint("weigh outputs and inputs by name: `weight y1 = 10, u2 = 0.1`"),
            (_, _, Some(meant)) => error.respell(meant).hint(format!("for a constant, write `const {head} = ...`")),
            _ => error.hint(format!("for a constant, write `const {head} = ...`")).fix(
                "Add `const`",
                Span::at(span.start),
                "const ",
            ),
        }
    }
}

impl<'db> Evaluator<'db> {
    pub(super) fn source(&self) -> &'db str {
        self.frame.item.source(self.db)
    }

    /// Refuses a second line of a kind that may stand only once.
    pub(super) fn once_each(&mut self, body: &Body) {
        let mut seen = HashMap::new();
        for line in &body.lines {
            let what = match &line.kind {
                LineKind::Matrix { .. } | LineKind::Const { .. } | LineKind::Equations(_) | LineKind::Broken { .. } => {
                    continue;
                }
                LineKind::Goal(goal) if goal.is_list() => {
                    continue;
                }
                LineKind::Goal(GoalLine::Deadbeat) => "poles deadbeat".into(),
                LineKind::Goal(GoalLine::Within(_)) => "poles within".into(),
                LineKind::Goal(GoalLine::Place { output, .. }) => format!("poles {} at", output.text),
                _ => line.head.text.clone(),
            };
            if let Some(first) = seen.insert(what.clone(), line.span) {
                let error = Diagnostic::new(Code::Duplicate, line.span, format!("`{what}` is stated twice"));
                self.fail(error.after(first));
            }
        }
    }

    /// The constants of `body` that do, or do not, read the clock.
    pub(super) fn constants_of(&self, body: &'db Body, varying: bool) -> Vec<(&'db Name, &'db Expr)> {
        let lines = body.lines.iter().filter(|line| self.frame.resolved.varying.contains(&line.span) == varying);
        let constant = |line: &'db Line| match &line.kind {
            LineKind::Const { name, value } => Some((name, value)),
            _ => None,
        };
        lines.filter_map(constant).collect()
    }

    /// Evaluates `constants` in order. One that fails is unknown from then on, and leaves the list.
    pub(super) fn define(&mut self, constants: &mut Vec<(&'db Name, &'db Expr)>) {
        constants.retain(|&(name, value)| {
            self.frame.locals.remove(&name.span);
            let value = self.spend(400, name.span).and_then(|()| self.expression(value));
            value.map(|value| self.frame.locals.insert(name.span, value)).is_ok()
        });
    }

    /// The value of the line `word value`, if `body` has one.
    pub(super) fn setting<T>(
        &mut self,
        form: Form,
        body: &'db Body,
        word: &str,
        read: impl FnOnce(&mut Self, &Operand) -> Eval<T>,
    ) -> Eval<Option<T>> {
        match line_of(body, word).map(|line| &line.kind) {
            Some(LineKind::Setting(value)) => self.operand(value).and_then(|operand| read(self, &operand)).map(Some),
            None if form.may_hide(self.source(), body, word) => Err(Unknown),
            _ => Ok(None),
        }
    }

    /// Refuses `line` beside `other`.
    pub(super) fn conflict(&mut self, line: &Line, other: Span, message: impl Into<String>, hint: &str) -> Unknown {
        self.fail(Diagnostic::new(Code::Conflict, line.span, message).label(other, "because of this").hint(hint))
    }
}
