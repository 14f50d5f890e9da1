//! What is measured of a loop, and shown beside what is proved.

/// The response to a unit step in each output's reference, from rest at phase 0.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Response {
    /// For each output, the steps until it stays within 2% of its steady response, or of its peak if
    /// that response is zero. `None` where it takes more than 10^9.
    pub settling: Vec<Option<usize>>,
    /// For each output, how far it passes the extreme of its steady response, as a part of that; 0 if that is zero.
    pub overshoot: Vec<f64>,
    /// Likewise, how far it goes the wrong way.
    pub undershoot: Vec<f64>,
    /// For each input, its largest size under any of the steps.
    pub peaks: Vec<f64>,
    /// For each input, the most that it travels in the first 3,000 steps of one response, over its peak there: 1 for a
    /// ramp, 2 for one kick, and `2k` for `k` reversals. A periodic steady motion is not counted.
    pub travel: Vec<f64>,
}

impl Response {
    /// The slowest output's settling time, in steps.
    pub fn settling_steps(&self) -> Option<usize> {
        self.settling.iter().try_fold(0, |most, steps| Some(most.max((*steps)?)))
    }

    /// The largest input.
    pub fn peak_input(&self) -> f64 {
        self.peaks.iter().copied().fold(0.0, f64::max)
    }
}
