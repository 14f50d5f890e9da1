//! Arithmetic on single transfer functions.

use num_traits::{Signed, Zero};
use pdsc_exact::{Matrix, Poly, Rational, integer};
use pdsc_grammar::{Operator, Span};

use crate::eval::{Eval, Evaluator, cost, double, length};
use crate::limits::{MAX_DEGREE, MAX_DELAYS};
use crate::model::{Entry, Ratio};
use crate::{Code, Diagnostic};

/// The coefficients of `polynomial` as a row, highest power first.
pub(crate) fn descending(polynomial: &Poly) -> Matrix {
    polynomial.row().select_cols((0..polynomial.row().cols()).rev())
}

impl Evaluator<'_> {
    pub(crate) fn limit_degree(&mut self, degree: usize, span: Span) -> Eval<()> {
        self.whole(&integer(degree as i64), span, "the degree", 0, MAX_DEGREE).map(drop)
    }

    pub(crate) fn copy_entry(&mut self, entry: &Entry, span: Span) -> Eval<Entry> {
        self.spend(400 + entry.0.values().map(|ratio| cost(2 * ratio.degree() + 8, ratio.bits())).sum::<u64>(), span)?;
        Ok(entry.clone())
    }

    fn arithmetic(&mut self, a: &Ratio, operator: Operator, b: &Ratio, span: Span) -> Eval<Ratio> {
        self.limit_degree(a.degree() + b.degree(), span)?;
        self.afford((a.degree() + 3, b.degree() + 3), a.bits() + b.bits(), span)?;
        Ok(match operator {
            Operator::Add => Ratio(&(&a.0 * &b.1) + &(&b.0 * &a.1), &a.1 * &b.1),
            _ => Ratio(&a.0 * &b.0, &a.1 * &b.1),
        })
    }

    /// Adds the term `ratio`, late by `delay`, to `sum`.
    fn add_term(&mut self, sum: &mut Entry, delay: Rational, ratio: Ratio, span: Span) -> Eval<()> {
        self.afford((4, 4), length(&delay), span)?;
        let total = match sum.0.remove(&delay) {
            Some(known) => self.arithmetic(&known, Operator::Add, &ratio, span)?,
            None => ratio,
        };
        sum.0.extend(Entry::delayed(delay, total).0);
        self.whole(&integer(sum.0.len() as i64), span, "the number of dead times in one entry", 0, MAX_DELAYS).map(drop)
    }

    /// `a + b` or `a - b`.
    pub(super) fn add_entries(&mut self, a: &Entry, subtract: bool, b: &Entry, span: Span) -> Eval<Entry> {
        let (mut sum, sign) = (self.copy_entry(a, span)?, integer(if subtract { -1 } else { 1 }));
        for (delay, Ratio(above, below)) in self.copy_entry(b, span)?.0 {
            self.add_term(&mut sum, delay, Ratio(above.scaled(&sign), below), span)?;
        }
        Ok(sum)
    }

    pub(crate) fn multiply_entries(&mut self, a: &Entry, b: &Entry, span: Span) -> Eval<Entry> {
        let mut product = Entry::default();
        self.spend(400, span)?;
        for (first, x) in &a.0 {
            for (second, y) in &b.0 {
                let ratio = self.arithmetic(x, Operator::Multiply, y, span)?;
                self.add_term(&mut product, first + second, ratio, span)?;
            }
        }
        Ok(product)
    }

    pub(super) fn reciprocal(&mut self, entry: &Entry, span: Span) -> Eval<Entry> {
        match Vec::from_iter(self.copy_entry(entry, span)?.0).as_slice() {
            [] => Err(self.invalid(span, "division by zero")),
            [(delay, Ratio(above, below))] => Ok(Entry::delayed(-delay, Ratio(below.clone(), above.clone()))),
            _ => {
                let error =
                    Diagnostic::new(Code::InvalidValue, span, "dividing by a sum of dead times puts one inside a loop");
                Err(self.fail(error.hint("approximate them first with `pade(G, 2)`; or `sample` the parts, and connect those with `feedback`")))
            }
        }
    }

    /// `entry` without the factors that its numerators share with their denominators.
    pub(super) fn reduced(&mut self, mut entry: Entry, span: Span) -> Eval<Entry> {
        for ratio in entry.0.values_mut() {
            self.spend(cost(8 * (ratio.degree() + 2).pow(2), ratio.bits()), span)?;
            let common = ratio.0.gcd(&ratio.1);
            let [above, below] = [&ratio.0, &ratio.1].map(|part| part.div_rem(&common).0);
            let leading = below.coefficient(below.degree().unwrap_or(0)).recip();
            *ratio = Ratio(above.scaled(&leading), below.scaled(&leading));
        }
        Ok(entry)
    }

    /// `exp(b - delay * s)`, and whether a double went into it.
    pub(crate) fn exponential(&mut self, exponent: &Entry, span: Span) -> Eval<(Entry, bool)> {
        let line = match self.reduced(exponent.clone(), span)?.0.into_values().next() {
            None => Poly::zero(),
            Some(Ratio(above, below))
                if !exponent.has_delay() && above.degree() <= Some(1) && below.degree() == Some(0) =>
            {
                above
            }
            Some(_) => {
                return Err(self.invalid(span, "the exponent of a dead time is a multiple of `s`, as in `exp(-3*s)`"));
            }
        };
        let offset = line.coefficient(0);
        let gain = self.finite(libm::exp(double(&offset)), span, || "this".into())?.get(0, 0);
        Ok((Entry::delayed(-line.coefficient(1), Ratio(Poly::one().scaled(&gain), Poly::one())), !offset.is_zero()))
    }

    /// `entry` with Padé's approximation of this `order` for each dead time.
    pub(crate) fn approximated(&mut self, entry: &Entry, order: usize, span: Span) -> Eval<Entry> {
        let mut sum = Entry::default();
        for (delay, ratio) in &entry.0 {
            self.refuse_prediction(delay, span)?;
            self.afford((order + 1, 40), order * length(delay), span)?;
            let (above, below) = pdsc_models::pade(delay, order);
            let term = self.arithmetic(ratio, Operator::Multiply, &Ratio(above, below), span)?;
            self.add_term(&mut sum, Rational::zero(), term, span)?;
        }
        Ok(sum)
    }

    pub(crate) fn refuse_prediction(&mut self, delay: &Rational, span: Span) -> Eval<()> {
        if !delay.is_negative() {
            return Ok(());
        }
        let message = format!("a delay of {} would look into the future", crate::eval::shown(delay));
        Err(self.fail(
            Diagnostic::new(Code::InvalidValue, span, message)
                .note("a dead time of 3 seconds is `exp(-3*s)`, or a delay of 3"),
        ))
    }
}
