//! A rectangle of pixels, in the sensor's coordinates.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Region {
    pub left: usize,
    pub top: usize,
    pub width: usize,
    pub height: usize,
}

impl Region {
    #[inline]
    pub fn contains(&self, x: usize, y: usize) -> bool {
        x.wrapping_sub(self.left) < self.width && y.wrapping_sub(self.top) < self.height
    }

    pub fn pixels(&self) -> f32 {
        (self.width * self.height) as f32
    }

    pub fn intersect(&self, other: &Self) -> Self {
        let (left, top) = (self.left.max(other.left), self.top.max(other.top));
        let right = (self.left + self.width).min(other.left + other.width);
        let bottom = (self.top + self.height).min(other.top + other.height);
        Self { left, top, width: right.saturating_sub(left), height: bottom.saturating_sub(top) }
    }

    /// The square that reaches this far from a point, less what lies left of or above the sensor.
    pub fn around(x: f32, y: f32, reach: f32) -> Self {
        let [left, top, right, bottom] = [x - reach, y - reach, x + reach + 1.0, y + reach + 1.0].map(|v| v as usize);
        Self { left, top, width: right - left, height: bottom - top }
    }
}
