//! Steps the wearer, the scene and the sensor together: a script in, libcaer packets out. Only what moves is rendered.

use std::ops::Range;

use crate::behaviour::{Behaviour, Pose};
use crate::keyframes::Part;
use crate::math::rows_between;
use crate::pixels::Pixels;
use crate::readout::Readout;
use crate::roll::Roll;
use crate::scene::{Scene, Scratch, View, span};
use crate::script::{Command, Script};
use crate::time::{BLOCK_US, TICK_US};

/// A column and some of its rows.
type Strip = (usize, Range<usize>);

/// The rows of one column that change in a block, and those among them that show the iris.
struct Changes {
    moving: Range<usize>,
    iris: Range<usize>,
}

/// The iris's strips, and the rest.
fn strips(changes: &[Changes]) -> [Vec<Strip>; 2] {
    let (mut irises, mut surround) = (Vec::new(), Vec::new());
    for (column, Changes { moving, iris }) in changes.iter().enumerate() {
        surround.extend([(column, moving.start..iris.start), (column, iris.end..moving.end)]);
        irises.push((column, iris.clone()));
    }
    [irises, surround].map(|strips| strips.into_iter().filter(|(_, rows)| !rows.is_empty()).collect())
}

/// Widens `rows` to hold `more`.
fn include(rows: &mut Range<usize>, more: Range<usize>) {
    *rows = if rows.start == rows.end { more } else { rows.start.min(more.start)..rows.end.max(more.end) };
}

/// One eye before one camera. It works up to 20 ms ahead of its caller, and a command takes effect from there.
pub struct Simulator {
    size: (usize, usize),
    behaviour: Behaviour,
    scene: Scene,
    roll: Roll,
    /// The upright picture, column by column. Empty without a roll.
    canvas: Vec<f32>,
    pixels: Pixels,
    readout: Readout,
}

impl Simulator {
    pub fn new(script: &Script) -> Self {
        let (behaviour, scene) = (Behaviour::new(script), Scene::new(script));
        let (size, roll) = (script.sensor.size(), Roll::new(script));
        let (width, height) = roll.canvas;
        let view = scene.view(&behaviour.pose);
        let (mut levels, mut scratch) = (vec![0.0; width * height], Scratch::new(height));
        for (column, out) in levels.chunks_exact_mut(height).enumerate() {
            scene.paint(&view, column, 0..height, out, &mut scratch);
        }
        let mut canvas = Vec::new();
        if !roll.is_upright() {
            canvas = std::mem::replace(&mut levels, vec![0.0; size.0 * size.1]);
            for (column, out) in levels.chunks_exact_mut(size.1).enumerate() {
                roll.sample(&canvas, column, 0..size.1, out);
            }
        }
        Self {
            size,
            roll,
            canvas,
            behaviour,
            scene,
            pixels: Pixels::new(script, levels),
            readout: Readout::new(script),
        }
    }

    /// Appends, in order of arrival, the packets that the camera has sent by `until_us`: one of events for each whole
    /// millisecond that has any, and frames behind newer events. The bytes do not depend on how time is cut into calls.
    pub fn advance(&mut self, until_us: i64, out: &mut Vec<u8>) {
        while self.behaviour.now_us < until_us {
            self.render_block();
            self.readout.send(until_us.min(self.behaviour.now_us), out);
        }
        self.readout.send(until_us, out);
    }

    pub fn command(&mut self, command: Command) {
        self.behaviour.command(command);
    }

    /// Shows a target at these degrees, which the wearer follows after their latency.
    pub fn look_at(&mut self, yaw: f32, pitch: f32) {
        self.command(Command::LookAt { yaw, pitch });
    }

    /// What changes in each column of the canvas while the picture passes through `views`.
    fn changes(&self, views: &[&View], everything: bool) -> Vec<Changes> {
        let (width, height) = self.roll.canvas;
        let within = |rows: &Range<usize>, span: Option<[f32; 2]>| {
            span.map_or(rows.start..rows.start, |[top, bottom]| rows_between(rows, top - 1.0, bottom + 1.0))
        };
        let in_column = |column: usize| {
            let x = column as f32;
            let mut moving = 0..height;
            if !everything {
                moving = within(&moving, span(views.iter().filter_map(|view| self.scene.moving_rows(view, x))));
            }
            let iris = within(&moving, span(views.iter().filter_map(|view| self.scene.iris_rows(view, x))));
            Changes { moving, iris }
        };
        (0..width).map(in_column).collect()
    }

