//! Tells the events of the pupil's edge from those of glints, lashes and the iris's texture, with a coarse time surface
//! for each polarity.
//!
//! Those are small, so their ON and OFF events come side by side. The pupil's two polarities are its width apart.

/// The cells wrap round, and span more than a pupil.
const SIDE: usize = 32;
/// An event is recent for this many nearby events for each pixel of radius (about a pixel of travel), or else this
/// long.
const HORIZON_EVENTS: f32 = 12.0;
const HORIZON_US: i64 = 20_000;

#[derive(Clone, Copy, Debug)]
pub struct ClutterFilter {
    /// `count` at each cell's last OFF and last ON event.
    stamps: [[[u32; SIDE]; SIDE]; 2],
    /// Counts events, so that "recent" is the same distance of travel at any speed. Time advances it too.
    count: u32,
    horizon: u32,
    /// In 8-bit fixed point.
    cells_per_pixel: usize,
}

impl ClutterFilter {
    pub fn new(radius: f32) -> Self {
        let horizon = (HORIZON_EVENTS * radius) as u32;
        let cells_per_pixel = (256.0 / (1.0 + 0.08 * radius)) as usize;
        Self { stamps: [[[0; SIDE]; SIDE]; 2], count: horizon, horizon, cells_per_pixel }
    }

    pub fn age(&mut self, microseconds: i64) {
        self.count =
            self.count.wrapping_add((i64::from(self.horizon) * microseconds.min(HORIZON_US) / HORIZON_US) as u32);
    }

    /// Records an event. True if a recent one of the other polarity lies beside it.
    #[inline]
    pub fn is_mixed(&mut self, x: u16, y: u16, on: bool) -> bool {
        let [column, row] = [x, y].map(|pixel| (usize::from(pixel) * self.cells_per_pixel) >> 8);
        self.count = self.count.wrapping_add(1);
        self.stamps[usize::from(on)][row % SIDE][column % SIDE] = self.count;
        let mut mixed = false;
        for down in SIDE - 1..=SIDE + 1 {
            let stamps = &self.stamps[usize::from(!on)][(row + down) % SIDE];
            for right in SIDE - 1..=SIDE + 1 {
                mixed |= self.count.wrapping_sub(stamps[(column + right) % SIDE]) < self.horizon;
            }
        }
        mixed
    }
}
