//! Sampling with a zero-order hold.

use nalgebra::DMatrix;
use pdsc_control::{Periodic, Plant};
use pdsc_exact::{Matrix, Rational, ratio};

use crate::Error;
use crate::exponential::{balance, exponential, norm, product};

/// Two integrations of a step, one with twice the substeps, must agree to this relative error.
const TOLERANCE: f64 = 1e-10;
/// The most substeps in one step.
const MOST_SUBSTEPS: i64 = 1024;

/// `length * [A, B; 0, 0]` at phase `t`: a held input is a state that does not move.
fn generator(system: &Plant, t: usize, length: &Rational) -> DMatrix<f64> {
    let (n, m) = (system.states(t), system.inputs());
    let mut generator = DMatrix::zeros(n + m, n + m);
    generator.view_mut((0, 0), (n, n)).copy_from(&system.a()[t].scaled(length).to_floats());
    generator.view_mut((0, n), (n, m)).copy_from(&system.b()[t].scaled(length).to_floats());
    generator
}

/// The discrete `A` and `B` within a step's transition matrix.
pub(crate) fn split(transition: &DMatrix<f64>, states: usize) -> Result<(Matrix, Matrix), Error> {
    let part = |first, count| Matrix::from_floats(&transition.view((0, first), (states, count)).into_owned());
    part(0, states).zip(part(states, transition.ncols() - states)).ok_or(Error::Overflow)
}

/// `sampled`, with each column that is a multiple of an earlier one in `continuous` exactly that multiple. Rounding would
/// else make a spare input of their difference.
fn proportional_as(continuous: &Matrix, sampled: Matrix) -> Matrix {
    let mut firsts = std::collections::HashMap::new();
    let mut source = |j: usize| {
        let lead = continuous.get((0..continuous.rows()).find(|&i| !continuous.is_zero_at(i, j))?, j);
        let (first, own) = firsts.entry(continuous.select_cols([j]).scaled(&lead.recip())).or_insert((j, lead.clone()));
        (*first < j).then(|| sampled.select_cols([*first]).scaled(&(lead / &*own)))
    };
    let columns = Vec::from_iter((0..sampled.cols()).map(&mut source));
    if columns.iter().all(Option::is_none) {
        return sampled;
    }
    Matrix::hcat(&Vec::from_iter(
        columns.into_iter().enumerate().map(|(j, own)| own.unwrap_or_else(|| sampled.select_cols([j]))),
    ))
}

/// The continuous `system` with its input held for `step`; each phase lasts one step.
///
/// `A` and `B` are rounded to doubles. `C` and `D` stay as they are.
pub fn sample(system: &Plant, step: &Rational) -> Result<Plant, Error> {
    let n = system.states(0);
    if (0..system.period()).any(|t| system.states(t) != n) {
        return Err(Error::Sizes);
    }
    let held = |t| {
        let (a, b) = split(&exponential(&generator(system, t, step), n)?, n)?;
        Ok::<_, Error>((a, proportional_as(&system.b()[t], b)))
    };
    let phases = Periodic::from_fn_parallel(system.period(), held);
    let (a, b) = phases.iter().cloned().collect::<Result<_, _>>()?;
    Plant::new(Periodic::new(a), Periodic::new(b), system.c().clone(), system.d().clone()).ok_or(Error::Sizes)
}

