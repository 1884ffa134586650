//! Binds the movement detector: arrays of time and gaze in, labels as bytes out.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyeye_core::gaze::movements;
use pyeye_core::types::Label;
use pyo3::prelude::*;

#[pyclass(module = "pyeye._native")]
struct Movements(Box<movements::Movements>);

#[pymethods]
impl Movements {
    #[new]
    fn new() -> Self {
        Self(Box::default())
    }

    /// The labels' rows as bytes.
    fn feed<'py>(
        &mut self,
        py: Python<'py>,
        t: PyReadonlyArray1<i64>,
        x: PyReadonlyArray1<f32>,
        y: PyReadonlyArray1<f32>,
    ) -> PyResult<Bound<'py, PyArray1<u8>>> {
        let (t, x, y) = (t.as_slice()?, x.as_slice()?, y.as_slice()?);
        let mut rows = Vec::with_capacity(t.len() * Label::BYTES);
        for ((&t, &x), &y) in t.iter().zip(x).zip(y) {
            rows.extend_from_slice(&self.0.step(t, [x, y]).to_bytes());
        }
        Ok(rows.into_pyarray(py))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Movements>()
}
