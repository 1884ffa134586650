//! Keeps the glints that a frame showed on their reflections, so that their events are not taken for the pupil's.

use crate::types::{Glint, MOST_GLINTS};

/// A glint's events reach this far beyond its bright core.
const HALO_PX: f32 = 1.5;
/// The share of the way to each of its events that a glint moves.
const PULL: f32 = 0.04;
/// Glints that no frame has renewed for this long may have strayed onto the outline, and are dropped.
const LIFETIME_US: i64 = 250_000;

#[derive(Default)]
pub(super) struct Glints {
    glints: [Option<Glint>; MOST_GLINTS],
    seen: i64,
}

impl Glints {
    pub fn renew(&mut self, seen: i64, glints: [Option<Glint>; MOST_GLINTS]) {
        *self = Self { glints, seen };
    }

    pub fn age(&mut self, now: i64) {
        if now - self.seen > LIFETIME_US {
            self.glints = Default::default();
        }
    }

    /// Whether a point lies on a glint, which then follows it.
    #[inline]
    pub fn claim(&mut self, [x, y]: [f32; 2]) -> bool {
        self.glints.iter_mut().map_while(Option::as_mut).any(|glint| {
            let (dx, dy, reach) = (x - glint.x, y - glint.y, glint.radius + HALO_PX);
            let on_glint = dx * dx + dy * dy < reach * reach;
            if on_glint {
                (glint.x, glint.y) = (glint.x + PULL * dx, glint.y + PULL * dy);
            }
            on_glint
        })
    }

    /// The one that was nearest the pupil.
    pub fn first(&self) -> Option<Glint> {
        self.glints[0]
    }
}
