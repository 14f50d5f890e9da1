//! Inferring a system's sizes at every phase, and blaming the line that disagrees with the rest.

use pdsc_exact::Matrix;
use pdsc_grammar::{Body, LineKind, Span};

use super::phases::Columns;
use super::{Role, head, line_of};
use crate::eval::{Eval, Evaluator, size};
use crate::prose::counted;
use crate::suggest::{commonest, decimal_comma};
use crate::{Code, Diagnostic};

/// What the rows and the columns of `A` to `D` count.
const AXES: [[Role; 2]; 4] =
    [[Role::State, Role::State], [Role::State, Role::Input], [Role::Output, Role::State], [Role::Output, Role::Input]];

/// The rows (axis 0) or columns (axis 1) of one matrix at one phase.
#[derive(Clone, Copy)]
struct Claim<'a> {
    matrix: &'a Matrix,
    column: usize,
    phase: usize,
    axis: usize,
}

impl Claim<'_> {
    fn size(&self) -> usize {
        [self.matrix.rows(), self.matrix.cols()][self.axis]
    }

    fn counted(&self) -> String {
        counted(self.size(), ["row", "column"][self.axis])
    }

    fn name(&self) -> char {
        char::from(b'A' + self.column as u8)
    }
}

/// What a size rests on.
#[derive(Clone, Copy)]
enum Witness<'a> {
    Names(usize, Span),
    Matrix(Claim<'a>),
}

impl Witness<'_> {
    fn size(&self) -> usize {
        match self {
            Witness::Names(size, _) => *size,
            Witness::Matrix(claim) => claim.size(),
        }
    }
}

struct Sizes<'a> {
    body: &'a Body,
    columns: &'a Columns,
    continuous: bool,
    /// The inputs, the outputs, and then the states of each phase.
    witnesses: Vec<Option<Witness<'a>>>,
}

