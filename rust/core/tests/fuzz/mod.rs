//! Turns any bytes into a tracker with extreme settings and a damaged stream of an eye, and checks what comes out.

use std::f32::consts::PI;

use arbitrary::{Result, Unstructured};
use pyeye_core::gaze::GazeMap;
use pyeye_core::input::packets::{Event, MAX_TIME_US, Packets, copy_trimmed, write_events, write_frame, write_reset};
use pyeye_core::tracker::{Method, Tracker};
use pyeye_core::types::{Eye, Label, Movement, Sample, Settings, State};

use crate::scene;

const MAX_STEPS: usize = 24;
const LEAPS_US: [i64; 9] = [1, 2_001, 100_001, 1_000_001, 10_000_001, 1 << 31, 1 << 32, 1 << 40, MAX_TIME_US];

/// The usual value as often as not, or else one at a bound.
fn pick<T: Copy>(input: &mut Unstructured, usual: T, bounds: &[T]) -> Result<T> {
    Ok(if input.arbitrary()? { *input.choose(bounds)? } else { usual })
}

fn settings(input: &mut Unstructured, width: i64, height: i64) -> Result<Settings> {
    let mut settings = Settings::default();
    macro_rules! vary {
        ($($field:ident: $bounds:expr,)*) => {$(
            if input.ratio(1, 5)? {
                settings.$field = *input.choose(&$bounds)?;
            }
        )*};
    }
    vary! {
        region: [Some((0, 0, 16, height)), Some((width - 16, height - 16, 16, 16)), Some((0, height - 16, width, 16))],
        pupil_radius_px: [Some((2.0, 2.0)), Some((2.0, 1000.0)), Some((1000.0, 1000.0)), Some((15.0, 15.0))],
        correct_slip: [false],
        hot_pixel_hz: [10.0, 1e6],
        refractory_us: [0, 100_000],
        background_us: [0, 1_000_000],
        events_per_fit: [2, 10_000],
        delta_px: [0.1, 100.0],
        frame_gamma: [0.5, 0.999],
        batch_gamma: [0.01, 0.999],
        event_gamma: [0.5, 0.9999],
        pupil_threshold: [1, 255],
        opening_radius_px: [0, 8],
        lid_levels: [(0, 1), (0, 255), (254, 255)],
        lid_search_px: [1.0, 2048.0],
        glint_threshold: [1, 255],
        glint_search_px: [1.0, 2048.0],
        blink_history: [2, 256],
        blink_sigmas: [0.1, 100.0],
        blink_frames: [0, 100],
    }
    Ok(settings)
}

fn gaze_map(input: &mut Unstructured) -> Result<Option<GazeMap>> {
    let degree = input.int_in_range(1..=5)?;
    let mut axes = [1, 2].map(|linear| {
        (0..(degree + 1) * (degree + 2) / 2).map(|term| if term == linear { 20.0 } else { 0.0 }).collect::<Vec<_>>()
    });
    let (mut centre, mut scale, mut shift, mut reference) = (64.0, 30.0, 0.0, 15.0);
    if input.arbitrary()? {
        for value in axes.iter_mut().flatten() {
            *value = pick(input, *value, &[-1e6, 0.0, 1e-30, 1e6])?;
        }
        (centre, scale) = (pick(input, centre, &[-1e6, -2048.0, 4096.0, 1e6])?, pick(input, scale, &[0.01, 1.0, 1e4])?);
        (shift, reference) = (pick(input, shift, &[-0.25, 0.25])?, pick(input, reference, &[0.0, 1e6])?);
    }
    let map = GazeMap::new(degree, [centre; 2], scale, &axes[0], &axes[1]);
    Ok(map.and_then(|map| map.with_shift([shift; 2], reference)).ok())
}

