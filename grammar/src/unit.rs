//! The units that a time, a frequency or a margin may carry.

use std::f64::consts::TAU;

/// A unit, as its worth in seconds, hertz or degrees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    /// This many seconds, as a numerator and a denominator.
    Seconds(i64, i64),
    /// This many hertz.
    Hertz(i64),
    /// One radian in a second.
    RadiansPerSecond,
    /// One degree.
    Degree,
}

impl Unit {
    /// The unit that is written so.
    pub(crate) fn named(text: &str) -> Option<Unit> {
        Some(match &*text.replace(' ', "") {
            "s" | "sec" | "seconds" => Unit::Seconds(1, 1),
            "ms" => Unit::Seconds(1, 1000),
            "us" | "µs" | "μs" => Unit::Seconds(1, 1_000_000),
            "min" => Unit::Seconds(60, 1),
            "h" => Unit::Seconds(3600, 1),
            "Hz" | "hz" => Unit::Hertz(1),
            "kHz" | "khz" => Unit::Hertz(1000),
            "rad/s" => Unit::RadiansPerSecond,
            "deg" | "degrees" => Unit::Degree,
            _ => return None,
        })
    }

    /// `number` of this unit in the language's own, and what that is.
    pub(crate) fn convert(self, number: f64) -> (f64, &'static str) {
        match self {
            Unit::Seconds(numerator, denominator) => (number * numerator as f64 / denominator as f64, "seconds"),
            Unit::Hertz(factor) => (number * factor as f64, "hertz"),
            Unit::RadiansPerSecond => (number / TAU, "hertz"),
            Unit::Degree => (number, "degrees"),
        }
    }
}
