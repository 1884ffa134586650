//! Binds the two finders that learn, for the scripts in `training/`. It is built only with the `training` feature.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2};
use pyeye_core::detect::events::{self, EventDetection};
use pyeye_core::detect::integrated::{self, IntegratedImage};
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

fn events_of(rows: &PyReadonlyArray2<u16>) -> PyResult<Vec<Event>> {
    if rows.as_array().ncols() != 3 {
        return Err(value_error("expected rows of x, y and polarity"));
    }
    Ok(rows.as_array().outer_iter().map(|row| Event { t: 0, x: row[0], y: row[1], on: row[2] != 0 }).collect())
}

/// A candidate's ellipse, and then its features.
fn row<'py>(py: Python<'py>, Ellipse { x, y, a, b, angle }: Ellipse, features: &[f32]) -> Bound<'py, PyArray1<f32>> {
    [&[x, y, a, b, angle], features].concat().into_pyarray(py)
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
        self.events = events_of(&rows)?;
        Ok(())
    }

    /// The ellipse and the confidence.
    fn find(&mut self, known: Option<[f32; 5]>) -> Option<[f32; 6]> {
        let EventDetection { pupil, confidence } = self.finder.find(&self.events, known.map(ellipse).as_ref())?;
        Some([pupil.x, pupil.y, pupil.a, pupil.b, pupil.angle, confidence])
    }

    /// For each candidate, its ellipse and then its features.
    fn candidates<'py>(&mut self, py: Python<'py>, known: Option<[f32; 5]>) -> Vec<Bound<'py, PyArray1<f32>>> {
        let known = known.map(ellipse);
        self.finder
            .candidates(&self.events, known.as_ref())
            .map(|found| row(py, found.pupil, &found.features))
            .collect()
    }
}

#[pyclass(module = "pyeye._native")]
struct ImageFinder {
    finder: integrated::ImageFinder,
    image: IntegratedImage,
}

#[pymethods]
impl ImageFinder {
    #[new]
    fn new(width: usize, height: usize) -> PyResult<Self> {
        let sensor = Settings::default().sensor_profile(width, height).map_err(value_error)?;
        Ok(Self { finder: integrated::ImageFinder::new(sensor), image: IntegratedImage::new(sensor.region) })
    }

    /// Fades the picture, and adds events to it.
    fn add(&mut self, fade: f32, from_brightest: bool, rows: PyReadonlyArray2<u16>) -> PyResult<()> {
        let region = self.image.region;
        self.image.fade(fade);
        self.image.from_brightest = from_brightest;
        self.image.add(events_of(&rows)?.into_iter().filter(|event| region.contains(event.x.into(), event.y.into())));
        Ok(())
    }

    /// From refining `guess`, from searching near it, and from searching at every scale.
    fn candidates<'py>(&mut self, py: Python<'py>, guess: [f32; 5]) -> Vec<Bound<'py, PyArray1<f32>>> {
        let guess = ellipse(guess);
        let mut found = Vec::from_iter(self.finder.refine(&self.image, &guess, None));
        self.finder.search_near(&self.image, &guess, 3.0 * guess.a, |_| guess, |candidate| found.push(candidate));
        self.finder.search_all(&self.image, [guess.x, guess.y], |candidate| found.push(candidate));
        found.iter().map(|candidate| row(py, candidate.ellipse, &candidate.features)).collect()
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    // Private and not in `__all__`, so that the stub is right with and without the feature.
    module.setattr("_ImageFinder", module.py().get_type::<ImageFinder>())?;
    module.setattr("_EventFinder", module.py().get_type::<EventFinder>())
}
