//! A tolerated range of parameters: the members at which a design aims, and the witnesses for its boxes.

use nalgebra::DMatrix;
use num_traits::ToPrimitive;
use pdsc_check::Balls;
use pdsc_exact::Rational;
use pdsc_system::Layout;

use crate::equations::lyapunov::covariance;
use crate::floats::{Floats, centres, congruent, growth};
use crate::{Alternative, Goal, Plant, Violation};

/// For one, two and three parameters, the values of each at which a design aims.
const AIMED: [usize; 3] = [5, 3, 2];
/// The most further points that are aimed at, where a proof has failed.
const MOST_AIMS: usize = 4;
/// The rounds in which a Lyapunov function is shaped to the changes within a box.
const ROUNDS: usize = 3;

fn points(goal: &Goal) -> Vec<Vec<f64>> {
    let Some(count) = goal.claims.ranges.as_ref().map(|family| family.parameters.len()) else { return Vec::new() };
    let each = AIMED[count - 1];
    let point = |k: usize| {
        (0..count as u32).map(|axis| 2.0 * (k / each.pow(axis) % each) as f64 / (each - 1) as f64 - 1.0).collect()
    };
    let further = goal.tuning.aims.iter().map(|point| point.iter().filter_map(ToPrimitive::to_f64).collect());
    (0..each.pow(count as u32)).map(point).chain(further).collect()
}

/// The members of the goal's range at which its design aims.
pub(crate) fn members(plant: &Plant, goal: &Goal) -> Vec<Alternative> {
    let member = |point: Vec<f64>| {
        let family = goal.claims.ranges.as_ref()?;
        let (plant, sensors, _) =
            Layout::split(&family.layouts(plant, goal)?, &family.phases.map(|phase| phase.at(0.0, &point)))?;
        Some(Alternative { plant, sensors: goal.target.observer.is_some().then_some(sensors) })
    };
    points(goal).into_iter().filter_map(member).collect()
}

/// That the loop is unstable on this one of the tolerated plants and then the [`members`].
pub(crate) fn untolerated(goal: &Goal, index: usize) -> Violation {
    let point = index.checked_sub(goal.claims.tolerate.len()).and_then(|member| points(goal).into_iter().nth(member));
    point.map_or(Violation::NotTolerated { index }, |point| Violation::Untolerated { point, is_unstable: true })
}

/// `goal` with `point` among its aims, unless that has been tried or there are enough.
pub(crate) fn aiming_at(goal: &Goal, point: &[f64]) -> Option<Goal> {
    let is_new = goal.tuning.aims.len() < MOST_AIMS && points(goal).iter().all(|known| known != point);
    let mut goal = is_new.then(|| goal.clone())?;
    goal.tuning.aims.push(point.iter().map(|&x| Rational::from_float(x)).collect::<Option<_>>()?);
    Some(goal)
}

/// [`Finder::common_lyapunov`](pdsc_check::Finder::common_lyapunov).
///
/// `(A + Δ) X (A + Δ)'` is at most `(1 + α) A X A' + (1 + 1/α) Δ X Δ'`, so each round drives `X` by its own changes.
pub(crate) fn common_lyapunov(middle: &Floats, corners: &[Balls]) -> Option<(Floats, usize)> {
    let rate = Some(growth(middle, 40)).filter(|&rate| rate < 1.0)?;
    let stretched = middle.map(|a| a / libm::pow(rate.max(0.5), 0.5));
    let each = |value: &dyn Fn(usize) -> DMatrix<f64>| Floats::from_fn(middle.period(), value);
    let change = |axis: usize| {
        let (low, high) = (centres(&corners[0]), centres(&corners[1 << axis]));
        each(&|t| (&high[t] - &low[t]) / 2.0)
    };
    let changes = Vec::from_iter((0..corners.len().ilog2() as usize).map(change));
    let mut x = covariance(&stretched, &middle.map(|a| DMatrix::identity(a.nrows(), a.nrows())), 1e-10)?;
    let mut widest = 0;
    for _ in 0..ROUNDS {
        let driven = Vec::from_iter(changes.iter().map(|change| each(&|t| congruent(&change[t], &x[t]))));
        let share = |q: &Floats| {
            (0..q.period()).map(|t| q[t].diagonal().component_div(&x[t + 1].diagonal()).sum()).sum::<f64>()
        };
        let shares = Vec::from_iter(driven.iter().map(share));
        widest = (0..shares.len()).max_by(|&a, &b| shares[a].total_cmp(&shares[b]))?;
        // The radius, and the rounding of the check, need some room in every direction.
        let least = 1e-3 * shares[widest] * (1.0 - rate).powi(2) + 1e-100;
        let q = each(&|t| {
            let spread = &**corners[0][t].radius() * x[t].diagonal().map(f64::sqrt);
            let room = spread.zip_map(&x[t + 1].diagonal(), |spread, size| spread * spread + least * size);
            driven.iter().fold(DMatrix::from_diagonal(&room), |sum, q| sum + &q[t])
        });
        let shaped = covariance(&stretched, &q, 1e-10)?;
        x = shaped.map(|m| m / shaped[0].amax());
    }
    Some((x, widest))
}
