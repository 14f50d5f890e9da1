//! The catalogue of the functions that every file can call.

/// Which code evaluates a builtin. Several builtins may share one rule.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Rule {
    Pi,
    Rounded,
    Exact,
    OfTwo,
    If,
    Require,
    Filled,
    Diag,
    Sum,
    Blkdiag,
    Kron,
    Inv,
    Expm,
    Size,
    Load,
    Chop,
    Tf,
    Sample,
    Delay,
    Repeat,
    Connect,
    Drop,
    Rename,
    Array,
}

/// A function that needs no `use`.
#[derive(Clone, Copy, Debug)]
pub struct Builtin {
    /// Its name.
    pub name: &'static str,
    /// Its parameters; one that ends in `?` is optional, and `...?` stands for any number more.
    pub parameters: &'static [&'static str],
    /// What it gives, in Markdown.
    pub docs: &'static str,
    pub(crate) rule: Rule,
}

const fn builtin(name: &'static str, parameters: &'static [&'static str], rule: Rule, docs: &'static str) -> Builtin {
    Builtin { name, parameters, docs, rule }
}

/// Every builtin, in the order of the manual.
#[rustfmt::skip]
pub const BUILTINS: &[Builtin] = &[
    builtin("pi", &[], Rule::Pi, "The double nearest to π."),
    builtin("sin", &["x"], Rule::Rounded, "The sine of each entry, in radians. `sin(pi)` is exactly 0."),
    builtin("cos", &["x"], Rule::Rounded, "The cosine of each entry, in radians. `cos(pi/2)` is exactly 0."),
    builtin("tan", &["x"], Rule::Rounded, "The tangent of each entry, in radians."),
    builtin("asin", &["x"], Rule::Rounded, "The inverse sine of each entry."),
    builtin("acos", &["x"], Rule::Rounded, "The inverse cosine of each entry."),
    builtin("atan", &["x"], Rule::Rounded, "The inverse tangent of each entry."),
    builtin("atan2", &["y", "x"], Rule::OfTwo, "The angle of the point `(x, y)`, from -π to π."),
    builtin("sinh", &["x"], Rule::Rounded, "The hyperbolic sine of each entry."),
    builtin("cosh", &["x"], Rule::Rounded, "The hyperbolic cosine of each entry."),
    builtin("tanh", &["x"], Rule::Rounded, "The hyperbolic tangent of each entry."),
    builtin("exp", &["x"], Rule::Rounded, "The exponential of each entry."),
    builtin("log", &["x"], Rule::Rounded, "The natural logarithm of each entry."),
    builtin("log10", &["x"], Rule::Rounded, "The logarithm to base 10 of each entry."),
    builtin("sqrt", &["x"], Rule::Rounded, "The square root of each entry; exact where that is rational."),
    builtin("abs", &["x"], Rule::Exact, "The size of each entry."),
    builtin("sign", &["x"], Rule::Exact, "-1, 0 or 1 for each entry."),
    builtin("floor", &["x"], Rule::Exact, "Each entry rounded down to a whole number."),
    builtin("ceil", &["x"], Rule::Exact, "Each entry rounded up to a whole number."),
    builtin("round", &["x"], Rule::Exact, "Each entry rounded to a whole number; halves go away from zero."),
    builtin("mod", &["x", "y"], Rule::OfTwo, "The remainder of `x` over `y`, with the sign of `y`."),
    builtin("min", &["x", "y"], Rule::OfTwo, "The smaller of `x` and `y`, entry by entry."),
    builtin("max", &["x", "y"], Rule::OfTwo, "The larger of `x` and `y`, entry by entry."),
    builtin("if", &["condition", "then", "otherwise"], Rule::If,
        "`then` if `condition` is not zero, and else `otherwise`. Only the chosen one is evaluated."),
    builtin("require", &["condition", "message", "value?"], Rule::Require,
        "`value`, if `condition` is not zero. Otherwise an error with `message`, at the caller."),
    builtin("zeros", &["rows", "columns?"], Rule::Filled,
        "A matrix of zeros; square if one size is given. A size may be 0."),
    builtin("ones", &["rows", "columns?"], Rule::Filled, "A matrix of ones; square if one size is given."),
    builtin("eye", &["rows", "columns?"], Rule::Filled, "Ones on the diagonal, and zeros elsewhere."),
    builtin("diag", &["x", "offset?"], Rule::Diag,
        "The diagonal matrix of a list, or the diagonal of a matrix as a column; `offset` places above the main one."),
    builtin("sum", &["x"], Rule::Sum, "The sum of a row or a column."),
    builtin("blkdiag", &["block", "...?"], Rule::Blkdiag, "The blocks along the diagonal."),
    builtin("kron", &["x", "y"], Rule::Kron, "The Kronecker product."),
    builtin("inv", &["x"], Rule::Inv, "The exact inverse."),
    builtin("expm", &["x"], Rule::Expm, "The matrix exponential."),
    builtin("size", &["x", "axis"], Rule::Size, "The number of rows (axis 1) or columns (axis 2)."),
    builtin("load", &["file", "variable?", "phases?"], Rule::Load,
        "A matrix, or one for each phase, from a MATLAB, NumPy, CSV or JSON file. \
         `phases = \"first\"` or `\"last\"` names the axis of a 3-D array that counts the phases."),
    builtin("chop", &["x", "below"], Rule::Chop,
        "A matrix or a system, with every entry smaller than `below` set to zero."),
    builtin("tf", &["numerator", "denominator?", "step?"], Rule::Tf,
        "A transfer function from coefficients, highest power first; discrete if it has a `step`. \
         `tf(\"s\")` and `tf(\"z\", step = 0.1)` give the variable, for formulas. Brackets join several."),
    builtin("sample", &["system", "step?", "inputs?", "outputs?", "phases?"], Rule::Sample,
        "A continuous system with its inputs held for `step` seconds, or for one of `phases` parts of its `cycle`. \
         `inputs` and `outputs` list every how many steps each is set or read."),
    builtin("delay", &["system", "inputs"], Rule::Delay,
        "A discrete system whose inputs act whole steps late: one number for all, or a list."),
    builtin("repeat", &["system", "times"], Rule::Repeat,
        "The same discrete system with a period so many times as long, which its controller then has too."),
    builtin("series", &["first", "second"], Rule::Connect, "The outputs of `first` drive the inputs of `second`."),
    builtin("parallel", &["first", "second"], Rule::Connect,
        "Both systems take the same inputs, and their outputs add."),
    builtin("drop", &["system", "inputs?", "outputs?", "states?"], Rule::Drop,
        "A system without the rows and columns of the named signals. The others keep their names."),
    builtin("rename", &["system", "inputs?", "outputs?", "states?"], Rule::Rename,
        "A system with new names for all its inputs, outputs or states."),
];

impl Builtin {
    /// NumPy's constructor, which passes its rows through.
    pub(crate) const ARRAY: Builtin = builtin("np.array", &["rows"], Rule::Array, "");

    pub(crate) fn named(name: &str) -> Option<&'static Builtin> {
        BUILTINS.iter().chain([&Builtin::ARRAY]).find(|builtin| builtin.name == name)
    }

    /// Whether its arguments after the first are the bare names of signals.
    pub(crate) fn takes_signals(&self) -> bool {
        matches!(self.name, "drop" | "rename")
    }

    /// Its name and parameters, such as `zeros(rows, columns?)`.
    pub fn signature(&self) -> String {
        match self.parameters {
            [] => self.name.into(),
            parameters => format!("{}({})", self.name, parameters.join(", ").replace("...?", "...")),
        }
    }
}
