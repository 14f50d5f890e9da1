//! What each name of a declaration stands for. Nothing is evaluated here.

mod unknown;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use pdsc_grammar::{Argument, Body, Declaration, DeclarationKind, Expr, ExprKind, LineKind, Name, Span};

use crate::builtins::Builtin;
use crate::database::Db;
use crate::item::{Item, Report};
use crate::limits::MAX_DIAGNOSTICS;
use crate::scope::{Scope, scope};
use crate::{Code, Diagnostic, File};

/// What a name stands for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    /// A top-level declaration.
    Item(Item),
    /// A parameter or a body's constant, by the span of its name.
    Local(Span),
    Builtin(&'static str),
    /// The name that [`Body::clock`] gives.
    Clock,
    /// `end` in an index.
    End,
    /// In a call of this declaration, the name of one of its parameters.
    ParameterOf(Item),
}

#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Resolved {
    /// Every name that is known, by its span.
    pub targets: BTreeMap<Span, Target>,
    /// The lines of the body, and their expressions, that depend on the clock.
    pub varying: BTreeSet<Span>,
    pub reports: Vec<Report>,
}

impl Resolved {
    /// The declarations that this one needs, with the span of each use.
    pub fn needs(&self) -> impl Iterator<Item = (Span, &Item)> {
        self.targets.iter().filter_map(|(&span, target)| match target {
            Target::Item(item) => Some((span, item)),
            _ => None,
        })
    }
}

impl Item {
    pub fn resolved<'db>(&self, db: &'db dyn Db) -> &'db Resolved {
        resolve(db, self.file, self.clone())
    }
}

#[salsa::tracked]
fn resolve(db: &dyn Db, file: File, item: Item) -> Resolved {
    let Some(declaration) = item.declaration(db) else { return Resolved::default() };
    let (locals, assigned, resolved) = Default::default();
    let mut resolver = Resolver {
        db,
        item,
        declaration,
        scope: scope(db, file),
        locals,
        assigned,
        clock: None,
        varies: false,
        indexing: false,
        resolved,
    };
    resolver.declaration();
    resolver.resolved
}

struct Resolver<'db> {
    db: &'db dyn Db,
    item: Item,
    declaration: &'db Declaration,
    scope: &'db Scope,
    /// The span of each local's name, and whether it depends on the clock.
    locals: HashMap<&'db str, (Span, bool)>,
    /// Names that a line assigns without `const`, which is an error of its own.
    assigned: BTreeSet<&'db str>,
    /// The name of the clock, where the present line may read it.
    clock: Option<&'static str>,
    /// Whether the present line has read the clock.
    varies: bool,
    /// Whether the present expression may be an index.
    indexing: bool,
    resolved: Resolved,
}

impl<'db> Resolver<'db> {
    fn report(&mut self, diagnostic: Diagnostic<Span>) {
        self.resolved.reports.push(self.item.report(diagnostic));
    }

    fn declaration(&mut self) {
        let declaration = self.declaration;
        if let (Some(name), DeclarationKind::Const(_)) = (&declaration.name, &declaration.kind) {
            self.refuse_clock(name);
        }
        for parameter in &declaration.parameters {
            parameter.default.iter().for_each(|default| self.expression(default));
            self.declare(&parameter.name, false);
        }
        declaration.value().into_iter().for_each(|value| self.expression(value));
        declaration.body().into_iter().for_each(|body| self.body(body));
    }

    fn declare(&mut self, name: &'db Name, varies: bool) {
        if self.declaration.body().is_some() {
            self.refuse_clock(name);
        }
        if let Some((first, _)) = self.locals.insert(&name.text, (name.span, varies)) {
            let error = Diagnostic::new(Code::Duplicate, name.span, format!("`{}` is declared twice", name.text));
            self.report(error.after(first).hint("rename one of them"));
        }
        self.resolved.targets.insert(name.span, Target::Local(name.span));
    }

    fn refuse_clock(&mut self, name: &Name) {
        if name.text == "t" {
            self.report(
                Diagnostic::new(Code::Duplicate, name.span, "`t` is always the phase").hint("choose another name"),
            );
        }
    }

