//! Finds the glints: an image and the pupil in, the centroids of small spots much brighter than their surround out.

use wide::u8x16;

use super::image::Image;
use super::levels::{level, quantile};
use super::sampling::{Axes, directions, interior};
use crate::types::{Ellipse, Glint, MAX_GLINTS, Region};

/// The cornea is taken to reach this many of the pupil's long radii.
pub(super) const CORNEA_REACH: f32 = 2.6;
/// A glint is at least 1.6 times as bright as nearly all of the ring around it.
const MIN_RISE: f32 = 0.47;
/// A pixel this bright may be saturated, and so far brighter than it seems. It needs only 1.15 times.
const SATURATED: u8 = 245;
const MIN_SATURATED_RISE: f32 = 0.14;
/// Bounds the time on a picture with many bright spots.
const MAX_PEAKS: usize = 96;

/// The first pixel of a saturated spot is on its rim. None if the spot reaches further than a glint.
fn centre_of_plateau(image: &Image, mut point: [f32; 2], reach: f32) -> Option<[f32; 2]> {
    for axis in [1, 0, 1] {
        let [before, after] = [-1.0, 1.0].map(|sign| {
            (1..=(2.0 * reach) as u8).map(f32::from).find(|distance| {
                let mut place = point;
                place[axis] += sign * distance;
                image.line::<1>(place, [0.0; 2])[0] < f32::from(SATURATED)
            })
        });
        point[axis] += 0.5 * (after? - before?);
    }
    Some(point)
}

/// The spot whose brightest pixel this is, if it is one.
fn measure(image: &Image, mut x: f32, mut y: f32, peak: f32, reach: f32) -> Option<Glint> {
    let is_saturated = peak >= f32::from(SATURATED);
    if is_saturated {
        [x, y] = centre_of_plateau(image, [x, y], reach)?;
    }
    let (mut ring, mut around) = ([0.0; 8], directions(8));
    ring.fill_with(|| around.next().map_or(0.0, |[u, v]| image.line::<1>([x + reach * u, y + reach * v], [0.0; 2])[0]));
    let ground = quantile(&mut ring, 0.8);
    if level(peak) - level(ground) < if is_saturated { MIN_SATURATED_RISE } else { MIN_RISE } {
        return None;
    }
    let floor = ground + 0.3 * (peak - ground);
    let half = 0.5 * (peak + ground);
    let mut glint = Glint { x, y, radius: reach };
    for _ in 0..2 {
        let window = Region::around(glint.x + 0.5, glint.y + 0.5, (1.5 * glint.radius + 1.5).min(reach));
        let window = window.intersect(&image.region);
        let (mut total, mut across, mut down, mut area) = (0.0, 0.0, 0.0, 0.0);
        for (row, pixels) in image.rows(window).enumerate() {
            for (column, &grey) in pixels.iter().enumerate().filter(|&(_, &grey)| grey > floor as u8) {
                let weight = f32::from(grey) - floor;
                (total, across, down) = (total + weight, across + weight * column as f32, down + weight * row as f32);
                area += f32::from(f32::from(grey) >= half);
            }
        }
        if area == 0.0 {
            return None;
        }
        let radius = (area / std::f32::consts::PI).sqrt();
        glint = Glint { x: window.left as f32 + across / total, y: window.top as f32 + down / total, radius };
    }
    Some(glint)
}

/// In whole vectors, the last of which overlaps the others.
#[inline]
fn brightest_of(pixels: &[u8]) -> u8 {
    let Some(&last) = pixels.last_chunk() else { return pixels.iter().fold(0, |most, &grey| most.max(grey)) };
    let most = pixels.as_chunks().0.iter().fold(u8x16::new(last), |most, &chunk| most.max(u8x16::new(chunk)));
    most.to_array().into_iter().fold(0, u8::max)
}

#[inline(never)]
pub(super) fn find(image: &Image, pupil: &Ellipse) -> [Option<Glint>; MAX_GLINTS] {
    let mut nearest = [None::<Glint>; MAX_GLINTS + 1];
    let brightest = f32::from(brightest_of(image.pixels()));
    let usual = quantile(&mut interior(image, &Axes::of(pupil), 2.2), 0.5).exp();
    let least = (0.5 * (brightest + usual)).max(1.5 * usual).min(SATURATED.into()) as u8;
    let distance = |glint: &Glint| (glint.x - pupil.x).hypot(glint.y - pupil.y);
    let reach = (0.35 * pupil.a).clamp(4.5, 16.0);

    let rows = || image.rows(image.region);
    let triples = rows().zip(rows().skip(1)).zip(rows().skip(2)).enumerate();
    let peaks =
        triples.filter(|(_, ((_, row), _))| brightest_of(row) >= least).flat_map(|(y, ((above, row), below))| {
            let is_peak = move |&x: &usize| {
                row[x] >= least
                    && row[x] > brightest_of(&above[x - 1..x + 2]).max(row[x - 1])
                    && row[x] >= brightest_of(&below[x - 1..x + 2]).max(row[x + 1])
            };
            let place = move |x| ((image.region.left + x) as f32, (image.region.top + y + 1) as f32, f32::from(row[x]));
            // Noise on the white of the eye has many peaks, none of which stands out along its row.
            let stands_out = move |&x: &usize| {
                let sides = [x.saturating_sub(reach as usize), (x + reach as usize).min(row.len() - 1)];
                4 * u16::from(row[x]) > 5 * u16::from(row[sides[0]].min(row[sides[1]]))
            };
            (1..row.len() - 1).filter(is_peak).filter(stands_out).map(place)
        });
    for glint in peaks.take(MAX_PEAKS).filter_map(|(x, y, peak)| measure(image, x, y, peak, reach)) {
        let same = |other: &Glint| (other.x - glint.x).hypot(other.y - glint.y) < other.radius + glint.radius;
        if distance(&glint) <= CORNEA_REACH * pupil.a && !nearest.iter().flatten().any(same) {
            nearest[MAX_GLINTS] = Some(glint);
            nearest.sort_unstable_by_key(|glint| glint.as_ref().map_or(f32::INFINITY, distance).to_bits());
        }
    }
    std::array::from_fn(|index| nearest[index])
}
