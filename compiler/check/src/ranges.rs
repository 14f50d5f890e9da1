//! That one law stabilises every member of a family, whose parameters stand still.
//!
//! The range is cut into boxes, each with a Lyapunov function of its own. Its inequality is concave in the loop's
//! matrix, so it holds throughout a box once it holds at the corners, with room for the curvature between them.

use std::collections::VecDeque;

use nalgebra::DMatrix;
use pdsc_exact::Matrix;
use pdsc_system::{Family, Layout, Periodic, Plant, Series};

use crate::{Ball, Balls, Finder, Loop, SeriesBall, Violation, lyapunov};

/// The most products that are spent on the boxes, and the narrowest side of one, where a range has the width 2.
const WORK: usize = 1_000_000_000;
const NARROWEST: f64 = 1e-7;

/// The `A` of the loop that the law of `nominal` makes with the `family`. The controller's states that no sensor reaches,
/// or that reach no input, are left out: they move as in the nominal loop.
fn closed(Loop { plant, specification, law, .. }: &Loop, family: &Family) -> Option<Periodic<SeriesBall>> {
    let (layouts, m) = (family.layouts(plant, specification)?, plant.inputs());
    let part = |is_next: bool, is_memory: bool| {
        plant.each(|t| {
            let (f, sensed) = (&law.f[t], law.f[t].cols() - law.memory[t]);
            f.select(if is_next { m..f.rows() } else { 0..m }, if is_memory { sensed..f.cols() } else { 0..sensed })
        })
    };
    let (a, b, c, d) = (part(true, true), part(true, false), part(false, true), part(false, false));
    let k = Plant { a, b, c, d, unsampled: Vec::new() }.pruned();
    let delayed = law.sensors.as_ref().is_some_and(|sensors| sensors.delayed());
    Periodic::try_from_fn(plant.period(), |t| {
        let (Layout { next, readings, states, inputs, .. }, whole) =
            (&layouts[t], SeriesBall::from(family.phases[t].clone()));
        let (n, own, late) = (states.len(), k.states(t), if delayed { readings.len() } else { 0 });
        let picked = |first: usize, count: usize| {
            SeriesBall::from(DMatrix::from_fn(count, n + own + late, |i, j| f64::from(j == first + i)))
        };
        let (x, direct) = (picked(0, n), whole.part(readings.clone(), inputs.clone()));
        let read = &whole.part(readings.clone(), states.clone()) * &x;
        let sensed = if delayed {
            picked(n + own, late)
        } else if law.sensors.is_some() {
            read.clone()
        } else {
            x.clone()
        };
        let exact = |gain: &Matrix| SeriesBall::from(&Ball::of(gain));
        let [u, w] = [[&k.d[t], &k.c[t]], [&k.b[t], &k.a[t]]]
            .map(|[on_sensed, on_own]| &exact(on_sensed) * &sensed + &(&exact(on_own) * &picked(n, own)));
        let moved = &whole.part(next.clone(), states.clone()) * &x + &(&whole.part(next.clone(), inputs.clone()) * &u);
        let kept = if delayed { read + &(&direct * &u) } else { Series::zeros(0, 0).into() };
        (family.phases[t].harmonics() == 0 && (delayed || direct.centre().is_zero()))
            .then(|| SeriesBall::blocks(&[&[&moved], &[&w], &[&kept]]))
    })
}

/// That the law of `nominal`, which is stable, stabilises every member of `family`.
pub(crate) fn tolerates(nominal: &Loop, family: &Family, finder: &dyn Finder) -> Result<(), Violation> {
    let a = closed(nominal, family).ok_or(Violation::Shape)?;
    let count = family.parameters.len();
    let each = a.iter().map(|a| (a.shape().0 + 6).pow(3)).sum::<usize>() << count;
    let (mut boxes, mut left) = (VecDeque::from([vec![[-1.0, 1.0]; count]]), (WORK / each).max(64));
    while let Some(sides) = boxes.pop_front() {
        let corners = a.map(|a| a.at_corners(&sides));
        let corners = Vec::from_iter((0..1 << count).map(|k| corners.map(|balls| balls[k].clone())));
        let holds = |x: &pdsc_system::Floats| corners.iter().all(|corner: &Balls| lyapunov(corner, None, x).is_some());
        let point = Vec::from_iter(sides.iter().map(|&[low, high]| f64::midpoint(low, high)));
        let middle = a.map(|a| a.centre().at(0.0, &point));
        let axis = match finder.common_lyapunov(&middle, &corners) {
            None => return Err(Violation::Untolerated { point, is_unstable: true }),
            Some((x, _)) if holds(&x) => continue,
            Some((_, axis)) => axis.min(count - 1),
        };
        left -= 1;
        if left == 0 || sides[axis][1] - sides[axis][0] < NARROWEST {
            return Err(Violation::Untolerated { point, is_unstable: false });
        }
        for end in 0..2 {
            let mut half = sides.clone();
            half[axis][end] = point[axis];
            boxes.push_back(half);
        }
    }
    Ok(())
}
