//! The camera's roll. The scene is painted upright on a canvas that holds the whole turned sensor, and each pixel
//! reads the canvas by bilinear interpolation. Quarter turns read whole canvas pixels.

use std::ops::Range;

use nalgebra::{Matrix2, Vector2};

use crate::script::Script;

#[derive(Clone, Copy)]
pub struct Roll {
    /// Width and height; the sensor's own without a roll.
    pub canvas: (usize, usize),
    /// From the canvas to the sensor, about their centres.
    turn: Matrix2<f32>,
    canvas_centre: Vector2<f32>,
    sensor_centre: Vector2<f32>,
}

impl Roll {
    pub fn new(script: &Script) -> Self {
        let (sine, cosine) = f64::from(script.conditions.roll % 360.0).to_radians().sin_cos();
        let turn = Matrix2::new(cosine, -sine, sine, cosine).map(|x| if x.abs() < 1e-9 { 0.0 } else { x as f32 });
        let (width, height) = script.sensor.size();
        let extent = Vector2::new(width as f32 - 1.0, height as f32 - 1.0);
        let turned = (turn.abs() * extent).map(f32::ceil);
        let canvas = (turned.x as usize + 1, turned.y as usize + 1);
        Self { canvas, turn, canvas_centre: turned / 2.0, sensor_centre: extent / 2.0 }
    }

    pub fn is_upright(&self) -> bool {
        self.turn == Matrix2::identity()
    }

    /// An ellipse's centre and semi-axes, from the canvas.
    pub fn to_sensor(self, centre: Vector2<f32>, axes: Matrix2<f32>) -> (Vector2<f32>, Matrix2<f32>) {
        if self.is_upright() {
            return (centre, axes);
        }
        (self.sensor_centre + self.turn * (centre - self.canvas_centre), self.turn * axes)
    }

    /// For each of `rows` in a sensor's column: the top left of the four canvas pixels it reads, and its offset from it.
    pub fn sources(&self, column: usize, rows: Range<usize>) -> impl Iterator<Item = ([usize; 2], [f32; 2])> + use<> {
        let top = self.canvas_centre + self.turn.transpose() * (Vector2::new(column as f32, 0.0) - self.sensor_centre);
        let (step, last) = ([self.turn.m21, self.turn.m22], [self.canvas.0 as i32 - 2, self.canvas.1 as i32 - 2]);
        rows.map(move |row| {
            let (x, y) = (top.x + step[0] * row as i32 as f32, top.y + step[1] * row as i32 as f32);
            let (left, above) = ((x as i32).min(last[0]), (y as i32).min(last[1]));
            ([left as usize, above as usize], [x - left as f32, y - above as f32])
        })
    }

    /// Fills `out` with `rows` of a sensor's column.
    pub fn sample(&self, canvas: &[f32], column: usize, rows: Range<usize>, out: &mut [f32]) {
        let height = self.canvas.1;
        for (level, ([x, y], [across, down])) in out.iter_mut().zip(self.sources(column, rows)) {
            let near = &canvas[x * height + y..][..height + 2];
            let left = near[0] + (near[1] - near[0]) * down;
            let right = near[height] + (near[height + 1] - near[height]) * down;
            *level = left + (right - left) * across;
        }
    }
}
