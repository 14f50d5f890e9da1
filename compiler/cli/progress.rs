//! Long work: the progress bar, and the record for `--timings`.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use pdsc_driver::{Progress, Watch, printable};

use crate::console;

/// Work that ends sooner than this shows no bar.
const PATIENCE: Duration = Duration::from_millis(300);

static BAR: OnceLock<ProgressBar> = OnceLock::new();

/// Takes the bar off the terminal, if there is one.
pub fn clear() {
    BAR.get().inspect(|bar| bar.finish_and_clear());
}

/// The stages of one task, each with the time at which it began.
type Stages = Vec<(&'static str, Instant)>;

/// The bar of one command, which also times its tasks. It is cleared when this is dropped.
pub struct Bar {
    bar: ProgressBar,
    started: Instant,
    /// For each task that has ended: when it began, and what its stages took.
    ended: Arc<Mutex<Vec<(Instant, Rows)>>>,
}

type Rows = Vec<(String, Duration)>;

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Bar {
    /// A bar that appears on a terminal once the work proves long.
    pub fn start() -> Self {
        let bar = BAR.get_or_init(ProgressBar::hidden).clone();
        bar.reset();
        bar.set_length(1);
        if console::is_interactive(&io::stderr()) {
            let style = ProgressStyle::with_template("{spinner} {elapsed:>3} [{bar:20}] {wide_msg}");
            bar.set_style(style.expect("the template is valid").progress_chars("=> "));
            let bar = bar.clone();
            thread::spawn(move || {
                thread::sleep(PATIENCE);
                if !bar.is_finished() {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                    bar.enable_steady_tick(Duration::from_millis(100));
                }
            });
        }
        Bar { bar, started: Instant::now(), ended: Arc::default() }
    }

    /// The times of the tasks, in the order in which they began.
    pub fn finish(self) -> Timings {
        let mut ended = std::mem::take(&mut *locked(&self.ended));
        ended.sort_by_key(|task| task.0);
        Timings { started: self.started, rows: ended.into_iter().flat_map(|task| task.1).collect() }
    }
}

impl Progress for Bar {
    fn expect(&self, tasks: usize) {
        self.bar.inc_length(tasks as u64);
    }

    fn task(&self, subject: &str) -> Arc<dyn Watch + Send + Sync> {
        let (bar, ended) = (self.bar.clone(), self.ended.clone());
        Arc::new(Task { bar, subject: printable(subject), stages: Mutex::default(), ended })
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        clear();
    }
}

struct Task {
    bar: ProgressBar,
    subject: String,
    stages: Mutex<Stages>,
    ended: Arc<Mutex<Vec<(Instant, Rows)>>>,
}

impl Watch for Task {
    fn stage(&self, name: &'static str) {
        self.bar.set_message(format!("{}: {name}", self.subject));
        locked(&self.stages).push((name, Instant::now()));
    }
}

/// Records the time of each stage; one that recurs is summed.
impl Drop for Task {
    fn drop(&mut self) {
        self.bar.inc(1);
        let stages = locked(&self.stages);
        let ends = stages.iter().skip(1).map(|stage| stage.1).chain([Instant::now()]);
        let mut rows = Rows::new();
        for ((name, start), end) in stages.iter().zip(ends) {
            let label = format!("{}: {name}", self.subject);
            match rows.iter_mut().find(|row| row.0 == label) {
                Some(row) => row.1 += end - *start,
                None => rows.push((label, end - *start)),
            }
        }
        locked(&self.ended).extend(stages.first().map(|first| (first.1, rows)));
    }
}

/// What each stage of a command took.
pub struct Timings {
    started: Instant,
    rows: Rows,
}

impl Timings {
    /// Runs `work` as a further stage.
    pub fn measure<T>(&mut self, label: &str, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let result = work();
        self.rows.push((label.to_owned(), start.elapsed()));
        result
    }

    /// Prints the table. Controllers are designed side by side, so the rows may add up to more than the total.
    pub fn report(&self) {
        let rows =
            self.rows.iter().map(|(label, time)| (label.as_str(), *time)).chain([("total", self.started.elapsed())]);
        let row = |(label, time): (&str, Duration)| format!("{:>10.1} ms  {label}\n", time.as_secs_f64() * 1e3);
        console::report(&rows.map(row).collect::<String>());
    }
}
