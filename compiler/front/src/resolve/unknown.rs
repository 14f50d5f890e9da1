//! Wording a name that nothing declares.

use pdsc_grammar::{DeclarationKind, Expr, LineKind, Name, Span};

use super::{Resolver, Target};
use crate::scope::exports;
use crate::suggest::closest;
use crate::{BUILTINS, Builtin, Code, Diagnostic};

/// Names from MATLAB and Python, and what does their job here.
const HABITS: &[(&[&str], &str)] = &[
    (&["cont2discrete", "discretize", "sample_system"], "write `sample(Model, step = 0.1)`"),
    (&["StateSpace", "lti"], "write `ss(A, B, C, D)`, or `system Plant { ... }` with a line for each matrix"),
    (&["TransferFunction"], "write `tf([1, 2], [1, 3, 2])`, or a formula in `const s = tf(\"s\")`"),
    (&["dss"], "for an invertible `E`, write `ss(E \\ A, E \\ B, C, D)`"),
    (&["ssdata", "tfdata"], "a system's matrices are `P.A`, `P.B`, `P.C` and `P.D`"),
    (
        &["minreal"],
        "transfer functions always become a minimal system; `sminreal` removes the unused states of any other",
    ),
    (
        &["balred", "balreal", "modred", "balanced_reduction", "model_reduction", "hsvd"],
        "`reduce(Plant, 8)` is a balanced truncation to 8 states, and states its error",
    ),
    (&["connect", "interconnect", "lft"], "connect systems with `*`, `+`, brackets and `feedback`"),
    (
        &["lqr", "dlqr", "lqi", "lqry", "dare", "care"],
        "pdsc designs the gains: write `controller K for Plant { decouple }`, and tune its LQR with a line such as `weight y1 = 10, u1 = 0.1`",
    ),
    (&["place", "acker"], "pdsc designs the gains: in a `controller`, write `poles y1 at [0.5, 0.2]`"),
    (&["kalman", "lqe", "dlqe", "lqg"], "pdsc designs the estimator: in a `controller`, write `observer`"),
    (
        &["eig", "pole", "zero", "tzero", "ctrb", "obsv"],
        "`pdsc explain` on the file shows a plant's modes, zeros and structure",
    ),
    (&["lsim", "bode", "impulse"], "`pdsc simulate` on the file draws the loop's responses"),
    (&["pid", "pidstd"], "with `const s = tf(\"s\")`, write `kp + ki / s + kd * s / (lag * s + 1)`"),
    (&["filt"], "with `const z = tf(\"z\", step = 0.1)`, write a formula such as `1 / (1 - 0.5 * z^-1)`"),
    (&["poly"], "`zpk` takes the roots themselves, and `conv([1, -a], [1, -b])` multiplies factors"),
    (&["len"], "write `length(x)`, or `size(M, 1)` for the number of rows"),
    (&["arange", "range"], "write `0:4` for the whole numbers from 0 to 4, or `linspace(0, 1, 5)`"),
    (&["polymul", "convolve"], "write `conv(p, q)`"),
    (&["repmat", "tile"], "write `kron(ones(2, 3), M)`"),
    (&["s", "z"], "for a formula, declare `const s = tf(\"s\")` or `const z = tf(\"z\", step = 0.1)`"),
    (&["i", "j"], "write an imaginary part as `0.2i`"),
    (&["e"], "write `exp(1)`; a number's exponent follows it without a space, as in `1e-3`"),
    (&["I", "identity"], "write `eye(n)`"),
    (&["ln"], "`log` is the natural logarithm"),
    (&["pow", "power", "matrix_power"], "write `a^b`"),
    (&["transpose"], "write `A'`"),
    (&["dot", "matmul", "mtimes"], "write `A * B`"),
    (&["rem", "fmod"], "write `mod(a, b)`"),
    (&["block_diag"], "write `blkdiag(A, B)`"),
    (&["hstack", "vstack", "horzcat", "vertcat", "block", "cat"], "join blocks in brackets, as in `[A, B; C, D]`"),
    (
        &["readmatrix", "csvread", "loadmat", "loadtxt", "xlsread", "read_csv", "mmread"],
        "write `load(\"plant.mat\", \"A\")` or `load(\"a.csv\")`",
    ),
    (&["sind", "cosd", "tand", "deg2rad", "radians"], "angles are in radians: write `sin(30 * pi/180)`"),
    (&["end"], "`end` is the last place in an index, as in `M(end, 1)`; a body ends with `}`"),
    (&["Inf", "inf", "NaN", "nan"], "every number must be finite"),
    (&["true", "false", "True", "False"], "write 1 or 0"),
    (&["π"], "write `pi`"),
];

fn habit(name: &str) -> Option<&'static str> {
    HABITS.iter().find(|habit| habit.0.contains(&name)).map(|habit| habit.1)
}

