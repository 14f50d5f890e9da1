//! Verdicts in the engineer's own names, with labels on the lines at fault.

mod feedback;
mod obstacle;
mod overload;
mod ranges;
mod robustness;
mod undecided;
mod violation;
mod warning;

use nalgebra::Complex;
use pdsc_control::{Mode, Outcome, Verdict};
use pdsc_grammar::{Body, DeclarationKind, Expr, ExprKind, GoalLine, GoalWord, Line, LineKind, Span};
pub use violation::describe_violation;

use crate::database::Db;
use crate::item::{Item, Place, Report};
use crate::model::{Role, add_line, goal_line, head, line_of};
use crate::prose::{counted, figure, listed, quoted};
use crate::resolve::Target;
use crate::{Code, Controller, System};

/// The diagnostics for the `outcome` of the controller that `item` declares.
pub(crate) fn reports(db: &dyn Db, item: &Item, controller: &Controller, outcome: &Outcome) -> Vec<Report> {
    let Some(DeclarationKind::Controller { plant, body }) = item.declaration(db).map(|declaration| &declaration.kind)
    else {
        return Vec::new();
    };
    let story = Story { db, item, plant, body, controller, system: &controller.system };
    let verdict = match &outcome.verdict {
        Verdict::Decoupled(_) => None,
        Verdict::Impossible(obstacle) => Some(story.obstacle(obstacle)),
        Verdict::Undecided(reason) => Some(story.undecided(reason)),
        Verdict::Rejected(violation) => Some(story.violation(violation)),
    };
    let verdict =
        verdict.map(|report| outcome.memory_cure.into_iter().fold(report, |report, states| story.cure(report, states)));
    let verdict =
        verdict.map(|report| outcome.period_cure.into_iter().fold(report, |report, times| story.longer(report, times)));
    let verdict =
        verdict.map(|report| outcome.bound_cure.iter().fold(report, |report, bound| story.bounded(report, bound)));
    let verdict = verdict
        .map(|report| outcome.over_range.iter().fold(report, |report, failure| story.over_range(report, failure)));
    verdict.into_iter().chain(outcome.warnings.iter().map(|warning| story.warning(warning))).collect()
}

/// A controller's declaration and its meaning.
struct Story<'a> {
    db: &'a dyn Db,
    item: &'a Item,
    plant: &'a Expr,
    body: &'a Body,
    controller: &'a Controller,
    system: &'a System,
}

/// The most labels on rows of a matrix in one diagnostic.
const MOST_LABELS: usize = 4;

/// A multiplier, or a conjugate pair, with enough digits to tell it from the unit circle.
fn multiplier(value: Complex<f64>) -> String {
    let gap = (libm::hypot(value.re, value.im) - 1.0).abs();
    let digits = if (1e-13..1e-3).contains(&gap) { 2 - libm::floor(libm::log10(gap)) as isize } else { 4 } as usize;
    match value.im.abs() > 1e-9 * value.re.abs() {
        true => format!("{} ± {}i", figure(value.re, digits), figure(value.im.abs(), digits)),
        false => figure(value.re, digits),
    }
}

/// The multipliers of `modes`, each once.
fn multipliers(modes: &[Mode]) -> String {
    let mut texts: Vec<String> = modes.iter().map(|mode| multiplier(mode.multiplier)).collect();
    texts.dedup();
    listed(texts)
}

/// `the mode at 1.2` or `the modes at 1 and 2`, for any `noun`.
fn the(noun: &str, modes: &[Mode]) -> String {
    match modes.len() {
        0 => format!("a {noun}"),
        1 => format!("the {noun} at {}", multipliers(modes)),
        _ => format!("the {noun}s at {}", multipliers(modes)),
    }
}

