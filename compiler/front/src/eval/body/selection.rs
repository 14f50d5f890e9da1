//! The signals that a controller decouples, measures and drives.

use std::sync::Arc;

use nalgebra::DMatrix;
use pdsc_control::{Disturbances, Goal, Matrices, Sensors};
use pdsc_exact::Matrix;
use pdsc_grammar::{Body, GoalLine, GoalWord, Line, Name};

use super::lines::CONTROLLER;
use super::{Role, System, goal_line};
use crate::eval::{Eval, Evaluator, Unknown, all};
use crate::prose::{plural, quoted};
use crate::{Code, Diagnostic};

/// The measurements of an observer.
type Measured = Vec<(Role, usize)>;

/// The signal whose past value `state` is, as `delay` and `sample` name the states of a delay line.
pub(super) fn delayed(state: &str) -> Option<&str> {
    state.rsplit_once("_delay").filter(|(_, steps)| steps.parse::<usize>().is_ok()).map(|parts| parts.0)
}

/// A controller's view of its plant.
pub(super) struct Selection {
    /// The plant as it is declared; the indices below refer to it.
    pub whole: Arc<System>,
    /// The same with only the decoupled outputs and the driven inputs.
    pub system: Arc<System>,
    pub measured: Option<Measured>,
    /// The outputs that are only measured.
    left: Vec<usize>,
    /// The inputs that are disturbances, in the order in which they are named.
    pub undriven: Vec<usize>,
    /// What these choices put in the goal.
    pub goal: Goal,
}

impl Selection {
    /// `whole`, or a plant with the same signals, as the controller sees it, and its measurements.
    pub fn apply(&self, whole: &Arc<System>) -> (Arc<System>, Option<Sensors>) {
        let driven = || (0..whole.inputs.len()).filter(|j| !self.undriven.contains(j));
        let read = self.measured.as_ref().map(|measured| sensors(whole, measured));
        let read = read.map(|Sensors { c, d }| Sensors { c, d: d.map(|d| d.select_cols(driven())) });
        let is_whole = self.left.is_empty() && self.undriven.is_empty();
        (if is_whole { whole.clone() } else { Arc::new(whole.without([&self.undriven, &self.left, &[]])) }, read)
    }

    /// `[A B; C D]` of a plant with so many `states` and the signals of `whole`, as a [`Layout`](pdsc_control::Layout) has it.
    pub fn arranged(&self, matrices: &DMatrix<f64>, states: usize) -> DMatrix<f64> {
        let (inputs, outputs) = (self.whole.inputs.len(), self.whole.outputs.len());
        let (next, driven) = (matrices.nrows() - outputs, (0..inputs).filter(|j| !self.undriven.contains(j)));
        let columns =
            Vec::from_iter((0..states).chain(driven.chain(self.undriven.iter().copied()).map(|j| states + j)));
        let decoupled = (0..outputs).filter(|i| !self.left.contains(i)).map(|i| (Role::Output, i));
        let shown = Vec::from_iter(decoupled.chain(self.measured.iter().flatten().copied()));
        DMatrix::from_fn(next + shown.len(), columns.len(), |i, j| match i.checked_sub(next).map(|row| shown[row]) {
            None => matrices[(i, columns[j])],
            Some((Role::Output, row)) => matrices[(next + row, columns[j])],
            Some((_, state)) => f64::from(j == state && j < states),
        })
    }

    fn disturbances(&self) -> Option<Disturbances> {
        let (plant, columns) = (&self.whole.plant, |m: &Matrices| m.map(|m| m.select_cols(self.undriven.clone())));
        let decoupled = |d: &Matrix| d.select_rows((0..d.rows()).filter(|i| !self.left.contains(i)));
        (!self.undriven.is_empty()).then(|| Disturbances {
            b: columns(plant.b()),
            d: columns(plant.d()).map(decoupled),
            sensed: self.measured.as_ref().map(|measured| columns(&sensors(&self.whole, measured).d)),
        })
    }
}

