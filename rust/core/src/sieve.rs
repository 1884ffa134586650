//! The first pass over a packet's events: sensor, region, clock and noise filter.
//!
//! It works a batch at a time, so that its loop and the tracking method's each keep their state in registers.

use crate::clock::{Clock, TRUSTED_STEP_US};
use crate::filter::{NoiseFilter, Verdict};
use crate::packets::{Event, Slots};
use crate::scope::Scope;
use crate::settings::Settings;
use crate::tracker::Counters;

const BATCH_EVENTS: usize = 512;

/// An event that got through, in eight bytes: 40 bits of time (twelve days), 11 of each coordinate, and two flags.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sifted(u64);

impl Sifted {
    #[inline(always)]
    fn new(event: Event, supported: bool) -> Self {
        let flags = u64::from(supported) << 1 | u64::from(event.on);
        Self((event.t as u64) << 24 | u64::from(event.x) << 13 | u64::from(event.y) << 2 | flags)
    }

    /// `now` supplies the high bits of the time.
    #[inline(always)]
    pub fn event(self, now: i64) -> Event {
        let age = ((now as u64) << 24).wrapping_sub(self.0 >> 24 << 24) as i64 >> 24;
        Event { t: now - age, x: (self.0 >> 13) as u16 & 0x7FF, y: (self.0 >> 2) as u16 & 0x7FF, on: self.0 & 1 != 0 }
    }

    /// Whether a neighbour fired just before.
    #[inline(always)]
    pub fn supported(self) -> bool {
        self.0 & 2 != 0
    }
}

pub(crate) struct Sieve {
    pub scope: Scope,
    pub clock: Clock,
    pub filter: NoiseFilter,
    pub counters: Counters,
    batch: Box<[Sifted; BATCH_EVENTS]>,
}

impl Sieve {
    pub fn new(scope: Scope, settings: &Settings) -> Self {
        let (filter, batch) =
            (NoiseFilter::new(scope.width, scope.height, settings), Box::new([Sifted(0); BATCH_EVENTS]));
        Self { scope, clock: Clock::new(), filter, counters: Counters::default(), batch }
    }

    /// Hands the sound events of a polarity packet to `take`, in batches, each with a time near theirs.
    pub fn sift(&mut self, slots: Slots, mut take: impl FnMut(&[Sifted], i64)) {
        let mut events = slots.events();
        loop {
            let (passed, end) = self.sift_plain(&mut events);
            take(&self.batch[..passed], self.clock.now());
            match end {
                End::Packet => return,
                End::Batch => {}
                End::Odd(event) => self.sift_odd(event, &mut take),
            }
        }
    }

    /// Counts a frame, and gives its time on the timeline unless that is wrong.
    pub fn frame_time(&mut self, raw_t: i64) -> Option<i64> {
        let t = self.clock.frame(raw_t);
        self.counters.frames += 1;
        self.counters.mistimed_frames += u64::from(t.is_none());
        t
    }

    /// Takes events for as long as they are in the region and plainly follow each other.
    #[inline(never)]
    fn sift_plain(&mut self, events: &mut impl Iterator<Item = Event>) -> (usize, End) {
        let Some((offset, mut last)) = self.clock.steady() else {
            return (0, events.next().map_or(End::Packet, End::Odd));
        };
        let (region, mut pixels) = (self.scope.region, self.filter.near(last));
        let (mut passed, mut hot, mut refractory, mut end) = (0, 0, 0, End::Batch);
        for _ in 0..BATCH_EVENTS {
            let Some(raw) = events.next() else {
                end = End::Packet;
                break;
            };
            let t = raw.t.wrapping_add(offset);
            if t.wrapping_sub(last) as u64 > TRUSTED_STEP_US || !region.contains(raw.x.into(), raw.y.into()) {
                end = End::Odd(raw);
                break;
            }
            last = t;
            match pixels.judge(Event { t, ..raw }) {
                Verdict::Hot => hot += 1,
                Verdict::Refractory => refractory += 1,
                Verdict::Sound { supported } => {
                    self.batch[passed % BATCH_EVENTS] = Sifted::new(Event { t, ..raw }, supported);
                    passed += 1;
                }
            }
        }
        let counters = &mut self.counters;
        if passed as u64 + hot + refractory > 0 {
            self.clock.followed(last);
        }
        counters.events += passed as u64 + hot + refractory;
        (counters.hot, counters.refractory) = (counters.hot + hot, counters.refractory + refractory);
        counters.background += self.batch[..passed].iter().map(|event| u64::from(!event.supported())).sum::<u64>();
        (passed, end)
    }

    #[cold]
    fn sift_odd(&mut self, raw: Event, take: &mut impl FnMut(&[Sifted], i64)) {
        self.counters.events += 1;
        if usize::from(raw.x) >= self.scope.width || usize::from(raw.y) >= self.scope.height {
            return self.counters.off_sensor += 1;
        }
        let region = self.scope.region;
        for event in self.clock.judge(raw).into_iter().flatten().filter(|e| region.contains(e.x.into(), e.y.into())) {
            match self.filter.near(event.t).judge(event) {
                Verdict::Hot => self.counters.hot += 1,
                Verdict::Refractory => self.counters.refractory += 1,
                Verdict::Sound { supported } => {
                    self.counters.background += u64::from(!supported);
                    take(&[Sifted::new(event, supported)], event.t);
                }
            }
        }
    }
}

/// Why a run of plain events ended.
enum End {
    Packet,
    Batch,
    Odd(Event),
}
