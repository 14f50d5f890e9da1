//! Scales read off a system's own responses, so that a design does not depend on units.

use nalgebra::{Complex, DMatrix, DVector};
use pdsc_exact::{Echelon, checkpoint};
use pdsc_system::pattern::{block, blocks};

use crate::equations::Neighbour;
use crate::equations::riccati::{Input, Riccati};
use crate::floats::{Floats, Scales, approximate, growth, power_of_two, rescaled};
use crate::stability::rough_multipliers;
use crate::{Periodic, Plant, Watch};

/// The shortest horizon, in steps.
const HORIZON: f64 = 100.0;

/// The steps over which responses are discounted, so that integrators have a size: the plant's median
/// time constant, where it is sampled so fast that this is the longer.
fn horizon(a: &crate::Matrices) -> f64 {
    let rate = |z: &Complex<f64>| libm::log(z.norm_sqr()).abs() / (2 * a.period()) as f64;
    let median = |multipliers: &[Complex<f64>]| {
        let mut rates: Vec<_> = multipliers.iter().map(rate).filter(|rate| (1e-8..10.0).contains(rate)).collect();
        rates.sort_by(f64::total_cmp);
        rates.get(rates.len() / 2).map_or(HORIZON, |rate| HORIZON.max(1.0 / rate))
    };
    let parts = Vec::from_iter(blocks(a).iter().map(|states| approximate(&block(a, states))));
    let mut multipliers = Vec::from_iter(parts.iter().flat_map(rough_multipliers));
    // Rounding splits a chain of integrators into slow modes that the plant does not have. A little more moves those far.
    if median(&multipliers) > HORIZON {
        let nudge = |i: usize, j: usize, x: f64| x * (1.0 + 1e-12 * libm::sin((1 + i * i + 7 * j) as f64));
        let nudged = parts.iter().map(|part| part.map(|a| a.map_with_location(nudge)));
        let moved = Vec::from_iter(nudged.flat_map(|part| rough_multipliers(&part)));
        let near = |z: &Complex<f64>| ((1.0 - z.norm_sqr().sqrt()) / 4.0).powi(2);
        multipliers.retain(|z| moved.iter().any(|other| (other - z).norm_sqr() < near(z)));
    }
    median(&multipliers)
}

/// `m x + added`, with zeros where only rounding is left. A coupling of that size would be blown up to a real one.
fn uncancelled(m: &DMatrix<f64>, x: &DMatrix<f64>, added: DMatrix<f64>) -> DMatrix<f64> {
    let terms = m.abs() * x.abs() + added.abs();
    (m * x + added).zip_map(&terms, |sum, terms| if sum.abs() < 1e-7 * terms { 0.0 } else { sum })
}

/// The largest discounted response to a step on each input: a column for each.
pub(crate) struct Peaks {
    pub states: Floats,
    pub outputs: DMatrix<f64>,
}

impl Peaks {
    /// Where phases differ in their inputs, column `j` of each counts as the same input.
    pub fn of([a, b, c, d]: [&Floats; 4], horizon: f64) -> Self {
        let inputs = b.iter().map(DMatrix::ncols).fold(0, usize::max);
        let outputs = c.iter().map(DMatrix::nrows).fold(0, usize::max);
        // An unstable mode is sized as if it decayed at the rate at which it grows.
        let discount = (1.0 - 1.0 / horizon) / growth(a, 16 + libm::log2(horizon) as usize).max(1.0).powi(2);
        let mut peaks =
            Peaks { states: a.map(|a| DMatrix::zeros(a.ncols(), inputs)), outputs: DMatrix::zeros(outputs, inputs) };
        let widened = |m: &Floats| m.map(|m| m.clone().resize_horizontally(inputs, 0.0));
        let (a, b, d, rest) = (a.map(|a| a * discount), widened(b), widened(d), peaks.states[0].clone());
        let raise = |peak: &mut f64, value: f64| *peak = peak.max(value.abs());
        let mut run = |mut x: DMatrix<f64>, steps: usize| {
            for t in 0..steps {
                checkpoint();
                // A ripple keeps responses from cancelling by symmetry.
                let level = 1.0 + 0.2 * libm::sin(1.3 * t as f64);
                let y = uncancelled(&c[t], &x, &d[t] * level);
                peaks.outputs.rows_mut(0, y.nrows()).zip_apply(&y, raise);
                x = uncancelled(&a[t], &x, &b[t] * level);
                peaks.states[t + 1].zip_apply(&x, raise);
            }
            x
        };
        run(rest.clone(), 2 * (a.period() + a[0].ncols() + HORIZON as usize));
        if horizon > HORIZON {
            // The rest of a long horizon is sampled after 2, 4, 8, ... periods.
            let (mut x, mut jump) =
                (run(rest, a.period()), a.iter().skip(1).fold(a[0].clone(), |product, a| a * product));
            for _ in 0..libm::log2(8.0 * horizon / a.period() as f64) as usize {
                (x, jump) = (&jump * &x + &x, &jump * &jump);
                run(x.clone(), a.period());
            }
        }
        peaks
    }

    /// The size of each state when input `j` has size `inputs[j]`; zero if it is not reached.
    pub fn state_sizes(&self, inputs: &DVector<f64>) -> Scales {
        self.states.map(|peaks| peaks * inputs)
    }
}

