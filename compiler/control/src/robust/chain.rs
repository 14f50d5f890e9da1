//! Brunovský's coordinates for a channel's copy of a plant with long delays.
//!
//! In the plant's own coordinates, a basis of `R*` holds a pole's power for each step of delay: it is dense, and
//! its numbers run to thousands of bits. The states along the shortest motion from rest to rest that the other
//! outputs do not see are a basis too, and theirs are the few short coefficients of a polynomial.

use nalgebra::DVector;
use pdsc_exact::{Image, Matrix, Rational};

use crate::Plant;
use crate::floats::power_of_two;
use crate::tuning::units::or_one;

/// The most by which the terms of a steady state may exceed their sum, since rounding grows as much.
const MOST_CANCELLATION: f64 = 2e4;
/// The longest register whose differences are taken. Their coefficients double with each step.
const MOST_DIFFERENCES: usize = 12;

/// `z(t+1) = a z + b w`, where the plant's state is `state z` and its input `on_state z + on_input w`.
///
/// `z` is a shift register of `w` or its differences, and then the plant's states that the other outputs never read.
pub(super) struct Chain {
    pub a: Matrix,
    pub b: Matrix,
    pub state: Matrix,
    pub on_state: Matrix,
    pub on_input: Matrix,
    /// The usual size of each entry of `z`.
    pub sizes: DVector<f64>,
    /// The row over `[z; w]` that gives the register's highest difference; zero for a long register.
    pub difference: Matrix,
}

/// The states from which a path of nonzero entries leads to `c`, and the rest.
fn split(a: &Matrix, c: &Matrix) -> (Vec<usize>, Vec<usize>) {
    let mut read: Vec<bool> = (0..a.cols()).map(|j| (0..c.rows()).any(|i| !c.is_zero_at(i, j))).collect();
    let mut open: Vec<usize> = (0..a.cols()).filter(|&j| read[j]).collect();
    while let Some(i) = open.pop() {
        open.extend((0..a.cols()).filter(|&j| !a.is_zero_at(i, j) && !std::mem::replace(&mut read[j], true)));
    }
    (0..a.cols()).partition(|&j| read[j])
}

/// The conditions on the inputs of steps 0 to `length` that they lead from rest to rest with the outputs at zero.
fn conditions([a, b, c, d]: [&Matrix; 4], length: usize) -> Matrix {
    let width = b.cols() * (length + 1);
    let reached: Vec<Matrix> = std::iter::successors(Some(b.clone()), |x| Some(a * x)).take(length + 1).collect();
    let markov: Vec<Matrix> = [d.clone()].into_iter().chain(reached.iter().map(|x| c * x)).collect();
    let outputs = (0..=length).map(|t| Matrix::hcat(markov[..=t].iter().rev()).padded(c.rows(), width));
    Matrix::vcat(&Vec::from_iter(outputs.chain([Matrix::hcat(reached.iter().rev())])))
}

/// The inputs of the shortest such motion, as columns; `None` unless they are unique but for a factor. The search for
/// its length starts at `guess`.
fn motion(s: [&Matrix; 4], guess: usize) -> Option<Matrix> {
    let (n, m) = s[1].shape();
    // Each step to spare adds one motion: the shortest, a step later.
    let lengths =
        std::iter::successors(Some(guess.min(n)), |&length| (length < n).then(|| n.min(length + length / 4 + 2)));
    let shortest = |length: usize| {
        let motions = m * (length + 1) - Image::of(&conditions(s, length)).rank();
        (motions > 0).then(|| (length + 1).saturating_sub(motions))
    };
    let length = lengths.into_iter().find_map(shortest).filter(|&length| length > 0)?;
    let inputs = conditions(s, length).kernel();
    (inputs.cols() == 1).then(|| Matrix::from_fn(m, length + 1, |j, t| inputs.get(t * m + j, 0)))
}

/// The coefficient of `x^k` in `(1 - x)^n`.
fn binomial(n: usize, k: usize) -> i64 {
    (0..k as i64).fold(1, |product, j| product * (j - n as i64) / (j + 1))
}

