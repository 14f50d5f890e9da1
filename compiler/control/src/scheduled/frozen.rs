//! The loops on which the search for the weights measures: the plant frozen at the ends and the middle of its range.
//!
//! Each has an LQG of its own. That is cheap, and about as robust as the true one, which the proof then decides.

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;

use super::feedback::{Augmented, Gains, rejected};
use super::scaled::{ENDS_AND_MIDDLE, Scaled};
use crate::floats::{Floats, growth, stacked};
use crate::margin::{Sensitivity, greatest};
use crate::robust::feedback::{Weights, factor, factors, with_own_copy};
use crate::robust::measure::{LASTING, closed};
use crate::robust::problem::Case;
use crate::robust::search::{Loops, Measures, Outline};
use crate::state_space::{StateSpace, beside};
use crate::{Goal, Watch};

pub(super) struct Frozen<'a> {
    pub plant: &'a Scaled<'a>,
    pub goal: &'a Goal,
    /// The states that the step copies.
    pub stored: Vec<usize>,
    /// The outputs, over what the sensors read.
    pub errors: Option<DMatrix<f64>>,
    /// The growth in a step that a loop must bear, since its parameter moves.
    pub drift: f64,
    pub watch: &'a dyn Watch,
}

/// One loop at each point, and the angle of a step there.
pub(super) struct FrozenLoops<'a> {
    problem: &'a Frozen<'a>,
    /// From a disturbance of the inputs, and then from each sensor's noise, to the outputs and then the inputs.
    loops: Vec<(StateSpace, f64)>,
}

fn constant(m: DMatrix<f64>) -> Floats {
    Floats::new(vec![m])
}

impl Frozen<'_> {
    /// The controller, from the measurements to the inputs. An estimate comes before the internal model.
    fn controller(&self, s: &Augmented<Floats>, plant: &StateSpace, gains: &Gains<Floats>) -> StateSpace {
        let (on_internal, internal) = (&gains.on_internal[0], &s.internal[0]);
        let errors = internal * &s.summed * self.errors.as_ref().unwrap_or(&s.c[0]);
        let Some(correction) = &gains.correction else {
            let [a, b, c, d] = [internal.clone(), errors, on_internal.clone(), gains.on_state[0].clone()].map(constant);
            return with_own_copy(plant, &self.stored, StateSpace { a, b, c, d });
        };
        let ([a, b, c], correction) = (s.observed(0), &correction[0]);
        let gain = gains.on_state[0].clone().resize_horizontally(a.ncols(), 0.0);
        let (moved, corrected) = (&a + &b * &gain, DMatrix::identity(a.ncols(), a.ncols()) - correction * c);
        let shown = s.shown.clone().insert_columns(0, s.a[0].ncols(), 0.0);
        let a =
            stacked(&beside(&[&(&moved * &corrected), &(b * on_internal)]), &beside(&[&(-&errors * shown), internal]));
        let all = [
            a,
            stacked(&(moved * correction), &errors),
            beside(&[&(&gain * corrected), on_internal]),
            gain * correction,
        ];
        let [a, b, c, d] = all.map(constant);
        StateSpace { a, b, c, d }
    }
}

impl<'a> Loops for &'a Frozen<'a> {
    type Loop = FrozenLoops<'a>;

    fn outline(self) -> Outline {
        let (claims, has_observer) = (&self.goal.claims, self.goal.target.observer.is_some());
        let filters = usize::from(claims.integral) + 2 * (claims.reject.len() + claims.ignore.len());
        let states =
            self.plant.states.len() * (1 + usize::from(has_observer)) + filters * self.plant.sizes.outputs.len();
        let (inputs, decay) = (self.plant.sizes.inputs.len(), self.goal.rate().to_f64().unwrap_or(1.0));
        Outline { inputs, has_filters: filters > 0, has_observer, decay, work: 6 * (states + 4).pow(3) }
    }

    fn close(self, weights: &Weights) -> Option<FrozenLoops<'a>> {
        let matrices = self.plant.matrices();
        let at = |point: f64| {
            // The angles differ, so that the three plants are not all alike in that.
            let (frozen, advance) =
                (matrices.each_ref().map(|m| m.at(point + 1.0, &[point])), self.plant.schedule.advance_at(point));
            let s = Augmented::new(frozen.map(constant), self.goal, |_| advance);
            let ((n, m), (p, k)) = (s.b[0].shape(), (s.c[0].nrows(), s.readings[0].nrows()));
            let (b, d) = (s.b[0].clone().resize(n, m + k, 0.0), DMatrix::zeros(p, m + k));
            let system = StateSpace { a: s.a.clone(), b: constant(b), c: s.c.clone(), d: constant(d) };
            let controller = self.controller(&s, &system, &s.lqg(weights, self.goal, self.plant, self.watch)?);
            let readings = [s.readings, constant(DMatrix::identity(k, k).insert_columns(0, m, 0.0))];
            Some((closed(&Case { system, readings }, &controller), advance))
        };
        let points = if self.plant.grid.points.len() > 1 { &ENDS_AND_MIDDLE[..] } else { &[0.0] };
        Some(FrozenLoops { problem: self, loops: points.iter().map(|&point| at(point)).collect::<Option<_>>()? })
    }
}

