//! What the search measures on one feedback in closed loop, in doubles and in scaled units.

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;
use pdsc_exact::Rational;

use super::feedback::{Gains, Weights};
use super::problem::{Case, Problem};
use super::search::{Loops, Measures, Outline};
use crate::Claims;
use crate::floats::{growth, stacked};
use crate::margin::{Sensitivity, optimal_scales};
use crate::state_space::{StateSpace, beside};
use crate::tuning::units::or_one;
use pdsc_system::internal_model::Filter;

/// The steps for which a lasting error counts, where no integrator removes it.
pub(crate) const LASTING: f64 = 100.0;
/// The size, beside a constant disturbance, of one that turns with a periodic plant.
const OFFSET: f64 = 0.3;

/// How hard a feedback may be on the actuators.
#[derive(Clone)]
pub(crate) struct Bounds {
    /// On the length of the inputs' deviations, under noise of each sensor's size.
    pub noise: Option<f64>,
    /// On some inputs' deviations under the stated noise.
    pub deviations: Vec<(usize, f64)>,
    /// On the bandwidth, in radians a step.
    pub bandwidth: Option<f64>,
}

impl Bounds {
    /// Those that `claims` state for `inputs` of these sizes, or else this bound on the `noise`.
    pub fn of(claims: &Claims, inputs: &DVector<f64>, noise: f64) -> Bounds {
        let scaled = |(input, most): &(usize, Rational)| Some((*input, most.to_f64()? / inputs[*input]));
        Bounds {
            noise: (claims.noise.is_empty() && claims.bandwidth.is_none()).then_some(noise),
            deviations: claims.noise.iter().filter_map(scaled).collect(),
            bandwidth: claims.bandwidth.as_ref().and_then(|cycles| Some(std::f64::consts::TAU * cycles.to_f64()?)),
        }
    }

    /// Whether goals state them, so that they must hold.
    pub fn are_stated(&self) -> bool {
        self.noise.is_none()
    }

    pub fn times(&self, factor: f64) -> Bounds {
        Bounds {
            noise: self.noise.map(|most| most * factor),
            deviations: self.deviations.iter().map(|&(input, most)| (input, most * factor)).collect(),
            bandwidth: self.bandwidth.map(|most| most * factor),
        }
    }
}

/// One feedback around each of the problem's plants.
pub(crate) struct Loop<'a> {
    problem: &'a Problem<'a>,
    pub gains: Gains,
    controller: StateSpace,
    /// Each case, from its disturbances to its outputs and then its inputs.
    cases: Vec<StateSpace>,
    instability: Option<(usize, f64)>,
}

/// `case` under the controller `k`.
pub(crate) fn closed(Case { system: s, readings: [rows, direct] }: &Case, k: &StateSpace) -> StateSpace {
    let m = k.d[0].nrows();
    let u = s.each(|t| [beside(&[&(&k.d[t] * &rows[t]), &k.c[t]]), &k.d[t] * &direct[t]]);
    let wider = |m: &DMatrix<f64>, t: usize| m.clone().resize_horizontally(u[t][0].ncols(), 0.0);
    StateSpace {
        a: s.each(|t| {
            stacked(&(wider(&s.a[t], t) + s.b[t].columns(0, m) * &u[t][0]), &beside(&[&(&k.b[t] * &rows[t]), &k.a[t]]))
        }),
        b: s.each(|t| stacked(&(&s.b[t] + s.b[t].columns(0, m) * &u[t][1]), &(&k.b[t] * &direct[t]))),
        c: s.each(|t| stacked(&(wider(&s.c[t], t) + s.d[t].columns(0, m) * &u[t][0]), &u[t][0])),
        d: s.each(|t| stacked(&(&s.d[t] + s.d[t].columns(0, m) * &u[t][1]), &u[t][1])),
    }
}

impl<'a> Loop<'a> {
    pub fn new(problem: &'a Problem<'a>, gains: Gains) -> Self {
        let controller = problem.controller(&gains);
        let cases = Vec::from_iter(problem.cases.iter().map(|case| closed(case, &controller)));
        // An LQG is stable on its own plant, so that one is only tested against a quicker decay.
        let bound = |case: usize| if case == 0 { libm::pow(problem.decay(), 1.005) } else { 1.0 - 1e-9 };
        let missed =
            (usize::from(problem.decay() == 1.0)..cases.len()).map(|k| (k, growth(&cases[k].a, 30) / bound(k)));
        let instability = missed.filter(|case| case.1 >= 1.0).max_by(|a, b| a.1.total_cmp(&b.1));
        Loop { problem, gains, controller, cases, instability }
    }

    /// The rows of the nominal loop that give the inputs.
    fn inputs(&self) -> crate::floats::Floats {
        self.cases[0].c.map(|c| c.rows_range(self.problem.sizes.outputs.len()..).into_owned())
    }

    pub fn sensitivity(&self) -> Sensitivity {
        let (s, m) = (&self.cases[0], self.problem.sizes.inputs.len());
        Sensitivity::new(s.a.clone(), s.b.map(|b| b.columns(0, m).into_owned()), self.inputs())
    }

