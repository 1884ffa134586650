//! Template matching after a blink: the integrated image and the known pupil in, the pupil's ellipse out. The image is
//! too coarse and speckled to trace a free outline in, so the known shape is moved over it and then refined.

use std::f32::consts::TAU;

use super::integrated_image::IntegratedImage;
use super::kalman::{KalmanFilter, state_of};
use crate::types::{Ellipse, Region};

const RAYS: usize = 32;
/// Sample points along a ray.
const PROFILE: usize = 9;
/// The share of the outline that must show: where the pupil was, and elsewhere, where lashes could be mistaken for it.
const MIN_SEEN: [f32; 2] = [0.75, 0.85];
/// The share of the known contrast that the outline must have.
const MIN_DROP: f32 = 0.75;
/// A first fit with less is not refined.
const MIN_ROUGH_DROP: f32 = 0.45;

/// The pupil within `reach` of its own radii from where it was, if enough of its outline has been uncovered.
/// `contrast` is the steps that its edge is known to make.
pub(super) fn find(image: &IntegratedImage, known: &Ellipse, reach: f32, contrast: f32) -> Option<Ellipse> {
    let radius = known.radius();
    let depth = 1.0 + 0.06 * radius;
    let [x, y] = best_place(
        image,
        &rays(known),
        Region::around(known.x, known.y, reach * radius),
        depth,
        radius,
        3.0 * contrast,
    )?;
    // An eye that has turned is foreshortened differently.
    let moved = known.distance_to([x, y]);
    let tolerance = 0.015 * radius + 0.1 * moved;
    let (rough, _, rough_drop) = fit(image, &Ellipse { x, y, ..*known }, depth, tolerance);
    if rough_drop < MIN_ROUGH_DROP * contrast {
        return None;
    }
    let (pupil, inliers, drop) = fit(image, &rough, depth, tolerance / 2.0);
    // A partial blink leaves no picture of the lower part, so there the top must agree with the old place.
    let top = (inliers >> (RAYS / 2)).count_ones() as f32 / (RAYS / 2) as f32;
    let whole = inliers.count_ones() as f32 / RAYS as f32 >= MIN_SEEN[usize::from(moved >= radius)];
    let unmoved = top >= MIN_SEEN[0] && known.distance_to([pupil.x, pupil.y]) < depth;
    (drop >= MIN_DROP * contrast && (whole || unmoved) && (0.85..1.18).contains(&(pupil.a / known.a))).then_some(pupil)
}

/// From the centre to the outline, starting at the bottom and going up both sides in turn.
fn rays(pupil: &Ellipse) -> [[f32; 2]; RAYS] {
    let [_, _, r, stretch, shear] = state_of(pupil);
    std::array::from_fn(|ray| {
        let (across, down) = (TAU * ((ray / 2) as f32 + 0.5) / RAYS as f32).sin_cos();
        let across = if ray % 2 == 0 { across } else { -across };
        [(r + stretch) * across + shear * down, shear * across + (r - stretch) * down]
    })
}

/// The outline near a guess, a bit for each ray that meets it, and its typical drop in steps.
fn fit(image: &IntegratedImage, guess: &Ellipse, depth: f32, tolerance: f32) -> (Ellipse, u32, f32) {
    let size = tolerance + 0.03 * guess.a;
    let mut kalman = KalmanFilter::new(guess, [1.0, 1.0, size * size, tolerance * tolerance, tolerance * tolerance]);
    let edges = rays(guess).map(|ray| edge(image, [guess.x, guess.y], ray, depth));
    let typical = *edges.map(|(_, drop)| drop).select_nth_unstable_by(RAYS * 5 / 8, f32::total_cmp).1;
    let mut inliers = 0;
    // The bottom comes first, so the part that a lid cannot hide decides what fits.
    for (ray, (point, drop)) in edges.into_iter().enumerate() {
        let Some(projection) = kalman.project(point, 9.0) else { continue };
        if (0.45 * typical..2.5 * typical).contains(&drop) && projection.distance.abs() < 0.7 * depth {
            kalman.update(&projection, projection.distance, 0.1 * depth * depth);
            inliers |= 1 << ray;
        }
    }
    (kalman.ellipse(), inliers, typical)
}

/// The place where the most rays go from darker to lighter across the outline.
fn best_place(
    image: &IntegratedImage,
    rays: &[[f32; 2]; RAYS],
    places: Region,
    depth: f32,
    radius: f32,
    least_darkness: f32,
) -> Option<[f32; 2]> {
    let ring = |pixels: f32| {
        rays.map(|[x, y]| [x, y].map(|value| (value * (1.0 + pixels / (x * x + y * y).sqrt())).round() as isize))
    };
    let [inside, outside] = [-depth, depth].map(|pixels| image.probe(ring(pixels)));
    let core = image.probe(
        [0, 1, RAYS / 2, RAYS / 2 + 1, RAYS - 2, RAYS - 1].map(|ray| rays[ray].map(|value| (0.6 * value) as isize)),
    );
    let score = |(x, y): (usize, usize)| -> Option<i16> {
        // Most places are not even dark, which a few pixels tell.
        let darkness: u8 = core(x, y).iter().sum();
        let drops = |(inside, outside): (&u8, u8)| (i16::from(*inside) - i16::from(outside)).clamp(-2, 2);
        (f32::from(darkness) >= least_darkness).then(|| inside(x, y).iter().zip(outside(x, y)).map(drops).sum())
    };
    let best = |places: Region, step: usize| {
        let rows = (places.top..places.top + places.height).step_by(step);
        rows.flat_map(|y| (places.left..places.left + places.width).step_by(step).map(move |x| (x, y)))
            .filter_map(|place| Some((score(place)?, place)))
            .max()
            .map(|(_, place)| place)
    };
    let step = (radius / 6.0).ceil();
    let (x, y) = best(places, step as usize)?;
    let (x, y) = best(Region::around(x as f32, y as f32, step), 1)?;
    Some([x as f32, y as f32])
}

/// Where the darkness ends near a ray's tip, and by how many steps.
fn edge(image: &IntegratedImage, [x, y]: [f32; 2], [dx, dy]: [f32; 2], depth: f32) -> ([f32; 2], f32) {
    let stride = 0.4 * depth / dx.hypot(dy);
    let at = |place: f32| {
        let scale = 1.0 + (place - (PROFILE / 2) as f32) * stride;
        [x + scale * dx, y + scale * dy]
    };
    let profile: [f32; PROFILE] = std::array::from_fn(|place| image.smooth(at(place as f32)));
    let (inside, outside) = (profile[0].midpoint(profile[1]), profile[PROFILE - 2].midpoint(profile[PROFILE - 1]));
    let dark: f32 = profile.iter().map(|steps| ((steps - outside) / (inside - outside)).clamp(0.0, 1.0)).sum();
    (at(dark - 0.5), inside - outside)
}
