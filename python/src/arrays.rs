//! Matrices as they cross to NumPy and back. They go as bytes, so that one wheel suits every NumPy.

use nalgebra::DMatrix;
use pdsc_driver::Matrices;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

/// The rows, the columns, and the entries row by row.
pub type Packed<Entries> = (usize, usize, Entries);

/// A numerator and a denominator in hexadecimal, which Python reads at any length.
pub type Fraction = (String, String);

pub fn unpack((rows, cols, bytes): &Packed<PyBackedBytes>) -> PyResult<DMatrix<f64>> {
    let entries = bytes.as_chunks().0;
    if rows.checked_mul(*cols) != Some(entries.len()) {
        return Err(PyValueError::new_err("the entries do not fill the matrix"));
    }
    Ok(DMatrix::from_row_iterator(*rows, *cols, entries.iter().map(|&entry| f64::from_ne_bytes(entry))))
}

pub fn doubles(phases: &Matrices) -> Vec<Packed<Vec<u8>>> {
    let bytes = |matrix: DMatrix<f64>| matrix.transpose().iter().flat_map(|entry| entry.to_ne_bytes()).collect();
    phases.iter().map(|matrix| (matrix.rows(), matrix.cols(), bytes(matrix.to_floats()))).collect()
}

pub fn fractions(phases: &Matrices) -> Vec<Packed<Vec<Fraction>>> {
    let packed = phases.iter().map(|matrix| {
        let (rows, cols) = matrix.shape();
        let entries = (0..rows * cols).map(|k| matrix.get(k / cols, k % cols));
        (rows, cols, entries.map(|x| (format!("{:x}", x.numer()), format!("{:x}", x.denom()))).collect())
    });
    packed.collect()
}