/// A smoothly varying continuous system, sampled `phases` times in each `cycle`.
///
/// `at(time)` gives the matrices at an instant, as a plant of period 1. `C` and `D` are read at the
/// start of each step. A step is integrated by the sixth-order Magnus method, and its substeps are
/// halved until `A` and each column of `B` change by less than `1e-10` of their size.
pub fn sample_varying<E: From<Error>>(
    cycle: &Rational,
    phases: usize,
    mut at: impl FnMut(&Rational) -> Result<Plant, E>,
) -> Result<Plant, E> {
    let step = cycle * ratio(1, phases as i64);
    let (mut a, mut b, mut c, mut d) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for t in 0..phases {
        let start = &step * ratio(t as i64, 1);
        let first = at(&start)?;
        let mut generator_at = |part: Rational, length: &Rational| -> Result<_, E> {
            let now = at(&(&start + &step * part))?;
            if now.b()[0].shape() != first.b()[0].shape() {
                return Err(Error::Sizes.into());
            }
            Ok(generator(&now, 0, &(&step * length)))
        };
        let (next_a, next_b) = split(&integrate(first.states(0), &mut generator_at)?, first.states(0))?;
        a.push(next_a);
        b.push(next_b);
        c.push(first.c()[0].clone());
        d.push(first.d()[0].clone());
    }
    let [a, b, c, d] = [a, b, c, d].map(Periodic::new);
    Ok(Plant::new(a, b, c, d).ok_or(Error::Sizes)?)
}

/// The transition matrix of one step. `generator_at(part, length)` is the generator at that part of
/// the step, times that share of the step's length.
fn integrate<E: From<Error>>(
    states: usize,
    generator_at: &mut impl FnMut(Rational, &Rational) -> Result<DMatrix<f64>, E>,
) -> Result<DMatrix<f64>, E> {
    // Gauss's outer nodes lie sqrt(15)/10 from the middle.
    let offset = ratio(387_298_334_620_741_689, 1_000_000_000_000_000_000);
    let mut coarse = Err(Error::Rough);
    for substeps in (0..=MOST_SUBSTEPS.ilog2()).map(|k| 1 << k) {
        let length = ratio(1, substeps);
        let mut transitions = Vec::new();
        for k in 0..substeps {
            let mut node =
                |side: i64| generator_at((ratio(2 * k + 1, 2) + &offset * ratio(side, 1)) * &length, &length);
            transitions.push(exponential(&magnus([node(-1)?, node(0)?, node(1)?]), states));
        }
        // A substep that is too long may overflow where shorter ones do not.
        let fine = transitions.into_iter().reduce(|before, next| Ok(product(&next?, &before?)));
        match (coarse, fine.unwrap_or(Err(Error::Rough))) {
            (Ok(coarse), Ok(fine)) if agree(&coarse, &fine, states) => return Ok(fine),
            (_, fine) => coarse = fine,
        }
    }
    let finite = coarse?.iter().all(|x| x.is_finite());
    Err(if finite { Error::Rough } else { Error::Overflow }.into())
}

/// The logarithm of a substep's transition matrix to sixth order, from the generator at Gauss's
/// three nodes (Blanes, Casas and Ros's formula).
fn magnus([early, middle, late]: [DMatrix<f64>; 3]) -> DMatrix<f64> {
    let bracket = |x: &DMatrix<f64>, y: &DMatrix<f64>| product(x, y) - product(y, x);
    let slope = (&late - &early) * (15f64.sqrt() / 3.0);
    let curve = (late - &middle * 2.0 + early) * (10.0 / 3.0);
    let inner = bracket(&middle, &slope);
    let outer = bracket(&middle, &(&curve * 2.0 + &inner)) / -60.0;
    let correction = bracket(&(inner - &middle * 20.0 - &curve), &(slope + outer));
    middle + curve / 12.0 + correction / 240.0
}

/// Whether two transition matrices agree, in units that balance the states.
pub(crate) fn agree(coarse: &DMatrix<f64>, fine: &DMatrix<f64>, states: usize) -> bool {
    let scales = balance(&fine.view((0, 0), (states, states)).into_owned());
    let change = fine - coarse;
    let column = |x: &DMatrix<f64>, j: usize| (0..states).map(|i| x[(i, j)].abs() / scales[i]).sum::<f64>();
    // An input whose effect cancels over the step leaves only rounding errors to compare.
    let floor = (states..fine.ncols()).map(|j| column(fine, j)).fold(0.0, f64::max) * 1e-4;
    change.iter().all(|x| x.is_finite())
        && norm(&change, &scales) <= TOLERANCE * norm(fine, &scales).max(1.0)
        && (states..fine.ncols()).all(|j| column(&change, j) <= TOLERANCE * column(fine, j).max(floor))
}
