//! From transfer functions, and from equations with dead time, to systems.

use std::sync::Arc;

use num_traits::Zero;
use pdsc_exact::{Matrix, Poly, integer};
use pdsc_grammar::Span;
use pdsc_models::{Allowance, Error, Lined, StateSpace, Term, Transfer};

use crate::eval::{Eval, Evaluator, Unknown, cost};
use crate::limits::MAX_STATES;
use crate::model::{Entry, Header, Origin, Ratio, Transfers};
use crate::{Code, Diagnostic, System};

/// `polynomial` over `z^count`, which divides it.
fn lowered(polynomial: &Poly, count: usize) -> Poly {
    Poly::from_row(polynomial.row().select_cols(count..polynomial.row().cols()))
}

impl Evaluator<'_> {
    /// Reports why a model cannot be built.
    pub(crate) fn refuse(&mut self, error: Error, span: Span) -> Unknown {
        let sampling = |hint| Diagnostic::new(Code::CannotSample, span, format!("cannot sample: {error}")).hint(hint);
        self.fail(match error {
            Error::Spent => return Unknown,
            Error::Rough => {
                sampling("take more phases; give a system whose matrices jump a `period`, with one matrix a step")
            }
            Error::Sizes => sampling("the matrices of a continuous system must keep their sizes"),
            Error::Overflow | Error::Stiff => sampling("take a shorter step, and check the units of `A`"),
            Error::DelayInLoop => {
                sampling("approximate it first with `pade(..., 2)`; or `sample` the parts, and connect those")
            }
            Error::TooManyStates(count) => {
                let message =
                    format!("the delays take at least {count} states, which is past the limit of {MAX_STATES}");
                Diagnostic::new(Code::Limit, span, message)
                    .hint("take a longer step, or approximate the dead times with `pade`")
            }
            Error::Improper { row, column } => {
                let message = format!("the transfer function from `u{}` to `y{}` is improper", column + 1, row + 1);
                let error = Diagnostic::new(Code::InvalidValue, span, message).here(error.to_string());
                error.note("coefficients run from the highest power down")
            }
            Error::AlgebraicLoop | Error::FractionalDelay | Error::ZeroDenominator { .. } => {
                Diagnostic::new(Code::InvalidValue, span, error.to_string())
            }
        })
    }

    /// The system with these equations. A discrete one gets states for its delays.
    pub(crate) fn build(&mut self, model: StateSpace, mut header: Header, span: Span) -> Eval<System> {
        if model.delays.is_empty() {
            return Ok(System::new(model.plant, header));
        }
        if model.plant.period() > 1 || header.cycle.is_some() {
            let error = Diagnostic::new(Code::NotSampled, span, "a periodic system takes delays only in whole steps");
            return Err(self.fail(error.hint("sample it first: `delay(sample(Model, ...), inputs = 2)`")));
        }
        let size = model.plant.states(0) + model.plant.inputs().max(model.plant.outputs()) + model.delays.len();
        self.spend(cost(4 * size * size, model.plant.b()[0].bits() + model.plant.c()[0].bits()), span)?;
        let prompt = model.without_delays().map_err(|error| self.refuse(error, span))?;
        let system = System::new(prompt, header.clone());
        if header.time.continuous {
            return Ok(System { dead_time: Some(Arc::new(model)), ..system });
        }
        header.signals = system.header().signals;
        self.with_lines(header, span, |allowance| model.absorb_delays(allowance))
    }

    /// The system that `lay` gives, with names for its delay lines after the states of `header`.
    pub(crate) fn with_lines(
        &mut self,
        mut header: Header,
        span: Span,
        lay: impl FnOnce(Allowance) -> Result<Lined, Error>,
    ) -> Eval<System> {
        let [inputs, outputs, states] = &mut header.signals;
        let movable: Vec<bool> = states.iter().map(|state| state.1.is_artificial).collect();
        let lined = self.metered(span, |spend| lay(Allowance { movable: &movable, most_states: MAX_STATES, spend }));
        let lined = lined.map_err(|error| self.refuse(error, span))?;
        let size = lined.plant.states(0) + inputs.len().max(outputs.len());
        self.spend(cost(size * size, lined.plant.a()[0].bits()), span)?;
        for &moved in lined.moved.iter().filter(|&&state| !movable[state]) {
            states[moved] = (format!("{}_shifted", states[moved].0), Origin::artificial());
        }
        for ((name, _), &length) in inputs.iter().zip(&lined.inputs) {
            states.extend((1..=length).map(|k| (format!("{name}_delay{k}"), Origin::default())));
        }
        for ((name, _), &length) in outputs.iter().zip(&lined.outputs) {
            states.extend((0..length).map(|k| (format!("{name}_ahead{k}"), Origin::artificial())));
        }
        Ok(System::new(lined.plant, header))
    }

    /// The system that has these transfer functions, and no more states than it needs.
    pub(crate) fn realise(&mut self, transfers: Arc<Transfers>, span: Span) -> Eval<System> {
        let header = Header::new(transfers.time.clone(), transfers.rounded);
        let system = self.equations(&transfers, span).and_then(|model| self.build(model, header, span))?;
        Ok(System { transfers: Some(transfers), ..system })
    }

    pub(crate) fn equations(&mut self, transfers: &Transfers, span: Span) -> Eval<StateSpace> {
        let (order, (p, m)) = (transfers.ratios().map(Ratio::degree).sum::<usize>(), transfers.shape());
        // Each state may take an elimination of its own, on numbers that hold all the coefficients.
        let work = cost((order + 1).saturating_pow(3), 2 * transfers.ratios().map(Ratio::bits).sum::<usize>());
        if transfers.has_delay() || order > MAX_STATES || !self.can_spend(work) {
            return self.equations_by_poles(transfers, span);
        }
        self.limit_size(1, order, m, p, span)?;
        self.spend(work, span)?;
        let zero = Ratio(Poly::zero(), Poly::one());
        let entry = |entry: &Entry| entry.0.values().next().unwrap_or(&zero).clone();
        let rows: Vec<Vec<_>> = transfers
            .rows
            .iter()
            .map(|row| row.iter().map(entry).map(|ratio| Transfer::new(&ratio.0, &ratio.1)).collect())
            .collect();
        pdsc_models::realise(&rows).map(StateSpace::from).map_err(|error| self.refuse(error, span))
    }

    /// Realises apart what shares no pole, and keeps dead times and powers of `1/z` as delays.
    fn equations_by_poles(&mut self, transfers: &Transfers, span: Span) -> Eval<StateSpace> {
        let ((p, m), mut terms) = (transfers.shape(), Vec::new());
        for (k, entry) in transfers.entries().enumerate() {
            let mut late = Entry::default();
            for (delay, Ratio(above, below)) in self.reduced(entry.clone(), span)?.0 {
                self.refuse_prediction(&delay, span)?;
                let spare = below.degree().unwrap_or(0).saturating_sub(above.degree().unwrap_or(0));
                let steps =
                    below.valuation().filter(|_| !transfers.time.continuous).map_or(0, |zeros| zeros.min(spare));
                let term = Entry::delayed(delay + integer(steps as i64), Ratio(above, lowered(&below, steps)));
                late = self.add_entries(&late, false, &term, span)?;
            }
            let term =
                |(delay, Ratio(numerator, denominator))| Term { place: [k / m, k % m], delay, numerator, denominator };
            terms.extend(late.0.into_iter().map(term));
        }
        self.limit_size(1, terms.iter().filter_map(|term| term.denominator.degree()).sum(), m, p, span)?;
        let model = self.metered(span, |spend| pdsc_models::realise_delayed([p, m], &terms, spend));
        let model = model.map_err(|error| self.refuse(error, span))?;
        if terms.iter().any(|term| term.denominator.at(&integer((!transfers.time.continuous).into())).is_zero()) {
            self.refuse_hidden_integrator(&model, transfers.time.continuous, span)?;
        }
        Ok(model)
    }

    /// A delay has a gain of 1 at rest, so a spare integrator shows in the system without its delays.
    fn refuse_hidden_integrator(&mut self, model: &StateSpace, continuous: bool, span: Span) -> Eval<()> {
        let plant = model.without_delays().map_err(|error| self.refuse(error, span))?;
        let n = plant.states(0);
        let a = &plant.a()[0] - Matrix::identity(n).scaled(&integer((!continuous).into()));
        self.afford_elimination(n, 0, span)?;
        if Matrix::hcat([&a, &plant.b()[0]]).rank() == n && Matrix::vcat([&a, &plant.c()[0]]).rank() == n {
            return Ok(());
        }
        let error = Diagnostic::new(
            Code::InvalidValue,
            span,
            "these dead times would leave an integrator that no input reaches, or no output sees",
        );
        Err(self
            .fail(error.hint("write the plant in state space, with `delay` on its inputs and outputs; or use `pade`")))
    }
}
