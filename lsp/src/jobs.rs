//! Designs on threads of their own, away from the database.
//!
//! An edit cancels every query, but a query only waits for a job. The job goes on as long as some open
//! controller poses its problem, and the next revision's query finds it again.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use pdsc_control::{Outcome, Watch};
use pdsc_front::{File, Problem, Solver};

use crate::snapshot::STACK;

/// How often a waiting query looks for an edit.
const POLL: Duration = Duration::from_millis(2);
/// The most threads that design, cancelled or not.
const MOST_RUNNING: usize = 8;
/// No job starts while this many cancelled ones have yet to stop, so that typing cannot pile them up.
const MOST_STOPPING: usize = 2;
/// Half-typed text may hide a controller that has not changed. Its job is kept this long.
const REPRIEVE: Duration = Duration::from_secs(3);

/// A controller: its file and its name.
pub(crate) type Owner = (File, String);

/// The work on one problem, as its thread and the waiting queries share it.
#[derive(Default)]
struct Job {
    cancelled: AtomicBool,
    state: Mutex<State>,
    ended: Condvar,
}

#[derive(Default)]
enum State {
    #[default]
    Unstarted,
    /// At this stage, once it has reached one.
    Running(Option<&'static str>),
    Solved(Arc<Outcome>),
    /// It was cancelled, or the compiler has a fault.
    Unwound,
}

/// A job that is wanted. Dropping this cancels it.
struct Entry {
    problem: Problem,
    owner: Owner,
    /// Since when no controller has posed the problem.
    missed: Option<Instant>,
    job: Arc<Job>,
}

impl Drop for Entry {
    fn drop(&mut self) {
        self.job.cancelled.store(true, Ordering::Relaxed);
    }
}

#[derive(Default)]
pub(crate) struct Jobs {
    wanted: Mutex<Vec<Entry>>,
    /// Those that have a thread.
    running: Arc<Mutex<Vec<Arc<Job>>>>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Jobs {
    /// Takes note of what the controllers now pose, and cancels the other jobs. One whose controller
    /// has vanished from a file with errors, which are the `broken` ones, has a reprieve.
    pub(crate) fn want(&self, posed: Vec<(Owner, Problem)>, broken: &[File]) {
        let mut wanted = locked(&self.wanted);
        let mut earlier = std::mem::take(&mut *wanted);
        for (owner, problem) in &posed {
            if let Some(index) = earlier.iter().position(|entry| entry.problem == *problem) {
                let entry = wanted.push_mut(earlier.remove(index));
                (entry.owner, entry.missed) = (owner.clone(), None);
            } else if wanted.iter().all(|entry| entry.problem != *problem) {
                wanted.push(Entry {
                    problem: problem.clone(),
                    owner: owner.clone(),
                    missed: None,
                    job: Arc::default(),
                });
            }
        }
        earlier.retain(|entry| broken.contains(&entry.owner.0) && posed.iter().all(|(owner, _)| *owner != entry.owner));
        for mut entry in earlier {
            entry.missed.get_or_insert_with(Instant::now);
            wanted.push(entry);
        }
    }

    /// Cancels the jobs whose reprieve is over.
    pub(crate) fn sweep(&self) {
        // Comparing large plants may hold the list for a while, and the next sweep will do as well.
        if let Ok(mut wanted) = self.wanted.try_lock() {
            wanted.retain(|entry| entry.missed.is_none_or(|since| since.elapsed() < REPRIEVE));
        }
    }

    /// Gives `job` a thread if there is room for one, and tells whether there was.
    fn start(&self, job: &Arc<Job>, problem: &Problem) -> bool {
        let mut running = locked(&self.running);
        let stopping = running.iter().filter(|job| job.cancelled.load(Ordering::Relaxed)).count();
        if running.len() >= MOST_RUNNING || stopping >= MOST_STOPPING {
            return false;
        }
        let (own, problem, others) = (job.clone(), problem.clone(), self.running.clone());
        let work = move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| problem.solve(&*own)));
            *locked(&own.state) = outcome.map_or(State::Unwound, |outcome| State::Solved(Arc::new(outcome)));
            own.ended.notify_all();
            locked(&others).retain(|other| !Arc::ptr_eq(other, &own));
        };
        thread::Builder::new().name("design".into()).stack_size(STACK).spawn(work).expect("a thread can be started");
        running.push(job.clone());
        true
    }
}

impl Solver for Jobs {
    fn solve(&self, problem: &Problem, watch: &dyn Watch) -> Arc<Outcome> {
        let job = locked(&self.wanted).iter().find(|entry| entry.problem == *problem).map(|entry| entry.job.clone());
        let (job, mut told) = (job.expect("a problem is wanted before it is solved"), None);
        loop {
            watch.checkpoint();
            let mut state = locked(&job.state);
            let stage = match &*state {
                State::Solved(outcome) => return outcome.clone(),
                State::Unwound => resume_unwind(Box::new("the design failed")),
                State::Running(stage) => *stage,
                State::Unstarted => {
                    if self.start(&job, problem) {
                        *state = State::Running(None);
                    }
                    None
                }
            };
            drop(job.ended.wait_timeout(state, POLL));
            if let Some(stage) = stage.filter(|&stage| told.replace(stage) != Some(stage)) {
                watch.stage(stage);
            }
        }
    }
}

impl Watch for Job {
    fn stage(&self, name: &'static str) {
        self.checkpoint();
        *locked(&self.state) = State::Running(Some(name));
    }

    fn checkpoint(&self) {
        if self.cancelled.load(Ordering::Relaxed) {
            resume_unwind(Box::new("cancelled"));
        }
    }
}
