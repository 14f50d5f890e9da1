//! The body of a system that gives differential equations.

use std::sync::Arc;

use pdsc_grammar::{Body, Expr, LineKind, Name};
use pdsc_models::equations::{Equations, Id};

use super::lines::SYSTEM;
use super::{Role, line_of};
use crate::eval::functions::cycle_at;
use crate::eval::{Eval, Evaluator, Unknown, Value, all, double};
use crate::model::{Nonlinear, Origin};
use crate::resolve::Target;
use crate::{Code, Diagnostic};

impl<'db> Evaluator<'db> {
    pub fn nonlinear(&mut self, continuous: bool, body: &'db Body) -> Eval<Value> {
        let outer = std::mem::take(&mut self.lowered);
        let system = self.lower(continuous, body);
        (self.lowered, self.frame.clock) = (outer, None);
        system.map(|system| Value::Nonlinear(Arc::new(system)))
    }

    /// Refuses the lines that have no meaning beside equations.
    fn suits_equations(&mut self, continuous: bool, body: &Body) -> Eval<()> {
        let head = self.frame.item.head(self.db).span;
        let first = body.lines.iter().find(|line| matches!(line.kind, LineKind::Equations(_))).ok_or(Unknown)?;
        let is_matrix = |kind: &LineKind| matches!(kind, LineKind::Matrix { .. });
        if let Some(line) = body.lines.iter().find(|line| is_matrix(&line.kind)).or(line_of(body, "period")) {
            if let LineKind::Matrix { value, .. } = &line.kind
                && !SYSTEM.matrices.contains(&&*line.head.text)
            {
                return Err(self.fail(SYSTEM.misnamed(self.source(), line, value.span)));
            }
            return Err(self.conflict(
                line,
                first.span,
                "a system has either equations, or matrices and phases",
                "write a `der` for each state, or use no `der`, `output` and `guess`",
            ));
        }
        if !continuous {
            return Err(self.conflict(
                first,
                head,
                "only a continuous system has differential equations",
                "write `continuous system`",
            ));
        }
        let clock = self.frame.resolved.targets.iter().find(|target| *target.1 == Target::Clock);
        if let Some((&span, _)) = clock
            .filter(|_| ["cycle", "rotates"].iter().all(|word| body.lines.iter().all(|line| line.head.text != *word)))
        {
            let error = Diagnostic::new(Code::MissingLine, span, "equations that read `time` need a `cycle`");
            return Err(self.fail(error.hint("state the seconds in which they repeat, as in `cycle 2`")));
        }
        self.check_timing(continuous, body)
    }

    /// The place of `name` among the `variables` of these `roles`.
    fn variable(&mut self, name: &Name, variables: &[(&Name, Role)], roles: &[Role]) -> Eval<usize> {
        self.spend(10 * variables.len() as u64, name.span)?;
        let known = || variables.iter().enumerate().filter(|known| roles.contains(&known.1.1));
        let Some((index, (declared, role))) = known().find(|known| known.1.0.text == name.text) else {
            let wanted = Vec::from_iter(roles.iter().map(|role| role.noun())).join(" or ");
            let error =
                Diagnostic::new(Code::UnknownName, name.span, format!("the system has no {wanted} `{}`", name.text));
            return Err(self.fail(error.choices(
                &name.text,
                &Vec::from_iter(known().map(|known| &known.1.0.text)),
                "it has",
            )));
        };
        self.mention((name.span, role.kind(), Some(self.place(declared.span))));
        Ok(index)
    }

