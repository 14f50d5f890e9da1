//! The flow of stiff equations, by the linearly implicit Euler method with extrapolation (Hairer and Wanner, *Solving
//! Ordinary Differential Equations II*, section IV.9).

use nalgebra::{DMatrix, DVector};

use super::Equations;

/// The order, and the error of a substep over the largest size that each state has had.
const ORDER: usize = 5;
const TOLERANCE: f64 = 1e-8;
/// The substeps that may be tried in one call, and about the nanoseconds that one flow may take in all.
const MOST_TRIES: usize = 5000;
const BUDGET: u64 = 60_000_000_000;

pub(super) struct Flow<'a> {
    equations: &'a Equations,
    pub state: DVector<f64>,
    sizes: DVector<f64>,
    /// The clock's change in a second.
    rate: f64,
    substep: f64,
    spent: u64,
}

impl<'a> Flow<'a> {
    pub fn new(equations: &'a Equations, state: &[f64], rate: f64) -> Self {
        let state = DVector::from_column_slice(state);
        Flow { equations, sizes: state.abs(), state, rate, substep: f64::INFINITY, spent: 0 }
    }

    /// The state after `length` seconds, by the highest order and by the one below.
    fn extrapolated(&self, time: f64, length: f64, inputs: &[f64]) -> Option<[DVector<f64>; 2]> {
        let (n, variables) = (self.state.len(), |x: &DVector<f64>| [x.as_slice(), inputs].concat());
        // The method keeps its order with any matrix here, and needs the Jacobian only for its stability.
        let jacobian = self.equations.jacobian(self.rate * time, &variables(&self.state), 0..n);
        let jacobian = jacobian.map_or(DMatrix::zeros(n, n), |whole| whole.columns(0, n).into_owned());
        let mut above: Vec<DVector<f64>> = Vec::new();
        for count in 1..=ORDER {
            let (h, mut x) = (length / count as f64, self.state.clone());
            let factors = (DMatrix::identity(n, n) - &jacobian * h).lu();
            for k in 1..=count {
                let rates = self.equations.at(self.rate * (time + k as f64 * h), &variables(&x));
                x += factors.solve(&DVector::from_column_slice(&rates[..n]))? * h;
            }
            let mut row = vec![x];
            for (k, coarser) in above.iter().enumerate() {
                row.push(&row[k] + (&row[k] - coarser) * ((count - k - 1) as f64 / (k + 1) as f64));
            }
            above = row;
        }
        Some([above.pop()?, above.pop()?]).filter(|found| found[0].iter().all(|x| x.is_finite()))
    }

    /// Moves on from `time` by `length` seconds. `None` if the state leaves the equations' domain, or the budget is spent.
    pub fn advance(&mut self, time: f64, length: f64, inputs: &[f64]) -> Option<()> {
        let (n, mut done) = (self.state.len(), 0.0);
        for _ in 0..MOST_TRIES {
            self.spent += self.equations.work(n) + 15 * self.equations.work(0) + 2 * (n as u64 + 10).pow(3);
            let (is_last, h) = (self.substep >= length - done, self.substep.min(length - done));
            let found = self.extrapolated(time + done, h, inputs).map(|[best, other]| {
                let sizes = self.sizes.sup(&best.abs());
                (
                    (other - &best).component_div(&sizes.add_scalar(1e-6 * sizes.amax() + 1e-300)).amax() / TOLERANCE,
                    best,
                    sizes,
                )
            });
            let error = found.as_ref().map_or(f64::INFINITY, |found| found.0);
            self.substep = h * (0.8 * libm::pow(error, -1.0 / ORDER as f64)).clamp(0.1, 5.0);
            if let Some((_, state, sizes)) = found.filter(|_| error <= 1.0) {
                (self.state, self.sizes, done) = (state, sizes, done + h);
                if is_last {
                    return (self.spent < BUDGET).then_some(());
                }
            }
        }
        None
    }
}
