//! Renders the eye: a view in, part of a column of pixels out, in grey levels that are linear in light and do not
//! saturate.
//!
//! Down a column every layer is a shifted copy of a texture or a simple function of the row, so the loops vectorise.

use std::ops::Range;

use nalgebra::Matrix2;

use crate::behaviour::Pose;
use crate::math::{nearest, rows_between, smoothstep};
use crate::optics::{Ellipse, Glint, Lids, Optics, Pixel};
use crate::random::{Random, Stream};
use crate::roll::Roll;
use crate::script::Script;
use crate::spectacles::Reflection;
use crate::textures::{self, FACE_MARGIN_MM, IRIS_SIDE, LOWER_LID_MM, Texture, UPPER_LID_MM};

/// The iris fades into the sclera over this width.
const LIMBUS_MM: f32 = 0.8;
/// The cornea drags the lids sideways by this much a degree.
const LID_DRAG_MM: f32 = 0.025;
/// Rows painted at once: a whole number of vectors on any processor.
const LANES: usize = 8;

/// Where everything is in the image at one moment.
pub struct View {
    pub pupil: Ellipse,
    pub limbus: Ellipse,
    pub lids: Lids,
    /// The limbus with room for its soft edge.
    iris_bounds: Ellipse,
    to_pupil: Matrix2<f32>,
    to_limbus: Matrix2<f32>,
    glints: Vec<Glint>,
    reflections: Vec<Reflection>,
    face_shift: Pixel,
    lid_drag: f32,
    /// 0 with the lashes curling up, 1 with them hanging.
    lowered: f32,
    light: f32,
}

/// Buffers for painting a column.
pub struct Scratch {
    eye: Vec<f32>,
    texels: Vec<u32>,
    iris_shares: Vec<f32>,
}

impl Scratch {
    pub fn new(height: usize) -> Self {
        let rows = height + LANES;
        Self { eye: vec![0.0; rows], texels: vec![0; rows], iris_shares: vec![0.0; rows] }
    }
}

pub struct Scene {
    pub optics: Optics,
    face: Texture,
    upper_lids: [Texture; 2],
    lower_lid: Texture,
    iris: Texture,
    reflections: Vec<Reflection>,
}

/// A point's place on an ellipse's unit disc, as a direction and a radius, and the pixels to a unit of radius there.
#[inline(always)]
fn locate(to_disc: &Matrix2<f32>, x: f32, y: f32) -> ([f32; 2], f32, f32) {
    let [[a, c], [b, d]] = to_disc.data.0;
    let (u, v) = (a * x + b * y + 1e-6, c * x + d * y);
    let per_radius = 1.0 / (u * u + v * v).sqrt();
    let (cosine, sine) = (u * per_radius, v * per_radius);
    let (across, down) = (a * cosine + c * sine, b * cosine + d * sine);
    ([cosine, sine], u * cosine + v * sine, 1.0 / (across * across + down * down).sqrt())
}

impl Scene {
    pub fn new(script: &Script) -> Self {
        let optics = Optics::new(script);
        let random = &mut Random::new(script.seed, Stream::Textures(script.eye));
        let (mut face, canvas) = (textures::face(&optics, script.sensor.size(), random), Roll::new(script).canvas);
        if canvas != script.sensor.size() {
            // From its own stream, so that a roll keeps the lashes and the iris.
            face = textures::face(&optics, canvas, &mut Random::new(script.seed, Stream::RolledFace(script.eye)));
        }
        Self {
            face,
            reflections: Reflection::all(script, &optics),
            upper_lids: textures::upper_lids(&optics, random),
            lower_lid: textures::lower_lid(&optics, random),
            iris: textures::iris(&optics, random),
            optics,
        }
    }

