//! The paper's blink detector: each frame's axis ratio in, blink or not out. A lid makes the fitted ellipse much
//! thinner than its running mean.

use crate::types::{MAX_BLINK_HISTORY, Settings};

/// In a fixation the ratio hardly varies, and without a floor the next saccade would be taken for a blink.
const MIN_DEVIATION: f32 = 0.06;

pub(super) struct BlinkDetector {
    ratios: [f32; MAX_BLINK_HISTORY],
    seen: usize,
    history: usize,
    sigmas: f32,
    frames_after: u32,
    frames_left: u32,
}

impl BlinkDetector {
    pub fn new(settings: &Settings) -> Self {
        Self {
            ratios: [0.0; MAX_BLINK_HISTORY],
            seen: 0,
            history: settings.blink_history as usize,
            sigmas: settings.blink_sigmas as f32,
            frames_after: settings.blink_frames as u32,
            frames_left: 0,
        }
    }

    /// Takes a frame's ratio of major to minor axis; `None` if the frame showed no pupil.
    pub fn is_blink(&mut self, ratio: Option<f32>) -> bool {
        let recent = &self.ratios[..self.seen.min(self.history)];
        let count = recent.len() as f32;
        let mean = recent.iter().sum::<f32>() / count;
        let deviation = (recent.iter().map(|ratio| (ratio - mean).powi(2)).sum::<f32>() / count).sqrt();
        let limit = mean + self.sigmas * deviation.max(MIN_DEVIATION);
        if self.seen > 0 && ratio.is_none_or(|ratio| ratio > limit) {
            self.frames_left = self.frames_after + 1;
        }
        if let Some(ratio) = ratio {
            self.ratios[self.seen % self.history] = ratio;
            self.seen += 1;
        }
        let blinking = self.frames_left > 0;
        self.frames_left = self.frames_left.saturating_sub(1);
        blinking
    }
}
