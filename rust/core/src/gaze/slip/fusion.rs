//! Weighs the cues. The shift is a jump process: it stays exactly where it is until there is evidence against it.

use super::episodes::Episode;
use super::geometry::{Geometry, Pixels};
use super::glints::Reading;

/// A cue must be this many degrees from the shift, in this many frames running, to move it.
const SKIN_JUMP_DEGREES: f32 = 1.0;
const GLINT_JUMP_DEGREES: f32 = 2.0;
const JUMP_FRAMES: u32 = 3;
/// After a jump the shift follows the cues for this many frames, while their means improve.
const SETTLING_FRAMES: u32 = 75;
/// Glints have a say after this many frames. They stand alone after more, across this many degrees of gaze.
const HEARD_FRAMES: u32 = 5;
const FIRM_FRAMES: u32 = 15;
const FIRM_SPAN_DEGREES: f32 = 5.0;
/// Both cues rest on a guess at a depth, and the glints' is noisier.
const GLINT_WEIGHT: f32 = 0.4;
/// The cues agree within `GLINT_JUMP_DEGREES` and this share of the slip.
const AGREEMENT: f32 = 0.3;
/// The probable error as a share of the slip: by both cues, and by one or an episode.
const FUSED_ERROR: f32 = 0.04;
const LONE_ERROR: f32 = 0.1;
/// Of an episode, for the part that a saccade hid.
const GUESSED_ERROR: f32 = 0.4;
/// Known skin that is not found in this many frames of an open eye has moved, by at least about this much.
const MISSING_FRAMES: u32 = 25;
const UNMEASURED_DEGREES: f32 = 10.0;

/// What a frame says of the slip since the reference.
pub(super) struct Cues {
    pub skin: Option<Pixels>,
    pub skin_is_known: bool,
    pub glints: Option<Reading>,
}

#[derive(Default)]
pub(super) struct Belief {
    /// Since the reference.
    pub shift: Pixels,
    /// In degrees: of the shift as it was measured, and what cues that could not be followed suggest.
    error: f32,
    doubt: f32,
    against: u32,
    settling: u32,
    missing: u32,
}

impl Belief {
    pub fn error(&self) -> f32 {
        self.error.max(self.doubt)
    }

    pub fn take_episode(&mut self, episode: &Episode, geometry: &Geometry) {
        self.shift += episode.shift;
        self.error =
            self.error.hypot(geometry.degrees(episode.shift.norm()) * (LONE_ERROR + GUESSED_ERROR * episode.guessed));
    }

    pub fn take_frame(&mut self, cues: &Cues, geometry: &Geometry) {
        let apart = |a: Pixels, b: Pixels| geometry.degrees((a - b).norm());
        let size = |shift: Pixels| geometry.degrees(shift.norm());
        let heard = cues.glints.filter(|run| run.frames >= HEARD_FRAMES);
        let firm = heard.filter(|run| run.frames >= FIRM_FRAMES && geometry.degrees(run.span) >= FIRM_SPAN_DEGREES);
        let content = heard.is_some_and(|run| apart(run.shift, self.shift) < GLINT_JUMP_DEGREES);
        self.missing =
            if cues.skin.is_none() && cues.skin_is_known && !content { self.missing.saturating_add(1) } else { 0 };
        let (measured, error, least_jump) = match (cues.skin, heard) {
            (Some(skin), _) if size(skin) < SKIN_JUMP_DEGREES && firm.is_none() => (skin, 0.0, SKIN_JUMP_DEGREES),
            // Real skin is tugged by a degree or so as the eye turns or squints.
            (Some(skin), Some(run)) if size(skin) < GLINT_JUMP_DEGREES && size(run.shift) < 0.5 * size(skin) => {
                (run.shift, 0.0, SKIN_JUMP_DEGREES)
            }
            (Some(skin), Some(run)) if apart(skin, run.shift) < GLINT_JUMP_DEGREES + AGREEMENT * size(skin) => {
                // Glints are too noisy to make a slip of their own out of still skin.
                let fused = if size(skin) < GLINT_JUMP_DEGREES { skin } else { skin.lerp(&run.shift, GLINT_WEIGHT) };
                (fused, (FUSED_ERROR * size(fused)).hypot(apart(skin, fused)), SKIN_JUMP_DEGREES)
            }
            // A grimace moves only the skin, and a landmark may be on the glasses. Neither cue is followed.
            (Some(skin), Some(run)) if content || firm.is_some() => {
                (self.against, self.doubt) = (0, apart(skin, run.shift));
                return;
            }
            (Some(skin), _) => (skin, LONE_ERROR * size(skin), SKIN_JUMP_DEGREES),
            (None, Some(run)) if firm.is_some() => (run.shift, LONE_ERROR * size(run.shift), GLINT_JUMP_DEGREES),
            (None, _) => {
                if self.missing >= MISSING_FRAMES {
                    self.doubt = UNMEASURED_DEGREES;
                }
                return;
            }
        };
        self.doubt = 0.0;
        self.against = if apart(measured, self.shift) > least_jump { self.against + 1 } else { 0 };
        if self.against >= JUMP_FRAMES {
            (self.against, self.settling, self.shift) = (0, SETTLING_FRAMES, measured);
        }
        if self.settling > 0 {
            self.settling -= 1;
            (self.shift, self.error) = (self.shift.lerp(&measured, 0.2), error);
            if size(measured) < 0.5 * least_jump {
                *self = Self::default();
            }
        }
    }
}
