//! One subject's skin, lashes and iris, as procedural textures that are painted once. They are stored column by column,
//! as the scene is rendered.

use std::f32::consts::TAU;

use crate::math::smoothstep;
use crate::optics::Optics;
use crate::random::Random;

/// Rows that a lid's texture covers, in mm above and below its margin.
pub const UPPER_LID_MM: [f32; 2] = [7.0, 3.0];
pub const LOWER_LID_MM: [f32; 2] = [0.6, 2.4];
/// The iris's texture is a square of this side, with the pupil's rim at 0.4 of its radius. It is fine enough
/// to be read without interpolation.
pub const IRIS_SIDE: usize = 256;
/// The face is painted this far past the image, for slips to bring into view.
pub const FACE_MARGIN_MM: f32 = 12.0;
const LASH_WIDTH_MM: f32 = 0.1;

pub struct Texture {
    pub width: usize,
    pub height: usize,
    pub values: Vec<f32>,
}

impl Texture {
    fn new(width: usize, height: usize, mut value: impl FnMut(f32, f32) -> f32) -> Self {
        let values = (0..width * height).map(|index| value((index / height) as f32, (index % height) as f32)).collect();
        Self { width, height, values }
    }

    /// Smooth noise of about unit deviation, with features of `size` pixels.
    fn noise(random: &mut Random, width: usize, height: usize, size: [f32; 2]) -> impl Fn(f32, f32) -> f32 + use<> {
        let cells = |pixels: usize, size: f32| (pixels as f32 / size) as usize + 2;
        let coarse = Self::new(cells(width, size[0]), cells(height, size[1]), |_, _| random.normal(1.4));
        move |x, y| coarse.at(x / size[0], y / size[1])
    }

    fn at(&self, x: f32, y: f32) -> f32 {
        let (column, row) = (x as i32, y as i32);
        let (across, down) = (x - column as f32, y - row as f32);
        let near = &self.values[column as usize * self.height + row as usize..][..self.height + 2];
        let left = near[0] + (near[1] - near[0]) * down;
        let right = near[self.height] + (near[self.height + 1] - near[self.height]) * down;
        left + (right - left) * across
    }

    /// Multiplies `out` by column `x` from row `y` on, faded towards 1 by `strength`. Past its rows a texture is 1.
    pub fn shade(&self, x: f32, y: f32, strength: f32, out: &mut [f32]) {
        let x = x.clamp(0.0, self.width as f32 - 1.001);
        let row = if y < -1024.0 { y.floor() as isize } else { (y + 1024.0) as isize - 1024 };
        let (across, down) = (x - x as usize as f32, y - row as f32);
        let skipped = (-row).max(0) as usize;
        let first = row.max(0) as usize;
        let count = out.len().saturating_sub(skipped).min((self.height - 1).saturating_sub(first));
        if count == 0 {
            return;
        }
        let start = x as usize * self.height + first;
        let [a, b, c, d] = [0, 1, self.height, self.height + 1].map(|offset| &self.values[start + offset..][..count]);
        let (left, right) = (strength * (1.0 - across), strength * across);
        let weights = [left * (1.0 - down), left * down, right * (1.0 - down), right * down];
        for ((((level, a), b), c), d) in out[skipped..][..count].iter_mut().zip(a).zip(b).zip(c).zip(d) {
            *level *= 1.0 - strength + weights[0] * a + weights[1] * b + weights[2] * c + weights[3] * d;
        }
    }

    /// Darkens a tapering, bent hair that grows from `root` by `growth`.
    fn draw_hair(&mut self, root: [f32; 2], growth: [f32; 2], bend: f32, darkness: f32, radius: f32) {
        let rows = growth[1].abs() as usize;
        for step in 0..rows {
            let share = step as f32 / rows as f32;
            let row = (root[1] + growth[1].signum() * step as f32) as usize;
            let centre = root[0] + growth[0] * share + bend * share * share;
            let depth = darkness * (1.0 - share.powi(3)) * smoothstep(step as f32 / 3.0 - 0.2);
            for column in (centre - 3.0 * radius) as usize..((centre + 3.0 * radius) as usize + 2).min(self.width) {
                let distance = (column as f32 - centre) / radius;
                self.values[column * self.height + row.min(self.height - 1)] *=
                    1.0 - depth * (-0.5 * distance * distance).exp();
            }
        }
    }
}

pub fn face(optics: &Optics, size: (usize, usize), random: &mut Random) -> Texture {
    let scale = optics.mount.scale;
    let [width, height] = [size.0, size.1].map(|pixels| pixels + (2.0 * FACE_MARGIN_MM * scale) as usize);
    let blotches = Texture::noise(random, width, height, [4.0 * scale; 2]);
    let pores = Texture::noise(random, width, height, [(0.3 * scale).max(2.0); 2]);
    let brightest = [random.between(-6.0, 6.0), random.between(-6.0, 4.0)];
    let brow_mm = random.between(12.0, 17.0);
    Texture::new(width, height, |x, y| {
        let (across, down) = ((x - width as f32 / 2.0) / scale, (y - height as f32 / 2.0) / scale);
        let falloff = 1.0 + ((across - brightest[0]).powi(2) + (down - brightest[1]).powi(2)) / 600.0;
        let brow = smoothstep((0.015 * across * across - down - brow_mm) / 4.0);
        let grain = 0.04 * blotches(x, y) + (0.025 + 0.1 * brow) * pores(x, y);
        optics.anatomy.skin_grey * (1.0 - 0.6 * brow) * grain.exp() / (falloff * falloff)
    })
}

