//! Binds the event finder by itself, for the scripts in `training/`. It is built only with the `training` feature.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2};
use pyeye_core::detect::events::{self, EventDetection};
use pyeye_core::input::packets::Event;
use pyeye_core::types::{Ellipse, Settings};
use pyo3::prelude::*;

use crate::value_error;

#[pyclass(module = "pyeye._native")]
struct EventFinder {
    finder: events::EventFinder,
    events: Vec<Event>,
}

fn ellipse([x, y, a, b, angle]: [f32; 5]) -> Ellipse {
    Ellipse { x, y, a, b, angle }
}

#[pymethods]
impl EventFinder {
    #[new]
    fn new(width: usize, height: usize) -> PyResult<Self> {
        let sensor = Settings::default().sensor_profile(width, height).map_err(value_error)?;
        Ok(Self { finder: events::EventFinder::new(sensor), events: Vec::new() })
    }

    /// Sets the window from rows of x, y and polarity.
    fn load(&mut self, rows: PyReadonlyArray2<u16>) -> PyResult<()> {
        if rows.as_array().ncols() != 3 {
            return Err(value_error("expected rows of x, y and polarity"));
        }
        let rows = rows.as_array();
        self.events = rows.outer_iter().map(|row| Event { t: 0, x: row[0], y: row[1], on: row[2] != 0 }).collect();
        Ok(())
    }

    /// The ellipse and the confidence.
    fn find(&mut self, known: Option<[f32; 5]>) -> Option<[f32; 6]> {
        let EventDetection { pupil, confidence } = self.finder.find(&self.events, known.map(ellipse).as_ref())?;
        Some([pupil.x, pupil.y, pupil.a, pupil.b, pupil.angle, confidence])
    }

    /// For each candidate, its ellipse and then its features.
    fn candidates<'py>(&mut self, py: Python<'py>, known: Option<[f32; 5]>) -> Vec<Bound<'py, PyArray1<f32>>> {
        let row = |candidate: events::Candidate| {
            let Ellipse { x, y, a, b, angle } = candidate.pupil;
            [&[x, y, a, b, angle][..], &candidate.features].concat().into_pyarray(py)
        };
        self.finder.candidates(&self.events, known.map(ellipse).as_ref()).map(row).collect()
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    // Private and not in `__all__`, so that the stub is right with and without the feature.
    module.setattr("_EventFinder", module.py().get_type::<EventFinder>())
}
