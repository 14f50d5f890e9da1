//! Progress, cancellation, and the limit on the work of one design or proof.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread;
use std::time::Duration;

use pdsc_exact::{Meter, limited};
use rayon::prelude::*;

/// The products of words that one design, or one proof, may spend: some minutes' worth.
pub(crate) const LIMIT: f64 = 2e11;
/// How often a watch is asked whether to go on.
const POLL: Duration = Duration::from_millis(2);
const STACK: usize = 8 << 20;

/// Follows long work. Its methods are called only on the thread that started the work.
pub trait Watch {
    /// The work enters a stage: `"structure"`, `"search"`, `"tuning"` or `"proof"`.
    fn stage(&self, _name: &'static str) {}

    /// Called every few milliseconds. To cancel the work, unwind from here.
    fn checkpoint(&self) {}

    /// Whether [`Watch::checkpoint`] must be called while a long exact operation runs.
    fn needs_polling(&self) -> bool {
        true
    }
}

/// Follows nothing, and stops only with the watched work that it is part of.
impl Watch for () {
    fn checkpoint(&self) {
        pdsc_exact::checkpoint();
    }

    fn needs_polling(&self) -> bool {
        false
    }
}

/// Passes stages to the thread that polls.
struct Relay(Sender<&'static str>);

impl Watch for Relay {
    fn stage(&self, name: &'static str) {
        // Nobody listens once the work is cancelled.
        let _ = self.0.send(name);
    }

    fn checkpoint(&self) {
        pdsc_exact::checkpoint();
    }

    fn needs_polling(&self) -> bool {
        false
    }
}

/// The result of `work`, unless it passes the limit on work.
///
/// The work runs on a thread of its own while this one polls `watch`. When that cancels, every
/// thread of the work has stopped before the unwinding leaves this function.
pub fn watched<T: Send>(watch: &dyn Watch, work: impl FnOnce(&dyn Watch) -> T + Send) -> Option<T> {
    if !watch.needs_polling() {
        return limited(LIMIT, || work(watch));
    }
    let (meter, (sender, stages)) = (&Meter::cancellable(), channel());
    let poll = || loop {
        match stages.recv_timeout(POLL) {
            Ok(stage) => watch.stage(stage),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        watch.checkpoint();
    };
    let result = thread::scope(|scope| {
        let run = move || meter.run(|| limited(LIMIT, || work(&Relay(sender))));
        let worker =
            thread::Builder::new().stack_size(STACK).spawn_scoped(scope, run).expect("a thread can be started");
        let polled = catch_unwind(AssertUnwindSafe(poll)).inspect_err(|_| meter.cancel());
        polled.and(worker.join())
    });
    result.unwrap_or_else(|payload| resume_unwind(payload))
}

/// Runs `here` on this thread and `beside` on one of the shared pool, if the work is `large` enough to gain by it.
/// Both are part of the [`watched`] work of this thread.
pub(crate) fn both<A, B: Send>(
    large: bool,
    watch: &dyn Watch,
    here: impl FnOnce() -> A,
    beside: impl FnOnce(&dyn Watch) -> B + Send,
) -> (A, B) {
    if !large {
        return (here(), beside(watch));
    }
    let (meter, mut second) = (Meter::current(), None);
    let first = rayon::in_place_scope(|scope| {
        scope.spawn(|_| second = Some(meter.run(|| beside(&()))));
        here()
    });
    (first, second.expect("a scope ends after its work"))
}

/// `work(0)`, ..., `work(count - 1)`, on all cores if the work is `large` enough to gain by it.
pub(crate) fn side_by_side<T: Send>(
    large: bool,
    watch: &dyn Watch,
    count: usize,
    work: impl Fn(usize, &dyn Watch) -> T + Sync,
) -> Vec<T> {
    let meter = Meter::current();
    match large {
        true => (0..count).into_par_iter().map(|k| meter.run(|| work(k, &()))).collect(),
        false => (0..count).map(|k| work(k, watch)).collect(),
    }
}
