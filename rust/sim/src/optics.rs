//! Projects the eye: a pose in, shapes in the image out. It models a pinhole camera, a two-sphere eye, and refraction
//! and reflection at the cornea.

use nalgebra::{Matrix2, Matrix3, Rotation3, Vector2, Vector3};

use crate::behaviour::Pose;
use crate::math::smoothstep;
use crate::roll::Roll;
use crate::script::Script;
use crate::subject::{Anatomy, Mount};

type Point = Vector3<f32>;
pub type Pixel = Vector2<f32>;

/// Of the aqueous humour, taken for the cornea too.
const REFRACTIVE_INDEX: f32 = 1.336;
const OUTLINE_POINTS: usize = 8;
/// The lids' margins ride this far above the eyeball's sphere, over the cornea.
const LID_CLEARANCE_MM: f32 = 1.5;
/// The eye's corners lie this far in front of its centre.
const CORNER_DEPTH_MM: f32 = 6.5;

/// The points `centre + axes * (cos, sin)`.
#[derive(Clone, Copy)]
pub struct Ellipse {
    pub centre: Pixel,
    pub axes: Matrix2<f32>,
}

impl Ellipse {
    /// The mean and first harmonic of a closed curve.
    fn through(curve: impl Fn(Vector2<f32>) -> Pixel) -> Self {
        let mut ellipse = Self { centre: Pixel::zeros(), axes: Matrix2::zeros() };
        for index in 0..OUTLINE_POINTS {
            let (sine, cosine) = (std::f32::consts::TAU * index as f32 / OUTLINE_POINTS as f32).sin_cos();
            let direction = Vector2::new(cosine, sine);
            let share = curve(direction) / OUTLINE_POINTS as f32;
            ellipse.centre += share;
            ellipse.axes += 2.0 * share * direction.transpose();
        }
        ellipse
    }

    pub fn half_width(&self) -> f32 {
        self.axes.row(0).norm()
    }

    /// The rows that it spans in column `x`.
    pub fn rows(&self, x: f32) -> Option<[f32; 2]> {
        let spread = self.axes * self.axes.transpose();
        let offset = x - self.centre.x;
        let inside = 1.0 - offset * offset / spread.m11;
        (inside > 0.0).then(|| {
            let middle = self.centre.y + offset * spread.m12 / spread.m11;
            let half = (inside / spread.m11).sqrt() * self.axes.determinant().abs();
            [middle - half, middle + half]
        })
    }
}

/// A Gaussian spot of light.
#[derive(Clone, Copy)]
pub struct Glint {
    pub centre: Pixel,
    pub radius: f32,
    pub grey: f32,
}

/// The eye's opening: two arcs between the corners.
#[derive(Clone, Copy)]
pub struct Lids {
    pub corners: [Pixel; 2],
    /// How far the upper and the lower margin sag below the line between the corners, in rows.
    sags: [f32; 2],
    /// The cornea lifts the part of the upper lid that it is under.
    lean: f32,
}

impl Lids {
    /// -1 at the left corner and 1 at the right.
    pub fn along(&self, x: f32) -> f32 {
        2.0 * (x - self.corners[0].x) / (self.corners[1].x - self.corners[0].x) - 1.0
    }

    /// The rows of the upper and the lower margin in column `x`.
    pub fn margins(&self, x: f32) -> [f32; 2] {
        let along = self.along(x);
        let chord = self.corners[0].y + (self.corners[1].y - self.corners[0].y) * (along + 1.0) / 2.0;
        let arc = (1.0 - along * along).max(0.0) * (1.0 + 0.25 * along * along);
        let lower = chord + self.sags[1] * arc;
        [lower - (self.sags[1] - self.sags[0]) * arc * (1.0 + self.lean * along), lower]
    }
}

pub struct Optics {
    pub anatomy: Anatomy,
    pub mount: Mount,
    /// Rows: the image's right and down, and the camera's axis.
    camera: Matrix3<f32>,
    focal_length: f32,
    pub centre: Pixel,
    kappa: Rotation3<f32>,
    /// From the eye's centre along its optical axis.
    limbus_depth: f32,
    cornea_depth: f32,
}