    fn lower(&mut self, continuous: bool, body: &'db Body) -> Eval<Nonlinear> {
        self.spend(20_000, body.span)?;
        self.once_each(body);
        self.suits_equations(continuous, body)?;
        self.define(&mut self.constants_of(body, false));
        let cycle = self.setting(SYSTEM, body, "cycle", |this, value| this.as_positive(value, "the cycle"));
        let rotation = self.setting(SYSTEM, body, "rotates", Self::as_number);
        let ([inputs, states], head) = (body.variables(), self.frame.item.head(self.db).span);
        let mut outputs = Vec::from_iter(body.names("outputs"));
        let listed = Vec::from_iter(outputs.iter().map(|name| &name.text));
        outputs.extend(body.equations("output").map(|pair| &pair.0).filter(|name| !listed.contains(&&name.text)));
        self.limit_size(1, states.len(), inputs.len(), outputs.len(), head)?;

        let variables = Vec::from_iter(
            states.iter().map(|&name| (name, Role::State)).chain(inputs.iter().map(|&name| (name, Role::Input))),
        );
        let nodes = Vec::from_iter((0..variables.len()).map(|index| self.lowered.graph.variable(index)));
        self.frame.locals.extend(variables.iter().zip(&nodes).map(|((name, _), &node)| (name.span, Value::node(node))));
        self.frame.clock = Some(Value::node(self.lowered.graph.clock()));
        self.define(&mut self.constants_of(body, true));
        let given = ["der", "output", "guess"].map(|word| self.distinct(body.equations(word).map(|pair| &pair.0)));
        let named = all(body.equations("der").map(|pair| self.variable(&pair.0, &variables, &[Role::State])));
        let mut guess = vec![None; variables.len()];
        let guessed = all(body.equations("guess").map(|(name, value)| {
            let index = self.variable(name, &variables, &[Role::State, Role::Input]);
            let value = self.operand(value).and_then(|operand| self.as_number(&operand))?;
            guess[index?] = Some(double(&value));
            Ok(())
        }));
        let is_whole = named.is_ok() && !body.lines.iter().any(|line| matches!(line.kind, LineKind::Broken { .. }));

        let mut row = |name: &Name, word: &'static str| -> Eval<(Id, _)> {
            let formula: Option<&'db (Name, Expr)> = body.equations(word).find(|pair| pair.0.text == name.text);
            if word == "output" {
                let places = [name.span].into_iter().chain(formula.map(|pair| pair.0.span));
                places.for_each(|span| self.mention((span, Role::Output.kind(), Some(self.place(name.span)))));
            }
            match (formula, states.iter().position(|state| state.text == name.text)) {
                (Some((_, value)), _) => {
                    Ok((self.operand(value).and_then(|operand| self.as_node(&operand))?, self.place(value.span)))
                }
                (None, Some(state)) if word == "output" => Ok((nodes[state], self.place(name.span))),
                _ if !is_whole => Err(Unknown),
                _ => {
                    let line =
                        if word == "der" { format!("der({})", name.text) } else { format!("output {}", name.text) };
                    let error =
                        Diagnostic::new(Code::MissingLine, name.span, format!("`{}` has no equation", name.text));
                    Err(self.fail(error.hint(format!("add `{line} = ...`"))))
                }
            }
        };
        let rows = all(states
            .iter()
            .map(|name| (name, "der"))
            .chain(outputs.iter().map(|name| (name, "output")))
            .map(|(name, word)| row(name, word)));
        let distinct = self.distinct(inputs.iter().chain(&outputs).copied());
        let (rows, lines) = all(given)
            .and(guessed)
            .and(distinct)
            .and(is_whole.then_some(()).ok_or(Unknown))
            .and(rows)?
            .into_iter()
            .unzip();
        for (names, line) in [(&inputs, "inputs pump"), (&states, "der(h) = pump - h"), (&outputs, "output level = h")]
        {
            if names.is_empty() {
                let error = Diagnostic::new(
                    Code::MissingLine,
                    head,
                    "a system of equations needs an input, a state and an output",
                );
                return Err(self.fail(error.hint(format!("add a line such as `{line}`"))));
            }
        }
        let signal =
            |name: &&Name| (name.text.clone(), Origin { named: Some(self.place(name.span)), ..Origin::default() });
        let signals = [&inputs, &outputs, &states].map(|names| names.iter().map(signal).collect());
        let (lowered, rotation) = (std::mem::take(&mut self.lowered), rotation?);
        let equations = Arc::new(Equations { graph: lowered.graph, rows, states: states.len(), inputs: inputs.len() });
        Ok(Nonlinear {
            equations,
            signals,
            guess,
            cycle: rotation.as_ref().map(cycle_at).or(cycle?),
            rotation,
            lines,
            places: lowered.places,
        })
    }
}
