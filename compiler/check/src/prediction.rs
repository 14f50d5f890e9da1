//! That a [`Governor`]'s tables describe the reference model.
//!
//! The steady levels must match to within [`GovernedModel::tolerance`]. That, and the rounding of the governor's
//! own arithmetic, are the only errors of the prediction that are not bounded.

use nalgebra::DMatrix;
use pdsc_exact::{Matrix, Rational};
use pdsc_system::{Constraint, Floats, Governor, Matrices, Plant, Precision, Signal, Step};

use crate::stability::enclosed;
use crate::{Ball, Bound, Prediction, Transient};

/// The response of [`Step::governed_model`] to one of its inputs.
pub struct Column {
    /// The model, on the states that this input reaches.
    pub system: Plant,
    /// Its exact steady state under a constant 1.
    pub states: Matrices,
    /// Its exact outputs there.
    pub levels: Matrices,
}

/// The reference model of a step with limits.
pub struct GovernedModel<'a> {
    /// The step.
    pub step: &'a Step,
    /// One for each governed entry, and then one for each measured disturbance.
    pub columns: Vec<Column>,
}

/// `[1 U]`, which turns a column of a constraint into its quantity.
fn frame(ripple: &DMatrix<f64>) -> DMatrix<f64> {
    ripple.clone().insert_column(0, f64::from(ripple.nrows() == 1))
}

impl<'a> GovernedModel<'a> {
    pub(crate) fn of(step: &'a Step) -> Option<Self> {
        let whole = step.governed_model()?;
        let column = |j: usize| {
            let system = whole.between(&[j], &whole.all_outputs()).pruned();
            let [states, levels] = system.steady(&Matrix::identity(1))?;
            Some(Column { system, states, levels })
        };
        Some(GovernedModel { step, columns: (0..whole.inputs()).map(column).collect::<Option<_>>()? })
    }

    /// The error allowed in a steady level, as a part of the largest that the same column gives to the same inputs.
    pub fn tolerance(&self) -> f64 {
        if self.step.precision() == Precision::F32 { 1e-6 } else { 1e-9 }
    }

    /// At phase `t`, the steady value of `constraint`'s quantity less its centre, over `[g; disturbances; 1]`.
    pub fn level(&self, Constraint { quantity, centre, .. }: &Constraint, t: usize) -> Option<Matrix> {
        let rows = quantity.rows(self.step.most(Signal::Applied));
        let centre = Matrix::from_floats(&-DMatrix::from_column_slice(centre.len(), 1, centre))?;
        let columns = self.columns.iter().map(|column| column.levels[t].select_rows(rows.clone()));
        (centre.rows() == rows.len()).then(|| Matrix::hcat(&Vec::from_iter(columns.chain([centre]))))
    }

    /// For each column of [`GovernedModel::level`], the size against which its error is measured.
    pub fn sizes(&self, Constraint { quantity, centre, .. }: &Constraint) -> Vec<f64> {
        let m = self.step.most(Signal::Applied);
        let inputs = Vec::from_iter(quantity.rows(m).into_iter().map(|row| row % m));
        let size = |levels: &Matrix| Ball::of(&levels.select_rows(inputs.clone())).magnitude().amax();
        let sizes = self.columns.iter().map(|column| column.levels.iter().map(size).fold(0.0, f64::max));
        sizes.chain([Bound::column(centre.iter().copied()).amax()]).collect()
    }

    fn fits(&self, governor: &Governor, ripples: &[Floats]) -> bool {
        let (q, m, period) = (self.step.most(Signal::Governed), self.step.most(Signal::Applied), self.step.period());
        let are_held = |values: &[f64]| values.iter().all(|&x| self.step.precision().round(x) == x && x.is_finite());
        let are_sizes = |values: &[f64]| values.len() == q && are_held(values) && values.iter().all(|&x| x >= 0.0);
        let constraint_fits = |(constraint, ripple): (&Constraint, &Floats)| {
            let Constraint { quantity, phases, centre, bound, steady_bound, level, transient, remainder } = constraint;
            let (rows, entries) = (level.nrows(), quantity.rows(0).len());
            entries > 0
                && quantity.rows(0).iter().all(|&input| input < m)
                && (centre.len(), level.ncols()) == (entries, self.columns.len() + 1)
                && phases.end <= period
                && ripple.period() == period
                && ripple.iter().all(|ripple| (ripple.nrows(), ripple.ncols() + 1) == (entries, rows))
                && transient.iter().all(|point| point.shape() == (rows, q) && are_held(point.as_slice()))
                && remainder.iter().all(|weights| are_sizes(weights))
                && [centre, level.as_slice(), &[*bound, *steady_bound]].into_iter().all(are_held)
                && (0.0..=*bound).contains(steady_bound)
        };
        let Governor { constraints, lag, decays: [quick, slow], longest } = governor;
        (0.0..1.0).contains(lag)
            && are_held(&[*lag])
            && [quick, slow, longest].iter().all(|values| are_sizes(values))
            && (0..q).all(|j| quick[j] <= slow[j] && 0.0 < slow[j] && slow[j] < 1.0)
            && !constraints.is_empty()
            && constraints.len() == ripples.len()
            && constraints.iter().zip(ripples).all(constraint_fits)
    }

