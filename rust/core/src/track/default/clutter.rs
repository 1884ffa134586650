//! Tells the pupil's edge from glints, lashes and the iris's texture.
//!
//! Those are small, so their ON and OFF events come side by side. The pupil's two polarities are its width apart.

/// The cells wrap round, and span more than a pupil.
const SIDE: usize = 32;
/// "Just now" is this many nearby events for each pixel of radius, about a pixel of travel, or else this long.
const HORIZON_EVENTS: f32 = 12.0;
const HORIZON_US: i64 = 20_000;

#[derive(Clone, Copy, Debug)]
pub struct Clutter {
    /// The clock at each cell's last OFF and last ON event.
    stamps: [[[u32; SIDE]; SIDE]; 2],
    /// Counts events, so that "just now" is the same distance of travel at any speed. Time moves it on too.
    clock: u32,
    horizon: u32,
    /// In 8-bit fixed point.
    cells_a_pixel: usize,
}

impl Clutter {
    pub fn new(radius: f32) -> Self {
        let horizon = (HORIZON_EVENTS * radius) as u32;
        let cells_a_pixel = (256.0 / (1.0 + 0.08 * radius)) as usize;
        Self { stamps: [[[0; SIDE]; SIDE]; 2], clock: horizon, horizon, cells_a_pixel }
    }

    pub fn age(&mut self, microseconds: i64) {
        self.clock =
            self.clock.wrapping_add((i64::from(self.horizon) * microseconds.min(HORIZON_US) / HORIZON_US) as u32);
    }

    /// Notes an event. True if one of the other polarity has just come beside it.
    #[inline]
    pub fn is_mixed(&mut self, x: u16, y: u16, on: bool) -> bool {
        let [column, row] = [x, y].map(|pixel| (usize::from(pixel) * self.cells_a_pixel) >> 8);
        self.clock = self.clock.wrapping_add(1);
        self.stamps[usize::from(on)][row % SIDE][column % SIDE] = self.clock;
        let mut mixed = false;
        for down in SIDE - 1..=SIDE + 1 {
            let stamps = &self.stamps[usize::from(!on)][(row + down) % SIDE];
            for right in SIDE - 1..=SIDE + 1 {
                mixed |= self.clock.wrapping_sub(stamps[(column + right) % SIDE]) < self.horizon;
            }
        }
        mixed
    }
}
