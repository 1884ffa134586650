//! Binds the tracker: packets in, samples as bytes out. Its settings and calibration are read from their Python objects.

use std::sync::{Mutex, MutexGuard, PoisonError};

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray2};
use pyeye_core::gaze::GazeMap;
use pyeye_core::gaze::slip::{Calibration, Fixation, Slip};
use pyeye_core::tracker::{self, Method};
use pyeye_core::types::{Counters, Ellipse, Eye, EyeModel, Measurements, Settings};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};

use crate::value_error;

/// Copies the named fields of a Rust struct into a dict.
macro_rules! dict_of {
    ($py:expr, $value:expr, $kind:ident { $($field:ident),* }) => {{
        let $kind { $($field),* } = $value;
        let dict = PyDict::new($py);
        $(dict.set_item(stringify!($field), $field)?;)*
        Ok(dict)
    }};
}

macro_rules! settings_fields {
    ($($field:ident),*) => {
        pub fn read_settings(settings: &Bound<PyAny>) -> PyResult<Settings> {
            Ok(Settings { $($field: settings.getattr(stringify!($field))?.extract()?),* })
        }

        #[pyfunction]
        fn default_settings(py: Python<'_>) -> PyResult<Bound<'_, PyDict>> {
            dict_of!(py, Settings::default(), Settings { $($field),* })
        }
    };
}

settings_fields! {
    region, pupil_radius_px, correct_slip, hot_pixel_hz, refractory_us, background_us, events_per_fit, delta_px,
    frame_gamma, batch_gamma, event_gamma, pupil_threshold, opening_radius_px, lid_levels, lid_search_px,
    glint_threshold, glint_search_px, blink_history, blink_sigmas, blink_frames
}

#[pyfunction]
fn check_settings(settings: &Bound<PyAny>) -> PyResult<()> {
    read_settings(settings)?.check().map_err(value_error)
}

fn read_fixation(fixation: &Bound<PyAny>) -> PyResult<Fixation> {
    let [x, y, a, b, angle] =
        ["pupil_x", "pupil_y", "pupil_a", "pupil_b", "pupil_angle"].map(|name| fixation.getattr(name)?.extract());
    let pupil = Ellipse { x: x?, y: y?, a: a?, b: b?, angle: angle? };
    Ok(Fixation { pupil, glint: fixation.getattr("glint")?.extract().ok() })
}

pub fn read_calibration(calibration: &Bound<PyAny>) -> PyResult<Calibration> {
    let field = |name| calibration.getattr(name);
    let (yaw, pitch): (Vec<f64>, Vec<f64>) = (field("yaw")?.extract()?, field("pitch")?.extract()?);
    let (shift, reference_a) = (field("shift")?.extract()?, field("reference_a")?.extract()?);
    let fixations = field("fixations")?.try_iter()?.map(|each| read_fixation(&each?)).collect::<PyResult<Vec<_>>>()?;
    GazeMap::new(field("degree")?.extract()?, field("centre")?.extract()?, field("scale")?.extract()?, &yaw, &pitch)
        .and_then(|map| map.with_shift(shift, reference_a))
        .map(|map| Calibration::new(map, &fixations))
        .map_err(value_error)
}

#[pyfunction]
fn check_calibration(calibration: &Bound<PyAny>) -> PyResult<()> {
    read_calibration(calibration).map(drop)
}

/// Takes rows of a tracked pupil's x, y and a, and the gaze that it was given. Returns each row at which the slip
/// correction changed, and its new value. `shift` is the one before the first row, if that is known.
#[pyfunction]
fn find_shifts(
    calibration: &Bound<PyAny>,
    rows: PyReadonlyArray2<f32>,
    shift: Option<[f32; 2]>,
) -> PyResult<Vec<(usize, [f32; 2])>> {
    let (calibration, mut shift) = (read_calibration(calibration)?, shift);
    let changes = rows.as_slice()?.as_chunks().0.iter().enumerate().filter_map(|(index, &[x, y, a, yaw, pitch])| {
        let changed = calibration.changed_shift(&Ellipse { x, y, a, b: a, angle: 0.0 }, [yaw, pitch], shift)?;
        Some((index, *shift.insert(changed)))
    });
    Ok(changes.collect())
}

pub type ModelParts = (Option<[f32; 5]>, Option<[f64; 3]>, Option<[f32; 3]>);

pub fn model_parts(model: EyeModel) -> ModelParts {
    (
        model.pupil.map(|pupil| [pupil.x, pupil.y, pupil.a, pupil.b, pupil.angle]),
        model.lid.map(|lid| [lid.a, lid.b, lid.c]),
        model.glint.map(|glint| [glint.x, glint.y, glint.radius]),
    )
}

pub fn counters_dict(py: Python<'_>, counters: Counters) -> PyResult<Bound<'_, PyDict>> {
    dict_of!(
        py,
        counters,
        Counters {
            events,
            frames,
            off_sensor,
            backward,
            future,
            hot,
            refractory,
            background,
            burst,
            mistimed_frames,
            resets,
            clamped
        }
    )
}

/// None for what has not been measured.
pub fn profile_dict(py: Python<'_>, measured: Measurements) -> PyResult<Bound<'_, PyDict>> {
    [
        ("noise_hz", measured.noise_hz),
        ("pupil_radius_px", measured.pupil_radius_px),
        ("contrast_events", measured.contrast_events),
        ("scatter_px", measured.scatter_px),
    ]
    .map(|(name, value)| (name, value.is_finite().then_some(value)))
    .into_py_dict(py)
}

#[pyclass(frozen, module = "pyeye._native")]
struct Tracker(Mutex<tracker::Tracker>);

impl Tracker {
    /// Whoever holds this lock never waits for the GIL, so it is safe to take with the GIL held.
    fn lock(&self) -> MutexGuard<'_, tracker::Tracker> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Tracker {
    #[new]
    fn new(width: usize, height: usize, paper: bool, right_eye: bool, settings: &Bound<PyAny>) -> PyResult<Self> {
        let method = if paper { Method::Paper } else { Method::Default };
        let eye = if right_eye { Eye::Right } else { Eye::Left };
        let tracker =
            tracker::Tracker::new(width, height, method, eye, read_settings(settings)?).map_err(value_error)?;
        Ok(Self(Mutex::new(tracker)))
    }

    fn calibrate(&self, calibration: Option<&Bound<PyAny>>) -> PyResult<()> {
        let calibration = calibration.map(read_calibration).transpose()?;
        self.lock().set_calibration(calibration);
        Ok(())
    }

    fn set_shift(&self, shift: [f32; 2]) {
        self.lock().set_shift(shift);
    }

    fn hold_every(&self, microseconds: u32) {
        self.lock().hold_every(microseconds.into());
    }

    fn now(&self) -> i64 {
        self.lock().now()
    }

    /// The present estimate again, as a row.
    fn hold(&self, py: Python<'_>) -> Py<PyArray1<u8>> {
        let mut tracker = self.lock();
        let now = tracker.now();
        tracker.hold(now).to_bytes().to_vec().into_pyarray(py).unbind()
    }

    /// The samples' rows as bytes.
    fn feed<'py>(&self, py: Python<'py>, packets: &[u8]) -> PyResult<Bound<'py, PyArray1<u8>>> {
        let mut rows = Vec::new();
        py.detach(|| self.lock().feed(packets, |sample| rows.extend_from_slice(&sample.to_bytes())))
            .map_err(value_error)?;
        Ok(rows.into_pyarray(py))
    }

    fn recentre(&self, yaw: f32, pitch: f32) -> PyResult<()> {
        self.lock().recentre([yaw, pitch]).map_err(value_error)
    }

    fn slip(&self) -> (f32, f32, f32) {
        let Slip { shift_px: [x, y], error_degrees } = self.lock().slip();
        (x, y, error_degrees)
    }

    fn model(&self) -> ModelParts {
        model_parts(self.lock().model())
    }

    fn counters<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        counters_dict(py, self.lock().counters())
    }

    fn profile<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let measured = self.lock().measurements();
        profile_dict(py, measured)
    }

    fn hot_pixels(&self) -> Vec<(usize, usize)> {
        self.lock().hot_pixels().collect()
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(default_settings, module)?)?;
    module.add_function(wrap_pyfunction!(check_settings, module)?)?;
    module.add_function(wrap_pyfunction!(check_calibration, module)?)?;
    module.add_function(wrap_pyfunction!(find_shifts, module)?)?;
    module.add_class::<Tracker>()
}