    /// The same for each column of a rolled sensor.
    fn rolled_changes(&self, upright: &[Changes]) -> Vec<Changes> {
        let in_column = |column: usize| {
            let (mut moving, mut iris) = (0..0, 0..0);
            for (row, ([x, y], _)) in self.roll.sources(column, 0..self.size.1).enumerate() {
                if upright[x].moving.contains(&y) {
                    include(&mut moving, row..row + 1);
                    if upright[x].iris.contains(&y) {
                        include(&mut iris, row..row + 1);
                    }
                }
            }
            Changes { iris: if iris.is_empty() { moving.start..moving.start } else { iris }, moving }
        };
        (0..self.size.0).map(in_column).collect()
    }

    fn expose(&mut self, index: usize, levels: &[f32], interval: [i64; 2]) {
        self.readout.expose(index, &self.pixels.levels[index..], levels, interval);
        self.pixels.expose(index, levels, interval);
    }

    fn render_upright(&mut self, strips: &[Strip], keys: &[(i64, View)]) {
        let height = self.size.1;
        let (mut levels, mut scratch) = (vec![0.0; height], Scratch::new(height));
        // A strip goes through all its steps at once, while its pixels are in the cache.
        for (column, rows) in strips {
            let (index, levels) = (column * height + rows.start, &mut levels[..rows.len()]);
            for ((from_us, _), (to_us, view)) in keys.iter().zip(&keys[1..]) {
                self.scene.paint(view, *column, rows.clone(), levels, &mut scratch);
                self.expose(index, levels, [*from_us, *to_us]);
            }
        }
    }

    fn render_rolled(&mut self, strips: &[Strip], keys: &[(i64, View)]) {
        let (height, (canvas_width, canvas_height)) = (self.size.1, self.roll.canvas);
        let (mut levels, mut scratch) = (vec![0.0; height], Scratch::new(canvas_height));
        let mut read = vec![0..0; canvas_width];
        for (column, rows) in strips {
            for ([x, y], _) in self.roll.sources(*column, rows.clone()) {
                read[x..x + 2].iter_mut().for_each(|rows| include(rows, y..y + 2));
            }
        }
        for ((from_us, _), (to_us, view)) in keys.iter().zip(&keys[1..]) {
            for (column, rows) in read.iter().enumerate().filter(|(_, rows)| !rows.is_empty()) {
                let out = &mut self.canvas[column * canvas_height..][rows.clone()];
                self.scene.paint(view, column, rows.clone(), out, &mut scratch);
            }
            for (column, rows) in strips {
                let levels = &mut levels[..rows.len()];
                self.roll.sample(&self.canvas, *column, rows.clone(), levels);
                self.expose(column * height + rows.start, levels, [*from_us, *to_us]);
            }
        }
    }

    fn render_block(&mut self) {
        let (start_us, first) = (self.behaviour.now_us, self.behaviour.pose);
        let ticks = (0..BLOCK_US / TICK_US).map(|_| self.behaviour.tick());
        let poses: Vec<Pose> = std::iter::once(first).chain(ticks).collect();
        let mount = &self.scene.optics.mount;
        let keys = [Part::Iris, Part::Surround].map(|part| -> Vec<(i64, View)> {
            let steps = part.steps(&poses, mount.scale, mount.blur).into_iter();
            steps.map(|tick| (start_us + tick as i64 * TICK_US, self.scene.view(&poses[tick]))).collect()
        });
        let everything = poses.iter().any(|pose| pose.slip != first.slip || pose.light != first.light);
        let outline = keys[0].iter().step_by(4).chain(keys[0].last()).map(|(_, view)| view).collect::<Vec<_>>();

        let mut changes = self.changes(&outline, everything);
        if !self.roll.is_upright() {
            changes = self.rolled_changes(&changes);
        }
        for (strips, keys) in strips(&changes).iter().zip(&keys) {
            if self.roll.is_upright() {
                self.render_upright(strips, keys);
            } else {
                self.render_rolled(strips, keys);
            }
        }
        let height = self.size.1;
        for (column, Changes { moving, .. }) in changes.iter().enumerate() {
            let top = column * height;
            for still in [top..top + moving.start, top + moving.end..top + height] {
                self.pixels.settle(still, [start_us, self.behaviour.now_us]);
            }
        }
        self.pixels.add_noise(self.behaviour.now_us);
        self.readout.finish_block(&mut self.pixels.events, &self.pixels.levels, self.behaviour.now_us);
    }
}