/// Appends a part of the stream that begins at `t`, on a clock that is `offset` ahead of the scene's.
fn append_part(input: &mut Unstructured, out: &mut Vec<u8>, size: [usize; 2], t: i64, offset: i64) -> Result<i64> {
    let at = |t: i64| t.saturating_add(offset).clamp(0, MAX_TIME_US);
    let mut noise = input.arbitrary::<u32>()? | 1;
    let mut random = move |below: usize| {
        noise = noise.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (noise >> 8) as usize % below
    };
    match input.int_in_range(0..=8)? {
        0..=2 => {
            let events: Vec<_> = (t..t + 20_000).step_by(20).map(|t| Event { t: at(t), ..scene::event(t) }).collect();
            write_events(out, 1, &events);
            return Ok(t + 20_000);
        }
        3..=5 => write_frame(out, 1, [at(t); 2], scene::SIDE, &scene::picture(t, input.ratio(5, 6)?)),
        6 => {
            // A point, a line, a patch or the whole sensor, which may reach off it.
            let [columns, rows] = [*input.choose(&[1, 2, 12, size[0] + 1])?, *input.choose(&[1, 2, 12, size[1] + 1])?];
            let [left, top] = [random(size[0] + 2 - columns), random(size[1] + 2 - rows)];
            let (step, count) = (*input.choose(&[0, 1, 60, 1_999, 50_000])?, input.int_in_range(1..=2500)?);
            let event = |index| {
                let (x, y) = ((left + random(columns)) as u16, (top + random(rows)) as u16);
                Event { t: at(t + index * step), x, y, on: random(2) == 0 }
            };
            write_events(out, 1, &(0..count).map(event).collect::<Vec<_>>());
            return Ok(t + count * step);
        }
        7 => {
            let [width, height] = [pick(input, size[0], &[0, 1, 3, 17, 400])?, pick(input, size[1], &[1, 3, 17, 300])?];
            let (ground, grain) = (input.arbitrary::<u8>()?, *input.choose(&[1, 8, 256])?);
            let (x, y, radius) = (random(width + 1), random(height + 1), random(60));
            let level = |index: usize| {
                let inside = (index % width).abs_diff(x).pow(2) + (index / width).abs_diff(y).pow(2) < radius * radius;
                if inside { 0 } else { ground.wrapping_add(random(grain) as u8) }
            };
            write_frame(out, 1, [at(t); 2], width, &(0..width * height).map(level).collect::<Vec<_>>());
        }
        _ => write_reset(out, 1),
    }
    Ok(t)
}

fn check(sample: &Sample, latest: &mut i64, calibrated: bool) {
    let Sample { pupil, confidence, gaze, label: Label { movement, landing, .. }, .. } = *sample;
    let tracking = sample.state == State::Tracking;
    assert!(sample.t >= std::mem::replace(latest, sample.t), "time went back: {sample:?}");
    assert!((0.0..=1.0).contains(&confidence), "{sample:?}");
    let claims = |values: &[f32], expected| values.iter().all(|v| if expected { v.is_finite() } else { v.is_nan() });
    assert!(claims(&[pupil.x, pupil.y, pupil.a, pupil.b, pupil.angle], tracking), "{sample:?}");
    assert!(!tracking || pupil.a >= pupil.b && pupil.b > 0.0 && (0.0..PI).contains(&pupil.angle), "{sample:?}");
    assert!(claims(&gaze, tracking && calibrated), "{sample:?}");
    assert!(claims(&landing, calibrated && movement == Movement::Saccade), "{sample:?}");
}

/// Counts the samples that claimed a position in `tracked`.
pub fn exercise(input: &mut Unstructured, tracked: &mut usize) -> Result<()> {
    let size = pick(input, [scene::SIDE; 2], &[[16, 16], [17, 2048], [2048, 17], [346, 260], [101, 99]])?;
    let method = *input.choose(&[Method::Default, Method::Paper])?;
    let settings = settings(input, size[0] as i64, size[1] as i64)?;
    let mut tracker = Tracker::new(size[0], size[1], method, Eye::Left, settings).unwrap();
    let mut map = gaze_map(input)?;
    tracker.set_calibration(map.map(scene::calibration));
    let mut offset = pick(input, 0, &[(1 << 31) - 30_000, (1 << 32) - 30_000, MAX_TIME_US - 60_000])?;
    let (mut t, mut latest) = (0, 0);
    for _ in 0..MAX_STEPS {
        let mut packets = Vec::new();
        t = append_part(input, &mut packets, size, t, offset)?;
        match input.int_in_range(0..=15)? {
            1 => offset = offset.saturating_add(*input.choose(&LEAPS_US)?).min(MAX_TIME_US),
            2 => offset = (offset - input.choose(&LEAPS_US)?).max(-t),
            3 | 4 => {
                let reach = pick(input, packets.len(), &[28, 64])?.min(packets.len());
                let at = input.choose_index(reach / 4)? * 4;
                let any = input.arbitrary()?;
                packets[at..][..4]
                    .copy_from_slice(&pick(input, any, &[0, 1, -1, 127, 32_767, i32::MAX])?.to_le_bytes());
            }
            5 => packets.truncate(input.choose_index(packets.len())?),
            6 => {
                map = gaze_map(input)?;
                tracker.set_calibration(map.map(scene::calibration));
            }
            7 => _ = tracker.recentre([pick(input, 0.0, &[89.0, f32::MAX, f32::NAN])?, 0.0]),
            8 => check(&tracker.hold(tracker.now().max(0)), &mut latest, map.is_some()),
            _ => {}
        }
        let before = tracker.counters();
        let outcome = tracker.feed(&packets, |sample| {
            check(&sample, &mut latest, map.is_some());
            *tracked += usize::from(sample.state == State::Tracking);
        });
        assert!(outcome.is_ok() || tracker.counters() == before, "part of a refused buffer was taken");
        let mut stored = Vec::new();
        let (used, _) = copy_trimmed(&mut stored, &packets, Some);
        assert_eq!(used == packets.len(), outcome.is_ok());
        assert!(Packets::new(&stored).all(|packet| packet.is_ok()));
        let _ = (tracker.model(), tracker.hot_pixels().count());
    }
    Ok(())
}
