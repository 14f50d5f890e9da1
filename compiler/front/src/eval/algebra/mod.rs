//! Operators on models. Transfer functions stay what they are for as long as all operands are;
//! otherwise everything is realised, and connected in state space.

mod entries;
mod realise;
mod systems;
mod transfers;

pub(super) use entries::descending;
use pdsc_grammar::{Expr, Operator, Span};

use super::{Eval, Evaluator, Operand, Value, shown};
use crate::model::{Role, TimeBase};
use crate::prose::counted;
use crate::{Code, Diagnostic};

/// The numbers of outputs and inputs, or of rows and columns.
type Shape = (usize, usize);

fn describe(shape: Shape) -> String {
    format!("{}, {}", counted(shape.0, "output"), counted(shape.1, "input"))
}

impl Evaluator<'_> {
    /// The time base that suits all of these.
    fn shared_time(&mut self, timed: &[(TimeBase, Span)]) -> Eval<TimeBase> {
        let Some((mut shared, first)) = timed.first().cloned() else { return Ok(TimeBase::CONTINUOUS) };
        for (time, span) in timed {
            let timing = |time: &TimeBase| match &time.step {
                Some(step) => format!("a step of {} s", shown(step)),
                None => if time.continuous { "continuous" } else { "discrete" }.into(),
            };
            shared = shared.shared(time).ok_or_else(|| {
                let error = Diagnostic::new(Code::WrongKind, *span, "these systems do not share one time base");
                let error = error.here(timing(time)).label(first, timing(&shared));
                self.fail(error.hint("make all continuous, or give all one step"))
            })?;
        }
        Ok(shared)
    }

    /// Refuses two operands whose sizes do not suit the `operator`.
    fn check_shapes(
        &mut self,
        (a, left): (Shape, Span),
        (operator, at): (Operator, Span),
        (b, right): (Shape, Span),
    ) -> Eval<()> {
        use Operator::*;
        let has_scalar = a == (1, 1) || b == (1, 1);
        let (code, message, hint) = match operator {
            Add | Subtract if a != b && has_scalar => {
                let (rows, cols) = if a == (1, 1) { b } else { a };
                let hint = format!(
                    "multiply it by `eye({rows}, {cols})` for the diagonal, or by `ones({rows}, {cols})` for every entry"
                );
                (Code::Ambiguous, "a matrix plus a single entry has two readings", Some(hint))
            }
            Add | Subtract if a != b => (Code::ShapeMismatch, "the terms of a sum must have the same size", None),
            Multiply if a.1 != b.0 && !has_scalar => {
                (Code::ShapeMismatch, "the right factor's outputs must be as many as the left one's inputs", None)
            }
            EntryMultiply | EntryDivide if a != b && !has_scalar => {
                (Code::ShapeMismatch, "to work entry by entry, the sizes must be equal", None)
            }
            Divide if a == (1, 1) && b != (1, 1) => (
                Code::Ambiguous,
                "a single entry over a matrix has no clear meaning",
                Some("write `./` to divide by each entry, or `inv(G)` for the inverse".into()),
            ),
            _ => return Ok(()),
        };
        Err(self.fail(
            Diagnostic::new(code, at, message).label(left, describe(a)).label(right, describe(b)).maybe_hint(hint),
        ))
    }

    /// `left operator right`, where at least one side is a model.
    pub(super) fn combine_models(
        &mut self,
        left: &Operand,
        operator: (Operator, Span),
        right: &Operand,
    ) -> Eval<Value> {
        use Operator::*;
        if let Some(parts) = self.alike(&[left, right])? {
            return self
                .combine_transfers([(&parts[0], left.span), (&parts[1], right.span)], operator, right)
                .map(Value::from);
        }
        let product = (Multiply, operator.1);
        match operator.0 {
            Add | Subtract | Multiply => self.combine_systems(left, operator, right).map(Value::from),
            Divide => self.invert(right).and_then(|inverse| self.combine_models(left, product, &inverse)),
            LeftDivide => self.invert(left).and_then(|inverse| self.combine_models(&inverse, product, right)),
            Power if left.value.is_model() => {
                let exponent = self.as_whole(right, "the power of a system", 1, crate::limits::MAX_DEGREE)?;
                let times = |value, _| self.combine_models(&Operand { value, span: left.span }, product, left);
                (1..exponent).try_fold(left.value.clone(), times)
            }
            _ => {
                let error = Diagnostic::new(Code::WrongKind, operator.1, "this operator does not apply to systems");
                Err(self.fail(error.hint("they take `+`, `-`, `*`, brackets and `feedback`")))
            }
        }
    }

    /// The inverse of a matrix, or of transfer functions.
    pub(super) fn invert(&mut self, operand: &Operand) -> Eval<Operand> {
        let value = match operand.value.is_model().then(|| self.alike(&[operand])).transpose()? {
            None => self.each_phase(&[operand], |this, x| this.inverse(x[0], operand.span))?.into(),
            Some(Some(parts)) => self.invert_transfers(&parts[0], operand.span)?.into(),
            Some(None) => {
                let error = Diagnostic::new(
                    Code::WrongKind,
                    operand.span,
                    "only matrices and transfer functions have an inverse here",
                );
                return Err(self.fail(error.hint("for `G / (1 + G*H)`, write `feedback(G, H)`")));
            }
        };
        Ok(Operand { value, span: operand.span })
    }

    /// `G.'`
    pub(super) fn transpose_model(&mut self, operand: &Operand, span: Span) -> Eval<Value> {
        let is_plain = self.frame.item.source(self.db)[span.range()].ends_with(".'");
        let Some(mut transfers) = self.alike(&[operand])?.filter(|_| is_plain).and_then(|mut parts| parts.pop()) else {
            let error = Diagnostic::new(
                Code::WrongKind,
                span,
                "of models, only transfer functions are transposed, and with `.'`",
            );
            return Err(self.fail(error.note("in MATLAB, `G'` also puts `-s` for `s`")));
        };
        transfers.rows =
            (0..transfers.shape().1).map(|j| transfers.rows.iter().map(|row| row[j].clone()).collect()).collect();
        Ok(transfers.into())
    }

    /// The `entries` of `rows` as the blocks of one model.
    pub(super) fn join_models(&mut self, rows: &[Vec<Expr>], entries: &[Operand], span: Span) -> Eval<Value> {
        let is_empty = |entry: &Operand| matches!(&entry.value, Value::Numbers(constant) if constant.matrices[0].shape() == (0, 0));
        let mut entries = entries.iter();
        let rows = rows.iter().map(|row| entries.by_ref().take(row.len()).filter(|entry| !is_empty(entry)).collect());
        let rows: Vec<Vec<&Operand>> = rows.filter(|row: &Vec<_>| !row.is_empty()).collect();
        let mut widths = Vec::new();
        for row in &rows {
            let shapes = row.iter().map(|entry| self.shape(entry)).collect::<Eval<Vec<_>>>()?;
            let extent = row[0].span.to(row[row.len() - 1].span);
            if shapes.iter().any(|shape| shape.0 != shapes[0].0) {
                let error =
                    Diagnostic::new(Code::ShapeMismatch, extent, "blocks side by side must have the same height");
                return Err(self.fail(error.hint("a 0 is one entry: write `zeros(rows, columns)` for a block")));
            }
            widths.push((shapes.iter().map(|shape| shape.1).sum(), extent));
        }
        self.one_width(&widths)?;
        match self.alike(&rows.concat())? {
            Some(parts) => self.join_transfers(&rows, parts, span).map(Value::from),
            None => {
                let lines =
                    rows.iter().map(|row| Ok(Operand { value: self.gather(row, [false, true], span)?.into(), span }));
                let lines = lines.collect::<Eval<Vec<_>>>()?;
                self.gather(&lines.iter().collect::<Vec<_>>(), [true, false], span).map(Value::from)
            }
        }
    }

    /// `blocks`, of which at least one is a model, along the diagonal.
    pub(super) fn append_models(&mut self, blocks: &[&Operand], span: Span) -> Eval<Value> {
        match self.alike(blocks)? {
            Some(parts) => self.append_transfers(parts, span).map(Value::from),
            None => self.gather(blocks, [false, false], span).map(Value::from),
        }
    }

    /// `G(outputs, inputs)`
    pub(super) fn pick_model(
        &mut self,
        model: &Operand,
        outputs: &Option<Operand>,
        inputs: &Option<Operand>,
        span: Span,
    ) -> Eval<Value> {
        let by_number = [outputs, inputs]
            .iter()
            .all(|list| list.as_ref().is_none_or(|list| matches!(list.value, Value::Numbers(_))));
        if let Some(mut transfers) = self.alike(&[model])?.filter(|_| by_number).and_then(|mut parts| parts.pop()) {
            let (p, m) = transfers.shape();
            let (rows, cols) =
                (self.positions(outputs.as_ref(), p, "output"), self.positions(inputs.as_ref(), m, "input"));
            let (rows, cols) = (rows?, cols?);
            self.limit_shape((rows.len(), cols.len()), span)?;
            let mut copy = |i: usize, j: usize| self.copy_entry(&transfers.rows[i][j], span);
            transfers.rows = rows.iter().map(|&i| cols.iter().map(|&j| copy(i, j)).collect()).collect::<Eval<_>>()?;
            return Ok(transfers.into());
        }
        let system = self.as_system(model)?;
        let mut part = self.select(&system, [inputs.as_ref(), outputs.as_ref()], span)?;
        // Default names count afresh, as they do for transfer functions.
        for role in [Role::Input, Role::Output] {
            let mut signals = part.signals(role);
            if signals.iter().all(|signal| role.has_default_name(signal)) {
                signals.iter_mut().enumerate().for_each(|(index, signal)| signal.0 = role.default_name(index));
            }
            part.set_signals(role, signals);
        }
        Ok(part.into())
    }

    /// The size of a model or of a matrix.
    pub(super) fn shape(&mut self, operand: &Operand) -> Eval<Shape> {
        match &operand.value {
            Value::Transfers(transfers) => Ok(transfers.shape()),
            Value::System(system) => Ok((system.outputs.len(), system.inputs.len())),
            _ => Ok(self.as_gain(operand)?.shape()),
        }
    }

    /// A matrix that is the same at all phases.
    pub(super) fn as_gain<'a>(&mut self, operand: &'a Operand) -> Eval<&'a pdsc_exact::Matrix> {
        match &self.as_numbers(operand)?.matrices[..] {
            [only] => Ok(only),
            _ => Err(self.expected("one matrix for all phases", operand)),
        }
    }

    /// Refuses a model that has no signals, or too many.
    pub(super) fn limit_shape(&mut self, (outputs, inputs): Shape, span: Span) -> Eval<()> {
        if outputs == 0 || inputs == 0 {
            return Err(self.invalid(
                span,
                format!("a system needs at least one {}", if inputs == 0 { "input" } else { "output" }),
            ));
        }
        self.limit_size(1, 0, inputs, outputs, span)
    }
}
