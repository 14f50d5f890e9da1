//! The names of a system's signals.

use std::collections::HashMap;

use pdsc_grammar::Name;

use super::{Eval, Evaluator};
use crate::model::{Role, System};
use crate::prose::quoted;
use crate::{Code, Diagnostic};

impl Evaluator<'_> {
    /// The signal that `name` names, in the first of `roles` that has it.
    pub fn signal(&mut self, system: &System, roles: &[Role], name: &Name) -> Eval<(Role, usize)> {
        self.spend(10_000, name.span)?;
        let find = |&role: &Role| Some((role, system.names(role).iter().position(|known| *known == name.text)?));
        if let Some((role, index)) = roles.iter().find_map(find) {
            self.mention((name.span, role.kind(), system.origin(role, index).and_then(|origin| origin.named.clone())));
            return Ok((role, index));
        }
        self.spend(1_000_000, name.span)?;
        let wanted = roles.iter().map(|role| role.noun()).collect::<Vec<_>>().join(" or ");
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
