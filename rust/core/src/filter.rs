//! The noise filter: hot pixels, refractory period and background activity, in eight bytes a pixel.
//!
//! Times are kept in 32 bits, from an origin that moves on every 18 minutes, so they never wrap.

use wide::i32x4;

use crate::packets::Event;
use crate::settings::Settings;

/// A pixel is hot once it has spent this much more time than has passed, at `1 / hot_pixel_hz` an event.
/// By default that lets through a burst of 80 events, more than a lash sweeping over it makes.
const HOT_DEBT_US: i32 = 400_000;
/// So a pixel that calms down is trusted again within 0.6 s.
const MAX_DEBT_US: i32 = 1_000_000;
/// Where the filter's own time starts, so that untouched pixels look long silent.
const START_US: i32 = 1 << 24;
/// Past this the origin moves, which leaves room to add a debt.
const END_US: i64 = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Hot,
    Refractory,
    /// `supported` if a neighbour fired recently.
    Sound {
        supported: bool,
    },
}

pub(crate) struct NoiseFilter {
    /// When each pixel last fired, with a border of one pixel.
    fired: Box<[i32]>,
    /// When each pixel will have paid off its events.
    paid: Box<[i32]>,
    origin: i64,
    limits: Limits,
}

/// A borrowed filter whose constants can stay in registers.
pub(crate) struct Pixels<'a> {
    fired: &'a mut [i32],
    paid: &'a mut [i32],
    origin: i64,
    limits: Limits,
}

#[derive(Clone, Copy)]
struct Limits {
    stride: usize,
    cost_us: i32,
    refractory_us: i32,
    background_us: i32,
}

impl NoiseFilter {
    pub fn new(width: usize, height: usize, settings: &Settings) -> Self {
        let pixels = vec![0; (width + 2) * (height + 2) + 1].into_boxed_slice();
        Self {
            fired: pixels.clone(),
            paid: pixels,
            origin: -i64::from(START_US),
            limits: Limits {
                stride: width + 2,
                cost_us: (1e6 / settings.hot_pixel_hz) as i32,
                refractory_us: settings.refractory_us as i32,
                background_us: if settings.background_us == 0 { i32::MAX - 1 } else { settings.background_us as i32 },
            },
        }
    }

    /// The filter, ready for events up to some minutes after `t`.
    #[inline(always)]
    pub fn near(&mut self, t: i64) -> Pixels<'_> {
        if t - self.origin > END_US {
            self.move_origin(t - i64::from(START_US));
        }
        Pixels { fired: &mut self.fired, paid: &mut self.paid, origin: self.origin, limits: self.limits }
    }

    #[cold]
    fn move_origin(&mut self, origin: i64) {
        let shift = i32::try_from(origin - self.origin).unwrap_or(i32::MAX);
        self.fired.iter_mut().chain(&mut self.paid).for_each(|t| *t = (*t - shift).max(0));
        self.origin = origin;
    }

    /// Column and row of each pixel that is hot at time `t`.
    pub fn hot_pixels(&self, t: i64) -> impl Iterator<Item = (usize, usize)> {
        let now = (t - self.origin).clamp(0, i32::MAX.into()) as i32;
        let hot = self.paid.iter().enumerate().filter(move |&(_, &paid)| paid - now > HOT_DEBT_US);
        hot.map(|(index, _)| (index % self.limits.stride - 1, index / self.limits.stride - 1))
    }
}

impl Pixels<'_> {
    /// The event must be on the sensor and in order of time.
    #[inline(always)]
    pub fn judge(&mut self, event: Event) -> Verdict {
        let Limits { stride, cost_us, refractory_us, background_us } = self.limits;
        let now = (event.t - self.origin) as i32;
        let corner = usize::from(event.y) * stride + usize::from(event.x);
        let index = corner + stride + 1;

        let paid = &mut self.paid[index];
        let debt = (*paid - now).max(0);
        *paid = now + (debt + cost_us).min(MAX_DEBT_US);
        if debt > HOT_DEBT_US {
            return Verdict::Hot;
        }
        // Each row of neighbours is one vector, with a fourth lane that is not looked at.
        let window = &mut self.fired[corner..corner + 2 * stride + 4];
        let row = |start: usize| window[start..].first_chunk().copied().unwrap_or([0; 4]);
        let [above, beside, below] = [row(0), row(stride), row(window.len() - 4)];
        if now - beside[1] < refractory_us {
            return Verdict::Refractory;
        }
        let oldest = i32x4::splat(now - background_us - 1);
        let recent = |row: [i32; 4]| i32x4::new(row).simd_gt(oldest);
        let lanes = recent(above) | recent(below) | recent(beside) & i32x4::new([-1, 0, -1, 0]);
        window[stride + 1] = now;
        Verdict::Sound { supported: lanes.to_bitmask() & 0b111 != 0 }
    }
}
