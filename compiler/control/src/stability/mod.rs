//! Whether every multiplier lies inside a circle. Each answer is a proof.
//!
//! The quick certificate is tried first. Failing that, the zero pattern splits the system into
//! blocks, and each gets as much precision as it needs, up to exact arithmetic.

pub(crate) mod lyapunov;
pub(crate) mod preconditioner;
mod spectrum;
#[cfg(test)]
mod tests;

use num_traits::ToPrimitive;
pub(crate) use pdsc_check::discounted;
use pdsc_check::{Stability, enclosed};
use pdsc_exact::{Matrix, Rational, powers_decay};
use pdsc_system::pattern::{block, blocks};

pub use spectrum::multipliers;
pub(crate) use spectrum::rough_multipliers;

use crate::{Matrices, Mode, Watch, monodromy};

/// What is proved of the multipliers of a system.
pub(crate) enum Decay {
    Stable(Stability),
    /// These modes, approximately, do not decay as asked.
    Unstable(Vec<Mode>),
    /// The limit on work came first.
    Unknown,
}

impl Decay {
    pub fn is_stable(&self) -> bool {
        matches!(self, Decay::Stable(_))
    }
}

/// Whether every multiplier of `a` lies strictly below `rate^T`.
pub(crate) fn decay(a: &Matrices, rate: &Rational, watch: &dyn Watch) -> Decay {
    let scaled = &discounted(a, rate);
    if let Some(certificate) = lyapunov::certificate(&enclosed(scaled), None, watch) {
        return Decay::Stable(Stability::Lyapunov(certificate));
    }
    let (mut modes, mut witnesses, mut unknown) = (Vec::new(), Vec::new(), false);
    let radius = libm::pow(rate.to_f64().unwrap_or(1.0), a.period() as f64);
    for states in blocks(a) {
        match is_stable(&block(scaled, &states), watch) {
            Some((true, witness)) => witnesses.push(witness),
            Some((false, _)) => modes.extend(spectrum::outside(&block(a, &states), radius, &states[0])),
            None => unknown = true,
        }
    }
    modes.sort_by(|a, b| b.multiplier.norm_sqr().total_cmp(&a.multiplier.norm_sqr()));
    match (modes.is_empty(), unknown) {
        (false, _) => Decay::Unstable(modes),
        (true, true) => Decay::Unknown,
        (true, false) => Decay::Stable(Stability::Blocks(witnesses)),
    }
}

/// The work of the exact characteristic polynomial, in rough products of words.
pub(crate) fn exact_work(a: &Matrices) -> f64 {
    let n = a.iter().map(Matrix::cols).fold(0, usize::max) as f64;
    let primes = n * a.iter().map(|a| a.bits() + 2).sum::<usize>() as f64 / 30.0;
    primes * n * (n * n + primes)
}

/// Whether `a` is stable, and the test that has shown it.
fn is_stable(a: &Matrices, watch: &dyn Watch) -> Option<(bool, Stability)> {
    let exactly = |limit: f64| {
        (exact_work(a) <= limit).then(|| (monodromy(a, 0).charpoly().is_schur_stable(), Stability::Polynomial))
    };
    let powers = |bits: usize| Some((powers_decay(a.as_slice(), bits)?, Stability::Powers(bits)));
    exactly(1e6)
        .or_else(|| Some((true, Stability::Lyapunov(lyapunov::certificate(&enclosed(a), None, watch)?))))
        .or_else(|| [128, 512].into_iter().find_map(powers))
        .or_else(|| exactly(3e8))
        .or_else(|| powers(4096))
        .or_else(|| has_real_unit_multiplier(a).then_some((false, Stability::Polynomial)))
}

/// Whether 1 or -1 is a multiplier, which is how a large model usually meets the circle exactly.
fn has_real_unit_multiplier(a: &Matrices) -> bool {
    let n = a[0].cols();
    if n * n * a.period() * a.iter().map(Matrix::bits).sum::<usize>() > 200_000_000 {
        return false;
    }
    let (whole, identity) = (monodromy(a, 0), Matrix::identity(n));
    (&whole - &identity).rank() < n || (whole + identity).rank() < n
}
