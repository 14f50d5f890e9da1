//! Series that match a plant at every angle and over a range of its parameters.

use std::collections::HashMap;
use std::f64::consts::{PI, TAU};

use nalgebra::{DMatrix, DVector};
use pdsc_control::{MAX_PARAMETERS, Plant, Series, Term, chebyshev};
use pdsc_exact::Matrix;

/// The part of an entry's scale to which a series matches its source, and below which a term is rounding.
const MATCH: f64 = 1e-10;
const NOISE: f64 = 1e-12;
/// The most points of one parameter, and of all together. Each count of points holds those of the count before.
const MOST_POINTS: usize = 65;
const MOST_NODES: usize = 5000;
/// A point that no grid holds, at which a fit is tried.
const FURTHER: [f64; MAX_PARAMETERS] = [0.371, -0.613, 0.827];

/// For each entry, the product of a scale for its row and one for its column that together cover `sizes`
/// (Ruiz's equilibration). So an entry that holds only rounding errors is measured against its neighbours.
fn scales(sizes: &DMatrix<f64>) -> DMatrix<f64> {
    (0..8).fold(sizes.map(|_| 1.0), |scales, _| {
        let parts = sizes.component_div(&scales);
        let root = |most: f64| if most > 0.0 { most.sqrt() } else { 1.0 };
        let (rows, cols) = (
            Vec::from_iter(parts.row_iter().map(|row| root(row.amax()))),
            Vec::from_iter(parts.column_iter().map(|column| root(column.amax()))),
        );
        scales.map_with_location(|i, j, scale| scale * rows[i] * cols[j])
    })
}

/// `[A B; C D]` at each phase, in doubles.
pub fn matrices(plant: &Plant) -> Vec<DMatrix<f64>> {
    let row = |left: &Matrix, right: &Matrix| Matrix::hcat([left, right]);
    let whole = |t: usize| Matrix::vcat([&row(&plant.a[t], &plant.b[t]), &row(&plant.c[t], &plant.d[t])]).to_floats();
    (0..plant.period()).map(whole).collect()
}

/// The Fourier series through `values` at evenly spaced angles. An entry that is the same in all keeps that value.
pub fn fourier(values: &[DMatrix<f64>]) -> Series {
    let (count, most) = (values.len(), values.len() as i32 / 2);
    let term = |harmonic: i32| {
        let is_alone = harmonic == 0 || 2 * harmonic.unsigned_abs() as usize == count;
        let weight = |k: usize| {
            Term::new(harmonic, 0).on_circle(TAU * k as f64 / count as f64) * if is_alone { 1.0 } else { 2.0 }
                / count as f64
        };
        let sum = (1..count)
            .fold(&values[0] * f64::from(harmonic == 0), |sum, k| sum + (&values[k] - &values[0]) * weight(k));
        (Term::new(harmonic, 0), sum)
    };
    Series::new(values[0].shape(), (-(count as i32 - 1) / 2..=most).map(term))
}

/// Whether so many evenly spaced `values` show all their harmonics. `further` is the value at one more angle, if there is one.
pub fn is_resolved(values: &[DMatrix<f64>], further: Option<(f64, &DMatrix<f64>)>) -> bool {
    let series = fourier(values);
    let least = scales(&series.size()) * MATCH;
    let is_small = |m: &DMatrix<f64>, times: f64| m.iter().zip(&least).all(|(x, least)| x.abs() <= times * least);
    let mut highest =
        series.terms().iter().filter(|(term, _)| 8 * term.harmonic.unsigned_abs() as usize >= 3 * values.len());
    highest.all(|(_, m)| is_small(m, 1.0))
        && further.is_none_or(|(angle, value)| is_small(&(series.at(angle, &[]) - value), 10.0))
}

/// Why there is no fit.
pub enum Misfit<E> {
    /// The members are not smooth in this parameter.
    Rough(usize),
    /// A member could not be had.
    Member(E),
}

/// Chebyshev's point number `index` of `count`, from 1 down to -1. The middle one is exactly 0.
fn node(index: usize, count: usize) -> f64 {
    if count == 1 {
        0.0
    } else {
        libm::sin(PI * ((count - 1) as f64 - 2.0 * index as f64) / (2.0 * (count - 1) as f64))
    }
}

