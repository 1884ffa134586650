//! The ground truth: a script in, the eye's true state at each tick out, computed without rendering.

use crate::behaviour::Behaviour;
use crate::gaze::Movement;
use crate::optics::{Ellipse, Lids, Optics};
use crate::roll::Roll;
use crate::script::Script;

/// The lid has come this share of the way down in what counts as a blink.
const BLINK_CLOSURE: f32 = 0.1;
/// Columns in which the pupil's cover is measured.
const SLICES: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Truth {
    /// Microseconds.
    pub t: i64,
    /// Yaw and pitch of the visual axis, in degrees.
    pub gaze: [f32; 2],
    /// The pupil's image: centre and semi-axes (a >= b) in pixels, and a's angle in [0, pi) from +x towards +y.
    pub pupil: [f32; 5],
    /// The share of the pupil that the lids leave uncovered.
    pub visible: f32,
    pub blink: bool,
    pub movement: Movement,
    /// The glasses' place in mm, right and up.
    pub slip: [f32; 2],
    /// Of the opening in the iris, which the cornea magnifies.
    pub pupil_diameter_mm: f32,
}

fn describe(ellipse: &Ellipse) -> [f32; 5] {
    let spread = ellipse.axes * ellipse.axes.transpose();
    let (mean, half_difference) = (spread.trace() / 2.0, (spread.m11 - spread.m22) / 2.0);
    let half_gap = half_difference.hypot(spread.m12);
    let angle = (spread.m12.atan2(half_difference) / 2.0 + std::f32::consts::PI) % std::f32::consts::PI;
    [ellipse.centre.x, ellipse.centre.y, (mean + half_gap).sqrt(), (mean - half_gap).max(0.0).sqrt(), angle]
}

fn visible(pupil: &Ellipse, lids: &Lids) -> f32 {
    let (mut whole, mut seen) = (0.0, 0.0);
    for slice in 0..SLICES {
        let x = pupil.centre.x + pupil.half_width() * ((2 * slice + 1) as f32 / SLICES as f32 - 1.0);
        let ([top, bottom], [upper, lower]) = (pupil.rows(x).unwrap_or_default(), lids.margins(x));
        whole += bottom - top;
        seen += (bottom.min(lower) - top.max(upper)).max(0.0);
    }
    seen / whole
}

/// The truth at every tick from time 0, without end.
pub fn truth(script: &Script) -> impl Iterator<Item = Truth> + use<> {
    let (mut behaviour, optics, roll) = (Behaviour::new(script), Optics::new(script), Roll::new(script));
    std::iter::repeat_with(move || {
        let (t, pose) = (behaviour.now_us, behaviour.pose);
        behaviour.tick();
        let pupil = optics.pupil(&pose);
        let (centre, axes) = roll.to_sensor(pupil.centre, pupil.axes);
        Truth {
            t,
            gaze: pose.gaze.into(),
            pupil: describe(&Ellipse { centre, axes }),
            visible: visible(&pupil, &optics.lids(&pose)),
            blink: pose.closure > BLINK_CLOSURE,
            movement: pose.movement,
            slip: pose.slip.into(),
            pupil_diameter_mm: pose.pupil_diameter,
        }
    })
}
