//! The first pass over a packet's events: sensor, region, clock and noise filter.
//!
//! It works a batch at a time, so that its loop and the tracking method's each keep their state in registers.

use crate::input::clock::{Clock, TRUSTED_STEP_US};
use crate::input::noise_filter::{NoiseFilter, Verdict};
use crate::input::packets::{Event, Slot, Slots};
use crate::types::{Counters, SENSOR_SIDE_PX, SensorProfile, Settings};

const BATCH_EVENTS: usize = 512;
/// Every coordinate is below this, which spares the tables that they index a bounds test.
const SIDE: u16 = *SENSOR_SIDE_PX.end() as u16;

/// An event that got through, in eight bytes: as in its slot, with the valid bit saying that a neighbour fired just
/// before, and with the low 32 bits of its time on the timeline.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sifted(Slot);

impl Sifted {
    /// `now`, which must be within 35 minutes, supplies the rest of the time.
    #[inline(always)]
    pub fn event(self, now: i64) -> Event {
        let Event { x, y, on, .. } = self.0.event(0);
        let age = (now as u32).wrapping_sub(self.0.time) as i32;
        Event { t: now - i64::from(age), x: x % SIDE, y: y % SIDE, on }
    }

    #[inline(always)]
    pub fn supported(self) -> bool {
        self.0.is_valid()
    }
}

pub(crate) struct Sieve {
    pub scope: SensorProfile,
    pub clock: Clock,
    pub filter: NoiseFilter,
    pub counters: Counters,
    batch: Box<[Sifted; BATCH_EVENTS]>,
}

impl Sieve {
    pub fn new(scope: SensorProfile, settings: &Settings) -> Self {
        let (filter, batch) =
            (NoiseFilter::new(scope.width, scope.height, settings), Box::new([Sifted::default(); BATCH_EVENTS]));
        Self { scope, clock: Clock::new(), filter, counters: Counters::default(), batch }
    }

    /// Hands the sound events of a polarity packet to `take`, in batches, each with a time near theirs.
    pub fn sift(&mut self, slots: Slots, mut take: impl FnMut(&[Sifted], i64)) {
        let (mut slots, epoch) = slots.event_slots();
        while !slots.is_empty() {
            let batch = &slots[..slots.len().min(BATCH_EVENTS)];
            let (taken, passed) = self.sift_plain(batch, epoch);
            take(&self.batch[..passed], self.clock.last_event());
            slots = &slots[taken..];
            if let Some(odd) = batch.get(taken).map(Slot::read) {
                slots = &slots[1..];
                if odd.is_valid() {
                    self.sift_odd(odd.event(epoch), &mut take);
                }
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

    /// Takes slots for as long as they are valid, in the region and plainly follow each other.
    /// Gives how many it took, and how many of those are now in the batch.
    #[inline(never)]
    fn sift_plain(&mut self, slots: &[[u8; 8]], epoch: i64) -> (usize, usize) {
        let Some((offset, before)) = self.clock.steady() else { return (0, 0) };
        // The loop works in the packet's own 31 bits, with a few minutes to spare on either side.
        let start = before.saturating_sub(offset).saturating_sub(epoch);
        if !(-(1 << 28)..1 << 31).contains(&start) {
            return (0, 0);
        }
        let (region, batch, mut pixels) = (self.scope.region, &mut *self.batch, self.filter.near(before));
        let (to_filter, to_timeline) = ((before - start - pixels.origin) as u32, (before - start) as u32);
        let (mut last, mut taken, mut passed, mut refractory) = (start as u32, 0, 0, 0);
        for slot in slots.iter().map(Slot::read) {
            let Event { x, y, .. } = slot.event(0);
            if !(slot.is_valid()
                && slot.time.wrapping_sub(last) <= TRUSTED_STEP_US as u32
                && region.contains(x.into(), y.into()))
            {
                break;
            }
            (last, taken) = (slot.time, taken + 1);
            match pixels.judge(x, y, last.wrapping_add(to_filter) as i32) {
                Verdict::Hot => {}
                Verdict::Refractory => refractory += 1,
                Verdict::Sound { supported } => {
                    let data = slot.data ^ u32::from(!supported);
                    batch[passed % BATCH_EVENTS] = Sifted(Slot { data, time: last.wrapping_add(to_timeline) });
                    passed += 1;
                }
            }
        }
        if taken > 0 {
            self.clock.followed(before + i64::from(last.wrapping_sub(start as u32)));
        }
        let counters = &mut self.counters;
        counters.events += taken as u64;
        counters.hot += (taken - passed - refractory) as u64;
        counters.refractory += refractory as u64;
        counters.background +=
            u64::from(batch[..passed].iter().map(|event| u32::from(!event.supported())).sum::<u32>());
        (taken, passed)
    }

    fn sift_odd(&mut self, raw: Event, take: &mut impl FnMut(&[Sifted], i64)) {
        self.counters.events += 1;
        if usize::from(raw.x) >= self.scope.width || usize::from(raw.y) >= self.scope.height {
            return self.counters.off_sensor += 1;
        }
        let region = self.scope.region;
        for Event { t, x, y, on } in self.clock.judge(raw).into_iter().flatten() {
            if !region.contains(x.into(), y.into()) {
                continue;
            }
            let mut pixels = self.filter.near(t);
            match pixels.judge(x, y, (t - pixels.origin) as i32) {
                Verdict::Hot => self.counters.hot += 1,
                Verdict::Refractory => self.counters.refractory += 1,
                Verdict::Sound { supported } => {
                    self.counters.background += u64::from(!supported);
                    let data = u32::from(x) << 17 | u32::from(y) << 2 | u32::from(on) << 1 | u32::from(supported);
                    take(&[Sifted(Slot { data, time: t as u32 })], t);
                }
            }
        }
    }
}
