//! A minimal scene for tests: frames and events of a dark disc that circles on a grey ground.

use pyeye_core::gaze::GazeMap;
use pyeye_core::gaze::slip::{Calibration, Fixation};
use pyeye_core::input::packets::{Event, write_events, write_frame};
use pyeye_core::types::Ellipse;

pub const SIDE: usize = 128;
const RADIUS: f64 = 15.0;

pub fn centre(t: i64) -> [f64; 2] {
    let (sine, cosine) = (t as f64 * 1e-5).sin_cos();
    [64.0 + 30.0 * cosine, 64.0 + 30.0 * sine]
}

/// With a glint, and lashes above.
pub fn picture(t: i64, open: bool) -> Vec<u8> {
    let [cx, cy] = centre(t);
    let level = |index: usize| {
        let (x, y) = ((index % SIDE) as f64 - cx, (index / SIDE) as f64 - cy);
        if open && x.hypot(y) < RADIUS {
            5
        } else if x.hypot(y - 21.0) < 2.5 {
            255
        } else if (y + 26.0 - 0.005 * x * x).abs() < 3.0 && index % 6 < 2 {
            30
        } else {
            90
        }
    };
    (0..SIDE * SIDE).map(level).collect()
}

pub fn frame(out: &mut Vec<u8>, t: i64, open: bool) {
    write_frame(out, 1, [t, t], SIDE, &picture(t, open));
}

/// On the disc's edge, ON where it trails and OFF where it leads.
pub fn event(t: i64) -> Event {
    let (ny, nx) = (t as f64 * 0.119_998).sin_cos();
    let ([x, y], [next_x, next_y]) = (centre(t), centre(t + 1));
    let on = nx * (next_x - x) + ny * (next_y - y) < 0.0;
    Event { t, x: (x + RADIUS * nx).round() as u16, y: (y + RADIUS * ny).round() as u16, on }
}

/// One event every 20 us.
pub fn events(out: &mut Vec<u8>, from: i64, to: i64) {
    write_events(out, 1, &(from..to).step_by(20).map(event).collect::<Vec<_>>());
}

/// With nine fixations that give both cues of a slip, for an eye of about 57 px.
pub fn calibration(map: GazeMap) -> Calibration {
    let fixations: [Fixation; 9] = std::array::from_fn(|index| {
        let [x, y] = [index % 3, index / 3].map(|step| 15.0 * (step as f32 - 1.0));
        let (a, turned) = (15.0, (x * x + (y - 30.0).powi(2)) / 57.0_f32.powi(2));
        let pupil = Ellipse { x: 64.0 + x, y: 64.0 + y, a, b: a * (1.0 - turned).sqrt(), angle: x.atan2(30.0 - y) };
        Fixation { pupil, glint: Some([64.0 + 0.5 * x, 70.0 + 0.5 * y]) }
    });
    Calibration::new(map, &fixations)
}
