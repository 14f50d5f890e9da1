//! Long work can be cancelled.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use fastrand::Rng;
use pdsc_control::{Goal, Periodic, Watch, design, watched};
use pdsc_exact::Matrix;

use crate::planted::nonregular;

/// Cancels at the first checkpoint after a stage.
struct Impatient(&'static str, Cell<bool>);

impl Watch for Impatient {
    fn stage(&self, name: &'static str) {
        self.1.set(name == self.0);
    }

    fn checkpoint(&self) {
        if self.1.get() {
            resume_unwind(Box::new("cancelled"));
        }
    }
}

fn is_cancelled<T>(stage: &'static str, work: impl FnOnce(&dyn Watch) -> T) -> bool {
    let unwound = catch_unwind(AssertUnwindSafe(|| work(&Impatient(stage, Cell::new(false)))));
    unwound.is_err_and(|payload| payload.downcast_ref() == Some(&"cancelled"))
}

#[test]
fn a_search_can_be_cancelled() {
    let (_, plant) = nonregular().next().unwrap();
    assert!(is_cancelled("search", |watch| design(&plant, &Goal::default(), watch)));
}

#[test]
fn a_single_exact_operation_can_be_cancelled_on_every_thread() {
    let mut rng = Rng::with_seed(1);
    let (hard, finished) = (Matrix::from_integers(150, 150, |_, _| rng.i64(..)), std::sync::Mutex::new(0));
    let work = |watch: &dyn Watch| {
        watch.stage("structure");
        Periodic::from_fn_parallel(4, |_| {
            hard.right_inverse();
            *finished.lock().unwrap() += 1;
        })
    };
    assert!(is_cancelled("structure", |watch| watched(watch, work)));
    assert_eq!(finished.into_inner().unwrap(), 0);
}
