//! The discrete periodic plant, with checked sizes.

use nalgebra::DMatrix;
use pdsc_exact::Matrix;

use crate::Periodic;

/// One matrix for each phase.
pub type Matrices = Periodic<Matrix>;

/// One matrix of doubles for each phase.
pub type Floats = Periodic<DMatrix<f64>>;

/// `x(t+1) = A(t) x + B(t) u`, `y = C(t) x + D(t) u`.
///
/// `A(t)` is `n(t+1)` by `n(t)`, and `n(t)` may be zero.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Plant {
    pub a: Matrices,
    pub b: Matrices,
    pub c: Matrices,
    pub d: Matrices,
    /// The (phase, output) pairs at which a multirate plant has no sample, ascending.
    pub unsampled: Vec<(usize, usize)>,
}

impl Plant {
    /// `None` unless all sizes fit, with the same numbers of inputs and outputs at every phase.
    pub fn new(a: Matrices, b: Matrices, c: Matrices, d: Matrices) -> Option<Self> {
        let (period, (p, m)) = (a.period(), d[0].shape());
        let fits = |t: usize| {
            let (n, next) = (a[t].cols(), a[t + 1].cols());
            [a[t].shape(), b[t].shape(), c[t].shape(), d[t].shape()] == [(next, n), (next, m), (p, n), (p, m)]
        };
        let fit = [&b, &c, &d].iter().all(|x| x.period() == period) && (0..period).all(fits);
        fit.then_some(Plant { a, b, c, d, unsampled: Vec::new() })
    }

    /// This plant with output `i` sampled at phase `t` only where `sampled(t, i)`.
    ///
    /// The other rows of `C` and `D` become zero, and a design need not control them.
    pub fn with_samples(mut self, sampled: impl Fn(usize, usize) -> bool) -> Self {
        let p = self.outputs();
        let pairs = (0..self.period()).flat_map(|t| (0..p).map(move |i| (t, i)));
        self.unsampled = pairs.filter(|&(t, i)| !(sampled(t, i) && self.is_sampled(t, i))).collect();
        for t in 0..self.period() {
            let mask = self.sampling(t);
            self.c[t] = &mask * &self.c[t];
            self.d[t] = &mask * &self.d[t];
        }
        self
    }

    /// The same plant, viewed with a period `times` as long.
    pub fn repeated(&self, times: usize) -> Self {
        let [a, b, c, d] =
            [&self.a, &self.b, &self.c, &self.d].map(|m| Periodic::from_fn(times * self.period(), |t| m[t].clone()));
        Plant { a, b, c, d, unsampled: Vec::new() }.with_samples(|t, output| self.is_sampled(t, output))
    }

    /// Whether `output` exists at phase `t`; always so unless the plant is multirate.
    pub fn is_sampled(&self, t: usize, output: usize) -> bool {
        self.unsampled.binary_search(&(t % self.period(), output)).is_err()
    }

    /// The diagonal matrix that keeps the outputs which exist at phase `t`.
    pub fn sampling(&self, t: usize) -> Matrix {
        Matrix::from_integers(self.outputs(), self.outputs(), |i, j| i64::from(i == j && self.is_sampled(t, i)))
    }

    /// The samples that `outputs` have in one period.
    pub fn samples(&self, outputs: &[usize]) -> usize {
        outputs.len() * self.period() - self.unsampled.iter().filter(|pair| outputs.contains(&pair.1)).count()
    }

    /// The period `T`.
    pub fn period(&self) -> usize {
        self.a.period()
    }

    /// `n(t)`.
    pub fn states(&self, t: usize) -> usize {
        self.a[t].cols()
    }

    /// The largest `n(t)`.
    pub fn most_states(&self) -> usize {
        self.a.iter().map(Matrix::cols).fold(0, usize::max)
    }

    /// `m`.
    pub fn inputs(&self) -> usize {
        self.inputs_at(0)
    }

    /// The inputs at phase `t`, which vary only in the plants that a design builds for itself.
    pub fn inputs_at(&self, t: usize) -> usize {
        self.b[t].cols()
    }

    /// `p`.
    pub fn outputs(&self) -> usize {
        self.c[0].rows()
    }

    /// `A`.
    pub fn a(&self) -> &Matrices {
        &self.a
    }

    /// `B`.
    pub fn b(&self) -> &Matrices {
        &self.b
    }

    /// `C`.
    pub fn c(&self) -> &Matrices {
        &self.c
    }

    /// `D`.
    pub fn d(&self) -> &Matrices {
        &self.d
    }

    /// `value(t)` for each phase.
    pub fn each<T>(&self, value: impl FnMut(usize) -> T) -> Periodic<T> {
        Periodic::from_fn(self.period(), value)
    }