/// The place of one row of a matrix literal, or of one entry; `None` where blocks hide it.
fn part_of(value: &Expr, shape: (usize, usize), row: usize, column: Option<usize>) -> Option<Span> {
    let (first, last) = column.map_or((0, shape.1.checked_sub(1)?), |column| (column, column));
    match &value.kind {
        ExprKind::Table(table) if table.cols == shape.1 => {
            let cells = table.cells.chunks(table.cols).nth(row)?;
            Some(cells.get(first)?.span().to(cells.get(last)?.span()))
        }
        ExprKind::Matrix(rows) if rows.len() == shape.0 => match &rows.get(row)?[..] {
            entries if entries.len() == shape.1 => Some(entries.get(first)?.span.to(entries.get(last)?.span)),
            [listed] => part_of(listed, (1, shape.1), 0, column),
            _ => None,
        },
        _ => None,
    }
}

impl Story<'_> {
    fn name(&self) -> &str {
        &self.controller.system_name
    }

    /// The plant as a hint writes it: what follows `for`, unless that is long.
    fn subject(&self) -> &str {
        Some(&self.source()[self.plant.span.range()])
            .filter(|text| text.len() <= 50 && !text.contains('\n'))
            .unwrap_or("...")
    }

    fn output(&self, index: usize) -> String {
        self.signals(Role::Output, &[index])
    }

    fn signals(&self, role: Role, indices: &[usize]) -> String {
        quoted(indices.iter().filter_map(|&index| self.system.names(role).get(index)))
    }

    /// ` at phase 1`, or nothing where there is one phase.
    fn at(&self, phase: usize) -> String {
        if self.system.plant.period() > 1 { format!(" at phase {phase}") } else { String::new() }
    }

    fn source(&self) -> &str {
        self.item.source(self.db)
    }

    /// The first line for which `wanted` holds, or else `decouple`.
    fn line(&self, wanted: impl Fn(&Line) -> bool) -> Place {
        let line = self.body.lines.iter().find(|line| wanted(line)).or(goal_line(self.body, GoalWord::Decouple));
        let line = line.or(goal_line(self.body, GoalWord::Regulate));
        let span = |line: &Line| {
            if matches!(line.kind, LineKind::Matrix { .. }) { head(self.source(), line) } else { line.span }
        };
        self.item.at(line.map_or(self.plant.span, span))
    }

    /// A report at the first line that starts with one of `words`, or else at `decouple`.
    fn report(&self, code: Code, words: &[GoalWord], message: impl Into<String>) -> Report {
        Report::new(code, self.line(|line| words.iter().any(|&word| line.states(word))), message)
    }

    /// The line that bounds the decay, if one does.
    fn decay_line(&self) -> Option<Place> {
        let bounds = |line: &Line| matches!(line.goal(), Some(GoalLine::Within(_) | GoalLine::Settle(_)));
        self.controller.goal.claims.within.as_ref().map(|_| self.line(bounds))
    }

    /// The declaration of the plant where it is the user's, and else its mention after `for`.
    fn declaration(&self) -> Place {
        match self.item.resolved(self.db).targets.get(&self.plant.span) {
            Some(Target::Item(system)) if !system.file.is_library(self.db) => system.head(self.db),
            _ => self.item.at(self.plant.span),
        }
    }

    /// Where the user wrote the `row` of `matrix` (0 to 3 for `A` to `D`) at `phase`, or one entry
    /// of it. Short of that it is the start of the line, and the flag is false.
    fn written(&self, matrix: usize, phase: usize, row: usize, column: Option<usize>) -> Option<(Place, bool)> {
        let roles = ([Role::State, Role::Output][matrix / 2], [Role::State, Role::Input][matrix % 2]);
        let (written, row) =
            self.system.origin(roles.0, row)?.written.as_ref().filter(|w| !w.0.item.file.is_library(self.db))?;
        let column = match column {
            Some(column) => Some(self.system.origin(roles.1, column)?.written.as_ref().filter(|w| w.0 == *written)?.1),
            None => None,
        };
        let phases = &written.lines[matrix];
        let (index, shape) = phases[phase % phases.len()]?;
        let line = &written.item.declaration(self.db)?.body()?.lines[index];
        let part = part_of(line.expressions().last()?, shape, *row, column);
        Some((written.item.at(part.unwrap_or_else(|| head(written.item.source(self.db), line))), part.is_some()))
    }

    /// The start of the line of a body that holds `place`.
    fn line_start(&self, place: Place) -> Place {
        let lines = place
            .item
            .declaration(self.db)
            .and_then(|declaration| declaration.body())
            .map_or(&[][..], |body| &body.lines);
        let line = lines.iter().find(|line| line.span.touches(place.span.start));
        place.item.at(line.map_or(place.span, |line| head(place.item.source(self.db), line)))
    }

    /// Labels the rows of `matrix` that belong to these signals, or else the plant's declaration.
    fn label_rows(
        &self,
        mut report: Report,
        matrix: usize,
        phase: usize,
        rows: &[usize],
        text: impl Fn(&str) -> String,
    ) -> Report {
        let role = [Role::State, Role::Output][matrix / 2];
        let mut groups: Vec<(Place, Vec<usize>)> = Vec::new();
        for &row in rows {
            let place = self.written(matrix, phase, row, None).map_or_else(|| self.declaration(), |found| found.0);
            match groups.iter_mut().find(|group| group.0 == place) {
                Some(group) => group.1.push(row),
                None => groups.push((place, vec![row])),
            }
        }
        for (place, rows) in groups.into_iter().take(MOST_LABELS) {
            report = report.label(place, text(&self.signals(role, &rows)));
        }
        report
    }

    /// Offers to pass the plant through the builtin `function`.
    fn wrap(&self, report: Report, title: String, function: &str, arguments: &str) -> Report {
        let wrapped = format!("{function}({}, {arguments})", &self.source()[self.plant.span.range()]);
        report.fix(title, self.item.at(self.plant.span), wrapped)
    }

    /// Offers `line` in place of the one that starts with the same word, or as a new one.
    fn offer(&self, report: Report, line: &str) -> Report {
        match line_of(self.body, line.split(' ').next().unwrap_or(line)) {
            Some(old) => report.fix(format!("Change to `{line}`"), self.item.at(old.span), line),
            None => {
                let (span, text) = add_line(self.source(), self.body, line);
                report.fix(format!("Add `{line}`"), self.item.at(span), text)
            }
        }
    }

    /// Offers `decouple within`, unless the trial had more memory than the controller's own line allows.
    fn bounded(&self, mut report: Report, bound: &pdsc_exact::Rational) -> Report {
        let is_static = self.controller.goal.claims.memory == pdsc_control::Memory::default();
        let line = goal_line(self.body, GoalWord::Decouple);
        let Some(line) = line.filter(|_| !is_static || goal_line(self.body, GoalWord::Memory).is_none()) else {
            return report;
        };
        let line = format!("{} within {}", &self.source()[line.span.range()], crate::eval::shown(bound));
        report.hints.insert(0, format!("write `{line}`: a design with so little cross-talk is proved"));
        self.offer(report, &line)
    }

    fn longer(&self, mut report: Report, times: usize) -> Report {
        let period = times * self.system.plant.period();
        let hint =
            format!("write `repeat({}, {times})`: gains with period {period} decouple this plant", self.subject());
        report.hints.insert(0, hint);
        self.wrap(report, format!("Use gains with period {period}"), "repeat", &times.to_string())
    }

    fn cure(&self, mut report: Report, states: usize) -> Report {
        let verb = if goal_line(self.body, GoalWord::Memory).is_some() { "write" } else { "add" };
        let hint = format!(
            "{verb} `memory auto`: a controller with {} of its own decouples this plant",
            counted(states, "state")
        );
        report.hints.insert(0, hint);
        self.offer(report, "memory auto")
    }
}
