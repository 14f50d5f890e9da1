//! A design as plain mathematics, with no place, name or database in it.

use std::sync::Arc;

use pdsc_control::{Goal, Law, Outcome, Plant, Verdict, Watch};

/// The most states, summed over a period, on which the paper's route is tried unasked.
const SMALL: usize = 48;

/// The route to a design.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Method {
    /// The state-space route, and then the paper's on a small plant that it leaves undecided.
    #[default]
    Auto,
    /// Subspaces and a periodic LQR.
    StateSpace,
    /// The paper's route, through transfer functions.
    Algebraic,
}

/// All that a design depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Problem {
    pub(crate) plant: Arc<Plant>,
    pub(crate) goal: Goal,
    /// The gains, where they are supplied to be checked.
    pub(crate) law: Option<Law>,
    pub(crate) method: Method,
}

impl Problem {
    /// Designs the law, or checks the supplied one, on this thread.
    pub fn solve(&self, watch: &dyn Watch) -> Outcome {
        let Problem { plant, goal, law, method } = self;
        match (law, method) {
            (Some(law), _) => pdsc_control::verify_watched(plant, law, goal, watch)
                .map_or_else(Verdict::Rejected, |proved| Verdict::Decoupled(Box::new(proved)))
                .into(),
            (None, Method::Auto) => {
                let first = pdsc_control::design(plant, goal, watch);
                let is_small = plant.most_states() * plant.period() <= SMALL;
                let is_open = matches!(first.verdict, Verdict::Undecided(_)) && is_small;
                let second = is_open.then(|| pdsc_paper::design_briefly(plant, goal, watch));
                second.filter(|second| matches!(second.verdict, Verdict::Decoupled(_))).unwrap_or(first)
            }
            (None, Method::StateSpace) => pdsc_control::design(plant, goal, watch),
            (None, Method::Algebraic) => pdsc_paper::design(plant, goal, watch),
        }
    }
}

/// Decides where problems are solved. `()` solves each on the thread that asks.
pub trait Solver: Send + Sync {
    /// The outcome of [`Problem::solve`]. Meanwhile it calls `watch`, which unwinds when a file changes.
    fn solve(&self, problem: &Problem, watch: &dyn Watch) -> Arc<Outcome>;
}

impl Solver for () {
    fn solve(&self, problem: &Problem, watch: &dyn Watch) -> Arc<Outcome> {
        Arc::new(problem.solve(watch))
    }
}