    /// Constants see those above them. The other lines see all constants.
    fn body(&mut self, body: &'db Body) {
        let clock = body.clock();
        let assigned = body.lines.iter().filter(|line| matches!(line.kind, LineKind::Matrix { phase: None, .. }));
        let is_matrix = |name: &&str| matches!(*name, "A" | "B" | "C" | "D" | "F" | "G");
        self.assigned = assigned.map(|line| line.head.text.as_str()).filter(|name| !is_matrix(name)).collect();
        if body.has_equations() {
            body.variables().into_iter().flatten().for_each(|name| self.declare(name, true));
        }
        let (constants, others): (Vec<_>, Vec<_>) = body.lines.iter().partition(|line| line.head.text == "const");
        for line in constants.into_iter().chain(others) {
            let timed = matches!(line.kind, LineKind::Matrix { .. } | LineKind::Const { .. })
                || ["der", "output"].contains(&&*line.head.text);
            self.clock = timed.then_some(clock);
            if timed && line.head.text.len() > 1 && self.assigned.contains(&*line.head.text) {
                continue;
            }
            for expr in line.expressions() {
                self.varies = false;
                self.expression(expr);
                self.resolved.varying.extend(self.varies.then_some(expr.span));
            }
            if std::mem::take(&mut self.varies) {
                self.resolved.varying.insert(line.span);
            }
            if let LineKind::Const { name, .. } | LineKind::Broken { name: Some(name) } = &line.kind {
                self.declare(name, self.resolved.varying.contains(&line.span));
            }
        }
    }

    fn expression(&mut self, expr: &'db Expr) {
        match &expr.kind {
            ExprKind::Name(name) => self.name(name, expr.span),
            ExprKind::Field(inner, field) if self.is_python_module(inner) => self.python(inner, field, expr.span),
            ExprKind::Call(callee, arguments) => self.call(callee, arguments),
            _ => expr.children().into_iter().for_each(|child| self.expression(child)),
        }
    }

    fn call(&mut self, callee: &'db Expr, arguments: &'db [Argument]) {
        self.expression(callee);
        let target = self.resolved.targets.get(&callee.span).cloned();
        let takes_signals = |name| Builtin::named(name).is_some_and(|builtin| builtin.takes_signals());
        let outer = self.indexing;
        self.indexing |= !matches!(target, Some(Target::Builtin(_)));
        for (position, argument) in arguments.iter().enumerate() {
            if let (Some(name), Some(Target::Item(item))) = (&argument.name, &target) {
                self.resolved.targets.insert(name.span, Target::ParameterOf(item.clone()));
            }
            let is_system = argument.name.as_ref().map_or(position == 0, |name| name.text == "system");
            match target {
                Some(Target::Builtin(name))
                    if takes_signals(name) && !is_system && argument.value.as_names().is_some() => {}
                // The call may have been meant for one that takes signals' names.
                None if callee.as_name().is_some() && argument.name.is_some() => {}
                _ => self.expression(&argument.value),
            }
        }
        self.indexing = outer;
    }

    fn lookup(&self, name: &str) -> Option<Option<Target>> {
        if let Some(&(span, _)) = self.locals.get(name) {
            return Some(Some(Target::Local(span)));
        }
        if self.clock == Some(name) {
            return Some(Some(Target::Clock));
        }
        // NumPy prints its arrays without the `np.`.
        let builtin = || {
            Builtin::named(if name == "array" { Builtin::ARRAY.name } else { name })
                .map(|builtin| Some(Target::Builtin(builtin.name)))
        };
        self.scope
            .names
            .get(name)
            .map(|item| item.clone().map(Target::Item))
            .or_else(builtin)
            .or((name == "end" && self.indexing).then_some(Some(Target::End)))
    }

    fn name(&mut self, name: &str, span: Span) {
        let Some(found) = self.lookup(name) else {
            if !self.scope.incomplete && !self.assigned.contains(name) && self.resolved.reports.len() < MAX_DIAGNOSTICS
            {
                self.report(self.unknown(name, span));
            }
            return;
        };
        let varies = found == Some(Target::Clock) || self.locals.get(name).is_some_and(|local| local.1);
        if varies && self.clock.is_none() {
            let when = if self.declaration.body().is_some_and(Body::has_equations) {
                "as the system moves"
            } else {
                "over the period"
            };
            let message = format!("`{name}` changes {when}, but this line takes one value");
            return self.report(Diagnostic::new(Code::WrongKind, span, message));
        }
        self.varies |= varies;
        self.resolved.targets.extend(found.map(|target| (span, target)));
    }
}
