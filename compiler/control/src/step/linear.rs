//! The linear law that a step makes up: its sums, substituted into each other exactly.

use std::collections::BTreeMap;

use pdsc_exact::Matrix;

use super::{Signal, Step};
use crate::{Blocks, Law, Matrices};

/// What a signal is finally a function of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Source {
    /// A given signal, a state, or the governed references.
    Value(Signal),
    /// An error that is added to the sum for this signal.
    Rounding(Signal),
}

/// How the nonlinear operations are taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wiring {
    /// Inside the limits, and with held inputs read from the plant's state: the law as it is reported.
    /// From rest it moves as [`Wiring::AsRun`] does.
    Reported,
    /// Inside the limits.
    AsRun,
    /// The same, with each [`Source::Rounding`].
    Rounded,
    /// With every input stuck at zero, whatever the demand.
    Stuck,
}

/// A gain on each source that is not zero.
type Form = BTreeMap<Source, Matrices>;

/// Every sum of a step as a function of the sources.
pub(crate) struct Composition<'a> {
    step: &'a Step,
    /// For a state, this is its next value.
    forms: BTreeMap<Signal, Form>,
    states: Vec<Signal>,
}

impl Step {
    pub(crate) fn compose(&self, wiring: Wiring) -> Composition<'_> {
        let each = |value: &dyn Fn(usize) -> Matrix| Matrices::from_fn(self.period(), value);
        let mut forms = BTreeMap::<Signal, Form>::new();
        for sum in self.sums() {
            let mut form = Form::new();
            let mut add = |source: Source, gain: Matrices| {
                let total = form.get(&source).map(|known| each(&|t| &known[t] + &gain[t]));
                form.insert(source, total.unwrap_or(gain));
            };
            for (operand, gain) in &sum.terms {
                let (inner, negated) = match (operand, wiring) {
                    (Signal::Held, Wiring::Reported) => {
                        add(Source::Value(Signal::Sensed), each(&|t| &gain[t] * self.held_states(t)));
                        continue;
                    }
                    (Signal::Applied, Wiring::Stuck) => continue,
                    (Signal::Excess, Wiring::Stuck) => (&forms[&Signal::Demand], true),
                    (Signal::Excess, _) => continue,
                    (Signal::Applied, _) => (&forms[&Signal::Demand], false),
                    _ if operand.is_state() || !operand.is_summed() => {
                        add(Source::Value(*operand), gain.clone());
                        continue;
                    }
                    _ => (&forms[operand], false),
                };
                for (source, inner) in inner {
                    add(*source, each(&|t| if negated { -(&gain[t] * &inner[t]) } else { &gain[t] * &inner[t] }));
                }
            }
            if wiring == Wiring::Rounded {
                add(Source::Rounding(sum.signal), sum.rows.map(|&rows| Matrix::identity(rows)));
            }
            forms.insert(sum.signal, form);
        }
        let states = self.states().into_iter().filter(|&state| state != Signal::Held || wiring != Wiring::Reported);
        Composition { step: self, forms, states: states.collect() }
    }

    /// The linear law inside the limits, with held inputs read from the plant's state.
    pub fn law(&self) -> Law {
        self.compose(Wiring::Reported).law()
    }

    /// `H` in `[u; w(t+1)] = F [s; w] + G v + H d`, for the measured disturbances `d`.
    pub fn feedforward(&self) -> Matrices {
        self.compose(Wiring::Reported).gain_on(&[Source::Value(Signal::Disturbance)])
    }
}

impl Composition<'_> {
    /// The entries of `source` at phase `t`.
    pub fn width(&self, source: Source, t: usize) -> usize {
        match source {
            Source::Value(signal) => self.step.size(signal, t),
            Source::Rounding(signal) => self.step.size(signal, t + usize::from(signal.is_state())),
        }
    }

    /// The sums for `signals`, one above the other, as rows over `sources`.
    pub fn sums_over(&self, signals: &[Signal], sources: &[Source]) -> Matrices {
        Matrices::from_fn(self.step.period(), |t| {
            let width = sources.iter().map(|&source| self.width(source, t)).sum();
            let rows = signals.iter().map(|signal| {
                let height = self.width(Source::Rounding(*signal), t);
                let zeros: Vec<_> =
                    sources.iter().map(|&source| Matrix::zeros(height, self.width(source, t))).collect();
                let gain = |source| Some(&self.forms.get(signal)?.get(source)?[t]);
                Matrix::hcat(sources.iter().zip(&zeros).map(|(source, zero)| gain(source).unwrap_or(zero)))
            });
            Matrix::vcat(&Vec::from_iter([Matrix::zeros(0, width)].into_iter().chain(rows)))
        })
    }

    /// The sources that make up `[s; w]`.
    pub fn fed_back(&self) -> Vec<Source> {
        [Signal::Sensed].iter().chain(&self.states).map(|&signal| Source::Value(signal)).collect()
    }

    /// `[u; w(t+1)]` as rows over `sources`.
    pub fn gain_on(&self, sources: &[Source]) -> Matrices {
        self.sums_over(&[&[Signal::Demand], &self.states[..]].concat(), sources)
    }

    /// The law from the references alone; further allocations are left at zero.
    pub fn law(&self) -> Law {
        let (step, references) = (self.step, self.step.references.clone());
        let g = self.gain_on(&[Source::Value(step.command())]);
        Law {
            f: self.gain_on(&self.fed_back()),
            g: if step.allocations.is_empty() { g } else { g.map(|g| g.select_cols(0..references.len())) },
            memory: crate::Periodic::from_fn(step.period(), |t| {
                self.states.iter().map(|&state| step.size(state, t)).sum()
            }),
            sensors: step.sensors.clone(),
            blocks: Blocks::default(),
            references,
        }
    }
}
