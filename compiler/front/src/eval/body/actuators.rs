//! The goals on the inputs' limits, and the operating point.

use num_traits::Zero;
use pdsc_control::{Goal, Limit, OperatingPoint};
use pdsc_exact::Rational;
use pdsc_grammar::{Body, Expr, GoalLine, GoalWord, Line, Name};

use super::selection::{Selection, delayed};
use super::{Role, System};
use crate::eval::{Eval, Evaluator, Unknown, all, shown};
use crate::{Code, Diagnostic};

/// The entry for `input`, which is added in its place if there is none.
fn limit_of(goal: &mut Goal, input: usize) -> &mut Limit {
    let limits = &mut goal.claims.limits;
    let place = limits.binary_search_by_key(&input, |limit| limit.input).unwrap_or_else(|place| {
        limits.insert(place, Limit { input, range: None, slew: None });
        place
    });
    &mut limits[place]
}

/// The pair for `name` in a line of `word`.
pub(super) fn pair<'b>(body: &'b Body, word: GoalWord, name: &str) -> Option<&'b (Name, Expr)> {
    let lines = body.lines.iter().filter(|line| line.states(word)).filter_map(Line::goal);
    lines.flat_map(GoalLine::pairs).find(|pair| pair.0.text == name)
}

/// Whether `state` stores a past value of `input`, as `delay` and `sample` name such states.
pub(super) fn stores(state: &str, input: &str) -> bool {
    delayed(state).or(state.strip_suffix("_held")) == Some(input)
}

impl<'db> Evaluator<'db> {
    /// The place of `name` among the inputs that the controller drives.
    pub(super) fn driven(&mut self, chosen: Option<&Selection>, name: &Name) -> Eval<usize> {
        let chosen = chosen.ok_or(Unknown)?;
        self.signal(&chosen.whole, &[Role::Input], name)?;
        let error = Diagnostic::new(
            Code::Conflict,
            name.span,
            format!("`{}` is a disturbance, which the controller cannot limit", name.text),
        );
        chosen.system.inputs.iter().position(|input| *input == name.text).ok_or_else(|| self.fail(error))
    }

    pub(super) fn limit(
        &mut self,
        name: &Name,
        value: &'db Expr,
        chosen: Option<&Selection>,
        goal: &mut Goal,
    ) -> Eval<()> {
        let input = self.driven(chosen, name);
        let operand = self.operand(value)?;
        let range: [Rational; 2] = self.as_list(&operand)?.try_into().map_err(|_| {
            let error = Diagnostic::new(
                Code::InvalidValue,
                value.span,
                "a limit is two numbers: the least and the greatest value",
            );
            self.fail(error.hint(format!("write `{} = [-10, 10]`", name.text)))
        })?;
        all(range.iter().map(|bound| self.usual_size(bound, value.span, "a limit")))?;
        if range[0] >= range[1] {
            let [lower, upper] = range.each_ref().map(shown);
            let error = Diagnostic::new(
                Code::InvalidValue,
                value.span,
                format!("these limits leave `{}` no room: {lower} is not below {upper}", name.text),
            );
            return Err(self.fail(error.hint(match range[0] == range[1] {
                true => "an input that cannot move is better removed, with `drop`".to_owned(),
                false => format!("the lower limit comes first: `[{upper}, {lower}]`"),
            })));
        }
        limit_of(goal, input?).range = Some(range);
        Ok(())
    }

    pub(super) fn slew(
        &mut self,
        name: &Name,
        value: &'db Expr,
        chosen: Option<&Selection>,
        goal: &mut Goal,
    ) -> Eval<()> {
        let input = self.driven(chosen, name);
        let operand = self.operand(value)?;
        let rate = self.as_positive(&operand, "a slew")?;
        let change = chosen.ok_or(Unknown)?.system.step.as_ref().map_or(rate.clone(), |step| rate * step);
        self.usual_size(&change, value.span, "the change in a step")?;
        limit_of(goal, input?).slew = Some(change);
        Ok(())
    }

    /// Puts the value of one signal wherever the step meets it. A stored input has its input's, unless it is named.
    pub(super) fn around(
        &mut self,
        body: &Body,
        name: &Name,
        value: &'db Expr,
        chosen: Option<&Selection>,
        goal: &mut Goal,
    ) -> Eval<()> {
        let signal = chosen.ok_or(Unknown).and_then(|chosen| self.signal(&chosen.whole, &Role::ALL, name));
        let operand = self.operand(value)?;
        let (level, (role, index), Selection { whole, system, measured, undriven, .. }) =
            (self.as_number(&operand)?, signal?, chosen.ok_or(Unknown)?);
        self.usual_size(&level, value.span, "an operating point")?;
        let sensed: Vec<_> =
            measured.clone().unwrap_or_else(|| (0..whole.states.len()).map(|i| (Role::State, i)).collect());
        let fed: Vec<_> = goal.claims.feedforward.iter().map(|&k| undriven[k]).collect();
        let zeros = |count: usize| vec![Rational::zero(); count];
        let point = goal.target.operating_point.get_or_insert_with(|| OperatingPoint {
            inputs: zeros(system.inputs.len()),
            outputs: zeros(system.outputs.len()),
            sensed: zeros(sensed.len()),
            feedforward: zeros(fed.len()),
            ripple: Vec::new(),
        });
        let is_meant = |&(own, i): &(Role, usize)| {
            let own_name = &whole.names(own)[i];
            let is_stored = role == Role::Input && own == Role::State && stores(own_name, &name.text);
            *own_name == name.text || is_stored && pair(body, GoalWord::Around, own_name).is_none()
        };
        let places = [
            (&mut point.inputs, Vec::from_iter(system.inputs.iter().map(|input| *input == name.text))),
            (&mut point.outputs, Vec::from_iter(system.outputs.iter().map(|output| *output == name.text))),
            (&mut point.sensed, Vec::from_iter(sensed.iter().map(is_meant))),
            (&mut point.feedforward, Vec::from_iter(fed.iter().map(|&j| (Role::Input, j) == (role, index)))),
        ];
        for (values, meant) in places {
            values.iter_mut().zip(meant).filter(|pair| pair.1).for_each(|(value, _)| *value = level.clone());
        }
        Ok(())
    }

    /// Refuses limits that leave out the operating point.
    pub(super) fn rests_within_limits(&mut self, body: &Body, system: &System, goal: &Goal) -> Eval<()> {
        let check = |Limit { input, range, .. }: &Limit| {
            let (name, rest) = (
                &system.inputs[*input],
                goal.target.operating_point.as_ref().map_or(Rational::zero(), |point| point.inputs[*input].clone()),
            );
            let Some(((_, limit), _)) = pair(body, GoalWord::Limit, name)
                .zip(range.as_ref().filter(|[lower, upper]| !(lower..=upper).contains(&&rest)))
            else {
                return Ok(());
            };
            let message = format!("the operating point of `{name}` is {}, outside its limits", shown(&rest));
            Err(self.fail(match pair(body, GoalWord::Around, name) {
                Some((_, value)) => {
                    Diagnostic::new(Code::Conflict, value.span, message).label(limit.span, "these are absolute too")
                }
                None => Diagnostic::new(Code::Conflict, limit.span, message)
                    .hint(format!("state where the plant was linearised, with `around {name} = ...`")),
            }))
        };
        all(goal.claims.limits.iter().map(check)).map(drop)
    }
}
