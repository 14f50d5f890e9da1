//! Long work on a thread of its own, while Python's other threads run and its signals are heard.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use std::{process, thread};

use pdsc_driver::{Progress, Watch};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

/// How often Python is asked for signals.
const POLL: Duration = Duration::from_millis(50);
const STACK: usize = 8 << 20;

/// Cancels a design at its next checkpoint, once the flag is set.
#[derive(Clone, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Watch for Cancel {
    fn checkpoint(&self) {
        if self.0.load(Ordering::Relaxed) {
            resume_unwind(Box::new("cancelled"));
        }
    }
}

impl Progress for Cancel {
    fn task(&self, _: &str) -> Arc<dyn Watch + Send + Sync> {
        self.checkpoint();
        Arc::new(self.clone())
    }
}

/// A fork leaves the pool's threads behind, and work that is handed to them would wait for ever.
fn refuse_fork() -> PyResult<()> {
    static OWNER: OnceLock<u32> = OnceLock::new();
    if *OWNER.get_or_init(process::id) == process::id() {
        return Ok(());
    }
    Err(PyRuntimeError::new_err(
        "pdsc cannot work in a fork of a process that has used it; \
         use threads, which run side by side, or multiprocessing.get_context(\"spawn\")",
    ))
}

/// The result of `work`, or the exception of a signal's handler.
///
/// That exception comes at once. The work touches nothing of Python's, and is left to stop by itself.
pub fn run<T: Send + 'static>(py: Python<'_>, work: impl FnOnce(&Cancel) -> T + Send + 'static) -> PyResult<T> {
    refuse_fork()?;
    let (cancel, (sender, mut receiver)) = (Cancel::default(), channel());
    let heard = cancel.clone();
    let worker = thread::Builder::new().stack_size(STACK).spawn(move || drop(sender.send(work(&heard))))?;
    loop {
        let waiting = &mut receiver;
        match py.detach(move || waiting.recv_timeout(POLL)) {
            Ok(result) => return Ok(result),
            Err(RecvTimeoutError::Timeout) => {
                py.check_signals().inspect_err(|_| cancel.0.store(true, Ordering::Relaxed))?
            }
            Err(RecvTimeoutError::Disconnected) => resume_unwind(worker.join().expect_err("it sent no result")),
        }
    }
}
