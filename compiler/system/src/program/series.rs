//! The statements that read the angle and the parameter, and that multiply by gains which are series in them.
//!
//! [`term_error`](crate::term_error) bounds the rounding of the basis as it is computed here.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::{PI, TAU};

use nalgebra::DMatrix;

use super::Condition::{Finite, Greater, Less};
use super::Expr::Number;
use super::Statement::{Comment, If, Raise, Set};
use super::lower::Lowering;
use super::sums::total;
use super::tables::Gain;
use super::{Expr, Home, Id, Statement, Status, at, magnitude, place};
use crate::{Precision, Scheduled, Series, Signal};

/// An angle of more turns than this counts as a bad sample, since its whole part might not fit an integer.
const MOST_TURNS: f64 = 1e6;

/// The arrays of a scheduled step.
#[derive(Clone)]
pub(super) struct Basis {
    /// The fields for the scaled parameter, and for the angle as a part of a turn.
    parameter: Id,
    turns: Option<Id>,
    /// Chebyshev's polynomials, from degree 1 on.
    polynomials: Id,
    /// The cosine and then the sine of each of the `harmonics`.
    sinusoids: Id,
    harmonics: Vec<u32>,
}

impl Basis {
    fn sinusoid(&self, harmonic: i32) -> Expr {
        let place = self.harmonics.iter().position(|&k| k == harmonic.unsigned_abs());
        place.map_or(Number(1.0), |place| at(self.sinusoids, 2 * place + usize::from(harmonic < 0)))
    }

    fn polynomial(&self, degree: u32) -> Expr {
        degree.checked_sub(1).map_or(Number(1.0), |place| at(self.polynomials, place as usize))
    }

    /// One entry of a series in the parameter alone.
    pub fn entry(&self, series: &Series, place: (usize, usize), precision: Precision) -> Expr {
        let terms = series.terms().iter();
        total(terms.map(|(term, m)| Number(precision.round(m[place])) * self.polynomial(term.degrees[0])).collect())
    }
}

fn whole_part(value: Expr) -> Expr {
    Expr::Real(Box::new(Expr::Truncated(Box::new(value))))
}

/// Taylor's polynomial of `cos(π r)`, or from the `first` power 1 of `sin(π r) / r`, in `square = r²`. It is off by less
/// than a roundoff while `|r| <= 1/2`.
fn taylor(first: i32, square: &Expr, precision: Precision) -> Expr {
    let next = |&(power, c): &(i32, f64)| Some((power + 2, -c * PI * PI / f64::from((power + 1) * (power + 2))));
    let terms = std::iter::successors(Some((first, PI.powi(first))), next);
    let kept = Vec::from_iter(terms.take_while(|(power, c)| c.abs() * 0.5f64.powi(*power) >= precision.roundoff()));
    kept.iter().rfold(Number(0.0), |rest, term| rest * square.clone() + Number(precision.round(term.1)))
}

