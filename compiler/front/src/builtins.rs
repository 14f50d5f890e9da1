//! The catalogue of the functions that every file can call.

/// Which code evaluates a builtin. Several builtins may share one rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
    Rotating,
    Linearize,
    Connect,
    Drop,
    Rename,
    Array,
    NumpyFilled,
    Length,
    Linspace,
    Conv,
    Zpk,
    Ss,
    C2d,
    Pade,
    Feedback,
    Keep,
    Sminreal,
    Reduce,
    Dcgain,
}

/// A function that needs no `use`.
#[derive(Clone, Copy, Debug)]
pub struct Builtin {
    /// Its name.
    pub name: &'static str,
    /// Its parameters; one that ends in `?` is optional, and `...?` stands for any number more. One with
    /// a capital is a property of MATLAB's, and is given by name.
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
    builtin("blkdiag", &["block", "...?"], Rule::Blkdiag, "Matrices or systems along the diagonal."),
    builtin("append", &["block", "...?"], Rule::Blkdiag, "MATLAB's other name for `blkdiag` of systems."),
    builtin("kron", &["x", "y"], Rule::Kron, "The Kronecker product."),
    builtin("inv", &["x"], Rule::Inv, "The exact inverse of a matrix, or of a matrix of transfer functions."),
    builtin("expm", &["x"], Rule::Expm, "The matrix exponential."),
    builtin("size", &["x", "axis?"], Rule::Size,
        "The number of rows or outputs (axis 1), of columns or inputs (axis 2), or both."),
    builtin("length", &["x"], Rule::Length, "The number of entries along the longer side."),
    builtin("numel", &["x"], Rule::Length, "The number of entries."),
    builtin("linspace", &["first", "last", "count?"], Rule::Linspace,
        "A row of `count` evenly spaced numbers, by default 100, from `first` to `last`."),
    builtin("conv", &["x", "y"], Rule::Conv, "The coefficients of the product of two polynomials."),
    builtin("load", &["file", "variable?", "phases?"], Rule::Load,
        "A system, a matrix, or a matrix for each phase, from a MATLAB, Octave, NumPy, Excel, OpenFAST, CSV or JSON file. \
         A `*` in the name stands for the numbers of a set of files. \
         `phases = \"first\"` or `\"last\"` names the axis of a 3-D array that counts the phases."),
    builtin("chop", &["x", "below"], Rule::Chop,
        "A matrix or a system, with every entry smaller than `below` set to zero."),
    builtin("tf", &["numerator", "denominator?", "step?", "InputDelay?", "OutputDelay?", "IODelay?", "InputName?", "OutputName?"], Rule::Tf,
        "A transfer function from coefficients, highest power first, or a matrix of them from cells or nested lists; \
         discrete if it has a `step`. `tf(\"s\")` and `tf(\"z\", step = 0.1)` give the variable, for formulas."),
    builtin("zpk", &["zeros", "poles?", "gain?", "step?", "InputDelay?", "OutputDelay?", "IODelay?", "InputName?", "OutputName?"], Rule::Zpk,
        "A transfer function from its zeros, poles and gain, or a matrix of them from cells; discrete if it has a `step`."),
    builtin("ss", &["a", "b?", "c?", "d?", "step?", "InputDelay?", "OutputDelay?", "InputName?", "OutputName?", "StateName?"], Rule::Ss,
        "A system from its matrices; continuous unless it has a `step`."),
    builtin("sample", &["system", "step?", "inputs?", "outputs?", "phases?"], Rule::Sample,
        "A continuous system with its inputs held for `step` seconds, or for one of `phases` parts of its `cycle`. \
         `inputs` and `outputs` list every how many steps each is set or read."),
    builtin("c2d", &["system", "step", "method?"], Rule::C2d, "MATLAB's name for `sample`. The only method is `\"zoh\"`."),
    builtin("delay", &["system", "inputs?", "outputs?"], Rule::Delay,
        "A system whose inputs act late, or whose outputs are read late: by seconds if it is continuous, and else by \
         whole steps. Give one number for all, or a list."),
    builtin("pade", &["system", "order?"], Rule::Pade,
        "A continuous system with Padé's approximation, by default of order 1, for each dead time; or that of a number of seconds."),
    builtin("repeat", &["system", "times"], Rule::Repeat,
        "The same discrete system with a period so many times as long, which its controller then has too."),
    builtin("rotating", &["system", "speed?"], Rule::Rotating,
        "The snapshots of a revolution as a system that rotates, at their own speed or at this one in radians a second."),
    builtin("linearize", &["system", "...?"], Rule::Linearize,
        "The linear system at the equilibrium of some equations, where as many signals are given by name as there are inputs: \
         `linearize(Tank, pump = 3)`. With a `cycle`, the inputs are given, and it is taken along the periodic orbit."),
    builtin("series", &["first", "second"], Rule::Connect, "The outputs of `first` drive the inputs of `second`."),
    builtin("parallel", &["first", "second"], Rule::Connect,
        "Both systems take the same inputs, and their outputs add."),
    builtin("feedback", &["forward", "backward?", "inputs?", "outputs?", "sign?"], Rule::Feedback,
        "The loop in which `backward` is subtracted from the inputs of `forward`; `feedback(G, H, +1)` adds it. \
         `inputs` and `outputs` list the signals of `forward` that the loop uses."),
    builtin("dcgain", &["system"], Rule::Dcgain, "The steady-state gain of a time-invariant system."),
    builtin("keep", &["system", "inputs?", "outputs?"], Rule::Keep,
        "A system with only these inputs and outputs, by name or by number, in the order given."),
    builtin("sminreal", &["system"], Rule::Sminreal,
        "A system without the states that no chain of nonzero entries links to both an input and an output."),
    builtin("reduce", &["system", "states?", "within?"], Rule::Reduce,
        "A balanced truncation to so many `states`, or to the fewest whose error is `within` this part of the peak gain. Unstable modes are kept."),
    builtin("drop", &["system", "inputs?", "outputs?", "states?"], Rule::Drop,
        "A system without the rows and columns of these signals, by name or by number. The others keep their names."),
    builtin("rename", &["system", "inputs?", "outputs?", "states?"], Rule::Rename,
        "A system with new names for all its inputs, outputs or states."),
];

