//! One value for each phase.

use std::ops::{Index, IndexMut};
use std::sync::Arc;

use pdsc_exact::{Meter, checkpoint};
use rayon::prelude::*;

/// One value for each phase, indexed modulo the period, which is at least 1. Copies share their values until one
/// of them is changed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Periodic<T>(Arc<Vec<T>>);

impl<T> Periodic<T> {
    /// The values of phases 0, 1, ...; there is at least one.
    pub fn new(values: Vec<T>) -> Self {
        assert!(!values.is_empty(), "a period has at least one phase");
        Periodic(Arc::new(values))
    }

    /// `value(t)` for each phase `t` in turn.
    pub fn from_fn(period: usize, value: impl FnMut(usize) -> T) -> Self {
        Self::new((0..period).inspect(|_| checkpoint()).map(value).collect())
    }

    /// `value(t)` for each phase, unless one is missing.
    pub fn try_from_fn(period: usize, value: impl FnMut(usize) -> Option<T>) -> Option<Self> {
        (0..period).map(value).collect::<Option<_>>().map(Self::new)
    }

    /// `value(t)` for each phase, on all cores.
    pub fn from_fn_parallel(period: usize, value: impl Fn(usize) -> T + Sync + Send) -> Self
    where
        T: Send,
    {
        let meter = Meter::current();
        Self::new((0..period).into_par_iter().map(|t| meter.run(|| value(t))).collect())
    }

    /// The number of phases.
    pub fn period(&self) -> usize {
        self.0.len()
    }

    /// The values from phase 0 on.
    pub fn iter(&self) -> std::slice::Iter<'_, T> {
        self.0.iter()
    }

    /// The values from phase 0 on.
    pub fn as_slice(&self) -> &[T] {
        &self.0
    }

    /// The values in reversed time: phase `t` gets that of phase `-t - lag`, for a `lag` of 0 or 1.
    pub fn time_reversed(mut self, lag: usize) -> Self
    where
        T: Clone,
    {
        let values = Arc::make_mut(&mut self.0);
        values.reverse();
        values.rotate_right(1 - lag);
        self
    }

    /// `change` applied at each phase.
    pub fn map<U>(&self, change: impl FnMut(&T) -> U) -> Periodic<U> {
        Periodic::new(self.0.iter().inspect(|_| checkpoint()).map(change).collect())
    }
}

impl<T> Index<usize> for Periodic<T> {
    type Output = T;
    fn index(&self, t: usize) -> &T {
        &self.0[t % self.0.len()]
    }
}

impl<T: Clone> IndexMut<usize> for Periodic<T> {
    fn index_mut(&mut self, t: usize) -> &mut T {
        let period = self.0.len();
        &mut Arc::make_mut(&mut self.0)[t % period]
    }
}