    /// What the control points miss of every constraint after a unit change of entry `j`, from the next step on and
    /// over the powers of the slow decay.
    pub fn remainder(&self, governor: &Governor, ripples: &[Floats], j: usize) -> Option<Transient> {
        let (Column { system: s, states, .. }, m) = (&self.columns[j], self.step.most(Signal::Applied));
        let count = governor.constraints.iter().map(|constraint| constraint.transient.len()).fold(1, usize::max);
        // The further states are the weights with which each control point makes up the next value.
        let (lag, slowing) =
            (Rational::from_float(governor.lag)?, Rational::from_float(governor.decays[1][j])?.recip());
        let shift = Matrix::from_integers(count, count, |i, k| i64::from(i == k + 1));
        let chain = &shift + (Matrix::identity(count) - &shift).scaled(&lag);
        let rows = |t: usize, (constraint, ripple): (&Constraint, &Floats)| {
            let point = |i: usize, k: usize| constraint.transient.get(k).map_or(0.0, |point| point[(i, j)]);
            let points = Matrix::from_floats(&DMatrix::from_fn(constraint.level.nrows(), count, point))?;
            let predicted = Matrix::from_floats(&frame(&ripple[t]))? * points;
            let rows = Matrix::hcat([&s.c[t].select_rows(constraint.quantity.rows(m)), &-predicted]);
            Some(if constraint.phases.contains(&t) { rows } else { Matrix::zeros(rows.rows(), rows.cols()) })
        };
        let c = Matrices::try_from_fn(s.period(), |t| {
            let rows = governor.constraints.iter().zip(ripples).map(|constraint| rows(t, constraint));
            Some(Matrix::vcat(&rows.collect::<Option<Vec<_>>>()?))
        })?;
        let a = s.a.map(|a| Matrix::block_diagonal([a, &chain]).scaled(&slowing));
        let first = Matrix::identity(1).padded(count, 1);
        let starts = s.each(|t| Matrix::vcat([&(&s.b[t + s.period() - 1] - &states[t]), &first]));
        let none = a.map(|a| Bound::column(vec![0.0; a.rows()]));
        Transient::of(&enclosed(&a), &enclosed(&c), &enclosed(&starts), &none)
    }

    /// The `envelope` of a [`GovernedModel::remainder`], as one bound on the length of each constraint's quantity.
    pub fn by_constraint(governor: &Governor, envelope: &Bound) -> Vec<f64> {
        let mut first = 0;
        let length = |constraint: &Constraint| {
            let own = envelope.part(first, constraint.centre.len());
            first += own.len();
            if own.len() == 1 { own[0] } else { own.transposed_times(&own).sqrt()[0] }
        };
        governor.constraints.iter().map(length).collect()
    }

    /// Whether the tables of `governor` are right, by this `witness`.
    pub(crate) fn is_predicted(&self, governor: &Governor, Prediction { ripples, remainders }: &Prediction) -> bool {
        let has_level = |(constraint, ripple): (&Constraint, &Floats)| {
            let (table, sizes) = (Ball::exactly(constraint.level.clone()), self.sizes(constraint));
            let identity = Ball::exactly(DMatrix::identity(ripple[0].nrows(), ripple[0].nrows()));
            constraint.phases.clone().all(|t| {
                let Some(level) = self.level(constraint, t) else { return false };
                let errors = (&Ball::exactly(frame(&ripple[t])) * &table - &Ball::of(&level)).magnitude();
                identity.exceeds(&[(&Ball::exactly(ripple[t].clone()), None)])
                    && errors.column_iter().zip(&sizes).all(|(errors, size)| errors.amax() <= self.tolerance() * size)
            })
        };
        let has_remainder = |j: usize| {
            let envelope = self.remainder(governor, ripples, j)?.envelope(&remainders[j])?;
            let (ratio, mut power) = ((governor.decays[0][j] / governor.decays[1][j]).next_down(), 1.0);
            for (k, bounds) in envelope.iter().enumerate() {
                // The last bound is for all later steps, in which the quick part counts for nothing.
                power *= f64::from(k + 1 < envelope.len());
                for (bound, constraint) in Self::by_constraint(governor, bounds).into_iter().zip(&governor.constraints)
                {
                    let [quick, slow] = constraint.remainder.each_ref().map(|weights| weights[j]);
                    (bound <= slow.max(((quick * power).next_down() + slow).next_down())).then_some(())?;
                }
                power = if power > 1e-100 { (power * ratio).next_down() } else { 0.0 };
            }
            Some(())
        };
        self.fits(governor, ripples)
            && remainders.len() == self.step.most(Signal::Governed)
            && governor.constraints.iter().zip(ripples).all(has_level)
            && (0..remainders.len()).all(|j| has_remainder(j).is_some())
    }
}
