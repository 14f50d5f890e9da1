//! Lyapunov certificates, guessed in doubles until one passes the checker's test.

use nalgebra::DMatrix;
use pdsc_check::Balls;

use crate::equations::lyapunov::covariance;
use crate::floats::{Floats, centres, power_of_two};
use crate::{Periodic, Watch};

/// Positive definite `X(t)` with `X(t+1) - A X(t) A' - Z Z'` positive definite, where `Z` is `drive`, or else zero.
/// It proves `a` stable.
pub(crate) fn certificate(a: &Balls, drive: Option<&Balls>, watch: &dyn Watch) -> Option<Floats> {
    let holds = |x: &Floats| pdsc_check::lyapunov(a, drive, x).is_some();
    let (a, drive) = (&centres(a), drive.map(centres));
    let size = drive.iter().flat_map(Floats::iter).map(DMatrix::amax).fold(1e-45, f64::max);
    let base = Periodic::from_fn(a.period(), |t| {
        let identity = DMatrix::identity(a[t].nrows(), a[t].nrows());
        let least = 1e-50 * power_of_two(size).powi(2);
        drive.as_ref().map_or_else(|| identity.clone(), |z| &z[t] * z[t].transpose() + &identity * least)
    });
    let mut x = covariance(a, &base, 1e-15)?;
    // A margin in proportion to each state's own size makes the check independent of units.
    for margin in [1e-10, 1e-7, 1e-4, 1e-1] {
        if holds(&x) {
            return Some(x);
        }
        watch.checkpoint();
        // A state whose terms cancel, as an integrator's do on the model, is only known to within their size.
        let size = |t: usize| {
            let terms = a[t].abs() * x[t].diagonal().map(|x| x.abs().sqrt());
            x[t + 1]
                .diagonal()
                .zip_map(&terms, |own, terms| if own < 1e-10 * terms * terms { terms * terms } else { own })
        };
        let padded = |t| &base[t] + DMatrix::from_diagonal(&(size(t) * margin));
        x = covariance(a, &Periodic::from_fn(a.period(), padded), 1e-15)?;
    }
    holds(&x).then_some(x)
}
