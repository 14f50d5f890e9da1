//! The generated step, with its state. `pdsc.Stepper` checks the lengths of the arrays.

use pdsc_driver::Simulator;
use pyo3::prelude::*;

#[pyclass(module = "pdsc._native")]
pub struct Stepper(pub Simulator);

#[pymethods]
impl Stepper {
    fn step(&mut self, sensed: Vec<f64>, references: Vec<f64>) -> Vec<f64> {
        self.0.step(&sensed, &references).to_vec()
    }

    fn start(&mut self, sensed: Vec<f64>, inputs: Vec<f64>) {
        self.0.start(&sensed, &inputs);
    }

    fn applied(&mut self, inputs: Vec<f64>) {
        self.0.applied(&inputs);
    }

    fn reset(&mut self) {
        self.0.reset();
    }

    fn phase(&self) -> usize {
        self.0.phase()
    }

    fn set_phase(&mut self, phase: usize) {
        self.0.set_phase(phase);
    }

    fn status(&self) -> u8 {
        self.0.status()
    }
}
