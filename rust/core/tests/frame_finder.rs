//! The frame finder on drawn eyes, whose truth is exact.

use std::cell::Cell;

use pyeye_core::detect::frames::FrameFinder;
use pyeye_core::types::{Ellipse, Picture, Region, Settings};

const SENSOR: Region = Region { left: 0, top: 0, width: 346, height: 260 };
const PUPIL: Ellipse = Ellipse { x: 160.3, y: 131.7, a: 24.0, b: 19.0, angle: 0.5 };
const SKIN: f32 = 130.0;

fn finder() -> FrameFinder {
    let settings = Settings { pupil_radius_px: Some((4.0, 87.0)), ..Settings::default() };
    FrameFinder::new(settings.sensor_profile(SENSOR.width, SENSOR.height).unwrap())
}

struct Drawing {
    region: Region,
    pixels: Vec<u8>,
    read: Cell<usize>,
}

impl Picture for Drawing {
    fn region(&self) -> Region {
        self.region
    }

    fn read_row(&self, x: usize, y: usize, grey: &mut [u8]) {
        assert!(self.region.contains(x, y) && self.region.contains(x + grey.len() - 1, y));
        let first = (y - self.region.top) * self.region.width + x - self.region.left;
        grey.copy_from_slice(&self.pixels[first..][..grey.len()]);
        self.read.set(self.read.get() + grey.len());
    }
}

/// Evenly spread over 0 to 1, and the same each time.
fn noise(x: f32, y: f32) -> f32 {
    let mixed = (u64::from(x.to_bits()) << 32 | u64::from(y.to_bits())).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93) >> 40) as f32 / 16_777_216.0
}

/// Each pixel is the mean of 4x4 points, with a little noise.
fn draw(region: Region, scene: impl Fn(f32, f32) -> f32) -> Drawing {
    let pixel = |index: usize| {
        let (x, y) = ((region.left + index % region.width) as f32, (region.top + index / region.width) as f32);
        let point = |at: u8| scene(x + f32::from(at % 4) / 4.0 - 0.375, y + f32::from(at / 4) / 4.0 - 0.375);
        ((0..16).map(point).sum::<f32>() / 16.0 + 3.0 * noise(x, y) - 1.0) as u8
    };
    Drawing { region, pixels: (0..region.width * region.height).map(pixel).collect(), read: Cell::new(0) }
}

fn eye(pupil: Ellipse) -> impl Fn(f32, f32) -> f32 + Copy {
    let (sine, cosine) = pupil.angle.sin_cos();
    move |x, y| {
        let (dx, dy) = (x - pupil.x, y - pupil.y);
        match ((dx * cosine + dy * sine) / pupil.a).powi(2) + ((dy * cosine - dx * sine) / pupil.b).powi(2) {
            ..1.0 => 15.0,
            ..6.0 => 70.0,
            _ => 170.0,
        }
    }
}

fn margin(x: f32, top: f32) -> f32 {
    top + 0.003 * (x - PUPIL.x).powi(2)
}

fn lidded(top: f32) -> Drawing {
    draw(SENSOR, |x, y| if y < margin(x, top) { SKIN } else { eye(PUPIL)(x, y) })
}

fn centre_error(found: &Ellipse, truth: &Ellipse) -> f32 {
    (found.x - truth.x).hypot(found.y - truth.y)
}

#[test]
fn pupils_of_every_size_are_found_in_any_light() {
    for radius in [4.5, 7.0, 11.0, 16.0, 23.0, 34.0, 50.0, 80.0] {
        for gain in [0.3, 1.4] {
            let truth = Ellipse { a: 1.1 * radius, b: radius / 1.1, ..PUPIL };
            let found = finder().find(&draw(SENSOR, |x, y| gain * eye(truth)(x, y)), None);
            let found = found.unwrap_or_else(|| panic!("radius {radius}, gain {gain}"));
            assert!(
                centre_error(&found.pupil, &truth) < 0.1f32.max(radius / 400.0)
                    && (found.pupil.radius() - radius).abs() < 0.5,
                "{found:?}"
            );
            assert!(found.confidence > 0.8 && found.visible > 0.9, "{found:?}");
        }
    }
}

#[test]
fn the_edge_is_at_half_height_in_log_intensity() {
    // From 20 to 180 over 4 px: the geometric mean, 60, is 1 px inside the arithmetic one.
    let picture = draw(SENSOR, |x, y| (100.0 + 40.0 * ((x - 150.0).hypot(y - 120.0) - 30.0)).clamp(20.0, 180.0));
    let radius = finder().find(&picture, None).unwrap().pupil.radius();
    assert!((radius - 29.0).abs() < 0.25, "{radius}");
}

#[test]
fn a_lid_does_not_bias_the_centre() {
    for (top, hint) in [(118.0, None), (123.0, None), (123.0, Some(&PUPIL)), (128.0, Some(&PUPIL))] {
        let found = finder().find(&lidded(top), hint).unwrap_or_else(|| panic!("lid at {top}"));
        assert!(centre_error(&found.pupil, &PUPIL) < 0.5 && found.visible < 0.85, "lid at {top}: {found:?}");
    }
}

#[test]
fn a_sliver_of_pupil_is_not_reported() {
    for top in [138.0, 142.0, 146.0] {
        assert_eq!(finder().find(&lidded(top), Some(&PUPIL)), None, "lid at {top}");
    }
}

