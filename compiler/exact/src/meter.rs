//! Cancellation, and a limit on work, for any computation on this crate's numbers.
//!
//! Every long operation reports to the [`Meter`] of its thread, if there is one, and unwinds once
//! that meter is cancelled or spent. Work is counted in products of words, never in seconds.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};

/// Smaller operations are not counted: the loops around them have budgets of their own.
const LEAST_COUNTED: usize = 1 << 12;

thread_local! {
    static CURRENT: RefCell<Meter> = RefCell::default();
}

/// The payloads with which work unwinds.
struct Cancelled;
struct Spent;

/// What a computation may still do. Clones share their state, also between threads.
#[derive(Clone, Default)]
pub struct Meter {
    cancelled: Option<Arc<AtomicBool>>,
    left: Option<Arc<AtomicI64>>,
}

impl Meter {
    /// A meter with no limit, which [`Meter::cancel`] can stop.
    pub fn cancellable() -> Self {
        Meter { cancelled: Some(Arc::default()), left: None }
    }

    /// The meter of this thread, to be passed to the threads that share its work.
    pub fn current() -> Self {
        CURRENT.with_borrow(Meter::clone)
    }

    /// The products of words that are left of its limit, if it has one.
    pub fn left(&self) -> Option<i64> {
        self.left.as_ref().map(|left| left.load(Ordering::Relaxed))
    }

    /// Makes the work under this meter unwind at its next [`checkpoint`].
    pub fn cancel(&self) {
        self.cancelled.iter().for_each(|flag| flag.store(true, Ordering::Relaxed));
    }

    /// Runs `work` on this thread, under this meter.
    pub fn run<T>(&self, work: impl FnOnce() -> T) -> T {
        struct Restore(Meter);
        impl Drop for Restore {
            fn drop(&mut self) {
                CURRENT.set(std::mem::take(&mut self.0));
            }
        }
        let _outer = Restore(CURRENT.replace(self.clone()));
        work()
    }
}

/// The result of `work`, unless it takes more than `limit` products of words.
///
/// A nested limit is an allowance of its own. Whether a limit is passed depends only on the total,
/// and so not on the number of threads.
pub fn limited<T>(limit: f64, work: impl FnOnce() -> T) -> Option<T> {
    let meter = Meter { left: Some(Arc::new(AtomicI64::new(limit as i64))), ..Meter::current() };
    match catch_unwind(AssertUnwindSafe(|| meter.run(work))) {
        Ok(result) => Some(result),
        Err(payload) if payload.is::<Spent>() => None,
        Err(payload) => resume_unwind(payload),
    }
}

/// Unwinds if this thread's work is cancelled.
pub fn checkpoint() {
    spend(0);
}

/// A [`checkpoint`] that also pays for `products` of words, or for other work of about as many nanoseconds.
pub fn spend(products: usize) {
    let (cancelled, spent) = CURRENT.with_borrow(|meter| {
        let pay = |left: &Arc<AtomicI64>| left.fetch_sub(products as i64, Ordering::Relaxed) < products as i64;
        let cancelled = meter.cancelled.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed));
        (cancelled, products >= LEAST_COUNTED && meter.left.as_ref().is_some_and(pay))
    });
    if cancelled {
        resume_unwind(Box::new(Cancelled));
    }
    if spent {
        resume_unwind(Box::new(Spent));
    }
}

/// Pays for `count` products of a number of `left` bits and one of `right` bits.
pub(crate) fn spend_products(count: usize, left: usize, right: usize) {
    let (short, long) = (left.min(right) / 64 + 1, left.max(right) / 64 + 1);
    // Long numbers are multiplied in less than quadratic time.
    spend(count * (8 + long * short.min(8 * short.isqrt())));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Matrix;

    fn inverse() -> Option<Matrix> {
        let mut rng = fastrand::Rng::with_seed(1);
        Matrix::from_integers(40, 40, |_, _| rng.i64(..)).right_inverse()
    }

    #[test]
    fn work_ends_at_its_own_limit() {
        assert_eq!(limited(1e5, inverse), None);
        assert_eq!(limited(1e5, || limited(1e11, inverse)), Some(Some(inverse())));
    }

    #[test]
    fn cancelling_passes_through_a_limit_and_leaves_the_thread_free() {
        let meter = Meter::cancellable();
        meter.cancel();
        assert!(catch_unwind(|| meter.run(|| limited(1e11, inverse))).is_err());
        assert!(inverse().is_some());
    }
}