    pub fn view(&self, pose: &Pose) -> View {
        let (optics, scale) = (&self.optics, self.optics.mount.scale);
        let (pupil, limbus) = (optics.pupil(pose), optics.limbus(pose));
        let inverse = |ellipse: &Ellipse| ellipse.axes.try_inverse().unwrap_or_else(Matrix2::identity);
        let face_shift = optics.face_shift(pose);
        View {
            pupil,
            limbus,
            lids: optics.lids(pose),
            iris_bounds: Ellipse { axes: limbus.axes * (1.0 + LIMBUS_MM / optics.anatomy.iris_radius), ..limbus },
            to_pupil: inverse(&pupil),
            to_limbus: inverse(&limbus),
            glints: optics.glints(pose),
            reflections: self.reflections.iter().map(|reflection| reflection.at(pose, face_shift)).collect(),
            face_shift,
            lid_drag: LID_DRAG_MM * scale * pose.lid_gaze.x,
            lowered: smoothstep(pose.closure - pose.lid_gaze.y.min(0.0) / 90.0 - 0.55),
            light: pose.light,
        }
    }

    /// The top and bottom of all in column `x` that moves with the eye, the lids or the head.
    pub fn moving_rows(&self, view: &View, x: f32) -> Option<[f32; 2]> {
        let scale = self.optics.mount.scale;
        let [upper, lower] = view.lids.margins(x);
        let bottom = (lower + LOWER_LID_MM[1] * scale).max(upper + UPPER_LID_MM[1] * scale);
        let eye = (view.lids.along(x).abs() < 1.1).then_some([upper - UPPER_LID_MM[0] * scale, bottom]);
        span(view.reflections.iter().filter_map(|reflection| reflection.outline.rows(x)).chain(eye))
    }

    /// The top and bottom of what shows of the iris and the pupil in column `x`.
    pub fn iris_rows(&self, view: &View, x: f32) -> Option<[f32; 2]> {
        let blur = self.optics.mount.blur;
        let near = (x - view.pupil.centre.x).abs() - blur;
        // Seen from the side, the cornea lifts the pupil past the limbus.
        let pupil = view.pupil.rows(view.pupil.centre.x + near.max(0.0).copysign(x - view.pupil.centre.x));
        let pupil = pupil.map(|[top, bottom]| [top - 2.0 * blur, bottom + 2.0 * blur]);
        let [top, bottom] = span([view.iris_bounds.rows(x), pupil].into_iter().flatten())?;
        let [upper, lower] = view.lids.margins(x);
        Some([top.max(upper - blur), bottom.min(lower + blur)]).filter(|[top, bottom]| top < bottom)
    }

    /// Lays iris and pupil over the sclera in `scratch.eye`, from `offset` on.
    fn paint_iris(&self, view: &View, x: f32, rows: Range<usize>, offset: usize, scratch: &mut Scratch) {
        let (anatomy, mount) = (&self.optics.anatomy, &self.optics.mount);
        let (pupil_sharpness, limbus_sharpness) = (1.0 / mount.blur, 1.0 / (LIMBUS_MM * mount.scale).hypot(mount.blur));
        let middle = (IRIS_SIDE - 1) as f32 / 2.0;
        let (pupil_x, limbus_x) = (x - view.pupil.centre.x, x - view.limbus.centre.x);
        let lobes = anatomy.pupil_lobes.data.0[0];
        let (pupil_y, limbus_y) = (rows.start as f32 - view.pupil.centre.y, rows.start as f32 - view.limbus.centre.y);
        let (to_pupil, to_limbus, pupil_grey) = (view.to_pupil, view.to_limbus, anatomy.pupil_grey);
        let half_iris_pixels = anatomy.iris_radius * mount.scale / 2.0;
        let Scratch { texels, iris_shares, .. } = scratch;
        // Whole vectors, so that no rows are left to a scalar loop.
        let count = rows.len().next_multiple_of(LANES);
        let out = &mut scratch.eye[offset..][..count];
        for (index, ((level, texel), iris_share)) in
            out.iter_mut().zip(texels.iter_mut()).zip(iris_shares.iter_mut()).enumerate()
        {
            let step = index as i32 as f32;
            let ([cosine, sine], radius, pixels) = locate(&to_pupil, pupil_x, pupil_y + step);
            let lobe = lobes[0] * cosine * (4.0 * cosine * cosine - 3.0) + lobes[1] * sine * (3.0 - 4.0 * sine * sine);
            let from_pupil = (radius - 1.0 - lobe) * pixels;
            let [u, v] = [
                to_limbus.m11 * limbus_x + to_limbus.m12 * (limbus_y + step),
                to_limbus.m21 * limbus_x + to_limbus.m22 * (limbus_y + step),
            ];
            // The rim is soft and blurs with foreshortening, so a rough distance will do.
            let from_limbus = (u * u + v * v - 1.0) * half_iris_pixels;
            // Daugman's rubber-sheet model: the iris stretches linearly between the two rims.
            let (inner, outer) = (from_pupil.max(0.0), (-from_limbus).max(1e-3));
            let stretch = (0.4 + 0.59 * inner / (inner + outer)) * middle;
            *texel = nearest(middle + cosine * stretch) * IRIS_SIDE as u32 + nearest(middle + sine * stretch);
            let outside_pupil = smoothstep(from_pupil * pupil_sharpness);
            let sclera_share = outside_pupil * smoothstep(from_limbus * limbus_sharpness);
            *iris_share = outside_pupil - sclera_share;
            *level = *level * sclera_share + pupil_grey * (1.0 - outside_pupil);
        }
        for ((level, texel), iris_share) in out.iter_mut().zip(texels).zip(iris_shares) {
            *level += *iris_share * self.iris.values[*texel as usize];
        }
    }

