//! Converts between pixels and the finder's unit of length, the cell. A cell grows with the sensor, so one set of
//! constants serves all sensors.

use std::ops::{Add, Mul};

use super::hypothesis::Hypothesis;
use crate::input::packets::Event;
use crate::types::{Ellipse, SensorProfile};

/// Across the sensor's shorter side: 4 px on a DAVIS346 and 2 px on a DVS128.
const CELLS_ACROSS: f32 = 64.0;
/// Bounds the memory and the time on a very oblong sensor.
const MAX_CELLS_ALONG: f32 = 192.0;
/// Under this, 3x3 cells hold too few pixels to show a direction.
const MIN_CELL_PX: f32 = 1.5;
/// Empty cells all round, so that neighbours need no test.
const MARGIN: usize = 2;

#[derive(Clone, Copy)]
pub struct Grid {
    pub cell_px: f32,
    pub columns: usize,
    pub rows: usize,
    cells_per_px: f32,
    /// The same in 16.16 fixed point.
    fixed_cells_per_px: usize,
    width: usize,
    height: usize,
}

impl Grid {
    pub fn new(sensor: &SensorProfile) -> Self {
        let SensorProfile { width, height, .. } = *sensor;
        // Limits on the pupil's radius that are far from the usual mean another lens: follow them.
        let usual = (width.min(height) as f32 / CELLS_ACROSS).min(sensor.max_radius / 3.0).max(sensor.min_radius / 5.0);
        let cell_px = usual.max(width.max(height) as f32 / MAX_CELLS_ALONG).max(MIN_CELL_PX).round();
        let [columns, rows] = [width, height].map(|side| (side as f32 / cell_px) as usize + 2 + 2 * MARGIN);
        let fixed_cells_per_px = (65536.0 / cell_px).ceil() as usize;
        Self { cell_px, columns, rows, cells_per_px: cell_px.recip(), fixed_cells_per_px, width, height }
    }

    /// The event's cell, row by row. None if it lies off the sensor.
    #[inline]
    pub fn index(&self, event: &Event) -> Option<usize> {
        let (x, y) = (usize::from(event.x), usize::from(event.y));
        let cell = |pixel: usize| ((pixel * self.fixed_cells_per_px) >> 16) + MARGIN;
        (x < self.width && y < self.height).then(|| cell(y) * self.columns + cell(x))
    }

    #[inline]
    pub fn to_cells<T: Mul<f32, Output = T> + Add<f32, Output = T>>(self, pixel: T) -> T {
        pixel * self.cells_per_px + MARGIN as f32
    }

    pub fn hypothesis(&self, pupil: &Ellipse) -> Hypothesis {
        let (sine, cosine) = pupil.angle.sin_cos();
        let (a, b) = (pupil.a * self.cells_per_px, pupil.b * self.cells_per_px);
        let hypothesis = Hypothesis::from_diameters(
            [self.to_cells(pupil.x), self.to_cells(pupil.y)],
            [a * cosine, a * sine],
            [-b * sine, b * cosine],
        );
        Hypothesis { on_side: [0.0; 2], ..hypothesis }
    }

    pub fn ellipse(&self, hypothesis: &Hypothesis) -> Ellipse {
        let Ellipse { x, y, a, b, angle } = hypothesis.conic.ellipse();
        let [x, y, a, b] = [x - MARGIN as f32, y - MARGIN as f32, a, b].map(|value| value * self.cell_px);
        Ellipse { x, y, a, b, angle }
    }
}
