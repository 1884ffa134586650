//! The event finder on synthetic windows: what it must find, what it must reject, and extreme input.

use std::f32::consts::TAU;

use pyeye_core::detect::events::EventFinder;
use pyeye_core::input::packets::Event;
use pyeye_core::types::{Ellipse, Settings};

const DAVIS346: [usize; 2] = [346, 260];
const DVS128: [usize; 2] = [128, 128];
const PUPIL: Ellipse = Ellipse { x: 170.0, y: 150.0, a: 24.0, b: 19.0, angle: 0.6 };
const IRIS: Ellipse = Ellipse { x: 172.0, y: 149.0, a: 56.0, b: 47.0, angle: 0.6 };

fn finder([width, height]: [usize; 2]) -> EventFinder {
    EventFinder::new(Settings::default().sensor_profile(width, height).unwrap())
}

struct Window {
    size: [f32; 2],
    state: u64,
    events: Vec<Event>,
}

impl Window {
    fn new(size: [usize; 2], seed: u64) -> Self {
        Self { size: size.map(|side| side as f32), state: seed.wrapping_mul(0x9e37_79b9_7f4a_7c15), events: Vec::new() }
    }

    fn uniform(&mut self) -> f32 {
        self.state = self.state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.state >> 40) as f32 / (1 << 24) as f32
    }

    /// With the blur of an edge, which grows with the sensor.
    fn fire(&mut self, x: f32, y: f32, on: bool) {
        let blur = self.size[1] / 130.0;
        let [x, y] = [x, y].map(|value| (value + blur * (self.uniform() - self.uniform())).round() as u16);
        self.events.push(Event { t: 0, x, y, on });
    }

    /// A dark ellipse that moves towards `heading`: an edge fires as fast as it sweeps.
    fn edge(mut self, shape: Ellipse, heading: f32, count: usize) -> Self {
        let (end, (sine, cosine)) = (self.events.len() + count, shape.angle.sin_cos());
        while self.events.len() < end {
            let (v, u) = (TAU * self.uniform()).sin_cos();
            let sweep = u * (heading - shape.angle).cos() * shape.b / shape.a + v * (heading - shape.angle).sin();
            if self.uniform() < sweep.abs() {
                let (u, v) = (u * shape.a, v * shape.b);
                self.fire(shape.x + u * cosine - v * sine, shape.y + u * sine + v * cosine, sweep < 0.0);
            }
        }
        self
    }

    fn noise(mut self, count: usize, on_share: f32) -> Self {
        for _ in 0..count {
            let (x, y, on) = (self.uniform() * self.size[0], self.uniform() * self.size[1], self.uniform() < on_share);
            self.fire(x, y, on);
        }
        self
    }

    /// An arched lid whose top is at this row, with lashes above it.
    fn lid(mut self, top: f32, count: usize) -> Self {
        for index in 0..count {
            let across = 2.0 * self.uniform() - 1.0;
            let (across, up) =
                if index % 3 == 0 { (across, 0.0) } else { ((across * 14.0).round() / 14.0, self.uniform()) };
            let on = up > 0.0 && self.uniform() < 0.5;
            let x = 170.0 + across * (100.0 + 25.0 * up) + 2.0 * f32::from(on);
            self.fire(x, top + 45.0 * across * across - 35.0 * up, on);
        }
        self
    }

    fn glint(self, x: f32, y: f32, heading: f32) -> Self {
        self.edge(Ellipse { x, y, a: 3.0, b: 3.0, angle: 0.0 }, heading + TAU / 2.0, 100)
    }

    fn eye(seed: u64) -> Self {
        let heading = seed as f32;
        let window = Self::new(DAVIS346, seed).edge(PUPIL, heading, 400).edge(IRIS, heading, 500);
        window.glint(180.0, 160.0, heading).lid(85.0, 700).noise(300, 0.9)
    }
}

#[track_caller]
fn assert_finds(finder: &mut EventFinder, events: &[Event], known: Option<&Ellipse>, truth: Ellipse, within: f32) {
    let found = finder.find(events, known).unwrap_or_else(|| panic!("missed {truth:?}"));
    let Ellipse { x, y, a, b, .. } = found.pupil;
    assert!((x - truth.x).hypot(y - truth.y) < within, "{found:?} for {truth:?}");
    assert!((a - truth.a).hypot(b - truth.b) < 2.0 * within, "{found:?} for {truth:?}");
    assert!((0.5..=1.0).contains(&found.confidence));
}

#[test]
fn finds_the_pupil_among_iris_glint_lashes_and_noise() {
    let mut finder = finder(DAVIS346);
    for seed in 0..20 {
        assert_finds(&mut finder, &Window::eye(seed).events, None, PUPIL, 1.5);
    }
}

#[test]
fn finds_a_pupil_that_only_constricts() {
    let mut window = Window::new(DAVIS346, 1).lid(85.0, 400).noise(300, 0.9);
    for _ in 0..800 {
        let (sine, cosine) = (TAU * window.uniform()).sin_cos();
        window.fire(PUPIL.x + PUPIL.a * cosine, PUPIL.y + PUPIL.b * sine, true);
    }
    assert_finds(&mut finder(DAVIS346), &window.events, Some(&PUPIL), PUPIL, 1.5);
}