impl Builtin {
    /// NumPy's constructor, which passes its rows through.
    pub(crate) const ARRAY: Builtin = builtin("np.array", &["rows"], Rule::Array, "");

    /// NumPy's functions that differ from MATLAB's: one size gives a list, and not a square.
    const NUMPY: [Builtin; 3] = [
        Builtin::ARRAY,
        builtin("np.zeros", &["shape"], Rule::NumpyFilled, ""),
        builtin("np.ones", &["shape"], Rule::NumpyFilled, ""),
    ];

    pub(crate) fn named(name: &str) -> Option<&'static Builtin> {
        BUILTINS.iter().chain(&Builtin::NUMPY).find(|builtin| builtin.name == name)
    }

    /// Whether its arguments after the first may be the bare names of signals.
    pub(crate) fn takes_signals(&self) -> bool {
        matches!(self.name, "drop" | "keep" | "rename")
    }

    /// Its name and parameters, such as `zeros(rows, columns?)`.
    pub fn signature(&self) -> String {
        match self.parameters {
            [] => self.name.into(),
            parameters => {
                let mut shown: Vec<&str> = parameters
                    .iter()
                    .map(|&name| if name == "...?" || is_property(name) { "..." } else { name })
                    .collect();
                shown.dedup();
                format!("{}({})", self.name, shown.join(", "))
            }
        }
    }
}

/// Whether this parameter is given by name alone.
pub(crate) fn is_property(parameter: &str) -> bool {
    parameter.starts_with(char::is_uppercase)
}
