//! Exact placement of given multipliers, spread evenly over the period, by a periodic Sylvester equation
//! (after Bhattacharyya and de Souza, *Pole assignment via Sylvester's equation*, 1982).

use nalgebra::DMatrix;
use num_traits::Zero;
use pdsc_exact::Matrix;

use super::deadbeat::deadbeat;
use crate::geometry::{TooLarge, on_quotient, reachable_subspace};
use crate::{Matrices, Periodic, Placement, Pole, UndecidedReason, Watch};

/// Feedback under which the modes that `b` reaches have the given multipliers, and else zero.
///
/// From a deadbeat loop, `A X + B U = X(t+1) Λ` is a finite sum. Feeding `U` back on the columns
/// of `X` gives them the dynamics `Λ`; the quotient by them is then made deadbeat again.
pub(super) fn place(
    a: &Matrices,
    b: &Matrices,
    placement: &Placement,
    watch: &dyn Watch,
) -> Result<Matrices, UndecidedReason> {
    let period = a.period();
    let each = |value: &dyn Fn(usize) -> Matrix| Periodic::from_fn(period, value);
    let order = reachable_subspace(a, b)?.iter().map(|rows| rows.free().len()).fold(usize::MAX, usize::min);
    if placement.polynomial().degree() > Some(order) {
        return Err(UndecidedReason::ChannelOrder { output: placement.output, order });
    }
    let rest = deadbeat(a, b, watch)?;
    let Some(inverse) = inverse_target(&placement.poles, period) else { return Ok(rest) };
    let (settled, size) = (each(&|t| &a[t] + &b[t] * &rest[t]), inverse[0].rows());
    let mut rng = fastrand::Rng::with_seed(0);
    for attempt in 0..20 {
        let mut entry = |_, j| if attempt == 0 { i64::from(j == 0) } else { rng.i64(-attempt..=attempt) };
        let u = b.map(|b| Matrix::from_integers(b.cols(), size, &mut entry));
        let mut x = a.map(|a| Matrix::zeros(a.cols(), size));
        for t in 0.. {
            watch.checkpoint();
            let next = (&settled[t] * &x[t] + &b[t] * &u[t]) * &inverse[t];
            if t >= period && next == x[t + 1] {
                break;
            }
            x[t + 1] = next;
        }
        let Some(f) =
            Periodic::try_from_fn(period, |t| Some(&rest[t] + x[t].solve_left(&u[t]).filter(|_| x[t].rank() == size)?))
        else {
            continue;
        };
        return Ok(settle_outside(a, b, &f, &x, watch)?);
    }
    Err(UndecidedReason::IllConditioned)
}

/// `f`, changed only outside the invariant columns `x`, so that the quotient by them is deadbeat.
fn settle_outside(
    a: &Matrices,
    b: &Matrices,
    f: &Matrices,
    x: &Matrices,
    watch: &dyn Watch,
) -> Result<Matrices, TooLarge> {
    let each = |value: &dyn Fn(usize) -> Matrix| Periodic::from_fn(a.period(), value);
    let rows = x.map(|x| x.transpose().echelon().dual());
    let closed = on_quotient(&each(&|t| &a[t] + &b[t] * &f[t]), &rows);
    let outer = deadbeat(&closed, &each(&|t| &rows[t + 1].rows * &b[t]), watch)?;
    Ok(each(&|t| &f[t] + &outer[t] * &rows[t].rows))
}

/// The inverse of a cascade `Λ(t)` with the nonzero poles for multipliers; `None` without any.
fn inverse_target(poles: &[Pole], period: usize) -> Option<Matrices> {
    let blocks: Vec<_> =
        poles.iter().filter(|pole| !(pole.re.is_zero() && pole.im.is_zero())).map(|pole| root(pole, period)).collect();
    let cascade = |last: bool| {
        let diagonal = Matrix::block_diagonal(blocks.iter().map(|block| &block[usize::from(last)]));
        let starts: Vec<_> =
            blocks.iter().scan(0, |end, block| Some(std::mem::replace(end, *end + block[0].rows()))).collect();
        let links = Matrix::from_integers(diagonal.rows(), diagonal.cols(), |i, j| {
            i64::from(j == i + 1 && starts.contains(&j))
        });
        (diagonal + links).right_inverse()
    };
    let [usual, last] = [cascade(false)?, cascade(true)?];
    (!blocks.is_empty())
        .then(|| Periodic::from_fn(period, |t| if t + 1 == period { last.clone() } else { usual.clone() }))
}

/// A short number near the `period`-th root of `pole`, and the last factor that makes the product
/// exact. A complex number is its real 2 by 2 form.
fn root(pole: &Pole, period: usize) -> [Matrix; 2] {
    let size = if pole.im.is_zero() { 1 } else { 2 };
    let value = pole.approximate();
    let radius = libm::pow(libm::hypot(value.re, value.im).max(1e-300), 1.0 / period as f64);
    let angle = if size == 1 { 0.0 } else { libm::atan2(value.im, value.re) / period as f64 };
    let grain = crate::floats::power_of_two(radius / (64 * period) as f64);
    let [re, im] = [libm::cos(angle), libm::sin(angle)].map(|part| (radius * part / grain).round() * grain);
    let usual = Matrix::from_floats(&DMatrix::from_row_slice(2, 2, &[re, im, -im, re])).expect("a root is finite");
    let whole = Matrix::from_entries(2, 2, [&pole.re, &pole.im, &-&pole.im, &pole.re]);
    let inverse = usual.right_inverse().expect("a root is not zero");
    let last = (1..period).fold(whole, |left, _| left * &inverse);
    [usual, last].map(|form| form.select(0..size, 0..size))
}
