//! One feedback on the deviation from the reference model: an LQR with an internal model, and a Kalman filter.
//!
//! A filter that trusts its measurements recovers the LQR's margins (Doyle and Stein, *Robustness with
//! observers*, 1979).

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;

use super::problem::{Case, Problem};
use crate::equations::lqr::{kalman, regulator};
use crate::floats::{Floats, growth, stacked};
use crate::internal_model::Filter;
use crate::margin::Sensitivity;
use crate::state_space::{StateSpace, beside};

/// The steps for which noise counts, and a lasting error that no integrator removes.
const LASTING: f64 = 100.0;

/// What the search varies. All but the last are decimal logarithms.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Weights {
    /// Of each input, against the outputs.
    pub inputs: Vec<f64>,
    /// Of each output's integrator.
    pub integrators: Vec<f64>,
    /// Of the other states of the internal model.
    pub resonators: f64,
    /// Of disturbances at the inputs, against the noise of the measurements.
    pub trust: f64,
    /// The power of the goal's decay by which the design is discounted.
    pub discount: f64,
}

/// In scaled units, `u = on_state (x + correction * innovation) + on_filter q`.
#[derive(Clone)]
pub(super) struct Gains {
    pub on_state: Floats,
    pub on_filter: Floats,
    pub correction: Option<Floats>,
}

fn factor(factors: &[(usize, pdsc_exact::Rational)], index: usize) -> Option<f64> {
    factors.iter().find(|factor| factor.0 == index).and_then(|factor| factor.1.to_f64())
}