impl FrozenLoops<'_> {
    /// Each loop from these `columns` to the inputs.
    fn to_inputs(&self, columns: std::ops::Range<usize>) -> impl Iterator<Item = StateSpace> {
        let (p, columns) = (self.problem.plant.sizes.outputs.len(), Vec::from_iter(columns));
        let rows = move |m: &Floats| m.map(|m| m.rows_range(p..).into_owned());
        self.loops
            .iter()
            .map(move |(s, _)| StateSpace { c: rows(&s.c), d: rows(&s.d), ..s.clone() }.driven_by(&columns))
    }

    fn sensitivities(&self, growth: f64) -> impl Iterator<Item = Sensitivity> {
        self.to_inputs(0..self.problem.plant.sizes.inputs.len())
            .map(move |s| Sensitivity::new(s.a.map(|a| a * growth), s.b, s.c))
    }

    /// Each input's variance at each point, under noise of the size `noise(i)` on sensor `i`.
    fn variances(&self, noise: impl Fn(usize) -> f64) -> DMatrix<f64> {
        let (m, k) = (self.problem.plant.sizes.inputs.len(), self.problem.plant.readings.len());
        let sized = |m: &Floats| m.map(|m| m.map_with_location(|_, i, x| x * noise(i)));
        let variances = |s: StateSpace| StateSpace { b: sized(&s.b), d: sized(&s.d), ..s }.variances();
        let each = self
            .to_inputs(m..m + k)
            .map(|s| variances(s).map_or(DVector::repeat(m, f64::INFINITY), |all| all[0].abs()));
        DMatrix::from_columns(&Vec::from_iter(each))
    }
}

impl Measures for FrozenLoops<'_> {
    fn instability(&self) -> Option<(usize, f64)> {
        let bound = libm::pow(self.problem.outline().decay, 1.005).min(1.0 / self.problem.drift);
        Some((0, self.loops.iter().map(|(s, _)| growth(&s.a, 30) / bound).fold(0.0, f64::max)))
            .filter(|worst| worst.1 >= 1.0)
    }

    fn has_margin(&self, disk: f64, scales: &DVector<f64>) -> bool {
        let Frozen { drift, watch, .. } = *self.problem;
        self.sensitivities(drift).all(|s| s.seems_to_have(disk, scales, watch)) && self.instability().is_none()
    }

    fn best_margin(&self) -> (DVector<f64>, f64) {
        let (scales, mut bounds) = (DVector::repeat(self.problem.plant.sizes.inputs.len(), 1.0), [0.0, 2.0]);
        if let Some((disk, ())) = greatest(2.0, |disk| self.has_margin(disk, &scales).then_some(())) {
            bounds = [disk, 1.04 * disk];
            for _ in 0..5 {
                let middle = f64::midpoint(bounds[0], bounds[1]);
                bounds[usize::from(!self.has_margin(middle, &scales))] = middle;
            }
        }
        (scales, bounds[0])
    }

    fn bandwidth(&self, scales: &DVector<f64>) -> f64 {
        self.sensitivities(1.0).map(|s| s.bandwidth(scales, self.problem.watch)).fold(0.0, f64::max)
    }

    fn is_slower(&self, most: f64, scales: &DVector<f64>) -> bool {
        self.sensitivities(1.0).all(|s| s.seems_within(most, scales, self.problem.watch))
    }

    fn deviations(&self) -> DVector<f64> {
        let Frozen { plant, goal, .. } = self.problem;
        crate::state_space::row_peaks(
            &self.variances(|i| factor(&goal.target.noise, i).unwrap_or(0.0) / plant.readings[i]),
        )
        .map(f64::sqrt)
    }

    fn noise(&self) -> f64 {
        let factors = factors(&self.problem.goal.tuning.input_weights, self.problem.plant.sizes.inputs.len());
        self.variances(|_| 1.0).tr_mul(&factors.map(|factor| factor.max(1.0).powi(2))).amax().sqrt()
    }

    fn upset(&self) -> f64 {
        let Frozen { plant, goal, .. } = self.problem;
        let (m, k) = (plant.sizes.inputs.len(), plant.readings.len());
        let factors = DMatrix::from_diagonal(&factors(&goal.tuning.output_weights, plant.sizes.outputs.len()));
        let upset = |(closed, advance): &(StateSpace, f64)| {
            let outputs = |m: &DMatrix<f64>| &factors * m.rows(0, factors.nrows());
            let whole = StateSpace { c: closed.c.map(outputs), d: closed.d.map(outputs), ..closed.clone() };
            let [pushed, noisy] = [0..m, m..m + k].map(|columns| whole.driven_by(&Vec::from_iter(columns)));
            let steady = pushed.steady()?;
            let (lasting, mut starts) = (pushed.outputs(&steady)[0].norm_squared(), steady[0].clone());
            let harmonics =
                rejected(goal).into_iter().map(|k| (k, &pushed)).chain(goal.claims.ignore.iter().map(|&k| (k, &noisy)));
            for (harmonic, s) in harmonics {
                let x = s.steady_sinusoid(harmonic as f64 * advance, &s.a[0])?;
                starts = beside(&[&starts, &x.map(|x| x.re), &x.map(|x| x.im)]);
            }
            Some(pushed.energy(&starts)? + lasting * if goal.claims.integral { 1.0 } else { LASTING })
        };
        let total = self.instability().is_none().then(|| self.loops.iter().map(upset).sum::<Option<f64>>());
        total.flatten().filter(|total| *total >= 0.0).unwrap_or(f64::MAX)
    }
}
