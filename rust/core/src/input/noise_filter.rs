//! The noise filter: an event in; hot, refractory or passed out. It takes eight bytes a pixel.
//!
//! Hot pixels are found with a leaky bucket for each pixel. Then come a refractory period and a background activity
//! filter, which asks whether one of the eight neighbours fired recently.
//!
//! Times are kept in 32 bits, from an origin that moves on every 18 minutes, so they never wrap.

use wide::i32x4;

use crate::types::{Settings, resident};

/// Each event adds `1 / hot_pixel_hz` to its pixel's bucket, which drains in real time. Above this level the pixel is
/// hot. By default that lets through a burst of 80 events, more than a lash sweeping over it makes.
const HOT_LEVEL_US: i32 = 400_000;
/// So a pixel that stops firing is used again within 0.6 s.
const MAX_LEVEL_US: i32 = 1_000_000;
/// Where the filter's own time starts, so that untouched pixels look long silent.
const START_US: i32 = 1 << 24;
/// Past this the origin moves, which leaves room to add a bucket's level to a time.
const END_US: i64 = 1 << 30;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FilterResult {
    Hot,
    Refractory,
    /// `supported` if a neighbour fired recently.
    Passed {
        supported: bool,
    },
}

pub(crate) struct NoiseFilter {
    /// For each row, with a border of one pixel: when each pixel last fired, then when each one's bucket will be empty.
    /// All that an event needs then lies in one slice.
    times: Box<[i32]>,
    origin: i64,
    limits: Limits,
}

#[derive(Clone, Copy)]
struct Limits {
    /// With the border. The narrow type proves to the compiler that indices cannot overflow.
    columns: u16,
    cost_us: i32,
    refractory_us: i32,
    background_us: i32,
}

/// A borrowed filter whose constants can stay in registers.
pub(crate) struct FilterView<'a> {
    times: &'a mut [i32],
    limits: Limits,
    /// Of the filter's own time.
    pub origin: i64,
}

impl NoiseFilter {
    pub fn new(width: usize, height: usize, settings: &Settings) -> Self {
        let limits = Limits {
            columns: width as u16 + 2,
            cost_us: (1e6 / settings.hot_pixel_hz) as i32,
            refractory_us: settings.refractory_us as i32,
            background_us: if settings.background_us == 0 { i32::MAX - 1 } else { settings.background_us as i32 },
        };
        Self { times: resident(2 * (width + 2) * (height + 2)), origin: -i64::from(START_US), limits }
    }

    /// The filter, ready for events up to some minutes after `t`.
    #[inline(always)]
    pub fn view_at(&mut self, t: i64) -> FilterView<'_> {
        if t - self.origin > END_US {
            self.move_origin(t - i64::from(START_US));
        }
        FilterView { times: &mut self.times, origin: self.origin, limits: self.limits }
    }

    #[cold]
    fn move_origin(&mut self, origin: i64) {
        let shift = i32::try_from(origin - self.origin).unwrap_or(i32::MAX);
        self.times.iter_mut().for_each(|t| *t = (*t - shift).max(0));
        self.origin = origin;
    }

    /// Column and row of each pixel that is hot at time `t`.
    pub fn hot_pixels(&self, t: i64) -> impl Iterator<Item = (usize, usize)> {
        let (now, columns) = ((t - self.origin).clamp(0, i32::MAX.into()) as i32, usize::from(self.limits.columns));
        self.times.chunks_exact(2 * columns).skip(1).enumerate().flat_map(move |(y, row)| {
            let empty_at = row[columns..].iter().enumerate();
            empty_at.filter(move |&(_, &empty_at)| empty_at - now > HOT_LEVEL_US).map(move |(x, _)| (x, y))
        })
    }
}

impl FilterView<'_> {
    /// The pixel must be on the sensor, and `now`, from the origin, must not go back.
    #[inline(always)]
    pub fn check(&mut self, x: u16, y: u16, now: i32) -> FilterResult {
        let Limits { columns, cost_us, refractory_us, background_us } = self.limits;
        let (columns, stride) = (usize::from(columns), 2 * usize::from(columns));
        let first = usize::from(y) * stride + usize::from(x);
        let window = &mut self.times[first..first + 2 * stride + 4];

        let empty_at = &mut window[stride + columns];
        if *empty_at - now > HOT_LEVEL_US {
            *empty_at = (*empty_at + cost_us).min(now + MAX_LEVEL_US);
            return FilterResult::Hot;
        }
        *empty_at = now.max(*empty_at) + cost_us;
        if now - window[stride + 1] < refractory_us {
            return FilterResult::Refractory;
        }
        // Each row of neighbours is one vector, with a fourth lane that is not looked at.
        let oldest = i32x4::splat(now - background_us - 1);
        let recent = |at: usize| i32x4::new(std::array::from_fn(|lane| window[at + lane])).simd_gt(oldest);
        let lanes = recent(0) | recent(2 * stride) | recent(stride) & i32x4::new([-1, 0, -1, 0]);
        window[stride + 1] = now;
        FilterResult::Passed { supported: lanes.to_bitmask() & 0b111 != 0 }
    }
}