impl Problem<'_> {
    /// The decay in a step that every mode must beat.
    pub fn decay(&self) -> f64 {
        self.task.goal.rate().to_f64().unwrap_or(1.0)
    }

    /// The square root of the goal's factor on the weight of each output.
    fn output_factors(&self) -> DVector<f64> {
        DVector::from_fn(self.outputs.len(), |i, _| {
            factor(&self.task.goal.tuning.output_weights, i).unwrap_or(1.0).sqrt()
        })
    }

    /// The LQR's gain on the states of `augmented`.
    pub fn regulator(&self, augmented: &StateSpace, weights: &Weights) -> Option<Floats> {
        let (p, m, outputs) = (self.outputs.len(), self.inputs.len(), self.output_factors());
        let integrators = if self.filters.first() == Some(&Filter::Integrator) { p } else { 0 };
        let on_filter = |(k, &(output, _)): (usize, &(usize, f64))| {
            outputs[output] * libm::exp10(if k < integrators { weights.integrators[k] } else { weights.resonators })
        };
        let rows = outputs.iter().copied().chain(self.internal.sizes.iter().enumerate().map(on_filter));
        let rows = DVector::from_iterator(p + self.filtered.len(), rows.map(f64::recip));
        let effort = DMatrix::from_diagonal(&DVector::from_fn(m, |j, _| libm::exp10(weights.inputs[j])));
        let weighed = |m: &DMatrix<f64>| crate::floats::rescaled(m, Some(&rows), None);
        let priced = StateSpace {
            c: augmented.c.map(|c| weighed(c).resize_vertically(rows.len() + m, 0.0)),
            d: augmented.d.map(|d| stacked(&weighed(d), &effort)),
            ..augmented.clone()
        };
        regulator(priced.matrices(), libm::pow(self.decay(), weights.discount), self.task.watch)
    }

    /// Each sensor's noise in scaled units, and the median of those stated, which the others take.
    fn noise(&self) -> (DVector<f64>, f64) {
        let sizes = &self.readings[0];
        let stated = |i: usize| factor(&self.task.goal.tuning.noise, i).map(|noise| noise / sizes[i]);
        let mut known: Vec<_> = (0..sizes.len()).filter_map(stated).collect();
        known.sort_by(f64::total_cmp);
        let usual = known.get(known.len() / 2).copied().unwrap_or(1.0);
        (DVector::from_fn(sizes.len(), |i, _| stated(i).unwrap_or(usual)), usual)
    }

    /// The Kalman filter's gain.
    pub fn correction(&self, weights: &Weights) -> Option<Floats> {
        let (Case { system, readings }, (noise, usual)) = (&self.cases[0], self.noise());
        let noise = DMatrix::from_diagonal(&(noise / usual));
        let noisy = StateSpace {
            a: system.a.clone(),
            b: system.b.map(|b| b * libm::exp10(weights.trust / 2.0)),
            c: readings[0].clone(),
            d: system.each(|_| noise.clone()),
        };
        kalman(noisy.matrices(), libm::pow(self.decay(), weights.discount), self.task.watch)
    }

    /// The most trust that the stated noise allows: disturbances are taken to move the outputs by about 1.
    pub fn most_trust(&self) -> f64 {
        let noise =
            self.task.goal.tuning.noise.iter().filter_map(|(i, noise)| Some(noise.to_f64()? / self.readings[0][*i]));
        if self.task.goal.tuning.noise.is_empty() {
            5.0
        } else {
            (-2.0 * libm::log10(super::problem::geometric_mean(noise))).min(5.0)
        }
    }

    /// The controller, from the measurements to the inputs.
    fn controller(&self, gains: &Gains) -> StateSpace {
        let (Case { system: s, readings: [rows, _] }, [a, h], m) = (&self.cases[0], &self.filter, self.inputs.len());
        let Some(correction) = &gains.correction else {
            let through = s.each(|t| &h[t] * &self.errors[1][t]);
            return StateSpace {
                a: s.each(|t| &a[t] + &through[t] * &gains.on_filter[t]),
                b: s.each(|t| &h[t] * &self.errors[0][t] + &through[t] * &gains.on_state[t]),
                c: gains.on_filter.clone(),
                d: gains.on_state.clone(),
            };
        };
        let (d, injection) = (s.each(|t| &gains.on_state[t] * &correction[t]), s.each(|t| &s.a[t] * &correction[t]));
        let c = s.each(|t| beside(&[&(&gains.on_state[t] - &d[t] * &rows[t]), &gains.on_filter[t]]));
        let next = |t: usize| {
            let estimate = (&s.a[t] - &injection[t] * &rows[t]).resize_horizontally(c[t].ncols(), 0.0)
                + s.b[t].columns(0, m) * &c[t];
            stacked(&estimate, &a[t].clone().insert_columns(0, s.a[t].ncols(), 0.0))
        };
        let b = s.each(|t| stacked(&(&injection[t] + s.b[t].columns(0, m) * &d[t]), &(&h[t] * &self.errors[0][t])));
        StateSpace { a: s.each(next), b, c, d }
    }

    /// Each case in closed loop, from its disturbances to its outputs and then its inputs.
    pub fn close(&self, gains: &Gains) -> Vec<StateSpace> {
        let (k, m) = (self.controller(gains), self.inputs.len());
        let close = |Case { system: s, readings: [rows, direct] }: &Case| {
            let u = s.each(|t| [beside(&[&(&k.d[t] * &rows[t]), &k.c[t]]), &k.d[t] * &direct[t]]);
            let wider = |m: &DMatrix<f64>, t: usize| m.clone().resize_horizontally(u[t][0].ncols(), 0.0);
            StateSpace {
                a: s.each(|t| {
                    stacked(
                        &(wider(&s.a[t], t) + s.b[t].columns(0, m) * &u[t][0]),
                        &beside(&[&(&k.b[t] * &rows[t]), &k.a[t]]),
                    )
                }),
                b: s.each(|t| stacked(&(&s.b[t] + s.b[t].columns(0, m) * &u[t][1]), &(&k.b[t] * &direct[t]))),
                c: s.each(|t| stacked(&(wider(&s.c[t], t) + s.d[t].columns(0, m) * &u[t][0]), &u[t][0])),
                d: s.each(|t| stacked(&(&s.d[t] + s.d[t].columns(0, m) * &u[t][1]), &u[t][1])),
            }
        };
        self.cases.iter().map(close).collect()
    }

    pub fn sensitivity(&self, closed: &StateSpace) -> Sensitivity {
        let (p, m) = (self.outputs.len(), self.inputs.len());
        Sensitivity::new(
            closed.a.clone(),
            closed.b.map(|b| b.columns(0, m).into_owned()),
            closed.c.map(|c| c.rows(p, m).into_owned()),
        )
    }

    /// The summed variance of the inputs under the stated noise, where `closed` is the nominal loop of `gains`.
    fn input_variance(&self, gains: &Gains, closed: &StateSpace) -> Option<f64> {
        if self.task.goal.tuning.noise.is_empty() || gains.correction.is_none() {
            return Some(0.0);
        }
        let (k, s, (p, m)) = (self.controller(gains), &self.cases[0].system, (self.outputs.len(), self.inputs.len()));
        let noise = DMatrix::from_diagonal(&self.noise().0);
        let inputs = StateSpace { c: closed.c.map(|c| c.rows(p, m).into_owned()), ..closed.clone() };
        let (mut x, mut sum) = (DMatrix::zeros(closed.a[0].ncols(), 0), 0.0);
        for t in 0..s.period() {
            let at_once = &k.d[t] * &noise;
            sum += (&inputs.c[t] * &x).norm_squared() + at_once.norm_squared();
            x = beside(&[&(&closed.a[t] * x), &stacked(&(s.b[t].columns(0, m) * at_once), &(&k.b[t] * &noise))]);
        }
        Some((sum + inputs.energy(&x)?) / s.period() as f64)
    }

    /// What the search minimises over `loops`; `None` unless all are stable and the first decays as asked.
    ///
    /// That is the summed square of the outputs after each disturbance starts. Under a bound on the decay it
    /// is that of the inputs after a pulse, which asks for the gentlest loop. The inputs' noise adds to both.
    pub fn cost(&self, gains: &Gains, loops: &[StateSpace]) -> Option<f64> {
        let (p, m, factors) = (self.outputs.len(), self.inputs.len(), DMatrix::from_diagonal(&self.output_factors()));
        let upset = |closed: &StateSpace| {
            let outputs = |m: &DMatrix<f64>| &factors * m.rows(0, p);
            let s = StateSpace { c: closed.c.map(outputs), d: closed.d.map(outputs), ..closed.clone() };
            let steady = s.steady().filter(|_| growth(&s.a, 30) < 1.0)?;
            let lasting = s.outputs(&steady).iter().map(DMatrix::norm_squared).sum::<f64>();
            let mut starts = steady[0].clone();
            for &angle in &self.angles {
                let x = s.steady_sinusoid(angle)?.unscale((self.angles.len() as f64).sqrt());
                starts = beside(&[&starts, &x.map(|x| x.re), &x.map(|x| x.im)]);
            }
            Some(
                s.energy(&starts)?
                    + lasting * if self.task.goal.claims.integral { 1.0 } else { LASTING / s.period() as f64 },
            )
        };
        let noise = LASTING * self.input_variance(gains, &loops[0])?;
        if self.decay() < 1.0 {
            let nominal = &loops[0];
            let holds = growth(&nominal.a, 24) < libm::pow(self.decay(), 1.005)
                && loops[1..].iter().all(|other| upset(other).is_some());
            let inputs = StateSpace { c: nominal.c.map(|c| c.rows(p, m).into_owned()), ..nominal.clone() };
            return holds.then(|| Some(inputs.energy(&nominal.b[nominal.period() - 1])? + noise)).flatten();
        }
        loops.iter().map(upset).chain([Some(noise)]).sum()
    }

    /// The gain from the excess of the applied input over the demand to the internal model, in scaled units.
    /// It makes the internal model an observer of the input that is applied, so that it cannot wind up
    /// (Åström and Rundqwist, *Integrator windup and how to avoid it*, 1989).
    pub fn anti_windup(&self, gains: &Gains) -> Option<Floats> {
        let (a, on_filter, m) = (&self.filter[0], &gains.on_filter, self.inputs.len());
        let effect =
            on_filter.iter().fold(DVector::zeros(self.filtered.len()), |sum, k| sum + k.map(|x| x * x).row_sum_tr());
        let share = (a.period() * m) as f64 / self.filtered.len() as f64;
        let drift = DMatrix::from_diagonal(&effect.map(|effect| crate::tuning::units::or_one((share / effect).sqrt())));
        let shown = StateSpace {
            a: a.clone(),
            b: a.map(|_| drift.clone()),
            c: on_filter.clone(),
            d: a.map(|_| DMatrix::identity(m, m)),
        };
        let correction = kalman(shown.matrices(), 1.0, self.task.watch)?;
        Some(shown.each(|t| &a[t] * &correction[t]))
    }
}