    /// Paints the bare eyeball into `scratch.eye`.
    fn paint_eye(&self, view: &View, x: f32, rows: Range<usize>, scratch: &mut Scratch) {
        scratch.eye[..rows.len()].fill(self.optics.anatomy.sclera_grey * (1.0 - 0.35 * view.lids.along(x).powi(2)));
        if let Some([top, bottom]) = self.iris_rows(view, x) {
            let iris = rows_between(&rows, top, bottom);
            self.paint_iris(view, x, iris.clone(), iris.start - rows.start, scratch);
        }
        for glint in view.glints.iter().filter(|glint| (x - glint.centre.x).abs() < 4.0 * glint.radius) {
            for row in rows_between(&rows, glint.centre.y - 4.0 * glint.radius, glint.centre.y + 4.0 * glint.radius) {
                let distance = (Pixel::new(x, row as f32) - glint.centre) / glint.radius;
                scratch.eye[row - rows.start] += glint.grey * (-0.5 * distance.norm_squared()).exp();
            }
        }
    }

    /// Fills `out` with `rows` of a column.
    pub fn paint(&self, view: &View, column: usize, rows: Range<usize>, out: &mut [f32], scratch: &mut Scratch) {
        let (scale, blur) = (self.optics.mount.scale, self.optics.mount.blur);
        let (x, y) = (column as f32, rows.start as f32);
        out.fill(view.light);
        let margin = FACE_MARGIN_MM * scale;
        self.face.shade(x + margin - view.face_shift.x, y + margin - view.face_shift.y, 1.0, out);

        let [upper, lower] = view.lids.margins(x);
        let open = rows_between(&rows, upper - blur / 2.0, lower + blur / 2.0);
        if lower > upper && !open.is_empty() {
            self.paint_eye(view, x, open.clone(), scratch);
            let eye = &scratch.eye[..open.len()];
            let (sharpness, first, light) = (1.0 / blur, open.start as f32, view.light);
            for (index, (level, eye)) in out[open.start - rows.start..].iter_mut().zip(eye).enumerate() {
                let row = first + index as i32 as f32;
                *level += (*eye * light - *level)
                    * (smoothstep((row - upper) * sharpness) - smoothstep((row - lower) * sharpness));
            }
        }

        let along = (view.lids.along(x) + 1.0) / 2.0 * self.lower_lid.width as f32;
        self.lower_lid.shade(along, y - lower + LOWER_LID_MM[0] * scale, 1.0, out);
        for (texture, strength) in self.upper_lids.iter().zip([1.0 - view.lowered, view.lowered]) {
            if strength > 0.0 {
                texture.shade(along + view.lid_drag, y - upper + UPPER_LID_MM[0] * scale, strength, out);
            }
        }
        for reflection in &view.reflections {
            reflection.paint(x, &rows, out);
        }
    }
}

/// The least interval that holds all of these.
pub fn span(intervals: impl Iterator<Item = [f32; 2]>) -> Option<[f32; 2]> {
    intervals.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}
