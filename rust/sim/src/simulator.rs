//! Steps the wearer, the scene and the sensor together: a script in, libcaer packets out. Only what moves is rendered.

use std::ops::Range;

use crate::behaviour::{Behaviour, Pose};
use crate::keyframes::Part;
use crate::pixels::Pixels;
use crate::readout::Readout;
use crate::scene::{Scene, Scratch, View, rows_between, span};
use crate::script::{Command, Script};
use crate::time::{BLOCK_US, TICK_US};

/// A column and some of its rows.
type Strip = (usize, Range<usize>);

/// One eye before one camera. It works up to 20 ms ahead of its caller, and a command takes effect from there.
pub struct Simulator {
    size: (usize, usize),
    behaviour: Behaviour,
    scene: Scene,
    pixels: Pixels,
    readout: Readout,
}

impl Simulator {
    pub fn new(script: &Script) -> Self {
        let (behaviour, scene) = (Behaviour::new(script), Scene::new(script));
        let (width, height) = script.sensor.size();
        let view = scene.view(&behaviour.pose);
        let (mut levels, mut scratch) = (vec![0.0; width * height], Scratch::new(height));
        for (column, out) in levels.chunks_exact_mut(height).enumerate() {
            scene.paint(&view, column, 0..height, out, &mut scratch);
        }
        Self {
            size: (width, height),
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

    /// The strips that change while the picture passes through `views`: the iris's, and the rest.
    fn strips(&self, views: &[&View], everything: bool) -> [Vec<Strip>; 2] {
        let (width, height) = self.size;
        let (mut irises, mut surround) = (Vec::new(), Vec::new());
        let within = |rows: &Range<usize>, span: Option<[f32; 2]>| {
            span.map_or(rows.start..rows.start, |[top, bottom]| rows_between(rows, top - 1.0, bottom + 1.0))
        };
        for column in 0..width {
            let x = column as f32;
            let mut moving = 0..height;
            if !everything {
                moving = within(&moving, span(views.iter().filter_map(|view| self.scene.moving_rows(view, x))));
            }
            let iris = within(&moving, span(views.iter().filter_map(|view| self.scene.iris_rows(view, x))));
            surround.extend([(column, moving.start..iris.start), (column, iris.end..moving.end)]);
            irises.push((column, iris));
        }
        [irises, surround].map(|strips| strips.into_iter().filter(|(_, rows)| !rows.is_empty()).collect())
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

        let height = self.size.1;
        let (mut levels, mut scratch) = (vec![0.0; height], Scratch::new(height));
        for (strips, keys) in self.strips(&outline, everything).iter().zip(&keys) {
            // A strip goes through all its steps at once, while its pixels are in the cache.
            for (column, rows) in strips {
                let (index, levels) = (column * height + rows.start, &mut levels[..rows.len()]);
                for ((from_us, _), (to_us, view)) in keys.iter().zip(&keys[1..]) {
                    self.scene.paint(view, *column, rows.clone(), levels, &mut scratch);
                    self.readout.expose(index, &self.pixels.levels[index..], levels, [*from_us, *to_us]);
                    self.pixels.expose(index, levels, [*from_us, *to_us]);
                }
            }
        }
        self.pixels.add_noise(self.behaviour.now_us);
        self.readout.finish_block(&mut self.pixels.events, &self.pixels.levels, self.behaviour.now_us);
    }
}
