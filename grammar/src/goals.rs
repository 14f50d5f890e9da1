//! The one table of a controller's goals: each keyword, how it is written, and what it asks for.

use crate::{Expr, Name, Span};

/// What follows a goal's keyword, as far as an editor can offer it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operands {
    /// Nothing.
    Nothing,
    /// One of these words.
    Words(&'static [&'static str]),
    /// A value, or one of these words.
    Value(&'static [&'static str]),
    /// Names of signals, from these groups.
    Signals(&'static [&'static str]),
    /// `name = value` for signals of these groups.
    PerSignal(&'static [&'static str]),
}

macro_rules! goals {
    ($($variant:ident $word:literal, $operands:expr, $form:literal, $meaning:literal, $synonyms:expr;)*) => {
        /// The keyword of a goal.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum GoalWord {
            $(#[doc = $meaning] $variant,)*
        }

        /// The words that start a line of a controller, beside its gains.
        pub const CONTROLLER_WORDS: &[&str] = &[$($word,)* "const"];

        impl GoalWord {
            /// Every goal, in the order of the manual.
            pub const ALL: &[GoalWord] = &[$(GoalWord::$variant,)*];

            /// As it is typed.
            pub fn text(self) -> &'static str {
                match self { $(GoalWord::$variant => $word,)* }
            }

            /// What follows it.
            pub fn operands(self) -> Operands {
                use Operands::*;
                match self { $(GoalWord::$variant => $operands,)* }
            }

            /// Examples of its line, for a hint that starts with "write".
            pub fn form(self) -> &'static str {
                match self { $(GoalWord::$variant => $form,)* }
            }

            /// What it asks for, in a sentence or two.
            pub fn meaning(self) -> &'static str {
                match self { $(GoalWord::$variant => $meaning,)* }
            }

            /// The words that users of other tools try for it, in lower case.
            pub(crate) fn synonyms(self) -> &'static [&'static str] {
                match self { $(GoalWord::$variant => &$synonyms,)* }
            }
        }
    };
}

