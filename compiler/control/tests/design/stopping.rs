//! Long work can be cancelled, and every search ends.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use fastrand::Rng;
use pdsc_control::{Claims, Goal, Periodic, Plant, Watch, design, watched};
use pdsc_exact::Matrix;

use crate::oracle::{reason, verdict};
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

#[test]
fn a_search_for_blocks_ends() {
    let wide = |plant: &Plant| plant.outputs() > 2;
    for plant in nonregular().map(|pair| pair.1).filter(wide).take(12) {
        let blocks = Some(vec![vec![0, 1], (2..plant.outputs()).collect()]);
        let found = reason(&verdict(&plant, &Claims { blocks, ..Claims::default() }.into()));
        assert!(["decoupled", "undecided"].contains(&found), "{found}");
    }
}
