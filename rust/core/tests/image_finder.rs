//! The finder for the integrated image, on drawn pupils of every size and on what is no pupil.

use pyeye_core::detect::integrated::{Candidate, ImageFinder, IntegratedImage};
use pyeye_core::input::packets::Event;
use pyeye_core::types::{Ellipse, Settings};

/// The likeliest candidate of a search at every scale, in a picture with this many OFF events at each pixel.
fn search([width, height]: [usize; 2], centre: [f32; 2], darkness: impl Fn(f32, f32) -> usize) -> Option<Candidate> {
    let sensor = Settings::default().sensor_profile(width, height).unwrap();
    let (mut finder, mut image) = (ImageFinder::new(sensor), IntegratedImage::new(sensor.region));
    for (x, y) in (0..height as u16).flat_map(|y| (0..width as u16).map(move |x| (x, y))) {
        image.add(std::iter::repeat_n(Event { t: 0, x, y, on: false }, darkness(x.into(), y.into())));
    }
    let mut best = None::<Candidate>;
    let allocations = allocation_counter::measure(|| {
        finder.search_all(&image, centre, |candidate| {
            best = best.filter(|best| best.log_odds() > candidate.log_odds()).or(Some(candidate));
        });
    });
    assert_eq!(allocations.count_total, 0);
    best.filter(|best| best.log_odds() > 3.0)
}

#[test]
fn finds_a_pupil_of_every_size_that_the_settings_allow() {
    let sensors = [([128, 128], [5.0, 12.0, 30.0]), ([346, 260], [7.0, 50.0, 80.0]), ([1280, 720], [7.0, 33.0, 170.0])];
    for (size, a) in sensors.into_iter().flat_map(|(size, radii)| radii.map(|a| (size, a))) {
        let pupil = Ellipse { x: 0.6 * size[0] as f32, y: 0.45 * size[1] as f32, a, b: 0.8 * a, angle: 0.0 };
        let level = |x: f32, y: f32| ((x - pupil.x) / pupil.a).hypot((y - pupil.y) / pupil.b);
        let found = search(size, [pupil.x + 30.0, pupil.y - 30.0], |x, y| if level(x, y) < 1.0 { 4 } else { 1 });
        let Candidate { ellipse, step, .. } = found.unwrap_or_else(|| panic!("nothing for {pupil:?}"));
        let error = ellipse.distance_to([pupil.x, pupil.y]) + (ellipse.a - pupil.a).abs() + (ellipse.b - pupil.b).abs();
        assert!(error < 0.5 + 0.05 * a && (1.8..3.1).contains(&step), "{ellipse:?} for {pupil:?}, step {step}");
    }
}

#[test]
fn rejects_a_blank_a_bright_spot_a_lid_and_a_line() {
    let pictures: [fn(f32, f32) -> bool; 4] = [
        |_, _| false,
        |x, y| (x - 170.0).hypot(y - 130.0) > 20.0,
        |x, y| y > 100.0 + 0.004 * (x - 170.0).powi(2),
        |x, y| (y - 100.0 - 0.1 * x).abs() < 10.0,
    ];
    for (index, is_dark) in pictures.into_iter().enumerate() {
        let found = search([346, 260], [170.0, 130.0], |x, y| 3 * usize::from(is_dark(x, y)));
        assert!(found.is_none(), "picture {index}: {:?}", found.map(|found| found.ellipse));
    }
}