#[test]
fn finds_every_size_and_shape_on_every_sensor() {
    let cases = [
        (DVS128, 5.0, 4.5),
        (DVS128, 14.0, 9.0),
        (DAVIS346, 13.0, 11.0),
        (DAVIS346, 28.0, 11.2),
        (DAVIS346, 40.0, 36.0),
        ([640, 480], 45.0, 35.0),
        ([1280, 720], 70.0, 55.0),
    ];
    for (size, a, b) in cases {
        let mut finder = finder(size);
        for seed in 0..6 {
            let pupil = Ellipse { x: 0.4 * size[0] as f32, y: 0.6 * size[1] as f32, a, b, angle: 0.5 * seed as f32 };
            let window = Window::new(size, seed).edge(pupil, 2.0 * seed as f32, 300).noise(200, 0.9);
            assert_finds(&mut finder, &window.events, None, pupil, size[1] as f32 / 150.0);
        }
    }
}

#[test]
fn rejects_noise_flicker_lids_glints_and_a_bare_iris() {
    let mut finder = finder(DAVIS346);
    for seed in 0..50 {
        let blank = || Window::new(DAVIS346, seed);
        let windows = [
            ("noise", blank().noise(2000, 0.9)),
            ("flicker", blank().noise(2000, 0.5)),
            ("lid", blank().lid(60.0 + 2.0 * seed as f32, 150 + 35 * seed as usize).noise(100, 0.9)),
            ("glint", blank().glint(170.0, 150.0, seed as f32).noise(100, 0.9)),
            ("iris", blank().edge(IRIS, seed as f32, 600).noise(100, 0.9)),
        ];
        for (name, window) in windows {
            assert_eq!(finder.find(&window.events, None), None, "{name} {seed}");
            assert_eq!(finder.find(&window.events, Some(&PUPIL)), None, "{name} {seed}, with a known pupil");
        }
    }
}

#[test]
fn a_known_pupil_is_found_on_fewer_events_and_also_elsewhere() {
    let mut finder = finder(DAVIS346);
    let faint: Vec<_> = (0..100).map(|seed| Window::new(DAVIS346, seed).edge(PUPIL, 1.0, 28).noise(130, 0.9)).collect();
    let mut finds = |known| faint.iter().filter_map(|window| finder.find(&window.events, known)).count();
    assert!(finds(Some(&PUPIL)) > finds(None));
    let elsewhere = Ellipse { x: 90.0, a: 1.2 * PUPIL.a, ..PUPIL };
    assert_finds(&mut finder, &Window::eye(1).events, Some(&elsewhere), PUPIL, 1.5);
}

#[test]
fn neither_order_nor_earlier_windows_matter() {
    let (mut finder, mut events) = (finder(DAVIS346), Window::eye(2).events);
    let first = finder.find(&events, None).unwrap();
    finder.find(&Window::eye(3).events, None);
    assert_eq!(finder.find(&events, None), Some(first));
    events.reverse();
    assert_finds(&mut finder, &events, None, first.pupil, 0.2);
}

#[test]
fn keeps_to_the_region_and_the_sizes_it_is_given() {
    let region = Settings { region: Some((0, 0, 120, 260)), ..Settings::default() };
    let small = Settings { pupil_radius_px: Some((5.0, 15.0)), ..Settings::default() };
    for settings in [region, small] {
        let mut finder = EventFinder::new(settings.sensor_profile(346, 260).unwrap());
        assert_eq!(finder.find(&Window::eye(0).events, None), None);
    }
}

#[test]
fn extreme_input_neither_panics_nor_allocates() {
    let flat = Ellipse { a: 0.0, b: 0.0, ..PUPIL };
    let knowns = [None, Some(PUPIL), Some(flat), Some(Ellipse::UNKNOWN), Some(Ellipse { x: -1e30, a: 1e30, ..PUPIL })];
    for size in [DAVIS346, DVS128, [16, 16], [2048, 16], [16, 2048], [2048, 2048]] {
        let mut finder = finder(size);
        let pile =
            |x: usize, y: usize| (0..3000).map(|t| Event { t, x: x as u16, y: y as u16, on: t % 9 == 0 }).collect();
        let corner = Ellipse { x: size[0] as f32 - 3.0, y: size[1] as f32 - 3.0, ..PUPIL };
        let mut windows = vec![vec![], pile(0, 0), pile(size[0] - 1, size[1] - 1), pile(65535, 65535)];
        windows.extend((0..8).map(|seed| Window::eye(seed).events));
        windows.push(Window::new(size, 0).noise(5000, 0.5).events);
        windows.push(Window::new(size, 0).edge(corner, 1.0, 2000).events);
        windows.push(Window::new(size, 0).edge(Ellipse { x: 2.0, y: 2.0, ..PUPIL }, 1.0, 2000).events);
        let allocations = allocation_counter::measure(|| {
            for (events, known) in windows.iter().flat_map(|events| knowns.iter().map(move |known| (events, known))) {
                let found = finder.find(events, known.as_ref());
                assert!(found.is_none_or(|found| (found.pupil.x + found.pupil.a + found.confidence).is_finite()));
            }
        });
        assert_eq!(allocations.count_total, 0);
    }
}
