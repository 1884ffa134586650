//! Chooses the ticks to render: poses in, the indices of keyframes out. It greedily takes as few as keep the picture's
//! motion short and straight between them.

use nalgebra::SVector;

use crate::behaviour::Pose;

/// How far the pupil travels as the eye turns, and a lid as it follows.
const PUPIL_MM_PER_DEGREE: f32 = 0.18;
const LID_MM_PER_DEGREE: f32 = 0.24;
const BLINK_MM: f32 = 10.0;
/// A change of light by a factor of e is stepped as finely as a movement by this many pixels.
const LIGHT_PIXELS: f32 = 5.0;

/// A pose as distances in pixels.
type Travel = SVector<f32, 8>;

/// Which part of the picture is being stepped.
#[derive(Clone, Copy)]
pub enum Part {
    /// Iris and pupil, whose timing decides a tracker's measured error.
    Iris,
    Surround,
}

impl Part {
    /// The longest step, as a share of an edge's width, and the furthest from a straight line in pixels.
    fn limits(self) -> (f32, f32) {
        match self {
            Self::Iris => (0.3, 0.03),
            Self::Surround => (0.6, 0.15),
        }
    }

    fn travel(self, pose: &Pose, scale: f32) -> Travel {
        let (eye, pupil) = match self {
            Self::Iris => (pose.gaze * PUPIL_MM_PER_DEGREE + pose.wobble, pose.pupil_diameter / 2.0),
            Self::Surround => Default::default(),
        };
        let lid = pose.lid_gaze * LID_MM_PER_DEGREE;
        // Half for the lid, so that a blink does not take the iris's fine steps.
        let lid_share = if matches!(self, Self::Iris) { 0.5 } else { 1.0 };
        let lid = [0.15 * lid.x, lid.y - BLINK_MM * pose.closure].map(|mm| mm * lid_share);
        let light = pose.light.ln() * LIGHT_PIXELS / scale;
        Travel::from([eye.x, eye.y, pupil, lid[0], lid[1], pose.slip.x, pose.slip.y, light]) * scale
    }

    /// Indices into `poses`, from the first to the last.
    pub fn steps(self, poses: &[Pose], scale: f32, blur: f32) -> Vec<usize> {
        let path: Vec<Travel> = poses.iter().map(|pose| self.travel(pose, scale)).collect();
        let (longest, max_deviation) = self.limits();
        let fits = |from: usize, to: usize| {
            let step = path[to] - path[from];
            let deviation = |tick: usize| path[tick] - path[from] - step * ((tick - from) as f32 / (to - from) as f32);
            step.norm() <= longest * blur
                && (from + 1..to).all(|tick| deviation(tick).norm_squared() <= max_deviation.powi(2))
        };
        let (mut steps, mut from) = (vec![0], 0);
        while from + 1 < poses.len() {
            from = (from + 2..poses.len()).rev().find(|&to| fits(from, to)).unwrap_or(from + 1);
            steps.push(from);
        }
        steps
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::behaviour::Behaviour;
    use crate::optics::Optics;
    use crate::script::{Command, Script};
    use crate::time::TICK_US;

    #[test]
    fn the_rendered_pupil_keeps_time_in_a_saccade() {
        let script = Script { commands: vec![(0, Command::LookAt { yaw: 12.0, pitch: 5.0 })], ..Script::default() };
        let (mut behaviour, optics) = (Behaviour::new(&script), Optics::new(&script));
        let poses: Vec<Pose> = (0..1000).map(|_| behaviour.tick()).collect();
        let centre = |tick: usize| optics.pupil(&poses[tick]).centre;
        let steps = Part::Iris.steps(&poses, optics.mount.scale, optics.mount.blur);
        assert!(steps.len() < 100);
        let mut checked = 0;
        for (&from, &to) in steps.iter().zip(&steps[1..]) {
            let pixels_per_us = (centre(to) - centre(from)).norm() / ((to - from) as i64 * TICK_US) as f32;
            for tick in from + 1..to {
                let error =
                    (centre(from).lerp(&centre(to), (tick - from) as f32 / (to - from) as f32) - centre(tick)).norm();
                assert!(error < 0.04);
                // About 100 degrees a second.
                if pixels_per_us > 2e-4 {
                    assert!(error / pixels_per_us < 150.0);
                    checked += 1;
                }
            }
        }
        assert!(checked > 10);
    }
}
