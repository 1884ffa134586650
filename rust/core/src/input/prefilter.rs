//! The first pass over a polarity packet: slots in, batches of filtered events out. It checks each event against the
//! sensor and the region, maps its time onto the timeline and applies the noise filter.
//!
//! It works a batch at a time, so that its loop and the tracking method's each keep their state in registers.

use crate::input::clock::{EventClock, MAX_UNCONFIRMED_STEP_US};
use crate::input::noise_filter::{FilterResult, NoiseFilter};
use crate::input::packed_region::PackedRegion;
use crate::input::packets::{Event, Slot, Slots};
use crate::types::{Counters, SENSOR_SIDE_PX, SensorProfile, Settings};

const BATCH_EVENTS: usize = 512;
/// Every coordinate is below this, so the tables that they index need no bounds check.
const SIDE: u16 = *SENSOR_SIDE_PX.end() as u16;

/// An event that passed, in eight bytes: as in its slot, with the valid bit saying that a neighbour fired just before,
/// and with the low 32 bits of its time on the timeline.
#[derive(Clone, Copy, Default)]
pub(crate) struct FilteredEvent(Slot);

impl FilteredEvent {
    /// `now`, which must be within 35 minutes, supplies the rest of the time.
    #[inline(always)]
    pub fn event(self, now: i64) -> Event {
        let Event { x, y, on, .. } = self.0.event(0);
        let age = (now as u32).wrapping_sub(self.0.time) as i32;
        Event { t: now - i64::from(age), x: x % SIDE, y: y % SIDE, on }
    }

    #[inline(always)]
    pub fn is_in(self, region: PackedRegion) -> bool {
        region.contains(self.0)
    }

    #[inline(always)]
    pub fn supported(self) -> bool {
        self.0.is_valid()
    }
}

/// How many of these events are earlier than `due`. Usually all are, which needs no search.
#[inline(always)]
pub(crate) fn count_before(events: &[FilteredEvent], now: i64, due: i64) -> usize {
    let is_early = |filtered: &FilteredEvent| filtered.event(now).t < due;
    if events.last().is_none_or(is_early) { events.len() } else { events.partition_point(is_early) }
}

pub(crate) struct Prefilter {
    pub sensor: SensorProfile,
    pub timeline: EventClock,
    pub filter: NoiseFilter,
    pub counters: Counters,
    batch: Box<[FilteredEvent; BATCH_EVENTS]>,
}

impl Prefilter {
    pub fn new(sensor: SensorProfile, settings: &Settings) -> Self {
        let (filter, batch) = (
            NoiseFilter::new(sensor.width, sensor.height, settings),
            Box::new([FilteredEvent::default(); BATCH_EVENTS]),
        );
        Self { sensor, timeline: EventClock::new(), filter, counters: Counters::default(), batch }
    }

    /// Hands the events of a polarity packet that pass to `take`, in batches, each with a time near theirs.
    pub fn run(&mut self, slots: Slots, mut take: impl FnMut(&[FilteredEvent], i64)) {
        let (mut slots, epoch) = slots.event_slots();
        while !slots.is_empty() {
            let batch = &slots[..slots.len().min(BATCH_EVENTS)];
            let (taken, passed) = self.fast_path(batch, epoch);
            take(&self.batch[..passed], self.timeline.last_event());
            slots = &slots[taken..];
            if let Some(other) = batch.get(taken).map(Slot::read) {
                slots = &slots[1..];
                if other.is_valid() {
                    self.slow_path(other.event(epoch), &mut take);
                }
            }
        }
    }

    /// Counts a frame, and gives its time on the timeline unless that is wrong.
    pub fn frame_time(&mut self, raw_t: i64) -> Option<i64> {
        let t = self.timeline.map_frame(raw_t);
        self.counters.frames += 1;
        self.counters.mistimed_frames += u64::from(t.is_none());
        t
    }

    /// Takes slots for as long as they are valid, in the region and follow each other in small steps of time. Returns
    /// how many it took, and how many of those are now in the batch.
    #[inline(never)]
    fn fast_path(&mut self, slots: &[[u8; 8]], epoch: i64) -> (usize, usize) {
        let Some((offset, before)) = self.timeline.fast_path_state() else { return (0, 0) };
        // The loop works in the packet's own 31 bits, with a few minutes to spare on either side.
        let start = before.saturating_sub(offset).saturating_sub(epoch);
        if !(-(1 << 28)..1 << 31).contains(&start) {
            return (0, 0);
        }
        let region = PackedRegion::new(self.sensor.region);
        let (batch, mut filter) = (&mut *self.batch, self.filter.view_at(before));
        let (to_filter, to_timeline) = ((before - start - filter.origin) as u32, (before - start) as u32);
        let (mut last, mut rest, mut passed, mut refractory) = (start as u32, slots, 0, 0);
        while let [slot, later @ ..] = rest {
            let slot = Slot::read(slot);
            let Event { x, y, .. } = slot.event(0);
            let is_next = slot.time.wrapping_sub(last) <= MAX_UNCONFIRMED_STEP_US as u32;
            if !(slot.is_valid() && is_next && region.contains(slot)) {
                break;
            }
            (last, rest) = (slot.time, later);
            match filter.check(x, y, last.wrapping_add(to_filter) as i32) {
                FilterResult::Hot => {}
                FilterResult::Refractory => count_rare(&mut refractory),
                FilterResult::Passed { supported } => {
                    let data = slot.data ^ u32::from(!supported);
                    batch[passed % BATCH_EVENTS] = FilteredEvent(Slot { data, time: last.wrapping_add(to_timeline) });
                    passed += 1;
                }
            }
        }
        let taken = slots.len() - rest.len();
        if taken > 0 {
            self.timeline.advance_to(before + i64::from(last.wrapping_sub(start as u32)));
        }
        let counters = &mut self.counters;
        counters.events += taken as u64;
        counters.hot += (taken - passed - refractory) as u64;
        counters.refractory += refractory as u64;
        counters.background +=
            u64::from(batch[..passed].iter().map(|event| u32::from(!event.supported())).sum::<u32>());
        (taken, passed)
    }

    fn slow_path(&mut self, raw: Event, take: &mut impl FnMut(&[FilteredEvent], i64)) {
        self.counters.events += 1;
        if usize::from(raw.x) >= self.sensor.width || usize::from(raw.y) >= self.sensor.height {
            return self.counters.off_sensor += 1;
        }
        let region = self.sensor.region;
        for Event { t, x, y, on } in self.timeline.map_event(raw).into_iter().flatten() {
            if !region.contains(x.into(), y.into()) {
                continue;
            }
            let mut filter = self.filter.view_at(t);
            match filter.check(x, y, (t - filter.origin) as i32) {
                FilterResult::Hot => self.counters.hot += 1,
                FilterResult::Refractory => self.counters.refractory += 1,
                FilterResult::Passed { supported } => {
                    self.counters.background += u64::from(!supported);
                    let data = u32::from(x) << 17 | u32::from(y) << 2 | u32::from(on) << 1 | u32::from(supported);
                    take(&[FilteredEvent(Slot { data, time: t as u32 })], t);
                }
            }
        }
    }
}

/// Out of line, so that the count takes no register in the loop.
#[cold]
#[inline(never)]
fn count_rare(count: &mut usize) {
    *count += 1;
}
