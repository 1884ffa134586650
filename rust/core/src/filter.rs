//! The noise filter: hot pixels, refractory period and background activity, in eight bytes a pixel.
//!
//! Times are kept in 32 bits, from an origin that moves on every 36 minutes, so they never wrap.

use crate::packets::Event;
use crate::settings::Settings;

/// A pixel is hot once it has spent this much more time than has passed, at `1 / hot_pixel_hz` an event.
/// By default that lets through a burst of 80 events, more than a lash sweeping over it makes.
const HOT_DEBT_US: u32 = 400_000;
/// So a pixel that calms down is trusted again within 0.6 s.
const MAX_DEBT_US: u32 = 1_000_000;
/// Where the filter's own time starts, so that untouched pixels look long silent.
const START_US: u32 = 1 << 24;
/// Past this the origin moves, which leaves room to add a debt.
const END_US: i64 = 1 << 31;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Hot,
    Refractory,
    /// No neighbour fired recently.
    Isolated,
    Supported,
}

pub(crate) struct NoiseFilter {
    /// When each pixel last fired, with a border of one pixel.
    fired: Box<[u32]>,
    /// When each pixel will have paid off its events.
    paid: Box<[u32]>,
    stride: usize,
    origin: i64,
    cost_us: u32,
    refractory_us: u32,
    background_us: u32,
}

impl NoiseFilter {
    pub fn new(width: usize, height: usize, settings: &Settings) -> Self {
        let pixels = vec![0; (width + 2) * (height + 2)].into_boxed_slice();
        Self {
            fired: pixels.clone(),
            paid: pixels,
            stride: width + 2,
            origin: -i64::from(START_US),
            cost_us: (1e6 / settings.hot_pixel_hz) as u32,
            refractory_us: settings.refractory_us as u32,
            background_us: if settings.background_us == 0 { u32::MAX } else { settings.background_us as u32 },
        }
    }

    /// The event must be on the sensor and in order of time.
    #[inline]
    pub fn judge(&mut self, event: Event) -> Verdict {
        if event.t - self.origin > END_US {
            self.move_origin(event.t - i64::from(START_US));
        }
        let now = (event.t - self.origin) as u32;
        let corner = usize::from(event.y) * self.stride + usize::from(event.x);
        let index = corner + self.stride + 1;

        let debt = self.paid[index].saturating_sub(now);
        self.paid[index] = now + (debt + self.cost_us).min(MAX_DEBT_US);
        if debt > HOT_DEBT_US {
            return Verdict::Hot;
        }
        if now.wrapping_sub(self.fired[index]) < self.refractory_us {
            return Verdict::Refractory;
        }
        let [above, beside, below] = [0, 1, 2].map(|row| &self.fired[corner + row * self.stride..][..3]);
        let neighbours = [beside[0], beside[2], above[0], above[1], above[2], below[0], below[1], below[2]];
        let supported = neighbours.iter().fold(false, |any, &t| any | (now.wrapping_sub(t) <= self.background_us));
        self.fired[index] = now;
        if supported { Verdict::Supported } else { Verdict::Isolated }
    }

    #[cold]
    fn move_origin(&mut self, origin: i64) {
        let shift = u32::try_from(origin - self.origin).unwrap_or(u32::MAX);
        self.fired.iter_mut().chain(&mut self.paid).for_each(|t| *t = t.saturating_sub(shift));
        self.origin = origin;
    }

    /// Column and row of each pixel that is hot at time `t`.
    pub fn hot_pixels(&self, t: i64) -> impl Iterator<Item = (usize, usize)> {
        let now = (t - self.origin).clamp(0, u32::MAX.into()) as u32;
        let hot = self.paid.iter().enumerate().filter(move |&(_, &paid)| paid.saturating_sub(now) > HOT_DEBT_US);
        hot.map(|(index, _)| (index % self.stride - 1, index / self.stride - 1))
    }
}
