//! What must hold however long the tracker runs.

mod scene;

use pyeye_core::gaze::GazeMap;
use pyeye_core::input::packets::write_reset;
use pyeye_core::tracker::{Method, Tracker};
use pyeye_core::types::{Eye, Sample, Settings, Source, State};

fn tracker(method: Method, settings: Settings) -> Tracker {
    Tracker::new(scene::SIDE, scene::SIDE, method, Eye::Left, settings).unwrap()
}

#[test]
fn nothing_is_allocated_after_construction() {
    let mut packets = Vec::new();
    for step in 0..30 {
        let is_open = !(10..13).contains(&step);
        scene::frame(&mut packets, step * 40_000, is_open);
        if is_open {
            scene::events(&mut packets, step * 40_000, (step + 1) * 40_000);
        }
    }
    write_reset(&mut packets, 1);
    // Long enough without a frame for the integrated image to be searched.
    scene::events(&mut packets, 0, 400_000);

    for (method, events_per_fit) in [(Method::Default, 1), (Method::Paper, 1), (Method::Paper, 20)] {
        let mut tracker = tracker(method, Settings { events_per_fit, ..Settings::default() });
        tracker.set_calibration(Some(scene::calibration(
            GazeMap::new(1, [64.0; 2], 1.0, &[0.0, 1.0, 0.0], &[0.0, 0.0, 1.0]).unwrap(),
        )));
        let (mut from_events, mut from_frames, mut blinks) = (0, 0, 0);
        let allocations = allocation_counter::measure(|| {
            let count = |sample: Sample| match (sample.state, sample.source) {
                (State::Tracking, Source::Event) => from_events += 1,
                (State::Tracking, _) => from_frames += 1,
                (state, _) => blinks += i32::from(state == State::Blink),
            };
            tracker.feed(&packets, count).unwrap();
        });
        assert_eq!(allocations.count_total, 0, "{method:?}");
        assert!(from_events > 500 && from_frames > 20 && blinks > 0, "{method:?} {from_events} {from_frames} {blinks}");
    }
}

#[test]
fn ten_million_updates_leave_the_default_fit_on_the_pupil() {
    check_ten_million_updates(Method::Default);
}

#[test]
fn ten_million_updates_leave_the_papers_fit_on_the_pupil() {
    check_ten_million_updates(Method::Paper);
}

fn check_ten_million_updates(method: Method) {
    let mut tracker = tracker(method, Settings { background_us: 0, ..Settings::default() });
    let mut packets = Vec::new();
    scene::frame(&mut packets, 0, true);
    let (mut updates, mut t) = (0, 0);
    while updates < 10_000_000 {
        assert!(t < 400_000_000, "{method:?} made only {updates} updates");
        scene::events(&mut packets, t, t + 100_000);
        let check = |sample: Sample| {
            let ([x, y], pupil) = (scene::centre(sample.t), sample.pupil);
            let error = (f64::from(pupil.x) - x).hypot(f64::from(pupil.y) - y);
            assert!(error < 1.5 && pupil.a < 16.5 && pupil.b > 13.5, "{method:?} {sample:?}");
            updates += 1;
        };
        tracker.feed(&packets, check).unwrap();
        packets.clear();
        t += 100_000;
    }
}
