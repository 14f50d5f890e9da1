//! What the editor is told about a name.

use pdsc_grammar::Span;

use crate::item::Place;

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum NameKind {
    Constant,
    Function,
    System,
    Controller,
    Parameter,
    Input,
    Output,
    State,
    /// `t` or `time`.
    Phase,
    Builtin,
    /// A library module, or the path of a used file.
    Module,
    /// `A` to `D`, `F` or `G`, where a line defines it.
    Matrix,
}

/// A name within a declaration, its kind, and where it is declared.
pub(crate) type Mention = (Span, NameKind, Option<Place>);
