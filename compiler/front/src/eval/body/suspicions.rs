//! Warnings about bodies that are right as written, and are likely not what was meant.

use pdsc_grammar::{Body, Expr, GoalWord, Span};

use super::{Controller, Role, System, add_line, goal_line, line_of};
use crate::eval::Evaluator;
use crate::prose::{plural, quoted};
use crate::{Code, Diagnostic};

/// Whether `a` looks like the `A` of `dx/dt`. Sampling puts the diagonal near 1, whereas damping makes
/// it negative in continuous time. Without damping it is zero, and the trace of `A²` tells an
/// oscillation or a pendulum from a shift or a swap of states.
fn looks_continuous(a: &nalgebra::DMatrix<f64>) -> bool {
    let share = |sign: f64| a.diagonal().iter().map(|x| (sign * x).max(0.0)).sum::<f64>();
    let (positive, negative) = (share(1.0), share(-1.0));
    let squares = a.dot(&a.transpose());
    negative > 3.0 * positive || (positive + negative == 0.0 && (squares < 0.0 || squares > a.nrows() as f64))
}

impl Evaluator<'_> {
    /// Warns of a discrete system that nothing marks as one, and that looks continuous.
    pub(super) fn suspect_continuous(&mut self, body: &Body, system: &System) {
        let Some(declaration) = self.frame.item.declaration(self.db) else { return };
        let is_marked = system.continuous
            || system.plant.period() > 1
            || line_of(body, "step").or(line_of(body, "period")).is_some();
        // A family with defaults has been judged by those.
        let is_judged =
            !self.is_outermost() && declaration.parameters.iter().all(|parameter| parameter.default.is_some());
        if is_marked || is_judged || !looks_continuous(&system.plant.a()[0].to_floats()) {
            return;
        }
        let message = format!("`{}` is read as discrete, but its `A` looks like that of `dx/dt`", self.frame.item.name);
        let mut warning = Diagnostic::new(Code::LooksContinuous, self.frame.item.head(self.db).span, message)
            .note("a system is discrete unless it says `continuous`, and a sampled `A` has a diagonal near 1")
            .hint("write `continuous system`, and `sample` it; if it is discrete, state its `step`, or `period 1`");
        if self.source()[declaration.span.range()].starts_with("system") {
            warning = warning.fix("Add `continuous`", Span::at(declaration.span.start), "continuous ");
        }
        self.fail(warning);
    }

    /// Warns of a design whose step would have to be given states that pdsc made up.
    pub(super) fn suspect_unmeasured(&mut self, plant: &Expr, body: &Body, controller: &Controller) {
        let (system, observer) = (&controller.system, goal_line(body, GoalWord::Observer));
        let is_fed = |name: &String| {
            observer.is_none() || (controller.measurements.contains(name) && !system.outputs.contains(name))
        };
        let states =
            system.signals(Role::State).into_iter().filter(|(name, origin)| origin.is_artificial && is_fed(name));
        let names: Vec<String> = states.map(|state| state.0).collect();
        if names.is_empty() || controller.law.is_some() {
            return;
        }
        let message = format!(
            "the controller would be given the {} {}, which no sensor measures",
            plural(names.len(), "state", "states"),
            quoted(&names)
        );
        let warning = Diagnostic::new(Code::UnmeasuredStates, observer.map_or(plant.span, |line| line.span), message)
            .note("pdsc chose these states itself, to realise transfer functions or delays");
        let (span, text) = add_line(self.source(), body, "observer");
        self.fail(match observer {
            Some(_) => warning.hint("name only outputs after `observer`"),
            None => warning.hint("add `observer`, so that the controller takes the outputs").fix(
                "Add `observer`",
                span,
                text,
            ),
        });
    }
}