#[test]
fn a_shut_eye_has_no_pupil() {
    let lashes = |x: f32, y: f32| {
        let length = 6.0 + 18.0 * noise((x / 5.0).floor(), 0.0);
        if (0.0..length).contains(&(y - margin(x, 125.0))) { 20.0 } else { SKIN }
    };
    for hint in [None, Some(&PUPIL)] {
        assert_eq!(finder().find(&draw(SENSOR, lashes), hint), None);
    }
}

#[test]
fn a_good_hint_reads_fewer_pixels_and_a_bad_one_still_finds_the_pupil() {
    let picture = draw(SENSOR, eye(PUPIL));
    let found = finder().find(&picture, Some(&Ellipse { x: PUPIL.x + 8.0, ..PUPIL })).unwrap();
    assert!(centre_error(&found.pupil, &PUPIL) < 0.1 && picture.read.get() < picture.pixels.len() / 5);

    let far = Ellipse { x: 290.0, y: 40.0, ..PUPIL };
    assert_eq!(finder().find_near(&picture, &far), None);
    for hint in [far, Ellipse::UNKNOWN, Ellipse { a: 70.0, b: 60.0, ..PUPIL }, Ellipse { a: 6.0, b: 5.0, ..PUPIL }] {
        assert!(centre_error(&finder().find(&picture, Some(&hint)).unwrap().pupil, &PUPIL) < 0.1, "{hint:?}");
    }
}

#[test]
fn glints_are_located_and_do_not_bias_the_centre() {
    let spots = [(165.2, 135.6), (140.4, 126.1), (190.7, 150.3)];
    let lit = |x: f32, y: f32| spots.iter().any(|spot| (x - spot.0).hypot(y - spot.1) < 2.5);
    let picture = draw(SENSOR, |x, y| if lit(x, y) { 255.0 } else { eye(PUPIL)(x, y) });
    assert!(centre_error(&finder().find(&picture, None).unwrap().pupil, &PUPIL) < 0.15);
    let glints = finder().glints(&picture, &PUPIL);
    for (glint, (x, y)) in glints.iter().zip(spots) {
        let glint = glint.unwrap();
        assert!((glint.x - x).hypot(glint.y - y) < 0.25 && (glint.radius - 2.5).abs() < 0.5, "{glint:?}");
    }
    assert_eq!(glints[3], None);
    assert_eq!(finder().glints(&lidded(100.0), &PUPIL), [None; 4]);
}

#[test]
fn the_lid_is_found_above_and_across_the_pupil() {
    for top in [90.0, 102.0, 120.0] {
        let lid = finder().lid(&lidded(top), &PUPIL).unwrap();
        for x in [125.0, 160.0, 195.0] {
            let y = (lid.a * x + lid.b) * x + lid.c;
            assert!((y as f32 - margin(x as f32, top)).abs() < 3.5, "lid at {top}: {y} at {x}");
        }
    }
    assert_eq!(finder().lid(&draw(SENSOR, |_, _| SKIN), &PUPIL), None);
}

#[test]
fn a_speckled_picture_made_from_events_is_enough() {
    let counts = |x: f32, y: f32| {
        let most = if eye(PUPIL)(x.round(), y.round()) < 20.0 { 12.0 } else { 2.0 };
        200.0 * (-0.25 * (most * (0.3 + 0.7 * noise(y.round(), x.round()))).floor()).exp()
    };
    assert!(centre_error(&finder().find(&draw(SENSOR, counts), None).unwrap().pupil, &PUPIL) < 0.5);
}

#[test]
fn a_part_of_a_frame_keeps_the_sensors_coordinates() {
    let picture = draw(Region { left: 111, top: 85, width: 400, height: 300 }, eye(PUPIL));
    for hint in [None, Some(&PUPIL)] {
        assert!(centre_error(&finder().find(&picture, hint).unwrap().pupil, &PUPIL) < 0.1);
    }
}

#[test]
fn extreme_pictures_and_hints_neither_panic_nor_allocate() {
    let mut finder = finder();
    let mut hints = vec![PUPIL, Ellipse::UNKNOWN, Ellipse { a: 0.5, b: 300.0, ..PUPIL }];
    for value in [-1e30, -40.0, 0.0, 1.0, 345.0, 1e30, f32::INFINITY] {
        hints.extend([Ellipse { x: value, ..PUPIL }, Ellipse { a: value, b: value, ..PUPIL }]);
    }
    let scenes: [&dyn Fn(f32, f32) -> f32; 3] =
        [&|_, _| -9.0, &|x, y| 255.0 * noise(x.round(), y.round()).powi(4), &eye(PUPIL)];
    for (width, height) in [(0, 0), (0, 9), (1, 1), (1, 200), (200, 1), (2, 2), (3, 9), (8, 8), (9, 131), (347, 261)] {
        for (left, top) in [(0, 0), (157, 128), (345, 259), (5000, 0)] {
            for scene in scenes {
                let picture = draw(Region { left, top, width, height }, scene);
                let allocations = allocation_counter::measure(|| {
                    for hint in &hints {
                        let found = finder.find(&picture, Some(hint));
                        assert!(found.is_none_or(|found| centre_error(&found.pupil, &PUPIL) < 1.0), "{found:?}");
                        finder.glints(&picture, hint);
                        finder.lid(&picture, hint);
                    }
                });
                assert_eq!(allocations.count_total, 0);
            }
        }
    }
}
