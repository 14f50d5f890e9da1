//! The loop under a step at each input, and in each named disturbance.

use pdsc_control::Proved;

use super::closed_loop::ClosedLoop;
use super::response::{BAND, Response};
use super::{rounding, shown};
use crate::Subject;

/// What a step in one disturbance does.
#[derive(Clone, Debug, PartialEq)]
pub struct Upset {
    /// The input that it is added to, or the named disturbance.
    pub name: String,
    /// Its size: 1, or at a limited input at most a tenth of the range.
    pub size: f64,
    /// Each output's largest deviation.
    pub peaks: Vec<f64>,
    /// Each output's largest deviation in the last period that was simulated.
    pub lasting: Vec<f64>,
}

/// The responses of at most `steps`, cut once they have settled, and their figures.
pub fn upsets(subject: Subject, proved: &Proved, closed: &mut ClosedLoop, steps: usize) -> (Response, Vec<Upset>) {
    let (names, period) = ([subject.inputs, subject.disturbances].concat(), subject.plant.period());
    let size = |j: usize| proved.step().range(j).map_or(1.0, |[lower, upper]| ((upper - lower) / 10.0).min(1.0));
    let stimulus = |j: usize| {
        let mut stimulus = closed.rest();
        stimulus.disturbances[j] = size(j);
        stimulus
    };
    let stimuli = Vec::from_iter((0..names.len()).map(stimulus));
    let (mut response, ..) = closed.respond(&stimuli, steps.min(closed.longest(names.len())));
    let (last, outputs) = (response.last_period(period), 0..subject.outputs.len());
    let upset = |(j, name): (usize, &String)| Upset {
        name: name.clone(),
        size: size(j),
        peaks: outputs.clone().map(|i| response.peak(i, j)).collect(),
        lasting: outputs.clone().map(|i| last.peak(i, j)).collect(),
    };
    let upsets: Vec<_> = names.iter().enumerate().map(upset).collect();
    let recovery = |(i, j): (usize, usize)| {
        let band = (BAND * response.peak(i, j)).max(rounding(proved) * response.row_peak(i));
        response.settles_within(band, &last, i, j)
    };
    let slowest = outputs.flat_map(|i| (0..names.len()).map(move |j| (i, j))).map(recovery).fold(0, usize::max);
    response.0.truncate(shown(slowest, period));
    (response, upsets)
}