impl Resolver<'_> {
    pub(super) fn is_python_module(&self, expr: &Expr) -> bool {
        let is_module = |name| matches!(name, "np" | "numpy" | "math" | "scipy" | "ct" | "control");
        expr.as_name().is_some_and(|name| is_module(name) && self.lookup(name).is_none())
    }

    /// Some functions mean the same here. Others differ in detail, so they are refused.
    pub(super) fn python(&mut self, module: &Expr, function: &Name, span: Span) {
        let own = match &*function.text {
            "array" | "asarray" | "matrix" => Builtin::ARRAY.name,
            "zeros" => "np.zeros",
            "ones" => "np.ones",
            "identity" => "eye",
            name @ ("eye" | "diag" | "kron" | "pi" | "sin" | "cos" | "tan" | "exp" | "sqrt" | "log") => name,
            name @ ("tf" | "ss" | "zpk" | "feedback" | "series" | "parallel" | "c2d") => name,
            "append" if matches!(module.as_name(), Some("ct" | "control")) => "append",
            _ => "",
        };
        if let Some(builtin) = Builtin::named(own) {
            self.resolved.targets.insert(span, Target::Builtin(builtin.name));
            return;
        }
        let message = format!("`{}.{}` is Python", module.as_name().unwrap_or_default(), function.text);
        let error = Diagnostic::new(Code::ForeignSyntax, span, message);
        self.report(match (Builtin::named(&function.text), habit(&function.text)) {
            _ if function.text == "append" => error.hint("`np.append(a, b)` joins two lists: write `[a, b]`"),
            (Some(own), _) => {
                error.hint(format!("write `{}`", own.signature())).fix(format!("Write `{}`", own.name), span, own.name)
            }
            (None, hint) => error.maybe_hint(hint),
        });
    }

    pub(super) fn unknown(&self, name: &str, span: Span) -> Diagnostic<Span> {
        if let Some(hint) = self.misplaced(name, span) {
            return Diagnostic::new(Code::UnknownName, span, format!("`{name}` has no value here")).hint(hint);
        }
        let error = Diagnostic::new(Code::UnknownName, span, format!("`{name}` is not declared"));
        let db = self.db.database();
        let offers =
            |module: &&str| db.library(module).is_some_and(|file| exports(db, file).any(|item| *item.name == *name));
        if let Some(module) = pdsc_stdlib::MODULES.iter().map(|module| module.0).find(offers) {
            let line = format!("use std::{module}::{name}");
            let fix = format!("Add `{line}`");
            return error.hint(format!("it is in the library: add `{line}`")).fix(fix, Span::at(0), line + "\n");
        }
        let globals = self.scope.names.keys().map(String::as_str).filter(|known| **known != *self.item.name);
        let known = self.locals.keys().copied().chain(globals).chain(BUILTINS.iter().map(|builtin| builtin.name));
        match (habit(name), closest(name, known)) {
            (Some(hint), _) => error.hint(hint),
            (None, Some(meant)) => error.respell(meant),
            (None, None) => error,
        }
    }

    /// A hint for a name that has a meaning in this declaration, but not at this place.
    fn misplaced(&self, name: &str, span: Span) -> Option<String> {
        let mut lines = self.declaration.body().into_iter().flat_map(|body| &body.lines);
        let about = lines.find_map(|line| match &line.kind {
            LineKind::Const { name: later, .. } if later.text == name => {
                Some("move its `const` above this line".into())
            }
            LineKind::Matrix { .. } if line.head.text == name => {
                Some(format!("to use a matrix twice, give it a name first: `const {name}0 = ...`"))
            }
            LineKind::Matrix { phase: Some(phase), .. } if phase.span == span && !matches!(name, "t" | "time") => {
                Some(format!("for a formula, write `{}({})`", line.head.text, self.clock?))
            }
            _ => None,
        });
        match (name, self.clock) {
            ("t" | "time" | "theta", Some("angle")) => {
                Some("the formulas of a system that rotates read `angle`, in radians".into())
            }
            ("angle", Some(_)) => Some("`angle` needs a line such as `rotates speed`".into()),
            ("t", Some(_)) => Some("a system with a `cycle` has no phases yet: write `time`, in seconds".into()),
            ("time", Some(_)) => Some("`time` needs a `cycle` in a continuous system; the phase is `t`".into()),
            ("t" | "time", None) => Some(format!(
                "only matrices and constants between braces can read `{name}`; a function takes it as a parameter"
            )),
            ("A" | "B" | "C" | "D", _) if let DeclarationKind::Controller { plant, .. } = &self.declaration.kind => {
                Some(format!("the plant's matrix is `{}.{name}`", plant.as_name().unwrap_or("Plant")))
            }
            _ => about,
        }
    }
}