/// A lid's shading and lashes, from corner to corner.
fn lid(
    optics: &Optics,
    extent_mm: [f32; 2],
    shading: impl Fn(f32) -> f32,
    lashes: Lashes,
    random: &mut Random,
) -> Texture {
    let (anatomy, scale) = (&optics.anatomy, optics.mount.scale);
    let (width, height) =
        ((2.0 * anatomy.half_width * scale) as usize, ((extent_mm[0] + extent_mm[1]) * scale) as usize);
    let creases = Texture::noise(random, width, height, [3.0 * scale, (0.35 * scale).max(2.0)]);
    let mut texture =
        Texture::new(width, height, |x, y| shading(extent_mm[0] - y / scale) * (0.035 * creases(x, y)).exp());
    let radius = (LASH_WIDTH_MM * scale).hypot(0.25 * optics.mount.blur);
    // Blur spreads a hair's shadow without adding to it.
    let darkness = anatomy.lash_darkness * lashes.strength * LASH_WIDTH_MM * scale / radius;
    let mut clump = 0.0;
    for index in 0..lashes.count {
        if index % 3 == 0 {
            clump = random.between(-0.9, 0.9);
        }
        let along = clump + random.normal(0.025);
        let hangs = random.chance(lashes.hanging);
        let length = anatomy.lash_length * random.between(0.45, 1.0) * (1.0 - 0.4 * along * along);
        let rise = if hangs { -length * lashes.reach[1] } else { length * lashes.reach[0] };
        let root = [(along + 1.0) / 2.0 * width as f32, (extent_mm[0] - lashes.root_mm - random.normal(0.2)) * scale];
        let sideways = (0.55 * along + random.normal(0.12)) * rise.abs() * scale;
        let bend = (clump - along) * width as f32 / 2.0 + random.normal(0.2) * scale;
        texture.draw_hair(root, [sideways, -rise * scale], bend, darkness * random.between(0.5, 1.0), radius);
    }
    // It must fade to 1 all round, or its border would be an edge.
    for (index, value) in texture.values.iter_mut().enumerate() {
        let (x, y) = (index / height, index % height);
        let inside = |place: usize, size: usize, mm: f32| {
            smoothstep((place.min(size - 1 - place) as f32 - 1.0) / (mm * scale) - 0.5)
        };
        *value = 1.0 + (*value - 1.0) * inside(x, width, 2.5) * inside(y, height, 0.5);
    }
    texture
}

struct Lashes {
    count: usize,
    strength: f32,
    /// Above the margin.
    root_mm: f32,
    /// The share that point down the image.
    hanging: f32,
    /// The share of its length that shows of a rising and of a hanging lash.
    reach: [f32; 2],
}

fn bump(x: f32, centre: f32, width: f32) -> f32 {
    (-((x - centre) / width).powi(2)).exp()
}

/// The upper lid when open, its lashes curling up, and when lowered, with them hanging.
pub fn upper_lids(optics: &Optics, random: &mut Random) -> [Texture; 2] {
    let anatomy = &optics.anatomy;
    let (count, darkness) = (anatomy.lash_count, anatomy.lash_darkness);
    let crease_mm = random.between(3.5, 5.0);
    let open = |up: f32| {
        (1.0 - 0.4 * bump(up, -0.2, 0.6))
            * (1.0 - 0.7 * darkness * bump(up, 1.7, 1.1))
            * (1.0 - 0.2 * bump(up, crease_mm, 0.7))
    };
    let lowered = |up: f32| 1.0 - (0.55 + 0.4 * darkness) * bump(up, 0.5, 1.4);
    let rising = Lashes { count, strength: 1.0, root_mm: 1.2, hanging: anatomy.lash_droop, reach: [1.0, 0.7] };
    let hanging = Lashes { root_mm: 0.7, hanging: 0.7, reach: [0.3, 0.55], ..rising };
    [lid(optics, UPPER_LID_MM, open, rising, random), lid(optics, UPPER_LID_MM, lowered, hanging, random)]
}

pub fn lower_lid(optics: &Optics, random: &mut Random) -> Texture {
    let count = optics.anatomy.lash_count / 3;
    let lashes = Lashes { count, strength: 0.45, root_mm: -0.6, hanging: 1.0, reach: [0.0, 0.3] };
    lid(optics, LOWER_LID_MM, |up| 1.0 - 0.2 * bump(up, 0.0, 0.35), lashes, random)
}

/// Radial fibres, crypts, a bright collarette and a dark rim.
pub fn iris(optics: &Optics, random: &mut Random) -> Texture {
    const FIBRES: usize = 48;
    let fibres = Texture::noise(random, FIBRES, 4, [1.0; 2]);
    let crypts = Texture::noise(random, IRIS_SIDE, IRIS_SIDE, [14.0; 2]);
    let middle = (IRIS_SIDE - 1) as f32 / 2.0;
    Texture::new(IRIS_SIDE, IRIS_SIDE, |x, y| {
        let radius = (x - middle).hypot(y - middle) / middle;
        let turn = (y - middle).atan2(x - middle) / TAU + 0.5;
        let pattern = 0.7 * fibres(turn * FIBRES as f32, 2.0 * radius) + 0.7 * crypts(x, y) + bump(radius, 0.6, 0.1);
        optics.anatomy.iris_grey
            * (optics.anatomy.iris_contrast * pattern).exp()
            * (1.0 - 0.12 * bump(radius, 1.0, 0.15))
    })
}
