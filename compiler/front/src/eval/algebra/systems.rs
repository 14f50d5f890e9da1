//! Connecting systems in state space, with the names of their signals.

use pdsc_control::Plant;
use pdsc_exact::{Matrix, integer};
use pdsc_grammar::{Operator, Span};
use pdsc_models::{Error, StateSpace, combine, common_period, series};

use crate::eval::{Eval, Evaluator, Operand, Value, all, cost};
use crate::model::{Header, Origin, Role, Signal};
use crate::{Code, Diagnostic, System};

/// An operand in state space.
pub(crate) struct Part {
    pub model: StateSpace,
    /// By [`Role`].
    pub signals: [Vec<Signal>; 3],
}

impl Evaluator<'_> {
    /// Charges for a system of `period` that joins `parts` and `added` further states.
    pub(crate) fn afford_joining(&mut self, parts: &[&Plant], period: usize, added: usize, span: Span) -> Eval<()> {
        let n = added + parts.iter().map(|part| part.most_states()).sum::<usize>();
        self.limit_size(period, n, 1, 1, span)?;
        let total = |size: fn(&Plant) -> usize| parts.iter().map(|part| size(part)).sum::<usize>();
        let (m, p) = (total(Plant::inputs), total(Plant::outputs));
        let longest = |plant: &&Plant| {
            [plant.a(), plant.b(), plant.c(), plant.d()].iter().flat_map(|list| list.iter()).map(Matrix::bits).max()
        };
        let mut lengths: Vec<usize> = parts.iter().filter_map(longest).collect();
        lengths.sort_unstable();
        let bits = lengths.iter().rev().take(2).sum();
        self.afford((1, 1), bits, span)?;
        self.spend(cost(period * ((n + m) * (n + p) * (1 + m.max(p) / 20) + 20), bits), span)
    }

    /// `operands` in state space, a matrix being a plain gain, and the header that suits them all. It has
    /// their states in order. Arithmetic moves an operating point, so the parts have none.
    pub(crate) fn parts(&mut self, operands: &[&Operand], span: Span) -> Eval<(Vec<Part>, Header)> {
        let system = |operand: &&Operand| match &operand.value {
            Value::Numbers(constant) => {
                let gain = self.as_gain(operand).and_then(|gain| self.copy(gain, operand.span))?;
                self.limit_shape(gain.shape(), operand.span)?;
                Ok(System { rounded: constant.rounded, ..System::unnamed(StateSpace::gain(gain).plant, true) }.into())
            }
            _ => {
                self.as_system(operand).and_then(|system| self.refuse_formulas(&system, operand.span).map(|()| system))
            }
        };
        let systems = all(operands.iter().map(system))?;
        let placed = || systems.iter().zip(operands.iter().map(|operand| operand.span));
        let is_gain = |system: &System| {
            system.continuous && system.states.is_empty() && system.plant.period() == 1 && !system.has_dead_time()
        };
        let timed: Vec<_> =
            placed().filter(|(system, _)| !is_gain(system)).map(|(system, span)| (system.time(), span)).collect();
        let mut header = Header::new(self.shared_time(&timed)?, systems.iter().any(|system| system.rounded));
        header.cycle = systems.iter().find_map(|system| system.cycle.clone().zip(system.snapshots.clone()));
        let differs = |system: &System| {
            system.plant.period() > 1 && system.cycle.clone().zip(system.snapshots.clone()) != header.cycle
        };
        if let Some((_, span)) = placed().find(|(system, _)| differs(system)) {
            let error = Diagnostic::new(Code::NotSampled, span, "these systems do not vary over the same snapshots");
            return Err(self.fail(error.hint("sample them first")));
        }
        header.rotation = systems.iter().find_map(|system| system.rotation.clone());
        let angles = systems.iter().map(|system| system.plant.period()).fold(1, usize::max);
        let turns_apart = |system: &System| match &system.rotation {
            Some(_) => system.rotation != header.rotation || ![1, angles].contains(&system.plant.period()),
            None => header.rotation.is_some() && system.plant.period() > 1,
        };
        if let Some((_, span)) = placed().find(|(system, _)| turns_apart(system)) {
            let error = Diagnostic::new(Code::Conflict, span, "these systems do not rotate alike");
            return Err(self.fail(error.hint("write all that depends on the angle in one system")));
        }
        let part = |system: &std::sync::Arc<System>| {
            let mut signals = system.header().signals;
            signals.iter_mut().flatten().for_each(|signal| signal.1.disconnect());
            Part { model: system.model(), signals }
        };
        let parts: Vec<Part> = systems.iter().map(part).collect();
        let period = common_period(parts.iter().map(|part| part.model.plant.period())).unwrap_or(usize::MAX);
        self.afford_joining(&Vec::from_iter(parts.iter().map(|part| &part.model.plant)), period, 0, span)?;
        header.signals[2] = parts.iter().flat_map(|part| part.signals[2].clone()).collect();
        Ok((parts, header))
    }

    /// The system that a connection gave, if it is within the limits.
    pub(crate) fn connected(&mut self, model: Result<StateSpace, Error>, header: Header, span: Span) -> Eval<System> {
        let model = model.map_err(|error| self.refuse(error, span))?;
        self.limit_size(model.plant.period(), model.plant.most_states(), model.inputs(), model.outputs(), span)?;
        self.build(model, header, span)
    }

    /// `blocks` side by side, of sizes that fit. Their inputs, their outputs or both may be `common`.
    pub(crate) fn gather(&mut self, blocks: &[&Operand], common: [bool; 2], span: Span) -> Eval<System> {
        let (parts, mut header) = self.parts(blocks, span)?;
        for (role, common) in [Role::Input, Role::Output].into_iter().zip(common) {
            let lists = || parts.iter().map(|part| &part.signals[role as usize]);
            let is_named = |list: &&Vec<Signal>| !list.iter().all(|signal| role.has_default_name(signal));
            header.signals[role as usize] = match common {
                true => lists().find(is_named).or(lists().next()).cloned().unwrap_or_default(),
                false => lists().flatten().cloned().collect(),
            };
        }
        self.connected(
            combine(&Vec::from_iter(parts.iter().map(|part| &part.model)), common[0], common[1]),
            header,
            span,
        )
    }

    /// The outputs of `first` drive the inputs of `second`, which are as many.
    pub(crate) fn cascade(&mut self, first: &Operand, second: &Operand, span: Span) -> Eval<System> {
        let (parts, mut header) = self.parts(&[first, second], span)?;
        // A multiple of the identity leaves the signals what they were.
        let passes = |operand: &Operand| matches!(&operand.value, Value::Numbers(x) if x.matrices[0] == Matrix::identity(x.matrices[0].rows()).scaled(&x.matrices[0].get(0, 0)));
        header.signals[0] = parts[usize::from(passes(first))].signals[0].clone();
        header.signals[1] = parts[usize::from(!passes(second))].signals[1].clone();
        self.connected(series(&parts[0].model, &parts[1].model), header, span)
    }

    /// `single` on each of `count` signals.
    pub(crate) fn repeated(&mut self, single: &Operand, count: usize) -> Eval<Operand> {
        let value = match &single.value {
            Value::Numbers(constant) => {
                Value::matrix(Matrix::identity(count).scaled(&self.as_number(single)?), constant.rounded)
            }
            _ if count == 1 => single.value.clone(),
            _ => {
                let single = Operand { value: Value::System(self.as_system(single)?), span: single.span };
                self.gather(&vec![&single; count], [false, false], single.span)?.into()
            }
        };
        Ok(Operand { value, span: single.span })
    }

    /// A sum, a difference or a product.
    pub(super) fn combine_systems(
        &mut self,
        left: &Operand,
        (operator, at): (Operator, Span),
        right: &Operand,
    ) -> Eval<System> {
        let (a, b, span) = (self.shape(left)?, self.shape(right)?, left.span.to(right.span));
        self.check_shapes((a, left.span), (operator, at), (b, right.span))?;
        match operator {
            Operator::Add => self.gather(&[left, right], [true, true], span),
            Operator::Subtract => {
                let minus = Operand { value: Value::matrix(Matrix::identity(b.0).scaled(&integer(-1)), false), span };
                let negated = Operand { value: self.cascade(right, &minus, span)?.into(), span: right.span };
                self.gather(&[left, &negated], [true, true], span)
            }
            _ if a.1 == b.0 => self.cascade(right, left, span),
            _ if a == (1, 1) => self.repeated(left, b.0).and_then(|left| self.cascade(right, &left, span)),
            _ => self.repeated(right, a.1).and_then(|right| self.cascade(&right, left, span)),
        }
    }

    /// `system` with the inputs and outputs that the `lists` choose, and without the states of pdsc's own that
    /// these leave unused.
    pub(crate) fn select(&mut self, system: &System, lists: [Option<&Operand>; 2], span: Span) -> Eval<System> {
        self.refuse_formulas(system, span)?;
        let chosen = all([Role::Input, Role::Output].map(|role| self.chosen(system, role, lists[role as usize])))?;
        self.limit_shape((chosen[1].len(), chosen[0].len()), span)?;
        self.spend(
            20 * (system.plant.period()
                * (system.states.len() + system.inputs.len())
                * (system.states.len() + system.outputs.len())) as u64,
            span,
        )?;
        let mut header = system.header();
        for (signals, chosen) in header.signals.iter_mut().zip(&chosen) {
            *signals = chosen.iter().map(|&index| signals[index].clone()).collect();
        }
        self.limit_size(system.plant.period(), system.states.len(), chosen[0].len(), chosen[1].len(), span)?;
        let part = self.build(system.model().select(&chosen[1], &chosen[0]), header, span)?;
        self.prune(&part, |origin| origin.is_artificial, span)
    }

    /// `system` without those of its structurally unused states that are `removable`.
    pub(crate) fn prune(&mut self, system: &System, removable: impl Fn(&Origin) -> bool, span: Span) -> Eval<System> {
        let mut unused = system.model().unused_states();
        unused.retain(|&state| system.origin(Role::State, state).is_some_and(&removable));
        self.remove(system, [&[], &[], &unused], span)
    }

    /// `system` without the signals at these indices, by [`Role`].
    pub(crate) fn remove(&mut self, system: &System, dropped: [&[usize]; 3], span: Span) -> Eval<System> {
        self.afford_copy(system, span)?;
        let StateSpace { plant, delays } = system.model();
        let plant = pdsc_models::drop(&plant, dropped[2], dropped[0], dropped[1]);
        self.build(StateSpace { plant, delays }, system.header().without(dropped), span)
    }
}