goals! {
    Decouple "decouple", Signals(&["outputs"]),
        "`decouple`, `decouple within 0.01`, or `decouple [y1, y2], [y3]` for blocks",
        "Each reference moves one output alone, or one block: `decouple [y1, y2], [y3]`. `decouple within 0.01` allows that much cross-talk, for a lighter step.",
        ["decoupling", "blocks", "diagonal"];
    Regulate "regulate", Signals(&["outputs"]),
        "`regulate`, or `regulate y1, y2`",
        "In place of `decouple`: the feedback alone, with no reference model and no claim on cross-talk.",
        ["regulator", "stabilise", "stabilize", "lqg"];
    Poles "poles", Value(&["deadbeat", "within"]),
        "`poles deadbeat`, `poles within 0.9` or `poles y1 at [0.5, 0.25]`",
        "`poles deadbeat`, `poles within 0.9` or `poles y1 at [0.5, 0.25]`. The default is the periodic LQR's.",
        ["place", "deadbeat", "eig", "eigenvalues", "within"];
    Settle "settle", Value(&[]),
        "`settle 30`, in seconds, or `settle 2 min`",
        "Every mode of the feedback and of the reference model falls to 2% in this time. The plant needs a step.",
        ["settling", "settling_time", "settlingtime", "settles"];
    Weight "weight", PerSignal(&["outputs", "inputs"]),
        "`weight y1 = 10, u2 = 0.1`",
        "The LQR's weights, by signal: `weight y1 = 10, u2 = 0.1`.",
        ["lqr", "dlqr", "penalty", "cost"];
    Track "track", Nothing,
        "`track` alone, and `integral` on a line of its own for integral action",
        "A constant reference is reached exactly, at every phase.",
        ["tracking", "follow"];
    Integral "integral", Nothing,
        "`integral` alone",
        "Adds integral action, and keeps the loop diagonal.",
        ["integrator", "integrate", "integral_action", "lqi"];
    Margin "margin", Value(&[]),
        "`margin 45`, in degrees",
        "At least this disk margin, in degrees of phase on all inputs at once.",
        ["phase_margin", "phasemargin", "pm", "gain_margin", "diskmargin", "robust"];
    Respond "respond", Value(&[]),
        "`respond 30`, in seconds, `respond 50 ms` or `respond 40 steps`",
        "From this time after a unit step in its reference, each output stays within 2% of 1: `respond 30` or `respond 40 steps`.",
        ["response", "response_time", "rise", "rise_time"];
    Overshoot "overshoot", Value(&[]),
        "`overshoot 5%`",
        "After a step in its reference, no output passes it by more than this: `overshoot 5%`.",
        ["max_overshoot", "maxovershoot"];
    Bandwidth "bandwidth", Value(&[]),
        "`bandwidth 300`, in hertz, or `bandwidth 20 rad/s`",
        "The feedback rolls off above this frequency, and is as quick as that allows: `bandwidth 300`, in hertz.",
        ["crossover", "cutoff", "rolloff", "wc"];
    Tolerate "tolerate", Value(&[]),
        "`tolerate Heavy, Light`, or `tolerate mass = [0.8, 1.2]` for a parameter's range",
        "The same controller stabilises each of these plants too, or the plant at every value of a parameter: `tolerate mass = [0.8, 1.2]`.",
        ["uncertain", "uncertainty", "tolerance"];
    Schedule "schedule", Value(&["rate"]), "`schedule speed = [0, 300] rate 50`, with its most change in a second",
        "One controller for a whole range of a measured parameter of the plant: `schedule speed = [0, 300] rate 50`.",
        ["gain_schedule", "gainschedule", "scheduling", "lpv"];
    Limit "limit", PerSignal(&["inputs"]),
        "`limit pump = [0, 10]`, or `limit norm(u1, u2) = 173` for a circle",
        "The step never leaves these bounds, and holds references back to stay decoupled there: `limit pump = [0, 10]` or `limit norm(u1, u2) = 173`.",
        ["saturate", "saturation", "clamp", "clip", "bound", "bounds", "umax", "antiwindup"];
    Slew "slew", PerSignal(&["inputs"]),
        "`slew pump = 0.5`, in a second",
        "The most that an input changes in a second, or in a step if the plant has no `step`: `slew pump = 0.5`.",
        ["rate", "rate_limit", "ratelimit", "slew_rate"];
    Around "around", PerSignal(&["inputs", "outputs", "states"]),
        "`around pump = 3, level = 6.2`",
        "The operating point, so that the step takes and gives absolute signals: `around pump = 3, level = 6.2`. Alone, it takes the plant's own.",
        ["operating_point", "trim", "offset", "bias", "equilibrium"];
    Disturbance "disturbance", Signals(&["inputs"]),
        "`disturbance leak, load`",
        "Inputs that the controller neither drives nor measures. The tuning and the report use them.",
        ["unmeasured"];
    Feedforward "feedforward", Signals(&["inputs"]),
        "`feedforward feed`",
        "Inputs that the controller measures and does not drive. It cancels them exactly where a stable law can.",
        ["ff", "feed_forward"];
    Reject "reject", Value(&["periodic", "harmonics"]),
        "`reject 50`, in hertz, `reject periodic` or `reject harmonics 2, 6`",
        "A disturbance of this frequency leaves no lasting error: `reject 50`, `reject periodic` or `reject harmonics 2, 6`.",
        ["notch", "repetitive", "resonant", "ripple", "harmonics"];
    Ignore "ignore", Words(&["harmonics"]), "`ignore harmonics 1`",
        "Under a schedule, this harmonic of the angle in the measurements leaves no lasting input: `ignore harmonics 1`.",
        ["autobalance", "autobalancing"];
    Noise "noise", PerSignal(&["outputs", "states", "inputs"]),
        "`noise level = 0.05, pump <= 0.1`, as standard deviations",
        "The standard deviation of each sensor's noise, and the most that it may give an input: `noise level = 0.05, pump <= 0.1`.",
        ["covariance", "variance"];
    Memory "memory", Value(&["auto"]),
        "`memory auto` or `memory 2`",
        "The most states that the controller may keep for decoupling, or `auto`.",
        [];
    Observer "observer", Signals(&["outputs", "states"]),
        "`observer`, or `observer y1, x3` to name what is measured",
        "Feeds back measurements and not the state: the outputs, or the outputs and states listed.",
        ["kalman", "estimator", "measure", "measurements", "sensors", "observe"];
    Precision "precision", Words(&["f32", "f64"]),
        "`precision f32` or `precision f64`",
        "The type of the generated gains, `f32` or `f64`. The proof covers the rounded gains.",
        ["single", "f32", "f64"];
    Crosstalk "crosstalk", Value(&[]),
        "`crosstalk 1e-6`",
        "The build fails if the proved bound on cross-talk after rounding is above this.",
        [];
}

impl GoalWord {
    /// The goal that starts with `word`.
    pub fn named(word: &str) -> Option<GoalWord> {
        GoalWord::ALL.iter().copied().find(|goal| goal.text() == word)
    }

    /// Whether its line holds no expression, so that a `%` in it can only start a comment.
    pub(crate) fn takes_words_only(self) -> bool {
        matches!(self.operands(), Operands::Nothing | Operands::Words(_) | Operands::Signals(_))
    }

    /// Whether it ends an open bracket when it starts a line. The list cannot grow: existing sources
    /// may start a row of a matrix with a constant of any other name.
    pub(crate) fn is_reserved(self) -> bool {
        use GoalWord::*;
        [Decouple, Poles, Settle, Weight, Track, Integral, Memory, Observer, Precision, Crosstalk].contains(&self)
    }
}

/// `norm(input, ...) = radius`.
#[derive(Clone, Debug, PartialEq)]
pub struct Circle {
    /// All of it.
    pub span: Span,
    /// The inputs.
    pub inputs: Vec<Name>,
    /// The most that their length may be.
    pub radius: Expr,
}