/// The series through `values` on the grid with these `counts`, the last parameter running fastest.
fn interpolated(values: &[&Series], counts: &[usize]) -> Series {
    let ((rows, cols), most) =
        (values[0].shape(), values.iter().map(|value| value.harmonics()).fold(0, u32::max) as i32);
    let flat = |value: &Series| {
        let each = (-most..=most)
            .map(|k| value.terms().get(&Term::new(k, 0)).cloned().unwrap_or_else(|| DMatrix::zeros(rows, cols)));
        DVector::from_vec(each.flat_map(|m| Vec::from(m.data)).collect())
    };
    // The first value is set aside, so that an entry which never changes stays exact.
    let first = flat(values[0]);
    let mut all = Vec::from_iter(values.iter().map(|value| flat(value) - &first));
    let strides = Vec::from_iter((0..counts.len()).map(|axis| counts[axis + 1..].iter().product::<usize>()));
    for (&count, &stride) in counts.iter().zip(&strides).filter(|axis| *axis.0 > 1) {
        let polynomials = Vec::from_iter((0..count).map(|j| chebyshev(node(j, count), count as u32 - 1)));
        let halved = |k: usize| if k.is_multiple_of(count - 1) { 0.5 } else { 1.0 };
        let coefficient = |index: usize| {
            let degree = index / stride % count;
            let weight = |j: usize| 2.0 * halved(j) * halved(degree) * polynomials[j][degree] / (count - 1) as f64;
            (0..count).fold(&first * 0.0, |sum, j| sum + &all[index - degree * stride + j * stride] * weight(j))
        };
        all = (0..all.len()).map(coefficient).collect();
    }
    all[0] += first;
    let terms = all.iter().enumerate().flat_map(|(index, flat)| {
        let degrees =
            std::array::from_fn(|axis| counts.get(axis).map_or(0, |count| (index / strides[axis] % count) as u32));
        let each = flat.as_slice().chunks((rows * cols).max(1)).zip(-most..);
        each.map(move |(entries, harmonic)| {
            (Term { harmonic, degrees }, DMatrix::from_column_slice(rows, cols, entries))
        })
    });
    Series::new((rows, cols), terms)
}

/// Series in the parameters that match `member(point)`, which gives some series in the angle for each point within ±1.
/// Only the parameters that `vary` leave 0. The degrees are doubled until the highest terms are negligible.
pub fn fit<E>(
    vary: &[bool],
    mut member: impl FnMut(&[f64]) -> Result<Vec<Series>, E>,
) -> Result<Vec<Series>, Misfit<E>> {
    let further = Vec::from_iter(vary.iter().zip(FURTHER).map(|(&varies, x)| if varies { x } else { 0.0 }));
    let (mut counts, mut known) =
        (Vec::from_iter(vary.iter().map(|&varies| if varies { 5 } else { 1 })), HashMap::new());
    let key = |point: &[f64]| Vec::from_iter(point.iter().map(|x| x.to_bits()));
    loop {
        let point = |index: usize| {
            let along =
                |axis: usize| node(index / counts[axis + 1..].iter().product::<usize>() % counts[axis], counts[axis]);
            Vec::from_iter((0..counts.len()).map(along))
        };
        let points = Vec::from_iter((0..counts.iter().product()).map(point));
        for point in points.iter().chain([&further]) {
            if let std::collections::hash_map::Entry::Vacant(slot) = known.entry(key(point)) {
                slot.insert(member(point).map_err(Misfit::Member)?);
            }
        }
        let (mut fitted, mut rough, mut matches) = (Vec::new(), vec![false; counts.len()], true);
        for (k, other) in known[&key(&further)].iter().enumerate() {
            let series = interpolated(&Vec::from_iter(points.iter().map(|point| &known[&key(point)][k])), &counts);
            let scales = scales(&series.size());
            for term in series.without_small(&(&scales * MATCH)).terms().keys() {
                (0..counts.len()).for_each(|axis| {
                    rough[axis] |= counts[axis] > 1 && term.degrees[axis] as usize + 2 >= counts[axis]
                });
            }
            let error = series.at(1.0, &further) - other.at(1.0, &[]);
            matches &= error.iter().zip(&scales).all(|(error, scale)| error.abs() <= 100.0 * MATCH * scale);
            // A mean is kept however small it is, unless the rest of its own entry shows it to be rounding.
            let mean = Series::from(series.mean()).without_small(&(series.size() * NOISE));
            let rest = series.without_small(&(scales * NOISE));
            let rest = rest.terms().iter().filter(|(term, _)| **term != Term::default());
            fitted
                .push(Series::new(series.shape(), mean.terms().iter().chain(rest).map(|(&term, m)| (term, m.clone()))));
        }
        if !rough.contains(&true) && !matches {
            rough = vary.to_vec();
        }
        let Some(first) = rough.iter().position(|&is_rough| is_rough) else { return Ok(fitted) };
        counts.iter_mut().zip(rough).filter(|axis| axis.1).for_each(|(count, _)| *count = 2 * *count - 1);
        if counts.iter().any(|&count| count > MOST_POINTS) || counts.iter().product::<usize>() > MOST_NODES {
            return Err(Misfit::Rough(counts.iter().position(|&count| count > MOST_POINTS).unwrap_or(first)));
        }
    }
}
