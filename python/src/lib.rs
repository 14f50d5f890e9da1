//! `pdsc._native`: the driver's values for the Python in `python/pdsc`, whose `_native.pyi` describes them.

#![cfg(feature = "extension")]

mod arrays;
mod design;
mod project;
mod stepper;
mod worker;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pdsc_driver::{GoalWord, Status};
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::design::{Design, write};
    #[pymodule_export]
    use crate::project::{Diagnostic, design_file, design_model, model_source};
    #[pymodule_export]
    use crate::stepper::Stepper;

    /// Runs the command, and gives its exit status.
    #[pyfunction]
    fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| pdsc_cli::run(arguments))
    }

    #[pymodule_init]
    fn constants(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
        module.add("GOALS", Vec::from_iter(GoalWord::ALL.iter().map(|goal| goal.text())))?;
        module.add("STATUS", Status::ALL.map(|bit| (bit.describe().0, bit as u8)))
    }
}
