//! The linear law that a step makes up: its sums, substituted into each other exactly.

use std::collections::BTreeMap;

use pdsc_exact::Matrix;

use super::{Signal, Step};
use crate::{Blocks, Law, Matrices};

/// What a signal is finally a function of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    /// A given signal, a state, or the governed references.
    Value(Signal),
    /// An error that is added to the sum for this signal.
    Rounding(Signal),
}

/// How the nonlinear operations are taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wiring<'a> {
    /// Inside the limits, with the plant's stored inputs in place of the step's copy. On the model and from rest it
    /// moves as [`Wiring::AsRun`] does.
    OnPlantState,
    /// Inside the limits.
    AsRun,
    /// The same, with each [`Source::Rounding`].
    Rounded,
    /// With these inputs stuck at zero, whatever their demand.
    Stuck(&'a [usize]),
    /// With a change of the applied input as a source, which the excess shares.
    Overridden,
}

/// A gain on each source that is not zero.
type Form = BTreeMap<Source, Matrices>;

/// Every sum of a step as a function of the sources.
pub struct Composition<'a> {
    step: &'a Step,
    /// For a state, this is its next value.
    forms: BTreeMap<Signal, Form>,
    states: Vec<Signal>,
}

impl Step {
    /// Its sums over their sources. Gains that vary are taken at the angle 0, in the middle of their range.
    pub fn compose(&self, wiring: Wiring) -> Composition<'_> {
        let each = |value: &dyn Fn(usize) -> Matrix| Matrices::from_fn(self.period(), value);
        let mut forms = BTreeMap::<Signal, Form>::new();
        for sum in self.sums() {
            let mut form = Form::new();
            let mut add = |source: Source, gain: Matrices| {
                let total = form.get(&source).map(|known| each(&|t| &known[t] + &gain[t]));
                form.insert(source, total.unwrap_or(gain));
            };
            for (operand, gain) in &sum.frozen_terms() {
                let (inner, gain) = match (operand, wiring) {
                    (Signal::Stored, Wiring::OnPlantState) => {
                        add(Source::Value(Signal::Sensed), each(&|t| &gain[t] * self.stored_states(t)));
                        continue;
                    }
                    (Signal::Applied | Signal::Excess, Wiring::Stuck(stuck)) => {
                        let m = self.most(Signal::Applied);
                        let share = |j: usize| i64::from(*operand == Signal::Applied) - i64::from(stuck.contains(&j));
                        let shares = Matrix::from_integers(m, m, |i, j| if i == j { share(j) } else { 0 });
                        (&forms[&Signal::Demand], gain.map(|gain| gain * &shares))
                    }
                    (Signal::Applied | Signal::Excess, Wiring::Overridden) => {
                        add(Source::Value(Signal::Applied), gain.clone());
                        continue;
                    }
                    (Signal::Excess, _) => continue,
                    (Signal::Applied, _) => (&forms[&Signal::Demand], gain.clone()),
                    _ if operand.is_state() || !operand.is_summed() => {
                        add(Source::Value(*operand), gain.clone());
                        continue;
                    }
                    _ => (&forms[operand], gain.clone()),
                };
                for (source, inner) in inner {
                    add(*source, each(&|t| &gain[t] * &inner[t]));
                }
            }
            if wiring == Wiring::Rounded {
                add(Source::Rounding(sum.signal), sum.rows.map(|&rows| Matrix::identity(rows)));
            }
            forms.insert(sum.signal, form);
        }
        let states =
            self.states().into_iter().filter(|&state| state != Signal::Stored || wiring != Wiring::OnPlantState);
        Composition { step: self, forms, states: states.collect() }
    }

    /// The wiring of the law that is shown to users. A step with no reference model was designed or supplied as gains
    /// on the plant's state, and is shown so.
    pub fn shown(&self) -> Wiring<'static> {
        if self.has_model() { Wiring::AsRun } else { Wiring::OnPlantState }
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

    /// `H` in `[u; w(t+1)] = F [s; w] + G v + H d`, for the measured disturbances `d`.
    pub fn feedforward(&self) -> Matrices {
        self.gain_on(&[Source::Value(Signal::Disturbance)])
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
