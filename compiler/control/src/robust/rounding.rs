//! From a gain in doubles to the short exact numbers that a step holds.

use pdsc_exact::Matrix;

use crate::Matrices;
use crate::floats::Floats;

/// `gain` without the entries that are negligible in their row.
pub(super) fn tidied(gain: &Floats) -> Floats {
    gain.map(|gain| {
        let peaks = crate::state_space::row_peaks(gain);
        gain.map_with_location(|i, _, x| if x.abs() > 1e-13 * peaks[i].clamp(1e-6, 1e3) { x } else { 0.0 })
    })
}

/// The exact value of `gain`, with each entry rounded to this many `bits`.
pub(super) fn exact(gain: &Floats, bits: i32) -> Option<Matrices> {
    let short = |x: f64| {
        let (mantissa, exponent) = libm::frexp(x);
        libm::scalbn(libm::scalbn(mantissa, bits).round(), exponent - bits)
    };
    Matrices::try_from_fn(gain.period(), |t| Matrix::from_floats(&gain[t].map(short)))
}
