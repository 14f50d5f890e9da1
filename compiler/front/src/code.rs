//! The stable codes of diagnostics, and their manual pages.

use crate::Severity;

macro_rules! codes {
    ($($variant:ident $name:literal $severity:ident,)*) => {
        /// The class of a diagnostic. Its name never changes.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Code {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl Code {
            /// Every code, in the order of the manual.
            pub const ALL: &[Code] = &[$(Code::$variant,)*];

            /// The name that diagnostics show, such as `fixed-mode`.
            pub fn name(self) -> &'static str {
                match self { $(Code::$variant => $name,)* }
            }

            /// The manual page, in Markdown.
            pub fn page(self) -> &'static str {
                match self { $(Code::$variant => include_str!(concat!("../pages/", $name, ".md")),)* }
            }

            /// Whether its diagnostics fail the build.
            pub fn severity(self) -> Severity {
                match self { $(Code::$variant => Severity::$severity,)* }
            }
        }
    };
}

codes! {
    Syntax "syntax" Error,
    ForeignSyntax "foreign-syntax" Error,
    Ambiguous "ambiguous" Error,
    FloorDivision "floor-division" Warning,
    WrappedRows "wrapped-rows" Warning,
    Limit "limit" Error,
    UnreadableFile "unreadable-file" Error,
    Cycle "cycle" Error,
    UnknownName "unknown-name" Error,
    Duplicate "duplicate" Error,
    NameCollision "name-collision" Error,
    CNameClash "c-name-clash" Warning,
    WrongKind "wrong-kind" Error,
    WrongArguments "wrong-arguments" Error,
    InvalidValue "invalid-value" Error,
    ShapeMismatch "shape-mismatch" Error,
    MissingLine "missing-line" Error,
    MissingPhase "missing-phase" Error,
    WrongPhase "wrong-phase" Error,
    SinglePhase "single-phase" Warning,
    LooksContinuous "looks-continuous" Warning,
    DroppedDelay "dropped-delay" Warning,
    UnmeasuredStates "unmeasured-states" Warning,
    PartialOperatingPoint "partial-operating-point" Warning,
    Conflict "conflict" Error,
    NotSampled "not-sampled" Error,
    CannotSample "cannot-sample" Error,
    NoOperatingPoint "no-operating-point" Error,
    DataFile "data-file" Error,
    AmbiguousData "ambiguous-data" Warning,
    Unstabilizable "unstabilizable" Error,
    RankDeficient "rank-deficient" Error,
    CoupledOutputs "coupled-outputs" Error,
    FixedMode "fixed-mode" Error,
    HiddenDynamics "hidden-dynamics" Error,
    Undetectable "undetectable" Error,
    ZeroAtOne "zero-at-one" Error,
    UnstablePole "unstable-pole" Error,
    Undecided "undecided" Error,
    Leak "leak" Error,
    UnstableLoop "unstable-loop" Error,
    SingularLoop "singular-loop" Error,
    GoalMissed "goal-missed" Error,
    Rounding "rounding" Error,
    TinyEntry "tiny-entry" Warning,
    NearlySingular "nearly-singular" Warning,
    MarginalMode "marginal-mode" Warning,
    LingeringMode "lingering-mode" Warning,
    LargeCrosstalk "large-crosstalk" Warning,
    Fragile "fragile" Warning,
    FragileSensors "fragile-sensors" Warning,
    FragileResonance "fragile-resonance" Warning,
    OpposedInputs "opposed-inputs" Warning,
    Ringing "ringing" Warning,
    Overshoot "overshoot" Warning,
    SlowLoop "slow-loop" Warning,
    UnseenError "unseen-error" Warning,
    UnstableAtLimits "unstable-at-limits" Warning,
}

impl Code {
    /// The code with this name.
    pub fn from_name(name: &str) -> Option<Code> {
        Code::ALL.iter().copied().find(|code| code.name() == name)
    }
}