/// The rotation from straight ahead to these angles, with the torsion of Listing's law.
fn turn_to(angles: Vector2<f32>) -> Rotation3<f32> {
    let (yaw, pitch) = (angles.x.to_radians(), angles.y.to_radians());
    let direction = Point::new(yaw.sin() * pitch.cos(), pitch.sin(), yaw.cos() * pitch.cos());
    // From the half-way vector: an arc cosine would lose small angles in f32.
    let half = nalgebra::Quaternion::from_parts(1.0 + direction.z, Point::z().cross(&direction));
    nalgebra::UnitQuaternion::from_quaternion(half).to_rotation_matrix()
}

/// Where light from `inside` a sphere leaves it on its way to `outside`, by Fermat's principle; all from its centre.
fn refraction_point(inside: Point, outside: Point, radius: f32) -> Point {
    let (far, near) = (outside.norm(), inside.norm());
    let towards = outside / far;
    let across = inside - towards * inside.dot(&towards);
    let bearing = across.norm().atan2(inside.dot(&towards));
    let mut angle = 0.7 * bearing;
    for _ in 0..4 {
        let (mut slope, mut curvature) = (0.0, 0.0);
        for (index, distance, angle) in [(1.0, far, angle), (REFRACTIVE_INDEX, near, angle - bearing)] {
            let (sine, cosine) = angle.sin_cos();
            let path = (distance * distance + radius * radius - 2.0 * distance * radius * cosine).sqrt();
            let change = distance * radius * sine / path;
            slope += index * change;
            curvature += index * (distance * radius * cosine - change * change) / path;
        }
        angle -= slope / curvature.max(radius / 2.0);
    }
    (towards * angle.cos() + across.try_normalize(1e-6).unwrap_or_default() * angle.sin()) * radius
}

/// Where a sphere mirrors `light` to `camera`.
fn reflection_point(centre: Point, radius: f32, light: Point, camera: Point) -> Point {
    (0..4).fold(centre, |point, _| {
        centre + ((light - point).normalize() + (camera - point).normalize()).normalize() * radius
    })
}

impl Optics {
    pub fn new(script: &Script) -> Self {
        let anatomy = Anatomy::new(script.seed, script.eye);
        let anatomy = if script.conditions.visible_light { anatomy.in_visible_light() } else { anatomy };
        let anatomy = anatomy.with_contrast(script.conditions.contrast);
        let mut mount = Mount::new(script.seed, script.eye, script.sensor, &anatomy);
        mount.leds.iter_mut().for_each(|led| led.y -= script.conditions.led_drop_mm);
        let axis = (mount.aim - mount.position).normalize();
        // The camera faces the wearer, whose right is the image's left.
        let right = Point::y().cross(&axis).normalize();
        let level = Matrix3::from_columns(&[right, right.cross(&axis), axis]).transpose();
        let (width, height) = Roll::new(script).canvas;
        let limbus_depth = (anatomy.eyeball_radius.powi(2) - anatomy.iris_radius.powi(2)).sqrt();
        Self {
            camera: Rotation3::from_axis_angle(&Point::z_axis(), mount.roll.to_radians()) * level,
            focal_length: mount.scale * (mount.aim - mount.position).norm(),
            centre: Pixel::new(width as f32 - 1.0, height as f32 - 1.0) / 2.0,
            kappa: turn_to(anatomy.kappa).inverse(),
            limbus_depth,
            cornea_depth: limbus_depth - (anatomy.cornea_radius.powi(2) - anatomy.iris_radius.powi(2)).sqrt(),
            anatomy,
            mount,
        }
    }

    fn camera_position(&self, pose: &Pose) -> Point {
        self.mount.position + pose.slip.push(0.0)
    }

    fn project(&self, point: Point, pose: &Pose) -> Pixel {
        let seen = self.camera * (point - self.camera_position(pose));
        self.centre + seen.xy() * (self.focal_length / seen.z)
    }

    fn orientation(&self, pose: &Pose) -> Rotation3<f32> {
        turn_to(pose.gaze) * self.kappa
    }

    /// The pupil as seen through the cornea.
    pub fn pupil(&self, pose: &Pose) -> Ellipse {
        let (anatomy, orientation) = (&self.anatomy, self.orientation(pose));
        let cornea = orientation * Point::z() * self.cornea_depth;
        let camera = self.camera_position(pose) - cornea;
        let centre = anatomy.pupil_offset + anatomy.pupil_shift * (pose.pupil_diameter - 4.0) + pose.wobble;
        let radii = Vector2::new(1.0, anatomy.pupil_aspect) * (pose.pupil_diameter / 2.0);
        Ellipse::through(|direction| {
            let rim = (centre + direction.component_mul(&radii)).push(anatomy.cornea_radius - anatomy.chamber_depth);
            self.project(cornea + refraction_point(orientation * rim, camera, anatomy.cornea_radius), pose)
        })
    }