/// A line that states a goal.
#[derive(Clone, Debug, PartialEq)]
pub enum GoalLine {
    /// `decouple`, the outputs of each channel, and any bound after `within`.
    Decouple(Vec<Vec<Name>>, Option<Expr>),
    /// `regulate`, and the outputs.
    Regulate(Vec<Name>),
    /// `poles deadbeat`
    Deadbeat,
    /// `poles within value`
    Within(Expr),
    /// `poles output at values`
    Place { output: Name, values: Expr },
    /// `settle seconds`
    Settle(Expr),
    /// `weight name = value, ...`
    Weight(Vec<(Name, Expr)>),
    /// `track`
    Track,
    /// `integral`
    Integral,
    /// `margin degrees`
    Margin(Expr),
    /// `respond seconds`, or `respond count steps`.
    Respond { time: Expr, in_steps: bool },
    /// `overshoot percentage%`
    Overshoot(Expr),
    /// `bandwidth hertz`
    Bandwidth(Expr),
    /// `tolerate system, parameter = [lower, upper], ...`
    Tolerate(Vec<Expr>, Vec<(Name, Expr)>),
    /// `schedule parameter = [lower, upper] rate change`; there is one pair.
    Schedule(Vec<(Name, Expr)>, Option<Expr>),
    /// `ignore harmonics number, ...`
    Ignore(Vec<Expr>),
    /// `limit input = [lower, upper], norm(input, ...) = radius, ...`
    Limit(Vec<(Name, Expr)>, Vec<Circle>),
    /// `slew input = rate, ...`
    Slew(Vec<(Name, Expr)>),
    /// `around signal = value, ...`
    Around(Vec<(Name, Expr)>),
    /// `disturbance input, ...`
    Disturbance(Vec<Name>),
    /// `feedforward input, ...`
    Feedforward(Vec<Name>),
    /// `reject periodic`
    RejectPeriodic,
    /// `reject harmonics number, ...`
    RejectHarmonics(Vec<Expr>),
    /// `reject hertz, ...`
    Reject(Vec<Expr>),
    /// `noise sensor = deviation, input <= deviation, ...`, and for each pair whether it has `<=`.
    Noise(Vec<(Name, Expr)>, Vec<bool>),
    /// `memory count`, or `memory auto`.
    Memory(Option<Expr>),
    /// `observer`, and what it measures.
    Observer(Vec<Name>),
    /// `precision f32` or `precision f64`.
    Precision { single: bool },
    /// `crosstalk bound`
    Crosstalk(Expr),
}

impl GoalLine {
    /// Its `name = value` pairs.
    pub fn pairs(&self) -> &[(Name, Expr)] {
        use GoalLine::*;
        if let Weight(pairs) | Limit(pairs, _) | Slew(pairs) | Around(pairs) | Noise(pairs, _) | Tolerate(_, pairs) =
            self
        {
            pairs
        } else {
            &[]
        }
    }

    /// Whether it lists things, so that a second such line goes on with the list.
    pub fn is_list(&self) -> bool {
        use GoalLine::*;
        !self.pairs().is_empty()
            || matches!(
                self,
                Limit(..)
                    | Tolerate(..)
                    | Ignore(_)
                    | Disturbance(_)
                    | Feedforward(_)
                    | RejectPeriodic
                    | RejectHarmonics(_)
                    | Reject(_)
            )
    }

    /// The expressions directly in this line, in order.
    pub(crate) fn expressions(&self) -> Vec<&Expr> {
        use GoalLine::*;
        match self {
            Within(value)
            | Place { values: value, .. }
            | Settle(value)
            | Crosstalk(value)
            | Margin(value)
            | Overshoot(value)
            | Bandwidth(value)
            | Respond { time: value, .. } => vec![value],
            Limit(pairs, circles) => {
                let mut values =
                    Vec::from_iter(pairs.iter().map(|pair| &pair.1).chain(circles.iter().map(|circle| &circle.radius)));
                values.sort_by_key(|value| value.span.start);
                values
            }
            Memory(value) | Decouple(_, value) => value.iter().collect(),
            Tolerate(plants, pairs) => {
                let mut values = Vec::from_iter(plants.iter().chain(pairs.iter().map(|pair| &pair.1)));
                values.sort_by_key(|value| value.span.start);
                values
            }
            Schedule(pairs, rate) => pairs.iter().map(|pair| &pair.1).chain(rate).collect(),
            Ignore(values) | RejectHarmonics(values) | Reject(values) => values.iter().collect(),
            Weight(pairs) | Slew(pairs) | Around(pairs) | Noise(pairs, _) => pairs.iter().map(|pair| &pair.1).collect(),
            Regulate(_)
            | Deadbeat
            | Track
            | Integral
            | Observer(_)
            | Precision { .. }
            | Disturbance(_)
            | Feedforward(_)
            | RejectPeriodic => Vec::new(),
        }
    }
}
