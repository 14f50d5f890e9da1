use std::f64::consts::TAU;
use std::ops::{Index, IndexMut};

use nalgebra::DMatrix;

use super::lqr::{kalman, regulator};
use super::lyapunov::covariance;
use super::{Neighbour, OfPhase};
use crate::floats::Floats;

const NODES: usize = 9;
/// The angle of one step, which is no rational part of a turn.
const TURN: f64 = 0.3;

/// A Fourier series in the angle, held by its values at evenly spaced angles.
#[derive(Clone)]
struct Series(Vec<DMatrix<f64>>);

fn angle(node: usize) -> f64 {
    TAU * node as f64 / NODES as f64
}

impl Series {
    fn of(value: impl Fn(f64) -> DMatrix<f64>) -> Self {
        Series((0..NODES).map(angle).map(value).collect())
    }

    /// Its value at any angle, without the top harmonic, whose aliases would build up.
    fn at(&self, theta: f64) -> DMatrix<f64> {
        let kernel = |gap: f64| (-3..=3).map(|k| libm::cos(f64::from(k) * gap)).sum::<f64>() / NODES as f64;
        (0..NODES).fold(&self[0] * 0.0, |sum, k| sum + &self[k] * kernel(theta - angle(k)))
    }
}

impl Index<usize> for Series {
    type Output = DMatrix<f64>;
    fn index(&self, k: usize) -> &DMatrix<f64> {
        &self.0[k]
    }
}

impl IndexMut<usize> for Series {
    fn index_mut(&mut self, k: usize) -> &mut DMatrix<f64> {
        &mut self.0[k]
    }
}

impl OfPhase for Series {
    const IS_CYCLE: bool = false;

    fn nodes(&self) -> usize {
        NODES
    }

    fn with(&self, value: impl FnMut(usize) -> DMatrix<f64>) -> Self {
        Series((0..NODES).map(value).collect())
    }

    fn shifted_by(&self, neighbour: Neighbour, steps: u64) -> Self {
        let turn = TURN * steps as f64;
        Series::of(|theta| self.at(if neighbour == Neighbour::Next { theta + turn } else { theta - turn }))
    }
}

fn matrix(columns: usize, entries: &[f64]) -> DMatrix<f64> {
    DMatrix::from_row_slice(2, columns, entries)
}

fn rotation(theta: f64) -> DMatrix<f64> {
    let (sine, cosine) = libm::sincos(theta);
    matrix(2, &[cosine, -sine, sine, cosine])
}

/// A constant plant that is seen from a turning frame has the constant plant's solutions, turned.
#[test]
fn a_rotating_plant_has_the_solutions_of_its_own_frame() {
    let (a, b) = (matrix(2, &[0.8, 0.3, -0.1, 0.6]), matrix(1, &[0.2, 1.0]));
    let (c, d) = (matrix(2, &[1.0, 0.5, 0.0, 0.0]), matrix(1, &[0.1, 0.7]));
    let fixed = [&a, &b, &c, &d].map(|m| Floats::new(vec![m.clone()]));
    let turning = [
        Series::of(|theta| rotation(theta + TURN) * &a * rotation(-theta)),
        Series::of(|theta| rotation(theta + TURN) * &b),
        Series::of(|theta| &c * rotation(-theta)),
        Series::of(|_| d.clone()),
    ];
    let theta = 1.234;
    let gain = &regulator(fixed.each_ref(), 1.0, &()).unwrap()[0] * rotation(-theta);
    assert!((regulator(turning.each_ref(), 1.0, &()).unwrap().at(theta) - gain).amax() < 1e-4);

    let noise = Floats::new(vec![DMatrix::identity(2, 2)]);
    let gain = rotation(theta) * &kalman([&fixed[0], &fixed[1], &fixed[2], &noise], 1.0, &()).unwrap()[0];
    let found = kalman([&turning[0], &turning[1], &turning[2], &Series::of(|_| DMatrix::identity(2, 2))], 1.0, &());
    assert!((found.unwrap().at(theta) - gain).amax() < 1e-4);

    let x = &covariance(&fixed[0], &fixed[1].map(|b| b * b.transpose()), 1e-12).unwrap()[0];
    let found = covariance(&turning[0], &turning[1].with(|k| &turning[1][k] * turning[1][k].transpose()), 1e-12);
    assert!((found.unwrap().at(theta) - rotation(theta) * x * rotation(-theta)).amax() < 1e-9);
}