impl Chain {
    /// That of the `R*` of `others`, which has one free input, in a plant of period 1 with about this `delay` in
    /// steps, whose states have these `sizes`. `None` where there is no such chain.
    pub fn of(plant: &Plant, others: &[usize], delay: usize, sizes: &DVector<f64>) -> Option<Chain> {
        let (a, b, [c, d]) =
            (&plant.a[0], &plant.b[0], [&plant.c, &plant.d].map(|m| m[0].select_rows(others.to_vec())));
        let (read, unread) = split(a, &c);
        let inner = [a.select(read.clone(), read.clone()), b.select_rows(read.clone()), c.select_cols(read.clone()), d];
        let inputs = motion(inner.each_ref(), delay)?;
        let (length, order) = (inputs.cols() - 1, inputs.cols() - 1 + unread.len());
        let (identity, mut x) = (Matrix::identity(a.cols()), Matrix::zeros(read.len(), 1));
        let visit = |t: usize| {
            x = &inner[0] * &x + &inner[1] * inputs.select_cols([t]);
            x.clone()
        };
        let visited = identity.select_cols(read.clone()) * Matrix::hcat(&Vec::from_iter((0..length).map(visit)));

        // A steady register of ones gives states of the usual size.
        let relative = |m: &Matrix| m.to_floats().map_with_location(|i, _, x| x / or_one(sizes[i]));
        let steady = relative(&visited).column_sum().amax();
        let is_conditioned = relative(&visited).abs().column_sum().amax() < MOST_CANCELLATION * steady;
        let scale = Some(power_of_two(steady)).filter(|_| is_conditioned || length <= MOST_DIFFERENCES)?;
        let [visited, inputs] = [visited, inputs].map(|m| Some(m.scaled(&Rational::from_float(1.0 / scale)?)));
        let (state, inputs) = (Matrix::hcat([&visited?, &identity.select_cols(unread.clone())]), inputs?);
        let (on_input, on_state) = (inputs.select_cols([0]), inputs.select_cols(1..=length).padded(b.cols(), order));
        let shift = Matrix::from_integers(length, order, |i, j| (i == j + 1).into());
        let weight = |k: usize| if length <= MOST_DIFFERENCES { binomial(length, k) } else { 0 };
        let mut chain = Chain {
            difference: Matrix::from_integers(1, order + 1, |_, j| weight((j + 1) % (order + 1))),
            a: Matrix::vcat([&shift, &(a * &state + b * &on_state).select_rows(unread.clone())]),
            b: Matrix::vcat([&Matrix::identity(1).padded(length, 1), &(b * &on_input).select_rows(unread.clone())]),
            sizes: DVector::from_fn(order, |i, _| i.checked_sub(length).map_or(1.0, |k| sizes[unread[k]])),
            state,
            on_state,
            on_input,
        };
        if !is_conditioned {
            chain.take_differences(length);
            let shown = relative(&chain.state);
            (1..length).for_each(|k| chain.sizes[k] = or_one(shown.column(k).amax()).recip().min(chain.sizes[k - 1]));
        }
        Some(chain)
    }

    /// Replaces the register of this `length` by its backward differences, and `w` by the next of those. A plant that
    /// is sampled fast reads such differences, which the register itself holds only to a few digits.
    fn take_differences(&mut self, length: usize) {
        let order = self.a.cols();
        // This matrix is its own inverse.
        let change =
            Matrix::from_integers(order, order, |i, j| if i < length { binomial(i, j) } else { (i == j).into() });
        let sum = Matrix::from_integers(1, order, |_, j| (j < length).into());
        self.a = &change * (&self.a * &change + &self.b * &sum);
        self.on_state = &self.on_state * &change + &self.on_input * &sum;
        self.difference = Matrix::identity(order + 1).select_rows([order]);
        (self.b, self.state) = (&change * &self.b, &self.state * &change);
    }
}
