//! The line `decouple` or `regulate`, and the goals that have no meaning beside it.

use pdsc_control::{Decoupling, Goal};
use pdsc_grammar::{Body, Expr, GoalLine, GoalWord, Line};

use super::lines::CONTROLLER;
use super::{add_line, goal_line};
use crate::eval::{Eval, Evaluator, Unknown, all};
use crate::{Code, Diagnostic};

impl<'db> Evaluator<'db> {
    /// The one line of the two that `body` has.
    pub(super) fn decouple_line(&mut self, body: &'db Body) -> Eval<&'db Line> {
        match [GoalWord::Decouple, GoalWord::Regulate].map(|word| goal_line(body, word)) {
            [Some(decouple), Some(regulate)] => {
                let hint =
                    "keep `decouple` for references that move one output each, or `regulate` for the feedback alone";
                return Err(self.conflict(regulate, decouple.span, "`regulate` takes the place of `decouple`", hint));
            }
            [Some(line), None] | [None, Some(line)] => return Ok(line),
            [None, None] => {}
        }
        if ["decouple", "regulate"].iter().any(|word| CONTROLLER.may_hide(self.source(), body, word)) {
            return Err(Unknown);
        }
        let (span, text) = add_line(self.source(), body, "decouple");
        let message = format!("`{}` lacks `decouple`", self.frame.item.name);
        let error = Diagnostic::new(Code::MissingLine, self.frame.item.head(self.db).span, message);
        let error = error.hint("add `decouple` between the braces, or `regulate` for the feedback alone");
        Err(self.fail(error.fix("Add `decouple`", span, text)))
    }

    pub(super) fn crosstalk_bound(&mut self, value: &'db Expr) -> Eval<Decoupling> {
        let operand = self.operand(value)?;
        let bound = self.as_positive(&operand, "a bound on cross-talk")?;
        self.usual_size(&bound, value.span, "a bound on cross-talk").map(|()| Decoupling::Within(bound))
    }

    /// Refuses the goals that need more decoupling than `goal` has.
    pub(super) fn needs_decoupling(&mut self, body: &Body, goal: &Goal) -> Eval<()> {
        let is_regulator = goal.claims.decoupling == Decoupling::Unclaimed;
        let word = if is_regulator { GoalWord::Regulate } else { GoalWord::Decouple };
        let Some(own) = goal_line(body, word).filter(|_| goal.claims.decoupling != Decoupling::Exact) else {
            return Ok(());
        };
        let check = |line: &Line| {
            let (message, hint) = match line.goal() {
                Some(GoalLine::Deadbeat | GoalLine::Place { .. }) => (
                    "only a channel that is decoupled exactly has poles of its own",
                    "write `poles within 0.9`, or plain `decouple`",
                ),
                Some(GoalLine::Respond { .. } | GoalLine::Overshoot(_)) if is_regulator => (
                    "a regulator has no reference model to shape its response",
                    "set its pace with `settle` or `bandwidth`, or write `decouple within 0.01`",
                ),
                Some(GoalLine::Crosstalk(_)) if is_regulator => {
                    ("a regulator makes no claim on cross-talk", "write `decouple within 0.01`, or remove this line")
                }
                Some(GoalLine::Track) if is_regulator && !goal.claims.integral => {
                    ("a regulator reaches its references only by integral action", "write `integral`")
                }
                _ => return Ok(()),
            };
            Err(self.conflict(line, own.span, message, hint))
        };
        all(body.lines.iter().map(check)).map(drop)
    }
}
