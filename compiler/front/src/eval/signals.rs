//! The names of a system's signals.

use std::collections::HashMap;

use pdsc_grammar::Name;

use super::{Eval, Evaluator, Operand, Value, all};
use crate::model::{Role, System};
use crate::prose::quoted;
use crate::{Code, Diagnostic};

/// The longest name that is taken from a file or a text.
const LONGEST_NAME: usize = 60;

/// `text` as a name: `Blade 1 pitch (rad)` gives `Blade_1_pitch_rad`. `None` if it has no letter or digit.
pub(super) fn identifier(text: &str, role: Role) -> Option<String> {
    let words =
        text.split(|c: char| !c.is_alphabetic() && !c.is_ascii_digit() && c != '_').filter(|word| !word.is_empty());
    let name: String = words.collect::<Vec<_>>().join("_").chars().take(LONGEST_NAME).collect();
    Some(if name.chars().next()?.is_ascii_digit() { format!("{}_{name}", role.noun()) } else { name })
}

impl Evaluator<'_> {
    /// One text, or each of a list.
    pub fn as_texts<'a>(&mut self, operand: &'a Operand) -> Eval<Vec<&'a str>> {
        let members = match &operand.value {
            Value::Cells(cells) => cells.rows.iter().flatten().collect(),
            single => vec![single],
        };
        let text = |member: &'a Value| if let Value::Text(text) = member { Some(&**text) } else { None };
        members
            .into_iter()
            .map(text)
            .collect::<Option<_>>()
            .ok_or_else(|| self.expected("text in quotes, or a list of it", operand))
    }

    /// The signals of `role` that `list` gives by name or by number; all of them if there is no list.
    pub fn chosen(&mut self, system: &System, role: Role, list: Option<&Operand>) -> Eval<Vec<usize>> {
        let names = match list {
            Some(Operand { value: Value::Signals(names), .. }) => names.clone(),
            Some(texts @ Operand { value: Value::Text(_) | Value::Cells(_), span }) => {
                let name = |text: &str| Name { text: identifier(text, role).unwrap_or_default(), span: *span };
                self.as_texts(texts)?.into_iter().map(name).collect()
            }
            _ => return self.positions(list, system.names(role).len(), role.noun()),
        };
        let is_bare = matches!(list, Some(Operand { value: Value::Signals(_), .. }));
        let known = (self.output.signals.len(), self.output.reports.len());
        let indices = all(names.iter().map(|name| Ok(self.signal(system, &[role], name)?.1)));
        if !is_bare {
            // The editor can neither rename nor respell a name in quotes.
            self.output.signals.truncate(known.0);
            self.output.reports[known.1..].iter_mut().for_each(|report| report.fixes.clear());
        }
        self.distinct(&names).and(indices)
    }

    /// The signal that `name` names, in the first of `roles` that has it.
    pub fn signal(&mut self, system: &System, roles: &[Role], name: &Name) -> Eval<(Role, usize)> {
        self.spend(10_000, name.span)?;
        let find = |&role: &Role| Some((role, system.names(role).iter().position(|known| *known == name.text)?));
        if let Some((role, index)) = roles.iter().find_map(find) {
            self.mention((name.span, role.kind(), system.origin(role, index).and_then(|origin| origin.named.clone())));
            return Ok((role, index));
        }
        self.spend(1_000_000, name.span)?;
        let wanted = roles.iter().map(|role| role.noun()).collect::<Vec<_>>().join(" or ").replacen(
            " or ",
            ", ",
            roles.len().saturating_sub(2),
        );
        let known: Vec<&String> = roles.iter().flat_map(|&role| system.names(role)).collect();
        let error =
            Diagnostic::new(Code::UnknownName, name.span, format!("the system has no {wanted} `{}`", name.text));
        Err(self.fail(match Role::ALL.iter().find_map(find) {
            Some((role, _)) => {
                error.here(format!("this is one of its {}", role.keyword())).note(format!("it has {}", quoted(known)))
            }
            None => error.choices(&name.text, &known, "it has"),
        }))
    }

    /// Refuses a name that stands twice in `names`.
    pub fn distinct<'a>(&mut self, names: impl IntoIterator<Item = &'a Name>) -> Eval<()> {
        let (mut seen, mut result) = (HashMap::new(), Ok(()));
        for name in names {
            if let Some(first) = seen.insert(&name.text, name.span) {
                let error = Diagnostic::new(Code::Duplicate, name.span, format!("`{}` is named twice", name.text));
                result = Err(self.fail(error.after(first)));
            }
        }
        result
    }

    /// Gives `names`, which are as many, to the signals of `role`.
    pub fn name_signals(&mut self, system: &mut System, role: Role, names: &[Name]) {
        let mut signals = system.signals(role);
        for (signal, name) in signals.iter_mut().zip(names) {
            (signal.0, signal.1.named) = (name.text.clone(), Some(self.place(name.span)));
        }
        system.set_signals(role, signals);
    }

    /// Records `names` as the declarations of signals.
    pub fn declare_signals(&mut self, role: Role, names: &[Name]) {
        names.iter().for_each(|name| self.mention((name.span, role.kind(), Some(self.place(name.span)))));
    }
}
