//! Why there is no controller for a whole range of a parameter, and how much of it can be had.

use pdsc_control::RangeFailure;
use pdsc_grammar::{GoalLine, GoalWord, Line};

use super::Story;
use crate::Code;
use crate::eval::double;
use crate::item::Report;
use crate::model::goal_line;
use crate::prose::{figure, listed};

impl Story<'_> {
    /// `report` with the values at which the schedule fails, and with what was found to build.
    pub(super) fn over_range(&self, mut report: Report, RangeFailure { values, range, rate }: &RangeFailure) -> Report {
        let line = goal_line(self.body, GoalWord::Schedule).and_then(Line::goal);
        let Some(GoalLine::Schedule(pairs, stated)) = line else { return report };
        let (name, value) = (&pairs[0].0.text, &pairs[0].1);
        if let Some((first, rest)) = values.split_first() {
            report.message = format!("at `{name} = {}`, {}", figure(*first, 6), report.message);
            let others = (!rest.is_empty())
                .then(|| format!("; it also fails at {}", listed(rest.iter().map(|value| figure(*value, 6)))));
            report = report
                .label(self.item.at(value.span), format!("this range holds that value{}", others.unwrap_or_default()));
        }
        if let Some([low, high]) = range {
            let range = format!("[{}, {}]", figure(*low, 12), figure(*high, 12));
            report.hints.insert(0, format!("`{name} = {range}` is the widest range for which a design was proved"));
            report = report.fix(format!("Change to `{range}`"), self.item.at(value.span), range);
        }
        if let Some((rate, stated)) = rate.zip(stated.as_ref()) {
            let rate = figure(rate / self.system.step.as_ref().map_or(1.0, double), 6);
            report.hints.insert(0, format!("with `rate {rate}`, a design is proved for the whole range"));
            report = report.fix(format!("Change to `rate {rate}`"), self.item.at(stated.span), rate);
        }
        report
    }

    /// That the loop is not proved stable near a `point` of the tolerated ranges.
    pub(super) fn untolerated(&self, point: &[f64], is_unstable: bool) -> Report {
        let parameters = self.controller.goal.claims.ranges.iter().flat_map(|family| &family.parameters);
        let at = listed(
            parameters
                .zip(point)
                .map(|(parameter, &x)| format!("`{} = {}`", parameter.name, figure(parameter.value(x), 4))),
        );
        let place = self
            .line(|line| line.states(GoalWord::Tolerate) && line.goal().is_some_and(|goal| !goal.pairs().is_empty()));
        match (self.controller.law.is_some(), is_unstable) {
            (true, true) => Report::new(Code::GoalMissed, place, format!("the loop is unstable at {at}"))
                .here("the supplied gains miss this"),
            (false, true) => {
                Report::new(Code::Undecided, place, format!("no controller was found that is stable at {at} too"))
                    .here("this is left undecided")
            }
            (_, false) => Report::new(
                Code::Undecided,
                place,
                format!("near {at}, the loop is too close to instability for a proof"),
            )
            .here("this is left undecided"),
        }
        .hint("take a narrower range; if the parameter can be measured, `schedule` it")
    }
}