    /// `value(t)` for each phase, on all cores where the plant is large.
    pub fn each_parallel<T: Send>(&self, value: impl Fn(usize) -> T + Sync + Send) -> Periodic<T> {
        self.a.each_parallel(value)
    }

    /// The loop under `u = F x + G v`, with input `v`.
    pub fn feedback(&self, f: &Matrices, g: &Matrices) -> Plant {
        Plant {
            a: self.each_parallel(|t| self.a[t].plus_product(&self.b[t], &f[t])),
            b: self.each_parallel(|t| &self.b[t] * &g[t]),
            c: self.each_parallel(|t| self.c[t].plus_product(&self.d[t], &f[t])),
            d: self.each(|t| &self.d[t] * &g[t]),
            unsampled: self.unsampled.clone(),
        }
    }

    /// The response of these `outputs` to these `inputs`, with every output sampled at every phase.
    pub fn between(&self, inputs: &[usize], outputs: &[usize]) -> Plant {
        Plant {
            a: self.a.clone(),
            b: self.b.map(|b| b.select_cols(inputs.to_vec())),
            c: self.c.map(|c| c.select_rows(outputs.to_vec())),
            d: self.d.map(|d| d.select(outputs.to_vec(), inputs.to_vec())),
            unsampled: Vec::new(),
        }
    }

    /// The periodic states and outputs under each column of `inputs`, held constant; `None` if 1 is a multiplier.
    pub fn steady(&self, inputs: &Matrix) -> Option<[Matrices; 2]> {
        let step = |x: Matrix, t: usize| &self.a[t] * x + &self.b[t] * inputs;
        let forced = (0..self.period()).fold(Matrix::zeros(self.states(0), inputs.cols()), step);
        let mut x = (Matrix::identity(self.states(0)) - monodromy(&self.a, 0)).solve(&forced)?;
        let states = self.each(|t| {
            let next = step(x.clone(), t);
            std::mem::replace(&mut x, next)
        });
        let outputs = self.each(|t| &self.c[t] * &states[t] + &self.d[t] * inputs);
        Some([states, outputs])
    }

    /// This plant with a further state for each output: `q(t+1) = q - y`.
    pub fn with_integrals(&self) -> Plant {
        let (p, n) = (self.outputs(), |t| self.states(t) + self.outputs());
        let summed = |t: usize| Matrix::hcat([&-&self.c[t], &Matrix::identity(p)]);
        Plant {
            a: self.each(|t| Matrix::vcat([&self.a[t].padded(self.states(t + 1), n(t)), &summed(t)])),
            b: self.each(|t| Matrix::vcat([&self.b[t], &-&self.d[t]])),
            c: self.each(|t| self.c[t].padded(p, n(t))),
            d: self.d.clone(),
            unsampled: self.unsampled.clone(),
        }
    }

    /// This plant with `memory[t]` further states, each set by a further input of its own.
    pub fn extended(&self, memory: &Periodic<usize>) -> Plant {
        let (p, n) = (self.outputs(), |t| self.states(t) + memory[t]);
        Plant {
            a: self.each(|t| self.a[t].padded(n(t + 1), n(t))),
            b: self.each(|t| Matrix::block_diagonal([&self.b[t], &Matrix::identity(memory[t + 1])])),
            c: self.each(|t| self.c[t].padded(p, n(t))),
            d: self.each(|t| self.d[t].padded(p, self.inputs_at(t) + memory[t + 1])),
            unsampled: self.unsampled.clone(),
        }
    }
}

impl Matrices {
    /// Whether work on these is worth sharing between cores.
    pub fn is_large(&self) -> bool {
        self.entries() >= 4000
    }

    /// Whether a proof on these takes long enough to start a thread for a part of it.
    pub fn is_worth_a_thread(&self) -> bool {
        self.entries() >= 200
    }

    fn entries(&self) -> usize {
        self.iter().map(|m| m.rows() * m.cols()).sum()
    }

    /// `value(t)` for each phase, on all cores where these matrices are large.
    pub fn each_parallel<T: Send>(&self, value: impl Fn(usize) -> T + Sync + Send) -> Periodic<T> {
        match self.period() > 1 && self.is_large() {
            true => Periodic::from_fn_parallel(self.period(), value),
            false => Periodic::from_fn(self.period(), value),
        }
    }
}

/// Maps the state at phase `t` one period ahead: `A(t+T-1) ... A(t)`, which is `n(t)` by `n(t)`.
pub fn monodromy(a: &Matrices, t: usize) -> Matrix {
    (1..a.period()).fold(a[t].clone(), |product, k| &a[t + k] * product)
}
