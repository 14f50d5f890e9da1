//! Sensors that are not ideal.

/// The faults of each sensor. They act on its absolute value.
#[derive(Clone, Default)]
pub struct Faults {
    /// (sensor, the standard deviation of its white noise).
    pub noise: Vec<(usize, f64)>,
    /// (sensor, the step to which it rounds).
    pub quanta: Vec<(usize, f64)>,
    /// The seed of the noise.
    pub seed: u64,
}

impl Faults {
    /// Spoils the `readings` of the step with this number.
    pub(super) fn spoil(&self, step: usize, readings: &mut [f64]) {
        let mut rng = fastrand::Rng::with_seed(
            fastrand::Rng::with_seed(self.seed).u64(..) ^ fastrand::Rng::with_seed(!(step as u64)).u64(..),
        );
        for &(i, deviation) in &self.noise {
            // Box and Muller's transform.
            readings[i] +=
                deviation * (-2.0 * libm::log(1.0 - rng.f64())).sqrt() * libm::cos(std::f64::consts::TAU * rng.f64());
        }
        self.quanta.iter().for_each(|&(i, quantum)| readings[i] = (readings[i] / quantum).round() * quantum);
    }
}
