//! A periodic system in doubles, for tuning and measuring. Nothing here proves anything.

use nalgebra::{Complex, DMatrix, DVector};
use pdsc_check::Enclosed;
use pdsc_system::pattern::connected;

use crate::equations::lyapunov;
use crate::floats::{Floats, approximate, centres, is_finite};
use crate::{Periodic, Plant};

/// The relative accuracy of a measured energy or variance.
const MEASURED: f64 = 1e-6;

/// `x(t+1) = a x + b u`, `y = c x + d u`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StateSpace {
    pub a: Floats,
    pub b: Floats,
    pub c: Floats,
    pub d: Floats,
}

/// The matrices of one height, side by side.
pub(crate) fn beside(parts: &[&DMatrix<f64>]) -> DMatrix<f64> {
    let entries: Vec<_> = parts.iter().flat_map(|part| part.as_slice()).copied().collect();
    DMatrix::from_vec(parts[0].nrows(), parts.iter().map(|part| part.ncols()).sum(), entries)
}

/// The largest magnitude in each row.
pub(crate) fn row_peaks(m: &DMatrix<f64>) -> DVector<f64> {
    m.column_iter().fold(DVector::zeros(m.nrows()), |peaks, column| peaks.zip_map(&column, |a, b| b.abs().max(a)))
}

impl StateSpace {
    pub fn of(s: &Plant) -> Self {
        let [a, b, c, d] = [s.a(), s.b(), s.c(), s.d()].map(approximate);
        StateSpace { a, b, c, d }
    }

    /// The centres of `s`.
    pub fn centre(s: &Enclosed) -> Self {
        let [a, b, c, d] = [&s.a, &s.b, &s.c, &s.d].map(centres);
        StateSpace { a, b, c, d }
    }

    pub fn matrices(&self) -> [&Floats; 4] {
        [&self.a, &self.b, &self.c, &self.d]
    }

    pub fn period(&self) -> usize {
        self.a.period()
    }

    pub fn most_states(&self) -> usize {
        self.a.iter().map(DMatrix::ncols).fold(0, usize::max)
    }

    pub fn each<T>(&self, value: impl FnMut(usize) -> T) -> Periodic<T> {
        Periodic::from_fn(self.period(), value)
    }

    /// The same with the outputs `rows x`.
    pub fn showing(&self, rows: Floats) -> Self {
        let d = self.each(|t| DMatrix::zeros(rows[t].nrows(), self.b[t].ncols()));
        StateSpace { c: rows, d, ..self.clone() }
    }

    /// The response to some of the inputs.
    pub fn driven_by(&self, inputs: &[usize]) -> Self {
        let columns = |m: &Floats| m.map(|m| m.select_columns(inputs));
        StateSpace { b: columns(&self.b), d: columns(&self.d), ..self.clone() }
    }

    /// The same response from rest, without the states that the zero pattern keeps from the inputs or the outputs.
    pub fn pruned(&self) -> Self {
        let matrices = [&self.a, &self.b, &self.c];
        let is_zero = |which: usize, t: usize, i: usize, j: usize| matrices[which][t][(i, j)] == 0.0;
        let sizes = self.each(|t| [self.a[t].ncols(), self.b[t].ncols(), self.c[t].nrows()]);
        let (a, kept) = (&self.a, connected(&sizes, is_zero));
        StateSpace {
            a: self.each(|t| a[t].select_rows(&kept[t + 1]).select_columns(&kept[t])),
            b: self.each(|t| self.b[t].select_rows(&kept[t + 1])),
            c: self.each(|t| self.c[t].select_columns(&kept[t])),
            d: self.d.clone(),
        }
    }

    /// The map of the state over one period, from phase 0.
    pub fn monodromy(&self) -> DMatrix<f64> {
        self.a.iter().skip(1).fold(self.a[0].clone(), |product, a| a * product)
    }

    /// The periodic state under a constant 1 at each input, as a column for each.
    pub fn steady(&self) -> Option<Floats> {
        let rest = DMatrix::zeros(self.a[0].ncols(), self.b[0].ncols());
        let forced = (0..self.period()).fold(rest, |x, t| &self.a[t] * x + &self.b[t]);
        let gap = DMatrix::identity(forced.nrows(), forced.nrows()) - self.monodromy();
        let mut next = if forced.is_empty() { forced } else { gap.lu().solve(&forced).filter(is_finite)? };
        Some(self.each(|t| {
            let after = &self.a[t] * &next + &self.b[t];
            std::mem::replace(&mut next, after)
        }))
    }

    /// The state at time 0 of the steady response to `exp(i angle t)` at each input, given its
    /// [`StateSpace::monodromy`].
    pub fn steady_sinusoid(&self, angle: f64, monodromy: &DMatrix<f64>) -> Option<DMatrix<Complex<f64>>> {
        let (n, k) = (self.a[0].ncols(), self.b[0].ncols());
        let turn = |t: usize| libm::sincos(angle * t as f64);
        let forced = (0..self.period()).fold(DMatrix::zeros(n, 2 * k), |x, t| {
            &self.a[t] * x + beside(&[&(&self.b[t] * turn(t).1), &(&self.b[t] * turn(t).0)])
        });
        let forced = DMatrix::from_fn(n, k, |i, j| Complex::new(forced[(i, j)], forced[(i, k + j)]));
        let (sine, cosine) = turn(self.period());
        let gap = DMatrix::identity(n, n) * Complex::new(cosine, sine) - monodromy.map(Complex::from);
        if n == 0 { Some(forced) } else { gap.lu().solve(&forced) }
    }

    /// `c x + d` for a state `x` of [`StateSpace::steady`].
    pub fn outputs(&self, x: &Floats) -> Floats {
        self.each(|t| &self.c[t] * &x[t] + &self.d[t])
    }

    /// The summed square of the outputs in the free response from the columns of `x` at phase 0.
    pub fn energy(&self, x: &DMatrix<f64>) -> Option<f64> {
        let gramian = lyapunov::cost_to_go(&self.a, &self.c.map(|c| c.transpose() * c), MEASURED)?;
        Some((&gramian[0] * x).dot(x))
    }

    /// Each output's variance at each phase, under unit white noise at the inputs.
    pub fn variances(&self) -> Option<Periodic<DVector<f64>>> {
        let x = lyapunov::covariance(&self.a, &self.b.map(|b| b * b.transpose()), MEASURED)?;
        let squares = |m: &DMatrix<f64>, other: &DMatrix<f64>| m.component_mul(other).column_sum();
        Some(self.each(|t| squares(&(&self.c[t] * &x[t]), &self.c[t]) + squares(&self.d[t], &self.d[t])))
    }
}