impl<'db> Evaluator<'db> {
    /// What the lines `decouple` or `regulate`, `observer`, `disturbance` and `feedforward` choose of `whole`.
    pub(super) fn choose_signals(
        &mut self,
        whole: Arc<System>,
        decouple: Eval<&'db Line>,
        body: &'db Body,
    ) -> Eval<Selection> {
        let measured = goal_line(body, GoalWord::Observer).map(|line| self.measured(&whole, line)).transpose();
        let blocks = decouple.map_or(Ok(None), |line| self.blocks_of(&whole, line));
        let undriven = self.undriven(&whole, body);
        let (measured, blocks, (undriven, fed)) = (measured?, blocks?, undriven?);
        let listed = |i: &usize| blocks.as_ref().is_none_or(|blocks| blocks.iter().any(|block| block.contains(i)));
        let left: Vec<usize> = (0..whole.outputs.len()).filter(|i| !listed(i)).collect();
        let unused = left.iter().filter(|&&i| !measured.iter().flatten().any(|&signal| signal == (Role::Output, i)));
        let unused: Vec<&String> = unused.map(|&i| &whole.outputs[i]).collect();
        if let (Some(first), Ok(line)) = (unused.first(), decouple) {
            let message = format!("{} {} in no channel", quoted(&unused), plural(unused.len(), "is", "are"));
            let hint = format!(
                "list every output; or measure it with `observer`, or remove it with `drop(..., outputs = [{first}])`"
            );
            let hidden = CONTROLLER.may_hide(self.source(), body, "observer");
            return Err(if hidden {
                Unknown
            } else {
                self.fail(Diagnostic::new(Code::MissingLine, line.span, message).hint(hint))
            });
        }
        let renumber = |block: Vec<usize>| {
            block.into_iter().map(|i| i - left.partition_point(|&gone| gone < i)).collect::<Vec<_>>()
        };
        let mut blocks: Vec<_> = blocks.into_iter().flatten().map(renumber).collect();
        blocks.iter_mut().for_each(|block| block.sort_unstable());
        blocks.sort_unstable();
        let blocks = blocks.iter().any(|block| block.len() > 1).then_some(blocks);
        let mut selection = Selection { system: whole.clone(), whole, measured, left, undriven, goal: Goal::default() };
        let (system, observer) = selection.apply(&selection.whole);
        (selection.system, selection.goal.target.observer) = (system, observer);
        (selection.goal.claims.blocks, selection.goal.claims.feedforward) = (blocks, fed);
        let states = selection.system.states.iter().enumerate().filter(|_| selection.measured.is_none());
        selection.goal.target.delay_lines =
            states.filter(|state| delayed(state.1).is_some()).map(|state| state.0).collect();
        selection.goal.disturbances = selection.disturbances();
        Ok(selection)
    }

    /// The inputs that the controller does not drive, and the places among them of those that it measures.
    fn undriven(&mut self, system: &System, body: &Body) -> Eval<(Vec<usize>, Vec<usize>)> {
        let listed = body.lines.iter().flat_map(|line| match line.goal() {
            Some(GoalLine::Disturbance(names)) => Vec::from_iter(names.iter().map(|name| (name, false))),
            Some(GoalLine::Feedforward(names)) => Vec::from_iter(names.iter().map(|name| (name, true))),
            _ => Vec::new(),
        });
        let listed: Vec<_> = listed.collect();
        let distinct = self.distinct(listed.iter().map(|listed| listed.0));
        let inputs = all(listed.iter().map(|(name, _)| Ok(self.signal(system, &[Role::Input], name)?.1)))?;
        distinct?;
        if let Some((last, _)) = listed.last().filter(|_| inputs.len() == system.inputs.len()) {
            let error = Diagnostic::new(Code::Conflict, last.span, "no input is left for the controller to drive");
            return Err(self.fail(error.hint("name only the inputs that something else sets")));
        }
        Ok((inputs, (0..listed.len()).filter(|&k| listed[k].1).collect()))
    }

    fn blocks_of(&mut self, system: &System, line: &Line) -> Eval<Option<Vec<Vec<usize>>>> {
        let channels = match line.goal() {
            Some(GoalLine::Decouple(channels, _)) => channels.clone(),
            Some(GoalLine::Regulate(outputs)) => outputs.iter().map(|output| vec![output.clone()]).collect(),
            _ => return Ok(None),
        };
        let distinct = self.distinct(channels.iter().flatten());
        let block = |names: &Vec<Name>| all(names.iter().map(|name| Ok(self.signal(system, &[Role::Output], name)?.1)));
        let blocks = all(channels.iter().map(block))?;
        distinct.map(|()| Some(blocks).filter(|blocks| !blocks.is_empty()))
    }

    fn measured(&mut self, system: &System, line: &Line) -> Eval<Measured> {
        let names = if let Some(GoalLine::Observer(names)) = line.goal() { &names[..] } else { &[] };
        let distinct = self.distinct(names);
        let measured = all(names.iter().map(|name| self.signal(system, &[Role::Output, Role::State], name)))?;
        let measured: Measured =
            if names.is_empty() { (0..system.outputs.len()).map(|i| (Role::Output, i)).collect() } else { measured };
        distinct?;
        self.afford_copy(system, line.span).map(|()| measured)
    }
}

/// The rows of `C` and `D` that read `measured`. A state reads as zero at a phase that lacks it.
fn sensors(system: &System, measured: &Measured) -> Sensors {
    let plant = &system.plant;
    let rows = |outputs: &Matrices, of_state: i64| {
        outputs.map(|matrix| {
            let row = |&(role, i): &(Role, usize)| match role {
                Role::Output => matrix.select_rows([i]),
                _ => Matrix::from_integers(1, matrix.cols(), |_, j| of_state * i64::from(i == j)),
            };
            Matrix::vcat(&measured.iter().map(row).collect::<Vec<_>>())
        })
    };
    Sensors { c: rows(plant.c(), 1), d: rows(plant.d(), 0) }
}