/// The feedback of least energy, which only reflects the unstable modes into the circle.
///
/// One fast unstable mode cuts short the responses from which [`Peaks`] sizes all the slow ones.
/// Those under this feedback are a better guide. `rough` are any sizes of the states.
pub(crate) fn reflecting(a: &Floats, b: &Floats, rough: &Scales, horizon: f64, watch: &dyn Watch) -> Option<Floats> {
    let (scales, discount) = (binary(rough), 1.0 - 1.0 / horizon);
    let each = |value: &dyn Fn(usize) -> DMatrix<f64>| Periodic::from_fn(a.period(), value);
    let a = each(&|t| rescaled(&a[t], Some(&scales[t + 1]), Some(&scales[t])) * discount);
    let b = each(&|t| rescaled(&b[t], Some(&scales[t + 1]), None) * discount);
    let q = rough.map(|sizes| DMatrix::from_diagonal(&sizes.map(|size| 1e-30 * f64::from(size.is_normal()))));
    let gain =
        Riccati { a: &a, b: &b, q: &q, input: Input::Minimises, neighbour: Neighbour::Next }.solve(1e-9, watch)?.gain;
    Some(each(&|t| rescaled(&gain[t], None, Some(&scales[t].map(f64::recip)))))
}

/// Powers of two near `sizes`, which rescale a matrix without rounding.
pub(crate) fn binary(sizes: &Scales) -> Scales {
    sizes.map(|sizes| sizes.map(power_of_two))
}

/// `x` where it is a usable size, and else 1.
pub(crate) fn or_one(x: f64) -> f64 {
    if x.is_normal() { x } else { 1.0 }
}

/// Sizes such that inputs of that size share the work, and give outputs and states of that size.
#[derive(Clone)]
pub(crate) struct Units {
    pub inputs: DVector<f64>,
    pub outputs: DVector<f64>,
    pub states: Scales,
    /// The steps over which responses count.
    pub horizon: f64,
}

impl Units {
    pub fn of(plant: &Plant) -> Self {
        let [a, b, c, d] = [plant.a(), plant.b(), plant.c(), plant.d()].map(approximate);
        let horizon = horizon(plant.a());
        let peaks = Peaks::of([&a, &b, &c, &d], horizon);
        // Where the outputs fall into groups with inputs of their own, the states that those share relate their sizes.
        let mut inputs = balance(&peaks.outputs, &balance(&peaks.states[0], &DVector::zeros(plant.inputs())));
        // An input that no output sees is sized by the states that it shares with the others.
        let shared = peaks.state_sizes(&inputs);
        for (j, size) in inputs.iter_mut().enumerate().filter(|(_, size)| **size == 0.0) {
            let shares = peaks
                .states
                .iter()
                .zip(shared.iter())
                .flat_map(|(own, all)| (0..all.len()).filter(|&i| all[i] > 0.0).map(move |i| own[(i, j)] / all[i]));
            *size = or_one(1.0 / shares.fold(0.0, f64::max));
        }
        Units { outputs: (&peaks.outputs * &inputs).map(or_one), states: peaks.state_sizes(&inputs), inputs, horizon }
    }
}

/// Column factors that, with row factors, bring the nonzero `gains` near 1; zero for a zero column. Groups of columns that
/// share no row keep the ratio that they have in `start`.
///
/// Geometric means give a start that is free of units. Sinkhorn's iteration then takes away the
/// pull of negligible entries.
fn balance(gains: &DMatrix<f64>, start: &DVector<f64>) -> DVector<f64> {
    let pattern = gains.map(|x| f64::from(x.is_normal()));
    let logs = gains.map(|x| if x.is_normal() { libm::log2(x) } else { 0.0 });
    let (in_row, in_column) = (pattern.column_sum(), pattern.row_sum_tr());
    let over =
        |sums: DVector<f64>, by: &DVector<f64>| sums.zip_map(by, |sum, by| if by > 0.0 { sum / by } else { 0.0 });
    let mut columns = start.map(|size| libm::log2(or_one(size)));
    columns.add_scalar_mut(-columns.dot(&in_column) / or_one(pattern.sum()));
    for _ in 0..100 {
        let rows = -over(logs.column_sum() + &pattern * &columns, &in_row);
        columns = -over(logs.row_sum_tr() + pattern.tr_mul(&rows), &in_column);
    }
    let (gains, mut columns) = (gains.map(|x| if x.is_normal() { x } else { 0.0 }), columns.map(libm::exp2));
    for _ in 0..100 {
        let rows = over(in_row.clone(), &(&gains * &columns));
        columns = over(in_column.clone(), &gains.tr_mul(&rows));
    }
    columns
}

/// The same rows with pivots at which, for entries of the given sizes, no coefficient is large.
/// They then serve as well-conditioned coordinates.
pub(crate) fn conditioned(mut rows: Echelon, sizes: &DVector<f64>) -> Echelon {
    let sizes = sizes.map(or_one);
    for _ in 0..4 {
        let mut pivots = rows.pivots.clone();
        let mut table = rescaled(&rows.rows.to_floats(), Some(&sizes.select_rows(&pivots)), Some(&sizes));
        for _ in 0..4 * pivots.len() {
            checkpoint();
            let (i, j) = table.iamax_full();
            if !(16.0..f64::INFINITY).contains(&table[(i, j)].abs()) {
                break;
            }
            let (row, mut column) = (table.row(i) / table[(i, j)], table.column(j).into_owned());
            column[i] -= 1.0;
            table -= column * row;
            pivots[i] = j;
        }
        if pivots == rows.pivots {
            break;
        }
        rows = rows.pivoted(&pivots);
    }
    rows
}

/// [`conditioned`] at each phase.
pub(crate) fn all_conditioned(rows: &Periodic<Echelon>, sizes: &Scales) -> Periodic<Echelon> {
    Periodic::from_fn(rows.period(), |t| conditioned(rows[t].clone(), &sizes[t]))
}