    /// The iris's rim.
    pub fn limbus(&self, pose: &Pose) -> Ellipse {
        let orientation = self.orientation(pose);
        Ellipse::through(|direction| {
            self.project(orientation * (direction * self.anatomy.iris_radius).push(self.limbus_depth), pose)
        })
    }

    /// Each LED's reflection in the cornea and its duller one in the sclera; either fades as it leaves its surface.
    pub fn glints(&self, pose: &Pose) -> Vec<Glint> {
        let (anatomy, mount) = (&self.anatomy, &self.mount);
        let axis = self.orientation(pose) * Point::z();
        // Centre, radius, the side of the limbus it is on, the spot's size in mm and its brightness.
        let surfaces = [
            (axis * self.cornea_depth, anatomy.cornea_radius, 1.0, 0.1, 900.0),
            (Point::zeros(), anatomy.eyeball_radius, -1.0, 0.2, 220.0),
        ];
        let mut glints = Vec::new();
        for led in &mount.leds {
            for (centre, radius, side, size_mm, grey) in surfaces {
                let point = reflection_point(centre, radius, led + pose.slip.push(0.0), self.camera_position(pose));
                let grey = grey * smoothstep(side * (point.dot(&axis) - self.limbus_depth) / 0.6);
                if grey > 0.0 {
                    let radius = (size_mm * mount.scale).hypot(0.25 * mount.blur);
                    glints.push(Glint { centre: self.project(point, pose), radius, grey });
                }
            }
        }
        glints
    }

    pub fn lids(&self, pose: &Pose) -> Lids {
        let anatomy = &self.anatomy;
        let corners =
            [1.0, -1.0].map(|side| self.project(Point::new(side * anatomy.half_width, -1.0, CORNER_DEPTH_MM), pose));
        let radius = anatomy.eyeball_radius + LID_CLEARANCE_MM;
        let pitch = pose.lid_gaze.y.to_radians();
        let lower = anatomy.lower_lid_gain * pitch - (anatomy.lower_lid / radius).asin();
        let upper = (anatomy.upper_lid_gain * pitch + (anatomy.upper_lid / radius).asin()).max(lower);
        // The lower lid comes a tenth of the way to meet the upper.
        let meeting = lower + 0.1 * (upper - lower);
        let sags = [upper, lower].map(|open| {
            let (sine, cosine) = (open + (meeting - open) * pose.closure).sin_cos();
            let apex = self.project(Point::new(0.0, sine, cosine) * radius, pose);
            let share = (apex.x - corners[0].x) / (corners[1].x - corners[0].x);
            apex.y - corners[0].lerp(&corners[1], share).y
        });
        Lids { corners, sags, lean: -0.004 * pose.lid_gaze.x }
    }

    /// How far a slip has moved the skin in the image.
    pub fn face_shift(&self, pose: &Pose) -> Pixel {
        let skin = Point::z() * self.anatomy.eyeball_radius;
        self.project(skin, pose) - self.project(skin, &Pose::default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn refraction_obeys_snell() {
        for degrees in [5.0_f32, 30.0, 60.0, 80.0] {
            let camera = Point::new(degrees.to_radians().sin(), 0.0, degrees.to_radians().cos()) * 45.0;
            for inside in [Point::new(2.0, 1.0, 4.3), Point::new(-2.0, 0.0, 4.3)] {
                let point = refraction_point(inside, camera, 7.8);
                let sine = |ray: Point| ray.normalize().cross(&point.normalize());
                assert!((sine(camera - point) - REFRACTIVE_INDEX * sine(point - inside)).norm() < 1e-3, "{degrees}");
            }
        }
    }

    #[test]
    fn reflection_makes_equal_angles() {
        let (light, camera) = (Point::new(15.0, -20.0, 40.0), Point::new(0.0, -15.0, 45.0));
        let point = reflection_point(Point::zeros(), 7.8, light, camera);
        assert!(((light - point).angle(&point) - (camera - point).angle(&point)).abs() < 1e-3);
    }
}