impl<'a> Sizes<'a> {
    fn claims(columns: &'a Columns) -> impl Iterator<Item = Claim<'a>> {
        let places = (0..4).flat_map(move |column| (0..columns.period).map(move |phase| (column, phase)));
        let known = places
            .filter_map(|(column, phase)| Some((columns.columns[column].matrices[phase].as_ref()?, column, phase)));
        known.flat_map(|(matrix, column, phase)| [1, 0].map(|axis| Claim { matrix, column, phase, axis }))
    }

    /// The index in `witnesses` of the size that `claim` is about.
    fn subject(&self, claim: &Claim) -> usize {
        match AXES[claim.column][claim.axis] {
            Role::State if self.continuous => 2,
            Role::State => 2 + (claim.phase + 1 - claim.axis) % self.columns.period,
            role => role as usize,
        }
    }

    fn names(&self, role: Role) -> Option<(usize, Span)> {
        let line = line_of(self.body, role.keyword())?;
        if let LineKind::Names(names) = &line.kind { Some((names.len(), line.span)) } else { None }
    }

    /// Each size is what most of the lines say. Names count as one more line, and win a tie.
    fn infer(body: &'a Body, columns: &'a Columns, continuous: bool) -> Self {
        let mut sizes = Sizes { body, columns, continuous, witnesses: Vec::new() };
        let mut votes = vec![Vec::new(); 2 + columns.period];
        for role in [Role::Input, Role::Output] {
            votes[role as usize].extend(sizes.names(role).map(|(size, span)| Witness::Names(size, span)));
        }
        Sizes::claims(columns).for_each(|claim| votes[sizes.subject(&claim)].push(Witness::Matrix(claim)));
        sizes.witnesses = votes.iter().map(|votes| commonest(votes, Witness::size).copied()).collect();
        sizes
    }

    fn head(&self, source: &str, claim: &Claim) -> Span {
        self.columns.columns[claim.column].lines[claim.phase]
            .map_or(self.body.span, |line| head(source, &self.body.lines[line]))
    }

    fn misfit(&self, source: &str, claim: Claim, witness: Witness) -> Diagnostic<Span> {
        let at =
            |claim: &Claim| if self.columns.period > 1 { format!(" at phase {}", claim.phase) } else { String::new() };
        let needed = match (AXES[claim.column][claim.axis], claim.axis) {
            (Role::State, 0) if self.columns.period > 1 && !self.continuous => {
                format!("the next state has {}", counted(witness.size(), "entry"))
            }
            (role, _) => format!("the system has {}", counted(witness.size(), role.noun())),
        };
        let message = format!("`{}` has {}{}, but {needed}", claim.name(), claim.counted(), at(&claim));
        let span = self.head(source, &claim);
        let error = Diagnostic::new(Code::ShapeMismatch, span, message).here(format!("this is {}", size(claim.matrix)));
        let error = match witness {
            Witness::Names(size, span) => error.label(span, counted(size, "name")),
            Witness::Matrix(other) if self.head(source, &other) == span => error,
            Witness::Matrix(other) => error
                .label(self.head(source, &other), format!("`{}` has {}{}", other.name(), other.counted(), at(&other))),
        };
        let across = Claim { axis: 1 - claim.axis, ..claim };
        let fits_across = claim.column == 1
            || claim.column == 2
            || self.witnesses[self.subject(&across)].is_some_and(|w| w.size() == claim.size());
        let hint = match claim.column {
            _ if claim.matrix.shape() == (0, 0) => Some("an empty matrix has a size too: write it as in `zeros(0, 3)`"),
            0 if self.continuous || self.columns.period == 1 => Some("`A` must be square"),
            0 => Some("`A(t)` has a column for each state of phase `t`, and a row for each of the next phase"),
            _ if across.size() == witness.size() && fits_across => {
                Some("is it transposed? `;` ends a row, and `'` transposes")
            }
            _ => None,
        };
        let line = self.columns.columns[claim.column].lines[claim.phase]
            .filter(|_| claim.axis == 1 && claim.size() > witness.size());
        error
            .maybe_hint(hint)
            .maybe_hint(line.and_then(|line| decimal_comma(&source[self.body.lines[line].span.range()])))
    }
}

impl Evaluator<'_> {
    /// Checks that the known matrices of a system, and the names of its signals, fit each other.
    pub(super) fn check_sizes(&mut self, body: &Body, columns: &Columns, continuous: bool) -> Eval<()> {
        let (sizes, mut result) = (Sizes::infer(body, columns, continuous), Ok(()));
        let mut blamed = vec![false; body.lines.len()];
        for claim in Sizes::claims(columns) {
            let witness = sizes.witnesses[sizes.subject(&claim)].filter(|witness| witness.size() != claim.size());
            if let (Some(witness), Some(line)) = (witness, columns.columns[claim.column].lines[claim.phase])
                && !std::mem::replace(&mut blamed[line], true)
            {
                result = Err(self.fail(sizes.misfit(self.source(), claim, witness)));
            }
        }
        for role in Role::ALL {
            let witnesses =
                if role == Role::State { &sizes.witnesses[2..] } else { &sizes.witnesses[role as usize..][..1] };
            let Some(Witness::Matrix(claim)) = witnesses.iter().flatten().max_by_key(|witness| witness.size()) else {
                continue;
            };
            let seen = format!("`{}` has {}", claim.name(), claim.counted());
            if let Some((names, span)) = sizes.names(role).filter(|names| names.0 != claim.size()) {
                let message = format!("{} for {}", counted(names, "name"), counted(claim.size(), role.noun()));
                result = Err(self.fail(
                    Diagnostic::new(Code::ShapeMismatch, span, message).label(sizes.head(self.source(), claim), seen),
                ));
            } else if claim.size() == 0 && role != Role::State {
                let message = format!("a system needs at least one {}", role.noun());
                result = Err(self
                    .fail(Diagnostic::new(Code::ShapeMismatch, sizes.head(self.source(), claim), message).here(seen)));
            }
        }
        result
    }
}