    /// Each input's variance at each phase, under white noise with the deviation `noise(t, i)` on sensor `i`.
    fn variances(&self, noise: impl Fn(usize, usize) -> f64) -> DMatrix<f64> {
        let (k, s, m) = (&self.controller, &self.problem.cases[0].system, self.problem.sizes.inputs.len());
        let noisy = |m: &DMatrix<f64>, t: usize| m.map_with_location(|_, i, x| x * noise(t, i));
        let d = s.each(|t| noisy(&k.d[t], t));
        let b = s.each(|t| stacked(&(s.b[t].columns(0, m) * &d[t]), &noisy(&k.b[t], t)));
        let variances = StateSpace { a: self.cases[0].a.clone(), b, c: self.inputs(), d }.variances();
        DMatrix::from_fn(m, s.period(), |j, t| variances.as_ref().map_or(f64::INFINITY, |at| at[t][j].abs()))
    }

    /// For each integrator, the loop's state in which it alone is off, by as much as moves the inputs by [`OFFSET`]. On a
    /// periodic plant that is the disturbance which it exists to remove; a constant one may leave it idle.
    fn integrator_offsets(&self, states: usize) -> DMatrix<f64> {
        let (problem, gains) = (self.problem, &self.gains.on_filter);
        let count = if problem.filters.first() == Some(&Filter::Integrator) { problem.sizes.outputs.len() } else { 0 };
        let effect =
            |j: usize| gains.iter().map(|gain| gain.column(j).norm_squared()).sum::<f64>() / gains.period() as f64;
        let first = states - problem.filtered.len();
        DMatrix::from_fn(
            states,
            count,
            |i, j| if i == first + j { OFFSET * or_one(1.0 / effect(j).sqrt()) } else { 0.0 },
        )
    }
}

impl<'a> Loops for &'a Problem<'a> {
    type Loop = Loop<'a>;

    fn outline(self) -> Outline {
        let (s, has_observer) = (&self.augmented, self.has_observer());
        let states = s.most_states() + usize::from(has_observer) * self.sensed.plant.most_states();
        let work = (s.period() + 6) * (states + 4).pow(3) * self.cases.len() / 7;
        Outline {
            inputs: self.sizes.inputs.len(),
            has_filters: !self.filters.is_empty(),
            has_observer,
            decay: self.decay(),
            work,
        }
    }

    fn close(self, weights: &Weights) -> Option<Loop<'a>> {
        Some(Loop::new(self, self.lqg(weights)?))
    }
}

impl Measures for Loop<'_> {
    fn instability(&self) -> Option<(usize, f64)> {
        self.instability
    }

    fn has_margin(&self, disk: f64, scales: &DVector<f64>) -> bool {
        self.instability.is_none() && self.sensitivity().seems_to_have(disk, scales, self.problem.task.watch)
    }

    fn best_margin(&self) -> (DVector<f64>, f64) {
        optimal_scales(&self.sensitivity(), self.problem.task.watch)
    }

    fn bandwidth(&self, scales: &DVector<f64>) -> f64 {
        self.sensitivity().bandwidth(scales, self.problem.task.watch)
    }

    fn is_slower(&self, most: f64, scales: &DVector<f64>) -> bool {
        self.sensitivity().seems_within(most, scales, self.problem.task.watch)
    }

    fn deviations(&self) -> DVector<f64> {
        let problem = self.problem;
        crate::state_space::row_peaks(&self.variances(|t, i| problem.stated_noise(t, i).unwrap_or(0.0))).map(f64::sqrt)
    }

    fn noise(&self) -> f64 {
        let problem = self.problem;
        let variances = self.variances(|t, i| problem.sensor_sizes[i] / problem.readings[t][i]).column_mean();
        // An input that the goal weighs more counts for more, so that a weight also asks for a gentler loop.
        variances.dot(&problem.input_factors().map(|factor| factor.max(1.0).powi(2))).sqrt()
    }

    /// The summed square of the outputs after each disturbance starts, on every plant.
    fn upset(&self) -> f64 {
        let (problem, factors) = (self.problem, DMatrix::from_diagonal(&self.problem.output_factors()));
        let upset = |closed: &StateSpace| {
            let outputs = |m: &DMatrix<f64>| &factors * m.rows(0, factors.nrows());
            let s = StateSpace { c: closed.c.map(outputs), d: closed.d.map(outputs), ..closed.clone() };
            let steady = s.steady()?;
            let lasting = s.outputs(&steady).iter().map(DMatrix::norm_squared).sum::<f64>();
            let (mut starts, mut monodromy) = (steady[0].clone(), None);
            for &angle in &problem.angles {
                let x = s
                    .steady_sinusoid(angle, monodromy.get_or_insert_with(|| s.monodromy()))?
                    .unscale((problem.angles.len() as f64).sqrt());
                starts = beside(&[&starts, &x.map(|x| x.re), &x.map(|x| x.im)]);
            }
            let (starts, steps) = match problem.task.goal.claims.integral {
                true if s.period() > 1 => (beside(&[&starts, &self.integrator_offsets(starts.nrows())]), 1.0),
                true => (starts, 1.0),
                false => (starts, LASTING),
            };
            Some(s.energy(&starts)? + lasting * steps / s.period() as f64)
        };
        let total = self.instability.is_none().then(|| self.cases.iter().map(upset).sum::<Option<f64>>());
        total.flatten().filter(|total| *total >= 0.0).unwrap_or(f64::MAX)
    }
}
