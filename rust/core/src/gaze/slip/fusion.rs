//! Fuses the cues: their measured shifts in, one shift and its probable error out. The shift is modelled as a jump
//! process, so it stays exactly where it is until several frames contradict it.

use super::episodes::Episode;
use super::geometry::{Geometry, Pixels};
use super::glints::GlintShift;

/// A cue must be this many degrees from the shift, in this many frames running, to move it.
const SKIN_JUMP_DEGREES: f32 = 1.0;
const GLINT_JUMP_DEGREES: f32 = 2.0;
const JUMP_FRAMES: u32 = 3;
/// After a jump the shift follows the cues for this many frames, while their means improve.
const SETTLING_FRAMES: u32 = 75;
/// Frames needed before the glints are used; then the frames, and the degrees of gaze across them, needed before they
/// are used without the skin.
const MIN_GLINT_FRAMES: u32 = 5;
const STANDALONE_FRAMES: u32 = 15;
const STANDALONE_SPAN_DEGREES: f32 = 5.0;
/// Both cues assume a depth, and the glints are noisier.
const GLINT_WEIGHT: f32 = 0.4;
/// The cues agree within `GLINT_JUMP_DEGREES` and this share of the slip.
const AGREEMENT: f32 = 0.3;
/// The probable error as a share of the slip: by both cues, and by one or an episode.
const FUSED_ERROR: f32 = 0.04;
const SINGLE_CUE_ERROR: f32 = 0.1;
/// Of an episode, for the part that a saccade hid.
const INTERPOLATED_ERROR: f32 = 0.4;
/// Known skin that is not found in this many frames of an open eye has moved, by at least about this much.
const MISSING_FRAMES: u32 = 25;
const UNMEASURED_DEGREES: f32 = 10.0;

/// A frame's measurements of the slip since the reference.
pub(super) struct Cues {
    pub skin: Option<Pixels>,
    pub has_landmarks: bool,
    pub glints: Option<GlintShift>,
}

#[derive(Default)]
pub(super) struct Fusion {
    /// Since the reference.
    pub shift: Pixels,
    /// In degrees: the error of the measured shift, and that implied by cues which conflict or are missing.
    error: f32,
    unresolved_error: f32,
    outlier_frames: u32,
    settling: u32,
    missing: u32,
}

impl Fusion {
    pub fn error(&self) -> f32 {
        self.error.max(self.unresolved_error)
    }

    pub fn add_episode(&mut self, episode: &Episode, geometry: &Geometry) {
        self.shift += episode.shift;
        self.error = self.error.hypot(
            geometry.degrees(episode.shift.norm()) * (SINGLE_CUE_ERROR + INTERPOLATED_ERROR * episode.interpolated),
        );
    }

    pub fn add_frame(&mut self, cues: &Cues, geometry: &Geometry) {
        let apart = |a: Pixels, b: Pixels| geometry.degrees((a - b).norm());
        let size = |shift: Pixels| geometry.degrees(shift.norm());
        let usable = cues.glints.filter(|run| run.frames >= MIN_GLINT_FRAMES);
        let standalone = usable
            .filter(|run| run.frames >= STANDALONE_FRAMES && geometry.degrees(run.span) >= STANDALONE_SPAN_DEGREES);
        let glints_agree = usable.is_some_and(|run| apart(run.shift, self.shift) < GLINT_JUMP_DEGREES);
        self.missing =
            if cues.skin.is_none() && cues.has_landmarks && !glints_agree { self.missing.saturating_add(1) } else { 0 };
        let (measured, error, min_jump) = match (cues.skin, usable) {
            (Some(skin), _) if size(skin) < SKIN_JUMP_DEGREES && standalone.is_none() => (skin, 0.0, SKIN_JUMP_DEGREES),
            // Real skin moves by a degree or so as the eye turns or squints.
            (Some(skin), Some(run)) if size(skin) < GLINT_JUMP_DEGREES && size(run.shift) < 0.5 * size(skin) => {
                (run.shift, 0.0, SKIN_JUMP_DEGREES)
            }
            (Some(skin), Some(run)) if apart(skin, run.shift) < GLINT_JUMP_DEGREES + AGREEMENT * size(skin) => {
                // While the skin is nearly still, the glints' noise must not be taken for a slip.
                let fused = if size(skin) < GLINT_JUMP_DEGREES { skin } else { skin.lerp(&run.shift, GLINT_WEIGHT) };
                (fused, (FUSED_ERROR * size(fused)).hypot(apart(skin, fused)), SKIN_JUMP_DEGREES)
            }
            // A grimace moves only the skin, and a landmark may be on the glasses. Neither cue is followed.
            (Some(skin), Some(run)) if glints_agree || standalone.is_some() => {
                (self.outlier_frames, self.unresolved_error) = (0, apart(skin, run.shift));
                return;
            }
            (Some(skin), _) => (skin, SINGLE_CUE_ERROR * size(skin), SKIN_JUMP_DEGREES),
            (None, Some(run)) if standalone.is_some() => {
                (run.shift, SINGLE_CUE_ERROR * size(run.shift), GLINT_JUMP_DEGREES)
            }
            (None, _) => {
                if self.missing >= MISSING_FRAMES {
                    self.unresolved_error = UNMEASURED_DEGREES;
                }
                return;
            }
        };
        self.unresolved_error = 0.0;
        self.outlier_frames = if apart(measured, self.shift) > min_jump { self.outlier_frames + 1 } else { 0 };
        if self.outlier_frames >= JUMP_FRAMES {
            (self.outlier_frames, self.settling, self.shift) = (0, SETTLING_FRAMES, measured);
        }
        if self.settling > 0 {
            self.settling -= 1;
            (self.shift, self.error) = (self.shift.lerp(&measured, 0.2), error);
            if size(measured) < 0.5 * min_jump {
                *self = Self::default();
            }
        }
    }
}
