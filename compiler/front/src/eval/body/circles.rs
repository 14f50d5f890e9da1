//! Limits on the length of several inputs together.

use num_traits::Zero;
use pdsc_control::{Circle, Goal};
use pdsc_exact::Rational;
use pdsc_grammar::{self as grammar, Body, GoalLine, Line};

use super::System;
use super::selection::Selection;
use crate::eval::{Eval, Evaluator, all, double, shown};
use crate::prose::figure;
use crate::{Code, Diagnostic};

/// The circles of `body` as they are written, in order.
pub(super) fn written(body: &Body) -> impl Iterator<Item = &grammar::Circle> {
    let lines = body.lines.iter().filter_map(Line::goal);
    lines.flat_map(|line| if let GoalLine::Limit(_, circles) = line { &circles[..] } else { &[] })
}

impl<'db> Evaluator<'db> {
    pub(super) fn circle(
        &mut self,
        body: &Body,
        grammar::Circle { span, inputs, radius }: &'db grammar::Circle,
        chosen: Option<&Selection>,
    ) -> Eval<Circle> {
        let places = all(inputs.iter().map(|name| self.driven(chosen, name)));
        let operand = self.operand(radius)?;
        let size = self.as_positive(&operand, "the radius of a circle")?;
        self.usual_size(&size, radius.span, "a limit")?;
        let mut places = self.distinct(inputs).and(places)?;
        if let [only] = &inputs[..] {
            let range = format!("{} = [-{1}, {1}]", only.text, shown(&size));
            let error = Diagnostic::new(Code::InvalidValue, *span, "a circle needs two or more inputs");
            return Err(self.fail(error.hint(format!("for one input, write `limit {range}`"))));
        }
        let earlier = written(body).take_while(|other| other.span != *span).flat_map(|other| &other.inputs);
        for other in earlier {
            if let Some(name) = inputs.iter().find(|name| name.text == other.text) {
                let error = Diagnostic::new(Code::Conflict, name.span, format!("`{}` is in two circles", name.text));
                let error = error.label(other.span, "it is in this one already");
                return Err(self.fail(error.hint("keep it in one, or put all these inputs in the same circle")));
            }
        }
        places.sort_unstable();
        Ok(Circle { inputs: places, radius: size })
    }

    /// Refuses a circle that leaves out the operating point, or whose inputs the plant takes at different phases.
    pub(super) fn circles_fit(&mut self, body: &Body, system: &System, goal: &Goal) -> Eval<()> {
        let holds = if goal.claims.circles.is_empty() { Vec::new() } else { system.plant.holds() };
        let idle = |input: usize| holds.iter().find(|hold| hold.input == input).map(|hold| &hold.idle);
        let check = |(Circle { inputs, radius }, written): (&Circle, &grammar::Circle)| {
            let rest = |&j: &usize| {
                goal.target.operating_point.as_ref().map_or(Rational::zero(), |point| point.inputs[j].clone())
            };
            let square = inputs.iter().map(rest).map(|rest| &rest * &rest).sum::<Rational>();
            let error = |message: String| Diagnostic::new(Code::Conflict, written.span, message);
            if square >= radius * radius {
                let length = figure(double(&square).sqrt(), 4);
                let error =
                    error(format!("the operating point has a length of {length}, which is not inside this circle"));
                return Err(self.fail(error.note("a circle bounds the absolute inputs, and its centre is zero")));
            }
            match inputs.iter().all(|&j| idle(j) == idle(inputs[0])) {
                true => Ok(()),
                false => Err(self.fail(
                    error("the inputs of a circle must be updated together".into())
                        .hint("sample them at the same rate, or give each a range of its own"),
                )),
            }
        };
        all(goal.claims.circles.iter().zip(written(body)).map(check)).map(drop)
    }
}