impl Lowering<'_> {
    /// Declares the arrays for every series of the step.
    pub(super) fn declare_basis(&mut self, Scheduled { schedule, law, outputs }: &Scheduled) -> Basis {
        let gains = self.step.sums().flat_map(|sum| &sum.varying).map(|term| &term.1);
        let all = Vec::from_iter(gains.chain(law.series()).chain(outputs).chain(&schedule.advance));
        let used = all.iter().flat_map(|series| series.terms().keys()).map(|term| term.harmonic.unsigned_abs());
        // Each harmonic is the product of its two halves.
        let (mut harmonics, mut open) = (BTreeSet::new(), Vec::from_iter(used));
        while let Some(k) = open.pop() {
            if k > 0 && harmonics.insert(k) {
                open.extend([k / 2, k.div_ceil(2)]);
            }
        }
        let degree = all.iter().map(|series| series.degree(0)).fold(0, u32::max) as usize;
        Basis {
            parameter: self.field("parameter", 1, "its last good value, scaled to lie within 1"),
            turns: schedule.advance.is_some().then(|| self.field("turns", 1, "the last angle, as a part of a turn")),
            polynomials: self.arrays.declare("chebyshev", degree, Home::Local),
            sinusoids: self.arrays.declare("sinusoids", 2 * harmonics.len(), Home::Local),
            harmonics: harmonics.into_iter().collect(),
        }
    }

    /// Reads the angle and the parameter from the end of the caller's array, and evaluates the basis there.
    pub(super) fn locate(&mut self) -> Vec<Statement> {
        let (Some(basis), Some(Scheduled { schedule, .. })) = (self.basis.clone(), self.step.schedule()) else {
            return Vec::new();
        };
        let (given, number) = (self.arguments[0], |value: f64| Number(self.step.precision().round(value)));
        let (first, last) =
            (self.step.most(Signal::Sensed) + self.step.most(Signal::Disturbance), self.arrays.0[given].len - 1);
        let (value, [low, high]) = (at(given, last), schedule.parameter().ends());
        let scaled = |value: Expr| Set(place(basis.parameter, 0), value);
        let at_end = |end: f64| vec![scaled(Number(end)), Raise(Status::OutOfRange)];
        let factor =
            if low < high && number(2.0 / (high - low)) != Number(f64::INFINITY) { 2.0 / (high - low) } else { 0.0 };
        let taken = vec![
            scaled(number(factor) * (value.clone() - number(f64::midpoint(low, high)))),
            If(Greater(value.clone(), number(high)), at_end(1.0), Vec::new()),
            If(Less(value.clone(), number(low)), at_end(-1.0), Vec::new()),
        ];
        let mut statements = vec![
            Comment("Read the scheduled parameter. One that is out of its range is taken at the end."),
            If(Finite(value), taken, vec![Raise(Status::BadSample)]),
        ];
        statements.extend(Self::polynomials(&basis, self.arrays.0[basis.polynomials].len));
        if let Some((turns, advance)) = basis.turns.zip(schedule.advance.as_ref()) {
            let whole = self.arrays.declare("angle", 1, Home::Local);
            let advanced = at(turns, 0) + basis.entry(&advance.map(|m| m / TAU), (0, 0), self.precision);
            statements.extend([
                Comment("Read the angle. In place of a bad one, turn on from the last."),
                Set(place(whole, 0), number(1.0 / TAU) * at(given, first)),
                If(
                    Less(magnitude(at(whole, 0)), Number(MOST_TURNS)),
                    Vec::new(),
                    vec![Set(place(whole, 0), advanced), Raise(Status::BadSample)],
                ),
                Set(place(turns, 0), at(whole, 0) - whole_part(at(whole, 0))),
            ]);
        }
        [statements, self.sinusoids(&basis)].concat()
    }

    /// Evaluates the basis again, where the last step did.
    pub(super) fn relocate(&mut self) -> Vec<Statement> {
        let Some(basis) = self.basis.clone() else { return Vec::new() };
        [Self::polynomials(&basis, self.arrays.0[basis.polynomials].len), self.sinusoids(&basis)].concat()
    }

    fn polynomials(basis: &Basis, degree: usize) -> Vec<Statement> {
        let (x, before) = (at(basis.parameter, 0), |k: usize| basis.polynomial(k as u32));
        let next = |k: usize| if k == 0 { x.clone() } else { Number(2.0) * before(1) * before(k) - before(k - 1) };
        (0..degree).map(|k| Set(place(basis.polynomials, k), next(k))).collect()
    }

    fn sinusoids(&mut self, basis: &Basis) -> Vec<Statement> {
        let Some(turns) = basis.turns.filter(|_| !basis.harmonics.is_empty()) else { return Vec::new() };
        let half = self.arrays.declare("half", 4, Home::Local);
        let [part, square, sine, cosine] = [0, 1, 2, 3].map(|k| at(half, k));
        let mut statements = vec![
            Comment("The cosine and the sine of the angle, from those of its half, and then of its harmonics."),
            Set(place(half, 0), at(turns, 0) - whole_part(at(turns, 0) + at(turns, 0))),
            Set(place(half, 1), part.clone() * part.clone()),
            Set(place(half, 2), part * taylor(1, &square, self.precision)),
            Set(place(half, 3), taylor(0, &square, self.precision)),
        ];
        for (k, &harmonic) in basis.harmonics.iter().enumerate() {
            let (a, b) = (harmonic as i32 / 2, harmonic.div_ceil(2) as i32);
            let product = |a: i32, b: i32| basis.sinusoid(a) * basis.sinusoid(b);
            let twice = || sine.clone() + sine.clone();
            let values = match harmonic {
                1 => [Number(1.0) - twice() * sine.clone(), twice() * cosine.clone()],
                _ => [product(a, b) - product(-a, -b), product(-a, b) + product(a, -b)],
            };
            statements.extend(values.into_iter().zip(2 * k..).map(|(value, k)| Set(place(basis.sinusoids, k), value)));
        }
        statements
    }

    /// `result = Σ gain * operand`. The tables are called after `name`.
    ///
    /// The operands are multiplied by the polynomials, and then summed into one amplitude for each row and harmonic.
    /// Rows that differ only in sign share it, so a gain that turns with the angle costs what a rotating frame does.
    pub(super) fn varying_sum(&mut self, name: &str, result: Id, terms: &[(Id, Series)]) -> Vec<Statement> {
        let (Some(basis), precision) = (self.basis.clone(), self.precision) else { return Vec::new() };
        // Each row's coefficients for one harmonic, by their operand, degree and column.
        let mut rows = BTreeMap::<(usize, i32), Vec<((usize, u32, usize), f64)>>::new();
        for (k, (_, gain)) in terms.iter().enumerate() {
            for (term, m) in gain.terms() {
                for (i, j) in (0..m.nrows()).flat_map(|i| (0..m.ncols()).map(move |j| (i, j))) {
                    let entry =
                        Some(precision.round(m[(i, j)])).filter(|&x| x != 0.0).map(|x| ((k, term.degrees[0], j), x));
                    entry.into_iter().for_each(|entry| rows.entry((i, term.harmonic)).or_default().push(entry));
                }
            }
        }
        let raised = BTreeSet::from_iter(rows.values().flatten().map(|entry| entry.0).filter(|place| place.1 > 0));
        let raised = Vec::from_iter(raised);
        let scaled = self.arrays.declare(&format!("{name}_operands"), raised.len(), Home::Local);
        let raise = |(index, &(k, degree, j)): (usize, &(usize, u32, usize))| {
            Set(place(scaled, index), basis.polynomial(degree) * at(terms[k].0, j))
        };
        let mut statements = Vec::from_iter(raised.iter().enumerate().map(raise));

        let (count, turns) = (self.arrays.0[result].len, rows.keys().any(|row| row.1 != 0));
        let mut amplitudes = vec![Vec::new(); if turns { 0 } else { count }];
        let mut sums = vec![Vec::new(); count];
        for ((i, harmonic), row) in rows {
            if !turns {
                amplitudes[i] = row;
                continue;
            }
            let sign = row[0].1.signum();
            let row = Vec::from_iter(row.into_iter().map(|(place, x)| (place, sign * x)));
            let index = amplitudes.iter().position(|known| *known == row).unwrap_or(amplitudes.len());
            amplitudes.extend((index == amplitudes.len()).then_some(row));
            sums[i].push((harmonic, sign, index));
        }
        let operands = Vec::from_iter(terms.iter().map(|term| term.0).chain([scaled]));
        let mut gains =
            Vec::from_iter(operands.iter().map(|&id| DMatrix::zeros(amplitudes.len(), self.arrays.0[id].len)));
        for (i, (place, x)) in
            amplitudes.iter().enumerate().flat_map(|(i, row)| row.iter().map(move |entry| (i, entry)))
        {
            let (k, j) = raised.binary_search(place).map_or((place.0, place.2), |index| (terms.len(), index));
            gains[k][(i, j)] = *x;
        }
        let gains = Vec::from_iter(operands.into_iter().zip(gains.into_iter().map(|gain| Gain(vec![gain]))));
        if !turns {
            return [statements, self.arrays.sum(name, result, &gains)].concat();
        }
        let inner = self.arrays.declare(&format!("{name}_amplitudes"), amplitudes.len(), Home::Local);
        statements.extend(self.arrays.sum(name, inner, &gains));
        let term = |(harmonic, sign, index): (i32, f64, usize)| (sign, basis.sinusoid(harmonic) * at(inner, index));
        let sum = |terms: Vec<_>| {
            terms.into_iter().map(term).fold(Number(0.0), |sum, (sign, term)| sum + Number(sign) * term)
        };
        statements.extend(sums.into_iter().enumerate().map(|(i, terms)| Set(place(result, i), sum(terms))));
        statements
    }

    /// Adds the effect of a `change` in the applied input to the states.
    pub(super) fn told_varying(&mut self, change: Id) -> Vec<Statement> {
        let (step, mut statements) = (self.step, self.relocate());
        for sum in step.sums().filter(|sum| sum.signal.is_state()) {
            let acts = |term: &(Signal, Series)| matches!(term.0, Signal::Applied | Signal::Excess | Signal::Feedback);
            let terms = Vec::from_iter(sum.series().into_iter().filter(acts).map(|term| (change, term.1)));
            if !terms.is_empty() {
                let (state, count) = (self.array(sum.signal), sum.rows[0]);
                let name = format!("told_{}", self.arrays.0[state].name);
                let added = self.arrays.declare(&name, count, Home::Local);
                statements.extend(self.varying_sum(&name, added, &terms));
                statements.extend(self.arrays.each(count, |_, i| vec![Statement::Add(place(state, i), at(added, i))]));
            }
        }
        statements
    }

    /// Sets the states at a start, from `given = [sensed; disturbances; applied]`: the reference model rests at the
    /// outputs, and the stored inputs at the applied ones.
    pub(super) fn start_varying(&mut self, given: Id) -> Vec<Statement> {
        let (step, mut statements) = (self.step, self.locate());
        let Some(Scheduled { law, outputs, .. }) = step.schedule() else { return statements };
        let (width, m) = (self.arrays.0[given].len, step.most(Signal::Applied));
        if let Some(outputs) = outputs.as_ref().filter(|_| law.lags > 0) {
            let (p, lags) = (outputs.shape().0, self.array(Signal::Model(0)));
            let levels = self.arrays.declare("levels", p, Home::Local);
            let gain = outputs.map(|m| m.clone().resize_horizontally(width, 0.0));
            statements.push(Comment("The reference model starts at the outputs."));
            statements.extend(self.varying_sum("levels", levels, &[(given, gain)]));
            statements.extend((0..p * law.lags).map(|k| Set(place(lags, k), at(levels, k / law.lags))));
            let governed = step.is_governed().then(|| self.array(Signal::Governed));
            statements
                .extend(governed.into_iter().flat_map(|id| (0..p).map(move |i| Set(place(id, i), at(levels, i)))));
        }
        for sum in step.sums().filter(|sum| sum.signal == Signal::Stored) {
            let part = |wanted: Signal, cols: usize| {
                let term = sum.series().into_iter().find(|term| term.0 == wanted);
                term.map_or(DMatrix::zeros(sum.rows[0], cols), |term| term.1.mean())
            };
            let (kept, taken) = (part(Signal::Stored, sum.rows[0]), part(Signal::Applied, m));
            let filled = (0..sum.rows[0]).fold(taken.clone(), |filled, _| &kept * filled + &taken);
            let stored = self.array(Signal::Stored);
            statements.extend(self.varying_sum(
                "start_past",
                stored,
                &[(given, filled.insert_columns(0, width - m, 0.0).into())],
            ));
        }
        statements
    }
}
